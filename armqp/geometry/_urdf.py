"""A URDF's collision or visual geometry."""

import os
import urllib.parse
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from armqp._errors import FileError, unknown_name
from armqp.arms.readers._link_tree import LinkTree, is_moving
from armqp.arms.readers._packages import folders_around, package_folders, package_name
from armqp.files._xml import Element
from armqp.geometry._solids import Geometry, Solid

SIZES = {"sphere": ["radius"], "cylinder": ["radius", "length"], "capsule": ["radius", "length"]}


def urdf_geometry(
    tree: LinkTree, file: Path, packages: Mapping[str, str], links: Collection[str], visual: bool
) -> Geometry:
    """`links` are those joined to the arm. A visual that cannot be read is left out."""
    found, meshes = Geometry(), _MeshFinder(tree, file, packages)
    for link in tree.robot.all("link"):
        name = link.attributes["name"]
        for holder in link.all("visual" if visual else "collision"):
            shapes = [one for geometry in holder.all("geometry") for one in geometry.children]
            if name not in links or not shapes:
                cause = "has no <geometry>" if name in links else "is joined to nothing"
                message = f"a <collision> of link {name!r} {cause}, and is left out"
                found.left_out.append(str(tree.fault(holder, message)))
                continue
            try:
                found.solids += [_solid(tree, meshes, name, holder, shape) for shape in shapes]
            except FileError:
                if not visual:
                    raise
    # Exporters write a size of zero for "no shape".
    found.solids = [solid for solid in found.solids if solid.mesh or any(solid.size)]
    return found


def joined_links(tree: LinkTree, solid: Collection[str]) -> Iterator[frozenset[str]]:
    """Each link with shapes and the nearest above it, if at most one joint moves between them.
    That joint's range already limits how close the two may come."""
    for link in solid:
        moving = 0
        for joint in tree.joints_above(link)[0]:
            moving += is_moving(joint)
            if (parent := tree.link(joint, "parent")) in solid:
                yield from [frozenset((link, parent))] * (moving <= 1)
                break


def _solid(
    tree: LinkTree, meshes: "_MeshFinder", link: str, holder: Element, shape: Element
) -> Solid:
    pose, colour = tree.origin(holder), _colour(tree, holder) if holder.tag == "visual" else None
    if shape.tag == "mesh":
        scale = tuple(tree.numbers(shape, "scale", [1.0] * 3))
        if holder.tag == "collision" and not any(scale):
            message = (
                f"the mesh of link {link!r} has scale 0. Give its scale, or delete its <collision>"
            )
            raise tree.fault(shape, message)
        return Solid(link, pose, "mesh", scale, meshes.find(shape, link), colour)
    if shape.tag not in ("box", *SIZES):
        raise tree.fault(shape, unknown_name("geometry", shape.tag, ["mesh", "box", *SIZES]))
    keys = SIZES.get(shape.tag, ["size"])
    blank = [-1.0] * (3 if shape.tag == "box" else 1)
    size = [number for key in keys for number in tree.numbers(shape, key, blank)]
    if min(size) < 0:
        raise tree.fault(shape, f"<{shape.tag}> needs {' and '.join(keys)}, and not negative")
    return Solid(link, pose, shape.tag, (*size, 0.0)[: max(len(size), 2)], None, colour)


class _MeshFinder:
    def __init__(self, tree: LinkTree, file: Path, packages: Mapping[str, str]) -> None:
        self.tree, self.file, self.packages = tree, file, packages
        self.beside = file.parent, file.resolve().parent
        holders = (one for link in tree.robot.all("link") for one in link.children)
        geometries = (one for holder in holders for one in holder.all("geometry"))
        meshes = (one for geometry in geometries for one in geometry.all("mesh"))
        self.named = {_split(mesh.attributes.get("filename", "")) for mesh in meshes}

    def find(self, shape: Element, link: str) -> Path:
        given = self.tree.attribute(shape, "filename")
        package, inside = _split(given)
        if package:
            place = _file_in(self._folders(package, inside), inside)
            advice = (
                f"Say where the package {package} is with packages={{{package!r}: folder}}, "
                "or put it in a folder around the robot file or in ROS_PACKAGE_PATH"
            )
            if package in self.packages:
                advice = f"It is not in {self.packages[package]}, which packages= names"
        else:
            place = _file_in(self.beside, inside)
            advice = "Give its path from the robot file's folder"
        if place is None:
            message = f"the mesh {given} of link {link!r} was not found. {advice}"
            raise self.tree.fault(shape, message)
        return place

    def _folders(self, package: str, inside: str) -> Iterator[Path]:
        """The file's own folders come last: a package is often unpacked under another name."""
        if package in self.packages:
            yield Path(self.packages[package])
            return
        around = folders_around(self.file)
        yield from (folder for folder in around if folder.name == package)
        yield from package_folders(package, self.file)
        for folder in around:
            if _file_in([folder], inside) and not self._is_anothers(folder, package, inside):
                yield folder

    def _is_anothers(self, folder: Path, package: str, inside: str) -> bool:
        """Whether its package.xml, or another mesh of the file, gives the folder another name."""
        if (package_name(folder) or package) != package:
            return True
        mesh = (folder / inside).resolve()
        for other, name in self.named:
            if other and other != package and _file_in([folder], name):
                return True
            if not other and (place := _file_in(self.beside, name)) and place.resolve() == mesh:
                return True
        return False


def _split(given: str) -> tuple[str, str]:
    """A mesh's package, or "" if it has none, and its path."""
    scheme, found, rest = given.replace("\\", "/").partition("://")
    if found and scheme in ("package", "model"):
        package, _, inside = rest.lstrip("/").partition("/")
        return package, inside
    return "", rest if found and scheme == "file" else given


def _file_in(folders: Iterable[Path], name: str) -> Path | None:
    places = (folder / one for folder in folders for one in (name, urllib.parse.unquote(name)))
    return next(filter(os.path.isfile, places), None)


def _colour(tree: LinkTree, visual: Element) -> tuple[float, ...] | None:
    for own in visual.all("material"):
        name = own.attributes.get("name")
        shared = [one for one in tree.robot.all("material") if one.attributes.get("name") == name]
        for colour in (colour for one in (own, *shared) for colour in one.all("color")):
            return tuple(tree.numbers(colour, "rgba", [0.7] * 4)[:3])
    return None

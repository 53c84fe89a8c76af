"""A URDF's collision or visual geometry."""

import os
import urllib.parse
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from armqp._errors import FileError, unknown_name, warn
from armqp.arms.readers._link_tree import LinkTree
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
    found.left_out += meshes.doubts()
    return found


def joined_links(tree: LinkTree, solid: Collection[str]) -> Iterator[frozenset[str]]:
    """Each link with shapes and the nearest above it, if at most one joint moves between them.
    That joint's range is the maker's word on how close the two may come."""
    for link in solid:
        moving = 0
        for joint in tree.joints_above(link)[0]:
            moving += joint.attributes.get("type", "").lower() != "fixed"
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
            warn(str(tree.fault(shape, f"the mesh of link {link!r} has scale 0, and is a point")))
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
        self.homes: dict[Path, set[str]] = {}
        self.guesses: dict[str, tuple[Path, Element]] = {}

    def find(self, shape: Element, link: str) -> Path:
        given = self.tree.attribute(shape, "filename")
        scheme, found, rest = given.replace("\\", "/").partition("://")
        if found and scheme in ("package", "model"):
            package, _, inside = rest.partition("/")
            place = self._in_package(package, inside, shape)
            advice = (
                f"Say where the package is with packages={{{package!r}: folder}}, "
                "or put it in a folder around the robot file or in ROS_PACKAGE_PATH"
            )
            if package in self.packages:
                advice = f"It is not in {self.packages[package]}, which packages= names"
        else:
            name = rest if found and scheme == "file" else given
            folders = self.file.parent, self.file.resolve().parent
            place = next(filter(None, (_file_in(folder, name) for folder in folders)), None)
            advice = "Give its path from the robot file's folder"
        if place is None:
            message = f"the mesh {given} of link {link!r} was not found. {advice}"
            raise self.tree.fault(shape, message)
        return place

    def _in_package(self, package: str, inside: str, shape: Element) -> Path | None:
        for folder, is_guess in self._folders(package):
            if place := _file_in(folder, inside):
                self.homes.setdefault(folder, set()).add(package)
                if is_guess:
                    self.guesses.setdefault(package, (folder, shape))
                return place
        return None

    def _folders(self, package: str) -> Iterator[tuple[Path, bool]]:
        """The file's own folders come last: a package is often unpacked under another name."""
        if package in self.packages:
            yield Path(self.packages[package]), False
            return
        around = folders_around(self.file)
        yield from ((folder, False) for folder in around if folder.name == package)
        yield from ((folder, False) for folder in package_folders(package, self.file))
        yield from ((folder, True) for folder in around)

    def doubts(self) -> Iterator[str]:
        """For each guess at a folder that is known to be another package's."""
        for package, (folder, shape) in self.guesses.items():
            if others := (self.homes[folder] | {package_name(folder) or package}) - {package}:
                message = (
                    f"the package {package} was not found, so its meshes are taken from {folder}, "
                    f"which is that of {min(others)}. They may be other parts of the same name. "
                    f"Say where it is with packages={{{package!r}: folder}}"
                )
                yield str(self.tree.fault(shape, message))


def _file_in(folder: Path, name: str) -> Path | None:
    places = (folder / one for one in (name, urllib.parse.unquote(name)))
    return next(filter(os.path.isfile, places), None)


def _colour(tree: LinkTree, visual: Element) -> tuple[float, ...] | None:
    for own in visual.all("material"):
        name = own.attributes.get("name")
        shared = [one for one in tree.robot.all("material") if one.attributes.get("name") == name]
        for colour in (colour for one in (own, *shared) for colour in one.all("color")):
            return tuple(tree.numbers(colour, "rgba", [0.7] * 4)[:3])
    return None

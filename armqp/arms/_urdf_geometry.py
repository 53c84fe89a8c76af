"""A URDF's collision or visual geometry, and an SRDF's pairs."""

import os
import urllib.parse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from armqp._errors import FileError, unknown_name
from armqp.arms._arm import Arm, Frame
from armqp.arms._builder import shift, turn
from armqp.arms._link_tree import LinkTree
from armqp.arms._packages import package_folders
from armqp.arms._solids import Geometry, Solid, primitive, read_mesh
from armqp.arms._urdf import MOVING, joint_axis, joint_limits, mimic_root
from armqp.arms._xacro import read_robot_xml
from armqp.files._xml import Element

SIZES = {"sphere": ["radius"], "cylinder": ["radius", "length"], "capsule": ["radius", "length"]}


def urdf_geometry(tree: LinkTree, file: Path, arm: Arm, tag: str) -> Geometry:
    """`tag` is "collision" or "visual". A visual that cannot be read is left out."""
    frames, assumed = _all_frames(tree, arm)
    solids = []
    for link in tree.robot.all("link"):
        for holder in link.all(tag) if (name := link.attributes["name"]) in frames else []:
            try:
                body, offset = frames[name]
                frame = Frame(body, offset @ tree.origin(holder))
                colour = _colour(tree, holder) if tag == "visual" else None
                found = _solids(tree, file, name, frame, holder)
                solids += [solid._replace(colour=colour) for solid in found]
            except FileError:
                if tag == "collision":
                    raise
    return Geometry(solids, assumed, set())


def _all_frames(tree: LinkTree, arm: Arm) -> tuple[dict[str, Frame], dict[str, float]]:
    """A joint off the chains stands at zero, or as near to that as its range allows."""
    frames, assumed = dict(arm._frames), {}
    for joint, forward, start, end in tree.beyond(arm._frames):
        placement, kind = tree.origin(joint), joint.attributes.get("type", "").lower()
        if kind in MOVING:
            leader, multiplier, offset = mimic_root(tree, joint)
            limits = joint_limits(tree, tree.joints[leader], soft=False)
            rest = min(max(0.0, limits.get("q_min", 0.0)), limits.get("q_max", 0.0))
            q = assumed[joint.attributes["name"]] = multiplier * rest + offset
            axis = joint_axis(tree, joint)
            placement = placement @ (shift(q * axis) if kind == "prismatic" else turn(axis, q))
        step = placement if forward else np.linalg.inv(placement)
        frames[end] = Frame(frames[start].body, frames[start].offset @ step)
    return frames, assumed


def _solids(
    tree: LinkTree, file: Path, link: str, frame: Frame, holder: Element
) -> Iterator[Solid]:
    for shape in (one for geometry in holder.all("geometry") for one in geometry.children):
        if shape.tag == "mesh":
            scale = tree.numbers(shape, "scale", [1.0] * 3)
            for mesh in read_mesh(_mesh_file(tree, shape, file, link), scale):
                yield Solid(link, frame, "mesh", mesh)
            continue
        if shape.tag not in ("box", *SIZES):
            raise tree.fault(shape, unknown_name("geometry", shape.tag, ["mesh", "box", *SIZES]))
        keys = SIZES.get(shape.tag, ["size"])
        blank = [-1.0] * (3 if shape.tag == "box" else 1)
        size = [number for key in keys for number in tree.numbers(shape, key, blank)]
        if min(size) < 0:
            raise tree.fault(shape, f"<{shape.tag}> needs {' and '.join(keys)}, and not negative")
        if size[0] > 0 or (shape.tag == "box" and any(size)):
            yield primitive(link, frame, shape.tag, size)


def _mesh_file(tree: LinkTree, shape: Element, file: Path, link: str) -> Path:
    given = tree.attribute(shape, "filename")
    scheme, found, rest = given.replace("\\", "/").partition("://")
    advice = "Give its path from the robot file's folder"
    if found and scheme in ("package", "model"):
        package, _, inside = rest.partition("/")
        advice = (
            f"Put the package {package} in a folder around the robot file, or in ROS_PACKAGE_PATH"
        )
        places: Iterator[Path] = (folder / inside for folder in _homes(package, file))
    else:
        name = rest if found and scheme == "file" else given
        places = (file.parent / one for one in (name, urllib.parse.unquote(name)))
    for place in places:
        if os.path.isfile(place):
            return place
    raise tree.fault(shape, f"the mesh {given} of link {link!r} was not found. {advice}")


def _homes(package: str, file: Path) -> Iterator[Path]:
    """The file's own folders too, since a package is often unpacked under another name."""
    yield from (folder for folder in file.absolute().parents if folder.name == package)
    yield from package_folders(package, file)
    yield from file.absolute().parents


def _colour(tree: LinkTree, visual: Element) -> tuple[float, ...] | None:
    for own in visual.all("material"):
        name = own.attributes.get("name")
        shared = [one for one in tree.robot.all("material") if one.attributes.get("name") == name]
        for colour in (colour for one in (own, *shared) for colour in one.all("color")):
            return tuple(tree.numbers(colour, "rgba", [0.7] * 4)[:3])
    return None


def read_srdf(file: Path, links: set[str]) -> set[frozenset[str]]:
    """The pairs of these links that are not to be kept apart."""
    robot, source = read_robot_xml(file, {})
    if robot.tag != "robot" or robot.all("link"):
        raise FileError(
            "this is not SRDF, whose <robot> lists pairs and no links", source, robot.line
        )

    def named(tag: str, *keys: str) -> list[frozenset[str]]:
        for element in robot.all(tag):
            if not all(element.attributes.get(key) for key in keys):
                raise FileError(f"<{tag}> needs {' and '.join(keys)}", source, element.line)
        return [frozenset(one.attributes[key] for key in keys) for one in robot.all(tag)]

    disabled = set(named("disable_collisions", "link1", "link2"))
    if disabled and not any(pair <= links for pair in disabled):
        raise FileError("none of its pairs names two links of this robot", source)
    by_default = {
        one | {other} for one in named("disable_default_collisions", "link") for other in links
    }
    return disabled | (by_default - set(named("enable_collisions", "link1", "link2")))

"""One chain out of a URDF tree. Only links and joints are read, so meshes need not exist."""

import math
import warnings
from pathlib import Path

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError, InputError, ModelWarning, unknown_name
from armqp.arms._arm import Arm
from armqp.arms._builder import ChainBuilder, pose_from
from armqp.arms._link_tree import LinkTree
from armqp.files._xml import Element

MOVING = ("revolute", "continuous", "prismatic")


def read_urdf(robot: Element, source: object, file: Path, tip: str | None, base: str | None) -> Arm:
    tree = LinkTree(robot, source)
    chain = tree.chain(base, tip)
    moving = {joint.attributes["name"] for joint, _ in chain if _kind(tree, joint) != "fixed"}
    if not moving:
        raise FileError("no joint moves between the base and the tip", source)
    builder, followers, own = ChainBuilder(), [], []
    for joint, forward in chain:
        name, placement = joint.attributes["name"], _origin(tree, joint)
        if forward:
            builder.fixed(placement)
        if name in moving:
            prismatic, axis = _kind(tree, joint) == "prismatic", _axis(tree, joint)
            leader, multiplier, offset = _leader(tree, joint, moving)
            if not forward:
                axis = -axis
            if leader == name:
                builder.joint(name, prismatic, axis, **_limits(tree, joint))
                own.append(name)
            else:
                builder.follower(leader, prismatic, axis, multiplier, offset)
                followers.append((leader, multiplier, offset, _limits(tree, joint)))
        if not forward:
            builder.fixed(np.linalg.inv(placement).astype(float))
    for leader, multiplier, offset, limits in followers:
        builder.narrow(leader, multiplier, offset, **limits)
    try:
        arm = builder.arm(robot.attributes.get("name") or file.stem)
    except InputError as error:
        raise FileError(f"{error} (counting the limits of any mimic joints)", source) from None
    _warn_of_gaps(arm, tree)
    return arm


def _warn_of_gaps(arm: Arm, tree: LinkTree) -> None:
    for name in arm.joint_names:
        if (mimic := tree.child(tree.joints[name], "mimic")) is not None:
            leader = mimic.attributes["joint"]
            message = f"joint {name!r} mimics {leader!r}, off the chain, so it is commanded itself"
            warnings.warn(str(tree.fault(mimic, message)), ModelWarning, stacklevel=5)
    for kind, limit, remedy in (
        ("velocity", arm.qd_max, "qd_max"),
        ("position", arm.q_max - arm.q_min, "q_min and q_max"),
    ):
        names = [
            name for name, value in zip(arm.joint_names, limit, strict=True) if np.isinf(value)
        ]
        if kind == "position":
            names = [name for name in names if _kind(tree, tree.joints[name]) != "continuous"]
        if names:
            warnings.warn(
                f"{tree.source}: the {kind} limit is missing or zero for {', '.join(names)}. "
                f"armqp treats it as unlimited: set {remedy} before you drive a real arm",
                ModelWarning,
                stacklevel=5,
            )


def _kind(tree: LinkTree, joint: Element) -> str:
    kind = tree.attribute(joint, "type").lower()
    if kind in (*MOVING, "fixed"):
        return kind
    name = joint.attributes["name"]
    if kind in ("floating", "planar"):
        raise tree.fault(
            joint,
            f"joint {name!r} is {kind}, and a chain takes only revolute, continuous, prismatic "
            f"and fixed joints. Choose a base past it, such as {tree.link(joint, 'child')!r}",
        )
    raise tree.fault(joint, f"joint {name!r}: " + unknown_name("type", kind, (*MOVING, "fixed")))


def _numbers(
    tree: LinkTree, element: Element | None, key: str, default: list[float]
) -> list[float]:
    if element is None or key not in element.attributes:
        return default
    text = element.attributes[key]
    try:
        values = [float(word) for word in text.replace("_", "?").split()]
    except ValueError:
        values = []
    allowed = (lambda value: not math.isnan(value)) if element.tag == "limit" else math.isfinite
    if len(values) == len(default) and all(map(allowed, values)):
        return values
    wanted = "a number" if len(default) == 1 else f"{len(default)} numbers"
    hint = ". Use a decimal point, and spaces between numbers" if "," in text else ""
    raise tree.fault(element, f"<{element.tag}> {key} must be {wanted}, not {text!r:.60}{hint}")


def _origin(tree: LinkTree, joint: Element) -> Array:
    origin = tree.child(joint, "origin")
    if origin is not None and (other := origin.attributes.keys() - {"xyz", "rpy"}):
        raise tree.fault(origin, unknown_name("<origin> attribute", min(other), ("xyz", "rpy")))
    return pose_from(*(_numbers(tree, origin, key, [0.0] * 3) for key in ("xyz", "rpy")))


def _axis(tree: LinkTree, joint: Element) -> Array:
    element = tree.child(joint, "axis")
    axis = _numbers(tree, element, "xyz", [1.0, 0.0, 0.0])
    if not any(axis):
        raise tree.fault(
            element or joint, f"the axis of joint {joint.attributes['name']!r} is zero"
        )
    return np.array([entry / math.hypot(*axis) for entry in axis])


def _limits(tree: LinkTree, joint: Element) -> dict[str, float]:
    limit, found = tree.child(joint, "limit"), {}
    for key, name in (("velocity", "qd_max"), ("acceleration", "qdd_max")):
        (rate,) = _numbers(tree, limit, key, [0.0])
        if rate > 0:
            found[name] = rate
    (lower,), (upper,) = (_numbers(tree, limit, end, [0.0]) for end in ("lower", "upper"))
    if limit is None or _kind(tree, joint) == "continuous" or lower == upper == 0:
        return found
    if lower > upper:
        name = joint.attributes["name"]
        raise tree.fault(limit, f"joint {name!r} has lower = {lower}, above upper = {upper}")
    return found | {"q_min": lower, "q_max": upper}


def _leader(tree: LinkTree, joint: Element, moving: set[str]) -> tuple[str, float, float]:
    """The chain's joint that this one follows, which is itself unless it mimics one.

    Of several joints that follow one leader outside the chain, the first by name leads.
    """
    root, multiplier, offset = _root(tree, joint)
    if root in moving:
        return root, multiplier, offset
    for name in sorted(moving):
        its_root, its_multiplier, its_offset = _root(tree, tree.joints[name])
        if its_root == root and its_multiplier != 0:
            ratio = multiplier / its_multiplier
            return name, ratio, offset - ratio * its_offset
    raise tree.fault(joint, f"joint {joint.attributes['name']!r} never moves: make it fixed")


def _root(tree: LinkTree, joint: Element) -> tuple[str, float, float]:
    multiplier, offset, seen = 1.0, 0.0, set()
    while (mimic := tree.child(joint, "mimic")) is not None:
        name = tree.attribute(mimic, "joint")
        if name in seen:
            raise tree.fault(mimic, f"joint {name!r} mimics itself, through a loop of mimic joints")
        if name not in tree.joints:
            break
        seen.add(name)
        offset += multiplier * _numbers(tree, mimic, "offset", [0.0])[0]
        multiplier *= _numbers(tree, mimic, "multiplier", [1.0])[0]
        joint = tree.joints[name]
    return joint.attributes["name"], multiplier, offset

"""An Arm out of a URDF tree. Only links and joints are read, so meshes need not exist."""

import math
from collections.abc import Sequence

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError, InputError, unknown_name, warn
from armqp.arms._arm import LIMITS, Arm
from armqp.arms._builder import ChainBuilder
from armqp.arms.readers._link_tree import LinkTree
from armqp.arms.readers._off_chain import Branch, Branches, Motion, Tie
from armqp.files._xml import Element

MOVING = ("revolute", "continuous", "prismatic")
RATES = {
    "velocity": "qd_max",
    "acceleration": "qdd_max",
    "deceleration": "qdd_max",
    "drake:acceleration": "qdd_max",
    "jerk": "qddd_max",
}
LIMIT_KEYS = {"lower", "upper", "effort", *RATES}


def read_urdf(tree: LinkTree, name: str, tips: Sequence[str], base: str | None, soft: bool) -> Arm:
    if not tips:
        tree.route(base, [])
        tips = [tree.only_tip(base)]
    route = tree.route(base, tips)
    moving = {step.joint.attributes["name"] for step in route if _kind(tree, step.joint) != "fixed"}
    if not moving:
        raise FileError("no joint moves between the base and the tip", tree.source)
    builder, followers = ChainBuilder(), []
    builder.mark(route[0].start)
    for joint, forward, start, end in route:
        own, placement = joint.attributes["name"], tree.origin(joint)
        builder.go_to(start)
        if forward:
            builder.fixed(placement)
        if own in moving:
            prismatic, axis = _kind(tree, joint) == "prismatic", joint_axis(tree, joint)
            leader, multiplier, offset = _leader(tree, joint, moving)
            axis, limits = axis if forward else -axis, joint_limits(tree, joint, soft)
            if leader == own:
                builder.joint(own, prismatic, axis, **limits)
            else:
                builder.follower(leader, prismatic, axis, multiplier, offset)
                followers.append((leader, multiplier, offset, limits))
        if not forward:
            builder.fixed(np.linalg.inv(placement).astype(float))
        builder.mark(end)
    for leader, multiplier, offset, limits in followers:
        builder.narrow(leader, multiplier, offset, **limits)
    try:
        arm = builder.arm(tree.robot.attributes.get("name") or name, tips=tips)
    except InputError as error:
        raise FileError(f"{error} (counting the limits of any mimic joints)", tree.source) from None
    _warn_of_gaps(arm, tree)
    _warn_of_followers(arm, tree)
    return arm


def urdf_followers(tree: LinkTree, arm: Arm) -> dict[str, tuple[str, float, float]]:
    moving = {
        name
        for name, joint in tree.joints.items()
        if {tree.link(joint, "parent"), tree.link(joint, "child")} <= arm._frames.keys()
        and _kind(tree, joint) != "fixed"
    }
    return {name: _leader(tree, tree.joints[name], moving) for name in moving - {*arm.joint_names}}


def urdf_branches(tree: LinkTree, arm: Arm) -> Branches:
    """A joint off the chains rests at zero."""
    branches, doubts, moving = [], [], set[str]()
    for joint, forward, *_ in tree.beyond(arm._frames):
        name, kind = joint.attributes["name"], joint.attributes.get("type", "").lower()
        steps: list[Array | Motion] = [tree.origin(joint)]
        if kind in MOVING:
            steps.append(Motion(name, kind == "prismatic", joint_axis(tree, joint)))
            moving.add(name)
        elif kind != "fixed":
            message = (
                f"joint {name!r} is {kind or 'of no type'}, and its links are taken to stay put"
            )
            doubts.append(str(tree.fault(joint, message)))
        branch = Branch(tree.link(joint, "parent"), tree.link(joint, "child"), steps)
        branches.append(branch if forward else branch.backward())
    moving |= {*arm.joint_names}
    ties = {name: _tie(tree, name) for name in moving}
    return Branches(
        branches, ties | {one.root: _tie(tree, one.root) for one in ties.values()}, doubts
    )


def _tie(tree: LinkTree, name: str) -> Tie:
    root, multiplier, offset = mimic_root(tree, tree.joints[name])
    try:
        limits = joint_limits(tree, tree.joints[name], soft=False)
    except FileError:
        # Nothing but a check of `fixed` depends on a follower's range.
        if root == name:
            raise
        limits = {}
    return Tie(
        root, multiplier, offset, limits.get("q_min", -math.inf), limits.get("q_max", math.inf)
    )


def _warn_of_followers(arm: Arm, tree: LinkTree) -> None:
    """Those on a chain narrow their leader's limits. Off the chains, files often get them wrong."""
    for joint, *_ in tree.beyond(arm._frames):
        try:
            leader, multiplier, offset = mimic_root(tree, joint)
            if leader not in arm.joint_names or not multiplier or _kind(tree, joint) == "fixed":
                continue
            own, j = LIMITS | joint_limits(tree, joint, soft=False), arm.joint_names.index(leader)
        except FileError:
            continue
        low, high = sorted(multiplier * end[j] + offset for end in (arm.q_min, arm.q_max))
        # Files round their limits, each in its own way.
        leeway = 0.01 * (own["q_max"] - own["q_min"])
        passed = ["range"] * bool(low < own["q_min"] - leeway or high > own["q_max"] + leeway)
        for word, rate in RATES.items():
            too_fast = abs(multiplier) * getattr(arm, rate)[j] > 1.01 * own[rate]
            passed += [f"{word} limit"] * bool(
                too_fast and word in ("velocity", "acceleration", "jerk")
            )
        if passed:
            message = (
                f"joint {joint.attributes['name']!r}, off the chains, mimics {leader!r}, which can "
                f"take it past its {' and '.join(passed)}. Narrow the limits of {leader!r}"
            )
            warn(str(tree.fault(joint, message)))


def _warn_of_gaps(arm: Arm, tree: LinkTree) -> None:
    for name in arm.joint_names:
        if (mimic := tree.child(tree.joints[name], "mimic")) is not None:
            leader = mimic.attributes["joint"]
            message = f"joint {name!r} mimics {leader!r}, off the chain, so it is commanded itself"
            warn(str(tree.fault(mimic, message)))
    unread = {
        key: limit
        for name in reversed(arm.joint_names)
        for limit in tree.joints[name].all("limit")
        for key in sorted(limit.attributes.keys() - LIMIT_KEYS)
    }
    for key, limit in unread.items():
        warn(str(tree.fault(limit, f"armqp does not know {key} in <limit>, and ignores it")))
    names = np.array(arm.joint_names)
    endless = names[np.isinf(arm.q_max - arm.q_min)].tolist()
    endless = [name for name in endless if _kind(tree, tree.joints[name]) != "continuous"]
    if endless:
        warn(
            f"{tree.source}: the position limit is missing for {', '.join(endless)}. "
            "armqp treats it as unlimited: set q_min and q_max before you drive a real arm"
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


def joint_axis(tree: LinkTree, joint: Element) -> Array:
    element = tree.child(joint, "axis")
    axis = tree.numbers(element, "xyz", [1.0, 0.0, 0.0])
    if not any(axis):
        raise tree.fault(
            element or joint, f"the axis of joint {joint.attributes['name']!r} is zero"
        )
    return np.array([entry / math.hypot(*axis) for entry in axis])


def joint_limits(tree: LinkTree, joint: Element, soft: bool) -> dict[str, float]:
    limit, name = tree.child(joint, "limit"), joint.attributes["name"]
    found: dict[str, float] = {}
    for key, own in RATES.items():
        (rate,) = tree.numbers(limit, key, [0.0])
        if rate < 0 and tree.version >= (1, 2):
            raise tree.fault(limit or joint, f"the {key} limit of joint {name!r} is negative")
        if rate > 0:
            found[own] = min(rate, found.get(own, rate))
    if joint.attributes["type"].lower() == "continuous":
        return found
    unstated = math.inf if tree.version >= (1, 2) else 0.0
    lower, upper = _range(tree, limit, "lower", "upper", unstated)
    if lower > upper:
        message = f"joint {name!r} has lower = {lower}, above upper = {upper}"
        raise tree.fault(limit or joint, message)
    if soft and (safety := tree.child(joint, "safety_controller")) is not None:
        low, high = _range(tree, safety, "soft_lower_limit", "soft_upper_limit", math.inf)
        lower, upper = max(lower, low), min(upper, high)
        if lower > upper:
            raise tree.fault(
                safety,
                f"the soft limits of joint {name!r} leave it no range. "
                "Set soft_limits to false to ignore them",
            )
    return found | {"q_min": lower, "q_max": upper}


def _range(
    tree: LinkTree, element: Element | None, low: str, high: str, unstated: float
) -> tuple[float, float]:
    """Exporters write two zeros for no range at all."""
    (lower,), (upper,) = (
        tree.numbers(element, low, [-unstated]),
        tree.numbers(element, high, [unstated]),
    )
    return (-math.inf, math.inf) if lower == upper == 0 else (lower, upper)


def _leader(tree: LinkTree, joint: Element, moving: set[str]) -> tuple[str, float, float]:
    """The chain's joint that this one follows, which is itself unless it mimics one.

    Of several joints that follow one leader outside the chain, the first by name leads.
    """
    root, multiplier, offset = mimic_root(tree, joint)
    if root in moving:
        return root, multiplier, offset
    for name in sorted(moving):
        its_root, its_multiplier, its_offset = mimic_root(tree, tree.joints[name])
        if its_root == root and its_multiplier != 0:
            ratio = multiplier / its_multiplier
            return name, ratio, offset - ratio * its_offset
    raise tree.fault(joint, f"joint {joint.attributes['name']!r} never moves: make it fixed")


def mimic_root(tree: LinkTree, joint: Element) -> tuple[str, float, float]:
    multiplier, offset, seen = 1.0, 0.0, set()
    while (mimic := tree.child(joint, "mimic")) is not None:
        name = tree.attribute(mimic, "joint")
        if name in seen:
            raise tree.fault(mimic, f"joint {name!r} mimics itself, through a loop of mimic joints")
        if name not in tree.joints:
            break
        seen.add(name)
        offset += multiplier * tree.numbers(mimic, "offset", [0.0])[0]
        multiplier *= tree.numbers(mimic, "multiplier", [1.0])[0]
        joint = tree.joints[name]
    return joint.attributes["name"], multiplier, offset

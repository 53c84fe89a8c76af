"""An Arm out of a URDF tree. Only links and joints are read, so meshes need not exist."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError, InputError, meant_key, unknown_name, warn
from armqp.arms._arm import Arm
from armqp.arms._builder import ChainBuilder, middle_of, with_follower
from armqp.arms.readers._franka import FRANKA_KEYS, FRANKA_TAG
from armqp.arms.readers._link_tree import LinkTree
from armqp.arms.readers._off_chain import Branch, Branches, Followers, Motion, Tie
from armqp.arms.readers._urdf_limits import LIMIT_KEYS, franka_limits, joint_limits
from armqp.files._xml import Element

MOVING = ("revolute", "continuous", "prismatic")
# What armqp reads of a joint. <origin> checks its own attributes.
ATTRIBUTES: dict[str, Sequence[str]] = {
    "origin": (),
    "axis": ("xyz",),
    "limit": LIMIT_KEYS,
    "mimic": ("joint", "multiplier", "offset"),
    "safety_controller": ("soft_lower_limit", "soft_upper_limit"),
    FRANKA_TAG: FRANKA_KEYS,
}


class Urdf:
    def __init__(self, tree: LinkTree, name: str) -> None:
        self.tree, self.name = tree, tree.robot.attributes.get("name") or name
        self.links, self.joint_names = list(tree.links), list(tree.joints)
        self.followers: Followers = {}

    def arm(self, tips: Sequence[str], base: str | None, soft: bool) -> Arm:
        tree, builder, mimic_limits = self.tree, ChainBuilder(), {}
        if not tips:
            tree.route(base, [])
            tips = [tree.only_tip(base)]
        route = tree.route(base, tips)
        moving = {joint.attributes["name"] for joint, *_ in route if _kind(tree, joint) != "fixed"}
        if not moving:
            raise FileError("no joint moves between the base and the tip", tree.source)
        builder.mark(route[0].start)
        for joint, forward, start, end in route:
            own, placement = joint.attributes["name"], tree.origin(joint)
            _refuse_typos(tree, joint)
            builder.here = builder.frames[start]
            if forward:
                builder.fixed(placement)
            if own in moving:
                prismatic, axis = _kind(tree, joint) == "prismatic", _axis(tree, joint)
                leader, multiplier, offset = _leader(tree, joint, moving)
                axis, limits = axis if forward else -axis, joint_limits(tree, joint, soft)
                if leader == own:
                    builder.joint(own, prismatic, axis, **limits)
                else:
                    builder.add(leader, prismatic, axis, (multiplier, offset))
                    self.followers[own], mimic_limits[own] = (leader, multiplier, offset), limits
            if not forward:
                builder.fixed(np.linalg.inv(placement).astype(float))
            builder.mark(end)
        for own, limits in mimic_limits.items():
            builder.narrow(*self.followers[own], limits)
        try:
            arm = builder.arm(self.name, tips=tips)
        except InputError as error:
            message = f"{error} (counting the limits of any mimic joints)"
            raise FileError(message, tree.source) from None
        self.frames, self.commanded = arm.frames, arm.joint_names
        _warn_of_gaps(arm, tree)
        arm = _with_followers_off_the_chains(arm, tree, soft)
        enforced = {name: franka_limits(tree, tree.joints[name]) for name in self.commanded if soft}
        enforced = {name: own for name, own in enforced.items() if own}
        return dataclasses.replace(arm, home=middle_of(arm.q_min, arm.q_max), _enforced=enforced)

    def branches(self) -> Branches:
        """After `arm`: to the other links. Their joints rest at zero."""
        tree, branches, doubts, moving = self.tree, [], [], set(self.commanded)
        for joint, forward, *_ in tree.beyond(self.frames):
            name, kind = joint.attributes["name"], joint.attributes.get("type", "").lower()
            steps: list[Array | Motion] = [tree.origin(joint)]
            if kind in MOVING:
                steps.append(Motion(name, kind == "prismatic", _axis(tree, joint)))
                moving.add(name)
            elif kind != "fixed":
                message = f"is {kind or 'of no type'}, and its links are taken to stay put"
                doubts.append(str(tree.fault(joint, f"joint {name!r} {message}")))
            branch = Branch(tree.link(joint, "parent"), tree.link(joint, "child"), steps)
            branches.append(branch if forward else branch.backward())
        ties = {name: _tie(tree, name) for name in moving}
        ties |= {one.root: _tie(tree, one.root) for one in ties.values()}
        return Branches(branches, ties, doubts)


def _refuse_typos(tree: LinkTree, joint: Element) -> None:
    """A misspelt tag or attribute would leave its default in place."""
    for child in joint.children:
        if child.tag not in ATTRIBUTES:
            if (meant := meant_key(child.tag, ATTRIBUTES)) and not joint.all(meant):
                raise tree.fault(child, f"unknown tag <{child.tag}>. Did you mean <{meant}>?")
            continue
        for key in sorted(child.attributes.keys() - {*ATTRIBUTES[child.tag]}):
            if meant := meant_key(key, ATTRIBUTES[child.tag]):
                message = f"unknown <{child.tag}> attribute {key!r}. Did you mean {meant!r}?"
                raise tree.fault(child, message)


def _tie(tree: LinkTree, name: str) -> Tie:
    tie = _mimic_tie(tree, tree.joints[name])
    try:
        limits = joint_limits(tree, tree.joints[name], soft=False)
    except FileError:
        # Nothing but a check of `fixed` depends on a follower's range.
        if tie.root == name:
            raise
        return tie
    return tie._replace(low=limits["q_min"], high=limits["q_max"])


def _with_followers_off_the_chains(arm: Arm, tree: LinkTree, soft: bool) -> Arm:
    """Each joint that moves with one of the arm's keeps its own limits too."""
    own = {_mimic_tie(tree, tree.joints[name]).root for name in arm.joint_names}
    for joint, *_ in tree.beyond(arm.frames):
        try:
            if _mimic_tie(tree, joint).root not in own or _kind(tree, joint) == "fixed":
                continue
            leader, multiplier, offset = _leader(tree, joint, {*arm.joint_names})
            limits = joint_limits(tree, joint, soft)
        except FileError:
            continue
        if (narrower := with_follower(arm, leader, multiplier, offset, limits)) is None:
            message = (
                f"joint {joint.attributes['name']!r} moves with {leader!r}, and their ranges "
                f"contradict each other. That of {leader!r} is used"
            )
            warn(str(tree.fault(joint, message)))
        arm = narrower or arm
    return arm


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
        for key in sorted(limit.attributes.keys() - {*LIMIT_KEYS})
    }
    for key, limit in unread.items():
        warn(str(tree.fault(limit, f"armqp does not know {key} in <limit>, and ignores it")))
    unlimited = itertools.compress(arm.joint_names, np.isinf(arm.q_max - arm.q_min))
    endless = [name for name in unlimited if _kind(tree, tree.joints[name]) != "continuous"]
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


def _axis(tree: LinkTree, joint: Element) -> Array:
    element = tree.child(joint, "axis")
    axis = tree.numbers(element, "xyz", [1.0, 0.0, 0.0])
    if not any(axis):
        name = joint.attributes["name"]
        raise tree.fault(element or joint, f"the axis of joint {name!r} is zero")
    return np.array([entry / math.hypot(*axis) for entry in axis])


def _leader(tree: LinkTree, joint: Element, moving: set[str]) -> tuple[str, float, float]:
    """The chain's joint that this one follows, which is itself unless it mimics one.

    Of several joints that follow one leader outside the chain, the first by name leads.
    """
    if (tie := _mimic_tie(tree, joint)).root in moving:
        return tie.root, tie.multiplier, tie.offset
    for name in sorted(moving):
        other = _mimic_tie(tree, tree.joints[name])
        if other.root == tie.root and other.multiplier != 0:
            return name, *tie.against(other)
    raise tree.fault(joint, f"joint {joint.attributes['name']!r} never moves: make it fixed")


def _mimic_tie(tree: LinkTree, joint: Element) -> Tie:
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
    return Tie(joint.attributes["name"], multiplier, offset)

"""The links that hang off an arm's chains, such as fingers, and where their joints stand."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array, as_vector
from armqp._errors import InputError, unknown_name
from armqp.arms._arm import Arm, Frame, Joint
from armqp.arms._builder import shift, turn, z_onto


class Motion(NamedTuple):
    joint: str
    prismatic: bool
    axis: Array


class Branch(NamedTuple):
    """From a link that has its place to one more, by poses and motions in turn."""

    start: str
    end: str
    steps: Sequence[Array | Motion]

    def backward(self) -> "Branch":
        steps: list[Any] = [
            one._replace(axis=-one.axis) if isinstance(one, Motion) else np.linalg.inv(one)
            for one in reversed(self.steps)
        ]
        return Branch(self.end, self.start, steps)


class Tie(NamedTuple):
    """A joint stands at multiplier * root + offset. One that mimics none is its own root."""

    root: str
    multiplier: float
    offset: float
    low: float = -np.inf
    high: float = np.inf
    rest: float = 0.0
    """Where the joint stands unless it is told, before that is brought into its range."""


class Branches(NamedTuple):
    branches: list[Branch]
    ties: dict[str, Tie]
    """For the arm's joints, those of the branches, and their roots."""
    doubts: list[str]
    """A warning for each joint that armqp cannot move."""


class AllLinks(NamedTuple):
    arm: Arm
    frames: dict[str, Frame]
    assumed_joints: dict[str, float]
    doubts: list[str]


def place_links(
    arm: Arm, frames: Mapping[str, Frame], off: Branches, fixed: Any, with_followers: bool
) -> AllLinks:
    """A joint that mimics one of the arm's becomes a joint of the arm, or else stands as it does at
    `home`. The others stand as `fixed` says, or at rest."""
    leaders = {
        off.ties[name].root: j
        for j, name in reversed(list(enumerate(arm.joint_names)))
        if off.ties[name].multiplier
    }
    names = [one.joint for way in off.branches for one in way.steps if isinstance(one, Motion)]
    roots = _fixed_roots(arm, off.ties, fixed, names, leaders)
    placed, joints, assumed = dict(frames), list(arm._joints), {}
    for start, end, steps in off.branches:
        body, pose = placed[start]
        for step in steps:
            if not isinstance(step, Motion):
                pose = pose @ step
                continue
            tie = off.ties[step.joint]
            if tie.root in leaders:
                leader = off.ties[arm.joint_names[j := leaders[tie.root]]]
                ratio = tie.multiplier / leader.multiplier
                offset = tie.offset - ratio * leader.offset
                if with_followers:
                    aligned = z_onto(step.axis)
                    joints.append(
                        Joint(pose @ aligned, step.prismatic, j, ratio, offset, True, body)
                    )
                    body, pose = len(joints) - 1, aligned.T
                    continue
                q = ratio * arm.home[j] + offset
            else:
                root = off.ties[tie.root]
                rest = min(max(root.rest, root.low), root.high)
                q = tie.multiplier * roots.get(tie.root, rest) + tie.offset
            assumed[step.joint] = float(q)
            pose = pose @ (shift(q * step.axis) if step.prismatic else turn(step.axis, q))
        placed[end] = Frame(body, pose)
    return AllLinks(dataclasses.replace(arm, _joints=tuple(joints)), placed, assumed, off.doubts)


def _fixed_roots(
    arm: Arm, ties: dict[str, Tie], fixed: Any, names: list[str], leaders: dict[str, int]
) -> dict[str, float]:
    roots, told_by = dict[str, float](), dict[str, str]()
    for name, given in fixed.items():
        if name in ties and ties[name].root in leaders:
            leader = arm.joint_names[leaders[ties[name].root]]
            place = "is on a chain" if name == leader else f"moves with {leader!r}, on a chain"
            raise InputError(f"fixed: joint {name!r} {place}. To hold it, use locked")
        if name not in names:
            if not names:
                raise InputError(f"fixed: there is no joint {name!r} off the chains, nor any other")
            raise InputError("fixed: " + unknown_name("joint off the chains", name, names))
        tie, (q,) = ties[name], as_vector(f"fixed[{name!r}]", [given], 1)
        if not tie.low - 1e-9 <= q <= tie.high + 1e-9:
            message = (
                f"joint {name!r} is given {q:g}, outside its range, {tie.low:g} to {tie.high:g}"
            )
            raise InputError(f"fixed: {message}")
        if not tie.multiplier:
            raise InputError(f"fixed: the file holds joint {name!r} at {tie.offset:g}")
        root = (q - tie.offset) / tie.multiplier
        if abs(roots.setdefault(tie.root, root) - root) > 1e-9:
            message = f"{name!r} and {told_by[tie.root]!r} move together, and disagree. Give one"
            raise InputError(f"fixed: {message}")
        told_by[tie.root] = name
    return roots

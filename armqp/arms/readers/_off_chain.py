"""The links that hang off an arm's chains, such as fingers, and where their joints stand."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array, as_vector
from armqp._errors import InputError, unknown_name
from armqp.arms._arm import Arm
from armqp.arms._limits import WIDEST_RANGE
from armqp.arms._transforms import shift, turn, z_onto
from armqp.arms._tree import Frame, Joint


class Motion(NamedTuple):
    joint: str
    prismatic: bool
    axis: Array


class Branch(NamedTuple):
    """From a link that is already placed to a neighbour, as a sequence of poses and motions."""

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
    """The joint's default position, before it is clipped to its range."""

    def against(self, leader: "Tie") -> tuple[float, float]:
        """Its multiplier and offset from another joint that has the same root."""
        ratio = self.multiplier / leader.multiplier
        return ratio, self.offset - ratio * leader.offset


class Branches(NamedTuple):
    branches: list[Branch]
    ties: dict[str, Tie]
    """For the arm's joints, those of the branches, and their roots."""
    doubts: list[str]
    """A warning for each joint that armqp cannot move."""


# The leader, multiplier and offset of each mimic joint on the chains.
Followers = dict[str, tuple[str, float, float]]
# From a body's frame to a link on it: poses, and the fingers' joints, which may stand anywhere.
LinkPath = list[Array | tuple[Motion, Tie]]
# The most that a finger turns between two samples of its travel, in radians.
TRAVEL_STEP = 0.05


class AllLinks(NamedTuple):
    arm: Arm
    frames: dict[str, Frame]
    assumed_joints: dict[str, float]
    doubts: list[str]
    paths: dict[str, LinkPath]
    ties: dict[str, Tie]

    def travel(self, link: str) -> tuple[Array, ...]:
        """A stack of poses for each joint that moves a finger, with its mimics, from the fingertip
        inward. One pose of each, applied in turn, takes the link from its frame to a place that it
        may have."""
        stages: list[LinkPath] = []
        start: LinkPath = [np.linalg.inv(self.frames[link].offset).astype(float)]
        root = None
        for step in self.paths[link]:
            if isinstance(step, tuple) and step[1].root != root:
                root = step[1].root
                stages.append([] if stages else start)
            (stages[-1] if stages else start).append(step)
        return tuple(self._samples(stage) for stage in reversed(stages))

    def _samples(self, stage: LinkPath) -> Array:
        joints = [step for step in stage if isinstance(step, tuple)]
        root = self.ties[name := joints[0][1].root]
        turning = sum(abs(tie.multiplier) for motion, tie in joints if not motion.prismatic)
        low, high = root.low, root.high
        if not high - low < WIDEST_RANGE:
            if any(motion.prismatic for motion, _ in joints):
                raise InputError(f"the finger joint {name!r} has no range. Place it with fixed")
            low, high = 0.0, 2 * np.pi / min(abs(tie.multiplier) for _, tie in joints)
        count = min(math.ceil(turning * (high - low) / TRAVEL_STEP), 2000) + 3
        poses = []
        for q in np.linspace(low, high, count):
            steps = [
                _moved(one[0], one[1].multiplier * q + one[1].offset)
                if isinstance(one, tuple)
                else one
                for one in stage
            ]
            poses.append(functools.reduce(np.matmul, steps))
        return np.array(poses)


def _moved(motion: Motion, q: float) -> Array:
    return shift(q * motion.axis) if motion.prismatic else turn(motion.axis, q)


def place_links(
    arm: Arm, frames: Mapping[str, Frame], off: Branches, fixed: Any, with_followers: bool
) -> AllLinks:
    """A joint that mimics one of the arm's becomes a joint of the arm, or else stands as it does at
    `home`. The others stand as `fixed` says, or at rest. Those beyond the last joint of a chain
    are fingers, which may also stand anywhere else."""
    leaders = {
        off.ties[name].root: j
        for j, name in reversed(list(enumerate(arm.joint_names)))
        if off.ties[name].multiplier
    }
    motions = (one for branch in off.branches for one in branch.steps if isinstance(one, Motion))
    names = [motion.joint for motion in motions]
    roots = _fixed_roots(arm, off.ties, fixed, names, leaders)
    placed, joints, assumed = dict(frames), list(arm.joints), {}
    hands = set(range(len(joints))) - {joint.parent for joint in joints}
    paths: dict[str, LinkPath] = {link: [frame.offset] for link, frame in frames.items()}
    for start, end, steps in off.branches:
        (body, pose), path = placed[start], list(paths[start])
        for step in steps:
            if not isinstance(step, Motion):
                pose, path = pose @ step, [*path, step]
                continue
            tie = off.ties[step.joint]
            if tie.root in leaders:
                ratio, offset = tie.against(off.ties[arm.joint_names[j := leaders[tie.root]]])
                if with_followers:
                    aligned = z_onto(step.axis)
                    mimic = Joint(pose @ aligned, step.prismatic, j, ratio, offset, True, body)
                    joints.append(mimic)
                    hands |= {len(joints) - 1} if body in hands else set()
                    body, pose, path = len(joints) - 1, aligned.T, [aligned.T]
                    continue
                q = ratio * arm.home[j] + offset
            else:
                root = off.ties[tie.root]
                rest = min(max(root.rest, root.low), root.high)
                q = tie.multiplier * roots.get(tie.root, rest) + tie.offset
            is_free = tie.multiplier and tie.root not in roots and tie.root not in leaders
            if is_free and body in hands:
                path.append((step, tie))
            else:
                assumed[step.joint] = float(q)
                path.append(_moved(step, q))
            pose = pose @ _moved(step, q)
        placed[end], paths[end] = Frame(body, pose), path
    whole = dataclasses.replace(arm, joints=tuple(joints))
    return AllLinks(whole, placed, assumed, off.doubts, paths, off.ties)


def _fixed_roots(
    arm: Arm, ties: dict[str, Tie], fixed: Any, names: list[str], leaders: dict[str, int]
) -> dict[str, float]:
    roots, set_by = dict[str, float](), dict[str, str]()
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
            span = f"{tie.low:g} to {tie.high:g}"
            raise InputError(f"fixed: joint {name!r} is given {q:g}, outside its range, {span}")
        if not tie.multiplier:
            raise InputError(f"fixed: the file holds joint {name!r} at {tie.offset:g}")
        root = (q - tie.offset) / tie.multiplier
        if abs(roots.setdefault(tie.root, root) - root) > 1e-9:
            message = f"{name!r} and {set_by[tie.root]!r} move together, and disagree. Give one"
            raise InputError(f"fixed: {message}")
        set_by[tie.root] = name
    return roots

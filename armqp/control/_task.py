"""The task that takes a frame to a pose: its axes, their weights, and its Jacobian."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_array, as_number, as_vector
from armqp._errors import InputError
from armqp.arms._arm import Arm, frame_named, joint_units, reach_of, reference_of, sample_postures
from armqp.arms._axes import TaskChoice, frame_weights, parse_axes
from armqp.arms._mobile_base import BASE_JOINTS
from armqp.arms._tree import joints_above
from armqp.control._any_task import AnyTask, ResolvedTask, TaskRow
from armqp.core._pose import point_or_pose

# Files round their right angles, which leaves a planar arm's Jacobian this far short of planar.
RANK_TOLERANCE = 1e-4
POSTURES = 200
# The share of its longest reach from the shoulder that an arm has with ease.
EASY = 2 / 3
# The nearest that a target should come to the shoulder's upright line, as a share of that reach.
NEAREST = 0.5


@dataclass(frozen=True, eq=False)
class Task(AnyTask):
    """One frame of the robot that follows a target. Priority 1 is the highest.

    `axes` and `weights` are as a Controller's `task` and `task_weights`, and `gain` defaults to the
    controller's. With `relative_to`, targets and twists are in that link's frame.
    """

    tip: str
    axes: TaskChoice = "pose"
    weights: ArrayLike | None = None
    priority: int = 1
    gain: float | None = None
    relative_to: str | None = None

    def resolve(self, arm: Arm) -> "ResolvedFrame":
        if frame_named(arm, self.tip).body == reference_of(arm, self.relative_to).body:
            raise InputError(
                f"no joint moves {self.tip!r} against {self.relative_to or 'the base'}"
            )
        axes, priority = parse_axes(self.axes, self.weights), as_number("priority", self.priority)
        return ResolvedFrame(
            tip=self.tip, relative_to=self.relative_to, axes=axes, priority=priority, gain=self.gain
        )


class ResolvedFrame(ResolvedTask):
    kind = 0  # ARMQP_FRAME_TASK
    has_tip = is_frame = True

    def fill(self, row: TaskRow, arm: Arm, free: Array) -> None:
        task, details, reference = row.task, row.details, reference_of(arm, self.relative_to)
        task["body"], task["tool"] = frame_named(arm, self.tip)
        task["reference_body"], task["reference"] = reference
        task["rank"] = rank = self._rank(arm, free)
        row.units[:3] = 1 / reach_of(arm)
        task["weights"] = frame_weights(self.axes, rank, row.units)
        task["pointing"] = self.axes.pointing
        if arm.mobile_base:
            # The core looks for the boundary singularities of the arm alone.
            task["rank"] = self._rank(arm, free * (np.arange(arm.n) >= len(BASE_JOINTS)))
            if reference.body < 0 and self.axes.weights[:2].any():
                details["shoulder"], details["near"], details["far"] = _easy_reach(arm, self, free)

    def _rank(self, arm: Arm, free: Array) -> int:
        units, used = jacobian_units(arm, free), self.axes.weights > 0
        rows = [(task_jacobian(arm, self, q) * units)[used] for q in sample_postures(arm)]
        return int(np.linalg.matrix_rank(rows, RANK_TOLERANCE).max())

    def as_target(self, arm: Arm, target: Any) -> Array:
        return point_or_pose("target", target, self.axes.point_sizes)

    def as_twist(self, arm: Arm, twist: Any, jog: bool) -> Array:
        """Six numbers. A task that takes a point also takes its velocity alone."""
        given = as_array("twist", twist)
        size = given.size if given.size in self.axes.point_sizes else 6
        return np.concatenate([as_vector("twist", given, size), np.zeros(6 - size)])


def task_pose(arm: Arm, task: Task | ResolvedTask, q: Array) -> Array:
    """Where the frame `task.tip` is, seen from `task.relative_to`, as a target gives it."""
    pose = arm.fk(q, task.tip)
    if task.relative_to is None:
        return pose
    return np.linalg.inv(arm.fk(q, task.relative_to)).astype(np.float64) @ pose


def task_jacobian(arm: Arm, task: ResolvedTask, q: Array) -> Array:
    """All six rows, in the axes of the reference frame, or of the tool where the task points."""
    J, pose = arm.jacobian(q, task.tip), arm.fk(q, task.tip)
    axes = np.eye(3)
    if task.relative_to is not None:
        seen_from, own = arm.fk(q, task.relative_to), arm.jacobian(q, task.relative_to)
        own[:3] += np.cross(own[3:].T, pose[:3, 3] - seen_from[:3, 3]).T
        J, axes = J - own, seen_from[:3, :3]
    return np.vstack([axes.T @ J[:3], (pose[:3, :3] if task.axes.pointing else axes).T @ J[3:]])


def jacobian_units(arm: Arm, free: Array) -> Array:
    """The factors that put a Jacobian into arm lengths, and zero its locked joints."""
    return np.asarray(np.outer([1 / reach_of(arm)] * 3 + [1] * 3, joint_units(arm) * free))


def _easy_reach(arm: Arm, task: ResolvedTask, free: Array) -> tuple[Array, float, float]:
    """Where, seen from a mobile base, the arm reaches with ease: the shoulder, `near` and `far`."""
    count, body = len(BASE_JOINTS), frame_named(arm, task.tip).body
    half = np.where(arm.prismatic, reach_of(arm), np.pi) * (np.arange(arm.n) >= count) * free
    home = np.r_[np.zeros(count), arm.home[count:]]
    low, high = (np.clip(home + way, arm.q_min, arm.q_max) for way in (-half, half))
    low[:count] = high[:count] = 0
    postures = np.random.default_rng(0).uniform(low, high, (POSTURES, arm.n))
    # With a whole orientation to meet, it is the last joint that has to get there.
    offset = np.eye(4) if task.axes.weights[3:].all() else frame_named(arm, task.tip).offset
    points = np.array([arm.kinematics.pose(q, body, offset)[:3, 3] for q in postures])
    # The shoulder is on the first axis that is not upright. A planar arm has only its first joint.
    joints = arm.kinematics.bodies(home)[joints_above(arm.joints, body)[count:]]
    shoulder = points[0]
    if len(joints):
        tilted = [pose[2, 3] for pose in joints if abs(pose[2, 2]) < 0.5]
        shoulder = np.array([*joints[0, :2, 3], tilted[0] if tilted else points[:, 2].mean()])
    distances = np.linalg.norm(points - shoulder, axis=1)
    if len(arm.tips) > 1:
        # Each of several hands is to stay on its own side.
        shoulder[1] = arm.fk(home, task.tip)[1, 3]
    far = max(EASY * float(distances.max()), 1e-9)
    return shoulder, NEAREST * far, far

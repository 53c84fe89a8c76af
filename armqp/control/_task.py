"""The task that takes a frame to a pose: its axes, their weights, and its Jacobian."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_number
from armqp._errors import InputError
from armqp.arms._arm import BASE, Arm, Frame, frame_named, reach_of, sample_postures
from armqp.arms._axes import Axes, TaskChoice, parse_axes


@dataclass(frozen=True, eq=False)
class Task:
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

    def _checked(self, arm: Arm) -> "Drive":
        if frame_named(arm, self.tip).body == reference_of(arm, self.relative_to).body:
            raise InputError(
                f"no joint moves {self.tip!r} against {self.relative_to or 'the base'}"
            )
        axes, priority = parse_axes(self.axes, self.weights), as_number("priority", self.priority)
        return Drive(self.tip, axes, priority, self.gain, self.relative_to)


class Drive(NamedTuple):
    """A Task, checked."""

    tip: str
    axes: Axes
    priority: float
    gain: Any
    relative_to: str | None

    def as_target(self, arm: Arm, target: Any) -> Array:
        return self.axes.as_target(target)

    def as_twist(self, arm: Arm, twist: Any, jog: bool) -> Array:
        return self.axes.as_twist(twist)


def reference_of(arm: Arm, name: str | None) -> Frame:
    return BASE if name is None else frame_named(arm, name)


def task_pose(arm: Arm, drive: Any, q: Array) -> Array:
    """Where the frame `drive.tip` is, seen from `drive.relative_to`, as a target gives it."""
    pose = arm.fk(q, drive.tip)
    if drive.relative_to is None:
        return pose
    return np.linalg.inv(arm.fk(q, drive.relative_to)).astype(np.float64) @ pose


def task_jacobian(arm: Arm, drive: Drive, q: Array) -> Array:
    """All six rows, in the axes of the reference frame, or of the tool where the task points."""
    J, pose = arm.jacobian(q, drive.tip), arm.fk(q, drive.tip)
    axes = np.eye(3)
    if drive.relative_to is not None:
        seen_from, own = arm.fk(q, drive.relative_to), arm.jacobian(q, drive.relative_to)
        own[:3] += np.cross(own[3:].T, pose[:3, 3] - seen_from[:3, 3]).T
        J, axes = J - own, seen_from[:3, :3]
    return np.vstack([axes.T @ J[:3], (pose[:3, :3] if drive.axes.pointing else axes).T @ J[3:]])


def jacobian_units(arm: Arm, free: Array) -> Array:
    """The factors that put a Jacobian into arm lengths, and zero its locked joints."""
    length = reach_of(arm)
    return np.outer([1 / length] * 3 + [1] * 3, np.where(arm.prismatic, length, 1.0) * free)


def rank_of(arm: Arm, drive: Drive, free: Array) -> int:
    units = jacobian_units(arm, free)
    rows = [
        (task_jacobian(arm, drive, q) * units)[drive.axes.weights > 0] for q in sample_postures(arm)
    ]
    # Files round their right angles, which leaves a planar arm a hair short of planar.
    return int(np.linalg.matrix_rank(rows, 1e-4).max())

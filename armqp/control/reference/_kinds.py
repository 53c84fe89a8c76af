"""The kinds of task besides a frame: joints, a gaze, and the caller's own rows."""

from typing import Any

import numpy as np
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.arms._arm import Arm, reach_of
from armqp.control._joint_task import ResolvedJoints
from armqp.control._look_at import ResolvedLookAt
from armqp.control._task import ResolvedFrame
from armqp.control.reference import _constants as k
from armqp.control.reference._joints import Joints
from armqp.control.reference._tasks import STEP, FrameTask, RowsOfTask


def task_of(arm: Arm, joints: Joints, row: np.void, drive: Any) -> RowsOfTask:
    kinds: dict[type, Any] = {
        ResolvedFrame: FrameTask,
        ResolvedJoints: JointRows,
        ResolvedLookAt: GazeRows,
    }
    task: RowsOfTask = kinds.get(type(drive), CallerRows)(arm, joints, row, drive)
    return task


class JointRows(RowsOfTask):
    """One gain serves all its rows, so the joints move on a straight line."""

    def __init__(self, arm: Arm, joints: Joints, row: np.void, drive: ResolvedJoints) -> None:
        super().__init__(arm, joints, row)
        self.own = list(drive.joints)
        self.picked, self.per_unit = np.eye(arm.n)[self.own], 1 / joints.unit[self.own]
        self.weight = (row["weights"][0] * self.per_unit) ** 2

    def aim(self, target: Any, twist: Any, box: Array) -> None:
        joints, goal = self.joints, self.joints.q.copy()
        velocity = np.zeros(len(goal)) if twist is None else self.picked.T @ twist
        if target is not None:
            goal[self.own] = np.clip(target, joints.q_min[self.own], joints.q_max[self.own])
        way = (goal - joints.q) * joints.free
        way = np.where(joints.wraps, (way + np.pi) % (2 * np.pi) - np.pi, way)
        self.J = self.picked.copy()
        if joints.differential and 0 in self.own:
            self._park(way, velocity)
        self.error, self.twist = self.J @ way, self.J @ velocity
        way = way * self.J.any(axis=0)
        room = np.where(way > 0, box[1], -box[0])
        binding = (room > 0) & (way != 0)
        self.highest_gain = np.min(room[binding] / abs(way[binding]), initial=self.gain)

    def _park(self, way: Array, velocity: Array) -> None:
        """A differential base faces the place, drives there, and then turns."""
        joints, length = self.joints, reach_of(self.arm)
        way[:2], velocity[:2] = way[:2] @ joints.heading, velocity[:2] @ joints.heading
        stopping = joints.braking_time(joints.felt * joints.qd)
        time = 1 / joints.rated[2] + joints.T + joints.dt + stopping + joints.lag
        ahead, aside = way[:2] + time * velocity[:2]
        if np.hypot(ahead, aside) > k.PARKED * length / (1 + min(abs(way[2]), 2)):
            way[2] = np.arctan2(-aside if ahead < 0 else aside, abs(ahead))
        way[0] /= k.STEERING
        self.J[self.own.index(1)] = np.eye(len(way))[2] * length * (2 not in self.own)


class GazeRows(RowsOfTask):
    """The link's spin about its own x and y axes, less that of the line of sight."""

    def __init__(self, arm: Arm, joints: Joints, row: np.void, drive: ResolvedLookAt) -> None:
        super().__init__(arm, joints, row)
        self.drive, self.flat, self.rank = drive, self.rank == 1, 0
        self.weight, self.per_unit, self.turns = (
            row["weights"][3:5] ** 2,
            np.ones(2),
            np.ones(2, bool),
        )
        self.turning = arm.jacobian(arm.home, drive.tip)[3:].any(axis=0)
        self.top_spin = np.max(joints.rated[self.turning], initial=0) or np.inf

    def place(self, q: Array) -> None:
        self.halfway = q

    def _square(self, way: Array) -> float:
        return max(float(way @ way), (k.BLIND * reach_of(self.arm)) ** 2)

    def _rows(self, q: Array) -> Array:
        """With the axes of the middle of the tick."""
        way = self.point - self.arm.fk(q, self.drive.tip)[:3, 3]
        J = self.joints.steered(self.arm.jacobian(q, self.drive.tip))
        return np.asarray(self.axes @ (J[3:] + np.cross(way, J[:3].T).T / self._square(way)))

    def aim(self, target: Any, twist: Any, box: Array) -> None:
        now, middle = (
            self.arm.fk(q, self.drive.tip) @ self.drive.turn for q in (self.joints.q, self.halfway)
        )
        # A jog has no targets, so there the point stands in the twist's place.
        point = twist if target is None else target[:3, 3]
        velocity = np.zeros(3) if target is None or twist is None else twist
        if self.flat and (turning := np.flatnonzero(self.turning & self.joints.free)).size:
            axis = self.arm.jacobian(self.halfway, self.drive.tip)[3:, turning[0]]
            within = np.eye(3) - np.outer(axis, axis) / (axis @ axis)
            point, velocity = now[:3, 3] + within @ (point - now[:3, 3]), within @ velocity
        way, turn = point - now[:3, 3], np.zeros(3)
        if way.any():
            turn = Rotation.align_vectors(way, now[:3, 2])[0].as_rotvec()
            turn *= way @ way / self._square(way)
        self.point, self.axes = point + self.joints.dt / 2 * velocity, middle[:3, :2].T
        way = self.point - middle[:3, 3]
        self.J, self.error = self._rows(self.halfway), self.axes @ turn
        self.twist = self.axes @ np.cross(way, velocity) / self._square(way)
        self.highest_gain = min(self.gain, self.top_spin / (norm(turn) + 1e-300))
        steps = STEP * np.eye(self.arm.n)
        ahead, behind = ([self._rows(self.halfway + s) for s in way] for way in (steps, -steps))
        self.dJ = np.subtract(ahead, behind) / (2 * STEP)
        if self.joints.differential:
            self.dJ = self.joints.steered(self.dJ.T).T

    def curvature(self, u: Array) -> Array:
        return np.asarray(np.einsum("ikj,k->ji", self.dJ, u))


class CallerRows(RowsOfTask):
    """Scaled so that the longest has unit length. They bend as much as they have been seen to."""

    def __init__(self, arm: Arm, joints: Joints, row: np.void, drive: Any) -> None:
        super().__init__(arm, joints, row)
        self.per_unit, self.error = np.ones(drive.rows), np.zeros(drive.rows)
        self.weight, self.highest_gain, self.bend = self.per_unit * row["weights"][0] ** 2, 0.0, 0.0
        self.last: tuple[Array, Array] | None = None

    def _size(self, J: Array) -> float:
        return float(norm(J * self.joints.unit, axis=1).max())

    def aim(self, target: Any, twist: Any, box: Array) -> None:
        J, b = twist if target is None else target
        J, q = self.joints.steered(J), self.joints.measured
        if self.last:
            moved = norm((q - self.last[1]) / self.joints.unit) + 1e-300
            self.bend = max(self._size(J - self.last[0]) / moved, self.bend)
        size = self._size(J)
        self.last, self.bend, self.scale = (J, q), min(self.bend, max(size, 1)), 1 / (size or 1)
        self.J, self.twist = self.scale * J, self.scale * b

    def curvature(self, u: Array) -> Array:
        """A spring on each joint that the rows use."""
        spring = self.bend * self.scale * norm(u)
        return np.diag(-spring * self.J.any(axis=0) / self.joints.unit**2)

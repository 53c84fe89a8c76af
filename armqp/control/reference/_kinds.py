"""The kinds of task: a frame, joints, a gaze, and the caller's own rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.arms._tree import joints_above
from armqp.control._joint_task import ResolvedJoints
from armqp.control._look_at import ResolvedLookAt
from armqp.control._row_task import ResolvedRows
from armqp.control._task import ResolvedFrame, task_jacobian, task_pose
from armqp.control.reference._inputs import SINGULAR_SIGMA, Task
from armqp.control.reference._motion import Motion

DIFFERENCE_STEP = 1e-5  # of the central differences that give dJ/dq
JOG_GAIN = 20.0  # per second, toward the course of a jog
PARKED = 0.01  # an offset to the side that a differential base does not turn round for
LEAST_ANGLE = 1e-3  # angles that differ by less count as alike
LEAST_SIGHT = 0.02  # a point this near to a link has no steady direction from it


def _derivative(jacobian: Callable[[Array], Array], q: Array) -> Array:
    """Entry i is dJ/dq_i."""
    steps = DIFFERENCE_STEP * np.eye(len(q))
    return np.array([jacobian(q + s) - jacobian(q - s) for s in steps]) / (2 * DIFFERENCE_STEP)


class FrameTask(Task):
    """Takes a frame to a pose."""

    strayed: Array | float = 0.0  # how far a jog has left its course

    def __init__(self, m: Motion, row: np.void, given: ResolvedFrame) -> None:
        super().__init__(m, row)
        self.body = int(row["body"])
        self.rank, self.pointing = int(row["rank"]), given.axes.pointing
        frame = replace(given, axes=given.axes._replace(pointing=False))
        self.pose, self.jacobian = (partial(f, m.arm, frame) for f in (task_pose, task_jacobian))
        self.axes = np.flatnonzero(row["weights"])
        self.linear_rows, self.angular_rows = sum(self.axes < 3), sum(self.axes >= 3)
        self.per_unit_of_all = np.repeat([1 / m.settings.length, 1], 3)
        self.weight, self.per_unit = row["weights"][self.axes] ** 2, self.per_unit_of_all[self.axes]
        turning = self.jacobian(m.arm.home)[3:].any(axis=0)
        self.top_spin = np.max(m.limits["qd_max"][turning], initial=0) or np.inf

    def place(self, q: Array) -> None:
        """J and its derivative. `picked` takes the task's own rows out of the frame's six."""
        m, axes, self._placed_at = self.motion, np.eye(6), q
        if self.pointing:
            axes[3:, 3:] = self.pose(q)[:3, :3].T
        self.picked, self.J_of_all = axes[self.axes], m.in_base_axes(self.jacobian(q))
        self.J, self.dJ = self.picked @ self.J_of_all, m.in_base_axes(_derivative(self.jacobian, q))

    def evaluate(self, target: Any, twist: Any, box: Array) -> None:
        self.place(self.motion.halfway)
        pose, error = self.pose(self.motion.q), np.zeros(6)
        if target is not None:
            turn = Rotation.from_matrix(target[:3, :3] @ pose[:3, :3].T)
            if self.pointing:
                turn = Rotation.align_vectors(target[:3, 2], pose[:3, 2])[0]
            error = np.append(target[:3, 3] - pose[:3, 3], turn.as_rotvec())
        self.error = self.picked @ error
        self.twist = self.picked @ (np.zeros(6) if twist is None else twist)
        self.angle = norm(error[3:] if self.pointing else self.error[self.linear_rows :])
        # If the demand were more spin than any joint has, all would add to it and move the tip off.
        self.tick_gain = min(self.gain, self.top_spin / (self.angle + 1e-300))

    def steer_jog(self) -> None:
        """Turns the demand back toward the jog's course. It gets no faster."""
        demand = self.demand + min(JOG_GAIN, 0.5 / self.motion.dt) * self.strayed
        asked, square = self.weight @ self.demand**2, self.weight @ demand**2
        self.demand = demand * np.sqrt(asked / square) if square > asked else demand

    def record_jog(self, ideal: Array) -> None:
        """What it misses on the axes that it does not move is fed back."""
        h = self.motion.elapsed
        stray = (self.strayed + h * (self.twist - self.J @ ideal)) @ self.picked
        travel = 2 * h * abs(self.twist @ self.picked)
        stray -= np.clip(stray, -travel, travel)
        stray[3:] *= self.rank == len(self.J)  # with too few joints, the tool cannot help turning
        self.strayed = self.picked @ stray * travel.any()

    def curvature(self, u: Array) -> Array:
        return np.asarray(np.einsum("ikj,k->ji", self.dJ, u @ self.picked))

    def spectrum(self, all_rows: bool = False) -> list[tuple[float, Array, Array]]:
        """Each (sigma, u, v), from the largest down, with the rows and the joints in their units.
        A mobile base is left out, since it would hide that the arm itself is stretched."""
        m = self.motion
        J, per_unit = (self.J_of_all, self.per_unit_of_all) if all_rows else (self.J, self.per_unit)
        U, sigma, V = np.linalg.svd(per_unit[:, None] * J * m.unit * (m.free & ~m.of_base))
        return list(zip(sigma, U.T * per_unit, V * m.unit, strict=False))

    def spectrum_of_wrist(self) -> list[tuple[float, Array, Array, Array]]:
        """If the last three axes meet in a point: the least (sigma, u, v) of its position, with u
        as a load on the tip, and sigma's gradient."""
        m, joints = self.motion, self.motion.arm.joints
        last = [joints[i].variable for i in joints_above(joints, self.body)[-3:]]

        def offset(J: Array) -> Array:
            """From the tip to the point that those joints move the least."""
            turns = np.vstack([np.cross(np.eye(3), spin) for spin in J[3:, last].T])
            return np.asarray(np.linalg.lstsq(turns, -J[:3, last].T.ravel(), rcond=None)[0])

        def rows(q: Array) -> Array:
            J = self.jacobian(q)
            return m.in_base_axes(J[:3] + np.cross(J[3:].T, offset(J)).T)

        length, J = m.settings.length, rows(q := self._placed_at)
        if self.rank < 6 or norm(J[:, last], axis=0).max() >= LEAST_ANGLE * length:
            return []
        U, sigma, V = np.linalg.svd(J / length * m.unit * (m.free & ~m.of_base))
        force, v = U[:, 2] / length, V[2] * m.unit
        load = np.r_[force, np.cross(offset(self.J_of_all), force)]
        return [(sigma[2], load, v, force @ _derivative(rows, q) @ v)]

    def manipulability_slope(self) -> Array:
        """Of log sqrt(det JJ'). Rows that turn with the tool have none, so those take all six."""
        picked, spectrum = np.eye(6) if self.pointing else self.picked, self.spectrum(self.pointing)
        parts = (s / (s**2 + SINGULAR_SIGMA**2) * u @ picked @ self.dJ @ v for s, u, v in spectrum)
        return np.asarray(sum(parts))


class JointTask(Task):
    """One gain serves all its rows, so the joints move on a straight line."""

    def __init__(self, m: Motion, row: np.void, given: ResolvedJoints) -> None:
        super().__init__(m, row)
        self.joints, self.per_unit = given.joints, 1 / m.unit[list(given.joints)]
        self.weight = (row["weights"][0] * self.per_unit) ** 2

    def evaluate(self, target: Any, twist: Any, box: Array) -> None:
        m, own = self.motion, list(self.joints)
        offset, velocity = np.zeros((2, m.n))
        if target is not None:
            offset[own] = (np.clip(target, m.q_min[own], m.q_max[own]) - m.q[own]) * m.free[own]
            offset = np.where(m.limits["wraps"], (offset + np.pi) % (2 * np.pi) - np.pi, offset)
        velocity[own] = 0 if twist is None else twist
        self.J = np.eye(m.n)[own]
        if m.differential and 0 in own:
            self._park(offset, velocity)
        self.error, self.twist = self.J @ offset, self.J @ velocity
        speed = np.where(offset > 0, box[1], -box[0])
        binding = (speed > 0) & (offset != 0) & self.J.any(axis=0)
        self.tick_gain = np.min(speed[binding] / abs(offset[binding]), initial=self.gain)

    def _park(self, offset: Array, velocity: Array) -> None:
        """A differential base faces the place, drives there, and then turns."""
        m, length = self.motion, self.motion.settings.length
        offset[:2], velocity[:2] = offset[:2] @ m.heading, velocity[:2] @ m.heading
        ahead, aside = offset[:2] + (1 / m.limits["qd_max"][2] + m.settling_time) * velocity[:2]
        if np.hypot(ahead, aside) > PARKED * length / (1 + min(abs(offset[2]), 2)):
            offset[2] = np.arctan2(-aside if ahead < 0 else aside, abs(ahead))
        # The sideways row steers, if no other does.
        self.J[self.joints.index(1)] = np.eye(m.n)[2] * length * (2 not in self.joints)


class GazeTask(Task):
    """The link's spin about its own x and y axes, less that of the line of sight."""

    def __init__(self, m: Motion, row: np.void, given: ResolvedLookAt) -> None:
        super().__init__(m, row)
        self.arm, self.tip, self.turn, self.angular_rows = m.arm, given.tip, given.turn, 2
        self.flat = row["rank"] == 1  # the joints can swing the axis only in a plane
        self.weight, self.per_unit = row["weights"][3:5] ** 2, np.ones(2)
        self.turning = m.arm.jacobian(m.arm.home, self.tip)[3:].any(axis=0)
        self.top_spin = np.max(m.limits["qd_max"][self.turning], initial=0) or np.inf

    def _square(self, line: Array) -> float:
        return max(float(line @ line), (LEAST_SIGHT * self.motion.settings.length) ** 2)

    def _jacobian(self, q: Array) -> Array:
        """With the link's axes of the middle of the tick."""
        line = self.point - self.arm.fk(q, self.tip)[:3, 3]
        J = self.motion.in_base_axes(self.arm.jacobian(q, self.tip))
        return np.asarray(self.axes @ (J[3:] + np.cross(line, J[:3].T).T / self._square(line)))

    def evaluate(self, target: Any, twist: Any, box: Array) -> None:
        m = self.motion
        now, middle = (self.arm.fk(q, self.tip) @ self.turn for q in (m.q, m.halfway))
        # A jog has no targets, so there the point stands in the twist's place.
        point = twist if target is None else target[:3, 3]
        velocity = np.zeros(3) if target is None or twist is None else twist
        if self.flat and (turning := np.flatnonzero(self.turning & m.free)).size:
            axis = self.arm.jacobian(m.halfway, self.tip)[3:, turning[0]]
            in_plane = np.eye(3) - np.outer(axis, axis) / (axis @ axis)
            point, velocity = now[:3, 3] + in_plane @ (point - now[:3, 3]), in_plane @ velocity
        line, turn = point - now[:3, 3], np.zeros(3)
        if line.any():
            turn = Rotation.align_vectors(line, now[:3, 2])[0].as_rotvec()
            turn *= line @ line / self._square(line)
        self.point, self.axes = point + m.dt / 2 * velocity, middle[:3, :2].T
        line = self.point - middle[:3, 3]
        self.J, self.error = self._jacobian(m.halfway), self.axes @ turn
        self.twist = self.axes @ np.cross(line, velocity) / self._square(line)
        self.tick_gain = min(self.gain, self.top_spin / (norm(turn) + 1e-300))
        self.dJ = m.in_base_axes(_derivative(self._jacobian, m.halfway).T).T

    def curvature(self, u: Array) -> Array:
        return np.asarray(np.einsum("ikj,k->ji", self.dJ, u))


class RowTask(Task):
    """Scaled so that the longest row has unit length. The curvature is the most that the rows have
    been seen to change per radian."""

    def __init__(self, m: Motion, row: np.void, given: ResolvedRows) -> None:
        super().__init__(m, row)
        self.per_unit, self.error = np.ones(given.rows), np.zeros(given.rows)
        self.weight, self.seen = self.per_unit * row["weights"][0] ** 2, 0.0
        self.last: tuple[Array, Array] | None = None

    def _size(self, J: Array) -> float:
        return float(norm(J * self.motion.unit, axis=1).max())

    def evaluate(self, target: Any, twist: Any, box: Array) -> None:
        J, b = twist if target is None else target
        J, q = self.motion.in_base_axes(J), self.motion.measured
        if self.last:
            moved = norm((q - self.last[1]) / self.motion.unit) + 1e-300
            self.seen = max(self._size(J - self.last[0]) / moved, self.seen)
        size = self._size(J)
        self.last, self.seen, self.scale = (J, q), min(self.seen, max(size, 1)), 1 / (size or 1)
        self.J, self.twist = self.scale * J, self.scale * b

    def curvature(self, u: Array) -> Array:
        """A spring on each joint that the rows use."""
        spring = self.seen * self.scale * norm(u)
        return np.diag(-spring * self.J.any(axis=0) / self.motion.unit**2)


# In the order of the core's numbers for them.
KINDS: list[Callable[..., Task]] = [FrameTask, JointTask, GazeTask, RowTask]

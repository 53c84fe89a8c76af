"""A run's motion as a cubic B-spline whose knots are the points of an exported file.

Each point has the spline's own position, velocity and acceleration, so a driver that joins the
points by cubics or by quintics gets that same spline. Its velocity, acceleration and jerk never
pass the differences of its control points.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, CubicHermiteSpline, CubicSpline
from scipy.linalg import solve_banded

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import Arm, base_joint_count
from armqp.arms._limits import RATES
from armqp.paths._waypoints import edge_padded

MOST_VALUES = 100_000_000
# The postures, of those whose joints differ most, in which the tips are compared.
COMPARED_POSTURES = 200
# Ticks of rest that pin the ends of the ticks' splines.
PADDING = 4
# In radians or metres: the most that rounding adds to a run's positions.
ROUNDING = 1e-9
# The most by which a quintic's velocity, acceleration and jerk amplify the rounding of its Bezier
# points: 5 x 2, 20 x 4 and 60 x 8.
QUINTIC_GAINS = (10, 80, 480)


class Trajectory(NamedTuple):
    times: Array
    q: Array
    qd: Array
    qdd: Array

    def nanoseconds(self) -> list[int]:
        return list(np.rint(1e9 * self.times).astype(np.int64).tolist())

    def without_base(self, arm: Arm) -> tuple[list[str], list[Array]]:
        """The names of the arm's own joints, and their q, qd and qdd."""
        own = slice(base_joint_count(arm), None)
        return list(arm.joint_names[own]), [np.ascontiguousarray(one[:, own]) for one in self[1:]]

    def base_states(self) -> list[list[list[float]]]:
        """A mobile base as one joint of a MultiDOFJointTrajectory, since no joint controller takes
        its x, y and yaw. For each point, in the world's axes: the translation, the quaternion as
        xyzw, the linear and angular velocity, and the linear and angular acceleration."""
        none, half = 0 * self.times, self.q[:, 2] / 2
        parts: list[list[Array]] = []
        for rows in self[1:]:
            parts += [[rows[:, 0], rows[:, 1], none], [none, none, rows[:, 2]]]
        parts[1] = [none, none, np.sin(half), np.cos(half)]
        return list(map(list, zip(*(np.column_stack(one).tolist() for one in parts), strict=True)))


class Spline:
    """The first two control points are the start, and the last two the end. Point k stands for the
    tick k * stride - lead of the run."""

    def __init__(self, points: Array, rate: float, stride: float, lead: float) -> None:
        self.points, self.stride, self.lead = points, stride, lead
        # ROS stamps whole nanoseconds. A stamp that was rounded would show as a jolt.
        self._nanoseconds = math.ceil(1e9 / rate * (1 - 1e-14))
        self.period = self._nanoseconds / 1e9

    def with_points(self, points: Array) -> "Spline":
        return Spline(points, 1 / self.period, self.stride, self.lead)

    def time_of(self, ticks: Array | float) -> Array:
        return np.asarray((ticks + self.lead) / self.stride * self.period)

    @cached_property
    def trajectory(self) -> Trajectory:
        steps = np.diff(edge_padded(self.points, 1), axis=0)
        bends = np.diff(steps, axis=0)
        return Trajectory(
            np.arange(len(self.points)) * self._nanoseconds / 1e9,
            self.points + bends / 6,
            (steps[:-1] + steps[1:]) / (2 * self.period),
            bends / self.period**2,
        )

    @cached_property
    def curve(self) -> CubicHermiteSpline:
        return CubicHermiteSpline(*self.trajectory[:3])

    def usage(self, arm: Arm, order: int) -> Array:
        """Each joint's share of a rate limit at each point, less the margin that rounding needs."""
        limit = getattr(arm, RATES[order - 1])
        # A reader also rounds the time, which is worth most at the end and at the top speed.
        size = abs(self.points).max(axis=0)
        size += len(self.points) * abs(np.diff(self.points, axis=0)).max(axis=0)
        rounding = QUINTIC_GAINS[order - 1] * np.spacing(size) / self.period**order
        if (rounding > limit / 2).any():
            raise InputError(
                f"rate is too high: at {1 / self.period:g} Hz, the rounding of the points alone "
                f"would take up {RATES[order - 1]}. Lower it"
            )
        steps = np.diff(edge_padded(self.points, 1), order, axis=0)
        return np.asarray(abs(steps) / self.period**order / (limit - rounding))


class Motion:
    """The ticks of a run from rest to rest, and splines that follow them at a file's rate."""

    def __init__(self, arm: Arm, ticks: Array, dt: float, rate: float) -> None:
        self.arm, self.ticks, self.dt, self.rate = arm, ticks, dt, rate
        padded = edge_padded(ticks - ticks[0], PADDING)
        self._averaged = BSpline(np.arange(len(padded) + 4.0) - PADDING - 2, padded, 3)
        self._joined = CubicSpline(np.arange(len(padded)) - PADDING, padded, bc_type="clamped")
        low, high = ticks.min(axis=0), ticks.max(axis=0)
        self._range = (
            np.where(low < arm.q_min - ROUNDING, low, np.minimum(arm.q_min, ticks[0])),
            np.where(high > arm.q_max + ROUNDING, high, np.maximum(arm.q_max, ticks[0])),
        )

    def averaging(self, time_scale: float, padded: bool = True) -> Spline:
        """Its rates are weighted means of the ticks' own, so, padded, it keeps every limit that
        they keep. It cuts a bend by a sixth of the acceleration times the period squared."""
        stride, lead, when = self._grid(time_scale, padded)
        points = self._pinned(self.ticks[0] + self._averaged(when))
        return Spline(points.clip(*self._range), self.rate, stride, lead)

    def interpolating(self, time_scale: float, padded: bool) -> Spline:
        """Through the run's own positions, but for the second point and the last but one. It
        overshoots a step in the acceleration. Padded, it has a period more for each end."""
        stride, lead, when = self._grid(time_scale, padded)
        points = self._pinned(self.ticks[0] + self._joined(when))
        if count := len(points) - 4:
            bands = np.repeat([[1.0], [4.0], [1.0]], count, axis=1)
            points[2:-2] -= solve_banded((1, 1), bands, np.diff(points[1:-1], 2, axis=0))
        return Spline(points.clip(*self._range), self.rate, stride, lead)

    def at_points_of(self, spline: Spline) -> Array:
        """Where the run's joints are at each."""
        when = np.arange(len(spline.points)) * spline.stride - spline.lead
        q = self.ticks[0] + self._joined(when.clip(0, len(self.ticks) - 1))
        return np.asarray(q.clip(*self._range))

    def _grid(self, time_scale: float, padded: bool) -> tuple[float, float, Array]:
        stride = 1 / (self.rate * self.dt * time_scale)
        # The ticks' B-spline sets out one tick before the run, and ends one after it.
        lead = stride + 1 if padded else 0
        count = max(math.ceil((len(self.ticks) - 1 + 2 * lead) / stride - 1e-9) + 1, 5)
        if count * self.arm.n > MOST_VALUES:
            raise InputError(
                f"rate is too high: it gives {count:,} points, and this arm's limit is "
                f"{MOST_VALUES // self.arm.n:,}"
            )
        return stride, lead, (np.arange(count) * stride - lead).clip(-1, len(self.ticks))

    def _pinned(self, points: Array) -> Array:
        points[:2], points[-2:] = self.ticks[0], self.ticks[-1]
        return points


def tips_apart(arm: Arm, q: Array, other: Array) -> Array:
    """The most metres and radians between the tips in two lists of postures."""
    worst = np.argsort(-abs(q - other).max(axis=1))[:COMPARED_POSTURES]
    gaps = np.array([arm.fk(q[k], tip) - arm.fk(other[k], tip) for k in worst for tip in arm.tips])
    turns = np.linalg.norm(gaps[:, :3, :3], axis=(1, 2)) / math.sqrt(2)
    return np.array([np.linalg.norm(gaps[:, :3, 3], axis=1).max(), turns.max()])

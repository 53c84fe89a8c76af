"""A planned motion, and the timing that makes one from a way."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly
from scipy.ndimage import uniform_filter1d

from armqp._checks import Array, as_array, frozen, refuse_where
from armqp.paths._timing import SHARE, by_toppra
from armqp.planning._follower import Follower
from armqp.planning._paces import paced_grid, slowed
from armqp.planning._space import Space

# In radians or arm lengths a second, for a joint without a velocity limit.
USUAL_SPEED = 1.5
KNOTS_PER_WINDOW, MOST_KNOTS = 4, 20_000
REHEARSALS = 24
# From four control points of a uniform cubic B-spline to the powers of its piece.
B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Motion:
    """Joint positions over time, from rest to rest, as `plan` gives them.

    A time is one number or an array, in seconds from the start. Before the start and after the end,
    the joints stand still.
    """

    def __init__(self, points: Array, interval: float, waypoints: Array) -> None:
        """The control points of a uniform cubic B-spline, which has each end three times."""
        self._points, self._interval, self._waypoints = points, interval, frozen(waypoints)
        self._range = points.min(axis=0), points.max(axis=0)
        powers = powers_of(points) / (interval ** np.arange(4.0))[:, None]
        self._curve = PPoly(powers.transpose(1, 0, 2)[::-1], interval * np.arange(len(powers) + 1))

    @property
    def duration(self) -> float:
        """In seconds."""
        return float(self._curve.x[-1])

    @property
    def waypoints(self) -> Array:
        """The corners of the way before they were rounded, from the start to the goal."""
        return self._waypoints

    def _at(self, t: ArrayLike, order: int) -> tuple[Array, Array]:
        times = as_array("t", t)
        refuse_where("t", times, np.isnan(times), "a time must be a number")
        return self._curve(times.clip(0, self.duration), order), times[..., None]

    def q(self, t: ArrayLike) -> Array:
        """The joint positions."""
        q, times = self._at(t, 0)
        return np.where(times < self.duration, q.clip(*self._range), self._points[-1])

    def qd(self, t: ArrayLike) -> Array:
        """The joint velocities."""
        qd, times = self._at(t, 1)
        return np.where(times < self.duration, qd, 0.0)

    def qdd(self, t: ArrayLike) -> Array:
        """The joint accelerations."""
        qdd, times = self._at(t, 2)
        return np.where(times < self.duration, qdd, 0.0)

    def __repr__(self) -> str:
        return f"Motion(duration={self.duration:.3g}, {len(self._waypoints)} waypoints)"


def powers_of(points: Array) -> Array:
    """Of shape (pieces, 4, joints). Differences keep a joint that stands still exactly so."""
    fours = np.lib.stride_tricks.sliding_window_view(points, 4, axis=0)
    powers: Array = np.einsum("pk,ijk->ipj", B_SPLINE, fours - fours[..., :1])
    powers[:, 0] += fours[..., 0]
    return powers


def rate_limits(space: Space, effort: float) -> Array:
    """Rows of velocity, acceleration and jerk. Where the arm has none, a joint gathers its speed as
    gently as the controller slows down to a limit."""
    arm, time = space.controller.arm, space.limit_time
    velocity = effort * np.where(arm.qd_max < 1e5, arm.qd_max, USUAL_SPEED * space.units)
    acceleration = np.where(np.isfinite(arm.qdd_max), effort * arm.qdd_max, velocity / (2 * time))
    jerk = effort * arm.qddd_max
    # More acceleration than this would lose more time to its ramps than it gains.
    return np.array([velocity, np.minimum(acceleration, np.sqrt(velocity * jerk / 2)), jerk])


def _within(points: Array, interval: float, limits: Array) -> float:
    """The interval, or a longer one that keeps the limits. A B-spline's derivatives never pass the
    differences of its control points."""
    for order, limit in enumerate(limits, 1):
        usage = (abs(np.diff(points, order, axis=0)) / limit).max()
        interval = max(interval, float(usage ** (1 / order)))
    return interval


def _held(points: Array, count: int) -> Array:
    return np.pad(points, ((count, count), (0, 0)), "edge")


def short_motion(space: Space, corners: Array, effort: float) -> Motion:
    """For a way too short to time: one smooth step."""
    points = _held(corners[[0, -1]], 2)
    return Motion(points, _within(points, space.controller.dt, rate_limits(space, effort)), corners)


def timed(space: Space, way: Any, corners: Array, effort: float) -> Motion | None:
    """The paces foresee most of what would hold the controller back. A rehearsal finds the rest,
    and the motion is slowed down there. None if no timing is both clear and kept to."""
    limits, follower = rate_limits(space, effort), Follower(space)
    grid, paces = paced_grid(space, way, limits[0] / effort, SHARE * effort)
    space.route.keep_room(corners[-1], 0)
    for _ in range(REHEARSALS):
        if not (found := _smoothed(space, way, corners, limits, grid, paces)):
            break
        motion, times = found
        if not (spells := follower.hindered(motion)):
            return motion
        paces = slowed(space, grid, paces, times, spells)
    return None


def _smoothed(
    space: Space, way: Any, corners: Array, limits: Array, grid: Array, paces: Array
) -> tuple[Motion, Array] | None:
    """toppra keeps velocity and acceleration, and a moving average then bounds the jerk. That cuts
    the bends a little, so the result is proved clear again, or else made with less acceleration.
    With the motion come the times at which it passes the grid."""
    for share in 0.5 ** np.arange(8):
        velocity, acceleration, jerk = limits * [[1], [share], [1]]
        timing = by_toppra(grid, way(grid), SHARE * velocity, SHARE * acceleration, paces)
        window = max(2 * (acceleration / jerk)[space.free].max(), share * space.limit_time)
        interval = max(window / KNOTS_PER_WINDOW, timing.duration / MOST_KNOTS)
        points = way(timing(interval * np.arange(np.ceil(timing.duration / interval) + 1)))
        points = _held(points, KNOTS_PER_WINDOW // 2)
        points = uniform_filter1d(points, KNOTS_PER_WINDOW, axis=0, mode="nearest")
        points = points.clip(corners.min(axis=0), corners.max(axis=0))
        points[0], points[-1] = corners[0], corners[-1]
        points = _held(points, 2)
        if space.route.pieces_are_clear(powers_of(points)):
            motion = Motion(points, _within(points, interval, limits), corners)
            lead = (interval * (len(points) - 3) - timing.duration) / 2
            return motion, (timing.pieces.x + lead) * motion._interval / interval
    return None

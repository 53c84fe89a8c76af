"""A planned motion."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from armqp._checks import Array, as_array, frozen, refuse_where
from armqp._errors import approx

# From four control points of a uniform cubic B-spline to the coefficients of its piece.
B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Motion:
    """Joint positions over time, from rest to rest, as `plan` gives them.

    A time is one number or an array, in seconds from the start. Before the start and after the end,
    the joints stand still.
    """

    def __init__(self, points: Array, interval: float, waypoints: Array) -> None:
        """The control points of a uniform cubic B-spline, which has each end three times."""
        self._goal, self._waypoints = points[-1], frozen(waypoints)
        self._range = points.min(axis=0), points.max(axis=0)
        cubics = coefficients_of(points) / (interval ** np.arange(4.0))[:, None]
        self._curve = PPoly(cubics.transpose(1, 0, 2)[::-1], interval * np.arange(len(cubics) + 1))

    @property
    def duration(self) -> float:
        """In seconds."""
        return float(self._curve.x[-1])

    @property
    def waypoints(self) -> Array:
        """The corners of the way before they were rounded, from the start to the goal."""
        return self._waypoints

    def _at(self, t: ArrayLike, order: int, after_the_end: Array | float = 0.0) -> Array:
        times = as_array("t", t)
        refuse_where("t", times, np.isnan(times), "a time must be a number")
        values = self._curve(times.clip(0, self.duration), order)
        return np.where(times[..., None] < self.duration, values, after_the_end)

    def q(self, t: ArrayLike) -> Array:
        """The joint positions."""
        return self._at(t, 0, self._goal).clip(*self._range)

    def qd(self, t: ArrayLike) -> Array:
        """The joint velocities."""
        return self._at(t, 1)

    def qdd(self, t: ArrayLike) -> Array:
        """The joint accelerations."""
        return self._at(t, 2)

    def __repr__(self) -> str:
        return f"Motion(duration={approx(self.duration)}, {len(self._waypoints)} waypoints)"


def coefficients_of(points: Array) -> Array:
    """The B-spline's coefficients, of shape (pieces, 4, joints). They come from differences,
    so that a joint that stands still has no round-off."""
    fours = np.lib.stride_tricks.sliding_window_view(points, 4, axis=0)
    coefficients: Array = np.einsum("pk,ijk->ipj", B_SPLINE, fours - fours[..., :1])
    coefficients[:, 0] += fours[..., 0]
    return coefficients

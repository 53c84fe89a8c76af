"""A smooth curve through timed waypoints, and how far it swings from their lines."""

import itertools
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp._errors import approx
from armqp.paths._path import stack_poses
from armqp.paths._waypoints import (
    METRES_PER_RADIAN,
    STILL,
    WaypointPath,
    aligned,
    leg_lengths,
    off_the_line,
)

# A swing is wide from this share of its leg on, kept between these bounds in metres. The lower
# is the verdict's usual tolerance. A circle of eight waypoints swings by just under a tenth.
WIDE_SHARE, WIDE_BOUNDS = 0.1, (1e-3, 0.02)
LEGS_MEASURED, SAMPLES_PER_LEG = 50, 65


class SplinePath(WaypointPath):
    """Cubic splines, at rest at both ends and wherever a waypoint repeats."""

    def __init__(self, times: Array, points: Array, quaternions: Array | None) -> None:
        super().__init__(times, points, quaternions)
        self.joining = {"interpolation": "spline"}
        self._position = _spline(self.table[:, 0], points)
        if quaternions is not None:
            self._orientation = _spline(self.table[:, 0], aligned(quaternions))

    def _sample(self, times: Array) -> Array:
        if not self._oriented:
            return stack_poses(self._position(times), np.eye(3))
        rotations = Rotation.from_quat(self._orientation(times)).as_matrix()
        return stack_poses(self._position(times), rotations)

    def swing(self) -> str | None:
        """A note, if the curve leaves the lines or the shortest turns between its waypoints."""
        times, points, quaternions = self.columns()
        wide = (WIDE_SHARE * leg_lengths(points, quaternions)).clip(*WIDE_BOUNDS)
        if found := _widest(self._position, wide, self._position):
            by = f"{approx(1e3 * found[0])} mm wide of the straight line"
        elif quaternions is not None and (
            found := _widest(self._orientation, wide / METRES_PER_RADIAN, self._turns)
        ):
            by = f"{found[0]:.2g} rad wide of the shortest turn"
        else:
            return None
        leg = found[1]
        return (
            f"The spline swings {by} between the waypoints at {times[leg]:.4g} s and "
            f'{times[leg + 1]:.4g} s. For straight moves, set interpolation = "linear".'
        )

    def _turns(self, times: Array) -> Array:
        rotations = Rotation.from_quat(self._orientation(times))
        return np.asarray((rotations[0].inv() * rotations).as_rotvec())


def _widest(spline: Any, wide: Array, trace: Any) -> tuple[float, int] | None:
    """The largest swing that is wide, and its leg. Only the legs that bend most are measured."""
    seconds = np.diff(spline.x)[:, None]
    bend = np.linalg.norm((abs(spline.c[0]) * seconds + abs(spline.c[1])) * seconds**2, axis=1)
    swings = []
    for leg in np.argsort(-bend / wide)[:LEGS_MEASURED].tolist():
        samples = trace(np.linspace(spline.x[leg], spline.x[leg + 1], SAMPLES_PER_LEG))
        if (swing := float(off_the_line(samples).max())) > wide[leg]:
            swings.append((swing, leg))
    return max(swings, default=None)


def _spline(times: Array, values: Array) -> Any:
    """One spline through a pause would wander during it, so each stretch of motion has its own."""
    pauses = np.flatnonzero(abs(np.diff(values, axis=0)).max(axis=1) < STILL)
    slopes = np.zeros_like(values)
    for first, end in itertools.pairwise([0, *(pauses + 1), len(times)]):
        if end - first > 2:
            stretch = slice(first, end)
            spline = CubicSpline(times[stretch], values[stretch], bc_type="clamped")
            slopes[stretch] = spline(times[stretch], 1)
    return CubicHermiteSpline(times, values, slopes)

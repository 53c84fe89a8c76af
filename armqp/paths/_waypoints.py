"""A smooth path through timed waypoints."""

import itertools
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.paths._path import Path, stack_poses

# When waypoints are timed by distance, a radian of turning counts as this many metres.
METRES_PER_RADIAN = 0.1
MOST_SAVED_SAMPLES = 20_001


class WaypointPath(Path):
    """Cubic splines, at rest at both ends and wherever a waypoint repeats."""

    def __init__(self, times: Array, points: Array, quaternions: Array | None) -> None:
        """Quaternions are (x, y, z, w), of either sign."""
        times = times - times[0]
        self._duration, self._oriented = float(times[-1]), quaternions is not None
        self.table = np.column_stack([times, points])
        self._position = _spline(times, points)
        if quaternions is not None:
            self.table = np.column_stack([self.table, quaternions])
            self._orientation = _spline(times, aligned(quaternions))

    def _sample(self, times: Array) -> Array:
        if not self._oriented:
            return stack_poses(self._position(times), np.eye(3))
        rotations = Rotation.from_quat(self._orientation(times)).as_matrix()
        return stack_poses(self._position(times), rotations)


def aligned(quaternions: Array) -> Array:
    """Unit length, each on the near side of the last, so that turns take the short way."""
    unit = quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)
    flips = np.where(np.sum(unit[1:] * unit[:-1], axis=1) < 0, -1.0, 1.0)
    return np.asarray(unit * np.cumprod(np.r_[1.0, flips])[:, None])


def _spline(times: Array, values: Array) -> Any:
    """One spline through a pause would wander during it, so each stretch of motion has its own."""
    pauses = np.flatnonzero(abs(np.diff(values, axis=0)).max(axis=1) < 1e-12)
    slopes = np.zeros_like(values)
    for first, end in itertools.pairwise([0, *(pauses + 1), len(times)]):
        if end - first > 2:
            stretch = slice(first, end)
            spline = CubicSpline(times[stretch], values[stretch], bc_type="clamped")
            slopes[stretch] = spline(times[stretch], 1)
    return CubicHermiteSpline(times, values, slopes)


def leg_lengths(points: Array, quaternions: Array | None) -> Array:
    lengths: Array = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if quaternions is None:
        return lengths
    chords = np.linalg.norm(np.diff(aligned(quaternions), axis=0), axis=1)
    return lengths.clip(min=METRES_PER_RADIAN * 4 * np.arcsin(chords / 2))


def waypoints_csv(path: Path, dt: float) -> str:
    """A waypoint path exactly; a function by a sample per tick, or fewer if it is long."""
    if isinstance(path, WaypointPath):
        table = path.table
    else:
        count = int(np.clip(round(path.duration / dt) + 1, 2, MOST_SAVED_SAMPLES))
        times = np.linspace(0, path.duration, count)
        poses = path.poses(times)
        table = np.column_stack([times, poses[:, :3, 3]])
        if path.has_orientation:
            table = np.column_stack([table, Rotation.from_matrix(poses[:, :3, :3]).as_quat()])
    header = "t,x,y,z,qx,qy,qz,qw" if path.has_orientation else "t,x,y,z"
    return "\n".join([header, *(",".join(map(repr, row)) for row in table.tolist()), ""])

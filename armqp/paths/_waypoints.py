"""Timed waypoints, and measures of the legs between them."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.paths._path import Path

# When waypoints are timed by distance, a radian of turning counts as this many metres.
METRES_PER_RADIAN = 0.1
# Waypoints this close are one, repeated.
STILL = 1e-12
MOST_SAVED_SAMPLES = 20_001


class WaypointPath(Path):
    """A path that its waypoints and `joining`, as keys of a [path] table, describe exactly."""

    def __init__(self, times: Array, points: Array, quaternions: Array | None) -> None:
        """Quaternions are (x, y, z, w), of either sign."""
        self._duration, self._oriented = float(times[-1] - times[0]), quaternions is not None
        turns = [] if quaternions is None else [quaternions]
        self.table = np.column_stack([times - times[0], points, *turns])
        self.joining: dict[str, Any] = {}

    def columns(self) -> tuple[Array, Array, Array | None]:
        return self.table[:, 0], self.table[:, 1:4], self.table[:, 4:] if self._oriented else None


def aligned(quaternions: Array) -> Array:
    """Unit length, each on the near side of the last, so that turns take the short way."""
    unit = quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)
    flips = np.where(np.sum(unit[1:] * unit[:-1], axis=1) < 0, -1.0, 1.0)
    return np.asarray(unit * np.cumprod(np.r_[1.0, flips])[:, None])


def edge_padded(points: Array, count: int) -> Array:
    return np.pad(points, ((count, count), (0, 0)), "edge")


def off_the_line(points: Array) -> Array:
    """How far each point lies from the segment between the first and the last."""
    offsets, chord = points - points[0], points[-1] - points[0]
    shares = (offsets @ chord / (chord @ chord or 1.0)).clip(0, 1)
    return np.asarray(np.linalg.norm(offsets - np.outer(shares, chord), axis=1))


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

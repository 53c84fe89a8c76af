"""Paths without their timing: smooth stretches between corners, by distance along them."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp._errors import InputError
from armqp.paths._path import Path, stack_poses
from armqp.paths._waypoints import METRES_PER_RADIAN, aligned

# A curve is sampled this often on each arm length, and within these bounds in all.
PER_LENGTH, FEWEST, MOST = 2000, 10_000, 200_000
# Radians of turning over two samples.
CORNER, BEND = 0.1, 0.01
KNOTS_PER_STEP = 5
MOST_BISECTIONS, FEWEST_IN_STRETCH = 45, 100

Points = Callable[[Array], Array]


class Stretch(NamedTuple):
    knots: Array
    """Distances along it."""
    times: Array
    """When the given paths pass the knots."""
    grid: Array
    """The distances at which the limits are checked."""
    spline: Any

    @property
    def length(self) -> float:
        return float(self.knots[-1])

    def poses(self, distances: Array) -> Array:
        """Of shape (distances, paths, 4, 4)."""
        points = self.spline(distances).reshape(-1, 7)
        poses = stack_poses(points[:, :3], Rotation.from_quat(points[:, 3:]).as_matrix())
        return poses.reshape(len(distances), -1, 4, 4)


def stretches_of(paths: Sequence[Path], arm_length: float) -> list[Stretch]:
    """Several paths count as one curve, so that they stay in step."""

    def points(times: Array) -> Array:
        columns = []
        for path, (known, turns) in zip(paths, signs, strict=True):
            poses = path.poses(times)
            quaternions = Rotation.from_matrix(poses[:, :3, :3]).as_quat()
            near = turns[np.searchsorted(known, times).clip(max=len(known) - 1)]
            quaternions *= np.where((quaternions * near).sum(axis=1) < 0, -1, 1)[:, None]
            columns += [poses[:, :3, 3], 2 * METRES_PER_RADIAN * quaternions]
        return np.hstack(columns)

    duration = max(path.duration for path in paths)
    count = max(FEWEST, *(2 * len(getattr(path, "table", ())) for path in paths))
    times = np.linspace(0, duration, count + 1)
    # Each call must give a rotation the same one of its two quaternions.
    signs = [
        (times, aligned(Rotation.from_matrix(p.poses(times)[:, :3, :3]).as_quat())) for p in paths
    ]
    length = float(_distances(at := points(times))[-1])
    if length < 1e-9 * arm_length:
        raise InputError("the path does not move, so there is nothing to time")
    step = length / np.clip(PER_LENGTH * length / arm_length, FEWEST, MOST)
    times, at = _refined(points, times, at, step)
    even = _evenly(times, at, step)
    ends, found = [0.0, *_corners(even, points(even), points), duration], []
    for first, last in itertools.pairwise(ends):
        inner = np.union1d(np.linspace(first, last, 65), times[(times > first) & (times < last)])
        if (own := _distances(at := points(inner))[-1]) > 1e-3 * step:
            even = _evenly(inner, at, min(step, own / FEWEST_IN_STRETCH))
            knots = _distances(at := points(even))
            # Every knot in a bend, and some of them elsewhere.
            kept = (np.arange(len(knots)) % KNOTS_PER_STEP == 0) | (_turns(at, 2) > BEND)
            grid = np.r_[knots[:-2][kept[:-2]], knots[-1]]
            found.append(Stretch(knots, even, grid, CubicSpline(knots, at)))
    return found


def _distances(points: Array) -> Array:
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def _refined(points: Points, times: Array, at: Array, step: float) -> tuple[Array, Array]:
    """With more times, until no two points lie further apart than `step`."""
    for _ in range(MOST_BISECTIONS):
        long = np.flatnonzero(np.diff(_distances(at)) > step)
        if not len(long):
            return times, at
        middles = (times[long] + times[long + 1]) / 2
        times = np.insert(times, long + 1, middles)
        at = np.insert(at, long + 1, points(middles), axis=0)
    raise InputError(f"the path jumps at {middles[0]:.4g} s, so no speed can follow it")


def _evenly(times: Array, at: Array, step: float) -> Array:
    """Times, from the first to the last of these, that lie about `step` apart on the curve."""
    distances = _distances(at)
    marks = np.linspace(0, distances[-1], round(distances[-1] / step) + 1)
    return np.hstack([times[0], np.interp(marks[1:-1], distances, times), times[-1]])


def _turns(at: Array, apart: int) -> Array:
    """The turning angle at k, over k - apart to k + apart: 2 acos(chord / arc), up to pi."""
    along, across = _distances(at), 2 * apart
    chords = np.linalg.norm(at[across:] - at[:-across], axis=1)
    return np.pad(2 * np.arccos((chords / (along[across:] - along[:-across])).clip(0, 1)), apart)


def _corners(times: Array, at: Array, points: Points) -> list[float]:
    """Over twice the distance a bend turns twice as far, and a corner no further."""
    turns, wider = _turns(at, 2), _turns(at, 4)
    sharp = np.flatnonzero(turns > CORNER)
    runs = np.split(sharp, np.flatnonzero(np.diff(sharp) > 1) + 1) if len(sharp) else []
    peaks = (run[turns[run].argmax()] for run in runs)
    return sorted(
        _corner_time(points, times[k - 2], times[k + 2])
        for k in peaks
        if wider[k] < math.sqrt(2) * turns[k]
    )


def _corner_time(points: Points, first: float, last: float) -> float:
    """The time of a corner: where the sum of the distances to both ends is greatest."""
    low, high = first, last
    for _ in range(12):
        times = np.linspace(low, high, 17)
        at = points(np.r_[first, times, last])
        k = int(np.linalg.norm(at[1:-1, None] - at[[0, -1]], axis=2).sum(axis=1).argmax())
        low, high = times[max(k - 1, 0)], times[min(k + 1, 16)]
    return float(times[k])

"""Few waypoints whose path passes within a tolerance of many noisy ones."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.paths._spline import SplinePath
from armqp.paths._waypoints import METRES_PER_RADIAN, aligned, off_the_line


def smoothed(
    times: Array, points: Array, quaternions: Array | None, tolerances: tuple[float, ...]
) -> SplinePath:
    """A least-squares spline, whose pieces are halved until no row is too far from it."""
    metres, radians = _both(tolerances)
    values = points if quaternions is None else np.hstack([points, aligned(quaternions)])
    knots = np.array([0, len(times) - 1])
    while True:
        fitted = _fit(times, values, times[knots])
        path = SplinePath(
            times[knots], fitted[:, :3], None if quaternions is None else fitted[:, 3:]
        )
        far = np.linalg.norm(path._position(times) - points, axis=1) > metres
        if quaternions is not None:
            chords = np.linalg.norm(aligned(path._orientation(times)) - values[:, 3:], axis=1)
            far |= chords > 2 * np.sin(min(radians, np.pi) / 4)
        if not far.any() or len(knots) == len(times):
            return path
        pieces = np.unique(np.searchsorted(knots, np.flatnonzero(far)).clip(1) - 1)
        # A piece with no row inside is bent by its neighbours, so the nearest of those are halved.
        wide = np.flatnonzero(np.diff(knots) > 1)
        after = np.searchsorted(wide, pieces).clip(max=len(wide) - 1)
        pieces = wide[np.union1d(after, (after - (wide[after] != pieces)).clip(0))]
        knots = np.union1d(knots, (knots[pieces] + knots[pieces + 1]) // 2)


def corner_rows(
    points: Array, quaternions: Array | None, tolerances: tuple[float, ...]
) -> list[int]:
    """The rows whose lines pass near enough to all the others, by Douglas and Peucker's method."""
    (metres, radians), kept = _both(tolerances), [0]
    rotations = None if quaternions is None else Rotation.from_quat(quaternions)
    ends = [len(points) - 1]
    while ends:
        rows = slice(kept[-1], ends[-1] + 1)
        scaled = points[rows] / metres
        if rotations is not None:
            turns = (rotations[kept[-1]].inv() * rotations[rows]).as_rotvec()
            scaled = np.hstack([scaled, turns / radians])
        if (distances := off_the_line(scaled)[1:-1]).max(initial=0) > 1:
            ends.append(kept[-1] + 1 + int(distances.argmax()))
        else:
            kept.append(ends.pop())
    return kept


def _both(tolerances: tuple[float, ...]) -> tuple[float, ...]:
    return (*tolerances, tolerances[0] / METRES_PER_RADIAN)[:2]


def _fit(times: Array, values: Array, knots: Array) -> Array:
    """The values at the knots. Tying the outer coefficients in pairs makes the ends rest."""
    padded, count = np.pad(knots, 3, "edge"), len(knots)
    ties = sparse.eye(count, format="csr")[np.arange(-1, count + 1).clip(0, count - 1)]
    design = BSpline.design_matrix(times, padded, 3) @ ties
    coefficients = spsolve((design.T @ design).tocsc(), design.T @ values)
    return np.asarray(BSpline(padded, ties @ coefficients, 3)(knots))

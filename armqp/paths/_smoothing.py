"""Few waypoints whose path passes within a tolerance of many noisy ones."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.paths._spline import SplinePath
from armqp.paths._waypoints import aligned, off_the_line


def smoothed(
    times: Array, points: Array, quaternions: Array | None, tolerances: tuple[float, ...]
) -> SplinePath:
    """A least-squares spline, whose pieces are halved until no row is too far from it."""
    metres, radians = tolerances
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
    metres, radians = tolerances
    rotations = None if quaternions is None else Rotation.from_quat(quaternions)

    def furthest(first: int, last: int) -> int | None:
        """The row that is furthest from the line between those two, if it is too far."""
        scaled = points[first : last + 1] / metres
        if rotations is not None:
            turns = (rotations[first].inv() * rotations[first : last + 1]).as_rotvec()
            scaled = np.hstack([scaled, turns / radians])
        distances = off_the_line(scaled)[1:-1]
        return first + 1 + int(distances.argmax()) if distances.max(initial=0) > 1 else None

    kept, ends = [0], [len(points) - 1]
    while ends:
        if (row := furthest(kept[-1], ends[-1])) is not None:
            ends.append(row)
            continue
        # A leg that runs parallel to the chord is split anywhere, which leaves a false corner.
        if len(kept) > 1 and furthest(kept[-2], ends[-1]) is None:
            kept.pop()
        kept.append(ends.pop())
    return kept


def _fit(times: Array, values: Array, knots: Array) -> Array:
    """The values at the knots. Equal outer pairs of coefficients give zero end velocities."""
    padded, count = np.pad(knots, 3, "edge"), len(knots)
    ties = sparse.eye(count, format="csr")[np.arange(-1, count + 1).clip(0, count - 1)]
    design = BSpline.design_matrix(times, padded, 3) @ ties
    coefficients = spsolve((design.T @ design).tocsc(), design.T @ values)
    return np.asarray(BSpline(padded, ties @ coefficients, 3)(knots))

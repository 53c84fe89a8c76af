"""The path speed that the controller allows along a joint path, as it brakes for nearby limits.

Speeds are passed around as their inverses dt/ds, at the points of a grid over the distance s.
"""

import itertools

import numpy as np
from scipy.interpolate import PPoly

from armqp._checks import Array
from armqp.planning._space import Space

# The first grid's points, the least on each piece of the path, and the most halvings of a cell.
GRID, PER_PIECE, HALVINGS = 100, 4, 8
# In limit times: the least time constant of a change in speed, so |dv/ds| <= 1 / that.
SPEED_TIME_CONSTANT = 4
# The relative change in speed for which a refined point is kept. Each one costs toppra time.
LEAST_CHANGE = 0.1
SLOW_DOWN_FACTOR = 0.75


def speed_limits(space: Space, path: PPoly, velocity: Array, share: float) -> tuple[Array, Array]:
    """A grid, and dt/ds on it for this share of the allowed speed. A cell is halved while it is
    longer than the distance for which the speeds at its ends hold, so no narrow gap is missed."""

    def evaluated(at: Array) -> Array:
        q, slopes = np.ascontiguousarray(path(at)), np.ascontiguousarray(path(at, 1))
        return np.array(
            [at, *space.route.inverse_speeds(q, slopes, (abs(slopes) / velocity).max(axis=1))]
        )

    found = evaluated(first := _even_grid(path.x))
    for _ in range(HALVINGS):
        grid, _, valid_for = found
        wide = np.flatnonzero(np.diff(grid) > np.minimum(valid_for[:-1], valid_for[1:]))
        if not len(wide):
            break
        found = np.insert(found, wide + 1, evaluated((grid[wide] + grid[wide + 1]) / 2), axis=1)
    grid, inverse_speeds, _ = found
    speeds = _slope_limited(space, grid, share / inverse_speeds)
    changes = np.cumsum(abs(np.diff(np.log(speeds)))) // LEAST_CHANGE
    kept = np.isin(grid, first) | np.r_[True, np.diff(changes, prepend=0) > 0]
    return grid[kept], 1 / speeds[kept]


def slowed(
    space: Space, grid: Array, inverse_speeds: Array, times: Array, spans: list[tuple[float, float]]
) -> Array:
    """dt/ds under which a motion that passed the grid at `times` is slower in these time spans."""
    speeds, cells = 1 / inverse_speeds, np.diff(grid) / np.diff(times)
    actual = np.maximum(np.r_[cells, 0], np.r_[0, cells])
    for span in spans:
        first, last = np.searchsorted(times, span)
        during = slice(max(first - 1, 0), last + 1)
        speeds[during] = np.minimum(speeds[during], SLOW_DOWN_FACTOR * actual[during])
    return 1 / _slope_limited(space, grid, speeds)


def _even_grid(joins: Array) -> Array:
    counts = np.maximum(np.ceil(GRID * np.diff(joins) / joins[-1]), PER_PIECE).astype(int)
    pieces = zip(itertools.pairwise(joins), counts, strict=True)
    return np.concatenate([*(np.linspace(*ends, k, False) for ends, k in pieces), joins[-1:]])


def _slope_limited(space: Space, grid: Array, speeds: Array) -> Array:
    """The highest speeds under these that keep the bound on |dv/ds|."""
    ramp = grid / (SPEED_TIME_CONSTANT * space.limit_time)
    rising = ramp + np.minimum.accumulate(speeds - ramp)
    falling = np.minimum.accumulate((speeds + ramp)[::-1])[::-1] - ramp
    return np.asarray(np.minimum(rising, falling))

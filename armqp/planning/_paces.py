"""How fast the controller would let the arm go along a way, with no narrow place left out."""

import itertools
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp.planning._space import Space

# The points of the first grid, the least on each piece of the way, and the most halvings of a cell.
GRID, PER_PIECE, HALVINGS = 100, 4, 8
# In limit times: how long the speed takes to grow by its own size, between two narrow places.
CALM = 4
# The share by which the speed changes before a finer point is worth toppra's time.
NOTABLE = 0.1
SLOWER = 0.75


def paced_grid(space: Space, way: Any, velocity: Array, share: float) -> tuple[Array, Array]:
    """Distances, and the least seconds per unit of distance at each, for a share of the speed."""

    def measured(at: Array) -> Array:
        q, slopes = np.ascontiguousarray(way(at)), np.ascontiguousarray(way(at, 1))
        return np.array([at, *space.route.paces(q, slopes, (abs(slopes) / velocity).max(axis=1))])

    found = measured(first := _even_grid(way.x))
    for _ in range(HALVINGS):
        grid, _, strides = found
        wide = np.flatnonzero(np.diff(grid) > np.minimum(strides[:-1], strides[1:]))
        if not len(wide):
            break
        found = np.insert(found, wide + 1, measured((grid[wide] + grid[wide + 1]) / 2), axis=1)
    speeds = _calmed(space, grid := found[0], share / found[1])
    changes = np.cumsum(abs(np.diff(np.log(speeds)))) // NOTABLE
    kept = np.isin(grid, first) | np.r_[True, np.diff(changes, prepend=0) > 0]
    return grid[kept], 1 / speeds[kept]


def slowed(
    space: Space, grid: Array, paces: Array, times: Array, spells: list[tuple[float, float]]
) -> Array:
    """Paces under which a motion that passed the grid at `times` is slower in these spells."""
    speeds, cells = 1 / paces, np.diff(grid) / np.diff(times)
    was = np.maximum(np.r_[cells, 0], np.r_[0, cells])
    for begin, end in spells:
        first, last = np.searchsorted(times, [begin, end])
        during = slice(max(first - 1, 0), last + 1)
        speeds[during] = np.minimum(speeds[during], SLOWER * was[during])
    return 1 / _calmed(space, grid, speeds)


def _even_grid(joins: Array) -> Array:
    counts = np.maximum(np.ceil(GRID * np.diff(joins) / joins[-1]), PER_PIECE).astype(int)
    pieces = zip(itertools.pairwise(joins), counts, strict=True)
    return np.concatenate([*(np.linspace(*ends, k, False) for ends, k in pieces), joins[-1:]])


def _calmed(space: Space, grid: Array, speeds: Array) -> Array:
    """The highest speeds under these that nowhere surge."""
    ramp = grid / (CALM * space.limit_time)
    rising = ramp + np.minimum.accumulate(speeds - ramp)
    falling = np.minimum.accumulate((speeds + ramp)[::-1])[::-1] - ramp
    return np.asarray(np.minimum(rising, falling))

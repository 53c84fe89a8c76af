"""A mesh as a few convex parts, which together contain it.

Planes cut the part with the deepest hollow. Cuts that gained too little are then taken back.
"""

from dataclasses import dataclass, field

import numpy as np

from armqp._checks import Array
from armqp.geometry._hull import convex_hull, corners_of, heights_over, simplified_hull
from armqp.geometry._surface import clipped, principal_axes, surface_points, unit

MOST_PARTS, SURFACE_POINTS, SEARCH_POINTS = 8, 3000, 300


@dataclass
class _Part:
    corners: Array
    outline: Array
    """Few corners with about the same hull."""
    points: Array
    normals: Array
    depths: Array
    """Of the points, under the hull."""
    triangles: Array
    halves: list["_Part"] = field(default_factory=list)


def convex_parts(triangles: Array, tolerance: float) -> list[tuple[Array, Array]]:
    """The corners of each, and points on its share of the surface."""
    leaves = [whole := _part_of(triangles, tolerance)]
    for _ in range(MOST_PARTS - 1):
        part = leaves.pop(int(np.argmax([one.depths.max() for one in leaves])))
        if part.depths.max() <= tolerance:
            break
        normal, level = _best_cut(part, tolerance)
        sides = [clipped(part.triangles, sense * normal, sense * level) for sense in (1, -1)]
        part.halves = [_part_of(side, tolerance) for side in sides if len(side)]
        part.triangles = np.empty((0, 3, 3))
        leaves += part.halves
    return [(part.corners, part.points) for part in _worthwhile(whole, tolerance)]


def _part_of(triangles: Array, tolerance: float) -> _Part:
    corners = corners_of(triangles.reshape(-1, 3))
    outline = simplified_hull(corners, tolerance / 4)[0]
    points, normals = surface_points(triangles, SURFACE_POINTS)
    depths = -heights_over(convex_hull(outline), points)[0]
    return _Part(corners, outline, points, normals, depths, triangles)


def _best_cut(part: _Part, tolerance: float) -> tuple[Array, float]:
    """The plane that leaves the least volume in the two hulls."""
    deepest = part.depths.argmax()
    stride = len(part.triangles) // SEARCH_POINTS + 1
    sample = part.triangles[::stride]
    loose = np.vstack([part.outline, part.points[: SEARCH_POINTS * (stride > 1)]])
    tried: list[tuple[float, int, Array, float]] = []
    for normal in (*np.eye(3), *principal_axes(part.points), unit(part.normals[deepest])):
        heights = part.points @ normal
        # Just beside the deepest point, so that a flat face there falls wholly on one side.
        beside = heights[deepest] + np.array([-0.01, 0.01]) * tolerance
        for level in (*beside, *np.quantile(heights, [0.25, 0.5, 0.75]) + 0.01 * tolerance):
            volume = 0.0
            for sense in (1, -1):
                side = clipped(sample, sense * normal, sense * level).reshape(-1, 3)
                side = np.vstack([side, loose[sense * (loose @ normal - level) < 0]])
                volume += convex_hull(side).volume if len(side) else np.inf
            # Break ties toward the middle: in a ring, no single cut reduces the volume.
            imbalance = abs(np.mean(heights < level) - 0.5)
            tried.append((volume * (1 + 0.02 * imbalance), len(tried), normal, level))
    return min(tried)[2:]


def _worthwhile(part: _Part, tolerance: float) -> list[_Part]:
    """Its own parts, unless its hull lies within the tolerance of theirs."""
    if not part.halves:
        return [part]
    leaves = [leaf for half in part.halves for leaf in _worthwhile(half, tolerance)]
    hull = convex_hull(part.outline)
    probes = surface_points(hull.points[hull.simplices], SURFACE_POINTS)[0]
    heights = [heights_over(convex_hull(leaf.outline), probes)[0] for leaf in leaves]
    return leaves if np.min(heights, axis=0).max() > tolerance else [part]

"""A convex hull of few corners which, with a thin skin, holds one of many."""

from typing import Any

import numpy as np

from armqp._checks import Array
from armqp.core._native import hull_distances

MOST_CORNERS, BLOCK = 128, 4096


def convex_hull(points: Array) -> Any:
    """Of flat points too, which are perturbed a little, and of fewer than four."""
    from scipy.spatial import ConvexHull, QhullError  # slow to import, and cached fits need none

    try:
        return ConvexHull(points)
    except QhullError:
        size = np.ptp(points, axis=0).max() + 1e-9
        more = points[np.arange(max(len(points), 8)) % len(points)]
        shaken = more + np.random.default_rng(0).uniform(-1, 1, more.shape) * 1e-8 * size
        return ConvexHull(shaken, qhull_options="QJ")


def corners_of(points: Array) -> Array:
    hull = convex_hull(points)
    return np.asarray(hull.points[hull.vertices])


def heights_over(hull: Any, points: Array) -> tuple[Array, Any]:
    """Each point's largest signed distance to a face's plane, negative inside, and that face."""
    heights, faces = [], []
    for block in np.split(points, range(BLOCK, len(points), BLOCK)):
        over = block @ hull.equations[:, :3].T + hull.equations[:, 3]
        heights.append(over.max(axis=1))
        faces.append(over.argmax(axis=1))
    return np.concatenate(heights), np.concatenate(faces)


def simplified_hull(corners: Array, tolerance: float) -> tuple[Array, float]:
    """Takes the corners that lie furthest out, until none does by more than the tolerance.
    Returns them, and the skin that covers the rest."""
    if len(corners) <= MOST_CORNERS // 4:
        return corners, 0.0
    along = corners @ np.linalg.eigh(np.cov(corners.T))[1]
    chosen = np.unique([along.argmin(axis=0), along.argmax(axis=0)])
    while len(chosen) < MOST_CORNERS:
        heights, faces = heights_over(convex_hull(corners[chosen]), corners)
        order = np.flatnonzero(heights > max(tolerance, heights.max() * 0.7))
        if not len(order):
            break
        order = order[np.argsort(-heights[order], kind="stable")]
        highest_of_each_face = order[np.sort(np.unique(faces[order], return_index=True)[1])]
        chosen = np.concatenate([chosen, highest_of_each_face])[:MOST_CORNERS]
    kept = np.ascontiguousarray(corners[chosen])
    farthest = 0.0
    for block in np.split(corners, range(BLOCK, len(corners), BLOCK)):
        poses = np.tile(np.eye(4).ravel(), (len(block), 1))
        poses[:, 3:12:4] = block
        farthest = max(farthest, hull_distances(kept, np.zeros((1, 3)), poses).max())
    return kept, farthest + 1e-3 * tolerance

"""A convex hull of few corners which, with a thin skin, holds one of many."""

import numpy as np
from scipy.spatial import ConvexHull
from trimesh.triangles import closest_point

from armqp._checks import Array

MOST_CORNERS = 64


def simplified_hull(corners: Array, tolerance: float) -> tuple[Array, float]:
    """Takes the corner that lies furthest out, until none does by more than the tolerance."""
    if len(corners) <= MOST_CORNERS:
        return np.ascontiguousarray(corners), 0.0
    axes = np.linalg.eigh(np.cov(corners.T))[1]
    chosen = {int(i) for along in (corners @ axes).T for i in (along.argmin(), along.argmax())}
    chosen |= set(range(0, len(corners), len(corners) // 4))
    while True:
        kept = corners[sorted(chosen)]
        hull = ConvexHull(kept, qhull_options="QJ")
        heights = corners @ hull.equations[:, :3].T + hull.equations[:, 3]
        if heights.max() <= tolerance or len(chosen) == MOST_CORNERS:
            break
        chosen.add(int(heights.max(axis=1).argmax()))
    # A point outside is nearest to one of the faces that it is above.
    point, face = np.nonzero(heights > 1e-6 * tolerance)
    distances = np.where(heights.max(axis=1) > 1e-6 * tolerance, np.inf, 0)
    if len(point):
        feet = closest_point(kept[hull.simplices[face]], corners[point])
        np.minimum.at(distances, point, np.linalg.norm(feet - corners[point], axis=1))
    return kept, float(distances.max() + 1e-3 * tolerance)

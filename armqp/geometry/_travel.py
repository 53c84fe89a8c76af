"""A finger's solid over the whole travel of its joints, as one convex hull."""

import numpy as np

from armqp._checks import Array
from armqp.geometry._hull import convex_hull, corners_of, simplified_hull
from armqp.geometry._solids import Solid, triangles_of

CUBE = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)


def swept(solid: Solid, tolerance: float) -> Solid:
    """It contains the solid wherever its joints stand."""
    points = triangles_of(solid).reshape(-1, 3)
    for poses in solid.travel:
        corners, skin = simplified_hull(corners_of(points), tolerance)
        places = np.einsum("kij,cj->kci", poses[:, :3, :3], corners) + poses[:, None, :3, 3]
        # Between two samples a point strays from its chord by an eighth of the second difference.
        stray = np.linalg.norm(np.diff(places, 2, axis=0), axis=-1).max(initial=0) / 4
        corners, more = simplified_hull(corners_of(places.reshape(-1, 3)), tolerance)
        points = (corners[:, None] + (skin + stray + more) * CUBE).reshape(-1, 3)
    hull = convex_hull(points)
    triangles: Array = hull.points[hull.simplices]
    return Solid(solid.link, np.eye(4), "hull", (1.0, 1.0, 1.0), triangles)

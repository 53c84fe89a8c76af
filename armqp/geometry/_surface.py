"""Sampling a mesh's triangles, and cutting them with planes."""

import numpy as np

from armqp._checks import Array


def surface_points(triangles: Array, count: int) -> tuple[Array, Array]:
    """Spread evenly by area, each with a normal that points outward, of any length."""
    rng = np.random.default_rng(0)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1) + 1e-300
    chosen = rng.choice(len(triangles), count, p=areas / areas.sum())
    points = np.einsum("nk,nkj->nj", rng.dirichlet([1, 1, 1], count), triangles[chosen])
    inside_out = np.sum(normals * (triangles[:, 0] - points.mean(axis=0))) < 0
    return points, normals[chosen] * (-1 if inside_out else 1)


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))


def principal_axes(points: Array) -> Array:
    return np.asarray(np.linalg.eigh(np.cov(points.T))[1].T)


def clipped(triangles: Array, normal: Array, level: float) -> Array:
    """What lies on the near side of the plane."""
    heights = triangles @ normal - level
    beyond = (heights > 0).sum(axis=1)
    kept = [triangles[beyond == 0]]
    for count in (1, 2):
        own, own_heights = triangles[beyond == count], heights[beyond == count]
        # Begin each triangle at the corner that is alone on its side.
        order = ((own_heights > 0) == (count == 1)).argmax(axis=1)[:, None] + np.arange(3)
        a, b, c = np.take_along_axis(own, order[..., None] % 3, 1).transpose(1, 0, 2)
        ha, hb, hc = np.take_along_axis(own_heights, order % 3, 1).T[..., None]
        ab, ac = a + ha / (ha - hb) * (b - a), a + ha / (ha - hc) * (c - a)
        parts = [(ab, b, c), (ab, c, ac)] if count == 1 else [(a, ab, ac)]
        kept += [np.stack(part, axis=1) for part in parts]
    return np.concatenate(kept)

"""A few capsules that contain a mesh: planes cut it, and each piece gets its least capsule."""

from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.geometry._hull import corners_of
from armqp.geometry._surface import clipped, principal_axes, surface_points, unit

MOST_CAPSULES = 12
SURFACE_POINTS, SEARCH_POINTS = 4000, 200
# Each further capsule must take this share of the tolerance off the overhang.
WORTHWHILE = 0.15


class Piece(NamedTuple):
    ends: Array
    radius: float
    points: Array
    """On its part of the surface."""
    overhang: float
    triangles: Array


def _spread(count: int) -> Array:
    """Directions on a Fibonacci sphere, from its top down."""
    height, angle = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])


AROUND, AXES = _spread(60), _spread(12)[:6]


class _Surface:
    def __init__(self, triangles: Array) -> None:
        from scipy.spatial import KDTree

        self.points, self.normals = surface_points(triangles, SURFACE_POINTS)
        self.tree = KDTree(self.points)

    def heights(self, ends: Array, radius: float) -> Array:
        """How far sample points on a capsule lie outside the mesh. Zero for those inside it."""
        along = np.where(AROUND @ (ends[1] - ends[0]) > 0, 1.0, 0.0)
        side = AROUND[::2] - np.outer(AROUND[::2] @ (axis := unit(ends[1] - ends[0])), axis)
        on_side = np.linspace(0.1, 0.9, len(side))[np.arange(len(side)) * 7 % len(side)]
        centres = ends[0] + np.outer(np.concatenate([along, on_side]), ends[1] - ends[0])
        probes = centres + radius * np.vstack([AROUND, unit(side)])
        distances, nearest = self.tree.query(probes)
        outside = np.sum((probes - self.points[nearest]) * self.normals[nearest], axis=1) > 0
        return np.asarray(distances * outside)


def cover(triangles: Array, tolerance: float) -> list[Piece]:
    """Cuts the piece that sticks out most, until none does by more than the tolerance."""
    surface = _Surface(triangles)
    best = [_piece(triangles, surface.points, surface)]
    pieces, price = list(best), WORTHWHILE * tolerance

    def beats_best(overhang: float, count: int) -> bool:
        return max(one.overhang for one in best) - overhang > price * (count - len(best))

    while len(pieces) < MOST_CAPSULES and beats_best(tolerance - price, len(pieces) + 1):
        pieces.sort(key=lambda one: one.overhang)
        worst = pieces.pop()
        if len(worst.points) < SEARCH_POINTS / 4:
            break
        for normal, level in _best_cut(worst.points, surface):
            points = worst.points[worst.points @ normal <= level]
            pieces.append(_piece(clipped(worst.triangles, normal, level), points, surface))
        if beats_best(max(one.overhang for one in pieces), len(pieces)):
            best = list(pieces)
    return best


def _piece(triangles: Array, points: Array, surface: _Surface) -> Piece:
    ends, radius = least_capsule(corners_of(triangles.reshape(-1, 3)))
    return Piece(ends, radius, points, float(surface.heights(ends, radius).max()), triangles)


def least_capsule(corners: Array) -> tuple[Array, float]:
    """A near-minimal enclosing capsule. With many corners, a sample of them chooses its axis."""
    some = corners[:: len(corners) // SURFACE_POINTS + 1]
    ends, radius, axis = _least_capsule(some, np.vstack([principal_axes(some), AXES]), 30)
    for spread in (0.3, 0.1):
        axes = unit(np.vstack([axis, axis + spread * _spread(10)]))
        ends, radius, axis = _least_capsule(some, axes, 60)
    if len(some) < len(corners):
        ends, radius, _ = _least_capsule(corners, axis[None], 60)
    return ends, radius


def _least_capsule(points: Array, axes: Array, steps: int) -> tuple[Array, float, Array]:
    """By volume, of those along these axes. It holds every point, however few the steps."""
    along = axes @ points.T
    across = points - along[..., None] * axes[:, None]
    squares, each = (across**2).sum(axis=2), np.arange(len(axes))
    centers = (across.max(axis=1) + across.min(axis=1)) / 2
    centers -= axes * (centers * axes).sum(axis=1, keepdims=True)
    for step in range(steps):
        farthest = (squares - 2 * (across @ centers[..., None])[..., 0]).argmax(axis=1)
        centers += (across[each, farthest] - centers) / (step + 4)
    off = ((across - centers[:, None]) ** 2).sum(axis=2)
    # A slightly larger radius may allow a shorter capsule of less volume.
    radii = np.sqrt(off.max(axis=1)) * np.array([[1 + 1e-9], [1.04], [1.1], [1.2]])
    reach = np.sqrt(radii[..., None] ** 2 - off)
    low, high = (along + reach).min(axis=2), (along - reach).max(axis=2)
    volumes = radii**2 * (np.maximum(high - low, 0) + 4 / 3 * radii)
    k, i = np.unravel_index(volumes.argmin(), volumes.shape)
    first, last = low[k, i], high[k, i]
    places = [first, last] if first < last else [(first + last) / 2] * 2
    return centers[i] + np.outer(places, axes[i]), float(radii[k, i]), axes[i]


def _best_cut(points: Array, surface: _Surface) -> list[tuple[Array, float]]:
    """The two half-spaces, each as normal . x <= level."""
    tried: list[Any] = []
    for normal in principal_axes(points):
        heights = points @ normal
        for level in np.quantile(heights, [0.33, 0.5, 0.67]):
            sides = [points[heights < level], points[heights > level]]
            if min(map(len, sides)) < 4:
                continue
            fits = (_least_capsule(one[:SEARCH_POINTS], principal_axes(one), 8) for one in sides)
            cost = sum(np.mean(surface.heights(ends, radius) ** 4) for ends, radius, _ in fits)
            tried.append((cost, len(tried), normal, level))
    *_, normal, level = min(tried)
    return [(normal, level), (-normal, -level)]

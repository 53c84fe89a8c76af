"""Bounding volumes for the broad phase: one hull around each cluster of several parts."""

import itertools
from collections.abc import Sequence

import numpy as np

from armqp._checks import Array
from armqp.arms._shapes import LinkCapsule
from armqp.arms._transforms import z_onto
from armqp.geometry._cache import Arrays, remembered
from armqp.geometry._capsules import clusters_of, pair_table
from armqp.geometry._cover import least_capsule
from armqp.geometry._fit import SKIN
from armqp.geometry._hull import corners_of, simplified_hull
from armqp.geometry._solids import SIDES

# The corners of an icosahedron, whose faces lie at 1 from its centre.
_GOLDEN = (1 + 5**0.5) / 2
_AROUND = np.array(
    [np.roll([0, a, b * _GOLDEN], k) for a, b, k in itertools.product((-1, 1), (-1, 1), range(3))]
) * (3**0.5 / _GOLDEN**2)


def outlines_of(parts: Sequence[LinkCapsule], length: float) -> dict[int, LinkCapsule]:
    """By cluster. A few plain capsules are quicker to measure than a hull, and have none."""
    members: dict[int, list[LinkCapsule]] = {}
    for cluster, part in zip(clusters_of(parts), parts, strict=True):
        members.setdefault(cluster, []).append(part)
    return {
        cluster: _outline(own, 4 * SKIN * length)
        for cluster, own in members.items()
        if len(own) > 1 and any(len(part.hull) or part.flat for part in own)
    }


def _outline(parts: list[LinkCapsule], tolerance: float) -> LinkCapsule:
    def work() -> Arrays:
        hull, skin = simplified_hull(corners_of(np.vstack(list(map(_corners, parts)))), tolerance)
        skin += max(part.skin * bool(len(part.hull)) for part in parts)
        return [hull, least_capsule(hull)[0], np.array(skin)]

    hull, ends, skin = remembered(["outline", tolerance, *pair_table(*parts)], work)
    return LinkCapsule(parts[0].link, parts[0].bodies, ends, 0.0, hull, float(skin))


def _corners(part: LinkCapsule) -> Array:
    """Of a hull that holds the part, but for a skin of its own."""
    if len(part.hull):
        return part.hull
    if not part.flat:
        return np.vstack([end + part.radius * _AROUND for end in part.ends])
    span, angles = part.ends[1] - part.ends[0], np.arange(SIDES) * 2 * np.pi / SIDES
    across = z_onto(span / np.linalg.norm(span))[:3, :2] * part.radius / np.cos(np.pi / SIDES)
    rim = np.column_stack([np.cos(angles), np.sin(angles)]) @ across.T
    return np.vstack([end + rim for end in part.ends])

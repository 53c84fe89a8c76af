"""From a robot's solids to its capsules and their pairs."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import NO_HULL, Arm, LinkCapsule, Shapes, reach_of
from armqp.arms._cover import Piece, cover
from armqp.arms._hull import simplified_hull
from armqp.arms._pairs import choose_pairs
from armqp.arms._solids import Geometry, Solid, triangles_of

# In arm lengths: the overhang at which a link needs no more capsules, and a hull no more corners.
SNUG, SKIN = 0.02, 0.001


def shapes_from(arm: Arm, geometry: Geometry, from_srdf: bool) -> Shapes:
    capsules, surfaces, overhang = [], [], {}
    for link, group in itertools.groupby(geometry.solids, key=lambda solid: solid.link):
        solids = list(group)
        body, pieces = solids[0].frame.body, list(_pieces(solids, SNUG * reach_of(arm)))
        for one in pieces:
            exact = not len(one.points)
            hull = (
                (one.ends, one.radius)
                if exact
                else simplified_hull(one.corners, SKIN * reach_of(arm))
            )
            capsules.append(LinkCapsule(link, (body, body), one.ends, one.radius, *hull))
        surfaces += [one.points if len(one.points) else None for one in pieces]
        overhang[link] = max(one.overhang for one in pieces)
    pairs = choose_pairs(arm, capsules, geometry.excluded, from_srdf, surfaces)
    return Shapes(tuple(capsules), pairs, overhang, geometry.assumed_joints)


def _ends(solid: Solid) -> Array:
    pose = solid.frame.offset
    return np.asarray(pose[:3, 3] + np.outer([-0.5, 0.5], solid.length * pose[:3, 2]))


def _pieces(solids: list[Solid], tolerance: float) -> Iterator[Piece]:
    """Spheres and capsules stand for themselves. URDF spells one as a cylinder and two balls."""
    balls = {i: solid for i, solid in enumerate(solids) if solid.kind == "sphere"}
    spent, rough = set[int](), []
    for solid in solids:
        caps = [
            [i for i, ball in balls.items() if _same_ball(ball, end, solid.radius)]
            for end in _ends(solid)
        ]
        if solid.kind == "capsule" or (solid.kind == "cylinder" and all(caps)):
            spent.update(*caps)
            yield Piece(_ends(solid), solid.radius, NO_HULL, 0.0, NO_HULL)
        elif solid.kind != "sphere":
            rough.append(triangles_of(solid))
    for i, ball in balls.items():
        if i not in spent:
            yield Piece(_ends(ball), ball.radius, NO_HULL, 0.0, NO_HULL)
    if rough:
        yield from _remembered_cover(np.concatenate(rough).tobytes(), tolerance)


def _same_ball(ball: Solid, center: Array, radius: float) -> bool:
    return ball.radius == radius and bool(np.allclose(ball.frame.offset[:3, 3], center, 0, 1e-9))


@functools.lru_cache(maxsize=100)
def _remembered_cover(triangles: bytes, tolerance: float) -> list[Piece]:
    return cover(np.frombuffer(triangles).reshape(-1, 3, 3), tolerance)

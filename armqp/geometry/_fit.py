"""From a robot's solids to its shapes: convex parts to keep clear, and capsules that cover it."""

import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._progress import progress_of
from armqp.arms._arm import Arm, reach_of
from armqp.arms._shapes import CORNERS, NO_HULL, LinkCapsule, Shapes
from armqp.arms._transforms import placed
from armqp.arms._tree import Frame
from armqp.geometry._cache import Arrays, remembered
from armqp.geometry._convex_parts import convex_parts
from armqp.geometry._cover import cover, least_capsule
from armqp.geometry._hull import convex_hull, corners_of, simplified_hull
from armqp.geometry._solids import Geometry, Solid, content_of, triangles_of

# In arm lengths: the overhang at which a link needs no more capsules, the depth at which a hollow
# is left filled, and the skin at which a hull needs no more corners.
MOST_OVERHANG, MOST_HOLLOW, SKIN = 0.02, 0.004, 0.0005
KEPT_POINTS = 1000


def fit_shapes(
    arm: Arm, frames: Mapping[str, Frame], geometry: Geometry, assumed: dict[str, float]
) -> Shapes:
    # Rounded, so that a robot with another tip finds its links in the cache.
    length = 2 ** (round(2 * np.log2(reach_of(arm))) / 2)
    numbers: dict[str, list[int]] = {}
    for i, solid in sorted(enumerate(geometry.solids), key=lambda one: frames[one[1].link].body):
        numbers.setdefault(solid.link, []).append(i)
    capsules, parts, surfaces, sources, overhang = [], [], [], [], {}
    with progress_of("Fitting collision shapes") as progress:
        for link, own in numbers.items():
            solids, (body, pose) = [geometry.solids[i] for i in own], frames[link]
            inputs = [length, *itertools.chain(*map(content_of, solids))]
            covering, rows, *clouds = remembered(inputs, partial(_fit_link, solids, length))
            overhang[link] = float(covering[:, 7].max())
            capsules += [_capsule(link, body, pose, row) for row in covering]
            for row, hull, points in zip(rows, clouds[::2], clouds[1::2], strict=True):
                skin, flat, source = row[7:]
                shape = {"hull": placed(pose, hull), "skin": skin, "flat": bool(flat)}
                parts.append(_capsule(link, body, pose, row)._replace(**shape))
                surfaces.append(placed(pose, points))
                sources.append(own[int(source)])
            progress(len(overhang) / len(numbers))
    candidates = _candidates(parts, sources, geometry)
    return Shapes(
        tuple(capsules), tuple(parts), overhang, assumed, reach_of(arm), candidates,
        tuple(surfaces), {},
    )  # fmt: skip


def _capsule(link: str, body: int, pose: Array, row: Array) -> LinkCapsule:
    return LinkCapsule(link, (body, body), placed(pose, row[:6].reshape(2, 3)), float(row[6]))


def _candidates(parts: list[LinkCapsule], sources: list[int], geometry: Geometry) -> Any:
    """The pairs of parts that can move against each other, and that the file does not excuse."""
    links = np.array([one.link for one in parts])
    bodies = np.array([one.bodies[0] for one in parts])
    wanted = np.ones((len(parts), len(parts)), bool)
    for two in geometry.excused:
        wanted[np.ix_(links == min(two), links == max(two))] = False
    wanted &= wanted.T
    for both in geometry.explicit_pairs:
        wanted[np.ix_(np.equal(sources, min(both)), np.equal(sources, max(both)))] = True
    return np.argwhere(np.triu((wanted | wanted.T) & (bodies != bodies[:, None])))


def _fit_link(solids: list[Solid], length: float) -> Arrays:
    """Arrays for the cache: the capsules as rows (ends, radius, overhang), the parts as rows (ends,
    radius, skin, flat, solid), and then each part's corners and surface."""
    capsules, rows, clouds, to_cover = [], [], [], []
    for number, solid in _with_capsules(solids):
        if solid.travel:
            solid = _swept(solid, SKIN * length / 2)
        if solid.kind in ("sphere", "capsule", "cylinder"):
            row = [*_ends(solid).flat, solid.size[0], 0]
            flat = solid.kind == "cylinder"
            rows.append([*row, flat, number])
            clouds += [NO_HULL, NO_HULL]
            if not flat:
                capsules.append(row)
                continue
        triangles, pieces = _convex_pieces(solid, MOST_HOLLOW * length)
        to_cover.append(triangles)
        for corners, points in pieces:
            hull, skin = simplified_hull(corners, SKIN * length)
            ends, radius = least_capsule(hull)
            rows.append([*ends.flat, radius + skin, skin, False, number])
            clouds += [hull, points[:KEPT_POINTS]]
    for one in cover(np.concatenate(to_cover), MOST_OVERHANG * length) if to_cover else []:
        capsules.append([*one.ends.flat, one.radius, one.overhang])
    return [np.array(capsules, float), np.array(rows, float), *clouds]


def _swept(solid: Solid, tolerance: float) -> Solid:
    """A finger's solid over the whole travel of its joints, as one convex hull."""
    points = triangles_of(solid).reshape(-1, 3)
    for poses in solid.travel:
        corners, skin = simplified_hull(corners_of(points), tolerance)
        places = np.einsum("kij,cj->kci", poses[:, :3, :3], corners) + poses[:, None, :3, 3]
        # Between two samples a point strays from its chord by an eighth of the second difference.
        stray = np.linalg.norm(np.diff(places, 2, axis=0), axis=-1).max(initial=0) / 4
        corners, more = simplified_hull(corners_of(places.reshape(-1, 3)), tolerance)
        points = (corners[:, None] + 2 * (skin + stray + more) * CORNERS).reshape(-1, 3)
    hull = convex_hull(points)
    return Solid(solid.link, np.eye(4), "hull", (1.0, 1.0, 1.0), hull.points[hull.simplices])


def _convex_pieces(solid: Solid, tolerance: float) -> tuple[Array, list[tuple[Array, Array]]]:
    """Its triangles, and its parts as convex_parts gives them. A cylinder stands for itself."""
    triangles = triangles_of(solid)
    if solid.kind == "mesh":
        return triangles, convex_parts(triangles, tolerance)
    if solid.kind == "hull":
        hull = convex_hull(triangles.reshape(-1, 3))
        triangles = hull.points[hull.simplices]
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        inward = np.sum(normals * hull.equations[:, :3], axis=1) < 0
        triangles[inward] = triangles[inward, ::-1]
    pieces = [(corners_of(triangles.reshape(-1, 3)), NO_HULL)]
    return triangles, pieces * (solid.kind != "cylinder")


def _ends(solid: Solid) -> Array:
    return placed(solid.pose, np.outer([-0.5, 0.5], [0, 0, solid.size[1]]))


def _with_capsules(solids: list[Solid]) -> Iterator[tuple[int, Solid]]:
    """URDF spells a capsule as a cylinder and two balls."""
    balls = {i: solid for i, solid in enumerate(solids) if solid.kind == "sphere"}
    spent = set[int]()
    for number, solid in enumerate(solids):
        if solid.kind == "cylinder":
            caps = [
                [i for i, ball in balls.items() if _same_ball(ball, end, solid.size[0])]
                for end in _ends(solid)
            ]
            if all(caps) or not solid.size[0]:
                spent.update(*caps)
                solid = solid._replace(kind="capsule")
            elif not solid.size[1]:  # a disc has no axis between its ends
                solid = solid._replace(size=(solid.size[0], 1e-6 * solid.size[0]))
        if number not in balls:
            yield number, solid
    yield from ((i, ball) for i, ball in balls.items() if i not in spent)


def _same_ball(ball: Solid, center: Array, radius: float) -> bool:
    return ball.size[0] == radius and bool(np.allclose(ball.pose[:3, 3], center, 0, 1e-9))

"""The shapes that stand for an arm among obstacles, and their tables for the core."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array
from armqp.arms._arm import Arm, base_joint_count, capsule_ends, reach_of, sample_postures
from armqp.arms._mobile_base import chassis_of
from armqp.arms._shapes import LinkCapsule
from armqp.core._native import shape_distances
from armqp.core._tables import CAPSULE, Table, table

ORIGIN = np.zeros(3)
# In the column `bolted`: an end that keeps its height.
LEVEL_END = 2


def capsules_of(arm: Arm, link_radius: float) -> Sequence[LinkCapsule]:
    return arm.shapes.capsules if arm.shapes else skeleton_capsules(arm, link_radius)


def parts_of(arm: Arm, link_radius: float) -> Sequence[LinkCapsule]:
    """What is kept clear. They fit more closely than the capsules."""
    return arm.shapes.parts if arm.shapes else skeleton_capsules(arm, link_radius)


def skeleton_capsules(arm: Arm, radius: float) -> list[LinkCapsule]:
    """From each joint to the next, and on to the tips."""
    capsules = []
    for i, joint in enumerate(arm.joints):
        if (parent := joint.parent) >= max(base_joint_count(arm) - 1, 0):
            body, end = (i, ORIGIN) if joint.prismatic else (parent, joint.placement[:3, 3])
            ends = np.array([ORIGIN, end])
            capsules.append(LinkCapsule(_link_after(arm, parent), (parent, body), ends, radius))
    for tip in arm.tips:
        body, offset = arm.frames[tip]
        ends = np.array([ORIGIN, offset[:3, 3]])
        capsules.append(LinkCapsule(_link_after(arm, body), (body, body), ends, radius))
    # A link without length lies inside its neighbours, unless it has none.
    long = [one for one in capsules if one.bodies[0] != one.bodies[1] or one.ends.any()]
    return (long or capsules) + chassis_of(arm.mobile_base)


def _link_after(arm: Arm, body: int) -> str:
    links = (name for name, frame in arm.frames.items() if frame.body == body)
    named = (name for name in links if name not in arm.tips)
    return next(named, f"the link after {arm.joint_names[arm.joints[body].variable]}")


def _table(parts: Collection[LinkCapsule], **columns: ArrayLike) -> Table:
    rows = table(CAPSULE, len(parts), **columns)
    for row, one in zip(rows, parts, strict=True):
        row["body"], row["end"], row["radius"] = one.bodies, one.ends, one.radius
        row["corners"], row["skin"], row["flat"] = len(one.hull), one.skin, one.flat
    return rows


def pair_table(*parts: LinkCapsule) -> tuple[Table, Array]:
    """Their rows and their corners, for queries that need no scene."""
    return _table(parts), np.concatenate([one.hull for one in parts])


def outline_table(outlines: dict[int, LinkCapsule]) -> Table:
    return _table(outlines.values(), cluster=list(outlines))


def distances_from(part: LinkCapsule, points: Array) -> Array:
    """Of points in the frame of its body."""
    point = LinkCapsule("", (0, 0), np.array([ORIGIN, ORIGIN]), 0)
    poses = np.tile(np.eye(4), (len(points), 2, 1, 1))
    poses[:, 0, :3, 3] = points
    return shape_distances(*pair_table(part._replace(bodies=(-1, -1)), point), poses)


def clusters_of(parts: Sequence[LinkCapsule]) -> list[int]:
    """For the broad phase. The base's links may lie far apart, so each is a cluster of its own.
    So is a bare line, so that a tool can change without a new fit of the hand's outline."""
    numbers, clusters = dict[object, int](), []
    for i, one in enumerate(parts):
        is_alone = one.bodies[0] != one.bodies[1] or not (one.radius or len(one.hull))
        key = i if is_alone else one.link if one.bodies[0] < 0 else one.bodies
        clusters.append(numbers.setdefault(key, len(numbers)))
    return clusters


def capsule_table(arm: Arm, parts: Sequence[LinkCapsule], first_cluster: int = 0) -> Table:
    """An end is `bolted` if no joint moves it, and need then not avoid a plane."""
    places = [capsule_ends(arm, parts, q) for q in sample_postures(arm)]
    bolted = np.ptp(places, axis=0).max(axis=-1) < 1e-9 * reach_of(arm)
    # A hull that turns about its capsule's axis still sweeps a volume.
    bolted[[len(one.hull) > 0 and one.bodies[0] >= 0 for one in parts]] = False
    if arm.shapes:
        # A round link on the first axis counts as moving too, though it may stand on the floor.
        spins = bolted.all(axis=1) & [one.bodies[0] >= 0 for one in parts]
        bolted = np.where(spins[:, None], LEVEL_END, bolted)
    if arm.mobile_base:
        level = np.ptp(places, axis=0)[..., 2] < 1e-9 * reach_of(arm)
        level[[bool(len(one.hull) or one.flat) and one.bodies[0] > 2 for one in parts]] = False
        bolted = LEVEL_END * level
    return _table(parts, bolted=bolted, cluster=np.add(first_cluster, clusters_of(parts)))

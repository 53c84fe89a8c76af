"""Which of a robot's capsules to keep apart, found over random postures."""

import itertools
from collections.abc import Sequence, Set

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm, LinkCapsule, joints_above, reach_of
from armqp.core._native import hull_distances

POSTURES, CLOSE_LOOKS, CLOSE_POINTS = 2000, 150, 1000
# Shares of the postures: what counts as always, and as often enough to hamper the arm.
ALWAYS, OFTEN = 0.95, 0.05
# In arm lengths. Sampling misses the rarest contacts, so a pair is left out only if it stays NEVER
# apart. With up to FEW_JOINTS between them the samples are dense, and TOUCH is enough.
NEVER, TOUCH, FEW_JOINTS = 0.1, 0.004, 2


def choose_pairs(
    arm: Arm,
    capsules: Sequence[LinkCapsule],
    excluded: Set[frozenset[str]] = frozenset(),
    with_neighbours: bool = False,
    surfaces: Sequence[Array | None] | None = None,
) -> Array:
    """Rows of two capsules and the most margin between them. `surfaces` has points on the real
    link inside each capsule, or None where the capsule is the real shape."""
    length, poses = reach_of(arm), _random_poses(arm)
    ends = [
        np.stack(
            [_placed(poses[:, body], end) for body, end in zip(one.bodies, one.ends, strict=True)]
        )
        for one in capsules
    ]
    pairs = []
    for (i, one), (k, other) in itertools.combinations(enumerate(capsules), 2):
        if {*one.bodies} & {*other.bodies} or frozenset((one.link, other.link)) in excluded:
            continue
        if not with_neighbours and _are_neighbours(arm, one, other):
            continue
        radii = one.radius + other.radius
        if _between(ends[i][:, :100], ends[k][:, :100]).min() - radii > 5 * NEVER * length:
            continue
        gaps = _between(ends[i], ends[k]) - radii
        if gaps.min() > NEVER * length:
            continue
        between = set(joints_above(arm, one.bodies[0])) ^ set(joints_above(arm, other.bodies[0]))
        near_kin = len(between) <= FEW_JOINTS
        close = np.flatnonzero(gaps < (NEVER if near_kin else TOUCH) * length)
        seen = np.linalg.inv(poses[close, one.bodies[0]]) @ poses[close, other.bodies[0]]
        if len(one.hull) and len(other.hull):
            gaps[close] = (
                hull_distances(one.hull, other.hull, seen.reshape(-1, 16)) - one.skin - other.skin
            )
        seen = seen[gaps[close] < TOUCH * length]
        if np.mean(gaps <= 0) > ALWAYS or (near_kin and not len(seen)):
            continue
        # A hull also fills a link's hollows, where another may nest.
        if len(seen) > OFTEN * POSTURES and surfaces:
            skins = _skin(one, surfaces[i]), _skin(other, surfaces[k])
            if not _ever_touch(seen, *skins, TOUCH * length):
                continue
        # Links that pass close by design would hold the arm back at the full margin.
        usual = np.quantile(gaps[gaps > 0], 2 * OFTEN) if near_kin else np.inf
        pairs.append((i, k, max(usual, TOUCH * length) / 2))
    return np.array(pairs, dtype=np.float64).reshape(-1, 3)


def _are_neighbours(arm: Arm, one: LinkCapsule, other: LinkCapsule) -> bool:
    above, below = sorted((one.bodies[0], other.bodies[0]))
    return arm._joints[below].parent == above


def _random_poses(arm: Arm) -> Array:
    """Contacts are likeliest at the ends of a range, so those are drawn more often."""
    half = np.where(arm.prismatic, reach_of(arm), np.pi)
    narrow = arm.q_max - arm.q_min <= 2 * half
    low, high = (
        np.where(narrow, arm.q_min, arm.home - half),
        np.where(narrow, arm.q_max, arm.home + half),
    )
    shares = np.random.default_rng(0).uniform(-0.05, 1.05, (POSTURES, arm.n)).clip(0, 1)
    return np.array([arm._model.bodies(q) for q in low + shares * (high - low)])


def _placed(poses: Array, point: Array) -> Array:
    return np.asarray(poses[:, :3, :3] @ point + poses[:, :3, 3])


def _between(first: Array, second: Array) -> Array:
    """The distances of two segments, each given as (2, postures, 3)."""
    a, b, start = first[1] - first[0], second[1] - second[0], first[0] - second[0]
    aa, bb, ab, on_a, on_b = (
        np.einsum("ij,ij->i", *two) for two in ((a, a), (b, b), (a, b), (a, start), (b, start))
    )
    part = ((ab * on_b - bb * on_a) / (abs(aa * bb - ab * ab) + 1e-30)).clip(0, 1)
    other = ((ab * part + on_b) / (bb + 1e-30)).clip(0, 1)
    part = ((ab * other - on_a) / (aa + 1e-30)).clip(0, 1)
    return np.asarray(np.linalg.norm(start + part[:, None] * a - other[:, None] * b, axis=1))


def _skin(capsule: LinkCapsule, surface: Array | None) -> tuple[Array, float]:
    """Points, and how far from them the real surface lies."""
    if surface is None:
        return np.linspace(capsule.ends[0], capsule.ends[1], 30), capsule.radius
    return surface, 0.0


def _ever_touch(
    poses: Array, one: tuple[Array, float], other: tuple[Array, float], within: float
) -> bool:
    from scipy.spatial import KDTree

    tree, bound = KDTree(one[0]), within + one[1] + other[1]
    for pose in poses[:CLOSE_LOOKS]:
        points = other[0][:CLOSE_POINTS] @ pose[:3, :3].T + pose[:3, 3]
        if np.isfinite(tree.query(points, distance_upper_bound=bound)[0]).any():
            return True
    return False

"""Which of a robot's parts to keep apart.

A pair is left out only if a bound proves that it stays apart over the joints' whole range, or if it
is nested by design. Random postures tell which pairs are worth the proof, and which are nested.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._progress import progress_of
from armqp.arms._arm import Arm, joint_table, range_of, reach_of, whole_turns
from armqp.arms._limits import WIDEST_RANGE
from armqp.arms._shapes import WRIST, LinkCapsule, Pairs
from armqp.arms._transforms import placed
from armqp.arms._tree import joints_above, joints_between, with_mimics
from armqp.core._native import shape_distances
from armqp.core._tables import PAIR, Table, table
from armqp.geometry._cache import Arrays, remembered
from armqp.geometry._capsules import distances_from, pair_table

# Postures: in all, in a first screening, and in which the real surfaces are compared.
POSTURES, FIRST_POSTURES, SURFACE_POSTURES = 2000, 100, 150
# Fractions of the postures: what counts as always, and as often enough to hamper the arm.
ALWAYS, OFTEN = 0.95, 0.05
# In arm lengths: a gap too wide to matter, and one that counts as touching. Links with up to
# FEW_JOINTS between them pass close by design, so any gap that is proved will do for them.
FAR, TOUCH, FEW_JOINTS = 0.1, 0.004, 2
# Faces that slide on each other are this near, give or take rounding.
FLUSH = 1e-6
# The postures that a proof may evaluate: for such links, and for others.
PROOF_POSTURES = {True: 100_000, False: 200}
# The postures that tell how near a load is to the links of the wrist.
WRIST_POSTURES = 40
KEPT, APART, NESTED = range(3)


def pairs_of(arm: Arm, capsules: Sequence[LinkCapsule]) -> Pairs:
    """For the arm's shapes and its present range. Without shapes, for those capsules."""
    if (shapes := arm.shapes) is None:
        candidates = all_but_neighbours(arm, capsules)
        return _chosen(candidates, *_Chooser(arm, capsules, reach_of(arm)).judge_all(candidates))
    if (span := range_of(arm)) in shapes.chosen:
        return shapes.chosen[span]
    if shapes.candidates is None and shapes.chosen:
        (before, listed), *_ = shapes.chosen.items()
        wider = (arm.q_min < before[: arm.n]).any() or (arm.q_max > before[arm.n :]).any()
        # A saved model's list holds only for its own range. A typed one is always used.
        if not (wider and arm.source):
            return listed
    parts, known = shapes.parts, shapes.candidates
    candidates = all_but_neighbours(arm, parts) if known is None else known
    inputs = [span, shapes.length, joint_table(arm), candidates, *pair_table(*parts)]
    inputs += [[one.link for one in parts], *shapes.surfaces]

    def work() -> Arrays:
        return _Chooser(arm, parts, shapes.length, shapes.surfaces).judge_all(candidates)

    pairs = _chosen(candidates, *remembered(inputs, work))
    if known is not None:
        shapes.chosen[span] = pairs
    return pairs


def with_chosen_pairs(arm: Arm) -> Arm:
    """So that a part can be added without choosing them again."""
    if arm.shapes is None:
        return arm
    return replace(arm, shapes=arm.shapes._replace(chosen={range_of(arm): pairs_of(arm, ())}))


def _chosen(candidates: Any, verdicts: Any, margins: Array) -> Pairs:
    kept = table(PAIR, len(candidates), capsule=candidates, most_margin=margins)[verdicts == KEPT]
    return Pairs(kept, candidates[verdicts == APART], candidates[verdicts == NESTED])


def all_but_neighbours(arm: Arm, parts: Sequence[LinkCapsule]) -> Any:
    found = []
    for (i, one), (k, other) in itertools.combinations(enumerate(parts), 2):
        above, below = sorted((one.bodies[0], other.bodies[0]))
        if not ({*one.bodies} & {*other.bodies} or arm.joints[below].parent == above):
            found.append((i, k))
    return np.array(found, int).reshape(-1, 2)


def sampled_poses(arm: Arm, length: float, count: int) -> Array:
    """Of each body. The first posture is the one that the robot was drawn in, with its joints at
    zero, and the second the middle of the range. Contacts are likeliest at the ends of a range, so
    those are drawn more often."""
    half = np.where(arm.prismatic, length, np.pi)
    whole = arm.q_max - arm.q_min <= np.where(arm.prismatic, WIDEST_RANGE, 2 * np.pi)
    zero = np.clip(0, arm.q_min, arm.q_max)
    low = np.where(whole, arm.q_min, np.clip(zero - half, arm.q_min, arm.q_max - 2 * half))
    high = np.where(whole, arm.q_max, low + 2 * half)
    shares = np.random.default_rng(0).uniform(-0.05, 1.05, (count - 1, arm.n)).clip(0, 1)
    shares[0] = 0.5
    return np.array([arm.kinematics.bodies(q) for q in (zero, *(low + shares * (high - low)))])


class _Chooser:
    def __init__(
        self, arm: Arm, parts: Sequence[LinkCapsule], length: float, surfaces: Sequence[Array] = ()
    ) -> None:
        self.arm, self.parts, self.length, self.surfaces = arm, parts, length, surfaces
        self.poses = sampled_poses(arm, length, POSTURES)
        self.whole_turn = whole_turns(arm) & (arm.q_max - arm.q_min > 2 * np.pi)

    def judge_all(self, candidates: Any) -> Arrays:
        """What becomes of each pair, and the cap on its margin."""
        verdicts, margins = np.full(len(candidates), KEPT), np.full(len(candidates), np.inf)
        of_links: dict[Any, list[int]] = {}
        for number, two in enumerate(candidates.tolist()):
            key = tuple((self.parts[i].link, self.parts[i].bodies) for i in two)
            of_links.setdefault(key, []).append(number)
        with progress_of("Choosing pairs of links") as progress:
            for done, numbers in enumerate(of_links.values(), 1):
                judged = self._judge_links(candidates[numbers])
                verdicts[numbers], margins[numbers] = zip(*judged, strict=True)
                progress(done / len(of_links))
        return [verdicts, margins]

    def _judge_links(self, pairs: Any) -> list[tuple[int, float]]:
        """All of these are between the same two links."""
        between = joints_between(self.arm.joints, *(self.parts[i].bodies[1] for i in pairs[0]))
        if self._is_telescope(pairs, between):
            return [(NESTED, np.inf)] * len(pairs)
        first = np.array([self._gaps(i, k, self.poses[:FIRST_POSTURES]) for i, k in pairs])
        embedded = _embedded(pairs, first <= 0, len(between))
        return [
            (NESTED, np.inf) if is_embedded else self._judge(i, k, between, gaps)
            for (i, k), gaps, is_embedded in zip(pairs, first, embedded, strict=True)
        ]

    def _gaps(self, i: int, k: int, poses: Array) -> Array:
        gaps = shape_distances(*pair_table(self.parts[i], self.parts[k]), poses)
        return np.asarray(gaps - FLUSH * self.length)

    def _relative_poses(self, i: int, k: int, postures: Any) -> Array:
        """The second's body in the frame of the first's."""
        first, second = (self.poses[postures, self.parts[j].bodies[0]] for j in (i, k))
        return np.asarray(np.linalg.inv(first) @ second)

    def _judge(self, i: int, k: int, between: list[int], gaps: Array) -> tuple[int, float]:
        touch, far, adjacent = TOUCH * self.length, FAR * self.length, len(between) <= FEW_JOINTS
        if np.mean(gaps < touch) > OFTEN / 2 or (adjacent and gaps.min() < far):
            gaps = self._gaps(i, k, self.poses)
        least, overlapping = gaps.min(), np.mean(gaps <= 0)
        looks_apart = least > (0 if adjacent else far)
        if looks_apart and self._stay_apart(i, k, between, min(least, far) / 2):
            return APART, np.inf
        if overlapping > ALWAYS:
            return NESTED, np.inf
        # The hulls may overlap only because they fill hollows that the real parts have.
        if overlapping > OFTEN and not self._may_touch(i, k, np.flatnonzero(gaps < touch)):
            return NESTED, np.inf
        return KEPT, _margin_cap(gaps, self.length) if adjacent else np.inf

    def _stay_apart(self, i: int, k: int, between: list[int], floor: float) -> bool:
        arm = self.arm
        moves = np.isin(range(arm.n), [arm.joints[j].variable for j in between])
        low = np.where(self.whole_turn, -np.pi, arm.q_min)
        high = np.where(self.whole_turn, np.pi, arm.q_max)
        low, high = np.where(moves, low, 0.0), np.where(moves, high, 0.0)
        if not np.isfinite(high - low).all():
            return False
        two = pair_table(self.parts[i], self.parts[k])
        budget = PROOF_POSTURES[len(between) <= FEW_JOINTS]
        return arm.kinematics.stay_apart(*two, low, high, floor, budget)

    def _is_telescope(self, pairs: Any, between: list[int]) -> bool:
        """Whether only parallel slides lie between the two links, each tube stays in the one
        before, and somewhere the one link is inside the other for most of their length."""
        bodies = [self.parts[i].bodies[0] for i in pairs[0]]
        ancestors, poses = joints_above(self.arm.joints, max(bodies)), self.poses[:FIRST_POSTURES]
        if not between or not all(j in ancestors and self.arm.joints[j].prismatic for j in between):
            return False
        axes = self.poses[0, between, :3, 2] @ self.poses[0, bodies[0], :3, :3]
        if not np.allclose(np.cross(axes, axes[0]), 0, atol=1e-3):
            return False
        tubes = [
            [i for i, part in enumerate(self.parts) if part.bodies == (body, body)]
            for body in (min(bodies), *between)
        ]
        for outer, inner in itertools.pairwise(tubes):
            gaps = self._least_gaps(itertools.product(outer, inner), poses)
            if gaps.max() > TOUCH * self.length:
                return False
        corners = [part.hull if len(part.hull) else part.ends for part in self.parts]
        own, other = (np.vstack([corners[i] for i in np.unique(side)]) for side in pairs.T)
        seen, first = self._relative_poses(pairs[0, 0], pairs[0, 1], slice(None)), own @ axes[0]
        second, slid = other @ seen[0, :3, :3].T @ axes[0], seen[:, :3, 3] @ axes[0]
        shared = np.minimum(first.max(), second.max() + slid)
        shared -= np.maximum(first.min(), second.min() + slid)
        inside = self.poses[shared > max(np.ptp(first), np.ptp(second)) / 2][:FIRST_POSTURES]
        return len(inside) > 0 and bool(self._least_gaps(pairs, inside).max() <= 0)

    def _least_gaps(self, pairs: Any, poses: Array) -> Array:
        gaps = [np.full(len(poses), np.inf), *(self._gaps(i, k, poses) for i, k in pairs)]
        return np.asarray(np.min(gaps, axis=0))

    def _may_touch(self, i: int, k: int, postures: Any) -> bool:
        """Whether the real surfaces come near each other in one of these postures."""
        if not (self.surfaces and (len(self.surfaces[i]) or len(self.surfaces[k]))):
            return True
        if not len(self.surfaces[k]):
            i, k = k, i
        touch, tree = TOUCH * self.length, None
        if len(self.surfaces[i]):
            from scipy.spatial import KDTree

            tree = KDTree(self.surfaces[i])
        for pose in self._relative_poses(i, k, postures[:SURFACE_POSTURES]):
            points = placed(pose, self.surfaces[k])
            if tree is None:  # this part is its own hull
                gaps = distances_from(self.parts[i], points)
            else:
                gaps = tree.query(points, distance_upper_bound=touch)[0]
            if gaps.min() < touch:
                return True
        return False


def _embedded(pairs: Any, meet: Any, joints: int) -> Any:
    """Of two links that overlap by design, the pairs of the parts that do it. `meet` has a row of
    postures for each pair. With one joint between the links, it is enough that they overlap as they
    were drawn, or in the middle of the range that the maker gave that joint."""
    overlap = meet.any(axis=0)
    found = np.full(len(pairs), overlap.mean() > ALWAYS or (joints == 1 and overlap[:2].any()))
    for side in pairs.T if found.any() else ():
        for part in np.unique(side):
            own = meet[side == part].any(axis=0)
            found[side == part] &= own.mean() > OFTEN or own[:2].any()
    return found


def _margin_cap(gaps: Array, length: float) -> float:
    """Links that pass close by design would hold the arm back at the full margin."""
    clear = np.sort(gaps[gaps > 0])
    return max(float(clear[int(2 * OFTEN * len(clear))]), TOUCH * length) / 2


def load_pairs(
    arm: Arm, parts: Sequence[LinkCapsule], load: LinkCapsule, number: int, hands: set[int]
) -> tuple[Table, list[str]]:
    """Between a carried shape and all parts but the hands': those on these bodies or their mimic
    joints, and those of the wrist that it always overlaps. Also the links of the last kind."""
    holding = with_mimics(arm.joints, hands)
    wrist = {body for hand in hands for body in [-1, *joints_above(arm.joints, hand)][-WRIST - 1 :]}
    length = reach_of(arm)
    poses, rows, overlapped = sampled_poses(arm, length, WRIST_POSTURES), [], []
    for i, part in enumerate(parts):
        if holding & {*part.bodies}:
            continue
        if part.bodies[1] not in wrist:
            rows.append(((i, number), np.inf))
        elif np.mean((gaps := shape_distances(*pair_table(part, load), poses)) <= 0) <= ALWAYS:
            rows.append(((i, number), _margin_cap(gaps, length)))
        else:
            overlapped.append(part.link)
    return np.array(rows, PAIR), overlapped

"""A chain or a tree of joints, with its limits."""

import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_array, as_vector, frozen, one_or_each, refuse_where
from armqp._errors import InputError, unknown_name
from armqp.arms._axes import TaskChoice
from armqp.arms._unread import UnreadShapes
from armqp.core._native import IKResult, Model
from armqp.core._pose import as_pose

MAX_JOINTS = 500
NO_HULL = np.empty((0, 3))
RATES = ("qd_max", "qdd_max", "qddd_max")
LIMITS = {"q_min": -np.inf, "q_max": np.inf} | dict.fromkeys(RATES, np.inf)
ASSUMABLE = ("qd_max", "qdd_max")
# Among joints' names, it stands for all that are not named.
THE_REST = "*"

BASE_JOINTS, BASE_LINK = ("base_x", "base_y", "base_yaw"), "mobile_base"
# In the order of the core's numbers, from 1.
BASE_KINDS = ("planar", "differential")
BASE_WEIGHT = 1000.0

PerJoint: TypeAlias = ArrayLike | Mapping[str, ArrayLike]


class Joint(NamedTuple):
    """Turns about, or slides along, its placement's z axis by multiplier * q[variable] + offset."""

    placement: Array
    prismatic: bool
    variable: int
    multiplier: float
    offset: float
    mimics: bool
    parent: int


class Frame(NamedTuple):
    """A pose on the body that a joint moves, or on the base for -1."""

    body: int
    offset: Array


BASE = Frame(-1, np.eye(4))


class LinkCapsule(NamedTuple):
    """Each end is a point on a body. `link` is the name that reports give it."""

    link: str
    bodies: tuple[int, int]
    ends: Array
    radius: float
    hull: Array = NO_HULL
    """Corners on the first body. If there are any, the shape is all within `skin` of their hull."""
    skin: float = 0.0
    flat: bool = False
    """The shape is the cylinder between the ends."""


class Pairs(NamedTuple):
    """Of parts, by their numbers."""

    kept: Array
    """A row for each of the core's armqp_pair."""
    apart: Any
    """Left out, because they are proved to stay apart."""
    nested: Any
    """Left out, because they overlap by design."""


class Shapes(NamedTuple):
    capsules: tuple[LinkCapsule, ...]
    parts: tuple[LinkCapsule, ...]
    """Convex, and closer to the links than the capsules. These are what is kept clear."""
    overhang: dict[str, float]
    assumed_joints: dict[str, float]
    length: float
    """Of the arm as it was loaded."""
    candidates: Any
    """The pairs of parts that the file does not excuse, or None if it does not say."""
    surfaces: tuple[Array, ...]
    """For each part, points on the real link, unless the part is the real shape."""
    chosen: dict[tuple[float, ...], Pairs]
    """For each range of the joints that has been asked for."""


class MobileBase(NamedTuple):
    """The arm's first three joints are this."""

    kind: str
    max_speed: float
    max_spin: float
    weight: float
    size: tuple[float, ...] | None
    mount: tuple[tuple[float, ...], ...] = ()
    """The pose of the arm's own base on it."""


@dataclass(frozen=True, eq=False, repr=False)
class Arm:
    """An immutable arm, from `load_arm` or `planar_arm`. Limits are infinite where absent."""

    name: str
    """The robot's, from its file."""
    joint_names: tuple[str, ...]
    """In the order of q."""
    home: Array
    """The default start and posture: the model's own, or else the middle of each range."""
    q_min: Array
    """The lower end of each joint's range."""
    q_max: Array
    """The upper end of each joint's range."""
    qd_max: Array
    """Each joint's velocity limit."""
    qdd_max: Array
    """Each joint's acceleration limit."""
    qddd_max: Array
    """Each joint's jerk limit."""
    joints: tuple[Joint, ...]
    """@private The tree, with mimic joints. A parent comes before its children."""
    tips: tuple[str, ...]
    """The links at the ends of the chains."""
    frames: dict[str, Frame]
    """@private Each link, by name."""
    shapes: Shapes | None = None
    """@private The collision geometry, once it has been read."""
    source: dict[str, Any] | None = None
    """@private The arguments of `load_arm`, from which the viewer finds the meshes."""
    _poses: dict[str, Array] = field(default_factory=dict)
    mobile_base: MobileBase | None = None
    """@private From `with_mobile_base`."""
    assumed_limits: frozenset[tuple[str, str]] | None = None
    """@private Each (limit, joint) that is assumed. None for a textbook's arm, which has none."""
    unread_shapes: UnreadShapes | None = None
    """@private How to read the collision geometry, until that is done."""
    link_radius: float | None = None
    """@private The thickness of its links, if the model says so in place of shapes."""
    _enforced: dict[str, dict[str, float]] = field(default_factory=dict)
    """By joint, the limits that the robot faults on. No other limit lifts these."""
    kinematics: Model = field(init=False)
    """@private The core's model of `joints`."""
    _solvers: dict[Any, Any] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 < self.n <= len(self.joints) <= MAX_JOINTS:
            raise InputError(f"an arm has 1 to {MAX_JOINTS} moving joints, not {len(self.joints)}")
        for name in LIMITS:
            limit = one_or_each(name, getattr(self, name), self.n, finite=False)
            if self._enforced:
                most = [self._enforced.get(j, {}).get(name, LIMITS[name]) for j in self.joint_names]
                limit = (np.maximum if name == "q_min" else np.minimum)(limit, most)
            object.__setattr__(self, name, frozen(limit))
        if base := self.mobile_base:
            caps = [base.max_speed, base.max_speed, base.max_spin, *[np.inf] * (self.n - 3)]
            object.__setattr__(self, "qd_max", frozen(np.minimum(self.qd_max, caps)))
        for name in RATES:
            limit = getattr(self, name)
            joint = self.joint_names[int(limit.argmin())]
            refuse_where(name, limit, limit <= 0, f"must be positive. To hold {joint!r}, lock it")
        for name, low, high in zip(self.joint_names, self.q_min, self.q_max, strict=True):
            if not (low <= high and low < np.inf and high > -np.inf):
                raise InputError(f"joint {name!r} has no range: q_min is {low} and q_max {high}")
        if is_differential(self) and np.isfinite([self.q_min[:2], self.q_max[:2]]).any():
            raise InputError(
                "a differential base cannot keep a range of base_x or base_y. "
                "Give q_min and q_max for the other joints by name, and fence it in with obstacles"
            )
        home = as_vector("home", self.home, self.n).clip(self.q_min, self.q_max)
        object.__setattr__(self, "home", frozen(home))
        object.__setattr__(self, "kinematics", Model(self.n, joint_table(self)))

    @property
    def n(self) -> int:
        """The number of joints that can be commanded. Mimic joints follow these."""
        return len(self.joint_names)

    @property
    def prismatic(self) -> tuple[bool, ...]:
        """For each joint, whether it is in metres instead of radians."""
        kinds = {joint.variable: joint.prismatic for joint in self.joints if not joint.mimics}
        return tuple(kinds[j] for j in range(self.n))

    @property
    def poses(self) -> dict[str, Array]:
        """Joint positions by name, such as an SRDF's group states or an MJCF's keyframes."""
        return {name: q.copy() for name, q in self._poses.items()}

    @property
    def overhang(self) -> dict[str, float]:
        """With `collisions=True`: how many metres each link's capsules stick out of it, at most."""
        return dict(self.shapes.overhang) if self.shapes else {}

    @property
    def assumed_joints(self) -> dict[str, float]:
        """With `collisions=True`: where joints off the chains are taken to be. A finger is among
        them only if `fixed` names it."""
        return dict(self.shapes.assumed_joints) if self.shapes else {}

    def capsules(self, q: ArrayLike) -> list[tuple[str, Array, Array, float]]:
        """Capsules that contain the links, in the base frame: each one's link, ends and radius."""
        own = self.shapes.capsules if self.shapes else ()
        placed = zip(own, capsule_ends(self, own, q) if own else (), strict=True)
        return [(one.link, ends[0], ends[1], one.radius) for one, ends in placed]

    def fk(self, q: ArrayLike, tip: str | None = None) -> Array:
        """The pose in the base frame, 4x4, of the first tip or of any link on the way to one."""
        return self.kinematics.pose(q, *frame_named(self, tip))

    def jacobian(self, q: ArrayLike, tip: str | None = None) -> Array:
        """The 6 x n Jacobian. Its rows are the tip's vx, vy, vz, wx, wy, wz in the base's axes."""
        return self.kinematics.jacobian(q, *frame_named(self, tip))

    def ik(
        self,
        target: ArrayLike | object,
        q0: PerJoint | None = None,
        task: TaskChoice = "pose",
        tol: float = 1e-6,
        *,
        tip: str | None = None,
        relative_to: str | None = None,
        threads: int | None = None,
    ) -> IKResult:
        """Joint positions that put the tip on a target. Shapes are ignored: see `Controller.ik`.

        Args:
            target: A pose, or a point for a task without orientation. A stack of k is a batch.
            q0: The seed, which is tried first. The default is `home`. A batch takes one, or k.
            task: The axes to meet, as for a Controller.
            tol: The error that counts as solved, in metres and radians together.
            tip: Any link. The default is the first tip.
            relative_to: The link in whose frame the target is given, if not the base.
            threads: The most that a large batch uses. The default is one for each core.
        """
        q0 = self.home if q0 is None else q0
        try:
            found: IKResult | None = self._solvers[task, tip, relative_to].solve(target, q0, tol)
        except (KeyError, TypeError):
            found = None
        if found is not None:
            return found
        from armqp.arms._chain_ik import chain_ik

        return chain_ik(self, target, q0, task, tol, tip, relative_to, threads)

    def skeleton(self, q: ArrayLike, tip: str | None = None) -> Array:
        """The joints' origins on the way to the tip and then the tip, one per row."""
        # A mobile base's slides begin at the world's origin, which is no part of the robot.
        way = joints_above(self, frame_named(self, tip).body)[max(base_joint_count(self) - 1, 0) :]
        return np.vstack([self.kinematics.bodies(q)[way, :3, 3], self.fk(q, tip)[:3, 3]])

    def with_limits(
        self,
        *,
        q_min: PerJoint | None = None,
        q_max: PerJoint | None = None,
        qd_max: PerJoint | None = None,
        qdd_max: PerJoint | None = None,
        qddd_max: PerJoint | None = None,
    ) -> "Arm":
        """A copy with other limits. `home` moves into the new range.

        Each limit is one number for all joints, a list with one per joint, or a mapping from
        joints' names. Joints that a mapping leaves out keep their limit, or take that of `"*"`.
        `inf` lifts a limit, an assumed one too. An assumed acceleration limit follows `qd_max`.
        """
        limits = zip(LIMITS, (q_min, q_max, qd_max, qdd_max, qddd_max), strict=True)
        given = {name: limit for name, limit in limits if limit is not None}
        values = {key: by_joint(self, key, one, getattr(self, key)) for key, one in given.items()}
        if not self.assumed_limits:
            return replace(self, **values)
        from armqp.arms._assumed import after_giving

        return after_giving(replace(self, **values), given)

    def with_tool(
        self, pose: ArrayLike | object, tip: str | None = None, *, solid: bool = True
    ) -> "Arm":
        """A copy whose tip has moved to this pose, given in the present tip's frame.

        The line to the new tip joins the arm's collision shapes, unless `solid` is False.
        """
        from armqp.arms._tool import with_tool

        pose, tip = as_pose("the tool's pose", pose), self.tips[0] if tip is None else tip
        return with_tool(self, pose, tip, bool(solid))

    def with_mobile_base(
        self,
        kind: str = "differential",
        max_speed: float = 0.5,
        max_spin: float = 1.0,
        *,
        size: ArrayLike | None = None,
        mount: ArrayLike | object = None,
        weight: float = BASE_WEIGHT,
    ) -> "Arm":
        """A copy that rides on wheels. Its q begins with the base's x, y and yaw in the world.

        Args:
            kind: "differential" drives along its x axis and turns. "planar" also slides sideways.
            max_speed: A cap on the base's speed, in m/s.
            max_spin: A cap on its turning, in rad/s.
            size: The length, width and height of a box that is kept clear, as the links are.
            mount: Where the arm stands on the base, as a point or a pose. The default is the middle
                of the box's top.
            weight: How many times the base's motion counts against that of a joint.
        """
        from armqp.arms._mobile_base import checked_base, mount_pose, on_base

        base = checked_base(kind, max_speed, max_spin, weight, size)
        return on_base(self, base, mount_pose(base, mount))

    def __reduce__(self) -> tuple[Any, ...]:
        return Arm, tuple(getattr(self, f.name) for f in fields(self) if f.init)

    def __repr__(self) -> str:
        return f"Arm({self.name!r}, n={self.n})"


def by_joint(arm: Arm, name: str, given: Any, present: Array) -> Any:
    """A mapping from joints' names as a value for each joint. Anything else passes through."""
    if not isinstance(given, Mapping):
        return given
    values = one_or_each(name, given.get(THE_REST, present), arm.n, finite=False)
    for joint, value in given.items():
        if joint in arm.joint_names:
            number = as_vector(f"{name} of {joint!r}", value, 1, finite=False)
            values[arm.joint_names.index(joint)] = number[0]
        elif joint != THE_REST:
            raise InputError(f"{name}: {unknown_name('joint', joint, arm.joint_names)}")
    return values


def joint_indices(arm: Arm, name: str, joints: Iterable[Any]) -> list[int]:
    """From names, or indices from 0."""
    indices = []
    for joint in joints:
        if isinstance(joint, str):
            if joint not in arm.joint_names:
                kind = "joint" if name == "joints" else f"{name} joint"
                raise InputError(unknown_name(kind, joint, arm.joint_names))
            joint = arm.joint_names.index(joint)
        whole = isinstance(joint, numbers.Integral) and not isinstance(joint, bool)
        if not (whole and 0 <= joint < arm.n):
            raise InputError(f"{name} must hold joint names or 0 to {arm.n - 1}, not {joint!r:.60}")
        indices.append(int(joint))
    return indices


def is_differential(arm: Arm) -> bool:
    return arm.mobile_base is not None and arm.mobile_base.kind == "differential"


def base_joint_count(arm: Arm) -> int:
    return len(BASE_JOINTS) if arm.mobile_base else 0


def chassis_of(base: MobileBase | None) -> list[LinkCapsule]:
    """The box of a mobile base, if it has one."""
    if base is None or base.size is None:
        return []
    size, body = np.array(base.size), len(BASE_JOINTS) - 1
    middle, longest = size * [0, 0, 0.5], np.eye(3)[size.argmax()] * size
    corners = middle + size * np.array(list(itertools.product([-0.5, 0.5], repeat=3)))
    ends, radius = middle + np.outer([-0.5, 0.5], longest), np.linalg.norm(size - longest) / 2
    return [LinkCapsule(BASE_LINK, (body, body), ends, float(radius), corners)]


def with_part(shapes: Shapes, part: LinkCapsule, kept_from: Sequence[int]) -> Shapes:
    """One more, to keep clear of those parts. The other pairs stay as they were chosen."""
    added = np.array([(i, len(shapes.parts)) for i in kept_from], int).reshape(-1, 2)
    kept, parts = np.column_stack([added, np.full(len(added), np.inf)]), (*shapes.parts, part)
    return shapes._replace(
        capsules=parts if shapes.capsules is shapes.parts else (*shapes.capsules, part),
        parts=parts,
        candidates=None if shapes.candidates is None else np.vstack([shapes.candidates, added]),
        surfaces=shapes.surfaces and (*shapes.surfaces, NO_HULL),
        chosen={
            span: pairs._replace(kept=np.vstack([pairs.kept, kept]))
            for span, pairs in shapes.chosen.items()
        },
    )


def is_chassis(shape: LinkCapsule) -> bool:
    return shape.link == BASE_LINK and len(shape.hull) > 0


def as_joint_vector(arm: Arm, name: str, given: Any) -> Array:
    if arm.mobile_base and as_array(name, given).size == arm.n - len(BASE_JOINTS):
        raise InputError(f"{name} must hold {arm.n} numbers: the base's x, y and yaw come first")
    return as_vector(name, given, arm.n)


def joint_positions(arm: Arm, name: str, given: Any) -> Array:
    """From a pose's name, from positions by joint with the rest at home, or from n numbers."""
    if isinstance(given, Mapping) and isinstance(rest := given.get(THE_REST), str):
        given = {**given, THE_REST: joint_positions(arm, name, rest)}
    if not isinstance(given, str):
        return as_joint_vector(arm, name, by_joint(arm, name, given, arm.home))
    poses = {"home": arm.home} | arm._poses
    if given not in poses:
        hint = "" if arm._poses else ". An SRDF's group states are read if srdf names the file"
        raise InputError(f"{name}: {unknown_name('pose', given, poses)}{hint}")
    return poses[given].copy()


def base_name(arm: Arm) -> str | None:
    """The link that poses are given in. A DH table names none."""
    name, (body, offset) = next(iter(arm.frames.items()))
    return name if body < 0 and np.array_equal(offset, BASE.offset) else None


def joint_table(arm: Arm) -> Array:
    """A row for each of the core's armqp_joint."""
    table = [
        (j.parent, j.prismatic, j.variable, j.multiplier, j.offset, *j.placement.flat)
        for j in arm.joints
    ]
    return np.array(table, dtype=np.float64)


def range_of(arm: Arm) -> tuple[float, ...]:
    return *arm.q_min.tolist(), *arm.q_max.tolist()


def whole_turns(arm: Arm) -> Any:
    """For each joint, whether a turn more or less is the same posture."""
    same = np.ones(arm.n, bool)
    for joint in arm.joints:
        same[joint.variable] &= not joint.prismatic and joint.multiplier % 1 == 0
    return same


def endless_joints(arm: Arm) -> Any:
    """Those that turn for ever, so that a turn more or less is the same position too."""
    return np.isinf(arm.q_min) & np.isinf(arm.q_max) & whole_turns(arm)


def frame_named(arm: Arm, name: str | None) -> Frame:
    try:
        return arm.frames[arm.tips[0] if name is None else name]
    except (KeyError, TypeError):
        raise InputError(unknown_name("link", name, arm.frames)) from None


def capsule_ends(arm: Arm, capsules: Sequence[LinkCapsule], q: ArrayLike) -> Array:
    """In the base frame, of shape (capsules, 2, 3)."""
    poses = arm.kinematics.bodies(q)[np.array([one.bodies for one in capsules])]
    local = np.array([one.ends for one in capsules])
    ends: Array = np.einsum("ceij,cej->cei", poses[..., :3, :3], local) + poses[..., :3, 3]
    return ends


def joints_above(arm: Arm, body: int) -> list[int]:
    """From the base down to that body's own."""
    way = []
    while body >= 0:
        way.append(body)
        body = arm.joints[body].parent
    return way[::-1]


def reach_of(arm: Arm) -> float:
    """The arm's length, which relates metres to radians: from its first turning joint to a tip."""
    strokes = arm.q_max - arm.q_min
    # Vendors write ranges like 1e16 or 999999 for "none".
    strokes = np.where(strokes < 1e5, strokes, abs(arm.home))
    longest = 0.0
    for body, offset in (arm.frames[tip] for tip in arm.tips):
        joints = [arm.joints[i] for i in joints_above(arm, body)[base_joint_count(arm) :]]
        turning = [i for i, joint in enumerate(joints) if not joint.prismatic]
        below = joints[turning[0] + 1 :] if turning else joints
        length = sum(
            float(np.linalg.norm(pose[:3, 3])) for pose in [offset, *(j.placement for j in below)]
        )
        length += sum(strokes[joint.variable] for joint in below if joint.prismatic)
        longest = max(longest, float(length))
    return longest if longest > 1e-9 else 1.0


def sample_postures(arm: Arm) -> Array:
    """A few that are special in no way, for finding out what holds in all."""
    units = np.where(arm.prismatic, reach_of(arm), 1)
    postures: Array = units * np.cos(1.7 * np.arange(arm.n) + 2.0 * np.arange(3)[:, None] + 0.4)
    return postures

"""An arm: a chain or a tree of joints, with its limits and shapes.

The values that it is made of, and their arithmetic, lie in modules that do not know of `Arm`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_array, as_vector, frozen, is_whole, one_or_each, refuse_where
from armqp._errors import InputError, unknown_name
from armqp.arms import _limits, _mobile_base, _shapes, _tree
from armqp.arms._axes import Axes, TaskChoice, frame_weights, parse_axes
from armqp.arms._ik import as_seeds, chain_ik
from armqp.arms._limits import LIMITS, RATES, THE_REST, WIDEST_RANGE, is_given
from armqp.arms._mobile_base import BASE_JOINTS, BASE_LINK, BASE_WEIGHT, MobileBase
from armqp.arms._shapes import LinkCapsule, Shapes, UnreadShapes
from armqp.arms._tree import BASE, MAX_JOINTS, Frame, Joint
from armqp.core._native import IKCore, IKResult, Model
from armqp.core._pose import as_pose, point_or_pose
from armqp.core._tables import JOINT, JOINT_LIMITS, TASK, Table, table

PerJoint: TypeAlias = ArrayLike | Mapping[str, ArrayLike]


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
    named_poses: dict[str, Array] = field(default_factory=dict)
    """@private What `poses` copies."""
    mobile_base: MobileBase | None = None
    """@private From `with_mobile_base`."""
    assumed_limits: frozenset[tuple[str, str]] | None = None
    """@private Each (limit, joint) that is assumed. None for a DH table, where nothing is."""
    unread_shapes: "UnreadShapes[Arm] | None" = None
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
        return {name: q.copy() for name, q in self.named_poses.items()}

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
        axes = parse_axes(task, None)
        for name in (tip, relative_to):
            frame_named(self, name)
        key = task if isinstance(task, str) else (*axes.weights, axes.weighted), tip, relative_to
        new_solver = partial(_ik_solver, self, axes, tip, relative_to)
        seeds = partial(as_seeds, q0, partial(joint_positions, self, "q0"), self.n)
        return chain_ik(self._solvers, key, new_solver, axes, target, seeds, tol, threads)

    def skeleton(self, q: ArrayLike, tip: str | None = None) -> Array:
        """The joints' origins on the way to the tip and then the tip, one per row."""
        # A mobile base's slides begin at the world's origin, which is no part of the robot.
        first = max(base_joint_count(self) - 1, 0)
        bodies = _tree.joints_above(self.joints, frame_named(self, tip).body)[first:]
        return np.vstack([self.kinematics.bodies(q)[bodies, :3, 3], self.fk(q, tip)[:3, 3]])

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
        left = frozenset(one for one in self.assumed_limits if not is_given(given, *one))
        arm = replace(self, assumed_limits=left, **values)
        return assuming(arm, left) if "qd_max" in given else arm

    def with_tool(
        self, pose: ArrayLike | object, tip: str | None = None, *, solid: bool = True
    ) -> "Arm":
        """A copy whose tip has moved to this pose, given in the present tip's frame.

        The line to the new tip joins the arm's collision shapes, unless `solid` is False.
        """
        pose, tip = as_pose("the tool's pose", pose), self.tips[0] if tip is None else tip
        body, offset = frame_named(self, tip)
        tool, shapes = Frame(body, offset @ pose), self.shapes
        if shapes and solid and pose[:3, 3].any():
            ends = np.array([offset[:3, 3], tool.offset[:3, 3]])
            shapes = _shapes.with_line(shapes, self.joints, tip, body, ends)
        if unread := self.unread_shapes:
            unread = unread.then(partial(Arm.with_tool, solid=bool(solid)), pose, tip)
        return replace(self, frames=self.frames | {tip: tool}, shapes=shapes, unread_shapes=unread)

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
        base = _mobile_base.checked_base(kind, max_speed, max_spin, weight, size)
        on_top = [0, 0, base.size[2] if base.size else 0]
        return on_base(self, base, point_or_pose("mount", on_top if mount is None else mount))

    def __reduce__(self) -> tuple[Any, ...]:
        return Arm, tuple(getattr(self, f.name) for f in fields(self) if f.init)

    def __repr__(self) -> str:
        return f"Arm({self.name!r}, n={self.n})"


def _ik_solver(arm: Arm, axes: Axes, tip: str | None, relative_to: str | None) -> IKCore:
    ends = frame_named(arm, tip), reference_of(arm, relative_to)
    between = _tree.joints_between(arm.joints, ends[0].body, ends[1].body)
    if not (moving := {arm.joints[i].variable for i in between}):
        raise InputError(
            f"no joint moves {tip or arm.tips[0]!r} against {relative_to or 'the base'}"
        )
    rank, length = min(len(moving), int((axes.weights > 0).sum())), reach_of(arm)
    weights = frame_weights(axes, rank, np.repeat([1 / length, 1], 3))
    task = table(TASK, 1, weights=weights, pointing=axes.pointing)
    (task["body"], task["tool"]), (task["reference_body"], task["reference"]) = ends
    limits = table(JOINT_LIMITS, arm.n, q_min=arm.q_min, q_max=arm.q_max)
    return IKCore.for_chain(arm.kinematics, limits, task, length)


def assuming(arm: Arm, assumed: frozenset[tuple[str, str]]) -> Arm:
    """A copy in which these (limit, joint), and no others, are assumed."""
    usual = np.where(arm.prismatic, _limits.SLIDING_SPEED, _limits.TURNING_SPEED)
    qd = np.where([("qd_max", joint) in assumed for joint in arm.joint_names], usual, arm.qd_max)
    qdd = np.where(qd < _limits.PLACEHOLDER, qd, usual) / _limits.RISE_TIME
    qdd = np.where([("qdd_max", joint) in assumed for joint in arm.joint_names], qdd, arm.qdd_max)
    return replace(arm, qd_max=qd, qdd_max=qdd, assumed_limits=assumed)


def with_shapes(arm: Arm) -> Arm:
    """A copy whose shapes have been read, or the arm itself if there are none to read."""
    if arm.unread_shapes is None:
        return arm
    shaped = arm.unread_shapes.arm
    # Links that mimic a joint off the chains bring joints of their own.
    return replace(arm, joints=shaped.joints, shapes=shaped.shapes, unread_shapes=None)


def with_tip_at(arm: Arm, offset: Array) -> Arm:
    """Undoes `with_tool`: the first tip goes back to this pose on its body."""
    tip = arm.tips[0]
    if _shapes.is_same(offset, arm.frames[tip].offset):
        return arm
    return replace(
        arm,
        frames=arm.frames | {tip: Frame(arm.frames[tip].body, offset)},
        shapes=arm.shapes and _shapes.without_lines_beyond(arm.shapes, tip, offset[:3, 3]),
        unread_shapes=arm.unread_shapes and arm.unread_shapes.then(with_tip_at, offset),
    )


def on_base(arm: Arm, base: MobileBase, mount: Array) -> Arm:
    if arm.mobile_base:
        raise InputError(f"{arm.name} has a mobile base already")
    taken = {*BASE_JOINTS} & {*arm.joint_names} or {BASE_LINK} & {*arm.frames}
    if taken:
        raise InputError(f"the base needs the name {min(taken)!r}, which {arm.name} uses itself")
    # The new arm takes the base's velocity limits from `base`.
    before = len(BASE_JOINTS), 0
    limits: dict[str, Any] = {
        name: np.pad(getattr(arm, name), before, constant_values=none)
        for name, none in LIMITS.items()
    }
    riding = replace(
        arm,
        joint_names=(*BASE_JOINTS, *arm.joint_names),
        home=np.pad(arm.home, before),
        joints=_mobile_base.mounted_joints(arm.joints, mount),
        frames=_mobile_base.mounted_frames(arm.frames, mount),
        shapes=arm.shapes and _mobile_base.mounted_shapes(arm.shapes, arm.joints, base, mount),
        unread_shapes=arm.unread_shapes and arm.unread_shapes.then(on_base, base, mount),
        named_poses={name: np.pad(q, before) for name, q in arm.named_poses.items()},
        mobile_base=_mobile_base.with_mount(base, mount),
        **limits,
    )
    if arm.assumed_limits is None or np.isinf(arm.qdd_max).all():
        return riding
    return assuming(riding, arm.assumed_limits | {("qdd_max", joint) for joint in BASE_JOINTS})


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
        if not (is_whole(joint) and 0 <= joint < arm.n):
            raise InputError(f"{name} must hold joint names or 0 to {arm.n - 1}, not {joint!r:.60}")
        indices.append(int(joint))
    return indices


def is_differential(arm: Arm) -> bool:
    return arm.mobile_base is not None and arm.mobile_base.kind == "differential"


def base_joint_count(arm: Arm) -> int:
    return len(BASE_JOINTS) if arm.mobile_base else 0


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
    poses = {"home": arm.home} | arm.named_poses
    if given not in poses:
        hint = "" if arm.named_poses else ". An SRDF's group states are read if srdf names the file"
        raise InputError(f"{name}: {unknown_name('pose', given, poses)}{hint}")
    return poses[given].copy()


def base_name(arm: Arm) -> str | None:
    """The link that poses are given in. A DH table names none."""
    name, (body, offset) = next(iter(arm.frames.items()))
    return name if body < 0 and np.array_equal(offset, BASE.offset) else None


def joint_table(arm: Arm) -> Table:
    columns = {name: [getattr(joint, name) for joint in arm.joints] for name in JOINT.names or ()}
    return table(JOINT, len(arm.joints), **columns)


def range_of(arm: Arm) -> tuple[float, ...]:
    return *arm.q_min.tolist(), *arm.q_max.tolist()


def whole_turns(arm: Arm) -> Any:
    """For each joint, whether adding 2 pi to it leaves the posture the same."""
    same = np.ones(arm.n, bool)
    for joint in arm.joints:
        same[joint.variable] &= not joint.prismatic and joint.multiplier % 1 == 0
    return same


def endless_joints(arm: Arm) -> Any:
    """For each joint, whether it is continuous: periodic in 2 pi, and without a range."""
    return np.isinf(arm.q_min) & np.isinf(arm.q_max) & whole_turns(arm)


def frame_named(arm: Arm, name: str | None) -> Frame:
    try:
        return arm.frames[arm.tips[0] if name is None else name]
    except (KeyError, TypeError):
        raise InputError(unknown_name("link", name, arm.frames)) from None


def reference_of(arm: Arm, name: str | None) -> Frame:
    return BASE if name is None else frame_named(arm, name)


def capsule_ends(arm: Arm, capsules: Sequence[LinkCapsule], q: ArrayLike) -> Array:
    """In the base frame, of shape (capsules, 2, 3)."""
    poses = arm.kinematics.bodies(q)[np.array([one.bodies for one in capsules])]
    local = np.array([one.ends for one in capsules])
    ends: Array = np.einsum("ceij,cej->cei", poses[..., :3, :3], local) + poses[..., :3, 3]
    return ends


def reach_of(arm: Arm) -> float:
    """The arm's length, which relates metres to radians: from its first turning joint to a tip."""
    strokes = arm.q_max - arm.q_min
    strokes = np.where(strokes < WIDEST_RANGE, strokes, abs(arm.home))
    longest = 0.0
    for body, offset in (arm.frames[tip] for tip in arm.tips):
        above = _tree.joints_above(arm.joints, body)[base_joint_count(arm) :]
        joints = [arm.joints[i] for i in above]
        turning = [i for i, joint in enumerate(joints) if not joint.prismatic]
        below = joints[turning[0] + 1 :] if turning else joints
        poses = [offset, *(joint.placement for joint in below)]
        length = sum(float(np.linalg.norm(pose[:3, 3])) for pose in poses)
        length += sum(strokes[joint.variable] for joint in below if joint.prismatic)
        longest = max(longest, float(length))
    return longest if longest > 1e-9 else 1.0


def joint_units(arm: Arm) -> Array:
    """A radian for each turning joint, and the arm's length for each sliding one."""
    return np.asarray(np.where(arm.prismatic, reach_of(arm), 1.0))


def sample_postures(arm: Arm) -> Array:
    """Three postures in general position, to test what holds in every posture."""
    angles = 1.7 * np.arange(arm.n) + 2.0 * np.arange(3)[:, None] + 0.4
    return np.asarray(joint_units(arm) * np.cos(angles))

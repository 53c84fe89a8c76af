"""Putting a base with wheels under an arm: two slides and a turn, ahead of the arm's own joints."""

from dataclasses import replace
from typing import Any

import numpy as np

from armqp._checks import Array, as_number, as_vector, refuse_where
from armqp._errors import InputError, unknown_name
from armqp.arms._arm import (
    BASE,
    BASE_JOINTS,
    BASE_KINDS,
    BASE_LINK,
    LIMITS,
    Arm,
    Frame,
    Joint,
    LinkCapsule,
    MobileBase,
    Shapes,
    chassis_of,
    with_part,
)
from armqp.arms._assumed import with_assumed_limits
from armqp.arms._builder import ChainBuilder, X, Y, Z, shift
from armqp.core._pose import as_matrix, as_pose

WORLD = "world"
COUNT = len(BASE_JOINTS)


def checked_base(kind: Any, max_speed: Any, max_spin: Any, weight: Any, size: Any) -> MobileBase:
    if not isinstance(kind, str) or kind not in BASE_KINDS:
        raise InputError(unknown_name("kind of base", kind, BASE_KINDS))
    if size is not None:
        size = as_vector("size", size, 3)
        refuse_where("size", size, size <= 0, "must be positive")
        size = tuple(size.tolist())
    if not 1e-3 <= as_number("weight", weight) <= 1e6:
        raise InputError(f"weight must lie between 0.001 and 1e6, not {weight}")
    caps = as_number("max_speed", max_speed), as_number("max_spin", max_spin)
    return MobileBase(kind, *caps, float(weight), size)


def mount_pose(base: MobileBase, mount: Any) -> Array:
    if mount is None:
        return shift([0, 0, base.size[2] if base.size else 0])
    if as_matrix("mount", mount).size == 3:
        return shift(as_vector("mount", mount, 3))
    return as_pose("mount", mount)


def with_mount(base: MobileBase, mount: Array) -> MobileBase:
    return base._replace(mount=tuple(map(tuple, mount.tolist())))


def base_joints() -> list[Joint]:
    """The last one's frame is the base's own."""
    builder = ChainBuilder()
    for name, axis in zip(BASE_JOINTS, (X, Y, Z), strict=True):
        builder.joint(name, axis is not Z, axis)
    return list(builder.arm("").joints)


def on_base(arm: Arm, base: MobileBase, mount: Array) -> Arm:
    if arm.mobile_base:
        raise InputError(f"{arm.name} has a mobile base already")
    taken = {*BASE_JOINTS} & {*arm.joint_names} or {BASE_LINK} & {*arm.frames}
    if taken:
        raise InputError(f"the base needs the name {min(taken)!r}, which {arm.name} uses itself")
    joints = [
        joint._replace(
            placement=joint.placement if joint.parent >= 0 else mount @ joint.placement,
            variable=joint.variable + COUNT,
            parent=joint.parent + COUNT,
        )
        for joint in arm.joints
    ]
    frames = {WORLD: BASE, BASE_LINK: Frame(COUNT - 1, np.eye(4))}
    # A file's own "world" is what its arm is bolted to, so that rides along too.
    frames |= {name: mounted(frame, mount) for name, frame in arm.frames.items()}
    own = {name: [none] * COUNT for name, none in LIMITS.items()}
    own["qd_max"] = [base.max_speed, base.max_speed, base.max_spin]
    limits: dict[str, Any] = {name: np.r_[own[name], getattr(arm, name)] for name in LIMITS}
    riding = replace(
        arm,
        joint_names=(*BASE_JOINTS, *arm.joint_names),
        home=np.pad(arm.home, (COUNT, 0)),
        joints=(*base_joints(), *joints),
        frames=frames,
        shapes=arm.shapes and _mounted_shapes(arm, arm.shapes, base, mount),
        unread_shapes=arm.unread_shapes and arm.unread_shapes.then(on_base, base, mount),
        _poses={name: np.pad(q, (COUNT, 0)) for name, q in arm._poses.items()},
        mobile_base=with_mount(base, mount),
        **limits,
    )
    if arm.assumed_limits is None or np.isinf(arm.qdd_max).all():
        return riding
    return with_assumed_limits(riding, [("qdd_max", joint) for joint in BASE_JOINTS])


def mounted(frame: Frame, mount: Array) -> Frame:
    return Frame(frame.body + COUNT, frame.offset if frame.body >= 0 else mount @ frame.offset)


def _mounted_part(part: LinkCapsule, mount: Array) -> LinkCapsule:
    def moved(points: Array) -> Array:
        return np.asarray(points @ mount[:3, :3].T + mount[:3, 3])

    if part.bodies[0] < 0:
        part = part._replace(ends=moved(part.ends), hull=moved(part.hull))
    return part._replace(bodies=(part.bodies[0] + COUNT, part.bodies[1] + COUNT))


def _mounted_shapes(arm: Arm, shapes: Shapes, base: MobileBase, mount: Array) -> Shapes:
    """The chassis is kept from all but its neighbours."""
    parts = tuple(_mounted_part(part, mount) for part in shapes.parts)
    cover = tuple(_mounted_part(part, mount) for part in shapes.capsules)
    free = (np.inf,) * COUNT
    riding = shapes._replace(
        capsules=parts if shapes.capsules is shapes.parts else cover,
        parts=parts,
        chosen={
            (*np.negative(free).tolist(), *span[: arm.n], *free, *span[arm.n :]): pairs
            for span, pairs in shapes.chosen.items()
        },
    )
    bodies = [part.bodies[0] for part in shapes.parts]
    far = [i for i, body in enumerate(bodies) if body >= 0 and arm.joints[body].parent >= 0]
    return with_part(riding, chassis[0], far) if (chassis := chassis_of(base)) else riding


def require_base_joints(arm: Arm) -> None:
    """For a model file that says that its first joints are a mobile base."""
    own = all(
        (joint.prismatic, joint.variable, joint.mimics, joint.parent)
        == (wanted.prismatic, wanted.variable, False, wanted.parent)
        and np.allclose(joint.placement, wanted.placement, rtol=0, atol=1e-12)
        for joint, wanted in zip(arm.joints, base_joints(), strict=False)
    )
    riding = all(j.variable >= COUNT and j.parent >= COUNT - 1 for j in arm.joints[COUNT:])
    if not (own and riding and arm.joint_names[:COUNT] == BASE_JOINTS and arm.n > COUNT):
        raise InputError(
            f"mobile_base needs the first joints to be {', '.join(BASE_JOINTS)}, as a run folder "
            "has them. To add a base to an arm, use [arm.mobile_base] in the scenario"
        )

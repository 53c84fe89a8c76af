"""A base with wheels under an arm: two slides and a turn, ahead of the arm's own joints."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array, as_number, as_vector, refuse_where
from armqp._errors import InputError, unknown_name
from armqp.arms._shapes import LinkCapsule, Shapes, box_part, with_part
from armqp.arms._transforms import X, Y, Z, placed, shift, z_onto
from armqp.arms._tree import BASE, Frame, Joint

BASE_JOINTS, BASE_LINK, WORLD = ("base_x", "base_y", "base_yaw"), "mobile_base", "world"
COUNT = len(BASE_JOINTS)
# In the order of the core's numbers, from 1.
BASE_KINDS = ("planar", "differential")
BASE_WEIGHT = 1000.0


class MobileBase(NamedTuple):
    """The base that an arm's first three joints stand for."""

    kind: str
    max_speed: float
    max_spin: float
    weight: float
    size: tuple[float, ...] | None
    mount: tuple[tuple[float, ...], ...] = ()
    """The pose of the arm's own base on it."""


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


def with_mount(base: MobileBase, mount: Array) -> MobileBase:
    return base._replace(mount=tuple(map(tuple, mount.tolist())))


def chassis_of(base: MobileBase | None) -> list[LinkCapsule]:
    """The box of a mobile base, if it has one."""
    if base is None or base.size is None:
        return []
    return [box_part(BASE_LINK, COUNT - 1, shift([0, 0, base.size[2] / 2]), np.array(base.size))]


def is_chassis(shape: LinkCapsule) -> bool:
    return shape.link == BASE_LINK and len(shape.hull) > 0


def base_joints() -> list[Joint]:
    """The last one's frame is the base's own."""
    frames = [np.eye(4), *map(z_onto, (X, Y, Z))]
    return [
        Joint(before.T @ own, i < COUNT - 1, i, 1.0, 0.0, False, i - 1)
        for i, (before, own) in enumerate(itertools.pairwise(frames))
    ]


def mounted(frame: Frame, mount: Array) -> Frame:
    return Frame(frame.body + COUNT, frame.offset if frame.body >= 0 else mount @ frame.offset)


def mounted_frames(frames: dict[str, Frame], mount: Array) -> dict[str, Frame]:
    """A file's own "world" is what its arm is bolted to, so that rides along too."""
    own = {WORLD: BASE, BASE_LINK: Frame(COUNT - 1, np.eye(4))}
    return own | {name: mounted(frame, mount) for name, frame in frames.items()}


def mounted_joints(joints: Sequence[Joint], mount: Array) -> tuple[Joint, ...]:
    """The base's own, and then these."""
    found = base_joints()
    for joint in joints:
        body, pose = mounted(Frame(joint.parent, joint.placement), mount)
        found.append(joint._replace(placement=pose, variable=joint.variable + COUNT, parent=body))
    return tuple(found)


def _mounted_part(part: LinkCapsule, mount: Array) -> LinkCapsule:
    if part.bodies[0] < 0:
        part = part._replace(ends=placed(mount, part.ends), hull=placed(mount, part.hull))
    return part._replace(bodies=(part.bodies[0] + COUNT, part.bodies[1] + COUNT))


def mounted_shapes(
    shapes: Shapes, joints: Sequence[Joint], base: MobileBase, mount: Array
) -> Shapes:
    """The chassis is kept clear of all links but the arm's base and its first."""
    parts = tuple(_mounted_part(part, mount) for part in shapes.parts)
    cover = tuple(_mounted_part(part, mount) for part in shapes.capsules)
    low, high = (-np.inf,) * COUNT, (np.inf,) * COUNT
    riding = shapes._replace(
        capsules=parts if shapes.capsules is shapes.parts else cover,
        parts=parts,
        chosen={
            (*low, *span[: len(span) // 2], *high, *span[len(span) // 2 :]): pairs
            for span, pairs in shapes.chosen.items()
        },
    )
    bodies = [part.bodies[0] for part in shapes.parts]
    far = [i for i, body in enumerate(bodies) if body >= 0 and joints[body].parent >= 0]
    return with_part(riding, chassis[0], far) if (chassis := chassis_of(base)) else riding


def require_base_joints(joints: Sequence[Joint], names: tuple[str, ...]) -> None:
    """For a model file that says that its first joints are a mobile base."""
    own = all(
        (joint.prismatic, joint.variable, joint.mimics, joint.parent)
        == (wanted.prismatic, wanted.variable, False, wanted.parent)
        and np.allclose(joint.placement, wanted.placement, rtol=0, atol=1e-12)
        for joint, wanted in zip(joints, base_joints(), strict=False)
    )
    riding = all(j.variable >= COUNT and j.parent >= COUNT - 1 for j in joints[COUNT:])
    if not (own and riding and names[:COUNT] == BASE_JOINTS and len(names) > COUNT):
        raise InputError(
            f"mobile_base needs the first joints to be {', '.join(BASE_JOINTS)}, as a run folder "
            "has them. To add a base to an arm, use [arm.mobile_base] in the scenario"
        )

"""A run folder's arm has its tool, limits and base built in. A rerun must not lose or add them."""

import warnings
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError, ModelWarning
from armqp._load import load_arm
from armqp.arms._arm import LIMITS, Arm, Frame, Shapes
from armqp.files._shipped import shipped
from armqp.sim._schema import ArmTable, RecordedTable


def tip_offset(arm: Arm) -> Array:
    return arm.frames[arm.tips[0]].offset


def _is_same(a: Array | float, b: Array | float) -> bool:
    return bool(np.allclose(a, b, rtol=0, atol=1e-9))


def _original(arm: Arm) -> Arm | None:
    """As its file gives it, if that is still there."""
    source = dict(arm.source or {"file": arm.name, "tips": None})
    if not arm.source and arm.name not in shipped("model"):
        return None
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            original = load_arm(source.pop("file"), source.pop("tips"), **source)
    except InputError:
        return None
    return original if arm.joint_names[-original.n :] == original.joint_names else None


def without_recorded_tool(arm: Arm, recorded: RecordedTable) -> Arm:
    original = None if recorded.tool else _original(arm)
    if original and (arm.source or _is_same(tip_offset(original), tip_offset(arm))):
        return _with_tip_at(arm, tip_offset(original))
    if recorded.flange and not original:
        return _with_tip_at(arm, recorded.flange.pose(1))
    raise InputError(
        "the run folder's arm may have a tool already, and does not say where that begins. Give "
        "the robot's own file as arm.model (--arm) too, or the folder's arm.toml to add to its tip"
    )


def _with_tip_at(arm: Arm, offset: Array) -> Arm:
    tip = arm.tips[0]
    if _is_same(offset, tip_offset(arm)):
        return arm
    return replace(
        arm,
        frames=arm.frames | {tip: Frame(arm.frames[tip].body, offset)},
        shapes=arm.shapes and _without_line(arm.shapes, f"the tool on {tip}", offset[:3, 3]),
        unread_shapes=arm.unread_shapes and arm.unread_shapes.then(_with_tip_at, offset),
    )


def _without_line(shapes: Shapes, link: str, flange: Array) -> Shapes:
    """A tool's line that ends at the flange belongs to the arm, and stays."""
    lines = [i for i, part in enumerate(shapes.parts) if part.link == link]
    ending = [i for i in lines if _is_same(shapes.parts[i].ends[1], flange)]
    gone = [i for i in lines if i > max(ending, default=-1)]
    if not gone:
        return shapes

    def renumbered(pairs: Array) -> Array:
        left = pairs[~np.isin(pairs[:, :2], gone).any(axis=1)]
        left[:, :2] -= np.searchsorted(gone, left[:, :2])
        return left

    ends = [shapes.parts[i].ends for i in gone]
    parts = tuple(part for i, part in enumerate(shapes.parts) if i not in gone)
    cover = tuple(
        one
        for one in shapes.capsules
        if one.link != link or not any(_is_same(one.ends, line) for line in ends)
    )
    return shapes._replace(
        parts=parts,
        surfaces=tuple(one for i, one in enumerate(shapes.surfaces) if i not in gone),
        capsules=parts if shapes.capsules is shapes.parts else cover,
        candidates=None if shapes.candidates is None else renumbered(shapes.candidates),
        chosen={key: type(one)(*map(renumbered, one)) for key, one in shapes.chosen.items()},
    )


def require_nothing_lost(
    old: Arm, had_tool: bool, new: Arm, table: ArmTable, given: Collection[str]
) -> None:
    """`given` has the keys of [arm] that came with the new model."""
    source, original = old.source or {}, _original(old)
    plain = original or (new if old.joint_names == new.joint_names else old)
    places, new_places = (np.array([one.placement for one in arm.joints]) for arm in (old, new))
    is_same_chain = places.shape == new_places.shape and _is_same(places, new_places)
    has_tool = had_tool or not _is_same(tip_offset(old), tip_offset(plain))
    lost = {
        "tip": source and old.tips != new.tips,
        "base": source.get("base") and not is_same_chain,
        "tool": has_tool and not _is_same(tip_offset(old), tip_offset(new)),
        "mobile_base": old.mobile_base and not new.mobile_base,
        "fixed": source.get("fixed") and new.source,
        "xacro_args": source.get("xacro_args") and table.model.lower().endswith(".xacro"),
    }
    for limit in LIMITS:
        before, usual, now = (
            dict(zip(arm.joint_names, getattr(arm, limit), strict=True))
            for arm in (old, plain, new)
        )
        sign = -1 if limit == "q_min" else 1
        for joint, value in usual.items():
            was, is_now = before[joint], now.get(joint, value)
            is_own = (limit, joint) not in (old.assumed_limits or ()) and not _is_same(was, value)
            is_set = "limits" in given and (table.limits is None or not _is_same(is_now, value))
            is_set |= "limits" in given and joint not in now
            if is_own and not is_set and sign * is_now > sign * was + 1e-9:
                lost[limit] = True
    if keys := [key for key, is_lost in lost.items() if is_lost and key not in given]:
        by_file = " or as a limits file (--limits)" * bool(LIMITS.keys() & keys)
        raise InputError(
            f"the new model would lose the run folder's {', '.join(keys)}. Leave out arm.model "
            f"(--arm) to keep the recorded arm, or give each again by its key{by_file}. "
            f"To do without one, set it to none, as in --set arm.{keys[0]}=none"
        )

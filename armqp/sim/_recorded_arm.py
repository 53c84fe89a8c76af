"""A run folder's arm has its tool, limits and base built in. A rerun must not lose or add them."""

from collections.abc import Collection

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp._load import reload_arm
from armqp.arms._arm import Arm, with_tip_at
from armqp.arms._limits import LIMITS
from armqp.arms._shapes import is_same
from armqp.files._shipped import shipped
from armqp.sim._schema import ArmTable, RecordedTable


def tip_offset(arm: Arm) -> Array:
    return arm.frames[arm.tips[0]].offset


def _original(arm: Arm) -> Arm | None:
    """As its file gives it, if that is still there."""
    if not arm.source and arm.name not in shipped("model"):
        return None
    try:
        original = reload_arm(arm.source or {"file": arm.name, "tips": None})
    except InputError:
        return None
    return original if arm.joint_names[-original.n :] == original.joint_names else None


def without_recorded_tool(arm: Arm, recorded: RecordedTable) -> Arm:
    original = None if recorded.tool else _original(arm)
    if original and (arm.source or is_same(tip_offset(original), tip_offset(arm))):
        return with_tip_at(arm, tip_offset(original))
    if recorded.flange and not original:
        return with_tip_at(arm, recorded.flange.pose(1))
    raise InputError(
        "the run folder's arm may have a tool already, and does not say where that begins. Give "
        "the robot's own file as arm.model (--arm) too, or the folder's arm.toml to add to its tip"
    )


def _is_loosened(
    limit: str, old: Arm, plain: Arm, new: Arm, table: ArmTable, given: Collection[str]
) -> bool:
    """Whether the run had set this limit on a joint, and the new arm's is looser. `plain` has the
    limits of the robot's file. A limit from a new limits file does not count."""
    before, usual, now = (
        dict(zip(arm.joint_names, getattr(arm, limit), strict=True)) for arm in (old, plain, new)
    )
    sign = -1 if limit == "q_min" else 1
    for joint, value in usual.items():
        was, is_now = before[joint], now.get(joint, value)
        is_own = (limit, joint) not in (old.assumed_limits or ()) and not is_same(was, value)
        by_file = table.limits is None or joint not in now or not is_same(is_now, value)
        if is_own and not ("limits" in given and by_file) and sign * is_now > sign * was + 1e-9:
            return True
    return False


def require_nothing_lost(
    old: Arm, had_tool: bool, new: Arm, table: ArmTable, given: Collection[str]
) -> None:
    """Refuses a new model that drops what was built into the old one, unless `given`, the keys of
    [arm] that came with it, sets that again."""
    source, original = old.source or {}, _original(old)
    plain = original or (new if old.joint_names == new.joint_names else old)
    places, new_places = (np.array([one.placement for one in arm.joints]) for arm in (old, new))
    is_same_chain = places.shape == new_places.shape and is_same(places, new_places)
    has_tool = had_tool or not is_same(tip_offset(old), tip_offset(plain))
    lost = {
        "tip": source and old.tips != new.tips,
        "base": source.get("base") and not is_same_chain,
        "tool": has_tool and not is_same(tip_offset(old), tip_offset(new)),
        "mobile_base": old.mobile_base and not new.mobile_base,
        "fixed": source.get("fixed") and new.source,
        "xacro_args": source.get("xacro_args") and table.model.lower().endswith(".xacro"),
    }
    lost |= {limit: _is_loosened(limit, old, plain, new, table, given) for limit in LIMITS}
    if keys := [key for key, is_lost in lost.items() if is_lost and key not in given]:
        by_file = " or as a limits file (--limits)" * bool(LIMITS.keys() & keys)
        raise InputError(
            f"the new model would lose the run folder's {', '.join(keys)}. Leave out arm.model "
            f"(--arm) to keep the recorded arm, or give each again by its key{by_file}. "
            f"To do without one, set it to none, as in --set arm.{keys[0]}=none"
        )

"""Adding and removing the limits that stand in for those that a real robot's file lacks."""

from collections.abc import Collection

import numpy as np

from armqp.arms._arm import Arm, assuming
from armqp.arms._limits import ASSUMABLE


def with_assumed_limits(arm: Arm, among: Collection[tuple[str, str]] | None = None) -> Arm:
    """A copy whose infinite limits are assumed: all, or those among these (limit, joint)."""
    lacking = {
        (limit, joint)
        for limit in ASSUMABLE
        for joint, value in zip(arm.joint_names, getattr(arm, limit), strict=True)
        if np.isinf(value) and (among is None or (limit, joint) in among)
    }
    return assuming(arm, frozenset(lacking).union(arm.assumed_limits or ()))


def without_assumed_limits(arm: Arm) -> Arm:
    """A copy with only the limits that are known."""
    lifted = {limit: dict.fromkeys(assumed_joints(arm, limit), np.inf) for limit in ASSUMABLE}
    return arm.with_limits(**lifted)


def assumed_joints(arm: Arm, limit: str) -> list[str]:
    return [joint for joint in arm.joint_names if (limit, joint) in (arm.assumed_limits or ())]

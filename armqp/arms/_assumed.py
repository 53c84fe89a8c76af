"""Adding and removing the limits that stand in for those that a real robot's file lacks."""

from dataclasses import replace
from typing import Any

import numpy as np

from armqp.arms._arm import Arm, assuming
from armqp.arms._limits import ASSUMABLE, PLACEHOLDER, JointLimits, is_among


def with_assumed_limits(arm: Arm, among: JointLimits | None = None) -> Arm:
    """A copy whose infinite limits are assumed: all, or those among these (limit, joint)."""
    lacking = {
        (limit, joint)
        for limit in ASSUMABLE
        for joint, value in zip(arm.joint_names, getattr(arm, limit), strict=True)
        if np.isinf(value) and (among is None or (limit, joint) in among)
    }
    return assuming(arm, lacking.union(arm.assumed_limits or ()))


def without_assumed_limits(arm: Arm) -> Arm:
    """A copy with only the limits that are known."""
    if not (assumed := arm.assumed_limits):
        return arm
    known: dict[str, Any] = {
        limit: np.where(is_among(assumed, limit, arm.joint_names), np.inf, getattr(arm, limit))
        for limit in ASSUMABLE
    }
    return replace(arm, assumed_limits=frozenset(), **known)


def without_placeholders(arm: Arm) -> Arm:
    return replace(arm, qd_max=np.where(arm.qd_max < PLACEHOLDER, arm.qd_max, np.inf))


def assumed_joints(arm: Arm, limit: str) -> list[str]:
    return [joint for joint in arm.joint_names if (limit, joint) in (arm.assumed_limits or ())]

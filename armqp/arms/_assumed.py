"""The velocity and acceleration limits that stand in for those that a real robot's file lacks."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from armqp.arms._arm import ASSUMABLE, THE_REST, Arm

# In rad/s and m/s. With the seconds to full speed, these lie inside Franka's and UR's limits.
TURNING_SPEED, SLIDING_SPEED, RISE_TIME = np.pi, 0.5, 0.3
# No joint is this fast. Exporters write 100, 1000 or 1e16 for "unknown".
PLACEHOLDER = 100.0

Limits = Collection[tuple[str, str]]


def with_assumed_limits(arm: Arm, among: Limits | None = None) -> Arm:
    """A copy whose infinite limits are assumed: all, or those among these (limit, joint)."""
    lacking = {
        (limit, joint)
        for limit in ASSUMABLE
        for joint, value in zip(arm.joint_names, getattr(arm, limit), strict=True)
        if np.isinf(value) and (among is None or (limit, joint) in among)
    }
    return _assuming(arm, lacking.union(arm.assumed_limits or ()))


def without_assumed_limits(arm: Arm) -> Arm:
    """A copy with only the limits that are known."""
    if not arm.assumed_limits:
        return arm
    known: dict[str, Any] = {
        limit: np.where(_marked(arm, arm.assumed_limits, limit), np.inf, getattr(arm, limit))
        for limit in ASSUMABLE
    }
    return replace(arm, assumed_limits=frozenset(), **known)


def without_placeholders(arm: Arm) -> Arm:
    return replace(arm, qd_max=np.where(arm.qd_max < PLACEHOLDER, arm.qd_max, np.inf))


def after_giving(arm: Arm, given: Mapping[str, Any]) -> Arm:
    """What `with_limits` gave is assumed no more. Assumed accelerations follow the new speeds."""

    def is_given(limit: str, joint: str) -> bool:
        value = given.get(limit)
        return bool({joint, THE_REST} & {*value}) if isinstance(value, Mapping) else limit in given

    left = frozenset(one for one in arm.assumed_limits or () if not is_given(*one))
    return _assuming(arm, left) if "qd_max" in given else replace(arm, assumed_limits=left)


def assumed_joints(arm: Arm, limit: str) -> list[str]:
    return [joint for joint in arm.joint_names if (limit, joint) in (arm.assumed_limits or ())]


def _marked(arm: Arm, limits: Limits, limit: str) -> list[bool]:
    return [(limit, joint) in limits for joint in arm.joint_names]


def _assuming(arm: Arm, assumed: Limits) -> Arm:
    usual = np.where(arm.prismatic, SLIDING_SPEED, TURNING_SPEED)
    speed = np.where(_marked(arm, assumed, "qd_max"), usual, arm.qd_max)
    rise = np.where(speed < PLACEHOLDER, speed, usual) / RISE_TIME
    acceleration = np.where(_marked(arm, assumed, "qdd_max"), rise, arm.qdd_max)
    return replace(arm, qd_max=speed, qdd_max=acceleration, assumed_limits=frozenset(assumed))

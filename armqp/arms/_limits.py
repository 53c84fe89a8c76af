"""The kinds of joint limit, and the values that are assumed for those that a robot's file lacks."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from armqp._checks import Array

RATES = ("qd_max", "qdd_max", "qddd_max")
# Each with the value that means no limit.
LIMITS = {"q_min": -np.inf, "q_max": np.inf} | dict.fromkeys(RATES, np.inf)
ASSUMABLE = ("qd_max", "qdd_max")
# Among joints' names, it stands for all that are not named.
THE_REST = "*"

# In rad/s and m/s. With the seconds to full speed, these lie inside Franka's and UR's limits.
TURNING_SPEED, SLIDING_SPEED, RISE_TIME = np.pi, 0.5, 0.3
# No joint is this fast. Exporters write 100, 1000 or 1e16 for "unknown".
PLACEHOLDER = 100.0
# Vendors write ranges like 1e16 or 999999 for "none".
WIDEST_RANGE = 1e5

# Each is (limit, joint).
JointLimits = Collection[tuple[str, str]]


def is_among(limits: JointLimits, limit: str, joints: Sequence[str]) -> list[bool]:
    return [(limit, joint) in limits for joint in joints]


def not_given(limits: JointLimits, given: Mapping[str, Any]) -> JointLimits:
    """Those that these arguments of `with_limits` leave as they are."""

    def is_given(limit: str, joint: str) -> bool:
        value = given.get(limit)
        return bool({joint, THE_REST} & {*value}) if isinstance(value, Mapping) else limit in given

    return [one for one in limits if not is_given(*one)]


def assumed_rates(
    assumed: JointLimits, joints: Sequence[str], slides: Sequence[bool], qd: Array, qdd: Array
) -> tuple[Array, Array]:
    """The velocity and acceleration limits `qd` and `qdd`, with the assumed ones filled in."""
    usual = np.where(slides, SLIDING_SPEED, TURNING_SPEED)
    speed = np.where(is_among(assumed, "qd_max", joints), usual, qd)
    rise = np.where(speed < PLACEHOLDER, speed, usual) / RISE_TIME
    return speed, np.where(is_among(assumed, "qdd_max", joints), rise, qdd)

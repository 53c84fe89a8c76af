"""The kinds of joint limit, and the values that are assumed for those that a robot's file lacks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

RATES = ("qd_max", "qdd_max", "qddd_max")
# Each with the value that means no limit.
LIMITS = {"q_min": -np.inf, "q_max": np.inf} | dict.fromkeys(RATES, np.inf)
ASSUMABLE = ("qd_max", "qdd_max")
# Among joints' names, it stands for all that are not named.
THE_REST = "*"

# The assumed speeds in rad/s and m/s, and seconds to reach them: inside Franka's and UR's limits.
TURNING_SPEED, SLIDING_SPEED, RISE_TIME = np.pi, 0.5, 0.3
# No joint is this fast. Exporters write 100, 1000 or 1e16 for "unknown".
PLACEHOLDER = 100.0
# Vendors write ranges like 1e16 or 999999 for "none".
WIDEST_RANGE = 1e5
# The share by which a limit may differ between files, which round it each in its own way.
ROUNDING = 0.01


def is_given(given: Mapping[str, Any], limit: str, joint: str) -> bool:
    """Whether these arguments of `with_limits` set that limit of that joint."""
    value = given.get(limit)
    return bool({joint, THE_REST} & {*value}) if isinstance(value, Mapping) else limit in given

"""Where in a log a joint is on a limit, or past it."""

import numpy as np
from numpy.typing import NDArray

from armqp._checks import Array
from armqp.arms._arm import Arm, is_differential
from armqp.runs._log import BASE_NAMES, Log

KINDS = ("position", "velocity", "acceleration", "jerk")
# A joint nears a position limit ever more slowly, so "on" it means within this.
ON_POSITION_LIMIT = 1e-3
ON_RATE_LIMIT = 1 - 1e-6


def rate_limit(arm: Arm, order: int) -> Array:
    return (arm.qd_max, arm.qdd_max, arm.qddd_max)[order - 1]


def limited_rate(arm: Arm, log: Log, j: int, order: int) -> Array:
    """The limits of a differential base are on its forward and its sideways motion."""
    if not (is_differential(arm) and j < 2):
        return log.derivative(order, j)
    rate = log.values[BASE_NAMES[j]]
    for _ in range(order - 1):
        rate = np.diff(rate, prepend=0) / log.elapsed
    return rate


def position_margin(arm: Arm, log: Log, j: int) -> Array:
    return np.asarray(np.minimum(arm.q_max[j] - log.q[:, j], log.q[:, j] - arm.q_min[j]))


def on_limit(arm: Arm, log: Log, j: int, order: int) -> NDArray[np.bool_]:
    if order == 0:
        return position_margin(arm, log, j) <= ON_POSITION_LIMIT
    return np.asarray(
        abs(limited_rate(arm, log, j, order)) >= ON_RATE_LIMIT * rate_limit(arm, order)[j]
    )


def past_limit(arm: Arm, log: Log, j: int, order: int) -> NDArray[np.bool_]:
    if order == 0:
        # Starting outside the range is no crossing, but going further out, or out again, is.
        left = position_margin(arm, log, j)
        return np.asarray(left < np.minimum(np.maximum.accumulate(left), 0) - 1e-12)
    rounding = (0, 1e-9, 1e-12)[order - 1] / log.elapsed ** (order - 1)
    return np.asarray(abs(limited_rate(arm, log, j, order)) > rate_limit(arm, order)[j] + rounding)

"""A controller's arguments, checked and put as the core takes them."""

import numbers
from typing import Any

import numpy as np

from armqp._checks import Array, as_array, as_list, as_number, one_or_each, refuse_where
from armqp._errors import InputError, unknown_name
from armqp.arms._arm import LIMITS, Arm, whole_turns
from armqp.core import _native
from armqp.core._problem import Options, as_weighting, solver_options

DEFAULT_GAIN = 20.0
# The approach to a limit ends as a lag of this time.
DEFAULT_LIMIT_TIME = 0.1
# A loop that takes this many times its servos' lag is critically damped. A tick lags by dt / 2.
LAGS = 4
DEFAULT_METHOD = "94lvi-scaled"
TOLERANCES = {"94lvi": 1e-6, "94lvi-scaled": 2e-8, "accelerated": 1e-9}
PLAIN_BUDGET = 200_000


def feedback_gain(gain: Any, dt: float, lag: float = 0.0) -> float:
    if gain is None:
        return min(DEFAULT_GAIN, 1 / (2 * dt + LAGS * lag))
    if as_number("gain", gain, zero=True) * dt >= 2:
        raise InputError(f"gain is {gain}, but the loop is unstable from 2 / dt = {2 / dt:g} on")
    return float(gain)


def limit_time_of(limit_time: Any, dt: float, lag: float) -> float:
    if limit_time is None:
        return max(DEFAULT_LIMIT_TIME, 2 * dt + LAGS * lag)
    if as_number("limit_time", limit_time) < dt:
        raise InputError(f"limit_time is {limit_time}, but must be at least one tick, {dt}")
    return float(limit_time)


def tick_options(method: Any, tol: Any, max_iter: Any, time_limit: Any, n: int) -> Options:
    plain = isinstance(method, str) and method == "94lvi"
    if tol is None:
        tol = TOLERANCES.get(str(method), 1.0)
    if max_iter is None:
        max_iter = PLAIN_BUDGET if plain else 2000 + 100 * n
    return solver_options(method, tol, max_iter, time_limit)


def joint_weights(weights: Any, n: int) -> Array:
    """n positive weights, or a full W if it has entries off its diagonal."""
    if weights is None or as_array("weights", weights).ndim < 2:
        diagonal = one_or_each("weights", 1.0 if weights is None else weights, n)
        refuse_where("weights", diagonal, diagonal <= 0, "a joint's weight must be positive")
        return diagonal
    W = tick_weighting("weights", weights, n)
    try:
        _native.solve(W, None, max_iter=0)
    except InputError as error:
        raise InputError(f"weights: {error}") from None
    diagonal = np.diag(W).copy()
    return diagonal if diagonal.all() and np.array_equal(W, np.diag(diagonal)) else W


def tick_weighting(name: str, value: Any, n: int) -> Array:
    if as_array(name, value).shape == (n,):
        value = np.diag(value)
    W = as_weighting(name, value)
    if len(W) != n:
        raise InputError(f"{name} must be {n} x {n}, but has shape {W.shape}")
    return W / 2 + W.T / 2


def free_joints(arm: Arm, locked: Any) -> Array:
    """1 for a joint that may move, else 0. `locked` holds joint names, or indices from 0."""
    indices = set()
    for joint in as_list(locked):
        if isinstance(joint, str):
            if joint not in arm.joint_names:
                raise InputError(unknown_name("locked joint", joint, arm.joint_names))
            joint = arm.joint_names.index(joint)
        if (
            isinstance(joint, bool)
            or not isinstance(joint, numbers.Integral)
            or not 0 <= int(joint) < arm.n
        ):
            raise InputError(f"locked must hold joint names or 0 to {arm.n - 1}, not {joint!r:.60}")
        indices.add(int(joint))
    return np.array([j not in indices for j in range(arm.n)], dtype=np.float64)


def limit_table(arm: Arm, free: Array) -> Array:
    """A row for each of the core's armqp_limits."""
    wraps = np.isinf(arm.q_min) & np.isinf(arm.q_max) & whole_turns(arm)
    return np.column_stack([*(getattr(arm, name) for name in LIMITS), 1 - free, wraps])


def speed_cap(name: str, cap: Any) -> float:
    return np.inf if cap is None else as_number(name, cap, infinite=True)

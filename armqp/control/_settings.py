"""A controller's arguments, checked and put as the core takes them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array, as_array, as_list, as_number, one_or_each, refuse_where
from armqp._errors import InputError, prefixed, unknown_name
from armqp.arms._arm import Arm, by_joint, endless_joints, is_differential, joint_indices, reach_of
from armqp.arms._limits import LIMITS, RATES
from armqp.control._any_task import ResolvedTask
from armqp.core._native import solve
from armqp.core._problem import Options, as_weighting, solver_options
from armqp.core._tables import JOINT_LIMITS, Table, table

DEFAULT_GAIN = 20.0
# The approach to a limit ends as a lag of this time.
DEFAULT_LIMIT_TIME = 0.1
# Feedback takes at least this many times the servos' lag. With velocity servos in the loop, that
# damps it critically. Position servos are outside it, and only must not be made to ring.
LAGS = {"velocity": 4, "position": 2}
# In radians or arm lengths. That is about twice a hobby servo's sag and dead band together.
DEFAULT_LEAD = 0.08
# In radians or metres: how far a joint without a range is taken to go, for its rounding.
FAR_OUT = 100.0
DEFAULT_METHOD = "94lvi-scaled"
TOLERANCES = {"94lvi": 1e-6, "94lvi-scaled": 2e-8, "accelerated": 1e-9}
PLAIN_BUDGET = 200_000


class Settings(NamedTuple):
    """The columns of armqp_settings. core/tables.h explains them."""

    dt: float
    limit_time: float
    length: float
    max_speed: float
    max_spin: float
    slow_down: bool
    margin: float
    avoid_obstacles: bool
    manipulability_gain: float
    peak_weight: float
    position_drive: bool
    servo_lag: float


def response_time(drive: Any, dt: float, lag: float) -> float:
    """The time constant that the ticks and the servos call for. A tick lags by dt / 2."""
    if not isinstance(drive, str) or drive not in LAGS:
        raise InputError(unknown_name("drive", drive, LAGS))
    return 2 * dt + LAGS[drive] * lag


def feedback_gain(gain: Any, dt: float) -> float:
    if as_number("gain", gain, zero=True) * dt >= 2:
        raise InputError(f"gain is {gain}, but the loop is unstable from 2 / dt = {2 / dt:g} on")
    return float(gain)


def task_gains(tasks: Sequence[ResolvedTask], usual: float, dt: float) -> list[float]:
    return [usual if task.gain is None else feedback_gain(task.gain, dt) for task in tasks]


def limit_time_of(limit_time: Any, dt: float, response: float) -> float:
    if limit_time is None:
        return max(DEFAULT_LIMIT_TIME, response)
    if as_number("limit_time", limit_time) < dt:
        raise InputError(f"limit_time is {limit_time}, but must be at least one tick, {dt}")
    return float(limit_time)


def tick_options(method: Any, tol: Any, max_iter: Any, time_limit: Any, n: int) -> Options:
    if tol is None:
        tol = TOLERANCES.get(str(method), 1.0)
    if max_iter is None:
        max_iter = PLAIN_BUDGET if str(method) == "94lvi" else 2000 + 100 * n
    return solver_options(method, tol, max_iter, time_limit)


def joint_weights(weights: Any, arm: Arm) -> Array:
    """n positive weights, or a full W if it has entries off its diagonal."""
    given = as_array("weights", 1.0 if weights is None else weights)
    if given.ndim < 2:
        diagonal = one_or_each("weights", given, arm.n)
        if arm.mobile_base and given.ndim == 0:
            diagonal[:3] *= np.multiply(arm.mobile_base.weight, [1 / reach_of(arm) ** 2] * 2 + [1])
        refuse_where("weights", diagonal, diagonal <= 0, "a joint's weight must be positive")
        return diagonal
    W = tick_weighting("weights", weights, arm.n)
    with prefixed("weights: "):
        solve(W, None, max_iter=0)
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
    indices = joint_indices(arm, "locked", as_list(locked))
    if is_differential(arm) and {0, 1} & {*indices}:
        indices += [0, 1]
    return np.array([j not in indices for j in range(arm.n)], dtype=np.float64)


def joint_leads(max_lead: Any, arm: Arm, length: float, drive: str) -> Array:
    usual = np.asarray(DEFAULT_LEAD * np.where(arm.prismatic, length, 1))
    if max_lead is None:
        return usual
    if drive != "position":
        raise InputError('max_lead has no meaning unless drive is "position"')
    leads = one_or_each("max_lead", by_joint(arm, "max_lead", max_lead, usual), arm.n, finite=False)
    refuse_where("max_lead", leads, leads <= 0, "must be positive")
    return leads


def limit_table(arm: Arm, free: Array, leads: Array, settings: Settings) -> Table:
    limits = {name: getattr(arm, name) for name in LIMITS}
    # Set-points are rounded, and a robot that checks their finite differences forgives nothing.
    farthest = np.minimum(np.maximum(abs(arm.q_min), abs(arm.q_max)), FAR_OUT)
    for order, name in enumerate(RATES if settings.position_drive else (), 1):
        rounding = np.spacing(farthest) * (2 / settings.dt) ** order
        limits[name] = np.maximum(limits[name] - rounding, limits[name] / 2)
    if arm.mobile_base:
        limits |= _base_limits(arm, limits)
    return table(
        JOINT_LIMITS, arm.n, **limits, locked=1 - free, wraps=endless_joints(arm), max_lead=leads
    )


def _base_limits(arm: Arm, limits: dict[str, Array]) -> dict[str, Array]:
    """x and y share one top speed. A differential base has their limits on its forward motion,
    less what its turns add sideways, so that they hold in the world's axes too."""
    speeds, accelerations, jerks = (limits[name].copy() for name in RATES)
    speed = speeds[:2] = speeds[:2].min()
    spin = speeds[2]
    if is_differential(arm):
        accelerations[:2] = _left(accelerations[:2].min(), speed * spin)
        jerk = jerks[:2].min()
        sideways = 2 * spin * min(accelerations[0], 2 * np.sqrt(jerk * speed))
        sideways += speed * min(accelerations[2], 2 * np.sqrt(jerks[2] * spin))
        jerks[:2] = max(_left(jerk, sideways) - speed * spin**2, jerk / 2)
    return dict(zip(RATES, (speeds, accelerations, jerks), strict=True))


def _left(limit: float, across: float) -> float:
    """sqrt(limit^2 - across^2), but at least half the limit, or the base could hardly start."""
    return limit if np.isinf(limit) else float(np.sqrt(max(limit**2 - across**2, limit**2 / 4)))


def speed_cap(name: str, cap: Any) -> float:
    return np.inf if cap is None else as_number(name, cap, infinite=True)

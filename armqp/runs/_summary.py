"""A run in figures, as plain JSON values. SI units, and None where a limit is absent."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armqp._checks import Array
from armqp.arms._arm import Arm
from armqp.files._toml import FORMAT
from armqp.runs._log import WORDS, Log
from armqp.sim._scenario import Scenario

# A joint nears a position limit ever more slowly, so "on" it means within this.
ON_POSITION_LIMIT = 1e-3
ON_RATE_LIMIT = 1 - 1e-6


def summarize(scenario: Scenario, log: Log, notes: list[str]) -> dict[str, Any]:
    values, first = log.values, log.approach_ticks
    counts = np.bincount(values["status"].astype(int))
    joints = [_joint(scenario.arm, log, j) for j in range(scenario.arm.n)]
    summary = {
        "format": FORMAT,
        "scenario": scenario.name,
        "arm": scenario.arm.name,
        "task": scenario._options["task"],
        "objective": [one.name for one in scenario._file.controller.objective],
        "method": scenario._options["method"],
        "dt": log.dt,
        "ticks": len(log.t),
        "duration": log.t[-1],
        "approach": {"ticks": first, "duration": first * log.dt} if first else None,
        **_errors("position_error", values["position_error"][first:]),
        **_errors("orientation_error", values["orientation_error"][first:]),
        "drift": abs(log.q[-1] - log.q[first]).max(),
        "min_scale": values["scale"][first:].min(),
        "min_clearance": values["clearance"].min(),
        "period_us": 1e6 * log.dt,
        **{
            key: _spread(values[key])
            for key in ("step_us", "solve_us", "iterations", "face_solves")
        },
        "share_94lvi": share_94lvi(log),
        "statuses": {word: n for word, n in zip(WORDS["status"], counts, strict=False) if n},
        "limits_crossed": any(joint["crossed"] for joint in joints),
        "joints": joints,
        "realtime": _pacing(log) if "late_us" in values else None,
        "notes": notes,
        **scenario.path._facts,
    }
    plain: dict[str, Any] = _as_json(summary)
    return plain


def share_94lvi(log: Log) -> float:
    """Of the ticks, those that were solved without a face solve."""
    spent = log.values["status"] == WORDS["status"].index("solver_budget")
    return float(np.mean((log.values["face_solves"] == 0) & ~spent))


def on_limit(arm: Arm, log: Log, j: int) -> list[NDArray[np.bool_]]:
    """The ticks that joint j spends on its position, its velocity and its acceleration limit."""
    return [
        _room(arm, log, j) <= ON_POSITION_LIMIT,
        abs(log.qd[:, j]) >= ON_RATE_LIMIT * arm.qd_max[j],
        abs(log.acceleration(j)) >= ON_RATE_LIMIT * arm.qdd_max[j],
    ]


def _room(arm: Arm, log: Log, j: int) -> Array:
    room: Array = np.minimum(arm.q_max[j] - log.q[:, j], log.q[:, j] - arm.q_min[j])
    return room


def _joint(arm: Arm, log: Log, j: int) -> dict[str, Any]:
    room = _room(arm, log, j)
    speed, acceleration = abs(log.qd[:, j]).max(), abs(log.acceleration(j)).max()
    # Starting outside the range is no crossing, but going further out, or out again, is.
    allowed = np.minimum(np.maximum.accumulate(room), 0)
    kinds = ("position", "velocity", "acceleration")
    return {
        "name": arm.joint_names[j],
        "position_margin": room.min(),
        "peak_speed": speed,
        "velocity_margin": arm.qd_max[j] - speed,
        "peak_acceleration": acceleration,
        "acceleration_margin": arm.qdd_max[j] - acceleration,
        "seconds_on_limit": {
            kind: np.count_nonzero(ticks) * log.dt
            for kind, ticks in zip(kinds, on_limit(arm, log, j), strict=True)
        },
        "crossed": (room < allowed - 1e-12).any()
        or speed > arm.qd_max[j]
        or acceleration > arm.qdd_max[j] + 1e-9 / log.dt,
    }


def _errors(name: str, errors: Array) -> dict[str, float]:
    return {f"max_{name}": errors.max(), f"rms_{name}": np.sqrt(np.mean(errors**2))}


def _spread(values: Array) -> dict[str, float]:
    return dict(zip(("p50", "p99", "max"), np.percentile(values, [50, 99, 100]), strict=True))


def _pacing(log: Log) -> dict[str, Any]:
    missed = np.count_nonzero(log.values["finish_us"] > 1e6 * log.dt)
    return {"jitter_us": _spread(log.values["late_us"]), "missed_deadlines": missed}


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value

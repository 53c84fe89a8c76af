"""A run in figures, as plain JSON values. SI units, and None where a limit is absent."""

import math
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm
from armqp.files._toml import FORMAT
from armqp.runs._limits import KINDS, limited_rate, on_limit, past_limit, position_margin
from armqp.runs._log import BASE_NAMES, WORDS, WORK, Log
from armqp.runs.verdict._text import verdict_of
from armqp.sim._aims import Aims
from armqp.sim._objects import plain_values
from armqp.sim._resolved import ResolvedScenario


def summarize(
    scenario: ResolvedScenario, log: Log, notes: list[str], advise: bool
) -> dict[str, Any]:
    values, first = log.values, log.approach_ticks
    counts = np.bincount(values["status"].astype(int))
    joints = [_joint(scenario.arm, log, j) for j in range(scenario.arm.n)]
    several, track = scenario.setup.takes_lists, scenario.tracks[0]
    axes = track.task.axes if several and track.is_frame else scenario.options["task"]
    summary = {
        "format": FORMAT,
        "verdict": verdict_of(scenario, log, advise),
        "scenario": scenario.name,
        "arm": scenario.arm.name,
        "task": axes if track.is_frame else track.kind,
        **({"tasks": _tasks(scenario, log)} if several else {}),
        "objective": [one.name for one in scenario.file.controller.objective],
        "method": scenario.options["method"],
        "drive": scenario.options["drive"],
        **({"stream": stream.model_dump()} if (stream := scenario.file.stream) else {}),
        **({"delay": delay} if (delay := Aims(scenario).head_start) else {}),
        "dt": log.dt,
        "ticks": len(log.t),
        "duration": log.t[-1],
        "approach": {"ticks": first, "duration": log.t[first]} if first else None,
        **({"planned": _planned(log)} if scenario.file.plan else {}),
        **_errors(log, values["position_error"], values["orientation_error"]),
        "drift": abs(log.q[-1] - log.q[first]).max(),
        "min_scale": values["scale"][first:].min(),
        "min_clearance": values["clearance"].min(),
        **_shapes(scenario, log),
        **({"mobile_base": _base(scenario.arm, log)} if scenario.arm.mobile_base else {}),
        "peak_tool_speed": values["tool_speed"].max(),
        "peak_tool_spin": values["tool_spin"].max(),
        "period_us": 1e6 * log.dt,
        **{key: _spread(values[key]) for key in ("step_us", "solve_us", *WORK)},
        "share_94lvi": share_94lvi(log),
        "statuses": {word: n for word, n in zip(WORDS["status"], counts, strict=False) if n},
        "limits_crossed": any(joint["crossed"] for joint in joints),
        "joints": joints,
        "realtime": _pacing(log) if "late_us" in values else None,
        "notes": notes,
        **getattr(track.path, "joining", {}),
        **scenario.path.summary_facts,
    }
    plain: dict[str, Any] = _as_json(summary)
    return plain


def share_94lvi(log: Log) -> float:
    """Of the ticks, those that were solved without a face solve."""
    over_budget = log.values["status"] == WORDS["status"].index("solver_budget")
    return float(np.mean((log.values["face_solves"] == 0) & ~over_budget))


def _joint(arm: Arm, log: Log, j: int) -> dict[str, Any]:
    speed, acceleration, jerk = (abs(limited_rate(arm, log, j, order)).max() for order in (1, 2, 3))
    orders, sent = range(3 + math.isfinite(arm.qddd_max[j])), log.set_point(j)
    return {
        "name": arm.joint_names[j],
        "position_margin": position_margin(arm, log, j).min(),
        "peak_speed": speed,
        "velocity_margin": arm.qd_max[j] - speed,
        "peak_acceleration": acceleration,
        "acceleration_margin": arm.qdd_max[j] - acceleration,
        "peak_jerk": jerk,
        "jerk_margin": arm.qddd_max[j] - jerk,
        "seconds_on_limit": {
            KINDS[order]: np.count_nonzero(on_limit(arm, log, j, order)) * log.dt
            for order in orders
        },
        **({} if sent is None else {"peak_lead": abs(sent - log.q[:, j]).max()}),
        "crossed": any(past_limit(arm, log, j, order).any() for order in orders),
    }


def _planned(log: Log) -> list[dict[str, float]]:
    return [
        {
            "time": log.t[ticks[0]],
            "duration": log.t[ticks[-1]] - log.t[ticks[0]],
            "min_clearance": log.values["clearance"][ticks].min(),
        }
        for ticks in log.planned_moves()
    ]


def _base(arm: Arm, log: Log) -> dict[str, Any]:
    assert arm.mobile_base
    forward, sideways, spin = (log.values[name] for name in BASE_NAMES)
    return {
        **{key: getattr(arm.mobile_base, key) for key in ("kind", "max_speed", "max_spin")},
        "distance": np.hypot(*np.diff(log.q[:, :2], axis=0).T).sum(),
        "peak_speed": np.hypot(forward, sideways).max(),
        "peak_spin": abs(spin).max(),
    }


def _tasks(scenario: ResolvedScenario, log: Log) -> list[dict[str, Any]]:
    return [
        plain_values(track.task)
        | ({} if track.is_frame else {"name": scenario.setup.tasks[k].subject, "axes": track.kind})
        | ({"on": track.on} if track.on else {})
        | ({"off": track.off} if track.off < math.inf else {})
        | _errors(log, *log.errors(k))
        for k, track in enumerate(scenario.tracks)
    ]


def _shapes(scenario: ResolvedScenario, log: Log) -> dict[str, Any]:
    arm, found = scenario.arm, dict[str, Any]()
    if arm.shapes:
        found |= {"overhang": arm.overhang, "assumed_joints": arm.assumed_joints}
    if nested := scenario.probe.nested_pairs:
        found["nested_pairs"] = list(map(list, nested))
    names, tick = scenario.shape_names, int(log.values["clearance"].argmin())
    if pair := log.closest_pair(tick, names):
        found |= {"shapes": list(names), "closest": {"pair": list(pair), "time": log.t[tick]}}
    return found


def _errors(log: Log, position: Array, orientation: Array) -> dict[str, float]:
    """After the approach."""
    figures = {}
    for kind, errors in (("position", position), ("orientation", orientation)):
        figures[f"max_{kind}_error"] = (tracked := errors[log.approach_ticks :]).max()
        figures[f"rms_{kind}_error"] = np.sqrt(np.mean(tracked**2))
    return figures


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

"""A run's data on disk: the log, the summary, and a scenario that needs no file from elsewhere."""

import dataclasses
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w

from armqp._errors import FileError
from armqp.arms.readers._model_file import model_data
from armqp.files._folder import is_marked
from armqp.files._text import read_text
from armqp.files._toml import FORMAT, require_known_format
from armqp.geometry._pairs import pairs_of
from armqp.paths._shapes import SHAPES
from armqp.paths._waypoints import waypoints_csv
from armqp.runs._log import Log
from armqp.runs._log_file import read_log, write_log
from armqp.runs._summary import share_94lvi
from armqp.runs.verdict._text import verdict_of
from armqp.sim._loop import Progress
from armqp.sim._objects import plain_values
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._scenario import load_scenario
from armqp.sim._schema import TaskTable
from armqp.sim._tracks import Track

SUMMARY, LOG, SCENARIO, ARM, WAYPOINTS = DATA_FILES = (
    "summary.json", "log.csv", "scenario.toml", "arm.toml", "waypoints.csv"
)  # fmt: skip
SUMMARY_KEYS = {
    "scenario", "arm", "task", "objective", "method", "ticks", "duration", "approach", "drift",
    "max_position_error", "rms_position_error", "max_orientation_error", "rms_orientation_error",
    "min_scale", "min_clearance", "period_us", "step_us", "solve_us", "iterations", "face_solves",
    "statuses", "limits_crossed", "joints", "realtime", "notes", "files",
}  # fmt: skip


@dataclasses.dataclass(frozen=True)
class Record:
    scenario: ResolvedScenario
    log: Log
    summary: dict[str, Any]


def data_files(scenario: ResolvedScenario) -> tuple[str, ...]:
    return *DATA_FILES[:-1], *_waypoint_files(scenario)


def _waypoints_name(task: int) -> str:
    return f"waypoints_{task + 1}.csv" if task else WAYPOINTS


def _waypoint_files(scenario: ResolvedScenario) -> dict[str, Track]:
    return {_waypoints_name(k): one for k, one in enumerate(scenario.tracks) if not one.shape}


def write_record(record: Record, folder: Path, progress: Progress | None) -> None:
    scenario, arm = record.scenario, record.scenario.arm
    write_log(record.log.columns(scenario.arm), folder / LOG, progress)
    texts = {
        SCENARIO: tomli_w.dumps(_scenario_table(scenario)),
        ARM: tomli_w.dumps(model_data(arm, pairs_of(arm, ()) if arm.shapes else None)),
    }
    for name, track in _waypoint_files(scenario).items():
        texts[name] = waypoints_csv(track.path, scenario.dt)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="replace")
    # The digests tell a later run which files it may replace.
    summary = record.summary | {"files": {name: _digest(folder / name) for name in (LOG, *texts)}}
    (folder / SUMMARY).write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")


def read_record(folder: Path) -> Record:
    if not (folder / SUMMARY).is_file():
        lacking = f"this is not a run folder: it has no {SUMMARY}"
        raise FileError(lacking if folder.exists() else "no such folder", folder)
    summary = _read_summary(folder / SUMMARY)
    del summary["files"]
    scenario = load_scenario(folder / SCENARIO).resolved
    log = read_log(folder / LOG, scenario.arm.n, scenario.dt, summary["ticks"])
    summary.setdefault("share_94lvi", share_94lvi(log))
    if "verdict" not in summary:
        summary["verdict"] = verdict_of(scenario, log, advise=False)
    return Record(scenario, log, summary)


def written_by_armqp(folder: Path) -> Callable[[Path], bool]:
    try:
        digests = dict(_read_summary(folder / SUMMARY)["files"])
    except (ValueError, TypeError):
        return is_marked
    return lambda file: (
        file.name == SUMMARY or is_marked(file) or digests.get(file.name) == _digest(file)
    )


def _read_summary(file: Path) -> dict[str, Any]:
    try:
        summary = json.loads(read_text(file, 10))
    except json.JSONDecodeError as error:
        raise FileError(f"not valid JSON: {error.msg}", file, error.lineno) from None
    except RecursionError:
        raise FileError("nested too deeply", file) from None
    if not isinstance(summary, dict):
        raise FileError("this is not a run's summary", file)
    require_known_format(summary.get("format"), file)
    if missing := SUMMARY_KEYS - summary.keys():
        raise FileError(f"the summary is damaged: {min(missing)} is missing", file)
    return summary


def _digest(file: Path) -> str:
    with open(file, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _scenario_table(scenario: ResolvedScenario) -> dict[str, Any]:
    """With the defaults written out, so that a later release repeats the run too."""
    file, setup = scenario.file, scenario.setup
    tables = file.controller.task_tables
    tasks = [_task_table(table, scenario.tracks[k], k) for k, table in enumerate(tables)]
    tool = {"tool": file.arm.tool.model_dump(exclude_unset=True)} if file.arm.tool else {}
    flange = {"flange": scenario.flange.model_dump(exclude_unset=True)} if scenario.flange else {}
    return file.model_dump(exclude_none=True, exclude=set() if file.carry else {"carry"}) | {
        "format": FORMAT,
        "name": scenario.name,
        "arm": {"model": ARM, "start": scenario.start.tolist()} | tool,
        "recorded": tool | flange | _derived_axes(scenario),
        "path": _path_table(scenario.tracks[0], 0),
        "controller": file.controller.model_dump(exclude_none=True)
        | {
            "task": tasks or scenario.options["task"],
            "objective": plain_values(scenario.options["objective"]),
            **({"self_collision": setup.avoids_itself} if scenario.arm.shapes else {}),
            "gain": setup.gain,
            "limit_time": setup.settings.limit_time,
        },
    }


def _task_table(given: TaskTable, track: Track, k: int) -> dict[str, Any]:
    table = given.model_dump(exclude_none=True, exclude=None if given.on else {"on"})
    table |= {"axes": track.task.axes} if track.is_frame else {}
    return table | ({"path": _path_table(track, k)} if k else {})


def _derived_axes(scenario: ResolvedScenario) -> dict[str, list[int]]:
    earlier = scenario.file.recorded.derived_axes if scenario.file.recorded else []
    if earlier is None:
        return {}
    frames = (k for k, track in enumerate(scenario.tracks, 1) if track.is_frame)
    given = scenario.file.controller.axes_of
    return {"derived_axes": [k for k in frames if k in earlier or given(k - 1) is None]}


def _path_table(track: Track, task: int) -> dict[str, Any]:
    path: dict[str, Any] = {"file": _waypoints_name(task)}
    path |= getattr(track.path, "joining", {"interpolation": "spline"})
    if track.has_own_target:
        path = {"duration": track.path.duration}
    elif track.shape:
        keys = set(SHAPES[track.shape].takes.split())
        path = {"shape": track.shape, "duration": track.path.duration}
        path |= track.table.model_dump(include=keys, exclude_none=True)
    if track.table.speed == "fastest":
        path["speed"] = "fastest"
    return path | {"hold": track.table.hold}

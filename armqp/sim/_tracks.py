"""Each task of a scenario, with the path that it follows."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import Arm
from armqp.control._task import Task, task_pose
from armqp.paths._path import Path
from armqp.paths._shapes import DEFAULT_DURATION, shape_name, shape_path
from armqp.paths._table import PathTable
from armqp.sim._schema import CheckTable, ScenarioFile, TaskTable
from armqp.sim._source import Source


class Track(NamedTuple):
    task: Task
    table: PathTable
    shape: str | None
    """None for waypoints, or a function."""
    path: Path
    """As given, before any retiming."""
    origin: Array
    """The task's pose at the start of the run."""
    check: CheckTable

    @property
    def begins_at_the_tip(self) -> bool:
        """If so, another start moves the whole path."""
        fixed = self.table.center is not None or self.table.to is not None
        return not (fixed or self.shape in (None, "targets"))


def task_tables(file: ScenarioFile) -> list[TaskTable]:
    """Empty if the task is given by its axes alone."""
    task = file.controller.task
    return [one for one in task if isinstance(one, TaskTable)] if isinstance(task, list) else []


def make_tracks(
    file: ScenarioFile, arm: Arm, start: Array, given: dict[int, Path], source: Source
) -> list[Track]:
    """[path] is the first task's. A later task without a path holds its pose."""
    tables = task_tables(file) or [TaskTable(tip=arm.tips[0])]
    if tables[0].path is not None:
        raise InputError("the first task follows [path], so it takes no path of its own")
    if max(given, default=0) >= len(tables):
        raise InputError(f"there are {max(given) + 1} paths, but only {len(tables)} tasks")
    tracks: list[Track] = []
    for i, own in enumerate(tables):
        try:
            origin = task_pose(arm, own, start)
            table = own.path if i else file.path
            if i in given and not (table and (table.file or table.shape)):
                table = (table or PathTable()).model_copy(update={"file": "function"})
            if table is None:
                table = _holding(tracks[0])
            shape, path = shape_name(table), given.get(i)
            if path is not None:
                path = _changed(path, table)
            if i and table.speed == "fastest":
                raise InputError('speed = "fastest" belongs in [path], and times all the paths')
            if path is None:
                path = (
                    shape_path(table, shape, origin) if shape else _read(table, source, len(tables))
                )
        except InputError as error:
            raise type(error)(f"task {i + 1}: {error}") if i else error from None
        axes: Any = own.axes or ("pose" if path.has_orientation else "position")
        task = Task(own.tip, axes, own.weights, own.priority, own.gain, own.relative_to)  # type: ignore[arg-type]
        tracks.append(Track(task, table, shape, path, origin, own.check or file.check))
    jogs = {track.table.frame if track.shape == "jog" else None for track in tracks}
    if len(jogs) > 1:
        raise InputError("if one task is a jog, all must be, and in the same frame")
    if file.path.speed == "fastest" and any(track.shape == "targets" for track in tracks):
        raise InputError('speed = "fastest" cannot time targets, which have no path between them')
    return tracks


def _holding(first: Track) -> PathTable:
    still, duration = [0.0] * 3, first.path.duration
    if first.shape == "jog":
        return PathTable(shape="jog", twist=2 * still, frame=first.table.frame, duration=duration)
    return PathTable(shape="line", offset=still, rotate=still, duration=duration)


def _changed(path: Path, table: PathTable) -> Path:
    if isinstance(table.speed, float):
        raise InputError("a Path has its own timing, so it takes a duration but no speed")
    keys = table.model_fields_set & {"duration", "interpolation", "blend"}
    if not keys:
        return path
    from armqp.paths._joining import rejoined

    return rejoined(path, table.model_dump(include=keys))


def _read(table: PathTable, source: Source, task_count: int) -> Path:
    from armqp.paths._joining import parse_joining
    from armqp.recordings._load_path import read_path
    from armqp.recordings._reading import parse_reading

    duration, speed = table.duration, table.speed
    if speed == "fastest":
        # The timing only has to keep several paths in step.
        duration, speed = duration or (DEFAULT_DURATION if task_count == 1 else None), None
    return read_path(
        source.folder / os.path.expanduser(table.file or ""),
        parse_reading(table.pose, table.columns, table.units, table.orientation),
        parse_joining(duration, speed, table.smooth, table.interpolation, table.blend),
        source.read,
    )


def poses_of(tracks: list[Track], paths: Sequence[Path], times: Array) -> Array:
    """Of shape (times, tasks, 4, 4). A path without orientation keeps that of the start."""
    poses = np.stack([path.poses(times) for path in paths], axis=1)
    for k, (track, path) in enumerate(zip(tracks, paths, strict=True)):
        if not path.has_orientation:
            poses[:, k, :3, :3] = track.origin[:3, :3]
    return poses

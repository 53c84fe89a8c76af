"""Each task of a scenario, with the path that it follows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import Arm
from armqp.paths._path import Path
from armqp.paths._shapes import DEFAULT_DURATION, shape_name, shape_path
from armqp.paths._table import PathTable
from armqp.sim._schema import CheckTable, ScenarioFile, TaskTable
from armqp.sim._source import Source
from armqp.sim._task_tables import KINDS, Coupling, Goals, kind_of, origin_of, own_target, task_from


class Track(NamedTuple):
    kind: str
    """A key of KINDS."""
    task: Any
    table: PathTable
    shape: str | None
    """None for waypoints, or a function. With `has_own_target`, its kind's `own_shape`."""
    path: Path
    """As given, before any retiming."""
    origin: Array
    """The task's pose at the start of the run."""
    check: CheckTable
    own: Goals | Coupling | None = None
    """The target, if it is no pose. The path then stands still, and only gives the duration."""
    on: float = 0.0
    off: float = math.inf
    """In the path's time. The task's own path begins when it is switched on."""

    @property
    def has_own_target(self) -> bool:
        """Named in the task's table, in place of a path."""
        return self.shape == KINDS[self.kind].own_shape

    @property
    def begins_at_the_tip(self) -> bool:
        """If so, another start moves the whole path."""
        fixed = self.table.center is not None or self.table.to is not None
        return not (fixed or self.has_own_target or self.shape in (None, "targets"))

    @property
    def is_frame(self) -> bool:
        return self.kind == "frame"

    @property
    def is_plain(self) -> bool:
        """A frame that is never switched."""
        return self.is_frame and self.on == 0 and self.off == math.inf

    @property
    def jumps(self) -> bool:
        """From target to target, with no path between them."""
        return self.shape in ("targets", "goals")

    def end(self, path: Path) -> float:
        """The time that a run needs for this task, on that timing of its path."""
        ended = self.on + path.duration + self.table.hold
        return max(ended, self.off) if self.off < math.inf else ended

    def is_on(self, times: Array) -> Any:
        # The approach counts as time 0. A time on a tick is reached there, however it was rounded.
        times = times.clip(0) + 1e-9
        return (self.on <= times) & (times < self.off)


def make_tracks(file: ScenarioFile, arm: Arm, start: Array, source: Source) -> list[Track]:
    """[path] is the first task's. A later task without a path or a target holds its start pose."""
    tables, given = file.controller.task_tables or [TaskTable(tip=arm.tips[0])], source.paths
    if tables[0].path is not None:
        raise InputError("the first task follows [path], so it takes no path of its own")
    if max(given, default=0) >= len(tables):
        raise InputError(f"there are {max(given) + 1} paths, but only {len(tables)} tasks")
    tracks: list[Track] = []
    for i, table in enumerate(tables):
        try:
            tracks.append(_track(file, table, arm, start, source, tracks))
            _require_fixed_target(tracks[-1], table)
        except InputError as error:
            raise type(error)(f"task {i + 1}: {error}") if i else error from None
    moved = [track for track in tracks if track.is_frame]
    if len({track.table.frame if track.shape == "jog" else None for track in moved}) > 1:
        raise InputError("if one task is a jog, all must be, and in the same frame")
    if any(track.shape == "jog" for track in tracks) and not all(
        track.shape == "jog" if track.is_frame else not track.jumps for track in tracks
    ):
        raise InputError("a jog has no feedback, so it cannot go with joint goals or targets")
    if file.path.speed == "fastest" and any(track.shape == "targets" for track in tracks):
        raise InputError('speed = "fastest" cannot time targets, which have no path between them')
    if file.path.speed == "fastest" and not all(track.is_plain for track in tracks):
        raise InputError('speed = "fastest" times only frames, and only if none is switched')
    return tracks


def _track(
    file: ScenarioFile,
    task: TaskTable,
    arm: Arm,
    start: Array,
    source: Source,
    earlier: list[Track],
) -> Track:
    kind, origin, own = kind_of(task), origin_of(task, arm, start), own_target(task, arm, start)
    table, path = task.path if earlier else file.path, source.paths.get(len(earlier))
    rest = origin, task.check or file.check, own, task.on, task.off or math.inf
    names_a_path = table is not None and bool(table.file or table.shape)
    only_timing = table is None or table.model_fields_set <= {"duration", "hold"}
    if own or task.point or (kind == "look-at" and not (path or names_a_path)):
        if path or not only_timing:
            raise InputError("this task names its own target, so its path takes only a duration")
        table = table or PathTable()
        path = shape_path(_still(_own_duration(task, table, earlier)), "line", origin)
        return Track(kind, task_from(task), table, KINDS[kind].own_shape, path, *rest)
    if path is not None and not names_a_path:
        table = (table or PathTable()).model_copy(update={"file": "function"})
    elif earlier and only_timing:
        timing = table.model_dump(exclude_unset=True) if table else {}
        table = _holding(earlier[0]).model_copy(update=timing)
    assert table
    shape = shape_name(table)
    if path is not None:
        path = _rejoined(_placed(path, table, task, arm, origin, source), table)
    if earlier and table.speed == "fastest":
        raise InputError('speed = "fastest" belongs in [path], and times all the paths')
    if kind == "look-at" and shape == "jog":
        raise InputError("a gaze cannot be jogged. Give it a point, or a path for that point")
    if path is None:
        count = len(file.controller.task_tables)
        path = shape_path(table, shape, origin) if shape else _read(table, source, count or 1)
        path = _placed(path, table, task, arm, origin, source)
    return Track(kind, task_from(task, axes_of(path)), table, shape, path, *rest)


def _own_duration(task: TaskTable, table: PathTable, earlier: list[Track]) -> float:
    """By default, until the task is switched off, or else until the first task's path ends."""
    first_ends = earlier[0].on + earlier[0].path.duration if earlier else 0
    left = (task.off or first_ends) - task.on
    duration = table.duration or (left if left > 0 else DEFAULT_DURATION)
    return min(duration, (task.off or math.inf) - task.on)


def axes_of(path: Path) -> str:
    """The default axes of a task that follows this path."""
    if not path.has_orientation:
        return "position"
    return "pointing" if path.summary_facts.get("tool_axis") else "pose"


def require_near(track: Track, arm: Arm) -> None:
    """Refuses waypoints that lie twice the arm's length away, as they do in the wrong units."""
    if track.shape or not track.is_frame or arm.mobile_base:
        return
    poses = [*(joint.placement for joint in arm.joints), *(f.offset for f in arm.frames.values())]
    strokes = np.maximum(abs(arm.q_min), abs(arm.q_max))[arm.prismatic]
    span = sum(np.linalg.norm(pose[:3, 3]) for pose in poses) + strokes.sum()
    points = track.path.poses(np.linspace(0, track.path.duration, 100))[:, :3, 3]
    if (far := np.linalg.norm(points, axis=1).max()) > 2 * span:
        raise InputError(
            f"the path goes {far:.4g} m from the base, far out of reach, and would take "
            f"{track.path.duration:.4g} s. If its file is not in metres, give its units, as in "
            'path.units = "mm" (--units mm). Otherwise check its frame'
        )


def _require_fixed_target(track: Track, table: TaskTable) -> None:
    """Where the arm is when a task comes on is not known before the run."""
    holds = {"goals": table.goal is None and not table.goals, "point": not table.point}
    from_the_tip = track.shape == "line" or (track.begins_at_the_tip and track.shape != "jog")
    if track.on and holds.get(track.shape or "", from_the_tip):
        raise InputError(
            "a task that is switched on later cannot begin from where the arm then is. Give it a "
            "goal, a point, targets, waypoints, or a shape with a center"
        )


def _still(duration: float) -> PathTable:
    return PathTable(shape="line", offset=[0.0] * 3, rotate=[0.0] * 3, duration=duration)


def _holding(first: Track) -> PathTable:
    duration = first.path.duration
    if first.shape == "jog":
        return PathTable(shape="jog", twist=[0.0] * 6, frame=first.table.frame, duration=duration)
    return _still(duration)


def _placed(
    path: Path, table: PathTable, task: TaskTable, arm: Arm, origin: Array, source: Source
) -> Path:
    if path.read_from is None:
        return path
    from armqp.recordings._frames import placed

    return placed(path, arm, task.relative_to, origin[:3, :3], table.same_frame, source.read)


def _rejoined(path: Path, table: PathTable) -> Path:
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
        # The path will be retimed, so this timing only has to keep several paths in step.
        duration, speed = duration or (DEFAULT_DURATION if task_count == 1 else None), None
    return read_path(
        source.beside(table.file or ""),
        parse_reading(table.pose, table.columns, table.units, table.orientation, table.same_frame),
        parse_joining(duration, speed, table.smooth, table.interpolation, table.blend),
        source.read,
    )


def poses_of(tracks: list[Track], paths: Sequence[Path], times: Array) -> Array:
    """Of shape (times, tasks, 4, 4). A path without orientation keeps that of the start."""
    poses = np.stack(
        [path.poses(times - track.on) for track, path in zip(tracks, paths, strict=True)], axis=1
    )
    for k, (track, path) in enumerate(zip(tracks, paths, strict=True)):
        if not path.has_orientation:
            poses[:, k, :3, :3] = track.origin[:3, :3]
    return poses

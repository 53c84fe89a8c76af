"""Each task of a scenario, with the path that it follows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import Arm
from armqp.control._joint_task import JointTask
from armqp.control._task import Task
from armqp.paths._path import Path
from armqp.paths._shapes import DEFAULT_DURATION, shape_name, shape_path
from armqp.paths._table import PathTable
from armqp.sim._schema import CheckTable, ScenarioFile, TaskTable
from armqp.sim._source import Source
from armqp.sim._task_tables import Coupling, Goals, kind_of, origin_of, own_target, task_from

OWN_SHAPES = {"joints": "goals", "look-at": "point", "rows": "rows"}


class Track(NamedTuple):
    task: Any
    table: PathTable
    shape: str | None
    """None for waypoints, or a function. A task that names its own target has one of OWN_SHAPES."""
    path: Path
    """As given, before any retiming."""
    origin: Array
    """The task's pose at the start of the run."""
    check: CheckTable
    own: Goals | Coupling | None = None
    """With one, the path stands still, and only tells the time."""
    on: float = 0.0
    off: float = math.inf
    """In the path's time. The task's own path begins when it is switched on."""

    @property
    def begins_at_the_tip(self) -> bool:
        """If so, another start moves the whole path."""
        fixed = self.table.center is not None or self.table.to is not None
        return not (fixed or self.shape in (None, "targets", *OWN_SHAPES.values()))

    @property
    def is_frame(self) -> bool:
        return isinstance(self.task, Task)

    @property
    def is_plain(self) -> bool:
        """A frame that is never switched."""
        return self.is_frame and self.on == 0 and self.off == math.inf

    @property
    def jumps(self) -> bool:
        """From target to target, with no path between them."""
        return self.shape in ("targets", "goals")

    @property
    def relative_to(self) -> str | None:
        return self.task.relative_to if self.is_frame else None

    @property
    def name(self) -> str:
        if self.own:
            return "the joints" if isinstance(self.task, JointTask) else "the rows"
        return str(self.task.tip) if self.is_frame else f"the gaze of {self.task.tip}"

    def end(self, path: Path) -> float:
        """The time that a run needs for this task, on that timing of its path."""
        ended = self.on + path.duration + self.table.hold
        return max(ended, self.off) if self.off < math.inf else ended

    def is_on(self, times: Array) -> Any:
        # The approach counts as time 0. A time on a tick is reached there, however it was rounded.
        times = times.clip(0) + 1e-9
        return (self.on <= times) & (times < self.off)


def make_tracks(file: ScenarioFile, arm: Arm, start: Array, source: Source) -> list[Track]:
    """[path] is the first task's. A later task without a path or a target holds what it has."""
    tables, given = file.controller.task_tables or [TaskTable(tip=arm.tips[0])], source.paths
    if tables[0].path is not None:
        raise InputError("the first task follows [path], so it takes no path of its own")
    if max(given, default=0) >= len(tables):
        raise InputError(f"there are {max(given) + 1} paths, but only {len(tables)} tasks")
    tracks: list[Track] = []
    for i, own in enumerate(tables):
        try:
            tracks.append(_track(file, own, arm, start, source, tracks))
            _require_own_place(tracks[-1], own)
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
    file: ScenarioFile, own: TaskTable, arm: Arm, start: Array, source: Source, earlier: list[Track]
) -> Track:
    kind, origin = kind_of(own), origin_of(own, arm, start)
    table, path = own.path if earlier else file.path, source.paths.get(len(earlier))
    rest = own.check or file.check, own_target(own, arm, start), own.on, own.off or math.inf
    if (
        kind in ("joints", "rows")
        or own.point
        or (kind == "look-at" and not (path or (table and (table.shape or table.file))))
    ):
        if path or (table and table.model_fields_set - {"duration", "hold"}):
            raise InputError("this task names its own target, so its path takes only a duration")
        whole = earlier[0].on + earlier[0].path.duration if earlier else None
        # It lasts until it is switched off, or else as long as the first task. Failing that, as
        # when it comes on later, it gets the usual time.
        left = (own.off or whole or 0) - own.on
        duration = (table and table.duration) or (left if left > 0 else DEFAULT_DURATION)
        duration = min(duration, (own.off or math.inf) - own.on)
        still = shape_path(_still(duration), "line", origin)
        return Track(task_from(own), table or PathTable(), OWN_SHAPES[kind], still, origin, *rest)
    if path is not None and not (table and (table.file or table.shape)):
        table = (table or PathTable()).model_copy(update={"file": "function"})
    if earlier and not (table and table.model_fields_set - {"duration", "hold"}):
        given = table.model_dump(exclude_unset=True) if table else {}
        table = _holding(earlier[0]).model_copy(update=given)
    assert table
    shape = shape_name(table)
    if path is not None:
        path = _changed(_placed(path, table, own, arm, origin, source), table)
    if earlier and table.speed == "fastest":
        raise InputError('speed = "fastest" belongs in [path], and times all the paths')
    if kind == "look-at" and shape == "jog":
        raise InputError("a gaze cannot be jogged. Give it a point, or a path for that point")
    if path is None:
        count = len(file.controller.task_tables)
        path = shape_path(table, shape, origin) if shape else _read(table, source, count or 1)
        path = _placed(path, table, own, arm, origin, source)
    return Track(task_from(own, axes_of(path)), table, shape, path, origin, *rest)


def axes_of(path: Path) -> str:
    """For a task that names none."""
    if not path.has_orientation:
        return "position"
    return "pointing" if path.summary_facts.get("tool_axis") else "pose"


def require_near(track: Track, arm: Arm) -> None:
    """A short run is left to the verdict, which tries other units. A long one would be wasted."""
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


def _require_own_place(track: Track, table: TaskTable) -> None:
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
    path: Path, table: PathTable, own: TaskTable, arm: Arm, origin: Array, source: Source
) -> Path:
    if path.read_from is None:
        return path
    from armqp.recordings._frames import placed

    return placed(path, arm, own.relative_to, origin[:3, :3], table.same_frame, source.read)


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

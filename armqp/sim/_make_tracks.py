"""Finding each task's path, and refusing tasks and paths that do not go together."""

import math

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError, prefixed
from armqp.arms._arm import Arm
from armqp.paths._path import Path
from armqp.paths._shapes import DEFAULT_DURATION, shape_name, shape_path
from armqp.paths._table import PathTable
from armqp.sim._schema import ScenarioFile, TaskTable
from armqp.sim._source import Source
from armqp.sim._task_tables import KINDS, Stated, kind_of, task_from
from armqp.sim._tracks import Track

MAX_TICKS = 10_000_000
# In ticks. A shorter run is made even if its path is far out of reach, since its verdict then tries
# other units. A longer one is refused at once.
SHORT_RUN = 100_000


def make_tracks(file: ScenarioFile, arm: Arm, start: Array, source: Source) -> list[Track]:
    """[path] is the first task's. A later task without a path or a target holds its start pose."""
    tables, stated = file.controller.task_tables or [TaskTable(tip=arm.tips[0])], []
    # A task's own faults come first, so that they are not blamed on [path].
    for i, table in enumerate(tables):
        with source.blame("controller", "task", i):
            stated.append(KINDS[kind_of(table)].stated(table, task_from(table), arm, start))
    tracks: list[Track] = []
    with source.blame("path"):
        if tables[0].path is not None:
            raise InputError("the first task follows [path], so it takes no path of its own")
        if (count := max(source.paths, default=0) + 1) > len(tables):
            raise InputError(f"there are {count} paths, but only {len(tables)} tasks")
        for i, table in enumerate(tables):
            with prefixed(f"task {i + 1}: " if i else ""):
                tracks.append(_track(file, table, stated[i], arm, source, tracks))
                _require_fixed_target(tracks[-1], stated[i])
        _require_compatible(tracks, file.path.speed == "fastest")
        ticks = max(track.end(track.path) for track in tracks) / file.dt
        for track in tracks if ticks > SHORT_RUN else ():
            _require_near(track, arm)
        if not ticks <= MAX_TICKS:
            raise InputError(
                f"the run is too long: {ticks:.3g} ticks, and the limit is {MAX_TICKS:,}"
            )
    return tracks


def _require_compatible(tracks: list[Track], fastest: bool) -> None:
    moved = [track for track in tracks if track.is_frame]
    if len({track.table.frame if track.shape == "jog" else None for track in moved}) > 1:
        raise InputError("if one task is a jog, all must be, and in the same frame")
    if any(track.shape == "jog" for track in tracks) and not all(
        track.shape == "jog" if track.is_frame else not track.jumps for track in tracks
    ):
        raise InputError("a jog has no feedback, so it cannot go with joint goals or targets")
    if fastest and any(track.shape == "targets" for track in tracks):
        raise InputError('speed = "fastest" cannot time targets, which have no path between them')
    if fastest and not all(track.is_plain for track in tracks):
        raise InputError('speed = "fastest" times only frames, and only if none is switched')


def _track(
    file: ScenarioFile,
    task: TaskTable,
    stated: Stated,
    arm: Arm,
    source: Source,
    earlier: list[Track],
) -> Track:
    kind, (origin, own, is_given) = kind_of(task), stated
    table, path = task.path if earlier else file.path, source.paths.get(len(earlier))
    rest = origin, task.check or file.check, own, task.on, task.off or math.inf
    names_a_path = table is not None and bool(table.file or table.shape)
    only_timing = table is None or table.model_fields_set <= {"duration", "hold"}
    if own or is_given or (KINDS[kind].own_shape and not (path or names_a_path)):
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
        is_alone = len(file.controller.task_tables) <= 1
        path = shape_path(table, shape, origin) if shape else _read(table, source, is_alone)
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


def _require_near(track: Track, arm: Arm) -> None:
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


def _require_fixed_target(track: Track, stated: Stated) -> None:
    """Where the arm is when a task comes on is not known before the run."""
    from_the_tip = track.shape == "line" or (track.begins_at_the_tip and track.shape != "jog")
    if track.on and (not stated.is_given if track.has_own_target else from_the_tip):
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


def _read(table: PathTable, source: Source, is_alone: bool) -> Path:
    from armqp.paths._joining import parse_joining
    from armqp.recordings._load_path import read_path
    from armqp.recordings._reading import parse_reading

    duration, speed = table.duration, table.speed
    if speed == "fastest":
        # The path will be retimed, so this timing only has to keep several paths in step.
        duration, speed = duration or (DEFAULT_DURATION if is_alone else None), None
    return read_path(
        source.beside(table.file or ""),
        parse_reading(table.pose, table.columns, table.units, table.orientation, table.same_frame),
        parse_joining(duration, speed, table.smooth, table.interpolation, table.blend),
        source.read,
    )

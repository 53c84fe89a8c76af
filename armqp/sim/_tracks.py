"""Each task of a scenario, with the path that it follows, and its targets over time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.paths._path import Path
from armqp.paths._table import PathTable
from armqp.sim._schema import CheckTable
from armqp.sim._task_tables import KINDS, Coupling, Goals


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

    def goal_numbers(self, times: Array) -> Any:
        """Which of its goals, or of its targets that jump, the task has at each time."""
        count = len(self.own.each if isinstance(self.own, Goals) else self.table.points or ())
        shares = (times - self.on).clip(0) / self.path.duration
        return np.minimum(shares * count, count - 1).astype(int)

    def own_samples(self, times: Array, before_the_start: bool = False) -> Any:
        """A row for each time, or None if the target is a pose."""
        numbers = self.goal_numbers(times) if self.jumps and not before_the_start else None
        return self.own and self.own.samples((times - self.on).clip(0), numbers)


def poses_of(tracks: list[Track], paths: Sequence[Path], times: Array) -> Array:
    """Of shape (times, tasks, 4, 4). A path without orientation keeps that of the start."""
    poses = np.stack(
        [path.poses(times - track.on) for track, path in zip(tracks, paths, strict=True)], axis=1
    )
    for k, (track, path) in enumerate(zip(tracks, paths, strict=True)):
        if not path.has_orientation:
            poses[:, k, :3, :3] = track.origin[:3, :3]
    return poses


def samples_of(
    tracks: Sequence[Track], poses: Array, times: Array, before_the_start: bool = False
) -> Array:
    """A row for each time, as the core's armqp_reference has them. `poses` are from `poses_of`."""
    flat = poses.reshape(len(times), -1, 16)
    own = (track.own_samples(times, before_the_start) for track in tracks)
    return np.hstack([flat[:, k] if samples is None else samples for k, samples in enumerate(own)])


def targets_of(
    tracks: Sequence[Track], poses: Array, times: Array, before_the_start: bool = False
) -> Any:
    """For each time, what `rollout` takes. A task that is off then has None."""
    if all(track.is_plain for track in tracks):
        return poses
    columns = []
    for k, track in enumerate(tracks):
        samples = track.own_samples(times, before_the_start)
        column = map(track.own.target, samples) if track.own else poses[:, k]
        both = zip(column, track.is_on(times), strict=True)
        columns.append([one if on else None for one, on in both])
    return [list(row) for row in zip(*columns, strict=True)]

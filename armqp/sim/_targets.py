"""The targets of all a scenario's tasks at some times, for the core and for rehearsals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp.control._rollout import Linear
from armqp.sim._task_tables import Coupling, Goals
from armqp.sim._tracks import Track


def goal_numbers(track: Track, times: Array) -> Any:
    """Which of its goals, or of its targets that jump, the task has at each time."""
    count = len(track.own.each if isinstance(track.own, Goals) else track.table.points or ())
    shares = (times - track.on).clip(0) / track.path.duration
    return np.minimum(shares * count, count - 1).astype(int)


def _own_values(track: Track, times: Array, before_the_start: bool) -> Array:
    if isinstance(track.own, Coupling):
        return np.asarray(track.own.start + np.outer((times - track.on).clip(0), track.own.b))
    assert track.own
    if before_the_start:
        return np.tile(track.own.start, (len(times), 1))
    return np.asarray(track.own.each[goal_numbers(track, times)])


def samples_of(
    tracks: Sequence[Track], poses: Array, times: Array, before_the_start: bool = False
) -> Array:
    """A row for each time, as the core's armqp_reference has them. `poses` are from `poses_of`."""
    if not any(track.own for track in tracks):
        return poses.reshape(len(times), -1)
    parts = []
    for k, track in enumerate(tracks):
        if isinstance(track.own, Coupling):
            parts.append(np.tile(track.own.J.ravel(), (len(times), 1)))
        parts.append(_own_values(track, times, before_the_start) if track.own else poses[:, k, :])
    return np.hstack([part.reshape(len(times), -1) for part in parts])


def targets_of(
    tracks: Sequence[Track], poses: Array, times: Array, before_the_start: bool = False
) -> Any:
    """For each time, what `rollout` takes. A task that is off then has None."""
    if all(track.is_plain for track in tracks):
        return poses
    columns = []
    for k, track in enumerate(tracks):
        column: Any = _own_values(track, times, before_the_start) if track.own else poses[:, k]
        if isinstance(track.own, Coupling):
            column = [Linear(track.own.J, values) for values in column]
        both = zip(column, track.is_on(times), strict=True)
        columns.append([one if on else None for one, on in both])
    return [list(row) for row in zip(*columns, strict=True)]

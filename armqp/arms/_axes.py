"""Which of the tip's six axes a task drives, and their weights."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from armqp._checks import Array, as_array, as_number, as_vector, refuse_where
from armqp._errors import InputError, unknown_name

AXES = ("x", "y", "z", "rx", "ry", "rz")
NAMED = {
    "pose": AXES,
    "position": AXES[:3],
    "xy": AXES[:2],
    "orientation": AXES[3:],
    "pointing": AXES[:5],
}
SYNONYMS = {"vx": "x", "vy": "y", "vz": "z", "wx": "rx", "wy": "ry", "wz": "rz"}
WIDEST_WEIGHTS = 1e6
# The weight of a radian of error, in arm lengths. The second puts position first, for a task with
# more axes than its joints can drive.
RADIAN, RADIAN_AFTER_POSITION = 0.2, 0.01

TaskChoice: TypeAlias = str | Sequence[str] | Mapping[str, float]


class Axes(NamedTuple):
    weights: Array
    """One per axis: zero outside the task, and the smallest other is 1."""
    pointing: bool
    weighted: bool
    """Whether the caller gave the weights."""

    @property
    def point_sizes(self) -> tuple[int, ...]:
        """Of a point that stands for a pose. Only a task without orientation takes one."""
        return () if self.weights[3:].any() else (3,) if self.weights[2] else (2, 3)


def parse_axes(task: TaskChoice, task_weights: Any) -> Axes:
    if isinstance(task, Mapping):
        if task_weights is not None:
            raise InputError("task already gives weights, so task_weights must be None")
        axes, task_weights = _axes(list(task)), list(task.values())
    else:
        axes = _axes(task)
    weights = np.zeros(6)
    if task_weights is None:
        weights[axes] = 1
    elif as_array("task_weights", task_weights).size == 6 > len(axes):
        weights[axes] = as_vector("task_weights", task_weights, 6)[axes]
    else:
        weights[axes] = as_vector("task_weights", task_weights, len(axes))
    refuse_where("task_weights", weights, weights < 0, "must not be negative")
    as_number("the largest task weight", weights.max())
    weights /= weights[weights > 0].min()
    if weights.max() > WIDEST_WEIGHTS:
        raise InputError(f"task_weights must lie within a factor {WIDEST_WEIGHTS:g} of each other")
    pointing = isinstance(task, str) and task.lower() == "pointing"
    if pointing and not weights[3:5].all():
        raise InputError("the pointing task needs positive weights on both of its tilt axes")
    return Axes(weights, pointing, task_weights is not None)


def frame_weights(axes: Axes, rank: int, per_unit: Array) -> Array:
    """The caller's weights, or else default ones, made unitless by the arm's length."""
    if axes.weighted:
        return axes.weights
    radian = RADIAN if rank == np.count_nonzero(axes.weights) else RADIAN_AFTER_POSITION
    return np.asarray(axes.weights * per_unit * np.repeat([1, radian], 3))


def _axes(task: Any) -> list[int]:
    names = task
    if isinstance(task, str):
        word = task.lower()
        if not (word in NAMED or re.fullmatch(r"([rvw]?[xyz][ ,+]*)+", word)):
            raise InputError(unknown_name("task", task, NAMED) + ", or axes such as 'x y rz'")
        names = NAMED.get(word) or re.findall(r"[rvw]?[xyz]", word)
    if not isinstance(names, list | tuple) or not names:
        raise InputError(f"task must be a name or a list of axes, not {task!r:.60}")
    axes = []
    for name in names:
        axis = SYNONYMS.get(str(name).lower(), str(name).lower())
        if axis not in AXES:
            raise InputError(unknown_name("task axis", name, AXES))
        if AXES.index(axis) in axes:
            raise InputError(f"task names the axis {axis!r} twice")
        axes.append(AXES.index(axis))
    return axes

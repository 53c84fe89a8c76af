"""A scenario's [[controller.task]] tables: their kinds, and the targets that they name."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array, as_array, as_vector
from armqp._errors import InputError
from armqp.arms._arm import Arm, reach_of
from armqp.arms._transforms import shift
from armqp.control._any_task import AnyTask
from armqp.control._joint_task import JointTask
from armqp.control._look_at import LookAt
from armqp.control._rollout import Linear
from armqp.control._row_task import RowTask
from armqp.control._task import Task, task_pose
from armqp.sim._schema import TaskTable


class Goals(NamedTuple):
    """Of a JointTask. Each is the target for an equal share of the time."""

    start: Array
    each: Array

    def samples(self, seconds: Array, numbers: Any) -> Array:
        """As the core takes them. Without the goals' `numbers`, the joints wait at the start."""
        return np.tile(self.start, (len(seconds), 1)) if numbers is None else self.each[numbers]

    def target(self, sample: Array) -> Array:
        """As `rollout` takes it."""
        return sample


class Coupling(NamedTuple):
    """Of a RowTask: J q = start + b t. Its methods are those of Goals."""

    J: Array
    start: Array
    b: Array

    def samples(self, seconds: Array, numbers: Any) -> Array:
        values = self.start + np.outer(seconds, self.b)
        return np.hstack([np.tile(self.J.ravel(), (len(seconds), 1)), values])

    def target(self, sample: Array) -> Linear:
        return Linear(self.J, sample[self.J.size :])


class Stated(NamedTuple):
    """What a task's table says of its target, for an arm at its start."""

    origin: Array
    """The pose from which a path begins."""
    own: Goals | Coupling | None = None
    is_given: bool = False
    """Whether the table names the target."""


def _frame(table: TaskTable, task: Task, arm: Arm, start: Array) -> Stated:
    return Stated(task_pose(arm, task, start))


def _joints(table: TaskTable, task: JointTask, arm: Arm, start: Array) -> Stated:
    resolved = task.resolve(arm)
    goals = table.goals or ([] if table.goal is None else [table.goal])
    first = start[list(resolved.joints)]
    try:
        each = [resolved.as_target(arm, one) for one in goals] or [first]
    except InputError as error:
        raise InputError(str(error).replace("target", "goal", 1)) from None
    return Stated(arm.fk(start), Goals(first, np.array(each)), bool(goals))


def _rows(table: TaskTable, task: RowTask, arm: Arm, start: Array) -> Stated:
    b = as_vector("b", table.b or np.zeros(task.count), task.count)
    J, b = task.resolve(arm).as_target(arm, (as_array("J", table.J), b))
    return Stated(arm.fk(start), Coupling(J, J @ start, b), True)


def _gaze(table: TaskTable, task: LookAt, arm: Arm, start: Array) -> Stated:
    """Without a point, it looks at the one that lies an arm's length along its axis."""
    link = arm.fk(start, task.tip) @ task.resolve(arm).turn
    point = table.point or link[:3, 3] + reach_of(arm) * link[:3, 2]
    return Stated(shift(point), None, bool(table.point))


class Kind(NamedTuple):
    task: Any
    """The class, whose fields are keys of the table."""
    keys: str
    stated: Callable[[TaskTable, Any, Arm, Array], Stated]
    own_shape: str = ""
    """Stands for the path's shape, where the table has the target in place of a path."""


KINDS = {
    "frame": Kind(Task, "tip axes weights relative_to gain path", _frame),
    "joints": Kind(JointTask, "joints goal goals gain path", _joints, "goals"),
    "rows": Kind(RowTask, "J b count path", _rows, "rows"),
    "look-at": Kind(LookAt, "tip axis point gain path", _gaze, "point"),
}
COMMON_KEYS = ("type", "priority", "check", "on", "off")


def kind_of(table: TaskTable) -> str:
    """Refuses keys that the kind would ignore."""
    given = {key for key in table.model_fields_set if getattr(table, key) is not None}
    takes = {name: kind.keys.split() for name, kind in KINDS.items()}
    # Without a `type`, the keys that a frame does not take tell the kind.
    telling = given - {*takes["frame"]}
    kind: str = table.type or next((name for name in takes if telling & {*takes[name]}), "frame")
    if unused := sorted(given - {*takes[kind], *COMMON_KEYS}):
        listed = ", ".join(takes[kind])
        raise InputError(f"{unused[0]} has no meaning for a {kind} task, which takes: {listed}")
    if "tip" in takes[kind] and table.tip is None:
        raise InputError(f"a {kind} task needs a tip")
    if kind == "rows" and not table.J:
        raise InputError("a rows task needs J. In a scenario its rows are constant")
    if "goal" in given and "goals" in given:
        raise InputError("give either goal or goals")
    if table.off is not None and table.off <= table.on:
        raise InputError(f"off is {table.off:g} s, which is not after on, {table.on:g} s")
    return kind


def task_from(table: TaskTable, default_axes: str = "pose") -> AnyTask:
    kind = KINDS[kind_of(table)].task
    values = dict[str, Any](table) | {
        "axes": table.axes or default_axes,
        "axis": table.axis or "z",
        "count": table.count or len(table.J or ()),
    }
    task: AnyTask = kind(**{key: values[key] for key in kind.__dataclass_fields__})
    return task

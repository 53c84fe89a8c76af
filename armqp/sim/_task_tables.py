"""A scenario's [[controller.task]] tables: their kinds, and the targets that they name."""

from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array, as_array, as_vector
from armqp._errors import InputError
from armqp.arms._arm import Arm, reach_of
from armqp.arms._transforms import shift
from armqp.control._any_task import AnyTask
from armqp.control._joint_task import JointTask
from armqp.control._look_at import LookAt
from armqp.control._row_task import RowTask
from armqp.control._task import Task, task_pose
from armqp.sim._schema import TaskTable


class Kind(NamedTuple):
    task: Any
    """The class, whose fields are keys of the table."""
    keys: tuple[str, ...]
    own_shape: str = ""
    """Stands for the path's shape, where the table names the target itself."""


KINDS = {
    "frame": Kind(Task, ("tip", "axes", "weights", "relative_to", "gain", "path")),
    "joints": Kind(JointTask, ("joints", "goal", "goals", "gain", "path"), "goals"),
    "rows": Kind(RowTask, ("J", "b", "count", "path"), "rows"),
    "look-at": Kind(LookAt, ("tip", "axis", "point", "gain", "path"), "point"),
}
COMMON_KEYS = ("type", "priority", "check", "on", "off")


class Goals(NamedTuple):
    """Of a JointTask. Each is the target for an equal share of the time."""

    start: Array
    each: Array


class Coupling(NamedTuple):
    """Of a RowTask: J q = start + b t."""

    J: Array
    start: Array
    b: Array


def kind_of(table: TaskTable) -> str:
    """Refuses keys that the kind would ignore."""
    given = {key for key in table.model_fields_set if getattr(table, key) is not None}
    # Without a `type`, the keys that a frame does not take tell the kind.
    telling = given - {*KINDS["frame"].keys}
    implied = (name for name, kind in KINDS.items() if telling & {*kind.keys})
    kind: str = table.type or next(implied, "frame")
    if unused := sorted(given - {*KINDS[kind].keys, *COMMON_KEYS}):
        takes = ", ".join(KINDS[kind].keys)
        raise InputError(f"{unused[0]} has no meaning for a {kind} task, which takes: {takes}")
    if "tip" in KINDS[kind].keys and table.tip is None:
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


def origin_of(table: TaskTable, arm: Arm, start: Array) -> Array:
    """The pose from which a path begins. A LookAt's lies an arm's length along its axis."""
    task = task_from(table)
    if isinstance(task, Task):
        return task_pose(arm, task, start)
    if not isinstance(task, LookAt):
        return arm.fk(start)
    link = arm.fk(start, task.tip) @ task.resolve(arm).turn
    return shift(table.point or link[:3, 3] + reach_of(arm) * link[:3, 2])


def own_target(table: TaskTable, arm: Arm, start: Array) -> Goals | Coupling | None:
    task = task_from(table)
    if isinstance(task, JointTask):
        resolved = task.resolve(arm)
        first = start[list(resolved.joints)]
        goals = table.goals or [first.tolist() if table.goal is None else table.goal]
        try:
            each = [resolved.as_target(arm, one) for one in goals]
        except InputError as error:
            raise InputError(str(error).replace("target", "goal", 1)) from None
        return Goals(first, np.array(each))
    if not isinstance(task, RowTask):
        return None
    b = as_vector("b", table.b or np.zeros(task.count), task.count)
    J, b = task.resolve(arm).as_target(arm, (as_array("J", table.J), b))
    return Coupling(J, J @ start, b)

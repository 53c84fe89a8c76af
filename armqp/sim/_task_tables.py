"""A scenario's [[controller.task]] tables: their kinds, and the targets that they name."""

from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array, as_array, as_vector
from armqp._errors import InputError
from armqp.arms._arm import Arm, reach_of
from armqp.arms._builder import shift
from armqp.control._joint_task import JointTask
from armqp.control._look_at import LookAt
from armqp.control._row_task import RowTask
from armqp.control._task import Task, task_pose
from armqp.control._task_list import AnyTask
from armqp.sim._schema import TaskTable

KINDS: dict[str, Any] = {"frame": Task, "joints": JointTask, "look-at": LookAt, "rows": RowTask}
KEYS = {
    "frame": ("tip", "axes", "weights", "relative_to", "gain", "path"),
    "joints": ("joints", "goal", "goals", "gain", "path"),
    "look-at": ("tip", "axis", "point", "gain", "path"),
    "rows": ("J", "b", "count", "path"),
}
ALWAYS = ("type", "priority", "check", "on", "off")
TELLING_KEYS = {
    key: kind for kind in ("joints", "rows") for key in KEYS[kind] if key not in ("gain", "path")
}
TELLING_KEYS |= {"axis": "look-at", "point": "look-at"}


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
    given = [key for key in table.model_fields_set if getattr(table, key) is not None]
    told = (kind for key, kind in TELLING_KEYS.items() if key in given)
    kind: str = table.type or next(told, "frame")
    if unused := sorted({*given} - {*KEYS[kind], *ALWAYS}):
        takes = ", ".join(KEYS[kind])
        raise InputError(f"{unused[0]} has no meaning for a {kind} task, which takes: {takes}")
    if "tip" in KEYS[kind] and table.tip is None:
        raise InputError(f"a {kind} task needs a tip")
    if kind == "rows" and not table.J:
        raise InputError("a rows task needs J. In a scenario its rows are constant")
    if "goal" in given and "goals" in given:
        raise InputError("give either goal or goals")
    if table.off is not None and table.off <= table.on:
        raise InputError(f"off is {table.off:g} s, which is not after on, {table.on:g} s")
    return kind


def task_from(table: TaskTable, default_axes: str = "pose") -> AnyTask:
    kind, given = kind_of(table), dict[str, Any](table)
    if kind == "rows":
        return RowTask(table.count or len(table.J or ()), given["priority"])
    given |= {"axes": table.axes or default_axes, "axis": table.axis or "z"}
    task: AnyTask = KINDS[kind](**{key: given[key] for key in KINDS[kind].__dataclass_fields__})
    return task


def origin_of(table: TaskTable, arm: Arm, start: Array) -> Array:
    """The pose from which a path begins. A gaze's is an arm's length along its axis."""
    task = task_from(table)
    if isinstance(task, Task):
        return task_pose(arm, task, start)
    if not isinstance(task, LookAt):
        return arm.fk(start)
    link = arm.fk(start, task.tip) @ task._checked(arm).turn
    return shift(table.point or link[:3, 3] + reach_of(arm) * link[:3, 2])


def own_target(table: TaskTable, arm: Arm, start: Array) -> Goals | Coupling | None:
    task = task_from(table)
    if isinstance(task, JointTask):
        drive = task._checked(arm)
        first = start[list(drive.joints)]
        goals = table.goals or [first.tolist() if table.goal is None else table.goal]
        try:
            each = [drive.as_target(arm, one) for one in goals]
        except InputError as error:
            raise InputError(str(error).replace("target", "goal", 1)) from None
        return Goals(first, np.array(each))
    if not isinstance(task, RowTask):
        return None
    b = as_vector("b", table.b or np.zeros(task.count), task.count)
    J, b = task._checked(arm).as_target(arm, (as_array("J", table.J), b))
    return Coupling(J, J @ start, b)

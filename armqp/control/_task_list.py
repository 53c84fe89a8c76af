"""A controller's tasks together: resolved, as the core's tables, and with a tick's targets."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array, is_whole
from armqp._errors import InputError, prefixed
from armqp.arms._arm import Arm, frame_named
from armqp.arms._axes import parse_axes
from armqp.arms._tree import BASE
from armqp.control._any_task import AnyTask, ResolvedTask, TaskRow
from armqp.control._task import ResolvedFrame, Task
from armqp.core._tables import TASK, TASK_DETAILS, TIP, Table, table


class TaskTables(NamedTuple):
    tasks: Table
    details: Table
    """With every task enabled."""
    joints: Array
    tips: Table


def is_task_list(task: Any) -> bool:
    listed = task if isinstance(task, list | tuple) else [task]
    return any(isinstance(one, AnyTask) for one in listed)


def parse_tasks(
    arm: Arm, task: Any, task_weights: Any
) -> tuple[tuple[AnyTask, ...], tuple[ResolvedTask, ...]]:
    """The tasks as objects, and each of them resolved."""
    if not is_task_list(task):
        only = ResolvedFrame(tip=arm.tips[0], axes=parse_axes(task, task_weights), priority=1)
        return (Task(arm.tips[0], task, task_weights),), (only,)
    if task_weights is not None:
        raise InputError("each Task has its own weights, so task_weights must be None")
    given, resolved = (task,) if isinstance(task, AnyTask) else tuple(task), []
    for i, one in enumerate(given):
        if not isinstance(one, AnyTask):
            raise InputError(f"task[{i}] must be a Task, as the others are, not {one!r:.60}")
        with prefixed(f"task[{i}]: "):
            resolved.append(one.resolve(arm))
    return given, tuple(resolved)


def task_tables(
    arm: Arm, tasks: Sequence[ResolvedTask], gains: Sequence[float], free: Array
) -> TaskTables:
    count, priorities = len(tasks), sorted({task.priority for task in tasks})
    levels = [priorities.index(task.priority) for task in tasks]
    rows = table(TASK, count, tool=BASE.offset, reference=BASE.offset, gain=gains, level=levels)
    details = table(TASK_DETAILS, count, kind=[task.kind for task in tasks])
    joints, units = np.zeros((count, arm.n)), np.ones((count, 6))
    for i, task in enumerate(tasks):
        task.fill(TaskRow(rows[i], details[i], joints[i], units[i]), arm, free)
    # In each level, the lightest weight is 1 once it is free of units.
    weights = rows["weights"]
    for level in (rows["level"] == index for index in range(len(priorities))):
        weights[level] /= (weights / units)[level][weights[level] > 0].min()
    others = [frame_named(arm, tip) for tip in swung_tips(arm, tasks)]
    tips = np.array([(body, offset[:3, 3]) for body, offset in others], TIP)
    return TaskTables(rows, details, joints, tips)


def swung_tips(arm: Arm, tasks: Sequence[ResolvedTask]) -> list[str]:
    """Any kind of task but a frame may swing those of the arm's tips that no task names."""
    if all(task.is_frame for task in tasks):
        return []
    return [tip for tip in arm.tips if all(task.tip != tip for task in tasks)]


def indices_of(task: Any, tasks: Sequence[AnyTask]) -> list[int]:
    """Of a task that is given as itself, or by its index."""
    if is_whole(task):
        found = [int(task)] if 0 <= task < len(tasks) else []
    else:
        found = [i for i, own in enumerate(tasks) if own is task]
    if not found:
        raise InputError(
            f"{task!r:.200} is not in controller.tasks, nor an index from 0 to {len(tasks) - 1}"
        )
    return found


def for_each_task(name: str, given: Any, count: int) -> Any:
    """A single task's target or twist may come as it is, or in a list."""
    listed = hasattr(given, "__len__") and not isinstance(given, str | Mapping)
    listed = listed and getattr(given, "ndim", 1) > 0
    if count == 1 and not (listed and len(given) == 1):
        return [given]
    if not listed or len(given) != count:
        raise InputError(f"there are {count} tasks, so {name} must hold {count}, one for each")
    return given

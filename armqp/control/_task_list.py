"""A controller's tasks together: checked, as the core's tables, and with a tick's targets."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import BASE, Arm, frame_named, reach_of
from armqp.arms._axes import RADIAN, frame_weights, parse_axes
from armqp.control._easy_reach import easy_reach
from armqp.control._joint_task import JointDrive, JointTask
from armqp.control._look_at import GazeDrive, LookAt
from armqp.control._row_task import RowDrive, RowTask
from armqp.control._task import Drive, Task, rank_of, reference_of

AnyTask: TypeAlias = Task | JointTask | LookAt | RowTask
AnyDrive: TypeAlias = Drive | JointDrive | GazeDrive | RowDrive
# In the order of the core's armqp_task_kind.
KINDS = (Drive, JointDrive, GazeDrive, RowDrive)
# Columns of the core's armqp_task_details.
ENABLED = 1


def is_task_list(task: Any) -> bool:
    listed = task if isinstance(task, list | tuple) else [task]
    return any(isinstance(one, AnyTask) for one in listed)


def parse_tasks(arm: Arm, task: Any, task_weights: Any) -> tuple[list[AnyTask], list[AnyDrive]]:
    """The tasks as objects, and each of them checked."""
    if not is_task_list(task):
        drive = Drive(arm.tips[0], parse_axes(task, task_weights), 1, None, None)
        return [Task(drive.tip, task, task_weights)], [drive]
    if task_weights is not None:
        raise InputError("each Task has its own weights, so task_weights must be None")
    tasks, drives = [task] if isinstance(task, AnyTask) else list(task), list[AnyDrive]()
    for i, one in enumerate(tasks):
        if not isinstance(one, AnyTask):
            raise InputError(f"task[{i}] must be a Task, as the others are, not {one!r:.60}")
        try:
            drives.append(one._checked(arm))
        except InputError as error:
            raise InputError(f"task[{i}]: {error}") from None
    return tasks, drives


def _weights(arm: Arm, drive: AnyDrive, rank: int) -> tuple[Array, Array]:
    """Six of them, and the size of each one's unit. Other kinds' rows count as a tool's radians."""
    if isinstance(drive, Drive):
        per_unit = np.repeat([1 / reach_of(arm), 1], 3)
        return frame_weights(drive.axes, rank, per_unit), per_unit
    used = np.isin(range(6), (3, 4) if isinstance(drive, GazeDrive) else 0)
    return np.where(used, RADIAN, 0.0), np.ones(6)


def task_tables(
    arm: Arm,
    drives: Sequence[AnyDrive],
    gains: Sequence[float],
    free: Array,
    enabled: Sequence[bool],
) -> dict[str, Array]:
    """The entries of a set-up: the core's armqp_task, armqp_task_details, joints and armqp_tip."""
    priorities = sorted({drive.priority for drive in drives})
    levels = np.array([priorities.index(drive.priority) for drive in drives])
    ranks = [rank_of(arm, one, free) if isinstance(one, Drive) else 0 for one in drives]
    weights, per_unit = np.stack(
        [_weights(arm, *two) for two in zip(drives, ranks, strict=True)], 1
    )
    for level in (levels == index for index in range(len(priorities))):
        weights[level] /= (weights / per_unit)[level][weights[level] > 0].min()
    tasks, details, joints = [], [], np.zeros((len(drives), arm.n))
    for i, drive in enumerate(drives):
        tip, reference, pointing, rows, zone, rank = BASE, BASE, False, 0, [0.0] * 5, ranks[i]
        if isinstance(drive, Drive):
            tip, reference = frame_named(arm, drive.tip), reference_of(arm, drive.relative_to)
            pointing = drive.axes.pointing
            if arm.mobile_base:
                # The core looks for the folds of the arm alone.
                rank = rank_of(arm, drive, free * (np.arange(arm.n) >= 3))
                zone = easy_reach(arm, drive, free)
        elif isinstance(drive, GazeDrive):
            tip, rank = drive.frame(arm), drive.rank(arm, free)
        elif isinstance(drive, JointDrive):
            joints[i, : (rows := len(drive.joints))] = drive.joints
        else:
            rows = drive.rows
        ends = [tip.body, *tip.offset.flat, reference.body, *reference.offset.flat]
        tasks.append([*ends, *weights[i], pointing, gains[i], levels[i], rank])
        details.append([KINDS.index(type(drive)), enabled[i], rows, *zone])
    with_links = sum(isinstance(drive, Drive | GazeDrive) for drive in drives)
    others = [frame_named(arm, tip) for tip in capped_tips(arm, drives)[with_links:]]
    return {
        "tasks": np.array(tasks, float),
        "details": np.array(details, float),
        "task_joints": joints,
        "tips": np.reshape([[body, *offset[:3, 3]] for body, offset in others], (-1, 4)),
    }


def capped_tips(arm: Arm, drives: Sequence[AnyDrive]) -> list[str]:
    """The tasks' own. Any kind of task but a frame may swing the arm's tips, so then those too."""
    own = [drive.tip for drive in drives if isinstance(drive, Drive | GazeDrive)]
    if all(isinstance(drive, Drive) for drive in drives):
        return own
    return own + [tip for tip in arm.tips if tip not in own]


def needs_input(drive: AnyDrive) -> bool:
    """Even in a jog, where no twist at all holds the other kinds still."""
    return isinstance(drive, GazeDrive | RowDrive)


def for_each_task(name: str, given: Any, count: int) -> Any:
    """A single task's target or twist may come as it is, or in a list."""
    listed = hasattr(given, "__len__") and not isinstance(given, str | Mapping)
    listed = listed and getattr(given, "ndim", 1) > 0
    if count == 1 and not (listed and len(given) == 1):
        return [given]
    if not listed or len(given) != count:
        raise InputError(f"there are {count} tasks, so {name} must hold {count}, one for each")
    return given

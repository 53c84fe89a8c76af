"""A caller's targets as the core takes them, or refused: for a tick, and for IK."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array, as_vector
from armqp._errors import InputError, prefixed
from armqp.arms._arm import as_joint_vector
from armqp.arms._ik import as_poses
from armqp.control._any_task import ResolvedTask
from armqp.control._settings import tick_weighting
from armqp.control._setup import Setup
from armqp.control._task_list import for_each_task
from armqp.core._problem import as_rows


class TickArguments(NamedTuple):
    q: Array
    targets: list[Any] | None
    twists: list[Any] | None
    W: Array | None
    linear: Array | None
    G: Array | None
    h: Array | None


def tick_arguments(
    setup: Setup, q: Any, target: Any, twist: Any, W: Any, linear: Any, G: Any, h: Any
) -> TickArguments:
    n = setup.arm.n
    return TickArguments(
        as_joint_vector(setup.arm, "q", q),
        _converted(setup, "target", target, False),
        _converted(setup, "twist", twist, target is None),
        None if W is None else tick_weighting("W", W, n),
        None if linear is None else as_vector("linear", linear, n),
        *((None, None) if G is None and h is None else as_rows(("G", "h"), G, h, n)),
    )


def _converted(setup: Setup, name: str, given: Any, jog: bool) -> list[Any] | None:
    if given is None:
        return None
    listed = for_each_task(name, given, len(setup.tasks)) if setup.takes_lists else [given]
    converted: list[Any] = []
    for i, (task, on, one) in enumerate(zip(setup.tasks, setup.enabled, listed, strict=True)):
        try:
            if not on or (one is None and name == "twist" and not (jog and task.needs_input)):
                converted.append(None)
            elif one is None:
                raise InputError(f"its {name} is None. To do without it, call disable({i})")
            elif name == "target":
                converted.append(task.as_target(setup.arm, one))
            else:
                converted.append(task.as_twist(setup.arm, one, jog))
        except InputError as error:
            raise (InputError(f"task[{i}]: {error}") if setup.takes_lists else error) from None
    return converted


class IKTargets(NamedTuple):
    rows: Array
    """One for each set of targets."""
    left_out: list[bool]
    batch: bool


def ik_targets(setup: Setup, given: Any) -> IKTargets:
    tasks, first = setup.tasks, setup.tasks[0]
    one_pose = len(tasks) == 1 and first.has_tip and setup.enabled[0]
    if one_pose and not (setup.takes_lists and _is_list(given) and len(given) == 1):
        poses, batch = as_poses(first.axes.point_sizes if first.is_frame else (3,), given)
        return IKTargets(poses.reshape(-1, 16), [False], batch)
    if not _is_batch(tasks, given):
        row, left_out = _row(setup, given)
        return IKTargets(row[None], left_out, False)
    rows, left_out = list[Array](), list[bool]()
    for i, one in enumerate(given):
        with prefixed(f"targets[{i}]: "):
            row, absent = _row(setup, one)
        if rows and absent != left_out:
            raise InputError(f"targets[{i}] leaves out other tasks than targets[0] does")
        rows.append(row)
        left_out = absent
    return IKTargets(np.array(rows), left_out, True)


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0


def _is_batch(tasks: Sequence[ResolvedTask], given: Any) -> bool:
    """Whether the first entry is itself a target for each task."""
    if not (_is_list(given) and len(given)) or not tasks[0].target_size:
        return False
    first = given[0]
    if len(tasks) == 1 and len(given) > 1:
        return _is_list(first) or isinstance(first, str | Mapping)
    if not (_is_list(first) and len(first) == len(tasks)):
        return False
    is_pose = len(first) == 4 and all(_is_list(row) and np.shape(row) == (4,) for row in first)
    return not is_pose and not any(isinstance(one, float | int | np.number) for one in first)


def _row(setup: Setup, given: Any) -> tuple[Array, list[bool]]:
    parts, left_out = [np.empty(0)], []
    listed = for_each_task("targets", given, len(setup.tasks))
    for i, (task, on, one) in enumerate(zip(setup.tasks, setup.enabled, listed, strict=True)):
        left_out.append(not on or one is None)
        if left_out[-1]:
            parts.append(np.zeros(task.target_size))
        elif not task.target_size:
            raise InputError(
                f"task[{i}] is a RowTask, whose rows say how to move and not where to be. "
                "Give None for it"
            )
        else:
            with prefixed(f"task[{i}]: "):
                parts.append(task.as_target(setup.arm, one).ravel())
    if all(left_out):
        raise InputError("there is nothing to reach: every task is off, or its target is None")
    return np.concatenate(parts), left_out

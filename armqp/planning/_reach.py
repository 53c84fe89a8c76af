"""What an arm can reach and follow, if it may take all the time that it needs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm
from armqp.control._controller import Controller
from armqp.control._obstacles import is_moving
from armqp.control._row_task import RowTask
from armqp.control._task_list import is_task_list

ON_PATH = 1e-6
# Ticks of the pose solver, from anywhere and from a pose close by.
FROM_AFAR, FROM_NEARBY = 300, 15
# The solver is held up if, at its present pace, all its ticks would gain under this share.
HELD = 0.15
SHAPE_SETTINGS = ("self_collision", "link_radius", "margin", "avoid_obstacles")


class Linear(NamedTuple):
    """The target J q = values, for a RowTask."""

    J: Array
    values: Array


def step_toward(controller: Controller, q: Array, targets: Any, **extras: Any) -> Any:
    """In a list of targets, None switches its task off, and a Linear gets the feedback it lacks."""
    if isinstance(targets, list):
        if (wanted := tuple(one is not None for one in targets)) != controller.enabled:
            for k, on in enumerate(wanted):
                (controller.enable if on else controller.disable)(k)
        targets = [
            (one.J, controller.gain * (one.values - one.J @ q)) if isinstance(one, Linear) else one
            for one in targets
        ]
    return controller.step(q, targets, **extras)


def pose_solver(arm: Arm, options: dict[str, Any], with_shapes: bool = True) -> Controller:
    """A controller with long ticks and no rate limits shows where the law itself can go."""
    task, shapes = options["task"], dict[str, Any]()
    if with_shapes:
        shapes = {key: options[key] for key in SHAPE_SETTINGS}
        shapes["obstacles"] = [one for one in options["obstacles"] if not is_moving(one)]
    else:
        arm = replace(arm, shapes=None)
    if arm.mobile_base:
        # Given time, a differential base gets to wherever one that slides can.
        arm = replace(
            arm, mobile_base=arm.mobile_base._replace(kind="planar", max_speed=20.0, max_spin=20.0)
        )
    if is_task_list(task):
        task = [one if isinstance(one, RowTask) else replace(one, gain=None) for one in task]
    return Controller(
        arm.with_limits(qd_max=20.0, qdd_max=np.inf, qddd_max=np.inf),
        task=task,
        dt=0.01,
        gain=90.0,
        limit_time=0.02,
        task_weights=options["task_weights"],
        locked=options["locked"],
        **shapes,
    )


def reach(solver: Controller, q: Array, pose: Any, ticks: int) -> tuple[Array, Any]:
    """Where the solver gets to from q, and its last command."""
    solver.reset()
    before = np.inf
    for _ in range(ticks):
        command = step_toward(solver, q, pose)
        q = q + solver.dt * command.qd
        # Ticks against an obstacle are dear, so it is not worth pressing on there.
        is_slow = ticks * abs(before - command.error) < HELD * command.error
        is_held = is_slow and command.status == "obstacle"
        if command.error < 1e-3 * ON_PATH or is_held:
            break
        before = command.error
    return q, command


def rehearse(
    solver: Controller, q: Array, poses: Any, give_up_at: float = np.inf, jumps: bool = False
) -> tuple[float, Array]:
    """The largest error along the path, and the postures. A joint that leaps has changed branch,
    which is an error too, unless the path `jumps`."""
    worst, postures = 0.0, [q]
    for pose in poses[1:]:
        q, command = reach(solver, q, pose, FROM_AFAR if jumps else FROM_NEARBY)
        worst = max(worst, command.error, 0 if jumps else abs(q - postures[-1]).max() - 0.5)
        postures.append(q)
        if worst > give_up_at:
            break
    return worst, np.array(postures)


def seeds(solver: Controller, first: Array, count: int) -> Iterator[Array]:
    """`first`, and then the same random postures every time. Locked joints stay."""
    arm, rng = solver.arm, np.random.default_rng(0)
    low, high = np.maximum(arm.q_min, arm.home - np.pi), np.minimum(arm.q_max, arm.home + np.pi)
    yield first
    for _ in range(count - 1):
        yield np.where(solver._free == 0, first, rng.uniform(low, high))

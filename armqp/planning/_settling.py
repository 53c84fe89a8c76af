"""Where the control law comes to rest from a given posture, if time is no object.

This is the law's own local answer, with its priorities, rows and joint limits. To search for a
posture anywhere in the joint space, use `Controller.ik`.
"""

from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm
from armqp.control._controller import Controller
from armqp.control._obstacles import is_moving
from armqp.control._rollout import rollout
from armqp.control._row_task import RowTask
from armqp.control._task_list import is_task_list
from armqp.core._native import Command

# In metres and radians: the task error that counts as none.
ON_PATH = 1e-6
# The ticks allowed for settling on a distant target, and on a close one.
FROM_AFAR, FROM_NEARBY = 300, 15
# Settling has stalled if, at its present rate, all its ticks would remove less of the error.
LEAST_PROGRESS = 0.15
# In radians or metres: a joint that moves further between two poses has changed its IK branch.
BRANCH_JUMP = 0.5
SHAPE_SETTINGS = ("self_collision", "link_radius", "margin", "avoid_obstacles")


def settling_controller(arm: Arm, options: dict[str, Any], with_shapes: bool = True) -> Controller:
    """From a Controller's `options`: one that removes 90% of its error in each tick. It has no
    objective, no moving obstacle, and no rate limit but a high one on velocity."""
    task, shapes = options["task"], dict[str, Any]()
    if with_shapes:
        shapes = {key: options[key] for key in SHAPE_SETTINGS}
        shapes["obstacles"] = [one for one in options["obstacles"] if not is_moving(one)]
    else:
        arm = replace(arm, shapes=None)
    if arm.mobile_base:
        # Given time, a differential base gets to wherever a holonomic one can.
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


def settle(controller: Controller, q: Array, target: Any, ticks: int) -> tuple[Array, Command]:
    """The posture after a rollout from rest at q toward a constant target, and the last command."""
    controller.reset()
    before = np.inf
    for tick in rollout(controller, q, repeat(target, ticks)):
        error = tick.command.error
        stalled = ticks * abs(before - error) < LEAST_PROGRESS * error
        # Ticks against an obstacle are costly, so a stall there ends the rollout.
        if error < 1e-3 * ON_PATH or (stalled and tick.command.status == "obstacle"):
            break
        before = error
    return tick.next_q, tick.command


def settle_along(
    controller: Controller, q: Array, targets: Any, give_up_at: float = np.inf, jumps: bool = False
) -> tuple[float, Array]:
    """Settles on each target in turn, from q at the first. Returns the largest error and the
    postures. A change of IK branch counts as an error, unless the targets themselves jump."""
    worst, postures = 0.0, [q]
    for target in targets[1:]:
        q, command = settle(controller, q, target, FROM_AFAR if jumps else FROM_NEARBY)
        worst = max(worst, command.error, 0 if jumps else abs(q - postures[-1]).max() - BRANCH_JUMP)
        postures.append(q)
        if worst > give_up_at:
            break
    return worst, np.array(postures)

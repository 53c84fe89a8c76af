"""With a [plan] table: when a scenario's targets jump, and the planned move to each."""

import re
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import PlanTimeout
from armqp.control._controller import Controller
from armqp.control._rollout import Linear
from armqp.sim._schema import PlanTable
from armqp.sim._tracks import Track


def jump_ticks(tracks: list[Track], dt: float, end: int) -> list[int]:
    """The ticks of the path on which a task gets a new target or goal."""
    times, jumps = dt * np.arange(end + 1.0), np.zeros(end + 1, bool)
    for track in filter(lambda track: track.jumps, tracks):
        numbers = np.where(on := track.is_on(times), track.goal_numbers(times), -1)
        jumps |= on & (np.diff(numbers, prepend=-1) != 0)
    return [int(tick) for tick in np.flatnonzero(jumps)]


def as_goal(controller: Controller, targets: Any) -> Any:
    """One entry of `targets_of`, as IK takes it. IK has no use for a RowTask's target."""
    goals = [None if isinstance(one, Linear) else one for one in targets]
    return goals if controller.setup.takes_lists else goals[0]


def planned_motion(controller: Controller, q: Array, goal: Any, table: PlanTable) -> Any:
    from armqp.planning._plan import plan

    try:
        return plan(controller, q, goal, **table.model_dump())
    except PlanTimeout as error:
        # In a scenario, the bare names are keys of other tables.
        raise PlanTimeout(re.sub(r"\b(time_limit|seed)\b", r"plan.\1", str(error))) from None

"""`plan`: a collision-free joint path, timed for the controller to follow."""

import importlib
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from armqp._checks import Array, as_number, is_whole
from armqp._errors import InputError, PlanTimeout
from armqp.arms._arm import PerJoint
from armqp.control._controller import Controller
from armqp.planning._goals import checked_start, goal_postures, require_free_start
from armqp.planning._motion import Motion
from armqp.planning._rounding import rounded
from armqp.planning._space import LEAST_SEGMENT, Space
from armqp.planning._timing import short_motion, timed

# In arm lengths: the clearance that a shortcut keeps beyond the margin. A path that grazes the
# margin has to be taken slowly, and lagging servos would cross it.
EXTRA_CLEARANCE = 0.02
# In radians or arm lengths: a shorter move is made in one step.
SHORT_MOVE = 1e-4
EFFORT = 0.8


def require_planner() -> Any:
    try:
        importlib.import_module("ompl.geometric")
    except ImportError:
        raise InputError("planning needs OMPL: pip install 'armqp[plan]'") from None
    importlib.import_module("toppra")  # now, so its import is not timed as search
    return importlib.import_module("armqp.planning._search")


def plan(
    controller: Controller,
    q: PerJoint,
    goal: Any,
    time_limit: float = 1.0,
    *,
    seed: int = 0,
    effort: float = EFFORT,
) -> Motion:
    """A motion from rest at q to the goal, which keeps the controller's margin and the limits.

    The controller is not changed. This needs the `plan` extra. If there is no motion, it raises a
    `PlanError` that names the cause.

    Args:
        controller: Its tasks, locks, shapes, load and obstacles count, as they are now.
        q: The joint positions to start from.
        goal: Targets as for `Controller.ik`, or joint positions: one number for each joint, a
            mapping by name, or the name of a pose. Joints that a mapping leaves out stay.
        time_limit: The seconds that the search may take. Shortening and timing come after it.
        seed: The same seed gives the same motion, and another may give another way.
        effort: The share of each limit that the motion may use. The rest is for feedback.
    """
    if not isinstance(controller, Controller):
        raise InputError(f"controller must be a Controller, not {controller!r:.60}")
    time_limit = as_number("time_limit", time_limit, infinite=True)
    if not is_whole(seed):
        raise InputError(f"seed must be a whole number, not {seed!r:.60}")
    if (effort := as_number("effort", effort)) > 1:
        raise InputError(f"effort is a share of the limits, so it is at most 1, not {effort:g}")
    start, planner = checked_start(controller, q), require_planner()
    deadline = time.perf_counter() + time_limit
    space = Space(controller, start, int(seed))
    require_free_start(space)
    untracked = 0
    for corners in clear_paths(space, goal, deadline):
        if space.distances(corners[0], corners[-1]) < SHORT_MOVE:
            return short_motion(space, corners, effort)
        if len(corners) > 2:
            corners = planner.shortened(space, corners, EXTRA_CLEARANCE * space.length)
        corners = corners[np.r_[True, space.distances(corners[:-1], corners[1:]) > LEAST_SEGMENT]]
        path = rounded(space, corners, EXTRA_CLEARANCE * space.length / 2)
        if motion := timed(space, path, corners, effort):
            return motion
        untracked += 1
    if untracked:
        raise PlanTimeout(
            f"the search ran out of time: in {time_limit:g} s it found no way that the controller "
            f"keeps to, though {untracked} would be clear. Try a longer time_limit, another seed "
            "or a lower effort"
        )
    raise PlanTimeout(
        f"the search ran out of time: it found no clear way in {time_limit:g} s, after "
        f"{space.route.edges} edges. The start and the goal are clear, so the way between them is "
        "closed or narrow. Try a longer time_limit, another seed or a smaller margin"
    )


def clear_paths(space: Space, goal: Any, deadline: float) -> Iterator[Array]:
    """The corners of collision-free polylines, until the deadline."""
    goals = goal_postures(space, goal)
    first = next(goals)
    if space.route.edge_is_clear(space.state(space.start), space.state(first[0])):
        yield np.array([space.start, first[0]])
    while (corners := require_planner().search(space, first, goals, deadline)) is not None:
        corners[0] = space.start
        yield corners

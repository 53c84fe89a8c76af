"""OMPL's RRT-Connect and its path simplifier, on armqp's check of an edge."""

import contextlib
import itertools
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from ompl import base, geometric, util

from armqp._checks import Array
from armqp.planning._space import Space

# In radians: the longest edge that a tree grows by.
RANGE = 0.4
# The goals that the search begins with. It gets more when its iterations have doubled.
FIRST_GOALS, FIRST_ITERATIONS = 4, 64
# The sampled range of an unlimited prismatic joint grows with this power of the iterations.
WIDENING = 1 / 4
SHORTCUTS = 100

# OMPL's random seed and its log level belong to the whole process.
_ompl = threading.RLock()


class _Edges(base.MotionValidator):  # type: ignore[misc]
    def __init__(self, information: Any, space: Space) -> None:
        super().__init__(information)
        self._is_clear, self._all = space.route.edge_is_clear, slice(0, len(space.free))

    def checkMotion(self, first: Any, last: Any) -> bool:
        return self._is_clear(first[self._all], last[self._all])


def _set_bounds(states: Any, lows: list[float], highs: list[float]) -> None:
    bounds = base.RealVectorBounds(len(lows))
    for j, (low, high) in enumerate(zip(lows, highs, strict=True)):
        bounds.setLow(j, low)
        bounds.setHigh(j, high)
    states.setBounds(bounds)


@contextlib.contextmanager
def _information(space: Space, postures: Array) -> Iterator[Any]:
    """OMPL's view of the space. Each object that OMPL makes meanwhile is seeded from the plan."""
    count, is_clear = len(space.free), space.route.state_is_clear
    with _ompl, contextlib.ExitStack() as stack:
        stack.callback(util.setLogLevel, util.getLogLevel())
        util.setLogLevel(util.LogLevel.LOG_NONE)
        util.RNG.setSeed(space.draw())
        states = base.RealVectorStateSpace(count)
        _set_bounds(states, *space.bounds(postures))
        information = base.SpaceInformation(states)
        information.setStateValidityChecker(lambda state: is_clear(state[0:count]))
        information.setMotionValidator(_Edges(information, space))
        information.setup()
        yield information


def _state(information: Any, space: Space, q: Array) -> Any:
    state = information.allocState()
    state[0 : len(space.free)] = space.state(q)
    return state


def _postures(space: Space, path: Any) -> Array:
    count = len(space.free)
    return space.postures([path.getState(i)[0:count] for i in range(path.getStateCount())])


def search(space: Space, first: Array, more: Iterator[Array], deadline: float) -> Array | None:
    """The corners of a clear path to one of the goals, or None at the deadline."""
    with _information(space, first) as information:
        goals, problem = base.GoalStates(information), base.ProblemDefinition(information)
        waiting = itertools.chain([first[:FIRST_GOALS], first[FIRST_GOALS:]], more)
        iterations, due = itertools.count(1), FIRST_ITERATIONS

        def add_goals() -> None:
            for q in next(waiting):
                goals.addState(_state(information, space, q))

        def must_end() -> bool:
            """Python runs this on every iteration, and so notices Ctrl-C."""
            nonlocal due
            if next(iterations) == due:
                due *= 2
                wider = (due / FIRST_ITERATIONS) ** WIDENING
                _set_bounds(information.getStateSpace(), *space.bounds(first, wider))
                add_goals()
            return time.perf_counter() > deadline

        add_goals()
        problem.addStartState(_state(information, space, space.start))
        problem.setGoal(goals)
        planner = geometric.RRTConnect(information)
        planner.setRange(RANGE)
        planner.setProblemDefinition(problem)
        planner.setup()
        planner.solve(base.PlannerTerminationCondition(must_end))
        return _postures(space, problem.getSolutionPath()) if problem.hasExactSolution() else None


def shortened(space: Space, corners: Array, clearance: float) -> Array:
    """With shortcuts that keep `clearance` beyond the margin. The work is counted and not timed, so
    that a seed always gives the same path."""
    with _information(space, corners) as information:
        path = geometric.PathGeometric(information)
        simplifier = geometric.PathSimplifier(information)
        for q in corners:
            path.append(_state(information, space, q))
        space.route.require_clearance(corners[-1], clearance)
        simplifier.reduceVertices(path, SHORTCUTS, SHORTCUTS // 4, 1.0)
        simplifier.partialShortcutPath(path, SHORTCUTS, SHORTCUTS // 2, 1.0, 0.02)
        # Fewer corners are worth some of the clearance.
        for share in (1 / 2, 1 / 4):
            space.route.require_clearance(corners[-1], share * clearance)
            simplifier.reduceVertices(path, SHORTCUTS, SHORTCUTS // 4, 1.0)
        inner = _postures(space, path)[1:-1]
        return _without_idle_motion(space, np.vstack([corners[0], inner, corners[-1]]))


def _without_idle_motion(space: Space, corners: Array) -> Array:
    """A joint that ends where it began stays there, unless the path would then collide."""
    idle = [j for j in space.free if corners[0, j] == corners[-1, j]]
    for joints in [idle, *([j] for j in idle)]:
        still = corners.copy()
        still[:, joints] = corners[0, joints]
        edges = itertools.pairwise(map(space.state, still))
        if (still != corners).any() and all(itertools.starmap(space.route.edge_is_clear, edges)):
            corners = still
    return corners

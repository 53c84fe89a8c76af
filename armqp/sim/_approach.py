"""The move to a path that starts away from the tip: its goal posture, and its timing."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp._errors import PlanError
from armqp.arms._arm import Arm
from armqp.control._controller import Controller
from armqp.control._rollout import rollout
from armqp.paths._path import PEAK_ACCELERATION, PEAK_JERK, PEAK_SPEED, rest_to_rest
from armqp.planning._dexterity import seed_postures
from armqp.planning._settling import (
    FROM_AFAR,
    FROM_NEARBY,
    ON_PATH,
    settle,
    settle_along,
    settling_controller,
)
from armqp.sim._planned import as_goal, planned_motion
from armqp.sim._schema import PlanTable
from armqp.sim._tracks import Track, poses_of, targets_of

SEEDS, PLANNED_GOALS = 40, 3
REHEARSED_POSES = 150
# The joint move uses this share of each limit, and stays under this speed where there is none.
EFFORT, TOP_SPEED = 0.5, 1.5
# For a mobile base: the seconds that it gets, and the speed below which it has stalled.
LONGEST_DRIVE, AT_REST = 120.0, 1e-5


class JointMove(NamedTuple):
    start: Array
    goal: Array
    duration: float
    miss: float = 0.0
    """The task error that is left at the goal."""
    searched_ticks: int = 0
    """Roughly, the controller's ticks that it took to find the goal."""
    by_tasks: bool = False
    """The controller drives there itself, in this time."""
    motion: Any = None
    """A planned one, in place of the straight line."""
    failure: str = ""
    """Why there is none, though the scenario asks for one."""

    def sample(self, times: Array) -> Array:
        if self.motion:
            return np.asarray(self.motion.q(times))
        share = rest_to_rest(np.minimum(times / self.duration, 1))
        return self.start + np.outer(share, self.goal - self.start)


def _early_targets(tracks: list[Track], count: int) -> Any:
    """Along the paths, until the first task is switched. Targets that jump wait at the start."""
    paths = [track.path for track in tracks]
    end = min(min(track.on or track.off for track in tracks), max(p.duration for p in paths) + 1e-8)
    poses = poses_of(tracks, paths, times := np.linspace(0, end - 1e-8, count))
    for k, track in enumerate(tracks):
        if track.shape in ("targets", "jog"):
            poses[:, k] = track.origin
    return targets_of(tracks, poses, times, before_the_start=True)


def drive_up(controller: Controller, start: Array, tracks: list[Track]) -> JointMove | None:
    """Wheels cannot follow a straight line in joint space, so the controller drives the base there.
    A rollout tells how long that takes."""
    dt = controller.dt
    targets = repeat(_early_targets(tracks, 1)[0], round(LONGEST_DRIVE / dt))
    for k, tick in enumerate(rollout(controller, start, targets)):
        error = tick.command.error
        if error <= ON_PATH and not k:
            return None
        if error <= ON_PATH or (k * dt > 1 and abs(tick.command.qd).max() < AT_REST):
            return JointMove(start, tick.q, (k + 1) * dt, error, k, by_tasks=True)
    return JointMove(start, tick.next_q, (k + 1) * dt, error, k, by_tasks=True)


def plan_approach(
    controller: Controller,
    start: Array,
    tracks: list[Track],
    options: dict[str, Any],
    plan: PlanTable | None,
) -> JointMove | None:
    """Of the joint positions that reach the start of the paths, take the nearest from which the
    rest can be followed too. None if the tips are there already."""
    arm, targets = controller.arm, _early_targets(tracks, REHEARSED_POSES)
    settler = settling_controller(arm, options)
    if loads := controller.setup.loads:
        settler.set_loads(loads)
    if next(rollout(settler, start, targets)).command.error <= ON_PATH:
        return None
    first, seeds = as_goal(controller, targets[0]), seed_postures(controller, start, SEEDS)
    found = (controller.ik(first, seed).q for seed in seeds)
    goals, ticks = _ranked(settler, start, found if plan else _start_first(start, found), targets)
    failure = ""
    for goal, miss in goals[:PLANNED_GOALS] if plan else ():
        assert plan
        by_name = dict(zip(arm.joint_names, goal, strict=True))
        try:
            motion = planned_motion(controller, start, by_name, plan)
        except PlanError as error:
            failure = failure or str(error)
        else:
            return JointMove(start, motion.q(np.inf), motion.duration, miss, ticks, motion=motion)
    goal, miss = goals[0]
    duration = _straight_duration(arm, start, goal, options)
    return JointMove(start, goal, duration, miss, ticks, failure=failure)


def _start_first(start: Array, answers: Iterable[Array]) -> Iterator[Array]:
    """The first choice is where the controller gets to by itself. Many IK answers are alike."""
    yield start
    yield from {q.round(2).tobytes(): q for q in answers}.values()


def _ranked(
    settler: Controller, start: Array, candidates: Iterable[Array], targets: Any
) -> tuple[list[tuple[Array, float]], int]:
    """Goal postures with their errors, the best first, and the ticks spent on them. Each candidate
    is settled first, since IK leaves out a RowTask and drops a priority that it cannot meet."""
    tried, ticks, best = list[tuple[Any, tuple[Array, float]]](), 0, np.inf
    priorities = np.array([task.priority for task in settler.setup.tasks])
    for candidate in candidates:
        goal, command = settle(settler, candidate, targets[0], FROM_AFAR)
        worst = command.error
        if command.error <= ON_PATH:
            worst, postures = settle_along(settler, goal, targets, give_up_at=best + 1e-3)
            best = min(best, round(worst, 3))
            ticks += len(postures) * FROM_NEARBY // 2
        if not tried and worst <= ON_PATH:
            return [(goal, command.error)], 0
        # A higher priority is not given up for a lower one. Errors within a millimetre of each
        # other count alike, so that distance decides.
        misses = [command.errors[priorities == one].max().round(3) for one in np.unique(priorities)]
        tried.append(((misses, round(worst, 3), abs(goal - start).max()), (goal, command.error)))
    return [found for _, found in sorted(tried, key=itemgetter(0))], ticks


def _straight_duration(arm: Arm, start: Array, goal: Array, options: dict[str, Any]) -> float:
    """Of a rest-to-rest move along the straight line in joint space, within the limits and caps."""
    step = goal - start
    passed = np.linspace(start, goal, 20)
    twists = np.array([arm.jacobian(q, tip) @ step for q in passed for tip in arm.tips])
    caps = [options[name] or np.inf for name in ("max_speed", "max_spin")]
    by_caps = np.linalg.norm(twists.reshape(-1, 2, 3), axis=2) / caps / EFFORT
    durations = [
        PEAK_SPEED * by_caps,
        PEAK_SPEED * abs(step) / np.minimum(EFFORT * arm.qd_max, TOP_SPEED),
        np.sqrt(PEAK_ACCELERATION * abs(step) / (EFFORT * arm.qdd_max)),
        np.cbrt(PEAK_JERK * abs(step) / (EFFORT * arm.qddd_max)),
    ]
    return float(max(0.2, *(one.max() for one in durations)))

"""Getting to a path that starts away from the tip: where to go, and the joint move there."""

from collections.abc import Iterable
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp._errors import PlanError
from armqp.arms._arm import Arm
from armqp.control._controller import Controller
from armqp.control._rollout import rollout, step_toward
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
from armqp.sim._targets import targets_of
from armqp.sim._tracks import Track, poses_of

SEEDS, PLANNED_ENDS = 40, 3
REHEARSED_POSES = 150
# The joint move uses this share of each limit, and stays under this speed where there is none.
EFFORT, TOP_SPEED = 0.5, 1.5
# For a mobile base: the seconds that it gets, and the speed at which it has given up.
LONGEST_DRIVE, AT_REST = 120.0, 1e-5


class JointMove(NamedTuple):
    start: Array
    goal: Array
    duration: float
    miss: float = 0.0
    """The task error that is left at the goal."""
    searched_ticks: int = 0
    """Roughly, of the pose solver."""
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
    """Wheels cannot take a straight line in joint space, so a rehearsal tells their time."""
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
    arm, poses = controller.arm, _early_targets(tracks, REHEARSED_POSES)
    solver = settling_controller(arm, options)
    if controller._loads:
        solver._carry(controller._loads)
    if step_toward(solver, start, poses[0]).error <= ON_PATH:
        return None
    starts = seed_postures(solver, start, SEEDS)
    if plan:
        # Among obstacles, the pose solver seldom finds its own way to the path.
        starts = (controller.ik(as_goal(controller, poses[0]), seed).q for seed in starts)
    ends, ticks = _ends(solver, start, starts, poses, tracks)
    failure = ""
    for goal, miss in ends[:PLANNED_ENDS] if plan else ():
        assert plan
        try:
            motion = planned_motion(
                controller, start, dict(zip(arm.joint_names, goal, strict=True)), plan
            )
        except PlanError as error:
            failure = failure or str(error)
        else:
            return JointMove(start, motion.q(np.inf), motion.duration, miss, ticks, motion=motion)
    goal, miss = ends[0]
    move = _joint_move(arm, start, goal, options)
    return move._replace(miss=miss, searched_ticks=ticks, failure=failure)


def _ends(
    solver: Controller, start: Array, starts: Iterable[Array], poses: Any, tracks: list[Track]
) -> tuple[list[tuple[Array, float]], int]:
    """Postures with their errors, the best first, and the ticks that the search took."""
    tried: list[tuple[Any, ...]] = []
    ticks, priorities = 0, np.array([track.task.priority for track in tracks])
    for attempt, seed in enumerate(starts):
        goal, command = settle(solver, seed, poses[0], FROM_AFAR)
        miss = worst = command.error
        if miss <= ON_PATH:
            best = min((one[1] for one in tried if one[-1] <= ON_PATH), default=np.inf)
            worst, postures = settle_along(solver, goal, poses, give_up_at=best + 1e-3)
            ticks += len(postures) * FROM_NEARBY // 2
        if attempt == 0 and worst <= ON_PATH:
            return [(goal, miss)], 0
        # A higher priority is not given up for a lower one. Errors within a millimetre of each
        # other count alike, so that distance decides.
        misses = [command.errors[priorities == one].max().round(3) for one in np.unique(priorities)]
        tried.append((misses, round(worst, 3), abs(goal - start).max(), attempt, goal, miss))
    return [one[-2:] for one in sorted(tried)], ticks


def _joint_move(arm: Arm, start: Array, goal: Array, options: dict[str, Any]) -> JointMove:
    way = goal - start
    passed = np.linspace(start, goal, 20)
    twists = np.array([arm.jacobian(q, tip) @ way for q in passed for tip in arm.tips])
    caps = [options[name] or np.inf for name in ("max_speed", "max_spin")]
    by_caps = np.linalg.norm(twists.reshape(-1, 2, 3), axis=2) / caps / EFFORT
    durations = [
        PEAK_SPEED * by_caps,
        PEAK_SPEED * abs(way) / np.minimum(EFFORT * arm.qd_max, TOP_SPEED),
        np.sqrt(PEAK_ACCELERATION * abs(way) / (EFFORT * arm.qdd_max)),
        np.cbrt(PEAK_JERK * abs(way) / (EFFORT * arm.qddd_max)),
    ]
    return JointMove(start, goal, max(0.2, *(one.max() for one in durations)))

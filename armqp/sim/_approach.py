"""Getting to a path that starts away from the tip: where to go, and the joint move there."""

from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm
from armqp.control._carried import Load
from armqp.control._controller import Controller
from armqp.paths._path import PEAK_ACCELERATION, PEAK_JERK, PEAK_SPEED, rest_to_rest
from armqp.planning._reach import (
    FROM_AFAR,
    FROM_NEARBY,
    ON_PATH,
    pose_solver,
    reach,
    rehearse,
    seeds,
    step_toward,
)
from armqp.sim._targets import targets_of
from armqp.sim._tracks import Track, poses_of

SEEDS = 40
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

    def sample(self, times: Array) -> Array:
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
    targets, q, dt = _early_targets(tracks, 1)[0], start, controller.dt
    targets = targets if controller._takes_lists else targets[0]
    for tick in range(round(LONGEST_DRIVE / dt)):
        command = step_toward(controller, q, targets)
        if command.error <= ON_PATH and not tick:
            return None
        if command.error <= ON_PATH or (tick * dt > 1 and abs(command.qd).max() < AT_REST):
            break
        q = q + dt * command.qd
    return JointMove(start, q, (tick + 1) * dt, command.error, tick, by_tasks=True)


def plan_approach(
    arm: Arm, start: Array, tracks: list[Track], options: dict[str, Any], loads: list[Load]
) -> JointMove | None:
    """Of the joint positions that reach the start of the paths, take the nearest from which the
    rest can be followed too. None if the tips are there already."""
    poses = _early_targets(tracks, REHEARSED_POSES)
    solver = pose_solver(arm, options)
    if loads:
        solver._carry(loads)
    if step_toward(solver, start, poses[0]).error <= ON_PATH:
        return None
    tried: list[tuple[Any, ...]] = []
    ticks, priorities = 0, np.array([track.task.priority for track in tracks])
    for attempt, seed in enumerate(seeds(solver, start, SEEDS)):
        goal, command = reach(solver, seed, poses[0], FROM_AFAR)
        miss = worst = command.error
        if miss <= ON_PATH:
            best = min((one[1] for one in tried if one[-1] <= ON_PATH), default=np.inf)
            worst, postures = rehearse(solver, goal, poses, give_up_at=best + 1e-3)
            ticks += len(postures) * FROM_NEARBY // 2
        if attempt == 0 and worst <= ON_PATH:
            return _joint_move(arm, start, goal, options)._replace(miss=miss)
        # A higher priority is not given up for a lower one. Errors within a millimetre of each
        # other count alike, so that distance decides.
        misses = [command.errors[priorities == one].max().round(3) for one in np.unique(priorities)]
        tried.append((misses, round(worst, 3), abs(goal - start).max(), attempt, goal, miss))
    *_, goal, miss = min(tried)
    return _joint_move(arm, start, goal, options)._replace(miss=miss, searched_ticks=ticks)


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

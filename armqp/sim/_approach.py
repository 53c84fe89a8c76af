"""Getting to a path that starts away from the tip: where to go, and the joint move there."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm
from armqp.control._carried import Load
from armqp.control._controller import Controller
from armqp.control._obstacles import is_moving
from armqp.control._task import is_task_list
from armqp.paths._path import rest_to_rest
from armqp.sim._tracks import Track, poses_of

ON_PATH = 1e-6
SEEDS = 40
REHEARSED_POSES = 150
# The joint move uses this share of each limit, and stays under this speed where there is none.
EFFORT, TOP_SPEED = 0.5, 1.5


class JointMove(NamedTuple):
    start: Array
    goal: Array
    duration: float
    miss: float
    """The task error that is left at the goal."""

    def sample(self, times: Array) -> Array:
        share = rest_to_rest(np.minimum(times / self.duration, 1))
        return self.start + np.outer(share, self.goal - self.start)


def plan_approach(
    arm: Arm, start: Array, tracks: list[Track], options: dict[str, Any], loads: list[Load]
) -> JointMove | None:
    """Of the joint positions that reach the start of the paths, take the nearest from which the
    rest can be followed too. None if the tips are there already."""
    paths = [track.path for track in tracks]
    duration = max(path.duration for path in paths)
    poses = poses_of(tracks, paths, np.linspace(0, duration, REHEARSED_POSES))
    for k, track in enumerate(tracks):
        if track.shape in ("targets", "jog"):
            poses[:, k] = track.origin
    solver = _pose_solver(arm, options)
    if loads:
        solver._carry(loads)
    if solver.step(start, poses[0]).error <= ON_PATH:
        return None
    rng, tried = np.random.default_rng(0), []
    low, high = np.maximum(arm.q_min, arm.home - np.pi), np.minimum(arm.q_max, arm.home + np.pi)
    locked = solver._free == 0
    for attempt in range(SEEDS):
        seed = np.where(locked, start, rng.uniform(low, high)) if attempt else start
        goal, miss = _reach(solver, seed, poses[0], 300)
        worst = _rehearse(solver, goal, poses) if miss <= ON_PATH else miss
        if attempt == 0 and worst <= ON_PATH:
            return _joint_move(arm, start, goal, miss, options)
        # Errors within a millimetre of each other count alike, so that distance decides.
        tried.append(
            (round(miss, 3), round(worst, 3), abs(goal - start).max(), attempt, goal, miss)
        )
    *_, goal, miss = min(tried)
    return _joint_move(arm, start, goal, miss, options)


def _pose_solver(arm: Arm, options: dict[str, Any]) -> Controller:
    """A controller with long ticks and no rate limits is an inverse kinematics solver."""
    shared = (
        "task_weights",
        "locked",
        "self_collision",
        "link_radius",
        "margin",
        "avoid_obstacles",
    )
    standing = [obstacle for obstacle in options["obstacles"] if not is_moving(obstacle)]
    task = options["task"]
    return Controller(
        arm.with_limits(qd_max=20.0, qdd_max=np.inf, qddd_max=np.inf),
        task=[replace(one, gain=None) for one in task] if is_task_list(task) else task,
        dt=0.01,
        gain=90.0,
        obstacles=standing,
        limit_time=0.02,
        **{key: options[key] for key in shared},
    )


def _reach(solver: Controller, q: Array, pose: Array, ticks: int) -> tuple[Array, float]:
    solver.reset()
    for _ in range(ticks):
        command = solver.step(q, pose)
        q = q + solver.dt * command.qd
        if command.error < 1e-3 * ON_PATH:
            break
    return q, command.error


def _rehearse(solver: Controller, q: Array, poses: Array) -> float:
    """The largest error along the path. A joint that leaps has changed branch: an error too."""
    worst = 0.0
    for pose in poses[1:]:
        before, (q, miss) = q, _reach(solver, q, pose, 15)
        worst = max(worst, miss, abs(q - before).max() - 0.5)
    return worst


def _joint_move(
    arm: Arm, start: Array, goal: Array, miss: float, options: dict[str, Any]
) -> JointMove:
    way = goal - start
    passed = np.linspace(start, goal, 20)
    twists = np.array([arm.jacobian(q, tip) @ way for q in passed for tip in arm.tips])
    caps = [options[name] or np.inf for name in ("max_speed", "max_spin")]
    by_caps = np.linalg.norm(twists.reshape(-1, 2, 3), axis=2) / caps / EFFORT
    # rest_to_rest peaks at 1.875 in speed, 5.78 in acceleration and 60 in jerk.
    durations = [
        1.875 * by_caps,
        1.875 * abs(way) / np.minimum(EFFORT * arm.qd_max, TOP_SPEED),
        np.sqrt(5.78 * abs(way) / (EFFORT * arm.qdd_max)),
        np.cbrt(60 * abs(way) / (EFFORT * arm.qddd_max)),
    ]
    return JointMove(start, goal, max(0.2, *(one.max() for one in durations)), miss)

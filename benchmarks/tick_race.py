"""A whole tick against PlaCo, Pink and mink: one Panda URDF, one circle, its own joint limits.

armqp runs scaled 94LVI and is given the twist. The peers aim at the next tick's pose with full
gain, without a posture task, and Pink and mink solve with DAQP. The hardware settings are jerk
limits, both speed caps, a tool, a servo lag and `elapsed`. The jitter is a tenth of dt either way.
`Stream.at` is no tick: it is what a stream of 30 Hz adds to one.
"""

import itertools
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter_ns as clock
from typing import Any

import mink
import mujoco
import numpy as np
import pink
import pinocchio
import placo
from bare_robots import DT, START, TIP, with_the_peers_limits, write_seven_joint_panda
from streams import Array
from timing import Ticks, Timing, print_table, race

import armqp

SECONDS, RADIUS = 3.0, 0.12
DAMPING = 1e-12
OBSTACLES = [
    armqp.Plane([0, 0, 0.15], [0, 0, 1]),
    *(
        armqp.Sphere(center, 0.08)
        for center in ([0.3, 0.45, 0.5], [0.3, -0.45, 0.5], [0.8, 0, 0.7])
    ),
]


def _path(arm: armqp.Arm) -> armqp.Path:
    path = {"shape": "circle", "radius": RADIUS, "duration": SECONDS}
    return armqp.Scenario(arm, path, start=START).path


def circle(arm: armqp.Arm) -> Array:
    return _path(arm).poses(np.arange(0, SECONDS + DT / 2, DT))


def empty_call(urdf: Path, poses: Array) -> Ticks:
    call, twist = sys.audit, np.zeros(6)
    for target in poses[1:]:
        began = clock()
        call("", START, target, twist)
        yield clock() - began, None


def with_armqp(urdf: Path, poses: Array, **options: Any) -> Ticks:
    step, q = armqp.Controller(with_the_peers_limits(urdf), DT, **options).step, START
    twists = np.pad(np.diff(poses[:, :3, 3], axis=0) / DT, ((0, 0), (0, 3)))
    for target, twist in zip(poses, twists, strict=False):
        began = clock()
        qd = step(q, target, twist).qd
        elapsed = clock() - began
        yield elapsed, (q := q + DT * qd)


def ready_for_hardware(urdf: Path, poses: Array, jitter: float = 0.0) -> Ticks:
    """Jerk limits, speed caps, a tool, a servo lag, and ticks that differ by `jitter` times dt."""
    rated, tool = armqp.load_arm("panda-rated"), np.eye(4)
    arm = armqp.load_arm(urdf, TIP).with_limits(qdd_max=rated.qdd_max, qddd_max=rated.qddd_max)
    controller = armqp.Controller(arm, DT, max_speed=1.0, max_spin=2.0, servo_lag=0.005)
    tool[2, 3] = 0.05
    controller.set_tool(tool)
    lengths = DT * np.random.default_rng(0).uniform(1 - jitter, 1 + jitter, len(poses))
    times = np.cumsum(lengths) - lengths[0]
    path = _path(arm)
    targets, ahead = path.poses(times), path.poses(times + DT)
    twists = np.pad((ahead - targets)[:, :3, 3] / DT, ((0, 0), (0, 3)))
    step, q = controller.step, START
    for target, twist, (since, until) in zip(
        targets @ tool, twists, itertools.pairwise(lengths.tolist()), strict=False
    ):
        began = clock()
        qd = step(q, target, twist, elapsed=since).qd
        yield clock() - began, None
        q = q + until * qd


def by_position(urdf: Path, poses: Array) -> Ticks:
    step, q = armqp.Controller(with_the_peers_limits(urdf), DT, drive="position").step, START
    twists = np.pad(np.diff(poses[:, :3, 3], axis=0) / DT, ((0, 0), (0, 3)))
    for target, twist in zip(poses, twists, strict=False):
        began = clock()
        q = step(q, target, twist).q
        yield clock() - began, q


def stream_at(urdf: Path, poses: Array) -> Ticks:
    """No tick: only what a stream of 30 Hz adds to one."""
    stream = armqp.Stream(30)
    for k, target in enumerate(poses[1:]):
        if k % 33 == 0:
            stream.push(target, k * DT)
        now, began = k * DT, clock()
        stream.at(now)
        yield clock() - began, None


def held_back(urdf: Path, poses: Array, shift: list[float], **options: Any) -> Ticks:
    """The circle moved to where the arm cannot follow it."""
    moved = poses.copy()
    moved[:, :3, 3] += shift
    return ((elapsed, None) for elapsed, _ in with_armqp(urdf, moved, **options))


# The peers take no feed-forward twist. Each aims, with full gain, at the next tick's pose.


def with_placo(urdf: Path, poses: Array, tip: str = TIP) -> Ticks:
    robot = placo.RobotWrapper(str(urdf), placo.Flags.ignore_collisions)
    for name, angle in zip(robot.joint_names(), START, strict=True):
        robot.set_joint(name, angle)
    solver = placo.KinematicsSolver(robot)
    solver.mask_fbase(True)
    solver.enable_joint_limits(True)
    solver.enable_velocity_limits(True)
    solver.dt = DT
    task = solver.add_frame_task(tip, poses[0])
    task.configure("tip", "soft", 1.0, 1.0)
    update, solve = robot.update_kinematics, solver.solve
    for target in poses[1:]:
        began = clock()
        task.T_world_frame = target
        update()
        solve(True)
        yield clock() - began, robot.state.q[7:]


def with_pink(urdf: Path, poses: Array) -> Ticks:
    model = pinocchio.buildModelFromUrdf(str(urdf))
    configuration, q = pink.Configuration(model, model.createData(), START), START
    task = pink.FrameTask(TIP, position_cost=1.0, orientation_cost=1.0)
    for target in map(pinocchio.SE3, poses[1:]):
        began = clock()
        task.set_target(target)
        configuration.update(q)
        qd = pink.solve_ik(configuration, [task], DT, "daqp", DAMPING, safety_break=False)
        elapsed = clock() - began
        yield elapsed, (q := q + DT * qd)


def with_mink(urdf: Path, poses: Array) -> Ticks:
    model, arm = mujoco.MjModel.from_xml_path(str(urdf)), armqp.load_arm(urdf, TIP)
    speeds = dict(zip(arm.joint_names, arm.qd_max, strict=True))
    limits = [mink.ConfigurationLimit(model), mink.VelocityLimit(model, speeds)]
    configuration, q = mink.Configuration(model, START), START
    task = mink.FrameTask(TIP, "body", position_cost=1.0, orientation_cost=1.0)
    for target in map(mink.SE3.from_matrix, poses[1:]):
        began = clock()
        task.set_target(target)
        configuration.update(q)
        qd = mink.solve_ik(configuration, [task], DT, "daqp", DAMPING, limits=limits)
        elapsed = clock() - began
        yield elapsed, (q := q + DT * qd)


CONTROLLERS = {
    "empty call": empty_call,
    "armqp": with_armqp,
    "armqp, accelerated": partial(with_armqp, method="accelerated"),
    "armqp, position drive": by_position,
    "armqp, Stream.at alone": stream_at,
    "armqp, hardware settings": ready_for_hardware,
    "armqp, those with jitter": partial(ready_for_hardware, jitter=0.1),
    "armqp, 4 obstacles": partial(with_armqp, obstacles=OBSTACLES, link_radius=0.04),
    "armqp, pressed on one": partial(
        held_back, shift=[0, 0, -0.4], obstacles=OBSTACLES, link_radius=0.04
    ),
    "armqp, edge of reach": partial(held_back, shift=[0.8, 0, 0]),
    "PlaCo": with_placo,
    "Pink": with_pink,
    "mink": with_mink,
}


def run(rounds: int) -> dict[str, Timing]:
    with tempfile.TemporaryDirectory() as folder:
        urdf = write_seven_joint_panda(Path(folder))
        arm = armqp.load_arm(urdf, TIP)
        poses = circle(arm)
        timings = race({name: partial(c, urdf, poses) for name, c in CONTROLLERS.items()}, rounds)
    ours = timings["armqp"]
    rows = [
        ["Controller", "p50 (µs)", "p99", "p99.9", "Over armqp: p50", "p99", "Largest error (m)"]
    ]
    for name, timing in timings.items():
        error = ""
        if timing.answers[0] is not None:
            tips = np.array([arm.fk(q)[:3, 3] for q in timing.answers])
            error = f"{np.linalg.norm(tips - poses[1:, :3, 3], axis=1).max():.1e}"
        rows.append(
            [
                name,
                *timing.cells(),
                f"{timing.p50 / ours.p50:.1f}x",
                f"{timing.p99 / ours.p99:.1f}x",
                error,
            ]
        )
    print_table("Tick: the Panda's pose task", rows)
    return timings

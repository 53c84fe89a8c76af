"""Two hands on 8 cm circles against PlaCo, and how a tick grows with tips and obstacles.

Each robot is stripped of its other limbs, for PlaCo too.
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from time import perf_counter_ns as clock
from typing import Any

import numpy as np
import placo
from bare_robots import DT, START, with_the_peers_limits, write_bare_robot
from streams import Array
from tick_race import SECONDS
from timing import Ticks, print_table, race

import armqp

sys.path.append(str(Path(__file__).parents[1] / "tests" / "sweeps"))
from robots import HANDS


def circles(arm: armqp.Arm, start: Array) -> Array:
    """Of shape (ticks, tips, 4, 4), from rest to rest."""
    share = np.linspace(0, 1, round(SECONDS / DT) + 1)
    angle = 2 * np.pi * share**3 * (10 - 15 * share + 6 * share**2)
    poses = np.tile([arm.fk(start, tip) for tip in arm.tips], (len(angle), 1, 1, 1))
    poses[:, :, 1:3, 3] += 0.04 * np.c_[np.cos(angle) - 1, np.sin(angle)][:, None]
    return poses


def with_armqp(arm: armqp.Arm, q: Array, axes: str = "pose", **options: Any) -> Ticks:
    tasks, poses = [armqp.Task(tip, axes) for tip in arm.tips], circles(arm, q)
    step = armqp.Controller(arm, DT, tasks, **options).step
    twists = np.pad(np.diff(poses[..., :3, 3], axis=0) / DT, ((0, 0), (0, 0), (0, 3)))
    for targets, twist in zip(poses, twists, strict=False):
        began = clock()
        qd = step(q, targets, twist).qd
        elapsed = clock() - began
        yield elapsed, (q := q + DT * qd)


def with_placo(urdf: Path, arm: armqp.Arm, start: Array) -> Ticks:
    robot, poses = placo.RobotWrapper(str(urdf), placo.Flags.ignore_collisions), circles(arm, start)
    for name, angle in zip(arm.joint_names, start, strict=True):
        robot.set_joint(name, angle)
    solver = placo.KinematicsSolver(robot)
    solver.mask_fbase(True)
    solver.enable_joint_limits(True)
    solver.enable_velocity_limits(True)
    solver.dt = DT
    left, right = (solver.add_frame_task(tip, arm.fk(start, tip)) for tip in arm.tips)
    left.configure("left", "soft", 1.0, 1.0)
    right.configure("right", "soft", 1.0, 1.0)
    update, solve = robot.update_kinematics, solver.solve
    order = [robot.get_joint_offset(name) for name in arm.joint_names]
    for one, other in poses[1:]:
        began = clock()
        left.T_world_frame, right.T_world_frame = one, other
        update()
        solve(True)
        yield clock() - began, robot.state.q[order]


def _two_hands(rounds: int) -> None:
    rows = [["Robot", "Controller", "p50 (µs)", "p99", "Over armqp: p50", "Largest error (m)"]]
    for name, (tips, start) in HANDS.items():
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            urdf, q = write_bare_robot(Path(folder), name, tips), np.array(start, float)
            arm = with_the_peers_limits(urdf, tips)
            entries = {
                "armqp": partial(with_armqp, arm, q),
                "armqp, accelerated": partial(with_armqp, arm, q, method="accelerated"),
                "PlaCo": partial(with_placo, urdf, arm, q),
            }
            timings = race(entries, rounds)
        for who, timing in timings.items():
            reached = np.array(
                [[arm.fk(one, tip)[:3, 3] for tip in tips] for one in timing.answers]
            )
            error = np.linalg.norm(reached - circles(arm, q)[1:, :, :3, 3], axis=2).max()
            ratio = f"{timing.p50 / timings['armqp'].p50:.1f}x"
            rows.append(
                [f"{arm.name}, {arm.n} joints", who, *timing.cells()[:2], ratio, f"{error:.1e}"]
            )
    print_table("Tick: two hands", rows)


def _octopus(folder: Path, limbs: int) -> armqp.Arm:
    """Limbs of four joints on one waist."""
    parts = ['<link name="base"/>']

    def add(parent: str, child: str, xyz: str, axis: str) -> None:
        parts.append(
            f'<link name="{child}"/><joint name="{child}" type="revolute"><parent link="{parent}"/>'
            f'<child link="{child}"/><origin xyz="{xyz}"/><axis xyz="{axis}"/>'
            '<limit lower="-3" upper="3" velocity="3" effort="1"/></joint>'
        )

    add("base", "waist", "0 0 0.1", "0 0 1")
    for k in range(limbs):
        add("waist", f"{k}_0", f"0.1 {0.05 * k} 0", "0 0 1")
        for j in range(1, 5):
            add(f"{k}_{j - 1}", f"{k}_{j}", "0.2 0 0", "0 1 0")
        parts[-1] = parts[-1].replace("revolute", "fixed")
    (file := folder / "octopus.urdf").write_text(f'<robot name="octopus">{"".join(parts)}</robot>')
    return with_the_peers_limits(file, [f"{k}_4" for k in range(limbs)])


def _growth(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        arms = [_octopus(Path(folder), limbs) for limbs in (1, 10)]
    panda, rng = armqp.load_arm("panda").with_limits(qdd_max=np.inf), np.random.default_rng(0)
    probe = armqp.Controller(panda, link_radius=0.04)
    balls = []
    while len(balls) < 100:
        probe.set_obstacles([ball := armqp.Sphere(rng.uniform(-1, 1, 3) + np.eye(3)[2] / 2, 0.03)])
        balls += [ball] * (probe.step_velocity(START, np.zeros(6)).clearance > 0.15)
    races = {
        "10 tips over 1": [
            partial(with_armqp, arm, np.full(arm.n, 0.8), "position") for arm in arms
        ],
        "100 obstacles over 10": [
            partial(with_armqp, panda, START, obstacles=balls[:count], link_radius=0.04)
            for count in (10, 100)
        ],
    }
    rows = [["Measure", "Value"]]
    for title, (small, large) in races.items():
        few, many = race({"few": small, "many": large}, rounds).values()
        rows.append([title, f"{many.p50 / few.p50:.1f}x ({many.p50:.2f} over {few.p50:.2f} µs)"])
    print_table("A tick's growth", rows)


def run(rounds: int) -> None:
    _two_hands(rounds)
    _growth(rounds)

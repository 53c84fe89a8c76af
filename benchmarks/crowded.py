"""Talos's two hands among ten obstacles, with self-collision, acceleration and jerk limits.

Five balls and five boxes stand 2 to 15 cm from it. Its hands follow circles 20 cm across, which run
into them. Or the targets leap by up to 30 cm along each axis, once a second. Each tick counts with
its best time of all passes.
"""

import sys
from functools import partial
from pathlib import Path
from time import perf_counter_ns as clock

import numpy as np
from bare_robots import DT
from every_feature import panda_with_shapes, plain, print_ticks
from tick_race import circle
from timing import Ticks, race

import armqp

sys.path.append(str(Path(__file__).parents[1] / "tests" / "sweeps"))
from contact_sweep import data_file
from robots import HANDS, quietly

TIPS, START = HANDS["talos_reduced.urdf"]
TICKS, LEAP_TICKS = 4000, 1000


def talos() -> armqp.Arm:
    files = data_file("talos_reduced.urdf"), data_file("talos.srdf")
    arm = quietly(files[0], TIPS, collisions=True, srdf=files[1])
    return arm.with_limits(qdd_max=10, qddd_max=500)


def obstacles_around(arm: armqp.Arm, seed: int) -> list[armqp.Sphere | armqp.Box]:
    """Five of each, 2 to 15 cm from the robot's moving parts as it starts."""
    rng, found = np.random.default_rng(seed), []
    while len(found) < 10:
        center = arm.fk(START, TIPS[len(found) // 5])[:3, 3] + rng.uniform(-0.35, 0.35, 3)
        ball, box = armqp.Sphere(center, 0.05), armqp.Box(center, rng.uniform(0.05, 0.2, 3))
        one = box if len(found) % 2 else ball
        probe = armqp.Controller(arm, obstacles=[one], self_collision=False)
        found += [one] * (0.02 < probe.clearance(START) < 0.15)
    return found


def crowded(arm: armqp.Arm, obstacles: list[armqp.Sphere | armqp.Box], leaps: bool) -> Ticks:
    tasks, q = [armqp.Task(tip) for tip in TIPS], np.array(START, float)
    step = armqp.Controller(arm, DT, tasks, self_collision=True, obstacles=obstacles).step
    first, rng = np.array([arm.fk(q, tip) for tip in TIPS]), np.random.default_rng(0)
    targets, twists = first.copy(), np.zeros((2, 6))
    for tick in range(TICKS):
        if not leaps:
            angle = np.pi * tick * DT
            targets[:, 1:3, 3] = first[:, 1:3, 3] + 0.1 * np.array(
                [np.sin(angle), 1 - np.cos(angle)]
            )
            twists[:, 1:3] = 0.1 * np.pi * np.array([np.cos(angle), np.sin(angle)])
        elif tick % LEAP_TICKS == 0:
            targets[:, :3, 3] = first[:, :3, 3] + rng.uniform(-0.3, 0.3, (2, 3))
        began = clock()
        qd = step(q, targets, twists).qd
        yield clock() - began, None
        q = q + DT * qd


def run(rounds: int, seed: int = 0) -> None:
    panda, arm = panda_with_shapes(), talos()
    obstacles = obstacles_around(arm, seed)
    contenders = {
        "Plain": partial(plain, panda, circle(panda)),
        "Talos, on circles": partial(crowded, arm, obstacles, False),
        "Talos, targets that leap": partial(crowded, arm, obstacles, True),
    }
    print_ticks("Tick: a crowded humanoid", race(contenders, rounds), rounds)

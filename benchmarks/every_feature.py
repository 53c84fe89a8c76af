"""The Panda's tick with every feature on at once, and its worst case.

It has real shapes, rated limits, two priorities, two objectives, four obstacles, self-collision,
slow-down, both caps, a row of the caller's, a servo lag, encoder noise and uneven ticks. Each tick
counts with its best time of all passes, so the worst case is the law's and not the machine's.
"""

import itertools
from collections.abc import Callable
from importlib.metadata import distribution
from time import perf_counter_ns as clock
from typing import Any

import numpy as np
from bare_robots import DT, START, TIP
from streams import Array
from tick_race import OBSTACLES, circle
from timing import Ticks, Timing, print_table, race

import armqp

# Gives what is stepped in a controller's place.
Wrapper = Callable[[armqp.Controller], Any]


def panda_with_shapes() -> armqp.Arm:
    files = {file.name: file for file in distribution("example-robot-data").files or []}
    urdf, srdf = (files[name].locate() for name in ("panda.urdf", "panda.srdf"))
    rated = armqp.load_arm("panda-rated")
    arm = armqp.load_arm(str(urdf), TIP, collisions=True, srdf=str(srdf))
    return arm.with_limits(qdd_max=rated.qdd_max, qddd_max=rated.qddd_max)


def plain(arm: armqp.Arm, poses: Array, wrap: Wrapper = lambda one: one) -> Ticks:
    unlimited = arm.with_limits(qdd_max=np.inf, qddd_max=np.inf)
    controller = armqp.Controller(unlimited, DT, self_collision=False)
    step, q = wrap(controller).step, START
    for target, twist in zip(poses, _twists(poses), strict=False):
        began = clock()
        qd = step(q, target, twist).qd
        yield clock() - began, None
        q = q + DT * qd


def jumping(arm: armqp.Arm, wrap: Wrapper = lambda one: one) -> Ticks:
    """A position drive, and a target that jumps anywhere in reach every half second."""
    options = {"drive": "position", "servo_lag": 0.01, "self_collision": False}
    step = wrap(armqp.Controller(arm, DT, **options)).step
    rng, q, twist = np.random.default_rng(0), START, np.zeros(6)
    for target in [arm.fk(rng.uniform(arm.q_min, arm.q_max)) for _ in range(40)]:
        for _ in range(500):
            began = clock()
            q = step(q, target, twist).q
            yield clock() - began, None


def everything(
    arm: armqp.Arm, poses: Array, ball: list[armqp.Sphere], wrap: Wrapper = lambda one: one
) -> Ticks:
    tasks = [armqp.Task(TIP), armqp.Task("panda_link4", "y", priority=2)]
    controller = armqp.Controller(
        arm,
        DT,
        tasks,
        objective=[armqp.Posture(START), "manipulability"],
        obstacles=[*OBSTACLES, *ball],
        self_collision=True,
        slow_down=True,
        max_speed=0.4,
        max_spin=1.0,
        servo_lag=0.005,
    )
    targets = np.stack([poses, np.broadcast_to(arm.fk(START, "panda_link4"), poses.shape)], axis=1)
    twists = np.stack([twists := _twists(poses), 0 * twists], axis=1)
    rng, q, G, h = np.random.default_rng(0), START, np.eye(7)[:1], np.array([0.8])
    step = wrap(controller).step
    lengths = itertools.pairwise((DT * rng.uniform(0.9, 1.1, len(poses))).tolist())
    for target, twist, (since, until) in zip(targets, twists, lengths, strict=False):
        read = q + rng.normal(0, 1e-5, 7)
        began = clock()
        qd = step(read, target, twist, G=G, h=h, elapsed=since).qd
        yield clock() - began, None
        q = q + until * qd


def _twists(poses: Array) -> Array:
    return np.pad(np.diff(poses[:, :3, 3], axis=0) / DT, ((0, 0), (0, 3)))


def run(rounds: int) -> None:
    arm = panda_with_shapes()
    poses = circle(arm)
    ball = armqp.Sphere(poses[len(poses) // 2, :3, 3], 0.04)
    contenders = {
        "Plain": lambda: plain(arm, poses),
        "Every feature": lambda: everything(arm, poses, []),
        "The same, into a ball": lambda: everything(arm, poses, [ball]),
    }
    print_ticks("Tick: every feature at once", race(contenders, rounds), rounds)


def print_ticks(title: str, timings: dict[str, Timing], rounds: int) -> None:
    rows = [["Tick", "p50 (µs)", "p99", "Worst", "Over the plain p50: p50", "Worst"]]
    # Each pass does the same work, so a tick's best time is free of the machine's interruptions.
    best = {name: one.microseconds.reshape(rounds, -1).min(axis=0) for name, one in timings.items()}
    unit = np.median(best["Plain"])
    for name, own in best.items():
        p50, p99, worst = np.percentile(own, [50, 99, 100])
        rows.append(
            [
                name,
                *(f"{one:.1f}" for one in (p50, p99, worst)),
                f"{p50 / unit:.0f}x",
                f"{worst / unit:.0f}x",
            ]
        )
    print_table(title, rows)

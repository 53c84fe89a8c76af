"""The Panda's tick against PlaCo's and roboplan's OInK's, on targets that it cannot simply follow.

They are a line that ends 0.9 m away, a line of 54 cm in 0.2 s, a new pose every 0.3 s, and a hand
that is sampled at 59 Hz with 1 mm of noise. An easy circle of 12 cm in 3 s comes first, to compare
with. Each tick counts with its best time of all passes.
All have the URDF's position and velocity limits. Then armqp and OInK also get an acceleration
limit, which PlaCo lacks.

The two peers need different versions of Pinocchio. So this script races those that are installed,
and also runs by itself: install the extra `bench` in one environment, and `bench-oink` in another.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.metadata import distributions
from pathlib import Path
from time import perf_counter_ns as clock
from typing import NamedTuple

import numpy as np
from bare_robots import DT, START, with_the_peers_limits, write_bare_robot
from scipy.spatial.transform import Rotation
from streams import Array
from timing import Ticks, print_table, race

import armqp

TIP, QDD_MAX = "panda_link7", 7.5
Targets = tuple[Array, Array]
# The quickest of those tried that track as well as OInK's defaults. A looser tolerance than its
# default passes the limits, and a cold start is slower.
OINK_LM_DAMPING, OINK_REGULARIZATION = 1.0, 1e-3


def with_twists(poses: Array) -> Targets:
    return poses[:-1], np.pad(np.diff(poses[:, :3, 3], axis=0) / DT, ((0, 0), (0, 3)))


def along_a_line(home: Array, offset: list[float], moving: float, seconds: float) -> Targets:
    """A minimum-jerk move, and then a wait."""
    s = np.minimum(np.arange(round(seconds / DT) + 1) * DT / moving, 1)
    poses = np.tile(home, (len(s), 1, 1))
    poses[:, :3, 3] += np.outer(s**3 * (10 - 15 * s + 6 * s * s), offset)
    return with_twists(poses)


def round_a_circle(home: Array, radius: float, seconds: float) -> Targets:
    angles = np.linspace(0, 2 * np.pi, round(seconds / DT) + 1)
    poses = np.tile(home, (len(angles), 1, 1))
    poses[:, 1:3, 3] += radius * np.c_[np.sin(angles), np.cos(angles) - 1]
    return with_twists(poses)


def each_held(poses: Array, ticks: int) -> Targets:
    return np.repeat(poses, ticks, axis=0), np.zeros((len(poses) * ticks, 6))


def hard_targets(arm: armqp.Arm) -> dict[str, Targets]:
    rng, home = np.random.default_rng(0), arm.fk(START)
    postures = np.clip(START + rng.uniform(-1, 1, (10, 7)), arm.q_min + 0.1, arm.q_max - 0.1)
    hand = np.tile(home, (180, 1, 1))
    hand[:, 1, 3] += 0.1 * np.sin(np.arange(180) / 20)
    hand[:, :3, 3] += rng.normal(0, 0.001, (180, 3))
    hand[:, :3, :3] = (
        Rotation.from_rotvec(rng.normal(0, 0.005, (180, 3))).as_matrix() @ home[:3, :3]
    )
    return {
        "An easy circle": round_a_circle(home, 0.12, 3),
        "Out of reach": along_a_line(home, [0.8, 0.2, 0.3], 1, 3),
        "Too fast": along_a_line(home, [0, 0.5, 0.2], 0.2, 0.4),
        "Jumps": each_held(np.array([arm.fk(q) for q in postures]), 300),
        "A noisy hand": each_held(hand, 17),
    }


def with_armqp(arm: armqp.Arm, poses: Array, twists: Array) -> Ticks:
    step, q = armqp.Controller(arm, DT).step, START
    for pose, twist in zip(poses, twists, strict=True):
        began = clock()
        qd = step(q, pose, twist).qd
        yield clock() - began, None
        q = q + DT * qd


def with_placo(urdf: Path, arm: armqp.Arm, poses: Array) -> Ticks:
    import tick_race

    return tick_race.with_placo(urdf, poses, TIP)


def with_oink(urdf: Path, arm: armqp.Arm, poses: Array) -> Ticks:
    from roboplan import core, optimal_ik

    scene = core.Scene("panda", core.loadUrdfSceneDescription(urdf))
    solver = optimal_ik.Oink(scene)
    targets = [np.asfortranarray(pose) for pose in poses]
    goal = core.CartesianConfiguration("universe", TIP, targets[0])
    options = optimal_ik.FrameTaskOptions(lm_damping=OINK_LM_DAMPING)
    task = optimal_ik.FrameTask(solver, scene, goal, options)
    limits = [
        optimal_ik.PositionLimit(solver),
        optimal_ik.VelocityLimit(solver, DT, np.array(arm.qd_max)),
    ]
    if accelerates := np.isfinite(arm.qdd_max).all():
        limits.append(optimal_ik.AccelerationLimit(solver, DT, np.array(arm.qdd_max)))
    aim, solve, tasks = task.setTargetFrameTransform, solver.solveIk, [task]
    q, step = START, np.zeros(arm.n)
    for target in targets:
        qd = step / DT
        began = clock()
        aim(target)
        if accelerates:
            limits[-1].setLastVelocity(qd)
        try:
            solve(q, tasks, limits, step, OINK_REGULARIZATION)
        except RuntimeError:  # a few jumps are infeasible under its acceleration limit
            step[:] = 0
        yield clock() - began, None
        q = q + step


class Peer(NamedTuple):
    distribution: str
    extra: str
    ticks: Callable[[Path, armqp.Arm, Array], Ticks]


PEERS = {
    "PlaCo": Peer("placo", "bench", with_placo),
    "OInK": Peer("roboplan", "bench-oink", with_oink),
}


def race_peer(name: str, urdf: Path, rounds: int) -> None:
    free = with_the_peers_limits(urdf, TIP)
    arms = {"None": free, f"{QDD_MAX} rad/s²": free.with_limits(qdd_max=QDD_MAX)}
    rows = [
        ["Targets", "qdd_max", "armqp p50 (µs)", "p99", f"{name} p50", "p99", "Ratio: p50", "p99"]
    ]
    for stream, (poses, twists) in hard_targets(free).items():
        for limits, arm in arms.items():
            entries = {
                "armqp": partial(with_armqp, arm, poses, twists),
                name: partial(PEERS[name].ticks, urdf, arm, poses),
            }
            own, peer = (
                np.percentile(one.microseconds.reshape(rounds, -1).min(axis=0), [50, 99])
                for one in race(entries, rounds).values()
            )
            times = [f"{time:.1f}" for time in (*own, *peer)]
            rows.append([stream, limits, *times, *(f"{ratio:.2f}x" for ratio in peer / own)])
    print_table(f"Hard ticks: {name}'s time over armqp's", rows)


def run(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        urdf = write_bare_robot(Path(folder), "panda.urdf", [TIP])
        for name, peer in PEERS.items():
            if any(distributions(name=peer.distribution)):
                race_peer(name, urdf, rounds)
            else:
                print(f"\n{name} is left out. The extra `{peer.extra}` installs it.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="passes over each stream")
    run(parser.parse_args().rounds)

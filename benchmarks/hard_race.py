"""The Panda's tick against PlaCo's, on targets that it cannot simply follow.

They are a line that ends 0.9 m away, a line of 54 cm in 0.2 s, a new pose every 0.3 s, and a hand
that is sampled at 59 Hz with 1 mm of noise. Each tick counts with its best time of all passes.
"""

import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter_ns as clock

import numpy as np
from scipy.spatial.transform import Rotation
from streams import Array
from tick_race import DT, START, TIP, with_placo, with_the_peers_limits, write_seven_joint_panda
from timing import Ticks, print_table, race

import armqp

Targets = tuple[Array, Array]


def along_a_line(home: Array, offset: list[float], moving: float, seconds: float) -> Targets:
    """A minimum-jerk move, and then a wait. The poses, and their twists."""
    s = np.minimum(np.arange(round(seconds / DT) + 1) * DT / moving, 1)
    poses = np.tile(home, (len(s), 1, 1))
    poses[:, :3, 3] += np.outer(s**3 * (10 - 15 * s + 6 * s * s), offset)
    return poses[:-1], np.pad(np.diff(poses[:, :3, 3], axis=0) / DT, ((0, 0), (0, 3)))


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
        "Out of reach": along_a_line(home, [0.8, 0.2, 0.3], 1, 3),
        "Too fast": along_a_line(home, [0, 0.5, 0.2], 0.2, 0.4),
        "Jumps": each_held(np.array([arm.fk(q) for q in postures]), 300),
        "A noisy hand": each_held(hand, 17),
    }


def with_armqp(arm: armqp.Arm, poses: Array, twists: Array) -> Ticks:
    step, q = armqp.Controller(arm, DT).step, START
    for pose, twist in zip(poses[:-1], twists, strict=False):
        began = clock()
        qd = step(q, pose, twist).qd
        yield clock() - began, None
        q = q + DT * qd


def run(rounds: int) -> None:
    rows = [["Targets", "PlaCo p50 (µs)", "p99", "Same limits: p50", "p99", "Default: p50", "p99"]]
    with tempfile.TemporaryDirectory() as folder:
        urdf = write_seven_joint_panda(Path(folder))
        arms = {"same": with_the_peers_limits(urdf), "default": armqp.load_arm(urdf, TIP)}
        for name, (poses, twists) in hard_targets(arms["same"]).items():
            entries = {"PlaCo": partial(with_placo, urdf, poses)}
            entries |= {key: partial(with_armqp, arm, poses, twists) for key, arm in arms.items()}
            peer, *own = (
                np.percentile(one.microseconds.reshape(rounds, -1).min(axis=0), [50, 99])
                for one in race(entries, rounds).values()
            )
            ratios = [f"{ratio:.2f}x" for ratio in (peer / own).ravel()]
            rows.append([name, *(f"{time:.1f}" for time in peer), *ratios])
    print_table("Hard ticks: PlaCo's time over armqp's", rows)

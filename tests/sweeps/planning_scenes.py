"""The Panda in shelves and boxes, against coal on its meshes: the room that its shapes give up, and
plans that are then followed on lagging servos.

`python tests/sweeps/planning_scenes.py FILE [SEEDS]` reads MotionBenchMaker problems in JSON lines.
"""

import collections
import itertools
import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from meshes import Contacts, meshes_of
from plans import follow, limit_usage, spaced
from rig import Joints, _located
from scipy.spatial.transform import Rotation

import armqp

MARGIN, CLEAR = 0.002, 0.004


def obstacle_from(given):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_quat(given["xyzw"]).as_matrix(), given["xyz"]
    if given["type"] == "box":
        return armqp.Box(pose, given["size"])
    half = pose[:3, 2] * given["size"][0] / 2
    return armqp.Cylinder(pose[:3, 3] - half, pose[:3, 3] + half, given["size"][1])


def panda():
    """The URDF has no limits on acceleration and jerk, so these are the shipped model's."""
    fingers, rated = {"panda_finger_joint1": 0.04}, armqp.load_arm("panda-rated")
    arm = armqp.load_arm(
        _located("panda.urdf"), "panda_hand_tcp", collisions=True, srdf=_located("panda.srdf"),
        fixed=fingers,
    )  # fmt: skip
    return arm.with_limits(qdd_max=rated.qdd_max, qddd_max=rated.qddd_max)


class Problem(NamedTuple):
    name: str
    obstacles: list
    start: Any
    goal: Any
    real: list
    """The clearance of the meshes at those two."""

    @property
    def options(self):
        return {"obstacles": self.obstacles, "margin": MARGIN, "self_collision": True}


def problems(file, arm):
    for given in map(json.loads, Path(file).read_text().splitlines()):
        obstacles, ends = (
            list(map(obstacle_from, given["obstacles"])),
            (given["start"], given["goal"]),
        )
        real = [meshes_of("franka").clearance(arm, q, obstacles) for q in ends]
        yield Problem(given["name"], obstacles, *np.array(ends), real)


def room_given_up(arm, everything):
    real = np.ravel([one.real for one in everything])
    controllers = [
        armqp.Controller(arm, obstacles=one.obstacles, self_collision=False) for one in everything
    ]
    both = zip(controllers, everything, strict=True)
    told = np.ravel([[own.clearance(one.start), own.clearance(one.goal)] for own, one in both])
    print(f"{np.sum(real >= CLEAR)} of {len(real)} postures are 4 mm clear.")
    print(f"The least that armqp finds for those is {1e3 * told[real >= CLEAR].min():.2f} mm.")
    print(f"It gives up {1e3 * (real - told).min():.3f} to {1e3 * (real - told).max():.3f} mm.")


def plan_and_follow(arm, clear, seeds):
    counts, strays = collections.Counter(), []
    for seed, (k, one) in itertools.product(range(seeds), enumerate(clear)):
        rng = np.random.default_rng([seed, k])
        joints = Joints(lag=rng.uniform(0.01, 0.05), noise=rng.choice([0, 2e-5]))
        options = one.options | {"dt": 0.002, "servo_lag": joints.lag}
        try:
            controller = armqp.Controller(arm, **options)
            motion = armqp.plan(controller, one.start, arm.fk(one.goal), 1.0, seed=seed)
        except armqp.PlanError as error:
            print(f"{one.name}, seed {seed}: {error}")
            continue
        touch = Contacts("franka", arm, one.obstacles, itself=True).touch
        followed = follow(arm, options, [], motion, joints, rng)
        strays.append(abs(followed - motion.q(0.002 * np.arange(len(followed)))).max())
        counts["solved"] += 1
        counts["touch"] += any(map(touch, spaced(motion.q(np.arange(0, motion.duration, 2e-4)))))
        counts["pass a limit"] += int(limit_usage(arm, motion) > 1)
        counts["touch when followed"] += any(map(touch, spaced(followed)))
        counts["arrive"] += int(abs(followed[-1] - motion.q(np.inf)).max() < 1e-3)
    print(f"Of {len(clear)} problems with {seeds} seeds each: {dict(counts)}")
    print(
        "The furthest from the plan, median and most:",
        np.percentile(strays, [50, 100]).round(3),
        "rad",
    )


if __name__ == "__main__":
    robot = panda()
    everything = list(problems(sys.argv[1], robot))
    room_given_up(robot, everything)
    seeds = int(sys.argv[2]) if sys.argv[2:] else 2
    plan_and_follow(robot, [one for one in everything if min(one.real) >= CLEAR], seeds)

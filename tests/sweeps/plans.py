"""Random plans, each checked without the planner and then followed on joints that are not ideal.

`python tests/sweeps/plans.py COUNT [FIRST]` mixes arms, limits, obstacles, loads, locks and drives.
"""

import collections
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from meshes import Contacts
from rig import Joints, capsules, clearances, robot
from scipy.spatial import KDTree

import armqp

WITH_MESHES = ("franka", "ur5", "xarm7", "so101")
ARMS = (*WITH_MESHES, "panda", "puma560", "planar6", "duo", "rover")
# In radians, between two postures that are checked.
STRIDE = 0.002


class Case(NamedTuple):
    name: str
    controller: Any
    options: dict
    loads: list
    start: Any
    goal: Any
    joints: Joints
    effort: float


def _arm(name, rng):
    arm = robot("panda" if name == "rover" else name, name in WITH_MESHES)[0]
    if name == "rover":
        arm = arm.with_mobile_base("planar", size=[0.4, 0.4, 0.3])
    rates = [
        {},
        {"qdd_max": rng.uniform(2, 20)},
        {"qdd_max": 10, "qddd_max": 10 ** rng.uniform(1.2, 3.7)},
    ]
    return arm.with_limits(**rates[rng.integers(3)])


def _obstacles(arm, length, rng):
    """Around places that the tip can reach. Some boxes are a tenth of a millimetre thin."""
    found = []
    for _ in range(rng.integers(2, 9)):
        centre, size = arm.fk(_posture(arm, rng))[:3, 3], length * rng.uniform(0.05, 0.3, 3)
        if rng.random() < 0.4:
            size[rng.integers(3)] = 1e-4
        found.append(
            armqp.Sphere(centre, size[0] / 2) if rng.random() < 0.3 else armqp.Box(centre, size)
        )
    return found


def _posture(arm, rng):
    return rng.uniform(np.maximum(arm.q_min, arm.home - 2.5), np.minimum(arm.q_max, arm.home + 2.5))


def case(seed):
    rng = np.random.default_rng(seed)
    arm = _arm(name := ARMS[seed % len(ARMS)], rng)
    length, joints = 0.4 if name == "so101" else 1.0, Joints.random(rng)
    loads = [armqp.Box([0, 0, 0.08 * length], [0.06 * length] * 3)] * (
        name in WITH_MESHES and rng.random() < 0.3
    )
    while True:
        options = {
            "dt": rng.choice([0.002, 0.004, 0.01]),
            "obstacles": _obstacles(arm, length, rng),
            "margin": length * rng.choice([0.002, 0.01]),
            "self_collision": name in (*WITH_MESHES[:3], "panda") and rng.random() < 0.7,
            "link_radius": 0.0 if name in WITH_MESHES else 0.03,
            "locked": [arm.n - 2] * (rng.random() < 0.15),
            "max_speed": rng.choice([None, 0.3], p=[0.8, 0.2]),
            "servo_lag": joints.lag,
            "slow_down": rng.random() < 0.2,
        }
        axes = "xy" if name == "planar6" else rng.choice(["pose", "position", "pointing"])
        controller = armqp.Controller(
            arm, task=[armqp.Task(tip, axes) for tip in arm.tips], **options
        )
        controller.set_carried(loads)
        start, end = _posture(arm, rng), _posture(arm, rng)
        end[options["locked"]] = start[options["locked"]]
        if min(map(controller.clearance, (start, end))) > 1.5 * options["margin"]:
            goal = end if rng.random() < 0.4 else [arm.fk(end, tip) for tip in arm.tips]
            effort = rng.choice([0.3, 0.8, 0.8, 1.0])
            return Case(name, controller, options, loads, start, goal, joints, effort)


def spaced(postures):
    """Those that are about a stride apart."""
    way = np.cumsum(np.r_[0, abs(np.diff(postures, axis=0)).max(axis=1)])
    return postures[np.unique(way // STRIDE, return_index=True)[1]]


def limit_usage(arm, motion, step=1e-3):
    """The largest share of a rate limit, from differences of positions alone."""
    q = motion.q(np.arange(-3 * step, motion.duration + 4 * step, step))
    if (q < arm.q_min).any() or (q > arm.q_max).any():
        return np.inf
    limits = enumerate((arm.qd_max, arm.qdd_max, arm.qddd_max), 1)
    return max((abs(np.diff(q, k, axis=0)) / step**k / limit).max() for k, limit in limits)


def follow(arm, options, loads, motion, joints, rng):
    """The true joint positions, until a second after its end."""
    controller = armqp.Controller(arm, task=armqp.JointTask(), **options)
    controller.set_carried(loads)

    def step(t, q, elapsed):
        return controller.step(q, motion.q(t), motion.qd(t + controller.dt / 2), elapsed=elapsed)

    seconds = motion.duration * (1.3 if options.get("slow_down") else 1) + 1
    return joints.drive(controller, motion.q(0), seconds, step, rng)[0]


def _touch_test(one):
    arm, obstacles = one.controller.arm, one.options["obstacles"]
    if one.name in WITH_MESHES:
        return Contacts(one.name, arm, obstacles, one.loads, one.options["self_collision"]).touch

    # What is bolted down may stand in an obstacle.
    here, there = (np.hstack(capsules(arm, one.start + turn, 0)[:2]) for turn in (0, 1))
    moves = abs(here - there).max(axis=1) > 1e-9

    def touch(q):
        shapes = [part[moves] for part in capsules(arm, q, one.options["link_radius"])]
        return any(clearances(shapes, obstacle).min() < 0 for obstacle in obstacles)

    return touch


def faults(seed, thorough=True):
    """The names of the promises that the case breaks, or the kind of error if it has no plan."""
    with warnings.catch_warnings(action="ignore", category=armqp.ModelWarning):
        one = case(seed)
        controller, arm, margin = one.controller, one.controller.arm, one.options["margin"]
        try:
            motion = armqp.plan(controller, one.start, one.goal, 2, seed=seed, effort=one.effort)
        except armqp.PlanError as error:
            return [type(error).__name__]
        followed = follow(
            arm, one.options, one.loads, motion, one.joints, np.random.default_rng(seed)
        )
    times = np.arange(0, motion.duration, 2e-4)
    planned, end, touch = spaced(motion.q(times)), motion.q(motion.duration), _touch_test(one)
    every = 1 if thorough else 20
    if isinstance(one.goal, list):
        miss = controller.step(end, one.goal).error
    else:
        miss = abs(np.angle(np.exp(1j * (end - one.goal)))).max()
    speeds = [np.linalg.norm(arm.jacobian(motion.q(t))[:3] @ motion.qd(t)) for t in times[::100]]
    # Links that are built close to each other have a smaller margin of their own.
    apart = armqp.Controller(arm, **one.options | {"self_collision": False})
    # Under feedback, a lagging joint is off by its lag times its acceleration, over the gain.
    trailing = one.joints.lag * abs(motion.qdd(times)).max() / controller.gain
    leeway = 0.01 + one.joints.spread + trailing
    found = {
        "start": (motion.q(0) != one.start).any() or motion.qd(0).any(),
        "goal": miss > 1e-6,
        "limit": limit_usage(arm, motion) > one.effort * (1 + 1e-4),
        "cap": max(speeds) > (one.options["max_speed"] or np.inf),
        "lock": np.ptp(planned[:, one.options["locked"]], axis=0).any(),
        "margin": min(map(apart.clearance, planned)) < margin - 1e-6,
        "contact": any(map(touch, planned[::every])),
        "contact when followed": any(map(touch, spaced(followed)[::every])),
        "stray": KDTree(planned).query(followed, p=np.inf)[0].max() > leeway,
        "arrival": abs(followed[-1] - end).max() > 1e-3 + one.joints.spread,
    }
    return [name for name, broken in found.items() if broken]


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    seeds = collections.defaultdict(list)
    for seed in range(first, first + count):
        for fault in faults(seed):
            seeds[fault].append(seed)
    print(f"{count} cases")
    for fault, where in seeds.items():
        print(f"{fault}: {len(where)}, seeds {where[:30]}")

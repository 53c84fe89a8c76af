"""Carrying a box or a rod into still obstacles, with features mixed at random. coal is the judge.

`python tests/sweeps/carrying.py 2000` does that many runs.
"""

import multiprocessing
import sys
from collections import Counter

import numpy as np
from meshes import meshes_of
from mix import WITH_SHAPES, Mix
from rig import Line, reversals, robot, turned, unit

import armqp


def load_of(rng, square):
    """Beyond the tip. A `square` one lies along the tip's axes, as a grasp leaves it."""
    pose = np.eye(4) if square else turned(np.eye(4), rng.normal(size=3))
    if rng.random() < 0.5:
        size = rng.uniform(0.04, 0.25, 3)
        pose[2, 3] = abs(pose[2, :3]) @ size / 2
        return armqp.Box(pose, size)
    half, radius = pose[:3, rng.integers(3)] * rng.uniform(0.1, 0.35), rng.uniform(0.005, 0.03)
    center = np.array([0, 0, abs(half[2]) + radius])
    return armqp.Cylinder(center - half, center + half, radius)


def obstacle_at(rng, place, tip, way, square):
    """A `square` one meets the load face to face."""
    pose, size = tip.copy() if square else turned(tip, rng.normal(size=3)), rng.uniform(0.03, 0.15)
    pose[:3, 3] = center = place + size * rng.uniform(0, 1.5) * unit(rng)
    axis = pose[:3, abs(way @ pose[:3, :3]).argmax()]
    half = pose[:3, rng.integers(3)] * rng.uniform(0.03, 0.3)
    return (
        armqp.Sphere(center, size),
        armqp.Box(pose, 2 * size * rng.uniform(0.3, 2.5, 3)),
        armqp.Cylinder(center - half, center + half, size),
        armqp.Capsule(center - half, center + half, size / 3),
        armqp.Plane(center, -np.sign(axis @ way) * axis),
    )[rng.choice(5, p=[0.1, 0.4, 0.2, 0.1, 0.2])]


def carry(seed):
    mix = Mix(14, seed, WITH_SHAPES, shapes=True)
    rng, arm, meshes, square = mix.rng, mix.arm, meshes_of(mix.name), seed % 2 == 0
    mix.options["self_collision"], tip = bool(rng.random() < 0.4), arm.fk(mix.q)
    while True:
        load, move = load_of(rng, square), unit(rng) * mix.size * rng.uniform(0.2, 0.5)
        places = (
            tip[:3, 3] + 0.1 * tip[:3, 2] + np.outer(rng.uniform(0.4, 1, rng.integers(1, 4)), move)
        )
        obstacles = [obstacle_at(rng, place, tip, move, square) for place in places]
        mix.options["obstacles"], mix.load = obstacles, load
        controller = mix.controller()
        controller.set_carried([load])
        if (
            controller.clearance(mix.q) > 0
            and meshes.clearance(arm, mix.q, obstacles, [load]) > 0.015
        ):
            break
    line = Line(arm, mix.q, move, rng.uniform(0.5, 3), mix.dt)
    mix.run = q, qd, commands = mix.follow(controller, line, 5)
    told = np.array([command.clearance for command in commands])
    looks = {*np.argsort(told)[:3], *range(0, len(q), len(q) // 12), len(q) - 1}
    mix.least = min(meshes.clearance(arm, q[k], obstacles, [load]) for k in looks)
    turns = reversals(qd, mix.dt, 0.02 + 2 * controller.gain * mix.joints.spread)
    held_up = any(
        "carried" in one.closest[0] + one.closest[1] for one in commands if one.clearance < 0.012
    )
    return mix, {
        "touches": (min(mix.least, told.min()) <= 0) * min(mix.least, told.min(), -1e-9),
        "loses half of its margin": (mix.least < 0.005) * mix.least,
        "reverses": (turns > 20) * turns,
        "load held up": held_up,
    }


def faults(seed):
    mix, found = carry(seed)
    case = f"{seed}: {mix} with {type(mix.load).__name__}"
    return case, {key: float(f"{value:.2g}") for key, value in found.items() if value}


if __name__ == "__main__":
    for name in WITH_SHAPES:
        armqp.Controller(robot(name, True)[0], self_collision=True)
    with multiprocessing.Pool() as pool:
        cases = dict(pool.imap(faults, range(int(sys.argv[1])), chunksize=5))
    print(dict(Counter(key for found in cases.values() for key in found)))
    print(*(one for one in cases.items() if one[1].keys() - {"load held up"}), sep="\n")

"""Random linear paths, retimed under acceleration limits, against the lines of their waypoints.

`python tests/sweeps/linear_paths.py COUNT [FIRST]`
"""

import multiprocessing
import sys
import tempfile
from pathlib import Path

import numpy as np
from rig import robot, turned, unit
from spoilt_runs import write_waypoints

import armqp


def off_the_lines(points, corners):
    """Each point's distance from the nearest of the segments between the corners."""
    starts, ways = corners[:-1], np.diff(corners, axis=0)
    offsets = points[:, None] - starts
    shares = ((offsets * ways).sum(axis=2) / (ways**2).sum(axis=1).clip(1e-300)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * ways, axis=2).min(axis=1)


def waypoints(rng, first, size, flat, oriented):
    """Among ordinary corners: pauses, reversals, slight bends, short legs and turns on the spot."""
    poses, way = [first], size * unit(rng, flat)
    for _ in range(rng.integers(2, 8)):
        kind = rng.choice(6, p=[0.6, 0.08, 0.08, 0.08, 0.08, 0.08])
        goal = first[:3, 3] + size * rng.uniform(0.3, 1) * unit(rng, flat)
        bent = 0.3 * way + 10 ** rng.uniform(-4, -1) * np.linalg.norm(way) * unit(rng, flat)
        ways = [
            goal - poses[-1][:3, 3],
            0 * way,
            -way,
            bent,
            0.02 * size * unit(rng, flat),
            0 * way,
        ]
        way = ways[kind if len(poses) > 1 else 0]
        pose = poses[-1].copy()
        if oriented and kind in (0, 5):
            pose[:3, :3] = turned(first, rng.uniform(0, 0.25) * unit(rng))[:3, :3]
        pose[:3, 3] += way
        poses.append(pose)
    return np.array(poses)


def trial(seed):
    """Whether it passed, and how far beyond the blend the tip left a line and missed a corner."""
    rng = np.random.default_rng([21, seed])
    name = str(rng.choice(["panda", "puma560", "ur5", "xarm7", "planar6"]))
    (arm, start), flat = robot(name), name == "planar6"
    qdd_max = rng.uniform(2, 15)
    arm = arm.with_limits(qdd_max=qdd_max, qddd_max=np.inf if rng.random() < 0.7 else 200 * qdd_max)
    oriented = not flat and rng.random() < 0.6
    poses = waypoints(rng, arm.fk(start), 0.1, flat, oriented)
    blend = 10 ** rng.uniform(-3.5, -1.3) if seed % 2 else 0.0
    controller = {"max_speed": rng.uniform(0.1, 0.5)} if rng.random() < 0.3 else {}
    with tempfile.TemporaryDirectory() as folder:
        times = np.cumsum(rng.uniform(0.3, 2, len(poses)))
        file = write_waypoints(Path(folder, "path.csv"), times, poses, oriented)
        path = {"file": file, "interpolation": "linear", "blend": blend, "speed": "fastest"}
        dt = float(rng.choice([0.001, 0.002, 0.004]))
        scenario = armqp.Scenario(arm, path, start=start, dt=dt, controller=controller)
    try:
        run = armqp.simulate(scenario, advise=False)
    except armqp.InputError as error:
        return False, np.nan, np.nan, f"{name}: {error}"
    tips, corners = np.array([arm.fk(q)[:3, 3] for q in run.q]), poses[:, :3, 3]
    accelerations = abs(np.diff(run.q, 2, axis=0)) / dt**2
    passed = run.summary["verdict"]["passed"] and accelerations.max() <= qdd_max * (1 + 1e-6)
    wide, short = off_the_lines(tips, corners).max(), off_the_lines(corners, tips).max()
    return passed, wide - blend, short - blend, f"{name}, {run.t[-1]:.2f} s, blend {blend:.2g}"


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), 0][:2]
    with multiprocessing.Pool() as pool:
        results = pool.map(trial, range(first, first + count), 1)
    for seed, (passed, wide, short, words) in enumerate(results, first):
        if not (passed and max(wide, short) <= 1e-3):
            print(seed, passed, wide, short, words)
    print("passed", sum(result[0] for result in results), "of", count)
    print(
        "beyond the blend, from a line and from a corner:", np.nanmax([r[1:3] for r in results], 0)
    )

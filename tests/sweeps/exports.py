"""Random runs, exported at random rates: the file's finite differences against the limits.

`python tests/sweeps/exports.py COUNT [FIRST]`
"""

import multiprocessing
import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from rig import OBJECTIVES, robot, unit

import armqp


def usage(arm, q, rate):
    """The largest share of a rate limit, with rest before and after."""
    rows, limits = np.pad(q, ((3, 3), (0, 0)), "edge"), (arm.qd_max, arm.qdd_max, arm.qddd_max)
    steps = (abs(np.diff(rows, k, axis=0)).max(axis=0) - 1e-13 for k in (1, 2, 3))
    return max(
        (s * rate**k / limit).max() for k, s, limit in zip((1, 2, 3), steps, limits, strict=True)
    )


def random_run(rng):
    name = str(rng.choice(["panda", "puma560", "ur5", "so101", "planar6"]))
    (arm, start), flat = robot(name), name == "planar6"
    if rng.random() < 0.8:
        qdd_max = rng.uniform(2, 20)
        arm = arm.with_limits(qdd_max=qdd_max, qddd_max=rng.choice([np.inf, 20, 500]) * qdd_max)
    way, dt = unit(rng, flat), float(rng.choice([0.001, 0.002, 0.01, 1 / 60]))
    paths = [
        {"shape": "circle", "radius": 0.05},
        {"shape": "line", "offset": 0.1 * way},
        {"shape": "targets", "points": [arm.fk(start)[:3, 3] + 0.8 * way, 0.2 * way]},
        {"shape": "jog", "twist": [*(0.3 * way), 0, 0, 0]},
    ]
    path = paths[rng.integers(4)] | {"duration": rng.uniform(0.3, 2)}
    plants = [{}, {}, {"lag": 0.01, "noise": 1e-5}, {"delay": 2 * dt}, {"jitter": 0.3 * dt}]
    plant = plants[rng.integers(5)]
    controller = {"objective": str(rng.choice(OBJECTIVES))} if rng.random() < 0.4 else {}
    controller["servo_lag"] = plant.get("lag", 0) + plant.get("delay", 0)
    scenario = armqp.Scenario(arm, path, start=start, dt=dt, plant=plant, controller=controller)
    return armqp.simulate(scenario, advise=False)


def trial(seed):
    """The share of the rate limits, the way past the range, and the way from the run's motion in
    ticks at full speed."""
    rng = np.random.default_rng([22, seed])
    run, rate = random_run(rng), float(rng.choice([7.5, 30, 100, 125, 333, 500, 1000, 4000]))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        table = np.loadtxt(run.export(Path(folder, "a.csv"), rate), delimiter=",", skiprows=1)
    arm, times, q = run.scenario.arm, table[:, 0], table[:, 1:]
    assert np.allclose(times, np.arange(len(times)) / rate) and times[-1] > run.t[-1] - 1e-9
    assert np.array_equal(q[0], run.q[0])
    factors = re.findall(r"takes ([\d.]+) times", " ".join(str(one.message) for one in told))
    slowed, factor = bool(factors), float(factors[0]) if factors else 1
    during = times / factor <= run.t[-1]
    logged = np.column_stack([np.interp(times[during] / factor, run.t, one) for one in run.q.T])
    # The warning gives the factor to three digits.
    ticks = abs(q[during] - logged).max() / abs(run.qd).max() - slowed * 0.005 * run.t[-1]
    assert run.scenario._file.plant.jitter or not slowed
    outside = max((q - arm.q_max).max(), (arm.q_min - q).max())
    return usage(arm, q, rate), outside, ticks / run.scenario.dt


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), 0][:2]
    with multiprocessing.Pool() as pool:
        results = np.array(pool.map(trial, range(first, first + count)))
    wrong = (results > [1 + 1e-6, 1e-9, 1.5]).any(axis=1)
    print("wrong:", {first + int(k): results[k].tolist() for k in np.flatnonzero(wrong)})
    print("most of a limit, past the range, from the run:", results.max(axis=0))

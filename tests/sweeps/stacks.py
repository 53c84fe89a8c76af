"""Random stacks of levels, against a cascade of DAQP solves.

`python tests/sweeps/stacks.py 10000` runs that many of each kind.

Each level's miss is set beside the least that DAQP finds under the levels above. On turning joints
the controller damps a miss and brakes for boundary singularities, as far ahead as `limit_time`. So
the two agree only on sliding joints, or without that time.
"""

import functools
import itertools
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import qpsolvers
import tomli_w

import armqp

AXES = ("x", "y", "z", "rx", "ry", "rz")


@functools.cache
def random_tree(seed, sliding):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(6, 17))
    joints = [
        {
            "type": "prismatic" if sliding else "revolute",
            "parent": max(j - int(rng.choice([0, 0, 0, 1, 3])), 0),
            "origin": {"xyz": rng.normal(0, 0.15, 3).tolist(), "rpy": rng.normal(0, 2, 3).tolist()},
            "qd_max": rng.uniform(0.5, 2),
        }
        for j in range(count)
    ]
    links = [{"name": f"tip{k}", "joint": count - k, "xyz": [0.1, 0, 0.1]} for k in range(4)]
    model = {
        "convention": "frames",
        "joint": joints,
        "link": links,
        "tips": [one["name"] for one in links],
    }
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "tree.toml").write_text(tomli_w.dumps(model))
        return armqp.load_arm(file)


def least_miss(J, b, held, at, top):
    """Of |J x - b| in the box, with the higher levels' rows held at what x = `at` gives them."""
    free = np.eye(len(top))
    if len(held):
        _, sizes, rows = np.linalg.svd(held)
        free = rows[np.count_nonzero(sizes > 1e-9) :].T
    if not free.size:
        return np.linalg.norm(J @ at - b)
    A, left = J @ free, b - J @ at
    G = np.vstack([free, -free])
    # Held rows often leave a single point, which rounding may hide from DAQP.
    for slack, ridge in itertools.product((1e-11, 1e-9, 1e-8), (1e-10, 1e-8, 1e-6)):
        P, h = A.T @ A + ridge * np.eye(A.shape[1]), np.r_[top - at, top + at] + slack
        with warnings.catch_warnings(action="ignore"):
            step = qpsolvers.solve_qp(P, -A.T @ left, G, h, solver="daqp", primal_tol=slack)
        if step is not None:
            return np.linalg.norm(A @ step - left)
    return np.nan


def one_stack(seed, sliding, limit_time):
    """For each level: armqp's miss, the least that the levels above allow, and the demand."""
    rng, arm = np.random.default_rng(seed), random_tree(seed % 50, sliding)
    q, tasks, rows, twists = rng.uniform(-1, 1, arm.n), [], [], []
    for priority, tip in enumerate(rng.permutation(arm.tips)[: rng.integers(2, 5)], 1):
        picked = sorted(rng.choice(3 if sliding else 6, rng.integers(1, 4), replace=False))
        tasks.append(armqp.Task(str(tip), {AXES[i]: 1 for i in picked}, priority=priority))
        rows.append((arm.jacobian(q, str(tip))[picked], picked))
        twists.append(rng.normal(size=6) * 10 ** rng.uniform(-2, 0.3))
    controller = functools.partial(
        armqp.Controller, arm, min(limit_time, 0.001), limit_time=limit_time
    )
    qd = controller(tasks).step_velocity(q, twists).qd
    held, found = np.empty((0, arm.n)), []
    for count, ((J, picked), twist) in enumerate(zip(rows, twists, strict=True), 1):
        b = twist[picked]
        alone = controller(tasks[:count]).step_velocity(q, twists[:count]).qd
        misses = (np.linalg.norm(J @ x - b) for x in (qd, alone))
        found.append((*misses, least_miss(J, b, held, qd, arm.qd_max), np.linalg.norm(b)))
        held = np.vstack([held, J])
    return found


def stacks(count, sliding, limit_time=0.1):
    ours, alone, least, demand = np.concatenate(
        [one_stack(seed, sliding, limit_time) for seed in range(count)]
    ).T
    close, can_be_met = 1e-4 * demand + 1e-6, least < 1e-7
    tally = Counter(levels=len(ours))
    tally["changed by a lower level"] = np.count_nonzero(abs(ours - alone) > close)
    tally["can be met"] = np.count_nonzero(can_be_met)
    tally["can be met, but is not"] = np.count_nonzero(can_be_met & (ours > close))
    tally["missed by more than DAQP"] = np.count_nonzero(~can_be_met & (ours > least + close))
    tally["DAQP failed"] = np.count_nonzero(np.isnan(least))
    excess = ((ours - least) / demand)[~can_be_met & ~np.isnan(least)]
    return tally, np.percentile(excess, [50, 99, 100])


if __name__ == "__main__":
    for sliding, limit_time in ((True, 0.1), (False, 1e-6), (False, 0.1)):
        tally, excess = stacks(int(sys.argv[1]), sliding, limit_time)
        print(
            "sliding" if sliding else "turning",
            f"limit_time {limit_time}",
            {key: int(n) for key, n in tally.items()},
        )
        print("  excess of a miss over the demand: p50, p99, max", excess)

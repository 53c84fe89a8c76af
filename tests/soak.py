"""Random arms, limits, settings and jumping targets, with every tick checked against the limits.

`python tests/soak.py 10000000` runs that many ticks.
"""

import sys
from collections import Counter

import numpy as np

import armqp

ARMS = ("puma560", "panda", "planar3", "planar6")
OBJECTIVES = ("drift-free", "posture", "joint-centering", "manipulability", "bi-criteria")
TICKS = 2000


def random_controller(rng):
    arm = armqp.load_arm(ARMS[rng.integers(len(ARMS))])
    trim = (arm.q_max - arm.q_min) * rng.uniform(0, 0.48, (2, arm.n)) * rng.integers(2)
    arm = arm.with_limits(
        q_min=arm.q_min + trim[0],
        q_max=arm.q_max - trim[1],
        qd_max=10 ** rng.uniform(-1, 1, arm.n),
        qdd_max=10 ** rng.uniform(-0.3, 2.5, arm.n) if rng.random() < 0.8 else np.inf,
    )
    options = {}
    if rng.random() < 0.5:
        options["objective"] = [str(name) for name in rng.choice(OBJECTIVES, rng.integers(1, 3))]
        options["slow_down"] = rng.random() < 0.3
        if rng.random() < 0.3:
            root = rng.normal(size=(arm.n, arm.n))
            options["weights"] = root @ root.T + 0.01 * np.eye(arm.n)
        if rng.random() < 0.2:
            options["locked"] = [int(rng.integers(arm.n))]
        if rng.random() < 0.3:
            ball = armqp.Sphere(rng.normal(0, 0.5, 3), 0.15, rng.normal(0, 0.2, 3))
            options["obstacles"] = [ball, armqp.Plane(rng.normal(0, 0.5, 3), rng.normal(size=3))]
    task = str(rng.choice(["pose", "position", "xy", "pointing", "x z ry"]))
    return armqp.Controller(arm, float(rng.choice([0.001, 0.001, 0.004, 0.02])), task, **options)


def random_target(rng, arm):
    target = arm.fk(rng.uniform(-np.pi, np.pi, arm.n))
    if rng.random() < 0.5:
        target = arm.fk(rng.uniform(arm.q_min, arm.q_max))
    if rng.random() < 0.3:
        target[:3, 3] += rng.normal(size=3) * 10 ** rng.choice([0.0, 0, 1, 3, 9, 200])
    return target, rng.normal(size=6) * rng.choice([0, 0, 0.1, 100])


def episode(seed, tally):
    """How far each limit was passed, at worst."""
    rng = np.random.default_rng(seed)
    controller = random_controller(rng)
    arm, dt = controller.arm, controller.dt
    q, qd = np.empty((TICKS + 1, arm.n)), np.zeros((TICKS + 1, arm.n))
    on_limit = rng.random(arm.n) < 0.1
    q[0] = np.where(on_limit, arm.q_max, rng.uniform(arm.q_min, arm.q_max))
    next_jump = 0
    for k in range(TICKS):
        if k == next_jump:
            target, twist = random_target(rng, arm)
            next_jump += int(rng.choice([1, 20, 300, 1000]))
        command = controller.step(q[k], target, twist)
        tally[command.status] += 1
        qd[k + 1] = command.qd
        q[k + 1] = q[k] + dt * command.qd
    assert np.isfinite(qd).all(), f"seed {seed}"
    return (
        np.maximum(q - arm.q_max, arm.q_min - q).max(),
        (abs(qd) - arm.qd_max).max(),
        (abs(np.diff(qd, axis=0)) - arm.qdd_max * dt).max(),
    )


def soak(ticks):
    tally = Counter()
    return np.max([episode(seed, tally) for seed in range(ticks // TICKS)], axis=0), tally


if __name__ == "__main__":
    (position, velocity, change), tally = soak(int(sys.argv[1]))
    print({str(status): count for status, count in tally.most_common()})
    print(f"worst excess: position {position:.1e}, velocity {velocity:.1e}, change {change:.1e}")
    sys.exit(bool(position > 1e-12 or velocity > 0 or change > 1e-9))

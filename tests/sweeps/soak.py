"""Random arms, limits, settings, tick lengths and targets, with every tick checked from outside.

`python tests/sweeps/soak.py 10000000` runs that many ticks.
"""

import sys
from collections import Counter

import numpy as np
from promises import clearance, skeletons

import armqp

ARMS = ("puma560", "panda", "planar3", "planar6")
OBJECTIVES = ("drift-free", "posture", "joint-centering", "manipulability", "bi-criteria")
TICKS = 2000


def random_arm(rng):
    arm = armqp.load_arm(ARMS[rng.integers(len(ARMS))])
    trim = (arm.q_max - arm.q_min) * rng.uniform(0, 0.48, (2, arm.n)) * rng.integers(2)
    return arm.with_limits(
        q_min=arm.q_min + trim[0],
        q_max=arm.q_max - trim[1],
        qd_max=10 ** rng.uniform(-1, 1, arm.n),
        qdd_max=10 ** rng.uniform(-0.3, 2.5, arm.n) if rng.random() < 0.8 else np.inf,
        qddd_max=10 ** (rng.uniform(1, 3.5) + rng.uniform(0, 0.5, arm.n))
        if rng.random() < 0.6
        else np.inf,
    )


def random_obstacles(rng, arm, q):
    """Still ones, near the arm but clear of it."""
    points, moving = skeletons(arm, [q]), moving_points(arm)
    places = points[0, rng.integers(-3, 0, 3)] + rng.normal(0, 0.2, (3, 3))
    made = [
        *(armqp.Sphere(place, 0.08) for place in places[:2]),
        armqp.Plane(places[2], rng.normal(size=3)),
    ]
    return [one for one in made if clearance(points, moving, [one], 0) > 1e-3]


def moving_points(arm):
    return np.ptp(skeletons(arm, [arm.home, arm.home + 0.3]), axis=0).max(axis=1) > 1e-9


def random_controller(rng, arm, still):
    options = {"obstacles": still, "link_radius": 0}
    if rng.random() < 0.2:
        options |= {
            "max_speed": 10 ** rng.uniform(-1, 0.3),
            "max_spin": 10 ** rng.uniform(-0.5, 0.5),
        }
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
            options["obstacles"] = [*still, ball]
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
    """How far each limit was passed at worst, and how deep a still obstacle was entered."""
    rng = np.random.default_rng(seed)
    arm = random_arm(rng)
    q, qd = np.empty((TICKS + 1, arm.n)), np.zeros((TICKS + 1, arm.n))
    q[0] = np.where(rng.random(arm.n) < 0.1, arm.q_max, rng.uniform(arm.q_min, arm.q_max))
    still = random_obstacles(rng, arm, q[0]) if rng.random() < 0.4 else []
    controller = random_controller(rng, arm, still)
    uneven = [rng.uniform(0.1, 3, TICKS + 1), rng.choice([0.1, 1, 3], TICKS + 1)]
    lengths = controller.dt * [*uneven, *[np.ones(TICKS + 1)] * 2][rng.integers(4)]
    next_jump = 0
    for k, elapsed in enumerate(lengths[:-1].tolist()):
        if k == next_jump:
            (target, twist), stopping = random_target(rng, arm), rng.random() < 0.1
            next_jump += int(rng.choice([1, 20, 300, 1000]))
        if stopping:
            command = controller.stop(elapsed=elapsed)
        else:
            command = controller.step(q[k], target, twist, elapsed=elapsed)
            tally["94LVI alone"] += command.face_solves == 0 and command.status != "solver_budget"
        tally[command.status] += 1
        qd[k + 1] = command.qd
        q[k + 1] = q[k] + lengths[k + 1] * command.qd
    assert np.isfinite(qd).all(), f"seed {seed}"
    steps = lengths[:-1, None]
    qdd = np.diff(qd, axis=0) / steps
    return (
        np.maximum(q - arm.q_max, arm.q_min - q).max(),
        (abs(qd) - arm.qd_max).max(),
        (abs(qdd) / arm.qdd_max).max() - 1,
        (abs(np.diff(qdd, axis=0, prepend=0)) / steps / arm.qddd_max).max() - 1,
        -clearance(skeletons(arm, q), moving_points(arm), still, 0) if still else -np.inf,
    )


# Of position, velocity, acceleration, jerk and depth. The two shares allow for rounding.
ALLOWED = np.array([1e-12, 0, 1e-8, 1e-6, 0])


def soak(ticks):
    """The worst excesses, the seeds that had one, and a count of the statuses."""
    tally = Counter()
    excess = np.array([episode(seed, tally) for seed in range(ticks // TICKS)])
    faulty = {int(seed): excess[seed] for seed in np.flatnonzero((excess > ALLOWED).any(axis=1))}
    return excess.max(axis=0), faulty, tally


if __name__ == "__main__":
    worst, faulty, tally = soak(int(sys.argv[1]))
    print({str(status): count for status, count in tally.most_common()})
    print("worst excess of position, velocity, acceleration, jerk, depth:", worst)
    print(*faulty.items(), sep="\n")
    sys.exit(bool(faulty))

"""The control law with its features mixed at random, on noisy and lagging joints.

`python tests/sweeps/mixed.py` runs all at full size, and `... mixed.py contact 500` part of one.
"""

import functools
import multiprocessing
import sys
from collections import Counter

import numpy as np
from meshes import meshes_of
from rig import (
    OBJECTIVES,
    Joints,
    Line,
    capsules,
    clearances,
    reversals,
    robot,
    speed_after_rest,
    turned,
    unit,
)

import armqp

WITH_SHAPES = ("franka", "ur5", "xarm7")
ONE_HAND = (*WITH_SHAPES, "panda", "puma560", "so101", "planar3", "planar6")
TWO_HANDS = ("talos", "baxter", "duo")
RATES = (50, 100, 100, 100, 250, 250, 250, 250, 500, 1000)


class Mix:
    """A robot with random limits, joints and settings, in a posture that is not singular."""

    def __init__(self, kind, seed, names, shapes=False, spread=0.3, rates=RATES):
        self.rng = rng = np.random.default_rng([kind, seed])
        self.name = name = str(rng.choice(names))
        self.shapes = shapes and name in WITH_SHAPES
        arm, bent = robot(name, self.shapes)
        self.arm = arm = arm.with_limits(
            qd_max=np.minimum(arm.qd_max, 3.0),
            qdd_max=rng.choice([3, 10, 10, 30, np.inf]),
            qddd_max=rng.choice([100, 1000, 5000, np.inf, np.inf, np.inf]),
        )
        self.dt = 1 / rng.choice(rates)
        self.flat, self.joints = name.startswith("planar"), Joints.random(rng)
        self.size = np.linalg.norm(np.diff(arm.skeleton(bent)[1:], axis=0), axis=1).sum()
        self.q = np.clip(
            bent + rng.uniform(-spread, spread, arm.n), arm.q_min + 0.1, arm.q_max - 0.1
        )
        axes = "xy" if self.flat else str(rng.choice(["pose", "pose", "position", "pointing"]))
        self.axes, self.rows = axes, {}
        self.options = {"servo_lag": self.joints.lag}
        if rng.random() < 0.25:
            self.options |= {"max_speed": rng.uniform(0.2, 0.5), "max_spin": rng.uniform(0.5, 2)}
        if rng.random() < 0.25:
            self.options["slow_down"] = True
        if rng.random() < 0.4:
            self.options["objective"] = str(rng.choice(OBJECTIVES))
        if rng.random() < 0.15:
            row = rng.normal(size=arm.n)
            self.rows = {"G": np.array([row, -row]) / np.linalg.norm(row), "h": np.full(2, 0.5)}

    def controller(self, tasks=None):
        tasks = tasks or [armqp.Task(self.arm.tips[0], self.axes)]
        return armqp.Controller(self.arm, self.dt, tasks, **self.options)

    def follow(self, controller, line, seconds):
        def step(t, q, elapsed):
            return controller.step(q, *line.at(t), elapsed=elapsed, **self.rows)

        return self.joints.drive(controller, self.q, seconds, step, self.rng)

    @functools.cached_property
    def _moves(self):
        """Which of the shapes a joint can move."""
        here, there = (capsules(self.arm, self.q + shift, 0) for shift in (0, 0.3))
        return np.maximum(abs(here[0] - there[0]), abs(here[1] - there[1])).max(axis=1) > 1e-9

    def clearance(self, q, obstacles):
        shapes = capsules(self.arm, q, self.options.get("link_radius", 0))
        return min(clearances(shapes, one)[self._moves].min() for one in obstacles)

    def obstacle_near(self, place, way):
        """One that a tip meets there as it moves along `way`, and that is clear of the start."""
        rng = self.rng
        for _ in range(20):
            size = self.size * rng.uniform(0.03, 0.12)
            center = place + size * rng.uniform(0, 1.5) * unit(rng, self.flat)
            normal = 0.8 * unit(rng, self.flat) - way / np.linalg.norm(way)
            one = (
                armqp.Sphere(center, size),
                armqp.Box(center, 2 * size * rng.uniform(0.5, 1.5, 3)),
                armqp.Plane(center, normal / np.linalg.norm(normal)),
            )[rng.choice(3, p=[0.5, 0.25, 0.25])]
            if self.clearance(self.q, [one]) > 0.015:
                return [one]
        return []

    def __str__(self):
        arm, shown = (
            self.arm,
            {k: v for k, v in self.options.items() if k not in ("obstacles", "weights") and v},
        )
        if isinstance(shown.get("objective"), armqp.Posture):
            shown["objective"] = "posture"
        shown |= {k: v for k, v in vars(self.joints).items() if v and k != "lag"}
        settings = [
            f"{k}={v:.2g}" if isinstance(v, float) else f"{k}={v}" for k, v in shown.items()
        ]
        kinds = [type(one).__name__ for one in self.options.get("obstacles", [])]
        rates = f"{1 / self.dt:.0f} Hz qdd {arm.qdd_max[0]:g} qddd {arm.qddd_max[0]:g}"
        return " ".join([self.name, self.axes, rates, *settings, *kinds, *list(self.rows)[:1]])


def into_obstacles(seed):
    """A straight move into or past one or two still obstacles, and then a wait."""
    mix = Mix(11, seed, ONE_HAND, shapes=True)
    rng, obstacles = mix.rng, []
    if not mix.shapes:
        mix.options["link_radius"] = 0.03 * mix.size
    elif rng.random() < 0.4:
        mix.options["self_collision"] = True
    while not obstacles:
        move = unit(rng, mix.flat) * mix.size * rng.uniform(0.2, 0.5)
        for _ in range(rng.integers(1, 3)):
            place = mix.arm.fk(mix.q)[:3, 3] + rng.uniform(0.4, 0.9) * move
            obstacles += mix.obstacle_near(place, move)
    mix.options["obstacles"] = obstacles
    controller, line = mix.controller(), Line(mix.arm, mix.q, move, rng.uniform(1, 3), mix.dt)
    mix.run = q, qd, commands = mix.follow(controller, line, 6)
    told = np.array([command.clearance for command in commands])
    closest = [*np.argsort(told)[:10], *range(0, len(q), len(q) // 20)]
    judge = (
        functools.partial(meshes_of(mix.name).clearance, mix.arm) if mix.shapes else mix.clearance
    )
    least = min(told.min(), *(judge(q[k], obstacles) for k in closest))
    # Feedback passes the encoders' spread on to the command, which is no reversal of the law's.
    turns = reversals(qd, mix.dt, 0.02 + 2 * controller.gain * mix.joints.spread)
    again = speed_after_rest(q, mix.dt)
    return mix, {
        "touches": (least <= 0) * least,
        "reverses": (turns > 20) * turns,
        "swings after rest": (again > 0.5) * again,
    }


def on_a_noisy_still_target(seed):
    """Noise on the encoders, or on a hand that is tracked at 60 Hz to 1 mm and half a degree."""
    # Spare joints are what can wander, and fast ticks leave the least acceleration for each.
    mix = Mix(12, seed, (*ONE_HAND, *["panda", "xarm7"] * 2), spread=0.6, rates=(250, 500, 1000))
    arm, rng, on_target = mix.arm, mix.rng, seed % 2 == 0
    if not on_target:
        mix.joints.noise, mix.joints.counts = 10 ** rng.uniform(-4, -3.3), 0
    # The other objectives are meant to move the joints.
    if mix.options.get("objective") in ("posture", "joint-centering", "manipulability"):
        mix.options["objective"] = armqp.Posture(mix.q)
    controller, rest = mix.controller(), arm.fk(mix.q)
    targets = np.array([turned(rest, on_target * 0.0087 * rng.normal(size=3)) for _ in range(330)])
    targets[:, :3, 3] += on_target * 0.001 * rng.normal(size=(330, 3))
    ticks = iter(range(10**9))

    def step(t, q, elapsed):
        target = targets[int(60 * mix.dt * next(ticks))]
        return controller.step(q, [target], elapsed=elapsed, **mix.rows)

    mix.run = q, _, _ = mix.joints.drive(controller, mix.q, 5, step, rng)
    wander = abs(q - mix.q).max()
    return mix, {"wanders": (wander > 0.08) * wander}


def with_the_second_hand_held_up(seed):
    """The first hand makes an easy move while the second meets a ball or the edge of its reach."""
    mix = Mix(13, seed, TWO_HANDS, spread=0.15)
    arm, rng, blocked = mix.arm, mix.rng, seed % 2 == 0
    # Lag and coarse encoders put even a lone hand a millimetre off its path.
    mix.joints.lag = mix.options["servo_lag"] = 0.0
    mix.joints.counts = mix.joints.counts and max(mix.joints.counts, 2**14)
    tasks = [armqp.Task(tip, mix.axes, priority=k + 1) for k, tip in enumerate(arm.tips)]
    hands = [arm.fk(mix.q, tip)[:3, 3] for tip in arm.tips]
    while True:
        moves = [0.08 * unit(rng), unit(rng) * (0.3 if blocked else rng.uniform(0.9, 1.3))]
        seconds = rng.uniform(2, 3)
        if blocked:
            mix.options["link_radius"] = 0.04
            mix.options["obstacles"] = mix.obstacle_near(hands[1] + 0.6 * moves[1], moves[1])
        # The first hand's move counts as easy if it can make it alone, to a third of the bound.
        alone = Line(arm, mix.q, moves, seconds, mix.dt)
        first = mix.controller(tasks[:1])

        def step(t, q, elapsed, alone=alone, first=first):
            poses, twists = alone.at(t)
            return first.step(q, poses[:1], twists[:1], **mix.rows)

        *_, commands = Joints().drive(first, mix.q, seconds, step, rng)
        if max(command.position_error for command in commands) < 3e-4:
            break
    line = Line(arm, mix.q, moves, seconds, mix.dt)
    mix.run = q, _, _ = mix.follow(mix.controller(tasks), line, 4)
    every = max(round(0.02 / mix.dt), 1)
    path = hands[0] + np.outer(line.shares[::every], moves[0])
    stray = np.linalg.norm([arm.fk(one)[:3, 3] for one in q[::every]] - path, axis=1).max()
    return mix, {"strays": (stray > 1e-3) * stray}


SWEEPS = {
    "contact": (into_obstacles, 5000),
    "still": (on_a_noisy_still_target, 1000),
    "hands": (with_the_second_hand_held_up, 1000),
}


def faults(name, seed):
    mix, found = SWEEPS[name][0](seed)
    return f"{seed}: {mix}", {key: float(f"{value:.2g}") for key, value in found.items() if value}


def sweep(name, seeds, each=map):
    """The runs that have a fault, with its size."""
    return {case: found for case, found in each(functools.partial(faults, name), seeds) if found}


if __name__ == "__main__":
    for name in sys.argv[1:2] or SWEEPS:
        count = int(sys.argv[2]) if sys.argv[2:] else SWEEPS[name][1]
        for one in WITH_SHAPES * (name == "contact"):
            robot(one, True)
        with multiprocessing.Pool() as pool:
            cases = sweep(name, range(count), functools.partial(pool.imap, chunksize=5))
        tally = Counter(key for found in cases.values() for key in found)
        print(name, count, dict(tally), *list(cases.items())[:200], sep="\n  ", flush=True)

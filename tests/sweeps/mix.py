"""A robot with its limits, joints and settings mixed at random."""

import functools
from dataclasses import asdict

import numpy as np
from rig import OBJECTIVES, Joints, capsules, clearances, robot, unit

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
        self.axes, self.rows, self.notes = axes, {}, []
        self.options = {"servo_lag": self.joints.lag, "link_radius": 0.0, "self_collision": False}
        if rng.random() < 0.25:
            self.options |= {"max_speed": rng.uniform(0.2, 0.5), "max_spin": rng.uniform(0.5, 2)}
        if rng.random() < 0.25:
            self.options["slow_down"] = True
        if rng.random() < 0.4:
            self.options["objective"] = str(rng.choice(OBJECTIVES))
        if rng.random() < 0.15:
            row = rng.normal(size=arm.n)
            self.rows = {"G": np.array([row, -row]) / np.linalg.norm(row), "h": np.full(2, 0.5)}

    def put_on_wheels(self, **options):
        rng, arm = self.rng, self.arm
        self.notes.append(kind := str(rng.choice(["differential", "planar"])))
        self.base_caps = rng.uniform(0.3, 1), rng.uniform(0.5, 1.5)
        self.arm = arm.with_mobile_base(kind, *self.base_caps, **options).with_limits(
            qdd_max=np.r_[[rng.choice([1, 3, np.inf])] * 3, arm.qdd_max],
            qddd_max=np.r_[[arm.qddd_max[0] / 3] * 3, arm.qddd_max],
        )
        self.q = np.r_[rng.uniform(-3, 3, 3), self.q]
        if self.rows:
            self.rows["G"] = np.pad(self.rows["G"], ((0, 0), (3, 0)))

    def give_thickness(self):
        """A radius for bare links. Real shapes are sometimes kept clear of each other too."""
        if not self.shapes:
            self.options["link_radius"] = 0.03 * self.size
        elif self.rng.random() < 0.4:
            self.options["self_collision"] = True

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
        shown |= {k: v for k, v in asdict(self.joints).items() if v and k != "lag"}
        settings = [
            f"{k}={v:.2g}" if isinstance(v, float) else f"{k}={v}" for k, v in shown.items()
        ]
        kinds = [type(one).__name__ for one in self.options.get("obstacles", [])]
        rates = f"{1 / self.dt:.0f} Hz qdd {arm.qdd_max[-1]:g} qddd {arm.qddd_max[-1]:g}"
        return " ".join(
            [self.name, self.axes, rates, *settings, *kinds, *list(self.rows)[:1], *self.notes]
        )

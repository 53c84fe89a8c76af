"""The mixed sweep's runs with joint goals, gazes, the caller's rows, wheels and changing tasks."""

import functools

import numpy as np
from meshes import meshes_of
from mix import ONE_HAND, Mix
from rig import Joints, Line, reversals, speed_after_rest, turned, unit

import armqp

KINDS = ("frame", "joints", "gaze", "rows")


class Chore:
    """A task of one kind, with a target that lies `far` from where the arm starts."""

    def __init__(self, mix, kind, priority, far):
        arm, rng, tip = mix.arm, mix.rng, mix.arm.tips[0]
        self.kind, pose, own = kind, arm.fk(mix.q), np.arange(3 * hasattr(mix, "base_caps"), arm.n)
        self.rows = None
        if kind == "frame":
            self.task, self.target = armqp.Task(tip, mix.axes, priority=priority), pose
            pose[:3, 3] += far * mix.size * rng.uniform(0.2, 0.5) * unit(rng, mix.flat)
        elif kind == "joints":
            joints = own if rng.random() < 0.6 else rng.choice(own, rng.integers(1, 3), False)
            goal = np.clip(mix.q + far * rng.uniform(-1, 1, arm.n), arm.q_min, arm.q_max)
            self.task, self.target = armqp.JointTask(joints.tolist(), priority), goal[joints]
        elif kind == "gaze":
            axis = np.eye(3)[0 if mix.flat else 2]
            way = pose[:3, :3] @ axis + far * unit(rng, mix.flat)
            self.task = armqp.LookAt(tip, axis, priority)
            self.target = pose[:3, 3] + mix.size * rng.uniform(0.2, 1) * way
        else:
            # A link's height on a slope, with the caller's own feedback; or two coupled joints.
            self.task, self.normal = armqp.RowTask(1, priority), unit(rng, mix.flat)
            self.height = self.normal @ pose[:3, 3] + far * mix.size * rng.uniform(-0.5, 0.5)
            if rng.random() < 0.5:
                self.rows = np.zeros((1, arm.n))
                self.rows[0, rng.choice(own, 2, False)] = 1, -2
            self.arm, self.gain = arm, min(2, 0.2 / (mix.dt + mix.joints.lag))

    def at(self, q):
        if self.kind != "rows":
            return self.target
        if self.rows is not None:
            return self.rows, np.zeros(1)
        error = self.height - self.normal @ self.arm.fk(q)[:3, 3]
        return (self.normal @ self.arm.jacobian(q)[:3])[None], np.array([self.gain * error])


class Changes:
    """Switches some of the tasks, or replaces them, at random times. The first `kept` stay on."""

    def __init__(self, mix, chores, until, kept=0):
        self.rng, self.chores, self.kept, self.ticks = mix.rng, chores, kept, 0
        self.due = set((mix.rng.uniform(0, until, 3) / mix.dt).astype(int).tolist())
        self.controller, self.used = mix.controller([one.task for one in chores]), chores
        mix.notes += [f"{one.kind}:{one.task.priority}" for one in chores]

    def targets(self, q):
        if self.ticks in self.due:
            on = self.rng.random(len(self.chores)) < 0.6
            on[: self.kept] = True
            self._change([one for one, is_on in zip(self.chores, on, strict=True) if is_on])
        self.ticks += 1
        both = zip(self.used, self.controller.enabled, strict=True)
        return [one.at(q) if on else None for one, on in both]

    def _change(self, wanted):
        if wanted and self.rng.random() < 0.5:
            self.controller.set_tasks([one.task for one in wanted])
            self.used = wanted
            return
        for one in self.used:
            (self.controller.enable if one in wanted else self.controller.disable)(one.task)


def over_the_rates(mix, qd, commands):
    """By what share the commands pass a limit on speed, acceleration or jerk, or a base's cap."""
    arm, lengths, shares = mix.arm, mix.joints.lengths[:, None], []
    if caps := getattr(mix, "base_caps", None):
        shares += [np.hypot(*qd[:, :2].T).max() / caps[0], abs(qd[:, 2]).max() / caps[1]]
    if "differential" in mix.notes:
        qd = np.c_[[command.base_twist for command in commands], qd[:, 3:]]
    for limit in (arm.qd_max, arm.qdd_max, arm.qddd_max):
        shares.append((abs(qd) / limit).max())
        qd = np.diff(qd, axis=0, prepend=0) / lengths
    return max(shares) - 1


def some_chores(mix, far, first_priority=1):
    rng = mix.rng
    kinds = rng.choice(KINDS, rng.integers(1, 4), False)
    priorities = first_priority + rng.integers(0, len(kinds), len(kinds))
    return [Chore(mix, str(k), int(p), far) for k, p in zip(kinds, priorities, strict=True)]


def changing_among_obstacles(seed):
    """One to three kinds of task that may conflict, changed three times in 2 s, and then a wait."""
    on_wheels = seed % 4 == 0
    mix = Mix(15, seed, ONE_HAND, shapes=not on_wheels)
    rng, obstacles = mix.rng, []
    if on_wheels:
        mix.put_on_wheels()
    mix.give_thickness()
    while len(obstacles) < 2:
        move = unit(rng, mix.flat) * mix.size * rng.uniform(0.1, 0.4)
        obstacles += mix.obstacle_near(mix.arm.fk(mix.q)[:3, 3] + move, move)
    mix.options["obstacles"] = obstacles
    changes = Changes(mix, some_chores(mix, 1 + 2 * on_wheels), 2)
    controller = changes.controller

    def step(t, q, elapsed):
        return controller.step(q, changes.targets(q), elapsed=elapsed, **mix.rows)

    mix.run = q, qd, commands = mix.joints.drive(controller, mix.q, 8, step, rng)
    told = np.array([command.clearance for command in commands])
    closest = [*np.argsort(told)[:10], *range(0, len(q), len(q) // 20)]
    judge = (
        functools.partial(meshes_of(mix.name).clearance, mix.arm) if mix.shapes else mix.clearance
    )
    least = min(told.min(), *(judge(q[k], obstacles) for k in closest))
    turns = reversals(qd, mix.dt, 0.02 + 2 * controller.gain * mix.joints.spread)
    again, over = speed_after_rest(q[max(changes.due) :], mix.dt), over_the_rates(mix, qd, commands)
    return mix, {
        "touches": (least <= 0) * least,
        "passes a limit": (over > 1e-6) * over,
        "reverses": (turns > 20) * turns,
        "swings after rest": (again > 0.5) * again,
    }


def holding_under_noise(seed):
    """Tasks that are met from the start, with noisy encoders or a target that shakes."""
    mix = Mix(16, seed, (*ONE_HAND, *["panda", "xarm7"] * 2), spread=0.6, rates=(250, 500, 1000))
    rng, on_target = mix.rng, seed % 2 == 0
    if seed % 3 == 0:
        mix.put_on_wheels()
    if not on_target:
        mix.joints.noise, mix.joints.counts = 10 ** rng.uniform(-4, -3.3), 0
    if mix.options.get("objective") in ("posture", "joint-centering", "manipulability"):
        mix.options["objective"] = armqp.Posture(mix.q)
    changes = Changes(mix, some_chores(mix, 0), 5)
    shakes = on_target * 0.001 * rng.normal(size=(330, mix.arm.n + 3))

    def step(t, q, elapsed):
        targets, shake = changes.targets(q), shakes[int(60 * mix.dt * changes.ticks)]
        for k, (one, target) in enumerate(zip(changes.used, targets, strict=True)):
            if target is not None and one.kind == "frame":
                targets[k] = turned(target, 8.7 * shake[3:6])
                targets[k][:3, 3] += shake[:3]
            elif target is not None and one.kind != "rows":
                targets[k] = target + shake[: len(target)]
        return changes.controller.step(q, targets, elapsed=elapsed, **mix.rows)

    mix.run = q, _, _ = mix.joints.drive(changes.controller, mix.q, 5, step, rng)
    wander = abs(q - mix.q).max()
    return mix, {"wanders": (wander > 0.08) * wander}


def below_a_tracked_line(seed):
    """The tip makes an easy move, while tasks below it ask for too much, and come and go."""
    mix = Mix(17, seed, ("franka", "xarm7", "panda", "ur5", "planar6"), spread=0.15)
    rng = mix.rng
    # Lag and coarse encoders put even a lone task a millimetre off its path.
    mix.joints.lag = mix.options["servo_lag"] = 0.0
    mix.joints.counts = mix.joints.counts and max(mix.joints.counts, 2**14)
    if seed % 4 == 0:
        mix.put_on_wheels()
    arm, first = mix.arm, Chore(mix, "frame", 1, 0)
    move, seconds = 0.08 * unit(rng, mix.flat), rng.uniform(2, 3)
    alone, rehearsed = mix.controller([first.task]), Line(arm, mix.q, move, seconds, mix.dt)

    def rehearse(t, q, _):
        return alone.step(q, *rehearsed.at(t), **mix.rows)

    # The move counts as easy if the tip can make it alone, to a third of the bound.
    *_, commands = Joints().drive(alone, mix.q, seconds, rehearse, rng)
    if max(command.position_error for command in commands) > 3e-4:
        return mix, {}
    lower = [one for one in some_chores(mix, 1, 2) if one.kind != "frame"]
    changes, line = Changes(mix, [first, *lower], 3, 1), Line(arm, mix.q, move, seconds, mix.dt)

    def step(t, q, elapsed):
        targets, (poses, twists) = changes.targets(q), line.at(t)
        given = [poses[0], *targets[1:]], [twists[0], *[None] * len(targets[1:])]
        return changes.controller.step(q, *given, elapsed=elapsed, **mix.rows)

    mix.run = q, _, _ = mix.joints.drive(changes.controller, mix.q, 4, step, rng)
    every = max(round(0.02 / mix.dt), 1)
    path = first.target[:3, 3] + np.outer(line.shares[::every], move)
    stray = np.linalg.norm([arm.fk(one)[:3, 3] for one in q[::every]] - path, axis=1).max()
    return mix, {"strays": (stray > 1e-3) * stray}

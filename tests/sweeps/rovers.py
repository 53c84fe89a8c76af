"""What an arm on a mobile base promises, measured from the joints' motion alone.

`python tests/sweeps/rovers.py` runs all at full size, and `... rovers.py any-pose 100` part of one.

A pose counts as reached within 1 mm and 1 mrad, in 30 s.
"""

import functools

import numpy as np
from mix import ONE_HAND, Mix
from mixed_kinds import over_the_rates
from rig import Joints, Line, robot, turned, unit
from scipy.spatial.transform import Rotation
from task_kinds import main, off_the_line, posture_in, run_until

import armqp

DT, MAX_SPEED, MAX_SPIN = 0.01, 0.5, 1.0


def slip_of(q, qd, dt):
    """Sideways, in the axes that the base had as each tick began."""
    yaw = q[:, 2] - dt * qd[:, 2]
    return abs(qd[:, 1] * np.cos(yaw) - qd[:, 0] * np.sin(yaw)).max()


def over_the_caps(qd, max_speed=MAX_SPEED, max_spin=MAX_SPIN):
    return max(np.hypot(*qd[:, :2].T).max() / max_speed, abs(qd[:, 2]).max() / max_spin)


def errors_of(arm, q, target):
    pose = arm.fk(q)
    cosine = (np.trace(pose[:3, :3].T @ target[:3, :3]) - 1) / 2
    return np.linalg.norm(pose[:3, 3] - target[:3, 3]), np.arccos(min(cosine, 1))


def pose_within_two_metres(rover, rng, upright):
    """Of any posture of the arm, or with the tool within 45 degrees of pointing down."""
    if upright:
        target = turned(rover.fk(rover.home), np.array([0, 0, rng.uniform(-np.pi, np.pi)]))
        target = turned(target, rng.uniform(0, np.pi / 4) * unit(rng, flat=True))
        target[2, 3] = rng.uniform(0.1, 0.8)
    else:
        target = rover.fk(np.r_[0, 0, rng.uniform(-np.pi, np.pi), posture_in(rover, rng)[3:]])
    target[:2, 3] = 2 * np.sqrt(rng.random()) * unit(rng, flat=True)[:2]
    return target


def panda_reaches(upright, seed, kind="differential"):
    """Every second run has acceleration limits."""
    rng = np.random.default_rng([31, seed])
    rover = robot("panda")[0].with_mobile_base(kind, MAX_SPEED, MAX_SPIN)
    if seed % 2:
        rover = rover.with_limits(qdd_max=[1, 1, 2] + [10] * 7)
    target = pose_within_two_metres(rover, rng, upright)
    controller = armqp.Controller(rover, DT)
    q, qd = run_until(controller, rover.home, target, 30, lambda command: command.error < 1e-4)
    distance, angle = errors_of(rover, q[-1], target)
    panda_reaches.run = rover, q, qd, target
    return f"to {target[:3, 3].round(2)}", {
        "miss": (max(distance, angle), 1e-3),
        "seconds": (len(q) * DT, np.inf),
        "slip": (slip_of(q, qd, DT) * (kind == "differential"), 0.005),
        "caps": (over_the_caps(qd), 1 + 1e-12),
    }


def on_wheels(kind, seed, rates=(50, 100, 100, 250, 500)):
    mix = Mix(kind, seed, ONE_HAND, rates=rates)
    mix.put_on_wheels()
    mix.rows = {}
    if mix.options.get("objective") != "bi-criteria":
        mix.options.pop("objective", None)  # those move the joints, and slowly the base with them
    if mix.name == "so101":
        mix.axes = "position"  # for more, its five joints need the base even in a small move
    return mix


def to_a_target(mix, controller, target, seconds, twist=None):
    def step(t, q, elapsed):
        return controller.step(q, [target], twist, elapsed=elapsed)

    mix.run = q, qd, commands = mix.joints.drive(controller, mix.q, seconds, step, mix.rng)
    return q, qd, commands


def far_then_near(seed):
    """Any arm, with features mixed: the same pose up to 2 m away, and then a small move."""
    mix = on_wheels(32, seed)
    arm, rng, controller = mix.arm, mix.rng, mix.controller()
    target = arm.fk(mix.q + np.r_[2 * np.sqrt(rng.random()) * unit(rng, True), np.zeros(arm.n - 3)])
    q, qd, commands = to_a_target(mix, controller, target, 30)
    miss, over = commands[-1].position_error, over_the_rates(mix, qd, commands)
    slip = max(abs(command.base_twist[1]) for command in commands) * ("differential" in mix.notes)
    creep = np.linalg.norm(q[-1, :2] - q[-round(5 / mix.dt), :2])
    mix.q, step = q[-1], 0.05 * mix.size
    target[:3, 3] += step * unit(rng, mix.flat)
    q, _, _ = to_a_target(mix, controller, target, 3)
    return mix, {
        "miss": (miss, 1e-3 + 2 * mix.joints.spread),
        "limits": (over, 1e-6),
        "slip": (slip, 0),
        "creep in the last 5 s": (creep, 0.005),
        "share of the small move": (np.linalg.norm(q[:, :2] - q[0, :2], axis=1).max() / step, 0.25),
    }


def on_ideal_wheels(kind, seed):
    mix = on_wheels(kind, seed)
    mix.joints, mix.options["servo_lag"] = Joints(), 0.0
    mix.options["max_speed"] = mix.options["max_spin"] = None
    return mix


def tips_on_a_line(seed, pace):
    """Where the tip is, and where it should be, on a line of 2 m in any direction. At a `pace` of
    1, that peaks at up to half of the base's speed."""
    mix = on_ideal_wheels(33, seed)
    seconds = 2 * 1.875 / (pace * mix.base_caps[0] * mix.rng.uniform(0.2, 0.5))
    line = Line(mix.arm, mix.q, 2 * unit(mix.rng, True), seconds, mix.dt)
    mix.run = q, _, _ = mix.follow(mix.controller(), line, seconds)
    path = line.start[0, :3, 3] + np.outer([*line.shares[::10], 1], line.moves[0])
    return mix, np.array([mix.arm.fk(one)[:3, 3] for one in q[::10]]), path


def along_a_line(seed):
    mix, tips, path = tips_on_a_line(seed, 1)
    return mix, {"stray": (np.linalg.norm(tips - path[:-1], axis=1).max(), 1e-3)}


def along_a_fast_line(seed):
    """At up to twice the base's speed, the tip has to fall behind."""
    mix, tips, path = tips_on_a_line(seed, 4)
    return mix, {"off the line": (off_the_line(tips, path[0], path[-1]), 0.1)}


def round_a_circle(seed):
    """The tip goes once round a circle of 0.7 to 2 m in radius, and the tool turns with it."""
    mix = on_ideal_wheels(37, seed)
    rng, mix.dt, start = mix.rng, 0.02, mix.arm.fk(mix.q)
    spoke, sense = rng.uniform(0.7, 2) * unit(rng, True), rng.choice([-1, 1])
    seconds = 4 * np.pi * np.linalg.norm(spoke) / (mix.base_caps[0] * rng.uniform(0.3, 0.5))
    phases = 2 * np.pi * np.arange(round(seconds / mix.dt) + 1) * mix.dt / seconds
    turns = Rotation.from_rotvec(np.outer(sense * (phases - np.sin(phases)), [0, 0, 1]))
    poses = np.tile(start, (len(phases), 1, 1))
    poses[:, :3, :3] = turns.as_matrix() @ start[:3, :3]
    poses[:, :3, 3] += turns.apply(spoke) - spoke
    spins = (turns[1:] * turns[:-1].inv()).as_rotvec()
    aims = zip(poses, np.c_[np.diff(poses[:, :3, 3], axis=0), spins] / mix.dt, strict=False)
    controller = mix.controller()
    mix.run = q, _, _ = mix.joints.drive(
        controller, mix.q, seconds, lambda t, q, _: controller.step(q, *next(aims)), rng
    )
    tips = np.array([mix.arm.fk(one)[:3, 3] for one in q[::10]])
    return mix, {"stray": (np.linalg.norm(tips - poses[:-1:10, :3, 3], axis=1).max(), 0.01)}


def along_three_legs(seed):
    """Three lines of 0.5 to 2 m, one after the other."""
    mix = on_ideal_wheels(36, seed)
    rng, mix.dt = mix.rng, 0.02
    moves = [rng.uniform(0.5, 2) * unit(rng, True) for _ in range(3)]
    speed, controller, stray = mix.base_caps[0] * rng.uniform(0.2, 0.5), mix.controller(), 0
    for move in moves:
        line = Line(mix.arm, mix.q, move, max(1.875 * np.linalg.norm(move) / speed, 5), mix.dt)
        mix.run = q, _, _ = mix.follow(controller, line, line.seconds + 0.1)
        path = line.start[0, :3, 3] + np.outer(line.shares[::10], move)
        tips, mix.q = [mix.arm.fk(one)[:3, 3] for one in q[::10]], q[-1]
        stray = max(np.linalg.norm(tips - path, axis=1).max(), stray)
    return mix, {"stray": (stray, 0.01)}


def at_rest(seed):
    """After 25 s on a still target at 30 to 100 Hz. Every second one may be too high or too low.
    A swing is the travel of a joint of the base that does not take it anywhere."""
    mix = on_wheels(38, seed, rates=(30, 30, 50, 100))
    rng = mix.rng
    place = mix.q[:2] + 2 * rng.random() * unit(rng, True)[:2]
    target = mix.arm.fk(np.r_[place, rng.uniform(-3, 3), mix.q[3:]])
    if seed % 2 and not mix.flat:
        target[2, 3] += mix.size * rng.uniform(-1, 1.5)
    last = to_a_target(mix, mix.controller(), target, 30)[0][-round(5 / mix.dt) :, :3]
    net = abs(last[-1] - last[0])
    swing = abs(np.diff(last, axis=0)).sum(axis=0) - net
    return mix, {"swing": (swing.max(), 0.01 + 25 * mix.joints.spread), "creep": (net.max(), 0.05)}


def parking(seed):
    """A JointTask sends the base to a place and a yaw."""
    mix = on_wheels(34, seed)
    rng, goal = mix.rng, mix.q.copy()
    mix.options["max_speed"] = mix.options["max_spin"] = None
    goal[:3] += [*10 ** rng.uniform(-1.5, 0.3) * unit(rng, True)[:2], rng.uniform(-3, 3)]
    q, qd, commands = to_a_target(mix, mix.controller([armqp.JointTask()]), goal, 30)
    return mix, {
        "place, in arm lengths": (np.linalg.norm(q[-1, :2] - goal[:2]) / mix.size, 0.012),
        "yaw": (abs((q[-1, 2] - goal[2] + np.pi) % (2 * np.pi) - np.pi), 1e-6 + mix.joints.spread),
        "limits": (over_the_rates(mix, qd, commands), 1e-6),
    }


def past_posts(seed):
    """A base with a body drives at full speed among balls on the floor. Its box is judged here."""
    mix = Mix(35, seed, ONE_HAND, rates=(50, 100, 100, 250))
    rng, size = mix.rng, mix.size * np.array([0.6, 0.4, 0.25])
    mix.put_on_wheels(size=size)
    mix.rows, mix.options["link_radius"] = {}, 0.03 * mix.size
    mix.options["margin"] = 0.01 + mix.joints.lag * sum(mix.base_caps) / 2
    move, balls = rng.uniform(1.5, 3) * unit(rng, True), []

    def gap(q, ball):
        local = (np.asarray(ball.center) - [*q[:2], size[2] / 2]) @ turned(
            np.eye(4), [0, 0, 1.0] * q[:3]
        )[:3, :3]
        return np.linalg.norm((abs(local) - size / 2).clip(0)) - ball.radius

    while len(balls) < 3:
        center = [*mix.q[:2], 0] + rng.uniform(0.3, 0.8) * move + 0.3 * unit(rng, True)
        ball = armqp.Sphere(center, size[2] * rng.uniform(0.3, 0.8))
        balls += [ball] * bool(gap(mix.q, ball) > 0.05 and mix.clearance(mix.q, [ball]) > 0.05)
    mix.options["obstacles"] = [*balls, armqp.Plane([0, 0, 0], [0, 0, 1])]
    target = mix.arm.fk(mix.q + np.r_[move, np.zeros(mix.arm.n - 3)])
    if mix.controller().clearance(mix.q) < 0.02:
        del mix.options["obstacles"][-1]
    q, qd, commands = to_a_target(mix, mix.controller(), target, 12)
    closest = np.argsort([command.clearance for command in commands])[:20]
    ticks = [*closest, *range(0, len(q), 10)]
    return mix, {
        "overlap": (-min(gap(q[k], ball) for k in ticks for ball in balls), 0),
        "limits": (over_the_rates(mix, qd, commands), 1e-6),
        "miss": (commands[-1].position_error, np.inf),
    }


SWEEPS = {
    "any-pose": (functools.partial(panda_reaches, False), 500),
    "upright": (functools.partial(panda_reaches, True), 500),
    "far-near": (far_then_near, 500),
    "line": (along_a_line, 500),
    "fast-line": (along_a_fast_line, 500),
    "circle": (round_a_circle, 500),
    "legs": (along_three_legs, 500),
    "rest": (at_rest, 500),
    "parking": (parking, 500),
    "posts": (past_posts, 500),
}

if __name__ == "__main__":
    main(SWEEPS)

"""The control law with its features mixed at random, on noisy and lagging joints.

`python tests/sweeps/mixed.py` runs all at full size, and `... mixed.py contact 500` part of one.
"""

import functools
import multiprocessing
import sys
from collections import Counter

import numpy as np
from meshes import meshes_of
from mix import ONE_HAND, TWO_HANDS, WITH_SHAPES, Mix
from mixed_kinds import below_a_tracked_line, changing_among_obstacles, holding_under_noise
from rig import Joints, Line, reversals, robot, speed_after_rest, turned, unit

import armqp


def into_obstacles(seed):
    """A straight move into or past one or two still obstacles, and then a wait."""
    mix = Mix(11, seed, ONE_HAND, shapes=True)
    rng, obstacles = mix.rng, []
    mix.give_thickness()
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


def with_the_second_target_leaping(seed):
    """Without acceleration limits, the first hand holds still while the second's target leaps out
    of reach."""
    mix = Mix(19, seed, ("talos", "talos", "duo"), rates=(30, 50, 100, 250, 1000))
    mix.arm = arm = mix.arm.with_limits(qdd_max=np.inf, qddd_max=np.inf)
    mix.joints, mix.options["servo_lag"] = Joints(noise=min(mix.joints.noise, 2e-5)), 0.0
    tasks = [armqp.Task(tip, mix.axes, priority=k + 1) for k, tip in enumerate(arm.tips)]
    controller, targets = mix.controller(tasks), np.array([arm.fk(mix.q, tip) for tip in arm.tips])
    targets[1, :3, 3] += 1.5 * unit(mix.rng)

    def step(t, q, elapsed):
        return controller.step(q, targets, **mix.rows)

    mix.run = q, _, _ = mix.joints.drive(controller, mix.q, 3, step, mix.rng)
    tips = np.array([arm.fk(one)[:3, 3] for one in q[:: max(round(0.01 / mix.dt), 1)]])
    stray = np.linalg.norm(tips - targets[0, :3, 3], axis=1).max()
    return mix, {"strays": (stray > 3e-4) * stray}


def stepping_under_a_jerk_limit(seed, **options):
    """A still target 5 to 30 cm away, under 5 to 100 rad/s^3."""
    mix = Mix(20, seed, ("franka", "ur5", "xarm7", "puma560", "planar6"), rates=(50, 100, 250))
    mix.arm = arm = mix.arm.with_limits(qddd_max=5 * 20 ** mix.rng.random())
    mix.joints, mix.options["servo_lag"], target = Joints(), 0.0, arm.fk(mix.q)
    target[:3, 3] += mix.rng.uniform(0.05, 0.3) * (way := unit(mix.rng, mix.flat))
    mix.options |= options
    controller = mix.controller()

    def step(t, q, elapsed):
        return controller.step(q, [target], **mix.rows)

    mix.run = q, _, commands = mix.joints.drive(controller, mix.q, 7, step, mix.rng)
    past = max((arm.fk(one) - target)[:3, 3] @ way for one in q[:: round(0.04 / mix.dt)])
    # A target that is out of reach may be passed on the way to the nearest pose.
    return mix, {"overshoots": (past > 2e-3 and commands[-1].error < 1e-3) * past}


SWEEPS = {
    "contact": (into_obstacles, 5000),
    "still": (on_a_noisy_still_target, 1000),
    "hands": (with_the_second_hand_held_up, 1000),
    "hands-leap": (with_the_second_target_leaping, 1000),
    "step-jerk": (stepping_under_a_jerk_limit, 1000),
    "kinds-contact": (changing_among_obstacles, 2000),
    "wheels-contact": (lambda seed: changing_among_obstacles(4 * seed), 3000),
    "kinds-still": (holding_under_noise, 1000),
    "kinds-below": (below_a_tracked_line, 1000),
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
        for one in WITH_SHAPES * ("contact" in name):
            robot(one, True)
        with multiprocessing.Pool() as pool:
            cases = sweep(name, range(count), functools.partial(pool.imap, chunksize=5))
        tally = Counter(key for found in cases.values() for key in found)
        print(name, count, dict(tally), *list(cases.items())[:200], sep="\n  ", flush=True)

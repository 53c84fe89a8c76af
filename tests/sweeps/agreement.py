"""The core against the law in NumPy, and against itself without its warm starts.

`python tests/sweeps/agreement.py 100` takes that many runs, each with most features on at once.
`... agreement.py 100 kinds` does so for the other kinds of task.
"""

import copy
import multiprocessing
import sys

import numpy as np
from mix import Mix
from mixed_kinds import Changes, some_chores
from rig import OBJECTIVES, Line, unit

import armqp
from armqp.control.reference import Law


def differences(seed, ticks=40, by_position=False):
    """For each tick: how far the core's command is from the reference's, and from a cold one."""
    mix = Mix(14, seed, ("panda", "puma560", "xarm7", "so101", "planar6", "duo"), rates=(50, 100))
    arm, rng, options = mix.arm, mix.rng, mix.options
    moves = [unit(rng, mix.flat) * mix.size * rng.uniform(0.1, 0.6) for _ in arm.tips]
    hand, elbow = arm.fk(mix.q)[:3, 3], arm.skeleton(mix.q)[3]
    options |= {"link_radius": 0.02 * mix.size, "self_collision": seed % 2 == 0}
    options["obstacles"] = [
        *mix.obstacle_near(hand + 0.4 * moves[0], moves[0]),
        armqp.Sphere(elbow + 0.2 * (away := unit(rng, mix.flat)), 0.05, -0.1 * away),
    ]
    if rng.random() < 0.6:
        options |= {"max_speed": rng.uniform(0.2, 0.8), "max_spin": rng.uniform(0.3, 2)}
    if rng.random() < 0.5:
        options["objective"] = [str(name) for name in rng.choice(OBJECTIVES, 2)]
    if rng.random() < 0.3:
        options["weights"] = rng.uniform(1, 4, arm.n)
    extras = {"G": rng.normal(size=(2, arm.n)), "h": rng.uniform(0, 1, 2)}
    if rng.random() < 0.2:
        root = rng.normal(size=(arm.n, arm.n))
        extras |= {"W": np.eye(arm.n) + root @ root.T / arm.n, "linear": rng.normal(0, 0.1, arm.n)}
    tasks = [armqp.Task(tip, mix.axes, priority=k + 1) for k, tip in enumerate(arm.tips)]
    # Scaled 94LVI's default tolerance would be a twentieth of the bound, in each of several solves.
    options["tol"] = 1e-10
    # The joints below then drift from the set-point, and are held up by a lead this short.
    if by_position:
        options |= {"drive": "position", "max_lead": rng.choice([1e-3, 0.08])}
    controller, line = mix.controller(tasks), Line(arm, mix.q, moves, 0.6, mix.dt)
    return _compared(mix, controller, lambda t, q: line.at(t), extras, ticks)


def differences_with_other_kinds(seed, ticks=40):
    """With joint goals, gazes, rows and wheels, and with tasks that change."""
    mix = Mix(18, seed, ("panda", "puma560", "xarm7", "so101", "planar6"), rates=(50, 100))
    rng, options, on_wheels = mix.rng, mix.options, seed % 2
    if on_wheels:
        mix.put_on_wheels()
    move = unit(rng, mix.flat) * mix.size * 0.2
    options |= {"link_radius": 0.02 * mix.size, "tol": 1e-10}
    options["obstacles"] = mix.obstacle_near(mix.arm.fk(mix.q)[:3, 3] + move, move)
    if seed % 5 == 0:
        options["drive"] = "position"
    chores = some_chores(mix, 1 + 3 * on_wheels)
    if seed % 4 == 3:
        joints = [0, 1, *[2] * (seed % 8 == 3), 4]
        chores[0].kind, chores[0].task = "joints", armqp.JointTask(joints)
        chores[0].target = mix.q[joints] + rng.uniform(-1, 1, len(joints))
    changes, extras = Changes(mix, chores, ticks * mix.dt), dict(mix.rows)
    if rng.random() < 0.2:
        root = rng.normal(size=(n := mix.arm.n, n))
        extras |= {"W": np.eye(n) + root @ root.T / n, "linear": rng.normal(0, 0.1, n)}
    return _compared(mix, changes.controller, lambda t, q: [changes.targets(q)], extras, ticks)


def _compared(mix, controller, aim, extras, ticks):
    law, found = Law(controller), []

    def step(t, q, elapsed):
        given = q, *aim(t, q)
        cold = copy.copy(controller)
        cold.set_tool(np.eye(4))  # keeps the state, and drops all that only saves time
        command = controller.step(*given, elapsed=elapsed, **extras)
        others = law.command, lambda *given, **extras: cold.step(*given, **extras).qd
        found.append(
            [abs(one(*given, elapsed=elapsed, **extras) - command.qd).max() for one in others]
        )
        law.advance(command.qd)
        return command

    mix.run = mix.joints.drive(controller, mix.q, ticks * mix.dt, step, mix.rng)
    return np.array(found), str(mix)


if __name__ == "__main__":
    with multiprocessing.Pool() as pool:
        seeds = range(int(sys.argv[1]))
        if sys.argv[2:] == ["kinds"]:
            runs = pool.map(differences_with_other_kinds, seeds, 1)
        else:
            runs = pool.starmap(differences, [(k, 40, k % 3 == 2) for k in seeds])
    for name, gaps in zip(
        ("reference", "cold"), np.vstack([run[0] for run in runs]).T, strict=True
    ):
        print(name, len(gaps), "ticks; over 1e-6:", (gaps > 1e-6).sum(), "worst:", gaps.max())
    for seed, (gaps, case) in enumerate(runs):
        if gaps.max() > 1e-6:
            print(seed, gaps.max(axis=0), (gaps > 1e-6).sum(axis=0), gaps[:, 0].argmax(), case)

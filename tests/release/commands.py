"""Every command of many seeded runs, to show that a change of structure alters none.

python -m release.commands record OUT.npz SCENARIOS [--suite NAME] [--count N]
python -m release.commands compare OLD.npz NEW.npz
"""

import argparse
import copy
import sys
import warnings
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from mix import ONE_HAND, Mix
from mixed_kinds import KINDS, Chore
from release import probes
from rig import unit

import armqp

TOLERANCE = 1e-9
STATUSES = list(armqp.CommandStatus)


def numbers(command):
    parts = [command.qd, command.errors, STATUSES.index(command.status), command.scale]
    parts += [command.clearance, command.iterations, command.scalings, command.face_solves]
    parts += [one for one in (command.q, command.base_twist) if one is not None]
    return np.concatenate([np.ravel(part) for part in parts])


def any_controller(seed):
    """With every feature at random: the robot, the controller, and a chore for each task."""
    mix = Mix(19, seed, (*ONE_HAND, "duo"), shapes=seed % 5 == 1, spread=0.8)
    rng, options = mix.rng, mix.options
    if seed % 5 in (0, 2):
        mix.put_on_wheels()
    arm, factor = mix.arm, rng.normal(size=(mix.arm.n,) * 2)
    mix.W = factor @ factor.T + np.eye(arm.n)
    for chance, more in [
        (0.3, {"drive": "position"}),
        (0.1, {"weights": mix.W}),
        (0.1, {"weights": mix.W.diagonal()}),
        (0.1, {"locked": [int(rng.integers(arm.n))]}),
        (0.1, {"method": "accelerated"}),
        (0.05, {"method": "94lvi", "max_iter": 300}),
        (0.05, {"max_iter": 30}),
        (0.05, {"avoid_obstacles": False}),
    ]:
        options |= more if rng.random() < chance else {}
    if mix.shapes or rng.random() < 0.4:
        options["link_radius"], options["self_collision"] = (
            (None, None) if mix.shapes else (0.03 * mix.size, False)
        )
        place = arm.fk(mix.q)[:3, 3] + 0.2 * mix.size * (way := unit(rng, mix.flat))
        ball = armqp.Sphere(place, 0.1 * mix.size, -0.1 * way * (rng.random() < 0.3))
        options["obstacles"] = [ball, armqp.Plane(place, -way)][: rng.integers(1, 3)]
    kinds = rng.choice(["frame", "frame", *KINDS], rng.choice([1, 1, 2, 3]))
    far = rng.choice([0.02, 0.3, 1, 4])
    chores = [Chore(mix, str(kind), int(rng.integers(1, 4)), far) for kind in kinds]
    if rng.random() < 0.3 and kinds[0] == "joints":
        chores[0].task, chores[0].target = armqp.JointTask(), mix.q + rng.normal(size=arm.n)
    if rng.random() < 0.1:  # outside a range, or stretched out
        mix.q = np.where(np.isfinite(arm.q_max), arm.q_max + 0.01, mix.q) * (rng.random() < 0.5)
    return mix, mix.controller([one.task for one in chores]), chores


def every_feature(seed):
    """Ticks, jogs, stops, resets and switched tasks, with a joint that may jam."""
    mix, controller, chores = any_controller(seed)
    rng, arm, q, rows = mix.rng, mix.arm, mix.q, []
    for _ in range(5):
        act, jammed = rng.choice(8), (np.arange(arm.n) == rng.integers(3 * arm.n))
        extras = mix.rows | {"W": mix.W} if rng.random() < 0.1 else dict(mix.rows)
        extras |= {"linear": rng.normal(size=arm.n)} if rng.random() < 0.1 else {}
        twist = 0.3 * rng.normal(size=6)
        if act == 0:
            (controller.disable if rng.random() < 0.7 else controller.enable)(0)
        elif act == 1:
            start = {"q": q} if controller.drive == "position" and rng.random() < 0.5 else {}
            controller.reset(0.1 * rng.normal(size=arm.n), **start)
        elif act == 2:
            controller = copy.copy(controller)
            controller.set_obstacles(mix.options.get("obstacles", [])[1:])
        elif act == 3:
            controller.set_tasks([one.task for one in chores])
        for tick in range(60):
            elapsed = mix.dt * rng.choice([0.5, 1, 1, 1.2, 5]) if mix.joints.jitter else None
            targets = [one.at(q) for one in chores]
            if act == 4 and tick > 20:
                command = controller.stop(q if tick % 7 else None, elapsed=elapsed)
            elif act == 5:
                jog = {"frame": twist, "joints": None}
                twists = [jog.get(c.kind, t) for c, t in zip(chores, targets, strict=True)]
                command = controller.step_velocity(q, twists, "tool", elapsed=elapsed, **extras)
            else:
                command = controller.step(q, targets, elapsed=elapsed, **extras)
            rows.append(numbers(command))
            goal = q + (elapsed or mix.dt) * command.qd if command.q is None else command.q
            q = np.where(jammed, q, goal + mix.joints.noise * rng.normal(size=arm.n))
        qp = controller.qp
        rows += [np.ravel(part) for part in (qp.q, qp.J, qp.b, qp.lb, qp.ub, qp.G, qp.h)]
    return np.concatenate(rows)


def released_run(seed, jerk):
    rows, step = [], armqp.Controller.step

    def recording(*arguments):
        rows.append(numbers(command := step(*arguments)))
        return command

    with mock.patch.object(armqp.Controller, "step", recording):
        probes.toward_a_target(seed, jerk)
    return np.concatenate(rows)


def scenario(file):
    run = armqp.simulate(file)
    return np.concatenate([np.ravel(part) for part in (run.t, run.q, run.qd)])


def suites(scenarios):
    runs = range(probes.RUNS)
    return {
        "every feature": {seed: partial(every_feature, seed) for seed in range(3000)},
        "runs": {seed: partial(released_run, seed, False) for seed in runs},
        "runs under jerk limits": {seed: partial(released_run, seed, True) for seed in runs[:200]},
        "scenarios": {f.stem: partial(scenario, f) for f in sorted(scenarios.glob("*.toml"))},
    }


def record(out, scenarios, only, count):
    found = {}
    for suite, cases in suites(scenarios).items():
        for name, case in list(cases.items())[: count if only in (None, suite) else 0]:
            # A mix that armqp refuses has no commands.
            found[f"{suite}: {name}"] = np.empty(0)
            with suppress(armqp.InputError):
                found[f"{suite}: {name}"] = case()
    np.savez(out, **found)


def difference(old, new):
    if old.shape != new.shape:
        return np.inf
    unlike = old != new
    return np.nan_to_num(abs(old[unlike] - new[unlike]), nan=np.inf).max(initial=0)


def compare(old, new):
    """Prints a tally for each suite, and returns the cases that differ."""
    tally, differing = Counter(), []
    for case in old:
        before = old[case]
        gap = difference(before, new[case]) if case in new else np.inf
        kind = "equal" if gap == 0 else f"within {TOLERANCE:g}" if gap <= TOLERANCE else "DIFFER"
        tally[case.partition(":")[0], kind if gap or len(before) else "refused by both"] += 1
        differing += [case] * (kind == "DIFFER")
    for (suite, kind), count in sorted(tally.items()):
        print(f"{suite}: {count} {kind}")
    print(*differing[:20], sep="\n")
    return differing


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["record", "compare"])
    parser.add_argument("paths", type=Path, nargs=2)
    parser.add_argument("--suite")
    parser.add_argument("--count", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.job == "compare":
        sys.exit(bool(compare(*map(np.load, given.paths))))
    record(*given.paths, given.suite, given.count)

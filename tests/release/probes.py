"""Seeded QPs and controller runs, on whichever armqp is imported. It may be an old one.

    python -m release.probes OUT.json SCENARIOS [optimum.csv]

Each suite gives its cases' measures by name. `compare` knows which way each measure gets worse.
"""

import csv
import json
import sys
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import back_end_sweep
import numpy as np
import planted
import promises

import armqp

QPS, LARGE_QPS, RUNS, BACK_END_RUNS = 10_000, 300, 400, 20
RIGHT = "right"


def planted_outcome(solver, case):
    result = solver.solve(**case.given)
    measures = {"status": planted.fault(case, result) or RIGHT}
    if measures["status"] == RIGHT and case.unique:
        measures["solution error"] = abs(result.x * case.unit - case.x).max()
    return measures


def planted_qps(method, family, wild):
    solver = armqp.Solver(method)
    for seed in range(QPS):
        yield seed, lambda seed=seed: planted_outcome(solver, planted.planted(seed, wild, family))


def seeded(outcome, count):
    return ((seed, partial(outcome, seed)) for seed in range(count))


def cold(make, seed):
    return planted_outcome(armqp.Solver(), make(seed))


def public_problem(file, best):
    from maros_meszaros import misses, read_problem

    result = armqp.solve(**(qp := read_problem(file)))
    if result.status != "solved":
        return {"status": str(result.status)}
    return {"status": RIGHT, "solution error": max(misses(qp, result.x, best))}


def public_problems(table):
    with open(table, newline="") as rows:
        for row in csv.DictReader(rows):
            file = table.with_name(f"{row['name']}.mat")
            yield row["name"], partial(public_problem, file, float(row["objective"]))


def back_end_run(library, seed):
    refused = back_end_sweep.sweep(library, [seed])["raises alone"]
    return {"status": f"raises on {refused} ticks" if refused else RIGHT}


def toward_a_target(seed, jerk):
    """Past spheres, with any objective. The target is out of reach in one run of four."""
    case = promises.Case(6, seed, jerk)
    arm, rng, start = case.arm, case.rng, case.posture()
    target = arm.fk(goal := case.posture())
    target[:3, 3] += case.direction() * case.size * (rng.random() < 0.25)
    moving = np.ptp(promises.skeletons(arm, [start, goal]), axis=0).max(axis=1) > 1e-9
    way = arm.skeleton((start + goal) / 2)[-1]
    spheres = [
        armqp.Sphere(way + 0.2 * case.size * case.direction(), 0.08 * case.size)
        for _ in range(rng.integers(3))
    ]
    at_start = promises.skeletons(arm, [start])
    spheres = [one for one in spheres if promises.clearance(at_start, moving, [one], 0) > 0.02]
    objective = promises.OBJECTIVES[seed % len(promises.OBJECTIVES)]
    options = {"objective": objective, "obstacles": spheres, "link_radius": 0}
    controller = armqp.Controller(arm, case.dt, case.task, **options)
    statuses = Counter()

    def step(t, q):
        command = controller.step(q, target)
        statuses[str(command.status)] += 1
        return command

    q, qd, _ = case.drive(start, 8, step, lambda command: abs(command.qd).max() < 1e-7)
    q = q[:: (every := max(round(0.02 / case.dt), 1))]
    points = promises.skeletons(arm, q)
    rows = slice(2 if case.flat else 3)
    errors = np.linalg.norm([(arm.fk(one) - target)[rows, 3] for one in q], axis=1)
    (away,) = np.nonzero(errors > 1e-3)
    change = abs(np.diff(qd, axis=0, prepend=0)) / case.dt
    inside = (q >= arm.q_min - 1e-9) & (q <= arm.q_max + 1e-9)
    inside = inside.all() and (abs(qd) <= arm.qd_max).all() and (change <= arm.qdd_max + 1e-6).all()
    return {
        "status": run_status(not inside, statuses),
        "error": errors[-1],
        "arrival": np.inf if errors[-1] > 1e-3 else (away.max(initial=-1) + 1) * every * case.dt,
        "clearance": min(promises.clearance(points, moving, spheres, 0), 0.01),
    }


def run_status(crossed, statuses):
    return "crosses a limit" if crossed else "out of budget" if statuses["solver_budget"] else RIGHT


def scenario(file):
    summary = armqp.simulate(file).summary
    return {
        "status": run_status(summary["limits_crossed"], Counter(summary["statuses"])),
        "error": summary["max_position_error"],
        "orientation error": summary["max_orientation_error"],
        "arrival": summary["duration"],
        "clearance": min(np.inf if (least := summary["min_clearance"]) is None else least, 0.01),
    }


def suites(scenarios, table):
    for method in ("accelerated", "94lvi-scaled"):
        for family in planted.FAMILIES:
            for wild in (False, True):
                name = f"{family} QPs{', wild units' * wild}, {method}"
                yield name, planted_qps(method, family, wild)
    yield "QPs pressed on a row", seeded(partial(cold, planted.pressed_on_a_row), 1000)
    yield "large degenerate QPs", seeded(partial(cold, planted.planted_large), LARGE_QPS)
    if table:
        yield "Maros-Meszaros", public_problems(table)
    for library in (back_end_sweep.Pink, back_end_sweep.Mink):
        yield library.__name__, seeded(partial(back_end_run, library), BACK_END_RUNS)
    yield "runs", seeded(partial(toward_a_target, jerk=False), RUNS)
    yield "runs under jerk limits", seeded(partial(toward_a_target, jerk=True), RUNS // 2)
    yield "scenarios", ((f.stem, partial(scenario, f)) for f in sorted(scenarios.glob("*.toml")))


def measured(cases):
    """What raises is an outcome too. An old release does so for each feature that it lacks."""
    found = {}
    try:
        for name, outcome in cases:
            try:
                found[name] = outcome()
            except Exception as error:
                found[name] = {"status": f"raises {type(error).__name__}: {error}"[:120]}
    except armqp.InputError as error:
        print(f"{armqp.__file__} has no such suite: {error}")
    return found


if __name__ == "__main__":
    out, scenarios, *table = map(Path, sys.argv[1:])
    warnings.simplefilter("ignore")
    found = {name: measured(cases) for name, cases in suites(scenarios, table and table[0])}
    out.write_text(json.dumps(found))

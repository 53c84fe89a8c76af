"""armqp's solver against its peers, on every stream, warm and cold."""

import itertools
from functools import partial

import numpy as np
from solvers import FLOOR, OURS, PEERS, PLAIN, SOLVERS, with_quadprog
from streams import ARMS, CONDITIONS, QP, Array, record
from timing import Timing, print_table, race

SHOWN = ("panda", "bounds", True)
# These can take far longer, so they run each stream once and the others several times.
SLOW = (PLAIN, "OSQP", "ProxQP")
RIGHT = 1e-7


def _race_stream(stream: list[QP], warm: bool, rounds: int, quick: bool) -> dict[str, Timing]:
    entries = {name: partial(solver, stream, warm) for name, solver in SOLVERS.items()}
    fast = race({name: entry for name, entry in entries.items() if name not in SLOW}, rounds)
    return fast if quick else fast | race({name: entries[name] for name in SLOW}, 1)


def _error(timing: Timing, exact: Array) -> float:
    return float(abs(np.array(timing.answers) - exact).max())


def _ratio(timings: dict[str, Timing], percentile: int) -> float:
    best = min(timing[percentile] for name, timing in timings.items() if name in PEERS)
    return float(best / timings[OURS][percentile])


def run(rounds: int, quick: bool) -> dict[str, Timing]:
    """Prints the tables, and returns the warm timings of one stream for the plot."""
    header = ["Stream", "W", "On a bound", "armqp p50 (µs)", "Fastest peer"]
    ratios = [
        [*header, "Warm p50", "Warm p99", "Warm p99.9", "Cold p50", "Cold p99", "Plain 94LVI (µs)"]
    ]
    errors: dict[str, float] = {}
    for name, condition, dense in itertools.product(ARMS, CONDITIONS, (False, True)):
        stream = record(name, condition, dense)
        exact = np.array([x for _, x in with_quadprog(stream, False)])
        on_bound = np.mean(
            [min(*(x - qp.lb), *(qp.ub - x)) < 1e-9 for x, qp in zip(exact, stream, strict=True)]
        )
        warm, cold = (_race_stream(stream, start, rounds, quick) for start in (True, False))
        for solver, timing in [*warm.items(), *cold.items()]:
            if solver != FLOOR:
                errors[solver] = max(errors.get(solver, 0), _error(timing, exact))
        fastest = min(PEERS.keys() & warm.keys(), key=lambda peer: warm[peer].p50)
        factors = [_ratio(warm, i) for i in range(3)] + [_ratio(cold, i) for i in range(2)]
        ratios.append(
            [
                f"{name} {condition}",
                "dense" if dense else "diagonal",
                f"{on_bound:.0%}",
                warm[OURS].cells()[0],
                fastest,
                *(f"{factor:.1f}x" for factor in factors),
                "" if quick else warm[PLAIN].cells()[0],
            ]
        )
        if (name, condition, dense) == SHOWN:
            shown = warm, cold
    print_table("Solve: the fastest peer's time over armqp's", ratios)
    rows = [
        [
            "Solver",
            "Warm p50",
            "p99",
            "p99.9",
            "Cold p50",
            "p99",
            "p99.9",
            "Worst error, all streams",
        ]
    ]
    for name in shown[0]:
        rows.append(
            [
                name,
                *shown[0][name].cells(),
                *shown[1][name].cells(),
                f"{errors[name]:.0e}" if name in errors else "",
            ]
        )
    print_table("Solve: microseconds on the Panda stream with bounds and dense W", rows)
    if not errors[OURS] < RIGHT:
        raise SystemExit(f"armqp's answers are off by {errors[OURS]:.1e}")
    return shown[0]

"""armqp's solver against its peers, on every stream, warm and cold.

armqp runs the accelerated method. A dense W changes on every tick. Each peer has its warm start or
its kept factor. The iterative solvers stop at 1e-6 and run one pass, and plain 94LVI is cut off at
20,000 iterations. Every answer is checked against a cold solve by quadprog.

A call's cost is the median time of the same call on a QP of one row and one or two variables,
measured in the next turn. It includes the solver's fixed set-up. A time net of it can be a small
difference of two large ones, so those ratios are less sure.
"""

import itertools
from functools import partial

import numpy as np
from solvers import FLOOR, OURS, PEERS, PLAIN, SOLVERS, with_quadprog
from streams import ARMS, CONDITIONS, QP, Array, record
from timing import Timing, print_table, race_net

SHOWN = ("panda", "bounds", True)
# These can take far longer, so they run each stream once and the others several times.
SLOW = (PLAIN, "OSQP", "ProxQP")
RIGHT = 1e-7
Timings = dict[str, Timing]
RATIOS = ["Fastest peer", "Warm p50", "Warm p99", "Warm p99.9", "Cold p50", "Cold p99"]


def _trivial(stream: list[QP], n: int) -> list[QP]:
    """One row on n variables, with a W that changes if the stream's does."""
    ones = np.ones(n)
    return [
        QP(qp.W[:n, :n].copy(), 0 * ones, np.ones((1, n)), np.full(1, 0.5), -ones, +ones)
        for qp in stream
    ]


def _race_stream(stream: list[QP], warm: bool, rounds: int, quick: bool) -> tuple[Timings, Timings]:
    """The times from Python, and net of the call."""
    whole, net = Timings(), Timings()
    # DAQP takes longer over one variable than over two.
    trivial = [_trivial(stream, n) for n in (1, 2)]
    for slow in (False,) if quick else (False, True):
        names = [name for name in SOLVERS if (name in SLOW) == slow]
        entries = {name: partial(SOLVERS[name], warm=warm) for name in names}
        times, net_times = race_net(entries, stream, trivial, 1 if slow else rounds)
        whole, net = whole | times, net | net_times
    return whole, net


def _error(timing: Timing, exact: Array) -> float:
    return float(abs(np.array(timing.answers) - exact).max())


def _ratio(timings: dict[str, Timing], percentile: int) -> float:
    best = min(timing[percentile] for name, timing in timings.items() if name in PEERS)
    return float(best / timings[OURS][percentile])


def _ratios(warm: Timings, cold: Timings) -> list[str]:
    fastest = min(PEERS.keys() & warm.keys(), key=lambda peer: warm[peer].p50)
    factors = [_ratio(warm, i) for i in range(3)] + [_ratio(cold, i) for i in range(2)]
    return [warm[OURS].cells()[0], fastest, *(f"{factor:.1f}x" for factor in factors)]


def run(rounds: int, quick: bool) -> dict[str, Timing]:
    """Prints the tables, and returns the warm timings of one stream for the plot."""
    ratios = [["Stream", "W", "On a bound", "armqp p50 (µs)", *RATIOS, "Plain 94LVI (µs)"]]
    net_ratios = [["Stream", "W", "armqp p50 (µs)", *RATIOS]]
    errors: dict[str, float] = {}
    for name, condition, dense in itertools.product(ARMS, CONDITIONS, (False, True)):
        stream = record(name, condition, dense)
        exact = np.array([x for _, x in with_quadprog(stream, False)])
        on_bound = np.mean(
            [min(*(x - qp.lb), *(qp.ub - x)) < 1e-9 for x, qp in zip(exact, stream, strict=True)]
        )
        warm, net_warm = _race_stream(stream, True, rounds, quick)
        cold, net_cold = _race_stream(stream, False, rounds, quick)
        for solver, timing in [*warm.items(), *cold.items()]:
            if solver != FLOOR:
                errors[solver] = max(errors.get(solver, 0), _error(timing, exact))
        label = [f"{name} {condition}", "dense" if dense else "diagonal"]
        plain = "" if quick else warm[PLAIN].cells()[0]
        ratios.append([*label, f"{on_bound:.0%}", *_ratios(warm, cold), plain])
        net_ratios.append([*label, *_ratios(net_warm, net_cold)])
        if (name, condition, dense) == SHOWN:
            shown = warm, cold, net_warm
    print_table("Solve: the fastest peer's time over armqp's", ratios)
    print_table("Solve: the same, net of each solver's call", net_ratios)
    rows = [
        [
            "Solver",
            "Warm p50",
            "p99",
            "p99.9",
            "Cold p50",
            "p99",
            "p99.9",
            "The call, warm",
            "Worst error, all streams",
        ]
    ]
    for name in shown[0]:
        rows.append(
            [
                name,
                *shown[0][name].cells(),
                *shown[1][name].cells(),
                f"{shown[0][name].p50 - shown[2][name].p50:.2f}",
                f"{errors[name]:.0e}" if name in errors else "",
            ]
        )
    print_table("Solve: microseconds on the Panda stream with bounds and dense W", rows)
    if not errors[OURS] < RIGHT:
        raise SystemExit(f"armqp's answers are off by {errors[OURS]:.1e}")
    return shown[0]

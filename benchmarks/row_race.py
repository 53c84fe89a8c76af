"""QPs with inequality rows: random ones solved cold, and streams as Pink and mink pose them.

The random QPs have planted answers. Pink and mink follow a circle that is too fast for the joints.
Each answer's cost is checked against quadprog's, to 1e-9.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter_ns as clock
from typing import Any, NamedTuple

import bare_robots
import daqp
import numpy as np
import pyqpmad
import qpsolvers
import quadprog
import tick_race
from streams import Array
from timing import Ticks, Timing, print_table, race_net

import armqp

SIZES, PROBLEMS = (7, 14, 30, 60), 500
# Without a posture task the libraries' QPs are singular but for their damping, and the solvers'
# answers then differ along the flat direction. So answers are compared by cost.
RIGHT = 1e-9


class QP(NamedTuple):
    W: Array
    q: Array
    G: Array
    h: Array


def random_qps(n: int) -> list[QP]:
    """2n rows, of which a third to a half bind at a planted answer."""
    rng, made = np.random.default_rng(n), []
    for _ in range(PROBLEMS):
        root, G, x = rng.normal(size=(n, n)), rng.normal(size=(2 * n, n)), rng.normal(size=n)
        W = root @ root.T / n + np.eye(n)
        binds = rng.permutation(2 * n) < rng.integers(-(-2 * n // 3), n + 1)
        force, room = rng.uniform(0.1, 1, (2, 2 * n))
        made.append(QP(W, -W @ x - G.T @ (force * binds), G, G @ x + room * ~binds))
    return made


def recorded(library: Callable[[Path, Array], Ticks]) -> list[QP]:
    """What the library hands to qpsolvers on a circle that is too fast for the joints."""
    stream, table = [], qpsolvers.solvers.solve_function
    solve = table["daqp"]

    def listen(problem: Any, *_: Any, **__: Any) -> Any:
        stream.append(QP(*(np.array(part, order="C") for part in problem.unpack()[:4])))
        return table["armqp"](problem)

    table["daqp"] = listen
    with tempfile.TemporaryDirectory() as folder:
        urdf = bare_robots.write_seven_joint_panda(Path(folder))
        lap = tick_race.circle(armqp.load_arm(urdf, bare_robots.TIP))[::6]
        list(library(urdf, np.concatenate([lap] * 4)))
    table["daqp"] = solve
    return stream


def with_armqp(stream: list[QP], warm: bool = False) -> Ticks:
    solve = armqp.Solver().solve if warm else armqp.solve
    for W, q, G, h in stream:
        began = clock()
        x = solve(W, q, None, None, None, None, G, h).x
        yield clock() - began, x


def with_daqp(stream: list[QP]) -> Ticks:
    solve, rows = daqp.solve, len(stream[0].h)
    lower, sense = np.full(rows, -1e30), np.zeros(rows, dtype=np.intc)
    for W, q, G, h in stream:
        began = clock()
        x = solve(W, q, G, h, lower, sense)[0]
        yield clock() - began, x


def with_qpmad(stream: list[QP]) -> Ticks:
    (rows, n), solver = stream[0].G.shape, pyqpmad.Solver()
    solver.reserve(n, 0, rows)
    solve, settings = solver.solve, pyqpmad.SolverParameters()
    x, lower = np.zeros(n), np.full(rows, -np.inf)
    for W, q, G, h in stream:
        H, A = np.array(W, order="F"), np.asfortranarray(G)
        began = clock()
        solve(x, H, q, None, None, A, lower, h, settings)
        yield clock() - began, x


def with_quadprog(stream: list[QP]) -> Ticks:
    solve = quadprog.solve_qp
    for W, q, G, h in stream:
        a, C, b = -q, -G.T, -h
        began = clock()
        x = solve(W, a, C, b)[0]
        yield clock() - began, x


def through_qpsolvers(stream: list[QP], solver: str) -> Ticks:
    for problem in [qpsolvers.Problem(*qp) for qp in stream]:
        began = clock()
        x = qpsolvers.solve_problem(problem, solver).x
        yield clock() - began, x


PEERS = {"DAQP": with_daqp, "qpmad": with_qpmad, "quadprog": with_quadprog}


def _costs(stream: list[QP], answers: list[Any]) -> Array:
    pairs = zip(stream, np.array(answers), strict=True)
    return np.array([x @ (qp.W @ x / 2 + qp.q) for qp, x in pairs])


def all_streams() -> dict[str, list[QP]]:
    armqp.register_qpsolvers()
    streams = {f"random, {n} variables": random_qps(n) for n in SIZES}
    return streams | {"Pink": recorded(tick_race.with_pink), "mink": recorded(tick_race.with_mink)}


def _ratios(timings: dict[str, Timing]) -> list[str]:
    fastest = min(PEERS, key=lambda peer: timings[peer].p50)
    ratios = [
        timings[fastest].p50 / timings["cold"].p50,
        min(timings[peer].p99 for peer in PEERS) / timings["cold"].p99,
        timings[fastest].p50 / timings["warm"].p50,
        timings["daqp"].p50 / timings["armqp"].p50,
    ]
    return [timings["cold"].cells()[0], fastest, *(f"{ratio:.1f}x" for ratio in ratios)]


def run(rounds: int) -> None:
    header = ["armqp cold p50 (µs)", "Fastest peer", "Cold p50", "Cold p99", "Warm p50"]
    header.append("In qpsolvers, over DAQP")
    rows, net_rows = [["Stream", "Rows", "Binding", *header]], [["Stream", *header]]
    entries = PEERS | {"cold": with_armqp, "warm": partial(with_armqp, warm=True)}
    entries |= {solver: partial(through_qpsolvers, solver=solver) for solver in ("armqp", "daqp")}
    for name, stream in all_streams().items():
        trivial = [QP(np.eye(1), np.ones(1), np.eye(1), np.ones(1)) for _ in stream]
        timings, net = race_net(entries, stream, [trivial], rounds)
        exact = _costs(stream, timings["quadprog"].answers)
        for ours in ("cold", "warm", "armqp"):
            gap = (_costs(stream, timings[ours].answers) - exact) / (1 + abs(exact))
            if not abs(gap).max() < RIGHT:
                raise SystemExit(f"armqp's cost is off by {abs(gap).max():.1e} on {name}")
        answers = zip(stream, timings["cold"].answers, strict=True)
        binding = np.mean([qp.G @ x > qp.h - 1e-10 for qp, x in answers])
        rows.append([name, str(len(stream[0].h)), f"{binding:.0%}", *_ratios(timings)])
        net_rows.append([name, *_ratios(net)])
    print_table("Inequality rows: the fastest peer's time over armqp's", rows)
    print_table("Inequality rows: the same, net of each solver's call", net_rows)

"""The paper's experiments, redone: Figures 1 to 4 from its example (13), and Table 1."""

import statistics
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from armqp._checks import Array
from armqp._load import load_arm
from armqp.core._native import solve
from armqp.qp import reference
from armqp.report._drawing import LINE, SECOND, label, panels
from armqp.report._page import write_page
from armqp.report._tables import Rows

EXAMPLE: dict[str, Any] = {
    "W": [[20, -2, -6], [-2, 2, 0], [-6, 0, 2]],
    "q": [-4, 0, 0],
    "J": [1, 1, -2],
    "b": [0],
    "lb": -3,
    "ub": 3,
}
SOLUTION = np.array([5, 9, 7]) / 8
# Each start, with the iterations and the error that the paper reports for it.
STARTS = (((0, 0, 0, 0), 277, 6.694457e-7), ((2, 0.5, -2, 1), 266, 6.665722e-7))
# Table 1's averages: active set in seconds; MATLAB seconds and |e|; C seconds and |e|.
PAPER_AVERAGES = (0.594744, 0.024680, 9.095546e-4, 0.003342, 9.215806e-4)
TABLE_TOL = 1e-3
NAMES = ("active set", "94LVI in NumPy", "94LVI in C")
# For the figure of convergence.
POSES = {"At home": 0.785, "Wrist 0.01 rad from singular": 0.01}
DT, ITERATIONS, FLOOR = 0.001, 3000, 1e-10


def redo_paper(folder: Path) -> tuple[list[Rows], list[str]]:
    """Writes the page. Returns its tables and its notes."""
    figures: dict[str, Figure] = {}
    columns = ["NumPy: iterations", "|x - x*|", "C: iterations", "|x - x*|"]
    example = [["Start", "Paper: iterations", "error", *columns]]
    for i, (start, iterations, error) in enumerate(STARTS):
        ours = reference.solve(**EXAMPLE, y0=start, tol=1e-6, trace=True)
        compiled = solve(**EXAMPLE, y0=start, tol=1e-6, method="94lvi")
        measured = [*_outcome(ours), *_outcome(compiled)]
        example.append([str(start), str(iterations), f"{error:.2e}", *measured])
        figures |= _figures(2 * i + 1, start, np.asarray(ours.trace))
    figures["convergence"] = _convergence_figure()
    table, ranking = _table_one()
    tables = [example, table]
    notes = [
        "Iteration counts on example (13) swing by a hundred or more with rounding alone.",
        "The paper timed MATLAB's active set, 94LVI in MATLAB and 94LVI in C: "
        "C came first, the active set last.",
        ranking,
    ]
    write_page(folder, "paper.html", "The 94LVI paper, redone", figures, tables=tables, notes=notes)
    return tables, notes


def _outcome(result: Any) -> tuple[str, str]:
    return str(result.iterations), f"{np.linalg.norm(result.x - SOLUTION):.2e}"


def _figures(number: int, start: tuple[float, ...], trace: Array) -> dict[str, Figure]:
    states, errors = Figure(), Figure()
    (axes,) = panels(states, 1, 1, 3.2, f"Figure {number}: the iterates from y⁰ = {start}")
    axes.plot(trace, linewidth=1.1, label=["x₁", "x₂", "x₃", "u"])
    axes.legend(ncols=4, frameon=False, loc="lower right")
    linear, logarithmic = panels(
        errors, 2, 2, 3.2, f"Figure {number + 1}: |x - x*| from y⁰ = {start}"
    )
    distance = np.linalg.norm(trace[:, :3] - SOLUTION, axis=1)
    linear.plot(distance, linewidth=1.1)
    logarithmic.semilogy(distance, linewidth=1.1)
    for panel in (axes, linear, logarithmic):
        panel.set_xlabel("iteration k")
    return {f"figure_{number}": states, f"figure_{number + 1}": errors}


def _two_ticks(wrist: float) -> list[tuple[Array, None, Array, Array, float, float]]:
    """The QPs of two ticks in a row, on a pose task."""
    arm, motion = load_arm("puma560"), np.linspace(-0.5, 0.4, 6)
    q = np.array([*arm.home[:4], wrist, arm.home[5]])
    twist = arm.jacobian(q) @ motion
    return [(np.eye(6), None, arm.jacobian(at), twist, -2.0, 2.0) for at in (q, q + DT * motion)]


def _convergence_figure() -> Figure:
    """What scaling and a warm start each do for 94LVI, on ticks of the PUMA560."""
    figure = Figure()
    title = "Beyond the paper: the same steps in scaled coordinates, on one PUMA560 tick"
    for axes, (name, wrist) in zip(panels(figure, 2, 2, 3.4, title), POSES.items(), strict=True):
        before, qp = _two_ticks(wrist)
        exact = solve(*qp).x
        starts = (("cold", None, "-"), ("warm", solve(*before).y, "--"))
        for method, iterate, color in (
            ("plain", reference.solve, LINE),
            ("scaled", reference.solve_scaled, SECOND),
        ):
            for start, y0, dashes in starts:
                trace = iterate(*qp, y0=y0, tol=FLOOR, max_iter=ITERATIONS, trace=True).trace
                distance = np.linalg.norm(np.asarray(trace)[:, :6] - exact, axis=1)
                steps = np.arange(len(distance))
                axes.plot(steps, distance, dashes, color=color, lw=1.1, label=f"{method}, {start}")
        axes.set_xscale("symlog", linthresh=1)
        axes.set(yscale="log", ylim=(FLOOR, 10), xlim=(0, ITERATIONS), xlabel="iteration k")
        label(axes, name, "|x - x*| (rad/s)")
        axes.legend(frameon=False, fontsize=8, loc="lower left")
    return figure


def _random_problem(rng: np.random.Generator) -> tuple[Array, ...]:
    """Uniform entries, as from MATLAB's rand(), arranged to be convex and feasible."""
    root, J, lb, ub = rng.random((3, 3)), rng.random((1, 3)), -rng.random(3), rng.random(3)
    return root @ root.T + 0.1 * np.eye(3), rng.random(3), J, J @ rng.uniform(lb, ub), lb, ub


def _microseconds(call: Callable[[], object]) -> float:
    return 1e6 * min(timeit.repeat(call, number=10, repeat=5)) / 10


def _active_set_time(W: Array, q: Array, J: Array, b: Array, lb: Array, ub: Array) -> float:
    try:
        from quadprog import solve_qp
    except ImportError:
        return np.nan
    rows = np.vstack([J, np.eye(3), -np.eye(3)]).T
    return _microseconds(partial(solve_qp, W, -q, rows, np.concatenate([b, lb, -ub]), 1))


def _table_one() -> tuple[Rows, str]:
    rng, rows = np.random.default_rng(94), []
    for _ in range(10):
        problem = _random_problem(rng)
        row = [_active_set_time(*problem)]
        solvers: list[Any] = [reference.solve, partial(solve, method="94lvi")]
        for call in (partial(solver, *problem, tol=TABLE_TOL) for solver in solvers):
            row += [_microseconds(call), call().residual]
        rows.append(row)
    means = [statistics.fmean(column) for column in zip(*rows, strict=True)]
    paper = np.multiply(PAPER_AVERAGES, [1e6, 1e6, 1, 1e6, 1]).tolist()
    labelled = [*enumerate(rows, 1), ("mean", means), ("paper's mean", paper)]
    table = [["Table 1", "Active set (µs)", "NumPy (µs)", "|e|", "C (µs)", "|e|"]]
    table += [[str(name), *map(_cell, row)] for name, row in labelled]
    return table, _ranking([means[0], means[1], means[3]])


def _cell(value: float) -> str:
    return "not run" if np.isnan(value) else f"{value:.2e}" if value < 0.01 else f"{value:,.1f}"


def _ranking(times: list[float]) -> str:
    if np.isnan(times[0]):
        return "The active set was not run: install quadprog, the 'paper' extra."
    order = [NAMES[i] for i in np.argsort(times)]
    verdict = "holds" if order == list(reversed(NAMES)) else "does not hold"
    return (
        f"Here, with quadprog, the order from fastest is: {', '.join(order)}. "
        f"The paper's ranking {verdict}."
    )

"""What scaling and a warm start each do for 94LVI, on ticks of the PUMA560."""

import numpy as np
from matplotlib.figure import Figure

from armqp._checks import Array
from armqp._load import load_arm
from armqp.core._native import solve
from armqp.qp import reference
from armqp.report._drawing import LINE, SECOND, label, panels

POSES = {"At home": 0.785, "Wrist 0.01 rad from singular": 0.01}
DT, ITERATIONS, FLOOR = 0.001, 3000, 1e-10


def _ticks(wrist: float) -> list[tuple[Array, None, Array, Array, float, float]]:
    """The QPs of two ticks in a row, on a pose task."""
    arm, motion = load_arm("puma560"), np.linspace(-0.5, 0.4, 6)
    q = np.array([*arm.home[:4], wrist, arm.home[5]])
    twist = arm.jacobian(q) @ motion
    return [(np.eye(6), None, arm.jacobian(at), twist, -2.0, 2.0) for at in (q, q + DT * motion)]


def convergence_figure() -> Figure:
    figure = Figure()
    title = "Beyond the paper: the same steps in scaled coordinates, on one PUMA560 tick"
    for axes, (name, wrist) in zip(panels(figure, 2, 2, 3.4, title), POSES.items(), strict=True):
        before, qp = _ticks(wrist)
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

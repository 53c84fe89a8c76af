"""Several runs side by side."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from armqp._checks import Array
from armqp.report._drawing import curve, label, log_scale, panels, plain
from armqp.report._page import write_page
from armqp.report._plots import ERROR_FLOOR, joint_panels
from armqp.report._tables import comparison
from armqp.runs._run_folder import Record

PAGE = "compare.html"
DASHES = ("-", "--", "-.", ":")


def write_comparison(records: list[Record], labels: list[str], folder: Path) -> None:
    figures = {"compare_tracking": _overview(records)}
    if len({record.scenario.arm.joint_names for record in records}) == 1:
        for order, name in enumerate(("positions", "velocities")):
            figures[f"compare_{name}"] = figure = Figure()
            made = joint_panels(figure, records[0], order, " (limits of the first run)")
            for j, axes in made.items():
                for i, record in enumerate(records):
                    curve(axes, record.log.t, record.log.derivative(order, j), **_style(i))
    for figure in figures.values():
        _add_legend(figure, labels)
    table = comparison([record.summary for record in records], labels)
    write_page(folder, PAGE, "Comparison", figures, tables=[table])


def _style(i: int) -> dict[str, str]:
    return {"color": f"C{i % 10}", "linestyle": DASHES[i % len(DASHES)]}


def _series(record: Record) -> dict[tuple[str, str], Array]:
    """By title and unit. What a run does not have is left out."""
    log, values = record.log, record.log.values
    drift = abs(log.q - log.q[log.approach_ticks])
    series = {
        ("position error", "m"): np.maximum(values["position_error"], ERROR_FLOOR),
        ("tick latency", "µs"): values["step_us"],
        ("fastest joint", "rad/s"): abs(log.qd).max(axis=1),
        ("farthest joint from its start", "rad"): drift.max(axis=1),
    }
    if values["orientation_error"].any():
        series["orientation error", "rad"] = np.maximum(values["orientation_error"], ERROR_FLOOR)
    if np.isfinite(values["clearance"]).any():
        series["clearance", "m"] = values["clearance"]
    if values["scale"].min() < 1:
        series["scale", ""] = values["scale"]
    return series


def _overview(records: list[Record]) -> Figure:
    figure, series = Figure(), [_series(record) for record in records]
    kinds = list(dict.fromkeys(kind for one in series for kind in one))
    made = panels(figure, len(kinds), 2, 2.3, "Tracking and effort")
    for kind, axes in zip(kinds, made, strict=True):
        label(axes, *kind)
        for i, (record, one) in enumerate(zip(records, series, strict=True)):
            if kind in one:
                curve(axes, record.log.t, one[kind], **_style(i))
        if kind[0].endswith(("error", "latency")):
            log_scale(axes)
    return figure


def _add_legend(figure: Figure, labels: list[str]) -> None:
    handles = [Line2D([], [], **_style(i)) for i in range(len(labels))]  # type: ignore[arg-type]
    # The space keeps a name that begins with an underscore in the legend.
    names = [" " + plain(name) for name in labels]
    figure.legend(handles, names, loc="upper right", ncols=2, frameon=False, fontsize=8)

"""A run's plots over time."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from armqp.report._arm_picture import draw_arm
from armqp.report._drawing import (
    FAINT,
    LIMIT,
    LINE,
    SECOND,
    curve,
    label,
    log_scale,
    panels,
    plain,
    shade,
)
from armqp.report._tables import ERRORS
from armqp.runs._limits import on_limit, rate_limit
from armqp.runs._log import WORDS
from armqp.runs._run_folder import Record

MOST_JOINTS = 12
# Errors under this are rounding, and zero has no place on a logarithmic axis.
ERROR_FLOOR = 1e-13
# A joint that stands still is drawn as a line, not as its rounding noise.
LEAST_SPAN = 0.01
DERIVATIVES = (("positions", ""), ("velocities", "/s"), ("accelerations", "/s²"), ("jerks", "/s³"))


def shown_joints(record: Record) -> list[int]:
    """All of them, or of a long arm those that spend longest on a limit and move fastest."""
    activity = [
        (sum(j["seconds_on_limit"].values()), j["peak_speed"]) for j in record.summary["joints"]
    ]
    return sorted(sorted(range(len(activity)), key=activity.__getitem__)[-MOST_JOINTS:])


def joint_panels(figure: Figure, record: Record, order: int, remark: str = "") -> dict[int, Axes]:
    """A panel for each joint's position or one of its rates, with its limits drawn."""
    arm, joints, (name, per) = record.scenario.arm, shown_joints(record), DERIVATIVES[order]
    some = f", the busiest {len(joints)} of {arm.n}" if len(joints) < arm.n else ""
    made = panels(figure, len(joints), min(len(joints), 3), 1.9, f"Joint {name}{some}{remark}")
    upper = rate_limit(arm, order) if order else arm.q_max
    lower = -upper if order else arm.q_min
    for j, axes in zip(joints, made, strict=True):
        label(axes, arm.joint_names[j], ("m" if arm.prismatic[j] else "rad") + per)
        for limit in (lower[j], upper[j]):
            if abs(limit) < 1e4 * 100 ** (order == 3):
                axes.axhline(limit, color=LIMIT, linestyle="--", linewidth=0.9)
    return dict(zip(joints, made, strict=True))


def _draw_joints(order: int, figure: Figure, record: Record) -> None:
    log = record.log
    with_set_points = order == 0 and log.set_point(0) is not None
    remark = f" ({'black: set-points; ' * with_set_points}dashed: limits; amber: on a limit)"
    for j, axes in joint_panels(figure, record, order, remark).items():
        curve(axes, log.t, log.derivative(order, j))
        if order == 0 and (sent := log.set_point(j)) is not None:
            curve(axes, log.t, sent, color="black", linewidth=0.5)
        shade(axes, log.t, on_limit(record.scenario.arm, log, j, order))
        low, high = axes.get_ylim()
        if high - low < LEAST_SPAN:
            axes.set_ylim((low + high - LEAST_SPAN) / 2, (low + high + LEAST_SPAN) / 2)


def _mark_approach(axes: Axes, record: Record) -> None:
    if first := record.log.approach_ticks:
        axes.axvspan(0, record.log.t[first], color=FAINT, alpha=0.15, linewidth=0)
    for ticks in record.log.planned_moves():
        axes.axvspan(*record.log.t[ticks[[0, -1]]], color="#7a4fc0", alpha=0.08, linewidth=0)


def _draw_error(figure: Figure, record: Record) -> None:
    log, first = record.log, record.log.approach_ticks
    kinds = ERRORS if log.values["orientation_error"].any() else ERRORS[:1]
    shades = ["grey: the approach"] * bool(first) + ["violet: planned"] * bool(log.planned_moves())
    title = "Tracking error" + f" ({'; '.join(shades)})" * bool(shades)
    *errors, status = panels(figure, len(kinds) + 1, 1, 1.9, title)
    for axes, (kind, unit) in zip(errors, kinds, strict=True):
        for k, track in enumerate(tracks := record.scenario.tracks):
            if (values := log.of_task(f"{kind}_error", k)[first:]).any() or len(tracks) == 1:
                name = record.scenario.setup.tasks[k].subject
                style = {"color": f"C{k % 10}" if k else LINE, "label": " " + plain(name)}
                on = track.is_on(log.values["path_time"][first:])
                curve(axes, log.t[first:][on], np.maximum(values, ERROR_FLOOR)[on], **style)
        if len(tracks) > 1:
            _legend(axes)
        log_scale(axes)
        label(axes, kind, unit)
    seen = np.unique(log.values["status"])
    rows = np.searchsorted(seen, log.values["status"]).astype(float)
    curve(status, log.t, rows, drawstyle="steps-post")
    words = [WORDS["status"][int(code)].replace("_", "\n") for code in seen]
    status.set_yticks(range(len(seen)), words)
    status.set_ylim(-0.5, len(seen) - 0.5)
    label(status, "status", "")
    for axes in (*errors, status):
        axes.set_xlim(0, log.t[-1] or None)


def _draw_latency(figure: Figure, record: Record) -> None:
    log = record.log
    paced = "late_us" in log.values
    timing, work, *lateness = panels(figure, 2 + paced, 1, 2.1, "Latency and solver work")
    curve(timing, log.t, log.values["step_us"], label="tick", linewidth=0.7)
    curve(timing, log.t, log.values["solve_us"], label="solve", linewidth=0.7, color=SECOND)
    label(timing, "time in the C core", "µs")
    for axes in lateness:
        curve(axes, log.t, log.values["finish_us"], label="command sent", linewidth=0.7)
        label(axes, "wall clock, from when the tick was due", "µs")
    for axes in (timing, *lateness):
        axes.axhline(1e6 * log.dt, color=LIMIT, linestyle="--", linewidth=0.9, label="period")
        log_scale(axes)
    curve(work, log.t, log.values["iterations"], label="94LVI iterations", linewidth=0.9)
    if "scalings" in log.values:
        curve(work, log.t, log.values["scalings"], label="scalings", linewidth=0.9, color=FAINT)
    curve(work, log.t, log.values["face_solves"], label="face solves", linewidth=0.9, color=SECOND)
    label(work, "work", "per tick")
    for axes in (timing, work, *lateness):
        _legend(axes)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=5, frameon=False, fontsize=8)


def _draw_tool_speed(figure: Figure, record: Record) -> None:
    kinds = (("speed", "m/s"), ("spin", "rad/s"))
    made = panels(figure, 2, 2, 2.2, "The tool's commanded velocity (dashed: its cap)")
    for axes, (kind, unit) in zip(made, kinds, strict=True):
        curve(axes, record.log.t, record.log.values[f"tool_{kind}"])
        if cap := record.scenario.options[f"max_{kind}"]:
            axes.axhline(cap, color=LIMIT, linestyle="--", linewidth=0.9)
        label(axes, kind, unit)


def _draw_base(figure: Figure, record: Record) -> None:
    base, log = record.scenario.arm.mobile_base, record.log
    assert base
    speed, spin = panels(figure, 2, 2, 2.2, "The base's command, in its own axes (dashed: caps)")
    curve(speed, log.t, log.values["base_forward"], label="forward")
    curve(speed, log.t, log.values["base_sideways"], label="sideways", color=SECOND)
    curve(spin, log.t, log.values["base_spin"])
    _legend(speed)
    for axes, cap, name in ((speed, base.max_speed, "m/s"), (spin, base.max_spin, "rad/s")):
        for limit in (-cap, cap):
            axes.axhline(limit, color=LIMIT, linestyle="--", linewidth=0.9)
        label(axes, "speed" if axes is speed else "spin", name)


def _draw_clearance(figure: Figure, record: Record) -> None:
    (axes,) = panels(figure, 1, 1, 2.2, "Least clearance (dashed: contact; dotted: margin)")
    curve(axes, record.log.t, record.log.values["clearance"])
    axes.axhline(0, color=LIMIT, linestyle="--", linewidth=0.9)
    axes.axhline(record.scenario.setup.settings.margin, color=FAINT, linestyle=":")
    label(axes, "", "m")


def _draw_scale(figure: Figure, record: Record) -> None:
    (axes,) = panels(figure, 1, 1, 2.2, "Scale: the share of the demanded speed that is delivered")
    curve(axes, record.log.t, record.log.values["scale"])
    axes.set_ylim(0, 1.05)


PLOTS: dict[str, Callable[[Figure, Record], None]] = {
    "arm": draw_arm,
    "tracking_error": _draw_error,
    "clearance": _draw_clearance,
    "scale": _draw_scale,
    "tool_speed": _draw_tool_speed,
    "mobile_base": _draw_base,
    **{
        f"joint_{name}": partial(_draw_joints, order) for order, (name, _) in enumerate(DERIVATIVES)
    },
    "latency": _draw_latency,
}


def plot_names(record: Record) -> list[str]:
    """Those that have something to show."""
    settings = record.scenario.setup.settings
    wanted = {
        "clearance": np.isfinite(record.log.values["clearance"]).any(),
        "scale": settings.slow_down,
        "tool_speed": min(settings.max_speed, settings.max_spin) < np.inf,
        "mobile_base": record.scenario.arm.mobile_base,
        "joint_jerks": np.isfinite(record.scenario.arm.qddd_max).any(),
    }
    return [name for name in PLOTS if wanted.get(name, True)]


def draw_plot(record: Record, name: str, new_figure: Callable[[], Figure] = Figure) -> Figure:
    PLOTS[name](figure := new_figure(), record)
    for axes in figure.axes if name not in ("arm", "latency") else ():
        _mark_approach(axes, record)
    return figure


def draw_plots(record: Record, new_figure: Callable[[], Figure] = Figure) -> dict[str, Figure]:
    return {name: draw_plot(record, name, new_figure) for name in plot_names(record)}

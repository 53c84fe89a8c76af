"""A summary as rows of text, for the terminal and the pages alike."""

from typing import Any

Summary = dict[str, Any]
Rows = list[list[str]]


def printable(text: object) -> str:
    """Users' names, without the control characters that could drive a terminal."""
    return "".join(c if c.isprintable() else "\ufffd" for c in str(text))


def overview(summary: Summary) -> dict[str, str]:
    s, task = summary, summary["task"]
    rows = {
        "Arm": f"{s['arm']}, {len(s['joints'])} joints",
        "Task": task if isinstance(task, str) else " ".join(task),
        "Objective": " + ".join(s["objective"]),
        "Method": s["method"],
        "Run": f"{s['duration']:.6g} s, {s['ticks']:,} ticks",
    }
    for use, names in s.get("columns", {}).items():
        more = f" and {len(names) - 12} more" if len(names) > 12 else ""
        rows[f"Columns {use}"] = ", ".join(names[:12]) + more or "none"
    if s["approach"]:
        rows["Approach"] = f"the first {s['approach']['duration']:.3g} s, not counted in the errors"
    for kind, unit in (("position", "m"), ("orientation", "rad")):
        largest, rms = s[f"max_{kind}_error"], s[f"rms_{kind}_error"]
        if largest or kind == "position":
            rows[f"{kind.title()} error"] = (
                f"max {_number(largest)} {unit}, RMS {_number(rms)} {unit}"
            )
    rows["Joint drift"] = f"{_number(s['drift'])} rad"
    rows["Limits"] = "CROSSED" if s["limits_crossed"] else "none crossed"
    if s["min_clearance"] is not None:
        rows["Least clearance"] = f"{s['min_clearance']:.4f} m"
    if s["min_scale"] < 1:
        rows["Least scale"] = f"{s['min_scale']:.3f}"
    rows["Tick latency"] = f"{_spread(s['step_us'])} µs, period {s['period_us']:g} µs"
    rows["Solve latency"] = f"{_spread(s['solve_us'])} µs"
    rows["94LVI alone"] = f"{100 * s['share_94lvi']:.5g}% of ticks, without a face solve"
    rows["94LVI iterations"] = _spread(s["iterations"])
    rows["Face solves"] = _spread(s["face_solves"])
    if s["realtime"]:
        rows["Jitter"] = f"{_spread(s['realtime']['jitter_us'])} µs"
        rows["Missed deadlines"] = f"{s['realtime']['missed_deadlines']:,} of {s['ticks']:,}"
    rows["Status"] = ", ".join(
        f"{name} {100 * n / s['ticks']:.4g}%" for name, n in s["statuses"].items()
    )
    return {name: printable(text) for name, text in rows.items()}


def joint_table(summary: Summary) -> Rows:
    """The header, then how close each joint came to each limit."""
    rows = [
        ["Joint", "Nearest to range end", "Peak speed / limit", "Peak accel. / limit", "On a limit"]
    ]
    for joint in summary["joints"]:
        ridden = [f"{kind[:3]}. {t:.3g} s" for kind, t in joint["seconds_on_limit"].items() if t]
        rows.append(
            [
                printable(joint["name"]),
                _number(joint["position_margin"]),
                _against(joint["peak_speed"], joint["velocity_margin"]),
                _against(joint["peak_acceleration"], joint["acceleration_margin"]),
                ", ".join(["CROSSED"] * joint["crossed"] + ridden),
            ]
        )
    return rows


def comparison(summaries: list[Summary], labels: list[str]) -> Rows:
    views = [overview(summary) for summary in summaries]
    names = dict.fromkeys(name for view in sorted(views, key=len, reverse=True) for name in view)
    return [
        ["", *map(printable, labels)],
        *([name, *(v.get(name, "") for v in views)] for name in names),
    ]


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:.3g}"


def _against(peak: float, margin: float | None) -> str:
    return f"{round(peak, 9):.3g} / {_number(None if margin is None else peak + margin)}"


def _spread(spread: dict[str, float]) -> str:
    return ", ".join(
        f"{name} {value:,.0f}" if value >= 100 else f"{name} {value:.3g}"
        for name, value in spread.items()
    )

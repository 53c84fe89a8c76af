"""A summary as rows of text, for the terminal and the pages alike."""

from typing import Any

from armqp._errors import approx, listed

Summary = dict[str, Any]
Rows = list[list[str]]
MOST_LISTED = 12
ERRORS = (("position", "m"), ("orientation", "rad"))


def printable(text: object) -> str:
    """Users' names, without the control characters that could drive a terminal."""
    return "".join(c if c.isprintable() else "\ufffd" for c in str(text))


def overview(summary: Summary) -> dict[str, str]:
    s, task = summary, summary["task"]
    rows = {
        "Arm": f"{s['arm']}, {len(s['joints'])} joints",
        "Task": f"{len(s['tasks'])} tasks" if len(s.get("tasks", ())) > 1 else _axes(task),
        "Objective": " + ".join(s["objective"]),
        "Method": s["method"],
        "Run": f"{s['duration']:.6g} s, {s['ticks']:,} ticks",
    }
    if s.get("drive") == "position":
        joint = max(s["joints"], key=lambda one: one["peak_lead"])
        rows["Drive"] = f"position, up to {joint['peak_lead']:.3g} rad ahead of {joint['name']}"
    if base := s.get("mobile_base"):
        rows["Mobile base"] = (
            f"{base['kind']}, {approx(base['distance'])} m at up to {base['peak_speed']:.3g} m/s "
            f"and {base['peak_spin']:.3g} rad/s"
        )
    if "stream" in s:
        rows["Targets"] = f"a stream at {s['stream']['rate']:g} Hz"
    if "delay" in s:
        rows["Delay"] = (
            f"{approx(1e3 * s['delay'])} ms behind the targets, not counted in the errors"
        )
    for use, names in s.get("columns", {}).items():
        rows[f"Columns {use}"] = listed(names, MOST_LISTED) or "none"
    if "blend" in s:
        blends = {0: "at rest in corners", None: "blended as far as they reach"}
        blend = blends.get(s["blend"]) or f"blended within {1e3 * s['blend']:g} mm"
        rows["Waypoints"] = f"joined by lines, {blend}"
    if "pose" in s:
        rows["Pose followed"] = s["pose"]
    if "frame" in s:
        rows["Recorded in frame"] = s["frame"]
    if s["approach"]:
        rows["Approach"] = (
            f"the first {approx(s['approach']['duration'])} s, not counted in the errors"
        )
    if "planned" in s:
        durations = [f"{approx(one['duration'])} s" for one in s["planned"]]
        rows["Planned moves"] = listed(durations, MOST_LISTED) or "none"
    for kind, unit in ERRORS:
        largest, rms = s[f"max_{kind}_error"], s[f"rms_{kind}_error"]
        if largest or kind == "position":
            rows[f"{kind.title()} error"] = (
                f"max {_number(largest)} {unit}, RMS {_number(rms)} {unit}"
            )
    if "retimed" in s:
        rows["Cycle time"] = f"{s['retimed']['cycle_time']:.4g} s, as fast as the limits allow"
    if "peak_tool_speed" in s:
        rows["Peak tool speed"] = f"{s['peak_tool_speed']:.3g} m/s, {s['peak_tool_spin']:.3g} rad/s"
    rows["Joint drift"] = f"{_number(s['drift'])} rad"
    rows["Limits"] = "CROSSED" if s["limits_crossed"] else "none crossed"
    if s["min_clearance"] is not None:
        rows["Least clearance"] = f"{s['min_clearance']:.4f} m"
    if "closest" in s:
        pair = " and ".join(s["closest"]["pair"])
        rows["Closest pair"] = f"{pair}, at {s['closest']['time']:.4g} s"
    if s.get("nested_pairs"):
        rows["Nested by design"] = listed(list(map(" and ".join, s["nested_pairs"])), MOST_LISTED)
    if s.get("assumed_joints"):
        held = (f"{name} = {value:.3g}" for name, value in s["assumed_joints"].items())
        rows["Assumed joints"] = listed(list(held), MOST_LISTED)
    if s["min_scale"] < 1:
        rows["Least scale"] = f"{s['min_scale']:.3f}"
    rows["Tick latency"] = f"{_spread(s['step_us'])} µs, period {s['period_us']:g} µs"
    rows["Solve latency"] = f"{_spread(s['solve_us'])} µs"
    rows["94LVI alone"] = f"{100 * s['share_94lvi']:.5g}% of ticks, without a face solve"
    rows["94LVI iterations"] = _spread(s["iterations"])
    if "scalings" in s:
        rows["Scalings"] = _spread(s["scalings"])
    rows["Face solves"] = _spread(s["face_solves"])
    if s["realtime"]:
        rows["Jitter"] = f"{_spread(s['realtime']['jitter_us'])} µs"
        rows["Missed deadlines"] = f"{s['realtime']['missed_deadlines']:,} of {s['ticks']:,}"
    rows["Status"] = ", ".join(
        f"{name} {100 * n / s['ticks']:.4g}%" for name, n in s["statuses"].items()
    )
    return {name: printable(text) for name, text in rows.items()}


def detail_tables(summary: Summary) -> list[Rows]:
    """Each has its header first."""
    tables = [_task_table(summary.get("tasks", [])), _joint_table(summary)]
    if "retimed" in summary:
        tables.append(_retiming_table(summary["retimed"]["paced_by"]))
    return [table for table in tables if len(table) > 1]


def _task_table(tasks: list[Summary]) -> Rows:
    rows = [["Task", "Axes", "Priority", "Max position error", "Max orientation error"]]
    for task in tasks:
        name = task["name"] if "name" in task else task["tip"]
        name += f" from {task['relative_to']}" if "relative_to" in task else ""
        name += "".join(f", {key} at {task[key]:g} s" for key in ("on", "off") if key in task)
        errors = [f"{_number(task[f'max_{kind}_error'])} {unit}" for kind, unit in ERRORS]
        rows.append([printable(name), _axes(task["axes"]), f"{task['priority']:g}", *errors])
    return rows


def _retiming_table(intervals: list[Summary]) -> Rows:
    """Which limit set the speed, over the longest intervals and in their order."""
    longest = sorted(intervals, key=lambda one: one["from"] - one["to"])[:MOST_LISTED]
    rows = [["Pace set by", "Limit", "From", "To"]]
    for one in sorted(longest, key=lambda one: one["from"]):
        times = [f"{one[end]:.3f} s" for end in ("from", "to")]
        rows.append([printable(one["by"]), one["limit"], *times])
    return rows


def _joint_table(summary: Summary) -> Rows:
    """How close each joint came to each limit."""
    rates = {
        "Peak speed / limit": ("peak_speed", "velocity_margin"),
        "Peak accel. / limit": ("peak_acceleration", "acceleration_margin"),
    }
    if any(joint.get("jerk_margin") is not None for joint in summary["joints"]):
        rates["Peak jerk / limit"] = ("peak_jerk", "jerk_margin")
    rows = [["Joint", "Nearest to range end", *rates, "On a limit"]]
    for joint in summary["joints"]:
        on_limit = [
            f"{kind if kind == 'jerk' else kind[:3] + '.'} {approx(t)} s"
            for kind, t in joint["seconds_on_limit"].items()
            if t
        ]
        peaks = [_against(joint[peak], joint[margin]) for peak, margin in rates.values()]
        remark = ", ".join(["CROSSED"] * joint["crossed"] + on_limit)
        rows.append([printable(joint["name"]), _number(joint["position_margin"]), *peaks, remark])
    return rows


def comparison(summaries: list[Summary], labels: list[str]) -> Rows:
    views = [
        {"Verdict": "passed" if summary["verdict"]["passed"] else "FAILED"} | overview(summary)
        for summary in summaries
    ]
    names = dict.fromkeys(name for view in sorted(views, key=len, reverse=True) for name in view)
    return [
        ["", *map(printable, labels)],
        *([name, *(v.get(name, "") for v in views)] for name in names),
    ]


def _axes(axes: Any) -> str:
    return axes if isinstance(axes, str) else " ".join(axes)


def _number(value: float | None) -> str:
    if value is None:
        return "none"
    return f"{value:.0f}" if 1e3 <= round(value) < 1e6 else f"{value:.3g}"


def _against(peak: float, margin: float | None) -> str:
    return f"{_number(round(peak, 9))} / {_number(None if margin is None else peak + margin)}"


def _spread(spread: dict[str, float]) -> str:
    return ", ".join(
        f"{name} {value:,.0f}" if value >= 100 else f"{name} {value:.3g}"
        for name, value in spread.items()
    )

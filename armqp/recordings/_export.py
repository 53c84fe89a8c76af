"""A trajectory as a file for a robot: CSV, or ROS 2's JointTrajectory as YAML or MCAP."""

import csv
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from armqp._errors import FileError
from armqp.arms._arm import Arm, base_name
from armqp.arms._mobile_base import BASE_LINK
from armqp.recordings._trajectory import Trajectory

Writer = Callable[[Path, Arm, Trajectory], None]


def writers_for(file: Path, arm: Arm | None) -> dict[Path, Writer]:
    """A YAML file holds one message, so a mobile base gets a second file."""
    writers = {".csv": write_csv, ".yaml": write_yaml, ".yml": write_yaml, ".mcap": write_mcap}
    if file.suffix.lower() not in writers:
        raise FileError("the name of an export must end in .csv, .yaml or .mcap", file)
    found: dict[Path, Writer] = {file: writers[file.suffix.lower()]}
    if found[file] is write_yaml and arm and arm.mobile_base:
        found[file.with_suffix(f".base{file.suffix}")] = write_base_yaml
    return found


def write_csv(file: Path, arm: Arm, trajectory: Trajectory) -> None:
    names = [_as_text(name) for name in arm.joint_names]
    clock = "time"
    while clock in names:
        clock += "_"
    with open(file, "w", encoding="utf-8", errors="replace", newline="") as stream:
        # Where a spreadsheet parts cells at semicolons, an unquoted name would fall apart.
        plain = all(re.fullmatch(r"[\w./:-]+", name) for name in names)
        quoting: Any = csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL
        csv.writer(stream, lineterminator="\n", quoting=quoting).writerow([clock, *names])
        for t, q in zip(trajectory.times.tolist(), trajectory.q, strict=True):
            stream.write(",".join(map(repr, [t, *q.tolist()])) + "\n")


def _as_text(name: str) -> str:
    """A spreadsheet would run what begins like a formula, also after a semicolon or a tab."""
    return re.sub(r"(^|[;\t\r\n])(?=\s*[=+\-@])", r"\1'", name)


def write_yaml(file: Path, arm: Arm, trajectory: Trajectory) -> None:
    names, rows = trajectory.without_base(arm)
    points = (
        f"- positions: {_floats(q.tolist())}\n  velocities: {_floats(qd.tolist())}\n"
        f"  accelerations: {_floats(qdd.tolist())}\n"
        for q, qd, qdd in zip(*rows, strict=True)
    )
    _write_message(file, arm, names, points, trajectory.nanoseconds())


def write_base_yaml(file: Path, arm: Arm, trajectory: Trajectory) -> None:
    point = (
        "- transforms: [{{translation: {}, rotation: {}}}]\n"
        "  velocities: [{{linear: {}, angular: {}}}]\n"
        "  accelerations: [{{linear: {}, angular: {}}}]\n"
    )
    points = (point.format(*map(_vector, state)) for state in trajectory.base_states())
    _write_message(file, arm, [BASE_LINK], points, trajectory.nanoseconds())


def _write_message(
    file: Path, arm: Arm, names: list[str], points: Iterable[str], stamps: list[int]
) -> None:
    """Written line by line, since a YAML library takes a minute for a long run."""
    with open(file, "w", encoding="utf-8") as stream:
        stream.write(
            "header:\n  stamp: {sec: 0, nanosec: 0}\n"
            f"  frame_id: {_quoted(base_name(arm) or '')}\n"
            f"joint_names: [{', '.join(map(_quoted, names))}]\npoints:\n"
        )
        for point, stamp in zip(points, stamps, strict=True):
            sec, nanosec = divmod(stamp, 10**9)
            stream.write(f"{point}  time_from_start: {{sec: {sec}, nanosec: {nanosec}}}\n")


def _vector(values: list[float]) -> str:
    return _floats(dict(zip("xyzw", values, strict=False))).replace("'", "")


def _quoted(name: str) -> str:
    escaped = (json.dumps(c)[1:-1] if c < "\x7f" else f"\\U{ord(c):08x}" for c in name)
    return f'"{"".join(escaped)}"'


def _floats(values: list[float] | dict[str, float]) -> str:
    """ROS reads YAML 1.1, in which 1e-05 is text and 1.0e-05 a number."""
    return re.sub(r"(?<![.\d])(\d)e", r"\1.0e", repr(values))


def write_mcap(file: Path, arm: Arm, trajectory: Trajectory) -> None:
    from armqp.recordings._mcap import write_messages

    write_messages(file, arm, trajectory)

"""Waypoints and pose logs, as text with a row for each pose."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armqp._checks import Array
from armqp._errors import FileError, InputError, in_file
from armqp.files._sheet import SPACES, Sheet, is_number
from armqp.files._text import read_text
from armqp.recordings._headers import ANY_UNIT, SECONDS, bare_unit, split_header
from armqp.recordings._orientations import read_orientations
from armqp.recordings._reading import IGNORE, Reading
from armqp.recordings._recording import Recording, choice_needed, frame_name
from armqp.recordings._unread_columns import named_as_angles, unit_vectors
from armqp.recordings._waypoint_columns import Columns, count_known

MAX_MEGABYTES = 900
FRAME_WORDS = (
    "frame", "id", "frameid", "header", "field", "parent", "ref", "reference", "coordinate", "base",
)  # fmt: skip
POSE = ["x", "y", "z", "qx", "qy", "qz", "qw"]
KITTI = ["r11", "r12", "r13", "x", "r21", "r22", "r23", "y", "r31", "r32", "r33", "z"]
UR_BASE = "UR's base"
UR_NOTE = "RTDE gives poses in UR's frame base, which is half a turn about z from its URDF's root."
# From 1990 to 2100, in seconds.
PLAUSIBLE_DATES = (6.3e8, 4.1e9)


def read_pose_log(file: Path, reading: Reading, needs_time: bool) -> Recording:
    sheet = Sheet(read_text(file, MAX_MEGABYTES), file, lambda row: count_known(row, reading))
    with in_file(file, sheet.header_line):
        log = _Log(sheet, reading, needs_time)
    used = [sheet.headers[place] for place in log.used]
    ignored = [name for place, name in enumerate(sheet.headers) if name and place not in log.used]
    facts: dict[str, Any] = {"columns": {"used": used, "ignored": ignored}}
    is_rtde = any(re.match(r"(actual|target)_tcp_pose", name.lower()) for name in used)
    if frame := log.frame() or (UR_BASE if is_rtde else None):
        facts["frame"] = frame
    if log.columns.orientations and log.columns.orientations[0].kind == "axis":
        facts["tool_axis"] = True
    notes = (*log.notes, *[UR_NOTE] * (frame == UR_BASE))
    recording = Recording(log.times, log.points, log.quaternions, notes, facts, sheet.header_line)
    return recording.with_rising_times(
        lambda row, cause: FileError(cause, file, int(log.lines[row])),
        lambda row: f"line {log.lines[row]}",
    )


class _Log:
    """A sheet's times and poses, in SI units."""

    def __init__(self, sheet: Sheet, reading: Reading, needs_time: bool) -> None:
        self.sheet, self.notes = sheet, list[str]()
        if not sheet.headers:
            self._imply_headers(reading)
        frames = next((p for p, name in enumerate(sheet.headers) if "child_frame" in name), None)
        by_name = reading if frames is None else reading._replace(pose=None)
        self.columns = columns = Columns(sheet.headers, self._take_unit_row(), by_name)
        position, orientations = columns.position, columns.orientations
        clocks = columns.clocks(needs_time)
        self.used = [place for group in (position, *orientations) for place in group.places]
        places = [place for clock in clocks for place in clock] + self.used
        is_partial = not orientations or orientations[0].kind in ("axis", "yaw")
        if is_partial and reading.orientation != IGNORE:
            unread = columns.unread(places)
            if found := named_as_angles(unread) or unit_vectors(sheet, list(unread)):
                raise columns.needs_roles(found)
        table, self.lines = sheet.numbers(places, sparse=len(self.used))
        self.chosen = slice(None) if frames is None else self._rows_of(frames, reading.pose)
        self.all_lines, self.lines = self.lines, self.lines[self.chosen]
        if len(self.lines) < 2:
            raise InputError(f"a path needs at least 2 waypoints, but there are {len(self.lines)}")
        values = dict(zip(places, table[self.chosen].T, strict=True))
        metres = [unit or 1.0 for unit in columns.unit(position.places, "length")]
        self.points = np.column_stack([values[place] for place in position.places]) * metres
        self.quaternions = read_orientations(orientations, values, columns, self.refuse)
        running = [clock for clock in clocks if any(np.ptp(values[place]) for place in clock)]
        self.times = self._times((running or clocks)[0], values) if clocks else None

    def refuse(self, wrong: NDArray[np.bool_], message: str) -> None:
        if wrong.any():
            raise FileError(message, self.sheet.file, int(self.lines[np.argmax(wrong)]))

    def frame(self) -> str | None:
        """The frame that the rows say they are in. Rows in two frames are no path."""
        words = [split_header(name).words for name in self.sheet.headers]
        words_of_position = self.columns.headers[self.columns.position.places[0]].words
        places = [
            place
            for place, own in enumerate(words)
            if (own[-2:] == ("frame", "id") or own[-1:] in (("frame",), ("frameid",)))
            and "child" not in own
            and set(own) <= {*FRAME_WORDS, *words_of_position}
            and place not in self.columns.reading.unused
        ]
        if not places:
            return None
        places.sort(key=lambda place: words[place][-1] == "frame")
        wanted, first_lines = set(self.lines.tolist()), dict[str, int]()
        for line, row in self.sheet.rows():
            # A number or a file name in this column is a video frame, not a coordinate frame.
            name = frame_name(row[places[0]])
            if line in wanted and name and not is_number(name) and "." not in name:
                first_lines.setdefault(name, line)
            if len(first_lines) > 1:
                first, second = first_lines
                raise FileError(
                    f"this pose is in the frame {second!r}, but the first is in {first!r}. "
                    "A path needs all its poses in one frame",
                    self.sheet.file,
                    line,
                )
        return min(first_lines, default=None)

    def _imply_headers(self, reading: Reading) -> None:
        sheet = self.sheet
        row = sheet.head[0][1] if sheet.head else []
        implied = None if reading.columns else _implied_headers(row, sheet.delimiter)
        if not (implied or reading.columns):
            cure = "Give their roles with columns, such as t,x,y,z"
            raise FileError(f"no header row names the columns x, y and z. {cure}", sheet.file, 1)
        sheet.headers = implied or [f"#{place + 1}" for place in range(len(row))]

    def _take_unit_row(self) -> list[str]:
        units = [bare_unit(cell) for cell in self.sheet.head[0][1]] if self.sheet.head else []
        numbers = sum(unit[:1].isdecimal() for unit in units)
        if not units or (any(units) and not ANY_UNIT.intersection(units)) or numbers >= 3:
            return []
        self.sheet.drop_first_row()
        return units

    def _rows_of(self, place: int, pose: str | None) -> slice | NDArray[np.bool_]:
        """A log of transforms takes turns between its frames."""
        frames = {line: row[place] for line, row in self.sheet.rows()}
        names = sorted(set(frames.values()))
        if pose is None and len(names) <= 1:
            return slice(None)
        if pose not in names:
            raise choice_needed(pose, names)
        return np.array([frames[line] == pose for line in self.lines.tolist()])

    def _times(self, clock: tuple[int, ...], values: dict[int, Array]) -> Array:
        self.used[:0] = clock
        stamps = values[clock[0]]
        elapsed: Array = stamps - stamps[0]
        if len(clock) == 2:
            return np.asarray(elapsed + 1e-9 * (values[clock[1]] - values[clock[1]][0]))
        (unit,) = self.columns.unit(clock, "time")
        if unit is None and any(name.startswith("field.") for name in self.sheet.headers):
            unit = 1e-9  # rostopic, even in simulated time
        if unit is None:
            unit, note = _unit_by_date(stamps[0])
            self.notes += filter(None, [note])
        if stamps[0] > PLAUSIBLE_DATES[0]:
            elapsed = self.sheet.offsets(clock[0], self.all_lines)[self.chosen]
        return np.asarray((elapsed - elapsed[0]) * unit)


def _implied_headers(row: list[str], delimiter: str) -> list[str] | None:
    """For TUM, KITTI, or a stamped point, pose, transform or odometry of `ros2 topic echo`."""
    if delimiter in (SPACES, "\t") and len(row) == len(KITTI) and all(map(is_number, row)):
        return list(KITTI)
    if delimiter in (SPACES, "\t") and len(row) == 8 and all(map(is_number, row)):
        return ["t", *POSE]
    if delimiter != "," or len(row) < 6 or not "".join(row[:2]).isdecimal() or is_number(row[2]):
        return None
    stamp = ["sec", "nanosec", "frame_id", *["child_frame_id"] * (not is_number(row[3]))]
    # What follows the pose: nothing, its covariance, or that and a twist with its own.
    count = len(row) - len(stamp)
    if count not in (3, 7, 7 + 36, 7 + 36 + 6 + 36):
        return None
    return stamp + POSE[:count] + [""] * (count - 7)


def _unit_by_date(first: float) -> tuple[float, str | None]:
    """The unit of a clock that states none, and a note if it is not the second."""
    for unit in ("ms", "us", "ns"):
        if PLAUSIBLE_DATES[0] <= (seconds := first * SECONDS[unit]) <= PLAUSIBLE_DATES[1]:
            date = datetime.fromtimestamp(seconds, UTC)
            return SECONDS[unit], (
                f"The times were read as {unit} since 1970, which makes the first "
                f"{date:%Y-%m-%d %H:%M} UTC. If that is wrong, give the units."
            )
    if first > PLAUSIBLE_DATES[1]:
        raise InputError(
            f"the first time, {first:.6g}, is no likely date in any unit: give the units"
        )
    return 1.0, None

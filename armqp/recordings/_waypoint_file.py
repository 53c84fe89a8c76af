"""Paths from waypoint files and pose logs."""

import os
import pathlib
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from armqp._checks import Array, as_number
from armqp._errors import FileError, InputError, warn
from armqp.files._sheet import Sheet, read_sheet
from armqp.files._text import read_text
from armqp.paths._path import Path
from armqp.paths._smoothing import smoothed
from armqp.paths._waypoints import WaypointPath, leg_lengths
from armqp.recordings._headers import ANY_UNIT, bare_unit
from armqp.recordings._orientations import read_orientations
from armqp.recordings._reading import Reading, parse_reading
from armqp.recordings._recorders import PLAUSIBLE_DATES, implied_headers, unit_by_date
from armqp.recordings._waypoint_columns import Columns, count_known

MAX_MEGABYTES = 900


def load_path(
    file: str | os.PathLike[str],
    *,
    duration: float | None = None,
    speed: float | None = None,
    pose: str | None = None,
    columns: Mapping[str, str | int] | Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    orientation: str | None = None,
    smooth: float | Sequence[float] | None = None,
) -> Path:
    """Waypoints in the base frame: t, x, y, z, and perhaps an orientation.

    duration, speed: seconds, or the mean m/s. They time a file without t, or stretch its timing.
    pose: a part of the columns' names, where the file holds several poses.
    columns: the header or number of each role, such as {"t": "Zeit", "x": 2}.
    units: for columns that state none, such as "mm, deg, ms".
    orientation: "xyzw", "wxyz", "rotvec", "kuka", "fanuc", an Euler sequence, or "ignore".
    smooth: pass within this many metres of each row instead of through it; or metres and radians.
    """
    reading = parse_reading(pose, columns, units, orientation, smooth)
    path = read_waypoints(file, duration, speed, reading)
    for note in path.notes:
        warn(f"{file}: {note}")
    return path


def read_waypoints(
    file: str | os.PathLike[str], duration: float | None, speed: float | None, reading: Reading
) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"file must be the path of a CSV file, not {file!r:.60}")
    if duration is not None and speed is not None:
        raise InputError("give a duration or a speed, not both")
    duration = None if duration is None else as_number("duration", duration)
    speed = None if speed is None else as_number("speed", speed)
    source = pathlib.Path(file)
    sheet = read_sheet(
        read_text(source, MAX_MEGABYTES), source, lambda row: count_known(row, reading)
    )
    try:
        log = _Log(sheet, reading, needs_time=duration is None and speed is None)
        path = _timed(log, duration, speed, reading.smooth)
    except FileError:
        raise
    except InputError as error:
        raise FileError(str(error), source, sheet.header_line) from None
    used = [sheet.headers[place] for place in log.used]
    ignored = [name for place, name in enumerate(sheet.headers) if name and place not in log.used]
    path.notes, path._facts = tuple(log.notes), {"columns": {"used": used, "ignored": ignored}}
    return path


def _timed(
    log: "_Log", duration: float | None, speed: float | None, smooth: tuple[float, ...]
) -> WaypointPath:
    times, points, quaternions = log.times, log.points, log.quaternions
    legs = leg_lengths(points, quaternions)
    if times is None and duration is None and speed is None:
        raise InputError("there is no time column t, so give the path a duration or a speed")
    if legs.sum() == 0 and (speed is not None or times is None):
        raise InputError("all waypoints are the same, so distance cannot time them")
    if times is None:
        times, kept = np.cumsum(np.r_[0, legs]), np.r_[True, legs > 1e-12 * legs.sum()]
    else:
        kept = log.last_of_each_time(times, legs)
    times, points = times[kept], points[kept]
    quaternions = None if quaternions is None else quaternions[kept]
    if smooth:
        table = smoothed(times, points, quaternions, smooth).table
        times, points, quaternions = (
            table[:, 0],
            table[:, 1:4],
            table[:, 4:] if table[0, 4:].size else None,
        )
        legs = leg_lengths(points, quaternions)
    if speed is not None:
        duration = legs.sum() / speed
    if duration is not None:
        times = times / times[-1] * duration
    return WaypointPath(times, points, quaternions)


class _Log:
    """A sheet's times and poses, in SI units."""

    def __init__(self, sheet: Sheet, reading: Reading, needs_time: bool) -> None:
        self.sheet, self.notes = sheet, list[str]()
        if not sheet.headers:
            self._imply_headers(reading)
        frames = next((p for p, name in enumerate(sheet.headers) if "child_frame" in name), None)
        by_name = reading if frames is None else reading._replace(pose=None)
        self.columns = columns = Columns(sheet.headers, self._take_unit_row(), by_name)
        clocks, position, orientations = columns.layout(needs_time)
        self.used = [place for group in (position, *orientations) for place in group.places]
        places = [place for clock in clocks for place in clock] + self.used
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

    def last_of_each_time(self, times: Array, legs: Array) -> NDArray[np.bool_]:
        """A coarse clock repeats a time now and then. A leap at one time is a slip instead."""
        steps = np.diff(times)
        self.refuse(np.r_[False, steps < 0], "time goes backward: t must increase from row to row")
        repeats = steps < 1e-12
        leaps = repeats & (legs > 2 * legs[~repeats].max(initial=-1))
        self.refuse(np.r_[False, leaps], "time stands still: t must increase from row to row")
        if repeats.any():
            line = self.lines[1 + np.argmax(repeats)]
            self.notes.append(
                f"Rows that repeat a time: {repeats.sum():,}, from line {line} on. "
                "The last row of each time was used."
            )
        return np.append(~repeats, True)

    def _imply_headers(self, reading: Reading) -> None:
        sheet = self.sheet
        row = sheet.head[0][1] if sheet.head else []
        implied = None if reading.columns else implied_headers(row, sheet.delimiter)
        if not (implied or reading.columns):
            raise FileError(
                "no header row names the columns x, y and z. Give their roles with columns, "
                "such as t,x,y,z",
                sheet.file,
                1,
            )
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
            cause = "the file holds several poses" if pose is None else f"no pose is {pose!r}"
            raise InputError(f"{cause}. Choose one with pose: {', '.join(names[:40])}")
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
            unit, note = unit_by_date(stamps[0])
            self.notes += filter(None, [note])
        if stamps[0] > PLAUSIBLE_DATES[0]:
            elapsed = self.sheet.offsets(clock[0], self.all_lines)[self.chosen]
        return np.asarray((elapsed - elapsed[0]) * unit)

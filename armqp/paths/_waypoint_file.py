"""Paths from CSV files."""

import os
import pathlib

import numpy as np
from scipy.spatial.transform import Rotation

from armqp._checks import Array, as_number
from armqp._errors import FileError, InputError
from armqp.files._sheet import Sheet, read_sheet
from armqp.files._text import read_text
from armqp.paths._path import Path
from armqp.paths._waypoint_columns import (
    ANGLES,
    ANY_UNIT,
    POSITION,
    QUATERNION,
    UNITS,
    Column,
    bare_unit,
    find_columns,
    meaning,
)
from armqp.paths._waypoints import WaypointPath, leg_lengths

MAX_MEGABYTES = 50
# What rounding to two decimals can do to a quaternion's length, or to an angle.
ROUNDING = 0.03


def load_path(
    file: str | os.PathLike[str], *, duration: float | None = None, speed: float | None = None
) -> Path:
    """Waypoints in the base frame: t, x, y, z, and perhaps qx, qy, qz, qw or roll, pitch, yaw.

    Without t, `duration` in seconds or a mean `speed` in m/s times them. With t, either one
    stretches the file's timing. The path's own time starts at 0.
    """
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"file must be the path of a CSV file, not {file!r:.60}")
    if duration is not None and speed is not None:
        raise InputError("give a duration or a speed, not both")
    source = pathlib.Path(file)
    text = read_text(source, MAX_MEGABYTES)
    sheet = read_sheet(text, source, lambda header: meaning(header) is not None, "x, y and z")
    columns = _columns(sheet)
    if len(sheet.rows) < 2:
        message = f"a path needs at least 2 waypoints, but there are {len(sheet.rows)}"
        raise FileError(message, source, sheet.header_line)
    table = sheet.numbers([column.place for column in columns.values()])
    values = {
        name: table[:, i] * UNITS[name].get(column.unit, 1.0)
        for i, (name, column) in enumerate(columns.items())
    }
    points = np.column_stack([values[name] for name in POSITION])
    quaternions = _orientations(sheet, columns, values)
    legs = leg_lengths(points, quaternions)
    if "t" in values:
        times, kept = _file_times(sheet, values["t"]), np.full(len(points), True)
    elif duration is None and speed is None:
        message = "there is no time column t, so give the path a duration or a speed"
        raise FileError(message, source, sheet.header_line)
    else:
        times, kept = np.cumsum([0, *legs]), np.array([True, *(legs > 1e-12 * legs.sum())])
    if legs.sum() == 0 and (speed is not None or "t" not in values):
        raise FileError("all waypoints are the same, so distance cannot time them", source)
    if speed is not None:
        duration = legs.sum() / as_number("speed", speed)
    if duration is not None:
        times = times / times[-1] * as_number("duration", duration)
    return WaypointPath(
        times[kept], points[kept], None if quaternions is None else quaternions[kept]
    )


def _columns(sheet: Sheet) -> dict[str, Column]:
    """Also takes a row of units, if there is one, off the top of the sheet."""
    cells = zip(map(meaning, sheet.headers), sheet.rows[0] if sheet.rows else [], strict=False)
    units = [bare_unit(cell) for name, cell in cells if name]
    unit_row = []
    if any(units) and all(unit == "" or unit in ANY_UNIT - {"1"} for unit in units):
        unit_row = sheet.rows.pop(0)
        del sheet.lines[0]
    try:
        return find_columns(sheet.headers, unit_row)
    except InputError as error:
        raise FileError(str(error), sheet.file, sheet.header_line) from None


def _refuse(sheet: Sheet, wrong: np.typing.NDArray[np.bool_], message: str) -> None:
    if wrong.any():
        raise FileError(message, sheet.file, sheet.lines[int(np.argmax(wrong))])


def _file_times(sheet: Sheet, times: Array) -> Array:
    steps = np.diff(times, prepend=-np.inf)
    _refuse(sheet, steps < 0, "time goes backward: t must increase from row to row")
    _refuse(sheet, steps < 1e-12, "time stands still: t must increase from row to row")
    elapsed: Array = times - times[0]
    return elapsed


def _orientations(
    sheet: Sheet, columns: dict[str, Column], values: dict[str, Array]
) -> Array | None:
    quaternions = None
    if "qw" in values:
        quaternions = np.column_stack([values[name] for name in QUATERNION])
        lengths = np.linalg.norm(quaternions, axis=1)
        _refuse(sheet, abs(lengths - 1) > ROUNDING, "the quaternion's length is not 1")
    given = [name for name in ANGLES if name in values]
    for name in given:
        message = f"{name} is more than a turn. Name the column '{name} (deg)' or '{name} (rad)'"
        _refuse(sheet, (abs(values[name]) > 2.01 * np.pi) & (not columns[name].unit), message)
    if not given:
        return quaternions
    angles = np.column_stack([values.get(name, np.zeros(len(sheet.rows))) for name in ANGLES])
    rotations = Rotation.from_euler("xyz", angles)
    if quaternions is None:
        return np.asarray(rotations.as_quat())
    apart = (rotations.inv() * Rotation.from_quat(quaternions)).magnitude()
    _refuse(sheet, apart > ROUNDING, "the quaternion disagrees with roll, pitch and yaw")
    return quaternions

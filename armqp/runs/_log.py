"""A run's log, in memory and as CSV. Row k is the state at t_k and the command sent then."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from armqp._checks import Array
from armqp._errors import FileError
from armqp.core._status import CommandStatus
from armqp.files._sheet import DELIMITERS, LINES_ABOVE_HEADER
from armqp.files._text import open_text
from armqp.sim._loop import CORE_COLUMNS, CORE_NAMES, Progress, Trace

PACED_NAMES = ("late_us", "finish_us")
# Words are held as their index.
WORDS = {"status": [str(status) for status in CommandStatus], "phase": ["approach", "track"]}
COUNTS = ("iterations", "face_solves")
BLOCK = 10_000


@dataclass(frozen=True)
class Log:
    dt: float
    q: Array
    qd: Array
    values: dict[str, Array]
    """Every other column but the accelerations, which follow from qd."""

    @property
    def t(self) -> Array:
        return self.values["t"]

    @property
    def approach_ticks(self) -> int:
        return int(np.searchsorted(self.values["phase"], 1))

    def acceleration(self, joint: int) -> Array:
        """The change of the command over the last tick. Runs start from rest."""
        return np.diff(self.qd[:, joint], prepend=0) / self.dt

    def columns(self) -> dict[str, Array]:
        joints = range(self.q.shape[1])
        return (
            {"t": self.t}
            | {f"q_{j + 1}": self.q[:, j] for j in joints}
            | {f"qd_{j + 1}": self.qd[:, j] for j in joints}
            | self.values
            | {f"qdd_{j + 1}": self.acceleration(j) for j in joints}
        )


def as_shown(name: str, column: Array) -> NDArray[Any]:
    if name in WORDS:
        return np.asarray(np.array(WORDS[name], dtype=object)[column.astype(int)])
    return column.astype(int) if name in COUNTS else column


def log_from_core(trace: Trace, dt: float) -> Log:
    rows, approach_ticks, lateness, _ = trace
    ticks = np.arange(len(rows))
    values = {"t": ticks * dt, "phase": (ticks >= approach_ticks).astype(float)}
    values |= zip(CORE_NAMES, rows.T, strict=False)
    values["path_time"] *= dt
    values["path_time"][:approach_ticks] = 0
    if lateness:
        values |= zip(PACED_NAMES, 1e6 * np.array(lateness).T, strict=True)
    q, qd = np.hsplit(rows[:, CORE_COLUMNS:], 2)
    return Log(dt, q, qd, values)


def write_log(log: Log, file: Path, progress: Progress | None) -> None:
    columns = log.columns()
    with open(file, "w", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        for first in range(0, len(log.t), BLOCK):
            block = (
                as_shown(name, c[first : first + BLOCK]).tolist() for name, c in columns.items()
            )
            writer.writerows(zip(*block, strict=True))
            if progress:
                progress(min((first + BLOCK) / len(log.t), 1))


def _find_header(stream: TextIO) -> tuple[int, str, list[str]]:
    """Its line, the delimiter and the names. A spreadsheet may have saved the file again."""
    for line, text in zip(range(1, LINES_ABOVE_HEADER), stream, strict=False):
        for delimiter in DELIMITERS:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            if {"t", "phase"} <= set(names := [cell.strip().lower() for cell in cells]):
                return line, delimiter, names
    raise ValueError("no header names the columns t and phase")


def _cell_reader(name: str) -> Callable[[str], float]:
    if name in WORDS:
        return lambda cell: WORDS[name].index(cell.strip().lower())
    return lambda cell: float(cell.replace(",", ".").replace("\u2212", "-"))


def read_log(file: Path, n: int, dt: float, ticks: int) -> Log:
    joints = [[f"{name}_{j + 1}" for j in range(n)] for name in ("q", "qd")]
    above, reader = 0, csv.reader([])
    try:
        with open_text(file) as stream:
            above, delimiter, header = _find_header(stream)
            reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
            names = ["t", "phase", *CORE_NAMES, *(name for name in PACED_NAMES if name in header)]
            wanted = [*joints[0], *joints[1], *names]
            if missing := [name for name in wanted if name not in header]:
                raise ValueError(f"column {missing[0]} is missing")
            readers = [(header.index(name), _cell_reader(name)) for name in wanted]
            cells = (read(row[place]) for row in filter(any, reader) for place, read in readers)
            table = np.fromiter(cells, float).reshape(-1, len(wanted))
    except OSError as error:
        raise FileError(f"cannot be read: {error.strerror}", file) from None
    except (ValueError, IndexError, csv.Error) as error:
        cause = "the row is cut short" if isinstance(error, IndexError) else error
        raise FileError(f"the log is damaged: {cause}", file, above + reader.line_num) from None
    if len(table) != ticks:
        raise FileError(f"the log is damaged: it has {len(table)} rows, not {ticks}", file)
    values = dict(zip(names, table[:, 2 * n :].T, strict=True))
    return Log(dt, table[:, :n], table[:, n : 2 * n], values)

"""A run's log as CSV."""

import csv
import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

import numpy as np
import orjson

from armqp._checks import Array
from armqp._errors import FileError
from armqp.files._sheet import DELIMITERS, LINES_ABOVE_HEADER
from armqp.files._text import open_text
from armqp.runs._log import ALWAYS, COUNTS, LAST, SOMETIMES, TASK_NAMES, WORDS, Log
from armqp.sim._loop import Progress

BLOCK = 10_000
NUMBERED = re.compile(rf"(q_set|{'|'.join(TASK_NAMES)})_\d+")


def write_log(columns: dict[str, Array], file: Path, progress: Progress | None) -> None:
    ticks = len(columns["t"])
    kinds = itertools.groupby(columns, lambda name: name if name in WORDS else name in COUNTS)
    groups = [list(names) for _, names in kinds]
    with open(file, "wb") as stream:
        stream.write(",".join(columns).encode() + b"\n")
        for first in range(0, ticks, BLOCK):
            parts = [
                _cells(
                    names[0], np.column_stack([columns[n][first : first + BLOCK] for n in names])
                )
                for names in groups
            ]
            stream.write(b"\n".join(map(b",".join, zip(*parts, strict=True))) + b"\n")
            if progress:
                progress(min((first + BLOCK) / ticks, 1))


def _cells(name: str, table: Array) -> list[bytes]:
    """The text of each row. orjson writes the shortest digits that read back exactly, and fast."""
    if name in WORDS:
        words = [word.encode() for word in WORDS[name]]
        return [words[code] for code in table[:, 0].astype(int).tolist()]
    if not (table > -np.inf).all():
        return [",".join(map(repr, row)).encode() for row in table.tolist()]
    numbers = np.ascontiguousarray(table, dtype=np.int64 if name in COUNTS else np.float64)
    text = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
    return (text.replace(b"null", b"inf") if np.isinf(table).any() else text).split(b"],[")


def _find_header(stream: TextIO) -> tuple[int, str, list[str]]:
    """Its line, the delimiter and the names. A spreadsheet may have saved the file again."""
    for line, text in zip(range(1, LINES_ABOVE_HEADER), stream, strict=False):
        text = text.lstrip("\ufeff")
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
            optional = (n for n in header if n in SOMETIMES + LAST or NUMBERED.fullmatch(n))
            names = [*ALWAYS, *optional]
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

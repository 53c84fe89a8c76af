"""A table of numbers as spreadsheets and scripts export it."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from armqp._checks import Array
from armqp._errors import FileError

SPACES = " "
DELIMITERS = (",", ";", "\t", "|", SPACES)
LINES_ABOVE_HEADER = 1000
LONGEST_LINE = 100_000
MOST_LINES = 10_000_000
HEAD_ROWS = 1000
LARGEST = 1e30

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# In a table parted by spaces, a unit in brackets stays with its name.
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]{0,30}[)\]])?|\S+')
_HASH_CELL = re.compile(r"#(\d+|N/A|NV|[A-Z/0]+[!?]|#+)")

Row = tuple[int, list[str]]
# The delimiter, the line on which the table begins, and the headers if it has any.
Layout = tuple[str, int, list[str]]


class Sheet:
    """Rows are parsed when asked for, so that a long file never exists as cells."""

    def __init__(self, text: str, file: Path, known: Callable[[list[str]], int]) -> None:
        """`known` counts the cells of a row that are headers which the caller looks for."""
        if text.count("\n") > MOST_LINES:
            raise FileError(f"too many lines: the limit is {MOST_LINES:,}", file)
        self.file, self.lines = file, text.rstrip("\n").split("\n")
        for number, line in enumerate(self.lines, 1):
            if len(line) > LONGEST_LINE:
                raise FileError(f"too long: the limit is {LONGEST_LINE} characters", file, number)
        top = text[: 2 * LONGEST_LINE].split("\n")[:LINES_ABOVE_HEADER]
        self.delimiter, self.header_line, self.headers = _find_header(top, known) or _find_data(top)
        self.lines_above_data = self.header_line if self.headers else self.header_line - 1
        self.head: list[Row] = list(itertools.islice(_rows(self), HEAD_ROWS))
        if self.headers:
            _fit_header(self.headers, [row for _, row in self.head])

    def drop_first_row(self) -> None:
        self.lines_above_data = self.head.pop(0)[0]

    def rows(self) -> Iterator[Row]:
        """A row with more or fewer cells than the rest would be read out of step."""
        least = size = len(self.headers)
        if self.delimiter != SPACES:
            least = min([size, *(len(row) for _, row in self.head[:3])])
        for line, row in _rows(self):
            if any(row[size:]) or len(row) < least:
                message = f"the row has {len(row)} cells, but the header has {size}"
                if len(row) > size and self.delimiter == ",":
                    message += ". Decimal commas need semicolons between the cells"
                raise FileError(message, self.file, line)
            yield line, row + [""] * (size - len(row))

    def numbers(self, places: list[int], sparse: int = 0) -> tuple[Array, NDArray[np.int64]]:
        """Those columns, and each row's line. A row is left out if it has nothing in the last
        `sparse` of them but something in another column: it is another signal's."""
        table = self._plain_numbers(places, np.float64)
        if table is not None:
            return table, np.arange(len(table)) + self.lines_above_data + 1
        cells = np.fromiter(self._checked_numbers(places, sparse), np.float64)
        table = cells.reshape(-1, 1 + len(places))
        return table[:, 1:], table[:, 0].astype(np.int64)

    def offsets(self, place: int, lines: NDArray[np.int64]) -> Array:
        """A column less its first value, for numbers with more digits than a double holds."""
        long = self._plain_numbers([place], np.longdouble)
        if long is None:
            wanted = set(lines.tolist())
            cells = [_as_typed(row[place]) for line, row in self.rows() if line in wanted]
            long = np.array([[cell.replace(",", ".")] for cell in cells], np.longdouble)
        return np.asarray(long[:, 0] - long[0, 0], np.float64)

    def _plain_numbers(self, places: list[int], kind: type) -> Array | None:
        """Ten times as fast, where the rows are all alike and there is nothing to decide."""
        lines = self.lines[self.lines_above_data :]
        delimiter = None if self.delimiter == SPACES else self.delimiter
        if not lines or any(
            '"' in line or "#" in line or "%" in line or "//" in line for line in lines
        ):
            return None
        if {len(line.split(delimiter)) for line in lines} != {len(self.headers)}:
            return None
        try:
            table: Array = np.loadtxt(lines, kind, delimiter=delimiter, usecols=places, ndmin=2)
        except ValueError:
            return None
        return table if (abs(table) <= LARGEST).all() else None

    def _checked_numbers(self, places: list[int], sparse: int) -> Iterator[float]:
        """Each row's line, then its cells, with decimal points or decimal commas but never both."""
        first_with: dict[str, tuple[int, str]] = {}
        only_thousands = self.delimiter != ";"
        for line, row in self.rows():
            blank = sparse and not any(row[place] for place in places[-sparse:])
            if blank and sum(map(bool, row)) > sum(bool(row[place]) for place in places):
                continue
            yield line
            for place in places:
                cell = _as_typed(row[place])
                if not is_number(cell) or abs(value := float(cell.replace(",", "."))) > LARGEST:
                    cause = f"holds {cell!r:.40}, which is not a usable number"
                    where = f"the cell in column {self.headers[place]!r}"
                    raise FileError(f"{where} {cause if cell else 'is empty'}", self.file, line)
                yield value
                if "," in cell:
                    first_with.setdefault(",", (line, cell))
                    only_thousands = only_thousands and bool(_THOUSANDS.fullmatch(cell))
                elif "." in cell:
                    first_with.setdefault(".", (line, cell))
        if "," in first_with and ("." in first_with or only_thousands):
            line, cell = max(first_with.values())
            message = f"{cell!r} is ambiguous. Use one decimal mark, and no thousands separator"
            raise FileError(message, self.file, line)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_as_typed(cell)) is not None


def _as_typed(cell: str) -> str:
    return cell.replace("\u2212", "-")


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [word.strip('"') for word in _WORD.findall(line)]
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _find_data(lines: list[str]) -> Layout:
    """For a file without a header: the first row of numbers."""
    for number, line in enumerate(lines, 1):
        counts = {d: sum(map(is_number, _cells(line, d))) for d in (";", "\t", "|", ",", SPACES)}
        if max(counts.values()) >= 3 and not line.lstrip().startswith(("#", "%", "//")):
            return max(counts, key=counts.__getitem__), number, []
    return ",", 1, []


def _find_header(lines: list[str], known: Callable[[list[str]], int]) -> Layout | None:
    """The likeliest header above the data. Titles and comments can hold column names too."""
    best, found = (False, False, 2, 0), None
    for number, line in enumerate(lines, 1):
        # NumPy writes its header as a comment. A "#" that fills a cell names an index column.
        comment = re.match(r"\s*(#|%|//)(?![,;\t]) *", line)
        for delimiter in DELIMITERS:
            cells = _cells(line[comment.end() :] if comment else line, delimiter)
            is_data = not comment and sum(map(is_number, cells)) >= 3
            if is_data and best[0]:
                return found
            count = known(cells)
            is_prose = bool(comment) or (delimiter == SPACES and 2 * count <= len(cells))
            merit = (count >= 3, not is_prose, count, number)
            if count >= 2 and merit > best:
                best, found = merit, (delimiter, number, cells)
            if count >= 3:
                break  # spaces would only part the words of these names
    return found


def _rows(sheet: Sheet) -> Iterator[Row]:
    """With each row's last line: a quoted note may span several."""
    first, delimiter = sheet.lines_above_data, sheet.delimiter
    lines = itertools.islice(sheet.lines, first, None)
    below = ("" if _is_comment(line, sheet) else line for line in lines)
    if delimiter == SPACES:
        rows = (_cells(line.partition(" #")[0], SPACES) for line in below)
        yield from ((number, row) for number, row in enumerate(rows, first + 1) if row)
        return
    reader = csv.reader((line + "\n" for line in below), delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            if any("\n" in cell and cell.count(delimiter) >= 3 for cell in row):
                raise csv.Error("a quotation mark is not closed")
            done = reader.line_num
            if any(cells := [cell.partition(" #")[0].strip() for cell in row]):
                yield first + done, cells
    except csv.Error as error:
        raise FileError(str(error), sheet.file, first + done + 1) from None


def _is_comment(line: str, sheet: Sheet) -> bool:
    """A whole row that begins like "#N/A" or "#3" is data, and must not vanish."""
    if not line.lstrip().startswith(("#", "%", "//")):
        return False
    cells = _cells(line, sheet.delimiter)
    return not (_HASH_CELL.fullmatch(cells[0]) and len(cells) >= len(sheet.headers))


def _fit_header(headers: list[str], rows: list[list[str]]) -> None:
    while not headers[-1] and not any(any(row[len(headers) - 1 :]) for row in rows):
        headers.pop()
    if not rows:
        return
    counted = enumerate(rows, int(rows[0][0] == "1"))
    if all(len(row) == len(headers) + 1 and row[-1] and row[0] == str(k) for k, row in counted):
        headers.insert(0, "")  # R and pandas leave the index column unnamed

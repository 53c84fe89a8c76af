"""A table of numbers as spreadsheets and scripts export it."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError

SPACES = " "
DELIMITERS = (",", ";", "\t", "|", SPACES)
LINES_ABOVE_HEADER = 1000
LONGEST_LINE = 100_000
MOST_LINES = 1_000_000

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# In a table parted by spaces, a unit in brackets stays with its name.
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]{0,30}[)\]])?|\S+')
_HASH_CELL = re.compile(r"#(\d+|N/A|NV|[A-Z/0]+[!?]|#+)")


@dataclass
class Sheet:
    file: Path
    delimiter: str
    header_line: int
    headers: list[str]
    lines: list[int]
    rows: list[list[str]]

    def numbers(self, places: list[int]) -> Array:
        """Those columns, with decimal points or decimal commas but never both."""
        table = np.empty((len(self.rows), len(places)))
        first_with: dict[str, tuple[int, str]] = {}
        only_thousands = self.delimiter != ";"
        for k, (line, row) in enumerate(zip(self.lines, self.rows, strict=True)):
            for i, place in enumerate(places):
                cell = row[place].replace("\u2212", "-") if place < len(row) else ""
                if (
                    not _NUMBER.fullmatch(cell)
                    or abs(value := float(cell.replace(",", "."))) > 1e30
                ):
                    cause = (
                        f"holds {cell!r:.40}, which is not a usable number" if cell else "is empty"
                    )
                    raise FileError(
                        f"the cell in column {self.headers[place]!r} {cause}", self.file, line
                    )
                table[k, i] = value
                if "," in cell:
                    first_with.setdefault(",", (line, cell))
                    only_thousands = only_thousands and bool(_THOUSANDS.fullmatch(cell))
                elif "." in cell:
                    first_with.setdefault(".", (line, cell))
        if "," in first_with and ("." in first_with or only_thousands):
            line, cell = max(first_with.values())
            message = f"{cell!r} is ambiguous. Use one decimal mark, and no thousands separator"
            raise FileError(message, self.file, line)
        return table


def read_sheet(text: str, file: Path, known: Callable[[str], bool], wanted: str) -> Sheet:
    """`known` tells the headers that the caller looks for, and `wanted` describes them."""
    if text.count("\n") > MOST_LINES:
        raise FileError(f"too many lines: the limit is {MOST_LINES:,}", file)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > LONGEST_LINE:
            raise FileError(f"too long: the limit is {LONGEST_LINE} characters", file, number)
    found = _find_header(text[: 2 * LONGEST_LINE].split("\n"), known)
    if found is None:
        raise FileError(f"no header row names the columns {wanted}", file, 1)
    sheet = Sheet(file, *found, [], [])
    for line_number, row in _rows(lines, sheet):
        sheet.lines.append(line_number)
        sheet.rows.append(row)
    _fit_to_header(sheet)
    return sheet


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [word.strip('"') for word in _WORD.findall(line)]
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _find_header(
    lines: list[str], known: Callable[[str], bool]
) -> tuple[str, int, list[str]] | None:
    """The likeliest header above the data. Titles and comments can hold column names too."""
    best, found = (False, False, 2, 0), None
    for number, line in enumerate(lines[:LINES_ABOVE_HEADER], 1):
        # NumPy writes its header as a comment. A "#" that fills a cell names an index column.
        comment = re.match(r"\s*(#|%|//)(?![,;\t]) *", line)
        for delimiter in DELIMITERS:
            cells = _cells(line[comment.end() :] if comment else line, delimiter)
            is_data = not comment and sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 3
            if is_data and best[0]:
                return found
            count = sum(map(known, cells))
            is_prose = bool(comment) or (delimiter == SPACES and 2 * count <= len(cells))
            merit = (count >= 3, not is_prose, count, number)
            if count >= 2 and merit > best:
                best, found = merit, (delimiter, number, cells)
    return found


def _rows(lines: list[str], sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    """With each row's last line: a quoted note may span several."""
    first, delimiter = sheet.header_line, sheet.delimiter
    below = ["" if _is_comment(line, sheet) else line for line in lines[first:]]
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


def _fit_to_header(sheet: Sheet) -> None:
    """A row with more or fewer cells than the rest would be read out of step."""
    headers, rows = sheet.headers, sheet.rows
    while not headers[-1] and not any(any(row[len(headers) - 1 :]) for row in rows):
        headers.pop()
    if not rows:
        return
    counted = enumerate(rows, int(rows[0][0] == "1"))
    if all(len(row) == len(headers) + 1 and row[-1] and row[0] == str(k) for k, row in counted):
        headers.insert(0, "")  # R and pandas leave the index column unnamed
    least = len(headers) if sheet.delimiter == SPACES else min(len(headers), *map(len, rows[:3]))
    for line, row in zip(sheet.lines, rows, strict=True):
        if any(row[len(headers) :]) or len(row) < least:
            message = f"the row has {len(row)} cells, but the header has {len(headers)}"
            if len(row) > len(headers) and sheet.delimiter == ",":
                message += ". Decimal commas need semicolons between the cells"
            raise FileError(message, sheet.file, line)

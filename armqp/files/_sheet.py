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

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# In a table parted by spaces, a unit in brackets stays with its name.
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]{0,30}[)\]])?|\S+')
_COMMENT = re.compile(r"\s*(#|%|//)")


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
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > LONGEST_LINE:
            raise FileError(f"too long: the limit is {LONGEST_LINE} characters", file, number)
    found = _find_header(lines, known)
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
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]


def _find_header(
    lines: list[str], known: Callable[[str], bool]
) -> tuple[str, int, list[str]] | None:
    """Of the lines above the data, the one with the most known names. A title may hold some too."""
    best, found = (False, False, 2), None
    for number, line in enumerate(lines[:LINES_ABOVE_HEADER], 1):
        # NumPy writes its header as a comment, so a comment can be one.
        comment = _COMMENT.match(line)
        body = (
            line[comment.end() :].lstrip(" ")
            if comment and line[comment.end() :][:1] not in ",;\t"
            else line
        )
        for delimiter in DELIMITERS:
            cells = _cells(body, delimiter)
            if (
                found
                and not comment
                and sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 3
                and best[0]
            ):
                return found
            count = sum(map(known, cells))
            merit = (
                count >= 3,
                not comment and (delimiter != SPACES or 2 * count > len(cells)),
                count,
            )
            if count >= 2 and (
                merit > best or (merit == best and (not found or found[1] < number))
            ):
                best, found = merit, (delimiter, number, cells)
    return found


def _rows(lines: list[str], sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    """With each row's last line: a quoted note may span several."""
    first, below = sheet.header_line, lines[sheet.header_line :]
    # A comment is a sign and no number, which leaves "#N/A" to be reported as a bad cell.
    below = [
        "" if _COMMENT.match(line) and not re.match(r"#[A-Z/]{3}[\w/!?]*[,;\t]", line) else line
        for line in below
    ]
    if sheet.delimiter == SPACES:
        rows = (_cells(line.partition(" #")[0], SPACES) for line in below)
        yield from ((number, row) for number, row in enumerate(rows, first + 1) if row)
        return
    reader = csv.reader(
        (line + "\n" for line in below), delimiter=sheet.delimiter, skipinitialspace=True
    )
    done = 0
    try:
        for row in reader:
            if any(cell.count(sheet.delimiter) >= 3 and "\n" in cell for cell in row):
                raise csv.Error("a quotation mark is not closed")
            done = reader.line_num
            if any(cells := [cell.partition(" #")[0].strip() for cell in row]):
                yield first + done, cells
    except csv.Error as error:
        raise FileError(str(error), sheet.file, first + done + 1) from None


def _fit_to_header(sheet: Sheet) -> None:
    """A row with more cells than the header has names would be read out of step."""
    while not sheet.headers[-1] and not any(
        row[len(sheet.headers) - 1 :][:1] > [""] for row in sheet.rows
    ):
        sheet.headers.pop()
    width = len(sheet.headers)
    counting = [str(k + (sheet.rows[0][0] == "1")) for k in range(len(sheet.rows))]
    if sheet.rows and all(
        len(row) == width + 1 and row[-1] and row[0] == k
        for row, k in zip(sheet.rows, counting, strict=True)
    ):
        sheet.headers.insert(0, "")  # R and pandas leave the index column unnamed
        return
    for line, row in zip(sheet.lines, sheet.rows, strict=True):
        if any(row[width:]) or (
            len(row) < width and (sheet.delimiter == SPACES or len(row) < len(sheet.rows[0]))
        ):
            hint = (
                ". Decimal commas need semicolons between cells"
                if len(row) > width and sheet.delimiter == ","
                else ""
            )
            raise FileError(
                f"the row has {len(row)} cells, but the header has {width}{hint}", sheet.file, line
            )

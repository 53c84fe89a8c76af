"""Columns that may hold an orientation, in a file in which none was found."""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np

from armqp._checks import Array
from armqp.files._sheet import Sheet, is_number
from armqp.recordings._headers import RADIANS, Header
from armqp.recordings._orientations import ROUNDING

_TURN_WORD = re.compile(
    r"ang|angles?|tilt|lead|lean|azimuth|elevation|inclination|alpha|beta|gamma|theta|phi|psi"
    r"|[αβγθφψ]|ori|orient|att|attitude|dir|direction|approach|normal|tangent|[rn][xyz]|cos|sin"
)
_ELSEWHERE = re.compile(
    r"[jq]|joints?|grip|gripper|fingers?|jaw|vel|velocity|speed|rates?|force|torque|err|error|time"
)
# The rotary axes of machine tools and SCARAs, and j and k of a tool axis. i is often a row index.
_LETTERS = {"a", "b", "c", "r", "u", "j", "k"}
# More numbered angles than these are an arm's joints.
MOST_ANGLES = 3


def named_as_angles(headers: dict[int, Header]) -> list[int]:
    stems = {p: tuple(w for w in one.words if not w.isdecimal()) for p, one in headers.items()}
    counts = Counter(stems.values())
    return [
        place
        for place, one in headers.items()
        if (
            one.unit in RADIANS or one.name in _LETTERS or any(map(_TURN_WORD.fullmatch, one.words))
        )
        and (one.unit in RADIANS or not re.search(r"[/^²]|-1", one.unit))
        and (one.name in _LETTERS or not any(map(_ELSEWHERE.fullmatch, one.words)))
        and counts[stems[place]] <= MOST_ANGLES
    ]


def unit_vectors(sheet: Sheet, places: list[int]) -> list[int]:
    """Three or four columns in a row that have the length 1, as a direction, a quaternion and a
    matrix's row do, and whose names differ only as their parts' do."""
    rows = [row + [""] * len(sheet.headers) for _, row in sheet.head]
    table: Array = np.array([[_number(row[place]) for place in places] for row in rows], ndmin=2)
    for size in (4, 3):
        for first in range(len(places) - size + 1):
            if not _are_alike([sheet.headers[place] for place in places[first : first + size]]):
                continue
            lengths = np.linalg.norm(table[:, first : first + size].clip(-2, 2), axis=1)
            if len(lengths := lengths[~np.isnan(lengths)]) and max(abs(lengths - 1)) <= ROUNDING:
                return places[first : first + size]
    return []


def _are_alike(names: list[str]) -> bool:
    """Whether they differ in at most two characters, as m00 and m12 do."""
    return sum(len(set(letters)) > 1 for letters in zip_longest(*names)) <= 2


def _number(cell: str) -> float:
    return float(cell.replace(",", ".").replace("\u2212", "-")) if is_number(cell) else np.nan

"""What a waypoint file's column headers mean, and their units."""

import math
import re
import unicodedata
from typing import NamedTuple

from armqp._errors import InputError

POSITION, QUATERNION, ANGLES = ("x", "y", "z"), ("qx", "qy", "qz", "qw"), ("roll", "pitch", "yaw")


def _units(*spellings: tuple[str, float]) -> dict[str, float]:
    return {name: size for names, size in spellings for name in names.split()}


SECONDS = _units(
    ("s sec secs second seconds", 1.0),
    ("ms msec millisecond milliseconds", 1e-3),
    ("us μs usec microseconds", 1e-6),
    ("ns nsec nanoseconds", 1e-9),
    ("min minutes", 60.0),
)
METRES = _units(
    ("m metre metres meter meters", 1.0),
    ("cm centimetres centimeters", 1e-2),
    ("mm millimetre millimetres millimeter millimeters", 1e-3),
    ("um μm", 1e-6),
    ("in inch inches", 0.0254),
    ("ft feet", 0.3048),
)
RADIANS = _units(
    ("rad radian radians", 1.0), ("mrad", 1e-3), ("deg degree degrees ° o", math.pi / 180)
)
UNITS = (
    {"t": SECONDS}
    | dict.fromkeys(POSITION, METRES)
    | dict.fromkeys(QUATERNION, _units(("- 1", 1.0)))
    | dict.fromkeys(ANGLES, RADIANS)
)
ANY_UNIT = {unit for units in UNITS.values() for unit in units}

_SPELLINGS = {
    "t": "t|time|timestamp",
    **{a: f"(p|pos|position|poseposition|tcp|tip|tool)?{a}|{a}(pos|position)" for a in POSITION},
    **{q: f"(q|quat|quaternion|ori|orientation|poseorientation){q[1]}" for q in QUATERNION},
    **{angle: f"(ori|orientation|tcp|tool)?{angle}(angle)?" for angle in ANGLES},
}
_NAMES = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _SPELLINGS.items()))
# Orientations that vendors define in more than one way. Skipping them would drop the orientation.
_AMBIGUOUS = ("rx ry rz", "rotx roty rotz", "a b c", "w p r", "q0 q1 q2 q3", "q1 q2 q3 q4")


class Column(NamedTuple):
    place: int
    header: str
    unit: str


def split_header(header: str) -> tuple[str, str]:
    """The bare name and the unit, from "X [mm]", "x_mm", "x/mm" and the like."""
    text = unicodedata.normalize("NFKC", header[:100]).lower().strip()
    name, unit = text, ""
    if bracketed := re.fullmatch(r"(.*?)[(\[{]\s*(?:in )?(.*?)\s*[)\]}]", text):
        name, unit = bracketed.groups()
    elif (tail := re.fullmatch(r"(.+?)(?: in |[\s_/.,-]+|(?=°))(\w+|°)", text)) and tail[
        2
    ] in ANY_UNIT:
        name, unit = tail.groups()
    return re.sub(r"[\W_]", "", name), unit


def meaning(header: str) -> str | None:
    found = _NAMES.fullmatch(split_header(header)[0])
    return found.lastgroup if found else None


def find_columns(headers: list[str], unit_row: list[str]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for place, header in enumerate(headers):
        if (name := meaning(header)) is None:
            continue
        if name in columns:
            raise InputError(f"columns {columns[name].header!r} and {header!r} both give {name}")
        below = bare_unit(unit_row[place]) if place < len(unit_row) else ""
        unit = split_header(header)[1] or below
        if unit and unit not in UNITS[name]:
            known = ", ".join(unit for unit in UNITS[name] if len(unit) <= 3)
            raise InputError(f"column {header!r} has the unknown unit {unit!r}. Use one of {known}")
        if below and UNITS[name].get(below) != UNITS[name][unit]:
            raise InputError(f"column {header!r} has a second unit below it, {below!r}")
        columns[name] = Column(place, header, unit)
    _require_whole_groups(columns, {split_header(header)[0] for header in headers})
    return columns


def bare_unit(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).lower().strip("()[]- ")


def _require_whole_groups(columns: dict[str, Column], names: set[str]) -> None:
    for group in (POSITION, QUATERNION, ANGLES):
        missing = [name for name in group if name not in columns]
        # Yaw alone is a planar arm's heading. Any other gap is more likely a misspelt header.
        optional = group is not POSITION and missing in (list(group), ["roll", "pitch"])
        if missing and not optional:
            raise InputError(f"column {missing[0]} is missing: {', '.join(group)} go together")
    for group in (POSITION, ANGLES):
        given = [(name, columns[name]) for name in group if name in columns]
        bare = [column.header for _, column in given if not column.unit]
        other = [column.header for name, column in given if UNITS[name].get(column.unit, 1) != 1]
        if bare and other:
            raise InputError(
                f"column {other[0]!r} has a unit but {bare[0]!r} has none: give each one"
            )
    if not columns.keys() & {*QUATERNION, *ANGLES} and "q5" not in names:
        for spelling in _AMBIGUOUS:
            if names >= set(spelling.split()):
                raise InputError(
                    f"columns {spelling.replace(' ', ', ')} are ambiguous as an orientation. Name "
                    "them roll, pitch, yaw or qx, qy, qz, qw, or rename them to have them ignored"
                )

"""A column header as words and a unit."""

import math
import re
import unicodedata
from typing import NamedTuple


def _units(*spellings: tuple[str, float]) -> dict[str, float]:
    return {name: size for names, size in spellings for name in names.split()}


SECONDS = _units(
    ("s sec secs second seconds", 1.0),
    ("ms msec millis millisecond milliseconds", 1e-3),
    ("us μs usec micros microseconds", 1e-6),
    ("ns nsec nsecs nanos nanosec nanoseconds", 1e-9),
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
NO_UNIT = _units(("- 1", 1.0))
UNITS = {"time": SECONDS, "length": METRES, "angle": RADIANS, "none": NO_UNIT}
ANY_UNIT = {*SECONDS, *METRES, *RADIANS}


class Header(NamedTuple):
    words: tuple[str, ...]
    unit: str

    @property
    def name(self) -> str:
        return "".join(self.words)


def split_header(header: str) -> Header:
    """From "X [mm]", "tcpPosX_mm", "x/mm", "pose[0]" and the like."""
    text, unit = unicodedata.normalize("NFKC", header[-200:]).strip(), ""
    bracketed = re.fullmatch(r"(.*?)[(\[{]\s*(?:in )?([^(\[{]*?)\s*[)\]}]", text)
    if bracketed and not re.fullmatch(r"\d+|[xyzwXYZW]", bracketed[2]):
        text, unit = bracketed.groups()
    elif text.endswith("°"):
        text, unit = text[:-1], "°"
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text).lower()
    words = re.findall(r"[^\W\d_]+|\d+", text)
    if not unit and len(words) > 1 and words[-1] in ANY_UNIT:
        unit = words.pop()
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    return Header(tuple(words), unit.lower())


def bare_unit(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).lower().strip("()[]- ")

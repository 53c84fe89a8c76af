"""A column header as words and a unit, and what it plainly means."""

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
UNITS = {"time": SECONDS, "length": METRES, "angle": RADIANS, "none": {"-": 1.0, "1": 1.0}}
ANY_UNIT = {*SECONDS, *METRES, *RADIANS}

POSITION, QUATERNION, ANGLES = ("x", "y", "z"), ("qx", "qy", "qz", "qw"), ("roll", "pitch", "yaw")
_SPELLINGS = {
    "t": "t|time|timestamp",
    **{a: f"(p|pos|position|poseposition|tcp|tip|tool)?{a}|{a}(pos|position)" for a in POSITION},
    **{q: f"(q|quat|quaternion|ori|orientation|poseorientation){q[1]}" for q in QUATERNION},
    **{angle: f"(ori|orientation|tcp|tool)?{angle}(angle)?" for angle in ANGLES},
}
_PLAIN = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _SPELLINGS.items()))


class Header(NamedTuple):
    words: tuple[str, ...]
    unit: str

    @property
    def name(self) -> str:
        return "".join(self.words)

    @property
    def plain_meaning(self) -> str | None:
        found = _PLAIN.fullmatch(self.name)
        return found.lastgroup if found else None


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

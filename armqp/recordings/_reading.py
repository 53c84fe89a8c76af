"""What a user says about a waypoint file: its columns, units and orientation convention."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from armqp._checks import as_list
from armqp._errors import InputError, unknown_name
from armqp.recordings._column_groups import TOOL_AXIS
from armqp.recordings._headers import ANGLES, ANY_UNIT, POSITION, QUATERNION, UNITS, bare_unit

ROLES = ("t", *POSITION, *QUATERNION, *ANGLES, *TOOL_AXIS, "r1", "r2", "r3")
IGNORE = "ignore"
NO_ROLE = ("", "-", "_")
# Their Euler sequences. Both write millimetres and degrees.
VENDORS = {"kuka": "ZYX", "fanuc": "xyz"}
CONVENTIONS = ("xyzw", "wxyz", "rotvec", "rpy", *VENDORS, IGNORE)
HOW_TO_SAY = (
    f"Say which with orientation: {', '.join(CONVENTIONS)}, or an Euler sequence such as "
    "intrinsic-zyz or extrinsic-xyz"
)


class Reading(NamedTuple):
    pose: str | None
    columns: dict[str, str | int]
    """From a role to a header, or to a column's number from 1."""
    units: dict[str, str]
    usual_units: dict[str, str]
    """The vendor's, for columns that state none."""
    orientation: str | None
    """A convention, or an Euler sequence as SciPy spells it."""
    unused: frozenset[int]
    """The places, from 0, of the columns that were given no role."""
    same_frame: bool
    reference: str | None = None
    """The frame of a bag's TF to carry the poses into, whatever `pose` says."""


def parse_reading(
    pose: Any, columns: Any, units: Any, orientation: Any, same_frame: Any
) -> Reading:
    if not isinstance(same_frame, bool):
        raise InputError(f"same_frame must be True or False, not {same_frame!r:.60}")
    if not isinstance(pose, str | None):
        raise InputError(f"pose must be a name, not {pose!r:.60}")
    usual = {"length": "mm", "angle": "deg"} if str(orientation).lower() in VENDORS else {}
    listed = [] if isinstance(columns, Mapping) else _items(columns)
    by_place = not any("=" in str(item) for item in listed)
    unused = frozenset(p for p, item in enumerate(listed) if by_place and item in NO_ROLE)
    roles, convention = _roles(columns), _convention(orientation)
    return Reading(pose, roles, _units(units), usual, convention, unused, same_frame)


def _items(given: Any) -> list[Any]:
    return [one.strip() for one in given.split(",")] if isinstance(given, str) else as_list(given)


def _roles(columns: Any) -> dict[str, str | int]:
    """From a mapping, from "x=PX,y=PY", or from each column's role in turn, with "-" for none."""
    pairs: list[tuple[Any, Any]] = []
    if isinstance(columns, Mapping):
        pairs = list(columns.items())
    for number, item in enumerate([] if pairs else _items(columns), 1):
        role, named, header = str(item).partition("=")
        if item not in NO_ROLE:
            pairs.append((role, header.strip() if named else number))
    roles: dict[str, str | int] = {}
    for given, column in pairs:
        role = str(given).strip().lower()
        if role not in ROLES:
            raise InputError("columns: " + unknown_name("role", given, ROLES))
        if role in roles or column in roles.values():
            raise InputError(f"columns names {role if role in roles else column} twice")
        if not isinstance(column, str | int):
            raise InputError(f"columns: {role} must be a header or a number, not {column!r:.60}")
        roles[role] = column
    return roles


def _units(units: Any) -> dict[str, str]:
    found: dict[str, str] = {}
    for given in _items(units.replace(" ", ",") if isinstance(units, str) else units):
        if not (unit := bare_unit(str(given))):
            continue
        if unit not in ANY_UNIT:
            short = sorted(one for one in ANY_UNIT if len(one) <= 3)
            raise InputError("units: " + unknown_name("unit", given, short))
        kind = next(kind for kind, known in UNITS.items() if unit in known)
        if found.setdefault(kind, unit) != unit:
            raise InputError(f"units gives two for {kind}: {found[kind]} and {unit}")
    return found


def _convention(orientation: Any) -> str | None:
    if orientation is None:
        return None
    word = str(orientation).strip()
    if word.lower() in (*CONVENTIONS, "none"):
        return {"rpy": "xyz", "none": IGNORE, **VENDORS}.get(word.lower(), word.lower())
    if spelt := re.fullmatch(r"(in|ex)trinsic[-_ ]([xyz]{3})", word.lower()):
        word = spelt[2].upper() if spelt[1] == "in" else spelt[2]
    if not re.fullmatch(r"[xyz]{3}|[XYZ]{3}", word) or word[1] in (word[0], word[2]):
        raise InputError(f"orientation {orientation!r:.60} is unknown. {HOW_TO_SAY}")
    return word

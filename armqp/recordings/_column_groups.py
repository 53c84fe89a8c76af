"""Columns that belong together: their headers differ only in an axis, an angle or an index."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from armqp.recordings._headers import ANGLES, METRES, POSITION, QUATERNION, RADIANS, Header

TOOL_AXIS = ("i", "j", "k")

# Three angles whose names do not tell their axes.
_TRIPLES = [
    names.split()
    for names in (
        "a b c", "w p r", "o a t", "u v w", "phi theta psi", "alpha beta gamma", "φ θ ψ",
        "heading attitude bank", "azimuth elevation twist",
    )
]  # fmt: skip
_PARTS = {*POSITION, *ANGLES, "w", "i", "j", "k", *(name for names in _TRIPLES for name in names)}

_PLACE = re.compile(r"p|t|pos|position|trans|translation|loc|location|point|xyz|coords?")
_TURN = re.compile(r"r|o|rot|rotation|ori|orient|orientation|att|attitude|eul|euler|rpy|theta|aa")
_TURN_OR_JOINT = re.compile(r"ang|angles?|axis")
_QUATERNION = re.compile(r"q|quat|quaternion")
_NORMAL = re.compile(r"n|nrm|norm|normals?")
_VECTOR = re.compile(r"rv|rvec|rotvec|vec|vector")
_ORIENTATION = re.compile(
    r"quat|quaternion|orientation|euler|rotvec|rpy|heading|roll|pitch|yaw|rot|rotation|q[xyzw]"
)
# Words for a rate, a force or an uncertainty, which are no part of a pose.
_OTHER = re.compile(
    r"[vawfmdnb]|dd|vel|velocity|speed|rates?|dot|d?dt|twist|linear|angular|omega|gyro?|acc|accel"
    r"|acceleration|jerk|force|torque|moment|wrench|bias|err|errors?|cov|covariance|std|sigma|var"
    r"|mag|normal|joints?"
)
_KINDS = (_PLACE, _TURN, _TURN_OR_JOINT, _QUATERNION, _VECTOR)


class Group(NamedTuple):
    kind: str
    """"position", "quaternion" (x, y, z, w), "rpy", "rotvec", "matrix" or the tool's "axis"; or,
    with the convention unknown, "xyz angles", "three" or "four"."""
    places: tuple[int, ...]
    owner: tuple[str, ...]
    """The words that say whose pose it is."""


def hints_at_orientation(header: Header) -> bool:
    named = any(map(_ORIENTATION.fullmatch, header.words))
    return (named or header.name in ("theta", "phi", "psi")) and not _is_other(header.words, "")


def _owner_of(words: Sequence[str]) -> tuple[str, ...]:
    return tuple(
        word
        for word in words
        if word not in ("*", "pose", "field") and not any(kind.fullmatch(word) for kind in _KINDS)
    )


def find_groups(headers: list[Header]) -> list[Group]:
    templates: dict[tuple[str, ...], dict[str, int]] = defaultdict(dict)
    for place, header in enumerate(headers):
        for template, part in _templates(header.words):
            templates[template].setdefault(part, place)
    groups = {
        frozenset(group.places): group
        for template, parts in templates.items()
        if len(parts) >= 3
        for group in _groups_in(template, parts, headers)
    }
    plain = [header.plain_meaning for header in headers]
    for kind, names in (("position", POSITION), ("quaternion", QUATERNION), ("rpy", ANGLES)):
        if all(plain.count(name) == 1 for name in names):
            places = tuple(map(plain.index, names))
            groups.setdefault(frozenset(places), Group(kind, places, ()))
    found = list(groups.values())
    fours = {group.places[:3] for group in found if group.kind == "quaternion"}
    positions = {group.places for group in found if group.kind == "position"}
    if positions - fours:
        return [group for group in found if group.places not in fours]
    # If no other columns give a position, x, y and z do, and w is unrelated.
    return [one for one in found if one.kind != "quaternion" or one.places[:3] not in positions]


def _templates(words: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each way to replace one component by "*": ("tcp", "x") gives ("tcp", "*") and "x"."""
    for i, word in enumerate(words):
        before, after = words[:i], words[i + 1 :]
        if word in _PARTS or word.isdecimal():
            yield (*before[:-1], *_split(before[-1]), "*", *after) if i else ("*", *after), word
            continue
        for part in (*POSITION, "w", "i", "j", "k", "r", *ANGLES):
            if word.endswith(part):
                yield (*before, *_split(word.removesuffix(part)), "*", *after), part
            if word.startswith(part):
                yield (*before, "*", *_split(word.removeprefix(part)), *after), part


def _split(word: str) -> tuple[str, ...]:
    """ "tcpquat" is "tcp" and "quat"."""
    kinds = "position|pos|quaternion|quat|q|orientation|ori|rotation|rot|euler|angle|vel|force"
    ending = re.fullmatch(f"(.*?)({kinds})", word)
    ending = ending or re.fullmatch(r"(tcp|eef?+|tool|tip|actual|target)([a-z])", word)
    return tuple(filter(None, ending.groups())) if ending else (word,)


def _significant(words: Sequence[str]) -> list[str]:
    """Single letters also name frames, as in EuRoC's p_RS_R_x, so only one of them counts."""
    letter = next((word for word in words if len(word) == 1 and word.isalpha()), None)
    return [word for word in words if len(word) > 1 or word == letter]


def _is_other(words: Sequence[str], unit: str) -> bool:
    if re.search(r"[/^²]|-1|^n\W?m?$", unit):
        return True
    words = _significant(words)
    if unit in METRES or any(len(w) > 1 and k.fullmatch(w) for w in words for k in _KINDS):
        words = [word for word in words if len(word) > 1]
    return any(map(_OTHER.fullmatch, words))


def _groups_in(
    template: tuple[str, ...], parts: dict[str, int], headers: list[Header]
) -> Iterator[Group]:
    def says(*kinds: re.Pattern[str]) -> bool:
        return any(kind.fullmatch(word) for word in _significant(template) for kind in kinds)

    def group(kind: str, names: Sequence[str], words: Sequence[str] = template) -> Iterator[Group]:
        if all(name in parts for name in names):
            places = tuple(parts[name] for name in names)
            if not _is_other(words, headers[places[0]].unit):
                yield Group(kind, places, _owner_of(words))

    axis_words = [word for word in template if not _NORMAL.fullmatch(word) and word != "axis"]
    if says(_NORMAL) and not says(_PLACE) and headers[min(parts.values())].unit not in METRES:
        yield from group("axis", POSITION if "x" in parts else TOOL_AXIS, axis_words)
        return
    if not says(_QUATERNION) and "i" in parts:
        # With a fourth part, they are a quaternion's.
        yield from group("quaternion", "ijkw") if "w" in parts else group("axis", "ijk", axis_words)
    turns, vector = says(_TURN, _QUATERNION), says(_VECTOR)
    vector = vector and (turns or not {"vec", "vector"} & set(template))
    unit = headers[parts["x"]].unit if "x" in parts else ""
    yield from group("rpy", ANGLES)
    if "w" in parts and unit not in METRES and not parts.keys() & {"p", "v"}:
        yield from group("quaternion", "xyzw")
    if says(_QUATERNION):
        yield from group("quaternion", "ijkr" if "r" in parts else "ijkw")
    elif unit in METRES or not (turns or vector or says(_TURN_OR_JOINT) or unit in RADIANS):
        yield from group("position", POSITION)
    elif "w" not in parts:
        yield from group("rotvec" if vector else "xyz angles", POSITION)
    for names in _TRIPLES:
        yield from group("three", names)

    indices = sorted((part for part in parts if part.isdecimal()), key=int)
    if "pose" in template and len(indices) in (6, 7) and not says(*_KINDS):
        rtde = len(indices) == 6 and "tcp" in template and template[0] in ("actual", "target")
        yield from group("position", indices[:3])
        unknown = "three" if len(indices) == 6 else "four"
        yield from group("rotvec" if rtde else unknown, indices[3:])
    elif len(indices) == 9 and turns and all(len(index) == 2 for index in indices):
        yield from group("matrix", indices)
    elif len(indices) == 4 and turns:
        yield from group("four", indices)
    elif len(indices) == 3 and (vector or says(_TURN)):
        yield from group("rotvec" if vector else "three", indices)
    elif len(indices) == 3 and says(_PLACE):
        yield from group("position", indices)

"""Which of a file's columns hold the time and the pose."""

from collections.abc import Sequence

from armqp._errors import InputError, unknown_name
from armqp.recordings._column_groups import Group, find_groups, hints_at_orientation
from armqp.recordings._headers import ANGLES, POSITION, QUATERNION, UNITS, Header, split_header
from armqp.recordings._reading import HOW_TO_SAY, IGNORE, VENDORS, Reading
from armqp.recordings._recording import choice_needed

KNOWN = ("quaternion", "matrix", "rotvec", "rpy", "yaw", "axis")
CLOCK_WORDS = {"t", "time", "stamp", "timestamp", "sec", "secs", "seconds"}
CLOCK_KINDS = {"header", "field", "ros", "sim", "elapsed", "unix", "epoch", "utc", "since", "start"}


def count_known(cells: list[str], reading: Reading) -> int:
    """How many cells of a row look like the headers of a pose."""
    headers = [split_header(cell) for cell in cells if not cell.lstrip("-+")[:1].isdecimal()]
    known = {place for group in find_groups(headers) for place in group.places}
    known |= {place for place, header in enumerate(headers) if header.plain_meaning}
    named = {str(column).lower() for column in reading.columns.values() if isinstance(column, str)}
    return len(known) + sum(cell.lower() in named for cell in cells if not cell.isdecimal())


def _status_and_turn(headers: list[Header], reading: Reading) -> set[int]:
    """A KUKA position is X, Y, Z, A, B, C, S and T, and that T is no time."""
    letters = [header.words[-1] if header.words else "" for header in headers]
    if reading.orientation not in (VENDORS["kuka"], IGNORE) or not {*"abcst"} <= {*letters}:
        return set()
    status = letters.index("s")
    turn = min((p for p, one in enumerate(letters) if one == "t"), key=lambda p: abs(p - status))
    return set() if headers[turn].unit else {status, turn}


class Columns:
    def __init__(self, names: list[str], unit_row: list[str], reading: Reading) -> None:
        self.names, self.unit_row, self.reading = names, unit_row, reading
        self.headers = list(map(split_header, names))
        self.roles = {self._place(column): role for role, column in reading.columns.items()}
        self.unused = unused = reading.unused | _status_and_turn(self.headers, reading)
        for place, header in enumerate(self.headers):
            if place in self.roles:
                self.headers[place] = Header(split_header(self.roles[place]).words, header.unit)
            elif place in unused or (header.plain_meaning or header.name) in reading.columns:
                self.headers[place] = Header((), "")
        self.plain = [header.plain_meaning for header in self.headers]
        self.groups = find_groups(self.headers)
        positions = [group for group in self.groups if group.kind == "position"]
        self.rotations = [group for group in self.groups if group.kind != "position"]
        self.position = self._position(positions)
        self.other_poses = {group.owner for group in positions} - {self.position.owner}
        self.orientations = [] if reading.orientation == IGNORE else self._orientations()
        for group in (self.position, *self.orientations):
            self._require_single(group.places)

    def unread(self, used: list[int]) -> dict[int, Header]:
        """The other columns, but for those that were set aside or orient another pose."""
        foreign = [one for one in self.rotations if one.owner in self.other_poses]
        taken = {*used, *self.unused, *(place for one in foreign for place in one.places)}
        return {place: header for place, header in enumerate(self.headers) if place not in taken}

    def needs_roles(self, places: list[int]) -> InputError:
        return InputError(
            f"{self.listed(places)} may be part of an orientation. Give each its role "
            f"with columns, where - is none, or set orientation to {IGNORE}"
        )

    def unit(self, places: tuple[int, ...], kind: str) -> list[float | None]:
        """Each column's unit in SI, or None if nothing states it."""
        stated = [self._stated_unit(place, kind) for place in places]
        default = self.reading.units.get(kind) or self.reading.usual_units.get(kind)
        sizes = [UNITS[kind].get(unit or default or "") for unit in stated]
        if None in sizes and set(sizes) - {None, 1}:
            other = next(p for p, size in zip(places, sizes, strict=True) if size not in (None, 1))
            bare = self.names[places[sizes.index(None)]]
            raise InputError(
                f"column {self.names[other]!r} has a unit but {bare!r} has none: give each one"
            )
        return sizes

    def listed(self, places: Sequence[int]) -> str:
        return ", ".join(self.names[place] for place in places)

    def _stated_unit(self, place: int, kind: str) -> str:
        name, known = self.names[place], UNITS[kind]
        below = self.unit_row[place] if place < len(self.unit_row) else ""
        unit = self.headers[place].unit or below
        if unit and unit not in known:
            short = ", ".join(unit for unit in known if len(unit) <= 3)
            garbled = ", or save the file as UTF-8" * (not unit.isascii())
            raise InputError(
                f"column {name!r} has the unknown unit {unit!r}. Use one of {short}{garbled}"
            )
        if below and known.get(below) != known[unit]:
            raise InputError(f"column {name!r} has a second unit below it, {below!r}")
        if unit and known[told := self.reading.units.get(kind, unit)] != known[unit]:
            raise InputError(f"column {name!r} is in {unit}, but units says {told}")
        return unit

    def _place(self, column: str | int) -> int:
        lowered = [name.lower() for name in self.names]
        if isinstance(column, str) and lowered.count(column.lower()) == 1:
            return lowered.index(column.lower())
        if isinstance(column, str) and self.names.count(column) == 1:
            return self.names.index(column)
        if str(column).isdecimal() and 1 <= int(column) <= len(self.names):
            return int(column) - 1
        if str(column).lower() in lowered:
            raise InputError(f"several columns are named {column!r}: give its number instead")
        raise InputError(unknown_name("column", column, self.names))

    def _require_single(self, places: tuple[int, ...]) -> None:
        for place in places:
            for other, header in enumerate(self.headers):
                if other != place and header.words == self.headers[place].words:
                    raise InputError(
                        f"columns {self.names[place]!r} and {self.names[other]!r} both give "
                        f"{header.name}. Choose with columns"
                    )

    def _is_plain(self, group: Group) -> bool:
        return all(self.plain[place] for place in group.places)

    def _position(self, groups: list[Group]) -> Group:
        if not groups:
            missing = next((name for name in POSITION if name not in self.plain), "x")
            raise InputError(
                f"column {missing} is missing: x, y, z go together. Name others with columns"
            )
        chosen = [group for group in groups if self.roles.keys() & group.places]
        if not chosen and self.reading.pose is not None:
            chosen = self._called(groups, self.reading.pose)
        elif not chosen:
            chosen = [group for group in groups if self._is_plain(group)] or groups
        if len(chosen) != 1:
            poses = "; ".join(
                f"{'_'.join(one.owner) or self.names[one.places[0]]} ({self.listed(one.places)})"
                for one in (chosen or groups)[:20]
            )
            raise choice_needed(None if chosen else self.reading.pose, [poses])
        return chosen[0]

    def _called(self, groups: list[Group], pose: str) -> list[Group]:
        words = split_header(pose).words
        first = {group: self.headers[group.places[0]].words for group in groups}
        exact = [group for group in groups if words in (group.owner, first[group])]
        return exact or [group for group in groups if set(words) <= set(first[group])]

    def _orientations(self) -> list[Group]:
        """The first is used, and any other must agree with it."""
        groups = [one for one in self.rotations if one.owner not in self.other_poses]
        assigned = [group for group in groups if self.roles.keys() & group.places]
        groups = assigned or [one for one in groups if one.owner == self.position.owner] or groups
        known = [group for group in groups if group.kind in KNOWN]
        if len(known) < len(groups):
            # Beside other such columns, nx, ny and nz may be the n of a matrix's n, o and a.
            known = [group for group in known if group.kind != "axis"]
            groups = sorted(groups, key=lambda group: group.kind == "axis")
        if self.reading.orientation is not None:
            size = 4 if len(self.reading.orientation) == 4 else 3
            fitting = [one for one in groups if len(one.places) == size and one.kind != "axis"]
            groups = [group for group in fitting if group not in known] or fitting or groups[:1]
        elif groups and not known:
            names = self.listed(groups[0].places)
            raise InputError(f"columns {names} are ambiguous as an orientation. {HOW_TO_SAY}")
        else:
            groups = sorted(known, key=lambda group: KNOWN.index(group.kind))
        if len(groups) > 1 and (self.reading.orientation or len({g.owner for g in groups}) > 1):
            listed = "; ".join(self.listed(group.places) for group in groups)
            raise InputError(f"there are several orientations: {listed}. Choose with columns")
        if not groups:
            return self._partial_orientation()
        if "yaw" in self.plain and not {"roll", "pitch"} & set(self.plain):
            if groups[0].kind == "axis":
                raise self.needs_roles([self.plain.index("yaw")])
            groups.append(Group("yaw", (self.plain.index("yaw"),), ()))
        if groups[0].kind == "axis" and (loose := self._hints()):
            raise self.needs_roles(loose)
        return groups

    def _partial_orientation(self) -> list[Group]:
        """Yaw alone is a planar arm's heading. Any other gap is more likely a misspelt header."""
        loose = self._hints()
        if len(loose) == 1 and "yaw" in self.headers[loose[0]].name:
            return [Group("yaw", (loose[0],), ())]
        present = {self.plain[place] for place in loose}
        for names in (QUATERNION, ANGLES):
            if present & set(names) and (missing := [n for n in names if n not in present]):
                raise InputError(f"column {missing[0]} is missing: {', '.join(names)} go together")
        if loose:
            raise self.needs_roles(loose)
        if self.reading.orientation is not None:
            raise InputError("no columns hold an orientation. Name them r1, r2, r3 with columns")
        return []

    def _hints(self) -> list[int]:
        """The columns outside any group whose names suggest an orientation."""
        grouped = {place for group in self.groups for place in group.places}
        return [
            place
            for place, header in enumerate(self.headers)
            if place not in grouped
            and (hints_at_orientation(header) or self.plain[place] in (*QUATERNION, *ANGLES))
            and not any(owner and set(owner) <= set(header.words) for owner in self.other_poses)
        ]

    def clocks(self, needs_time: bool) -> list[tuple[int, ...]]:
        """The best first. Each is one column, or those of seconds and nanoseconds."""
        words = [set(header.words) for header in self.headers]
        plain = [place for place, name in enumerate(self.plain) if name == "t"]
        if len(plain) > 1:
            first, second = (self.names[place] for place in plain[:2])
            raise InputError(f"columns {first!r} and {second!r} both give t. Choose with columns")
        candidates = [place for place, own in enumerate(words) if own & CLOCK_WORDS]
        parts = {*POSITION, "0", "1", "2"} - {*self.position.owner}
        candidates = [place for place in candidates if not words[place] & parts]
        usual = CLOCK_WORDS | CLOCK_KINDS | {"pose", *self.position.owner}
        own = [place for place in candidates if words[place] <= usual]
        if plain:
            # rostopic's first column is when a message arrived, and its stamp when it was true.
            stamps = [place for place in own if {"field", "stamp"} <= words[place]]
            return [(place,) for place in (plain if plain[0] in self.roles else stamps + plain)]
        own = own or (candidates if needs_time else [])
        nanos = [
            place
            for place, header in enumerate(self.headers)
            if (header.unit or header.name) in ("nsec", "nsecs", "nanosec", "nanoseconds")
            and (place in own or len(header.words) == 1)
        ]
        whole = [place for place in own if place not in nanos]
        if len(whole) == len(nanos) == 1:
            return [(whole[0], nanos[0])]
        if len(own) > 1:
            raise InputError(f"{self.listed(own)} could each be the time. Choose with columns")
        return [(place,) for place in own]

"""TOML files checked against a schema, with errors that name the line and the key."""

import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import pydantic

from armqp._errors import FileError, unknown_name
from armqp.files._text import MAX_NESTING, read_text

# Each format only adds keys and columns, so one reader serves all. Format 3 also changed defaults,
# which sim/_migration.py writes out for an older run folder.
FORMAT = 3
MAX_MEGABYTES = 2

Key = tuple[str | int, ...]
Number = Annotated[float, pydantic.Field(allow_inf_nan=False)]
Positive = Annotated[Number, pydantic.Field(gt=0)]
NonNegative = Annotated[Number, pydantic.Field(ge=0)]
Triple = Annotated[list[Number], pydantic.Field(min_length=3, max_length=3)]

_STRINGS_AND_COMMENTS = re.compile(
    r'''"""[\s\S]*?(?:"""|\Z)|\'\'\'[\s\S]*?(?:\'\'\'|\Z)|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#.*'''
)


class Table(pydantic.BaseModel):
    """A TOML table. Keys may be in any letter case; unknown ones get a suggestion."""

    model_config = pydantic.ConfigDict(extra="forbid", strict=True, frozen=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        known, table = {name.lower(): name for name in cls.model_fields}, {}
        for key, value in data.items():
            name = known.get(str(key).lower().replace("-", "_"))
            if name is None:
                raise BadKeyError(key, unknown_name("key", key, cls.model_fields))
            if name in table:
                raise BadKeyError(key, f"{name} is given twice")
            choices = get_args(cls.model_fields[name].annotation)
            if isinstance(value, str) and choices and all(isinstance(c, str) for c in choices):
                value = value.strip().lower()
                if value not in choices:
                    raise BadKeyError(key, unknown_name(name, value, choices))
            table[name] = value
        return table


class BadKeyError(ValueError):
    """Raised by a table's validator, to point at one of its keys."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


Schema = TypeVar("Schema", bound=Table)


def parse_toml(text: str, source: object) -> dict[str, Any]:
    _require_shallow(text, source)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise FileError(f"not valid TOML: {error}", source) from None


def read_toml(file: Path, megabytes: int = MAX_MEGABYTES) -> tuple[dict[str, Any], str]:
    """The data, and the text for finding lines in."""
    # Text pasted from a web page brings no-break spaces.
    text = read_text(file, megabytes).replace("\xa0", " ")
    data = parse_toml(text, file)
    require_known_format(data.get("format", FORMAT), file)
    return data, text


def require_known_format(version: object, source: object) -> None:
    if not isinstance(version, int):
        raise FileError(f"format must be the number {FORMAT}, not {version!r:.40}", source)
    if not 1 <= version <= FORMAT:
        raise FileError(
            f"format {version!r} is unknown: this armqp reads formats 1 to {FORMAT}. "
            "A later one needs a newer armqp",
            source,
        )


def _require_shallow(text: str, source: object) -> None:
    depth = 0
    bare = _STRINGS_AND_COMMENTS.sub(lambda found: "\n" * found[0].count("\n"), text)
    for number, line in enumerate(bare.split("\n"), 1):
        dots = line.partition("=")[0].count(".") if depth == 0 else 0
        for bracket in re.findall(r"[][{}]", line) or [""]:
            depth += (bracket in ("[", "{")) - (bracket in ("]", "}"))
            if depth + dots > MAX_NESTING:
                raise FileError(f"nested too deeply: the limit is {MAX_NESTING}", source, number)


def validate(schema: type[Schema], data: Any, source: object, text: str = "") -> Schema:
    try:
        return schema.model_validate(data)
    except pydantic.ValidationError as error:
        # Of a union's several complaints, the one that went deepest is the one that matters.
        first = error.errors()[0]
        rivals = [e for e in error.errors() if _key(e["loc"])[:2] == _key(first["loc"])[:2]]
        fault = max(rivals, key=lambda e: len(_key(e["loc"])))
        key, cause = _key(fault["loc"]), fault.get("ctx", {}).get("error")
        if cause is not None:
            message = str(cause)
        elif fault["type"] == "missing":
            message = "this key is required, but missing"
        elif fault["type"] == "model_type":
            message = f"must be a table, not {fault['input']!r:.60}"
        else:
            message = f"{fault['msg'].replace('Input should', 'must')}, not {fault['input']!r:.60}"
        line = line_of((*key, cause.key) if isinstance(cause, BadKeyError) else key, text)
        name = ".".join(str(part + 1 if isinstance(part, int) else part) for part in key)
        raise FileError(f"{name}: {message}" if name else message, source, line) from None


def _key(location: Key) -> Key:
    """Without the names that pydantic gives to the branches of a union."""
    branch = re.compile(r"(str|int|float|bool)$|.*[-\[]")
    return tuple(part for part in location if isinstance(part, int) or not branch.match(part))


def line_of(key: Key, text: str) -> int | None:
    """The line that defines the longest leading part of the key."""
    wanted = [str(part).lower() for part in key]
    table: list[str] = []
    seen: Counter[str] = Counter()
    best, found = 0, None
    for number, line in enumerate(text.lower().split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)\s*([a-z_][\w.-]*)\s*\]", line):
            here = table = header[2].split(".")
            if header[1] == "[[":
                table.append(str(seen[header[2]]))
                seen[header[2]] += 1
        elif entry := re.match(r"\s*([\w.-]+)\s*=", line):
            here = table + entry[1].split(".")
        else:
            continue
        if len(here) > best and here == wanted[: len(here)]:
            best, found = len(here), number
    return found

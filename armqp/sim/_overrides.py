"""Changing a scenario's values by dotted key, before they are checked."""

import copy
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from armqp._checks import as_name
from armqp._errors import InputError, unknown_name
from armqp.arms._limits import LIMITS, THE_REST
from armqp.files._toml import parse_toml
from armqp.paths._shapes import SHAPES
from armqp.sim._objects import plain_values
from armqp.sim._schema import SHORTHAND, TABLES, ScenarioFile

Values = Mapping[str, Any]

# The keys in these tables of [arm] are names from the robot's file, so they keep their spelling.
BY_JOINT = (*LIMITS, "start")
NAMED_BY_FILE = ("xacro_args", "fixed", "packages", *BY_JOINT)
LOAD_TIMES = (as_name("pick_up"), as_name("put_down"))
VERBATIM = tuple(f"arm.{table}." for table in NAMED_BY_FILE)


def parse_override(text: str) -> tuple[str, Any]:
    """From "key=value". The value is TOML, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set takes key=value, not {text!r}")
    if (
        re.match(r"(arm\.)?(xacro[-_]args|packages)\.", key, re.IGNORECASE)
        and value[0] not in "\"'"
    ):
        return key, value
    try:
        return key, parse_toml(f"value = {value}", f"--set {key}")["value"]
    except InputError:
        if value[0] in "[{":
            raise
        return key, value


def as_overrides(given: Any) -> Values:
    if not (isinstance(given, Mapping) and all(isinstance(key, str) for key in given)):
        raise InputError(f'overrides must map keys to values, as {{"gain": 5}}, not {given!r:.60}')
    return given


def full_key(key: str) -> list[str]:
    """A bare key such as "gain" finds its table by itself."""
    parts = key.lower().split(".")
    tables = [part.replace("-", "_") for part in parts[:-1][:2]]
    if depth := next((k for k, table in enumerate(tables, 1) if table in NAMED_BY_FILE), 0):
        parts = [*tables[:depth], key.split(".", depth)[depth]]
    name = parts[0].replace("-", "_")
    if name in ScenarioFile.model_fields:
        return [*parts, SHORTHAND[name]] if parts == [name] and name in SHORTHAND else parts
    owners = {field.lower(): table for table in TABLES for field in TABLES[table].model_fields}
    if name not in owners:
        raise InputError(
            unknown_name("scenario key", parts[0], [*ScenarioFile.model_fields, *owners])
        )
    return [owners[name], *parts]


def retiming_keys(overrides: Iterable[str]) -> list[str]:
    """Those that change the path's duration or speed, unless the loads' times or path change."""
    keys = {key: full_key(key) for key in overrides}
    for parts in keys.values():
        sets_times = parts[0] == "carry" and (len(parts) < 3 or as_name(parts[2]) in LOAD_TIMES)
        if sets_times or parts in (["path", "file"], ["path", "shape"]):
            return []
    return [
        key for key, parts in keys.items() if parts in (["path", "duration"], ["path", "speed"])
    ]


def overridden(data: Values, overrides: Values) -> dict[str, Any]:
    """A file named in an override is relative to the working folder, and replaces a shape."""
    values = {".".join(full_key(key)): plain_values(value) for key, value in overrides.items()}
    for key, name in values.items():
        if isinstance(name, str) and _names_a_file(key, name):
            values[key] = os.path.abspath(os.path.expanduser(name))
    result = {key.lower(): value for key, value in copy.deepcopy(dict(data)).items()}
    for table, main_key in SHORTHAND.items():
        if isinstance(result.get(table), str):
            result[table] = {main_key: result[table]}
    if values.keys() & {"path.file", "path.shape"} and isinstance(result.get("path"), dict):
        shape = SHAPES.get(as_name(values.get("path.shape")))
        kept = ["hold", *(["duration", *shape.takes.split()] if shape else [])]
        result["path"] = {
            key: value
            for key, value in result["path"].items()
            if as_name(key) in kept or value == "fastest"
        }
    for key, value in values.items():
        if not _assign_by_joint(result, key, value):
            _assign(result, key, value)
    return result


def _names_a_file(key: str, name: str) -> bool:
    if key == "arm.model":
        return bool(os.path.splitext(name)[1])  # Without an ending, it is a shipped one.
    is_set = key in ("arm.srdf", "arm.limits", "path.file") and name != "none"
    return is_set or key.startswith("arm.packages.")


def _assign_by_joint(data: dict[str, Any], key: str, value: Any) -> bool:
    """Values for some joints leave the others with what the scenario gave them."""
    if not key.startswith("arm."):
        return False
    _, name, *joint = key.split(".", 2)
    arm, named = data.get("arm"), {joint[0]: value} if joint else value
    if not (isinstance(arm, dict) and isinstance(named, dict)):
        return False
    earlier = arm.get(slot := _slot(arm, name, key))
    by_number = isinstance(earlier, list) and joint and joint[0].isdecimal()
    if name.replace("-", "_") not in BY_JOINT or earlier is None or by_number:
        return False
    merged = (earlier if isinstance(earlier, dict) else {THE_REST: earlier}) | named
    arm[slot] = {joint: one for joint, one in merged.items() if one is not None}
    return True


def _assign(node: Any, key: str, value: Any) -> None:
    """Items of a list count from 1. None, or "none", removes a key."""
    *parents, last = key.split(".", 2 if key.startswith(VERBATIM) else -1)
    for part in parents:
        slot = _slot(node, part, key)
        if part == "objective" and isinstance(node, dict):
            name = node.get(slot, "least-velocity")
            node[slot] = {"name": name} if isinstance(name, str) else name
        if part == "path" and isinstance(node, dict) and isinstance(node.get(slot), str):
            node[slot] = {SHORTHAND[part]: node[slot]}
        if part == "plan" and isinstance(node, dict) and isinstance(node.get(slot), bool):
            node[slot] = {}
        node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]
    verbatim = key.startswith(VERBATIM) and isinstance(node, dict)
    slot = last if verbatim else _slot(node, last, key)
    node[slot] = value
    if value is None or (value == "none" and not verbatim and key != "path.orientation"):
        del node[slot]


def _slot(node: Any, part: str, key: str) -> Any:
    if isinstance(node, dict):
        spelt = (name for name in node if name.lower().replace("-", "_") == part.replace("-", "_"))
        return next(spelt, part)
    if isinstance(node, list) and part.isdecimal() and 1 <= int(part) <= len(node):
        return int(part) - 1
    has = f"a list with items 1 to {len(node)}" if isinstance(node, list) else "a single value"
    raise InputError(f"{key}: there is no {part!r} in {has}")

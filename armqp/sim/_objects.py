"""Between a scenario's tables and the controller's objectives and obstacles."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from armqp._errors import InputError
from armqp.control._objectives import OBJECTIVES, objective_named
from armqp.control._obstacles import Plane, Sphere
from armqp.sim._schema import ObjectiveTable, ObstacleTable


def objective_from(table: ObjectiveTable) -> Any:
    keys = table.model_dump(exclude={"name"}, exclude_none=True)
    return _build(objective_named(table.name), table.name, keys)


def obstacle_from(table: ObstacleTable) -> Any:
    kind = table.type or ("plane" if table.point or table.normal else "sphere")
    keys = table.model_dump(exclude={"type"}, exclude_none=True)
    return _build({"sphere": Sphere, "plane": Plane}[kind], kind, keys)


def _build(kind: type, name: str, keys: dict[str, Any]) -> Any:
    fields = dataclasses.fields(kind)
    if unused := keys.keys() - {field.name for field in fields}:
        raise InputError(f"{min(unused)} has no meaning for {name}")
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in keys:
            raise InputError(f"a {name} needs a {field.name}")
    return kind(**keys)


def plain_values(value: Any) -> Any:
    """Python objects as the values that a TOML file would hold."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names: dict[type, str] = {kind: name for name, kind in OBJECTIVES.items()}
        value = vars(value) | {"name": names.get(type(value))}
    if isinstance(value, Mapping):
        return {key: plain_values(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain_values(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value

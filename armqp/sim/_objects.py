"""Between a scenario's tables and the controller's objectives and obstacles."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from armqp._errors import InputError
from armqp.arms._transforms import pose_from
from armqp.control._objectives import OBJECTIVES, objective_named
from armqp.control._obstacles import Box, Capsule, Cylinder, Plane, Sphere
from armqp.sim._schema import ObjectiveTable, ObstacleTable, ShapeTable
from armqp.sim._task_tables import KINDS

OBSTACLES = {"sphere": Sphere, "plane": Plane, "box": Box, "capsule": Capsule, "cylinder": Cylinder}
# For a table without a `type`.
KIND_BY_KEY = {"point": "plane", "normal": "plane", "size": "box", "a": "capsule", "b": "capsule"}


def objective_from(table: ObjectiveTable) -> Any:
    keys = table.model_dump(exclude={"name"}, exclude_none=True)
    return _build(objective_named(table.name), table.name, keys)


def obstacle_from(table: ShapeTable) -> Any:
    keys = table.model_dump(include={*ObstacleTable.model_fields} - {"type"}, exclude_none=True)
    kind: str = table.type or next(
        (kind for key, kind in KIND_BY_KEY.items() if key in keys), "sphere"
    )
    if kind == "box" and "pose" not in keys:
        if "center" not in keys:
            raise InputError("a box needs a center")
        keys["pose"] = pose_from(keys.pop("center"), keys.pop("rpy", [0, 0, 0]))
    return _build(OBSTACLES[kind], kind, keys)


def _build(kind: type, name: str, keys: dict[str, Any]) -> Any:
    fields = dataclasses.fields(kind)
    if unused := keys.keys() - {field.name for field in fields}:
        raise InputError(f"{min(unused)} has no meaning for {name}")
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in keys:
            raise InputError(f"a {name} needs {'a ' * (len(field.name) > 1)}{field.name}")
    return kind(**keys)


def plain_values(value: Any) -> Any:
    """Python objects as the values that a TOML file would hold."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names: dict[type, str] = {kind: name for name, kind in OBJECTIVES.items()}
        types = {kind.task: name for name, kind in KINDS.items() if name != "frame"}
        # Its keys alone would make a cylinder a capsule.
        types[Cylinder] = "cylinder"
        value = vars(value) | {"name": names.get(type(value)), "type": types.get(type(value))}
        value["velocity"] = value["velocity"] if np.any(value.get("velocity")) else None
    if isinstance(value, Mapping):
        return {key: plain_values(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain_values(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value

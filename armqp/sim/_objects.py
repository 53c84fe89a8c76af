"""Between a scenario's tables and the controller's objectives and obstacles."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from armqp._errors import InputError
from armqp.arms._builder import pose_from
from armqp.control._joint_task import JointTask
from armqp.control._look_at import LookAt
from armqp.control._objectives import OBJECTIVES, objective_named
from armqp.control._obstacles import Box, Capsule, Cylinder, Plane, Sphere
from armqp.control._row_task import RowTask
from armqp.sim._schema import ObjectiveTable, ObstacleTable, ShapeTable

OBSTACLES = {"sphere": Sphere, "plane": Plane, "box": Box, "capsule": Capsule, "cylinder": Cylinder}
TELLING_KEYS = {"point": "plane", "normal": "plane", "size": "box", "a": "capsule", "b": "capsule"}


def objective_from(table: ObjectiveTable) -> Any:
    keys = table.model_dump(exclude={"name"}, exclude_none=True)
    return _build(objective_named(table.name), table.name, keys)


def obstacle_from(table: ShapeTable) -> Any:
    keys = table.model_dump(include={*ObstacleTable.model_fields} - {"type"}, exclude_none=True)
    kind: str = table.type or next(
        (kind for key, kind in TELLING_KEYS.items() if key in keys), "sphere"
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
        # Its keys alone would make a cylinder a capsule.
        told = {Cylinder: "cylinder", JointTask: "joints", LookAt: "look-at", RowTask: "rows"}
        kind = told.get(type(value))
        value = vars(value) | {"name": names.get(type(value)), "type": kind}
        value["velocity"] = value["velocity"] if np.any(value.get("velocity")) else None
    if isinstance(value, Mapping):
        return {key: plain_values(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain_values(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value

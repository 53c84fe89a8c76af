"""The core's tables as NumPy structured arrays. tables.h declares and explains their columns."""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from armqp._checks import Array
from armqp.core._native import declared_tables

Table: TypeAlias = NDArray[Any]
Dtype: TypeAlias = np.dtype[np.void]

_DECLARED = declared_tables()
_DEFAULTS: dict[Dtype, bytes] = {}


def _doubles(**shapes: int | tuple[int, ...]) -> list[Any]:
    return [(name, np.float64, shape) for name, shape in shapes.items()]


def _columns(struct: str) -> list[Any]:
    return _doubles(**{name: shape for name, shape, _ in _DECLARED[struct]})


def _dtype(struct: str) -> Dtype:
    dtype = np.dtype(_columns(struct), align=True)
    _DEFAULTS[dtype] = np.array(tuple(value for *_, value in _DECLARED[struct]), dtype).tobytes()
    return dtype


GENERAL = _dtype("armqp_general")
SETTINGS = _dtype("armqp_settings")
OPTIONS = _dtype("armqp_stored_options")
JOINT = _dtype("armqp_joint")
JOINT_LIMITS = _dtype("armqp_limits")
TASK = _dtype("armqp_task")
TASK_DETAILS = _dtype("armqp_task_details")
TIP = _dtype("armqp_tip")
CAPSULE = _dtype("armqp_capsule")
PAIR = _dtype("armqp_pair")
PAIR_CLEARANCE = _dtype("armqp_pair_clearance")
# The public armqp.h declares this one, and its layout never changes.
OBSTACLE = np.dtype(_doubles(kind=(), pose=(4, 4), half=3, radius=(), velocity=3), align=True)


@cache
def attractor(n: int) -> Dtype:
    return np.dtype(_doubles(share=(), toward_start=(), goal=(n,), gain=(n,)), align=True)


@cache
def contact_row(n: int) -> Dtype:
    return np.dtype(_columns("armqp_contact") + _doubles(closing=(n,)), align=True)


@cache
def ik_answer(n: int, tasks: int) -> Dtype:
    columns = _doubles(q=(n,), errors=(tasks,), solved=(), iterations=(), blocking=2)
    return np.dtype(columns, align=True)


def log_row(n: int, tasks: int, position_drive: bool, has_base: bool) -> Dtype:
    columns = _columns("armqp_log_tick") + _doubles(q=(n,), qd=(n,))
    columns += [("tasks", _columns("armqp_log_task"), (tasks,))]
    columns += _doubles(set_point=(n * position_drive,), base_twist=(3 * has_base,))
    return np.dtype(columns, align=True)


def table(dtype: Dtype, count: int, **columns: ArrayLike) -> Table:
    """Rows with these columns, and the defaults in the others. NaN stands for no default."""
    rows = np.frombuffer(bytearray(_DEFAULTS[dtype] * count), dtype)
    for name, values in columns.items():
        rows[name] = values
    return rows


def named(rows: Array | Table, dtype: Dtype) -> Table:
    """A view of plain rows, with names for their columns."""
    return np.ascontiguousarray(rows).reshape(-1).view(dtype)

"""Turning arguments into arrays and numbers, with errors that name them."""

import math
import numbers
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armqp._errors import InputError

Array = NDArray[np.float64]
# In seconds. A stamp in milliseconds or nanoseconds since 1970 is larger.
LATEST_TIME = 1e11


def as_array(name: str, value: Any) -> Array:
    """A C-ordered float64 copy of any real array-like, sparse matrices included."""
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and value is not None):
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a rectangular array of real numbers, not {value!r:.60}")


def refuse_where(name: str, array: Array, wrong: NDArray[np.bool_], rule: str) -> None:
    if wrong.any():
        index = tuple(int(i) for i in np.argwhere(wrong)[0])
        where = f"{name}[{', '.join(map(str, index))}]" if index else name
        raise InputError(f"{where} is {str(array[index]).replace('nan', 'NaN')}, but {rule}")


def require_finite(name: str, array: Array) -> Array:
    refuse_where(name, array, ~np.isfinite(array), f"{name} must be finite")
    return array


def as_vector(name: str, value: Any, size: int, *, finite: bool = True) -> Array:
    """`size` numbers, as a flat, row or column vector. NaN is never accepted."""
    array = as_array(name, value)
    if array.size != size or (size and max(array.shape, default=1) != size):
        raise InputError(f"{name} must hold {size} numbers, but has shape {array.shape}")
    array = array.reshape(size)
    refuse_where(name, array, np.isnan(array), f"{name} must hold numbers")
    return require_finite(name, array) if finite else array


def one_or_each(name: str, value: Any, size: int, *, finite: bool = True) -> Array:
    """One number for all, or `size` numbers."""
    array = as_array(name, value)
    return as_vector(name, np.full(size, array) if array.ndim == 0 else array, size, finite=finite)


def as_number(name: str, value: Any, *, zero: bool = False, infinite: bool = False) -> float:
    """A positive finite number; `zero` and `infinite` allow those too."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if (number > 0 or (zero and number == 0)) and (infinite or math.isfinite(number)):
            return number
    kind = "zero or a positive number" if zero else "a positive number"
    raise InputError(f"{name} must be {kind}, not {value!r:.60}")


def as_time(name: str, value: Any) -> float:
    """A clock's reading, of either sign."""
    time = as_array(name, value)
    if time.ndim or isinstance(value, bool) or not abs(time) <= LATEST_TIME:
        raise InputError(f"{name} must be a time in seconds, not {value!r:.60}")
    return float(time)


def is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def as_file(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be the path of a file, not {value!r:.60}")
    return Path(os.path.expanduser(value))


def as_name(value: Any) -> str:
    """As shapes and objectives are listed: "Figure_Eight" and "figure eight" are "figure-eight"."""
    return str(value).lower().replace("_", "-").replace(" ", "-")


def as_list(value: Any) -> list[Any]:
    """None is no item, and anything that is not a collection is one."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array

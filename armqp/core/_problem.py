"""The binding's slow path: converts a QP into the core's layout, or says why it cannot."""

import numbers
from typing import Any, NamedTuple, TypedDict

import numpy as np

from armqp._checks import Array, as_array, as_number, as_vector, one_or_each, require_finite
from armqp._errors import InputError, unknown_name

MAX_SIZE = 2000
# In the order of the core's armqp_method.
METHODS = ("accelerated", "94lvi", "94lvi-scaled")
DOUBLE_ROUNDING = 1e-10
SINGLE_ROUNDING = 2e-6


class NoSolution(InputError):
    """A bound or a row that no x satisfies. To qpsolvers that is an outcome, and no mistake."""


class Options(TypedDict):
    method: int
    tol: float
    max_iter: int
    time_limit: float


class Problem(NamedTuple):
    W: Array
    q: Array
    J: Array
    b: Array
    lb: Array
    ub: Array
    G: Array
    h: Array


def solver_options(method: Any, tol: Any, max_iter: Any, time_limit: Any) -> Options:
    """The core's options, in which -1 stands for None."""
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(unknown_name("method", method, METHODS))
    if max_iter is not None:
        count = as_number("max_iter", max_iter, zero=True)
        if not (isinstance(max_iter, numbers.Integral) or count.is_integer()):
            raise InputError(f"max_iter must be a whole number, not {max_iter!r}")
    if time_limit is not None:
        time_limit = as_number("time_limit", time_limit, zero=True, infinite=True)
    return Options(
        method=METHODS.index(method),
        tol=as_number("tol", tol),
        max_iter=-1 if max_iter is None else min(int(max_iter), 2**62),
        time_limit=-1.0 if time_limit is None else time_limit,
    )


def _is_absent(value: Any) -> bool:
    return value is None or 0 in _shape(value)


def _shape(value: Any) -> tuple[int, ...]:
    """The leading sizes, without converting: an oversized input is refused before it is copied."""
    if hasattr(value, "shape"):
        return tuple(value.shape)
    if isinstance(value, list | tuple):
        return (len(value), *(_shape(value[0]) if value else ()))
    return ()


def require_size(variables: int, rows: int) -> None:
    if variables + rows > MAX_SIZE:
        raise InputError(
            f"the problem is too large: {variables} variables (W) plus {rows} rows (J and G) is "
            f"above the limit of {MAX_SIZE}. armqp is a dense solver; use a sparse one"
        )


def as_rows(names: tuple[str, str], matrix: Any, vector: Any, n: int) -> tuple[Array, Array]:
    """J and b, or G and h. Only h may be infinite, and only upward."""
    matrix_name, vector_name = names
    if _is_absent(matrix) and _is_absent(vector):
        return np.empty((0, n)), np.empty(0)
    if _is_absent(matrix) or _is_absent(vector):
        given, missing = names if _is_absent(vector) else reversed(names)
        raise InputError(f"{given} is given without {missing}")
    rows = np.atleast_2d(as_array(matrix_name, matrix))
    if rows.ndim != 2 or rows.shape[1] != n:
        raise InputError(f"{matrix_name} must have {n} columns, but has shape {rows.shape}")
    sides = as_vector(vector_name, vector, len(rows), finite=False)
    require_finite(matrix_name, rows)
    _refuse_impossible(
        vector_name, sides, sides == -np.inf if vector_name == "h" else np.isinf(sides)
    )
    return rows, sides


def _refuse_impossible(name: str, limits: Array, impossible: Any) -> None:
    if impossible.any():
        k = int(impossible.argmax())
        raise NoSolution(f"{name}[{k}] is {limits[k]}, but no x satisfies such a limit")


def as_weighting(name: str, value: Any, rounding: float = DOUBLE_ROUNDING) -> Array:
    """A finite square matrix, symmetric to `rounding`, or to that of its own number type."""
    if getattr(value, "dtype", None) in (np.float32, np.float16):
        rounding = SINGLE_ROUNDING
    W = np.atleast_2d(as_array(name, value))
    if W.ndim != 2 or W.shape[0] != W.shape[1] or W.size == 0:
        raise InputError(f"{name} must be a square matrix, but has shape {_shape(value)}")
    roots = np.sqrt(np.abs(np.diag(require_finite(name, W))))
    allowed = 10 * rounding * (np.outer(roots, roots) + 1e-4 * np.abs(W).max())
    skewed = np.abs(W / 2 - W.T / 2) > allowed / 2
    if skewed.any():
        i, j = np.argwhere(skewed)[0]
        raise InputError(
            f"{name} must be symmetric, but {name}[{i}, {j}] is {W[i, j]} "
            f"and {name}[{j}, {i}] is {W[j, i]}"
        )
    return W


def not_convex(name: str, W: Array) -> InputError:
    return InputError(
        f"{name} must be positive semidefinite, but is indefinite: "
        f"its smallest eigenvalue is {np.linalg.eigvalsh(W)[0]:.3g}"
    )


def _as_bound(name: str, value: Any, n: int, absent: float) -> Array:
    bound = np.full(n, absent) if _is_absent(value) else one_or_each(name, value, n, finite=False)
    _refuse_impossible(name, bound, bound == -absent)
    return bound


def as_problem(W: Any, q: Any, J: Any, b: Any, lb: Any, ub: Any, G: Any, h: Any) -> Problem:
    """Check everything but W's definiteness and the bounds' order, which the core judges."""
    row_counts = [shape[0] for shape in map(_shape, (J, G)) if len(shape) > 1]
    require_size(max(_shape(W), default=1), sum(row_counts))
    W = as_weighting("W", W, SINGLE_ROUNDING)
    n = len(W)
    q = np.zeros(n) if q is None else as_vector("q", q, n)
    J, b = as_rows(("J", "b"), J, b, n)
    G, h = as_rows(("G", "h"), G, h, n)
    require_size(n, len(b) + len(h))
    lb, ub = _as_bound("lb", lb, n, -np.inf), _as_bound("ub", ub, n, np.inf)
    return Problem(W, q, J, b, lb, ub, G, h)


def require_ordered(lb: Array, ub: Array) -> None:
    if (lb > ub).any():
        j = int(np.argmax(lb - ub))
        raise NoSolution(f"lb must not exceed ub, but lb[{j}] is {lb[j]} and ub[{j}] is {ub[j]}")

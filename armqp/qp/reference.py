"""94LVI in NumPy, to be read beside the paper. Numbers in parentheses are its equations.

Zhang, Li, Zhang and Li, "An LVI-based Numerical Algorithm for Solving Quadratic Programming
Problems". Rows Gx <= h are an extension: each adds a multiplier that is clipped to [0, inf).

`solve` is the paper's method. `solve_scaled` takes the same steps in other coordinates.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from armqp._checks import Array, as_vector
from armqp.core import _native
from armqp.core._problem import as_problem, require_ordered, solver_options
from armqp.core._status import Status

__all__ = ["LVI", "ReferenceResult", "scaling", "solve", "solve_scaled", "to_lvi"]


@dataclass(frozen=True)
class LVI:
    """Find y* in [y_lower, y_upper] with (y - y*)'(H y* + p) >= 0 for every such y.  (2)"""

    H: Array
    p: Array
    y_lower: Array
    y_upper: Array
    n: int

    def project(self, z: Array) -> Array:
        """P, the piecewise-linear projection of (4)."""
        return z.clip(self.y_lower, self.y_upper)

    def e(self, y: Array) -> Array:
        """The error function (5), which is zero exactly at a solution."""
        return y - self.project(y - (self.H @ y + self.p))

    def step(self, y: Array) -> Array:
        """One iteration (6), from a y that is no solution."""
        e = self.e(y)
        d = self.H.T @ e + e
        rho = (e @ e) / (d @ d)
        return np.asarray(y - rho * d)

    def held(self, y: Array) -> NDArray[np.bool_]:
        """The entries that the projection clips: variables on a bound, and inactive rows of G."""
        z = y - (self.H @ y + self.p)
        inactive = (np.arange(len(y)) >= self.n) & (z == self.y_lower)
        return np.asarray((z != self.project(z)) | (self.y_lower == self.y_upper) | inactive)

    def scaled(self, D: Array) -> "LVI":
        """The same problem in z, where y = D z, for a D from `scaling`."""
        unit = np.diag(D)
        return LVI(D.T @ self.H @ D, D.T @ self.p, self.y_lower / unit, self.y_upper / unit, self.n)


@dataclass(frozen=True)
class ReferenceResult:
    x: Array
    y: Array
    status: Status
    residual: float
    iterations: int
    trace: Array | None
    """Row k is the iterate y^k, if it was asked for."""
    scalings: int = 0


def to_lvi(
    W: ArrayLike,
    q: ArrayLike | None,
    J: ArrayLike | None = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    G: ArrayLike | None = None,
    h: ArrayLike | None = None,
) -> LVI:
    """QP (1) as LVI (2), with the bounds of (3)."""
    qp = as_problem(W, q, J, b, lb, ub, G, h)
    require_ordered(qp.lb, qp.ub)
    _native.solve(W, None, max_iter=0)  # refuses an indefinite W
    rows = np.vstack([qp.J, -qp.G])
    m = len(rows)
    return LVI(
        H=np.block([[qp.W, -rows.T], [rows, np.zeros((m, m))]]),
        p=np.concatenate([qp.q, -qp.b, qp.h]),
        y_lower=np.concatenate([qp.lb, np.full(len(qp.b), -np.inf), np.zeros(len(qp.h))]),
        y_upper=np.concatenate([qp.ub, np.full(m, np.inf)]),
        n=len(qp.q),
    )


def solve(
    W: ArrayLike,
    q: ArrayLike | None,
    J: ArrayLike | None = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    G: ArrayLike | None = None,
    h: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    tol: float = 1e-9,
    max_iter: int = 100_000,
    trace: bool = False,
) -> ReferenceResult:
    """Iterate (6) from y0, or from zero, until |e(y)| < tol."""
    solver_options("94lvi", tol, max_iter, None)
    lvi = to_lvi(W, q, J, b, lb, ub, G, h)
    y = np.zeros(len(lvi.p)) if y0 is None else as_vector("y0", y0, len(lvi.p))
    iterates, k = [y], 0
    while not (solved := bool(np.linalg.norm(lvi.e(y)) < tol)) and k != max_iter:  # (7)
        y, k = lvi.step(y), k + 1
        if trace:
            iterates.append(y)
    return _result(lvi, y, solved, k, iterates if trace else None)


def _result(
    lvi: LVI, y: Array, solved: bool, k: int, trace: list[Array] | None, scalings: int = 0
) -> ReferenceResult:
    return ReferenceResult(
        x=lvi.project(y)[: lvi.n],
        y=y,
        status=Status.SOLVED if solved else Status.MAX_ITER,
        residual=float(np.linalg.norm(lvi.e(y))),
        iterations=k,
        trace=None if trace is None else np.array(trace),
        scalings=scalings,
    )


# The same four as in the C core.
_RESCALE_EVERY, _RIDGE, _INACTIVE_NORM, _BOUNDED_NORM = 4, 1e-13, 1 / 16, 1 / 8


def _weights(lvi: LVI) -> Array:
    weights = np.diag(lvi.H)[: lvi.n]
    return np.where(weights > 0, weights, weights.max() or 1)


def scaling(lvi: LVI, held: NDArray[np.bool_]) -> Array:
    """A D for which 94LVI is quick in z, where y = D z, while the projection clips `held`.

    An entry of y that has a bound is only multiplied by a positive number, so the box stays a box.
    """
    n, size = lvi.n, len(lvi.p)
    m = int(np.isinf(lvi.y_lower[n:]).sum())
    # 1. Units in which W has ones on its diagonal.
    unit = _weights(lvi) ** -0.5
    rows, free, active = lvi.H[n:, :n] * unit, ~held[:n], ~held[n:]
    squares = (rows**2).sum(axis=1)
    ridge = np.diag(np.where(squares > 0, _RIDGE * squares / 2, 1)[:m])

    # 2. On the free variables, the equalities become orthogonal, each of length sqrt(2).
    T = np.eye(size - n)
    J = rows[:m, free]
    T[:m, :m] = np.linalg.inv(np.linalg.cholesky(J @ J.T / 2 + ridge))
    for i in range(m, size - n):
        if active[i]:
            # An active inequality is made orthogonal to the equalities, and sqrt(2) as long.
            T[i, :m] = -T[:m, :m].T @ T[:m, :m] @ J @ rows[i, free] / 2
            rest = T[i] @ rows[:, free]
            T[i] /= np.sqrt((rest @ rest / 2 + _RIDGE * (squares[i] or 1)) / 2)
        else:
            T[i] *= np.sqrt(_INACTIVE_NORM / (size - n - m) / (squares[i] or 1))

    # 3. A variable on a bound shrinks until its column is no longer than that, and then further.
    columns = np.linalg.norm((T @ rows)[active], axis=0)
    unit[~free] /= np.maximum(columns[~free] / np.sqrt(2), 1) / np.sqrt(_BOUNDED_NORM)

    D = np.zeros((size, size))
    D[:n, :n], D[n:, n:] = np.diag(unit), T.T
    return D


def solve_scaled(
    W: ArrayLike,
    q: ArrayLike | None,
    J: ArrayLike | None = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    G: ArrayLike | None = None,
    h: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    tol: float = 1e-9,
    max_iter: int = 100_000,
    trace: bool = False,
) -> ReferenceResult:
    """The iteration of method="94lvi-scaled", without the face solves that would end a long one.

    It stops once the scaled |e| is a tenth of tol times |x|, with W's diagonal as weights.
    """
    solver_options("94lvi-scaled", tol, max_iter, None)
    lvi = to_lvi(W, q, J, b, lb, ub, G, h)
    y = np.zeros(len(lvi.p)) if y0 is None else as_vector("y0", y0, len(lvi.p))
    held = (np.arange(len(y)) >= lvi.n) & (lvi.y_lower == 0)
    D, iterates, k, checks, scalings = scaling(lvi, held), [y], 0, 0, 1
    while True:
        scaled, z = lvi.scaled(D), np.linalg.solve(D, y).astype(np.float64)
        size = np.sqrt(_weights(lvi) @ y[: lvi.n] ** 2)
        done = bool(np.linalg.norm(scaled.e(z)) <= 0.1 * tol * size)
        # 4. Now and then, and before stopping, see whether D still fits the face.
        if checks < 2 if done else checks == 0 and k % _RESCALE_EVERY == 0:
            checks += 1
            named = scaled.held(z)
            if not done:  # far from the solution, a free variable must first reach its bound
                pushed = z - (scaled.H @ z + scaled.p)
                reached = np.where(pushed < z, y <= lvi.y_lower, y >= lvi.y_upper)
                named[: lvi.n] &= (held | reached)[: lvi.n]
            if not np.array_equal(named, held):
                held, D, scalings = named, scaling(lvi, named), scalings + 1
                continue
        if done or k == max_iter:
            return _result(lvi, y, done, k, iterates if trace else None, scalings)
        y, k, checks = D @ scaled.step(z), k + 1, 0
        if trace:
            iterates.append(y)

"""94LVI in NumPy, to be read beside the paper. Numbers in parentheses are its equations.

Zhang, Li, Zhang and Li, "An LVI-based Numerical Algorithm for Solving Quadratic Programming
Problems". Rows Gx <= h are an extension: each adds a multiplier that is clipped to [0, inf).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_vector
from armqp.core import _native
from armqp.core._problem import as_problem, solver_options
from armqp.core._status import Status

__all__ = ["LVI", "ReferenceResult", "solve", "to_lvi"]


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


@dataclass(frozen=True)
class ReferenceResult:
    x: Array
    y: Array
    status: Status
    residual: float
    iterations: int
    trace: Array | None
    """Row k is the iterate y^k, if it was asked for."""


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
    while True:
        e = lvi.e(y)  # (5)
        residual = float(np.linalg.norm(e))  # (7)
        if residual < tol or k == max_iter:
            break
        d = lvi.H.T @ e + e
        rho = (e @ e) / (d @ d)
        y = y - rho * d  # (6)
        k += 1
        if trace:
            iterates.append(y)
    return ReferenceResult(
        x=lvi.project(y)[: lvi.n],
        y=y,
        status=Status.SOLVED if residual < tol else Status.MAX_ITER,
        residual=residual,
        iterations=k,
        trace=np.array(iterates) if trace else None,
    )

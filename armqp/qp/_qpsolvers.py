"""armqp as a back end of qpsolvers, and through it of Pink and mink."""

import time
import warnings
from typing import Any

import numpy as np

from armqp._checks import Array, as_vector
from armqp._errors import InputError
from armqp.core._native import Result, solve
from armqp.core._problem import Problem, as_problem
from armqp.core._status import Status

_OPTIONS = ("method", "tol", "max_iter", "time_limit")


def register_qpsolvers() -> None:
    """Make `solver="armqp"` work in qpsolvers. Calling it again changes nothing."""
    try:
        from qpsolvers import solvers
    except ImportError as error:
        raise ImportError("register_qpsolvers needs qpsolvers: pip install qpsolvers") from error
    solvers.solve_function["armqp"] = _solve_problem
    for names in (solvers.available_solvers, solvers.dense_solvers):
        if "armqp" not in names:
            names.append("armqp")


def _solve_problem(
    problem: Any, initvals: Any = None, verbose: bool = False, **options: Any
) -> Any:
    from qpsolvers import ProblemError, Solution

    # A program that changes only the solver's name may still pass its old solver's settings.
    if ignored := sorted(set(options) - set(_OPTIONS)):
        warnings.warn(f"armqp ignores {', '.join(ignored)}; it takes {_OPTIONS}", stacklevel=3)
    solution = Solution(problem)
    solution.found = False
    began = time.perf_counter()
    P, q, G, h, A, b, lb, ub = problem.unpack()
    if _box_is_empty(lb, ub):
        solution.extras = {"status": Status.INFEASIBLE}
        return solution
    try:
        qp = as_problem(P, q, A, b, lb, ub, G, h)
        y0 = None
        if initvals is not None:
            x0 = as_vector("initvals", initvals, len(qp.q))
            y0 = np.concatenate([x0, np.zeros(len(qp.b) + len(qp.h))])
        built = time.perf_counter()
        # P goes in as it came, since its number type says how much rounding to forgive.
        result = solve(P, *qp[1:], y0, **{k: options[k] for k in _OPTIONS if k in options})
    except InputError as error:
        raise ProblemError(f"{error} (armqp calls P W, and A J)") from error
    solution.build_time, solution.solve_time = built - began, time.perf_counter() - built
    solution.extras = {
        name: getattr(result, name) for name in ("status", "residual", "iterations", "face_solves")
    }
    if verbose:
        print(f"armqp: {result}")
    if result.status == Status.SOLVED:
        solution.found, solution.x = True, result.x
        solution.obj = float(result.x @ (qp.W @ result.x / 2 + qp.q))
        solution.y, solution.z, z_box = _multipliers(qp, result)
        solution.z_box = np.empty(0) if lb is None and ub is None else z_box
    return solution


def _box_is_empty(lb: Any, ub: Any) -> bool:
    """To qpsolvers this is a problem without a solution, not a mistake."""
    if lb is None or ub is None or np.shape(lb) != np.shape(ub):
        return False
    return bool(np.any(np.greater(lb, ub)))


def _multipliers(qp: Problem, result: Result) -> tuple[Array, Array, Array]:
    """y, z and z_box, with the signs of Px + q + A'y + G'z + z_box = 0."""
    x, first_z = result.x, len(qp.q) + len(qp.b)
    y, z = -result.y[len(x) : first_z], np.maximum(result.y[first_z:], 0)
    z_box = -(qp.W @ x + qp.q + qp.J.T @ y + qp.G.T @ z)
    # A bound has a multiplier only where the projection presses x against it.
    pressed = (x + z_box > qp.ub) | (x + z_box < qp.lb)
    return y, z, np.where(pressed, z_box, 0.0)

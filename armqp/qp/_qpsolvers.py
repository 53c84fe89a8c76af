"""armqp as a back end of qpsolvers, and through it of Pink and mink."""

import threading
import time
import warnings
from typing import Any

import numpy as np

from armqp._checks import as_vector
from armqp._errors import InputError
from armqp.core._native import SolverCore
from armqp.core._problem import NoSolution, as_problem, solver_options
from armqp.core._status import Status
from armqp.qp._solver import Solver

_OPTIONS = ("method", "tol", "max_iter", "time_limit")
_EXTRAS = ("status", "residual", "iterations", "scalings", "face_solves")


class _PerThread(threading.local):
    """qpsolvers has no solver objects, so the last call's active set is kept here.

    It is used only where W is definite. The answer is then unique, and a start can only speed it.
    """

    def __init__(self) -> None:
        self.solver = SolverCore(solver_options("accelerated", 1e-9, None, None), only_unique=True)


_kept = _PerThread()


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
    if options and (ignored := sorted(set(options) - set(_OPTIONS))):
        warnings.warn(f"armqp ignores {', '.join(ignored)}; it takes {_OPTIONS}", stacklevel=3)
    solution = Solution(problem, found=False)
    began = time.perf_counter()
    P, q, G, h, A, b, lb, ub = problem.unpack()
    try:
        solver, y0 = _kept.solver, None
        # With other options, such as a time limit, a warm start could change the result.
        if chosen := {name: options[name] for name in _OPTIONS if name in options}:
            solver = Solver(**chosen)
        if initvals is not None:
            qp = as_problem(P, q, A, b, lb, ub, G, h)
            y0 = np.pad(as_vector("initvals", initvals, len(qp.q)), (0, len(qp.b) + len(qp.h)))
        built = time.perf_counter()
        result = solver.solve(P, q, A, b, lb, ub, G, h, y0)
    except NoSolution:
        solution.extras = {"status": Status.INFEASIBLE}
        return solution
    except InputError as error:
        raise ProblemError(f"{error} (armqp calls P W, and A J)") from error
    solution.build_time, solution.solve_time = built - began, time.perf_counter() - built
    solution.extras = {name: getattr(result, name) for name in _EXTRAS}
    if verbose:
        print(f"armqp: {result}")
    if result.status is Status.SOLVED:
        solution.found, solution.x = True, result.x
        solution.obj, solution.y, solution.z, z_box = solver.multipliers()
        solution.z_box = z_box[:0] if lb is None and ub is None else z_box
    return solution

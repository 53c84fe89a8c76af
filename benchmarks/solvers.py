"""Each QP solver through its own quickest interface. Inputs are put in its layout beforehand."""

import sys
from time import perf_counter_ns as clock

import daqp
import numpy as np
import osqp
import proxsuite
import pyqpmad
import quadprog
from scipy import sparse
from streams import QP
from timing import Ticks

import armqp

ITERATIVE_TOL = 1e-6


def _W_changes(stream: list[QP]) -> bool:
    return not np.array_equal(stream[0].W, stream[-1].W)


def empty_call(stream: list[QP], warm: bool) -> Ticks:
    """The floor: sys.audit is compiled, and with no hook it returns at once."""
    call = sys.audit
    for W, q, J, b, lb, ub in stream:
        began = clock()
        call("", W, q, J, b, lb, ub)
        yield clock() - began, None


def with_armqp(stream: list[QP], warm: bool) -> Ticks:
    solve = armqp.Solver().solve if warm else armqp.solve
    for W, q, J, b, lb, ub in stream:
        began = clock()
        x = solve(W, q, J, b, lb, ub).x
        yield clock() - began, x


def with_plain_94lvi(stream: list[QP], warm: bool) -> Ticks:
    solver = armqp.Solver("94lvi", tol=ITERATIVE_TOL, max_iter=20_000)
    for W, q, J, b, lb, ub in stream:
        if not warm:
            solver.reset()
        began = clock()
        x = solver.solve(W, q, J, b, lb, ub).x
        yield clock() - began, x


def with_qpmad(stream: list[QP], warm: bool) -> Ticks:
    """It has no warm start, but can keep the factor of a constant W."""
    n, m = len(stream[0].q), len(stream[0].b)
    solver, settings, x = pyqpmad.Solver(), pyqpmad.SolverParameters(), np.zeros(n)
    solver.reserve(n, n, m)
    solve, factor = solver.solve, None
    if warm and not _W_changes(stream):
        settings.hessian_type = pyqpmad.HESSIAN_INVERTED_CHOLESKY_FACTOR
        factor = np.asfortranarray(np.linalg.inv(np.linalg.cholesky(stream[0].W)).T)
    for W, q, J, b, lb, ub in stream:
        H, A = np.array(W if factor is None else factor, order="F"), np.asfortranarray(J)
        began = clock()
        solve(x, H, q, lb, ub, A, b, b, settings)
        yield clock() - began, x


def with_daqp(stream: list[QP], warm: bool) -> Ticks:
    n, m = len(stream[0].q), len(stream[0].b)
    sense, model = np.array([0] * n + [5] * m, dtype=np.intc), daqp.Model()
    update, resolve, solve, changing = model.update, model.solve, daqp.solve, _W_changes(stream)
    for k, (W, q, J, b, lb, ub) in enumerate(stream):
        upper, lower, H = np.concatenate([ub, b]), np.concatenate([lb, b]), W if changing else None
        if k == 0:
            model.setup(W, q, J, upper, lower, sense)
        began = clock()
        if warm:
            update(H, q, J, upper, lower)
            x = resolve()[0]
        else:
            x = solve(W, q, J, upper, lower, sense)[0]
        yield clock() - began, x


def with_quadprog(stream: list[QP], warm: bool) -> Ticks:
    """It has no warm start, but takes the factor of a constant W."""
    solve, identity = quadprog.solve_qp, np.eye(len(stream[0].q))
    factored = warm and not _W_changes(stream)
    factor = np.linalg.inv(np.linalg.cholesky(stream[0].W)).T.copy()
    for W, q, J, b, lb, ub in stream:
        C, sides = np.vstack([J, identity, -identity]).T, np.concatenate([b, lb, -ub])
        G, a, m = factor if factored else W, -q, len(b)
        began = clock()
        x = solve(G, a, C, sides, m, factored)[0]
        yield clock() - began, x


def with_proxqp(stream: list[QP], warm: bool) -> Ticks:
    proxqp, changing = proxsuite.proxqp, _W_changes(stream) or not warm
    solver = proxqp.dense.QP(len(stream[0].q), len(stream[0].b), 0, True)
    solver.settings.eps_abs = ITERATIVE_TOL
    solver.settings.eps_primal_inf = 1e-14  # its default calls a few of these QPs infeasible
    for k, (W, q, J, b, lb, ub) in enumerate(stream):
        if k == 0:
            solver.init(W, q, J, b, None, None, None, lb, ub, False)
        if k == 1 and warm:
            solver.settings.initial_guess = proxqp.InitialGuess.WARM_START_WITH_PREVIOUS_RESULT
        H = W if changing else None
        began = clock()
        solver.update(H, q, J, b, None, None, None, lb, ub, False)
        solver.solve()
        x = solver.results.x
        yield clock() - began, x


def with_osqp(stream: list[QP], warm: bool) -> Ticks:
    """Through the compiled solver inside its Python wrapper, which is several times quicker."""
    (m, n), changing = stream[0].J.shape, _W_changes(stream)
    P = sparse.csc_matrix(np.triu(np.ones((n, n))) if changing else stream[0].W)
    A = sparse.csc_matrix(np.vstack([np.ones((m, n)), np.eye(n)]))
    in_P, in_A = (pattern.T.nonzero()[::-1] for pattern in (P, A))
    wrapper = osqp.OSQP()
    for k, (W, q, J, b, lb, ub) in enumerate(stream):
        P.data, A.data = W[in_P], np.vstack([J, np.eye(n)])[in_A]
        lower, upper = np.concatenate([b, lb]), np.concatenate([b, ub])
        if k == 0:
            accuracy = {
                "eps_abs": ITERATIVE_TOL,
                "eps_rel": 0,
                "check_termination": 5,
                "scaling": 0,
            }
            wrapper.setup(P, q, A, lower, upper, verbose=False, warm_starting=warm, **accuracy)
        solver, Px, Ax = wrapper._solver, P.data if changing else None, A.data
        began = clock()
        solver.update_data_mat(Px, None, Ax, None)
        solver.update_data_vec(q, lower, upper)
        solver.solve()
        x = solver.solution.x
        yield clock() - began, x


OURS, PLAIN, FLOOR = "armqp", "plain 94LVI", "empty call"
PEERS = {
    "qpmad": with_qpmad,
    "DAQP": with_daqp,
    "quadprog": with_quadprog,
    "ProxQP": with_proxqp,
    "OSQP": with_osqp,
}
SOLVERS = {FLOOR: empty_call, OURS: with_armqp, **PEERS, PLAIN: with_plain_94lvi}

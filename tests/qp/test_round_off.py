"""Round-off in a caller's data is forgiven at its own scale, and real faults are still reported."""

import numpy as np
import pytest
import qpsolvers
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

import armqp

armqp.register_qpsolvers()
SCALES = [1e-12, 1e-6, 1, 1e6]
FAST = ["accelerated", "94lvi-scaled"]
EYE, ONES = np.eye(2), np.ones(2)


def answer(W, q, J=None, b=None, **rest):
    """x, or None, on which the three ways to solve must agree."""
    x = qpsolvers.solve_qp(W, q, A=J, b=b, **rest, solver="armqp")
    solver = armqp.Solver()
    for solve in (armqp.solve, solver.solve, solver.solve):
        try:
            result = solve(W, q, J, b, **rest)
        except armqp.InputError:
            assert x is None
        else:
            assert result.status == ("infeasible" if x is None else "solved")
            assert x is None or np.allclose(result.x, x, 1e-6, 1e-7 * abs(x).max())
    return x


@pytest.mark.parametrize("method", FAST)
@pytest.mark.parametrize("row_unit", SCALES)
@pytest.mark.parametrize("unit", [1e-6, 1, 10])
def test_a_row_of_zeros(unit, row_unit, method):
    G = row_unit * np.array([[0.0, 0], [1, 0], [0, -1]])

    def solve(first, **rows):
        h = unit * row_unit * np.array([first, 0.04, 0.05])
        return armqp.solve(EYE, unit * ONES, G=G, h=h, method=method, **rows)

    for result in solve(-2.8e-17), solve(0, J=[0, 0], b=[1e-17 * unit * row_unit]):
        assert result.status == "solved"
        assert_allclose(result.x / unit, [-1, -0.05])
    assert solve(-1e-10).status == "infeasible"
    assert solve(0, J=[0, 0], b=[1e-10 * unit * row_unit]).status == "infeasible"


def test_a_large_miss_is_no_round_off_however_large_the_rest_is():
    G, h = np.array([[0.0, 0], [1e20, 0]]), np.array([-1e-6, 1e20])
    assert answer(EYE, ONES, G=G, h=h) is None
    assert answer(EYE, 1e12 * ONES, lb=np.array([1e-6, -1e12]), ub=np.array([0, 1e12])) is None


def test_a_row_of_zeros_alone():
    assert_allclose(answer(EYE, ONES, G=np.zeros((1, 2)), h=np.array([-1e-17])), -ONES)
    assert answer(EYE, 1e-15 * ONES, G=np.zeros((1, 2)), h=np.array([-1e-17])) is None


@pytest.mark.parametrize(("cost", "none"), [(1, 1e9), (1, 1e15), (1e30, 1e20), (1e30, np.inf)])
def test_no_limit_and_a_huge_cost_hide_no_contradiction(cost, none):
    zeros = {"G": np.array([[0.0, 0], [1, 1]]), "h": np.array([-1e-9, none])}
    assert answer(EYE, cost * ONES, **zeros, lb=-none * ONES, ub=none * ONES) is None
    assert answer(EYE, cost * ONES, lb=np.array([1e-9, -none]), ub=np.array([0, none])) is None


@pytest.mark.parametrize("as_rows", [False, True])
@pytest.mark.parametrize("unit", SCALES)
def test_bounds_that_cross(unit, as_rows):
    def solve(low, high):
        lb, ub = unit * np.array([low, 0]), unit * np.array([high, 1])
        rows = {"G": np.vstack([EYE, -EYE]), "h": np.concatenate([ub, -lb])}
        return answer(EYE, unit * ONES, **(rows if as_rows else {"lb": lb, "ub": ub}))

    assert_allclose(solve(1e-16, 0) / unit, 0, atol=1e-15)
    assert_allclose(solve(0.1 + 0.2, 0.3) / unit, [0.3, 0], atol=1e-15)
    assert solve(1e-10, 0) is None


@pytest.mark.parametrize(
    "limits",
    [
        {"G": EYE, "h": np.array([-np.inf, 1])},
        {"J": EYE, "b": np.array([np.inf, 1])},
        {"lb": np.array([np.inf, 0])},
        {"ub": np.array([0, -np.inf])},
        {"lb": np.array([np.inf, 0]), "ub": np.array([np.inf, 1])},
    ],
)
def test_an_impossible_limit_gives_no_solution(limits):
    assert answer(EYE, ONES, **limits) is None
    with pytest.raises(armqp.InputError, match="inf, but no x satisfies"):
        armqp.solve(EYE, ONES, **limits)


def test_nan_beside_crossed_bounds_is_still_an_error():
    with pytest.raises(qpsolvers.ProblemError, match="NaN"):
        answer(EYE, ONES, lb=np.array([1e-17, np.nan]), ub=np.array([0, 1.0]))


@pytest.mark.parametrize("limit", [0.1, 1, np.inf])
@pytest.mark.parametrize("shape", [(6, 7), (3, 7), (6, 30), (20, 60)])
def test_a_float32_gram_matrix(shape, limit):
    for seed in range(25):
        rng, box = np.random.default_rng(seed), np.full(shape[1], limit)
        J, v = rng.normal(size=shape).astype("f4"), rng.normal(size=shape[0]).astype("f4")
        weights, unit = rng.uniform(0.5, 2, len(v)).astype("f4"), 10 ** rng.uniform(-12, 12)
        W, q = ((J.T * weights) @ J).astype(float), -(J.T @ (weights * v)).astype(float)
        x = answer(unit * W, unit * q, lb=-box, ub=box)
        root = np.sqrt(weights.astype(float))
        best = lsq_linear(root[:, None] * J, root * v, (-box, box), "bvls", max_iter=1000).x
        assert_allclose(J @ x, J @ best, atol=1e-3, err_msg=str(seed))


@pytest.mark.parametrize("unit", SCALES)
def test_real_negative_curvature_is_refused(unit):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(7, 7)))[0]
    for W in turn * [1, 1, 1, 1, 1, 1, -1e-5] @ turn.T, np.diag([1, 1, 1, 1, 1, 1, -1e-12]):
        with pytest.raises(armqp.InputError, match="indefinite"):
            armqp.solve(unit * W, np.ones(7), lb=-1, ub=1)


def test_condensed_mpc_agrees_with_daqp():
    """A cart is driven against a wall. No input moves its present position, whose rows are zero."""
    dt, steps, wall, forgiven = 0.1, 12, 0.3, 0
    ages = np.arange(steps)[:, None] - np.arange(steps)
    moves = dt**2 * np.maximum(ages - 0.5, 0)
    W, G = moves.T @ moves + 1e-3 * np.eye(steps), np.vstack([moves, -moves])
    for seed in range(20):
        state, solver = np.random.default_rng(seed).uniform(-0.1, 0.1, 2), armqp.Solver()
        for _ in range(30):
            drift = state[0] + state[1] * dt * np.arange(steps)
            q, h = moves.T @ (drift - 1), np.concatenate([wall - drift, wall + drift])
            x = solver.solve(W, q, G=G, h=h).x
            assert_allclose(
                x, qpsolvers.solve_qp(W, q, G, h, solver="daqp", primal_tol=1e-11), atol=1e-6
            )
            forgiven += h[0] < 0
            state += [dt * state[1] + dt**2 / 2 * x[0], dt * x[0]]
    assert forgiven > 10

"""The paper's example, its iteration and its lemma."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from planted import solvable
from test_solver import random_qp

import armqp
from armqp.qp import reference

EXAMPLE = ([[20, -2, -6], [-2, 2, 0], [-6, 0, 2]], [-4, 0, 0], [1, 1, -2], [0], -3, 3)
ANSWER = [5 / 8, 9 / 8, 7 / 8, 1]
STARTS = [[0, 0, 0, 0], [2, 0.5, -2, 1]]
seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("method", ["94lvi", "94lvi-scaled", "accelerated"])
def test_all_methods_reach_the_papers_answer(start, method):
    result = armqp.solve(*EXAMPLE, y0=start, method=method)
    assert result.status == "solved"
    assert_allclose(result.y, ANSWER, atol=1e-8)
    assert (result.iterations > 0) == (method != "accelerated")
    assert method != "94lvi" or result.face_solves == 0


@pytest.mark.parametrize("start", STARTS)
def test_c_and_numpy_take_the_same_first_steps(start):
    traced = reference.solve(*EXAMPLE, y0=start, trace=True)
    assert_allclose(traced.y, ANSWER, atol=1e-8)
    for k in range(13):
        result = armqp.solve(*EXAMPLE, y0=start, method="94lvi", max_iter=k)
        assert result.iterations == k
        assert_allclose(result.y, traced.trace[k], atol=1e-9, rtol=0)


@given(seeds)
def test_c_and_numpy_agree_with_inequality_rows(seed):
    rng = np.random.default_rng(seed)
    qp, start = solvable(rng, 5, 2, 3).plain, rng.normal(size=10)
    expected = reference.solve(**qp, y0=start, max_iter=6)
    result = armqp.solve(**qp, y0=start, method="94lvi", max_iter=6)
    assert_allclose(result.y, expected.y, atol=1e-8)
    assert result.residual == pytest.approx(expected.residual, abs=1e-6)


@given(seeds)
def test_lemma_1_every_step_comes_closer_by_rho_e_squared(seed):
    rng = np.random.default_rng(seed)
    qp = solvable(rng, int(rng.integers(1, 8)), int(rng.integers(3)), int(rng.integers(3))).plain
    lvi, answer = reference.to_lvi(**qp), armqp.solve(**qp).y
    assert np.linalg.norm(lvi.e(answer)) < 1e-7
    y = answer + 3 * rng.normal(size=len(answer))
    for _ in range(15):
        e = lvi.e(y)
        if e @ e < 1e-12:
            break
        d = lvi.H.T @ e + e
        following = armqp.solve(**qp, y0=y, method="94lvi", max_iter=1).y
        gain = np.sum((y - answer) ** 2) - np.sum((following - answer) ** 2)
        assert gain >= (e @ e) ** 2 / (d @ d) - 1e-8
        y = following


def test_94lvi_stops_at_the_first_iterate_under_tol():
    result = armqp.solve(*EXAMPLE, method="94lvi", tol=1e-3)
    before = armqp.solve(*EXAMPLE, method="94lvi", tol=1e-3, max_iter=result.iterations - 1)
    assert result.residual < 1e-3 <= before.residual


def test_warm_starts_take_fewer_iterations():
    arm, solver = armqp.load_arm("puma560"), armqp.Solver("94lvi", tol=1e-6)
    q, warm, cold = arm.home, 0, 0
    for _ in range(200):
        qp = (np.eye(6), None, arm.jacobian(q)[:3], [0, 0.1, 0.05], -2, 2)
        result = solver.solve(*qp)
        warm += result.iterations
        cold += armqp.solve(*qp, method="94lvi", tol=1e-6).iterations
        q = q + 0.001 * result.x
    assert 0 < warm < 0.7 * cold


@given(
    seeds, st.sampled_from([(7, 6, 0), (6, 3, 0), (6, 2, 0), (7, 3, 4), (11, 0, 5), (14, 12, 0)])
)
def test_c_and_numpy_take_the_same_scaled_steps(seed, sizes):
    qp = random_qp(seed, *sizes)
    start = np.random.default_rng(seed).normal(size=sum(sizes)) * (seed % 2)
    # A face with fewer free variables than rows leaves only the ridge, and rounding then shows.
    qp |= {"lb": np.where(np.arange(sizes[0]) < 1, -0.9, -50), "ub": np.full(sizes[0], 50.0)}
    in_numpy = reference.solve_scaled(**qp, y0=start, max_iter=12, trace=True)
    traced = in_numpy.trace
    for k, expected in enumerate(traced):
        result = armqp.solve(**qp, y0=start, method="94lvi-scaled", max_iter=k)
        assert (result.iterations, result.face_solves) == (k, 0)
        assert_allclose(result.y, expected, atol=1e-8 * abs(traced).max())
    assert result.scalings == in_numpy.scalings


@given(seeds)
def test_lemma_1_holds_in_any_fixed_scaling(seed):
    rng = np.random.default_rng(seed)
    qp = random_qp(seed, 7, int(rng.integers(4)), int(rng.integers(4)))
    lvi = reference.to_lvi(**qp)
    held = (rng.random(len(lvi.p)) < 0.3) & np.isfinite(lvi.y_lower)
    D = reference.scaling(lvi, held)
    scaled, answer = lvi.scaled(D), np.linalg.solve(D, armqp.solve(**qp).y)
    assert np.linalg.norm(scaled.e(answer)) < 1e-7
    z = answer + 3 * rng.normal(size=len(answer))
    for _ in range(15):
        e, following = scaled.e(z), scaled.step(z)
        d = scaled.H.T @ e + e
        gain = np.sum((z - answer) ** 2) - np.sum((following - answer) ** 2)
        assert gain >= (e @ e) ** 2 / (d @ d) - 1e-8
        z = following


def test_scaling_removes_the_cost_of_a_singular_pose():
    J = armqp.load_arm("puma560").jacobian([0, 0.8, -3, 0, 1e-4, 0])
    qp = (np.eye(6), None, J, J @ np.linspace(-0.5, 0.5, 6), -2, 2)
    scaled = armqp.solve(*qp, method="94lvi-scaled")
    assert scaled.face_solves == 0 < scaled.iterations < 40
    assert_allclose(scaled.x, np.linspace(-0.5, 0.5, 6), atol=1e-8)
    assert armqp.solve(*qp, method="94lvi", max_iter=20_000).status == "max_iter"

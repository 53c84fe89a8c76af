import pickle
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import daqp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from planted import sweep
from scipy import sparse

import armqp

METHODS = ["accelerated", "94lvi", "94lvi-scaled"]


def random_qp(seed, n=7, m=3, p=4):
    rng = np.random.default_rng(seed)
    root, J, G = rng.normal(size=(n, n)), rng.normal(size=(m, n)), rng.normal(size=(p, n))
    x = rng.uniform(-0.9, 0.9, n)
    return {
        "W": root @ root.T + np.eye(n), "q": 5 * rng.normal(size=n), "J": J, "b": J @ x,
        "lb": -np.ones(n), "ub": np.ones(n), "G": G, "h": G @ x + rng.random(p),
    }  # fmt: skip


def by_daqp(W, q, J, b, lb, ub, G, h):
    sense = np.array([0] * len(q) + [5] * len(b) + [0] * len(h), dtype=np.intc)
    upper, lower = np.concatenate([ub, b, h]), np.concatenate([lb, b, np.full(len(h), -1e30)])
    return daqp.solve(W, q, np.vstack([J, G]), upper, lower, sense, primal_tol=1e-11)[0]


@pytest.mark.parametrize("method", ["accelerated", "94lvi-scaled"])
@pytest.mark.parametrize("wild", [False, True])
def test_planted_answers_through_one_warm_solver(method, wild):
    faults, tally = sweep(range(3000), wild, method)
    assert faults == {}
    assert tally["max_iter"] == 0
    assert min(tally["solved"], tally["infeasible"], tally["unbounded"]) > 100


@pytest.mark.parametrize("method", ["accelerated", "94lvi-scaled"])
@pytest.mark.parametrize("small", [1e-3, 1e-9, 1e-11, 1e-13, 1e-16, 1e-30])
def test_no_size_of_cost_or_coefficient_sways_a_verdict(method, small):
    def outcome(W, q, **rows):
        return armqp.solve(W, q, **rows, method=method)

    for row, cost in ([0, 1], [-1, 0]), ([1, 1], [-1, 1]):
        contradiction = {"G": [np.negative(row), row], "h": [-1, 0]}
        assert outcome(np.eye(2), np.divide(cost, small), **contradiction).status == "infeasible"
        assert (
            outcome(np.eye(2), np.divide(cost, small), J=[row, row], b=[0, 1]).status
            == "infeasible"
        )
    bounded = outcome(np.zeros((2, 2)), [0, -1], G=[[1, small]], h=[1], lb=0)
    assert (bounded.status, bounded.x[1]) == ("solved", pytest.approx(1 / small))
    assert outcome(np.diag([1.0, 0]), [-1, -small]).status == "unbounded"
    if small > 1e-14:
        nearly = outcome(np.eye(2), [0, 0], J=[[1, 1], [1, 1 + small]], b=[1, 2])
        assert nearly.status == "solved" or (nearly.status == "max_iter" and small < 1e-12)


def test_rounding_left_in_place_of_a_zero_is_no_contradiction():
    G, h = [[1, 0], [-1, -1]], [-2e-17, -1]
    result = armqp.solve(np.zeros((2, 2)), [1, 2], lb=0, ub=5, G=G, h=h)
    assert result.status == "solved"
    assert_allclose(result.x, [0, 1], atol=1e-15)


def test_ill_conditioned_problems_are_solved():
    for seed in range(1000):
        rng = np.random.default_rng(seed)
        qp, (U, V) = random_qp(seed), np.linalg.qr(rng.normal(size=(2, 7, 7)))[0]
        x = rng.uniform(-0.9, 0.9, 7)
        J = np.linalg.qr(rng.normal(size=(3, 3)))[0] * 10 ** rng.uniform(-9, 0, 3) @ V[:3]
        W = U * 10 ** rng.uniform(-14, 0, 7) @ U.T
        qp |= {"W": W, "q": qp["q"] * 10 ** rng.uniform(-9, 0), "J": J, "b": J @ x}
        result = armqp.solve(**qp | {"h": qp["G"] @ x + rng.random(4) * (seed % 2)})
        assert result.status == "solved", seed
        step = result.x - x
        assert step @ (W @ (x + step / 2) + qp["q"]) < 1e-7


@given(
    st.integers(0, 2**32),
    st.sampled_from([(6, 3, 0), (7, 6, 0), (7, 3, 4), (14, 0, 28), (40, 10, 30)]),
)
def test_matches_daqp(seed, sizes):
    qp = random_qp(seed, *sizes)
    assert_allclose(armqp.solve(**qp).x, by_daqp(**qp), atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_plain_94lvi_matches_daqp(seed):
    qp = random_qp(seed)
    assert_allclose(armqp.solve(**qp, method="94lvi").x, by_daqp(**qp), atol=1e-6)


@pytest.mark.parametrize("size", [1e-10, 1e-5, 1e6])
def test_tolerance_follows_the_problems_scale(size):
    qp = random_qp(1)
    scaled = {key: value if key in "WJG" else size * value for key, value in qp.items()}
    assert_allclose(armqp.solve(**scaled).x / size, by_daqp(**qp), atol=1e-8)


def test_infeasible_and_unbounded_are_proved():
    infeasible = armqp.solve(np.eye(2), None, [1, 1], [3], -1, 1)
    assert infeasible.status == "infeasible"
    assert np.all(abs(infeasible.x) <= 1)
    assert armqp.solve(np.diag([1, 0]), [0, -1], lb=0).status == "unbounded"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", ["max_iter", "time_limit"])
def test_a_spent_budget_leaves_x_in_the_box(method, budget):
    result = armqp.solve(**random_qp(0), y0=np.full(14, 9.0), method=method, **{budget: 0})
    assert result.status == budget
    assert np.all(abs(result.x) <= 1)


def test_plain_94lvi_has_a_finite_default_budget():
    assert armqp.solve(np.eye(2), None, [1, 1], [3], -1, 1, method="94lvi").status == "max_iter"


@pytest.mark.parametrize("method", METHODS)
def test_no_history_spoils_the_next_answer(method):
    solver, qp = armqp.Solver(method, max_iter=200_000), random_qp(2)
    histories = [qp | {"b": qp["b"] + 1e3}, random_qp(3), random_qp(4, 3, 1, 0)]
    for earlier in [*histories, qp | {"q": np.full(7, np.nan)}, qp | {"W": -qp["W"]}]:
        try:
            solver.solve(**earlier)
        except armqp.InputError:
            assert not any(earlier is history for history in histories)
        assert_allclose(solver.solve(**qp).x, by_daqp(**qp), atol=1e-6)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "list": np.ndarray.tolist,
    "integer": lambda a: a.astype(int),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "fortran": np.asfortranarray,
    "slice": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "read-only": read_only,
    "column": lambda a: a[:, None] if a.ndim == 1 else a,
    "sparse": lambda a: sparse.csc_matrix(a) if a.ndim == 2 else a,
}


@pytest.mark.parametrize("form", FORMS)
def test_input_forms(form):
    qp = {
        key: np.round(value if key in ("lb", "ub") else 8 * value)
        for key, value in random_qp(5).items()
    }
    assert_allclose(
        armqp.solve(**{k: FORMS[form](v) for k, v in qp.items()}).x, by_daqp(**qp), atol=1e-9
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"W": np.ones((7, 6))}, "W must be a square"),
        ({"W": np.triu(np.ones((7, 7)))}, "W must be symmetric"),
        ({"W": np.diag([1.0] * 6 + [-1e-3])}, "indefinite"),
        ({"W": np.ones((7, 7)) - 0.5 * np.eye(7)}, "indefinite"),
        ({"q": np.zeros(6)}, "q must hold 7"),
        ({"q": "seven"}, "q must be"),
        ({"J": np.ones((3, 6))}, "J must have 7 columns"),
        ({"b": None}, "J is given without b"),
        ({"lb": np.full(7, 2.0)}, r"lb\[0\] is 2.0"),
        ({"y0": np.zeros(3)}, "y0 must hold 14"),
        ({"method": "94lv"}, "Did you mean '94lvi'"),
        ({"tol": 0}, "tol must be"),
        ({"max_iter": 1.5}, "max_iter must be"),
        ({"W": np.broadcast_to(0.0, (50_000, 50_000))}, "limit of 2000"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        armqp.solve(**random_qp(0) | change)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["W", "q", "J", "b", "lb", "ub", "G", "h"])
def test_nan_is_found_in_every_argument(name, method):
    solver, qp = armqp.Solver(method), random_qp(0)
    solver.solve(**qp)
    qp[name].flat[-1] = np.nan
    with pytest.raises(ValueError, match=rf"{name}\[.*NaN"):
        solver.solve(**qp)


def test_asymmetry_at_rounding_level_is_fine():
    qp = random_qp(0)
    skewed = qp["W"] * (1 + 1e-14 * np.tri(7))
    assert_allclose(armqp.solve(**qp | {"W": skewed}).x, by_daqp(**qp), atol=1e-9)


def test_later_calls_change_no_input_and_no_earlier_result():
    solver, qp = armqp.Solver(), random_qp(0)
    unread, kept = solver.solve(**qp), solver.solve(**qp).x
    view, watched = solver.solve(**qp).x[1:], weakref.ref(solver.solve(**qp).x)
    solver.solve(**qp).x.flags.writeable = False
    for seed in range(1, 12):
        assert solver.solve(**random_qp(seed)).x.flags.writeable
        assert watched() is None or np.allclose(watched(), kept)
    for earlier in (unread.x, kept, view):
        assert_allclose(earlier, by_daqp(**qp)[-len(earlier) :], atol=1e-9)
    for key, value in random_qp(0).items():
        assert_array_equal(qp[key], value)


def test_pickling_keeps_options_and_warm_start():
    solver, qp = armqp.Solver("94lvi", tol=1e-6), random_qp(0)
    first = solver.solve(**qp)
    clone, result = pickle.loads(pickle.dumps((solver, first)))
    assert (result.status, result.iterations) == ("solved", first.iterations)
    assert clone.solve(**qp).iterations == 0 < first.iterations
    clone.reset()
    assert clone.solve(**qp).iterations == first.iterations


def test_threads_do_not_disturb_each_other():
    problems = [random_qp(seed, 50, 10, 30) for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda qp: armqp.solve(**qp).x, problems))
    assert_allclose(answers, [by_daqp(**qp) for qp in problems], atol=1e-8)


def test_a_long_solve_releases_the_gil():
    """Only then can this thread find the solver busy."""
    solver, seen_busy = armqp.Solver("94lvi", max_iter=10**12, time_limit=0.5), False
    worker = threading.Thread(target=solver.solve, args=(np.eye(2), None, [1, 1], [3], -1, 1))
    worker.start()
    while worker.is_alive():
        try:
            solver.reset()
        except RuntimeError:
            seen_busy = True
    assert seen_busy

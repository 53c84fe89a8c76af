"""QPs whose conditions hold nothing but rounding: at rest, degenerate, or with specks for zeros."""

import back_end_sweep
import numpy as np
import pink
import pinocchio
import pytest
from numpy.testing import assert_allclose
from planted import at_right_angles, fault, planted, planted_large, pressed_on_a_row, sweep

import armqp

FAST = ["accelerated", "94lvi-scaled"]


@pytest.mark.parametrize("method", FAST)
@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("warm", [False, True])
def test_planted_answers_at_rest(method, wild, warm):
    faults, tally = sweep(range(2000), wild, method, "resting", warm)
    assert faults == {}
    assert tally["max_iter"] == 0
    assert min(tally["solved"], tally["infeasible"], tally["unbounded"]) > 80


HARD_SEEDS = {
    "resting": [
        1469, 2724, 3658, 4641, 6068, 6754, 7486, 7618, 10556, 11477, 11619, 14442, 17525, 24244,
        25211, 31113, 41569, 51828, 62133, 74013, 81205, 82418, 83439, 84222, 96146, 148508, 155375,
        238059, 326259, 369606,
    ],
    "general": [16261, 39498, 43440, 60961, 79483, 84222, 97569, 97859],
}  # fmt: skip


@pytest.mark.parametrize("method", FAST)
@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("family", HARD_SEEDS)
def test_seeds_that_have_failed(family, wild, method):
    for seed in HARD_SEEDS[family]:
        case = planted(seed, wild, family)
        assert fault(case, armqp.solve(**case.given, method=method)) is None, seed
        faults, tally = sweep(range(seed - seed % 10, seed + 1), wild, method, family)
        assert (faults, tally["max_iter"]) == ({}, 0), seed


def test_a_variable_pressed_on_a_row_rests_exactly_there():
    for seed in range(1000):
        result = armqp.solve(**pressed_on_a_row(seed).given)
        assert (result.status, result.x[0]) == ("solved", 0), seed
        assert abs(result.x[1]) < 1e-13
        assert result.face_solves <= 2


@pytest.mark.parametrize("exact", [True, False])
def test_large_degenerate_problems(exact):
    for seed in range(40):
        case = planted_large(seed, exact)
        assert fault(case, armqp.solve(**case.given)) is None, seed


@pytest.mark.parametrize("seed", [83, 174, 245, 331])
def test_large_problems_whose_specks_contradict(seed):
    case = planted_large(seed, exact=False)
    assert fault(case, armqp.solve(**case.given)) is None


@pytest.mark.parametrize("seed", [1, 10])
def test_a_large_problem_is_met_to_rounding_and_not_just_to_the_tolerance(seed):
    qp = planted_large(seed).given
    x = armqp.solve(**qp).x
    rows, sides = np.vstack([qp["J"], -qp["J"], qp["G"]]), np.r_[qp["b"], -qp["b"], qp["h"]]
    assert np.all(rows @ x - sides <= 1e-13 * (abs(rows) @ abs(x) + abs(sides)))


def test_a_degenerate_corner_does_not_stall_the_walk():
    result = armqp.solve(**planted_large(548, wild=True).given)
    assert result.status == "infeasible"
    assert result.face_solves < 1500


@pytest.mark.parametrize("seed", [920, 1064, 1340, 1609, 2376, 3980, 4024])
def test_specks_in_a_jacobian(seed):
    case = at_right_angles(seed)
    assert fault(case, armqp.solve(**case.given)) is None


@pytest.mark.parametrize("tiny", [1e-100, 1e-200, 1e-300, 1e-320])
def test_a_gradient_may_fade_to_nothing(tiny):
    cases = [case for seed in range(500) if (case := planted(seed, family="resting")).unique]
    if tiny == 1e-100:  # Further down, a singular W can end in max_iter.
        cases += [planted(seed, family="resting") for seed in (1421, 2171)]
    at_zero = [case.plain for case in cases if case.status == "solved" and not case.x.any()]
    assert len(at_zero) > 100
    assert {armqp.solve(**qp | {"q": tiny * qp["q"]}).status for qp in at_zero} == {"solved"}


def test_pink_holds_a_link_that_has_fewer_joints_than_rows():
    """Six equalities on three joints agree only to the rounding of the link's pose."""
    armqp.register_qpsolvers()
    model = pinocchio.buildModelFromUrdf(str(back_end_sweep.urdf("ur10_robot.urdf")))
    for seed in range(50):
        start = np.random.default_rng(seed).uniform(-2, 2, 6)
        state = pink.Configuration(model, model.createData(), start)
        held, tool = (pink.FrameTask(link, 1.0, 1.0) for link in ("forearm_link", "tool0"))
        for task in (held, tool):
            task.set_target_from_configuration(state)
        tool.transform_target_to_world.translation[2] += 0.05
        for _ in range(15):
            qd = pink.solve_ik(state, [tool], 0.01, "armqp", constraints=[held])
            state.integrate_inplace(qd, 0.01)
        assert_allclose(state.q[:3], start[:3], atol=1e-9)
        assert abs(state.q - start)[3:].max() > 1e-6


@pytest.mark.parametrize("library", [back_end_sweep.Pink, back_end_sweep.Mink])
def test_pink_and_mink_come_to_rest_on_their_limits(library):
    tally = back_end_sweep.sweep(library, range(4))
    assert tally["raises alone"] == 0
    assert tally["at rest"] > 400


@pytest.mark.parametrize("method", FAST)
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_speck_is_rounding_against_the_size_that_the_constraints_give(method, unit):
    def solve(gap, **limits):
        rows = {"J": [[1, 1], [2, 2]], "b": [0, gap * unit]}
        return armqp.solve(np.eye(2), [-unit, unit], **rows, **limits, method=method)

    moving = solve(1e-17, lb=-2 * unit, ub=2 * unit)
    assert moving.status == "solved"
    assert_allclose(moving.x / unit, [1, -1])
    assert solve(1e-9, lb=-2 * unit, ub=2 * unit).status == "infeasible"
    as_rows = {"G": np.vstack([np.eye(2), -np.eye(2)]), "h": np.full(4, 2 * unit)}
    assert solve(1e-17, **as_rows).status == "solved"
    # Without limits, this is a huge cost on rows that plainly contradict each other.
    assert solve(1e-17).status == "infeasible"


@pytest.mark.parametrize("W", [np.zeros((2, 2)), np.eye(2)])
@pytest.mark.parametrize(("q", "x"), [([2, 1], [0, -0.4]), ([0, 0], None)])
def test_a_speck_is_rounding_against_plain_limits_even_at_rest(W, q, x):
    result = armqp.solve(W, q, G=[[1, 0]], h=[-1e-17], lb=[0, -0.4], ub=2)
    assert result.status == "solved"
    assert_allclose(result.x, x or [0, 0], atol=1e-12)


@pytest.mark.parametrize("large", [1e9, 1e15, 1e20])
def test_limits_that_may_stand_for_none_hide_no_contradiction(large):
    rows = {"G": [[1, 1], [-1, -1]], "h": [0, -1e-5], "lb": -large, "ub": large}
    assert armqp.solve(np.eye(2), [1, -1], **rows).status == "infeasible"


@pytest.mark.parametrize("far", [1e6, 1e13, 1e20])
def test_a_far_variable_hides_no_contradiction(far):
    G, h = [[1, 1, 0], [-1, -1, 0], [1, 2, -1]], [0, -1, 0]
    result = armqp.solve(np.eye(3), None, lb=[-5, -5, far], ub=[5, 5, np.inf], G=G, h=h)
    assert result.status == "infeasible"


@pytest.mark.parametrize("huge", [1e13, 1e20, 1e30])
def test_no_bound_written_as_1e20_hides_no_contradiction(huge):
    rows = {"G": [[0, -1], [0, 1]], "h": [-1, 0], "lb": -1e20, "ub": 1e20}
    for W in (np.eye(2), np.zeros((2, 2))):
        assert armqp.solve(W, [-huge, 0], **rows).status == "infeasible"


@pytest.mark.parametrize("method", FAST)
def test_a_huge_cost_hides_no_contradiction_of_rows_and_a_bound(method):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        J = rng.normal(size=(2, 5))
        J[1] = J[0] * rng.normal() + np.eye(5)[0]  # so the rows set x[0] to 1
        q, ub = 1e25 * rng.normal(size=5), [0, *[np.inf] * 4]
        assert armqp.solve(np.eye(5), q, J, [0, 1], ub=ub, method=method).status == "infeasible"


@pytest.mark.parametrize("huge", [1e10, 1e20, 1e30])
def test_a_huge_force_on_one_row_leaves_the_rest_exact(huge):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        q, weights = rng.normal(size=4), rng.uniform(0.5, 1, 4)
        G, h = [[1, 0, 0, 0, 0], [1, *weights]], [0, 0.5]
        result = armqp.solve(np.zeros((5, 5)), [-huge, *q], lb=0, G=G, h=h)
        assert result.status == "solved"
        assert q @ result.x[1:] == pytest.approx(min(0.5 * (q / weights).min(), 0), abs=1e-12)


def test_a_certificate_may_need_multipliers_of_all_sizes():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        G = rng.normal(size=(30, 40)) * (rng.random((30, 40)) < 0.1)
        weights = 10 ** rng.uniform(-12, 0, 30)
        G, h = np.vstack([G, -weights @ G]), np.append(np.zeros(30), -1)
        assert armqp.solve(np.eye(40), None, G=G, h=h).status == "infeasible", seed


def test_rows_that_contradict_within_the_tolerance_are_met():
    result = armqp.solve(np.zeros((2, 2)), [1, 2], [[1, 1]], [1 + 1e-11], 0, 0.5)
    assert result.status == "solved"
    assert (
        armqp.solve(np.zeros((2, 2)), [1, 2], [[1, 1]], [1 + 1e-7], 0, 0.5).status == "infeasible"
    )

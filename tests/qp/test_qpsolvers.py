"""armqp behind qpsolvers, Pink and mink."""

import mink
import numpy as np
import pink
import pinocchio
import pytest
import qpsolvers
from back_end_sweep import mujoco_model
from numpy.testing import assert_allclose
from scipy import sparse
from test_solver import random_qp

import armqp

armqp.register_qpsolvers()
HOME = np.array([0, -0.3, 0, -2.2, 0, 2.0, 0.8, 0.02, 0.02])
DT = 0.005
# On a nearly singular W, DAQP takes proximal steps, and by default it can stop them too early.
EXACT_DAQP = {"eta_prox": 1e-14}


def problem_of(qp, matrix=np.asarray):
    P, G, A = (matrix(qp[key]) for key in "WGJ")
    return qpsolvers.Problem(P, qp["q"], G, qp["h"], A, qp["b"], qp["lb"], qp["ub"])


def residuals(seed, matrix=np.asarray):
    solution = qpsolvers.solve_problem(problem_of(random_qp(seed), matrix), "armqp")
    return solution.primal_residual(), solution.dual_residual(), solution.duality_gap()


@pytest.mark.parametrize("matrix", [np.asarray, sparse.csc_matrix])
def test_residuals_by_qpsolvers_own_measure(matrix):
    assert np.max([residuals(seed, matrix) for seed in range(100)]) < 1e-8


def test_multipliers_have_qpsolvers_signs():
    problem = problem_of(random_qp(3))
    ours = qpsolvers.solve_problem(problem, "armqp", initvals=np.ones(7))
    theirs = qpsolvers.solve_problem(problem, "daqp")
    for name in ("x", "y", "z", "z_box"):
        assert getattr(theirs, name).any()
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-7)


def test_least_squares():
    R, s = np.random.default_rng(0).normal(size=(9, 4)), np.arange(9.0)
    assert_allclose(qpsolvers.solve_ls(R, s, solver="armqp"), np.linalg.lstsq(R, s)[0])


def test_no_solution_gives_none():
    P, q, ones = np.eye(2), np.zeros(2), np.ones(2)
    assert qpsolvers.solve_qp(P, q, A=ones, b=np.array([3.0]), ub=ones, solver="armqp") is None
    assert qpsolvers.solve_qp(P, q, lb=ones, ub=-ones, solver="armqp") is None
    with pytest.raises(qpsolvers.ProblemError, match="indefinite"):
        qpsolvers.solve_qp(-P, q, solver="armqp")


def jumping_targets(file):
    arm, rng = armqp.load_arm(file, tip="panda_hand_tcp"), np.random.default_rng(0)
    return np.repeat([arm.fk(HOME[:7] + rng.uniform(-0.7, 0.7, 7)) for _ in range(8)], 60, axis=0)


def pink_gap(file, posture):
    model = pinocchio.buildModelFromUrdf(str(file))
    configuration = pink.Configuration(model, model.createData(), HOME)
    tasks = [pink.FrameTask("panda_hand_tcp", 1.0, 1.0), pink.PostureTask(posture)]
    tasks[1].set_target(HOME)
    gap = 0
    for target in jumping_targets(file):
        tasks[0].set_target(pinocchio.SE3(target))
        ours = pink.solve_ik(configuration, tasks, DT, "armqp")
        gap = max(
            gap, abs(ours - pink.solve_ik(configuration, tasks, DT, "daqp", **EXACT_DAQP)).max()
        )
        configuration.integrate_inplace(ours, DT)
    return gap


def mink_gap(file, posture):
    model = mujoco_model(file)
    speeds = {f"panda_joint{j}": 2.0 for j in range(1, 8)}
    limits = [mink.ConfigurationLimit(model), mink.VelocityLimit(model, speeds)]
    configuration = mink.Configuration(model, HOME)
    tasks = [mink.FrameTask("panda_hand_tcp", "body", 1.0, 1.0), mink.PostureTask(model, posture)]
    tasks[1].set_target(HOME)
    gap = 0
    for target in jumping_targets(file):
        tasks[0].set_target(mink.SE3.from_matrix(target))
        ours = mink.solve_ik(configuration, tasks, DT, "armqp", limits=limits)
        theirs = mink.solve_ik(configuration, tasks, DT, "daqp", limits=limits, **EXACT_DAQP)
        gap = max(gap, abs(ours - theirs).max())
        configuration.integrate_inplace(ours, DT)
    return gap


@pytest.mark.parametrize("gap", [pink_gap, mink_gap])
@pytest.mark.parametrize("posture", [1e-2, 0.0])
def test_same_velocities_as_with_daqp(gap, posture, robot_file):
    """Without the posture task, only a damping of 1e-12 decides the spare joint."""
    assert gap(robot_file("panda.urdf"), posture) < 1e-3

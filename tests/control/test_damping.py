"""The damping and the edge of reach: the command stays continuous, and the arm comes to rest."""

import copy
from importlib.metadata import distribution

import numpy as np
import pytest
from driving import drive, largest_jump, moved
from promises import Case
from rig import reversals, robot

import armqp

PANDA = armqp.load_arm("panda").with_limits(qdd_max=np.inf)
HOME = PANDA.fk(PANDA.home)


@pytest.mark.parametrize("seed", [5, 19, 58, 73, 107])
def test_the_command_is_continuous_where_the_damping_sets_in(seed):
    case = Case(2, seed)
    arm = case.arm.with_limits(qdd_max=np.inf)
    controller, q = armqp.Controller(arm, case.dt, case.task), case.posture()
    way = 0.3 * case.size * case.direction()

    def command(share):
        return copy.copy(controller).step(q, moved(arm.fk(q), *(share * way))).qd

    assert largest_jump(command) < 1e-3


@pytest.mark.parametrize("seed", [2, 5, 7, 18, 19])
def test_the_command_is_continuous_where_a_damped_level_is_overloaded(seed):
    controller, far = armqp.Controller(PANDA, 0.01), moved(HOME, 0.6, 0, 0.2)
    q, way = (
        drive(controller, PANDA.home, far, 1).q[-1],
        np.random.default_rng(seed).normal(0, 3, 3),
    )

    def command(share):
        return copy.copy(controller).step(q, moved(far, *(share * way))).qd

    assert largest_jump(command) < 1e-5


@pytest.mark.parametrize("seed", [42, 124])
def test_a_joint_that_happens_to_be_at_its_limit_is_not_blamed_for_a_target_out_of_reach(seed):
    case = Case(2, seed)
    arm, q = case.arm, case.posture()
    target = moved(arm.fk(q), *(2 * case.size * case.direction()))
    run = drive(armqp.Controller(arm, case.dt, case.task), q, target, 8)
    assert np.minimum(run.q[-1] - arm.q_min, arm.q_max - run.q[-1]).min() < 0.01
    assert run.last.status == "singular"


def test_an_undamped_qp_that_is_hopeless_is_not_solved_to_its_end():
    arm, start = robot("franka")
    goals = start + np.random.default_rng(0).uniform(-1, 1, (100, 7))
    targets = map(arm.fk, goals.clip(arm.q_min, arm.q_max))
    first = [armqp.Controller(arm, 0.001).step(start, target) for target in targets]
    assert np.mean([command.iterations for command in first]) < 75


def test_a_posture_with_a_high_gain_comes_to_rest():
    case = Case(2, 32)
    q = case.nimble_posture()
    objective = armqp.Posture(case.posture(), gain=50)
    controller = armqp.Controller(case.arm, case.dt, case.task, objective=objective)
    qd = drive(controller, q, case.arm.fk(q), 8).qd
    assert reversals(qd[len(qd) // 2 :], case.dt, 0.003) <= 2


@pytest.mark.parametrize("twist", [[0, 1.5, 0, 0, 0, 0], [0.5, 0.5, 0.3, 0, 0, 0]])
def test_the_slow_down_mode_keeps_its_line_while_the_joints_speed_up(twist):
    controller = armqp.Controller(PANDA.with_limits(qdd_max=2), 0.004, slow_down=True)
    q, way = PANDA.home, np.divide(twist[:3], np.linalg.norm(twist))
    for _ in range(175):
        q = q + 0.004 * controller.step_velocity(q, twist).qd
        assert np.linalg.norm(np.cross((PANDA.fk(q) - HOME)[:3, 3], way)) < 1e-3
    assert (PANDA.fk(q) - HOME)[:3, 3] @ way > 0.1


@pytest.mark.parametrize(("qdd_max", "qddd_max"), [(1, 3), (2, 10)])
@pytest.mark.parametrize(
    ("file", "tip", "start"),
    [
        ("ur5_robot.urdf", "tool0", [0, -1.4, 1.5, -1.6, -1.57, 0]),
        ("z1.urdf", "link06", [0, 1.2, -1.1, 0.3, 0.3, 0]),
    ],
)
def test_a_slow_down_jog_comes_to_the_edge_on_its_line(file, tip, start, qdd_max, qddd_max):
    path = next(one for one in distribution("example-robot-data").files if one.name == file)
    arm = armqp.load_arm(path.locate(), tip).with_limits(qdd_max=qdd_max, qddd_max=qddd_max)
    controller, q = armqp.Controller(arm, 0.004, slow_down=True), np.array(start, float)
    for _ in range(2000):
        q = q + 0.004 * controller.step_velocity(q, [0.25, 0, 0, 0, 0, 0]).qd
        assert np.linalg.norm((arm.fk(q) - arm.fk(start))[1:3, 3]) < 0.015


@pytest.mark.parametrize("seed", range(4))
def test_a_straight_wrist_does_not_let_the_pumas_elbow_stretch(seed):
    """The forearm is in line with the upper arm where tan(q3) = -d4 / a3."""
    arm, stretched = armqp.load_arm("puma560"), -np.arctan2(0.4318, 0.0203)
    q = np.array([0, 0.5, -0.5, 0, 0.3, 0]) + np.random.default_rng(seed).uniform(-0.2, 0.2, 6)
    outward = arm.fk(q)[:3, 3] - arm.skeleton(q)[1]
    twist, controller = np.r_[0.2 * outward, 0, 0, 0], armqp.Controller(arm, 0.02)
    for _ in range(1500):
        q = q + 0.02 * controller.step(q, arm.fk(q), twist).qd
    assert abs(q[4]) < 0.2 and q[2] - stretched > 0.07

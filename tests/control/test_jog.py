"""A jog that is held against a limit leaves alone the axes that it does not move."""

import numpy as np
import promises
import pytest
from rig import robot

import armqp
from armqp.control.reference import Law

PANDA = armqp.load_arm("panda")
FORWARD = np.array([0.1, 0, 0, 0, 0, 0])


def jogged(controller, q, twist, seconds):
    for _ in range(round(seconds / controller.dt)):
        q = q + controller.dt * controller.step_velocity(q, twist).qd
    return q


@pytest.mark.parametrize("name", ["held-jog", "held-jog-jerk"])
def test_a_share_of_the_sweep(name):
    assert promises.sweep(name, 30)[1] == []


def test_at_the_edge_of_reach_the_tool_stays_on_its_line_and_upright():
    q = jogged(armqp.Controller(PANDA, 0.01), PANDA.home, FORWARD, 10)
    change = PANDA.fk(q) - PANDA.fk(PANDA.home)
    assert change[0, 3] > 0.25 and abs(change[1:3, 3]).max() < 0.005
    assert abs(change[:3, :3]).max() < 0.05


def test_a_jog_slides_along_a_table_on_the_axes_that_it_moves():
    start = PANDA.fk(PANDA.home)
    table = armqp.Box(start[:3, 3] + [0.3, 0, -0.2], [0.8, 1, 0.2])
    controller = armqp.Controller(PANDA, 0.01, obstacles=[table])
    change = PANDA.fk(jogged(controller, PANDA.home, [0.05, 0, -0.1, 0, 0, 0], 4)) - start
    assert change[0, 3] > 0.05 and change[2, 3] > -0.1
    assert abs(change[:3, :3]).max() < 0.02


def test_the_way_back_to_the_line_is_no_faster_than_the_jog():
    controller = armqp.Controller(arm := PANDA.with_limits(qdd_max=np.inf), 0.01)
    q = jogged(controller, arm.home, 3 * FORWARD, 4)
    command = controller.step_velocity(q, -0.01 * FORWARD)
    assert np.linalg.norm(arm.jacobian(q)[:3] @ command.qd) <= 0.00101


@pytest.mark.parametrize("end", ["let go", "target", "switch"])
def test_a_new_jog_has_a_new_line(end):
    controller = armqp.Controller(arm := PANDA.with_limits(qdd_max=np.inf), 0.01)
    q = jogged(controller, arm.home, FORWARD, 10)
    if end == "switch":
        controller.disable(0), controller.enable(0)
    elif end == "target":
        controller.step(q, arm.fk(q))
    else:
        controller.step_velocity(q, 0 * FORWARD)
    change = arm.fk(jogged(controller, q, -FORWARD, 2)) - arm.fk(q)
    assert abs(change[1:3, 3]).max() < 5e-4 and abs(change[:3, :3]).max() < 2e-3


def test_an_arm_of_five_joints_turns_its_tool_to_jog_sideways():
    arm, q = robot("so101")
    end = jogged(armqp.Controller(arm, 0.01), q, [0, 0.05, 0, 0, 0, 0], 3)
    assert np.allclose((arm.fk(end) - arm.fk(q))[:3, 3], [0, 0.15, 0], atol=0.005)


@pytest.mark.parametrize("task", ["pose", "pointing", "position"])
def test_the_law_in_numpy_holds_a_jog_alike(task):
    controller = armqp.Controller(PANDA.with_limits(qdd_max=np.inf), 0.02, task, tol=1e-10)
    law, q, twist = Law(controller), PANDA.home, np.array([0.5, 0, 0, 0, 0, 0.1])
    for tick in range(80):
        given = twist * (not 55 <= tick < 70)
        qd = controller.step_velocity(q, given).qd
        assert np.allclose(law.command(q, None, given), qd, atol=1e-6), tick
        law.advance(qd)
        q = q + 0.02 * qd


def test_a_loop_of_ones_own_still_finds_the_nearest_point():
    arm, goal = armqp.planar_arm([0.5, 0.5]), np.array([0.5, 2.0, 0])
    controller, q = armqp.Controller(arm, 0.01, "xy"), np.array([-0.5, 1.0])
    for _ in range(1000):
        twist = np.r_[2 * (goal - arm.fk(q)[:3, 3]), 0, 0, 0]
        q = q + 0.01 * controller.step_velocity(q, twist).qd
    assert np.allclose(arm.fk(q)[:3, 3], goal / np.linalg.norm(goal), atol=0.002)


def test_a_noisy_stick_holds_its_line_too():
    controller, q, rng = armqp.Controller(PANDA, 0.01), PANDA.home, np.random.default_rng(0)
    for _ in range(1000):
        q = q + 0.01 * controller.step_velocity(q, FORWARD + rng.normal(0, 0.001, 6)).qd
    change = PANDA.fk(q) - PANDA.fk(PANDA.home)
    assert abs(change[1:3, 3]).max() < 0.02 and abs(change[:3, :3]).max() < 0.06


def test_a_low_gain_does_not_loosen_the_line():
    q = jogged(armqp.Controller(PANDA, 0.01, gain=2), PANDA.home, FORWARD, 10)
    assert abs(PANDA.fk(q) - PANDA.fk(PANDA.home))[1:3, 3].max() < 0.005

"""Targets that cannot simply be followed: the work that they take, and how calm the arm stays."""

from collections import Counter

import numpy as np
import pytest
from driving import moved
from promises import Case
from rig import Line, reversals, robot, unit
from saturated import work

import armqp

PANDA, START = robot("franka")


def commands(arm, poses, twists=None, dt=0.001, q=START):
    controller, found = armqp.Controller(arm, dt), []
    for k, pose in enumerate(poses):
        found.append(controller.step(q, pose, None if twists is None else twists[k]))
        q = q + dt * found[-1].qd
    return found


@pytest.mark.parametrize("qdd_max", [np.inf, 7.5])
@pytest.mark.parametrize(("move", "seconds"), [([0.8, 0.2, 0.3], 1), ([0, 0.5, 0.2], 0.2)])
def test_a_target_out_of_reach_or_too_fast_takes_one_qp_a_tick(move, seconds, qdd_max):
    line = Line(PANDA, START, move, seconds, 0.001)
    aims = [[one[0].copy() for one in line.at(t)] for t in np.arange(0, 2 * seconds, 0.001)]
    found = commands(PANDA.with_limits(qdd_max=qdd_max), *zip(*aims, strict=True))
    assert sum(one.status != "ok" for one in found) > len(found) / 2
    assert np.percentile([one.scalings for one in found], 90) == 1
    assert np.percentile([one.iterations for one in found], 95) <= 30


def test_94lvi_alone_finishes_the_ticks_of_arms_at_their_speed_limits():
    tally = sum((work(seed)[1] for seed in range(12)), Counter())
    assert tally["at a speed limit"] > 0.05 * tally["ticks"]
    assert tally["with face solves"] < 0.003 * tally["ticks"]


def test_the_damping_does_not_swing_against_the_speed_that_it_allows():
    """A long arm with little acceleration, on its way to a target that is far out of reach."""
    case = Case(2, 1938)
    target = moved(np.eye(4), 3 * case.size, case.size)
    controller = armqp.Controller(case.arm, case.dt, case.task)
    _, qd, _ = case.drive(case.posture(), 8, lambda t, q: controller.step(q, target))
    assert reversals(qd, case.dt, 0.002) <= 4


def test_the_first_command_toward_a_far_target_is_already_damped():
    """All but stretched, an undamped step would straighten the elbow at full speed."""
    arm = armqp.planar_arm([0.5, 0.5]).with_limits(qd_max=100)
    qd = armqp.Controller(arm, 0.02, "xy").step([0, 0.3], [3, 0.5]).qd
    assert abs(qd).max() * 0.02 < 0.15


@pytest.mark.parametrize(("jerk", "seed"), [(5, 2), (5, 8), (10, 8), (10, 11), (20, 8)])
def test_a_step_under_a_low_jerk_limit_is_not_overshot(jerk, seed):
    arm, way = PANDA.with_limits(qdd_max=10, qddd_max=jerk), unit(np.random.default_rng(seed))
    target = moved(arm.fk(START), *(0.2 * way))
    found = commands(arm, [target] * 1000, dt=0.004)
    q = START + 0.004 * np.cumsum([one.qd for one in found], axis=0)
    assert max((arm.fk(one) - target)[:3, 3] @ way for one in q[::10]) < 1e-3
    assert found[-1].error < 1e-3


@pytest.mark.parametrize(
    ("name", "start", "limits", "jump"),
    [
        ("so101", [0, -0.3, 0.4, 0.6, 0], {"qdd_max": 33.3}, [0.35, 0, 0]),
        ("so101", [0, -0.3, 0.4, 0.6, 0], {"qdd_max": 33.3}, [0.25, 0.25, 0]),
        ("so101", [0, -0.3, 0.4, 0.6, 0], {"qdd_max": 33}, [0.269, 0.028, -0.222]),
        ("xarm7", [0, -0.2, 0, 1.1, 0, 1.3, 0], {"qdd_max": 10, "qddd_max": 20}, [1, -0.57, 0.95]),
    ],
)
def test_the_elbow_keeps_its_side_after_a_jump_out_of_reach(name, start, limits, jump):
    arm, start = robot(name)[0].with_limits(**limits), np.array(start)
    poses = [moved(arm.fk(start), *jump)] * 500 + [arm.fk(start)] * 700
    assert commands(arm, poses, dt=0.01, q=start)[-1].error < 1e-4


def test_five_joints_settle_on_a_pose_under_a_low_jerk_limit():
    arm = robot("so101")[0].with_limits(qdd_max=33.3, qddd_max=5)
    poses = [arm.fk([-0.454, 0.208, 0.458, 0.32, -0.108])] * 1250
    assert commands(arm, poses, dt=0.004, q=np.array([0, -0.3, 0.4, 0.6, 0]))[-1].error < 1e-3


@pytest.mark.parametrize("delay", [6, 10])
def test_velocity_servos_with_an_untold_delay_come_to_rest(delay):
    arm, q = robot("ur5")
    controller, target = armqp.Controller(arm.with_limits(qdd_max=10), 0.01), arm.fk(q + 0.25)
    sent, qd = [0 * q] * delay, 0 * q
    for _ in range(1200):
        sent.append((command := controller.step(q, target)).qd)
        qd = qd + 0.3 * (sent.pop(0) - qd)
        q = q + 0.01 * qd
    assert command.error < 1e-5 and abs(qd).max() < 1e-4


def test_no_damping_lingers_after_a_speed_limit_lets_go():
    found = commands(PANDA, [moved(PANDA.fk(START), 0.1)] * 100, dt=0.01)
    assert {one.status for one in found} == {"velocity_limit", "ok"}

"""A command inside the limits on every tick, and a calm arm where the task cannot be met."""

import numpy as np
import pytest
from driving import assert_within_limits, assert_within_rates, circle, drive, moved
from numpy.testing import assert_allclose, assert_array_equal
from soak import soak
from spatialmath import SE3

import armqp

PANDA = armqp.load_arm("panda").with_limits(qdd_max=10)
PUMA = armqp.load_arm("puma560").with_limits(qdd_max=10)
PLANAR = armqp.planar_arm([0.5, 0.4, 0.3]).with_limits(qd_max=2, qdd_max=10)


def test_soak():
    _, faulty, tally = soak(200_000)
    assert faulty == {}
    assert len(tally) >= 10
    assert "solver_budget" not in tally


@pytest.mark.parametrize("excess", [0.05, 1.0])
def test_a_joint_outside_its_range_comes_back(excess):
    q = PANDA.home.copy()
    q[3] = PANDA.q_max[3] + excess
    run = drive(armqp.Controller(PANDA), q, PANDA.fk(q), 2.5)
    assert run.commands[0].status == "recovering"
    assert run.q[:, 3].max() == q[3]
    assert run.q[-1, 3] <= PANDA.q_max[3]
    assert_within_rates(PANDA, 0.001, run.qd)


def test_reset_takes_the_present_velocity():
    controller = armqp.Controller(PANDA)
    controller.reset(qd=np.ones(7))
    run = drive(controller, PANDA.home, PANDA.fk(PANDA.home), 2)
    assert_within_limits(PANDA, 0.001, run.q, run.qd, qd_before=1.0)
    assert run.last.error < 1e-6


def stretch(qdd_max, dt, distance):
    """The distance to the closest point, and the speed in the last second."""
    arm, direction = PLANAR.with_limits(qdd_max=qdd_max), np.array([0.6, -0.8])
    run = drive(armqp.Controller(arm, dt, "xy"), arm.home, distance * direction, 12)
    assert run.last.status == "singular"
    miss = np.linalg.norm(arm.fk(run.q[-1])[:2, 3] - 1.2 * direction)
    return miss, abs(run.qd[-round(1 / dt) :]).max()


@pytest.mark.parametrize("distance", [1.21, 2, 100])
@pytest.mark.parametrize(("qdd_max", "dt"), [(10, 0.001), (1, 0.004), (2, 0.01), (np.inf, 0.01)])
def test_a_stretched_arm_rests_at_the_closest_point(qdd_max, dt, distance):
    miss, speed = stretch(qdd_max, dt, distance)
    assert miss < 1e-3
    assert speed < 0.01


@pytest.mark.parametrize("slow_down", [False, True])
def test_leaving_singular_poses(slow_down):
    target = PUMA.fk([0.3, 0.4, -0.3, 0.9, 0.5, -0.2])
    assert (
        drive(armqp.Controller(PUMA, slow_down=slow_down), np.zeros(6), target, 8).last.error < 1e-6
    )
    straight = armqp.Controller(PLANAR, task="xy", slow_down=slow_down)
    assert drive(straight, np.zeros(3), [0.8, 0], 8).last.error < 1e-6


def test_passing_through_the_wrist_singularity():
    start = np.array([0, 0.8, -3.0, 0, 0.3, 0])
    target = PUMA.fk(start * [1, 1, 1, 1, -1, 1])
    run = drive(armqp.Controller(PUMA), start, target, 3)
    assert run.last.error < 1e-6
    assert run.q[-1, 4] == pytest.approx(-0.3)


@pytest.mark.parametrize("axis", range(3))
def test_a_half_turn_converges(axis):
    q = np.array([*PANDA.home[:6], -1.5])
    half_turn = np.diag([1.0 if i in (axis, 3) else -1.0 for i in range(4)])
    run = drive(armqp.Controller(PANDA), q, PANDA.fk(q) @ half_turn, 5)
    assert run.error[0] == pytest.approx(np.pi)
    assert run.last.error < 1e-6


@pytest.mark.parametrize("wrist", [-1.5, -0.8, 0.8, 1.5])
@pytest.mark.parametrize("turn", [np.pi, np.pi - 1e-7, 1e-7 - np.pi])
def test_a_half_turn_goes_the_way_that_has_room(wrist, turn):
    q = np.array([*PANDA.home[:6], wrist])
    run = drive(armqp.Controller(PANDA), q, PANDA.fk(q) @ SE3.Rz(turn).A, 4)
    assert run.last.error < 1e-6
    assert run.q[-1, 6] * wrist < 0


def test_a_half_turn_without_acceleration_limits_keeps_the_tip_near():
    arm = armqp.load_arm("puma560")
    run = drive(armqp.Controller(arm), arm.home, arm.fk(arm.home) @ SE3.Rz(np.pi).A, 3)
    assert max(command.position_error for command in run.commands) < 1e-3
    assert run.last.error < 1e-6


def test_fewer_joints_than_task_rows():
    target = moved(PLANAR.fk([0.2, 0.9, 0.4]), 0, 0, 0.05)
    run = drive(armqp.Controller(PLANAR, task="pose"), PLANAR.home, target, 5)
    assert run.last.error == pytest.approx(0.05, abs=1e-6)


@pytest.mark.parametrize("qdd_max", [2, 10, np.inf])
def test_a_lagging_servo_settles_at_a_limit(qdd_max):
    arm = armqp.planar_arm([0.5]).with_limits(q_max=1, qd_max=2, qdd_max=qdd_max)
    run = drive(armqp.Controller(arm, task="xy"), [0], arm.fk([2.0]), 4, lag=0.02)
    assert 1 - 1e-6 < run.q[-1, 0] <= run.q.max() <= 1
    assert run.qd.min() >= 0
    assert run.last.status == "position_limit"


@pytest.mark.parametrize(
    ("limits", "options", "status"),
    [
        ({}, {}, "ok"),
        ({"qd_max": 0.1}, {}, "velocity_limit"),
        ({"qdd_max": 1}, {}, "acceleration_limit"),
        ({"q_max": 0}, {}, "position_limit"),
        ({}, {"locked": ["joint1"]}, "locked_joint"),
        ({}, {"obstacles": [armqp.Plane([0, 0.01, 0], [0, -1, 0])]}, "obstacle"),
        ({}, {"max_iter": 0}, "solver_budget"),
    ],
)
def test_status_names_what_holds_the_task_back(limits, options, status):
    controller = armqp.Controller(armqp.planar_arm([1]).with_limits(**limits), task="y", **options)
    assert controller.step_velocity([0], [0, 0.5, 0, 0, 0, 0]).status == status


@pytest.mark.parametrize(
    "budget", [{"max_iter": 1}, {"time_limit": 0}, {"method": "94lvi", "max_iter": 5}]
)
def test_limits_hold_when_the_budget_runs_out(budget):
    run = drive(armqp.Controller(PANDA, **budget), PANDA.home, PANDA.fk(PANDA.q_max), 3)
    assert "solver_budget" in run.statuses
    assert_within_limits(PANDA, 0.001, run.q, run.qd)


@pytest.mark.parametrize("size", [1e-300, 1e30, 1e300])
def test_any_finite_input(size):
    controller, commands = armqp.Controller(PANDA), []
    for q in (PANDA.home, np.full(7, size), np.full(7, -size)):
        commands += [
            controller.step(q, moved(np.eye(4), size, -size), np.full(6, size)).qd for _ in range(3)
        ]
    assert_within_rates(PANDA, 0.001, np.array(commands))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": np.full(7, np.nan)}, r"q\[0\] is NaN"),
        ({"q": np.zeros(6)}, "q must hold 7"),
        ({"target": moved(np.eye(4), np.nan)}, "target.*NaN"),
        ({"target": np.diag([1.0, 1, -1, 1])}, "not a rigid transform"),
        ({"target": 1.01 * np.eye(4)}, "not a rigid transform"),
        ({"target": [0.4, 0, 0.4]}, "4x4"),
        ({"twist": np.full(6, np.inf)}, "twist"),
        ({"W": -np.eye(7)}, "indefinite"),
        ({"G": np.ones((1, 7))}, "without h"),
    ],
)
def test_bad_input_leaves_the_controller_as_it_was(change, message):
    good = {"q": PANDA.home, "target": moved(PANDA.fk(PANDA.home), 0.1)}
    disturbed, calm = armqp.Controller(PANDA), armqp.Controller(PANDA)
    disturbed.step(**good), calm.step(**good)
    with pytest.raises(ValueError, match=message):
        disturbed.step(**good | change)
    assert_array_equal(disturbed.step(**good).qd, calm.step(**good).qd)


def test_stop_brakes_at_the_acceleration_limit():
    controller = armqp.Controller(PANDA)
    controller.reset(np.full(7, 0.035))
    speeds = [controller.stop(np.full(7, np.nan)).qd[0] for _ in range(5)]
    assert_allclose(speeds, [0.025, 0.015, 0.005, 0, 0])


@pytest.mark.parametrize("form", [lambda T: T.astype(np.float32), SE3, np.ndarray.tolist])
def test_forms_of_a_pose(form):
    pose, controller = PANDA.fk(PANDA.home + 0.05), armqp.Controller(PANDA)
    q = PANDA.home
    for _ in range(1200):
        q = q + 0.001 * controller.step(q, form(pose)).qd
    assert_allclose(PANDA.fk(q), pose, atol=1e-6)


def test_the_panda_circle_to_a_tenth_of_a_micrometre():
    arm = PANDA.with_limits(qdd_max=np.inf)
    path = circle(arm.fk(arm.home), 0.12, 3)
    run = drive(armqp.Controller(arm), arm.home, path, 3)
    misses = [np.linalg.norm((arm.fk(q) - path(k * 0.001))[:3, 3]) for k, q in enumerate(run.q)]
    assert max(misses) < 1e-7

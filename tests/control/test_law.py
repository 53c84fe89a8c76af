"""The control law's promises: one case of each kind in full, and a quick share of the sweeps."""

import numpy as np
import pytest
from driving import circle, drive, moved
from numpy.testing import assert_allclose
from promises import named_arm, sweep
from spatialmath import SO3

import armqp

PANDA = armqp.load_arm("panda").with_limits(qdd_max=np.inf)
BRAKED = PANDA.with_limits(qdd_max=10)


def jog(controller, q, seconds, twist_at):
    positions = [np.array(q, float)]
    for k in range(round(seconds / controller.dt)):
        command = controller.step_velocity(positions[-1], twist_at(k * controller.dt))
        positions.append(positions[-1] + controller.dt * command.qd)
    return np.array(positions)


def test_no_link_enters_a_still_obstacle():
    tally, _ = sweep("obstacles", 150)
    assert tally["entered"] == tally["out of budget"] == 0
    assert tally["arrived"] >= 75


def test_arms_come_to_rest():
    assert sweep("rest", 90)[0]["shakes"] == 0


def test_jogs_to_the_edge_are_calm_and_come_back():
    assert not sweep("jog", 24)[0]


def test_targets_that_return_are_reached():
    assert sweep("return", 50)[0]["trapped"] <= 1


def test_a_fast_swing_stops_before_a_sphere():
    arm = armqp.planar_arm([0.5, 0.7]).with_limits(qd_max=6, qdd_max=4)
    ball = armqp.Sphere([-0.4, 0.1, 0], 0.15)
    controller = armqp.Controller(arm, 0.002, "xy", obstacles=[ball], link_radius=0.05)
    run = drive(controller, [0.8, 0.9], moved(np.eye(4), 0, -0.9), 6)
    assert 0 < min(command.clearance for command in run.commands) < 0.02


def test_obstacles_outrank_the_callers_rows():
    wall = armqp.Plane([0, 0.4, 0], [0, -1, 0])
    controller = armqp.Controller(armqp.planar_arm([1]), 0.01, "xy", obstacles=[wall])
    run = drive(controller, [0], moved(np.eye(4), 1), 3, G=[[-1]], h=[-2])
    assert np.sin(run.q).max() == pytest.approx(0.39, abs=1e-3)
    assert run.last.status == "constraint"


@pytest.mark.parametrize("objective", ["drift-free", "posture", armqp.Posture(gain=20)])
@pytest.mark.parametrize("arm", [PANDA, BRAKED])
def test_holding_a_pose_against_an_objective(arm, objective):
    goal = arm.fk([1.1, -0.6, -2, -2, 2.3, 2.8, -2.6])
    run = drive(armqp.Controller(arm, 0.02, objective=objective), arm.home, goal, 40)
    assert abs(run.qd[-50:]).max() < 1e-3


def test_a_gantry_with_speed_to_spare_keeps_up():
    gantry = named_arm("gantry").with_limits(q_min=-50, q_max=50, qd_max=2)
    controller = armqp.Controller(gantry, 0.04, "position")
    run = drive(controller, [0, 0, 0], lambda t: moved(np.eye(4), 0.1, 1.4 * t), 9)
    assert run.last.position_error < 1e-6
    assert "singular" not in run.statuses


@pytest.mark.parametrize("seed", range(10))
def test_an_ok_command_minimises_the_weighted_cost(seed):
    rng = np.random.default_rng(seed)
    weights, twist = 10 ** rng.uniform(0, 4, 7), rng.normal(0, 0.02, 6)
    command = armqp.Controller(PANDA, weights=weights).step_velocity(PANDA.home, twist)
    J = PANDA.jacobian(PANDA.home)
    assert command.status == "ok"
    assert_allclose(
        command.qd, J.T @ np.linalg.solve(J / weights @ J.T, twist) / weights, atol=1e-6
    )


def test_heavy_axes_give_way_last():
    arm, q = named_arm("so101.urdf"), [0, -0.3, 0.5, 0.4, 0]
    target = arm.fk(q)
    target[:3, :3] = SO3.Rx(0.5).A @ target[:3, :3]
    run = drive(armqp.Controller(arm, 1 / 30, task_weights=[50] * 3 + [1] * 3), q, target, 6)
    assert run.last.position_error < 2e-3 < run.last.orientation_error


@pytest.mark.parametrize("axis", range(3, 6))
def test_a_turning_jog_leaves_the_tip_in_place(axis):
    controller = armqp.Controller(BRAKED, 0.01, slow_down=True)
    q = jog(controller, PANDA.home, 2, lambda t: np.eye(6)[axis] * 0.4 * (t < 1))
    assert np.linalg.norm((PANDA.fk(q[-1]) - PANDA.fk(q[0]))[:3, 3]) < 1e-4


def test_the_elbow_keeps_its_side_and_a_target_at_the_very_edge_is_reached():
    arm = armqp.planar_arm([0.6, 0.4]).with_limits(qd_max=2, qdd_max=10)
    for distance in (0.9999, 1.5):
        run = drive(armqp.Controller(arm, 0.01, "xy"), [0, 1], moved(np.eye(4), 0, distance), 10)
        assert run.q[:, 1].min() > 0
        assert run.last.error < (0.501 if distance > 1 else 1e-6)


@pytest.mark.parametrize(("length", "time"), [(10, 1), (0.1, 1), (1, 4), (4, 0.25)])
def test_the_same_job_at_another_size_or_pace(length, time):
    def motion(length, time):
        arm = armqp.planar_arm(length * np.array([0.5, 0.3, 0.3]))
        arm = arm.with_limits(qd_max=2 / time, qdd_max=12 / time**2)
        controller = armqp.Controller(
            arm, 0.002 * time, "xy", gain=20 / time, limit_time=0.1 * time
        )
        return drive(controller, [0.1, 0.6, 0.5], moved(np.eye(4), 0, 1.3 * length), 3 * time).q

    assert_allclose(motion(length, time), motion(1, 1), atol=1e-5)


@pytest.mark.parametrize("arm", [PANDA.with_limits(qd_max=0.5), armqp.load_arm("puma560")])
def test_scaled_94lvi_agrees_with_the_accelerated_method(arm):
    controller, q, path = armqp.Controller(arm, 0.002), arm.home, circle(arm.fk(arm.home), 0.1, 4)
    worst = iterations = 0
    for k in range(2000):
        command = controller.step(q, path(0.002 * k))
        again = armqp.solve(**controller.qp.with_slacks(), method="accelerated")
        worst, q = max(worst, abs(again.x[: arm.n] - command.qd).max()), q + 0.002 * command.qd
        iterations += command.iterations
    assert iterations > 1000
    assert worst < 1e-7

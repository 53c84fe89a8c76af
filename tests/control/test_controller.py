"""Tasks, objectives and obstacles."""

import pickle

import numpy as np
import pytest
import qpsolvers
from driving import assert_within_limits, circle, drive, moved
from numpy.testing import assert_allclose, assert_array_equal
from spatialmath import SE3

import armqp

PANDA = armqp.load_arm("panda").with_limits(qdd_max=np.inf)
HOME = PANDA.fk(PANDA.home)
TWIST = np.array([0.05, -0.04, 0.03, 0.1, -0.2, 0.15])


def first_command(twist=TWIST, extras=None, **options):
    return armqp.Controller(PANDA, **options).step_velocity(PANDA.home, twist, **extras or {})


@pytest.mark.parametrize(
    ("task", "rows"),
    [
        ("pose", range(6)),
        ("position", [0, 1, 2]),
        ("xy", [0, 1]),
        ("x z ry", [0, 2, 4]),
        (["rz", "y"], [1, 5]),
    ],
)
@pytest.mark.parametrize("weights", [None, np.arange(1.0, 8), np.eye(7) + 0.3])
def test_weighted_pseudo_inverse(task, rows, weights):
    J = PANDA.jacobian(PANDA.home)[rows]
    W = np.eye(7) if weights is None else np.diag(weights) if weights.ndim == 1 else weights
    lifted = np.linalg.solve(W, J.T)
    expected = lifted @ np.linalg.solve(J @ lifted, TWIST[rows])
    assert_allclose(first_command(task=task, weights=weights).qd, expected, atol=1e-8)
    assert_allclose(first_command(task=task, extras={"W": W}).qd, expected, atol=1e-8)


def test_jogging_in_the_tool_frame():
    qd = armqp.Controller(PANDA).step_velocity(PANDA.home, TWIST, frame="tool").qd
    assert_allclose(
        PANDA.jacobian(PANDA.home) @ qd, np.kron(np.eye(2), HOME[:3, :3]) @ TWIST, atol=1e-8
    )


def test_pointing_is_free_about_the_tool_axis():
    target = HOME @ (SE3.Rx(0.4) * SE3.Rz(2)).A
    run = drive(armqp.Controller(PANDA, task="pointing"), PANDA.home, target, 2)
    reached = PANDA.fk(run.q[-1])
    assert_allclose(reached[:3, 2:], target[:3, 2:], atol=1e-8)
    assert reached[:3, 0] @ target[:3, 0] < 0


def test_the_heavier_axis_gives_way_last():
    arm, twist = armqp.planar_arm([1]), [-1, 0, 0, 0, 0, 0]
    speeds = [
        armqp.Controller(arm, task={"x": x, "y": y}).step_velocity([np.pi / 4], twist).qd[0]
        for x, y in ((100, 1), (1, 100))
    ]
    assert_allclose(speeds, [np.sqrt(2), 0], atol=0.03)


def test_locked_joints_stand_still():
    controller = armqp.Controller(PANDA, task="position", locked=[0, "panda_joint6"])
    run = drive(controller, PANDA.home, moved(HOME, 0, 0.1), 2)
    assert not run.qd[:, [0, 5]].any()
    assert run.last.error < 1e-8


def test_slowing_down_keeps_the_direction():
    J, twist = PANDA.jacobian(PANDA.home), 30 * TWIST
    slowed, closest = first_command(twist, slow_down=True), first_command(twist)
    assert 0.1 < slowed.scale < closest.scale == 1
    assert_allclose(J @ slowed.qd, slowed.scale * twist, atol=1e-6)
    assert np.linalg.norm(J @ closest.qd - twist) < np.linalg.norm(J @ slowed.qd - twist)


def manipulability(q):
    J = PANDA.jacobian(q)[:3]
    return np.sqrt(np.linalg.det(J @ J.T))


POSTURE = PANDA.home + np.array([0.5, 0, -0.5, 0, 0.5, 0, 0.5])
MIDDLE, SPAN = (PANDA.q_max + PANDA.q_min) / 2, PANDA.q_max - PANDA.q_min
# Lower is better.
MEASURES = {
    "drift-free": lambda run: abs(run.q[-1] - run.q[0]).max(),
    "posture": lambda run: np.mean((run.q - POSTURE) ** 2),
    "joint-centering": lambda run: np.mean(((run.q - MIDDLE) / SPAN) ** 2),
    "manipulability": lambda run: 1 / np.mean([manipulability(q) for q in run.q[::20]]),
    "bi-criteria": lambda run: abs(run.qd).max(),
}


def on_circle(objective):
    objective = armqp.Posture(POSTURE) if objective == "posture" else objective
    controller = armqp.Controller(PANDA, task="position", objective=objective)
    return drive(controller, PANDA.home, circle(HOME, 0.1, 4), 4)


@pytest.mark.parametrize("name", MEASURES)
def test_each_objective_improves_its_measure_on_redundancy_alone(name):
    run = on_circle(name)
    assert MEASURES[name](run) < 0.98 * MEASURES[name](on_circle("least-velocity"))
    assert run.error.max() < 1e-5


def test_manipulability_climbs_the_true_gradient():
    controller = armqp.Controller(PANDA, task="position", objective="manipulability")
    q = PANDA.home + 0.3
    controller.step_velocity(q, np.zeros(6))
    slopes = [
        np.log(manipulability(q + step) / manipulability(q - step)) / 2e-6
        for step in 1e-6 * np.eye(7)
    ]
    assert_allclose(-controller.qp.q, slopes, atol=5e-3)


def test_objectives_combine_as_a_weighted_mean():
    alone = first_command(np.zeros(6), objective=armqp.Posture(POSTURE)).qd
    mixed = first_command(np.zeros(6), objective=[armqp.Posture(POSTURE), armqp.LeastVelocity(3)])
    assert abs(alone).max() > 0.1
    assert_allclose(mixed.qd, alone / 4, atol=1e-8)


@pytest.mark.parametrize("rows", [1, 30])
def test_a_callers_terms_hold_for_one_tick(rows):
    controller, plain = armqp.Controller(PANDA), first_command().qd
    G, h = np.tile(np.eye(7)[:1], (rows, 1)), np.full(rows, plain[0] - 0.1)
    assert controller.step_velocity(PANDA.home, TWIST, G=G, h=h).qd[0] == pytest.approx(h[0])
    assert controller.step_velocity(PANDA.home, TWIST, linear=-np.eye(7)[0]).qd[0] > plain[0] + 0.1
    assert_allclose(controller.step_velocity(PANDA.home, TWIST).qd, plain, atol=0.01)


@pytest.mark.parametrize("rank", [0, 1, 3, 6])
@pytest.mark.parametrize("task", ["pose", "position"])
def test_a_singular_weighting_still_serves_the_task(task, rank):
    root = np.random.default_rng(rank).normal(size=(7, rank))
    controller = armqp.Controller(PANDA, task=task)
    run = drive(controller, PANDA.home, circle(HOME, 0.02, 1), 1, W=root @ root.T)
    assert run.statuses == {"ok"}
    assert run.error.max() < 1e-5


def test_limits_outrank_a_callers_rows():
    command = first_command(extras={"G": np.eye(7)[:1], "h": [-50]})
    assert (command.status, command.qd[0]) == ("constraint", -PANDA.qd_max[0])


@pytest.mark.parametrize("options", [{}, {"slow_down": True, "objective": "bi-criteria"}])
@pytest.mark.parametrize("speed", [1, 100])
def test_the_ticks_qp_gives_the_same_command_elsewhere(options, speed):
    controller = armqp.Controller(
        PANDA, obstacles=[armqp.Sphere([0.5, -0.1, 0.4], 0.05)], **options
    )
    assert controller.qp is None
    qd = controller.step_velocity(PANDA.home, speed * TWIST).qd
    W, q, J, b, lb, ub, G, h = controller.qp.with_slacks().values()
    assert_allclose(qpsolvers.solve_qp(W, q, G, h, J, b, lb, ub, solver="daqp")[:7], qd, atol=1e-4)


@pytest.mark.parametrize("speed", [1, 100])
def test_daqp_solves_the_qp_of_an_arm_that_is_pushed_out_of_a_ball_on_its_line(speed):
    ball, arm = armqp.Sphere([0.5, -0.1, 0.4], 0.05), armqp.load_arm("panda")
    controller = armqp.Controller(arm, obstacles=[ball], slow_down=True, objective="bi-criteria")
    qd = controller.step_velocity(arm.home, speed * TWIST).qd
    W, q, J, b, lb, ub, G, h = controller.qp.with_slacks().values()
    assert_allclose(qpsolvers.solve_qp(W, q, G, h, J, b, lb, ub, solver="daqp")[:7], qd, atol=1e-6)


def test_a_met_task_is_the_papers_qp():
    controller = armqp.Controller(PANDA)
    qd = controller.step_velocity(PANDA.home, TWIST).qd
    assert_allclose(armqp.solve(**controller.qp.hard(), method="94lvi").x, qd, atol=1e-6)


def clearance(arm, q, ball, radius):
    """By brute force along the links."""
    points = arm.skeleton(q)
    along = np.linspace(points[:-1], points[1:], 300).reshape(-1, 3)
    return np.linalg.norm(along - ball.center, axis=1).min() - ball.radius - radius


@pytest.mark.parametrize("qdd_max", [10, np.inf])
def test_an_obstacle_outranks_the_task_and_the_arm_rests_on_it(qdd_max):
    arm, ball = PANDA.with_limits(qdd_max=qdd_max), armqp.Sphere([0.45, 0.3, 0.35], 0.1)
    controller = armqp.Controller(arm, task="position", obstacles=[ball], link_radius=0.04)
    run = drive(controller, arm.home, ball.center, 5)
    assert run.last.status == "obstacle"
    assert min(clearance(arm, q, ball, 0.04) for q in run.q[::10]) > 0.009
    assert run.last.clearance == pytest.approx(clearance(arm, run.q[-1], ball, 0.04), abs=1e-5)
    assert abs(run.qd[-500:]).max() < 0.01


def test_an_obstacle_at_the_base_causes_no_jolts():
    ball = armqp.Sphere([0.1385, -0.012, 0.328], 0.08)
    obstacles = [ball, armqp.Plane([0, 0, 0.1], [0, 0, 1])]
    controller = armqp.Controller(PANDA, task="position", obstacles=obstacles, link_radius=0.05)
    assert abs(drive(controller, PANDA.home, [0.15, -0.013, -0.36], 6).qd[3000:]).max() < 0.05


def test_limits_outrank_an_obstacle_that_cannot_be_escaped():
    arm = PANDA.with_limits(qd_max=0.2, qdd_max=1)
    ball = armqp.Sphere(HOME[:3, 3] + [0.5, 0, 0], 0.2, velocity=[-2, 0, 0])
    run = drive(armqp.Controller(arm, obstacles=[ball]), arm.home, HOME, 1)
    assert min(command.clearance for command in run.commands) < 0
    assert_within_limits(arm, 0.001, run.q, run.qd)


def test_obstacles_can_be_replaced_in_mid_motion():
    controller = armqp.Controller(PANDA.with_limits(qdd_max=1), link_radius=0)
    controller.reset(np.ones(7))
    controller.set_obstacles([armqp.Plane([0, 0, -1], [0, 0, 2])])
    command = controller.step(PANDA.home, HOME)
    assert command.clearance == pytest.approx(1 + PANDA.skeleton(PANDA.home)[2:, 2].min())
    assert_allclose(command.qd, 1, atol=0.0011)


def test_a_pickled_controller_carries_on():
    ball = armqp.Sphere([0.6, 0.2, 0.4], 0.05, [0, -0.2, 0])
    controller = armqp.Controller(
        PANDA.with_limits(qdd_max=5), objective="drift-free", obstacles=[ball]
    )
    target = moved(HOME, 0.1, 0.1)
    q = drive(controller, PANDA.home, target, 0.2).q[-1]
    clone = pickle.loads(pickle.dumps(controller))
    assert_array_equal(drive(clone, q, target, 0.3).qd, drive(controller, q, target, 0.3).qd)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"task": "postion"}, "Did you mean 'position'"),
        ({"task": ["x", "x"]}, "twice"),
        ({"objective": "driftfree"}, "Did you mean 'drift-free'"),
        ({"objective": armqp.Posture([0])}, "posture's q must hold 7"),
        ({"objective": armqp.BiCriteria(alpha=2)}, "alpha"),
        ({"dt": 0}, "dt must be"),
        ({"gain": 3000}, "unstable"),
        ({"weights": [1] * 6 + [0]}, r"weights\[6\]"),
        ({"weights": -np.eye(7)}, "weights.*indefinite"),
        ({"locked": [7]}, "locked"),
        ({"locked": 1.5}, "locked"),
        ({"obstacles": 3}, "obstacles"),
        ({"obstacles": [(0, 0, 0)]}, r"obstacles\[0\]"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        armqp.Controller(PANDA, **options)

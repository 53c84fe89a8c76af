"""Where two features of the law meet, and where it meets noise."""

import copy

import numpy as np
import pytest
from driving import drive, largest_jump, moved
from numpy.testing import assert_allclose
from promises import named_arm
from rig import Joints, Line, reversals, robot, turned
from statuses import untrue

import armqp

PANDA = armqp.load_arm("panda").with_limits(qdd_max=np.inf)
BRAKED, HOME = PANDA.with_limits(qdd_max=8), PANDA.fk(PANDA.home)
DUO = armqp.load_arm("duo")
RANKED = [armqp.Task(tip, priority=k + 1) for k, tip in enumerate(DUO.tips)]
UR5 = robot("ur5")[0]


def follow(controller, q, moves, seconds, total, joints=None):
    """The velocities, the commands, and the first tip's largest distance from its line."""
    arm, rng = controller.arm, np.random.default_rng(0)
    line = Line(arm, q, moves, seconds, controller.dt)

    def step(t, q, elapsed):
        return controller.step(q, *line.at(t), elapsed=elapsed)

    positions, qd, commands = (joints or Joints()).drive(controller, q, total, step, rng)
    path = line.start[0, :3, 3] + np.outer(line.shares, line.moves[0])
    return qd, commands, np.linalg.norm([arm.fk(q)[:3, 3] for q in positions] - path, axis=1).max()


@pytest.mark.parametrize("jerk", [np.inf, 300])
@pytest.mark.parametrize("axis", range(3))
def test_a_step_is_not_overshot(axis, jerk):
    target = moved(HOME, *(-0.25 * np.eye(3)[axis]))
    run = drive(armqp.Controller(BRAKED.with_limits(qddd_max=jerk), 0.002), PANDA.home, target, 3)
    assert min(PANDA.fk(q)[axis, 3] for q in run.q) == pytest.approx(target[axis, 3], abs=2e-4)


def test_far_targets_are_mostly_reached():
    pairs = np.random.default_rng(5).uniform(-3, 3, (60, 2, 6))
    runs = (drive(armqp.Controller(UR5, 0.02), start, UR5.fk(goal), 8) for start, goal in pairs)
    assert sum(run.last.error < 1e-3 for run in runs) >= 42


def test_a_noisy_hand_does_not_wind_a_straight_wrist():
    rng, start = np.random.default_rng(3), np.array([0.2, -1.1, 1.5, -0.5, 0, 0.3])
    controller, q, furthest = armqp.Controller(UR5, 0.004), start, 0
    for _ in range(600):
        target = turned(UR5.fk(start), rng.normal(0, 0.008, 3))
        for _ in range(4):
            q = q + 0.004 * controller.step(q, target).qd
        furthest = max(furthest, abs(q - start).max())
    assert furthest < 0.15


@pytest.mark.parametrize("slow_down", [False, True])
def test_too_few_joints_put_position_first(slow_down):
    arm, q = robot("so101")
    controller = armqp.Controller(arm, 0.02, slow_down=slow_down)
    target = moved(arm.fk(q), -0.02, -0.08)
    last = drive(controller, q, target, 6).last
    assert last.position_error < 1e-3 and last.orientation_error > 0.2
    evenly = armqp.Controller(arm, 0.02, task_weights=[1] * 6)
    assert drive(evenly, q, target, 6).last.position_error > 0.02


def test_a_pose_inside_the_margin_is_held_and_left_where_the_task_allows():
    points = PANDA.skeleton(PANDA.home)
    for point, freed in ((points[-1], False), (points[3], True)):
        ball = armqp.Sphere(np.add(point, [0, 0.094, 0]), 0.05)
        controller = armqp.Controller(BRAKED, 0.004, obstacles=[ball], link_radius=0.04)
        run = drive(controller, PANDA.home, HOME, 3)
        assert run.error.max() < 1e-6
        assert run.last.clearance == pytest.approx(0.01 if freed else 0.004, abs=5e-4)


def test_a_link_that_touches_is_pushed_out():
    ball = armqp.Sphere(HOME[:3, 3] - [0, 0, 0.005], 0.03)
    controller = armqp.Controller(BRAKED, 0.004, obstacles=[ball])
    run = drive(controller, PANDA.home, HOME, 2)
    assert run.commands[0].clearance < -0.02 and run.last.clearance > 0


def test_a_dodge_by_the_torso_leaves_the_hands_their_tasks():
    arm = DUO.with_limits(qdd_max=np.inf)
    shoulder = arm.skeleton(arm.home)[2]
    ball = armqp.Sphere(np.add(shoulder, [0.1, 0, 0]), 0.05, [-0.05, 0, 0])
    controller = armqp.Controller(arm, 0.01, RANKED, obstacles=[ball], link_radius=0.03)
    _, commands, stray = follow(controller, arm.home, np.zeros((2, 3)), 1, 1.2)
    assert min(command.clearance for command in commands) == pytest.approx(0.01, abs=1e-3)
    assert stray < 1e-3


def test_a_jolt_does_not_leave_the_first_hand_damped_while_the_second_presses():
    arm, q = robot("talos")
    arm, (left, right) = arm.with_limits(qddd_max=10), (arm.fk(q, tip) for tip in arm.tips)
    tasks = [armqp.Task(tip, priority=k + 1) for k, tip in enumerate(arm.tips)]
    table = armqp.Box(right[:3, 3] - [0, 0, 0.2], [0.2, 0.2, 0.05])
    controller = armqp.Controller(arm, 0.008, tasks, obstacles=[table], link_radius=0.03)

    def circle(t):  # its speed steps at 2 s
        return 0.04 * np.array([np.cos(1.5 * t) - 1, 0, np.sin(1.5 * t)]) * min(1, t / 2) ** 2

    for t in np.arange(0, 4, 0.008):
        targets = [moved(left, *circle(t)), moved(right, 0, 0, -0.15 * t)]
        twist = np.r_[(circle(t + 0.008) - circle(t)) / 0.008, 0, 0, 0]
        assert t < 3 or np.linalg.norm((arm.fk(q) - targets[0])[:3, 3]) < 1e-3
        q = q + 0.008 * (command := controller.step(q, targets, [twist, np.zeros(6)])).qd
    assert command.status == "obstacle"


def test_a_cap_leaves_room_to_dodge():
    ball = armqp.Sphere(PANDA.skeleton(PANDA.home)[3] - [0, 0.22, 0], 0.07, [0, 0.12, 0])
    options = {"obstacles": [ball], "link_radius": 0.04, "max_spin": 0.06}
    run = drive(armqp.Controller(PANDA, 0.004, "position", **options), PANDA.home, HOME, 2.2)
    spins = [
        np.linalg.norm(PANDA.jacobian(q)[3:] @ qd) for q, qd in zip(run.q, run.qd, strict=True)
    ]
    assert 0.059 < max(spins) < 0.0612
    assert min(command.clearance for command in run.commands) > 0


def test_a_cap_outranks_a_row_but_keeps_one_that_fits():
    G, J = np.eye(7)[1:2], PANDA.jacobian(PANDA.home)
    for bound, status in ((-0.03, "ok"), (-2.1, "constraint")):
        controller = armqp.Controller(PANDA, task="x", max_speed=0.05, locked=[2, 4, 5])
        command = controller.step_velocity(PANDA.home, np.zeros(6), G=G, h=[bound])
        assert command.status == status
        assert np.linalg.norm(J[:3] @ command.qd) < 0.05 * 1.006


def test_the_first_command_of_a_slow_loop_keeps_its_cap():
    controller = armqp.Controller(PANDA, 0.15, max_speed=0.6)
    qd = controller.step(PANDA.home, moved(HOME, 0, 0, 0.4)).qd
    halfway = PANDA.jacobian(PANDA.home + 0.075 * qd)
    assert np.linalg.norm(halfway[:3] @ qd) == pytest.approx(0.6 * 1.005, rel=2e-4)


@pytest.mark.parametrize("options", [{}, {"max_speed": 0.3, "max_spin": 0.2}, {"slow_down": True}])
@pytest.mark.parametrize("limits", [{}, {"qdd_max": 4}, {"qdd_max": 20, "qddd_max": 200}])
def test_the_second_hand_takes_nothing_from_the_first(limits, options):
    arm, twists, given = DUO.with_limits(**{"qdd_max": np.inf} | limits), np.zeros((2, 6)), []
    twists[0, :3] = 0.1, 0, 0.1
    for second in (0, 1):
        twists[1] = second * np.array([0.3, -0.8, 0.4, 1, 0, 0])
        qd = armqp.Controller(arm, 0.001, RANKED, **options).step_velocity(arm.home, twists).qd
        given.append(arm.jacobian(arm.home) @ qd)
    assert_allclose(given[1], given[0], atol=2e-3 * np.linalg.norm(given[0]))


@pytest.mark.parametrize("jerk", [np.inf, 500])
def test_a_second_hand_out_of_reach_or_blocked_leaves_the_first_on_its_line(jerk):
    arm, q = robot("talos")
    arm, moves = arm.with_limits(qdd_max=8, qddd_max=jerk), [[0.05, 0.04, 0.03], [0.5, -0.9, 0.3]]
    tasks = [armqp.Task(tip, priority=k + 1) for k, tip in enumerate(arm.tips)]
    ball = armqp.Sphere(arm.fk(q, arm.tips[1])[:3, 3] + [0.1, -0.2, 0.08], 0.07)
    for obstacles in ([], [ball]):
        controller = armqp.Controller(arm, 0.004, tasks, obstacles=obstacles, link_radius=0.04)
        assert follow(controller, q, moves, 3, 4)[2] < 2e-4


@pytest.mark.parametrize("late", range(8))
def test_one_late_tick_stays_above_a_table(late):
    table = armqp.Plane(HOME[:3, 3] - [0, 0, 0.2], [0, 0, 1])
    controller = armqp.Controller(PANDA, 0.05, "position", obstacles=[table], link_radius=0)
    q, elapsed, heights = PANDA.home, 0.05, []
    for tick in range(20):
        qd = controller.step(q, moved(HOME, 0, 0, -0.7), elapsed=elapsed).qd
        q = q + (elapsed := 0.15 if tick == late else 0.05) * qd
        heights.append(PANDA.fk(q)[2, 3] - table.point[2])
    assert 0.009 < min(heights) < 0.02


def test_uneven_ticks_cost_no_pace_along_a_table():
    table = armqp.Plane(HOME[:3, 3] - [0, 0, 0.016], [0, 0, 1])
    tasks = [armqp.Task(PANDA.tips[0])]
    controller = armqp.Controller(BRAKED, 0.01, tasks, obstacles=[table], link_radius=0)
    assert follow(controller, PANDA.home, [0, 0.3, 0], 1.3, 1.5, Joints(jitter=0.05))[2] < 1e-3


def test_sliding_fast_past_a_ball_is_smooth():
    arm, q = robot("xarm7", True)
    ball = armqp.Sphere(arm.fk(q)[:3, 3] + [0.03, 0.2, -0.07], 0.07)
    tasks = [armqp.Task(arm.tips[0])]
    controller = armqp.Controller(arm.with_limits(qdd_max=3), 0.004, tasks, obstacles=[ball])
    qd, commands, _ = follow(controller, q, [0, 0.4, 0], 1, 3)
    assert 0.005 < min(command.clearance for command in commands) < 0.04
    assert reversals(qd, 0.004, 0.02) < 10


def test_coarse_encoders_do_not_stall_the_slow_down_mode():
    controller = armqp.Controller(BRAKED, 0.001, [armqp.Task(PANDA.tips[0])], slow_down=True)
    _, commands, _ = follow(controller, PANDA.home, [-0.1, 0.2, 0.1], 2, 2, Joints(counts=4096))
    assert np.mean([command.scale for command in commands]) > 0.8


def test_the_qp_follows_the_command_while_it_gathers_speed_and_stops():
    controller = armqp.Controller(BRAKED, objective="posture")
    for tick in range(60):
        command = controller.step(PANDA.home, moved(HOME, 0.1)) if tick < 40 else controller.stop()
        assert_allclose(armqp.solve(**controller.qp.with_slacks()).x[:7], command.qd, atol=1e-7)


@pytest.mark.parametrize("objective", ["least-velocity", "posture"])
def test_an_easy_tick_is_one_qp(objective):
    controller = armqp.Controller(BRAKED, 0.001, [armqp.Task(PANDA.tips[0])], objective=objective)
    _, commands, _ = follow(controller, PANDA.home, [0.02, 0.03, 0], 2, 1)
    # One scaling serves nine solves in a row.
    assert np.mean([command.scalings for command in commands]) == pytest.approx(1 / 9, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_the_command_is_continuous_in_the_target(seed):
    """Along a line of targets that leads into a ball, a joint limit and the edge of reach."""
    rng = np.random.default_rng(seed)
    ball = armqp.Sphere(HOME[:3, 3] + [0.08, 0.03, 0], 0.06)
    options = {"obstacles": [ball], "slow_down": seed % 2, "max_spin": [None, 0.5][seed % 3 == 0]}
    controller = armqp.Controller(PANDA.with_limits(qdd_max=200), 0.01, **options)
    q = drive(controller, PANDA.home, moved(HOME, 0.3, 0.4), 0.1 * seed + 0.01).q[-1]
    start, way = PANDA.fk(q), rng.normal(0, 0.1, 3)

    def command(share):
        return copy.copy(controller).step(q, moved(start, *((share + 0.01) * way))).qd

    assert largest_jump(command) < 1e-5


@pytest.mark.parametrize("seed", [*range(10), 13, 19, 24])
def test_statuses_are_true(seed):
    """As a landing turns from speeding up to easing off, the jerk passes through zero."""
    seen, wrong = untrue(seed)
    assert (
        wrong.keys() <= {"jerk_limit", "acceleration_limit"}
        and wrong.total() <= 0.02 * seen.total()
    )


def test_a_far_orientation_at_second_priority_leaves_the_position():
    arm = named_arm("ur10_robot.urdf").with_limits(qdd_max=10)
    q = np.array([-1.1, -1, 0.45, -1.37, 1.23, -1.08])
    target = turned(np.eye(4), np.array([0.6, 0.94, 0.65]))
    target[:3, 3] = arm.fk(q)[:3, 3]
    tasks = [armqp.Task("tool0", "position"), armqp.Task("tool0", "orientation", priority=2)]
    controller, errors = armqp.Controller(arm, 0.002, tasks), []
    for _ in range(2000):
        q = q + 0.002 * (command := controller.step(q, [target, target])).qd
        errors.append(command.errors[0])
    assert max(errors) < 1e-5


@pytest.mark.parametrize("seed", [*range(40), 132])
def test_the_command_is_continuous_in_q(seed):
    """With two priorities that both ask for more than the joints' speed."""
    rng, arm = np.random.default_rng(seed), named_arm("ur10_robot.urdf").with_limits(qdd_max=np.inf)
    start, way = rng.uniform(-2, 2, 6), rng.normal(0, 0.15, 6)
    target = arm.fk(start + rng.normal(0, 0.7, 6))
    tasks = [armqp.Task("tool0", "position"), armqp.Task("tool0", "orientation", priority=2)]
    ball = armqp.Sphere((arm.fk(start) + target)[:3, 3] / 2, 0.04)
    options = {"obstacles": [ball][: seed % 2], "link_radius": 0.03, "slow_down": seed % 3 == 0}
    controller = armqp.Controller(arm, 0.004, tasks, objective="posture", **options)

    def command(share):
        controller.reset()
        return controller.step(start + share * way, [target, target]).qd

    assert largest_jump(command) < 1e-4


def test_iterations_that_are_cut_short_still_move_the_arm():
    run = drive(
        armqp.Controller(PANDA, method="94lvi", max_iter=6), PANDA.home, moved(HOME, 0, 0.3), 2
    )
    assert "solver_budget" in run.statuses and run.last.error < 1e-5

"""Joints that lag: the arm itself stays clear, the lag is learned, and tasks wait for a block."""

import copy
from collections import deque

import lagging
import mujoco_arms
import numpy as np
import pytest
from driving import drive, moved
from numpy.testing import assert_allclose, assert_array_equal
from rig import capsules, clearances, robot, unit
from servos import Servos, follow

import armqp

PANDA = armqp.load_arm("panda").with_limits(qdd_max=15)
HOME = PANDA.fk(PANDA.home)
RADIUS = 0.03


def leap_past_a_ball(seed, drive_, servo_lag=0.15, **options):
    """The least gap of a quick UR5 that lags by 150 ms, by points along its links."""
    (arm, q), rng = robot("ur5"), np.random.default_rng(seed)
    target = arm.fk(q + rng.uniform(-1.8, 1.8, arm.n))
    ball = armqp.Sphere((arm.fk(q) + target)[:3, 3] / 2 + 0.05 * unit(rng), 0.05)
    options |= {"link_radius": RADIUS, "self_collision": False, "obstacles": [ball]}
    controller = armqp.Controller(arm, 0.01, drive=drive_, servo_lag=servo_lag, **options)
    nearest = min(postures_of(controller, q, target, 2, 0.15), key=controller.clearance)
    return clearances(capsules(arm, nearest, RADIUS), ball).min()


def postures_of(controller, q, target, seconds, lag):
    if controller.drive == "position":
        return follow(controller, Servos(q, lag), target, seconds).q
    return drive(controller, q, target, seconds, lag).q


@pytest.mark.parametrize("seed", range(12))
def test_a_share_of_the_sweep(seed):
    found, case = lagging.one_run(seed)
    assert not lagging.faults(found), (found, case)


@pytest.mark.parametrize("told", [0.15, 0, 0.01])
def test_position_servos_cut_no_corner_whatever_lag_is_given(told):
    gaps = [leap_past_a_ball(seed, "position", told) for seed in (14, 48, 99, 113, 127, 139)]
    assert 0.007 < min(gaps) < 0.012


def test_velocity_servos_stay_clear_even_with_too_short_a_limit_time():
    gaps = [leap_past_a_ball(seed, "velocity", limit_time=0.03) for seed in (14, 30, 48, 99, 103)]
    assert 0.007 < min(gaps) < 0.012


@pytest.mark.parametrize("drive_", ["velocity", "position"])
@pytest.mark.parametrize("lag", [0, 0.1])
@pytest.mark.parametrize(("qdd_max", "kept"), [(np.inf, 0.005), (10, 0.0074)])
def test_a_link_that_is_chased_into_a_post_keeps_half_its_margin(drive_, lag, qdd_max, kept):
    """Under an acceleration limit, the stop's rows hold it at three quarters."""
    arm, q = armqp.planar_arm([1]).with_limits(qd_max=3, qdd_max=qdd_max), np.zeros(1)
    post = armqp.Sphere([0.5 * np.cos(0.4), 0.5 * np.sin(0.4), 0], 0.02)
    options = {
        "obstacles": [post, armqp.Sphere([0.9, -0.6, 0], 0.3, [0, 0.3, 0])],
        "link_radius": 0,
    }
    controller = armqp.Controller(arm, 0.005, "rz", drive=drive_, servo_lag=lag, **options)
    furthest = postures_of(controller, q, arm.fk(q), 3, lag).max()
    assert -1e-9 < 0.5 * np.sin(0.4 - furthest) - 0.02 - kept < 0.001


@pytest.mark.parametrize(("seed", "told"), [(11, True), (61, True), (74, False)])
def test_mujocos_ur5_sags_and_lags_but_stays_clear(seed, told):
    true, reported = mujoco_arms.among_obstacles(seed, told)
    assert 0.006 < true < 0.012 and true - 0.002 < reported <= true


def test_the_set_point_rises_as_the_sag_grows():
    arm = armqp.planar_arm([0.5, 0.5]).with_limits(qd_max=2)
    floor, q = armqp.Plane([0, -0.3, 0], [0, 1, 0]), np.array([1.0, -2.4])
    controller = armqp.Controller(
        arm, 0.01, "xy", obstacles=[floor], link_radius=0, drive="position", servo_lag=0.1
    )
    servos, heights = Servos(q, 0.1), []
    for x in np.linspace(0.35, 0.9, 500):
        servos.sag = np.array([-0.05 * (arm.fk(servos.q)[0, 3] - 0.35), 0])
        servos.send(controller.step(servos.q, [x, -0.32]).q, 0.01)
        heights.append(arm.fk(servos.q)[1, 3] + 0.3)
    assert arm.fk(servos.q)[0, 3] > 0.85 and 0.005 < min(heights) < 0.01


def wander(controller, servos, moves=2):
    rng = np.random.default_rng(0)
    targets = [moved(HOME, *0.25 * unit(rng)) for _ in range(moves)]
    return [follow(controller, servos, target, 1.5) for target in targets]


def left_alone(dt=0.004, arm=PANDA):
    controller = armqp.Controller(arm, dt, drive="position")
    controller.reset(q=arm.home)
    return controller


@pytest.mark.parametrize(
    "faults",
    [
        {"lag": 0.2},
        {"lag": 0.03},
        {"lag": 0.1, "noise": 1e-3},
        {"lag": 0.1, "counts": 4096, "sag": 0.025, "dead_band": 0.005},
        {"lag": 0.05, "delay": 8},
        {"delay": 12},
    ],
    ids=str,
)
def test_the_lag_of_position_servos_is_learned(faults):
    controller, servos = left_alone(), Servos(PANDA.home + faults.get("sag", 0), **faults)
    assert not any("blocked" in run.statuses for run in wander(controller, servos))
    assert controller.servo_lag == pytest.approx(servos.lag + 0.004 * servos.delay, rel=0.2)
    # Neither a rest nor a block changes it.
    learned, servos.held = controller.servo_lag, np.ones(7, bool)
    run = follow(controller, servos, HOME, 4)
    assert set(run.statuses[500:]) == {"blocked"} and abs(run.sent[-1] - servos.q).max() < 0.085
    assert controller.servo_lag == pytest.approx(learned, rel=0.1)


def test_the_slowest_joint_sets_the_lag():
    controller, lags = left_alone(), np.where(np.arange(7) == 3, 0.15, 0.02)
    q, statuses = PANDA.home, set()
    for _ in range(400):
        command = controller.step(q, moved(HOME, 0.1, 0.3, 0.2))
        q = command.q + (q - command.q) * np.exp(-0.004 / lags)
        statuses.add(command.status)
    assert controller.servo_lag == pytest.approx(0.15, rel=0.15) and "blocked" not in statuses


def test_an_old_lag_is_forgotten():
    controller, servos = left_alone(), Servos(PANDA.home, 0.02)
    wander(controller, servos, 30)
    servos.lag = 0.1
    wander(controller, servos, 10)
    assert controller.servo_lag == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("noise", [1e-3, 5e-3])
@pytest.mark.parametrize("seconds", [0.004, 30])
def test_no_lag_is_learned_from_the_noise_of_joints_that_are_blocked(noise, seconds):
    controller = left_alone()
    servos = Servos(PANDA.home, noise=noise, held=np.ones(7, bool))
    run = follow(controller, servos, lambda t: moved(HOME, 0, 0.3 * min(t / seconds, 1)), 4)
    assert run.statuses[-1] == "blocked" and controller.servo_lag < 0.04


def test_a_push_leaves_the_lag_as_it_was_learned():
    controller, servos = left_alone(), Servos(PANDA.home, 0.1)
    sent = follow(controller, servos, target := moved(HOME, 0, 0.1), 4).sent[-1]
    for tick in range(500):
        controller.step(sent + 0.2 * np.sin(min(tick / 50, np.pi)), target)
    assert controller.servo_lag == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("size", [0.3, 1e300])
def test_a_glitch_leaves_the_lag_as_it_was_learned(size):
    controller, servos = left_alone(), Servos(PANDA.home, 0.1)
    follow(controller, servos, target := moved(HOME, 0, 0.3), 0.5)
    servos.send(controller.step(servos.q + size, target).q, 0.004)
    follow(controller, servos, target, 0.02)
    assert controller.servo_lag == pytest.approx(0.1, rel=0.25)


def test_joints_that_only_creep_are_blocked():
    controller = left_alone()
    run = follow(controller, Servos(PANDA.home, lag=3), moved(HOME, 0, 0.3), 2)
    assert set(run.statuses[100:]) == {"blocked"} and controller.servo_lag < 0.02


def test_a_copy_keeps_the_lag_and_a_reset_forgets_it():
    controller, servos = left_alone(), Servos(PANDA.home, 0.1)
    follow(controller, servos, moved(HOME, 0, 0.3), 0.3)
    twin = copy.deepcopy(controller)
    assert twin.servo_lag == controller.servo_lag > 0.08
    assert_array_equal(twin.step(servos.q, HOME).q, controller.step(servos.q, HOME).q)
    controller.reset()
    assert controller.servo_lag == 0


def test_a_lag_that_is_given_stays_and_ideal_joints_have_none():
    given = armqp.Controller(PANDA, 0.004, drive="position", servo_lag=0.02)
    ideal = armqp.Controller(PANDA, 0.004)
    wander(given, Servos(PANDA.home, 0.1), 1)
    drive(ideal, PANDA.home, moved(HOME, 0, 0.3), 1)
    assert (given.servo_lag, ideal.servo_lag) == (0.02, 0)


@pytest.mark.parametrize("delay", [0, 10])
def test_velocity_servos_that_lag_untold_keep_their_range(delay):
    arm = armqp.planar_arm([1]).with_limits(q_max=1.5, qd_max=2)
    controller, q, velocity = armqp.Controller(arm, 0.005, "rz"), np.zeros(1), 0
    queue, furthest = deque([0] * delay), 0
    for _ in range(1200):
        queue.append(controller.step_velocity(q, [0, 0, 0, 0, 0, 2]).qd)
        velocity += (queue.popleft() - velocity) * 0.05
        furthest = max(furthest, (q := q + 0.005 * velocity)[0])
    assert furthest == pytest.approx(1.5, abs=1e-3)


def test_wheels_tell_their_lag_though_the_yaw_is_wrapped():
    arm = PANDA.with_mobile_base("differential", 0.5, 1.0)
    controller = armqp.Controller(arm, 0.01, armqp.JointTask([2]))
    q, spin = np.r_[0, 0, 3.1, PANDA.home], 0
    for _ in range(200):
        command = controller.step(np.r_[q[:2], (q[2] + np.pi) % (2 * np.pi) - np.pi, q[3:]], [4.0])
        spin += (command.base_twist[2] - spin) * 0.1
        q[2] += 0.01 * spin
    assert q[2] > np.pi and controller.servo_lag == pytest.approx(0.09, rel=0.1)


def with_a_jam(arm, q, tasks, joint, targets):
    """The postures of 3 s, and the last command's set-point."""
    controller = armqp.Controller(arm, 0.004, tasks, drive="position", servo_lag=0.03)
    run = follow(controller, Servos(q, 0.03, held=np.arange(arm.n) == joint), targets, 3)
    assert run.statuses[-1] == "blocked"
    return run.q[-1], run.sent[-1]


@pytest.mark.parametrize("priorities", [(1, 2), (1, 1), (2, 1)])
def test_a_finger_that_grips_holds_back_no_other_task(priorities):
    arm = armqp.planar_arm([0.3] * 4).with_limits(qd_max=2, qdd_max=20)
    q, wrist = np.array([0.3, 0.6, 0.6, 0]), arm.joint_names[3]
    tasks = [armqp.JointTask([0, 1, 2], priorities[0]), armqp.JointTask([wrist], priorities[1])]
    end, sent = with_a_jam(arm, q, tasks, 3, [q[:3] + 1, [1.2]])
    assert_allclose(end[:3], q[:3] + 1, atol=1e-4)
    assert sent[3] == pytest.approx(0.08, abs=0.005)


@pytest.mark.parametrize("blocked", [0, 1])
def test_a_hand_waits_only_for_one_above_it_on_the_same_torso(blocked):
    arm, q = robot("talos")
    tasks = [armqp.Task(tip, "position", priority=k + 1) for k, tip in enumerate(arm.tips)]
    targets = [
        moved(arm.fk(q, tip), 0, side, 0.2) for tip, side in zip(arm.tips, (0.2, -0.2), strict=True)
    ]
    end, sent = with_a_jam(arm.with_limits(qdd_max=20), q, tasks, [3, 10][blocked], targets)
    misses = [
        np.linalg.norm((arm.fk(sent, t) - p)[:3, 3]) for t, p in zip(arm.tips, targets, strict=True)
    ]
    assert misses[1] > 0.02 and (misses[0] < 1e-3 if blocked else misses[0] > 0.02)
    assert abs(end - q).max() < 1

"""The examples for real arms, against stand-ins and against the limits that libfranka states."""

import functools
import importlib.util
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import rig
import stand_ins

EXAMPLES = Path(__file__).parents[2] / "examples"
FOLDED, POINT = [0.1, -1.7, 1.6, 1.2, 0.3], [0.25, 0.1, 0.15]


def example(name):
    spec = importlib.util.spec_from_file_location("example", EXAMPLES / name)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def clock():
    clock, handler = stand_ins.Clock(), signal.getsignal(signal.SIGINT)
    yield clock
    clock.close()
    signal.signal(signal.SIGINT, handler)


@pytest.fixture
def run(clock, monkeypatch):
    def run_example(name, modules, *arguments):
        """The message that it exits with, if any."""
        for path, module in modules.items():
            monkeypatch.setitem(sys.modules, path, module)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        module = example(name)
        module.time = clock
        try:
            module.main()
        except SystemExit as exit:
            return exit.code

    return run_example


@pytest.fixture
def so101(clock, run, robot_file):
    servos = stand_ins.Servos(clock, FOLDED, lag=0.08, sag=[0, 0.04, 0.04, 0.01, 0])
    modules, state = stand_ins.lerobot(servos)

    def reach(point):
        outcome = run("so101_lerobot.py", modules, robot_file("so101.urdf"), "port", "id", *point)
        assert state.torque and not state.connected
        return outcome

    return servos, reach


@pytest.fixture
def ur5(clock, run, robot_file):
    servos = stand_ins.Servos(clock, rig.robot("ur5")[1], lag=0.1)
    modules, state = stand_ins.ur_rtde(servos)
    urdf = robot_file("ur5_robot.urdf")
    return servos, state, functools.partial(run, "ur_servoj.py", modules, urdf, "address")


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def rates(servos):
    """The set-points' velocities and accelerations."""
    steps = np.diff(servos.times)[:, None]
    qd = np.diff(servos.goals, axis=0) / steps
    return qd, np.diff(qd, axis=0) / steps[1:]


def middle_of_the_roll(q):
    """Of the circle that the URDF's tip draws as the wrist rolls."""
    arm = rig.robot("so101")[0]
    return np.mean([arm.fk([*q[:4], roll])[:3, 3] for roll in (-np.pi / 2, np.pi / 2)], axis=0)


def test_the_so101_arrives_despite_its_sag(so101, clock):
    (servos, reach), arm = so101, rig.robot("so101")[0]
    assert reach(POINT) is None
    assert np.allclose(np.diff(servos.times), 1 / 30)
    assert 0.3 < abs(rates(servos)[0]).max() < 1.05  # one count a tick is 0.046 rad/s
    assert np.all((arm.q_min < servos.goals) & (servos.goals < arm.q_max))
    assert np.linalg.norm(middle_of_the_roll(servos.goal) - POINT) < 0.002 and clock.now < 4


@pytest.mark.parametrize("reading", [-3.1, -1.5, 3.1])
def test_the_so101_arrives_wherever_its_roll_was_calibrated(so101, reading):
    servos, reach = so101
    servos.__init__(servos.clock, [*FOLDED[:4], reading], servos.lag, servos.sag)
    assert reach(POINT) is None
    assert np.linalg.norm(middle_of_the_roll(servos.goal) - POINT) < 0.002
    assert abs(np.array(servos.goals)[:, 4] - reading).max() < 0.002


def test_the_so101_gives_up_on_a_point_out_of_reach(so101):
    assert "mm short" in so101[1]([0.7, 0, 0.2])


def test_the_so101_does_not_push_on_when_jammed(so101, clock):
    servos, reach = so101
    clock.events = [(0.5, lambda: setattr(servos, "jammed", True))]
    assert reach(POINT) == "blocked"
    leads = abs(servos.goals - servos.read()).max(axis=1)
    assert leads[15:].max() < 0.5 and leads[-1] < 0.155 and clock.now < 5


def test_the_so101_brakes_on_ctrl_c(so101, clock):
    servos, reach = so101
    clock.events = [(0.7, ctrl_c)]
    assert reach(POINT) == "interrupted"
    speed = abs(rates(servos)[0]).max(axis=1)
    assert speed[20] > 0.3 and speed[-1] == 0 and np.diff(speed).min() > -0.3 and clock.now < 1.5


@pytest.mark.parametrize("rate", [125, 500])
def test_the_ur_draws_its_circle_and_stops_when_the_poses_cease(ur5, clock, rate):
    (servos, state, draw), (arm, start) = ur5, rig.robot("ur5")
    assert draw("--rate", rate) is None
    moved = np.array([arm.fk(q)[:3, 3] for q in servos.positions[::5]]) - arm.fk(start)[:3, 3]
    # The centre is along the pendant's x, which is base_link's -x.
    assert abs(np.linalg.norm(moved - [-0.05, 0, 0], axis=1) - 0.05).max() < 0.001
    assert moved[:, 0].min() < -0.099 and np.linalg.norm(moved[-1]) < 0.001
    assert abs(rates(servos)[1]).max() < 4.001 and clock.now < 6.6
    assert state.speed_at_stop < 0.001 and not state.servoing and not state.running


@pytest.mark.parametrize("outcome", ["interrupted", "stale", "blocked"])
def test_the_ur_brakes_in_mid_circle(ur5, clock, outcome):
    servos, state, draw = ur5
    sleep = clock.sleep

    def hang_the_source():  # Only the source sleeps for 1/30 s.
        clock.sleep = lambda seconds: sleep(100 if seconds == 1 / 30 else seconds)

    def jam():
        servos.jammed = True

    event = {"interrupted": ctrl_c, "stale": hang_the_source, "blocked": jam}[outcome]
    clock.events = [(2.5, event)]
    assert draw() == outcome
    qd, qdd = rates(servos)
    assert abs(qd[300]).max() > 0.1 and not qd[-1].any() and abs(qdd).max() < 4.001
    assert not state.servoing and not state.running
    assert abs(servos.goal - servos.read()).max() < 0.081
    assert clock.now < 3.5 + (outcome == "blocked")  # Its set-point is led back first.
    assert outcome == "blocked" or state.speed_at_stop < 0.01


@pytest.mark.parametrize("slider", [[(0, 0.3)], [(2.5, 0.02), (3.5, 0), (4.5, 1)]])
def test_the_speed_slider_slows_the_ur_on_the_same_circle(ur5, clock, slider):
    (servos, _, draw), (arm, start) = ur5, rig.robot("ur5")
    clock.events = [(t, functools.partial(setattr, servos, "speed", to)) for t, to in slider]
    assert draw() is None
    moved = np.array([arm.fk(q)[:3, 3] for q in servos.positions[::5]]) - arm.fk(start)[:3, 3]
    assert abs(np.linalg.norm(moved - [-0.05, 0, 0], axis=1) - 0.05).max() < 0.001
    assert moved[:, 0].min() < -0.099 and np.linalg.norm(moved[-1]) < 0.001
    assert clock.now == pytest.approx(6.4 / 0.3 if len(slider) == 1 else 8.4, rel=0.03)


def test_ctrl_c_ends_the_ur_example_while_the_slider_is_at_zero(ur5, clock):
    servos, state, draw = ur5
    clock.events = [(1, lambda: setattr(servos, "speed", 0)), (1.5, ctrl_c)]
    assert draw() == "interrupted" and clock.now < 1.6 and not state.running
    assert not np.ptp(servos.goals[-50:], axis=0).any()


def test_the_ur_does_not_leap_after_a_pause(ur5, clock):
    servos, _, draw = ur5
    clock.events = [(2.5, lambda: clock.sleep(0.1))]
    assert draw() is None
    steps = abs(np.diff(servos.goals, axis=0)).max(axis=1)
    pause = np.diff(servos.times).argmax()
    assert steps[pause] < 7 * steps[pause - 1]  # the pause lasted 13 ticks


def test_the_ur_example_ends_with_the_robots_program(ur5, clock):
    _, state, draw = ur5
    clock.events = [(0.5, lambda: setattr(state, "running", False))]
    assert "stopped" in draw() and clock.now < 0.52


# From libfranka's rate_limiting.h, with its kLimitEps and kTolNumberPacketsLost. Each function
# gives the range, the lowest and highest velocity at q, the acceleration and the jerk.
def panda_limits(q):
    qdd = np.array([15, 7.5, 10, 12.5, 15, 20, 20])
    qd = np.array([2.175] * 4 + [2.61] * 3) - 1e-3 - 3 * 1e-3 * (qdd - 1e-3)
    lower = [-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973]  # from panda.urdf
    upper = [2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973]
    return lower, upper, -qd, qd, qdd - 1e-3, 500 * qdd - 1e-3


def fr3_limits(q):
    lower = [-2.7501, -1.7918, -2.9065, -3.0481, -2.8101, 0.54092, -3.0196]
    upper = [2.7501, 1.7918, 2.9065, -0.1458, 2.8101, 4.5205, 3.0196]

    def speed(room):
        root = np.sqrt(np.maximum(room, 0) * [12, 5.17, 7, 8, 34, 11, 34])
        top = [2.62, 2.62, 2.62, 2.62, 5.26, 4.18, 5.26]
        return np.clip(root - [0.3, 0.2, 0.2, 0.3, 0.35, 0.35, 0.35], 0, top) - 1e-3

    return lower, upper, -speed(q - lower), speed(upper - q), 10 - 1e-3, 5000 - 1e-3


def franka_commands(robot, ticks=100_000):
    """From rest, toward targets that jump: inside the range, past its ends, and out of reach."""
    controller, rng = example("franka/export.py").controller(robot), np.random.default_rng(1)
    arm = controller.arm
    q = arm.home
    commands = [q] * 3
    while len(commands) < ticks + 3:
        kind = rng.integers(3)
        shares = rng.choice([-0.05, 0.5, 1.05], 7) if kind == 1 else rng.random(7)
        target = arm.fk(arm.q_min + shares * (arm.q_max - arm.q_min))
        target[:3, 3] *= 3 if kind == 2 else 1
        for _ in range(rng.choice([5, 100, 1000, 2500])):
            commands.append(q := controller.step(q, target).q)
        for _ in range(rng.choice([0, 0, 50, 500])):
            commands.append(q := controller.stop(q).q)
    return np.array(commands[: ticks + 3])


@pytest.mark.parametrize(("robot", "limits"), [("fr3", fr3_limits), ("panda", panda_limits)])
def test_the_franka_keeps_libfrankas_limits(robot, limits):
    q = franka_commands(robot)
    qd = np.diff(q, axis=0) / 1e-3
    qdd = np.diff(qd, axis=0) / 1e-3
    qddd = np.diff(qdd, axis=0) / 1e-3
    for where in q[:-1], q[1:]:  # The rate limiter takes the first, and the robot may take either.
        lower, upper, slowest, fastest, qdd_max, qddd_max = limits(where)
        assert np.all((slowest < qd) & (qd < fastest))
    assert np.all((lower < q) & (q < upper))
    assert np.all(abs(qdd) < qdd_max) and np.all(abs(qddd) < qddd_max)

    assert np.sum(np.minimum(q - lower, upper - q).min(axis=0) < 0.03) >= 5
    assert np.maximum(qd / fastest, qd / slowest).max() > 0.9
    assert (abs(qdd) / qdd_max).max() > 0.89 and (abs(qddd) / qddd_max).max() > 0.79

"""The set-point of a position drive, on servos that lag, sag and jam."""

import pickle
from pathlib import Path

import jammed
import mujoco_arms
import numpy as np
import pytest
import servos
from driving import moved
from numpy.testing import assert_allclose, assert_array_equal
from rig import robot
from servos import Servos, follow, limit_shares

import armqp

PANDA = armqp.load_arm("panda-rated")
HOME = PANDA.fk(PANDA.home)


def by_position(arm=PANDA, dt=0.004, **options):
    return armqp.Controller(arm, dt, drive="position", **options)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 9])
def test_steps_and_blocks_on_random_servos(seed):
    found, case = servos.one_run(seed)
    assert not servos.faults(found), (found, case)


@pytest.mark.parametrize("name", mujoco_arms.SERVOS)
def test_steps_and_blocks_on_mujocos_servos(name):
    found = mujoco_arms.one_run(name, 1)
    assert not servos.faults(found), found


@pytest.mark.parametrize("seed", [0, 92, 104, 147, 370, 429, 462, 585, 627])
def test_single_joints_jam_among_obstacles(seed):
    found, case = jammed.one_run(seed)
    assert not jammed.faults(found), (found, case)


def test_a_sagging_so101_holds_its_tip():
    misses, set_points = servos.sagging_so101(seconds=600)
    assert 0.005 < misses.max() < 0.015
    assert np.ptp(set_points, axis=0).max() < 1e-12


def test_noise_does_not_reach_the_set_point():
    target = moved(HOME, 0.1, 0.1)
    runs = []
    for noise in (0, 0.005):
        controller = by_position(servo_lag=0.05, objective="posture")
        controller.reset(q=PANDA.home)
        runs.append(follow(controller, Servos(PANDA.home, 0.05, noise=noise), target, 2))
    assert_array_equal(runs[0].sent, runs[1].sent)


def test_on_ideal_joints_the_two_drives_move_alike():
    target, q, other = moved(HOME, 0.1, -0.2, 0.1), PANDA.home, armqp.Controller(PANDA, 0.004)
    for sent in follow(by_position(), Servos(q), target, 1).sent:
        q = q + 0.004 * (command := other.step(q, target)).qd
        assert_allclose(sent, q, atol=1e-6)
    assert command.q is None and other.drive == "velocity"


def test_the_errors_are_the_arms_and_the_clearance_is_the_lesser_of_both():
    floor = armqp.Plane([0, 0, 0.1], [0, 0, 1])
    controller, low = (
        by_position(obstacles=[floor], link_radius=0),
        PANDA.home + 0.03 * np.eye(7)[1],
    )
    controller.reset(q=PANDA.home)
    command = controller.step(low, HOME)
    assert command.position_error == pytest.approx(np.linalg.norm((PANDA.fk(low) - HOME)[:3, 3]))
    assert command.status == "ok" and not command.qd.any()
    assert command.clearance == pytest.approx(controller.clearance(low))
    assert command.clearance < controller.clearance(PANDA.home) - 0.005
    controller.set_obstacles([armqp.Sphere(HOME[:3, 3] + [0, 0, 0.4], 0.05)])
    command = controller.step(low, HOME)
    assert command.clearance == pytest.approx(controller.clearance(PANDA.home))
    assert command.clearance < controller.clearance(low) - 0.005


def test_the_other_joints_wait_for_one_that_is_jammed():
    arm, q = robot("xarm7")
    controller, jam = by_position(arm, servo_lag=0.03), Servos(q, 0.03, held=np.arange(7) == 1)
    run = follow(controller, jam, moved(arm.fk(q), 0.15, 0.03, -0.1), 8)
    assert set(run.statuses[250:]) == {"blocked"} and np.ptp(run.sent[500:], axis=0).max() < 1e-3
    assert abs(run.sent - q).max() < 0.5


def test_under_a_low_jerk_limit_the_set_point_does_not_hammer_a_jammed_joint():
    controller = by_position(PANDA.with_limits(qddd_max=30), 0.01, servo_lag=0.01)
    jam = Servos(PANDA.home, 0.01, held=np.arange(7) == 1)
    sent = follow(controller, jam, moved(HOME, -0.1, 0.1, 0.1), 4).sent[:, 1]
    assert abs(sent - PANDA.home[1]).max() > 0.1 and np.ptp(sent[200:]) < 0.002


def test_servos_that_are_slower_than_stated_slow_the_tool_on_its_line():
    controller = by_position(robot("panda")[0], task="position", slow_down=True, servo_lag=0.001)
    run = follow(controller, Servos(PANDA.home, lag=0.5), moved(HOME, 0.1, 0.3), 6)
    offsets = np.array([(PANDA.fk(q) - HOME)[:3, 3] for q in run.sent])
    assert "blocked" in run.statuses and offsets[-1] == pytest.approx([0.1, 0.3, 0], abs=1e-4)
    assert abs(np.cross(offsets, [0.1, 0.3, 0])).max() / np.hypot(0.1, 0.3) < 0.001


def test_a_hand_that_is_pushed_aside_does_not_hold_up_the_other():
    arm, q = robot("baxter")
    controller = by_position(arm, task=[armqp.Task(tip, "position") for tip in arm.tips])
    targets = [moved(arm.fk(q, tip), 0, 0, 0.05 * k) for k, tip in enumerate(arm.tips)]
    own = arm.jacobian(q, arm.tips[0]).any(axis=0)
    targets[0][2, 3] += 1e-6
    controller.reset(q=q)
    for _ in range(500):
        q = (command := controller.step(q + 0.1 * own, targets)).q
    assert command.status == "blocked"
    assert_allclose(arm.fk(q, arm.tips[1])[:3, 3], targets[1][:3, 3], atol=1e-4)


def test_a_push_does_not_drag_the_set_point():
    controller = by_position()
    controller.step(PANDA.home, HOME)
    for tick in range(200):
        command = controller.step(PANDA.home + min(0.05 * tick, 0.5), HOME)
    assert command.status == "blocked"
    assert_allclose(command.q, PANDA.home, atol=1e-9)


@pytest.mark.parametrize("lead", [0.2, [0.2] * 7, {"*": 0.2}])
def test_stop_leads_a_set_point_back_that_has_run_ahead(lead):
    controller = by_position(servo_lag=0.1, max_lead=lead)
    stuck = Servos(PANDA.home, held=np.ones(7, bool))
    sent = list(follow(controller, stuck, moved(HOME, 0, 0.6), 0.4).sent)
    assert abs(sent[-1] - PANDA.home).max() > 0.24
    while (command := controller.stop(stuck.q)).qd.any() or len(sent) < 200:
        sent.append(command.q)
        assert len(sent) < 1000
    assert abs(command.q - PANDA.home).max() < 0.2002
    outside, *shares = limit_shares(PANDA, PANDA.home, np.array(sent), 0.004)
    assert outside <= 0 and max(shares) <= 1


def test_stop_needs_q_only_for_the_first_set_point():
    controller, unknown = by_position(), np.full(7, np.nan)
    for q in (None, unknown, "no reading"):
        with pytest.raises(armqp.InputError, match="no set-point yet"):
            controller.stop(q)
    assert_array_equal(controller.stop(list(PANDA.home)).q, PANDA.home)
    assert_array_equal(controller.stop(unknown).q, PANDA.home)


def test_reset_goes_on_from_a_set_point_or_from_the_next_reading():
    controller, other = by_position(), PANDA.home + 0.01
    controller.step(PANDA.home, HOME)
    controller.reset()
    assert_array_equal(controller.stop(other).q, other)
    controller.reset(np.full(7, 0.5), q=PANDA.home)
    command = controller.stop(other)
    assert_allclose(command.q, PANDA.home + 0.004 * command.qd)
    assert command.qd.min() > 0.4


def test_a_tick_that_is_far_too_late_does_not_leap():
    controller, target = by_position(armqp.load_arm("panda")), moved(HOME, 0, 0.5)
    q = follow(controller, Servos(PANDA.home), target, 0.05).sent[-1]
    step = abs(controller.step(q, target, elapsed=2.0).q - q)
    assert step.max() > 0.004 and np.all(step <= 3 * 0.004 * PANDA.qd_max)


def test_a_joint_may_be_reported_wrapped():
    arm = armqp.planar_arm([1]).with_limits(q_min=-np.inf, q_max=np.inf, qd_max=3)
    controller, q, statuses = by_position(arm, 0.01, task="rz"), np.zeros(1), set()
    for _ in range(500):
        command = controller.step_velocity((q + np.pi) % (2 * np.pi) - np.pi, [0, 0, 0, 0, 0, 2])
        q = command.q
        statuses.add(command.status)
    assert q[0] == pytest.approx(10) and statuses == {"ok"}


def test_the_set_point_outlasts_pickling_and_a_change_of_tool():
    controller, sag = by_position(), Servos(PANDA.home, 0.02, sag=0.01)
    follow(controller, sag, moved(HOME, 0.1), 0.1)
    twin, tooled = (pickle.loads(pickle.dumps(controller)) for _ in range(2))
    tooled.set_tool(np.eye(4))
    expected = pickle.loads(pickle.dumps(controller.step(sag.q, HOME)))
    assert_array_equal(twin.step(sag.q, HOME).q, expected.q)
    assert_allclose(tooled.step(sag.q, HOME).q, expected.q, atol=1e-9)


def test_changing_a_commands_array_leaves_the_set_point_alone():
    arm, q = robot("so101")
    controller = by_position(arm, task="position")
    controller.step(q, arm.fk(q)).q[:] = 0
    assert_allclose(controller.step(q, arm.fk(q)).q, q)


class Cell:
    """MuJoCo's Panda, read after one to six steps of the physics. Also the operator and a camera.

    That is silent from 1 s to 1.6 s, the reading is NaN from 2.2 s to 2.4 s, and all ends at 4 s.
    """

    def __init__(self):
        self.arm, self.set_point = robot("franka")
        self.servos, self.stream = (
            mujoco_arms.MujocoServos("franka", self.set_point),
            armqp.Stream(30),
        )
        self.now, self.frames, self.log, self.rng = 0.0, 0, [], np.random.default_rng(0)
        self.lengths = []

    def read(self):
        length = self.rng.choice([1, 2, 2, 2, 3, 6]) / 1000
        self.servos.send(self.log[-1][1] if self.log else self.set_point, length)
        self.lengths.append(length)
        self.now, self.done = self.now + length, self.now > 4
        if self.now > self.frames / 30:
            self.frames += 1
            if not 1 < self.now < 1.6:
                self.stream.push(moved(self.arm.fk(self.set_point), 0, 0.1 * self.now), self.now)
        return self.now, self.servos.q * (np.nan if 2.2 < self.now < 2.4 else 1)

    def send(self, q):
        self.log.append((self.now, q, self.arm.fk(self.servos.q)[1, 3]))


def test_the_loop_of_the_manual_on_mujocos_servos():
    page, names = (Path(__file__).parents[2] / "docs" / "real-arm.md").read_text(), {}
    loop = page.split("## Position drives")[1].split("```")[1].removeprefix("python")
    exec("import contextlib, armqp" + loop, names)
    cell = Cell()
    arm = cell.arm.with_limits(qdd_max=10, qddd_max=500)
    names["follow_by_position"](arm, cell, cell.stream, cell)

    t, sent, y = map(np.array, zip(*cell.log, strict=True))
    outside, *shares = limit_shares(arm, cell.set_point, sent, cell.lengths[1:])
    assert outside <= 0 and 0.9 < max(shares) <= 1 + 1e-6
    for start, end in ((1.3, 1.6), (2.35, 2.4)):
        assert not np.ptp(sent[(start < t) & (t < end)], axis=0).any()
    assert y[t < 4][-1] == pytest.approx(0.1 * (4 - 0.057 - 0.1), abs=0.003)
    assert 4.2 < t[-1] < 4.4


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: armqp.Controller(PANDA, drive="torque"), "drive 'torque'"),
        (lambda: armqp.Controller(PANDA, max_lead=0.1), "max_lead has no meaning"),
        (lambda: by_position(max_lead=0), "max_lead"),
        (lambda: by_position(max_lead=[0.1] * 3), "max_lead"),
        (lambda: armqp.Controller(PANDA).reset(q=PANDA.home), "q is a set-point"),
        (lambda: by_position().reset(q=[np.nan] * 7), "q"),
    ],
)
def test_bad_settings(call, words):
    with pytest.raises(armqp.InputError, match=words):
        call()

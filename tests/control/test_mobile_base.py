"""An arm on wheels."""

import pickle

import numpy as np
import pytest
import rovers
import task_kinds
from driving import moved
from hypothesis import given
from hypothesis import strategies as st
from meshes import meshes_of
from numpy.testing import assert_allclose
from rig import Line, robot, turned
from rovers import slip_of
from scipy.spatial.transform import Rotation
from task_kinds import over_the_limits, run_until

import armqp

PANDA = armqp.load_arm("panda").with_limits(qdd_max=np.inf)
KINDS = ("differential", "planar")
RATES = {"qdd_max": [1, 1, 2] + [10] * 7, "qddd_max": [20, 20, 40] + [500] * 7}


def run(controller, q, target, seconds):
    return run_until(controller, q, target, seconds, lambda command: False)


@given(st.lists(st.floats(-5, 5), min_size=3, max_size=3), st.sampled_from(["panda", "duo", "ur5"]))
def test_the_arm_rides_on_the_base(place, name):
    arm, q = robot(name)
    mount = moved(turned(np.eye(4), np.array([0.1, 0.2, 0.3])), 0.1, -0.2, 0.4)
    rover, base = arm.with_mobile_base(mount=mount), moved(np.eye(4), *place[:2])
    base[:3, :3] = Rotation.from_euler("z", place[2]).as_matrix()
    for tip in arm.tips:
        assert_allclose(rover.fk(np.r_[place, q], tip), base @ mount @ arm.fk(q, tip), atol=1e-12)
    assert_allclose(rover.fk(np.r_[place, q], "mobile_base"), base, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_the_rows_are_finite_differences_along_what_the_base_can_do(kind):
    rover = PANDA.with_mobile_base(kind, size=[0.5, 0.4, 0.2])
    controller, q = armqp.Controller(rover), rover.home + 0.4
    controller.step(q, rover.fk(q))
    ways = np.eye(rover.n)
    if kind == "differential":
        ways[:2, :2] = [np.cos(q[2]), np.sin(q[2])], [0, 0]
    for column, way in zip(controller.qp.J.T, 1e-6 * ways, strict=True):
        ahead, behind = rover.fk(q + way), rover.fk(q - way)
        turn = Rotation.from_matrix(ahead[:3, :3] @ behind[:3, :3].T).as_rotvec()
        assert_allclose(column, np.r_[(ahead - behind)[:3, 3], turn] / 2e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "seeds"),
    [
        # The first few end at a limit of the wrist if the tool takes its shortest turn.
        ("upright", [19, 39, 43, 57, 91, 113, 212, 453]),
        ("any-pose", [0, 3, 9, 13, 48, 195, 219, 263]),
        ("far-near", [0, 1, 2, 3, 12, 19, 69, 78, 327]),
        ("line", [0, 1, 2, 7, 27, 37, 44, 69, 111, 236, 249, 496, 792, 2478]),
        ("fast-line", [7, 27, 37, 52]),
        ("circle", [1, 4, 13]),
        ("legs", [25, 83]),
        ("rest", [21, 159, 189, 331, 391, 1009, 1163, 1239, 1255]),
        ("parking", [0, 1, 2, 3, 71]),
        ("posts", range(6)),
    ],
)
def test_a_share_of_each_sweep(name, seeds):
    assert task_kinds.faults(name, seeds, rovers.SWEEPS) == {}


@pytest.mark.parametrize("kind", KINDS)
def test_a_goal_to_the_side_inside_every_limit_and_then_small_moves_by_the_arm(kind):
    rover = PANDA.with_mobile_base(kind).with_limits(**RATES)
    controller, target = armqp.Controller(rover, 0.01), moved(rover.fk(rover.home), -0.5, 2)
    q, qd = run(controller, rover.home, target, 12)
    assert_allclose(rover.fk(q[-1]), target, atol=1e-6)
    assert over_the_limits(rover, q, qd, 0.01) < 1 + 1e-9
    assert 0.45 < np.hypot(*qd[:, :2].T).max() <= 0.5 + 1e-15
    assert (slip_of(q, qd, 0.01) < 0.003) == (kind == "differential")
    for step in 0.06 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]):
        after, _ = run(controller, q[-1], moved(target, *step), 3)
        controller.reset()
        assert abs(after[:, :2] - q[-1, :2]).max() < 0.006


@pytest.mark.parametrize("kind", KINDS)
def test_the_base_twist_is_the_command_in_the_bases_frame_also_while_it_stops(kind):
    rover = PANDA.with_mobile_base(kind).with_limits(**RATES)
    controller, q = armqp.Controller(rover, 0.01), rover.home + np.eye(10)[2]
    target = moved(rover.fk(q), -2, 1)
    for tick in range(300):
        command = (
            controller.step(q, target) if tick < 100 else controller.stop(q if tick % 2 else None)
        )
        middle = Rotation.from_euler("z", q[2] + 0.005 * command.qd[2])
        assert_allclose(middle.apply(command.base_twist), command.qd[:3], atol=1e-12)
        assert tick != 100 or abs(command.base_twist).min() > 0.01 or kind == "differential"
        assert command.base_twist[1] == 0 or kind == "planar"
        q = q + 0.01 * command.qd
    assert not command.qd.any()
    assert_allclose(pickle.loads(pickle.dumps(command)).base_twist, command.base_twist)
    assert armqp.Controller(PANDA).stop().base_twist is None


def test_a_reset_takes_over_a_base_that_is_backing_up():
    rover = PANDA.with_mobile_base().with_limits(**RATES)
    controller, q = armqp.Controller(rover, 0.01), rover.home + 2 * np.eye(10)[2]
    backward = np.pad([-0.4 * np.cos(2), -0.4 * np.sin(2)], (0, 8))
    for command in (lambda: controller.step(q, rover.fk(q)), lambda: controller.stop(q)):
        controller.reset(backward)
        assert command().base_twist[0] == pytest.approx(-0.4, abs=0.003)
    controller.reset(backward)
    assert not controller.stop().qd.any()


def test_the_callers_rows_are_in_the_worlds_axes():
    rover, along_y = PANDA.with_mobile_base(), np.eye(10)[1:2]
    q = rover.home + np.eye(10)[2]
    rows = armqp.Controller(rover, 0.01, armqp.RowTask(1))
    assert rows.step(q, (along_y, [0.2])).base_twist[0] == pytest.approx(0.2 / np.sin(1))
    target = moved(rover.fk(q), 2, 3)
    bounded = armqp.Controller(rover, 0.01).step(q, target, G=along_y, h=[0.1], W=np.eye(10) + 0.1)
    assert bounded.qd[1] == pytest.approx(0.1, abs=1e-3)
    assert bounded.base_twist[1] == 0


def test_a_position_drive_steers_the_base_from_where_it_is_measured():
    rover = PANDA.with_mobile_base().with_limits(**RATES)
    controller, q = armqp.Controller(rover, 0.01, drive="position"), rover.home
    target = moved(rover.fk(q), 1, 1)
    for _ in range(1500):
        command = controller.step(q, target)
        q = np.r_[q[:3] + 0.8 * 0.01 * command.qd[:3], command.q[3:]]  # the wheels spin a little
        assert command.status != "blocked"
    assert_allclose(rover.fk(q), target, atol=1e-6)


def test_the_real_links_ride_into_a_wall_without_touching_it_or_minding_the_floor():
    arm, bent = robot("franka", shapes=True)
    rover = arm.with_mobile_base(max_speed=1.0).with_limits(qdd_max=[0.7, 0.7, 1] + [5] * 7)
    wall, floor = armqp.Plane([1.5, 0, 0], [-1, 0, 0]), armqp.Plane([0, 0, 0], [0, 0, 1])
    controller = armqp.Controller(rover, 0.01, obstacles=[wall, floor], self_collision=True)
    q = np.r_[0, 0, 0.8, bent]
    assert controller.clearance(q) > 0
    q, _ = run(controller, q, moved(rover.fk(q), 3, 0), 8)
    gaps = []
    for one in q[::10]:
        base = rover.fk(one, "mobile_base")
        seen = armqp.Plane((wall.point - base[:3, 3]) @ base[:3, :3], wall.normal @ base[:3, :3])
        gaps.append(meshes_of("franka").clearance(arm, one[3:], [seen]))
    assert 0.004 < min(gaps) < 0.02


def test_the_chassis_is_kept_clear_of_the_arm_itself():
    rover = robot("franka", shapes=True)[0].with_mobile_base(size=[1.4, 0.6, 0.3])
    q = np.r_[0, 0, 0, robot("franka")[1]]
    controller = armqp.Controller(rover, 0.01, self_collision=True, locked=[0, 2])
    q, _ = run(controller, q, moved(rover.fk(q), 0, 0, -0.6), 4)
    assert "mobile_base" in controller.step(q[-1], rover.fk(q[-1])).closest
    assert rover.fk(q[-1])[2, 3] > 0.3
    assert not q[:, :3].any()


def test_the_base_keeps_up_with_a_path_and_objectives_leave_it_alone():
    rover = PANDA.with_mobile_base().with_limits(**RATES)
    controller, q = armqp.Controller(rover, 0.01, objective="drift-free"), rover.home
    line = Line(rover, q, [3, 1, 0], 20, 0.01)
    for t in np.arange(0, 30, 0.01):
        command = controller.step(q, *line.at(t))
        q = q + 0.01 * command.qd
        assert command.error < 1e-4
    assert q[0] > 2.5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["panda", "xarm7", "ur5"])
def test_on_a_long_way_the_hand_stays_ahead_of_the_base(name, kind):
    arm, bent = robot(name)
    rover = arm.with_mobile_base(kind).with_limits(qdd_max=[0.5, 0.5, 1] + [5] * arm.n)
    start = np.r_[0, 0, 0, bent]
    q, _ = run(armqp.Controller(rover, 0.01), start, target := moved(rover.fk(start), 10), 30)
    ahead = [rover.fk(one)[0, 3] - one[0] for one in q[::20]]
    assert min(ahead) > 0.5 * ahead[0]
    assert_allclose(rover.fk(q[-1]), target, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_jog_out_of_reach_upward_does_not_drive_the_base_away(kind):
    rover = PANDA.with_mobile_base(kind).with_limits(**RATES)
    controller, q = armqp.Controller(rover, 0.02), rover.home
    for _ in range(3000):
        q = q + 0.02 * (qd := controller.step_velocity(q, [0, 0, 0.2, 0, 0, 0]).qd)
    assert abs(q[:2]).max() < 0.6 and abs(qd[:2]).max() < 0.005


@pytest.mark.parametrize("kind", KINDS)
def test_a_base_that_no_task_calls_for_stands_still(kind):
    rover, wall = PANDA.with_mobile_base(kind), armqp.Plane([0.6, 0, 0], [-1, 0, 0])
    stretched = [0, 1, 0, -0.8, 0, 2, 0.8]
    tasks = [armqp.JointTask(PANDA.joint_names), armqp.LookAt("mobile_base", "x")]
    controller = armqp.Controller(rover, 0.01, tasks, obstacles=[wall])
    controller.disable(1)
    q, _ = run(controller, rover.home, [stretched, None], 3)
    assert not q[:, :3].any()
    assert controller.step(q[-1], [stretched, None]).status == "obstacle"
    controller.set_tasks(tasks[1])
    q, _ = run(controller, rover.home, [-3, 1, 1], 6)
    assert not q[:, :2].any()
    assert q[-1, 2] == pytest.approx(np.arctan2(1, -3))
    assert controller.step(q[-1], [-3, 1, 1]).status == "singular"


def jogged(rover, twists, **options):
    """The postures of a jog at 50 Hz with these level velocities."""
    controller, q = armqp.Controller(rover, 0.02, **options), [rover.home]
    for twist in twists:
        q.append(q[-1] + 0.02 * controller.step_velocity(q[-1], np.pad(twist, (0, 4))).qd)
    return np.array(q)


@pytest.mark.parametrize("kind", KINDS)
def test_short_paths_are_the_arms_however_quick_or_many(kind):
    rover = PANDA.with_mobile_base(kind)
    strokes = np.repeat([[0, 0.6], [0, -0.6]] * 2, 10, axis=0)
    steps = np.repeat([[0, 0.1], [0, 0]] * 3, 50, axis=0)
    for twists in (strokes, steps):
        assert abs(jogged(rover, twists)[:, :3]).max() < 0.003


def test_so_are_those_that_follow_a_long_one_without_a_pause():
    twists = np.repeat([[0.1, 0], [-0.1, 0]] * 3, [1000] + [40] * 5, axis=0)
    q = jogged(PANDA.with_mobile_base(), twists)
    assert q[1000, 0] > 1.5 and np.ptp(q[1000:, 0]) < 0.003


def test_the_base_does_not_pause_on_a_wide_curve():
    angles = np.linspace(0, 3.6, 1500)
    q = jogged(PANDA.with_mobile_base(), 0.2 * np.c_[np.cos(angles), np.sin(angles)])
    assert np.linalg.norm(np.diff(q[300:, :2], axis=0), axis=1).min() > 0.1 * 0.02


def test_a_differential_base_backs_along_a_line_that_comes_at_it():
    rover = PANDA.with_mobile_base()
    q = jogged(rover, [[-0.2, 0.03]] * 500)
    assert q[-1, 0] < -1.9 and abs(q[:, 2]).max() < 0.5  # it has made room for the arm again
    assert_allclose((rover.fk(q[-1]) - rover.fk(q[0]))[:3, 3], [-2, 0.3, 0], atol=1e-3)


def test_the_base_keeps_to_the_pace_of_a_capped_tool():
    rover = PANDA.with_mobile_base("planar")
    last = jogged(rover, [[0.5, 0]] * 1500, max_speed=0.05)[-1]
    assert rover.fk(last)[0, 3] - last[0] > 0.8 * rover.fk(rover.home)[0, 3]


def test_a_far_target_that_creeps_is_approached_at_full_speed():
    rover, twist = PANDA.with_mobile_base(), np.array([-0.05, 0, 0, 0, 0, 0])
    controller, q = armqp.Controller(rover, 0.02), rover.home
    for tick in range(1000):
        command = controller.step(q, moved(rover.fk(rover.home), -0.001 * tick, 8), twist)
        q = q + 0.02 * command.qd
        assert tick < 300 or tick > 700 or command.base_twist[0] > 0.45
    assert command.error < 1e-4


def test_a_base_that_can_only_turn_faces_its_target():
    rover = PANDA.with_mobile_base()
    q = jogged(rover, [[-0.05, 0.15]] * 150, locked=[0])
    x, y = rover.fk(q[-1])[:2, 3]
    assert q[-1, 2] == pytest.approx(np.arctan2(y, x), abs=0.1)


def test_two_hands_drive_straight_ahead():
    duo = armqp.load_arm("duo").with_mobile_base()
    controller = armqp.Controller(duo, 0.01, [armqp.Task(tip) for tip in duo.tips])
    targets = [moved(duo.fk(duo.home, tip), 3) for tip in duo.tips]
    q, _ = run(controller, duo.home, targets, 12)
    assert controller.step(q[-1], targets).error < 1e-6
    assert abs(q[:, 1:3]).max() < 0.02


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: PANDA.with_mobile_base("tracked"), "kind of base"),
        (lambda: PANDA.with_mobile_base(max_speed=0), "max_speed"),
        (lambda: PANDA.with_mobile_base(max_spin=np.inf), "max_spin"),
        (lambda: PANDA.with_mobile_base(size=[1, 0, 1]), r"size\[1\]"),
        (lambda: PANDA.with_mobile_base(mount=np.zeros((4, 4))), "mount"),
        (lambda: armqp.Controller(PANDA.with_mobile_base()).step(PANDA.home, np.eye(4)), "yaw"),
        (lambda: PANDA.with_mobile_base().with_mobile_base(), "already"),
        (lambda: PANDA.with_mobile_base().with_limits(q_max=3), "range of base_x"),
        (lambda: armqp.Controller(PANDA.with_mobile_base(), task=armqp.JointTask([0])), "both"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(armqp.InputError, match=words):
        make()


def test_other_limits_do_not_raise_the_caps():
    rover = PANDA.with_mobile_base("planar", 0.3, 0.4).with_limits(qd_max=5)
    _, qd = run(armqp.Controller(rover, 0.01, armqp.JointTask()), rover.home, rover.home + 1, 1)
    assert 0.97 < rovers.over_the_caps(qd, 0.3, 0.4) <= 1

"""JointTask, LookAt and RowTask: their rows, their promises, and bad input."""

import pickle

import numpy as np
import pinocchio
import pytest
import task_kinds
from driving import assert_within_limits
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rig import FILES, _located, reversals, robot, unit
from task_kinds import angle_to, off_the_line, run_until

import armqp

PANDA = armqp.load_arm("panda").with_limits(qdd_max=np.inf)
RATED = armqp.load_arm("panda-rated")


def run(controller, q, targets, seconds, **extras):
    return run_until(controller, q, targets, seconds, lambda command: False, **extras)


@pytest.mark.parametrize("name", ["franka", "ur5", "xarm7"])
@given(seed=st.integers(0, 1000))
def test_a_gazes_rows_are_pinocchios_spin_less_that_of_the_line_of_sight(name, seed):
    rng, (arm, bent) = np.random.default_rng(seed), robot(name)
    q, tip = bent + rng.uniform(-0.3, 0.3, arm.n), arm.tips[0]
    point = arm.fk(q)[:3, 3] + rng.uniform(0.1, 2) * unit(rng)
    controller = armqp.Controller(arm, task=armqp.LookAt(tip))
    controller.step(q, point)
    model = pinocchio.buildModelFromUrdf(str(_located(FILES[name][0])))
    data, frame = model.createData(), model.getFrameId(tip)

    def seen(q):
        pinocchio.framesForwardKinematics(model, data, np.pad(q, (0, model.nq - arm.n)))
        way = point - data.oMf[frame].translation
        return data.oMf[frame].rotation.copy(), way / np.linalg.norm(way)

    (axes, sight), columns = seen(q), []
    for step in 1e-6 * np.eye(arm.n):
        (ahead, further), (behind, nearer) = seen(q + step), seen(q - step)
        spin = pinocchio.log3(ahead @ behind.T) - np.cross(sight, further - nearer)
        columns.append(spin @ axes[:, :2] / 2e-6)
    assert_allclose(controller.qp.J, np.transpose(columns), atol=1e-6)


@pytest.mark.parametrize("axis", ["x", "-y", "z", [1, 2, -2]])
def test_the_angle_to_a_moving_point_shrinks_at_the_gain(axis):
    vector = {"x": [1, 0, 0], "-y": [0, -1, 0], "z": [0, 0, 1]}.get(str(axis), axis)
    vector, q = np.divide(vector, np.linalg.norm(vector)), PANDA.home
    pose, velocity = PANDA.fk(q), np.array([0.1, -0.2, 0.05])
    point = pose[:3, 3] + pose[:3, :3] @ (0.5 * vector + [0.03, 0.02, 0.04])
    controller = armqp.Controller(PANDA, 1e-7, armqp.LookAt("tool", axis, gain=2))
    command = controller.step(q, point, velocity)
    ahead, behind = (
        angle_to(PANDA, q + t * command.qd, vector, point + t * velocity) for t in (1e-6, -1e-6)
    )
    assert command.orientation_error == pytest.approx(angle_to(PANDA, q, vector, point), abs=1e-12)
    assert (ahead - behind) / 2e-6 == pytest.approx(-2 * command.orientation_error, abs=1e-6)


def test_the_rows_of_joints_and_of_the_caller_are_as_given():
    J, b = np.arange(14.0).reshape(2, 7) % 5, np.array([0.3, -0.2])
    tasks = [armqp.JointTask(["panda_joint6", 1], gain=3), armqp.RowTask(2)]
    controller = armqp.Controller(PANDA, task=tasks)
    goal, speeds = PANDA.home[[5, 1]] + [0.01, -0.02], [0.1, 0.2]
    command = controller.step(PANDA.home, [goal, (J, b)], [speeds, None])
    assert_allclose(command.qd[[5, 1]], [0.13, 0.14], atol=1e-6)
    assert_allclose(J @ command.qd, b, atol=1e-6)
    assert_allclose(command.errors, [np.hypot(0.01, 0.02), 0])


@pytest.mark.parametrize(
    ("name", "seeds"),
    [
        ("line", [*range(15), 206]),
        ("capped-line", [0, 24, 87, 176]),
        ("gaze", range(10)),
        ("behind", [*range(10), 478, 494]),
        ("rows", [*range(10), 241, 368, 491, 578, 766, 887]),
    ],
)
def test_a_share_of_each_sweep(name, seeds):
    assert task_kinds.faults(name, seeds) == {}


def test_a_goal_on_a_limit_may_come_through_single_precision():
    goal = RATED.q_max.astype(np.float32).astype(float)
    assert (goal > RATED.q_max).any()
    assert armqp.Controller(RATED, 0.004, armqp.JointTask()).step(RATED.q_max, goal).status == "ok"


def test_a_goal_past_a_limit_or_a_lock_holds_no_other_joint_back():
    goal = RATED.home + np.r_[5, [0.3] * 6]
    for locked, first, status in (([], RATED.q_max[0], "position_limit"), ([0], 0, "locked_joint")):
        controller = armqp.Controller(RATED, 0.004, armqp.JointTask(), locked=locked)
        q, qd = run(controller, RATED.home, goal, 5)
        assert_within_limits(RATED, 0.004, q, qd)
        assert off_the_line(q, RATED.home, np.r_[first, goal[1:]]) < 1e-6
        assert_allclose(q[-1], [first, *goal[1:]], atol=1e-9)
        assert controller.step(q[-1], goal).status == status


def test_an_endless_joint_takes_the_short_way():
    arm = armqp.planar_arm([1, 1]).with_limits(q_min=-np.inf, q_max=np.inf)
    q, _ = run(armqp.Controller(arm, 0.01, armqp.JointTask()), np.array([3.0, 0]), [-3.0, 1], 3)
    assert_allclose(q[-1], [2 * np.pi - 3, 1], atol=1e-9)


@pytest.mark.parametrize("slow_down", [False, True])
def test_joints_keep_clear_of_an_obstacle_on_their_line(slow_down):
    goal = RATED.home + 1.5 * np.eye(7)[0]
    ball = armqp.Sphere(RATED.fk((RATED.home + goal) / 2)[:3, 3] + [0.03, 0, 0], 0.05)
    options = {"obstacles": [ball], "link_radius": 0.03, "slow_down": slow_down}
    controller = armqp.Controller(RATED, 0.004, armqp.JointTask(), **options)
    q, _ = run(controller, RATED.home, goal, 6)
    gaps = [np.linalg.norm(RATED.fk(one)[:3, 3] - ball.center) - 0.08 for one in q]
    assert 0.005 < min(gaps) < 0.05
    assert (off_the_line(q, RATED.home, goal) < 0.02) == slow_down


def test_the_caps_hold_the_tip_under_a_joint_task():
    controller = armqp.Controller(RATED, 0.002, armqp.JointTask(), max_speed=0.2)
    q, _ = run(controller, RATED.home, RATED.home + 0.5, 3)
    speeds = np.linalg.norm(np.diff([RATED.fk(one)[:3, 3] for one in q], axis=0), axis=1) / 0.002
    assert speeds.max() == pytest.approx(0.2, rel=0.005)


def test_a_joint_goal_by_name():
    controller = armqp.Controller(PANDA, task=armqp.JointTask(["panda_joint4", "panda_joint2"]))
    forms = "home", {"panda_joint2": -0.3, "panda_joint4": -2.2}, [-2.2, -0.3], [[-2.2, -0.3]]
    commands = [controller.reset() or controller.step(PANDA.home + 0.1, one).qd for one in forms]
    assert commands[0][3] < 0
    assert_array_equal(commands, [commands[0]] * 4)


@pytest.mark.parametrize("offset", [0, 1e-300, 1e-9, 1e-4])
def test_a_point_at_the_links_origin_does_no_harm(offset):
    controller = armqp.Controller(RATED, task=armqp.LookAt("tool"))
    q, _ = run(controller, RATED.home, RATED.fk(RATED.home)[:3, 3] + offset, 0.5)
    assert abs(q - RATED.home).max() < 0.01


def test_a_planar_arm_does_not_flee_from_a_point_off_its_plane():
    arm = armqp.load_arm("planar3")
    pose = arm.fk(arm.home)
    point = pose[:3, 3] + 0.3 * pose[:3, 0] + [0, 0, 0.1]
    q, _ = run(armqp.Controller(arm, 0.01, armqp.LookAt("tool", "x")), arm.home, point, 2)
    assert abs(q - arm.home).max() < 1e-6


def test_a_gaze_below_a_quick_move_is_not_damped():
    summary = armqp.simulate("panda-look-at", advise=False).summary
    assert summary["max_orientation_error"] < 1e-6


def test_a_stream_carries_the_point():
    stream, point = armqp.Stream(30), np.array([0.6, 0.1, 0])
    stream.push(point, 0.0)
    both = [armqp.Controller(PANDA, task=armqp.LookAt("tool")) for _ in range(2)]
    assert_array_equal(
        both[0].step(PANDA.home, *stream.at(1.0)).qd, both[1].step(PANDA.home, point).qd
    )


@pytest.mark.parametrize("size", [1e-30, 1e-4, 1e6, 1e90])
def test_the_units_of_rows_do_not_matter(size):
    J, b = np.array([[1.0, 2, 0, 0, -1, 0, 0], [0, 1, 0, 1, 0, 0, 0]]), np.array([0.5, -0.3])
    command = armqp.Controller(PANDA, task=armqp.RowTask(2)).step(PANDA.home, (size * J, size * b))
    assert_allclose(command.qd, np.linalg.pinv(J) @ b, atol=1e-6)


def test_rows_that_conflict_share_the_miss_and_empty_ones_ask_nothing():
    J, b = np.eye(7)[[0, 0, 1]] * [[1], [1], [0]], np.array([0.2, 0.4, 5])
    command = armqp.Controller(PANDA, task=armqp.RowTask(3)).step(PANDA.home, (J, b))
    assert_allclose(command.qd, 0.3 * np.eye(7)[0], atol=1e-5)
    assert command.status == "singular"


def test_a_row_that_runs_into_its_singularity_comes_to_rest():
    arm = armqp.load_arm("planar3")

    def stretch(q):
        return arm.jacobian(q)[:1], 10 * (2 - arm.fk(q)[0, 3:])

    _, qd = run(armqp.Controller(arm, 0.004, armqp.RowTask(1)), arm.home, stretch, 5)
    assert reversals(qd, 0.004, 0.02) < 5
    assert abs(qd[-1]).max() < 1e-3


def test_a_jog_with_every_kind():
    tasks = [
        armqp.Task("tool", "position"),
        armqp.LookAt("tool"),
        armqp.JointTask([6]),
        armqp.RowTask(1),
    ]
    controller, q = armqp.Controller(PANDA, 0.002, tasks), PANDA.home
    start, rows = PANDA.fk(q), (np.eye(7)[2], 0)
    point = start[:3, 3] + 0.4 * start[:3, 2]
    for _ in range(500):
        q = q + 0.002 * controller.step_velocity(q, [[0, 0.1, 0], point, 0.2, rows]).qd
    assert_allclose(PANDA.fk(q)[:3, 3] - start[:3, 3], [0, 0.1, 0], atol=1e-5)
    assert angle_to(PANDA, q, np.eye(3)[2], point) < 1e-5
    assert_allclose((q - PANDA.home)[[2, 6]], [0, 0.2], atol=1e-6)


GOOD = [np.zeros(3), np.zeros(2), (np.ones((1, 7)), np.zeros(1))]


@pytest.mark.parametrize(
    ("index", "target", "words"),
    [
        (0, [0, np.nan, 0], r"task\[0\]: target\[1\] is NaN"),
        (0, np.zeros(2), "must hold 3 numbers"),
        (0, None, r"call disable\(0\)"),
        (1, np.array([0, np.inf]), r"task\[1\]: target\[1\] is inf"),
        (1, np.zeros(7), "must hold 2 numbers"),
        (1, {"panda_joint1": 0}, "no value for 'panda_joint2'"),
        (1, "hom", "pose"),
        (2, (np.ones((2, 7)), np.zeros(1)), r"task\[2\]: J must be 1 x 7"),
        (2, (np.ones((7, 1)), np.zeros(1)), "J must be 1 x 7"),
        (2, (np.full((1, 7), np.nan), np.zeros(1)), r"J\[0, 0\] is NaN"),
        (2, (np.ones((1, 7)), np.array([np.nan])), r"b\[0\] is NaN"),
        (2, (np.full((1, 7), 1e200), np.zeros(1)), "the limit is 1e"),
        (2, np.ones((1, 7)), r"the pair \(J, b\)"),
    ],
)
def test_a_bad_target_raises_and_changes_nothing(index, target, words):
    tasks = [armqp.LookAt("tool"), armqp.JointTask([0, 1]), armqp.RowTask(1)]
    controller = armqp.Controller(RATED, task=tasks, drive="position")
    controller.step(RATED.home, GOOD)
    before = pickle.dumps(controller)
    with pytest.raises(armqp.InputError, match=words):
        controller.step(RATED.home, [*GOOD[:index], target, *GOOD[index + 1 :]])
    assert pickle.dumps(controller) == before


@pytest.mark.parametrize(
    ("task", "words"),
    [
        (armqp.JointTask([]), "at least one"),
        (armqp.JointTask([1, "panda_joint2"]), "twice"),
        (armqp.JointTask("elbow"), "'elbow'"),
        (armqp.JointTask([7]), "0 to 6"),
        (armqp.JointTask(gain=1e6), "unstable"),
        (armqp.LookAt("hand"), "'hand'"),
        (armqp.LookAt("tool", "w"), "axis"),
        (armqp.LookAt("tool", [0, 0, 0]), "direction"),
        (armqp.RowTask(0), "count"),
        (armqp.RowTask(1.5), "count"),
        (armqp.RowTask(1, priority=0), "priority"),
    ],
)
def test_a_bad_task_is_named(task, words):
    with pytest.raises(armqp.InputError, match=words):
        armqp.Controller(PANDA, task=task)


@given(st.integers(0, 10_000), st.sampled_from([1, 1e6, 1e99]))
def test_any_finite_target_gives_a_command_inside_the_limits(seed, size):
    rng = np.random.default_rng(seed)
    arm = RATED.with_mobile_base(["planar", "differential"][seed % 2]) if seed % 3 else RATED
    kinds = [armqp.Task("tool"), armqp.JointTask(), armqp.LookAt("tool"), armqp.RowTask(2)]
    tasks = [type(one)(**vars(one) | {"priority": rng.integers(1, 4)}) for one in kinds]
    controller, q = armqp.Controller(arm, 0.01, tasks, slow_down=seed % 5 == 0), arm.home

    def wild(*shape):
        return rng.normal(size=shape) * size ** rng.uniform(-1, 1)

    for _ in range(5):
        pose = arm.fk(q)
        pose[:3, 3] = wild(3)
        targets = [pose, wild(arm.n), wild(3), (wild(2, arm.n), wild(2))]
        qd = controller.step(q, targets, [wild(6), wild(arm.n), wild(3), None]).qd
        assert (abs(qd) <= arm.qd_max + 1e-12).all()
        q = q + 0.01 * qd

"""Several tasks and their priorities."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from robots import HANDS, quietly
from stacks import stacks

import armqp

DUO = armqp.load_arm("duo")


def hands_on_circles(arm, start, far=False):
    """Each hand's errors, and the last command. With `far`, the second is sent out of reach."""
    tasks = [armqp.Task(tip, priority=1 + far * k) for k, tip in enumerate(arm.tips)]
    controller, q, errors = armqp.Controller(arm, task=tasks), np.array(start, float), []
    share = np.minimum(np.arange(30_001 if far else 3001) / 3000, 1)
    angle = 2 * np.pi * share**3 * (10 - 15 * share + 6 * share**2)
    poses = np.tile([arm.fk(q, tip) for tip in arm.tips], (len(angle), 1, 1, 1))
    poses[:, :, 1:3, 3] += 0.04 * np.c_[np.cos(angle) - 1, np.sin(angle)][:, None]
    poses[:, 1, :3, 3] += far * np.array([0.5, -2, 0.5])
    twists = np.pad(np.diff(poses[..., :3, 3], axis=0), ((0, 0), (0, 0), (0, 3))) / 0.001
    for targets, twist in zip(poses, twists, strict=False):
        reached = [arm.fk(q, tip)[:3, 3] for tip in arm.tips]
        errors.append(np.linalg.norm(reached - targets[:, :3, 3], axis=1))
        q = q + 0.001 * (command := controller.step(q, targets, twist)).qd
    return np.max(errors, axis=0), command


@pytest.mark.parametrize("name", HANDS)
def test_two_hands_on_circles(name, robot_file):
    tips, start = HANDS[name]
    arm = quietly(robot_file(name), tips)
    assert arm.n == len(start)
    assert hands_on_circles(arm, start)[0].max() < 1e-7


@pytest.mark.parametrize("name", HANDS)
@pytest.mark.parametrize("qdd_max", [np.inf, 10])
def test_a_hand_out_of_reach_costs_the_other_nothing(name, qdd_max, robot_file):
    tips, start = HANDS[name]
    arm = quietly(robot_file(name), tips).with_limits(qdd_max=qdd_max)
    errors, last = hands_on_circles(arm, start, far=True)
    assert errors[0] < 1e-5 and last.errors[1] == last.error > 0.5
    assert abs(last.qd).max() < 1e-3


def test_without_curvature_each_level_misses_as_little_as_daqps():
    tally, _ = stacks(300, sliding=True)
    assert +tally == {"levels": tally["levels"], "can be met": tally["can be met"]}
    assert 100 < tally["can be met"] < tally["levels"] - 100


def test_a_lower_level_never_changes_a_higher_one():
    assert stacks(300, sliding=False)[0]["changed by a lower level"] == 0


def test_a_relative_task_carries():
    run = armqp.simulate("duo-carry")
    grips = [np.linalg.inv(DUO.fk(q)) @ DUO.fk(q, "right_hand") for q in run.q[::10]]
    assert np.ptp(grips, axis=0).max() < 1e-6 < 0.15 < np.ptp(run.log["y"])


def test_an_elbow_is_steered_by_what_the_hand_leaves():
    tasks = [armqp.Task("left_hand"), armqp.Task("left_elbow", "y", priority=2, gain=3)]
    controller, q = armqp.Controller(DUO, 0.01, tasks), DUO.home
    hand, elbow = DUO.fk(q), DUO.fk(q, "left_elbow")[:3, 3] + [0, 0.05, 0]
    for _ in range(500):
        q = q + 0.01 * controller.step(q, [hand, elbow]).qd
    assert_allclose(DUO.fk(q), hand, atol=1e-7)
    assert DUO.fk(q, "left_elbow")[1, 3] == pytest.approx(elbow[1], abs=1e-6)


def test_slowing_down_keeps_both_hands_on_their_paths():
    overrides = {"duration": 0.5, "slow_down": True, "qdd_max": np.inf, "task.1.priority": 1}
    summary = armqp.simulate("duo-carry", overrides, advise=False).summary
    assert summary["min_scale"] < 0.8 and summary["max_position_error"] < 1e-5


@pytest.mark.parametrize(
    ("task", "targets", "message"),
    [
        ([armqp.Task("left_hnd")], None, r"task\[0\].*left_hand"),
        ([armqp.Task("left_hand"), "pose"], None, r"task\[1\] must be a Task"),
        ([armqp.Task("left_hand", relative_to="left_hand")], None, "no joint moves"),
        ([armqp.Task(tip) for tip in DUO.tips], np.eye(4), "must hold 2"),
        ([armqp.Task(tip) for tip in DUO.tips], [np.eye(4), np.ones((4, 4))], r"task\[1\]"),
    ],
)
def test_bad_tasks(task, targets, message):
    with pytest.raises(armqp.InputError, match=message):
        armqp.Controller(DUO, task=task).step(DUO.home, targets)


def test_a_run_of_several_tasks_is_saved_whole(tmp_path):
    left, right = (DUO.fk(DUO.home, tip)[:3, 3] for tip in DUO.tips)
    paths = [
        lambda t: np.add(left, [0, 0, 0.05 * t * t]),
        lambda t: np.add(right, [0.05 * t * t, 0, 0]),
        None,
    ]
    tasks = [
        *(armqp.Task(tip, "position") for tip in DUO.tips),
        armqp.Task("left_elbow", "y", priority=2),
    ]
    run = armqp.simulate(armqp.Scenario(DUO, paths, duration=1, controller={"task": tasks}))
    assert run.log["x_2"][-1] == pytest.approx(right[0] + 0.05, abs=1e-5)
    for _ in range(2):
        folder = run.save(tmp_path / "run")
    loaded = armqp.load_run(folder)
    assert loaded.summary == run.summary and list(loaded.log) == list(run.log)
    assert_array_equal(loaded.log["position_error_3"], run.log["position_error_3"])
    assert_allclose(armqp.simulate(folder).q, run.q, atol=1e-4)
    copy = pickle.loads(pickle.dumps(loaded.scenario.arm))
    assert_array_equal(copy.fk(DUO.home, "right_elbow"), DUO.fk(DUO.home, "right_elbow"))

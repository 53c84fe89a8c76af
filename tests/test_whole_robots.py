"""Trees, several tasks and their priorities."""

import pickle
import warnings

import numpy as np
import pinocchio
import pytest
from mjcf_check import largest_difference
from numpy.testing import assert_allclose, assert_array_equal
from robots import HANDS
from stacks import stacks

import armqp

DUO = armqp.load_arm("duo")


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return armqp.load_arm(*arguments, **options)


def test_all_tips_of_the_public_trees_agree_with_pinocchio(robot_files):
    rng, trees = np.random.default_rng(0), 0
    for file in robot_files:
        try:
            model = pinocchio.buildModelFromUrdf(str(file))
        except ValueError:
            continue
        last = [j for j in range(1, model.njoints) if j not in model.parents]
        if len(last) < 2 or "<mimic" in file.read_text() or max(model.nvs) > 1:
            continue
        bodies = [frame for frame in model.frames if frame.type == pinocchio.BODY]
        tips = [next(one.name for one in bodies[::-1] if one.parentJoint == j) for j in last]
        arm, data, trees = quietly(file, tips), model.createData(), trees + 1
        columns = [model.idx_vs[model.getJointId(name)] for name in arm.joint_names]
        assert sorted(columns) == list(range(model.nv))
        q, step = rng.uniform(-1, 1, arm.n), np.zeros(model.nv)
        step[columns] = q
        whole = pinocchio.integrate(model, pinocchio.neutral(model), step)
        for tip in tips:
            frame = model.getFrameId(tip, pinocchio.BODY)
            J = pinocchio.computeFrameJacobian(
                model, data, whole, frame, pinocchio.LOCAL_WORLD_ALIGNED
            )
            assert_allclose(arm.jacobian(q, tip), J[:, columns], atol=1e-9, err_msg=file.name)
            assert_allclose(arm.fk(q, tip), data.oMf[frame].homogeneous, atol=1e-9)
    assert trees >= 20


def random_mjcf(rng):
    def numbers(count, spread=1.0):
        return " ".join(map(repr, rng.normal(0, spread, count).tolist()))

    def body(name, depth):
        joints = "".join(
            f'<joint name="{name}j{i}" type="{rng.choice(["hinge", "slide"])}" axis="{numbers(3)}" '
            f'pos="{numbers(3, 0.1)}" ref="{numbers(1, 0.2)}" range="-40 50"/>'
            for i in range(rng.integers(depth == 0, 3))
        )
        below = [body(f"{name}{i}", depth + 1) for i in range(rng.integers(1, 3) * (depth < 3))]
        site = f'<site name="{name}s" pos="{numbers(3)}" euler="{numbers(3, 90)}"/>'
        inside = f'{joints}<geom size="0.02"/>{site}{"".join(below)}'
        return f'<body name="{name}" pos="{numbers(3, 0.2)}" quat="{numbers(4)}">{inside}</body>'

    return f"<mujoco><worldbody>{body('b', 0)}</worldbody></mujoco>"


@pytest.mark.parametrize("seed", range(8))
def test_mjcf_agrees_with_mujoco(seed, write):
    file = write("tree.xml", random_mjcf(np.random.default_rng(seed)))
    assert largest_difference(file, ["b000s", "b00", "b0s"]) < 1e-12


def test_mjcf_needs_its_meshes_only_for_collisions(write):
    file = write(
        "arm.xml",
        '<mujoco><asset><mesh name="m" file="gone.stl"/></asset><worldbody><body name="a">'
        '<joint name="j"/><geom type="mesh" mesh="m"/><site name="s" pos="1 0 0"/></body>'
        "</worldbody></mujoco>",
    )
    assert quietly(file, "s").fk([np.pi / 2])[1, 3] == pytest.approx(1)
    with pytest.raises(armqp.FileError, match=r"gone\.stl"):
        quietly(file, "s", collisions=True)
    with pytest.raises(armqp.FileError, match="unknown tip"):
        quietly(file, "hand")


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
    summary = armqp.simulate("duo-carry", overrides).summary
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

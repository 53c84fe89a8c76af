"""`controller.ik`: tasks, locks, shapes and loads. coal judges the real meshes."""

import numpy as np
import pytest
from meshes import Contacts
from plans import case
from rig import robot

import armqp

PANDA = armqp.load_arm("panda")


@pytest.mark.parametrize("seed", [0, 1, 2, 9, 10, 11])
def test_an_answer_keeps_the_margin_and_the_locks(seed):
    one, rng = case(seed), np.random.default_rng(seed)
    controller, arm, options = one.controller, one.controller.arm, one.options
    touch = Contacts(
        one.name, arm, options["obstacles"], one.loads, options["self_collision"]
    ).touch
    postures, seeds = rng.uniform(arm.q_min, arm.q_max, (2, 40, arm.n))
    seeds[:, options["locked"]] = postures[:, options["locked"]]
    for posture, start in zip(postures, seeds, strict=True):
        found = controller.ik([target := arm.fk(posture)], start)
        assert found.solved or controller.clearance(posture) < 2 * options["margin"]
        assert (found.q[options["locked"]] == start[options["locked"]]).all()
        if found.solved:
            assert abs(arm.fk(found.q) - target)[:3, 3].max() < 1e-6 and not touch(found.q)


def test_the_elbow_goes_round_a_ball():
    arm, target = armqp.load_arm("planar3"), [0.7, 0.3]
    for radius in (0.05, 0.2):
        seed = arm.ik(target, task="xy").q
        centre = arm.skeleton(seed)[-3]
        controller = armqp.Controller(arm, task="xy", obstacles=[armqp.Sphere(centre, radius)])
        found = controller.ik(target, seed)
        joints = arm.skeleton(found.q)
        along = np.linspace(joints[:-1], joints[1:], 200)
        assert found.solved and np.linalg.norm(along - centre, axis=2).min() >= radius + 0.01


def test_a_load_that_is_in_the_way_is_named():
    target = PANDA.fk(PANDA.home)
    ball = armqp.Sphere((target @ [0, 0, 0.2, 1])[:3], 0.05)
    controller = armqp.Controller(PANDA, obstacles=[ball], avoid_obstacles=False)
    assert controller.ik(target).solved
    controller.set_carried([armqp.Box([0, 0, 0.15], [0.05] * 3)])
    found = controller.ik(target)
    assert not found.solved and found.blocking == ("carried 1 (box)", "obstacle 1 (sphere)")
    assert controller.clearance(found.q) >= 0.01 - 1e-9


def test_two_hands_a_gaze_and_a_joint():
    arm, start = robot("baxter")
    q, (left, right) = start + 0.3, arm.tips
    point = (arm.fk(q, right) @ [0, 0, 0.5, 1])[:3]
    tasks = [armqp.Task(left), armqp.LookAt(right), armqp.JointTask([8])]
    found = armqp.Controller(arm, task=tasks).ik([arm.fk(q, left), point, [q[8]]], start)
    assert found.solved and found.q[8] == pytest.approx(q[8], abs=1e-6)
    assert arm.fk(found.q, left) == pytest.approx(arm.fk(q, left), abs=2e-6)
    x, y, z, _ = np.linalg.solve(arm.fk(found.q, right), [*point, 1])
    assert np.hypot(x, y) < 1e-6 * z


def test_the_higher_priority_is_met_first():
    tasks = [armqp.Task("tool", "position", priority=2), armqp.Task("tool", "position")]
    controller, here = armqp.Controller(PANDA, task=tasks), np.array([0.4, 0.1, 0.5])
    found = controller.ik([here + 0.1, here])
    assert not found.solved and found.errors == pytest.approx([0.1 * np.sqrt(3), 0], abs=1e-6)
    assert controller.ik([here + 0.1, None]).solved
    controller.disable(tasks[0])
    batch = controller.ik([[here + 5, here], [here, here + 5]])
    assert batch.solved.tolist() == [True, False]


@pytest.mark.parametrize("kind", ["planar", "differential"])
def test_a_base_is_placed_where_it_is_needed(kind):
    arm, target = PANDA.with_mobile_base(kind), PANDA.fk(PANDA.home + 0.3)
    target[:2, 3] += [20, -7]
    assert arm.fk(armqp.Controller(arm).ik(target).q) == pytest.approx(target, abs=2e-6)


def test_it_leaves_the_ticks_as_they_were():
    def ticks(asks):
        ball = armqp.Sphere([0.4, 0.2, 0.4], 0.1)
        controller, q = armqp.Controller(PANDA, 0.01, obstacles=[ball]), PANDA.home
        for _ in range(50):
            q = q + 0.01 * controller.step(q, PANDA.fk(PANDA.home + 0.4)).qd
            for _ in range(asks):
                controller.ik(PANDA.fk(q - 0.5))
        return q

    assert (ticks(0) == ticks(1)).all()


def test_rows_have_no_place_to_be():
    controller = armqp.Controller(PANDA, task=[armqp.Task("tool"), armqp.RowTask(1)])
    assert controller.ik([PANDA.fk(PANDA.home + 0.2), None]).solved
    with pytest.raises(armqp.InputError, match=r"task\[1\] is a RowTask"):
        controller.ik([PANDA.fk(PANDA.home), (np.ones((1, 7)), [0])])
    with pytest.raises(armqp.InputError, match="nothing to reach"):
        controller.ik([None, None])

"""What a controller does for a user who gives it no setting."""

import pickle

import by_default
import numpy as np
import pytest
import shipped_shapes
from driving import drive, moved
from urdf_text import ball, joint, link, robot

import armqp

PANDA = armqp.load_arm("panda")
HOME = PANDA.fk(PANDA.home)
PEA = [armqp.Sphere([1, 0.5, 0], 0)]


def stick(shape):
    """It has the shape at (1, 0, 0), a tip there, and one joint."""
    parts = link("a"), link("b", shape, "1 0 0"), link("tip"), joint("j", "revolute", "a", "b")
    return robot(*parts, joint("end", "fixed", "b", "tip", "1 0 0"))


@pytest.mark.parametrize("name", ["Franka Panda", "UR10", by_default.SHIPPED])
def test_a_share_of_the_sweep(name):
    found = by_default.sweep(name, range(6))
    assert found.keys() == {"runs", "came near"} and found["came near"] > 3


def test_the_sweep_finds_faults_without_the_defaults():
    found = by_default.sweep("Franka Panda", range(4), bare=True)
    assert found["touched"] > 1 and found["passed a limit"] > 1


def test_the_shapes_are_read_for_the_first_obstacle(write):
    arm = armqp.load_arm(write("r.urdf", stick(ball(0.1))))
    for one in (arm, pickle.loads(pickle.dumps(arm)), arm.with_limits(qd_max=2)):
        assert armqp.Controller(one, obstacles=PEA).clearance([0]) == pytest.approx(0.4)
    later = armqp.Controller(arm)
    later.set_obstacles(PEA)
    assert later.clearance([0]) == pytest.approx(0.4)
    rover = armqp.Controller(arm.with_mobile_base(), obstacles=PEA)
    assert rover.clearance([0, 0.1, 0, 0]) == pytest.approx(0.3)


def test_a_radius_wins_over_shapes_that_were_not_asked_for(write):
    file = write("r.urdf", stick(ball(0.1)))
    arms = [armqp.load_arm(file, collisions=asked) for asked in (False, True)]
    found = [armqp.Controller(arm, obstacles=PEA, link_radius=0).clearance([0]) for arm in arms]
    assert found == pytest.approx([0.5, 0.4])


@pytest.mark.parametrize("shape", ["", '<mesh filename="missing.stl"/>'])
def test_links_without_a_thickness_are_refused(write, shape):
    arm = armqp.load_arm(write("r.urdf", stick(shape)))
    for call in (
        lambda: armqp.Controller(arm, obstacles=PEA),
        lambda: armqp.Controller(arm, self_collision=True),
        lambda: armqp.Controller(arm).set_obstacles(PEA),
        lambda: armqp.Controller(arm).set_carried(PEA),
    ):
        with pytest.raises(armqp.InputError, match="link_radius"):
            call()


def test_a_planar_arm_stays_a_line():
    assert armqp.Controller(armqp.planar_arm([1]), task="xy", obstacles=PEA).clearance([0]) == 0.5


def test_shapes_are_not_read_while_the_loop_runs(write):
    arm = armqp.load_arm(write("r.urdf", stick(ball(0.1))))
    (controller := armqp.Controller(arm)).step([0], arm.fk([1]))
    with pytest.raises(armqp.InputError, match="collisions=True"):
        controller.set_obstacles(PEA)
    assert controller.clearance([0]) == np.inf
    controller.reset()
    controller.set_obstacles(PEA)
    assert controller.clearance([0]) == pytest.approx(0.4)


def test_shapes_are_not_taken_from_a_file_that_has_changed(write):
    arm = armqp.load_arm(write("r.urdf", stick(ball(0.1))))
    write("r.urdf", stick(ball(0.1)).replace('"0 0 1"', '"0 1 0"'))
    with pytest.raises(armqp.InputError, match="has changed"):
        armqp.Controller(arm, obstacles=PEA)


def test_a_tool_is_kept_clear_unless_it_is_not_solid(write):
    arm, tool = armqp.load_arm(write("r.urdf", stick(ball(0.1)))), moved(np.eye(4), 0, 0.3)
    for solid, clearance in ((True, 0.2), (False, 0.4)):
        fitted = armqp.Controller(arm.with_tool(tool, solid=solid), obstacles=PEA)
        (changed := armqp.Controller(arm)).set_tool(tool, solid=solid)
        changed.set_obstacles(PEA)
        assert [fitted.clearance([0]), changed.clearance([0])] == pytest.approx([clearance] * 2)


@pytest.mark.parametrize(
    "shape", [ball(0.1), '<box size=".2 .2 .2"/>', '<cylinder radius=".1" length="3"/>']
)
def test_a_tip_beyond_the_shapes_is_kept_clear_too(write, shape):
    def clearance(end, point):
        text = stick(shape).replace('"tip"/><origin xyz="1 0 0"', f'"tip"/><origin xyz="{end} 0 0"')
        arm = armqp.load_arm(write("r.urdf", text))
        return armqp.Controller(arm, obstacles=[armqp.Sphere(point, 0)]).clearance([0])

    found = clearance(1.4, [1.5, 0, 0]), clearance(1.4, [1.3, 0.05, 0]), clearance(1, [1.5, 0, 0])
    assert found == pytest.approx([0.1, 0.05, 0.4], abs=1e-5)
    assert clearance(1.4, [0.5, 0, 0]) == pytest.approx(0.4, abs=1e-5)


def test_a_position_drive_refuses_an_arm_that_was_moved_at_rest_but_not_a_glitch_in_motion():
    controller, there = armqp.Controller(PANDA, drive="position"), PANDA.home + 0.4 * np.eye(7)[0]
    controller.step(PANDA.home, HOME)
    for _ in range(2):
        with pytest.raises(armqp.InputError, match=r"'panda_joint1'.*reset\(q=q\)"):
            controller.step(there, HOME)
    assert not controller.step(PANDA.home, HOME).qd.any()
    controller.reset(q=(q := there))
    for _ in range(100):
        q = controller.step(q, HOME).q
    assert 0 < abs(controller.step(q + 1, HOME).q - q).max() < 0.003


def test_a_link_with_only_a_visual_is_covered_by_that(write):
    bare = link("c", ball(0.2), "0 0.2 0").replace("collision", "visual")
    text = stick(ball(0.1)).replace("</robot>", bare + joint("k", "revolute", "b", "c", "1 0 0"))
    arm = armqp.load_arm(write("r.urdf", text + "</robot>"), "c")
    assert armqp.Controller(arm, obstacles=PEA).clearance([0, 0]) == pytest.approx(0.1)


def test_an_arm_whose_shapes_are_in_use_avoids_itself():
    arm, probe = (
        armqp.load_arm("panda", collisions=True),
        armqp.Controller(PANDA, self_collision=True),
    )
    ends = [
        drive(armqp.Controller(arm, 0.004, "position", **options), arm.home, [0, 0, 0.25], 3).q[-1]
        for options in ({}, {"self_collision": False})
    ]
    assert probe.clearance(ends[1]) < 0 < 0.009 < probe.clearance(ends[0])


@pytest.mark.parametrize("name", shipped_shapes.POINTS)
def test_the_shipped_shapes_contain_the_meshes(name):
    arm, rng = armqp.load_arm(name), np.random.default_rng(0)
    controller, q = armqp.Controller(arm, self_collision=False), rng.uniform(arm.q_min, arm.q_max)
    for points in list(shipped_shapes.POINTS[name](q).values())[1:]:  # but the base's
        farthest = points[np.unique((points @ rng.normal(size=(3, 30))).argmax(axis=0))]
        for point in farthest:
            controller.set_obstacles([armqp.Sphere(point, 0)])
            assert controller.clearance(q) < 1e-6


@pytest.mark.parametrize("drive", ["velocity", "position"])
@pytest.mark.parametrize(
    ("q", "cause"), [(np.degrees(PANDA.home), "degrees"), (PANDA.home % (2 * np.pi), "unwrap")]
)
def test_a_first_q_in_the_wrong_form_is_refused_each_time(q, cause, drive):
    controller = armqp.Controller(PANDA, drive=drive)
    calls = [lambda: controller.step(q, HOME), lambda: controller.step_velocity(q, np.zeros(6))]
    calls += [lambda: controller.reset(q=q), lambda: controller.stop(q)] * (drive == "position")
    for call in calls * 2:
        with pytest.raises(armqp.InputError, match=cause):
            call()
    assert not controller.step(PANDA.home, HOME).qd.any()


def test_small_angles_in_degrees_are_refused_but_a_joint_that_is_outside_is_led_back():
    arm = armqp.load_arm("puma560")
    with pytest.raises(armqp.InputError, match="degrees"):
        armqp.Controller(arm).step([1, -3, 2, 0, 2.5, 0], HOME)
    outside = arm.home + np.eye(6)[4] * (arm.q_max[4] + 0.5 - arm.home[4])
    command = armqp.Controller(arm).step(outside, arm.fk(outside))
    assert command.status == "recovering" and command.qd[4] < 0


def test_a_scenario_that_starts_in_degrees_is_refused():
    with pytest.raises(armqp.InputError, match=r"start has joint .* degrees"):
        armqp.simulate(armqp.Scenario(PANDA, {"shape": "circle"}, start=np.degrees(PANDA.home)))

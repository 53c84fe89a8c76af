"""The limits that stand in for those that a real robot's file lacks."""

import numpy as np
import pytest
from driving import drive, moved
from numpy.testing import assert_allclose
from urdf_text import joint, link, robot

import armqp

FRANKAS = np.array([15, 7.5, 10, 12.5, 15, 20, 20])
MJCF = """<mujoco><worldbody><body><joint name="turn"/><geom size=".1"/><body pos=".3 0 0">
<joint name="slide" type="slide" range="0 1"/><geom size=".1"/><site name="tip"/>
</body></body></worldbody></mujoco>"""


@pytest.fixture
def two_joints(write):
    def load(velocity="1", **options):
        text = robot(*map(link, "abc"), joint("j1", "revolute", "a", "b"))
        more = joint("j2", "revolute", "b", "c", "1 0 0").replace('y="1"', f'y="{velocity}"')
        file = write("r.urdf", text.replace("</robot>", f"{more}</robot>"))
        return armqp.load_arm(file, **options)

    return load


def test_a_step_of_30_cm_stays_inside_frankas_limits(robot_file):
    def peak(arm):
        home = armqp.load_arm("panda").home
        qd = drive(armqp.Controller(arm), home, moved(arm.fk(home), 0, 0.3), 1).qd
        return (abs(np.diff(qd, axis=0, prepend=0)) / 0.001 / FRANKAS).max()

    for arm in (armqp.load_arm("panda"), armqp.load_arm(robot_file("panda.urdf"), "panda_hand")):
        assert 0.5 < peak(arm) < 1 < 50 < peak(arm.with_limits(qdd_max=np.inf))


def test_an_mjcf_gets_a_speed_and_reaches_it_in_three_tenths_of_a_second(write):
    with pytest.warns(armqp.ModelWarning, match="missing or zero for turn, slide"):
        arm = armqp.load_arm(write("r.xml", MJCF), "tip")
    assert_allclose([arm.qd_max, 0.3 * arm.qdd_max], [[np.pi, 0.5]] * 2)


@pytest.mark.parametrize("velocity", ["0", "100", "1e16"])
def test_a_placeholder_is_no_speed_limit(two_joints, velocity):
    with pytest.warns(armqp.ModelWarning, match="for j2"):
        assert_allclose(two_joints(velocity).qd_max, [1, np.pi])


def test_what_is_given_wins_and_the_rest_follows_the_speed(two_joints, write):
    arm = two_joints().with_limits(qdd_max={"j1": 7}).with_limits(qd_max=0.6)
    assert_allclose(arm.qdd_max, [7, 2])
    assert np.isinf(arm.with_limits(qdd_max=np.inf).with_limits(qd_max=1).qdd_max).all()
    limits = write("l.yaml", "joint_limits:\n  j1: {has_velocity_limits: true, max_velocity: 0.3}")
    assert_allclose(two_joints(limits=limits).qdd_max, [1, 1 / 0.3])


@pytest.mark.parametrize("name", ["puma560", "planar3"])
def test_a_textbooks_arm_assumes_nothing(name):
    arm = armqp.load_arm(name)
    assert np.isinf([*arm.qdd_max, *arm.with_mobile_base().qdd_max]).all()


def test_a_base_under_a_real_arm_gathers_speed_as_gently():
    rover = armqp.load_arm("panda").with_mobile_base(max_speed=0.6, max_spin=0.9)
    assert_allclose(rover.qdd_max[:3], [2, 2, 3])


def test_the_verdict_says_assumed_also_when_the_run_is_run_again(tmp_path):
    def run(**limits):
        arm, path = {"model": "panda", **limits}, {"shape": "line", "offset": [0.01, 0, 0]}
        return armqp.simulate(armqp.Scenario(arm, path, dt=0.02))

    assert "assumed" not in run(qdd_max=5).summary["verdict"]["text"]
    run().save(tmp_path / "run")
    again = armqp.simulate(armqp.load_run(tmp_path / "run").scenario)
    assert "acceleration limits, as they are assumed" in again.summary["verdict"]["text"]

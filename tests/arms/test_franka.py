"""The FR3's position-based velocity limits, by libfranka's formula."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from urdf_text import joint, link, robot

import armqp

LOWER = np.array([-2.7501, -1.7918, -2.9065, -3.0481, -2.8101, 0.54092, -3.0196])
UPPER = np.array([2.7501, 1.7918, 2.9065, -0.1458, 2.8101, 4.5205, 3.0196])
SPEED = np.array([2.62, 2.62, 2.62, 2.62, 5.26, 4.18, 5.26])
OFFSET = np.array([0.3, 0.2, 0.2, 0.3, 0.35, 0.35, 0.35])
DECELERATION = np.array([6.0, 2.585, 3.5, 4.0, 17.0, 5.5, 17.0])
CURVE = '<position_based_velocity_limits velocity_offset="{}" deceleration_limit="{}"/>'


def fr3(curve=CURVE):
    joints = (
        joint(
            f"fr3_joint{j + 1}", "revolute", f"l{j}", f"l{j + 1}", "0 0 .2",
            f"0 {j % 2} {1 - j % 2}", (LOWER[j], UPPER[j]),
            curve.format(OFFSET[j], DECELERATION[j]),
        ).replace('velocity="1"', f'velocity="{SPEED[j]}"')
        for j in range(7)
    )  # fmt: skip
    return robot(*(link(f"l{j}") for j in range(8)), *joints)


def allowed(distance):
    return np.clip(np.sqrt(np.maximum(2 * DECELERATION * distance, 0)) - OFFSET, 0, SPEED)


def excess(arm, dt, **settings):
    """Every joint is thrown at each end in turn. The most that a command passes the curve by."""
    controller, q, worst = (
        armqp.Controller(arm, dt, armqp.JointTask(), **settings),
        arm.home,
        -np.inf,
    )
    for goal, end in (UPPER + 5, arm.q_max), (LOWER - 5, arm.q_min):
        for _ in range(round(8 / dt)):
            qd = controller.step(q, goal).qd
            for at in q, q + dt * qd:
                worst = max(worst, *(qd - allowed(UPPER - at)), *(-qd - allowed(at - LOWER)))
            q = q + dt * qd
        assert abs(q - end).max() < 1e-3
    return worst


@pytest.mark.parametrize("dt", [0.001, 0.004, 0.02, 0.05])
def test_no_command_passes_the_curve(dt, write):
    arm = armqp.load_arm(write("r.urdf", fr3().replace("fr3_", "arm_")))
    assert excess(arm, dt) < 1e-9
    assert excess(arm, dt, limit_time=dt) < 1e-9
    assert max(*(UPPER - arm.q_max), *(arm.q_min - LOWER)) < 0.046


def test_no_other_limit_lifts_the_curve(write):
    arm = armqp.load_arm(write("r.urdf", fr3()))
    lifted = arm.with_limits(q_min=LOWER, q_max=UPPER, qd_max=9, qdd_max=np.inf, qddd_max=500)
    assert excess(lifted, 0.01) < 1e-9
    assert_array_equal(arm.with_mobile_base().with_limits(qdd_max=50).qdd_max[3:], arm.qdd_max)
    assert excess(armqp.load_arm(write("r.urdf", fr3()), soft_limits=False), 0.01) > 0.1


def test_frankas_limit_file_gives_the_same(write):
    entries = "".join(
        f"joint{j + 1}:\n  limit: {{lower: {LOWER[j]}, upper: {UPPER[j]}, "
        f"velocity: {SPEED[j]}, effort: 9}}\n"
        "  position_based_velocity_limits:\n"
        f"    velocity_offset: {OFFSET[j]}\n    deceleration_limit: {DECELERATION[j]}\n"
        for j in range(7)
    )
    tagged = armqp.load_arm(write("a.urdf", fr3()))
    for text in fr3("").replace("fr3_", "arm_"), fr3():
        arm = armqp.load_arm(write("b.urdf", text), limits=write("joint_limits.yaml", entries))
        for key in ("q_min", "q_max", "qd_max", "qdd_max"):
            assert_array_equal(getattr(arm.with_limits(qdd_max=99), key), getattr(tagged, key))


def test_an_fr3_is_known_by_its_joints_names(write):
    bodies = "".join(
        f'<body pos=".1 0 0"><geom size=".01"/><joint name="left_fr3_joint{j}"/>'
        for j in range(1, 8)
    )
    mjcf = f"<mujoco><worldbody>{bodies}{'</body>' * 7}</worldbody></mujoco>"
    for file in write("r.urdf", fr3("")), write("r.xml", mjcf):
        assert excess(armqp.load_arm(file), 0.01) < 1e-9


def test_half_a_curve_is_refused(write):
    with pytest.raises(armqp.FileError, match=r"line 1.*needs a positive velocity_offset and"):
        armqp.load_arm(
            write("r.urdf", fr3('<position_based_velocity_limits velocity_offset="1"/>'))
        )

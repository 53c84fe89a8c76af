import math
from pathlib import Path

import mujoco
import numpy as np
import pinocchio
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import armqp

DEMO = Path(__file__).parents[2] / "examples" / "robot.urdf"
LIMITS = """\
default_velocity_scaling_factor: 0.1
default_acceleration_scaling_factor: 0.1
joint_limits:
  lift:
    has_velocity_limits: true
    max_velocity: 1.5
    has_acceleration_limits: true
    max_acceleration: 3
    has_jerk_limits: false
    max_jerk: 100.0
  pan:
    has_position_limits: true
    min_position: -1.0
    max_position: 2.0
    has_velocity_limits: false
    max_velocity: 0
    has_acceleration_limits: false
    max_acceleration: 0
"""
INDENTED = "    " + LIMITS.replace("\n", "\n    ")
FORMS = {
    "plain": LIMITS,
    "Windows": ("\ufeff" + LIMITS.replace("\n", "\r\n")).encode("utf-16-le"),
    "tabs": LIMITS.replace("  ", "\t"),
    "pasted": INDENTED.replace("  ", "\xa0 "),
    "ROS 2 parameters": "/**:\n ros__parameters:\n  robot_description_planning:\n" + INDENTED,
    "document marks": f"%YAML 1.1\n---\n{LIMITS}---\n",
    "words": LIMITS.replace("true", "True").replace("false", "no"),
    "numbers as text": LIMITS.replace("1.5", '"1.5"').replace(": 3", ": 3e0  # measured"),
    "degrees": LIMITS.replace("1.5", f"!degrees {math.degrees(1.5)}").replace(
        "-1.0", f"deg({math.degrees(-1)})"
    ),
    "no flag": LIMITS.replace("    has_acceleration_limits: true\n", ""),
    "deceleration": LIMITS.replace(
        ": 3", ": 5\n    has_deceleration_limits: true\n    max_deceleration: -3"
    ),
    "anchors": "usual: &usual {max_acceleration: 3, max_velocity: 9}\n"
    + LIMITS.replace("max_acceleration: 3", "<<: *usual"),
    "makers' keys": LIMITS
    + "    has_jerk: false\n    max_torque: 3\n    home_position: 0\n    min_velocity: -1\n"
    + "    k_velocity: 9\n    k_position: 9\n    angle_wraparound: true\n",
    "a fixed joint": LIMITS + "  tool_mount:\n    max_velocity: 0\n  elbow:\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_limit_files_as_people_save_them(write, form):
    arm = armqp.load_arm(DEMO, "tool0", limits=write("joint_limits.yaml", FORMS[form]))
    assert_allclose(arm.qd_max, [2, 1.5, 2.5, 3.5, 3.5, 4])
    assert_allclose(arm.qdd_max, np.where(np.arange(6) == 1, 3, arm.qd_max / 0.3))
    assert_allclose([arm.q_min[:2], arm.q_max[:2]], [[-1, -2], [2, 2]])
    assert np.isinf(arm.qddd_max).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lift:", "lfit:", "line 4: unknown joint 'lfit'.*'lift'.*pan, lift, elbow"),
        ("pan:", "lift:", "line 11: lift is given twice"),
        ("max_velocity: 1.5", "max_velocty: 1.5", "line 6.*Did you mean 'max_velocity'"),
        ("max_velocity: 1.5", "maxVel: 1.5", "line 6.*Did you mean 'max_velocity'"),
        ("1.5", "90", "line 4: qd_max of joint 'lift' is 90.*radians"),
        ("2.0", "120", "line 11: q_max of joint 'pan' is 120.*radians"),
        ("1.5", "1,5", "line 6: max_velocity of joint 'lift' must be a number.*decimal point"),
        ("1.5", ".nan", "line 6.*must be a number"),
        ("1.5", "[1.5]", "line 6.*must be a number"),
        ("1.5", "!!python/name:os.getcwd", "line 6.*must be a number"),
        ("1.5", "!rpm 20", "line 6.*has the tag !rpm"),
        ("max_acceleration: 3", "max_acceleration: 0", "line 8.*is 0"),
        ("    max_acceleration: 3\n", "", "line 7.*is true, but max_acceleration is missing"),
        ("limits: true", "limits: maybe", "line .*must be true or false"),
        ("-1.0", "2.5", "'pan' has no range"),
        ("joint_limits:", "limits:", "no joint_limits key"),
        ("    max_jerk", "\tmax_jerk", "line 10: this line is indented by a tab"),
        ("  pan:", " pan:", "line 11: not valid YAML"),
        (LIMITS, "joint_limits:\n  - lift", "line 2: joint_limits must be a mapping"),
        (LIMITS, "joint_limits:", "names none of the joints pan"),
        pytest.param(LIMITS, "[" * 600, "nested too deeply", id="deep"),
    ],
)
def test_faulty_limit_files(write, old, new, message):
    with pytest.raises(armqp.FileError, match=f"a.yaml.*{message}"):
        armqp.load_arm(DEMO, "tool0", limits=write("a.yaml", LIMITS.replace(old, new)))


def test_a_limit_file_that_allows_more_is_pointed_out(write):
    with pytest.warns(armqp.ModelWarning, match="allows more.*: qd_max of lift$"):
        arm = armqp.load_arm(DEMO, "tool0", limits=write("a.yaml", LIMITS.replace("1.5", "3")))
    assert arm.qd_max[1] == 3


@pytest.mark.parametrize(
    ("kind", "low", "high", "expected"),
    [
        ("revolute", -1, 1, (-1, 1)),
        ("revolute", -6, 1, (-3, 1)),
        ("revolute", 0, 0, (-3, 3)),
        ("continuous", -6, 6, (-np.inf, np.inf)),
    ],
)
def test_a_range_counts_whatever_its_flag(write, kind, low, high, expected):
    urdf = write(
        "a.urdf", DEMO.read_text().replace('"pan" type="revolute"', f'"pan" type="{kind}"')
    )
    entry = f"pan: {{has_position_limits: false, min_position: {low}, max_position: {high}}}"
    arm = armqp.load_arm(urdf, "tool0", limits=write("a.yaml", f"joint_limits:\n  {entry}"))
    assert (arm.q_min[0], arm.q_max[0]) == expected


def test_soft_limits_and_a_deceleration_only_tighten(write):
    entry = "pan: {soft_lower_limit: -9, soft_upper_limit: 1, max_deceleration: -50}"
    braked = armqp.load_arm(DEMO, "tool0").with_limits(qdd_max=4)
    arm = armqp.load_arm(braked, limits=write("a.yaml", f"joint_limits:\n  {entry}"))
    assert (arm.q_min[0], arm.q_max[0], arm.qdd_max[0]) == (-3, 1, 4)


def test_joints_off_the_chain_and_mimics(write, robot_file):
    names = [*(f"panda_joint{k}" for k in range(1, 8)), "panda_finger_joint1"]
    entries = "".join(f"  {name}: {{max_acceleration: {k}}}\n" for k, name in enumerate(names, 1))
    file = write("a.yaml", "joint_limits:\n" + entries)
    arm = armqp.load_arm(robot_file("panda.urdf"), "panda_hand", limits=file)
    with pytest.warns(armqp.ModelWarning, match="no panda_finger_joint1"):
        assert_array_equal(
            [armqp.load_arm("panda", limits=file).qdd_max, arm.qdd_max], [range(1, 8)] * 2
        )
    mimic = '<mimic joint="pan" multiplier="-0.5"/><child link="lift_link"/>'
    urdf = write("a.urdf", DEMO.read_text().replace('<child link="lift_link"/>', mimic))
    assert armqp.load_arm(urdf, "tool0", limits=write("b.yaml", LIMITS)).qdd_max[0] == 6


def test_limits_by_name(write):
    arm = armqp.load_arm(DEMO, "tool0").with_limits(qd_max={"elbow": 1}, qdd_max={"*": 5, "pan": 2})
    assert_array_equal([arm.qd_max, arm.qdd_max], [[2, 2, 1, 3.5, 3.5, 4], [2, 5, 5, 5, 5, 5]])
    with pytest.raises(armqp.InputError, match=r"qd_max: unknown joint 'elbo'.*pan, lift, elbow"):
        arm.with_limits(qd_max={"elbo": 1})
    write("Odd.Name.urdf", DEMO.read_text().replace('"lift"', '"Lift.1"'))
    write("limits.yaml", LIMITS.replace("lift:", "Lift.1:"))
    scenario = armqp.load_scenario(
        write(
            "a.toml",
            'path.shape = "circle"\n[arm]\nmodel = "Odd.Name.urdf"\nlimits = "limits.yaml"\n'
            "qdd_max.elbow = 7\nqddd_max = 50\nq_max = [1, 1, 1, 1, 1, 1]",
        ),
        {"qddd_max.Lift.1": 20, "qdd_max": {"pan": 9}, "q_max.2": 0.5, "arm.q_max.bend": 0.2},
    )
    assert_array_equal(scenario.arm.qdd_max[:4], [9, 3, 7, 3.5 / 0.3])
    assert_array_equal(scenario.arm.qddd_max[:3], [50, 20, 50])
    assert_array_equal(scenario.arm.q_max, [1, 0.5, 1, 1, 0.2, 1])
    with pytest.raises(armqp.FileError, match=r"qd_max: unknown joint 'lift'.*Lift.1"):
        scenario.with_overrides({"qd_max.lift": 1})


def test_group_states_agree_with_pinocchio(robot_file):
    urdf = robot_file("talos_reduced.urdf")
    srdf = urdf.parents[1] / "srdf" / "talos.srdf"
    arm = armqp.load_arm(urdf, ["arm_left_7_link", "arm_right_7_link"], srdf=srdf)
    model = pinocchio.buildModelFromUrdf(str(urdf), pinocchio.JointModelFreeFlyer())
    pinocchio.loadReferenceConfigurations(model, str(srdf))
    places = [model.joints[model.getJointId(name)].idx_q for name in arm.joint_names]
    assert_allclose(
        arm.poses["half_sitting"], model.referenceConfigurations["half_sitting"][places]
    )


def state(name, group, **positions):
    joints = "".join(f'<joint name="{joint}" value="{q}"/>' for joint, q in positions.items())
    return f'<group_state name="{name}" group="{group}">{joints}</group_state>\n'


def test_poses_are_starts_and_postures_and_are_saved(write, tmp_path):
    states = [
        state("ready", "arm", lift=0.2, elbow=" 4e-1 "),
        state("ready", "wrist", bend=0.9),
        state("open", "gripper", finger=0.04),
        state("up", "arm", lift=-1),
        state("up", "all", lift=-1.5),
        state("odd", "arm", lift="1,5"),
    ]
    with pytest.warns(armqp.ModelWarning, match="line 6: the value of joint 'lift'.*left out"):
        arm = armqp.load_arm(
            DEMO, "tool0", srdf=write("a.srdf", f"<robot>{''.join(states)}</robot>")
        )
    ready = [0, 0.2, 0.4, 0, 0.9, 0]
    assert list(arm.poses) == ["ready", "arm/up", "all/up"] and arm.poses["ready"].tolist() == ready
    controller = {"task": "position", "objective": armqp.Posture("ready", gain=10)}
    path = {"shape": "line", "to": arm.fk(ready)[:3, 3], "duration": 1, "hold": 1}
    scenario = armqp.Scenario(arm, path, start="arm/up", dt=0.01, controller=controller)
    run = armqp.load_run(
        armqp.simulate(scenario, {"start.pan": 0.1}, advise=False).save(tmp_path / "run")
    )
    assert_allclose(run.q[[0, -1]], [[0.1, -1, 0, 0, 0, 0], ready], atol=0.02)
    assert run.scenario.with_overrides({"start": "ready"}).start.tolist() == ready
    with pytest.raises(armqp.InputError, match=r"unknown pose 'redy'.*home, ready, arm/up"):
        scenario.with_overrides({"start": "redy"})


@pytest.mark.filterwarnings("ignore::armqp.ModelWarning")
def test_keyframes_are_poses(write):
    file = write(
        "a.xml",
        '<mujoco><worldbody><body><freejoint/><geom size="1"/></body><body><joint/><geom size="1"/>'
        '<body name="hand"><joint type="slide"/><geom size="1"/></body></body></worldbody>'
        '<keyframe><key name="rest" qpos="0 0 0 1 0 0 0 0.3 0.1"/><key/></keyframe></mujoco>',
    )
    poses, model = armqp.load_arm(file, "hand").poses, mujoco.MjModel.from_xml_path(str(file))
    assert list(poses) == ["rest", "key1"]
    assert_array_equal(list(poses.values()), model.key_qpos[:, 7:])

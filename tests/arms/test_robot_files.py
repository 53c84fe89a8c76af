"""URDF's later versions, soft limits, xacro's arguments and packages, and the toolbox's robots."""

import numpy as np
import pytest
import roboticstoolbox as rtb
import trimesh
from numpy.testing import assert_allclose
from spatialmath import UnitQuaternion
from urdf_text import distance_to, joint, link, robot

import armqp
from armqp.sim._overrides import parse_override

RANGE = 'lower="-3" upper="3" velocity="2"'


def urdf(inside="", origin='xyz="0 0 0.1"', version="1.0", limit=RANGE, above=""):
    return f"""<robot name="r" version="{version}" xmlns:xacro="http://www.ros.org/wiki/xacro">
      {above}<link name="base"/><link name="tip"/>
      <joint name="j" type="revolute"><parent link="base"/><child link="tip"/><axis xyz="0 0 1"/>
        <origin {origin}/><limit {limit}/>{inside}</joint></robot>"""


@pytest.mark.parametrize(
    ("soft", "expected"),
    [
        ('soft_lower_limit="-2.5" soft_upper_limit="2.6"', (-2.5, 2.6)),
        ('soft_lower_limit="-4" soft_upper_limit="1"', (-3, 1)),
        ('soft_upper_limit="1"', (-3, 1)),
        ('soft_lower_limit="0" soft_upper_limit="0"', (-3, 3)),
        ("", (-3, 3)),
    ],
)
def test_soft_limits(write, soft, expected):
    file = write("r.urdf", urdf(f'<safety_controller k_velocity="9" {soft}/>'))
    arm, hard = armqp.load_arm(file), armqp.load_arm(file, soft_limits=False)
    assert (*arm.q_min, *arm.q_max, *hard.q_min, *hard.q_max) == (*expected, -3, 3)


def test_urdf_1_1_and_1_2(write):
    limit = RANGE + ' acceleration="8" deceleration="3" jerk="70"'
    text = urdf("", 'quat_xyzw="1 -2 3 -4"', "1.2", limit)
    arm = armqp.load_arm(write("r.urdf", text))
    assert_allclose(arm.fk([0])[:3, :3], UnitQuaternion([-4, 1, -2, 3]).R, atol=1e-15)
    assert (arm.qdd_max[0], arm.qddd_max[0]) == (3, 70)
    with pytest.warns(armqp.ModelWarning, match="position limit is missing"):
        arm = armqp.load_arm(write("r.urdf", urdf(version="1.2", limit='upper="1" velocity="1"')))
    assert arm.q_min[0] == -np.inf


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("r.urdf", urdf(version="2.0"), "version '2.0' is unknown"),
        ("r.urdf", urdf(origin='quat_xyzw="0 0 0 1"'), 'needs version="1.1"'),
        ("r.urdf", urdf("", 'rpy="0 0 0" quat_xyzw="0 0 0 1"', "1.1"), "both"),
        ("r.urdf", urdf('<safety_controller soft_lower_limit="4"/>'), "no range"),
        (
            "r.xacro",
            urdf(origin='xyz="0 0 $(arg h)"'),
            "failed: the argument 'h' has no default[^']*xacro_args.h=VALUE[^']*$",
        ),
        (
            "r.xacro",
            urdf(above='<xacro:macro name="m">').replace("</robot>", "</xacro:macro></robot>"),
            r"only defines macros \(m\)",
        ),
        (
            "r.xacro",
            urdf(above='<xacro:include filename="$(find gone)/a"/>'),
            "package gone was not found",
        ),
    ],
)
def test_faults_are_named(write, name, text, message):
    with pytest.raises(armqp.FileError, match=message):
        armqp.load_arm(write(name, text))


def test_xacro_arguments_pass_as_typed(write):
    height = "xyz=\"0 0 ${0.1 if '$(arg Tool)' == 'none' else 0.3}\""
    file = write("r.xacro", urdf("", height, above='<xacro:arg name="Tool" default="hand"/>'))
    scenario = armqp.Scenario(file, {"shape": "circle"})
    changed = scenario.with_overrides(dict([parse_override("xacro_args.Tool=none")]))
    assert changed.arm.fk([0])[2, 3] == 0.1
    assert parse_override("arm.xacro_args.v=1.10") == ("arm.xacro_args.v", "1.10")
    with pytest.raises(armqp.InputError, match=r"unknown argument 'tool'.*Did you mean 'Tool'"):
        armqp.load_arm(file, xacro_args={"tool": "none"})


def test_an_srdf_shares_the_xacro_arguments(write):
    state = '<group_state name="p" group="g"><joint name="j" value="$(arg bend)"/></group_state>'
    srdf = write("r.srdf.xacro", f'<robot xmlns:xacro="http://x">{state}</robot>')
    unread = write("r.xacro", urdf(above='<xacro:arg name="spare" default="0"/>'))
    for file, more in (write("r.urdf", urdf()), {}), (unread, {"spare": 1}):
        assert armqp.load_arm(file, srdf=srdf, xacro_args={"bend": 2} | more).poses["p"] == [2]


def interface(kind, low="", high="", inside="", tag="command_interface"):
    ends = f'<param name="min">{low}</param><param name="max">{high}</param>'
    return f'<{tag} name="{kind}">{ends}{inside}</{tag}>'


def ros2_control(inside):
    return urdf(above=f'<ros2_control><joint name="j">{inside}</joint></ros2_control>')


@pytest.mark.parametrize(
    ("inside", "changed"),
    [
        (interface("position", -4, "\n 1e0 "), {"q_max": 1}),
        (interface("position", low=-1) + interface("effort", -0.1, 0.1), {"q_min": -1}),
        (interface("velocity", -0.6, 1.5), {"qd_max": 0.6, "qdd_max": 2}),
        (
            interface("acceleration", low=-4) + interface("jerk", high=9),
            {"qdd_max": 4, "qddd_max": 9},
        ),
        (interface("velocity", -9, 9), {}),
        (interface("position", -1, 1, tag="state_interface"), {}),
        (interface("position", -1, 1, '<limits enable="false"/>'), {}),
        (interface("position", -1, 1) + '<limits enable="False"/>', {}),
        (interface("position", "{-2*pi}", 1), {"q_max": 1}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*ros2_control skips it too")
def test_ros2_control_only_tightens(write, inside, changed):
    expected = {"q_min": -3, "q_max": 3, "qd_max": 2, "qdd_max": 2 / 0.3, "qddd_max": np.inf}
    arm = armqp.load_arm(write("r.urdf", ros2_control(inside)))
    assert {key: getattr(arm, key)[0] for key in expected} == pytest.approx(expected | changed)


@pytest.mark.parametrize(("low", "message"), [("-1,5", "line 2.*decimal point"), (4, "no range")])
def test_faulty_ros2_control_limits(write, low, message):
    with pytest.raises(armqp.FileError, match=message):
        armqp.load_arm(write("r.urdf", ros2_control(interface("position", low))))


@pytest.mark.parametrize("own", ["package://arm/m.stl", "m.stl", None])
def test_a_mesh_comes_from_a_renamed_package_but_not_from_another(write, own):
    write("unpacked/m.stl", trimesh.creation.box().export(file_type="stl"))
    base = link("base", f'<mesh filename="{own}"/>' if own else "")
    hand = link("tip", '<mesh filename="package://gripper/m.stl"/>')
    file = write("unpacked/r.urdf", robot(hand, base, joint("j", "revolute", "base", "tip")))
    if own:
        with pytest.raises(armqp.FileError, match="where the package gripper is"):
            armqp.load_arm(file, collisions=True)
    else:
        assert distance_to(armqp.load_arm(file), [0], [0, 0, 1]) == pytest.approx(0.5)


def test_a_mesh_of_scale_zero_is_refused(write):
    hand = link("tip", '<mesh filename="m.stl" scale="0 0 0"/>')
    file = write("r.urdf", robot(link("base"), hand, joint("j", "revolute", "base", "tip")))
    with pytest.raises(armqp.FileError, match="'tip' has scale 0"):
        armqp.load_arm(file, collisions=True)


def test_packages_are_found_by_their_manifest(write):
    write("ws/vendor-main/parts/package.xml", "<package><name>shared_parts</name></package>")
    write(
        "ws/vendor-main/parts/h.xacro",
        urdf(above='<xacro:property name="h" value="0.7"/>').split("<link")[0] + "</robot>",
    )
    include = '<xacro:include filename="$(find shared_parts)/h.xacro"/>'
    file = write("ws/mine/urdf/r.xacro", urdf("", 'xyz="0 0 ${h}"', above=include))
    assert armqp.load_arm(file).fk([0])[2, 3] == 0.7


def test_a_gripper_joint_has_its_own_limits():
    shoulder = rtb.Link(rtb.ET.Rz(), name="shoulder", qlim=[-2, 2])
    hand = rtb.Link(rtb.ET.tx(0.5), name="hand", parent=shoulder)
    fingers = [
        rtb.Link(rtb.ET.tx(0.1) * rtb.ET.ty(), name=name, qlim=[0, top], parent=hand)
        for name, top in (("left", 0.04), ("right", 0.05))
    ]
    robot = rtb.Robot([shoulder, hand, *fingers], gripper_links=hand)
    assert armqp.load_arm(robot, tip="right").q_max.tolist() == [2, 0.05]
    assert armqp.load_arm(robot, tip=["left", "right"]).q_max.tolist() == [2, 0.04, 0.05]


@pytest.mark.parametrize("name", ["Puma560", "Panda", "Stanford"])
def test_dh_parameters_edited_after_construction(name):
    robot, rng = getattr(rtb.models.DH, name)(), np.random.default_rng(0)
    for one in robot.links:
        one.a, one.alpha, one.offset, other = rng.uniform(-1, 1, 4)
        setattr(one, "theta" if one.isprismatic else "d", other)
    q = rng.uniform(0, 1, robot.n)
    assert_allclose(armqp.load_arm(robot).fk(q), robot.fkine(q).A, atol=1e-12)


def test_jindex_sets_the_order_and_a_run_folder_keeps_it(tmp_path):
    ets = (
        rtb.ET.Rz(jindex=2)
        * rtb.ET.tx(1)
        * rtb.ET.tx(jindex=0)
        * rtb.ET.Ry(jindex=1)
        * rtb.ET.tz(1)
    )
    robot, q = rtb.Robot(ets), [0.1, 0.5, 0.9]
    armqp.simulate(armqp.Scenario(robot, {"shape": "circle"}, duration=0.01), advise=False).save(
        tmp_path
    )
    for arm in (armqp.load_arm(robot), armqp.load_run(tmp_path).scenario.arm):
        assert_allclose(arm.fk(q), ets.eval(q), atol=1e-12)
        assert arm.prismatic == (True, False, False)


def test_a_zero_velocity_limit_in_the_toolbox_warns():
    link = rtb.Link(rtb.ET.Rz(), name="only")
    link.qdlim = 0
    with pytest.warns(armqp.ModelWarning, match="velocity limit is missing or zero for only"):
        armqp.load_arm(rtb.Robot([link]))

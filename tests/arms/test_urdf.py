"""URDF and xacro, against Pinocchio."""

from xml.etree import ElementTree

import numpy as np
import pinocchio
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import armqp

pytestmark = pytest.mark.filterwarnings("ignore::armqp.ModelWarning")
LIMIT = '<limit lower="-2" upper="2" velocity="3" effort="1"/>'


def joint(
    number, kind="revolute", body='<axis xyz="0 0 1"/>' + LIMIT, parent=None, origin='xyz="0.5 0 0"'
):
    parent = number - 1 if parent is None else parent
    return (
        f'<link name="l{number}"/><joint name="j{number}" type="{kind}"><parent link="l{parent}"/>'
        f'<child link="l{number}"/><origin {origin}/>{body}</joint>\n'
    )


def urdf(*joints, name="r"):
    return f'<robot name="{name}"><link name="l0"/>\n{"".join(joints)}</robot>'


def gap_to_pinocchio(file, model, tip):
    """`model` has no mimic joints, so their motion is put in by the rule that the file states."""
    arm, data = armqp.load_arm(file, tip=tip), model.createData()
    frame = model.getFrameId(tip, pinocchio.FrameType.BODY)
    rules = {}
    for element in ElementTree.parse(file).findall("joint"):
        name, mimic = element.get("name"), element.find("mimic")
        rule = {"joint": name} if mimic is None else mimic.attrib
        rules[name] = rule["joint"], float(rule.get("multiplier", 1)), float(rule.get("offset", 0))
    spread, offset = np.zeros((model.nv, arm.n)), np.zeros(model.nv)
    for name, its in zip(model.names[1:], model.joints[1:], strict=True):
        leader, multiplier, shift = rules[name]
        for j, (own_leader, own_multiplier, own_shift) in enumerate(
            map(rules.get, arm.joint_names)
        ):
            if leader == own_leader:
                spread[its.idx_v, j] = multiplier / own_multiplier
                offset[its.idx_v] = shift - spread[its.idx_v, j] * own_shift
    gap = 0
    for q in np.random.default_rng(0).uniform(-2, 2, (3, arm.n)):
        full = pinocchio.integrate(model, pinocchio.neutral(model), spread @ q + offset)
        J = pinocchio.computeFrameJacobian(model, data, full, frame, pinocchio.LOCAL_WORLD_ALIGNED)
        pinocchio.framesForwardKinematics(model, data, full)
        gap = max(gap, abs(arm.fk(q) - data.oMf[frame].homogeneous).max())
        gap = max(gap, abs(arm.jacobian(q) - J.reshape(6, -1) @ spread).max())
    return gap


def vendor_gaps(files):
    gaps = {}
    for file in files:
        try:
            model = pinocchio.buildModelFromUrdf(str(file))
        except ValueError:
            continue
        bodies = [f for f in model.frames if f.type == pinocchio.FrameType.BODY]
        depth = {f.name: len(model.supports[f.parentJoint]) - 1 for f in bodies}
        for tip in (name for name in depth if depth[name] == max(depth.values()) > 0):
            gaps[file, tip] = gap_to_pinocchio(file, model, tip)
    return gaps


def test_deepest_chains_of_example_robot_data(robot_files):
    gaps = vendor_gaps(robot_files)
    assert len({file for file, _ in gaps}) > 50
    assert any(file.name == "icub.urdf" for file, _ in gaps)
    assert {chain: gap for chain, gap in gaps.items() if not gap < 1e-9} == {}


@given(seed=st.integers(0, 2**32))
def test_generated_robots(tmp_path_factory, seed):
    rng, joints = np.random.default_rng(seed), [joint(1)]

    def numbers(size):
        return " ".join(map(str, rng.uniform(-size, size, 3)))

    for number in range(2, 9):
        kind = rng.choice(["revolute", "continuous", "prismatic", "fixed"])
        body = LIMIT + f'<axis xyz="{numbers(5)}"/>' * int(rng.random() < 0.8)
        if kind != "fixed" and rng.random() < 0.2:
            body += f'<mimic joint="j1" multiplier="{rng.uniform(-2, 2)}" offset="0.1"/>'
        joints.append(joint(number, kind, body, origin=f'xyz="{numbers(1)}" rpy="{numbers(3)}"'))
    file = tmp_path_factory.mktemp("urdf") / "r.urdf"
    file.write_text(urdf(*rng.permutation([*joints, joint(20, parent=3)])))
    assert gap_to_pinocchio(file, pinocchio.buildModelFromUrdf(str(file)), "l8") < 1e-9


def test_a_base_in_another_branch(write):
    file = write(
        "r.urdf", urdf(joint(1), joint(2), joint(3, parent=1, origin='xyz="0 1 0" rpy="1 0 0"'))
    )
    across, left, right = (armqp.load_arm(file, *ends) for ends in (("l3", "l2"), ("l2",), ("l3",)))
    assert across.joint_names == ("j2", "j3")
    assert_allclose(
        across.fk([0.2, 0.3]), np.linalg.inv(left.fk([0, 0.2])) @ right.fk([0, 0.3]), atol=1e-12
    )


def test_a_follower_narrows_its_leaders_limits(write):
    follower = joint(2, body=LIMIT + '<mimic joint="j1" multiplier="-2" offset="1"/>')
    arm = armqp.load_arm(write("r.urdf", urdf(joint(1), follower)))
    assert (arm.n, arm.q_min[0], arm.q_max[0], arm.qd_max[0]) == (1, -0.5, 1.5, 1.5)


def test_so_does_one_off_the_chain(write):
    follower = joint(3, body=LIMIT + '<mimic joint="j1" multiplier="-2" offset="1"/>', parent=0)
    arm = armqp.load_arm(write("r.urdf", urdf(joint(1), follower)), "l1")
    assert (arm.q_min[0], arm.q_max[0], arm.qd_max[0], arm.home[0]) == (-0.5, 1.5, 1.5, 0.5)
    wrong = write("r.urdf", urdf(joint(1), follower.replace('offset="1"', 'offset="9"')))
    with pytest.warns(
        armqp.ModelWarning, match="'j3' moves with 'j1', and their ranges contradict"
    ):
        assert armqp.load_arm(wrong, "l1").q_max[0] == 2


@pytest.mark.parametrize("velocity", ["", 'velocity="0"'])
def test_a_missing_velocity_limit_warns_and_does_not_freeze(write, velocity):
    file = write(
        "r.urdf", urdf(joint(1), joint(2, body=f'<limit lower="-1" upper="1" {velocity}/>'))
    )
    with pytest.warns(armqp.ModelWarning, match="velocity limit is missing or zero for j2"):
        assert list(armqp.load_arm(file).qd_max) == [3, np.pi]


@pytest.mark.parametrize("leader", ["j3", "absent"])
def test_a_joint_that_mimics_one_off_the_chain_is_commanded_itself(write, leader):
    follower = joint(2, body=LIMIT + f'<mimic joint="{leader}"/>')
    file = write("r.urdf", urdf(joint(1), follower, joint(3, parent=1)))
    with pytest.warns(armqp.ModelWarning, match=f"line 3: joint 'j2' mimics '{leader}'"):
        assert armqp.load_arm(file, tip="l2").joint_names == ("j1", "j2")


CLEAN = urdf(joint(1), joint(2), name="Größe")


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        ('<?xml version="1.0" encoding="cp850"?>' + CLEAN).encode("cp850"),
        ('<?xml version="1.0" encoding="UTF-8"?>' + CLEAN).encode("utf-16"),
        '\n<!-- a -- title -->\n<?xml version="1.0"?>' + CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("0.5 0 0", " 5e-1\t0\n0 ").replace("revolute", "Revolute"),
        CLEAN.replace(
            "</robot>",
            "<gazebo><sensor:camera/></gazebo>"
            '<transmission><joint name="j1"/></transmission></robot>',
        ),
    ],
)
def test_files_as_people_save_them(write, content):
    arm = armqp.load_arm(write("r.URDF", content))
    assert (arm.name, arm.n, arm.fk([0, 0])[0, 3]) == ("Größe", 2, 1.0)


ENTITIES = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(12))
BOMB = f'<!DOCTYPE robot [<!ENTITY e0 "ha">{ENTITIES}]>' + urdf(joint(1), name="&e12;")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (urdf(joint(1), joint(2), joint(3, parent=1)), "ambiguous.*l2.*l3"),
        (urdf(joint(1, "floating"), joint(2)), "line 2: joint 'j1' is floating"),
        (urdf(joint(1), joint(2, "planar")), "line 3: joint 'j2' is planar"),
        (urdf(joint(1, body='<axis xyz="0 0 0"/>')), "line 2.*axis.*zero"),
        (urdf(joint(1, origin='xyz="0,5 0 0"')), "line 2.*decimal point"),
        (urdf(joint(1, origin='xyz="nan 0 0"')), "line 2.*3 numbers"),
        (urdf(joint(1, origin='ryp="1 0 0"')), "line 2.*Did you mean 'rpy'"),
        (urdf(joint(1, body='<limit lower="1" upper="0"/>')), "line 2.*above upper"),
        (urdf(joint(1, body='<mimic joint="j1"/>')), "line 2.*loop"),
        (
            urdf(joint(1, body=LIMIT.replace("velocity", "velocty"))),
            "line 2.*Did you mean 'velocity'",
        ),
        (
            urdf(joint(1, body=LIMIT.replace("velocity", "max_vel"))),
            "line 2.*Did you mean 'velocity'",
        ),
        (urdf(joint(1, body=LIMIT.replace("upper", "uper"))), "line 2.*Did you mean 'upper'"),
        (urdf(joint(1, body=LIMIT.replace("limit", "limits"))), "line 2.*Did you mean <limit>"),
        (urdf(joint(1, body='<axes xyz="0 0 1"/>')), "line 2.*Did you mean <axis>"),
        (
            urdf(joint(1), joint(2, body='<mimic joint="j1" mult="2"/>')),
            "Did you mean 'multiplier'",
        ),
        (urdf(joint(1, parent=7)), "line 2: unknown link 'l7'"),
        (urdf(joint(1), joint(1)), "line 3: two joints"),
        (urdf(joint(1), "<xacro:include/>"), "line 3.*xacro"),
        (urdf(joint(1))[:-3], "line 3: not valid XML"),
        ("<sdf/>", "not URDF"),
        (BOMB, "entities"),
        pytest.param("<a>" * 10_000, "nested too deeply", id="deep"),
        pytest.param(urdf(*map(joint, range(1, 600))), "too long", id="long"),
    ],
)
def test_faulty_files(write, content, message):
    with pytest.raises(armqp.FileError, match=f"r.urdf.*{message}"):
        armqp.load_arm(write("r.urdf", content))


def xacro(body):
    return f'<robot name="x" xmlns:xacro="http://www.ros.org/wiki/xacro">{body}</robot>'


def test_xacro_with_includes_arguments_and_an_absent_mesh_package(write):
    macro = f'<xacro:macro name="part" params="length">{joint(1)}</xacro:macro>'
    write("my_arm/urdf/part.xacro", xacro(macro.replace("0.5", "${2 * length}")).encode("utf-16"))
    write("my_arm/urdf/parts.xacro", xacro('<xacro:include filename="part.xacro"/>'))
    file = write(
        "my_arm/urdf/r.urdf.xacro",
        xacro(
            '<xacro:arg name="size" default="1"/>'
            '<xacro:include filename="$(find my_arm)/urdf/parts.xacro"/>'
            '<link name="l0"><visual><mesh filename="$(find gone)/a.stl"/></visual></link>'
            '<xacro:part length="$(arg size)"/>'
        ),
    )
    assert armqp.load_arm(file).fk([0])[0, 3] == 2
    assert armqp.load_arm(file, xacro_args={"size": "3"}).fk([0])[0, 3] == 6
    for plain in (write("r.urdf", urdf(joint(1))), "planar3", armqp.load_arm(file)):
        with pytest.raises(armqp.InputError, match="xacro_args has no meaning"):
            armqp.load_arm(plain, xacro_args={"size": "3"})


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<xacro:include filename="$(find gone)/a.xacro"/>', "missing ROS package gone"),
        ('<xacro:include filename="bomb.xacro"/>', "entities"),
        ('<link name="${nothing}"/>', "nothing"),
        ('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>', "recursion"),
    ],
)
def test_faulty_xacro(write, body, message):
    write("bomb.xacro", BOMB)
    with pytest.raises(armqp.FileError, match=f"r.xacro.*{message}"):
        armqp.load_arm(write("r.xacro", xacro(body)))

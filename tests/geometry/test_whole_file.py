"""Each shape and limit of a robot file is covered, or named in a warning or an error."""

import warnings

import numpy as np
import pytest
import trimesh
from shape_coverage import check
from urdf_text import ball, distance_to, joint, link, robot

import armqp
from armqp.runs._run_folder import write_record

HAND = (
    link("base"), link("arm", ball(0.02)), link("tip"),
    link("left", ball(0.01)), link("right", ball(0.01)),
    joint("j", "revolute", "base", "arm"),
    joint("t", "fixed", "arm", "tip", ".3 0 0"),
    joint("open", "prismatic", "tip", "left", axis="0 1 0", span=(0, 0.04)),
    joint("other", "prismatic", "tip", "right", axis="0 1 0", span=(-0.08, 0),
          more='<mimic joint="open" multiplier="-2"/>'),
)  # fmt: skip


def load(file, tip="tip", **options):
    """The arm, and what the user is told."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        arm = armqp.load_arm(file, tip, **{"collisions": True} | options)
    return arm, " ".join(str(w.message) for w in seen if "velocity limit is" not in str(w.message))


@pytest.mark.parametrize(
    "fixed", [{"open": 0.03}, {"other": -0.06}, {"open": 0.03, "other": -0.06}]
)
def test_fixed_joints_and_their_mimics(fixed, write):
    arm, told = load(write("r.urdf", robot(*HAND)), fixed=fixed)
    assert not told and arm.assumed_joints == pytest.approx({"open": 0.03, "other": -0.06})
    for y in (0.03, -0.06):
        assert distance_to(arm, [0], [0.3, y, 0.05]) == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"opne": 0.01}, "Did you mean 'open'"),
        ({"j": 0.1}, "on a chain. To hold it, use locked"),
        ({"open": 0.05}, "outside its range, 0 to 0.04"),
        ({"open": 0.01, "other": -0.01}, "move together, and disagree"),
        ({"open": np.nan}, "NaN"),
        ([0.04], "must map"),
    ],
)
def test_bad_fixed_joints(fixed, message, write):
    with pytest.raises(armqp.InputError, match=message):
        armqp.load_arm(write("r.urdf", robot(*HAND)), "tip", fixed=fixed)


def test_a_link_off_the_chain_moves_with_its_leader(write, tmp_path):
    follows = '<mimic joint="j" multiplier="-1" offset="0.5"/>'
    rod = (
        link("rod", ball(0.05), ".3 0 0"),
        joint("r", "revolute", "base", "rod", "0 0 .2", more=follows),
    )
    arm, told = load(write("r.urdf", robot(*HAND, *rod)))
    assert not told and (arm.q_min[0], arm.q_max[0]) == (-2, 2.5)
    scenario = armqp.Scenario(arm, {"shape": "line", "offset": [0, 0, 0], "duration": 0.01})
    write_record(armqp.simulate(scenario)._record, tmp_path, None)
    for one in (arm, armqp.load_arm(tmp_path / "arm.toml")):
        above = [0.3 * np.cos(-0.7), 0.3 * np.sin(-0.7), 0.3]
        assert one.n == 1 and distance_to(one, [1.2], above) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (link("stray", ball(0.1)), "link 'stray' is joined to nothing"),
        (
            '<link name="x"><collision/></link>' + joint("k", "fixed", "arm", "x"),
            "has no <geometry>",
        ),
        (link("x", ball(0.1)) + joint("k", "floating", "arm", "x"), "joint 'k' is floating"),
    ],
)
def test_what_a_urdf_loses_is_named(more, message, write):
    assert message in load(write("r.urdf", robot(*HAND, more)))[1]


def test_packages(write, tmp_path):
    for folder, size in (("a/b/c/arm", 0.02), ("far/away/from/it/all/gripper", 0.2)):
        write(f"{folder}/m.stl", trimesh.creation.box([size] * 3).export(file_type="stl"))
    write("a/b/c/arm/package.xml", "<package><name>arm</name></package>")
    hand = link("tip", '<mesh filename="package://gripper/m.stl"/>')
    text = robot(link("base"), hand, joint("j", "revolute", "base", "tip"))
    file, packages = write("a/b/c/arm/r.urdf", text), {"gripper": tmp_path / folder}
    with pytest.raises(armqp.FileError, match="where the package gripper is"):
        load(file)
    write(f"{folder}/hand.xacro", f'<robot xmlns:xacro="http://x">{hand}</robot>')
    included = text.replace(hand, '<xacro:include filename="$(find gripper)/hand.xacro"/>')
    xacro = write("a/b/c/arm/r.xacro", included.replace("<robot", '<robot xmlns:xacro="http://x"'))
    for one in (file, xacro):
        arm, told = load(one, packages=packages)
        assert not told and distance_to(arm, [0], [0, 0, 0.3]) == pytest.approx(0.2)
    flags = {"arm.packages.gripper": str(tmp_path / folder), "collisions": True}
    scenario = armqp.Scenario(str(file), {"shape": "line", "offset": [0, 0, 0]}).with_overrides(
        flags
    )
    assert distance_to(scenario.arm, [0], [0, 0, 0.3]) == pytest.approx(0.2)
    with pytest.raises(armqp.InputError, match=r"nowhere, given for gripper, is not a folder"):
        load(file, packages={"gripper": "nowhere"})


def test_a_symbolic_link_finds_the_files_beside_its_target(write, tmp_path):
    write("real/m.stl", trimesh.creation.box().export(file_type="stl"))
    hand = link("tip", '<mesh filename="m.stl"/>')
    file = write("real/r.urdf", robot(link("base"), hand, joint("j", "revolute", "base", "tip")))
    (tmp_path / "r.urdf").symlink_to(file)
    assert distance_to(load(tmp_path / "r.urdf")[0], [0], [0, 0, 1]) == pytest.approx(0.5)


ROD = '<geom name="{}" type="capsule" fromto=".05 0 0 .25 0 0" size=".03" {}/>'


def mjcf(extra="", last=None, world=""):
    return f"""<mujoco><worldbody>{world}<body name="l0"><geom size=".01" pos="0 0 -.2"/>
    <body name="l1"><joint name="j1" range="-170 170"/>{ROD.format("g1", "")}
    <body name="l2" pos=".3 0 0"><joint name="j2" range="-170 170"/>{ROD.format("g2", "")}
    <body name="l3" pos=".3 0 0"><joint name="j3" range="-170 170"/>{last or ROD.format("g3", "")}
    <site name="tip" pos=".3 0 0"/></body></body></body></body></worldbody>{extra}</mujoco>"""


FINGERS = "".join(
    f'<body name="{name}" pos=".3 0 0"><joint name="{name}" type="slide" axis="0 {sense} 0" '
    'range="0 .04"/><geom size=".01"/></body>'
    for name, sense in (("left", 1), ("right", -1))
)
BOX = " ".join(f"{x} {y} {z}" for x in (0.05, 0.3) for y in (-0.03, 0.03) for z in (-0.03, 0.03))
PAIR, MESH = '<pair geom1="g1" geom2="g3"/>', f'<asset><mesh name="m" vertex="{BOX}"/></asset>'
CONTACTS = {
    "plain": mjcf(),
    "pair": mjcf(f"<contact>{PAIR}</contact>", ROD.format("g3", 'contype="0" conaffinity="0"')),
    "pair over exclude": mjcf(f'<contact>{PAIR}<exclude body1="l1" body2="l3"/></contact>'),
    "pair of parent and child": mjcf('<contact><pair geom1="g1" geom2="g2"/></contact>'),
    "no parent filter": mjcf('<option><flag filterparent="disable"/></option>'),
    "child of the world": mjcf().replace('size=".01" pos="0 0 -.2"', 'size=".05" pos="0 .2 0"'),
    "hull": mjcf(MESH, '<geom type="mesh" mesh="m"/>'),
    "sdf": mjcf(MESH, '<geom type="sdf" mesh="m"/>'),
    "ellipsoid": mjcf(last='<geom type="ellipsoid" size=".12 .03 .02" pos=".17 0 0"/>'),
}


@pytest.mark.parametrize("name", CONTACTS)
def test_no_contact_of_mujoco_is_missed(name, write):
    found = check(write("m.xml", CONTACTS[name]), 300)
    assert found["outside"] < 1e-7 and found["missed"] == 0 and 100 < found["clear"] < 300
    assert not [key for key in found if key.startswith("nested")]


def equality(text, more=""):
    return mjcf(f"{more}<equality>{text}</equality>")


LOSSES = {
    "not kept clear of: geom floor": mjcf(world='<geom name="floor" type="plane" size="1 1 1"/>'),
    "ball joint 'b'": mjcf(
        last='<geom size="1"/><body><joint name="b" type="ball"/><geom size="1"/></body>'
    ),
    "": equality(
        '<weld body1="l2" body2="l3" active="false"/>',
        '<actuator><motor joint="j1" ctrlrange="-1 2"/></actuator>',
    ),
}


@pytest.mark.parametrize("message", LOSSES)
def test_what_an_mjcf_loses_is_named(message, write):
    told = load(write("m.xml", LOSSES[message]))[1]
    assert message in told and bool(told) == bool(message)


@pytest.mark.parametrize("fixed", [{"left": 0.015}, {"right": 0.03}])
def test_an_equality_makes_a_mimic(fixed, write):
    tied = '<equality><joint joint1="right" joint2="left" polycoef="0 2 0 0 0"/></equality>'
    arm, told = load(write("m.xml", mjcf(tied, ROD.format("g3", "") + FINGERS)), fixed=fixed)
    assert not told and distance_to(arm, [0] * 3, [0.9, -0.03, 0.05]) == pytest.approx(0.04)


def test_bodies_above_the_base_are_covered(write):
    arm, _ = load(write("m.xml", mjcf()), base="l1", fixed={"j1": np.pi / 2})
    covered = {one[0] for one in arm.capsules([0, 0])}
    assert arm.n == 2 and covered == {"l0", "l1", "l2", "l3", "the tool on tip"}


def test_stand_in_names_hide_no_real_one(write):
    text = mjcf().replace(' name="l0"', "").replace('"l2"', '"body1"').replace(' name="j1"', "")
    arm, _ = load(write("m.xml", text.replace('"j2"', '"joint1"')))
    assert arm.joint_names == ("joint1_", "joint1", "j3") and np.allclose(
        arm.fk([0] * 3)[0, 3], 0.9
    )


@pytest.mark.parametrize("whole", [True, False])
def test_no_contact_of_coal_is_missed(whole, robot_file):
    found = check(robot_file("allegro_left_hand.urdf"), 100, whole)
    assert found["outside"] < 1e-7 and found["missed"] == 0 and found["clear"] > 20


def test_other_spellings_of_a_limit(write):
    text = robot(*HAND).replace('effort="1"', 'drake:acceleration="2" gear_velocity="3"')
    arm, told = load(write("r.urdf", text), collisions=False)
    assert arm.qdd_max[0] == 2 and "does not know gear_velocity in <limit>" in told


def test_another_robots_srdf_is_doubted(write):
    pairs = "".join(f'<disable_collisions link1="arm" link2="{b}"/>' for b in ("tip", "x", "y"))
    srdf = write("r.srdf", f"<robot>{pairs}</robot>")
    assert "another robot's" in load(write("r.urdf", robot(*HAND)), srdf=srdf)[1]

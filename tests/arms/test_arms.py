"""Shipped models, DH files and toolbox robots, against the toolbox."""

import pickle

import numpy as np
import pytest
import roboticstoolbox as rtb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from spatialmath import SE3

import armqp

TABLE = (
    'convention = "standard"\n\n[[joint]]\na = 0.5\n\n[[joint]]\nname = "Ellbogen_ü"\na = 0.25\n'
)


def gap_to_toolbox(arm, robot):
    gaps = []
    for q in np.random.default_rng(0).uniform(-3, 3, (20, arm.n)):
        gaps += [
            abs(arm.fk(q) - robot.fkine(q).A).max(),
            abs(arm.jacobian(q) - robot.jacob0(q)).max(),
        ]
    return max(gaps)


def toolbox_twin(name):
    lengths = {"planar3": [0.5, 0.4, 0.3], "planar6": [0.3, 0.25, 0.2, 0.2, 0.15, 0.1]}
    if name in lengths:
        return rtb.DHRobot([rtb.RevoluteDH(a=length) for length in lengths[name]])
    if name == "panda":
        return rtb.models.DH.Panda()
    robot = rtb.models.DH.Puma560()
    robot.tool = SE3(0, 0, 0.1)
    return robot


@pytest.mark.parametrize("name", ["puma560", "panda", "planar3", "planar6"])
def test_shipped_arms_match_the_toolbox(name):
    arm, robot = armqp.load_arm(name), toolbox_twin(name)
    assert gap_to_toolbox(arm, robot) < 1e-12
    if "planar" not in name:
        assert_allclose([arm.q_min, arm.q_max], robot.qlim, atol=1e-12)


@pytest.mark.parametrize(
    "name",
    ["DH.Puma560", "DH.Panda", "DH.Stanford", "DH.Cobra600", "DH.UR5", "DH.KR5", "DH.LWR4",
     "ETS.Panda", "ETS.Puma560", "ETS.Frankie", "ETS.GenericSeven", "ETS.XYPanda"],
)  # fmt: skip
def test_toolbox_robots(name):
    kind, model = name.split(".")
    robot = getattr(getattr(rtb.models, kind), model)()
    assert gap_to_toolbox(armqp.load_arm(robot), robot) < 1e-12


@pytest.mark.parametrize("make", [rtb.models.DH.Puma560, rtb.models.DH.Panda, rtb.models.ETS.Panda])
def test_a_toolbox_robots_base_and_tool_count(make):
    robot = make()
    robot.base, robot.tool = SE3(1, 2, 3) * SE3.Rx(0.4), SE3(0.1, 0, 0.2) * SE3.Ry(0.3)
    arm = armqp.load_arm(robot)
    assert_allclose(arm.fk(arm.home), robot.fkine(arm.home).A, atol=1e-12)


@given(seed=st.integers(0, 2**32), modified=st.booleans())
def test_random_dh_tables(tmp_path_factory, seed, modified):
    rng, links = np.random.default_rng(seed), []
    text = f'convention = "{"modified" if modified else "standard"}"\n'
    kinds = (rtb.RevoluteMDH, rtb.PrismaticMDH) if modified else (rtb.RevoluteDH, rtb.PrismaticDH)
    for a, alpha, d, theta, slides in rng.uniform(-1, 1, (rng.integers(1, 8), 5)):
        own = {"theta": theta, "offset": d} if slides > 0.5 else {"d": d, "offset": theta}
        links.append(kinds[int(slides > 0.5)](a=a, alpha=alpha, **own))
        text += f"[[joint]]\na = {a}\nalpha = {alpha}\nd = {d}\ntheta = {theta}\n"
        text += 'type = "prismatic"\n' * int(slides > 0.5)
    file = tmp_path_factory.mktemp("dh") / "arm.toml"
    file.write_text(text)
    arm, robot = armqp.load_arm(file), rtb.DHRobot(links)
    assert gap_to_toolbox(arm, robot) < 1e-12
    assert gap_to_toolbox(armqp.load_arm(robot), robot) < 1e-12


def test_a_two_dimensional_toolbox_robot():
    robot, q = rtb.models.ETS.Planar2(), [0.3, -0.8]
    assert_allclose(
        armqp.load_arm(robot).fk(q)[np.ix_([0, 1, 3], [0, 1, 3])], robot.fkine(q).A, atol=1e-12
    )


def test_planar_arm_in_closed_form():
    tip = armqp.planar_arm([0.5, 0.4]).fk([0.3, 0.4])[:3, 3]
    assert_allclose(
        tip, [0.5 * np.cos(0.3) + 0.4 * np.cos(0.7), 0.5 * np.sin(0.3) + 0.4 * np.sin(0.7), 0]
    )


def test_with_limits_makes_a_copy_that_pickles():
    arm = armqp.load_arm("planar3")
    slow = pickle.loads(pickle.dumps(arm.with_limits(qd_max=[1, 2, 3], qdd_max=10, q_max=0.1)))
    assert (list(slow.qd_max), list(slow.qdd_max), list(slow.home)) == (
        [1, 2, 3],
        [10] * 3,
        [0.1] * 3,
    )
    assert np.isinf(arm.qdd_max).all()
    assert_array_equal(slow.fk(arm.home), arm.fk(arm.home))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda arm: armqp.load_arm("puma650"), "Did you mean 'puma560'"),
        (lambda arm: armqp.load_arm("absent.urdf"), "absent.urdf: no such file"),
        (lambda arm: armqp.load_arm("panda", tip="hand"), "only one"),
        (lambda arm: armqp.planar_arm([1, -1]), r"lengths\[1\]"),
        (lambda arm: arm.with_limits(qd_max=0), "qd_max"),
        (lambda arm: arm.with_limits(q_min=9), "joint1.*no range"),
        (lambda arm: arm.with_limits(qdd_max=[1, 2]), "qdd_max must hold 3"),
        (lambda arm: arm.fk([0, np.nan, 0]), r"q\[1\] is NaN"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(armqp.load_arm("planar3"))


@pytest.mark.parametrize(
    "content",
    [
        *(
            TABLE.encode(codec)
            for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        TABLE.replace("\n", "\r\n"),
        TABLE.replace(" = ", "\t=\xa0"),
        TABLE.replace("[[joint]]", "[[Joint]]")
        .replace("standard", "Standard")
        .replace("a =", "A ="),
    ],
)
def test_model_files_as_people_save_them(write, content):
    arm = armqp.load_arm(write("arm.toml", content))
    assert arm.joint_names == ("joint1", "Ellbogen_ü")
    assert arm.fk([0, 0])[0, 3] == 0.75


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE + "alfa = 1", "line 9.*Did you mean 'alpha'"),
        (TABLE + "alpha = 90", 'line 6.*angles = "deg"'),
        (TABLE + 'd = "0,3"', "line 9: joint.2.d: must be a valid number"),
        (TABLE + "d = nan", "line 9.*finite"),
        (TABLE + "d = 0,3", "line 9"),
        (TABLE + "q_min = 1\nq_max = 0", "line 9.*q_min"),
        (TABLE + 'type = "revolut"', "line 9.*Did you mean 'revolute'"),
        ("home = [1]\n" + TABLE, "line 1: home must hold 2"),
        ("format = 4\n" + TABLE, "newer armqp"),
        (TABLE.partition("\n")[2], "convention.*missing"),
        ("x = " + "[" * 5000, "nested too deeply"),
        ("x" + ".x" * 5000 + " = 1", "nested too deeply"),
        pytest.param("#" * 3_000_000, "too large", id="huge"),
        ("", "empty"),
    ],
)
def test_faulty_model_files(write, content, message):
    with pytest.raises(armqp.FileError, match=f"arm.toml.*{message}"):
        armqp.load_arm(write("arm.toml", content))


def test_a_comment_in_a_japanese_code_page(write):
    content = ("# ソフトの表\n" + TABLE.replace("ü", "")).encode("cp932")
    assert armqp.load_arm(write("arm.toml", content)).n == 2

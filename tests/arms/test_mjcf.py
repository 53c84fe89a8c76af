"""An MJCF's servos, tendons and equalities, against MuJoCo's own simulation."""

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import armqp

pytestmark = pytest.mark.filterwarnings("ignore:.*velocity limit is missing")
PLUGIN = '<extension><plugin plugin="mujoco.pid"/></extension>'
TENDON = '<tendon><fixed name="t"><joint joint="b" coef="-0.5"/></fixed></tendon>'
CABLE = '<tendon><spatial range="0 {}"><site site="post"/><site site="tip"/></spatial></tendon>'
AFFINE = 'general joint="b" biastype="affine"'
MOTOR = 'dcmotor joint="b" motorconst="1 1" resistance="1"'


def mjcf(extra, inside=""):
    return f"""<mujoco><compiler angle="radian"/><option gravity="0 0 0" integrator="implicitfast"/>
    <default><geom size=".1" mass="1" contype="0"/><joint range="-3 3" armature=".1"/></default>
    <worldbody><site name="post" pos="0 .3 0"/><body name="hook" mocap="true"/>
    <body name="upper"><joint name="a"/><geom/>{inside}
    <body name="lower" pos=".3 0 0"><joint name="b" ref="0.1"/><geom/>
    <site name="tip" pos=".3 0 0"/></body></body></worldbody>{extra}</mujoco>"""


def servos(text, more=""):
    return mjcf(f"{more}<actuator><pid joint='a' input='pos vel ff'/>{text}</actuator>")


def flat_out(text, sense):
    """Joint b's positions and speeds, with its first control held far beyond its range."""
    model = mujoco.MjModel.from_xml_string(text)
    model.dof_armature[0], model.dof_damping[1] = 1e9, 1e-9
    data, states = mujoco.MjData(model), []
    mujoco.mj_step(model, data)
    data.ctrl[3] = 50 * sense
    for _ in range(3000):
        mujoco.mj_step(model, data)
        states.append((data.qpos[1], data.qvel[1]))
    return np.array(states).T


POSITION_SERVOS = {
    "position": ('<position joint="b" kp="90" kv="9" ctrlrange="-1 2"/>',),
    "geared": ('<position joint="b" kp="90" kv="9" ctrlrange="-1 2" gear="-2"/>',),
    "filtered": ('<position joint="b" kp="90" kv="9" ctrlrange="-1 2" timeconst=".1"/>',),
    "in the parent": ('<position jointinparent="b" kp="90" kv="9" ctrlrange="-1 2"/>',),
    "inherited": ('<position joint="b" kp="90" kv="9" inheritrange=".4"/>',),
    "integrated": ('<intvelocity joint="b" kp="90" kv="9" actrange="-1 .5"/>',),
    "affine": (f'<{AFFINE} gainprm="2" biasprm="-30 -90 -9" ctrlrange="0 40"/>',),
    "affine gain": (
        f'<{AFFINE} gaintype="affine" gainprm="60 -9" biasprm="0 -90 -9" ctrlrange="-1 2"/>',
    ),
    "clamped filter": (
        f'<{AFFINE} gainprm="90" biasprm="0 -90 -9" dyntype="filter" dynprm=".1" ctrlrange="-2 1" '
        'actrange="-1 2"/>',
    ),
    "pid": ('<pid joint="b" kp="90" kv="9" posrange="-1 2"/>',),
    "dc motor": (f'<{MOTOR} input="pos" controller="90 0 9" ctrlrange="-1 2"/>',),
    "tendon": ('<position tendon="t" kp="300" kv="30" ctrlrange="-.2 1" gear="2"/>', TENDON),
    "plugin": (
        '<plugin joint="b" plugin="mujoco.pid" ctrlrange="-1 2">'
        '<config key="kp" value="90"/><config key="kd" value="9"/></plugin>',
        PLUGIN,
    ),
}


@pytest.mark.parametrize("kind", POSITION_SERVOS)
def test_the_range_is_where_the_servo_can_go(kind, write):
    text = servos(*POSITION_SERVOS[kind])
    arm, ends = (
        armqp.load_arm(write("m.xml", text), "tip"),
        [flat_out(text, s)[0, -1] for s in (-1, 1)],
    )
    assert_allclose([arm.q_min[1], arm.q_max[1]], sorted(ends), atol=1e-4)
    assert armqp.load_arm(write("m.xml", text), "tip", soft_limits=False).q_max[1] == 3


SPEED_SERVOS = {
    "velocity": ('<velocity joint="b" kv="9" ctrlrange="-.3 .2"/>',),
    "geared": ('<velocity joint="b" kv="9" ctrlrange="-.3 .6" gear="-2"/>',),
    "integrated": ('<intvelocity joint="b" kp="90" kv="9" actrange="-3 3" ctrlrange="-.2 .2"/>',),
    "affine": (f'<{AFFINE} gainprm="2" biasprm="0 0 -9" ctrlrange="-1 1"/>',),
    "pid": ('<pid joint="b" kp="0" kv="9" input="vel" velrange="-.2 .2"/>',),
    "slewed pid": ('<pid joint="b" kp="90" kv="9" slewmax=".2"/>',),
    "slewed dc motor": (f'<{MOTOR} input="pos" controller="90 0 9 .2"/>',),
    "slewed plugin": (
        '<plugin joint="b" plugin="mujoco.pid" actdim="1"><config key="kp" value="90"/>'
        '<config key="kd" value="9"/><config key="slewmax" value=".2"/></plugin>',
        PLUGIN,
    ),
    "tendon": ('<velocity tendon="t" kv="30" ctrlrange="-.1 .1"/>', TENDON),
}


@pytest.mark.parametrize("kind", SPEED_SERVOS)
def test_the_velocity_limit_is_the_servos(kind, write):
    text = servos(*SPEED_SERVOS[kind])
    slower = min(abs(flat_out(text, sense)[1, -1]) for sense in (-1, 1))
    assert armqp.load_arm(write("m.xml", text), "tip").qd_max[1] == pytest.approx(slower, 1e-3)


@pytest.mark.parametrize(
    "text",
    [
        servos('<motor joint="b" ctrlrange="-1 1"/><damper joint="b" kv="1" ctrlrange="0 1"/>'),
        servos(f'<{MOTOR} ctrlrange="-1 1"/>'),
        servos('<position joint="b" ctrlrange="-1 1" ctrllimited="false"/>'),
        servos(
            '<position joint="b" ctrlrange="-1 1"/>', '<option><flag clampctrl="disable"/></option>'
        ),
        servos(
            '<position joint="b" ctrlrange="-1 1" group="2"/>', '<option actuatorgroupdisable="2"/>'
        ),
        mjcf('<equality><weld body1="hook" body2="lower"/></equality>'),
        mjcf('<equality><weld body1="upper" body2="lower" active="false"/></equality>'),
        mjcf(CABLE.format(2)),
        mjcf(
            '<equality><connect body1="rod" body2="lower" anchor=".3 0 0"/></equality>',
            '<body><joint/><geom/><body name="rod" pos="0 .1 0"><joint/><geom/></body></body>',
        ),
    ],
)
def test_what_limits_nothing(text, write):
    arm = armqp.load_arm(write("m.xml", text), "tip")
    assert_allclose([arm.q_min, arm.q_max, arm.qd_max], [[-3, -3], [3, 3], [np.pi] * 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            servos('<position name="s" joint="b" ctrlrange="4 5"/>'),
            "servo 's' leaves joint 'b' none",
        ),
        (servos('<velocity joint="b" ctrlrange="0 1"/>'), "joint 'b' only one way"),
        (
            mjcf(CABLE.format(0.7)),
            "let tendon '#0' pass its own.*soft_limits",
        ),
        (
            mjcf('<equality><connect body1="lower" anchor=".3 0 0"/></equality>'),
            "ties joint 'a', 'b'",
        ),
        (
            mjcf('<equality><weld name="w" body1="upper" body2="lower"/></equality>'),
            "'w', ties joint 'b'",
        ),
        (
            mjcf('<equality><joint joint1="a" joint2="b" polycoef="0 0 1 0 0"/></equality>'),
            "only linear",
        ),
        (mjcf(f'{TENDON}<equality><tendon tendon1="t"/></equality>'), "<tendon>, ties joint 'b'"),
    ],
)
def test_what_cannot_be_kept_is_refused(text, message, write):
    with pytest.raises(armqp.FileError, match=f"m.xml.*{message}"):
        armqp.load_arm(write("m.xml", text), "tip")


def test_a_tendon_over_two_joints_keeps_its_range(write):
    joints = '<joint joint="a" coef="1"/><joint joint="b" coef="-2"/>'
    file = write("m.xml", mjcf(f'<tendon><fixed range="-1 2">{joints}</fixed></tendon>'))
    with pytest.warns(armqp.ModelWarning, match="limits joint 'a', 'b' together"):
        arm = armqp.load_arm(file, "tip")
    assert_allclose([arm.q_min[0] - 2 * arm.q_max[1], arm.q_max[0] - 2 * arm.q_min[1]], [-1, 2])


@given(seed=st.integers(0, 2**32))
def test_tied_joints_move_as_in_mujoco(tmp_path_factory, seed):
    """Five joints in a row and one beside them, with a random forest of equalities."""
    rng, order = np.random.default_rng(seed), np.random.default_rng(seed).permutation(6)

    def body(j):
        kind, (x, y, z, ref) = rng.choice(["hinge", "slide"]), rng.uniform(-0.1, 0.1, 4)
        return (
            f'<body pos=".1 {y} {x}"><geom size=".01" contype="0"/><joint name="j{j}" '
            f'type="{kind}" axis="{x} {y} {z}" pos="{z} 0 {y}" ref="{ref}" range="-1 {1 + x}"/>'
        )

    ties = ""
    for k in 1 + np.flatnonzero(rng.random(5) < 0.6):
        one, other = rng.permutation([order[k], order[rng.integers(k)]])
        factor = rng.choice([-1, 1]) * rng.uniform(0.7, 1.4)
        ties += f'<joint joint1="j{one}" joint2="j{other}" polycoef="0.02 {factor} 0 0 0"/>'
    file = tmp_path_factory.mktemp("mjcf") / "m.xml"
    file.write_text(
        f'<mujoco><compiler angle="radian"/><option jacobian="dense"/><worldbody>'
        f'{"".join(map(body, range(5)))}<site name="tip"/>{"</body>" * 5}{body(5)}</body>'
        f"</worldbody><equality>{ties}</equality></mujoco>"
    )
    arm, model = armqp.load_arm(file, "tip"), mujoco.MjModel.from_xml_path(str(file))
    data, own = mujoco.MjData(model), [model.joint(name).id for name in arm.joint_names]
    rest = np.setdiff1d(range(6), own)
    for q in arm.q_min, arm.q_max:
        data.qpos[own] = q
        mujoco.mj_forward(model, data)
        rows = data.efc_J.reshape(-1, 6)[: data.ne, rest]
        data.qpos[rest] -= np.linalg.lstsq(rows, data.efc_pos[: data.ne])[0]
        mujoco.mj_forward(model, data)
        assert_allclose(data.efc_pos, 0, atol=1e-9)  # each equality, and each range
        assert_allclose(arm.fk(q)[:3, 3], data.site_xpos[0], atol=1e-9)


def test_the_actuated_joint_leads_and_a_held_one_is_fixed(write):
    tie = '<equality><joint joint1="b" joint2="a" polycoef="0 2 0 0 0"/></equality>'
    servo = '<actuator><position joint="b" ctrlrange="-1 1"/></actuator>'
    arm = armqp.load_arm(write("m.xml", mjcf(tie + servo)), "tip")
    assert (arm.joint_names, arm.q_max[0]) == (("b",), 1)
    held = '<equality><joint joint1="b" polycoef="0.5 0 0 0 0"/></equality>'
    arm = armqp.load_arm(write("m.xml", mjcf(held)), "tip")
    assert arm.n == 1 and arm.fk([0])[1, 3] == pytest.approx(0.3 * np.sin(0.5))

"""Trees from URDF and MJCF, against Pinocchio and MuJoCo."""

import numpy as np
import pinocchio
import pytest
from mjcf_check import largest_difference
from numpy.testing import assert_allclose
from robots import quietly

import armqp


def test_all_tips_of_the_public_trees_agree_with_pinocchio(robot_files):
    rng, trees = np.random.default_rng(0), 0
    for file in robot_files:
        try:
            model = pinocchio.buildModelFromUrdf(str(file))
        except ValueError:
            continue
        last = [j for j in range(1, model.njoints) if j not in model.parents]
        if len(last) < 2 or "<mimic" in file.read_text() or max(model.nvs) > 1:
            continue
        bodies = [frame for frame in model.frames if frame.type == pinocchio.BODY]
        tips = [next(one.name for one in bodies[::-1] if one.parentJoint == j) for j in last]
        arm, data, trees = quietly(file, tips), model.createData(), trees + 1
        columns = [model.idx_vs[model.getJointId(name)] for name in arm.joint_names]
        assert sorted(columns) == list(range(model.nv))
        q, step = rng.uniform(-1, 1, arm.n), np.zeros(model.nv)
        step[columns] = q
        whole = pinocchio.integrate(model, pinocchio.neutral(model), step)
        for tip in tips:
            frame = model.getFrameId(tip, pinocchio.BODY)
            J = pinocchio.computeFrameJacobian(
                model, data, whole, frame, pinocchio.LOCAL_WORLD_ALIGNED
            )
            assert_allclose(arm.jacobian(q, tip), J[:, columns], atol=1e-9, err_msg=file.name)
            assert_allclose(arm.fk(q, tip), data.oMf[frame].homogeneous, atol=1e-9)
    assert trees >= 20


def random_mjcf(rng):
    def numbers(count, spread=1.0):
        return " ".join(map(repr, rng.normal(0, spread, count).tolist()))

    def body(name, depth):
        joints = "".join(
            f'<joint name="{name}j{i}" type="{rng.choice(["hinge", "slide"])}" axis="{numbers(3)}" '
            f'pos="{numbers(3, 0.1)}" ref="{numbers(1, 0.2)}" range="-40 50"/>'
            for i in range(rng.integers(depth == 0, 3))
        )
        below = [body(f"{name}{i}", depth + 1) for i in range(rng.integers(1, 3) * (depth < 3))]
        site = f'<site name="{name}s" pos="{numbers(3)}" euler="{numbers(3, 90)}"/>'
        inside = f'{joints}<geom size="0.02"/>{site}{"".join(below)}'
        return f'<body name="{name}" pos="{numbers(3, 0.2)}" quat="{numbers(4)}">{inside}</body>'

    return f"<mujoco><worldbody>{body('b', 0)}</worldbody></mujoco>"


@pytest.mark.parametrize("seed", range(8))
def test_mjcf_agrees_with_mujoco(seed, write):
    file = write("tree.xml", random_mjcf(np.random.default_rng(seed)))
    assert largest_difference(file, ["b000s", "b00", "b0s"]) < 1e-12


def test_mjcf_needs_its_meshes_only_for_collisions(write):
    file = write(
        "arm.xml",
        '<mujoco><asset><mesh name="m" file="gone.stl"/></asset><worldbody><body name="a">'
        '<joint name="j"/><geom type="mesh" mesh="m"/><site name="s" pos="1 0 0"/></body>'
        "</worldbody></mujoco>",
    )
    assert quietly(file, "s").fk([np.pi / 2])[1, 3] == pytest.approx(1)
    with pytest.raises(armqp.FileError, match=r"gone\.stl"):
        quietly(file, "s", collisions=True)
    with pytest.raises(armqp.FileError, match="unknown tip"):
        quietly(file, "hand")

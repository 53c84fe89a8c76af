"""Collision shapes, judged by Pinocchio and coal."""

import coal
import numpy as np
import pinocchio
import pytest
import trimesh
from contact_sweep import contact_sweep, judge_of
from numpy.testing import assert_array_equal
from scipy.optimize import minimize
from spatialmath import SE3

import armqp
from armqp.core._native import hull_distances

LINK = (
    '<link name="{}"><collision><origin xyz="0.2 0 0"/><geometry>{}</geometry></collision></link>'
)
JOINT = (
    '<joint name="j{0}" type="revolute"><parent link="l{1}"/><child link="l{0}"/>'
    '<origin xyz="0.4 0 0"/><axis xyz="0 0 1"/><limit lower="-3" upper="3" velocity="2"/></joint>'
)


def chain_of(*geometries):
    links = "".join(LINK.format(f"l{i}", one) for i, one in enumerate(geometries))
    joints = "".join(JOINT.format(i, i - 1) for i in range(1, len(geometries)))
    return f'<robot name="chain">{links}{joints}</robot>'


def outside(points, capsules):
    """How far the farthest point lies outside all the capsules."""
    gaps = []
    for _, a, b, radius in capsules:
        part = ((points - a) @ (b - a) / ((b - a) @ (b - a) + 1e-30)).clip(0, 1)
        gaps.append(np.linalg.norm(points - a - np.outer(part, b - a), axis=1) - radius)
    return np.min(gaps, axis=0).max()


@pytest.mark.parametrize("name", ["panda", "ur5"])
def test_capsules_contain_the_meshes(name):
    judge, rng, seen = judge_of(name), np.random.default_rng(0), 0
    judge.touches(q := judge.posture(rng))
    for one, pose in zip(judge.shapes.geometryObjects, judge.data[1].oMg, strict=True):
        if isinstance(one.geometry, coal.BVHModelBase):
            faces = [one.geometry.tri_indices(i) for i in range(one.geometry.num_tris)]
            corners = one.geometry.vertices()[[[face[k] for k in range(3)] for face in faces]]
            mixes = np.vstack([np.eye(3), rng.dirichlet([1, 1, 1], 20)])
            points = (mixes @ corners).reshape(-1, 3) @ pose.rotation.T + pose.translation
            link = judge.model.frames[one.parentFrame].name
            assert outside(points, [c for c in judge.arm.capsules(q) if c[0] == link]) < 1e-7
            seen += 1
    assert seen >= 7 and 0 < max(judge.arm.overhang.values()) < 0.06


@pytest.mark.parametrize("name", ["panda", "ur5"])
def test_the_robot_does_not_touch_itself(name):
    assert contact_sweep(name, 12)["touched"] == 0 < contact_sweep(name, 12)["arrived"]
    assert contact_sweep(name, 12, self_collision=False)["touched"] > 0


def test_clearance_is_never_more_than_the_meshes_have_and_near_contact_hardly_less():
    judge, rng, losses = judge_of("panda"), np.random.default_rng(1), []
    probe = armqp.Controller(judge.arm, self_collision=True)
    for q in (judge.posture(rng) for _ in range(600)):
        if 0 < (command := probe.step_velocity(q, np.zeros(6))).clearance < 0.025:
            data, shape_data = judge.data
            pair = pinocchio.computeDistances(
                judge.model, data, judge.shapes, shape_data, judge.whole(q)
            )
            losses.append(shape_data.distanceResults[pair].min_distance - command.clearance)
    assert len(losses) > 5 and min(losses) > 0 and np.median(losses) < 0.004
    assert all(name.startswith("panda_") for name in command.closest)
    assert set(judge.arm.assumed_joints) >= {"panda_finger_joint1"}


@pytest.mark.parametrize("seed", range(10))
def test_the_distance_of_two_hulls(seed):
    rng = np.random.default_rng(seed)
    one, other = (rng.normal(size=(rng.integers(1, 20), 3)) * rng.random(3) for _ in range(2))
    pose = (SE3(rng.normal(0, 2, 3)) * SE3.EulerVec(rng.normal(size=3))).A
    differences = (one[:, None] - other @ pose[:3, :3].T - pose[:3, 3]).reshape(-1, 3)
    # The widest slab that parts them.
    rule = {"type": "ineq", "fun": lambda w: differences @ w - 1, "jac": lambda w: differences}
    found = minimize(lambda w: w @ w, np.ones(3), jac=lambda w: 2 * w, constraints=rule, tol=1e-12)
    expected = found.fun**-0.5 if (differences @ found.x).min() > 0.999 else 0
    assert hull_distances(one, other, pose.reshape(1, 16))[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("suffix", ["stl", "obj", "dae"])
def test_meshes_are_found_scaled_and_covered(suffix, write):
    data = trimesh.creation.box([300, 40, 60]).export(file_type=suffix)
    mesh = write(f"src/parts/meshes/bar.{suffix}", data)
    tag = f'<mesh filename="package://parts/meshes/bar.{suffix}" scale="0.001 0.001 0.001"/>'
    file = write("src/robot/urdf/robot.urdf", chain_of('<sphere radius="0.01"/>', tag))
    write("src/parts/package.xml", "<package><name>parts</name></package>")
    arm = armqp.load_arm(file, collisions=True)
    corners = trimesh.creation.box([0.3, 0.04, 0.06]).vertices + np.array([0.6, 0, 0])
    assert -0.01 < outside(corners, arm.capsules([0])) < 1e-7
    mesh.unlink()
    assert armqp.load_arm(file).n == 1
    with pytest.raises(armqp.FileError, match=f"bar.{suffix}.*ROS_PACKAGE_PATH"):
        armqp.load_arm(file, collisions=True)


def test_an_srdf_chooses_the_pairs(write):
    file = write("robot.urdf", chain_of(*['<box size="0.3 0.04 0.04"/>'] * 4))
    folded, disabled = [0, 2.5, 2.5], '<disable_collisions link1="l1" link2="{}"/>'

    def closest(srdf):
        arm = armqp.load_arm(
            file, collisions=True, srdf=srdf and write("r.srdf", f"<robot>{srdf}</robot>")
        )
        return armqp.Controller(arm, self_collision=True).step_velocity(folded, np.zeros(6)).closest

    assert sorted(closest(None)) == ["l1", "l3"] != sorted(closest(disabled.format("l3")))


OBSTACLES = [
    lambda rng: armqp.Box(
        (SE3(rng.normal(0, 0.4, 3)) * SE3.EulerVec(rng.normal(size=3))).A, rng.uniform(0, 0.5, 3)
    ),
    lambda rng: armqp.Capsule(*rng.normal(0, 0.4, (2, 3)), rng.uniform(0.01, 0.1)),
]


def as_coal(a, b, radius):
    length = np.linalg.norm(b - a)
    turn = pinocchio.Quaternion.FromTwoVectors(np.array([0.0, 0, 1]), b - a).matrix()
    return coal.Capsule(radius, length), coal.Transform3s(turn, (a + b) / 2)


@pytest.mark.parametrize("make", OBSTACLES, ids=["box", "capsule"])
def test_boxes_and_capsules_are_measured_and_kept_clear(make):
    arm, rng, hindered = armqp.load_arm("duo"), np.random.default_rng(0), 0

    def distance(q, one):
        if isinstance(one, armqp.Box):
            thing = coal.Box(*one.size), coal.Transform3s(one.pose[:3, :3], one.pose[:3, 3])
        else:
            thing = as_coal(one.a, one.b, one.radius)
        links = (as_coal(*shape[1:]) for shape in arm.capsules(q))
        return min(
            coal.distance(*link, *thing, coal.DistanceRequest(), coal.DistanceResult())
            for link in links
        )

    for one in (make(rng) for _ in range(60)):
        controller = armqp.Controller(arm, 0.02, "position", obstacles=[one], self_collision=False)
        q = arm.home
        center = one.pose[:3, 3] if isinstance(one, armqp.Box) else one.a
        if distance(q, one) <= 0:
            continue
        for tick in range(150):
            command = controller.step(q, center)
            if tick % 10 == 0:
                assert 0 < command.clearance == pytest.approx(distance(q, one), abs=1e-5)
            q = q + 0.02 * command.qd
        hindered += command.status == "obstacle"
    assert hindered > 10


def test_shapes_are_saved_with_a_run(tmp_path):
    arm = judge_of("panda").arm
    table = armqp.Box([0.5, 0, -0.1], [0.4, 0.4, 0.1])
    scenario = armqp.Scenario(
        arm, {"shape": "targets", "points": [[0, 0, 0.3]], "duration": 2}, obstacles=[table],
        controller={"self_collision": True}, dt=0.01,
    )  # fmt: skip
    run = armqp.simulate(scenario)
    page = (run.save(tmp_path / "run") / "report.html").read_text()
    assert " and ".join(run.summary["closest"]["pair"]) in page
    assert_array_equal(armqp.simulate(tmp_path / "run").q, run.q)

"""Retimed paths, followed outside armqp's simulator and set against toppra."""

import numpy as np
import pytest
import toppra
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import armqp

PANDA = armqp.load_arm("panda").with_limits(qdd_max=5)
EXTRAS = {
    "plain": {},
    "jerk": {},
    "capped": {"max_speed": 0.25, "max_spin": 0.5},
    "posture": {"objective": "joint-centering"},
}


def follow(controller, q, path):
    """The joint positions, and the largest error."""
    dt, positions, worst = controller.dt, [q], 0.0
    poses = path.poses(np.arange(0, path.duration + 3 * dt, dt))
    turns = Rotation.from_matrix(poses[1:, :3, :3] @ poses[:-1, :3, :3].transpose(0, 2, 1))
    twists = np.hstack([np.diff(poses[:, :3, 3], axis=0), turns.as_rotvec()]) / dt
    for pose, twist in zip(poses, twists, strict=False):
        command = controller.step(q, pose, twist)
        positions.append(q := q + dt * command.qd)
        worst = max(worst, command.error)
    return np.array(positions), worst


def toppras_time(arm, q):
    along = np.r_[0, np.linalg.norm(np.diff(q, axis=0), axis=1).cumsum()]
    kept = np.unique(np.searchsorted(along, np.linspace(0, along[-1] - 1e-9, 1000)))
    rules = [
        toppra.constraint.JointVelocityConstraint(np.c_[-arm.qd_max, arm.qd_max]),
        toppra.constraint.JointAccelerationConstraint(np.c_[-arm.qdd_max, arm.qdd_max]),
    ]
    path, grid = (
        toppra.SplineInterpolator(along[kept], q[kept]),
        np.linspace(0, along[kept[-1]], 3000),
    )
    solver = toppra.algorithm.TOPPRA(rules, path, grid, parametrizer="ParametrizeConstAccel")
    return solver.compute_trajectory(0, 0).duration


def random_case(seed, kind="plain"):
    """The largest error, and the time over toppra's."""
    rng = np.random.default_rng(seed)
    name, task = [("panda", "pose"), ("puma560", "pose"), ("planar6", "xy"), ("panda", "position")][
        seed % 4
    ]
    arm = armqp.load_arm(name)
    arm = arm.with_limits(qdd_max=10 ** rng.uniform(0, 1.3) * rng.uniform(1, 2, arm.n))
    if kind == "jerk":
        arm = arm.with_limits(qddd_max=arm.qdd_max * 10 ** rng.uniform(1, 2.7))
    count = rng.integers(3, 8)
    steps = np.vstack([np.zeros(arm.n), rng.uniform(-0.3, 0.3, (count, arm.n))])
    joints = CubicSpline(np.linspace(0, 1, count + 1), arm.home + steps)
    given = armqp.Path(lambda t: arm.fk(joints(t)), 1)
    controller = armqp.Controller(arm, [0.001, 0.001, 0.004][seed % 3], task, **EXTRAS[kind])
    path = armqp.retime(given, controller, arm.home)
    q, error = follow(controller, arm.home, path)
    return error, path.duration / toppras_time(arm, q)


@pytest.mark.parametrize("seed", range(20))
def test_a_retimed_path_is_tracked_in_nearly_toppras_time(seed):
    error, ratio = random_case(seed)
    assert error < 1e-4 and ratio < 1.1


@pytest.mark.parametrize("kind", ["jerk", "capped", "posture"])
@pytest.mark.parametrize("seed", range(3))
def test_with_jerk_limits_caps_and_objectives(kind, seed):
    assert random_case(seed, kind)[0] < 1e-4


def test_one_joint_takes_the_time_of_a_trapezoid():
    arm = armqp.planar_arm([1]).with_limits(qd_max=1, qdd_max=2)
    path = armqp.Path(lambda t: arm.fk([2 * t * t]), 1)
    timed = armqp.retime(path, armqp.Controller(arm, task="rz"), [0])
    assert 2.5 <= timed.duration <= 2.5 * 1.02
    (spell,) = (
        one for one in timed.summary_facts["retimed"]["paced_by"] if one["limit"] == "velocity"
    )
    assert (spell["from"], spell["to"]) == pytest.approx((0.5, 2.03), abs=0.02)


@pytest.mark.parametrize("shape", ["star", "circle", "figure-eight"])
def test_the_curve_stays_the_same(shape):
    scenario = armqp.Scenario(PANDA, {"shape": shape, "laps": 2})
    timed = armqp.retime(scenario.path, scenario.controller(), scenario.start)
    for one, other in ((timed, scenario.path), (scenario.path, timed)):
        dense = other.poses(np.linspace(0, other.duration, 400_000))[:, :3, 3]
        points = one.poses(np.linspace(0, one.duration, 3000))[:, :3, 3]
        assert KDTree(dense).query(points)[0].max() < 1e-5


def test_a_corner_taken_at_speed_is_met_at_rest():
    start = PANDA.fk(PANDA.home)[:3, 3]
    path = armqp.Path(lambda t: start + np.array([0, min(t, 0.2137), min(0.2137 - t, 0)]), 0.4)
    controller = armqp.Controller(PANDA, task="position")
    q, error = follow(controller, PANDA.home, armqp.retime(path, controller, PANDA.home))
    speeds = abs(np.diff(q, axis=0)).max(axis=1) / 0.001
    assert error < 1e-4 and speeds[100:-100].min() < 0.01


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        (
            {"shape": "line", "offset": [0, 1, 0]},
            {},
            r"any speed: [\d.]+ s into it, at \(0.4.*out of reach",
        ),
        ({"shape": "line", "offset": [0, 0.3, 0]}, {"locked": [0, 2, 4]}, "locked|singular"),
        (
            {"shape": "line", "offset": [0, 0, -0.3]},
            {"obstacles": [armqp.Plane([0, 0, 0.2], [0, 0, 1])]},
            "clear of obstacle 1",
        ),
        ({"shape": "circle", "center": [0.3, 0.2, 0.3]}, {}, "from the start of the path"),
        (
            {"shape": "targets", "points": [PANDA.fk(PANDA.home)[:3, 3], [0.3, 0, 0.3]]},
            {},
            "jumps at 2.5 s",
        ),
        ({"shape": "line", "offset": [0, 0, 0]}, {}, "does not move"),
    ],
)
def test_a_path_that_cannot_be_followed(path, options, message):
    controller = armqp.Controller(PANDA, task="position", **options)
    with pytest.raises(armqp.InputError, match=message):
        armqp.retime(armqp.Scenario(PANDA, path).path, controller, PANDA.home)


def test_a_joints_range_is_named():
    arm = armqp.planar_arm([1]).with_limits(q_max=1, qd_max=1)
    with pytest.raises(armqp.InputError, match="joint1 is at the end of its range"):
        armqp.retime(armqp.Path(lambda t: arm.fk([t]), 2), armqp.Controller(arm, task="rz"), [0])


def test_fastest_in_a_scenario(tmp_path, write):
    file = write("far.csv", "x,y,z\n0.4,0.2,0.3\n0.5,0,0.4\n0.4,-0.2,0.3\n")
    scenario = armqp.Scenario("panda-rated", {"file": file, "speed": "fastest"})
    run = armqp.simulate(scenario)
    assert run.summary["approach"] and run.summary["max_position_error"] < 1e-4
    assert "Pace set by" in (run.save(tmp_path / "run") / "report.html").read_text()
    slower = armqp.simulate(tmp_path / "run", {"qdd_max": 1}).summary
    assert slower["retimed"]["cycle_time"] > 1.5 * run.summary["retimed"]["cycle_time"]
    assert slower["verdict"]["passed"]


def test_two_hands_stay_in_step():
    summary = armqp.simulate("duo-carry", {"speed": "fastest"}).summary
    assert summary["duration"] < 2 and summary["max_position_error"] < 1e-4

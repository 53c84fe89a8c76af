import csv
import os
import warnings
from pathlib import Path

import exports
import mujoco
import numpy as np
import pytest
import yaml
from exports import read_mcap, read_points
from numpy.testing import assert_allclose
from scipy.interpolate import BPoly
from scipy.spatial.transform import Rotation

import armqp
from armqp.recordings import _export

pytestmark = pytest.mark.filterwarnings("ignore:.*(Raise the rate|times as long)")
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def run():
    """With an approach, and then riding its acceleration limits."""
    arm = armqp.load_arm(EXAMPLES / "robot.urdf", "tool0").with_limits(qdd_max=4.0)
    path = {"file": EXAMPLES / "waypoints.csv", "interpolation": "linear", "blend": 0.01}
    return armqp.simulate(armqp.Scenario(arm, path | {"speed": "fastest"}, dt=0.002))


def read_csv(file):
    with open(file, newline="", encoding="utf-8") as stream:
        names, *rows = csv.reader(stream)
    return names, np.array(rows, float)


def test_a_smooth_runs_points_are_its_own_ticks(tmp_path):
    run = armqp.simulate("puma560-circle")
    names, table = read_csv(run.export(tmp_path / "new" / "a.csv", rate=125))
    assert names == ["time", *run.scenario.arm.joint_names]
    assert_allclose(table[:, 0], np.arange(len(table)) / 125)
    assert_allclose(table[2:-2, 1:], run.q[::8][2 : len(table) - 2], rtol=0, atol=1e-12)
    assert np.array_equal(table[0, 1:], run.q[0]) and 0 <= table[-1, 0] - run.t[-1] < 2 / 125


@pytest.mark.parametrize(("rate", "longest"), [(10, 1.4), (50, 1.02), (333, 1.005), (500, 1.005)])
def test_a_run_on_its_limits_keeps_them_as_scipy_joins_it(run, tmp_path, rate, longest):
    times, rows = read_points(run.export(tmp_path / "a.yaml", rate))
    for orders, degree in ((3, 5), (2, 3)):
        moments = np.linspace(0, times[-1], 20_000)
        curve = BPoly.from_derivatives(times, rows[:, :orders])
        assert 3.3 < abs(curve(moments, 2)).max() <= 4
        assert_allclose(exports.joined(times, rows, degree)(moments), curve(moments), atol=1e-12)
    assert times[-1] < longest * run.t[-1] and exports.cost(run, times, rows)[1] < 1e-3


def test_yaml_is_a_joint_trajectory(run, tmp_path):
    message = yaml.load(run.export(tmp_path / "a.yaml", 60).read_text(), yaml.CSafeLoader)
    arm, points = run.scenario.arm, message["points"]
    assert message.keys() == {"header", "joint_names", "points"}
    assert message["header"] == {"stamp": {"sec": 0, "nanosec": 0}, "frame_id": "base_link"}
    assert message["joint_names"] == list(arm.joint_names)
    keys = ("positions", "velocities", "accelerations")
    assert {type(value) for point in points for key in keys for value in point[key]} == {float}
    q, qd, qdd = (np.array([point[key] for point in points]) for key in keys)
    times = [p["time_from_start"]["sec"] + 1e-9 * p["time_from_start"]["nanosec"] for p in points]
    assert_allclose(
        np.column_stack([times, q]), read_csv(run.export(tmp_path / "a.csv", 60))[1], atol=1e-9
    )
    assert_allclose(qd, np.gradient(q, times, axis=0), atol=4 / 60)
    assert (
        not qd[[0, -1]].any() and (abs(qd) <= arm.qd_max).all() and 3.8 < abs(qdd).max() <= 4 + 1e-6
    )


def test_mcap_is_read_by_its_makers_reader(run, tmp_path):
    topics, arm = read_mcap(run.export(tmp_path / "a.mcap", 50)), run.scenario.arm
    assert os.listdir(tmp_path) == ["a.mcap"]
    (whole,), states, tips = (
        topics.pop(f"/{n}") for n in ("joint_trajectory", "joint_states", "tip_pose")
    )
    q = read_csv(run.export(tmp_path / "a.csv", 50))[1][:, 1:]
    assert not topics and whole.joint_names == states[0].name == list(arm.joint_names)
    assert np.array_equal([point.positions for point in whole.points], q)
    assert np.array_equal([state.position for state in states], q)
    assert (whole.points[51].time_from_start.sec, tips[51].header.stamp.nanosec) == (1, 20_000_000)
    point, turn = tips[60].pose.position, tips[60].pose.orientation
    assert_allclose([point.x, point.y, point.z], arm.fk(q[60])[:3, 3])
    rotation = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
    assert_allclose(rotation, arm.fk(q[60])[:3, :3], atol=1e-12)
    assert_allclose(armqp.load_path(tmp_path / "a.mcap").pose(1.2), arm.fk(q[60]), atol=1e-9)


def test_each_hand_has_a_topic(tmp_path):
    run = armqp.simulate("duo-carry", {"dt": 0.01})
    poses = {f"/tip_pose/{tip}" for tip in run.scenario.arm.tips}
    assert len(poses) == 2 and poses < read_mcap(run.export(tmp_path / "a.mcap", 5)).keys()


def test_replay_on_mujocos_position_servos(run, tmp_path):
    names, table = read_csv(run.export(tmp_path / "a.csv", 125))
    spec, stiffness, damping = mujoco.MjSpec.from_file(str(EXAMPLES / "robot.urdf")), 5e4, 300
    spec.compiler.fusestatic = False
    spec.option.timestep, spec.option.integrator = 0.001, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    for name in names[1:]:
        servo = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        servo.set_to_position(kp=stiffness, kv=damping)
        spec.joint(name).actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE
    data = mujoco.MjData(model := spec.compile())
    # The run starts on its acceleration limit, so the file trails it by a period and a tick.
    data.qpos, tips, delay = table[0, 1:], [], 1 / 125 + 0.002
    for t in 0.001 * np.arange(2 * len(run.t)):
        # Such a servo trails its set-point by kv / kp, so the set-point is sent that much earlier.
        when = t + damping / stiffness + delay
        data.ctrl = [np.interp(when, table[:, 0], q) for q in table[:, 1:].T]
        mujoco.mj_step(model, data)
        tips.append(data.body("tool0").xpos.copy())
    wanted = np.column_stack([run.log[axis] for axis in "xyz"])
    print("replay error", error := np.linalg.norm(tips[::2] - wanted, axis=1).max())
    assert error < 1e-3


# The SO-101 and the xArm are left to the sweep, since their shapes take long to fit.
@pytest.mark.parametrize(
    "seed", [*(seed for seed in range(32) if seed % 8 not in (2, 3)), 503, 668]
)
def test_random_exports_keep_every_promise(seed):
    assert not exports.trial(seed)[1]


def assert_refused(run, file, message, rate=None):
    """And written on request."""
    with pytest.raises(armqp.InputError, match=f"{message}.*unchecked=True or --unchecked"):
        run.export(file, rate)
    assert not os.listdir(file.parent)
    with warnings.catch_warnings(action="ignore"):
        return read_points(run.export(file, rate, unchecked=True))


LINK = armqp.planar_arm([1.0]).with_limits(qd_max=2, qdd_max=1)
UNGUARDED = {"task": "rz", "avoid_obstacles": False}
TURN = {"shape": "jog", "twist": [0, 0, 0, 0, 0, 0.5], "duration": 1, "hold": 0}


def turning(arm=LINK, **options):
    """It ends at 0.375 rad and 0.5 rad/s, and stops at 0.5 rad half a second later."""
    scenario = armqp.Scenario(arm, TURN, start=[0], dt=0.002, controller=UNGUARDED, **options)
    run = armqp.simulate(scenario, advise=False)
    assert run.summary["verdict"]["passed"]
    return run


def on_ray(angle, radius=0.8):
    return radius * np.array([np.cos(angle), np.sin(angle), 0])


@pytest.mark.parametrize("rate", [None, 5])
def test_the_stop_is_judged_and_no_obstacle_is_too_thin(tmp_path, rate):
    turning(obstacles=[armqp.Sphere(on_ray(0.51), 0)]).export(tmp_path / "a.csv", rate).unlink()
    run = turning(obstacles=[armqp.Sphere(on_ray(0.49), 0)])
    assert_refused(run, tmp_path / "a.csv", "touches obstacle 1.*comes to rest.*path.hold", rate)


@pytest.mark.parametrize(("arrival", "hits"), [(0.9, False), (1.18, True), (1.45, False)])
def test_a_moving_obstacle_is_judged_where_it_is_then(tmp_path, arrival, hits):
    """It falls through the plane at 0.45 rad, which the link passes at 1.18 s."""
    ball = armqp.Sphere([*on_ray(0.45)[:2], arrival], 0.02, velocity=[0, 0, -1])
    if hits:
        assert_refused(turning(obstacles=[ball]), tmp_path / "a.csv", r"at 1.1\d s")
    else:
        assert turning(obstacles=[ball]).export(tmp_path / "a.csv").exists()


@pytest.mark.parametrize(("put_down", "hits"), [(None, True), (0.9, False)])
def test_a_load_counts_while_it_is_held(tmp_path, put_down, hits):
    load = {"type": "sphere", "center": [0.2, 0, 0], "radius": 0.01, "pick_up": 0.2}
    run = turning(
        obstacles=[armqp.Sphere(on_ray(0.45, 1.2), 0.01)], carry=[load | {"put_down": put_down}]
    )
    if hits:
        assert_refused(run, tmp_path / "a.csv", "carried 1.* touches obstacle 1")
    else:
        assert run.export(tmp_path / "a.csv").exists()


def test_a_load_may_rest_on_its_table_as_it_is_picked_up(tmp_path):
    ball = armqp.Sphere([0.2, 0, 0], 0.01)
    table = armqp.Box([1.2, -0.06 + 1e-4, 0], [0.1, 0.1, 0.1])
    run = turning(obstacles=[table], carry=[ball])
    assert run.log["clearance"][0] < 0 and run.export(tmp_path / "a.csv").exists()


def test_straight_moves_that_cut_through_an_obstacle_are_refused(tmp_path):
    """A load above the tip goes round a ball, which the chords of a low rate cut."""
    arm = armqp.load_arm("planar3").with_limits(qdd_max=10)
    centre, reach = arm.fk(arm.home)[:3, 3], 0.1

    def circle(t):
        s = t / 4
        angle = 2 * np.pi * s**3 * (10 - 15 * s + 6 * s * s)
        return centre + reach * np.array([np.cos(angle) - 1, np.sin(angle), 0])

    pin = armqp.Sphere(np.add(centre, [-reach, 0, 0.5]), reach - 0.013)
    scenario = armqp.Scenario(
        arm, circle, duration=4, dt=0.004, obstacles=[pin],
        controller={"task": "xy", "margin": 1e-3}, carry=[armqp.Sphere([0, 0, 0.5], 0.01)],
    )  # fmt: skip
    run = armqp.simulate(scenario, advise=False)
    run.export(tmp_path / "a.csv", 50).unlink()
    times, rows = assert_refused(run, tmp_path / "a.csv", "joins the points. Raise the rate", 3)
    moments = np.linspace(0, times[-1], 500)

    def least(degree):
        tips = [arm.fk(q)[:2, 3] for q in exports.joined(times, rows, degree)(moments)]
        return np.linalg.norm(tips - pin.center[:2], axis=1).min() - pin.radius - 0.01

    assert least(1) < 0 < least(3)


def test_a_limit_that_the_arm_lacks_is_assumed(tmp_path):
    run = turning(LINK.with_limits(qdd_max=np.inf))
    message = "times the acceleration limit of 6.67 that is assumed.*qdd_max"
    assert abs(assert_refused(run, tmp_path / "a.csv", message)[1][:, 2]).max() > 100


def test_a_stop_within_the_assumed_limits_must_stay_in_range(tmp_path):
    arm = armqp.planar_arm([1.0]).with_limits(qd_max=2, q_max=1.01)
    scenario = armqp.Scenario(
        arm, lambda t: on_ray(t**3 / 8, 1), duration=2, start=[0], controller={"limit_time": 0.002}
    )
    run = armqp.simulate(scenario, {"hold": 0, "task": "xy"}, advise=False)
    assert_refused(run, tmp_path / "a.csv", "passes the end of its range by 0.1")


def test_a_cap_on_the_tools_speed_is_kept(tmp_path):
    arm = armqp.load_arm("panda-rated")
    path = {"shape": "line", "offset": [0, 0.3, 0], "speed": "fastest"}
    run = armqp.simulate(armqp.Scenario(arm, path, dt=0.004, controller={"max_speed": 0.2}))
    curve = exports.joined(*read_points(run.export(tmp_path / "a.yaml", 10)), 5)
    times = np.linspace(0, curve.x[-1], 1000)
    speeds = [np.linalg.norm(arm.jacobian(curve(t))[:3] @ curve(t, 1)) for t in times]
    assert 0.18 < max(speeds) < 0.2001


@pytest.mark.parametrize("ending", ["yaml", "mcap"])
def test_a_mobile_base_has_its_own_message(tmp_path, ending):
    arm = armqp.load_arm("panda").with_mobile_base("differential")
    scenario = armqp.Scenario(
        arm, {"shape": "line", "offset": [0.8, 0.3, 0], "duration": 8}, dt=0.01,
        start={"base_yaw": 0.5}, controller={"drive": "position", "servo_lag": 0.01},
        plant={"delay": 0.01},
    )  # fmt: skip
    run = armqp.simulate(scenario, advise=False)
    times, rows = read_points(run.export(tmp_path / f"a.{ending}", 50))
    assert_allclose(rows, read_points(run.export(tmp_path / "a.csv", 50))[1], atol=1e-9)
    assert rows[-1, 0, 0] > 0.3 and times[-1] < 1.05 * run.t[-1]
    assert exports.usage(arm, times, rows) <= 1


def test_a_saved_run_exports_the_same(run, tmp_path):
    first = run.export(tmp_path / "a.csv", 333).read_text()
    again = armqp.load_run(run.save(tmp_path / "run"))
    assert again.export(tmp_path / "b.csv", 333).read_text() == first
    assert_allclose(
        again.scenario.resolved.tracks[0].path.pose(1.3),
        run.scenario.resolved.tracks[0].path.pose(1.3),
    )


def test_a_rate_that_cuts_corners_warns(run, tmp_path):
    with warnings.catch_warnings(action="error"):
        run.export(tmp_path / "a.csv", 50)
    with pytest.warns(armqp.ModelWarning, match=r"at 4 Hz.*up to [\d.]+ mm"):
        run.export(tmp_path / "b.csv", 4)


def test_a_failed_run_is_refused(tmp_path):
    run = armqp.simulate("puma560-circle", {"qd_max": 0.1, "dt": 0.01}, advise=False)
    assert_refused(run, tmp_path / "a.csv", "has failed.*leaves its path")
    with pytest.warns(armqp.ModelWarning, match="unchecked: the run has failed"):
        run.export(tmp_path / "b.csv", unchecked=True)


def test_a_rate_at_which_rounding_would_pass_the_jerk_limit_is_refused(tmp_path):
    with pytest.raises(armqp.InputError, match=r"rate is too high.*qddd_max"):
        turning(LINK.with_limits(qddd_max=20)).export(tmp_path / "a.csv", 1e5)


@pytest.mark.parametrize("links", [True, False])
def test_nothing_is_overwritten_or_left_half_written(run, tmp_path, monkeypatch, links):
    def full_disk(staged, *_):
        staged.write_text("half")
        raise OSError(28, "No space left on device")

    def forestalled(staged, *_):
        staged.write_text("ours"), (tmp_path / "b.csv").write_text("theirs")

    if not links:
        monkeypatch.setattr(os, "link", lambda *_: os.stat(tmp_path / "no links here"))
    (file := tmp_path / "a.csv").write_text("mine")
    with pytest.raises(armqp.FileError, match=r"a.csv: the file exists.*--force"):
        run.export(file)
    with monkeypatch.context() as patch:
        patch.setattr(_export, "write_csv", full_disk)
        with pytest.raises(armqp.FileError, match="No space left"):
            run.export(file, overwrite=True)
        patch.setattr(_export, "write_csv", forestalled)
        with pytest.raises(armqp.FileError, match="exists"):
            run.export(tmp_path / "b.csv")
    assert {f.name: f.read_text() for f in tmp_path.iterdir()} == {
        "a.csv": "mine",
        "b.csv": "theirs",
    }
    assert run.export(file, 10, overwrite=True).read_text().startswith("time,")


def test_names_stay_text(write, tmp_path):
    names = ["=1+1", "@a", "a;-2", 'q,"x"', "time", "no", "1e3", "Ellbogen ü 🦾"]
    joints = "".join(f"[[joint]]\nname = '{name}'\na = 0.1\n" for name in names)
    arm = armqp.load_arm(write("a.toml", f'convention = "standard"\nhome = {[0.3] * 8}\n{joints}'))
    run = armqp.simulate(armqp.Scenario(arm, {"shape": "circle", "radius": 0.01}, dt=0.01))
    header = read_csv(run.export(tmp_path / "a.csv", 1))[0]
    assert header == ["time_", "'=1+1", "'@a", "a;'-2", *names[3:]]
    assert yaml.safe_load(run.export(tmp_path / "a.yaml", 1).read_text())["joint_names"] == names


@pytest.mark.parametrize(
    ("name", "rate", "message"),
    [
        ("a.txt", None, "must end in .csv, .yaml or .mcap"),
        ("a.csv", 0, "rate must be a positive"),
        ("a.csv", "fast", "rate must be a positive"),
        ("a.csv", 1e9, "rate must lie between"),
        ("folder.csv", 1, "is a folder"),
    ],
)
def test_bad_arguments(run, tmp_path, name, rate, message):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(armqp.InputError, match=message):
        run.export(tmp_path / name, rate, overwrite=True)


@pytest.mark.parametrize("more", [{}, {"tool.xyz": [0, 0, 0.02], "arm.mobile_base": "planar"}])
def test_a_robot_that_touches_itself_is_not_exported_though_its_run_read_no_shapes(
    robot_file, tmp_path, more
):
    arm = {"model": str(robot_file("ur5_robot.urdf")), "tip": "tool0"}
    tasks = [{"joints": ["elbow_joint"], "goal": [3.05]}]
    scenario = armqp.Scenario(arm, {"duration": 3}, dt=0.02, controller={"task": tasks})
    run = armqp.simulate(scenario, more)
    assert run.summary["verdict"]["passed"]
    for one in (run, armqp.load_run(folder := run.save(tmp_path / "run"))):
        with pytest.raises(armqp.InputError, match=r"touches .*--collisions"):
            one.export(tmp_path / "motion.csv")
    again = armqp.simulate(folder, {"collisions": True}, advise=False)
    assert again.summary["min_clearance"] > 0 and "kept clear" in again.summary["verdict"]["text"]


def test_an_export_never_replaces_the_waypoints(write):
    file = write("p.csv", text := "x,y,z\n0.5,0.1,0.5\n0.5,0.12,0.5\n")
    run = armqp.simulate(armqp.Scenario("panda", {"file": str(file), "speed": 0.02}, dt=0.02))
    with pytest.raises(armqp.FileError, match="another name"):
        run.export(file, overwrite=True)
    assert file.read_text() == text

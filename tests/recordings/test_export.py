import csv
import os
import warnings
from pathlib import Path

import exports
import mujoco
import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import armqp
from armqp.recordings import _export

pytestmark = pytest.mark.filterwarnings("ignore:.*Raise the rate")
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


def test_csv_has_the_runs_own_ticks(run, tmp_path):
    names, table = read_csv(run.export(tmp_path / "new" / "a.csv", rate=125))
    assert names == ["time", *run.scenario.arm.joint_names]
    assert run.summary["approach"] and np.array_equal(table[: len(run.q[::4]), 1:], run.q[::4])
    assert_allclose(table[:, 0], np.arange(len(table)) / 125)
    assert_allclose(table[-1, 1:], run.q[-1], atol=1e-6)
    assert 0 <= table[-1, 0] - run.t[-1] < 2 / 125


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


def read_mcap(file):
    topics = {}
    with open(file, "rb") as stream:
        reader = make_reader(stream, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, _, message in reader.iter_decoded_messages():
            topics.setdefault(channel.topic, []).append(message)
    return topics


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
    data.qpos, tips = table[0, 1:], []
    for t in 0.001 * np.arange(2 * len(run.t)):
        # Such a servo trails its set-point by kv / kp, so the set-point is sent that much earlier.
        data.ctrl = [np.interp(t + damping / stiffness, table[:, 0], q) for q in table[:, 1:].T]
        mujoco.mj_step(model, data)
        tips.append(data.body("tool0").xpos.copy())
    wanted = np.column_stack([run.log[axis] for axis in "xyz"])
    print("replay error", error := np.linalg.norm(tips[::2] - wanted, axis=1).max())
    assert error < 1e-3


@pytest.mark.parametrize("seed", range(30))
def test_the_motion_keeps_the_limits_at_any_rate(seed):
    usage, outside, apart = exports.trial(seed)
    assert usage <= 1 + 1e-6 and outside <= 1e-9 and apart < 1.5


def test_a_saved_run_exports_the_same(run, tmp_path):
    first = run.export(tmp_path / "a.csv", 333).read_text()
    again = armqp.load_run(run.save(tmp_path / "run"))
    assert again.export(tmp_path / "b.csv", 333).read_text() == first
    assert_allclose(
        again.scenario._tracks[0].path.pose(1.3), run.scenario._tracks[0].path.pose(1.3)
    )


def test_a_rate_that_cuts_corners_warns(run, tmp_path):
    with warnings.catch_warnings(action="error"):
        run.export(tmp_path / "a.csv", 50)
    with pytest.warns(armqp.ModelWarning, match=r"at 4 Hz.*up to [\d.]+ mm"):
        run.export(tmp_path / "b.csv", 4)


def test_a_failed_run_warns(tmp_path):
    run = armqp.simulate("puma560-circle", {"qd_max": 0.1, "dt": 0.01}, advise=False)
    with pytest.warns(armqp.ModelWarning, match="has failed.*leaves its path"):
        run.export(tmp_path / "a.csv")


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

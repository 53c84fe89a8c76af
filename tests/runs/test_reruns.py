"""A run folder with overrides gives what its own scenario would, or is refused."""

import tomllib

import numpy as np
import pytest
import tomli_w
from arms.test_urdf import joint, urdf
from numpy.testing import assert_allclose, assert_array_equal

import armqp
from armqp import cli
from armqp.runs._run_folder import write_record
from armqp.sim._scenario import scenario_from

BRIEF = {"dt": 0.01, "path": {"shape": "line", "offset": [0, 0, 0.001], "duration": 0.05}}
POINTS = "x,y,z\n0.4,0.1,0.3\n0.4,0.09,0.3\n"
POSES = "x,y,z,qx,qy,qz,qw\n0.4,0.1,0.3,1,0,0,0\n0.4,0.09,0.3,1,0,0,0\n"


@pytest.fixture
def record(tmp_path_factory):
    def record(scenario, old=False):
        folder = tmp_path_factory.mktemp("run")
        write_record(armqp.simulate(scenario, advise=False)._record, folder, None)
        if old:
            data = tomllib.loads((folder / "scenario.toml").read_text()) | {"format": 2}
            del data["recorded"]
            data["arm"].pop("tool", None)
            (folder / "scenario.toml").write_text(tomli_w.dumps(data))
        return folder

    return record


@pytest.fixture
def robot(write):
    return str(write("r.urdf", urdf(joint(1), joint(2), joint(3))))


def made(model, settings):
    return scenario_from(BRIEF | {"arm": model}, settings)


def assert_same_arm(a, b):
    assert_allclose(a.fk(b.home), b.fk(b.home), atol=1e-12)
    assert_array_equal([a.q_min, a.qd_max, a.qdd_max], [b.q_min, b.qd_max, b.qdd_max])


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize(
    "setting", [{"tool.xyz": [0, 0, 0.1]}, {"qd_max": 0.2}, {"q_min": -0.1}, {"base": "l1"}]
)
def test_a_new_model_loses_nothing_silently(record, robot, setting, old):
    first = made(robot, setting)
    folder, key = record(first, old), next(iter(setting)).split(".")[0]
    new = {"arm.model": robot, "start": None}
    with pytest.raises(armqp.FileError, match=f"lose the run folder's {key}"):
        armqp.load_scenario(folder, new)
    assert_same_arm(armqp.load_scenario(folder, new | setting).arm, first.arm)
    assert_same_arm(armqp.load_scenario(folder, {"arm": folder / "arm.toml"}).arm, first.arm)
    assert_same_arm(armqp.load_scenario(folder, new | {key: "none"}).arm, made(robot, {}).arm)


def test_another_robot_may_take_a_plain_ones_place(record, robot):
    other = armqp.load_scenario(record(made("planar3", {})), {"arm": robot})
    assert_same_arm(other.arm, armqp.load_arm(robot))


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("change", [{"tool.xyz": [0, 0, 0.12]}, {"tool": None}])
def test_a_new_tool_replaces_the_recorded_one(record, robot, change, old):
    first = made(robot, {"tool.xyz": [0, 0, 0.1]} | ({} if old else {"tool.rpy": [0.3, 0, 0]}))
    rerun = record(armqp.load_scenario(record(first, old)))
    assert_same_arm(armqp.load_scenario(rerun).arm, first.arm)
    assert_same_arm(armqp.load_scenario(rerun, change).arm, first.with_overrides(change).arm)


def test_the_old_tools_line_leaves_the_shapes(record):
    first = made("panda", {"tool.xyz": [0, 0, 0.3], "collisions": True})
    change = {"tool.xyz": [0, 0, 0.05]}
    again, fresh = armqp.load_scenario(record(first), change), first.with_overrides(change)
    assert again.resolved.shape_names == fresh.resolved.shape_names
    assert_allclose(*(armqp.simulate(one).log["clearance"] for one in (again, fresh)), atol=1e-9)
    with pytest.raises(armqp.FileError, match="may have a tool already"):
        armqp.load_scenario(record(first, old=True), change)


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("texts", [(POINTS, POSES), (POSES, POINTS)])
def test_a_new_path_brings_its_own_task(record, write, texts, old):
    a, b = ({"path": write(f"{k}.csv", text), "speed": 0.1} for k, text in enumerate(texts))
    folder = record(armqp.load_scenario(record(made("panda", a), old)))
    again, fresh = armqp.load_scenario(folder, b), made("panda", b)
    assert again.resolved.options["task"] == fresh.resolved.options["task"]
    assert again.resolved.file.path == fresh.resolved.file.path
    chosen = record(armqp.load_scenario(folder, {"task": "position"}))
    assert armqp.load_scenario(chosen, b).resolved.options["task"] == "position"


def test_a_second_tasks_new_path_does_too(record):
    duo = armqp.load_arm("duo")
    paths = [armqp.Path(lambda t, tip=tip: duo.fk(duo.home, tip)[:3, 3], 0.05) for tip in duo.tips]
    tasks = {"task": [{"tip": tip} for tip in duo.tips]}
    folder = record(armqp.Scenario(duo, paths, dt=0.01, controller=tasks))
    (folder / "new.csv").write_text(POSES)
    new = {"task.2.path.file": folder / "new.csv", "task.2.path.speed": 0.1}
    first, second = armqp.load_scenario(folder, new).resolved.tracks
    assert (first.task.axes, second.task.axes) == ("position", "pose")
    assert second.path.joining == {"interpolation": "auto"}


def test_a_long_run_in_millimetres_is_refused_at_once(write):
    path = {"file": write("a.csv", "x,y,z\n400,100,200\n400,-100,200"), "speed": 0.1}
    with pytest.raises(armqp.FileError, match="--units mm"):
        armqp.Scenario("panda", path)
    slow = armqp.Scenario("panda", path | {"units": "mm", "speed": 0.001})
    assert np.isclose(slow.path.duration, 200)


def test_an_export_does_not_replace_the_waypoints(write, tmp_path, monkeypatch):
    file = write("p.csv", POINTS)
    monkeypatch.chdir(tmp_path)
    words = f"run --arm panda --path p.csv --speed 0.1 --force --export ../{tmp_path.name}/p.csv"
    with pytest.raises(armqp.FileError, match="another name"):
        cli._app(words.split(), standalone_mode=False)
    assert file.read_text() == POINTS

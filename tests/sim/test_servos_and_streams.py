"""Position servos and streams of targets in the simulator, its files and its verdict."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from servos import Servos

import armqp

SERVOS, HOBBY, CAMERA = "panda-position-servos", "puma560-hobby-servos", "panda-camera"


def set_points(run):
    return np.column_stack([run.log[f"q_set_{j + 1}"] for j in range(run.q.shape[1])])


def test_the_plant_is_a_delay_a_dead_band_and_a_lag_under_a_load():
    run = armqp.simulate(HOBBY)
    arm, count = run.scenario.arm, 2 * np.pi / 4096
    model = Servos(run.q[0], lag=0.06, delay=1, dead_band=0.0087)
    for sent, q in zip(set_points(run), run.q[1:], strict=False):
        levers = arm.jacobian(model.q)[:3]
        model.sag = -0.0262 * levers[2] / np.linalg.norm(levers, axis=0).clip(1e-9)
        model.send(np.rint(sent / count) * count, run.scenario.dt)
        assert_allclose(q[:3], model.q[:3], atol=1e-9)
        model.q = q
    assert -0.04 < (run.log["z"] - run.log["z_ref"])[-1] < -0.01
    assert np.ptp(run.log["z"][-200:]) < 1e-6


def test_the_set_point_starts_at_a_whole_count():
    first = set_points(armqp.simulate(SERVOS, {"counts": 100}, advise=False))[0]
    assert_allclose(np.sin(50 * first), 0, atol=1e-3)  # It has made one tick.


@pytest.mark.parametrize("name", [SERVOS, CAMERA])
def test_a_path_that_is_slowed_down_still_passes(name):
    run = armqp.simulate(name, {"slow_down": True, "max_speed": 0.05})
    assert run.summary["verdict"]["passed"] and run.log["scale"].min() < 0.4


def test_a_stream_without_a_bound_is_saved_as_such(tmp_path):
    run = armqp.simulate(CAMERA, {"stream.max_source_speed": np.inf})
    saved = armqp.load_run(run.save(tmp_path / "run"))
    assert saved.scenario.resolved.file.stream.max_source_speed == np.inf
    assert_array_equal(armqp.simulate(CAMERA).q, run.q)  # The gate leaves such a path alone.


def test_the_stream_of_an_older_run_folder_has_no_bound(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "format-2", tmp_path, dirs_exist_ok=True)
    with open(tmp_path / "scenario.toml", "a") as file:
        file.write("\n[stream]\nrate = 10.0\njitter = 0.0\n")
    assert armqp.load_scenario(tmp_path).resolved.file.stream.max_source_speed == np.inf


def test_the_run_folder_and_the_export_hold_the_set_points(tmp_path):
    run = armqp.simulate(
        CAMERA,
        {"duration": 3, "plant.sag": 0.01, "position_tolerance": 0.1, "orientation_tolerance": 0.1},
    )
    saved = armqp.load_run(run.save(tmp_path / "run"))
    assert saved.summary["delay"] == pytest.approx(0.02 + 1.7 / 15)
    assert_array_equal(set_points(saved), set_points(run))
    assert_array_equal(armqp.simulate(saved.scenario).q, run.q)
    rows = np.loadtxt(saved.export(tmp_path / "motion.csv"), delimiter=",", skiprows=1)
    # The run rides its limits, so it is smoothed: by a third of the acceleration times dt squared.
    smoothing = run.scenario.arm.qdd_max.max() * run.scenario.dt**2 / 3
    assert_allclose(rows[1:100, 1:], set_points(run)[:99], atol=smoothing)


@pytest.mark.parametrize(
    ("name", "changes", "cause", "advice"),
    [
        (SERVOS, {"servo_lag": 0}, "servos", {"controller.servo_lag"}),
        (SERVOS, {"servo_lag": 0.1}, "servos", {"controller.servo_lag"}),
        (SERVOS, {"plant.lag": 0.1}, "servos", {"controller.servo_lag", "path.duration"}),
        (SERVOS, {"plant.sag": 0.01}, "sag", set()),
        (CAMERA, {"stream.rate": 2}, "stream", {"path.duration"}),
        (CAMERA, {"stream.delay": 0}, "stream", {"stream.delay"}),
        (
            CAMERA,
            {"max_source_speed": 0.01, "duration": 4, "position_tolerance": 0.01},
            "stream",
            {"stream.max_source_speed"},
        ),
        (CAMERA, {"counts": 1024}, "sag", set()),
        (CAMERA, {"radius": 0.6}, "out_of_reach", {"path.radius"}),
    ],
)
def test_the_verdict_names_the_cause(name, changes, cause, advice):
    verdict = armqp.simulate(name, changes).summary["verdict"]
    assert (verdict["cause"], set(verdict["settings"])) == (cause, advice)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        (HOBBY, {"drive": "velocity"}, "sag is of position servos"),
        (HOBBY, {"dead_band": [0.1, 0.2]}, "dead_band"),
        (CAMERA, {"stream.jitter": 0.1}, "half a period"),
        (CAMERA, {"stream.max_source_speed": 0}, "max_source_speed"),
        ("panda-jog", {"stream.rate": 30}, "cannot carry a jog"),
    ],
)
def test_bad_scenarios(name, changes, words):
    with pytest.raises(armqp.InputError, match=words):
        armqp.simulate(name, changes)

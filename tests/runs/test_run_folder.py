"""Saving, loading and repeating runs, and what must never be lost."""

import csv
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from arms.test_urdf import LIMIT, joint, urdf
from numpy.testing import assert_allclose, assert_array_equal

import armqp
from armqp.report import _page
from armqp.report._drawing import thinned
from armqp.runs._run_folder import write_record

STORED = Path(__file__).parents[1] / "stored"
BRIEF = {"duration": 0.3, "radius": 0.005}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    run = armqp.simulate("planar6-obstacle", BRIEF | {"slow_down": True})
    return run, run.save(tmp_path_factory.mktemp("runs") / "first")


@pytest.fixture
def folder(saved, tmp_path):
    return Path(shutil.copytree(saved[1], tmp_path / "run"))


def test_the_log_comes_back_to_the_last_bit(saved):
    run, folder = saved
    loaded = armqp.load_run(folder)
    assert loaded.summary == run.summary
    assert list(loaded.log) == list(run.log)
    for name, column in run.log.items():
        assert_array_equal(loaded.log[name], column)
    with open(folder / "log.csv") as file:
        last = list(csv.DictReader(file))[-1]
    assert (float(last["q_6"]), last["status"]) == (run.q[-1, 5], "ok")
    assert json.loads((folder / "summary.json").read_text())["format"] == 3
    assert {f"{name}.png" for name in run.plot()} == {file.name for file in folder.glob("*.png")}


def test_a_run_repeats_after_its_sources_are_gone(write, tmp_path):
    follower = joint(3, body=LIMIT + '<axis xyz="0 3 4"/><mimic joint="j1" multiplier="-0.5"/>')
    write("in/r.urdf", urdf(joint(1), joint(2, "prismatic"), follower, joint(4), joint(5, "fixed")))
    write("in/p.csv", "x;y;z\n2,2;0,1;0\n2,3;0,2;0,1\n")
    run = armqp.simulate(
        write("in/s.toml", 'arm = "r.urdf"\ndt = 0.01\npath = { file = "p.csv", speed = 0.2 }')
    )
    run.save(tmp_path / "out")
    shutil.rmtree(tmp_path / "in")
    assert_array_equal(armqp.simulate(tmp_path / "out").q, run.q)


def test_a_function_path_is_recorded_as_waypoints(tmp_path):
    scenario = armqp.Scenario(
        "planar3",
        lambda t: [0.6, 0.7 + 0.1 * t**3],
        duration=0.2,
        controller={"objective": armqp.Posture([0, 1, 1])},
    )
    run = armqp.simulate(scenario)
    assert_allclose(armqp.simulate(run.save(tmp_path)).q, run.q, atol=1e-9)
    assert 'interpolation = "spline"' in (tmp_path / "scenario.toml").read_text()


def test_a_folder_of_format_1_still_opens_and_repeats():
    stored = armqp.load_run(STORED / "format-1")
    assert stored.q.shape == (stored.summary["ticks"], 3)
    assert "clearance" in stored.plot()
    assert_allclose(armqp.simulate(stored.scenario).log["y"], stored.log["y"], atol=1e-3)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_folder_opens_whole(version, tmp_path):
    source = STORED / f"format-{version}"
    summary = json.loads((source / "summary.json").read_text())
    with open(source / "log.csv") as file:
        header, *rows = csv.reader(file)
    assert summary["format"] == version
    del summary["files"]
    stored = armqp.load_run(source)
    for run in (stored, armqp.load_run(stored.save(tmp_path))):
        assert {key: run.summary[key] for key in summary} == summary
        assert list(run.log) == header
        for name, cells in zip(header, zip(*rows, strict=True), strict=True):
            assert_array_equal(run.log[name], np.array(cells).astype(run.log[name].dtype), name)
    # Work that was not counted is not shown as none.
    assert ("Scalings" in (tmp_path / "report.html").read_text()) == ("scalings" in header)


def test_a_folder_of_format_2_repeats():
    stored = armqp.load_run(STORED / "format-2")
    again = armqp.simulate(stored.scenario)
    assert list(again.log) == [*stored.log, "scalings"]
    for name in ("x_1", "z_1", "z_2", "clearance", "elapsed"):
        assert_allclose(again.log[name], stored.log[name], atol=1e-3)


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-2-corners", "format-3"])
def test_a_stored_folder_runs_again_on_the_same_path(name, tmp_path):
    stored = armqp.load_run(STORED / name)
    moved = Path(shutil.copytree(STORED / name, tmp_path / "moved"))
    (moved / "summary.json").unlink()
    write_record(stored._record, tmp_path, None)
    references = [column for column in stored.log if "_ref" in column]
    for source in (STORED / name, (moved / "scenario.toml").rename(moved / "a.toml"), tmp_path):
        again = armqp.simulate(source, advise=False)
        for column in references:
            assert_allclose(again.log[column], stored.log[column], atol=1e-9)


def test_a_users_scenario_of_an_older_format_gets_the_new_defaults(write, tmp_path):
    shutil.copytree(STORED / "format-2-corners", tmp_path, dirs_exist_ok=True)
    recorded = armqp.load_scenario(tmp_path)
    assert recorded.path.joining == {"interpolation": "spline"}
    for version in (1, 2):
        text = f'format = {version}\narm.model = "arm.toml"\npath.file = "waypoints.csv"'
        with pytest.raises(armqp.FileError, match="frame 'camera'"):
            armqp.load_scenario(file := write("scenario.toml", text))
        own = armqp.load_scenario(file, {"same_frame": True})
        assert own.path.joining == {"interpolation": "auto"}
        assert abs(own.path.pose(0.6) - recorded.path.pose(0.6)).max() > 0.005


def test_an_obstacle_added_to_an_older_folder_is_not_kept_from_centre_lines():
    ball = {"obstacle": [{"center": [2, 2, 0], "radius": 0.1}]}
    with pytest.raises(armqp.FileError, match="link_radius"):
        armqp.load_scenario(STORED / "format-2-corners", ball)


def test_a_new_run_replaces_the_old_one_and_nothing_else(folder):
    (folder / "notes.txt").write_text("mine")
    armqp.simulate("puma560-circle", BRIEF).save(folder)
    assert armqp.load_run(folder).summary["arm"] == "puma560"
    assert (folder / "notes.txt").read_text() == "mine"
    assert not (folder / "clearance.png").exists()


@pytest.mark.parametrize(
    "name", ["log.csv", "summary.json", "scenario.toml", "report.html", "arm.png"]
)
def test_a_file_that_armqp_did_not_write_is_kept(saved, folder, name):
    (folder / name).write_text("mine")
    before = contents(folder)
    with pytest.raises(armqp.FileError, match="did not write"):
        saved[0].save(folder)
    assert contents(folder) == before


def test_a_full_disk_leaves_the_earlier_run_whole(folder, monkeypatch):
    def fail(figure):
        raise OSError(28, "No space left on device")

    before, run = contents(folder), armqp.simulate("puma560-circle", BRIEF)
    monkeypatch.setattr(_page, "as_png", fail)
    for target in (folder, folder / "new"):
        with pytest.raises(armqp.FileError, match="No space"):
            run.save(target)
    assert contents(folder) == before


@pytest.mark.parametrize("moves", [3, 17])
def test_an_interrupt_amid_the_swap_is_undone(folder, monkeypatch, moves):
    replace, count = os.replace, iter(range(1000))

    def interrupted(source, target):
        replace(source, target)
        if next(count) == moves:
            raise KeyboardInterrupt

    before = contents(folder)
    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        armqp.simulate("puma560-circle", BRIEF).save(folder)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("log.csv", lambda text: text[: len(text) // 2], "log.csv.*damaged"),
        ("log.csv", lambda text: text.replace("q_2", "q2"), "q_2 is missing"),
        ("summary.json", lambda text: text[:99], "summary.json.*not valid JSON"),
        ("summary.json", lambda text: text.replace('"format": 3', '"format": 4'), "newer armqp"),
    ],
)
def test_damaged_folders(folder, name, damage, message):
    (folder / name).write_text(damage((folder / name).read_text()))
    with pytest.raises(armqp.FileError, match=message):
        armqp.load_run(folder)


def test_names_stay_text(write, tmp_path):
    name = r"=1+</script><b>$\bad{$ 腕"
    arm = write(
        "a.toml", f"name = '{name}'\nconvention = 'standard'\n[[joint]]\nname = '{name}'\na = 1"
    )
    scenario = armqp.Scenario(
        arm, {"shape": "jog", "twist": [0, 0.1, 0, 0, 0, 0.1], "duration": 0.1}, name=name
    )
    folder = armqp.simulate(scenario).save(tmp_path / "out")
    page = (folder / "report.html").read_text()
    assert "<b>" not in page
    assert "=1+&lt;/script&gt;&lt;b&gt;" in page
    assert "=1+" not in (folder / "log.csv").read_text()
    assert armqp.load_run(folder).scenario.arm.joint_names == (name,)


def test_the_page_is_self_contained(saved):
    page = (saved[1] / "report.html").read_text()
    assert page.count(' src="') == page.count(' src="data:image/png') == 8
    assert "://" not in page
    assert "Scalings" in page


def test_long_curves_are_thinned_without_losing_a_spike():
    values = np.zeros(1_000_003)
    values[[123_457, -2]] = 5, -7
    _, kept = thinned(np.arange(len(values)), values)
    assert (kept.max(), kept.min()) == (5, -7)
    assert len(kept) < 3000


@pytest.mark.parametrize(("delimiter", "codec"), [(";", "utf-8-sig"), ("\t", "utf-16")])
def test_a_log_that_a_spreadsheet_saved_again(folder, delimiter, codec):
    before, file = armqp.load_run(folder), folder / "log.csv"
    text = file.read_text().replace(",", delimiter).replace(".", ",").replace("e-", "E-")
    file.write_bytes(
        f"sep={delimiter}\n{text}{delimiter * 5}\n".replace("\n", "\r\n").encode(codec)
    )
    assert np.array_equal(armqp.load_run(folder).qd, before.qd)

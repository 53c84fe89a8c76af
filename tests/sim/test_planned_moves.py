"""Scenarios that plan, and what the verdict makes of IK."""

import numpy as np
import pytest
from rig import capsules, clearances

import armqp

# The arm is stretched out to the left, and a ball lies between it and the right.
BLOCKED = """
format = 2
dt = 0.004
[arm]
model = "planar3"
start = [1.2, 0.1, 0.1]
qdd_max = 10
qddd_max = 300
[controller]
task = "xy"
[[obstacle]]
center = [0.85, 0, 0]
radius = 0.2
"""
PATHS = {
    "approach": '[path]\nshape = "circle"\ncenter = [0.3, -1, 0]\nradius = 0.05\nduration = 3',
    "targets": '[path]\nshape = "targets"\npoints = [[0.4, -1, 0], [0.4, 1, 0]]\nduration = 1',
}
FEATURES = [
    {},
    {"drive": "position", "lag": 0.03, "servo_lag": 0.03},
    {"slow_down": True, "noise": 1e-5, "max_speed": 0.6},
]


def least_clearance(run):
    ball = armqp.Sphere([0.85, 0, 0], 0.2)
    return min(clearances(capsules(run.scenario.arm, q, 0), ball).min() for q in run.q[::3])


@pytest.mark.parametrize("features", FEATURES, ids=str)
@pytest.mark.parametrize("path", PATHS)
def test_a_plan_gets_round_what_stops_the_controller(write, path, features):
    file = write("blocked.toml", BLOCKED + PATHS[path])
    assert not armqp.simulate(file, features, advise=False).summary["verdict"]["passed"]
    run = armqp.simulate(file, features | {"plan": True})
    assert run.summary["verdict"]["passed"] and least_clearance(run) > 0.009
    moves = 1 + (path == "targets")
    assert len(run.summary["planned"]) == moves == run.log["planned"].max()


def test_the_shelf_is_saved_and_exported_with_its_moves(tmp_path):
    run = armqp.simulate("panda-shelf", {"dt": 0.004})
    assert all(move["min_clearance"] > 0.0029 for move in run.summary["planned"])
    again = armqp.load_run(run.save(tmp_path / "run"))
    assert (again.log["planned"] == run.log["planned"]).all() and run.log["planned"].max() == 3
    assert armqp.simulate(again.scenario).q == pytest.approx(run.q, abs=1e-9)
    run.export(file := tmp_path / "pick.csv")
    rows = np.loadtxt(file, delimiter=",", skiprows=1)
    assert rows[-1, 0] >= run.t[-1] and rows[-1, 1:8] == pytest.approx(run.q[-1], abs=1e-6)


def test_a_joint_goal_is_planned():
    run = armqp.simulate("panda-home", {"plan": True, "dt": 0.004})
    assert run.summary["verdict"]["passed"] and run.summary["planned"]


def test_a_move_that_cannot_be_planned_leaves_a_note(write):
    file = write("blocked.toml", BLOCKED + PATHS["targets"])
    summary = armqp.simulate(file, {"plan": True, "points": [[0.85, 0, 0]]}, advise=False).summary
    assert not summary["verdict"]["passed"] and not summary["planned"]
    assert any("not planned" in note and "obstacle 1" in note for note in summary["notes"])


def test_the_advice_is_to_plan_and_a_timeout_names_the_scenarios_keys(write):
    file = write("blocked.toml", BLOCKED + PATHS["approach"])
    assert armqp.simulate(file).summary["verdict"]["settings"] == {"plan": True}
    notes = armqp.simulate(file, {"plan.time_limit": 1e-9}, advise=False).summary["notes"]
    assert any("a longer plan.time_limit, another plan.seed" in note for note in notes)


def test_out_of_reach_is_told_from_a_start_that_does_not_lead_there(write):
    file = write("free.toml", BLOCKED.partition("[[obstacle]]")[0] + PATHS["targets"])
    given = {"q_min": -2.8, "q_max": 2.8, "arm.start": [2.7, 0.2, 0.2], "path.duration": 6}
    verdict = armqp.simulate(file, given | {"points": [[0, -1.5, 0]]}).summary["verdict"]
    assert "out of reach" in verdict["text"] and "reachable" not in verdict["text"]
    given["points"] = [[-0.3, -1.1, 0]]
    verdict = armqp.simulate(file, given).summary["verdict"]
    assert "reachable, but not from this start" in verdict["text"] and verdict["settings"]
    assert armqp.simulate(file, given | verdict["settings"]).summary["verdict"]["passed"]

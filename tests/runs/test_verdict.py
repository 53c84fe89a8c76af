"""Each way to spoil a run gets its cause named, and the advice helps."""

import re
from pathlib import Path

import pytest

import armqp

SHIPPED = sorted((Path(__file__).parents[2] / "scenarios").glob("*.toml"))
WALL = [{"point": [0, -0.2, 0], "normal": [0, 1, 0]}]
SPOILT = [
    ("puma560-circle", {"qd_max": 0.1}, "is at its velocity limit", {"speed": "fastest"}),
    ("puma560-circle", {"qdd_max": 0.05}, "is at its acceleration limit", {"speed": "fastest"}),
    ("puma560-circle", {"qddd_max": 0.3}, "is at its jerk limit", {"speed": "fastest"}),
    ("puma560-circle", {"max_speed": 0.1}, "speed cap", {"speed": "fastest"}),
    (
        "puma560-circle",
        {"q_min": [-0.02, -3, -4, -3, -3, -3], "task": "pose"},
        "is at the end of its range",
        None,
    ),
    ("puma560-line", {"offset": [1, 0, 0]}, "out of reach", None),
    ("puma560-line", {"locked": [0]}, "locked joint", None),
    ("puma560-circle", {"G": [[1, 0, 0, 0, 0, 0]], "h": [0.01]}, "rows G and h", None),
    ("puma560-circle", {"method": "94lvi", "max_iter": 0}, "out of budget", None),
    ("puma560-circle", {"obstacle": WALL}, r"kept clear of obstacle 1 \(plane\)", None),
    ("puma560-circle", {"obstacle": WALL, "avoid_obstacles": False}, "touches obstacle 1", None),
    ("puma560-circle", {"lag": 0.1}, "the servos lag", None),
    ("puma560-circle", {"noise": 0.02}, "noisy", None),
    ("puma560-circle", {"position_tolerance": 1e-12}, "1e-12 m.*shorter dt", None),
    ("duo-self-collision", {"self_collision": False}, "torso touches left_hand", None),
    ("puma560-line", {"offset": [1, 0, 0], "slow_down": True}, "stalls", None),
    (
        "puma560-half-turn",
        {"duration": 0.3},
        "misses its target.*longer path.duration",
        {"duration": 3},
    ),
    ("panda-jog", {"twist": [0.3, 0, 0, 0, 0, 0]}, "falls behind the jog", None),
    ("panda-jog", {"qdd_max": 0.01}, "falls behind the jog.*acceleration", None),
    (
        "planar3-stretch",
        {"q_max": 1, "points": [[-0.9, 0.3, 0]], "lag": 0.15},
        r"joint\d crosses its position limit.*servo_lag = 0.15",
        None,
    ),
]


@pytest.mark.parametrize("file", SHIPPED, ids=lambda file: file.stem)
def test_a_shipped_scenario_passes_unless_it_says_that_it_fails(file):
    run = armqp.simulate(file)
    assert run.summary["verdict"]["passed"] == ("fails" not in run.scenario._file.description)
    assert "solver_budget" not in run.summary["statuses"]


@pytest.mark.parametrize(("name", "spoil", "cause", "cure"), SPOILT)
def test_the_cause_is_named(name, spoil, cause, cure):
    verdict = armqp.simulate(name, spoil).summary["verdict"]
    assert not verdict["passed"] and re.search(cause, verdict["text"]), verdict["text"]
    assert cure is None or armqp.simulate(name, spoil | cure).summary["verdict"]["passed"]


def test_the_time_and_the_joint_are_those_of_the_log():
    run = armqp.simulate("puma560-circle", {"qd_max": [9, 9, 0.2, 9, 9, 9]})
    verdict = run.summary["verdict"]
    assert verdict["subject"] == run.scenario.arm.joint_names[2]
    assert verdict["time"] == run.t[(run.log["position_error"] > 1e-3).argmax()] > 0


@pytest.mark.parametrize(
    "overrides", [{"qdd_max": 1}, {"qdd_max": 1, "hold": 1}, {"qd_max": 0.2, "slow_down": True}]
)
def test_a_jog_may_gather_speed_and_slow_down(overrides):
    assert armqp.simulate("panda-jog", overrides).summary["verdict"]["passed"]


def test_a_folder_of_format_1_gets_one():
    folder = Path(__file__).parents[1] / "stored" / "format-1"
    assert armqp.load_run(folder).summary["verdict"]["text"]

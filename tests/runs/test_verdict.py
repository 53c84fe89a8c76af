"""Each way to spoil a run gets its cause named, and the advice helps."""

import re
from pathlib import Path

import default_circle
import numpy as np
import pytest
import spoilt_runs

import armqp

SHIPPED = sorted((Path(__file__).parents[2] / "scenarios").glob("*.toml"))
WALL = [{"point": [0, -0.2, 0], "normal": [0, 1, 0]}]
SPOILT = [
    ("puma560-circle", {"qd_max": 0.1}, "is at its velocity limit", "path.speed"),
    ("puma560-circle", {"qdd_max": 0.05}, "is at its acceleration limit", "path.speed"),
    ("puma560-circle", {"qddd_max": 0.3}, "is at its jerk limit", "path.speed"),
    ("puma560-circle", {"max_speed": 0.1}, "speed cap", "path.speed"),
    (
        "puma560-circle",
        {"q_min": [-0.02, -3, -4, -3, -3, -3], "task": "pose"},
        "is at the end of its range",
        "arm.start",
    ),
    ("puma560-line", {"offset": [1, 0, 0]}, "out of reach", "path.offset"),
    ("puma560-line", {"locked": [0]}, "locked joint", "controller.locked"),
    ("puma560-circle", {"G": [[1, 0, 0, 0, 0, 0]], "h": [0.01]}, "rows G and h", ""),
    ("puma560-circle", {"method": "94lvi", "max_iter": 0}, "out of budget", "controller.max_iter"),
    (
        "puma560-circle",
        {"obstacle": WALL, "link_radius": 0},
        r"kept clear of obstacle 1 \(plane\)",
        "",
    ),
    (
        "puma560-circle",
        {"obstacle": WALL, "link_radius": 0, "avoid_obstacles": False},
        "touches obstacle 1",
        "",
    ),
    ("puma560-circle", {"lag": 0.1}, "the servos lag", "path.duration"),
    ("puma560-circle", {"noise": 0.02}, "noisy", ""),
    ("puma560-circle", {"position_tolerance": 1e-12}, "1e-12 m.*shorter dt", ""),
    ("duo-self-collision", {"self_collision": False}, "torso touches left_hand", ""),
    ("puma560-line", {"offset": [1, 0, 0], "slow_down": True}, "stalls", "path.offset"),
    (
        "puma560-half-turn",
        {"duration": 0.3},
        "misses its target.*longer path.duration",
        "path.duration",
    ),
    ("panda-jog", {"twist": [0.3, 0, 0, 0, 0, 0]}, "falls behind the jog", "path.twist"),
    ("panda-jog", {"qdd_max": 0.01}, "falls behind the jog.*acceleration", ""),
    (
        "planar3-stretch",
        {"q_max": 1, "points": [[-0.9, 0.3, 0]], "lag": 0.15, "servo_lag": 0.001},
        r"joint\d crosses its position limit.*servo_lag = 0.15",
        "controller.servo_lag plan",
    ),
]


@pytest.mark.parametrize("file", SHIPPED, ids=lambda file: file.stem)
def test_a_shipped_scenario_passes_unless_it_says_that_it_fails(file):
    run = armqp.simulate(file, advise=False)
    assert run.summary["verdict"]["passed"] == (
        "fails" not in run.scenario.resolved.file.description
    )
    assert "solver_budget" not in run.summary["statuses"]


@pytest.mark.parametrize(("name", "spoil", "cause", "cure"), SPOILT)
def test_the_cause_is_named(name, spoil, cause, cure):
    spoil = {"dt": 0.004} | spoil
    verdict = armqp.simulate(name, spoil).summary["verdict"]
    assert not verdict["passed"] and re.search(cause, verdict["text"]), verdict["text"]
    assert verdict["settings"].keys() == set(cure.split()), verdict["text"]
    if cure:
        assert armqp.simulate(name, spoil | verdict["settings"]).summary["verdict"]["passed"]


def test_the_time_and_the_joint_are_those_of_the_log():
    run = armqp.simulate("puma560-circle", {"qd_max": [9, 9, 0.2, 9, 9, 9]}, advise=False)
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


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 28, 43, 53, 251])
def test_a_planted_cause_is_named_and_the_advice_works(seed):
    _, named, works, text, _ = spoilt_runs.trial(seed)
    assert named and works is not False, text


@pytest.mark.parametrize("name", ["kinova.urdf", "solo.urdf", "talos_left_arm.urdf"])
def test_a_chain_that_cannot_draw_the_default_circle_is_told_what_to_change(robot_file, name):
    file = robot_file(name)
    outcome, text = default_circle.outcome(file, default_circle.deepest_ends(file)[-1])
    assert outcome == "cured", text


def test_it_claims_only_what_was_checked(robot_file):
    def text(arm, path=None, **settings):
        path = {"shape": "circle", "radius": 0.01, "duration": 1.0} | (path or {})
        run = armqp.simulate(armqp.Scenario(arm, path, dt=0.01, **settings))
        return run.summary["verdict"]["text"].partition("Not checked")[::2]

    claimed, unchecked = text("panda")
    assert "no position, velocity or acceleration limit" in claimed and "touched" not in claimed
    assert "acceleration limits, as they are assumed" in unchecked
    assert "jerk limits" in unchecked and "collisions" in unchecked
    floor = [armqp.Plane([0, 0, -1], [0, 0, 1])]
    assert "nothing touched" in text("panda-rated", obstacles=floor)[0]
    claimed, unchecked = text("panda-rated", obstacles=floor, controller={"link_radius": 0})
    assert "or jerk limit" in claimed and "centre lines" in claimed and "real shapes" in unchecked
    panda = armqp.load_arm("panda").with_limits(qdd_max={"*": 9, "panda_joint3": np.inf})
    unchecked = text(panda, {"rotate": [0, 0, 1]}, controller={"task": "xy"})[1]
    assert "z position and the orientation" in unchecked and "of panda_joint3" in unchecked
    claimed, unchecked = text("duo")
    assert "nothing touched" in claimed and "surroundings" in unchecked


def test_a_singular_default_start_is_pointed_out_even_if_the_run_passes():
    arm = armqp.planar_arm([0.4, 0.3, 0.2]).with_limits(q_max=0)
    path = {"shape": "line", "offset": [0, 0, 0], "duration": 0.1}
    for start, count in ((None, 1), ([0, 0, 0], 0)):
        summary = armqp.simulate(armqp.Scenario(arm, path, start=start)).summary
        assert summary["verdict"]["passed"] and len(summary["notes"]) == count
        assert summary["verdict"]["text"].count("singular") == count


def test_waypoints_in_millimetres_and_a_spline_that_dips_into_the_table(write):
    file = write("a.csv", "t,x,y,z\n0,400,-100,200\n1,400,-100,30\n3,400,100,30\n4,400,100,200")
    scenario = armqp.Scenario(
        armqp.load_arm("panda").with_limits(qdd_max=np.inf),
        {"file": file, "interpolation": "spline"},
        dt=0.01,
        obstacles=[armqp.Plane([0, 0, 0], [0, 0, 1])],
        controller={"link_radius": 0},
    )
    verdict = armqp.simulate(scenario).summary["verdict"]
    assert verdict["settings"] == {"path.units": "mm", "path.interpolation": "linear"}
    with pytest.raises(armqp.FileError, match=r'out of reach.*Try path.units = "mm"'):
        armqp.simulate(scenario, {"speed": "fastest", "interpolation": "auto", "qdd_max": 10})


def test_a_path_that_cannot_be_timed_gets_its_cause_and_a_cure():
    settings = {"offset": [1, 0, 0], "speed": "fastest", "dt": 0.01}
    with pytest.raises(
        armqp.InputError, match=r"any speed.*goes out of reach.*Try path.offset"
    ) as told:
        armqp.simulate("puma560-line", settings)
    assert "singular" not in str(told.value)
    cure = spoilt_runs.advised(str(told.value))
    assert armqp.simulate("puma560-line", settings | cure).summary["verdict"]["passed"]


@pytest.mark.filterwarnings("ignore::armqp.ModelWarning")
def test_a_start_outside_the_ranges_fails_even_if_the_approach_mends_it():
    arm, path = armqp.load_arm("panda"), {"shape": "circle", "center": [0.4, 0, 0.4]}
    start = np.where(np.arange(7) == 3, arm.q_min - 0.05, arm.home)
    run = armqp.simulate(armqp.Scenario(arm, path, start=start, dt=0.02))
    verdict = run.summary["verdict"]
    assert (verdict["cause"], verdict["time"]) == ("bad_start", 0)
    assert (verdict["settings"]["arm.start"] >= arm.q_min).all()


@pytest.mark.parametrize("slip", [np.degrees, lambda q: q + np.eye(7)[3] * 2 * np.pi])
def test_a_start_in_degrees_or_a_turn_off_is_refused(slip):
    with pytest.raises(armqp.InputError, match="far outside its range"):
        armqp.simulate("panda-pose", {"start": slip(armqp.load_arm("panda").home)})


def test_the_pair_that_blocks_is_named_and_not_the_nearest():
    """The first link stands 2 mm from a post all the time, and the tip ends 4 mm from a wall."""
    tip = armqp.load_arm("planar3").fk(armqp.load_arm("planar3").home)[:3, 3]
    post, wall = (
        armqp.Sphere([-0.052, 0, 0], 0.05),
        armqp.Plane(tip + np.array([0, 0.054, 0]), [0, -1, 0]),
    )
    path = {"shape": "line", "offset": [0, 0.05, 0], "duration": 2.0}
    run = armqp.simulate(armqp.Scenario("planar3", path, dt=0.004, obstacles=[post, wall]))
    verdict = run.summary["verdict"]
    assert run.summary["closest"]["pair"][1] == "obstacle 1 (sphere)"
    assert "obstacle 2 (plane)" in verdict["text"] and "the margin is 10 mm" in verdict["text"]


def test_the_hand_whose_path_is_wrong_is_named(write):
    duo = armqp.load_arm("duo")
    points = 1000 * duo.fk(duo.home, duo.tips[1])[:3, 3] + [[0, 0, 0], [0, 0, 20]]
    file = write(
        "a.csv", "t,x,y,z\n" + "".join(f"{t},{x},{y},{z}\n" for t, (x, y, z) in enumerate(points))
    )
    paths = [{"shape": "line", "offset": [0, 0, 0.02], "duration": 1.0}, file]
    tasks = [armqp.Task(tip, "position") for tip in duo.tips]
    scenario = armqp.Scenario(duo, paths, dt=0.01, controller={"task": tasks})
    verdict = armqp.simulate(scenario).summary["verdict"]
    assert verdict["subject"] == duo.tips[1], verdict["text"]
    assert verdict["settings"] == {"controller.task.2.path.units": "mm"}


def test_a_path_that_is_too_fast_and_also_blocked():
    spoil = {"qd_max": 0.1, "obstacle": WALL, "link_radius": 0, "dt": 0.01}
    text = armqp.simulate("puma560-circle", spoil).summary["verdict"]["text"]
    assert re.search("too fast.*slower pace is not enough.*obstacle 1", text), text


def test_a_new_duration_moves_the_loads_with_it():
    def times(scenario):
        return scenario.resolved.carries[0].pick_up, scenario.resolved.carries[0].put_down

    slower = armqp.load_scenario("panda-pick", {"dt": 0.01, "duration": 15})
    assert times(slower) == (3, 12) and armqp.simulate(slower).summary["verdict"]["passed"]
    assert times(slower.with_overrides({"path.duration": 7.5, "margin": 0.001})) == (1.5, 6)
    assert times(slower.with_overrides({"duration": 14, "carry.1.pick_up": 2})) == (2, 12)
    with pytest.raises(armqp.FileError, match="Set those times too"):
        armqp.load_scenario("panda-errand", {"duration": 9})


def test_a_list_of_tasks_that_misses_only_one_pose_gets_a_verdict():
    tip = armqp.load_arm("panda").tips[0]
    tasks = [armqp.Task(tip), armqp.Task(tip, priority=2)]
    line = {"shape": "line", "offset": [0.01, 0, 0], "duration": 0.4}
    scenario = armqp.Scenario("panda", line, dt=0.01, controller={"task": tasks})
    verdict = armqp.simulate(scenario, advise=False).summary["verdict"]
    assert verdict["cause"] == "other_task"


def test_an_ordinary_size_has_no_exponent():
    run = armqp.simulate("planar6-obstacle", {"margin": 0.3, "dt": 0.004}, advise=False)
    assert "the path leaves 190 mm, and the margin is 300 mm" in run.summary["verdict"]["text"]

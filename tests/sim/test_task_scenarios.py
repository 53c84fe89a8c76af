"""Scenarios with joint goals, gazes, rows, switches and a mobile base."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from task_kinds import angle_to, off_the_line

import armqp

SHIPPED = ("panda-home", "panda-look-at", "planar6-coupled", "panda-errand", "panda-rover")
QUICK = {"dt": 0.01}
CIRCLE = {"shape": "circle", "duration": 3.0, "radius": 0.05}
TIP = {"tip": "tool", "axes": "position"}


def scenario(*tasks, path=CIRCLE, arm="panda-rated", **rest):
    controller = {"task": list(tasks)} | rest.pop("controller", {})
    return armqp.Scenario(arm, path, dt=0.01, controller=controller, **rest)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_run_is_saved_opened_and_repeated(name, tmp_path):
    run = armqp.simulate(name, QUICK)
    assert run.summary["verdict"]["passed"]
    opened = armqp.load_run(run.save(tmp_path / "run"))
    assert opened.summary == run.summary
    assert_allclose(armqp.simulate(opened.scenario).q, run.q, atol=1e-9)
    assert list(opened.log) == list(run.log)


def test_each_joint_goal_is_reached_on_its_line():
    run = armqp.simulate("panda-home", QUICK)
    goals = run.scenario.resolved.file.controller.task[0].goals
    assert_allclose(run.q[[249, 499, 750]], [*goals[:2], run.scenario.arm.home], atol=1e-3)
    assert off_the_line(run.q[:250], run.q[0], np.array(goals[0])) < 1e-6
    assert run.summary["peak_tool_speed"] > 0.5


def test_the_logs_errors_are_true_and_none_while_a_task_is_off():
    run = armqp.simulate("panda-errand", QUICK)
    angles = [angle_to(run.scenario.arm, q, [0, 0, 1], [0.5, -0.25, 0.1]) for q in run.q]
    on = (run.t > 1.995) & (run.t < 5.995)
    assert_allclose(run.log["orientation_error_3"], np.where(on, angles, 0), atol=1e-9)
    assert run.scenario.controller().enabled == (True, False, False, False)


def test_rows_hold_their_joints_together_and_move_them_at_b():
    run = armqp.simulate(scenario(TIP, {"J": [[0, 0, 0, 0, 1, 0, -1]], "b": [0.1]}))
    assert_allclose((run.q - run.q[0]) @ [0, 0, 0, 0, 1, 0, -1], 0.1 * run.t, atol=1e-3)
    assert run.summary["verdict"]["passed"]


def test_task_objects_and_paths_from_python():
    tasks = armqp.Task("tool", "position"), armqp.LookAt("tool", priority=2), armqp.JointTask([6])
    paths = [CIRCLE, armqp.Path(lambda t: [0.6, 0.05 * np.sin(t) ** 3, 0], 3.0)]
    run = armqp.simulate(scenario(*tasks, path=paths))
    assert run.summary["verdict"]["passed"] and run.summary["approach"]
    assert angle_to(run.scenario.arm, run.q[-1], [0, 0, 1], paths[1].pose(3)[:3, 3]) < 1e-3


@pytest.mark.parametrize(
    "more",
    [
        {"path": {"shape": "jog", "twist": [0, 0.03, 0, 0, 0, 0], "duration": 2.0}},
        {"stream": {"rate": 30}},
        {"controller": {"drive": "position", "servo_lag": 0.02}, "plant": {"lag": 0.02}},
        {"controller": {"slow_down": True, "max_speed": 0.1}},
    ],
    ids=["jog", "stream", "position drive", "slow-down"],
)
def test_a_gaze_and_rows_with_other_features(more):
    others = {"tip": "tool", "point": [0.6, 0, 0], "priority": 2}, {"J": [[0, 0, 0, 0, 0, 0, 1]]}
    verdict = armqp.simulate(scenario(TIP, *others, **more), advise=False).summary["verdict"]
    assert verdict["passed"], verdict["text"]


@pytest.mark.parametrize("drive", ["velocity", "position"])
def test_a_rover_drives_up_to_a_far_path_on_lagging_wheels_without_slip(drive):
    arm = {"model": "panda", "mobile_base": "differential", "qdd_max": 3}
    lagging = {"controller": {"drive": drive, "servo_lag": 0.01}, "plant": {"lag": 0.01}}
    path = CIRCLE | {"center": [0, 2, 0.5], "duration": 6.0}
    run = armqp.simulate(scenario(TIP, path=path, arm=arm, **lagging), advise=False)
    assert run.summary["verdict"]["passed"], run.summary["verdict"]["text"]
    steps, yaw = np.diff(run.q[:, :2], axis=0), (run.q[1:, 2] + run.q[:-1, 2]) / 2
    assert_allclose(steps[:, 1] * np.cos(yaw), steps[:, 0] * np.sin(yaw), atol=1e-12)
    assert_array_equal(run.log["base_spin"], run.qd[:, 2])
    assert run.summary["mobile_base"]["distance"] > 1
    assert "mobile_base" in run.plot(show=False)


def test_a_position_drive_on_lagging_wheels_keeps_to_a_long_line():
    lagging = {"controller": {"drive": "position", "servo_lag": 0.05}, "plant": {"lag": 0.05}}
    path = {"shape": "line", "offset": [2, 1, 0], "duration": 20.0}
    arm = {"model": "panda", "mobile_base": "differential", "qdd_max": 3}
    run = armqp.simulate(scenario(TIP, path=path, arm=arm, **lagging), advise=False)
    assert run.summary["max_position_error"] < 2e-3


def test_a_run_lasts_until_the_last_switch_and_says_what_that_cut_short():
    run = armqp.simulate(scenario(TIP | {"off": 1.0}, {"goal": "home", "on": 1.0, "off": 5.0}))
    assert run.t[-1] == pytest.approx(5)
    assert "Task 1 is switched off 2 s before its path ends" in run.summary["verdict"]["text"]


@pytest.mark.parametrize(
    "late", [TIP, TIP | {"path": CIRCLE}, {"joints": [0]}, {"tip": "tool", "axis": "z"}]
)
def test_a_late_task_cannot_begin_from_where_the_arm_was_at_the_start(late):
    with pytest.raises(armqp.InputError, match=r"task 2: .*switched on later"):
        scenario(TIP | {"off": 3.0}, late | {"on": 3.0})


BALL = armqp.Sphere([0.36, 0.33, 0.42], 0.06)
TURN = {"joints": [0], "goal": 1.5}


@pytest.mark.parametrize(
    ("tasks", "more", "cause", "cured"),
    [
        ([TURN], {"path": {"duration": 0.5}}, "too_fast", True),
        ([TURN | {"goal": 3.5}], {"path": {"duration": 3.0}}, "joint_limit", False),
        ([TURN], {"path": {"duration": 3.0}, "controller": {"locked": [0]}}, "locked_joint", True),
        (
            [{"goal": [1.5, -0.3, 0, -2.2, 0, 2, 0.8]}],
            {"path": {"duration": 3.0}, "obstacles": [BALL], "controller": {"slow_down": True}},
            "obstacle",
            True,
        ),
        (
            [{"tip": "tool", "axes": "pose"}, {"tip": "tool", "point": [2, 0, 0], "priority": 2}],
            {},
            "other_task",
            False,
        ),
        ([TURN], {"path": {"duration": 3.0}, "plant": {"lag": 0.5}}, "servos", True),
        (
            [{"tip": "mobile_base", "axes": "x y rz"}],
            {
                "arm": {"model": "panda", "mobile_base": "differential"},
                "path": {"shape": "targets", "points": [[0, 1, 0]]},
            },
            "parked",
            False,
        ),
        ([TIP | {"off": 3.0}, TURN | {"on": 3.0, "off": 3.5}], {}, "too_fast", True),
        (
            [
                TURN | {"off": 2.0},
                TIP | {"on": 2.0, "path": {"shape": "targets", "points": [[2, 0, 0]]}},
            ],
            {"path": {"duration": 2.0}},
            "out_of_reach",
            False,
        ),
    ],
)
def test_the_verdict_names_the_cause_and_its_advice_cures(tasks, more, cause, cured):
    given = scenario(*tasks, **more)
    verdict = armqp.simulate(given).summary["verdict"]
    assert (verdict["cause"], bool(verdict["settings"])) == (cause, cured), verdict["text"]
    assert (
        armqp.simulate(given, verdict["settings"], advise=False).summary["verdict"]["passed"]
        == cured
    )


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('goal = "hom"', r"line 7: .*goal.*'hom'"),
        ("goal = [1, 2]", "goal must hold 7"),
        ('goal = "home"\ngoals = ["home"]', "either goal or goals"),
        ('goal = "home"\ntip = "tool"', "line 8: .*tip has no meaning for a joints task"),
        ("point = [1, 0, 0]", "needs a tip"),
        ("J = [[1, 2]]", "J must be 1 x 7"),
        ('type = "rows"', "needs J"),
        ('goal = "home"\non = 2\noff = 1', "not after on"),
    ],
)
def test_a_bad_table_is_named_with_its_line(table, words, write):
    text = f'arm = "panda"\n\n[path]\nduration = 1\n\n[[controller.task]]\n{table}\n'
    with pytest.raises(armqp.FileError, match=words):
        armqp.load_scenario(write("bad.toml", text))


def test_retiming_refuses_what_it_cannot_time():
    path = armqp.load_scenario("panda-pose").path
    for arm, task in (
        (armqp.load_arm("panda").with_mobile_base(), "pose"),
        (armqp.load_arm("panda"), armqp.LookAt("tool")),
    ):
        with pytest.raises(armqp.InputError, match="time"):
            armqp.retime(path, armqp.Controller(arm, task=task), arm.home)

import pickle
from pathlib import Path

import numpy as np
import pytest
from driving import assert_within_limits, circle, drive
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lsim

import armqp
from armqp.files._toml import validate
from armqp.sim._schema import with_settings_of

SHIPPED = sorted(file.stem for file in (Path(__file__).parents[2] / "scenarios").glob("*.toml"))
LEAVES_ITS_PATH = (
    "pick",
    "shelf",
    "jumps",
    "obstacles",
    "axes",
    "stretch",
    "half-turn",
    "singular",
    "servo",
    "collision",
    "teaching",
    "home",
    "errand",
    "rover",
    "look-at",
)
# The others have ideal joints, and a fresh target on every tick.
WITHIN = {"panda-camera": 1e-3, "panda-position-servos": 1e-3, "puma560-hobby-servos": 0.05}
SMALL = (
    'arm = "planar3"\n\n[path]\nshape = "circle"\nduration = 0.5\nradius = 0.01\n\n[controller]\n'
)


def simulate(*arguments):
    """Many of these runs fail by design, and need no cure."""
    return armqp.simulate(*arguments, advise=False)


def true_error(run):
    tips = np.array([run.scenario.arm.fk(q)[:3, 3] for q in run.q])
    return np.linalg.norm(tips - run.scenario.path.poses(run.log["path_time"])[:, :3, 3], axis=1)


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_scenarios_keep_their_limits(name):
    # A jog begins at full speed, and has no feedback to make up for gathering it.
    run = simulate(name, {"arm.qdd_max": np.inf} if name == "panda-jog" else None)
    assert_within_limits(
        run.scenario.arm, np.diff(run.t, prepend=-run.scenario.dt)[:, None], run.q, run.qd
    )
    assert not run.summary["limits_crossed"]
    assert not run.summary["notes"]
    if not name.endswith(LEAVES_ITS_PATH):
        assert true_error(run).max() < WITHIN.get(name, 1e-5)


@pytest.mark.parametrize("name", ["puma560-singular", "puma560-half-turn", "panda-jumps"])
def test_shipped_targets_are_reached(name):
    log = simulate(name).log
    assert log["position_error"][-1] + log["orientation_error"][-1] < 1e-6


@pytest.mark.parametrize("name", ["puma560-circle", "planar6-circle"])
def test_plain_94lvi_tracks_too(name):
    run = simulate(name, {"method": "94lvi"})
    assert true_error(run).max() < 1e-5
    assert run.log["iterations"].any()
    assert not run.log["face_solves"].any()
    assert not run.log["scalings"].any()


def test_scalings_are_counted_apart():
    """With nothing on a limit, one fit serves the tick that makes it and eight more."""
    run = simulate("puma560-circle")
    assert run.log["scalings"].mean() == pytest.approx(1 / 9, abs=0.01)
    assert run.summary["scalings"]["max"] == run.log["scalings"].max()
    assert not simulate("puma560-circle", {"method": "accelerated"}).log["scalings"].any()
    arm = armqp.load_arm("puma560")
    command = armqp.Controller(arm).step(arm.home, arm.fk(arm.home + 1e-4))
    assert pickle.loads(pickle.dumps(command)).scalings == command.scalings == 1


@pytest.mark.parametrize("name", ["puma560-limits", "planar6-limits"])
def test_joints_ride_their_limits(name):
    joints = simulate(name).summary["joints"]
    for kind in ("position", "velocity"):
        assert max(joint["seconds_on_limit"][kind] for joint in joints) > 0.1


def test_drift_with_and_without_drift_free():
    drifting, free = (simulate(name).q for name in ("planar6-drift", "planar6-drift-free"))
    assert abs(free[-1] - free[0]).max() < 1e-4 < 1e-2 < abs(drifting[-1] - drifting[0]).max()


@pytest.mark.parametrize("name", ["planar6-obstacle", "panda-obstacles"])
def test_clearance_with_and_without_avoidance(name):
    assert simulate(name).summary["min_clearance"] > 0
    assert simulate(name, {"avoid_obstacles": False}).summary["min_clearance"] < 0


@pytest.mark.parametrize(
    ("name", "too_fast"), [("puma560-circle", 3), ("panda-pose", 3), ("planar6-circle", 10)]
)
def test_slowing_down_keeps_the_tip_on_the_path(name, too_fast):
    limit = {"qd_max": abs(simulate(name).qd).max() / too_fast, "qdd_max": np.inf}
    slowed = simulate(name, limit | {"slow_down": True})
    assert true_error(slowed).max() < 1e-4 < 1e-2 < true_error(simulate(name, limit)).max()
    assert (
        slowed.t[-1] > slowed.log["path_time"][-1] == pytest.approx(slowed.scenario.path.duration)
    )


def test_a_path_that_leaves_the_workspace_stalls_and_says_so():
    path = {"shape": "line", "offset": [2, 0, 0]}
    run = simulate(armqp.Scenario("planar3", path, controller={"slow_down": True}))
    assert "stalled" in run.summary["notes"][0]
    assert run.summary["max_position_error"] < 2e-3


def test_the_simulator_does_what_a_users_loop_would():
    arm = armqp.load_arm("panda")
    path = circle(arm.fk(arm.home), 0.05, 1.0)
    run = armqp.simulate(armqp.Scenario(arm, path, duration=1.0))
    assert_allclose(run.qd[:-1], drive(armqp.Controller(arm), arm.home, path, 1.0).qd, atol=1e-8)
    assert_allclose(np.diff(run.q, axis=0), 0.001 * run.qd[:-1], atol=1e-15)


@pytest.mark.parametrize("shape", ["circle", "figure-eight", "star"])
def test_closed_shapes_start_and_end_at_rest_on_the_tip(shape):
    scenario = armqp.Scenario("puma560", {"shape": shape, "radius": 0.05, "plane": "xz", "laps": 2})
    points = scenario.path.poses(np.linspace(0, 5, 5001))[:, :3, 3]
    assert_allclose(
        points[[0, 1, 2500, -2, -1]] - scenario.arm.fk(scenario.start)[:3, 3], 0, atol=1e-7
    )
    assert np.ptp(points[:, 1]) == 0
    assert 0.09 < np.ptp(points[:, 0]) <= 0.1 + 1e-12


def test_a_distant_path_is_approached_first():
    path = {"shape": "circle", "center": [0.3, 0.4, 0.5], "radius": 0.05, "duration": 2.0}
    run = armqp.simulate(armqp.Scenario({"model": "panda", "qdd_max": 5}, path))
    approach = run.log["phase"] == "approach"
    assert run.summary["approach"]["ticks"] == approach.sum() > 500
    assert run.summary["max_position_error"] == run.log["position_error"][~approach].max() < 1e-6
    assert_within_limits(run.scenario.arm, 0.001, run.q, run.qd)


def test_a_path_out_of_reach_is_remarked_on():
    run = armqp.simulate(armqp.Scenario("panda", lambda t: [400, 0, 300], duration=0.1))
    assert "units" in run.summary["notes"][0]


def test_lag_and_delay_follow_their_law():
    run = armqp.simulate("puma560-circle", {"lag": 0.02, "delay": 0.003})
    commands = np.concatenate([np.zeros(3), run.qd[:-3, 0]])
    moved = lsim(([1], [0.02, 1, 0]), commands, run.t, interp=False)[1]
    assert_allclose(run.q[:, 0] - run.q[0, 0], moved, atol=1e-10)


def test_noise_is_seeded_and_the_log_holds_the_truth():
    first, again, other = (armqp.simulate("puma560-servo", {"seed": seed}) for seed in (1, 1, 2))
    assert_array_equal(first.q, again.q)
    assert not np.array_equal(first.q, other.q)
    assert_allclose(first.log["position_error"], true_error(first), atol=1e-12)


def test_realtime_changes_only_the_pace(write):
    file = write("s.toml", SMALL)
    paced = armqp.simulate(file, realtime=True)
    assert_array_equal(paced.q, armqp.simulate(file).q)
    assert paced.log["late_us"].min() >= 0
    assert paced.summary["realtime"]["missed_deadlines"] == (paced.log["finish_us"] > 1000).sum()


def test_starting_outside_is_no_crossing_but_overshooting_is():
    assert not simulate("planar6-circle", {"start": [3.1, 0.4, 0.4, 0.4, 0.4, 0.4]}).summary[
        "limits_crossed"
    ]
    sluggish = {"q_max": [3, 3, 0.5], "start": [0, 0, 0.1], "lag": 0.2, "points": [[-1, 0.5, 0]]}
    assert simulate("planar3-stretch", sluggish | {"servo_lag": 0.001}).summary["limits_crossed"]
    assert not simulate("planar3-stretch", sluggish).summary["limits_crossed"]


@pytest.mark.parametrize("overrides", [["gain=1"], "gain=1", {1: 2}])
def test_overrides_must_map_keys_to_values(overrides):
    for call in (armqp.load_scenario, armqp.simulate):
        with pytest.raises(armqp.InputError, match="overrides must map keys to values"):
            call("planar6-circle", overrides)
    with pytest.raises(armqp.InputError, match="overrides must map keys to values"):
        armqp.load_scenario("planar6-circle").with_overrides(overrides)


def test_overrides():
    changes = {
        "gain": 5,
        "arm.qd_max": 1,
        "obstacle.1.radius": 0.01,
        "path.shape": "star",
        "dt": 0.002,
    }
    scenario = armqp.load_scenario("planar6-obstacle", changes)
    assert (scenario.controller().gain, scenario.arm.qd_max[0], scenario.dt) == (5, 1, 0.002)
    assert scenario.with_overrides({"gain": None}).controller().gain == 20
    unpulled = armqp.simulate("planar6-drift-free", {"objective.gain": 0})
    assert_allclose(unpulled.q, armqp.simulate("planar6-drift").q, atol=1e-12)
    with pytest.raises(ValueError, match="Did you mean 'gain'"):
        scenario.with_overrides({"gian": 5})


@pytest.mark.parametrize("shape", ["figure-eight", "Figure_Eight", "figure eight"])
@pytest.mark.parametrize("spelt", [str.lower, str.title])
def test_a_new_shape_keeps_the_size_and_timing_however_spelt(shape, spelt):
    sizes = {spelt("radius"): 0.07, spelt("duration"): 2.0, spelt("hold"): 0.5}
    run = armqp.simulate(armqp.Scenario("planar6", {"shape": "circle", **sizes}), {"shape": shape})
    assert_allclose([np.ptp(run.log["x_ref"]), run.t[-1]], [0.14, 2.5], atol=1e-5)


@pytest.mark.parametrize("key", ["tip", "base", "xacro_args.size"])
def test_overrides_that_the_arm_cannot_take_are_refused(key):
    for arm in ("planar3", armqp.load_arm("planar3")):
        scenario = armqp.Scenario(arm, {"shape": "circle"})
        with pytest.raises(armqp.InputError, match=rf"\[arm\].*{key.split('.')[0]}"):
            scenario.with_overrides({key: "other"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SMALL + "gian = 5", "line 9.*Did you mean 'gain'"),
        (SMALL + 'gain = "high"', "line 9: controller.gain: must be a valid number"),
        (SMALL + "gain = 5000", "line 9.*unstable"),
        (SMALL + "weights = [1, 2]", "line 9.*weights must hold 3"),
        (SMALL + 'task = "postion"', "line 9.*Did you mean 'position'"),
        (SMALL + 'objective = "driftfree"', "line 9.*Did you mean 'drift-free'"),
        (SMALL + 'objective = { name = "posture", alpha = 1 }', "alpha has no meaning"),
        (SMALL + "[[obstacle]]\ncenter = [0, 0, 0]", "line 9.*needs a radius"),
        (SMALL + "[plnat]", "line 9.*Did you mean 'plant'"),
        (SMALL.replace("circle", "cirlce"), "line 4.*Did you mean 'circle'"),
        (SMALL.replace("circle", "line"), "needs either offset or to"),
        (SMALL.replace("radius", "speed"), "line 6.*speed has no meaning"),
        (SMALL.replace("0.5", "-1"), "line 5.*greater than 0"),
        (SMALL.replace("0.5", "1e9"), "too long"),
        (SMALL.replace("planar3", "planar4"), "line 1.*unknown model"),
    ],
)
def test_faulty_scenarios(write, content, message):
    with pytest.raises(armqp.FileError, match=f"s.toml.*{message}"):
        armqp.simulate(write("s.toml", content))


@pytest.mark.parametrize("wrap", ["signed", "positive"])
def test_wrapped_encoders_change_nothing(wrap):
    arm = armqp.planar_arm([0.5, 0.4, 0.3]).with_limits(qd_max=3)
    tables = {"start": [3, -0.5, -0.5], "controller": {"task": "xy", "objective": "drift-free"}}
    scenario = armqp.Scenario(arm, {"shape": "circle", "radius": 0.3}, **tables)
    plain = simulate(scenario)
    assert plain.q[:, 0].max() > np.pi
    assert_allclose(simulate(scenario, {"wrap": wrap}).q, plain.q, atol=1e-7)


def test_uneven_ticks_keep_the_limits_in_real_time():
    run = armqp.simulate("panda-teaching", {"jitter": 0.0009, "lag": 0, "delay": 0})
    steps, arm = np.diff(run.t)[:, None], run.scenario.arm
    assert steps.min() < 0.00011 and steps.max() > 0.00189
    assert_allclose(np.diff(run.q, axis=0), steps * run.qd[:-1], atol=1e-12)
    jerks = np.diff(np.diff(run.qd, axis=0) / steps, axis=0) / steps[1:]
    assert 0.99 < (abs(jerks) / arm.qddd_max).max() < 1 + 1e-6


def test_a_scenario_picks_up_and_puts_down(tmp_path):
    run = armqp.simulate("panda-pick")
    names, log = run.summary["shapes"], run.log
    nearest = np.array([names[int(number) - 1] for number in log["closest_1"]])
    held = (log["path_time"] > 1.5 - 1e-6) & (log["path_time"] < 6 - 1e-6)
    assert run.summary["verdict"]["passed"] and "carried 1 (box)" not in nearest[~held]
    assert list(nearest[held][[0, -1]]) == ["carried 1 (box)"] * 2
    assert log["clearance"][held][[0, -1]] == pytest.approx([0, 0.003], abs=1e-5)
    assert names[int(log["closest_2"][held][0]) - 1] == "obstacle 1 (box)"
    np.testing.assert_array_equal(armqp.simulate(run.save(tmp_path / "run")).q, run.q)
    sunk = simulate("panda-pick", {"carry.1.size": [0.1, 0.1, 0.11]})
    assert "carried 1 (box) touches obstacle 1" in sunk.summary["verdict"]["text"]
    assert "overlaps as it is taken" in sunk.summary["verdict"]["text"]
    late = armqp.simulate("panda-pick", {"carry.1.pick_up": 8, "carry.1.put_down": 9})
    assert "Load 1 was never picked up" in late.summary["notes"][0]
    with pytest.raises(armqp.FileError, match="not after pick_up"):
        armqp.load_scenario("panda-pick", {"carry.1.put_down": 1})


def test_a_new_setting_of_the_controller_becomes_a_key():
    class Extended(armqp.Controller):
        def __init__(self, arm, *, stiffness: float | None = 5.0, soft: bool = False, pulls=()): ...

    table = with_settings_of(Extended)
    checked = validate(table, {"Soft": True, "pulls": [1, 2]}, None).model_dump()
    assert list(checked.items())[-3:] == [("stiffness", 5.0), ("soft", True), ("pulls", [1, 2])]
    with pytest.raises(armqp.FileError, match="stiffness: must be a valid number"):
        validate(table, {"stiffness": "high"}, None)

"""The default way of joining waypoints."""

import numpy as np
import pytest
import waypoints
from linear_paths import off_the_lines
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import armqp

PEN = np.array([[0.4, -0.1, 0.1], [0.4, -0.1, 0.002], [0.4, 0.1, 0.002], [0.4, 0.1, 0.1]])


@pytest.fixture
def load(write):
    def load_rows(rows, **options):
        header = ",".join("txyz"[-len(rows[0]) :])
        lines = [",".join(map(str, row)) for row in np.asarray(rows).tolist()]
        return armqp.load_path(write("a.csv", "\n".join([header, *lines])), **options)

    return load_rows


def points_of(path, count=3001):
    return path.poses(np.linspace(0, path.duration, count))[:, :3, 3]


def speeds_of(path):
    return np.linalg.norm(np.diff(points_of(path), axis=0), axis=1) * 3000 / path.duration


@pytest.mark.parametrize("seed", [*range(45), 156, 222, 414, 2667])
def test_lines_stay_lines_and_curves_stay_curves(seed):
    result = waypoints.trial(seed)
    assert result.off_lines < 1e-3 and result.off_turns < 0.01
    assert result.off_curve <= 0 and result.stops == 0 and result.leap < 1e-4


@pytest.mark.filterwarnings("ignore::armqp.ModelWarning")
def test_the_sweep_tells_the_other_ways_apart():
    assert waypoints.trial(2, interpolation="spline").off_lines > 1e-3
    assert waypoints.trial(1, interpolation="linear").stops > 0


@pytest.mark.parametrize("run", [0, 0.1, 0.17, 0.5])
@pytest.mark.parametrize("options", [{}, {"smooth": 1e-4}])
def test_a_pen_does_not_dip_into_its_table(load, run, options):
    rows = PEN + np.outer([-1, 0, 0, 1], [0, run, 0])
    assert points_of(load(rows, duration=4, **options))[:, 2].min() > 0.0019


@pytest.mark.parametrize(("count", "is_curve"), [(6, False), (9, False), (10, True), (24, True)])
def test_ten_points_make_a_circle(load, count, is_curve):
    rows = 0.2 * waypoints.circle(np.linspace(0, 2 * np.pi, count + 1))
    points = points_of(load(rows, duration=5))
    off = abs(np.linalg.norm(points, axis=1) - 0.2) if is_curve else off_the_lines(points, rows)
    assert off.max() < 1e-3


def test_a_curve_that_was_rounded_to_millimetres_is_followed_without_a_stop(load):
    rows = (0.15 * waypoints.circle(np.linspace(0, 2 * np.pi, 25))).round(3)
    assert speeds_of(load(rows, speed=0.1))[150:-150].min() > 0.09


def test_finely_rounded_corners_are_passed_at_speed_between_straight_sides(load):
    arcs = [0.01 * waypoints.circle(np.pi / 2 * (k + np.linspace(0, 1, 6))) for k in range(3)]
    rows = np.array(arcs) + np.array([[[0.2, 0.1, 0]], [[-0.2, 0.1, 0]], [[-0.2, -0.1, 0]]])
    path = load(rows := rows.reshape(-1, 3), speed=0.1)
    assert off_the_lines(points_of(path), rows).max() < 2e-4
    assert speeds_of(path)[50:-50].min() > 0.09


def test_a_slight_bend_slows_the_tool_but_does_not_stop_it(load):
    rows = np.array([[0, 0, 0], [0.2, 0, 0], [0.4, 0.01, 0]])
    path = load(rows, speed=0.1)
    assert off_the_lines(points_of(path), rows).max() < 1e-3 and speeds_of(path)[1500] > 0.05


def test_a_dense_log_keeps_its_spline(load):
    t = np.linspace(0, 2, 201)
    rows = 0.1 * waypoints.circle(t**2) + np.random.default_rng(0).normal(0, 1e-4, (201, 3))
    spline = CubicSpline(t, rows, bc_type="clamped")(np.linspace(0, 2, 3001))
    assert_allclose(points_of(load(np.column_stack([t, rows]))), spline, atol=1e-12)


def test_uneven_times_do_not_make_it_run_back(load):
    x = points_of(load([[0, 0, 0, 0], [0.1, 0.2, 0, 0], [3, 0.3, 0, 0], [3.1, 0.5, 0, 0]]))[:, 0]
    assert np.diff(x).min() >= 0


@pytest.mark.parametrize("timing", [{"duration": 5}, {"speed": "fastest"}])
def test_a_run_keeps_to_the_lines(load, tmp_path, timing):
    load(PEN + np.array([0, 0, 0.2]), duration=1)
    scenario = armqp.Scenario("panda", {"file": tmp_path / "a.csv"} | timing, dt=0.004)
    run = armqp.simulate(scenario, advise=False)
    on_the_path = run.log["phase"] == "track"
    tips = np.column_stack([run.log[axis] for axis in "xyz"])[on_the_path]
    assert run.summary["verdict"]["passed"] and run.summary["interpolation"] == "auto"
    assert off_the_lines(tips, PEN + np.array([0, 0, 0.2])).max() < 1e-4


def test_a_loaded_path_keeps_its_way_of_joining_when_it_is_stretched(load):
    scenario = armqp.Scenario("panda", load(PEN, duration=4), duration=8)
    assert points_of(scenario.path)[:, 2].min() > 0.0019
    assert points_of(scenario.with_overrides({"interpolation": "spline"}).path)[:, 2].min() < -0.05

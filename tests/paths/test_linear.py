import warnings

import linear_paths
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_paths import off_the_lines
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation, Slerp
from spoilt_runs import write_waypoints

import armqp

PEN = "t,x,y,z\n0,0.4,-0.1,0.1\n1,0.4,-0.1,0.002\n3,0.4,0.1,0.002\n4,0.4,0.1,0.1\n"


def points_of(path, count=4001):
    return path.poses(np.linspace(0, path.duration, count))[:, :3, 3]


def speed_at(path, t):
    return np.linalg.norm((path.pose(t + 1e-6) - path.pose(t - 1e-6))[:3, 3]) / 2e-6


@given(seed=st.integers(0, 2**32), blend=st.sampled_from([0, 1e-4, 0.005, 0.05, np.inf]))
def test_it_keeps_to_its_lines_and_its_speed_is_continuous(tmp_path_factory, seed, blend):
    rng = np.random.default_rng(seed)
    poses = linear_paths.waypoints(rng, np.eye(4), 0.2, flat=False, oriented=True)
    times = np.cumsum([0, *rng.uniform(0.5, 1, len(poses) - 1)])
    file = write_waypoints(tmp_path_factory.mktemp("path") / "a.csv", times, poses)
    path, corners = armqp.load_path(file, interpolation="linear", blend=blend), poses[:, :3, 3]
    assert path.duration == pytest.approx(times[-1]) and path.notes == ()
    assert off_the_lines(points_of(path), corners).max() <= blend + 1e-12
    assert np.linalg.norm(path.poses(times)[:, :3, 3] - corners, axis=1).max() <= blend + 1e-12
    assert_allclose(path.poses(times[[0, -1]]), poses[[0, -1]], atol=1e-12)
    # A leap in speed would show as an acceleration that grows as the step shrinks.
    sampled = path.poses(np.arange(-0.01, times[-1] + 0.01, 5e-4))
    assert abs(np.diff(sampled, 2, axis=0)).max() / 5e-4**2 < 30


def test_a_blend_rounds_only_the_corner_and_does_not_stop(write):
    sharp, blended = (
        armqp.load_path(write("a.csv", PEN), interpolation="linear", blend=b) for b in (None, 0.01)
    )
    assert speed_at(sharp, 1) < 1e-9 and speed_at(blended, 1) > 0.02
    corners, points = np.loadtxt(PEN.split()[1:], delimiter=",")[:, 1:], points_of(blended)
    near = np.linalg.norm(points[:, None] - corners, axis=2).min(axis=1) < 0.01
    assert (
        off_the_lines(points[~near], corners).max() < 1e-12 < off_the_lines(points, corners).max()
    )
    assert points[:, 2].min() >= 0.002 - 1e-15


def test_turns_are_the_shortest_and_keep_step_with_the_line(write):
    file = write("a.csv", "t,x,y,z,roll,pitch,yaw\n0,0,0,0,0.3,0.2,2.5\n1,1,0,0,-0.4,0,-2.5")
    poses = armqp.load_path(file, interpolation="linear").poses(np.linspace(0, 1, 9))
    ends = Rotation.from_euler("xyz", [[0.3, 0.2, 2.5], [-0.4, 0, -2.5]])
    assert_allclose(poses[:, :3, :3], Slerp([0, 1], ends)(poses[:, 0, 3]).as_matrix(), atol=1e-12)


def test_it_rests_at_a_pause_but_not_along_a_line(write):
    file = write("a.csv", "t,x,y,z\n0,0,0,0\n1,1,1,0\n2,2,2,0\n3,2,2,0\n4,2,5,0")
    for blend in (0, 0.3):
        path = armqp.load_path(file, interpolation="linear", blend=blend)
        assert speed_at(path, 1) == pytest.approx(2**0.5)
        assert_allclose(path.poses([2, 2.5, 3])[:, :3, 3], [[2, 2, 0]] * 3)


def test_many_short_legs_are_followed_at_a_steady_speed(write):
    rows = "\n".join(f"{np.cos(a)},{np.sin(a)},0" for a in np.linspace(0, 3, 100))
    path = armqp.load_path(
        write("a.csv", "x,y,z\n" + rows), speed=1, interpolation="linear", blend=1
    )
    assert_allclose([speed_at(path, t) for t in np.linspace(0.1, 2.9, 57)], 1, rtol=1e-3)


def test_smooth_finds_the_corners_of_a_noisy_log(write):
    sharp, times = (
        armqp.load_path(write("a.csv", PEN), interpolation="linear"),
        np.linspace(0, 4, 400),
    )
    noisy = sharp.poses(times)
    noisy[:, :3, 3] += np.random.default_rng(0).normal(0, 1e-4, (400, 3))
    file = write_waypoints(write("b.csv", ""), times, noisy)
    path = armqp.load_path(file, interpolation="linear", smooth=0.001)
    speeds = np.linalg.norm(np.diff(points := points_of(path), axis=0), axis=1) / 0.001
    assert off_the_lines(noisy[:, :3, 3], points[::5]).max() < 0.00101
    assert np.count_nonzero(np.diff(speeds > 0.01)) == 6


@pytest.mark.parametrize("seed", range(4))
def test_once_retimed_it_passes_under_acceleration_limits(seed):
    passed, wide, short, words = linear_paths.trial(seed)
    assert passed and max(wide, short) < 1e-4, words


def test_a_wide_swing_is_noted_and_the_cure_works_on_a_loaded_path(write):
    with pytest.warns(
        armqp.ModelWarning, match='58.8 mm wide.*1 s and 3 s.*interpolation = "linear"'
    ):
        path = armqp.load_path(write("a.csv", PEN), interpolation="spline")
    assert off_the_lines(
        points_of(path)[1000:3000], path.poses([1, 3])[:, :3, 3]
    ).max() == pytest.approx(0.0588, abs=1e-4)
    scenario = armqp.Scenario("panda", path, dt=0.004)
    assert "58.8 mm" in armqp.simulate(scenario).summary["verdict"]["text"]
    cured = armqp.simulate(scenario, {"interpolation": "linear", "duration": 5})
    assert "swings" not in cured.summary["verdict"]["text"] and cured.summary["notes"] == []
    assert (cured.summary["interpolation"], cured.summary["blend"]) == ("linear", 0)
    assert cured.log["z"].min() > 0.0019 and cured.scenario.path.duration == 5


def test_what_swings_and_what_does_not(write):
    def notes(header, rows):
        with warnings.catch_warnings(action="ignore"):
            text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
            return "".join(armqp.load_path(write("a.csv", text), interpolation="spline").notes)

    angles, noise = (
        np.linspace(0, 2 * np.pi, 17),
        np.random.default_rng(0).normal(0, 2e-4, (500, 3)),
    )
    assert notes("t,x,y,z", [(a, 0.2 * np.cos(a), 0.2 * np.sin(a), 0) for a in angles]) == ""
    assert notes("t,x,y,z", [(k, *row) for k, row in enumerate(noise)]) == ""
    overshooting = [(0, 0), (0.2, 0.2), (2, 0.22), (3, 0.3)]
    assert "straight line" in notes("t,x,y,z", [(t, x, 0, 0) for t, x in overshooting])
    assert "shortest turn" in notes("t,x,y,z,yaw", [(t, 0, 0, 0, 5 * a) for t, a in overshooting])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interpolation": "lineer"}, "Did you mean 'linear'"),
        ({"blend": 0.01}, 'needs interpolation = "linear"'),
        ({"interpolation": "linear", "blend": -1}, "blend must be zero or a positive"),
    ],
)
def test_bad_settings(write, options, message):
    with pytest.raises(armqp.InputError, match=message):
        armqp.load_path(write("a.csv", PEN), **options)
    with pytest.raises(armqp.InputError, match=r"interpolation|blend"):
        armqp.Scenario("panda", {"file": write("a.csv", PEN), **options})

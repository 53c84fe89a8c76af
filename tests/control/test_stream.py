"""Slow and uneven targets in, a smooth one out."""

import sys
import threading
import tracemalloc

import glitches
import numpy as np
import pytest
import rig
import slow_targets
from driving import moved
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from spatialmath import SE3

import armqp

TICK = 0.002


def at_x(x):
    return moved(np.eye(4), x)


def played(stream, samples, until):
    """Each sample is (arrival, stamp, x). Gives the times, x and its rate."""
    samples, rows = sorted(samples), []
    for now in np.arange(samples[0][0], until, TICK).tolist():
        while samples and samples[0][0] <= now:
            _, stamp, x = samples.pop(0)
            stream.push(at_x(x), stamp)
        pose, twist = stream.at(now)
        rows.append((now, pose[0, 3], twist[0]))
    return np.transpose(rows)


def ramp(count=30):
    """1 m/s at 10 Hz."""
    return [(k / 10,) * 3 for k in range(count)]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("kind", slow_targets.KINDS)
def test_an_arm_follows_a_jittering_stream(kind, seed):
    found, case = slow_targets.one_run(kind, seed)
    assert not slow_targets.faults(found), (found, case)


@pytest.mark.parametrize("options", [{}, {"delay": 0.3}, {"delay": 0.5, "smoothing": 0.4}])
def test_a_steady_motion_comes_out_exactly_but_later(options):
    stream = armqp.Stream(10, **options)
    t, x, speed = played(stream, ramp(), 2.9)
    assert stream.delay == pytest.approx(options.get("delay", 0.17))
    assert_allclose(x[t > 1], t[t > 1] - stream.delay, atol=1e-9)
    assert_allclose(speed[t > 1], 1, atol=1e-9)


sample = st.tuples(st.floats(0, 2), st.floats(-0.5, 0.5), st.floats(-1, 1))


@given(st.lists(sample, min_size=1, max_size=30))
def test_whatever_comes_the_target_is_smooth_stays_among_the_samples_and_rests(drawn):
    samples = [(arrival, arrival + skew, x) for arrival, skew, x in drawn]
    _, x, speed = played(armqp.Stream(10, max_source_speed=np.inf), samples, 6)
    pushed = [one[2] for one in samples]
    assert min(pushed) - 1e-12 <= x.min() and x.max() <= max(pushed) + 1e-12
    # The twist is the rate of the pose, and no faster than the whole span in one smoothing.
    top = np.ptp(pushed) / 0.06 + 1e-9
    assert abs(speed).max() <= top and abs(np.diff(x)).max() <= top * TICK
    assert abs(x[0] + TICK * np.cumsum(speed) - x).max() <= 8 * top * TICK
    assert speed[-1] == 0 and abs(np.subtract(pushed, x[-1])).min() < 1e-12


@given(st.lists(sample, min_size=1, max_size=30))
def test_whatever_comes_the_gate_keeps_the_target_among_the_samples_and_lets_it_rest(drawn):
    samples = [(arrival, arrival + skew, x / 4) for arrival, skew, x in drawn]
    _, x, speed = played(armqp.Stream(10), samples, 6)
    pushed = [one[2] for one in samples]
    assert min(pushed) - 1e-12 <= x.min() and x.max() <= max(pushed) + 1e-12
    assert abs(np.diff(x)).max() <= (np.ptp(pushed) / 0.06 + 1e-9) * TICK and speed[-1] == 0


@pytest.mark.parametrize("kind", glitches.KINDS)
def test_the_gate_on_random_sources(kind):
    assert [line for seed in range(12) for line in glitches.faults(kind, seed)[1]] == []


def at_rate(rate, seconds, x):
    return [(t, t, x(t)) for t in (np.arange(round(rate * seconds)) / rate).tolist()]


@pytest.mark.parametrize(
    ("rate", "far"), [(5, 0.45), (10, 0.17), (30, 0.06), (90, 0.03), (1000, 0.02)]
)
def test_the_least_glitch_that_the_manual_names_is_held_back(rate, far):
    samples = at_rate(rate, 2, lambda t: far * (t == 1))
    assert not played(armqp.Stream(rate), samples, 3)[1].any()
    assert played(armqp.Stream(rate, max_source_speed=np.inf), samples, 3)[1].max() > far / 10


@pytest.mark.parametrize(("lasts", "end"), [(0.08, 0), (9, -0.35)])
def test_a_ur5_ignores_a_glitch_and_goes_gently_to_a_leap(lasts, end):
    (arm, q), stream, heights = rig.robot("ur5"), armqp.Stream(50), []
    controller, rest = armqp.Controller(arm, TICK), arm.fk(q)
    for tick in range(1500):
        if tick % 10 == 0:
            target = rest.copy()
            target[2, 3] -= 0.35 * (0 <= tick * TICK - 0.5 < lasts)
            stream.push(target, tick * TICK)
        q = q + TICK * controller.step(q, *stream.at(tick * TICK)).qd
        heights.append(arm.fk(q)[2, 3] - rest[2, 3])
    assert abs(np.diff(heights)).max() / TICK < (0.35 if end else 1e-6)
    assert heights[-1] == pytest.approx(end, abs=1e-4)


def test_a_glitch_that_a_filter_has_smeared_is_held_back():
    """Each of its steps is no more than noise."""
    samples = at_rate(1000, 2, lambda t: np.interp(t, [1, 1.05, 1.1], [0, 0.5, 0]))
    assert played(armqp.Stream(1000), samples, 3)[1].max() < 0.14


def test_a_glitch_that_comes_out_of_order_is_held_back():
    samples = [(t + 0.15 * (t == 1), t, 0.5 * (t == 1)) for t, _, _ in ramp()]
    assert not played(armqp.Stream(10, delay=0.4), samples, 4)[1].any()


def test_a_glitch_just_before_the_source_dies_is_never_followed():
    assert not played(armqp.Stream(30), at_rate(30, 1, lambda t: 0.5 * (t > 0.9)), 5)[1].any()


@pytest.mark.parametrize(
    "samples", [at_rate(30, 1, lambda t: 0.5 * (t > 0.5)), [(0, 0, 0), (1, 1, 0.5)]]
)
def test_it_gets_there_gently_though_no_more_samples_come(samples):
    _, x, speed = played(armqp.Stream(30), samples, 4)
    assert x[-1] == 0.5 and speed.max() == pytest.approx(0.25)


@pytest.mark.parametrize("rate", [5, 30])
def test_a_sample_after_a_gap_waits_for_the_next(rate):
    samples = [(0, 0, 0), (1, 1, 0.3), (1.2, 1.2, 0)]
    assert not played(armqp.Stream(rate), samples, 3)[1].any()


def test_a_source_that_comes_back_for_the_target_takes_it_along():
    samples = at_rate(30, 3, lambda t: (t > 0.5) - max(t - 1, 0))
    t, x, _ = played(stream := armqp.Stream(30), samples, 2.9)
    assert abs(x - (2 - t + stream.delay))[t > 2.3].max() < 1e-9


def test_a_sudden_start_does_not_hurry_a_target_that_is_on_its_way():
    samples = at_rate(30, 2, lambda t: (t > 0.5) + 2 * max(t - 1, 0))
    t, x, _ = played(armqp.Stream(30), samples, 1.5)
    assert x[-1] < 2 * (t[-1] - 1) + 0.25 * (t[-1] - 0.75)


def test_a_late_source_that_is_quicker_than_the_loop_gives_a_steady_twist():
    stream = armqp.Stream(1000)
    for k in range(1000):
        stream.push(at_x(k / 1000), k / 1000)
        if k % 8 == 0:
            speed = stream.at(k / 1000 + 0.05)[1][0]
            assert k < 500 or speed == pytest.approx(1)


def test_a_source_far_above_its_rate_is_gated_and_followed():
    samples = at_rate(400, 3, lambda t: 0.5 * t + (1.5 < t < 1.6))
    t, x, _ = played(armqp.Stream(10), samples, 2.9)
    assert (x - 0.5 * t).min() > -0.18 and (x - 0.5 * t).max() <= 0


def test_a_leap_that_lasts_is_believed_among_glitches():
    samples = at_rate(30, 8, lambda t: 0.3 * (t > 1) + 0.4 * t + 5 * (round(30 * t) % 5 == 4))
    t, x, speed = played(armqp.Stream(30), samples, 7.9)
    assert abs(x - 0.3 - 0.4 * t)[t > 7].max() < 0.05 and speed.max() < 1.1


def test_a_wrong_first_sample_does_not_lock_the_source_out():
    _, x, speed = played(armqp.Stream(30), at_rate(30, 3, lambda t: 0.5 * (t == 0)), 3)
    assert x[-1] == 0 and speed.min() == pytest.approx(-0.25)


@pytest.mark.parametrize("one_by_one", [False, True])
def test_the_tools_pose_as_the_first_sample_leads_gently_to_the_source(one_by_one):
    stream, times = armqp.Stream(30), np.arange(16) / 30
    stream.push(at_x(0), 0.0)
    for chunk in times if one_by_one else [times]:
        stream.push(at_x(0.5) if one_by_one else [at_x(0.5)] * 16, chunk)
    x = [stream.at(now)[0][0, 3] for now in np.arange(0, 3, TICK)]
    assert x[0] < 0.01 and x[-1] == 0.5 and np.diff(x).max() < 0.2501 * TICK


def test_a_loop_that_does_not_read_a_stale_stream_sees_no_leap():
    stream, seen = armqp.Stream(30), []
    for tick in range(3000):
        now = tick * TICK
        if tick % 16 == 0 and not 1 < now < 3:
            stream.push(at_x(0.4 * (now > 2)), now)
        if stream.age(now) < 0.2:
            seen.append(stream.at(now)[0][0, 3])
    assert np.diff(seen).max() < 0.2501 * TICK and seen[-1] == 0.4


@pytest.mark.parametrize(("rate", "sent"), [(30, 30), (90, 90), (10, 200), (30, 12)])
def test_a_source_that_begins_at_speed_is_followed_whatever_its_true_rate(rate, sent):
    stream = armqp.Stream(rate)
    t, x, _ = played(stream, at_rate(sent, 2, lambda t: 2 * t), 1.9)
    assert abs(x - 2 * (t - stream.delay))[t > 0.4].max() < 2 * 1.4 / sent


def test_samples_that_always_come_in_bursts_are_kept_up_with():
    samples = [(t, t, k / 30) for k in range(150) for t in [-(-k // 3) / 10 + 1e-6 * k]]
    t, x, speed = played(armqp.Stream(30), samples, 4.9)
    plain = played(armqp.Stream(30, max_source_speed=np.inf), samples, 4.9)[2]
    assert (t - x)[t > 2].max() < 0.12 and speed.max() <= plain.max() + 1e-9


@pytest.mark.parametrize(("count", "wait"), [(8, 0.2), (50, 0)])
def test_a_new_plan_that_begins_elsewhere_is_joined_once_it_has_lasted(count, wait):
    stream, x = armqp.Stream(50, delay=0), []
    for tick in range(500):
        if tick % 50 == 0:
            times = tick * TICK + np.arange(count) / 50
            stream.push([at_x(0.1 * (tick >= 100))] * count, times)
        x.append(stream.at(tick * TICK)[0][0, 3])
    assert np.diff(x).max() < 0.2501 * TICK and x[320 + round(wait / TICK)] == 0.1


def test_a_plan_may_have_long_legs():
    stream = armqp.Stream(30, delay=0)
    stream.push([at_x(0), at_x(1), at_x(0)], [0, 1, 3])
    assert [stream.at(now)[0][0, 3] for now in (0.5, 2)] == pytest.approx([0.5, 0.5])
    stream.push([at_x(0.45), at_x(0)], [2.1, 3])
    assert stream.at(2.2)[0][0, 3] == pytest.approx(0.4)


def test_a_plan_runs_straight_past_its_glitch():
    stream, times = armqp.Stream(30, delay=0), np.arange(30) / 30
    stream.push([at_x(t + 0.5 * (t == 0.5)) for t in times], times)
    assert_allclose([stream.at(now)[1][0] for now in np.arange(0.1, 0.9, TICK)], 1)


def test_a_new_plan_may_begin_in_the_middle_of_a_glitch():
    stream, times = armqp.Stream(60, delay=0), np.arange(60) / 60
    for now in np.arange(500) * TICK:
        if now in (0, 0.5):
            stream.push([at_x(0.2 * (0.38 < t < 0.58)) for t in now + times], now + times)
        assert stream.at(now)[0][0, 3] == 0


def test_a_hole_in_a_record_of_the_past_is_a_gap():
    stream, times = armqp.Stream(30), np.array([1, 2, 30, 31, 32]) / 30
    stream.push(at_x(0), 0.0)
    stream.at(1.2)
    stream.push([at_x(0.5 * (t == 1)) for t in times], times)
    assert not any(stream.at(now)[0][0, 3] for now in np.arange(1.2, 3, TICK))


@pytest.mark.parametrize("one_by_one", [False, True])
def test_a_plan_is_fresh_until_its_end(one_by_one):
    stream, times = armqp.Stream(10, delay=0), 0.3 + np.arange(16) / 10
    for k, chunk in enumerate(times if one_by_one else [times]):
        stream.push(at_x(0) if one_by_one else [at_x(0)] * 16, chunk)
        stream.at(0.001 * k)
    assert stream.age(1) == pytest.approx(-0.8)
    stream.push(at_x(0), 1.9)  # Alone, it might be from a clock that is ahead.
    assert stream.age(1.2) == pytest.approx(-0.6)


def test_the_gate_works_on_when_the_memory_has_filled():
    stream, pose = armqp.Stream(100), at_x(0)
    for k in range(20_000):
        pose[:2, 3] = k / 1000, 0.5 * (k % 17 > 9)
        stream.push(pose, k / 100)
        x, y = stream.at(k / 100)[0][:2, 3]
        assert y == 0 and x > k / 1000 - 0.011


@pytest.mark.parametrize("kind", ["uneven intervals", "stamped on arrival"])
def test_it_tells_true_stamps_from_times_of_arrival_while_the_speed_changes(kind):
    taken, stamps, arrivals = slow_targets.schedule(kind, 10, np.random.default_rng(0))
    samples = zip(arrivals, stamps, taken + np.sin(2 * taken) / 4, strict=True)
    t, _, speed = played(armqp.Stream(10), samples, 2.3)
    assert abs(speed - 1 - np.cos(2 * (t - 0.17)) / 2)[t > 0.8].max() < 0.06


def test_repeats_and_late_copies_change_nothing():
    copies = [(arrival + late, stamp, x) for arrival, stamp, x in ramp() for late in (0.03, 0.5)]
    plain, repeated = (played(armqp.Stream(10), one, 4) for one in (ramp(), ramp() + copies))
    assert_allclose(repeated, plain, atol=1e-9)


def test_samples_out_of_order_take_their_places():
    curve = [(t, t, 0.3 * np.sin(3 * t)) for t, _, _ in ramp()]
    swapped = [(arrival + 0.15 * (k % 4 == 2), *rest) for k, (arrival, *rest) in enumerate(curve)]
    plain, mixed = (played(armqp.Stream(10, delay=0.4), one, 4) for one in (curve, swapped))
    assert_allclose(mixed[1], plain[1], atol=1e-6)


def test_without_a_bound_it_catches_up_at_once_after_a_gap():
    stream = armqp.Stream(10, max_source_speed=np.inf)
    t, x, speed = played(stream, [one for one in ramp(40) if not 1.05 < one[0] < 1.55], 3.9)
    assert x[(t > 1.3) & (t < 1.59)] == pytest.approx(1) and speed.min() > -1e-9
    assert speed.max() < 6 and x[-1] == pytest.approx(t[-1] - 0.17)


def test_a_chunk_replaces_the_plan_from_its_first_time_on():
    stream, times = armqp.Stream(10, delay=0), np.arange(30) / 10
    stream.push([at_x(t) for t in times], times)
    before = stream.at(1.0)
    assert before[0][0, 3] == pytest.approx(1) and stream.age(1.0) == pytest.approx(-1.9)
    stream.push([at_x(1.2)] * 3, [1.2, 1.3, 1.4])
    assert_allclose(stream.at(1.0)[0], before[0])
    assert_allclose(stream.at(1.0)[1], before[1])
    assert_array_equal(stream.at(2.5)[0], at_x(1.2))
    assert stream.age(2.5) == pytest.approx(1.1)


@pytest.mark.parametrize(("late", "ahead", "delay"), [(0, 16, 0), (0.02, 16, 0), (0.4, 5, None)])
def test_chunks_on_one_line_leave_the_speed_steady(late, ahead, delay):
    """The last case is a record of the past, sent in batches."""
    stream, speeds = armqp.Stream(10, delay=delay), []
    for tick in range(2000):
        if tick % 250 == 0:
            times = tick * TICK - late + np.arange(ahead) / 10
            stream.push([at_x(t) for t in times], times)
        speeds.append(stream.at(tick * TICK)[1][0])
    assert_allclose(speeds[500:], 1, atol=0.03 if delay is None else 1e-9)


@pytest.mark.parametrize("strays", [1, 3])
def test_a_stamp_far_ahead_does_not_keep_the_stream_fresh(strays):
    stream = armqp.Stream(10)
    wrong = [(1.01 + k / 100, 1000.0 + k, -5.0) for k in range(strays)]
    _, x, _ = played(stream, ramp() + wrong, 6)
    assert stream.age(6) == pytest.approx(3.1) and x[-1] == 2.9 and x.min() >= 0


def test_stamps_from_another_clock_are_stale_and_named():
    stream = armqp.Stream(10)
    stream.push(at_x(1), 1.7e9)
    assert stream.age(500.0) == np.inf
    with pytest.raises(armqp.InputError, match="one clock"):
        stream.at(500.0)


def test_stamps_from_another_clock_are_stale_after_a_good_first_one_too():
    stream = armqp.Stream(10)
    stream.push(at_x(0), 500.0)
    for now in 500 + np.arange(10) / 10:
        stream.at(now)
        stream.push(at_x(0), 1.7e9 + now)
    assert stream.age(501.0) == pytest.approx(1)


def test_a_backlog_that_is_stamped_on_arrival_makes_no_step_in_the_twist():
    piled = [(1.45 + 1e-5 * x,) * 2 + (x,) if 1 < x < 1.45 else (t, t, x) for t, _, x in ramp()]
    _, x, speed = played(armqp.Stream(10), piled, 5)
    assert abs(np.diff(speed)).max() < 0.4 and x[-1] == 2.9


def test_a_plan_pushed_sample_by_sample_replaces_the_old_one_too():
    stream = armqp.Stream(10, delay=0)
    for now, offset, count in ((0.0, 0, 30), (1.0, 0.05, 5)):
        for t in now + np.arange(1, count + 1) / 10:
            stream.push(at_x(t + offset), t)
        stream.at(now + 0.9 * (not now))
    assert stream.at(1.3)[0][0, 3] == pytest.approx(1.35)
    assert stream.at(5.0)[0][0, 3] == pytest.approx(1.55)


def test_a_spin_through_whole_turns():
    stream, spin, start = armqp.Stream(30), np.array([1, -2, 2.0]), Rotation.from_euler("x", 2)
    for t in np.arange(200) / 30:
        pose = np.eye(4)
        pose[:3, :3] = (Rotation.from_rotvec(t * spin) * start).as_matrix()
        stream.push(pose, t)
        pose, twist = stream.at(t)
        expected = Rotation.from_rotvec((t - stream.delay) * spin) * start
        assert t < 0.2 or abs(pose[:3, :3] - expected.as_matrix()).max() < 1e-4
        assert t < 0.2 or abs(twist[3:] - spin).max() < 0.01


@pytest.mark.parametrize(
    ("target", "tasks"),
    [
        (SE3(0.3, 0.1, 0.5), "pose"),
        ([0.3, 0.1, 0.5], "position"),
        ((0.3, 0.1), "xy"),
        ([at_x(0.4)], ["pose"]),
        ([at_x(0.4), [0, 0, 0.5]], ["pose", "position"]),
        (np.array([at_x(0.4), at_x(0.1)]), ["pose", "position"]),
    ],
)
def test_it_gives_what_step_takes(target, tasks):
    arm, stream = armqp.load_arm("panda"), armqp.Stream(10)
    if isinstance(tasks, list):
        tasks = [armqp.Task(arm.tips[0], axes) for axes in tasks]
    stream.push(target, 0)
    streamed, direct = (
        armqp.Controller(arm, task=tasks).step(arm.home, *one) for one in (stream.at(1), [target])
    )
    assert_allclose(streamed.qd, direct.qd, atol=1e-9)


def test_threads_push_while_another_reads():
    stream, interval, seen = armqp.Stream(1000, max_source_speed=1e4), sys.getswitchinterval(), []
    stream.push([0, 0, 0], 0)

    def source(first):
        for k in range(first, 3000, 3):
            stream.push([k, k, k], k / 1000)

    threads = [threading.Thread(target=source, args=(k,)) for k in range(3)]
    sys.setswitchinterval(1e-6)
    try:
        for thread in threads:
            thread.start()
        while any(thread.is_alive() for thread in threads):
            seen.append(stream.at(-stream.age(0))[0])
    finally:
        sys.setswitchinterval(interval)
    assert not np.ptp(seen, axis=1).any()
    assert_array_equal(stream.at(100)[0], [2999] * 3)


@pytest.mark.parametrize("reads", [False, True])
def test_its_memory_is_bounded(reads):
    stream, pose = armqp.Stream(100, max_source_speed=1e3), at_x(0)
    stream.push(pose, 0.0)
    tracemalloc.start()
    for k in range(1, 30_000):
        pose[0, 3] = k
        stream.push(pose, k / 100)
        assert not reads or k < 5 or abs(stream.at(k / 100)[1][0] - 100) < 1e-6
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown < 10_000 and stream.at(299.0)[0][0, 3] == pytest.approx(29_898.3)
    assert stream.at(1.0)[0][0, 3] > 20_000


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_calls_leaves_it_among_its_samples(seed):
    rng, stream, now = np.random.default_rng(seed), armqp.Stream(100, delay=[None, 0][seed % 2]), 0
    for _ in range(400):
        count, start = rng.choice([1, 2, 4096], p=[0.7, 0.28, 0.02]), rng.normal(0, 0.1)
        times = now + start * rng.choice([1, 100]) + np.cumsum(rng.uniform(1e-4, 0.02, count))
        poses = np.tile(np.eye(4), (count, 1, 1))
        poses[:, 0, 3] = rng.random(count)
        stream.push(*((poses, times) if count > 1 else (poses[0], times[0])))
        now += rng.choice([0, 0.001, 0.03, -0.01, 20])
        pose, twist = stream.at(now)
        assert -1e-9 < pose[0, 3] < 1 + 1e-9 and abs(twist[0]) < 1.001 / 0.006


def test_an_empty_stream_is_stale_and_has_no_target():
    stream = armqp.Stream(10)
    stream.push(at_x(1), 5.0)
    stream.clear()
    assert stream.age(0) == np.inf
    with pytest.raises(armqp.InputError, match="no target yet"):
        stream.at(0)
    stream.push(at_x(2), 0.0)
    assert_array_equal(stream.at(0)[0], at_x(2))


@pytest.mark.parametrize(
    ("target", "time", "words"),
    [
        (at_x(np.nan), 1.0, "target"),
        (2 * np.eye(4), 1.0, "target"),
        ([1, 2, 3], 1.0, "each a pose, but this is a point"),
        (at_x(0), np.inf, "time"),
        (at_x(0), 1.7e18, "seconds"),
        ([at_x(0)] * 2, [1, 2, 3], "3 times"),
        ([at_x(0)] * 2, [2, 1], "must rise"),
        ([at_x(0), at_x(np.inf)], [1, 2], r"target\[1\]"),
    ],
)
def test_a_bad_sample_is_refused_and_changes_nothing(target, time, words):
    stream = armqp.Stream(10)
    stream.push(at_x(1), 0.0)
    with pytest.raises(armqp.InputError, match=words):
        stream.push(target, time)
    assert_array_equal(stream.at(9)[0], at_x(1))


@pytest.mark.parametrize(
    "options",
    [
        {"rate": 0},
        {"delay": -1},
        {"smoothing": np.nan},
        *({"max_source_speed": v} for v in (0, 1e-9, np.nan)),
    ],
)
def test_bad_settings(options):
    with pytest.raises(armqp.InputError, match=min(options)):
        armqp.Stream(**{"rate": 10} | options)

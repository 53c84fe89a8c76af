"""`plan`: ways that are clear, motions that keep the limits, and an error for each cause."""

import signal
import sys
import threading

import numpy as np
import plans
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meshes import Contacts
from rig import Joints, robot

import armqp

PLANAR = armqp.load_arm("planar3").with_limits(q_min=-2.8, q_max=2.8, qdd_max=10, qddd_max=200)
LEFT, RIGHT = np.array([1.2, 0, 0]), np.array([-1.2, 0, 0])
BALL = armqp.Sphere([1, 0, 0], 0.2)
CLOSED = armqp.Sphere([0.3, 0, 0], 0.05)  # The first link cannot pass it.


def among(*obstacles, arm=PLANAR, **options):
    return armqp.Controller(arm, 0.002, "xy", obstacles=list(obstacles), **options)


def finely(motion):
    return motion.q(np.linspace(0, motion.duration, 5000))


def distance_to(point, postures):
    """Of the planar arm's links, in closed form."""
    links = np.exp(1j * np.cumsum(postures, axis=1)) * [0.5, 0.4, 0.3]
    offsets = complex(*point[:2]) - (np.cumsum(links, axis=1) - links)
    return abs(offsets - links * (offsets / links).real.clip(0, 1)).min(axis=1)


# The SO-101 is left to the sweep, since its shapes take half a minute to fit.
@pytest.mark.parametrize("seed", [1, 4, 7, 8, 61, 70, 85, 110])
def test_random_plans_keep_every_promise(seed):
    assert not plans.faults(seed, thorough=False)


@pytest.mark.parametrize("seed", [276, 338, 563, 655, 784])
def test_a_follower_without_room_for_feedback_may_stray_or_be_late_but_stays_safe(seed):
    assert set(plans.faults(seed, thorough=False)) <= {"stray", "arrival"}


@given(st.floats(0.6, 1.19), st.floats(-1, 1), st.sampled_from([1e-5, 1e-3, 0.02]))
def test_no_obstacle_is_too_thin(radius, angle, margin):
    speck = radius * np.array([np.cos(angle), np.sin(angle), 0])
    motion = armqp.plan(among(armqp.Sphere(speck, 0), margin=margin), LEFT, RIGHT, 30)
    postures = finely(motion)
    assert distance_to(speck, postures).min() >= margin - 2e-7
    # To pass it on the inside, the tip crosses the speck's ray nearer to the base.
    tips = np.exp(1j * np.cumsum(postures, axis=1)) @ [0.5, 0.4, 0.3]
    assert abs(tips).min() < radius
    assert (postures[[0, -1]] == [LEFT, RIGHT]).all() and plans.limit_usage(PLANAR, motion) < 0.8001


def test_a_free_way_is_straight_and_the_rates_are_its_derivatives():
    motion = armqp.plan(among(), LEFT, goal := np.array([-1, 1, 0.5]))
    assert np.cross(finely(motion) - LEFT, goal - LEFT) == pytest.approx(0, abs=1e-9)
    t = np.linspace(-0.1, motion.duration + 0.1, 500)
    for value, rate in ((motion.q, motion.qd), (motion.qd, motion.qdd)):
        assert (value(t + 1e-6) - value(t - 1e-6)) / 2e-6 == pytest.approx(rate(t), abs=1e-4)
    assert plans.limit_usage(PLANAR, motion) > 0.75


@pytest.mark.parametrize("step", [0, 1e-12, 1e-5, 1e-3])
def test_a_tiny_move(step):
    motion = armqp.plan(among(BALL), LEFT, LEFT + step)
    assert (motion.q(motion.duration) == LEFT + step).all() and motion.duration < 0.5
    assert plans.limit_usage(PLANAR, motion) < 0.8001


def test_a_seed_repeats_and_the_controller_is_unchanged():
    controller = among(BALL)
    first, other, again = (armqp.plan(controller, LEFT, RIGHT, 30, seed=k) for k in (5, 6, 5))
    assert (finely(first) == finely(again)).all() and first.duration != other.duration
    assert (controller.step(LEFT, [1, 1]).qd == among(BALL).step(LEFT, [1, 1]).qd).all()


def test_another_ik_answer_is_taken_if_the_nearest_cannot_be_reached():
    # The first link is caught between two posts, so only one elbow can be got to.
    posts = [armqp.Sphere([0.3 * np.cos(a), 0.3 * np.sin(a), 0], 0.02) for a in (0.2, 1.9)]
    controller, start = among(*posts, locked=[2]), np.array([0.4, 0.3, 0])
    target = PLANAR.fk([0, 1.3, 0])
    assert controller.ik(target, start).q[0] == pytest.approx(0, abs=1e-4)
    end = armqp.plan(controller, start, target, 30).q(np.inf)
    assert end[1] == pytest.approx(-1.3, abs=1e-4) and end[2] == 0


def test_a_start_inside_the_margin_is_left():
    centre = PLANAR.fk(LEFT)[:3, 3] * (1 + 0.104 / 1.2)
    motion = armqp.plan(among(armqp.Sphere(centre, 0.1), BALL), LEFT, RIGHT, 30)
    assert distance_to(centre, finely(motion)).min() > 0.104 - 2e-7


def test_the_controller_keeps_up_past_an_edge():
    """The tip passes a corner a fraction of a millimetre outside the margin."""
    for angle in np.linspace(0.1, 0.2, 5):
        corner = armqp.Sphere(1.2022 * np.array([np.cos(angle), np.sin(angle), 0]), 0)
        options = {"dt": 0.002, "obstacles": [corner], "margin": 0.002}
        motion = armqp.plan(armqp.Controller(PLANAR, task="xy", **options), LEFT, RIGHT)
        followed = plans.follow(PLANAR, options, [], motion, Joints(), np.random.default_rng(0))
        assert abs(followed - motion.q(0.002 * np.arange(len(followed)))).max() < 1e-3


def test_the_motion_is_slow_enough_for_the_controllers_stop():
    arm = robot("ur5")[0].with_limits(qdd_max=5)
    options = {"dt": 0.004, "link_radius": 0.03, "self_collision": True}
    start, goal = [1.95, 5.2, -2.73, 4.21, -1.49, -2.19], [6.21, 3.53, -0.09, -0.97, 4.74, -5.19]
    motion = armqp.plan(armqp.Controller(arm, **options), start, goal)
    followed = plans.follow(arm, options, [], motion, Joints(), np.random.default_rng(0))
    assert abs(followed - motion.q(0.004 * np.arange(len(followed)))).max() < 2e-3
    assert motion.duration < 6


ROVER = armqp.load_arm("panda").with_mobile_base("planar", size=[0.5, 0.4, 0.25])


def test_a_base_drives_past_a_post_at_speed_and_round_a_long_wall():
    def duration(*obstacles):
        controller = armqp.Controller(ROVER, obstacles=obstacles, link_radius=0.04)
        return armqp.plan(controller, ROVER.home, {"base_x": 3}, 30).duration

    assert duration(armqp.Box([1.5, 0.4, 1], [0.1, 0.2, 2])) < 1.1 * duration()
    assert 2 * 7 / 0.4 < duration(armqp.Box([1.5, 0, 1], [0.1, 14, 4])) < 90


def test_what_a_goal_does_not_name_stays():
    controller, start = armqp.Controller(ROVER, locked=[4]), ROVER.home + 0.3
    named = armqp.plan(controller, start, {"panda_joint1": 1}).q(np.inf)
    assert named[3] == 1 and (np.delete(named - start, 3) == 0).all()
    home = armqp.plan(controller, start, "home").q(np.inf)
    assert (home == np.where(np.isin(range(10), [0, 1, 2, 4]), start, ROVER.home)).all()


def test_an_arm_without_a_goal_stands_still():
    arm = armqp.load_arm("duo")
    left = [j for j, name in enumerate(arm.joint_names) if "left" in name]
    goal = arm.home + 1.2 * np.eye(arm.n)[left[0]]
    ball = armqp.Sphere(arm.fk((arm.home + goal) / 2, "left_hand")[:3, 3], 0.05)
    controller = armqp.Controller(arm, task=armqp.JointTask(), obstacles=[ball])
    moved = np.ptp(finely(armqp.plan(controller, arm.home, goal, 30)), axis=0) > 0
    assert moved.sum() > 1
    assert not any("right" in name for name in np.array(arm.joint_names)[moved])


@pytest.mark.parametrize("goal", [[1.2, 1, -1], PLANAR.fk([1.2, 1, -1])])
def test_a_locked_link_may_stay_inside_the_margin(goal):
    post = armqp.Sphere([0.2 * np.cos(1.3), 0.2 * np.sin(1.3), 0], 0.015)
    assert 0 < among(post).clearance(LEFT) < 0.01
    end = armqp.plan(among(post, locked=[0]), LEFT, goal).q(np.inf)
    assert PLANAR.fk(end)[:2, 3] == pytest.approx(PLANAR.fk([1.2, 1, -1])[:2, 3], abs=1e-6)


def test_a_link_that_is_always_near_does_not_spoil_the_way():
    floor = armqp.Plane([0, 0, -0.0105], [0, 0, 1])
    free, low = (armqp.plan(among(BALL, *more), LEFT, RIGHT, 30) for more in ([], [floor]))
    assert low.duration < 1.2 * free.duration


@pytest.mark.parametrize("gap", [-1e-9, 0, 1e-9])
def test_a_load_that_stands_on_a_table_is_in_contact(gap):
    controller = among(armqp.Plane([0, 0, -0.1 - gap], [0, 0, 1]))
    controller.set_carried([armqp.Box([0.1, 0, 0], [0.2] * 3)])
    with pytest.raises(armqp.StartInContact, match=r"carried 1.* 0\.0 mm deep"):
        armqp.plan(controller, LEFT, RIGHT)


def test_an_endless_joint_goes_the_long_way_if_it_must():
    arm = PLANAR.with_limits(q_min=[-np.inf, -2, -2], q_max=[np.inf, 2, 2])
    turn = np.array([2 * np.pi, 0, 0])
    assert armqp.plan(among(arm=arm), LEFT, RIGHT + 2 * turn).q(99) == pytest.approx(RIGHT)
    end = armqp.plan(among(CLOSED, arm=arm), LEFT, RIGHT, 30).q(99)
    assert end == pytest.approx(RIGHT + turn)


@pytest.mark.parametrize(
    ("options", "start", "goal", "error", "cause"),
    [
        ({}, [0, 0, 0], RIGHT, armqp.StartInContact, r"obstacle 1 \(sphere\), 200.0 mm deep"),
        ({}, LEFT, [0, 0, 0], armqp.GoalInContact, r"at the goal.*obstacle 1"),
        ({}, LEFT, [1, 0], armqp.GoalInContact, "every posture.*obstacle 1"),
        ({}, LEFT, [0, 2], armqp.GoalOutOfReach, "misses it by 0.8,"),
        ({}, LEFT, [3, 0, 0], armqp.GoalOutOfReach, "at 3, outside its range"),
        ({"locked": [0]}, LEFT, RIGHT, armqp.GoalOutOfReach, "locked"),
        ({"locked": [1, 2]}, LEFT, RIGHT, armqp.PlanTimeout, "ran out of time"),
    ],
)
def test_each_cause_has_its_error(options, start, goal, error, cause):
    goal = goal if len(goal) == 2 else dict(zip(PLANAR.joint_names, goal, strict=True))
    with pytest.raises(error, match=cause) as caught:
        armqp.plan(among(BALL, **options), start, goal, 0.05)
    assert "Contact" not in error.__name__ or caught.value.pair[1] == "obstacle 1 (sphere)"


@pytest.mark.parametrize(
    "bad",
    [
        {"controller": PLANAR},
        {"q": [0, np.nan, 0]},
        {"q": [3, 0, 0]},
        {"goal": None},
        {"goal": [0, 0, 0, 0]},
        {"goal": np.array([np.eye(4)] * 2)},
        {"time_limit": 0},
        {"seed": 1.5},
        {"effort": 2},
    ],
)
def test_bad_input_is_named(bad):
    with pytest.raises(armqp.InputError, match=rf"^{next(iter(bad))}\b"):
        armqp.plan(**{"controller": among(BALL), "q": LEFT, "goal": RIGHT} | bad)


def test_ctrl_c_ends_a_search():
    armqp.plan(among(BALL), LEFT, RIGHT, 30)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            armqp.plan(among(CLOSED), LEFT, RIGHT, np.inf)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert armqp.plan(among(BALL), LEFT, RIGHT, 30).duration


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ompl.geometric", None)
    with pytest.raises(armqp.InputError, match=r"pip install 'armqp\[plan\]'"):
        armqp.plan(among(), LEFT, RIGHT)


def test_a_differential_base_turns_and_is_not_driven():
    arm = armqp.load_arm("panda").with_mobile_base("differential")
    controller = armqp.Controller(arm)
    motion = armqp.plan(controller, arm.home, goal := arm.home + np.eye(arm.n)[2])
    assert (motion.q(np.inf) == goal).all() and not finely(motion)[:, :2].any()
    with pytest.raises(armqp.GoalOutOfReach, match="does not drive"):
        armqp.plan(controller, arm.home, arm.fk(arm.home + 3 * np.eye(arm.n)[0]))


def sluggish(seed):
    """With so low a jerk limit, the controller's stop reaches far off the way."""
    one, rng = plans.case(seed), np.random.default_rng(seed)
    limits = {"qdd_max": 10 ** rng.uniform(-0.5, 1.3), "qddd_max": 10 ** rng.uniform(0, 3)}
    arm, options = one.controller.arm.with_limits(**limits), one.options | {"slow_down": False}
    options |= {"limit_time": rng.choice([0.02, 0.1, 0.5]), "gain": rng.choice([0, 1, 20])}
    return one._replace(
        controller=armqp.Controller(arm, task=list(one.controller.tasks), **options),
        options=options,
    )


def test_a_plan_that_needs_many_rehearsals_is_kept_to():
    one = sluggish(106)
    motion = armqp.plan(one.controller, one.start, one.goal, 600, seed=106, effort=one.effort)
    options, rng = one.options | {"gain": 20}, np.random.default_rng(0)
    q = plans.follow(one.controller.arm, options, [], motion, Joints(), rng)
    assert abs(q - motion.q(options["dt"] * np.arange(len(q)))).max() < 2e-3


def test_a_motion_that_still_strays_is_not_returned(monkeypatch):
    monkeypatch.setattr("armqp.planning._timing._untracked_intervals", lambda *_: [(0.0, 0.01)])
    with pytest.raises(armqp.PlanTimeout, match=r"no way that the controller keeps to.*effort"):
        armqp.plan(among(), LEFT, RIGHT, 0.01)


def test_a_plainly_loaded_urdf_is_planned_with_its_meshes_and_assumed_limits(robot_file):
    arm, start = armqp.load_arm(robot_file("ur5_robot.urdf"), "tool0"), robot("ur5")[1]
    goal = start + 1.5 * np.eye(6)[0]
    ball = armqp.Sphere(arm.fk((start + goal) / 2)[:3, 3], 0.08)
    motion = armqp.plan(armqp.Controller(arm, 0.002, obstacles=[ball]), start, goal, 60)
    touch = Contacts("ur5", arm, [ball], itself=True).touch
    assert touch((start + goal) / 2) and not any(map(touch, plans.spaced(finely(motion))))
    assert np.isfinite(arm.qdd_max).all() and 0.7 < plans.limit_usage(arm, motion) < 0.8001

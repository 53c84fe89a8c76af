"""`arm.ik`, against Pinocchio and closed forms."""

import copy
import functools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from poses import NAMES, Chain
from rig import TALOS_HANDS, robot
from urdf_text import joint, link
from urdf_text import robot as urdf

import armqp

chain_of = functools.cache(Chain)
PANDA = armqp.load_arm("panda")


@pytest.mark.parametrize("name", NAMES)
def test_random_poses_are_solved_from_random_seeds(name):
    chain = chain_of(name)
    targets, seeds = chain.problems(1000, seed=2)
    found = chain.arm.ik(targets, seeds)
    assert found.solved.all() and all(map(chain.solves, found.q, targets))
    assert found.error == pytest.approx(list(map(chain.error, found.q, targets)), abs=1e-9)
    assert np.median(found.iterations) < 12


@pytest.mark.parametrize("name", NAMES)
def test_along_a_path_the_answers_stay_on_one_branch(name):
    chain, q = chain_of(name), robot(name)[1]
    postures = q + 0.4 * np.sin(np.outer(np.linspace(0, 6, 300), np.linspace(0.5, 1, len(q))))
    for posture in postures:
        before, q = q, chain.arm.ik(target := chain.pose(posture), q).q
        assert chain.solves(q, target) and abs(q - before).max() < 0.03
    assert len(q) == 7 or q == pytest.approx(postures[-1], abs=1e-4)


def test_a_seed_that_meets_the_target_is_the_answer():
    assert (PANDA.ik(PANDA.fk(q := PANDA.home + 0.2), q).q == q).all()


@pytest.mark.parametrize(
    ("task", "rows", "columns"),
    [("position", [0, 1, 2], [3]), ("pointing", [0, 1, 2], [2, 3]), ("x z", [0, 2], [3])],
)
def test_only_the_tasks_axes_count(task, rows, columns):
    arm, rng = robot("so101")[0], np.random.default_rng(0)
    for q in rng.uniform(arm.q_min, arm.q_max, (50, arm.n)):
        # Five joints cannot follow a tool that is spun, or moved, along what is left free.
        target = arm.fk(q)
        target[:3, :2] = target[:3, :2] @ [[0, 1], [-1, 0]]
        target[1, 3] += 5 * (task == "x z")
        found = arm.ik(target, task=task)
        assert found.solved and abs(arm.fk(found.q) - target)[np.ix_(rows, columns)].max() < 1e-6


@given(st.floats(-np.pi, np.pi), st.floats(1.21, 1000))
def test_out_of_reach_gives_the_closest_posture(angle, distance):
    arm = armqp.load_arm("planar3").with_limits(q_min=-4, q_max=4)
    way = np.array([np.cos(angle), np.sin(angle)])
    found = arm.ik(distance * way, task="xy")
    assert not found.solved and found.iterations <= 1200
    assert found.error == pytest.approx(distance - 1.2, abs=1e-6)
    assert arm.fk(found.q)[:2, 3] == pytest.approx(1.2 * way, abs=2e-3)


def test_the_closest_posture_may_be_on_the_limits():
    arm = armqp.load_arm("planar3").with_limits(q_min=-0.5, q_max=0.5)
    found = arm.ik([0, 5], np.zeros(3), "xy")
    assert not found.solved and (found.q == 0.5).all()


def test_slides_endless_joints_and_mimics(write):
    mimic = '<mimic joint="turn" multiplier="-0.5"/>'
    parts = [
        joint("slide", "prismatic", "a", "b", axis="1 0 0", span=(0, 30)),
        joint("turn", "revolute", "b", "c", "0 0 0.2"),
        joint("follow", "revolute", "c", "d", "0.5 0 0", more=mimic),
        joint("spin", "continuous", "d", "e", "0.3 0 0", axis="0 1 0"),
        joint("mount", "fixed", "e", "f", "0.2 0 0"),
    ]
    arm = armqp.load_arm(write("r.urdf", urdf(*map(link, "abcdef"), *parts)), "f")
    postures = np.random.default_rng(0).uniform([0, -2.5, -3], [30, 2.5, 3], (200, 3))
    found = arm.ik(np.array(list(map(arm.fk, postures))), [0, 0, 20 * np.pi])
    assert found.q == pytest.approx(np.add(postures, [0, 0, 20 * np.pi]), abs=1e-5)


def test_an_endless_joint_with_gears_is_searched_over_several_turns(write):
    parts = [
        joint("turn", "continuous", "a", "b"),
        joint(
            "follow",
            "continuous",
            "b",
            "c",
            "0.5 0 0",
            more='<mimic joint="turn" multiplier="0.5"/>',
        ),
        joint("mount", "fixed", "c", "d", "0.4 0 0"),
    ]
    arm = armqp.load_arm(write("r.urdf", urdf(*map(link, "abcd"), *parts)), "d")
    assert arm.ik(np.array([arm.fk([q]) for q in np.linspace(-7, 7, 200)]))
    assert not arm.ik(np.eye(4))


def test_one_hand_against_another_and_the_rest_stays():
    arm, start = robot("talos")
    left, right = TALOS_HANDS
    q = np.random.default_rng(0).uniform(arm.q_min, arm.q_max)
    target = np.linalg.solve(arm.fk(q, right), arm.fk(q, left))
    found = arm.ik(target, start, tip=left, relative_to=right).q
    assert arm.fk(found, right) @ target == pytest.approx(arm.fk(found, left), abs=2e-6)
    assert (found[:2] == start[:2]).all()
    assert (arm.ik(arm.fk(q, left), start, tip=left).q[9:] == start[9:]).all()


def test_the_same_call_gives_the_same_answer():
    chain = chain_of("franka")
    arm, (targets, seeds) = chain.arm, chain.problems(600)
    targets[::50, 0, 3] += 2
    alone = [arm.ik(*one).q for one in zip(targets[::-1], seeds[::-1], strict=True)][::-1]
    for other in (arm, copy.deepcopy(arm), pickle.loads(pickle.dumps(arm))):
        for threads in (1, 2):
            assert (other.ik(targets, seeds, threads=threads).q == alone).all()
    with ThreadPoolExecutor(3) as pool:
        assert all((one.q == alone).all() for one in pool.map(arm.ik, [targets] * 3, [seeds] * 3))


def test_a_batch_may_be_rounded_strided_or_read_only():
    chain = chain_of("ur5")
    targets, seeds = chain.problems(600)
    targets[-1] = targets[-1].round(4)
    given = targets.copy()
    targets.flags.writeable = False
    for step in (1, -1):
        found = chain.arm.ik(targets[::step], seeds, threads=2)
        assert found and np.array(list(map(chain.pose, found.q))) == pytest.approx(
            given[::step], abs=2e-4
        )
    assert chain.arm.ik(given, seeds) and (given == targets).all()


def test_an_empty_batch():
    assert PANDA.ik(np.empty((0, 4, 4))).q.shape == (0, 7)


def test_new_limits_count_after_a_solve():
    target = PANDA.fk(PANDA.home + 0.3)
    assert PANDA.ik(target).solved
    narrow = PANDA.with_limits(q_min=PANDA.home - 0.01, q_max=PANDA.home + 0.01)
    assert not narrow.ik(target).solved


POSE = PANDA.fk(PANDA.home)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"target": POSE * np.nan}, "target"),
        ({"target": 2 * POSE}, "target"),
        ({"target": [0.3, 0, 0.5]}, "4x4|orientation"),
        ({"target": np.array([POSE, POSE, 2 * POSE])}, r"target\[2\]"),
        ({"target": [1e300, 0, 0], "task": "position"}, "too far"),
        ({"q0": np.zeros(6)}, "q0.*7"),
        ({"q0": np.full(7, np.inf)}, "q0"),
        ({"target": np.array([POSE] * 3), "q0": np.zeros((2, 7))}, "each of the 3 targets"),
        ({"tol": 0}, "tol"),
        ({"tol": np.nan}, "tol"),
        ({"task": "sideways"}, "sideways"),
        ({"tip": "nose"}, "nose"),
        ({"relative_to": "tool"}, "no joint moves"),
        ({"target": np.array([POSE] * 3), "threads": 0}, "threads"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(armqp.InputError, match=cause):
        PANDA.ik(**{"target": POSE} | arguments)

"""Hulls, cylinders and carried shapes, judged by coal."""

import copy
import functools

import numpy as np
import pytest
from carrying import faults, load_of, obstacle_at
from clear_moves import MOST_SLOWDOWN, slowdown
from hypothesis import given
from hypothesis import strategies as st
from meshes import as_coal, distance, meshes_of
from numpy.testing import assert_array_equal
from rig import reversals, robot, turned, unit

import armqp
from armqp.control.reference import Law

TABLE = armqp.Box([0.5, 0, 0.05], [0.6, 1, 0.1])
PARCEL = armqp.Box([0, 0, 0.05], [0.2, 0.12, 0.1])
DOWN = np.array([0, 0, 0, -2.2, 0, 2.2, np.pi / 4])
SLIDER = """convention = "standard"\n[[joint]]\ntype = "prismatic"\n"""


@pytest.fixture(scope="module")
def slider(tmp_path_factory):
    """Its one link is a point, far from what it carries."""
    (file := tmp_path_factory.mktemp("arm") / "slider.toml").write_text(SLIDER)
    return armqp.load_arm(file)


@given(st.integers(0, 10**6))
def test_any_two_shapes_are_measured_as_coal_does(slider, seed):
    rng, far = np.random.default_rng(seed), np.eye(4)
    far[2, 3] = 50
    one, other = (
        obstacle_at(rng, far[:3, 3] + rng.normal(0, 0.2, 3), np.eye(4), far[:3, 3], seed % 3 == 0)
        for _ in range(2)
    )
    if isinstance(one, armqp.Plane):
        return
    controller = armqp.Controller(slider, task="z", obstacles=[other], link_radius=0)
    controller.set_carried([one])
    told, real = controller.clearance([0]), distance(as_coal(one), as_coal(other))
    if real > 0:
        assert told == pytest.approx(real, abs=3e-6)
    else:  # the way out is short, but need not be the shortest
        assert 2 * real - 1e-3 < told < real + 1e-4


def test_clearance_is_a_ticks_and_changes_nothing():
    arm, q = robot("franka", True)
    rng, rod = (
        np.random.default_rng(0),
        armqp.Cylinder([0.5, -1, 0.3], [0.5, 1, 0.3], 0.03, [0, 0, 0.02]),
    )
    asked = armqp.Controller(arm, 0.01, obstacles=[rod], self_collision=True)
    plain, target = copy.deepcopy(asked), arm.fk(q) @ np.diag([1.0] * 4)
    target[2, 3] -= 0.3
    for _ in range(100):
        asked.clearance(rng.uniform(arm.q_min, arm.q_max))
        told, command = asked.clearance(list(q)), asked.step(q, target)
        assert told == pytest.approx(command.clearance, abs=1e-8)
        assert_array_equal(command.qd, plain.step(q, target).qd)
        q = q + 0.01 * command.qd
    assert command.status == "obstacle"
    assert armqp.Controller(arm, self_collision=False).clearance(q) == np.inf
    with pytest.raises(armqp.InputError, match="NaN"):
        asked.clearance(q * np.nan)


@pytest.mark.parametrize("name", ["franka", "ur5"])
def test_clearance_is_the_meshes_whatever_came_before(name):
    (arm, q), rng = robot(name, True), np.random.default_rng(0)
    obstacles = [obstacle_at(rng, 0.9 * unit(rng), np.eye(4), unit(rng), False) for _ in range(8)]
    obstacles = [one for one in obstacles if not isinstance(one, armqp.Plane)]
    among_obstacles = functools.partial(
        armqp.Controller, arm, obstacles=obstacles, self_collision=False
    )
    controller, losses = among_obstacles(), []
    alone = armqp.Controller(arm, self_collision=True)
    for k in range(200):
        q = q + rng.normal(0, 10 ** rng.uniform(-3, -0.5), arm.n)
        told = controller.clearance(q)
        fresh = among_obstacles().clearance(q) if k % 5 == 0 else told
        assert told < 0 or told == pytest.approx(fresh, abs=1e-8)
        itself = alone.clearance(q)
        if k % 5 == 0 and itself > 0:
            assert itself == pytest.approx(
                armqp.Controller(arm, self_collision=True).clearance(q), abs=1e-8
            )
        if k % 10 == 0 and told > 0:
            losses.append(meshes_of(name).clearance(arm, q, obstacles) - told)
    assert len(losses) > 5 and min(losses) > -1e-6 and np.median(losses) < 0.002


@pytest.mark.parametrize(
    "table", [TABLE, armqp.Plane([0, 0, 0.1], [0, 0, 1])], ids=["box", "plane"]
)
@pytest.mark.parametrize(
    "load", [PARCEL, armqp.Cylinder([0, 0, 0], [0, 0, 0.1], 0.08)], ids=["box", "can"]
)
@pytest.mark.parametrize("qdd_max", [10, np.inf])
def test_a_load_that_is_pressed_flat_on_a_table_comes_to_rest_at_the_margin(table, load, qdd_max):
    arm, q, speeds = robot("franka", True)[0].with_limits(qdd_max=qdd_max), DOWN, []
    controller, target = (
        armqp.Controller(arm, 0.004, obstacles=[table]),
        turned(arm.fk(q), np.array([0.02, 0.01, 0])),
    )
    controller.set_carried([load])
    target[2, 3] = 0.1
    for _ in range(1400):
        speeds.append((command := controller.step(q, target)).qd)
        q = q + 0.004 * command.qd
    assert command.closest[0].startswith("carried 1") and command.clearance == pytest.approx(
        0.01, abs=2e-4
    )
    assert abs(command.qd).max() < 2e-3 and reversals(np.array(speeds), 0.004, 0.01) < 6


@pytest.mark.parametrize("depth", [0, 1e-3])
def test_a_load_is_lifted_gently_off_what_it_rests_on(depth):
    arm, q = robot("franka", True)[0], DOWN
    tip = arm.fk(q)
    table = armqp.Box([0.5, 0, tip[2, 3] - 0.15 + depth], [0.6, 1, 0.1])
    controller = armqp.Controller(arm, obstacles=[table])
    controller.set_carried([PARCEL])
    assert controller.clearance(q) == pytest.approx(-depth, abs=1e-9)
    for _ in range(1000):
        q = q + 0.001 * (command := controller.step(q, tip)).qd
        assert abs(command.qd).max() < 0.1
    assert 0 < command.clearance < 0.001


def test_a_load_is_kept_off_the_robot_but_not_off_its_hand():
    arm, q = robot("franka", True)
    rod, least = armqp.Cylinder([-0.3, 0, 0], [0.3, 0, 0], 0.03), np.inf
    controller, target = armqp.Controller(arm, 0.01, self_collision=False), arm.fk(q)
    controller.set_carried([rod, armqp.Sphere([0, 0, -0.03], 0.04)])
    target[0, 3] -= 0.3
    for _ in range(300):
        q = q + 0.01 * (command := controller.step(q, target)).qd
        least = min(least, command.clearance)
    assert "carried 1 (cylinder)" in command.closest and least > 0.009
    assert meshes_of("franka").clearance(arm, q, [], [rod]) == pytest.approx(0.01, abs=0.002)
    controller.set_carried([])
    assert controller.clearance(q) == np.inf


def test_a_load_that_swallows_the_wrist_is_warned_of():
    with pytest.warns(armqp.ModelWarning, match="carried 1 .box. always overlaps .*wrist_2_link"):
        armqp.Controller(robot("ur5", True)[0]).set_carried([armqp.Box([0, 0, 0], [0.3] * 3)])


def test_each_tip_has_its_own_load_and_two_can_hold_one():
    arm = armqp.load_arm("duo")
    controller, hands = armqp.Controller(arm), ["left_hand", "right_hand"]
    across = (np.linalg.inv(arm.fk(arm.home, hands[0])) @ arm.fk(arm.home, hands[1]))[:3, 3]
    bar = armqp.Capsule([0, 0, 0], across, 0.005)
    controller.set_carried(bar, hands[0])
    assert controller.clearance(arm.home) < 0
    controller.set_carried(bar, hands)
    assert controller.clearance(arm.home) > 0
    controller.set_carried([], hands[0])
    for hand in hands:
        with pytest.warns(armqp.ModelWarning, match="forearm"):
            controller.set_carried([armqp.Sphere([0, 0, 0], np.linalg.norm(across))], hand)
    assert controller.clearance(arm.home) <= -np.linalg.norm(across) + 1e-9


def test_the_motion_carries_on_when_a_load_is_taken():
    arm, q = robot("franka", True)
    controller, target, speeds = (
        armqp.Controller(arm.with_limits(qdd_max=5, qddd_max=100), 0.01),
        arm.fk(q),
        [],
    )
    target[1, 3] += 0.3
    for tick in range(60):
        if tick % 10 == 5:
            controller.set_carried([load_of(np.random.default_rng(0), True)] * (tick % 20 == 5))
        speeds.append(controller.step(q, target).qd)
        q = q + 0.01 * speeds[-1]
    assert 50 < abs(np.diff(speeds, 2, axis=0)).max() / 0.01**2 < 100 + 1e-6


@pytest.mark.parametrize(
    ("shapes", "tip", "message"),
    [
        ([armqp.Plane([0, 0, 0], [0, 0, 1])], None, r"shapes\[0\] must be a Sphere"),
        ([PARCEL, armqp.Sphere([0, 0, 0], 0.1, [1, 0, 0])], None, r"shapes\[1\] has a velocity"),
        ([PARCEL], [], "tip must name a link"),
        ([PARCEL], "panda_hnad", "Did you mean 'panda_hand'"),
    ],
)
def test_a_bad_load_changes_nothing(shapes, tip, message):
    arm, q = robot("franka", True)
    controller = armqp.Controller(arm, obstacles=[TABLE])
    controller.set_carried([PARCEL])
    before = controller.clearance(q)
    with pytest.raises(armqp.InputError, match=message):
        controller.set_carried(shapes, tip)
    assert controller.clearance(q) == before


@pytest.mark.parametrize("seed", range(6))
def test_a_share_of_the_carrying_sweep(seed):
    assert faults(seed)[1].keys() <= {"load held up"}


def test_a_share_of_the_clear_moves():
    assert [case for case in map(slowdown, [*range(40), 45, 823]) if case[0] >= MOST_SLOWDOWN] == []


@pytest.mark.parametrize("seed", range(4))
def test_no_row_that_binds_is_missed_among_solids(seed):
    """The law in NumPy has every pair's rows, but no stop check. A cold controller has that, and
    evaluates every near pair."""
    (arm, q), rng = robot("franka", True), np.random.default_rng(seed)
    arm = arm.with_limits(qdd_max=15, qddd_max=1000) if (limited := seed % 2) else arm
    tip, move = arm.fk(q), 0.35 * unit(rng)
    target = turned(tip, unit(rng))
    target[:3, 3] += move
    while True:
        places = tip[:3, 3] + np.outer(rng.uniform(0.5, 1, 3), move)
        obstacles = [obstacle_at(rng, place, tip, move, seed < 2) for place in places]
        controller = armqp.Controller(arm, 0.02, obstacles=obstacles, tol=1e-10)
        controller.set_carried([PARCEL])
        if controller.clearance(q) > 0.01:
            break
    law, statuses = Law(controller), set()
    for _ in range(30):
        cold = copy.copy(controller)
        cold.set_tool(np.eye(4))  # keeps the state, and drops all that only saves time
        command = controller.step(q, target)
        wanted = cold.step(q, target).qd if limited else law.command(q, target)
        assert command.qd == pytest.approx(wanted, abs=1e-3)
        if not limited:
            law.advance(command.qd)
        q = q + 0.02 * command.qd
        statuses.add(command.status)
    assert "obstacle" in statuses


def test_a_wall_of_balls_costs_few_rows_and_iterations():
    arm, q = robot("franka", True)
    target = arm.fk(q)
    grid = np.mgrid[-0.3:0.3:16j, -0.3:0.3:16j].reshape(2, -1).T
    wall = [armqp.Sphere(target[:3, 3] + [0.15, y, z], 0.03) for y, z in grid]
    controller, rows, iterations = armqp.Controller(arm, 0.004, obstacles=wall), [], []
    target[0, 3] += 0.3
    for _ in range(400):
        q = q + 0.004 * (command := controller.step(q, target)).qd
        rows.append(len(controller.qp.h)), iterations.append(command.iterations)
    assert max(rows) < 20 and np.mean(iterations) < 160
    assert command.status == "obstacle" and command.clearance == pytest.approx(0.01, abs=2e-4)

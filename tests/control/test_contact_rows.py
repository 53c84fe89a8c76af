"""The bounds of the contacts' rows, and which contacts get one."""

import numpy as np
import pytest
from rig import unit

import armqp
from armqp.control.reference import Law


def dodge(name, qdd_max, seed):
    """The commands that hold the tip while a ball flies at a link near the base."""
    arm, rng = armqp.load_arm(name).with_limits(qdd_max=qdd_max), np.random.default_rng(seed)
    q, target, commands = arm.home, arm.fk(arm.home), []
    aim, side = arm.skeleton(q)[rng.integers(1, 4)] + 0.03 * rng.normal(size=3), unit(rng)
    ball = armqp.Sphere(aim + 0.6 * side, 0.05, -0.3 * side)
    controller = armqp.Controller(arm, 0.01, obstacles=[ball], link_radius=0.04)
    for _ in range(250):
        commands.append(controller.step(q, target))
        q = q + 0.01 * commands[-1].qd
    return commands


def test_a_link_with_a_short_lever_does_not_flee_from_afar():
    first = next(one for one in dodge("panda", 10, 24) if abs(one.qd).max() > 0.02)
    assert 0.05 < first.clearance < 0.22


def test_a_link_that_cannot_get_away_does_not_thrash():
    commands = dodge("puma560", np.inf, 23)
    assert min(one.clearance for one in commands) < 0
    assert max(abs(one.qd).max() for one in commands) < 0.5


def test_a_full_list_of_rows_keeps_the_most_urgent():
    """Hundreds of balls lie inside the margin, and the last one touches."""
    arm = armqp.load_arm("panda")
    q, target = arm.home, arm.fk(arm.home)
    below = target[:3, 3] - [0, 0, 0.055]
    balls = [armqp.Sphere(np.add(below, [x, 0, 0]), 0.01) for x in np.linspace(-1e-3, 1e-3, 300)]
    balls.append(armqp.Sphere(np.add(below, [0, 0, 0.008]), 0.01))
    controller = armqp.Controller(arm, 0.01, obstacles=balls, link_radius=0.04)
    assert controller.clearance(q) < -0.002
    for _ in range(50):
        q = q + 0.01 * controller.step(q, target).qd
    assert controller.clearance(q) > 0


@pytest.mark.parametrize("gap", [0.005, 0.006])
def test_a_pair_keeps_its_row_in_the_tick_in_which_it_leaves_its_margin(gap):
    """It is measured halfway through the tick, where it is out already."""
    arm = armqp.load_arm("panda").with_limits(qdd_max=np.inf)
    q, target = arm.home, arm.fk(arm.home)
    ball = armqp.Sphere(target[:3, 3] - [0, 0, 0.09 + gap], 0.05)
    controller = armqp.Controller(arm, 0.02, "xy", obstacles=[ball], link_radius=0.04)
    law = Law(controller)
    target[1, 3] += 0.05
    for _ in range(10):
        wanted, qd = law.command(q, target), controller.step(q, target).qd
        assert qd == pytest.approx(wanted, abs=1e-6)
        law.advance(qd)
        q = q + 0.02 * qd
    assert controller.clearance(q) > 0.011

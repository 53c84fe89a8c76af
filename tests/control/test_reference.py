"""The core against the law in NumPy, and against itself without warm starts."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from agreement import differences, differences_with_other_kinds

import armqp
from armqp.control import reference
from armqp.core._problem import MAX_SIZE


@pytest.mark.parametrize("seed", [1, 2, 16, 19, 21, 24, 46, 53, 57])
def test_the_reference_and_a_cold_start_give_the_same_commands(seed):
    gaps, case = differences(seed, ticks=12 if seed in (16, 21, 53) else 25)
    assert gaps.max() < 1e-6, case


@pytest.mark.parametrize("seed", [2, 5, 8])
def test_they_do_so_for_a_position_drive_that_is_held_up(seed):
    gaps, case = differences(seed, ticks=25, by_position=True)
    assert gaps.max() < 1e-6, case


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 7, 9, 11, 13, 21, 51, 87])
def test_they_do_so_for_the_other_kinds_of_task_and_on_wheels(seed):
    gaps, case = differences_with_other_kinds(seed)
    assert gaps.max() < 1e-6, case


def test_the_reference_takes_more_pairs_than_one_qp_could_hold():
    arm = armqp.load_arm("panda").with_limits(qdd_max=15)
    q, goal = arm.home, arm.fk(arm.home)
    goal[0, 3] += 0.3
    grid = np.mgrid[-0.3:0.3:24j, -0.3:0.3:24j].reshape(2, -1).T
    wall = [armqp.Sphere(goal[:3, 3] + [-0.18, y, z], 0.02) for y, z in grid]
    controller = armqp.Controller(arm, 0.02, obstacles=wall, link_radius=0.05)
    assert len(controller.pairs(q, 0)) > MAX_SIZE
    law, statuses = reference.Law(controller), set()
    for _ in range(12):
        command = controller.step(q, goal)
        assert np.allclose(law.step(q, goal), command.qd, rtol=0, atol=1e-6)
        q = q + controller.dt * command.qd
        statuses.add(command.status)
    assert "obstacle" in statuses


@pytest.mark.parametrize("kind", ["differential", "planar"])
def test_the_reference_drives_a_base_whose_controller_is_never_stepped(kind):
    arm = armqp.load_arm("panda").with_mobile_base(kind, 0.5, 1.0)
    q, goal = arm.home, arm.fk(np.r_[-1.0, 1.5, 2.5, arm.home[3:]])
    controller, idle = armqp.Controller(arm, 0.02), armqp.Controller(arm, 0.02)
    law, first = reference.Law(idle), armqp.Controller(arm, 0.02).step(q, goal).qd
    for _ in range(20):
        qd = law.step(q, goal)
        assert np.allclose(qd, controller.step(q, goal).qd, rtol=0, atol=1e-6)
        q = q + controller.dt * qd
    assert abs(qd[:3]).max() > 0.1
    assert np.array_equal(idle.step(arm.home, goal).qd, first)


def test_a_constant_has_the_same_name_and_value_in_the_reference_and_in_the_core():
    here = Path(reference.__file__).parent
    own = [
        (name, value)
        for file in here.glob("*.py")
        for name, value in runpy.run_path(str(file)).items()
        if name.isupper() and isinstance(value, int | float)
    ]
    folders = ("base", "drives", "law", "limits", "model", "tasks")
    core = Path(__file__).parents[2] / "armqp" / "core"
    files = [file for one in folders for file in (core / one).glob("*.[ch]")]
    in_core = {}
    for text in (file.read_text() for file in files):
        for name, one_over, value in re.findall(r"\b([A-Z_]+)[\s\\=]+(\(1 / )?(\d[\d.e-]*)", text):
            in_core.setdefault(name, set()).add(1 / float(value) if one_over else float(value))
    assert {name for name, _ in own} - set(in_core) == {"DIFFERENCE_STEP", "ROWS_PER_ROUND"}
    assert [name for name, value in own if in_core.get(name, {value}) != {value}] == []

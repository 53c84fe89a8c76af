"""The core against the law in NumPy, and against itself without warm starts."""

import re
from pathlib import Path

import pytest
from agreement import differences, differences_with_other_kinds

from armqp.control.reference import _constants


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


def test_the_reference_has_the_cores_constants():
    header = (Path(__file__).parents[2] / "armqp/core/model/constants.h").read_text()
    in_core = dict(re.findall(r"\b([A-Z_]+) (?:= )?(\d[\d.e-]*)", header))
    own = {name: value for name, value in vars(_constants).items() if name.isupper()}
    assert len(own) > 25
    assert own == {name: float(in_core[name]) for name in own}

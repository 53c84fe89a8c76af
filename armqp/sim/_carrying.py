"""What a scenario's tips carry, and when."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from armqp._errors import InputError
from armqp.arms._arm import Arm
from armqp.control._carried import Load, loads_from
from armqp.sim._objects import obstacle_from
from armqp.sim._schema import CarryTable


class Carry(NamedTuple):
    load: Load
    pick_up: float
    put_down: float
    """In the path's time, which is minus infinity during the approach."""

    @property
    def is_timed(self) -> bool:
        """Whether it is held for only a part of the run."""
        return bool(np.isfinite([self.pick_up, self.put_down]).any())

    def is_held(self, time: float) -> bool:
        # A time on a tick counts as reached there, however it was rounded.
        return self.pick_up <= time + 1e-9 < self.put_down


def carry_from(table: CarryTable, arm: Arm) -> Carry:
    (load,) = loads_from(arm, [obstacle_from(table)], table.tip)[1]
    pick_up = -np.inf if table.pick_up is None else table.pick_up
    put_down = np.inf if table.put_down is None else table.put_down
    if put_down <= pick_up:
        raise InputError(f"put_down is {put_down:g} s, which is not after pick_up, {pick_up:g} s")
    return Carry(load, pick_up, put_down)


def held_at(carries: Sequence[Carry], time: float = -np.inf) -> list[Load]:
    return [one.load for one in carries if one.is_held(time)]


def stretched_times(carries: Sequence[Carry], factor: float) -> dict[str, float]:
    """The overrides that scale each pick_up and put_down by this factor."""
    return {
        f"carry.{k}.{name}": factor * time
        for k, carry in enumerate(carries, 1)
        for name in ("pick_up", "put_down")
        if np.isfinite(time := getattr(carry, name))
    }

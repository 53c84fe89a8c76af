"""The task whose rows the caller gives."""

from dataclasses import dataclass
from typing import Any

from armqp._checks import (
    Array,
    as_array,
    as_number,
    as_vector,
    is_whole,
    refuse_where,
    require_finite,
)
from armqp._errors import InputError
from armqp.arms._arm import Arm
from armqp.arms._axes import RADIAN
from armqp.arms._tree import MAX_JOINTS
from armqp.control._any_task import AnyTask, ResolvedTask, TaskRow

# As in the core, whose sums of squares must stay finite.
LARGEST_ROW = 1e100


@dataclass(frozen=True, eq=False)
class RowTask(AnyTask):
    """`count` rows of your own, J qd = b. The target is the pair (J, b), anew on each tick.

    It has no feedback and no twist. Put the gain times your error into b.
    """

    count: int
    priority: int = 1

    def resolve(self, arm: Arm) -> "ResolvedRows":
        if not (is_whole(self.count) and 1 <= self.count <= MAX_JOINTS):
            raise InputError(
                f"count must be a whole number from 1 to {MAX_JOINTS}, not {self.count!r:.60}"
            )
        return ResolvedRows(rows=int(self.count), priority=as_number("priority", self.priority))


@dataclass(frozen=True, eq=False, kw_only=True)
class ResolvedRows(ResolvedTask):
    kind = 3  # ARMQP_ROW_TASK
    needs_input = True
    subject = "the rows"

    rows: int

    def fill(self, row: TaskRow, arm: Arm, free: Array) -> None:
        row.task["weights"][0] = RADIAN
        row.details["rows"] = self.rows

    def as_target(self, arm: Arm, target: Any) -> tuple[Array, Array]:
        if not (isinstance(target, list | tuple) and len(target) == 2):
            raise InputError(f"a RowTask takes the pair (J, b), not {target!r:.60}")
        J, shape = as_array("J", target[0]), (self.rows, arm.n)
        if J.shape != shape and (self.rows, J.shape) != (1, (arm.n,)):
            raise InputError(f"J must be {self.rows} x {arm.n}, but has shape {J.shape}")
        pair = require_finite("J", J.reshape(shape)), as_vector("b", target[1], self.rows)
        for name, values in zip("Jb", pair, strict=True):
            refuse_where(name, values, abs(values) > LARGEST_ROW, f"the limit is {LARGEST_ROW:g}")
        return pair

    def as_twist(self, arm: Arm, twist: Any, jog: bool) -> tuple[Array, Array]:
        if not jog:
            raise InputError("a RowTask has no twist, so give None for it")
        return self.as_target(arm, twist)

"""The task that points an axis of a link at a point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_array, as_number, as_vector
from armqp._errors import InputError, unknown_name
from armqp.arms._arm import Arm, frame_named, sample_postures
from armqp.arms._axes import RADIAN
from armqp.arms._transforms import shift, z_onto
from armqp.control._any_task import AnyTask, ResolvedTask, TaskRow
from armqp.control._task import RANK_TOLERANCE, jacobian_units
from armqp.core._pose import as_matrix, as_pose

AXES = {
    sign + name: sense * axis
    for sign, sense in (("", 1), ("+", 1), ("-", -1))
    for name, axis in zip("xyz", np.eye(3), strict=True)
}


@dataclass(frozen=True, eq=False)
class LookAt(AnyTask):
    """An axis of a link that points at a point. The turn about that axis is left free.

    `axis` is a name such as "z" or "-x", or a vector in the link's frame. The target is the point,
    and the twist its velocity. A pose and a twist of six numbers serve too, as from a `Stream`.
    """

    tip: str
    axis: str | ArrayLike = "z"
    priority: int = 1
    gain: float | None = None

    def resolve(self, arm: Arm) -> "ResolvedLookAt":
        if frame_named(arm, self.tip).body < 0:
            raise InputError(f"no joint moves {self.tip!r} against the base")
        if isinstance(self.axis, str) and self.axis.lower() not in AXES:
            raise InputError(unknown_name("axis", self.axis, [n for n in AXES if "+" not in n]))
        named = isinstance(self.axis, str)
        axis = AXES[str(self.axis).lower()] if named else as_vector("axis", self.axis, 3)
        if not axis.any():
            raise InputError("axis must have a direction, but is zero")
        axis = axis / abs(axis).max()
        turn = z_onto(axis / np.linalg.norm(axis))
        tip, priority = self.tip or arm.tips[0], as_number("priority", self.priority)
        return ResolvedLookAt(tip=tip, turn=turn, priority=priority, gain=self.gain)


@dataclass(frozen=True, eq=False, kw_only=True)
class ResolvedLookAt(ResolvedTask):
    kind = 2  # ARMQP_GAZE_TASK
    has_tip = needs_input = True

    turn: Array
    """Takes the link's frame to one that looks along its z axis."""

    @property
    def subject(self) -> str:
        return f"the gaze of {self.tip}"

    def fill(self, row: TaskRow, arm: Arm, free: Array) -> None:
        body, offset = frame_named(arm, self.tip)
        row.task["body"], row.task["tool"] = body, offset @ self.turn
        row.task["weights"][3:5] = RADIAN  # about that frame's x and y
        row.task["rank"] = self._rank(arm, free)

    def _rank(self, arm: Arm, free: Array) -> int:
        """In how many directions the joints can move a point on the axis across it."""
        rows = []
        for q in sample_postures(arm):
            x, y, _ = (arm.fk(q, self.tip) @ self.turn)[:3, :3].T
            J = arm.jacobian(q, self.tip) * jacobian_units(arm, free)
            rows.append([x @ J[3:] - y @ J[:3], y @ J[3:] + x @ J[:3]])
        return int(np.linalg.matrix_rank(rows, RANK_TOLERANCE).max())

    def as_target(self, arm: Arm, target: Any) -> Array:
        point = as_matrix("target", target)
        return (
            as_pose("target", point) if point.size == 16 else shift(as_vector("target", point, 3))
        )

    def as_twist(self, arm: Arm, twist: Any, jog: bool) -> Array:
        """A jog has no targets, so there this is the point."""
        if jog:
            return self.as_target(arm, twist)[:3, 3].copy()
        return as_vector("twist", twist, 6 if as_array("twist", twist).size == 6 else 3)[:3].copy()

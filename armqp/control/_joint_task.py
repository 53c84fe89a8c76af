"""The task that takes joints to positions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from armqp._checks import Array, as_list, as_number, as_vector
from armqp._errors import InputError, unknown_name
from armqp.arms._arm import Arm, is_differential, joint_indices, joint_positions
from armqp.arms._axes import RADIAN
from armqp.arms._mobile_base import BASE_JOINTS
from armqp.control._any_task import AnyTask, ResolvedTask, TaskRow


@dataclass(frozen=True, eq=False)
class JointTask(AnyTask):
    """Joints that go to positions on a straight line, and arrive together.

    `joints` holds names or indices from 0, and the default is all. The target has a position for
    each in that order, or is a mapping by name, or the name of a pose. The twist has their
    velocities.
    """

    joints: Sequence[str | int] | str | int | None = None
    priority: int = 1
    gain: float | None = None

    def resolve(self, arm: Arm) -> "ResolvedJoints":
        joints = range(arm.n) if self.joints is None else as_list(self.joints)
        indices = joint_indices(arm, "joints", joints)
        if not indices:
            raise InputError("joints must name at least one joint, or be None for all")
        if twice := [j for j in indices if indices.count(j) > 1]:
            raise InputError(f"joints names {arm.joint_names[twice[0]]!r} twice")
        if is_differential(arm) and (0 in indices) != (1 in indices):
            both = " and ".join(BASE_JOINTS[:2])
            raise InputError(f"a differential base moves {both} together, so name both or neither")
        priority = as_number("priority", self.priority)
        return ResolvedJoints(joints=tuple(indices), priority=priority, gain=self.gain)


class ResolvedJoints(ResolvedTask):
    kind = 1  # ARMQP_JOINT_TASK
    subject = "the joints"

    def fill(self, row: TaskRow, arm: Arm, free: Array) -> None:
        row.task["weights"][0] = RADIAN
        row.details["rows"] = count = len(self.joints)
        row.joints[:count] = self.joints

    def as_target(self, arm: Arm, target: Any) -> Array:
        if isinstance(target, str):
            return joint_positions(arm, "target", target)[list(self.joints)]
        return self._for_each_joint(arm, "target", target)

    def as_twist(self, arm: Arm, twist: Any, jog: bool) -> Array:
        return self._for_each_joint(arm, "twist", twist)

    def _for_each_joint(self, arm: Arm, name: str, given: Any) -> Array:
        if isinstance(given, Mapping):
            names = [arm.joint_names[j] for j in self.joints]
            if unknown := [joint for joint in given if joint not in names]:
                raise InputError(f"{name}: {unknown_name('joint of the task', unknown[0], names)}")
            if missing := [joint for joint in names if joint not in given]:
                raise InputError(f"{name} has no value for {missing[0]!r}")
            given = [given[joint] for joint in names]
        return as_vector(name, given, len(self.joints))

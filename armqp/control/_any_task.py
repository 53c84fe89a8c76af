"""What every kind of task provides. A kind is one subclass of each class here, in its own file."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from armqp._checks import Array, frozen
from armqp.arms._arm import Arm
from armqp.arms._axes import Axes

NO_AXES = Axes(frozen(np.zeros(6)), pointing=False, weighted=False)


class TaskRow(NamedTuple):
    """One task's part of the core's tables, as views to write to."""

    task: np.void
    details: np.void
    joints: Array
    units: Array
    """The factors that make the six weighted errors free of units. They begin as ones."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ResolvedTask(ABC):
    """A task, checked against an arm."""

    kind: ClassVar[int]
    """Its armqp_task_kind."""
    has_tip: ClassVar[bool] = False
    """Whether it steers a link. Its target then reaches the core as a pose."""
    is_frame: ClassVar[bool] = False
    """Whether that link is to be at the pose, along `axes`."""
    needs_input: ClassVar[bool] = False
    """Whether a jog must give it something. Without a twist, the others hold still."""

    priority: float
    gain: Any = None
    """As given, and None for the controller's. Its check needs dt."""
    tip: str | None = None
    relative_to: str | None = None
    axes: Axes = NO_AXES
    joints: tuple[int, ...] = ()

    @property
    def subject(self) -> str:
        """What its errors are the errors of, for a message."""
        return str(self.tip)

    @property
    def target_size(self) -> int:
        """The numbers that it takes of the core's `targets`. With none, IK has no goal for it."""
        return 16 if self.has_tip else len(self.joints)

    @abstractmethod
    def fill(self, row: TaskRow, arm: Arm, free: Array) -> None:
        """Write the weights, and the other columns of this kind that differ from the defaults."""

    @abstractmethod
    def as_target(self, arm: Arm, target: Any) -> Any:
        """A caller's target, checked and in the core's layout."""

    @abstractmethod
    def as_twist(self, arm: Arm, twist: Any, jog: bool) -> Any:
        """Likewise. In a `jog` there are no targets."""


class AnyTask(ABC):
    """A task as the user states it."""

    @abstractmethod
    def resolve(self, arm: Arm) -> ResolvedTask:
        """@private Raises InputError if it makes no sense for this arm."""

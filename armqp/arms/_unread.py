"""Collision shapes that are not read until a controller needs them, since fitting takes seconds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from armqp.arms._arm import Arm


@dataclass(frozen=True, eq=False)
class UnreadShapes:
    """Copies of an arm share one, so the shapes are read once."""

    read: Callable[[], "Arm"]

    @cached_property
    def arm(self) -> "Arm":
        """With the shapes, but maybe with other limits."""
        return self.read()

    def then(self, change: Callable[..., "Arm"], *arguments: Any) -> "UnreadShapes":
        """For an arm that is changed in a way that moves or adds shapes."""
        return UnreadShapes(partial(_changed, self, change, *arguments))


def _changed(unread: UnreadShapes, change: Callable[..., "Arm"], *arguments: Any) -> "Arm":
    return change(unread.arm, *arguments)


def with_shapes(arm: "Arm") -> "Arm":
    """The arm itself, if there are none to read."""
    if arm.unread_shapes is None:
        return arm
    shaped = arm.unread_shapes.arm
    # Links that mimic a joint off the chains bring joints of their own.
    return replace(arm, joints=shaped.joints, shapes=shaped.shapes, unread_shapes=None)

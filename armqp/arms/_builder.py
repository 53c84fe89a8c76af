"""Assembling an Arm from base to tip. Every reader goes through here."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_vector
from armqp._errors import InputError, unknown_name
from armqp.arms._arm import Arm
from armqp.arms._limits import LIMITS, RATES
from armqp.arms._transforms import Z, z_onto
from armqp.arms._tree import Frame, Joint


def narrowed(
    limits: dict[str, float], multiplier: float, offset: float, own: dict[str, float]
) -> dict[str, float]:
    """A leader's limits, tightened so that a follower keeps its own."""
    if multiplier == 0:
        return limits
    own = LIMITS | own
    low, high = sorted((own[end] - offset) / multiplier for end in ("q_min", "q_max"))
    rates = {rate: min(limits[rate], own[rate] / abs(multiplier)) for rate in RATES}
    return rates | {"q_min": max(limits["q_min"], low), "q_max": min(limits["q_max"], high)}


def limits_of(arm: Arm, joint: int) -> dict[str, float]:
    return {key: float(getattr(arm, key)[joint]) for key in LIMITS}


def with_follower(
    arm: Arm, leader: str, multiplier: float, offset: float, own: dict[str, float]
) -> Arm | None:
    """The arm, narrowed for a follower that is on no chain. None if that would leave no range."""
    before = limits_of(arm, arm.joint_names.index(leader))
    after = narrowed(before, multiplier, offset, own)
    if after["q_min"] >= after["q_max"] and after != before:
        return None
    return arm.with_limits(**{key: {leader: value} for key, value in after.items()})


def middle_of(q_min: Array, q_max: Array) -> Array:
    # Vendors write ranges like 1e16 or 999999 for "none".
    ends = np.array([q_min, q_max])
    middle: Array = np.where((abs(ends) < 100).all(axis=0), ends, 0).mean(axis=0)
    return middle


class ChainBuilder:
    def __init__(self) -> None:
        self._body, self._since_last_joint = -1, np.eye(4)
        self.frames: dict[str, Frame] = {}
        self._joints: list[tuple[str, Joint]] = []
        self._limits: dict[str, dict[str, float]] = {}

    def here(self) -> Frame:
        return Frame(self._body, np.ascontiguousarray(self._since_last_joint))

    def carry_on(self, frame: Frame) -> None:
        """From an earlier frame, for a branch."""
        self._body, self._since_last_joint = frame

    def mark(self, link: str) -> None:
        self.frames[link] = self.here()

    def go_to(self, link: str) -> None:
        self.carry_on(self.frames[link])

    def fixed(self, *poses: Array) -> None:
        for pose in poses:
            self._since_last_joint = self._since_last_joint @ pose

    def joint(self, name: str, prismatic: bool, axis: Array = Z, **limits: float) -> None:
        """A joint with a variable of its own, along a unit axis."""
        if name in self._limits:
            raise InputError(f"two joints are named {name!r}")
        self._limits[name] = LIMITS | limits
        self._add(name, axis, prismatic)

    def follower(
        self, leader: str, prismatic: bool, axis: Array, multiplier: float, offset: float
    ) -> None:
        """A joint at multiplier * leader + offset. The leader may come later in the chain."""
        self._add(leader, axis, prismatic, (multiplier, offset))

    def _add(
        self, name: str, axis: Array, prismatic: bool, mimic: tuple[float, float] | None = None
    ) -> None:
        aligned, (multiplier, offset) = z_onto(axis), mimic or (1.0, 0.0)
        placement, self._since_last_joint = self._since_last_joint @ aligned, aligned.T
        joint = Joint(placement, prismatic, -1, multiplier, offset, bool(mimic), self._body)
        self._joints.append((name, joint))
        self._body = len(self._joints) - 1

    def narrow(self, leader: str, multiplier: float, offset: float, **own: float) -> None:
        self._limits[leader] = narrowed(self._limits[leader], multiplier, offset, own)

    def arm(
        self,
        name: str,
        home: ArrayLike | None = None,
        tips: Sequence[str] = (),
        order: Sequence[str] = (),
    ) -> Arm:
        """Without a home, each joint's is the middle of its range, or zero. Without tips, the frame
        that has been reached is the one, named "tool". `order` names the joints as q holds them."""
        if not tips:
            self.mark((tips := ["tool"])[0])
        if order and sorted(order) != sorted(self._limits):
            raise InputError(f"order must name each joint once: {', '.join(self._limits)}")
        variables = {joint: j for j, joint in enumerate(order or self._limits)}
        joints = []
        for leader, joint in self._joints:
            if leader not in variables:
                raise InputError(unknown_name("joint to mimic", leader, variables))
            joints.append(joint._replace(variable=variables[leader]))
        limits: dict[str, Any] = {
            key: np.array([self._limits[joint][key] for joint in variables]) for key in LIMITS
        }
        if home is None:
            home = middle_of(limits["q_min"], limits["q_max"])
        return Arm(
            name,
            tuple(variables),
            as_vector("home", home, len(variables)),
            joints=tuple(joints),
            tips=tuple(tips),
            frames=self.frames,
            **limits,
        )


# TRANSITIONAL: names that have moved, until their users have.
from armqp.arms._transforms import X, pose_from, shift  # noqa: E402

__all__ = ["X", "pose_from", "shift", "z_onto"]

"""Assembling an Arm from base to tip. Every reader goes through here."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_array, refuse_where
from armqp._errors import InputError, unknown_name
from armqp.arms._arm import Arm
from armqp.arms._limits import LIMITS, RATES
from armqp.arms._transforms import X, Z, shift, z_onto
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
        self.here = Frame(-1, np.eye(4))
        """Where the next step begins. Set it to an earlier frame to begin a branch."""
        self.frames: dict[str, Frame] = {}
        self._joints: list[tuple[str, Joint]] = []
        self._limits: dict[str, dict[str, float]] = {}

    def mark(self, link: str) -> None:
        self.frames[link] = Frame(self.here.body, np.ascontiguousarray(self.here.offset))

    def fixed(self, *poses: Array) -> None:
        for pose in poses:
            self.here = Frame(self.here.body, self.here.offset @ pose)

    def joint(self, name: str, prismatic: bool, axis: Array = Z, **limits: float) -> None:
        """A joint with a variable of its own, along a unit axis."""
        if name in self._limits:
            raise InputError(f"two joints are named {name!r}")
        self._limits[name] = LIMITS | limits
        self.add(name, prismatic, axis)

    def add(
        self, leader: str, prismatic: bool, axis: Array, mimic: tuple[float, float] | None = None
    ) -> None:
        """A joint that the leader's variable moves. A mimic joint stands at multiplier * leader +
        offset, by the two numbers in `mimic`. Its leader may come later in the chain."""
        (parent, pose), aligned = self.here, z_onto(axis)
        joint = Joint(pose @ aligned, prismatic, -1, *(mimic or (1.0, 0.0)), bool(mimic), parent)
        self.here = Frame(len(self._joints), aligned.T)
        self._joints.append((leader, joint))

    def narrow(self, leader: str, multiplier: float, offset: float, own: dict[str, float]) -> None:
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
        values: dict[str, Any] = {
            key: np.array([self._limits[joint][key] for joint in variables]) for key in LIMITS
        }
        values["home"] = middle_of(values["q_min"], values["q_max"]) if home is None else home
        values |= {"joints": tuple(joints), "tips": tuple(tips), "frames": self.frames}
        return Arm(name, tuple(variables), **values)


def planar_arm(lengths: ArrayLike) -> Arm:
    """Lines of these lengths on joints about z, lying along x at q = 0, without limits."""
    links = as_array("lengths", lengths)
    if links.ndim != 1 or links.size == 0:
        raise InputError(f"lengths must be a list of link lengths, but has shape {links.shape}")
    refuse_where("lengths", links, ~(np.isfinite(links) & (links > 0)), "must be positive")
    builder = ChainBuilder()
    for j, length in enumerate(links):
        builder.joint(f"joint{j + 1}", prismatic=False)
        builder.fixed(shift(length * X))
    # A quarter circle keeps the home pose clear of the singular straight one.
    arm = builder.arm(f"planar{len(links)}", np.full(len(links), np.pi / 2 / len(links)))
    return replace(arm, link_radius=0.0)

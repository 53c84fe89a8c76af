"""What a controller does with the freedom that its task leaves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from armqp._checks import Array, as_list, as_name, as_number
from armqp._errors import InputError, unknown_name
from armqp.arms._arm import Arm, PerJoint, base_joint_count, joint_positions


@dataclass
class Cost:
    """The objectives together, as the core takes them."""

    arm: Arm
    fastest_gain: float
    attractors: list[tuple[float, bool, Array, Array]] = field(default_factory=list)
    """Rows of share, toward_start, goal and gain. Each prefers the velocity gain * (goal - q)."""
    manipulability_gain: float = 0.0
    peak_share: float = 0.0

    def attract(self, share: float, goal: Array | None, gain: Any, joints: Any = True) -> None:
        """Toward `goal`, or without one toward where the joints started."""
        rate = min(as_number("the objective's gain", gain, zero=True), self.fastest_gain)
        rates, zero = rate * np.ones(self.arm.n) * joints, np.zeros(self.arm.n)
        # A mobile base goes where the tasks need it, and has no posture to keep.
        rates[: base_joint_count(self.arm)] = 0
        self.attractors.append((share, goal is None, zero if goal is None else goal, rates))


@dataclass(frozen=True)
class LeastVelocity:
    """qd'W qd / 2: move the joints as little as possible."""

    weight: float = 1.0

    def _add_to(self, cost: Cost, share: float) -> None:
        """Its preferred velocity is zero, so its share only thins the others'."""


@dataclass(frozen=True)
class DriftFree:
    """Prefer gain * (start - q), so that the joints come back when the path closes."""

    weight: float = 1.0
    gain: float = 20.0

    def _add_to(self, cost: Cost, share: float) -> None:
        cost.attract(share, None, self.gain)


@dataclass(frozen=True)
class Posture:
    """Prefer gain * (posture - q).

    The posture `q` is joint positions, or the name of one of `arm.poses`. The default is home.
    """

    q: PerJoint | str | None = None
    weight: float = 1.0
    gain: float = 2.0

    def _add_to(self, cost: Cost, share: float) -> None:
        arm = cost.arm
        goal = arm.home if self.q is None else self.q
        cost.attract(share, joint_positions(arm, "the posture's q", goal), self.gain)


@dataclass(frozen=True)
class JointCentering:
    """Descend the sum of ((q - middle) / range)^2. The narrowest joint gets the whole gain."""

    weight: float = 1.0
    gain: float = 2.0

    def _add_to(self, cost: Cost, share: float) -> None:
        span = cost.arm.q_max - cost.arm.q_min
        bounded = np.isfinite(span) & (span > 0)
        middle, urgency = np.zeros((2, cost.arm.n))
        middle[bounded] = cost.arm.q_min[bounded] + span[bounded] / 2
        urgency[bounded] = (span[bounded].min(initial=np.inf) / span[bounded]) ** 2
        cost.attract(share, middle, self.gain, urgency)


@dataclass(frozen=True)
class Manipulability:
    """Climb log sqrt(det JJ') of the task's Jacobian, away from singular poses."""

    weight: float = 1.0
    gain: float = 1.0

    def _add_to(self, cost: Cost, share: float) -> None:
        gain = as_number("the objective's gain", self.gain, zero=True)
        cost.manipulability_gain += share * min(gain, cost.fastest_gain / 10)


@dataclass(frozen=True)
class BiCriteria:
    """alpha * |qd|_2^2 + (1 - alpha) * |qd|_inf^2, which lowers the fastest joint's speed."""

    weight: float = 1.0
    alpha: float = 0.1

    def _add_to(self, cost: Cost, share: float) -> None:
        if not 1e-6 <= as_number("alpha", self.alpha) <= 1:
            raise InputError(f"alpha must lie between 1e-6 and 1, not {self.alpha}")
        cost.peak_share += share * (1 - self.alpha)


Objective: TypeAlias = (
    LeastVelocity | DriftFree | Posture | JointCentering | Manipulability | BiCriteria
)
Objectives: TypeAlias = str | Objective | Sequence[str | Objective] | Mapping[str, float]

OBJECTIVES: dict[str, type[Objective]] = {
    "least-velocity": LeastVelocity,
    "drift-free": DriftFree,
    "posture": Posture,
    "joint-centering": JointCentering,
    "manipulability": Manipulability,
    "bi-criteria": BiCriteria,
}


def objective_named(name: Any) -> type[Objective]:
    key = as_name(name).replace("centring", "centering")
    if key not in OBJECTIVES:
        raise InputError(unknown_name("objective", name, OBJECTIVES))
    return OBJECTIVES[key]


def combine(objectives: Objectives, arm: Arm, dt: float) -> Cost:
    """The weighted mean of the objectives' costs."""
    if isinstance(objectives, Mapping):
        chosen = [objective_named(name)(weight=weight) for name, weight in objectives.items()]
    else:
        listed = as_list(objectives)
        chosen = [one if isinstance(one, Objective) else objective_named(one)() for one in listed]
    weights = [as_number("an objective's weight", one.weight, zero=True) for one in chosen]
    if not sum(weights) > 0:
        raise InputError("objective must name at least one objective with a positive weight")
    cost = Cost(arm, fastest_gain=0.5 / dt)
    for objective, weight in zip(chosen, weights, strict=True):
        objective._add_to(cost, weight / sum(weights))
    return cost

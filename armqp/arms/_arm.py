"""A serial chain with its limits."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_vector, frozen, one_or_each, refuse_where
from armqp._errors import InputError
from armqp.core._native import Chain

MAX_JOINTS = 500
LIMITS = {"q_min": -np.inf, "q_max": np.inf, "qd_max": np.inf, "qdd_max": np.inf}


class Joint(NamedTuple):
    """Turns about, or slides along, its placement's z axis by multiplier * q[variable] + offset."""

    placement: Array
    prismatic: bool
    variable: int
    multiplier: float
    offset: float
    mimics: bool


@dataclass(frozen=True, eq=False, repr=False)
class Arm:
    """An immutable arm, from `load_arm` or `planar_arm`. Limits are infinite where absent."""

    name: str
    joint_names: tuple[str, ...]
    home: Array
    q_min: Array
    q_max: Array
    qd_max: Array
    qdd_max: Array
    _joints: tuple[Joint, ...]
    _tool: Array
    _chain: Chain = field(init=False)

    def __post_init__(self) -> None:
        if not 0 < self.n <= len(self._joints) <= MAX_JOINTS:
            raise InputError(f"an arm has 1 to {MAX_JOINTS} moving joints, not {len(self._joints)}")
        for name in LIMITS:
            limit = one_or_each(name, getattr(self, name), self.n, finite=False)
            object.__setattr__(self, name, frozen(limit))
        for name in ("qd_max", "qdd_max"):
            limit = getattr(self, name)
            refuse_where(name, limit, limit <= 0, "must be positive. To hold a joint, lock it")
        for name, low, high in zip(self.joint_names, self.q_min, self.q_max, strict=True):
            if not (low <= high and low < np.inf and high > -np.inf):
                raise InputError(f"joint {name!r} has no range: q_min is {low} and q_max {high}")
        home = as_vector("home", self.home, self.n).clip(self.q_min, self.q_max)
        object.__setattr__(self, "home", frozen(home))
        object.__setattr__(self, "_chain", Chain(self.n, self._joints, self._tool))

    @property
    def n(self) -> int:
        """The number of joints that can be commanded. Mimic joints follow these."""
        return len(self.joint_names)

    @property
    def prismatic(self) -> tuple[bool, ...]:
        """For each joint, whether it is in metres instead of radians."""
        return tuple(joint.prismatic for joint in self._joints if not joint.mimics)

    def fk(self, q: ArrayLike) -> Array:
        """The tip's pose in the base frame, 4x4."""
        return self._chain.fk(q)

    def jacobian(self, q: ArrayLike) -> Array:
        """6 x n. The rows are the tip's (vx, vy, vz, wx, wy, wz), in the base frame's axes."""
        return self._chain.jacobian(q)

    def skeleton(self, q: ArrayLike) -> Array:
        """The joints' origins and then the tip, one per row. Links are the segments between."""
        return self._chain.skeleton(q)

    def with_limits(
        self,
        *,
        q_min: ArrayLike | None = None,
        q_max: ArrayLike | None = None,
        qd_max: ArrayLike | None = None,
        qdd_max: ArrayLike | None = None,
    ) -> "Arm":
        """A copy with other limits, each one number or one per joint. `home` moves into range."""
        given: dict[str, Any] = dict(zip(LIMITS, (q_min, q_max, qd_max, qdd_max), strict=True))
        return replace(self, **{name: limit for name, limit in given.items() if limit is not None})

    def __reduce__(self) -> tuple[Any, ...]:
        return Arm, tuple(getattr(self, f.name) for f in fields(self) if f.init)

    def __repr__(self) -> str:
        return f"Arm({self.name!r}, n={self.n})"


def reach_of(arm: Arm) -> float:
    """A length typical of the arm, which relates metres to radians."""
    offsets = [joint.placement for joint in arm._joints[1:]] + [arm._tool]
    strokes = np.minimum(arm.q_max - arm.q_min, 1.0)[list(arm.prismatic)]
    length = sum(np.linalg.norm(offset[:3, 3]) for offset in offsets) + strokes.sum()
    return float(length) if length > 1e-6 else 1.0

"""Obstacles, in the base frame."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_list, as_number, as_vector, frozen, refuse_where
from armqp._errors import InputError
from armqp.arms._transforms import z_onto
from armqp.core._pose import point_or_pose
from armqp.core._tables import OBSTACLE, Table

FARTHEST = 1e9
# The kinds of armqp_obstacle.
ROUND, PLANE, BOX, CYLINDER = range(4)
STILL = (0.0, 0.0, 0.0)
ZERO, UNTURNED = frozen(np.zeros(3)), frozen(np.eye(4))

# Of the core's armqp_obstacle: the kind, the pose, the half sizes, the radius and the velocity.
Row: TypeAlias = tuple[int, ArrayLike, ArrayLike, float, ArrayLike]


class Obstacles(NamedTuple):
    rows: Table
    names: tuple[str, ...]


def _set_vector(obstacle: Any, name: str) -> Array:
    vector = as_vector(name, getattr(obstacle, name), 3)
    refuse_where(name, vector, abs(vector) > FARTHEST, f"must be within {FARTHEST:g}")
    object.__setattr__(obstacle, name, frozen(vector))
    return vector


def _pose(axes: Array, origin: ArrayLike) -> Array:
    pose = axes.copy()
    pose[:3, 3] = origin
    return pose


def along(a: ArrayLike, b: ArrayLike) -> tuple[Array, float]:
    """A pose midway whose z axis leads from a to b, and half of their distance."""
    half_span = np.subtract(b, a) / 2
    half = float(np.linalg.norm(half_span))
    return _pose(z_onto(half_span / half) if half else UNTURNED, np.add(a, half_span)), half


@dataclass(frozen=True, eq=False)
class Sphere:
    """A ball. The controller moves it on at `velocity`, tick by tick, until it is placed anew."""

    center: ArrayLike
    radius: float
    velocity: ArrayLike = STILL

    def __post_init__(self) -> None:
        _set_vector(self, "center")
        _set_vector(self, "velocity")
        as_number("radius", self.radius, zero=True)

    def _row(self) -> Row:
        return ROUND, _pose(UNTURNED, self.center), ZERO, self.radius, self.velocity


@dataclass(frozen=True, eq=False)
class Plane:
    """A wall through `point`. The arm stays on the side that `normal` points to."""

    point: ArrayLike
    normal: ArrayLike

    def __post_init__(self) -> None:
        _set_vector(self, "point")
        if not np.linalg.norm(_set_vector(self, "normal")) > 0:
            raise InputError("normal must not be zero")

    def _row(self) -> Row:
        return PLANE, _pose(z_onto(unit_normal(self)), self.point), ZERO, 0, STILL


@dataclass(frozen=True, eq=False)
class _Rod:
    a: ArrayLike
    b: ArrayLike
    radius: float
    velocity: ArrayLike = STILL

    def __post_init__(self) -> None:
        for name in ("a", "b", "velocity"):
            _set_vector(self, name)
        as_number("radius", self.radius, zero=True)


@dataclass(frozen=True, eq=False)
class Capsule(_Rod):
    """All within `radius` of the segment from `a` to `b`. It moves on as a Sphere does."""

    def _row(self) -> Row:
        pose, half = along(self.a, self.b)
        return ROUND, pose, (0, 0, half), self.radius, self.velocity


@dataclass(frozen=True, eq=False)
class Cylinder(_Rod):
    """With flat ends, whose centres are `a` and `b`. It moves on as a Sphere does."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not along(self.a, self.b)[1] > 0:
            raise InputError("a and b must differ: they give the cylinder's axis")

    def _row(self) -> Row:
        pose, half = along(self.a, self.b)
        return CYLINDER, pose, (self.radius, self.radius, half), 0, self.velocity


@dataclass(frozen=True, eq=False)
class Box:
    """`pose` is that of its centre, or just the centre, and `size` its three edge lengths."""

    pose: ArrayLike
    size: ArrayLike
    velocity: ArrayLike = STILL

    def __post_init__(self) -> None:
        pose = point_or_pose("pose", self.pose)
        refuse_where("pose", pose, abs(pose) > FARTHEST, f"must be within {FARTHEST:g}")
        object.__setattr__(self, "pose", frozen(pose))
        size, _ = _set_vector(self, "size"), _set_vector(self, "velocity")
        refuse_where("size", size, size < 0, "must not be negative")

    def _row(self) -> Row:
        return BOX, self.pose, np.divide(self.size, 2), 0, self.velocity


Obstacle: TypeAlias = Sphere | Plane | Capsule | Box | Cylinder


def unit_normal(plane: Plane) -> Array:
    return np.asarray(np.divide(plane.normal, np.linalg.norm(plane.normal)))


def is_moving(obstacle: Obstacle) -> bool:
    return bool(np.any(getattr(obstacle, "velocity", STILL)))


def obstacle_table(obstacles: Any) -> Obstacles:
    listed = as_list(obstacles)
    for i, obstacle in enumerate(listed):
        if not isinstance(obstacle, Obstacle):
            raise InputError(
                f"obstacles[{i}] must be a Sphere, Plane, Capsule, Box or Cylinder, "
                f"not {obstacle!r:.60}"
            )
    names = [f"obstacle {i} ({type(one).__name__.lower()})" for i, one in enumerate(listed, 1)]
    return Obstacles(np.array([one._row() for one in listed], OBSTACLE), tuple(names))

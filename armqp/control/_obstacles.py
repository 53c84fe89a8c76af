"""Obstacles, in the base frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_list, as_number, as_vector, frozen, refuse_where
from armqp._errors import InputError
from armqp.arms._arm import Arm

FARTHEST = 1e9


def _set_vector(obstacle: Any, name: str) -> Array:
    vector = as_vector(name, getattr(obstacle, name), 3)
    refuse_where(name, vector, abs(vector) > FARTHEST, f"must be within {FARTHEST:g}")
    object.__setattr__(obstacle, name, frozen(vector))
    return vector


@dataclass(frozen=True, eq=False)
class Sphere:
    """A ball. The controller moves it on at `velocity`, tick by tick, until it is placed anew."""

    center: ArrayLike
    radius: float
    velocity: ArrayLike = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        _set_vector(self, "center")
        _set_vector(self, "velocity")
        as_number("radius", self.radius, zero=True)


@dataclass(frozen=True, eq=False)
class Plane:
    """A wall through `point`. The arm stays on the side that `normal` points to."""

    point: ArrayLike
    normal: ArrayLike

    def __post_init__(self) -> None:
        _set_vector(self, "point")
        if not np.linalg.norm(_set_vector(self, "normal")) > 0:
            raise InputError("normal must not be zero")


def unit_normal(plane: Plane) -> Array:
    normal = np.array(plane.normal, dtype=np.float64)
    normal /= np.linalg.norm(normal)
    return normal


def sort_obstacles(obstacles: Any) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The spheres and the planes, as the core takes them."""
    spheres, planes = [], []
    for i, obstacle in enumerate(as_list(obstacles)):
        if isinstance(obstacle, Sphere):
            spheres.append(vars(obstacle))
        elif isinstance(obstacle, Plane):
            normal = unit_normal(obstacle)
            planes.append({"normal": normal, "offset": normal @ np.asarray(obstacle.point)})
        else:
            raise InputError(f"obstacles[{i}] must be a Sphere or a Plane, not {obstacle!r:.60}")
    return spheres, planes


def first_moving_point(arm: Arm) -> int:
    """The skeleton's points before it are bolted down, so an obstacle there cannot be avoided."""
    poses = [arm.skeleton(np.cos(np.arange(arm.n) + 2.0 * trial)) for trial in range(3)]
    moves = np.ptp(poses, axis=0).max(axis=1) > 1e-9
    return int(np.argmax(moves)) if moves.any() else len(moves) - 1

"""Poses as the core takes them."""

from collections.abc import Container
from typing import Any

import numpy as np

from armqp._checks import Array, as_array, as_vector, require_finite
from armqp._errors import InputError
from armqp.core._native import is_rigid

# The furthest that rounding nine entries to three decimals can take a rotation.
ROUNDING = 3 * 5e-4


def as_matrix(name: str, value: Any) -> Array:
    """Also from spatialmath's classes, which keep their numbers in `A`."""
    return as_array(name, getattr(value, "A", value))


def point_or_pose(name: str, value: Any, sizes: Container[int] = (3,)) -> Array:
    """As `as_pose`, but a point of one of these sizes is taken as an unturned pose there."""
    given, pose = as_matrix(name, value), np.eye(4)
    if given.shape == (3,) and 3 not in sizes:
        raise InputError(f'{name} must be a 4x4 pose or an SE3. For a point, use task="position"')
    if given.size not in sizes:
        return as_pose(name, given)
    pose[: given.size, 3] = as_vector(name, given, given.size)
    return pose


def as_pose(name: str, value: Any) -> Array:
    """A rigid transform, from a 4x4 array or a spatialmath SE3; the nearest, if rounded."""
    pose = as_matrix(name, value)
    if pose.shape != (4, 4):
        raise InputError(f"{name} must be a 4x4 pose or an SE3, but has shape {pose.shape}")
    if is_rigid(require_finite(name, pose)):
        return pose
    left, stretches, right = np.linalg.svd(pose[:3, :3])
    pose[:3, :3] = left @ right
    if not (
        abs(stretches - 1).max() < 1
        and np.linalg.norm(stretches - 1) <= ROUNDING
        and is_rigid(pose)
    ):
        raise InputError(
            f"{name} is not a rigid transform: its upper left 3x3 block must be a rotation "
            "(orthonormal, determinant +1) and its last row 0 0 0 1"
        )
    return pose

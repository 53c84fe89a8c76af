"""Rigid transforms, as 4x4 matrices."""

import math

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array

X, Y, Z = np.eye(3)


def turn(axis: Array, angle: float) -> Array:
    """A 4x4 rotation about a unit axis."""
    skew, pose = np.cross(np.eye(3), axis), np.eye(4)
    pose[:3, :3] += np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew
    return pose


def turn_by_quaternion(x: float, y: float, z: float, w: float) -> Array:
    """Of any length but zero."""
    sine = math.hypot(x, y, z)
    return turn(np.array([x, y, z]) / (sine or 1), 2 * math.atan2(sine, w))


def shift(offset: ArrayLike) -> Array:
    pose = np.eye(4)
    pose[:3, 3] = offset
    return pose


def screw(axis: Array, length: float, angle: float) -> Array:
    return shift(length * axis) @ turn(axis, angle)


def placed(pose: Array, points: Array) -> Array:
    return np.asarray(points @ pose[:3, :3].T + pose[:3, 3])


def pose_from(xyz: ArrayLike, rpy: ArrayLike) -> Array:
    """Roll, pitch and yaw about the fixed x, y and z axes, as in URDF."""
    roll, pitch, yaw = np.asarray(rpy)
    return shift(xyz) @ turn(Z, yaw) @ turn(Y, pitch) @ turn(X, roll)


def z_onto(axis: Array) -> Array:
    """A rotation that takes the z axis to a unit axis."""
    pose = np.eye(4)
    if not np.array_equal(axis, Z):
        side = np.cross(np.eye(3)[np.argmin(abs(axis))], axis)
        side /= np.linalg.norm(side)
        pose[:3, :3] = np.column_stack([side, np.cross(axis, side), axis])
    return pose

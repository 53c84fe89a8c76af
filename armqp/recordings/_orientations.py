"""Rotations from a file's columns, in any convention."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp._errors import InputError
from armqp.recordings._column_groups import Group
from armqp.recordings._reading import IGNORE
from armqp.recordings._waypoint_columns import Columns

# What rounding to two decimals can do to a quaternion's length, or to an angle.
ROUNDING = 0.03

Refuse = Callable[[NDArray[np.bool_], str], None]


def read_orientations(
    groups: list[Group], values: dict[int, Array], columns: Columns, refuse: Refuse
) -> Array | None:
    """Quaternions as (x, y, z, w). `refuse` raises at the first row that its mask marks."""
    found = []
    for group in groups:
        if group.kind in ("matrix", "axis") and columns.reading.orientation is not None:
            raise _misfit(group, columns)
        table = np.column_stack([values[place] for place in group.places])
        read = {4: _from_quaternions, 9: _from_matrices}.get(len(group.places), _from_angles)
        read = _from_axes if group.kind == "axis" else read
        found.append(read(group, table, columns, refuse))
    for group, other in zip(groups[1:], found[1:], strict=True):
        turn = Rotation.from_quat(other).inv() * Rotation.from_quat(found[0])
        tilt = np.arccos(turn.as_matrix()[:, 2, 2].clip(-1, 1))
        apart = tilt if group.kind == "axis" else turn.magnitude()
        names = columns.listed(group.places)
        refuse(apart > ROUNDING, f"the orientation disagrees with {names}. Choose with columns")
    return found[0] if found else None


def _misfit(group: Group, columns: Columns) -> InputError:
    return InputError(
        f"orientation {columns.reading.orientation} does not fit the columns "
        f"{columns.listed(group.places)}"
    )


def _from_quaternions(group: Group, table: Array, columns: Columns, refuse: Refuse) -> Array:
    order = columns.reading.orientation
    columns.unit(group.places, "none")
    in_file = "".join(axis for _, axis in sorted(zip(group.places, "xyzw", strict=True)))
    if order not in ((None, in_file) if group.kind == "quaternion" else ("xyzw", "wxyz")):
        raise _misfit(group, columns)
    refuse(abs(np.linalg.norm(table, axis=1) - 1) > ROUNDING, "the quaternion's length is not 1")
    return np.roll(table, -1, axis=1) if (group.kind, order) == ("four", "wxyz") else table


def _from_matrices(group: Group, table: Array, columns: Columns, refuse: Refuse) -> Array:
    matrices = table.reshape(-1, 3, 3)
    skewed = abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2)) > ROUNDING
    refuse(skewed | (np.linalg.det(matrices) < 0), "the matrix is not a rotation")
    return np.asarray(Rotation.from_matrix(matrices).as_quat())


def _from_axes(group: Group, table: Array, columns: Columns, refuse: Refuse) -> Array:
    """The tool's z axis. Each turn is the shortest, so the tool does not spin about it."""
    columns.unit(group.places, "none")
    lengths, names = np.linalg.norm(table, axis=1, keepdims=True), columns.listed(group.places)
    refuse(
        abs(lengths[:, 0] - 1) > ROUNDING,
        f"the tool axis {names} does not have the length 1. If those columns are something else, "
        f"set orientation to {IGNORE}",
    )
    axes = table / lengths
    turns = np.column_stack([np.cross(axes[:-1], axes[1:]), 1 + (axes[:-1] * axes[1:]).sum(axis=1)])
    refuse(
        np.r_[False, np.linalg.norm(turns, axis=1) < ROUNDING],
        "the tool axis reverses, which it can do either way round. Add a waypoint between",
    )
    first = Rotation.align_vectors(axes[:1], [[0, 0, -1]])[0] * Rotation.from_quat([1, 0, 0, 0])
    rotations = Rotation.from_quat(np.vstack([first.as_quat(), turns]))
    for stride in 2 ** np.arange(len(turns).bit_length()):  # a cumulative product, by doubling
        later = rotations[stride:] * rotations[:-stride]
        rotations = Rotation.concatenate([rotations[:stride], later])
    return np.asarray(rotations.as_quat())


def _from_angles(group: Group, table: Array, columns: Columns, refuse: Refuse) -> Array:
    units = columns.unit(group.places, "angle")
    for place, angles, unit in zip(group.places, table.T, units, strict=True):
        name = columns.names[place]
        if unit is None and re.search("[\x80-\xff]", name):
            raise InputError(
                f"column {name!r} may hold a degree sign in another code page. "
                "Save the file as UTF-8, or give the units"
            )
        advice = f"Name the column '{name} (deg)' or '{name} (rad)', or give the units"
        refuse(
            (abs(angles) > 2.01 * np.pi) & (unit is None), f"{name} is more than a turn. {advice}"
        )
    table = table * [unit or 1.0 for unit in units]
    if group.kind == "yaw":
        return np.asarray(Rotation.from_rotvec(table * [0, 0, 1]).as_quat())
    sequence = columns.reading.orientation or ("rotvec" if group.kind == "rotvec" else "xyz")
    if sequence == "rotvec":
        return np.asarray(Rotation.from_rotvec(table).as_quat())
    if len(sequence) != 3 or (group.kind != "three" and sequence[0] == sequence[2]):
        raise _misfit(group, columns)
    if group.kind != "three":
        table = table[:, ["xyz".index(axis) for axis in sequence.lower()]]
    return np.asarray(Rotation.from_euler(sequence, table).as_quat())

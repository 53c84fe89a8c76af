"""The robot's shapes and its loads, as the core takes them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import Arm, with_shapes
from armqp.arms._shapes import LinkCapsule
from armqp.control._carried import Load, carried_pairs, load_name, part_of
from armqp.core._tables import PAIR, Table, table
from armqp.geometry._capsules import capsule_table, outline_table, parts_of
from armqp.geometry._outlines import outlines_of
from armqp.geometry._pairs import pairs_of


class RobotShapes(NamedTuple):
    parts: Sequence[LinkCapsule]
    table: Table
    outlines: dict[int, LinkCapsule]
    pairs: Table
    nested: tuple[tuple[str, str], ...]


class ShapeTables(NamedTuple):
    """Of the robot's parts, and then of its loads."""

    capsules: Table
    outlines: Table
    corners: Array
    pairs: Table
    names: tuple[str, ...]


def avoids_itself(arm: Arm, self_collision: bool | None) -> bool:
    return bool(arm.shapes if self_collision is None else self_collision)


def with_thickness(arm: Arm, link_radius: float | None, needed_by: str) -> Arm:
    """An arm that can be kept clear of things: its shapes are read, unless it has a radius."""
    if has_thickness(arm, link_radius):
        return arm
    cure = "the links can be capsules: give link_radius, or link_radius=0 for their centre lines"
    if arm.unread_shapes is None:
        raise InputError(
            f"{needed_by} needs the links' thickness, but {arm.name} has no shapes. Instead, {cure}"
        )
    try:
        return with_shapes(arm)
    except InputError as error:
        raise type(error)(f"{error}. {needed_by} needs the shapes. Without them, {cure}") from None


def has_thickness(arm: Arm, link_radius: float | None) -> bool:
    return bool(arm.shapes) or link_radius is not None or arm.link_radius is not None


def radius_of(arm: Arm, link_radius: float | None) -> float:
    """Of the capsules that stand for an arm without shapes."""
    return (arm.link_radius if link_radius is None else link_radius) or 0.0


def robot_shapes(arm: Arm, link_radius: float | None, self_collision: bool) -> RobotShapes:
    parts, kept, names = parts_of(arm, radius_of(arm, link_radius)), table(PAIR, 0), {}
    if self_collision:
        kept, _, nested = pairs_of(arm, parts)
        names = dict.fromkeys((parts[i].link, parts[k].link) for i, k in nested.tolist())
    outlines = outlines_of(parts, arm.shapes.length) if arm.shapes else {}
    return RobotShapes(parts, capsule_table(arm, parts), outlines, kept, tuple(names))


def shape_tables(arm: Arm, robot: RobotShapes, loads: Sequence[Load]) -> ShapeTables:
    carried = [part_of(arm, load, load_name(k, load)) for k, load in enumerate(loads, 1)]
    parts, capsules, pairs = [*robot.parts, *carried], robot.table, robot.pairs
    if loads:
        more = capsule_table(arm, carried, first_cluster=capsules["cluster"].max() + 1)
        capsules = np.concatenate([capsules, more])
        pairs = np.concatenate([pairs, carried_pairs(arm, parts, loads)])
    clusters = capsules["cluster"][pairs["capsule"].astype(int)]
    return ShapeTables(
        capsules,
        outline_table(robot.outlines),
        np.concatenate([part.hull for part in (*parts, *robot.outlines.values())]),
        pairs[np.lexsort(clusters.T)],
        tuple(part.link for part in parts),
    )

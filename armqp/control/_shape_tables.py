"""The robot's shapes and its loads, as the core takes them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm, LinkCapsule
from armqp.control._carried import Load, carried_pairs, load_name, part_of
from armqp.geometry._capsules import capsule_table, outline_table, parts_of
from armqp.geometry._outlines import outlines_of
from armqp.geometry._pairs import pairs_of


class RobotShapes(NamedTuple):
    parts: Sequence[LinkCapsule]
    table: Array
    outlines: dict[int, LinkCapsule]
    pairs: Array
    nested: tuple[tuple[str, str], ...]


def robot_shapes(arm: Arm, link_radius: float, self_collision: bool) -> RobotShapes:
    parts, kept, names = parts_of(arm, link_radius), np.empty((0, 3)), {}
    if self_collision:
        kept, _, nested = pairs_of(arm, parts)
        names = dict.fromkeys((parts[i].link, parts[k].link) for i, k in nested.tolist())
    outlines = outlines_of(parts, arm._shapes.length) if arm._shapes else {}
    return RobotShapes(parts, capsule_table(arm, parts), outlines, kept, tuple(names))


def with_loads(arm: Arm, robot: RobotShapes, loads: Sequence[Load]) -> dict[str, Any]:
    """The entries of a controller's set-up."""
    carried = [part_of(arm, load, load_name(k, load)) for k, load in enumerate(loads, 1)]
    parts, table, pairs = [*robot.parts, *carried], robot.table, robot.pairs
    if loads:
        table = np.vstack(
            [table, capsule_table(arm, carried, first_cluster=table[:, -1].max() + 1)]
        )
        pairs = np.vstack([pairs, carried_pairs(arm, parts, loads)])
    clusters = table[pairs[:, :2].astype(int), -1]
    return {
        "capsules": table,
        "outlines": outline_table(robot.outlines),
        "corners": np.concatenate([part.hull for part in (*parts, *robot.outlines.values())]),
        "pairs": pairs[np.lexsort(clusters.T)],
        "links": tuple(part.link for part in parts),
    }

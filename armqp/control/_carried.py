"""Shapes that a tip carries, and the parts of the robot that they are kept clear of."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import as_list
from armqp._errors import InputError, warn
from armqp.arms._arm import Arm, frame_named
from armqp.arms._shapes import LinkCapsule, box_part
from armqp.arms._transforms import placed
from armqp.control._obstacles import Box, Capsule, Cylinder, Sphere, is_moving
from armqp.core._tables import PAIR, Table, table
from armqp.geometry._pairs import load_pairs

Carried = Sphere | Capsule | Box | Cylinder


class Load(NamedTuple):
    shape: Carried
    tips: tuple[str, ...]
    """It moves with the first. The others hold it too."""


def loads_from(arm: Arm, shapes: Any, tip: Any) -> tuple[tuple[str, ...], list[Load]]:
    if not (tips := arm.tips[:1] if tip is None else tuple(as_list(tip))):
        raise InputError("tip must name a link, but is empty")
    for name in tips:
        frame_named(arm, name)
    listed = as_list(shapes)
    for i, shape in enumerate(listed):
        if not isinstance(shape, Carried):
            raise InputError(
                f"shapes[{i}] must be a Sphere, Capsule, Box or Cylinder, not {shape!r:.60}"
            )
        if is_moving(shape):
            raise InputError(f"shapes[{i}] has a velocity, but a carried shape moves with its tip")
    return tips, [Load(shape, tips) for shape in listed]


def load_name(number: int, load: Load) -> str:
    return f"carried {number} ({type(load.shape).__name__.lower()})"


def part_of(arm: Arm, load: Load, name: str) -> LinkCapsule:
    shape, (body, pose) = load.shape, frame_named(arm, load.tips[0])
    if isinstance(shape, Box):
        return box_part(name, body, pose @ np.asarray(shape.pose), np.asarray(shape.size))
    given = [shape.center] * 2 if isinstance(shape, Sphere) else [shape.a, shape.b]
    ends = placed(pose, np.array(given))
    flat = isinstance(shape, Cylinder) and shape.radius > 0
    return LinkCapsule(name, (body, body), ends, shape.radius, flat=flat)


def carried_pairs(arm: Arm, parts: Sequence[LinkCapsule], loads: Sequence[Load]) -> Table:
    """`parts` are the robot's and then the loads'."""
    first = len(parts) - len(loads)
    hands = [{frame_named(arm, tip).body for tip in load.tips} for load in loads]
    rows = [table(PAIR, 0)]
    for k, hand in enumerate(hands, first):
        pairs, overlapped = load_pairs(arm, parts[:first], parts[k], k, hand)
        rows.append(pairs)
        # A skeleton's links run right up to the tip, so there it means nothing.
        if overlapped and arm.shapes:
            warn(
                f"{parts[k].link} always overlaps {', '.join(dict.fromkeys(overlapped))}, and is "
                "not kept clear of that. Is it given in the tip's frame, and beyond the tip?"
            )
    for (i, one), (k, other) in itertools.combinations(enumerate(hands, first), 2):
        rows += [table(PAIR, 1, capsule=(i, k))] * (not one & other)
    return np.concatenate(rows)

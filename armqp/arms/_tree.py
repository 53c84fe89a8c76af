"""A kinematic tree. Body i is what joint i moves, and body -1 is the base."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from armqp._checks import Array

MAX_JOINTS = 500


class Joint(NamedTuple):
    """Turns about, or slides along, its placement's z axis by multiplier * q[variable] + offset."""

    placement: Array
    prismatic: bool
    variable: int
    multiplier: float
    offset: float
    mimics: bool
    parent: int


class Frame(NamedTuple):
    """A pose on the body that a joint moves, or on the base for -1."""

    body: int
    offset: Array


BASE = Frame(-1, np.eye(4))


def joints_above(joints: Sequence[Joint], body: int) -> list[int]:
    """From the base down to that body's own."""
    path = []
    while body >= 0:
        path.append(body)
        body = joints[body].parent
    return path[::-1]


def joints_between(joints: Sequence[Joint], one: int, other: int) -> list[int]:
    """Those that move the one body relative to the other."""
    return sorted({*joints_above(joints, one)} ^ {*joints_above(joints, other)})


def with_mimics(joints: Sequence[Joint], bodies: Collection[int]) -> set[int]:
    """These bodies, and those that hang from them by mimic joints alone, as fingers do."""
    found = set(bodies)
    for body, joint in enumerate(joints):
        if joint.mimics and joint.parent in found:
            found.add(body)
    return found

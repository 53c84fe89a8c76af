"""An arm's collision shapes, and the pairs of them that are kept apart."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from armqp._checks import Array
from armqp.arms._transforms import placed
from armqp.arms._tree import Joint, joints_above, with_mimics
from armqp.core._tables import PAIR, Table, table

NO_HULL = np.empty((0, 3))
# Of a cube with edges of 1, about its centre.
CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
# The joints of a wrist. What is on a tip may overlap their links by design.
WRIST = 3
LINE_NAME = "the tool on {tip}"
Shaped = TypeVar("Shaped")


class LinkCapsule(NamedTuple):
    """Each end is a point on a body. `link` is the name that reports give it."""

    link: str
    bodies: tuple[int, int]
    ends: Array
    radius: float
    hull: Array = NO_HULL
    """Corners on the first body. If there are any, the shape is all within `skin` of their hull."""
    skin: float = 0.0
    flat: bool = False
    """The shape is the cylinder between the ends."""


class Pairs(NamedTuple):
    """Of parts, by their numbers."""

    kept: Table
    """Of the dtype PAIR."""
    apart: Any
    """Left out, because they are proved to stay apart."""
    nested: Any
    """Left out, because they overlap by design."""


class Shapes(NamedTuple):
    capsules: tuple[LinkCapsule, ...]
    parts: tuple[LinkCapsule, ...]
    """Convex, and closer to the links than the capsules. These are what is kept clear."""
    overhang: dict[str, float]
    assumed_joints: dict[str, float]
    length: float
    """Of the arm as it was loaded."""
    candidates: Any
    """The pairs of parts that the file does not excuse, or None if it does not say."""
    surfaces: tuple[Array, ...]
    """For each part, points on the real link, unless the part is the real shape."""
    chosen: dict[tuple[float, ...], Pairs]
    """For each range of the joints that has been asked for."""


def box_part(link: str, body: int, pose: Array, size: Array) -> LinkCapsule:
    """The box with its centre at this pose on the body. Its capsule lies along its longest edge."""
    longest = np.eye(3)[size.argmax()] * size
    ends, radius = placed(pose, np.outer([-0.5, 0.5], longest)), np.linalg.norm(size - longest) / 2
    return LinkCapsule(link, (body, body), ends, float(radius), placed(pose, CORNERS * size))


def with_part(shapes: Shapes, part: LinkCapsule, kept_from: Sequence[int]) -> Shapes:
    """One more, to keep clear of those parts. The other pairs stay as they were chosen."""
    added = np.array([(i, len(shapes.parts)) for i in kept_from], int).reshape(-1, 2)
    kept, parts = table(PAIR, len(added), capsule=added), (*shapes.parts, part)
    return shapes._replace(
        capsules=parts if shapes.capsules is shapes.parts else (*shapes.capsules, part),
        parts=parts,
        candidates=None if shapes.candidates is None else np.vstack([shapes.candidates, added]),
        surfaces=shapes.surfaces and (*shapes.surfaces, NO_HULL),
        chosen={
            span: pairs._replace(kept=np.concatenate([pairs.kept, kept]))
            for span, pairs in shapes.chosen.items()
        },
    )


def with_line(shapes: Shapes, joints: Sequence[Joint], tip: str, body: int, ends: Array) -> Shapes:
    """A tool's shape: a line on the tip's body, kept clear of all but the wrist."""
    wrist = with_mimics(joints, {body, *joints_above(joints, body)[-WRIST - 1 :]})
    far = [i for i, part in enumerate(shapes.parts) if part.bodies[0] not in wrist]
    return with_part(shapes, LinkCapsule(LINE_NAME.format(tip=tip), (body, body), ends, 0.0), far)


def without_lines_beyond(shapes: Shapes, tip: str, flange: Array) -> Shapes:
    """Undoes `with_line`. A line that ends at the flange belongs to the arm, and stays."""
    lines = [i for i, part in enumerate(shapes.parts) if part.link == LINE_NAME.format(tip=tip)]
    ending = [i for i in lines if is_same(shapes.parts[i].ends[1], flange)]
    if not (gone := [i for i in lines if i > max(ending, default=-1)]):
        return shapes

    def numbers(pairs: Table) -> Table:
        return pairs["capsule"] if pairs.dtype == PAIR else pairs

    def renumbered(pairs: Table) -> Table:
        left = pairs[~np.isin(numbers(pairs), gone).any(axis=1)]
        numbers(left)[:] -= np.searchsorted(gone, numbers(left))
        return left

    def is_gone(capsule: LinkCapsule) -> bool:
        removed = (shapes.parts[i] for i in gone)
        return any(one.link == capsule.link and is_same(capsule.ends, one.ends) for one in removed)

    parts = tuple(part for i, part in enumerate(shapes.parts) if i not in gone)
    cover = tuple(one for one in shapes.capsules if not is_gone(one))
    return shapes._replace(
        parts=parts,
        surfaces=tuple(one for i, one in enumerate(shapes.surfaces) if i not in gone),
        capsules=parts if shapes.capsules is shapes.parts else cover,
        candidates=None if shapes.candidates is None else renumbered(shapes.candidates),
        chosen={span: Pairs(*map(renumbered, pairs)) for span, pairs in shapes.chosen.items()},
    )


def is_same(a: Array, b: Array) -> bool:
    """Within the round-off of a model file."""
    return bool(np.allclose(a, b, rtol=0, atol=1e-9))


@dataclass(frozen=True, eq=False)
class UnreadShapes(Generic[Shaped]):
    """Fitting takes seconds, so shapes are not read until a controller needs them. Copies of an arm
    share one of these, so they are read once."""

    read: Callable[[], Shaped]

    @cached_property
    def arm(self) -> Shaped:
        """With the shapes, but maybe with other limits."""
        return self.read()

    def then(self, change: Callable[..., Shaped], *arguments: Any) -> "UnreadShapes[Shaped]":
        """For an arm that is changed in a way that moves or adds shapes."""
        return UnreadShapes(partial(self._changed, change, *arguments))

    def _changed(self, change: Callable[..., Shaped], *arguments: Any) -> Shaped:
        return change(self.arm, *arguments)

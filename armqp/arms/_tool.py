"""The shape of a tool on a tip: a line that is kept clear, from the old tip to the new."""

from collections.abc import Sequence

from armqp._checks import Array
from armqp.arms._shapes import LinkCapsule, Shapes, is_same, with_part, without_parts
from armqp.arms._tree import Joint, joints_above, with_mimics

# The joints of a wrist. What is on a tip may overlap their links by design.
WRIST = 3
LINE_NAME = "the tool on {tip}"


def with_line(shapes: Shapes, joints: Sequence[Joint], tip: str, body: int, ends: Array) -> Shapes:
    wrist = with_mimics(joints, {body, *joints_above(joints, body)[-WRIST - 1 :]})
    far = [i for i, part in enumerate(shapes.parts) if part.bodies[0] not in wrist]
    return with_part(shapes, LinkCapsule(LINE_NAME.format(tip=tip), (body, body), ends, 0.0), far)


def without_lines_beyond(shapes: Shapes, tip: str, flange: Array) -> Shapes:
    """A line that ends at the flange belongs to the arm, and stays."""
    lines = [i for i, part in enumerate(shapes.parts) if part.link == LINE_NAME.format(tip=tip)]
    ending = [i for i in lines if is_same(shapes.parts[i].ends[1], flange)]
    gone = [i for i in lines if i > max(ending, default=-1)]
    return without_parts(shapes, gone) if gone else shapes

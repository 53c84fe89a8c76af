"""A tool on a tip: the tip moves to its end, and the line from the old tip is kept clear."""

from dataclasses import replace

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm, Frame, LinkCapsule, frame_named, joints_above, with_part

# The joints of a wrist. What is on a tip may overlap their links by design.
WRIST = 3


def with_tool(arm: Arm, pose: Array, tip: str, solid: bool) -> Arm:
    body, offset = frame_named(arm, tip)
    tool, shapes = Frame(body, offset @ pose), arm._shapes
    if shapes and solid and pose[:3, 3].any():
        ends = np.array([offset[:3, 3], tool.offset[:3, 3]])
        hand = set(joints_above(arm, body)[-WRIST - 1 :])
        for other, joint in enumerate(arm._joints):
            hand |= {other} if joint.mimics and joint.parent in hand else set()
        far = [i for i, part in enumerate(shapes.parts) if part.bodies[0] not in {body, *hand}]
        shapes = with_part(shapes, LinkCapsule(f"the tool on {tip}", (body, body), ends, 0.0), far)
    return replace(
        arm,
        _frames=arm._frames | {tip: tool},
        _shapes=shapes,
        _unread=arm._unread and arm._unread.then(with_tool, pose, tip, solid),
    )

"""A tool on a tip: the tip moves to its end, and the line from the old tip is kept clear."""

from dataclasses import replace

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm, Frame, LinkCapsule, Shapes, frame_named, joints_above, with_part

# The joints of a wrist. What is on a tip may overlap their links by design.
WRIST = 3
# In metres. A tip that is no further beyond its hand lies on the surface.
FLUSH = 1e-3


def with_tool(arm: Arm, pose: Array, tip: str, solid: bool) -> Arm:
    body, offset = frame_named(arm, tip)
    tool, shapes = Frame(body, offset @ pose), arm.shapes
    if shapes and solid and pose[:3, 3].any():
        shapes = _with_line(arm, shapes, tip, np.array([offset[:3, 3], tool.offset[:3, 3]]))
    return replace(
        arm,
        frames=arm.frames | {tip: tool},
        shapes=shapes,
        unread_shapes=arm.unread_shapes and arm.unread_shapes.then(with_tool, pose, tip, solid),
    )


def with_bare_tips_covered(arm: Arm, shapes: Shapes) -> Shapes:
    """A file often gives a tool as an empty link beyond the flange. It gets a line, from where the
    hand's shapes end as seen from the last joint. A tip between the fingers gets none."""
    for tip in arm.tips:
        body, offset = frame_named(arm, tip)
        if body < 0 or (length := np.linalg.norm(point := offset[:3, 3])) == 0:
            continue
        hand = {body, *_followers(arm, {body})}
        poses, way = arm.kinematics.bodies(arm.home), point / length
        covered = 0.0
        for part in (part for part in shapes.parts if part.bodies[0] in hand):
            seen = np.linalg.inv(poses[body]) @ poses[part.bodies[0]]
            covered = max(covered, _extent(part, way @ seen[:3, :3]) + way @ seen[:3, 3])
        if length - covered > FLUSH:
            shapes = _with_line(arm, shapes, tip, np.array([covered * way, point]))
    return shapes


def _extent(part: LinkCapsule, way: Array) -> float:
    """How far it reaches along a unit vector."""
    if len(part.hull):
        return float((part.hull @ way).max() + part.skin)
    axis = part.ends[1] - part.ends[0]
    across = np.linalg.norm(np.cross(axis, way)) / (np.linalg.norm(axis) or 1) if part.flat else 1
    return float((part.ends @ way).max() + part.radius * across)


def _followers(arm: Arm, bodies: set[int]) -> set[int]:
    found = set[int]()
    for other, joint in enumerate(arm.joints):
        found |= {other} if joint.mimics and joint.parent in bodies | found else set()
    return found


def _with_line(arm: Arm, shapes: Shapes, tip: str, ends: Array) -> Shapes:
    body = frame_named(arm, tip).body
    wrist = {body, *joints_above(arm, body)[-WRIST - 1 :]}
    wrist |= _followers(arm, wrist)
    far = [i for i, part in enumerate(shapes.parts) if part.bodies[0] not in wrist]
    return with_part(shapes, LinkCapsule(f"the tool on {tip}", (body, body), ends, 0.0), far)

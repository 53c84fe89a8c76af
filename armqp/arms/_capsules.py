"""The capsules that stand for an arm among obstacles."""

from collections.abc import Sequence

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm, LinkCapsule, capsule_ends, reach_of, sample_postures

ORIGIN = np.zeros(3)


def capsules_of(arm: Arm, link_radius: float) -> Sequence[LinkCapsule]:
    return arm._shapes.capsules if arm._shapes else skeleton_capsules(arm, link_radius)


def skeleton_capsules(arm: Arm, radius: float) -> list[LinkCapsule]:
    """From each joint to the next, and on to the tips."""
    capsules = []
    for i, joint in enumerate(arm._joints):
        if (parent := joint.parent) >= 0:
            bodies, end = (
                ((parent, i), ORIGIN)
                if joint.prismatic
                else ((parent, parent), joint.placement[:3, 3])
            )
            capsules.append(
                LinkCapsule(_link_after(arm, parent), bodies, np.array([ORIGIN, end]), radius)
            )
    for tip in arm.tips:
        body, offset = arm._frames[tip]
        ends = np.array([ORIGIN, offset[:3, 3]])
        capsules.append(LinkCapsule(_link_after(arm, body), (body, body), ends, radius))
    # A link without length lies inside its neighbours, unless it has none.
    long = [one for one in capsules if one.bodies[0] != one.bodies[1] or one.ends.any()]
    return long or capsules


def _link_after(arm: Arm, body: int) -> str:
    named = (
        name for name, frame in arm._frames.items() if frame.body == body and name not in arm.tips
    )
    return next(named, f"the link after {arm.joint_names[arm._joints[body].variable]}")


def capsule_table(arm: Arm, capsules: Sequence[LinkCapsule]) -> Array:
    """A row for each of the core's armqp_capsule."""
    places = [capsule_ends(arm, capsules, q) for q in sample_postures(arm)]
    bolted = np.ptp(places, axis=0).max(axis=-1) < 1e-9 * reach_of(arm)
    rows = zip(capsules, bolted, strict=True)
    return np.array(
        [
            [*one.bodies, *one.ends.flat, *fixed, one.radius, len(one.hull), one.skin]
            for one, fixed in rows
        ],
        float,
    )

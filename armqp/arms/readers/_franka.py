"""Franka's position-based velocity limit, as limits of the kinds that an Arm has."""

import dataclasses
import re

from armqp._errors import InputError
from armqp.arms._arm import Arm

FRANKA_TAG = "position_based_velocity_limits"
FRANKA_KEYS = ("velocity_offset", "deceleration_limit")
# libfranka's kMaxJointAcceleration, in rad/s^2.
MOST_ACCELERATION = 9.999
# The acceleration limit over the curve's deceleration, A / a below. More costs more of the range.
SHARE = 0.75
# Each FR3 joint's lower and upper end, speed, offset and deceleration, from libfranka's
# rate_limiting.h.
FR3 = (
    (-2.7501, 2.7501, 2.62, 0.30, 6.0),
    (-1.7918, 1.7918, 2.62, 0.20, 2.585),
    (-2.9065, 2.9065, 2.62, 0.20, 3.5),
    (-3.0481, -0.1458, 2.62, 0.30, 4.0),
    (-2.8101, 2.8101, 5.26, 0.35, 17.0),
    (0.54092, 4.5205, 4.18, 0.35, 5.5),
    (-3.0196, 3.0196, 5.26, 0.35, 17.0),
)
FR3_JOINT = re.compile(r"(?:.*[_/])?fr3_(?!.*finger)(?:.*_)?joint([1-7])")


def inside_franka_curve(
    limits: dict[str, float], offset: float, deceleration: float
) -> dict[str, float]:
    """At the distance d from an end of its range, the robot allows v <= sqrt(2 a d) - offset, so it
    asks for d >= (v + offset)^2 / 2a. A tick keeps at least v^2 / 2A to the end of its own range.
    With A < a, the first exceeds the second by at most offset^2 / 2(a - A), so that is taken off
    each end. This holds at any rate and any `limit_time`."""
    if offset == deceleration == 0:
        return {}
    if offset < 0 or deceleration <= 0:
        raise InputError(f"{FRANKA_TAG} needs a positive {' and '.join(FRANKA_KEYS)}")
    acceleration = min(SHARE * deceleration, MOST_ACCELERATION)
    inset = offset**2 / (2 * (deceleration - acceleration))
    return {
        "q_min": limits["q_min"] + inset,
        "q_max": limits["q_max"] - inset,
        "qd_max": limits["qd_max"],
        "qdd_max": acceleration,
    }


def with_fr3_curves(arm: Arm) -> Arm:
    """An FR3 keeps the curve even if its file leaves it out, as older URDFs and all MJCFs do."""
    enforced = dict(arm._enforced)
    for name in set(arm.joint_names) - enforced.keys():
        if found := FR3_JOINT.fullmatch(name):
            low, high, speed, offset, deceleration = FR3[int(found[1]) - 1]
            limits = {"q_min": low, "q_max": high, "qd_max": speed}
            enforced[name] = inside_franka_curve(limits, offset, deceleration)
    return dataclasses.replace(arm, _enforced=enforced)

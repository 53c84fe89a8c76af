"""Franka's position-based velocity limit, as limits of the kinds that an Arm has."""

from armqp._errors import InputError

FRANKA_TAG = "position_based_velocity_limits"
FRANKA_KEYS = ("velocity_offset", "deceleration_limit")
# libfranka's kMaxJointAcceleration, in rad/s^2.
MOST_ACCELERATION = 9.999
# A / a. A larger share costs more of the range.
SHARE = 0.75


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

"""Why a first q may be far outside the limits."""

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm

# In radians. No arm is pushed this far past its range.
FAR = 0.25


def likely_slip(arm: Arm, q: Array) -> str | None:
    turning = ~np.array(arm.prismatic)

    def excess(angles: Array) -> Array:
        return np.asarray(np.maximum(angles - arm.q_max, arm.q_min - angles) * turning)

    if (outside := excess(q)).max() <= FAR:
        return None
    j = int(outside.argmax())
    found = (
        f"joint {arm.joint_names[j]!r} reads {q[j]:.4g}, far outside its range of "
        f"{arm.q_min[j]:.4g} to {arm.q_max[j]:.4g}, and the arm is being led back."
    )
    turned = q - 2 * np.pi * (outside > FAR) * np.sign(q - arm.home)
    as_degrees = excess(np.radians(q)).max() <= 1e-3
    if excess(turned).max() <= 1e-3 and not (as_degrees and abs(q).max() > 2 * np.pi):
        return f"{found} It would fit after a turn of 2 pi: are the angles wrapped?"
    return f"{found} q would fit as degrees, but armqp takes radians" if as_degrees else None

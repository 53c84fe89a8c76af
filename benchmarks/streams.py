"""Streams of QPs, recorded from a controller at 1 kHz."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import armqp

Array = NDArray[np.float64]
TICKS, DT = 2000, 0.001
ARMS = ("puma560", "panda", "planar6")
CONDITIONS = ("free", "bounds", "singular")
# The PUMA560's wrist, the Panda's elbow and the planar arm are all but straight.
NEAR_SINGULAR = {
    "puma560": [0, 0.785, -3.142, 0, 0.02, 0],
    "panda": [0, 0.4, 0, -0.52, 0, 1.5, 0.8],
    "planar6": [0, 0.02, 0.02, 0.02, 0.02, 0.02],
}
# Preferred speeds that put about half of the ticks on a bound.
PRESSURE = {"puma560": 0.55, "panda": 1.8, "planar6": 0.55}


class QP(NamedTuple):
    W: Array
    q: Array
    J: Array
    b: Array
    lb: Array
    ub: Array


def record(name: str, condition: str, dense: bool) -> list[QP]:
    """Every QP is feasible. Under "bounds", a swinging preferred velocity presses on the limits."""
    arm = armqp.load_arm(name).with_limits(qdd_max=np.inf)
    singular = condition == "singular"
    task = {"puma560": "pose" if singular else "position", "panda": "pose", "planar6": "xy"}[name]
    if condition == "bounds":
        arm = arm.with_limits(qd_max=0.8 if name == "panda" else 0.6)
    q = np.array(NEAR_SINGULAR[name]) if singular else arm.home
    controller, stream = armqp.Controller(arm, DT, task), []
    weights, phases = np.linspace(2, 1, arm.n), np.arange(arm.n)
    for t in np.arange(TICKS) * DT:
        J = arm.jacobian(q)
        W = J.T @ J + np.diag(weights) / 4 if dense else np.diag(weights)
        # A twist that some joint motion within the limits produces can always be met.
        motion = (0.02 if singular else 0.4) * np.cos(2 * np.pi * t + phases)
        preferred = np.sin(3 * np.pi * t + 2 * phases) * (PRESSURE[name] * (condition == "bounds"))
        q = q + DT * controller.step_velocity(q, J @ motion, W=W, linear=-W @ preferred).qd
        qp = controller.qp
        assert qp is not None
        stream.append(QP(W, qp.q, qp.J, qp.J @ motion, qp.lb, qp.ub))
    return stream

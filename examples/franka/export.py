"""Writes the controller that main.cpp runs:  python export.py fr3 arm.armqp

Not run on hardware. The FR3's limits are those of libfranka 0.21.3, and the Panda's those of the
model `panda-rated`. The two robots have the same geometry.
"""

import argparse

import numpy as np

import armqp

# Toward an end of its range, an FR3 joint may go at sqrt(2 DECELERATION distance) - OFFSET.
LOWER = np.array([-2.7501, -1.7918, -2.9065, -3.0481, -2.8101, 0.54092, -3.0196])
UPPER = np.array([2.7501, 1.7918, 2.9065, -0.1458, 2.8101, 4.5205, 3.0196])
DECELERATION = np.array([6.0, 2.585, 3.5, 4.0, 17.0, 5.5, 17.0])
OFFSET = np.array([0.3, 0.2, 0.2, 0.3, 0.35, 0.35, 0.35])


def controller(robot: str) -> armqp.Controller:
    arm = armqp.load_arm("panda-rated")
    if robot == "fr3":
        # At the speed v, the FR3 asks for the room (v + OFFSET)^2 / (2 DECELERATION), and armqp
        # keeps v limit_time + v^2 / (2 qdd_max). Each term of the first is covered by one setting.
        inset = OFFSET**2 / (2 * DECELERATION)
        arm = arm.with_limits(
            q_min=LOWER + inset,
            q_max=UPPER - inset,
            qd_max=[2.62, 2.62, 2.62, 2.62, 5.26, 4.18, 5.26],
            qdd_max=np.minimum(DECELERATION, 10.0),
            qddd_max=5000.0,
        )
    # The reserves are for three lost packets, for the rate limiter's taper below the top speed,
    # and for a q_d that libfranka reports in single precision from 0.18 on.
    arm = arm.with_limits(
        q_min=arm.q_min + 0.01,
        q_max=arm.q_max - 0.01,
        qd_max=0.96 * arm.qd_max,
        qdd_max=0.9 * arm.qdd_max,
        qddd_max=0.8 * arm.qddd_max,
    )
    return armqp.Controller(
        arm,
        dt=0.001,
        drive="position",
        servo_lag=0.01,  # assumed: compare q with q_d on your arm
        limit_time=0.1,  # at least OFFSET / DECELERATION
        objective="drift-free",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robot", choices=["fr3", "panda"])
    parser.add_argument("file")
    args = parser.parse_args()
    controller(args.robot).export(args.file, overwrite=True)

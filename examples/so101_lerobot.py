"""An SO-101 moves its gripper to a point, through LeRobot. Ctrl-C brakes.

    python so101_lerobot.py so101.urdf PORT ID 0.25 0 0.15

What arrives is the point of the wrist's roll axis that is level with the jaws' tips.
Not run on hardware. Read against LeRobot 0.4.4 and 0.7.1. LeRobot's zero is the middle of the range
that was swept in calibration, so take a URDF with that zero, such as so101_new_calib.urdf.
Start with the arm resting: connecting turns the torque off for a moment. At the end it stays on.
"""

import argparse
import signal
import threading
import time

import numpy as np
from lerobot.robots.so_follower import SO101Follower, SO101FollowerConfig

import armqp

DT, CLOSE_ENOUGH, TIMEOUT = 1 / 30, 0.001, 10.0
LAG = 0.1  # assumed: measure yours


def on_the_roll_axis(arm: armqp.Arm) -> armqp.Arm:
    """The roll's zero is wherever it stood in calibration, so its true angle is unknown. The URDF's
    tip lies 8 mm off that axis, and could be anywhere on a circle round it."""
    roll, pose, tool = arm.joint_names.index("wrist_roll"), arm.fk(arm.home), np.eye(4)
    velocity, axis = arm.jacobian(arm.home)[:, roll].reshape(2, 3)
    tool[:3, 3] = pose[:3, :3].T @ np.cross(axis, velocity)
    any_reading = {"q_min": {"wrist_roll": -np.pi}, "q_max": {"wrist_roll": np.pi}}
    return arm.with_tool(tool, solid=False).with_limits(**any_reading)


def reach(robot, arm, point, interrupted) -> str:
    controller = armqp.Controller(
        arm,
        DT,
        task="position",
        drive="position",
        servo_lag=LAG,
        max_lead=0.15,  # well over the servos' sag, which must not count as blocked
        max_speed=0.15,
        locked=["wrist_roll"],  # it cannot move the tip, and its true range is unknown
    )
    keys = [f"{name}.pos" for name in arm.joint_names]  # without the gripper, which stays as it is
    outcome, at_rest, began = "", 0.0, time.monotonic()
    before = began - DT
    while True:
        now, observation = time.monotonic(), robot.get_observation()
        q = np.radians([observation[key] for key in keys])
        # The servos stood still through a long pause, so the set-point must not leap over it.
        elapsed, before = min(now - before, 3 * DT), now
        if outcome:
            command = controller.stop(q, elapsed=elapsed)
        else:
            command = controller.step(q, point, elapsed=elapsed)
        robot.send_action(dict(zip(keys, np.degrees(command.q).tolist(), strict=True)))
        # Of the set-point: sag is not made up for, and shows only in command.position_error.
        miss = np.linalg.norm(arm.fk(command.q)[:3, 3] - point)
        if outcome:
            at_rest = 0 if command.qd.any() else at_rest + elapsed
            if at_rest > 4 * LAG:  # the joints trail their set-point
                return outcome
        elif interrupted.is_set():
            outcome = "interrupted"
        elif command.status == "blocked":
            outcome = "blocked"
        elif miss < CLOSE_ENOUGH:
            outcome = "arrived"
        elif now - began > TIMEOUT:
            outcome = f"{1e3 * miss:.0f} mm short: {command.status}"
        time.sleep(max(now + DT - time.monotonic(), 0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("urdf")
    parser.add_argument("port")
    parser.add_argument("id", help="the name that the arm was calibrated under")
    parser.add_argument("point", type=float, nargs=3, help="x, y and z in metres, from the base")
    args = parser.parse_args()

    arm = on_the_roll_axis(armqp.load_arm(args.urdf, tip="gripper_frame_link"))
    arm = arm.with_limits(qd_max=1.0, qdd_max=6.0)  # the URDF allows 10 rad/s
    config = SO101FollowerConfig(
        port=args.port,
        id=args.id,
        use_degrees=True,  # else positions are -100 to 100 over each range
        disable_torque_on_disconnect=False,  # else the arm falls
    )
    with SO101Follower(config) as robot:
        interrupted = threading.Event()
        signal.signal(signal.SIGINT, lambda *_: interrupted.set())
        outcome = reach(robot, arm, args.point, interrupted)
    if outcome != "arrived":
        raise SystemExit(outcome)


if __name__ == "__main__":
    main()

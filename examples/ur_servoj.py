"""A Universal Robots arm follows poses from a slower thread, through ur_rtde's servoJ.

    python ur_servoj.py ur5_robot.urdf ADDRESS

The flange draws a level circle of 10 cm across, from where it is. The arm brakes when the poses
cease, when it is blocked, and on Ctrl-C. Not run on hardware. Read against ur_rtde 1.6.5.
"""

import argparse
import signal
import threading
import time

import numpy as np
from rtde_control import RTDEControlInterface
from rtde_receive import RTDEReceiveInterface

import armqp

LOOKAHEAD, GAIN = 0.05, 300  # servoJ takes 0.03 to 0.2 s, and 100 to 2000
POSE_RATE, STALE_AFTER = 30, 0.2
RADIUS, SECONDS = 0.05, 6.0


def draw_circle(stream, start) -> None:
    """Where a teleoperation device or a policy would be."""
    began = time.monotonic()
    while (now := time.monotonic()) < began + SECONDS:
        angle = np.pi * (1 - np.cos(np.pi * (now - began) / SECONDS))
        pose = start.copy()
        pose[:2, 3] += RADIUS * np.array([1 - np.cos(angle), np.sin(angle)])
        stream.push(pose, now)
        time.sleep(1 / POSE_RATE)


def follow(control, receive, controller, stream, interrupted) -> str:
    dt, outcome, at_rest = controller.dt, "", 0.0
    before = time.monotonic() - dt
    while True:
        period = control.initPeriod()
        now, q = time.monotonic(), receive.getActualQ()
        # The robot held the last set-point through a long pause, so the next must not leap over it.
        elapsed, before = min(now - before, 3 * dt), now
        if not outcome and interrupted.is_set():
            outcome = "interrupted"
        if not outcome and stream.age(now) > STALE_AFTER:
            outcome = "stale"
        if outcome:
            command = controller.stop(q, elapsed=elapsed)
        else:
            command = controller.step(q, *stream.at(now), elapsed=elapsed)
            outcome = "blocked" if command.status == "blocked" else ""
        # No keywords are accepted. The zeros are a speed and an acceleration that go unused.
        if not control.servoJ(command.q.tolist(), 0.0, 0.0, dt, LOOKAHEAD, GAIN):
            return "the robot has stopped its program"
        control.waitPeriod(period)
        at_rest = at_rest + elapsed if outcome and not command.qd.any() else 0
        if at_rest > 4 * LOOKAHEAD:  # the joints trail their set-point
            return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("urdf")
    parser.add_argument("address")
    parser.add_argument("--rate", type=int, choices=[125, 500], default=125, help="a CB3 needs 125")
    args = parser.parse_args()

    # The pendant's frame is `base`, which is half a turn about z from `base_link`.
    arm = armqp.load_arm(args.urdf, tip="tool0", base="base").with_limits(qd_max=1.0, qdd_max=4.0)
    dt = 1 / args.rate
    lag = LOOKAHEAD + 2 * dt  # assumed: measure yours
    controller = armqp.Controller(arm, dt, drive="position", servo_lag=lag, max_speed=0.25)

    receive = RTDEReceiveInterface(args.address)
    control = RTDEControlInterface(args.address, args.rate)  # the rate that waitPeriod keeps
    try:
        interrupted = threading.Event()
        signal.signal(signal.SIGINT, lambda *_: interrupted.set())
        q = receive.getTargetQ()
        controller.reset(q=q)
        stream, start = armqp.Stream(POSE_RATE), arm.fk(q)
        stream.push(start, time.monotonic())  # an empty stream is stale
        source = threading.Thread(target=draw_circle, args=(stream, start), daemon=True)
        source.start()
        outcome = follow(control, receive, controller, stream, interrupted)
    finally:
        control.servoStop()
        control.stopScript()
    if outcome != "stale" or source.is_alive():
        raise SystemExit(outcome)


if __name__ == "__main__":
    main()

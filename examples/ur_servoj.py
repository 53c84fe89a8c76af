"""A Universal Robots arm follows poses from a slower thread, through ur_rtde's servoJ.

    python ur_servoj.py ur5_robot.urdf ADDRESS

The flange draws a level circle of 10 cm across, from where it is. The arm brakes when the poses
cease, when it is blocked, and on Ctrl-C. The pendant's speed slider slows all of it down.
Not run on hardware. Read against ur_rtde 1.6.5.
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


class RobotClock:
    """The speed slider and the safety limits slow the robot's time, and so must slow ours. Else the
    set-point runs away from the joints. The stream and the controller both keep this time."""

    def __init__(self, receive, dt) -> None:
        self.receive, self.dt, self.now, self.before = receive, dt, 0.0, time.monotonic() - dt

    def tick(self) -> float:
        """The robot's seconds since the last tick."""
        wall = time.monotonic()
        # The robot held the last set-point through a long pause, so the next must not leap over it.
        elapsed = min(wall - self.before, 3 * self.dt) * self.receive.getSpeedScalingCombined()
        self.now, self.before = self.now + elapsed, wall
        return elapsed


def draw_circle(stream, start, clock) -> None:
    """Where a teleoperation device or a policy would be."""
    while (now := clock.now) < SECONDS:
        angle = np.pi * (1 - np.cos(np.pi * now / SECONDS))
        pose = start.copy()
        pose[:2, 3] += RADIUS * np.array([1 - np.cos(angle), np.sin(angle)])
        stream.push(pose, now)
        time.sleep(1 / POSE_RATE)


def follow(control, receive, controller, stream, clock, interrupted) -> str:
    dt, outcome, at_rest = controller.dt, "", 0.0
    set_point = receive.getTargetQ()
    while True:
        period = control.initPeriod()
        elapsed, q = clock.tick(), receive.getActualQ()
        if not outcome and interrupted.is_set():
            outcome = "interrupted"
        if not outcome and stream.age(clock.now) > STALE_AFTER:
            outcome = "stale"
        if outcome and not elapsed:  # The robot stands still, and cannot be braked any further.
            return outcome
        if outcome:
            command = controller.stop(q, elapsed=elapsed)
            set_point, at_rest = command.q.tolist(), 0 if command.qd.any() else at_rest + elapsed
        elif elapsed:
            command = controller.step(q, *stream.at(clock.now), elapsed=elapsed)
            set_point, outcome = command.q.tolist(), "blocked" * (command.status == "blocked")
        # No keywords are accepted. The zeros are a speed and an acceleration that go unused.
        if not control.servoJ(set_point, 0.0, 0.0, dt, LOOKAHEAD, GAIN):
            return "the robot has stopped its program"
        control.waitPeriod(period)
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
    clock = RobotClock(receive, dt)
    try:
        interrupted = threading.Event()
        signal.signal(signal.SIGINT, lambda *_: interrupted.set())
        q = receive.getTargetQ()
        controller.reset(q=q)
        stream, start = armqp.Stream(POSE_RATE), arm.fk(q)
        stream.push(start, clock.now)  # From here it goes gently, wherever the source begins.
        source = threading.Thread(target=draw_circle, args=(stream, start, clock), daemon=True)
        source.start()
        outcome = follow(control, receive, controller, stream, clock, interrupted)
        if outcome != "stale" or source.is_alive():
            raise SystemExit(outcome)
    finally:
        clock.now = np.inf  # ends the source
        control.servoStop()
        control.stopScript()


if __name__ == "__main__":
    main()

"""A position drive's set-point, and how far it may lead the joints."""

import numpy as np

from armqp._checks import Array
from armqp.control.reference._constants import (
    BRAKING,
    HELD,
    LAST_LEAD,
    LONGEST_TICK,
    MINOR_PART,
    TRAILING,
)
from armqp.control.reference._joints import Joints, Stop, braking_speed, usage

DOWN_AND_UP = np.array([[-1], [1]])


class SetPoint:
    def __init__(self, joints: Joints, q: Array, servo_lag: float) -> None:
        self._joints, self._time = joints, servo_lag + joints.dt
        self.q = q
        # It follows the set-point, but only while it is within max_lead of the joint.
        self._confirmed = q
        # The set-point's recent travel, down and up, which the servos cannot yet have made.
        self._travel = np.zeros((2, len(q)))

    def posture(self, measured: Array) -> Array:
        """What the law steers. Wheels take velocities, so a mobile base is where it is measured,
        plus the travel that its lag has yet to make."""
        dt, of_base = self._joints.dt, np.arange(len(measured)) < self._joints.base_joints
        self.q, self._confirmed = (
            np.where(of_base, measured, q) for q in (self.q, self._confirmed)
        )
        share = of_base * (self._time - dt) / (self._time + dt / 2)
        return np.asarray(self.q + share * (self._travel[1] - self._travel[0]))

    def narrowed(self, box: Array, measured: Array) -> Array:
        """The box, for joints that trail."""
        joints, gap = self._joints, measured - self.q
        q = measured - joints.wraps * 2 * np.pi * np.rint(gap / (2 * np.pi))
        ends = np.array(
            [
                np.minimum(q - joints.lead, self._confirmed),
                np.maximum(q + joints.lead, self._confirmed),
            ]
        )
        self._confirmed = np.clip(self.q, *ends)
        room, free = (
            DOWN_AND_UP * (ends - self.q) + TRAILING * self._travel,
            LAST_LEAD * joints.lead,
        )
        held, A, J = np.where(room < free, room, 0), BRAKING * joints.A, BRAKING * joints.J
        # A set-point that swung back too far would count as free, and charge again.
        for side, j in np.argwhere((held < 0) & np.isfinite(J)):
            back = -DOWN_AND_UP[side, 0]
            swing = Stop(back * joints.qd[j], back * joints.qdd[j], A[j], J[j]).furthest()
            held[side, j] = min(held[side, j] + swing, 0)
        # The braking law of any limit, stretched so that it lets go of a joint that follows.
        time = max(joints.T, TRAILING * self._time)
        speed = braking_speed(held / (1 - held.clip(0) / free), time, A, J)
        return np.asarray(np.clip(DOWN_AND_UP * np.where(room < free, speed, np.inf), *box))

    def waiting(self, command: Array, box: Array) -> Array:
        """The whole command, slowed until it fits that box. Only a joint with a minor part in the
        motion is left behind."""
        allowed, unit = np.clip(command, *box), self._joints.unit
        lost = abs(command - allowed) / unit / (MINOR_PART * usage(command, unit) + HELD)
        kept = np.divide(allowed, command, out=0 * command, where=allowed * command > 0)
        return np.asarray(np.clip(min(np.maximum(kept, 1 - lost).min(), 1) * command, *box))

    def late_share(self) -> float:
        """Of its command, what a tick that came too late may keep."""
        joints = self._joints
        return min(min(LONGEST_TICK * joints.dt, joints.T) / joints.elapsed, 1)

    def advance(self, command: Array) -> None:
        step = self._joints.elapsed * command
        fading = np.exp(-self._joints.elapsed / self._time)
        self.q, self._travel = self.q + step, fading * self._travel + (DOWN_AND_UP * step).clip(0)

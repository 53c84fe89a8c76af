"""A position drive as stages of the tick. A velocity drive needs none."""

import numpy as np

from armqp._checks import Array
from armqp.control.reference._box import BrakingProfile
from armqp.control.reference._motion import BRAKING, LONGEST_TICK, Motion, braking_speed, usage

LAST_LEAD = 0.25  # the share of max_lead in which a joint counts as blocked
MINOR_SPEED = 0.1  # of the fastest joint's: a joint that loses less does not hold the others
TRAILING = 2.0  # how much further a pure delay trails than a first-order lag, rounded up
DOWN_AND_UP = np.array([[-1], [1]])


class PositionDrive:
    """Steers its own set-point, and keeps that from running ahead of a joint that is blocked."""

    def __init__(self, m: Motion) -> None:
        self._motion, self._servo_time = m, m.settings.servo_lag + m.dt
        # `_confirmed` follows the set-point, but only while that is within max_lead of the joint.
        # `_travel` is the set-point's, down and up, and decays with the servos' lag.
        self.set_point, self._confirmed = np.zeros((2, m.n))
        self._travel = np.zeros((2, m.n))

    def posture(self, measured: Array) -> Array:
        """To steer from. Wheels take velocities, so a mobile base is where it is measured, plus the
        travel that its lag has yet to make."""
        m = self._motion
        self.set_point = np.where(m.of_base | m.first_tick, measured, self.set_point)
        self._confirmed = np.where(m.of_base | m.first_tick, measured, self._confirmed)
        share = m.of_base * m.settings.servo_lag / (self._servo_time + m.dt / 2)
        return np.asarray(self.set_point + share * (self._travel[1] - self._travel[0]))

    def bound_lead(self, steady: Array) -> Array:
        """The box, narrowed for the joints that trail."""
        m, lead = self._motion, self._motion.limits["max_lead"]
        turns = m.limits["wraps"] * np.rint((m.measured - self.set_point) / (2 * np.pi))
        q = m.measured - 2 * np.pi * turns
        ends = np.minimum(q - lead, self._confirmed), np.maximum(q + lead, self._confirmed)
        self._confirmed = np.clip(self.set_point, *ends)
        left = DOWN_AND_UP * (np.array(ends) - self.set_point) + TRAILING * self._travel
        free, A, Z = LAST_LEAD * lead, BRAKING * m.qdd_max, BRAKING * m.qddd_max
        trails = left < free
        left = np.where(trails, left, 0)
        # A set-point that swung back too far would count as free, and run ahead again.
        for side, j in np.argwhere((left < 0) & np.isfinite(Z)):
            back = -DOWN_AND_UP[side, 0]
            swing = BrakingProfile(back * m.qd[j], back * m.qdd[j], A[j], Z[j]).forward_travel()
            left[side, j] = min(left[side, j] + swing, 0)
        # The braking law of any limit, stretched so that it rises to infinity at LAST_LEAD.
        time = max(m.T, TRAILING * self._servo_time)
        speed = braking_speed(left / (1 - left.clip(0) / free), time, A, Z)
        return np.asarray(np.clip(DOWN_AND_UP * np.where(trails, speed, np.inf), *steady))

    def wait_together(self, command: Array, box: Array) -> Array:
        """Slows the whole command to fit that box. Only a minor joint is left behind."""
        allowed, unit = np.clip(command, *box), self._motion.unit
        lost = abs(command - allowed) / unit / (MINOR_SPEED * usage(command, unit) + 1e-16)
        kept = np.divide(allowed, command, out=0 * command, where=allowed * command > 0)
        return np.asarray(np.clip(min(np.maximum(kept, 1 - lost).min(), 1) * command, *box))

    def shorten_late_step(self, command: Array, box: Array) -> Array:
        """The servos stood still while a late tick was awaited."""
        longest = min(LONGEST_TICK * self._motion.dt, self._motion.T)
        return np.asarray(np.clip(min(longest / self._motion.elapsed, 1) * command, *box))

    def advance(self, velocity: Array) -> None:
        step = self._motion.elapsed * velocity
        decay = np.exp(-self._motion.elapsed / self._servo_time)
        self.set_point = self.set_point + step
        self._travel = decay * self._travel + (DOWN_AND_UP * step).clip(0)

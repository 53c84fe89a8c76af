"""How the robot takes its commands, as stages of the tick."""

import numpy as np

from armqp._checks import Array
from armqp.control.reference._box import BrakingProfile
from armqp.control.reference._inputs import Cost, Level, stacked
from armqp.control.reference._lag import LagEstimator
from armqp.control.reference._motion import BRAKING, LONGEST_TICK, Motion, braking_speed, usage

VELOCITY_LAGS = 4  # the approach to a limit takes at least so many lags
POSITION_LAGS = 2
LAST_LEAD = 0.25  # the share of max_lead in which a joint counts as blocked
LEAD_TOLERANCE = 1e-4  # a set-point that is further beyond its bound has overrun it
MINOR_SPEED = 0.1  # of the fastest joint's: a joint that loses less does not hold the others
RESTORE_DAMPING = 1e-6  # of the rows that go on while others wait
ROUND_OFF = 1e-10  # a joint with a lesser part in a row does not serve it
TRAILING = 2.0  # how much further a pure delay trails than a first-order lag, rounded up
DOWN_AND_UP = np.array([[-1], [1]])


class Servos:
    """Of either drive: their lag, and the travel that those which take velocities still owe."""

    def __init__(self, m: Motion) -> None:
        self._motion, self._estimator, self._velocity = m, LagEstimator(m), np.zeros(m.n)

    def observe(self, measured: Array, h: float) -> None:
        m, stated = self._motion, self._motion.settings
        if not stated.servo_lag:
            m.servo_lag = self._estimator.learn(measured, h)
            lags = POSITION_LAGS if stated.position_drive else VELOCITY_LAGS
            response = (m.servo_lag > 0) * (2 * m.dt + lags * m.servo_lag)
            m.T = max(stated.limit_time, response)
            m.loop_time = 0 if stated.position_drive else response / 2
        decay = np.exp(-h / m.servo_lag) if m.servo_lag else 0
        self._velocity = m.qd + decay * (self._velocity - m.qd)
        m.behind = m.owed = m.servo_lag * self._velocity


class PositionDrive:
    """Steers its own set-point, and keeps that from running ahead of a joint that is blocked."""

    def __init__(self, m: Motion) -> None:
        self._motion = m
        # `_confirmed` follows the set-point, but only while that is within max_lead of the joint.
        # `_travel` is the set-point's, down and up, and decays with the servos' lag.
        # `_left` is how much further it may go.
        self.set_point, self._confirmed = np.zeros((2, m.n))
        self._travel, self._left = np.zeros((2, 2, m.n))

    @property
    def _servo_time(self) -> float:
        return self._motion.servo_lag + self._motion.dt

    def posture(self, measured: Array) -> Array:
        """To steer from. Wheels take velocities, so a mobile base is where it is measured, plus the
        travel that its lag has yet to make."""
        m = self._motion
        m.q = self.set_point = np.where(m.of_base | m.first_tick, measured, self.set_point)
        self._confirmed = np.where(m.of_base | m.first_tick, measured, self._confirmed)
        m.behind = np.where(m.of_base, m.behind, m.unwrapped(self.set_point - measured))
        lead, q = m.limits["max_lead"], self.set_point + m.unwrapped(measured - self.set_point)
        ends = np.minimum(q - lead, self._confirmed), np.maximum(q + lead, self._confirmed)
        self._confirmed = np.clip(self.set_point, *ends)
        self._left = DOWN_AND_UP * (np.array(ends) - self.set_point) + TRAILING * self._travel
        m.led_back = -(DOWN_AND_UP * (self._left < -LEAD_TOLERANCE * m.unit)).sum(axis=0)
        return m.stepped(m.of_base * m.behind)

    def bound_lead(self, steady: Array) -> Array:
        """The box, narrowed for the joints that trail."""
        m, lead, left = self._motion, self._motion.limits["max_lead"], self._left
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

    def wait(self, command: Array, box: Array, levels: list[Level], cost: Cost) -> Array:
        """Slows each task that a blocked joint serves, and those below that share its joints."""
        m = self._motion
        if not levels:
            return np.asarray(np.clip(_common_share(command, box, m.unit) * command, *box))
        of_joints, of_rows = np.ones(m.n), []
        for level in levels:
            above = of_joints.copy()
            for task in level.tasks:
                own = (abs(task.J) * np.outer(task.per_unit, m.unit) > ROUND_OFF).any(axis=0)
                share = _common_share(own * command, np.where(own, box, 0), m.unit)
                share = above[own].min(initial=share)
                of_joints[own] = np.minimum(of_joints[own], share)
                of_rows += [share] * len(task.J)
        # A task that goes on may share joints with one that waits.
        slowed, rows, shares = of_joints * command, stacked(levels), np.array(of_rows)
        J, per_unit, shares = (
            one[shares > shares.min()] for one in (rows.J, rows.per_unit, shares)
        )
        inverse = cost.inverse(J, RESTORE_DAMPING / (cost.heaviest * per_unit**2))
        return np.asarray(np.clip(slowed + inverse @ (shares * (J @ command) - J @ slowed), *box))

    def shorten_late_step(self, command: Array, box: Array) -> Array:
        """The servos stood still while a late tick was awaited."""
        longest = min(LONGEST_TICK * self._motion.dt, self._motion.T)
        return np.asarray(np.clip(min(longest / self._motion.elapsed, 1) * command, *box))

    def advance(self, velocity: Array) -> None:
        step = self._motion.elapsed * velocity
        decay = np.exp(-self._motion.elapsed / self._servo_time)
        self.set_point = self.set_point + step
        self._travel = decay * self._travel + (DOWN_AND_UP * step).clip(0)


def _common_share(command: Array, box: Array, unit: Array) -> float:
    """At which the command fits the box. Only a minor joint is left behind."""
    allowed = np.clip(command, *box)
    lost = abs(command - allowed) / unit / max(MINOR_SPEED * usage(command, unit), 1e-16)
    kept = np.divide(allowed, command, out=0 * command, where=allowed * command > 0)
    return float(min(np.maximum(kept, 1 - lost).min(), 1))

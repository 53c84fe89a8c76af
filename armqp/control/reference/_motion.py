"""The joints as a tick finds them, and the braking law that every limit shares."""

from typing import Any

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import is_differential
from armqp.control._setup import Setup

BRAKING = 0.5  # the share of the acceleration and jerk limits that a braking law counts on
ROW_BRAKING = 0.2  # the same for a row, since several bind at once
LONGEST_TICK = 3.0  # in dt, that the guarantees cover


def braking_speed(distance: Any, time: Any, deceleration: Any, jerk: Any) -> Any:
    """The v that solves distance = v time + v^2 / (2 deceleration). Under a jerk limit,
    (distance / v)^3 grows by distance / jerk."""
    to_go = (time + np.sqrt(time**2 + 2 * abs(distance) / deceleration)) / 2
    return distance / np.cbrt(to_go**3 + abs(distance) / jerk)


def landing_share(gap_over_jerk: Any, tick: float) -> Any:
    """The share of a velocity difference to close in this tick, so that it is not overshot."""
    return np.minimum(tick / (tick / 4 + np.sqrt(tick**2 / 16 + gap_over_jerk / 2)), 1)


def usage(vector: Array, limits: Array) -> float:
    """The largest |vector| / limit. It is never zero."""
    return float((abs(vector) / limits).max()) + 1e-300


def row_braking(G: Array, limits: Array) -> Array:
    """For each row, the deceleration or jerk that it counts on from the joints that move it."""
    return np.asarray(ROW_BRAKING * (abs(G) * np.where(G != 0, limits, 0)).sum(axis=1))


class Motion:
    """The joints' limits, and what each tick takes from the last commands. A differential base has
    positions in the world, but a forward velocity and a sideways one, which moves nothing."""

    def __init__(self, setup: Setup) -> None:
        arm, limits, settings = setup.tooled, setup.limits, setup.settings
        self.n, self.settings, self.dt, self.T = arm.n, settings, settings.dt, settings.limit_time
        self.unit = np.where(arm.prismatic, settings.length, 1)
        self.tol = setup.options["tol"]
        self.tolerance = max(1e-7 / self.T, 10 * self.tol)
        self.arm, self.limits, self.free = arm, limits, limits["locked"] == 0
        self.q_min, self.q_max = limits["q_min"], limits["q_max"]
        self.qd_max = np.where(self.free, limits["qd_max"], 0)
        self.qdd_max, self.qddd_max = limits["qdd_max"], limits["qddd_max"]
        self.jerk_limited = bool(np.isfinite(self.qddd_max).any())
        self.acceleration_limited = self.jerk_limited or bool(np.isfinite(self.qdd_max).any())
        self.of_base = np.arange(arm.n) < (3 if setup.base else 0)  # its x, y and yaw
        self.differential = is_differential(arm)
        self.stiffness_share = np.ones(arm.n)  # scales each joint's part in the braking time

        self.qd, self.qdd, self.trend, self.last_ideal = np.zeros((4, arm.n))
        self.stopping_time = 0.0  # from the last command
        self.lag = 0.0  # the time to catch up with the ideal command, filtered
        self.uneven = False  # the caller measures the ticks, so they may be short or long
        self.first_tick, self.time = True, 0.0
        self.servo_lag = settings.servo_lag  # as stated, or else as learned so far
        self.loop_time = 0.0  # the least time constant of feedback, from a learned lag
        self.owed = np.zeros(arm.n)  # the travel that the joints' lag has yet to make
        self.behind = np.zeros(arm.n)  # the same, but a position servo's is measured, with its sag
        self.led_back = np.zeros(arm.n)  # the way in which a set-point is led back to its joint

    def begin(self, q: Array, measured: Array, elapsed: float | None) -> None:
        """Takes the posture to steer from, and predicts that of the middle of the tick."""
        self.q, self.measured, self.elapsed = q, measured, elapsed or self.dt
        self.uneven |= elapsed is not None
        self.time += 0 if self.first_tick else self.elapsed
        self.approach_time = self.T + self.uneven * LONGEST_TICK * self.dt  # to a margin
        self._take_half_step(self.dt / 2 * (self.qd + self.dt * self.trend))

    def correct(self, command: Array, allowed: float) -> bool:
        """Moves the middle toward the command's, until what J misses is only `allowed`."""
        error = self.dt / 2 * command - self.half_step
        drift = np.linalg.norm(error / self.unit) * np.linalg.norm(self.dt * command / self.unit)
        if drift > allowed:
            self._take_half_step(self.half_step + (1 - allowed / drift) * error)
        return bool(drift > allowed)

    def _take_half_step(self, half_step: Array) -> None:
        self.half_step, self.halfway = half_step, self.stepped(half_step)
        if self.differential:
            cosine, sine = np.cos(self.halfway[2]), np.sin(self.halfway[2])
            self.heading = np.array([[cosine, -sine], [sine, cosine]])

    def record(self, command: Array, ideal: Array) -> None:
        qdd = (command - self.qd) / self.elapsed
        # The smaller of the last two accelerations. If they alternate, half predicts their mean.
        self.trend = np.clip(self.qdd, -abs(qdd), abs(qdd)) / (1 + (qdd * self.qdd < 0))
        # A joint that passes the ideal while it still accelerates has not caught up with it.
        closing = qdd - (ideal - self.last_ideal) / self.elapsed
        overshoot = np.minimum(closing**2, qdd**2) / (2 * ROW_BRAKING * self.qddd_max)
        gap = abs(ideal - command) + overshoot
        self.qd, self.qdd, self.last_ideal, self.first_tick = command, qdd, ideal, False
        # Under jerk limits it falls no sooner than the joints brake, or it would swing with them.
        lag = self.braking_time(gap) / BRAKING
        time = self.T + (self.jerk_limited and lag < self.lag) * BRAKING * self.lag
        self.lag = self.filtered(self.lag, lag, time)

    def filtered(self, last: float, now: float, time: float | None = None) -> float:
        """A first-order filter with this time, or T. In the first tick, it starts at `now`."""
        gain = 1 if self.first_tick else self.elapsed / ((time or self.T) + self.elapsed)
        return float(last + gain * (now - last))

    def braking_time(self, qd: Array) -> float:
        qd, A, Z = self.stiffness_share * qd, self.qdd_max, self.qddd_max
        ramps = np.minimum(np.minimum(A, 1e100) / Z, 2 * np.sqrt(abs(qd) / Z))
        return usage(qd, A) + float(np.hypot(ramps.max(), self.dt) - self.dt)

    @property
    def settling_time(self) -> float:
        """The time constant of the quickest decay that the arm can follow to rest."""
        return self.T + self.dt + self.stopping_time + self.lag

    def unwrapped(self, change: Array) -> Array:
        """Less the whole turns of joints that may be reported wrapped."""
        return np.asarray(change - 2 * np.pi * self.limits["wraps"] * np.rint(change / (2 * np.pi)))

    def in_base_axes(self, rows: Array) -> Array:
        """Rows for velocities in the world, as rows for the law's variables."""
        if not self.differential:
            return rows
        forward = rows[..., :2] @ self.heading[:, :1]
        return np.concatenate([forward, 0 * forward, rows[..., 2:]], axis=-1)

    def stepped(self, step: Array) -> Array:
        """Where a step of the law's variables leads. A differential base goes along its arc."""
        return self.q + self.in_world_axes(step, 1)

    def in_world_axes(self, qd: Array, time: float) -> Array:
        """The mean velocity over that time."""
        if not self.differential:
            return qd
        yaw = self.q[2] + time * qd[2] / 2
        return np.append(qd[0] * np.array([np.cos(yaw), np.sin(yaw)]), qd[2:])

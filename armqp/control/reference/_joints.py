"""The joints: their state, the braking laws, and the boxes that their limits allow."""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from armqp._checks import Array
from armqp.control.reference._constants import BRAKING, RETURN_DEPTH, SHORTEST_TICK
from armqp.core._tables import Table

# The core's number for that kind of base.
DIFFERENTIAL = 2


def braking_speed(room: Any, lag: Any, acceleration: Any, jerk: Any) -> Any:
    """The v with room = v lag + v^2 / 2 acceleration. Jerk adds room / jerk to (room / v)^3."""
    time = (lag + np.sqrt(lag**2 + 2 * abs(room) / acceleration)) / 2
    return room / np.cbrt(time**3 + abs(room) / jerk)


def landing_share(gap_over_jerk: float, tick: float) -> float:
    """The share of a gap in velocity to close in one tick, so that it is not overshot."""
    return min(tick / (tick / 4 + float(np.sqrt(tick**2 / 16 + gap_over_jerk / 2))), 1.0)


def usage(vector: Array, limits: Table) -> float:
    return float((abs(vector) / limits).max()) + 1e-300


class Stop:
    """One joint's quickest stop: the acceleration ramps to -peak, stays, and ramps back to zero."""

    def __init__(self, v: float, a: float, A: float, J: float) -> None:
        A, J = min(A, 1e100), min(J, 1e200)
        self.sense = -1.0 if v + a * abs(a) / (2 * J) < 0 else 1.0
        self.v, self.a, self.J = self.sense * v, self.sense * a, J
        top = max(self.v + a * a / (2 * J), 1e-200)
        peak = self.peak = min(np.sqrt(J * top), max(A, -self.a))
        self.times = [max(self.a + peak, 0) / J, max(top / peak - peak / J, 0), peak / J]

    def offset(self, time: float) -> float:
        x, v, a = 0.0, self.v, self.a
        for length, jerk in zip(self.times, (-self.J, 0, self.J), strict=True):
            t = min(max(time, 0), length)
            x += t * (v + t * (a / 2 + t * jerk / 6))
            v, a, time = v + t * (a + t * jerk / 2), -self.peak, time - t
        return self.sense * x

    def furthest(self) -> float:
        """In the positive direction. A joint that brakes too hard already will turn back."""
        if self.sense > 0:
            return max(self.offset(np.inf), 0)
        root = np.sqrt(max(self.a**2 + 2 * self.J * self.v, 0))
        return self.offset(-2 * self.v / (root + self.a)) if self.v < 0 else 0


class Joints:
    """The limits, and what one tick tells the next of the motion."""

    def __init__(self, limits: Table, unit: Array, dt: float, limit_time: float, base: int) -> None:
        self.q_min, self.q_max, top = limits["q_min"], limits["q_max"], limits["qd_max"]
        self.A, self.J, self.lead = limits["qdd_max"], limits["qddd_max"], limits["max_lead"]
        self.wraps, locked = limits["wraps"], limits["locked"]
        self.free, self.unit, self.dt, self.T = locked == 0, unit, dt, limit_time
        self.base_joints, self.differential = 3 * (base > 0), base == DIFFERENTIAL
        self.of_arm = self.free & (np.arange(len(unit)) >= self.base_joints)
        self.heading, self.felt = np.eye(2), np.ones(len(unit))
        self.rated, self.top = top, np.where(self.free, top, 0)
        self.smooth = bool(np.isfinite(self.J).any())
        self.gradual = self.smooth or bool(np.isfinite(self.A).any())
        self.q, self.qd, self.qdd, self.trend, self.ideal = np.zeros((5, len(unit)))
        self.measured = self.q
        self.trailing = 0.0  # how long the measured joints run behind their commands
        self.lag, self.base_speed, self.elapsed, self.uneven = 0.0, 0.0, dt, False

    def steered(self, rows: Array) -> Array:
        """Rows for the world's velocities, as rows for the law's. Those of a differential base are
        its forward speed, and a sideways one that nothing acts on."""
        if not self.differential:
            return rows
        forward = rows[..., :2] @ self.heading[:, :1]
        return np.concatenate([forward, 0 * forward, rows[..., 2:]], axis=-1)

    def stepped(self, step: Array) -> Array:
        """Where a step of the law's variables leads."""
        return self.q + self.in_world(step, step[2] / 2 if self.differential else 0)

    def in_world(self, velocity: Array, turn: float) -> Array:
        """With a differential base turned that much further than it is."""
        if not self.differential:
            return velocity
        yaw = self.q[2] + turn
        return np.append(velocity[0] * np.array([np.cos(yaw), np.sin(yaw)]), velocity[2:])

    def advance(self, command: Array, ideal: Array) -> None:
        qdd = (command - self.qd) / self.elapsed
        # The change that has lasted two ticks. Half of a swing is taken back, to leave its mean.
        self.trend = np.clip(self.qdd, -abs(qdd), abs(qdd)) / (1 + (qdd * self.qdd < 0))
        self.qd, self.qdd, self.ideal = command, qdd, ideal
        catching_up = self.braking_time(self.felt * (ideal - command)) / BRAKING
        self.lag += (catching_up - self.lag) * self.elapsed / (self.T + self.elapsed)

    def braking_time(self, qd: Array) -> float:
        ramps = np.minimum(np.minimum(self.A, 1e100) / self.J, 2 * np.sqrt(abs(qd) / self.J))
        return usage(qd, self.A) + float(np.hypot(ramps.max(), self.dt) - self.dt)

    def steady_box(self) -> Array:
        """From the position and velocity limits."""
        lower, upper = ([self._speed(j, sense) for j in range(len(self.q))] for sense in (-1, 1))
        return np.array([np.minimum(np.negative(lower), upper), upper])

    def tick_box(self, steady: Array) -> Array:
        """As near to the steady box as the acceleration and jerk limits allow."""
        box = np.clip(steady, self.qd - self.elapsed * self.A, self.qd + self.elapsed * self.A)
        for j in np.flatnonzero(np.isfinite(self.J)).tolist():
            for side, sense in enumerate((-1, 1)):
                # The fastest command after which the quickest stop still keeps all four limits.
                ends = sense * self.stopping(j), sense * self._toward(j, sense * self.top[j], 0)
                rate = 1 / self.elapsed
                box[side, j] = sense * self._fastest(
                    j, sense, -sense * self.qd[j] * rate, rate, ends
                )
        return box

    def stopping(self, j: int) -> float:
        """The next command of the quickest stop."""
        stop = self._toward(j, 0, self.dt * (SHORTEST_TICK if self.uneven else 1))
        return min(max(stop, self._toward(j, -self.top[j], 0)), self._toward(j, self.top[j], 0))

    def stop_after(self, j: int, command: float) -> tuple[Any, float]:
        """If the joint stops after this command: its offset by time, and how long that takes."""
        h, A, J = self.elapsed, self.A[j], self.J[j]
        stop = Stop(command, (command - self.qd[j]) / h, A, J)
        # A stop in steps is close to a smooth one that begins in the middle of the tick.
        stop = Stop(command, stop.sense * max(stop.a - J * h / 2, -stop.peak), A, J)

        def offset(t: float) -> float:
            return command * min(t, h) + stop.offset(max(t, h) - h / 2) - stop.offset(h / 2)

        return offset, h + max(sum(stop.times) - h / 2, 0)

    def _room(self, j: int, sense: int) -> float:
        return float(self.q_max[j] - self.q[j] if sense > 0 else self.q[j] - self.q_min[j])

    def _speed(self, j: int, sense: int) -> float:
        room, top = self._room(j, sense), float(self.top[j])
        if room == np.inf or top == 0:
            return top
        if room < 0:
            room -= min(RETURN_DEPTH * self.unit[j], (self.q_max[j] - self.q_min[j]) / 2)
            return max(float(braking_speed(room, self.T, self.A[j], self.J[j])), -top)
        speed = min(float(braking_speed(room, self.T, self.A[j], np.inf)), top)
        if self.J[j] == np.inf:
            return speed
        return self._fastest(j, sense, min(sense * self.qdd[j], 0), 0, (0, speed))

    def _fastest(self, j: int, sense: int, a: float, slope: float, ends: Any) -> float:
        """The highest speed v between the ends that has room to stop, at a + slope * v."""

        def shortage(v: float) -> float:
            qdd = a + slope * v
            peak = max(v + max(qdd, 0) * qdd / (2 * self.J[j]), 0)
            needed = self.T * peak + Stop(v, qdd, self.A[j], self.J[j]).furthest()
            return float(needed - self._room(j, sense))

        if shortage(ends[1]) <= 0:
            return float(ends[1])
        return float(ends[0] if shortage(ends[0]) >= 0 else brentq(shortage, *ends, xtol=1e-14))

    def _toward(self, j: int, velocity: float, shortest: float) -> float:
        """The command on the quickest way to a steady velocity, if no tick is under `shortest`."""
        h, A, J, gap = self.elapsed, self.A[j], self.J[j], velocity - self.qd[j]
        a, free = gap / h, J * shortest / 2 if np.inf > J else np.inf
        if np.isfinite(gap) and abs(gap) > h * free:
            a = np.sign(gap) * (free + braking_speed(abs(gap) - h * free, h, J, np.inf))
        return float(self.qd[j] + h * np.clip(np.clip(a, *(self.qdd[j] + [-J * h, J * h])), -A, A))

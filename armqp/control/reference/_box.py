"""The boxes of joint velocities that the joints' limits allow. A box is (lower, upper)."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from armqp._checks import Array
from armqp.control.reference._motion import Motion, braking_speed

RETURN_DEPTH = 1e-4  # a joint outside its range aims this far in, so that it arrives
SHORTEST_TICK = 0.1  # in dt, that the guarantees cover


class BrakingProfile:
    """One joint's quickest stop: the acceleration ramps to -peak, stays, and ramps back to zero."""

    def __init__(self, v: float, a: float, A: float, Z: float) -> None:
        a = a if np.isfinite(Z) else 0.0  # without a jerk limit, the acceleration has no past
        A, Z = min(A, 1e100), min(Z, 1e200)
        self.sense = -1.0 if v + a * abs(a) / (2 * Z) < 0 else 1.0
        self.v, self.a, self.Z = self.sense * v, self.sense * a, Z
        top = max(self.v + a * a / (2 * Z), 1e-200)
        peak = self.peak = min(np.sqrt(Z * top), max(A, -self.a))
        self.times = [max(self.a + peak, 0) / Z, max(top / peak - peak / Z, 0), peak / Z]

    def offset(self, time: float) -> float:
        x, v, a = 0.0, self.v, self.a
        for length, jerk in zip(self.times, (-self.Z, 0, self.Z), strict=True):
            t = min(max(time, 0), length)
            x += t * (v + t * (a / 2 + t * jerk / 6))
            v, a, time = v + t * (a + t * jerk / 2), -self.peak, time - t
        return self.sense * x

    def forward_travel(self) -> float:
        """At its furthest in the positive direction. A joint that brakes too hard turns back."""
        if self.sense > 0:
            return max(self.offset(np.inf), 0)
        root = np.sqrt(max(self.a**2 + 2 * self.Z * self.v, 0))
        return self.offset(-2 * self.v / (root + self.a)) if self.v < 0 else 0


def steady_box(m: Motion) -> Array:
    """From the position and velocity limits."""
    down, up = ([_speed_toward(m, j, sense) for j in range(m.n)] for sense in (-1, 1))
    return np.array([np.minimum(np.negative(down), up), up])


def tick_box(m: Motion, steady: Array) -> Array:
    """As near to the steady box as the acceleration and jerk limits allow."""
    box = np.clip(steady, m.qd - m.elapsed * m.qdd_max, m.qd + m.elapsed * m.qdd_max)
    for j in np.flatnonzero(np.isfinite(m.qddd_max)).tolist():
        for side, sense in enumerate((-1, 1)):
            # The fastest command after which the quickest stop still keeps all four limits.
            ends = sense * stopping_command(m, j), sense * _toward(m, j, sense * m.qd_max[j], 0)
            rate = 1 / m.elapsed
            box[side, j] = sense * _fastest(m, j, sense, -sense * m.qd[j] * rate, rate, *ends)
    return box


def stopping_command(m: Motion, j: int) -> float:
    """The next command of the joint's quickest stop."""
    stop = _toward(m, j, 0, m.dt * (SHORTEST_TICK if m.uneven else 1))
    return min(max(stop, _toward(m, j, -m.qd_max[j], 0)), _toward(m, j, m.qd_max[j], 0))


def stop_after(m: Motion, j: int, command: float) -> tuple[Callable[[float], float], float]:
    """If the joint stops after this command: its offset by time, and how long that takes."""
    h, A, Z = m.elapsed, m.qdd_max[j], m.qddd_max[j]
    stop = BrakingProfile(command, (command - m.qd[j]) / h, A, Z)
    # A stop in steps is close to a continuous one that begins in the middle of the tick.
    stop = BrakingProfile(command, stop.sense * max(stop.a - Z * h / 2, -stop.peak), A, Z)

    def offset(t: float) -> float:
        return command * min(t, h) + stop.offset(max(t, h) - h / 2) - stop.offset(h / 2)

    return offset, h + max(sum(stop.times) - h / 2, 0)


def _distance_to_end(m: Motion, j: int, sense: int) -> float:
    return float(m.q_max[j] - m.q[j] if sense > 0 else m.q[j] - m.q_min[j])


def _speed_toward(m: Motion, j: int, sense: int) -> float:
    distance, top = _distance_to_end(m, j, sense), float(m.qd_max[j])
    if distance == np.inf or top == 0:
        return top
    if distance < 0:
        distance -= min(RETURN_DEPTH * m.unit[j], (m.q_max[j] - m.q_min[j]) / 2)
        return max(float(braking_speed(distance, m.T, m.qdd_max[j], m.qddd_max[j])), -top)
    speed = min(float(braking_speed(distance, m.T, m.qdd_max[j], np.inf)), top)
    if m.qddd_max[j] == np.inf:
        return speed
    return _fastest(m, j, sense, min(sense * m.qdd[j], 0), 0, 0, speed)


def _fastest(m: Motion, j: int, sense: int, a: float, slope: float, *ends: float) -> float:
    """The highest v between the ends that can stop in range, with the acceleration a + slope v."""

    def overrun(v: float) -> float:
        qdd = a + slope * v
        peak = max(v + max(qdd, 0) * qdd / (2 * m.qddd_max[j]), 0)
        travel = BrakingProfile(v, qdd, m.qdd_max[j], m.qddd_max[j]).forward_travel()
        return float(m.T * peak + travel - _distance_to_end(m, j, sense))

    if overrun(ends[1]) <= 0:
        return ends[1]
    return ends[0] if overrun(ends[0]) >= 0 else float(brentq(overrun, *ends, xtol=1e-14))


def _toward(m: Motion, j: int, velocity: float, shortest: float) -> float:
    """The command that reaches a steady velocity soonest, if no later tick is under `shortest`."""
    h, A, Z, gap = m.elapsed, m.qdd_max[j], m.qddd_max[j], velocity - m.qd[j]
    a, free = gap / h, Z * shortest / 2 if np.isfinite(Z) else np.inf
    if np.isfinite(gap) and abs(gap) > h * free:
        a = np.sign(gap) * (free + braking_speed(abs(gap) - h * free, h, Z, np.inf))
    return float(m.qd[j] + h * np.clip(np.clip(a, m.qdd[j] - Z * h, m.qdd[j] + Z * h), -A, A))

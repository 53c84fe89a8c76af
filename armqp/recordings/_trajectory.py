"""A run's motion at another rate, from rest to rest and inside the limits.

The ticks' positions are the control points of a cubic B-spline. Its velocity, acceleration and
jerk are weighted means of the ticks' own, so they keep the limits at every instant.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from armqp._checks import Array
from armqp._errors import InputError, warn
from armqp.arms._arm import RATES, Arm
from armqp.control._controller import Controller

MOST_VALUES = 100_000_000
LOOKS = 500
LONGEST_STOP = 60.0
# Ticks of rest that pin the spline's ends.
PADDING = 4
# Of what the limits allow in one period, and at most in radians or metres: motion that is left off.
NEGLIGIBLE, MOST_LEFT_OFF = 1e-3, 1e-6


class Trajectory(NamedTuple):
    times: Array
    q: Array
    qd: Array
    qdd: Array


def resampled(
    arm: Arm, times: Array, q: Array, dt: float, rate: float, tolerance: float
) -> Trajectory:
    ticks = np.arange(math.ceil(times[-1] / dt - 1e-6) + 1) * dt
    if len(ticks) != len(times) or abs(ticks - times).max() > 1e-6 * dt:
        q = _on_even_ticks(times, q, ticks)
    motion = _Motion(arm, q, dt, rate)
    # The spline sets out one tick before the run. That shows only between the first two ticks.
    for delay in (0.0, dt):
        if (slowness := _slowness(arm, trajectory := motion.sampled(delay, 1), rate)) <= 1:
            slowness = 1
            break
    else:
        trajectory = motion.sampled(delay, slowness := max(slowness, motion.slowness()))
        warn(
            f"the run's ticks are uneven. To keep the limits, the export takes {slowness:.3g} "
            "times as long"
        )
    way = _straying(arm, q, trajectory, (ticks + delay) * slowness) if rate * dt < 1 else 0
    if way > tolerance:
        warn(
            f"at {rate:g} Hz, straight moves between the points take the tip up to "
            f"{1e3 * way:.3g} mm from the motion that was checked. Raise the rate"
        )
    return trajectory


def _straying(arm: Arm, q: Array, trajectory: Trajectory, times: Array) -> float:
    """Looked at where the joints stray most."""
    joined = np.column_stack([np.interp(times, trajectory.times, one) for one in trajectory.q.T])
    worst = np.argsort(-abs(joined - q).max(axis=1))[:LOOKS]
    ways = [(arm.fk(joined[k], tip) - arm.fk(q[k], tip))[:3, 3] for k in worst for tip in arm.tips]
    return float(np.linalg.norm(ways, axis=1).max())


def _on_even_ticks(times: Array, q: Array, ticks: Array) -> Array:
    """Past the end, the last speed carries on."""
    beyond = q[-1] + (q[-1] - q[-2]) / (times[-1] - times[-2])
    known = np.append(times, times[-1] + 1)
    return np.column_stack([np.interp(ticks, known, one) for one in np.vstack([q, beyond]).T])


class _Motion:
    def __init__(self, arm: Arm, q: Array, dt: float, rate: float) -> None:
        self.arm, self.dt, self.rate, run_ticks = arm, dt, rate, len(q)
        self.q = q = np.vstack([q, _stop(arm, q, dt)])
        self.padded = np.pad(q, ((PADDING, PADDING), (0, 0)), "edge")
        knots = dt * (np.arange(len(self.padded) + 4) - PADDING - 2)
        self.spline = BSpline(knots, self.padded, 3)
        allowed = np.min([getattr(arm, r) / rate**k for k, r in enumerate(RATES, 1)], axis=0)
        far = abs(q - q[-1]) > np.minimum(NEGLIGIBLE * allowed, MOST_LEFT_OFF)
        self.end = dt * max(run_ticks - 1, int(np.flatnonzero(far.any(axis=1)).max(initial=0)) + 2)

    def sampled(self, delay: float, slowness: float) -> Trajectory:
        count = math.ceil((self.end + delay) * slowness * self.rate - 1e-6) + 1
        if count * self.arm.n > MOST_VALUES:
            raise InputError(
                f"rate is too high: it gives {count:,} points, and this arm's limit is "
                f"{MOST_VALUES // self.arm.n:,}"
            )
        times = np.arange(max(count, 2)) / self.rate
        when = (times / slowness - delay).clip(max=self.dt * len(self.q))
        q, qd, qdd = (self.spline(when, order) / slowness**order for order in range(3))
        stride = 1 / (self.rate * self.dt)
        if not delay and abs(stride - round(stride)) < 1e-9 * stride:
            q = self.q[np.rint(when / self.dt).astype(int).clip(max=len(self.q) - 1)]
        q = q.clip(self.q.min(axis=0), self.q.max(axis=0))
        # ros2_control refuses a trajectory whose last point has any velocity.
        q[0], qd[[0, -1]], qdd[[0, -1]] = self.q[0], 0, 0
        return Trajectory(times, q, qd, qdd)

    def slowness(self) -> float:
        return _slowness_of(self.arm, self.padded, 1 / self.dt)


def _stop(arm: Arm, q: Array, dt: float) -> Array:
    """The ticks that bring the joints to rest, if the run ends on the move."""
    before, last = np.diff(np.pad(q, ((2, 0), (0, 0)), "edge")[-3:], axis=0) / dt
    controller, commands = Controller(arm, dt), list[Array]()
    controller.reset(last, (last - before) / dt)
    while len(commands) * dt < LONGEST_STOP and (qd := controller.stop().qd).any():
        commands.append(qd)
    return np.asarray(q[-1] + dt * np.cumsum(np.reshape(commands, (-1, arm.n)), axis=0))


def _slowness(arm: Arm, trajectory: Trajectory, rate: float) -> float:
    return _slowness_of(arm, np.pad(trajectory.q, ((3, 3), (0, 0)), "edge"), rate)


def _slowness_of(arm: Arm, q: Array, rate: float) -> float:
    """By how much time must be stretched for the finite differences to keep the limits."""
    rounding, needed = 8 * np.finfo(float).eps * max(abs(q).max(), 1), 0.0
    for order, name in enumerate(RATES, 1):
        steps = (abs(np.diff(q, order, axis=0)).max(axis=0) - 2**order * rounding).clip(0)
        needed = max(needed, (steps * rate**order / getattr(arm, name)).max() ** (1 / order))
    return needed / (1 + 1e-9)

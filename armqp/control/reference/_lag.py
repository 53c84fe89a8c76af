"""The servos' lag, learned from the readings where the set-up states none."""

import numpy as np

from armqp._checks import Array
from armqp.control.reference._box import SHORTEST_TICK
from armqp.control.reference._motion import Motion

LONGEST_LAG = 0.25  # that is learned. A joint that trails by twice as much is held up
NOISE_TIME = 0.03  # of the low-pass filter
SAMPLE_TIME = 0.0075  # readings that come sooner add little to it, and are skipped
DRIFT_TIME = 0.5  # of the high-pass filter
LEAST_EVIDENCE = 1e-4  # of the squared speeds' integral: with less, a joint may only be noisy
MOST_EVIDENCE = 1.0  # older moves are forgotten
MOST_NOISE = 0.02  # a reading that is further off is a glitch


class LagEstimator:
    """A joint trails the sum of its commands by its lag times its speed. Both sides are band-pass
    filtered, and the lag is their ratio by least squares."""

    def __init__(self, m: Motion) -> None:
        self._motion = m
        self._reading: Array | None = None
        # The commanded and the measured velocity, after one low-pass filter and after two.
        self._once, self._twice = np.zeros((2, 2, m.n))
        self._sums = np.zeros((2, m.n))
        self._step, self._noise = np.zeros((2, m.n))
        self._sent, self._unread = np.zeros(m.n), 0.0  # since the last reading that was taken

    def learn(self, measured: Array, elapsed: float) -> float:
        """The lag of the slowest joint."""
        m, last = self._motion, self._reading
        sent, h = self._sent, self._unread = self._sent + elapsed * m.qd, self._unread + elapsed
        if last is not None and h < SAMPLE_TIME:
            return m.servo_lag
        self._reading, self._sent, self._unread = measured.copy(), 0 * sent, 0.0
        if last is None:
            return 0
        travel = m.unwrapped(measured - last).clip(-np.pi, np.pi)
        if m.differential:
            yaw = measured[2] - travel[2] / 2
            travel[:2] = travel[:2] @ [np.cos(yaw), np.sin(yaw)], 0
        self._once += h / (NOISE_TIME + h) * (np.array([sent, travel]) / h / m.unit - self._once)
        self._twice += h / (DRIFT_TIME + h) * (self._once - self._twice)
        asked, speed = self._once - self._twice
        trail = DRIFT_TIME * (self._twice[0] - self._twice[1])
        # A reading that turns back tells how noisy the encoder is.
        before, self._step = self._step, travel / m.unit
        turned = (before * self._step < 0) * np.minimum(abs(self._step - before) / 2, MOST_NOISE)
        noise = self._noise = np.maximum(turned, DRIFT_TIME / (DRIFT_TIME + h) * self._noise)
        # Only motion that was both commanded and made counts: not noise, a push or a block.
        weight = np.clip(speed, np.minimum(asked, 0), np.maximum(asked, 0))
        weight *= (NOISE_TIME * abs(speed) > noise) & (abs(trail) < 2 * LONGEST_LAG * abs(speed))
        self._sums += h * weight * np.array([trail, speed])
        self._sums *= MOST_EVIDENCE / max(self._sums[1].sum(), MOST_EVIDENCE)
        prior = LEAST_EVIDENCE + noise**2 / NOISE_TIME
        lag = min(float((self._sums[0] / (self._sums[1] + prior)).max()), LONGEST_LAG)
        return lag if lag > SHORTEST_TICK * m.dt else 0

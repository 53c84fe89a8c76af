"""The quickest timing of a joint path, from rest to rest, by toppra."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from armqp._checks import Array
from armqp._errors import InputError

# Of each limit. The rest is for feedback, and for what happens between the points of the grid.
SHARE = 0.985
SAMPLES = 2000


@dataclass(frozen=True)
class Timing:
    """Distance over time: polynomial pieces, averaged over `window` seconds, then slowed."""

    pieces: Any
    window: float = 0.0
    time_scale: float = 1.0

    @property
    def duration(self) -> float:
        return float(self.time_scale * (self.pieces.x[-1] + self.window))

    def __call__(self, times: Array) -> Array:
        t = (times / self.time_scale).clip(0, self.duration / self.time_scale)
        if self.window == 0:
            return np.asarray(self.pieces(t))
        end = self.pieces.x[-1]
        area, earlier = self.pieces.antiderivative(), (t - self.window).clip(0, end)
        beyond = self.pieces(end) * (t - end).clip(min=0)
        return np.asarray((area(t.clip(max=end)) + beyond - area(earlier)) / self.window)


def steady_timing(length: float, duration: float) -> Timing:
    """From rest to rest, with no regard to limits."""
    coefficients = length * np.array([6, -15, 10, 0, 0, 0]) / duration ** np.arange(5.0, -1, -1)
    return Timing(PPoly(coefficients[:, None], [0, duration]))


def quickest_timing(distances: Array, q: Array, limits: Array) -> Timing:
    """`limits` has rows of velocity, acceleration and jerk. Only jerk may be infinite."""
    velocity, acceleration, jerk = SHARE * limits
    if np.isinf(jerk).all():
        return by_toppra(distances, q, velocity, acceleration)
    # toppra has no jerk limit. A moving average over about a / j seconds bounds the jerk along the
    # path, and a lower acceleration bounds it in the bends.
    path, tried = CubicSpline(distances, q), []
    for share in (1, 0.6, 0.3):
        timing = by_toppra(distances, q, velocity, share * acceleration)
        for window in (share * acceleration / jerk).max() * 2.0 ** np.arange(-1, 4.1, 0.5):
            usage = usage_of(smooth := replace(timing, window=window), path, SHARE * limits)[1]
            tried.append(replace(smooth, time_scale=max(1, usage.max())))
    return min(tried, key=lambda one: one.duration)


def by_toppra(
    distances: Array,
    q: Array,
    velocity: Array,
    acceleration: Array,
    inverse_speeds: Array | None = None,
) -> Timing:
    """`inverse_speeds` are lower bounds on dt/ds, at each of the distances."""
    import toppra

    # The solver's tolerances suit a path that takes about a second.
    unit = distances[-1] / np.linalg.norm(np.diff(q / velocity, axis=0), axis=1).sum()
    rules = [
        toppra.constraint.JointVelocityConstraint(velocity),
        toppra.constraint.JointAccelerationConstraint(acceleration),
    ]
    grid = distances / unit
    if inverse_speeds is not None:
        rules.append(_speed_rule(1 / (unit * inverse_speeds), q.shape[1]))
    solver = toppra.algorithm.TOPPRA(rules, toppra.SplineInterpolator(grid, q), grid, "seidel")
    found = solver.compute_parameterization(0, 0)[1]
    if found is None or not np.isfinite(found).all() or not (found[1:] + found[:-1]).all():
        raise InputError("toppra found no timing for the path. Smooth it, if it is a noisy record")
    speeds = unit * found
    seconds = 2 * np.diff(distances) / (speeds[1:] + speeds[:-1])
    parabolas = [np.diff(speeds) / (2 * seconds), speeds[:-1], distances[:-1]]
    return Timing(PPoly(parabolas, np.r_[0, np.cumsum(seconds)]))


def _speed_rule(speeds: Array, joints: int) -> Any:
    from toppra.constraint import LinearConstraint

    class PathSpeed(LinearConstraint):  # type: ignore[misc]
        def compute_constraint_params(self, path: Any, grid: Array) -> tuple[Any, ...]:
            return *[None] * 6, np.column_stack([0 * speeds, speeds**2])

    rule = PathSpeed()
    rule.dof = joints
    return rule


def usage_of(timing: Timing, path: Any, limits: Array) -> tuple[Array, Array]:
    """Times, and for each the factor by which each limit asks to slow down: (times, 3, columns)."""
    count = int(np.clip(4 * timing.duration / (timing.window or np.inf), SAMPLES, 100 * SAMPLES))
    step = timing.duration / count
    times = step * np.arange(-2, count + 3, dtype=np.float64)
    rates, usage = path(timing(times)), []
    for order, limit in enumerate(limits, 1):
        rates = np.diff(rates, axis=0) / step
        usage.append((abs(rates[1 - order // 2 :][: count + 1]) / limit) ** (1 / order))
    return times[2:-2], np.stack(usage, axis=1)

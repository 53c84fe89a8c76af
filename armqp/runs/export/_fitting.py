"""The spline that keeps the limits and stays within the run's tolerances, as little slowed as that
allows."""

from collections.abc import Callable, Iterator

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm
from armqp.recordings._trajectory import ROUNDING, Motion, Spline, tips_apart
from armqp.sim._resolved import ResolvedScenario

# The share of the tolerances to aim for, since the tips' error is not quite linear in the joints'.
AIM = 0.95
# The time is stretched by this factor while a spline misses the tolerances.
SLOWER = 1.1


class Fitter:
    def __init__(self, scenario: ResolvedScenario, motion: Motion) -> None:
        self._motion, self._arm, check = motion, scenario.arm, scenario.file.check
        self._tolerances = np.maximum(check.tolerances, ROUNDING)
        self._caps = [scenario.setup.settings.max_speed, scenario.setup.settings.max_spin]
        self._tips = scenario.setup.capped_tips

    def smoothest(self) -> tuple[Spline, float]:
        """Inside the arm's own limits, and its time scale, which only uneven ticks make large."""
        return _slowed(
            lambda scale: self._with_stretch(self._arm, self._motion.averaging(scale)), 1
        )

    def closest(self, arm: Arm, time_scale: float) -> tuple[Spline, float]:
        """Inside the limits of `arm`, at this time scale or a larger one."""
        return _slowed(lambda time_scale: self._closest_at(arm, time_scale), time_scale)

    def _closest_at(self, arm: Arm, time_scale: float) -> tuple[Spline, float]:
        for padded in (False, True):
            for spline in self._candidates(time_scale, padded):
                needed = self._with_stretch(arm, spline)[1]
                # Near the end of a range, control points are cut off, and the spline with them.
                if needed <= 1 and self._error(spline, slice(2, -2)) > 1:
                    needed = SLOWER
                if needed <= 1 and (padded or self._error(spline, [1, -2]) <= 1):
                    return spline, needed
        return spline, needed

    def _candidates(self, time_scale: float, padded: bool) -> Iterator[Spline]:
        """The interpolating spline, and then the smoothest within the tolerances: a blend of the
        averaging spline and the interpolating one, whose error is linear in the blend."""
        yield (exact := self._motion.interpolating(time_scale, padded))
        smooth = self._motion.averaging(time_scale, padded)
        share = 1 - AIM / max(self._error(smooth, slice(2, -2)), AIM)
        yield smooth.with_points(smooth.points + share * (exact.points - smooth.points))

    def _error(self, spline: Spline, points: slice | list[int]) -> float:
        """Of these points, as a share of the tolerances."""
        own, wanted = spline.trajectory.q[points], self._motion.at_points_of(spline)[points]
        return float((tips_apart(self._arm, own, wanted) / self._tolerances).max())

    def _with_stretch(self, arm: Arm, spline: Spline) -> tuple[Spline, float]:
        """With the factor by which its time would have to be stretched."""
        needed = max(spline.usage(arm, order).max() ** (1 / order) for order in (1, 2, 3))
        return spline, needed if needed > 1 else self._cap_usage(spline)

    def _cap_usage(self, spline: Spline) -> float:
        arm, shares = self._arm, [0.0]
        times = np.linspace(0, spline.curve.x[-1], len(self._motion.ticks) + 1)
        if arm.mobile_base:
            # The control points' steps bound the speed.
            steps = np.linalg.norm(np.diff(spline.points[:, :2], axis=0), axis=1)
            shares.append(steps.max() / spline.period / arm.mobile_base.max_speed)
        if np.isfinite(self._caps).any():
            states = zip(spline.curve(times), spline.curve(times, 1), strict=True)
            twists: Array = np.array(
                [arm.jacobian(q, tip) @ qd for q, qd in states for tip in self._tips]
            )
            shares.append((np.linalg.norm(twists.reshape(-1, 2, 3), axis=2) / self._caps).max())
        return max(shares)


def _slowed(
    fit: Callable[[float], tuple[Spline, float]], time_scale: float
) -> tuple[Spline, float]:
    """Slowing moves the knots along the run, so each round asks for a little more than it needs."""
    extra = 1e-6
    while (found := fit(time_scale))[1] > 1:
        time_scale *= found[1] * (1 + extra)
        extra = min(4 * extra, 0.01)
    return found[0], time_scale

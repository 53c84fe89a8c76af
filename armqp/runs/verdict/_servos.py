"""Whether position servos caused a failure, from how far the joints are off their set-points."""

import numpy as np

from armqp._checks import Array
from armqp.runs._log import Log
from armqp.runs.verdict._causes import SLOW_SERVOS, Cause, Diagnosis
from armqp.sim._resolved import ResolvedScenario

FLAWS = ("the servos sag", "the servos have a dead band", "the encoders are coarse")


def expected_posture(scenario: ResolvedScenario, log: Log, tick: int) -> Array:
    """Where the joints would be, if they were just `servo_lag` behind their set-points."""
    time = log.t[tick] - scenario.setup.settings.servo_lag
    return np.array([np.interp(time, log.t, joint) for joint in log.commanded_q.T])


def blame_servos(scenario: ResolvedScenario, log: Log, tick: int) -> Diagnosis | None:
    """Why the joints are off the expected posture. None if these servos are perfect."""
    plant, flaws = scenario.file.plant, scenario.flaws
    blocked = log.status(tick) == "blocked"
    unexpected = abs(log.q[tick] - expected_posture(scenario, log, tick)).max()
    if flaws.any() and 2 * flaws.sum(axis=0).max() > unexpected:
        why = f", as {FLAWS[int(flaws.max(axis=1).argmax())]}"
        return Diagnosis(Cause.SAG, why + ", by too much for max_lead" * blocked)
    excess = round(plant.total_lag - scenario.setup.settings.servo_lag, 9)
    if excess:
        more = "more" if excess > 0 else "less"
        return Diagnosis(Cause.SERVOS, f", as the servos lag {more} than the controller allows for")
    if blocked and plant.noise:
        return Diagnosis(Cause.NOISE, ", as the encoders are too noisy for max_lead")
    return SLOW_SERVOS if plant.total_lag else None

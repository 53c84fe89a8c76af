"""The causes that a verdict tells apart, and those that a single tick of the log shows."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.control._hindrance import hindrance
from armqp.runs._log import Log
from armqp.sim._resolved import ResolvedScenario


class Cause(Enum):
    """Each has a number of its own, and a hint for when no setting that was tried helps."""

    OUT_OF_REACH = 1, "Move that part of the path, and check its units, its frame and the tip"
    JOINT_LIMIT = 2, "Move or turn that part of the path"
    TOO_FAST = 3, "Slow the path down, and smooth it if it is a noisy record"
    SINGULARITY = 4, "Move or turn that part of the path"
    BAD_START = 5, "Choose a start that is bent, clear and inside the ranges"
    OBSTACLE = 6, "Give the path more room"
    LOCKED_JOINT = 7, "Lock fewer joints"
    CONSTRAINT = 8, "Loosen those rows"
    OTHER_TASK = 9, "Change one of the paths, or let one task fall short"
    SOLVER_BUDGET = 10, "Give the solver more iterations or time"
    SERVOS = 11, "Slow the path down"
    SAG = 12, "Leave more room for that, or use better servos"
    STREAM = 13, "Send the targets more often, or slow the path down"
    NOISE = 14, "Leave more room for the noise"
    LONG_TICKS = 15, "It may take a shorter dt, or a wider tolerance"
    NOT_AVOIDED = 16, "Give the path more room"
    LOAD = 17, "Change the load's place, its size, or when it is picked up"
    PARKED = 18, "Allow the base a position_tolerance of 1% of the arm's length"

    @property
    def hint(self) -> str:
        return self.value[1]


class Diagnosis(NamedTuple):
    cause: Cause
    why: str = ""
    """The end of the sentence that says what failed."""
    subject: str | None = None
    no_start_helps: bool = False
    """No start posture can cure it, unless that moves the path too."""
    task: int | None = None
    """Whose path is at fault, if not that of the task that missed."""
    gap: float | None = None
    """The clearance that the path would leave, where that is under the margin."""
    hint: str | None = None
    """In place of the cause's usual one."""


UNEXPECTED_LAG = Diagnosis(Cause.SERVOS, ", as the servos lag more than the controller allows for")
SLOW_SERVOS = Diagnosis(Cause.SERVOS, ", as the servos lag: the path is too fast for them")
NOISY_ENCODERS = Diagnosis(Cause.NOISE, ", as the encoders are noisy")
COMPETING_TASK = Diagnosis(Cause.OTHER_TASK, ", as another task needs the same joints")
# The statuses that are a cause in themselves. Any other may be a symptom.
ROOT_CAUSES = {
    "obstacle": Cause.OBSTACLE,
    "constraint": Cause.CONSTRAINT,
    "solver_budget": Cause.SOLVER_BUDGET,
}
FLAWS = ("the servos sag", "the servos have a dead band", "the encoders are coarse")


def from_status(
    scenario: ResolvedScenario, log: Log, tick: int, cause: Cause, lead_in: str = ""
) -> Diagnosis:
    """Names the joint, the cap or the pair of shapes that is behind this tick's status."""
    commands = log.qd[max(tick - 2, 0) : tick + 1]
    closest = log.closest_pair(tick, scenario.shape_names)
    words, subject = hindrance(scenario.arm, log.status(tick), log.q[tick], commands, closest)
    return Diagnosis(cause, f", as {lead_in}{words}", subject)


def expected_posture(scenario: ResolvedScenario, log: Log, tick: int) -> Array:
    """Where the joints would be, if they were just `servo_lag` behind their set-points."""
    time = log.t[tick] - scenario.setup.settings.servo_lag
    return np.array([np.interp(time, log.t, joint) for joint in log.commanded_q.T])


def blame_servos(scenario: ResolvedScenario, log: Log, tick: int) -> Diagnosis | None:
    """Why position servos leave the joints off the expected posture. None if they are perfect."""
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

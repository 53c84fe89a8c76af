"""The causes that a verdict tells apart."""

from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    OUT_OF_REACH = "out_of_reach"
    JOINT_LIMIT = "joint_limit"
    TOO_FAST = "too_fast"
    SINGULARITY = "singularity"
    BAD_START = "bad_start"
    OBSTACLE = "obstacle"
    LOCKED_JOINT = "locked_joint"
    CONSTRAINT = "constraint"
    OTHER_TASK = "other_task"
    SOLVER_BUDGET = "solver_budget"
    SERVOS = "servos"
    SAG = "sag"
    STREAM = "stream"
    NOISE = "noise"
    LONG_TICKS = "long_ticks"
    NOT_AVOIDED = "not_avoided"
    LOAD = "load"
    PARKED = "parked"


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

# What to say when no setting that was tried helps.
HINTS = {
    Cause.OUT_OF_REACH: "Move that part of the path, and check its units, its frame and the tip",
    Cause.JOINT_LIMIT: "Move or turn that part of the path",
    Cause.TOO_FAST: "Slow the path down, and smooth it if it is a noisy record",
    Cause.SINGULARITY: "Move or turn that part of the path",
    Cause.BAD_START: "Choose a start that is bent, clear and inside the ranges",
    Cause.OBSTACLE: "Give the path more room",
    Cause.LOCKED_JOINT: "Lock fewer joints",
    Cause.CONSTRAINT: "Loosen those rows",
    Cause.OTHER_TASK: "Change one of the paths, or let one task fall short",
    Cause.SOLVER_BUDGET: "Give the solver more iterations or time",
    Cause.SERVOS: "Slow the path down",
    Cause.SAG: "Leave more room for that, or use better servos",
    Cause.STREAM: "Send the targets more often, or slow the path down",
    Cause.NOISE: "Leave more room for the noise",
    Cause.LONG_TICKS: "It may take a shorter dt, or a wider tolerance",
    Cause.NOT_AVOIDED: "Give the path more room",
    Cause.LOAD: "Change the load's place, its size, or when it is picked up",
    Cause.PARKED: "Allow the base a position_tolerance of 1% of the arm's length",
}

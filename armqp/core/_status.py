"""The two kinds of status, in the order of the C core's enums."""

from enum import StrEnum


class Status(StrEnum):
    """How a QP solve ended."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    MAX_ITER = "max_iter"
    TIME_LIMIT = "time_limit"


class CommandStatus(StrEnum):
    """Whether a command meets its task and, if not, what holds it back."""

    OK = "ok"
    POSITION_LIMIT = "position_limit"
    VELOCITY_LIMIT = "velocity_limit"
    ACCELERATION_LIMIT = "acceleration_limit"
    LOCKED_JOINT = "locked_joint"
    OBSTACLE = "obstacle"
    CONSTRAINT = "constraint"
    SINGULAR = "singular"
    RECOVERING = "recovering"
    SOLVER_BUDGET = "solver_budget"
    STOPPING = "stopping"
    JERK_LIMIT = "jerk_limit"
    TOOL_SPEED = "tool_speed"
    BLOCKED = "blocked"

"""All that the law knows of a tick, besides a box: levels of task rows, sources and a cost."""

from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.control.reference._motion import Motion

# A damping is a row's miss over its multiplier, against a unit weight.
LEAST_DAMPING = 1e-10  # of a row that is to hold wherever it can
MISS_DAMPING = 1e-6  # of a row that has to miss, where it has no curvature
SINGULAR_SIGMA = 4e-3  # under which a task counts as on a singularity
WEAK_DAMPING = 1e-2  # the sigma^2 under which a direction is weak, and gives way


class Task:
    """Rows J qd = demand, where the demand is twist + gain * error. Each kind is a subclass."""

    weight: Array  # of each row, squared
    per_unit: Array  # of each row: 1 per radian, or per arm length
    rank = 0  # of its rows in most postures, or 0 if they have no singularity
    # The rows are a link's linear and then its angular velocity, or those of `joints`, or neither.
    linear_rows = angular_rows = 0
    joints: tuple[int, ...] = ()

    J: Array
    error: Array
    twist: Array
    demand: Array
    tick_gain = 0.0  # the highest that makes sense in this tick
    least_time = 0.0  # a floor on its time constant
    of_cap = 0.0  # how much of a speed cap its demand asked for, before it was cut

    def __init__(self, m: Motion, row: np.void) -> None:
        self.motion, self.gain, self.priority = m, row["gain"], int(row["level"])

    def evaluate(self, target: Any, twist: Any, box: Array) -> None:
        """Fills J, for the middle of the tick, the error, the twist and tick_gain."""
        raise NotImplementedError

    def curvature(self, u: Array) -> Array:
        """d(J'u)/dq."""
        return np.zeros((self.motion.n, self.motion.n))


class Level:
    """The tasks of one priority, stacked."""

    sigma = np.inf  # their least singular value
    lateral_share = 1.0  # in the slow-down mode, the damping across b over that along it
    damping = 0.0  # that the first pass gave it

    def __init__(self, tasks: list[Task]) -> None:
        self.tasks, self.of_cap = tasks, max(task.of_cap for task in tasks)
        self.J, self.error, self.b, weight, self.per_unit = (
            np.concatenate([getattr(task, name) for task in tasks])
            for name in ("J", "error", "demand", "weight", "per_unit")
        )
        self.weight = weight / (weight / self.per_unit**2).min()
        # Its rows are joint velocities, which are to keep their proportions.
        self.straight = len(tasks) == 1 and bool(tasks[0].joints)

    def norm(self, rows: Array) -> float:
        return float(np.linalg.norm(rows * self.per_unit))

    def curvature(self, u: Array) -> Array:
        loads = np.split(u, np.cumsum([len(task.J) for task in self.tasks])[:-1])
        return np.asarray(sum(t.curvature(load) for t, load in zip(self.tasks, loads, strict=True)))


def stacked(levels: list[Level]) -> Level:
    return Level([task for level in levels for task in level.tasks])


class Cost:
    """x'W x / 2 + linear'x + peak_weight max|x|^2 / 2, which spends the redundancy."""

    linear: Array
    rate: float  # the largest gain behind the linear term
    nominal: Array | None = None  # the velocity from which the metric counts, or None for rest
    plain: bool  # the cost is that distance alone, which the levels already minimise

    def set_weighting(self, m: Motion, W: Array) -> None:
        self.is_vector, self.W = W.ndim == 1, np.diag(W) if W.ndim == 1 else W
        diagonal = np.diag(self.W)
        self.metric = np.where(diagonal > 0, diagonal, diagonal.max() or 1)
        self.scale, in_units = m.free / np.sqrt(self.metric), self.metric * m.unit**2
        self.lightest, self.heaviest = in_units.min(), in_units.max()
        self.peak_weight = m.settings.peak_weight * diagonal[~m.of_base].max()

    def pull_toward(self, velocity: Array) -> None:
        self.linear, self.plain = self.linear - self.W @ velocity, False

    def inverse(self, J: Array, damping: Array) -> Array:
        """The damped pseudo-inverse, in the metric."""
        lifted = J * self.scale**2
        return np.asarray(np.linalg.solve(lifted @ J.T + np.diag(damping), lifted).T)


class Rows(NamedTuple):
    """G x <= h."""

    G: Array
    h: Array
    curvature: Array | float = 0.0  # the norm of d(row)/dq: the stiffness per unit of multiplier
    drift: Array | float = 0.0  # what the row gains in a tick, at the last command


class Source:
    """Of inequality rows. The law begins each in its order of rank, and moves the best command
    until the new rows hold. From then on it shows the source every QP's solution."""

    rows: Rows | None = None  # if they are the same in both passes
    damping = LEAST_DAMPING  # of its rows, if they conflict with the sources above
    per_level = False  # it ranks just above each level, and is begun for each in the first pass
    limits_acceleration = False  # its rows are for the second pass, and allow for the jerk limits
    limits_speed = False  # a straight level is slowed as a whole to its rows

    def begin(self, second: bool, box: Array, best: Array, level: Level | None) -> Rows | None:
        return self.rows

    def add_violated(self, qd: Array, ahead: float = 0.0) -> Rows | None:
        """The rows that qd breaks so many seconds `ahead`, unless the pass has them already."""

    def verify(self, box: Array, command: Array) -> Array:
        """Checks what linear rows cannot promise, and may mend the command inside the box."""
        return command

"""One level: minimise |x - goal|^2 + |J x - b|^2 / damping, as Levenberg and Marquardt do.

The level's multipliers are a force, which falls as the damping rises. The load is that force over
what the arm can bear. The damping is state: each tick moves it one step toward a load of 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.optimize import brentq

from armqp._checks import Array
from armqp.control.reference._cascade import Cascade, Solution, Subproblem
from armqp.control.reference._inputs import (
    LEAST_DAMPING,
    MISS_DAMPING,
    WEAK_DAMPING,
    Cost,
    Level,
    stacked,
)
from armqp.control.reference._motion import Motion, usage

KAPPA = 4.0  # the stiffest curvature that is left undamped, in 1 / limit_time
OVERLOAD, UNDERLOAD = 2.0, 0.0625  # beyond these, the damping is mended in the same tick
CAUTION = 2.0  # how much longer a lower level takes, to leave acceleration to those above
JOINT_SPEED_SHARE = 0.1  # of the joints' speed, that counts as progress of a level
BUCKLING = 300.0  # how much stiffer a load may be that pushes away from a singularity


class Damped(NamedTuple):
    found: Solution
    force: float  # the miss over the damping
    give: Array  # the level's rows are J x + give s = b


def damping_time(m: Motion, blocked: float) -> float:
    """1 over the largest stiffness that the arm can follow to rest."""
    return (m.T + (1 + 2 * blocked) * m.stopping_time) / KAPPA + m.dt + m.lag


def solve_level(
    c: Cascade,
    level: Level,
    goal: Array,
    b: Array,
    damping: float,
    held: float | None = None,
    off_line: float = 0.0,
) -> Damped:
    """At one damping. The less that is, the harder the level can pull at the rows `held` above.
    `off_line` is added to the damping across a line that is kept."""
    m, cost, lateral = c.motion, c.cost, level.lateral_share
    across, along = damping / cost.lightest, np.zeros((len(b), 0))
    if m.settings.slow_down and not len(c.held):
        # The first level keeps its line: it gives way along b alone, but for the lateral share.
        along = b[:, None] / np.sqrt(level.weight @ b**2 + 1e-16 * m.tolerance**2)
        across = LEAST_DAMPING / cost.heaviest + lateral * across + off_line / cost.lightest
    give = np.c_[np.diag(np.sqrt(across / level.weight)), np.sqrt(damping / cost.lightest) * along]
    held = held or float(
        np.clip(LEAST_DAMPING * (damping / WEAK_DAMPING) ** 2, 1e-16, LEAST_DAMPING)
    )
    ask = Subproblem(np.diag(cost.metric), -cost.metric * goal, (level.J, b, give), None, held)
    u = (found := c.solve(ask)).u[len(c.held) :]
    force = float(np.sqrt(lateral * u @ (u / level.weight) + norm(u @ along) ** 2)) + 1e-300
    return Damped(found, force, give)


def solve_damped(
    c: Cascade, levels: list[Level], delivered: Array, carried: float
) -> tuple[Solution, float]:
    """The last of these levels, and its damping for the next tick. `delivered` is what the last
    command gave its rows, and `carried` the damping that the last tick left."""
    cost, level = c.cost, levels[-1]
    # A lower level stays near what the higher ones need.
    nominal = 0 * c.best if cost.nominal is None else cost.nominal
    goal = c.best if len(levels) > 1 else nominal
    least = LEAST_DAMPING * cost.lightest / cost.heaviest
    solved = solve_level(c, level, goal, level.b, damping := max(carried, least))
    load = _load(c, levels, solved.found, delivered)

    def damping_for(wanted: float, low: float) -> float:
        def excess(power: float) -> float:
            return float(np.log(solve_level(c, level, goal, level.b, 10**power).force / wanted))

        if excess(power := np.log10(low)) <= 0:
            return low
        most = -np.log10(LEAST_DAMPING)
        return float(10 ** (most if excess(most) > 0 else brentq(excess, power, most, xtol=1e-11)))

    at_top_speed = usage(c.motion.last_ideal, c.motion.limits["qd_max"]) >= 1 - 1e-10
    if load > OVERLOAD or (carried and at_top_speed and 0 < load < UNDERLOAD):
        bearable = solved.force / load
        # Just over the OVERLOAD it aims near its own force, so that the command is continuous.
        own = OVERLOAD**2 / load * bearable
        if not carried:
            # Without damping, the force's direction leaps as a bound begins to bind.
            own *= max(1 - _share_of_greatest(c, level, solved.found) / OVERLOAD, 0)
            probe = solve_level(c, level, goal, level.b, WEAK_DAMPING, MISS_DAMPING)
            bearable = max(probe.force / _load(c, levels, probe.found, delivered), own / OVERLOAD)
        if load > OVERLOAD:
            damping = damping_for(max(own, bearable), damping)
        else:
            damping = damping_for(UNDERLOAD * bearable, least)
        solved = solve_level(c, level, goal, level.b, damping)
        load = solved.force / bearable
    level.damping = damping * (damping > least)
    # Newton's step. Downward it is taken in logarithms, and filtered.
    slope = _sensitivity(c, level, solved)
    gain = c.motion.filtered(0, 1, c.motion.settling_time)
    damping *= 1 + (load - 1) / slope if load > 1 else load ** (gain / slope)
    return solved.found, min(damping, 1 / LEAST_DAMPING) * (damping > least)


def _load(c: Cascade, levels: list[Level], found: Solution, delivered: Array) -> float:
    """The arm can bear the force whose stiffness is 1 / damping_time."""
    m, level = c.motion, levels[-1]
    # The share by which the last tick fell short.
    blocked = level.norm(level.b - delivered)
    progress = level.norm(delivered) + JOINT_SPEED_SHARE * usage(m.qd, m.unit)
    blocked /= blocked + progress + m.tolerance
    # A lower level that falls short, or that makes most of the motion itself, is damped more.
    speed = level.norm(level.b) + usage(c.best, m.unit) + m.tolerance
    caution = CAUTION * max(blocked, level.norm(level.b) / speed) if len(levels) > 1 else 0
    time = damping_time(m, blocked + caution)
    # The damping itself makes a level fall short. So `blocked` alone would keep it damped.
    of_rows = blocked * found.pressed_share * found.stiffness_of_rows
    stiff = stiffness(m, c.cost, levels, found, time) + of_rows
    return float(max(time * stiff, _share_of_greatest(c, level, found)))


def _share_of_greatest(c: Cascade, level: Level, found: Solution) -> float:
    """Where there is no curvature, this bounds the force instead."""
    speed = level.norm(level.b) + usage(c.best, c.motion.unit) + c.motion.tolerance
    force = usage(found.u[len(c.held) :], level.per_unit)
    return float(force * MISS_DAMPING / (c.cost.heaviest * speed))


def _sensitivity(c: Cascade, level: Level, solved: Damped) -> float:
    """-d log(force) / d log(damping), while the same bounds and rows bind."""
    found, count = solved.found, len(level.b)
    A = np.vstack([level.J, c.held, found.binding]) * c.cost.scale * found.free
    gram = A @ A.T * (1 + 1e-14 * np.eye(len(A)))  # rows may repeat
    gram += np.diag(np.arange(len(A)) >= count) * 1e-16 / c.cost.heaviest
    gram[:count, :count] += (yields := solved.give @ solved.give.T)
    miss = yields @ (u := found.u[len(c.held) :])
    response = np.linalg.solve(gram, np.pad(miss, (0, len(A) - count)))[:count]
    return float(np.clip(miss @ response / (miss @ u + 1e-300), 1e-16, 1))


def stiffness(m: Motion, cost: Cost, levels: list[Level], found: Solution, time: float) -> float:
    """The Newton term that the QP leaves out. J'u changes with q as a spring's force does. This is
    the rate at which it moves the joints, in the directions that these levels leave free."""
    rows, last, u = stacked(levels), levels[-1], found.u
    # A weak direction counts as free, and a level that may miss by its whole demand is weaker.
    A, damping = rows.J * cost.scale, WEAK_DAMPING / (cost.heaviest * rows.per_unit**2)
    demand = time / KAPPA * norm(last.weight * last.b / last.per_unit)
    damping[-len(last.b) :] += demand / (cost.lightest * last.weight)
    free = np.eye(A.shape[1]) - A.T @ np.linalg.solve(A @ A.T + np.diag(damping), A)
    C = free @ (rows.curvature(u) * np.outer(cost.scale, cost.scale))
    # A positive trace in a weak direction pushes the arm out: buckling, which cannot oscillate.
    buckling = np.clip(np.trace(C @ free) / (norm(C) + 1e-300), 0, 1)
    u = u[-len(last.b) :]
    sigma = norm(u @ last.J * m.unit * m.free * ~m.of_base) / (norm(u / last.per_unit) + 1e-300)
    # J then grows faster than the joints can slow down, so the tool would pass a cap that is near.
    near = (m.acceleration_limited * min(last.of_cap, 1)) ** 2
    discount = (1 - near) / (1 / BUCKLING + near + (sigma**2 / WEAK_DAMPING) ** 2)
    left = norm(C) / (1 + buckling**2 * discount)
    if not (m.jerk_limited and time):
        return float(left)
    # Under jerk limits it would lunge even without a cap. This is the speed that it gains from J
    # while the joints stop, over its demand.
    share = (given := abs(u @ last.J @ found.x)) / max(abs(u @ last.b), given, 1e-300)
    gained = norm(C) * 2 * np.sqrt(usage(found.x, m.qddd_max)) * share
    return float(np.clip(np.sqrt(gained) / time, left, norm(C)))

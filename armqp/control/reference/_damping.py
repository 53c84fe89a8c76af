"""One level: minimise |x - goal|^2 + |J x - b|^2 / damping, as Levenberg and Marquardt do.

The damping is the least at which the level's force, the norm of its multipliers, is no more than
the arm can bear. That force falls as the damping rises, so there is one such value.
"""

import numpy as np
from numpy.linalg import norm
from scipy.optimize import brentq

from armqp._checks import Array
from armqp.control.reference._cascade import MISS_DAMPING, Cascade, Solution, Subproblem
from armqp.control.reference._inputs import LEAST_DAMPING, Cost, Level, stacked
from armqp.control.reference._motion import Motion, usage

KAPPA = 4.0  # the stiffest curvature that is left undamped, in 1 / limit_time
MOST_DAMPING = 1 / 1e-9
PROBE_DAMPING = 1e-2  # of the solve that tells the direction of the force
PROBE_ROW_DAMPING = 1e-3  # of its curved inequality rows, whose multipliers could leap
MINOR_SHORTFALL = 0.1  # a lower level that misses less of its demand is not wholly cautious
JOINT_SPEED_SHARE = 0.1  # of the joints' speed, that counts as progress of a level
# In the slow-down mode: the damping across the demand over that along it, and that in the probe.
LATERAL_SHARE, PROBE_LATERAL_SHARE = 1e-9, 1e-2
LOST_SIGMA = 4e-3  # under it, the line is given up: keeping it would mean waiting for ever
BUCKLING = 300.0  # how much stiffer a load may be that pushes away from a singularity
BUCKLING_SIGMA = 0.03  # under which that holds
WEAK_DIRECTION = 1e-2  # the sigma^2 under which the rows no longer hold a direction


def damping_time(m: Motion, blocked: float) -> float:
    """1 over the largest stiffness that the arm can follow to rest."""
    return (m.T + (1 + 2 * blocked) * m.stopping_time) / KAPPA + m.dt + m.lag


def solve_level(
    c: Cascade, level: Level, goal: Array, b: Array, damping: float, probe: bool = False
) -> tuple[Solution, float]:
    """At one damping. Also returns the force, which is the miss over the damping."""
    m, cost, lateral = c.motion, c.cost, 1.0
    across, along = damping / cost.lightest, np.zeros((len(b), 0))
    if m.settings.slow_down and not len(c.held):
        # The first level keeps its line: it gives way along b alone, but for the lateral share.
        lateral = PROBE_LATERAL_SHARE if probe else LATERAL_SHARE
        lateral += max(1 - level.sigma / LOST_SIGMA, 0) ** 2
        along = b[:, None] / np.sqrt(level.weight @ b**2 + 1e-16 * m.tolerance**2)
        across = LEAST_DAMPING / cost.heaviest + lateral * across
    give = np.c_[np.diag(np.sqrt(across / level.weight)), np.sqrt(damping / cost.lightest) * along]
    ask = Subproblem(np.diag(cost.metric), -cost.metric * goal, (level.J, b, give))
    if probe:
        ask = ask._replace(held_damping=LEAST_DAMPING, curved_damping=PROBE_ROW_DAMPING)
    found = c.solve(ask)
    u = found.u[len(c.held) :]
    return found, float(np.sqrt(lateral * u @ (u / level.weight) + norm(u @ along) ** 2)) + 1e-300


def solve_damped(c: Cascade, levels: list[Level], delivered: Array) -> Solution:
    """The last of these levels. `delivered` is what the last command gave its rows."""
    cost, level = c.cost, levels[-1]
    # A lower level stays near what the higher ones need.
    nominal = 0 * c.best if cost.nominal is None else cost.nominal
    goal = c.best if len(levels) > 1 else nominal
    bearable = _bearable_force(c, levels, c.best if cost.nominal is None else goal, delivered)

    def excess(power: float) -> float:
        return float(np.log(solve_level(c, level, goal, level.b, 10**power)[1] / bearable))

    power = np.log10(LEAST_DAMPING * cost.lightest / cost.heaviest)
    if excess(power) > 0:
        most = np.log10(MOST_DAMPING)
        power = most if excess(most) > 0 else brentq(excess, power, most, xtol=1e-11)
        level.damping = 10**power
    return solve_level(c, level, goal, level.b, 10**power)[0]


def _bearable_force(c: Cascade, levels: list[Level], goal: Array, delivered: Array) -> float:
    """One solve at a fixed damping tells the direction of the force, and so its stiffness. The arm
    can bear the force at which that stiffness is 1 / damping_time."""
    m, level = c.motion, levels[-1]
    # The share by which the last tick fell short.
    blocked = level.norm(level.b - delivered)
    progress = level.norm(delivered) + JOINT_SPEED_SHARE * usage(m.qd, m.unit)
    blocked /= blocked + progress + m.tolerance
    # A lower level that falls short, or that makes most of the motion itself, is damped more, so
    # that the joints keep acceleration for those above.
    speed = level.norm(level.b) + usage(c.best, m.unit) + m.tolerance
    own = level.norm(level.b) / speed
    caution = 2 * np.clip(blocked / MINOR_SHORTFALL, own, 1) if len(levels) > 1 else 0
    time = damping_time(m, blocked + level.cut + caution)
    probe, force = solve_level(c, level, goal, level.b, PROBE_DAMPING, probe=True)
    stiff = stiffness(c.cost, levels, probe, time) + blocked * probe.stiffness_of_rows
    # Where there is no curvature, the second term bounds the force instead.
    return float(min(force / (time * stiff + 1e-300), c.cost.heaviest * speed / MISS_DAMPING))


def stiffness(cost: Cost, levels: list[Level], found: Solution, time: float) -> float:
    """The Newton term that the QP leaves out. J'u changes with q as a spring's force does. This is
    the rate at which it moves the joints, in the directions that these levels leave free."""
    rows, last = stacked(levels), levels[-1]
    # A weak direction counts as free, and a level that may miss by its whole demand is weaker.
    damping = WEAK_DIRECTION / (cost.heaviest * rows.per_unit**2)
    load = time / KAPPA * norm(last.weight * last.b / last.per_unit)
    damping[-len(last.b) :] += load / (cost.lightest * last.weight)
    A = rows.J * cost.scale
    free = np.eye(A.shape[1]) - A.T @ np.linalg.solve(A @ A.T + np.diag(damping), A)
    C = free @ (rows.curvature(found.u) * np.outer(cost.scale, cost.scale))
    # A positive trace near a singularity pushes the arm out: buckling, which cannot oscillate.
    buckling = np.clip(np.trace(C @ free) / (norm(C) + 1e-300), 0, 1)
    return float(norm(C) / (1 + BUCKLING * buckling**2 / (1 + (last.sigma / BUCKLING_SIGMA) ** 4)))

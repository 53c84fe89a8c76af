"""The law proper. It takes levels of task rows, sources of inequality rows, a box and a cost."""

import numpy as np

from armqp._checks import Array
from armqp.control.reference._cascade import Cascade, Subproblem
from armqp.control.reference._damping import damping_time, solve_damped, solve_level, stiffness
from armqp.control.reference._inputs import (
    LEAST_DAMPING,
    MISS_DAMPING,
    SINGULAR_SIGMA,
    WEAK_DAMPING,
    Cost,
    Level,
    Source,
    stacked,
)
from armqp.control.reference._motion import Motion, landing_share, usage

PART_DAMPING = 1e-3  # the most for a level's part, or its weak directions would be slow to stop
RESERVE = 0.25  # of acceleration and jerk: for keeping a line, and for the null space


class Passes:
    """The first pass finds the ideal command, as if the joints could change speed at once. The
    second follows that within the acceleration and jerk limits. The sources come by rank."""

    def __init__(self, m: Motion, cost: Cost, sources: list[Source]) -> None:
        self._motion, self._cost, self._sources = m, cost, sources
        self._held_back = 0.0  # -log of the objective scale, filtered
        self._lateral_share = 0.0
        self._dampings: list[float] = []  # of each level, for the next tick
        # Of each task row: what the last command gave it, what the last ideal one did, and the
        # first's change per second. None after a change of the rows.
        self.delivered: Array | None = None

    def find_ideal(self, levels: list[Level], steady: Array) -> Array:
        m, self._levels = self._motion, levels
        self._J = np.vstack([np.zeros((0, m.n)), *(level.J for level in levels)])
        self._last = self._J @ m.qd if self.delivered is None else self.delivered[0]
        if self.delivered is None:
            self._dampings, self._lateral_share = [0.0] * len(levels), 0.0
        c = self._begin_pass(steady, np.zeros(m.n), second=False)
        for count, level in enumerate(levels, 1):
            for source in self._sources:
                if source.per_level:
                    c.settle(source, level)
            if m.settings.slow_down and count == 1:
                # On a singularity, keeping the line would mean waiting for ever. And where a limit
                # forces the arm to move, no damping along the line calms it.
                wanted = max(1 - level.sigma / SINGULAR_SIGMA, 0) ** 2
                wanted = max(wanted, 1 - 1 / max(WEAK_DAMPING * self._dampings[0], 1))
                level.lateral_share = self._lateral_share = m.filtered(self._lateral_share, wanted)
            delivered = self._last[len(c.held) :][: len(level.b)]
            carried = self._dampings[count - 1]
            found, self._dampings[count - 1] = solve_damped(c, levels[:count], delivered, carried)
            c.accept(level, found)
        self._first_pass = c
        return self._spend_redundancy(c)

    @property
    def first_damping(self) -> float:
        """That the last tick left for the first level."""
        return self._dampings[0] if self._dampings and self.delivered is not None else 0.0

    def refit_ideal(self, ideal: Array, steady: Array) -> Array:
        """If it was since moved into a narrower box."""
        return self._begin_pass(steady, ideal, second=False).best

    def follow_ideal(self, ideal: Array, box: Array) -> Array:
        m, levels = self._motion, self._levels
        if not m.acceleration_limited:
            return ideal
        proposal = _propose(m, self._cost, levels, ideal, self.delivered, box)
        c = self._begin_pass(box, proposal, second=True)
        if usage(c.best - proposal, m.unit) <= m.tol:
            return c.best
        if len(levels) == 1 and levels[0].straight:
            # The rows on speeds would bend its line, so they slow the whole proposal.
            rows = c.rows[[c.sources[index].limits_speed for index in c.rows["source"]]]
            speeds, h = rows["g"] @ proposal, np.maximum(rows["h"], 0)
            proposal = proposal * np.min(h[speeds > h] / speeds[speeds > h], initial=1)
        # The box or a row turns the proposal down, so the levels get its velocities in their order.
        for level in levels:
            damping = MISS_DAMPING + level.damping
            solved = solve_level(
                c, level, proposal, level.J @ proposal, damping, off_line=MISS_DAMPING
            )
            c.accept(level, solved.found)
        return c.best

    @property
    def levels_at_stake(self) -> list[Level]:
        """Those that have a level or a cost below them."""
        return self._levels[: -1 if self._cost.plain else None]

    def restore_held_levels(self, command: Array, levels: list[Level]) -> Array:
        """Gives them what the command gave them, with the J that these `levels` now have."""
        c = self._first_pass
        c.best, c.held, c.open = command, c.held[:0], False
        for old, level in zip(self.levels_at_stake, levels, strict=False):
            level.lateral_share, damping = old.lateral_share, MISS_DAMPING + old.damping
            solved = solve_level(c, level, command, old.J @ command, damping, off_line=MISS_DAMPING)
            c.accept(level, solved.found)
        self._J = stacked(levels).J
        return c.best

    def verify_command(self, command: Array, box: Array) -> Array:
        """The source of the highest rank has the last word."""
        for source in reversed(self._sources):
            command = source.verify(box, command)
        return command

    def record(self, command: Array, ideal: Array) -> None:
        given = self._J @ command
        rate = (given - self._last) / self._motion.elapsed
        self.delivered = np.array([given, self._J @ ideal, rate])

    def _begin_pass(self, box: Array, start: Array, second: bool) -> Cascade:
        """Settles the sources that outrank the levels."""
        c = Cascade(self._motion, self._cost, box, start, second)
        for source in self._sources:
            if not source.per_level and (second or not source.limits_acceleration):
                c.settle(source)
        return c

    def _spend_redundancy(self, c: Cascade) -> Array:
        """A cost that pulls against the levels turns their curvature into a stiffness. So the
        command goes only as far toward its minimum as the arm can follow to rest."""
        m, cost = self._motion, self._cost
        if cost.plain:
            self._held_back = m.filtered(self._held_back, 0)
            return c.best
        full = c.solve(self._whole_cost())
        if not self._levels:
            return full.x
        time = m.settling_time if cost.rate else damping_time(m, 0)
        stiff = stiffness(m, cost, self._levels, full, 0) + full.stiffness_of_rows
        excess = max(time * stiff, (m.stopping_time + m.lag + m.dt) * cost.rate, 1)
        self._held_back = m.filtered(self._held_back, np.log(min(excess, 1 / MISS_DAMPING)))
        self._held_back *= self._held_back >= m.tolerance
        return np.asarray(c.best + np.exp(-self._held_back) * (full.x - c.best))

    def _whole_cost(self) -> Subproblem:
        cost, n = self._cost, self._motion.n
        W, linear = cost.W, cost.linear
        if not cost.peak_weight:
            return Subproblem(W, linear)
        # One more variable bounds every joint's speed.
        W, bounds = np.pad(W, (0, 1)), np.c_[np.vstack([np.eye(n), -np.eye(n)]), -np.ones(2 * n)]
        W[n, n] = cost.peak_weight
        return Subproblem(W, np.append(linear, 0), objective_rows=bounds)


def _propose(
    m: Motion, cost: Cost, levels: list[Level], ideal: Array, gave: Array | None, box: Array
) -> Array:
    """A step toward the ideal. The gap has a part for each level and one in their null space. Each
    closes on a straight line, so none borrows speed from another that it must give back."""
    h = m.elapsed
    whole = np.array([ideal - m.qd, (ideal - m.last_ideal) / h, m.qdd])
    # The whole gap could close on one line at these shares. They bound each part's from below.
    common = _close_gap(m, whole, np.zeros(3), 1, 1, 1)[1]
    if common.prod() >= 1:
        return ideal
    damping, inverses, projectors = np.zeros(0), [], []
    for count, level in enumerate(levels, 1):
        least = LEAST_DAMPING / (cost.heaviest * level.per_unit**2)
        most = np.inf if m.settings.slow_down and count == 1 and m.jerk_limited else PART_DAMPING
        own = min(level.damping, most) / (cost.lightest * level.weight)
        damping = np.append(damping, least + own)
        inverses.append(cost.inverse(J := stacked(levels[:count]).J, damping))
        projectors.append(inverses[-1] @ J)
    proposal, available = m.qd, 1.0
    if m.settings.slow_down and levels and gave is not None:
        # Corrects the first level by the dJ/dt term, so that the tool keeps its line.
        J = levels[0].J
        turned = (gave[:, : len(J)] - [m.qd, m.last_ideal, m.qdd] @ J.T) @ inverses[0].T
        used = max(usage(turned[0], m.qdd_max), usage(turned[0] / h + turned[2], m.qddd_max)) / h
        turned *= min(RESERVE / used, 1)
        proposal, available = proposal + turned[0], 1 - min(used, RESERVE)
        whole += [-turned[0], -turned[1] / h, turned[2]]
    *parts, null = np.diff([0 * whole, *(whole @ P.T for P in projectors), whole], axis=0)
    # While the null space accelerates it keeps some jerk, or it would oscillate.
    change, _, used = _close_gap(m, null, common, available, available, RESERVE)
    jerk_left = available - min(used, usage(null[2], m.qddd_max) / h, RESERVE)
    changes = [_close_gap(m, part, common, available, jerk_left, available)[0] for part in parts]
    proposal = proposal + sum(changes)
    if m.jerk_limited or not levels:
        return np.asarray(proposal + change)
    # It gets the largest share of its change with which the command is in the box, if there is one.
    with np.errstate(divide="ignore", over="ignore"):
        ends = np.sort((box + np.outer([-0.5, 0.5], m.tol * m.unit) - proposal) / change, axis=0)
    most = ends[1].min(initial=1)
    return np.asarray(proposal + (most if ends[0].max(initial=0) <= most else 1) * change)


def _close_gap(
    m: Motion, part: Array, least: Array, acceleration_left: float, jerk_left: float, planned: float
) -> tuple[Array, Array, float]:
    """The change of velocity within these shares of the limits, with the landing `planned` for a
    share of the jerk. Also its (landing, acceleration, jerk) shares, and the jerk that it uses."""
    (gap, rate, qdd), h = part, m.elapsed
    # The ideal's rate is fed forward as far as the joints' acceleration already follows it.
    trend = m.jerk_limited * np.clip(rate @ qdd / (rate @ rate + 1e-300), 0, 1) * rate
    rest = usage(gap - h * trend, m.qddd_max)
    rest += max(rest - h * h, 0) * (1 / planned - 1)
    landing = max(landing_share(rest, h), 2 * least[0] - 1)
    wanted = trend + landing * (gap / h - trend)
    acceleration = np.clip(acceleration_left / usage(wanted, m.qdd_max), least[1], 1)
    change = acceleration * wanted - qdd
    asked = usage(change, m.qddd_max) / h
    jerk = np.clip(jerk_left / asked, 2 * least[2] - 1, 1)
    return h * (qdd + jerk * change), np.array([landing, acceleration, jerk]), jerk * asked

"""One pass of the law: strict levels, as a chain of QPs."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from armqp._checks import Array
from armqp.control.reference._inputs import LEAST_DAMPING, Cost, Level, Rows, Source
from armqp.control.reference._motion import ROW_BRAKING, Motion, landing_share, row_braking, usage
from armqp.core._native import solve

SLACK = 1e-7  # on a settled row's bound, or one that others imply would share their multipliers
ROWS_PER_ROUND = 16  # a solution may break thousands, most of which the worst few then rule out


class Subproblem(NamedTuple):
    """Minimise x'W x / 2 + linear'x + |s|^2 / 2. W may have variables after the joints'."""

    W: Array
    linear: Array
    level: tuple[Array, Array, Array] | None = None  # (J, b, give), for the rows J x + give s = b
    objective_rows: Array | None = None  # times x, these are <= 0
    held_damping: float = LEAST_DAMPING  # not zero, so that their multipliers are unique
    soft_damping: float = 0.0  # of the newest source's. The others miss no more than at `best`


class Solution(NamedTuple):
    x: Array
    u: Array  # the multipliers of the held rows, and then of the level's
    stiffness_of_rows: float
    pressed_share: float  # the rows' push, against the force that moves the joints; both squared
    binding: Array  # the inequality rows that have a multiplier
    free: Array  # of each joint: whether it is off its bounds


class Cascade:
    """Each QP starts from `best`, which meets all above it as well as can be, and keeps that."""

    def __init__(self, m: Motion, cost: Cost, box: Array, start: Array, second: bool) -> None:
        self.motion, self.cost, self.box, self.second = m, cost, box, second
        self.best, self.held = np.clip(start, *box), np.zeros((0, m.n))
        self.sources: list[Source] = []  # that have been begun
        self.open = True  # they are still asked for rows
        # `source` counts in that list. A row is `in_qp` once a solution has broken it.
        columns = [("g", float, (m.n,)), ("h", float), ("curvature", float)]
        self.rows = np.zeros(0, [*columns, ("source", int), ("in_qp", bool)])

    def settle(self, source: Source, level: Level | None = None) -> None:
        """Begins the source, and moves `best` as little as makes its rows hold, or miss least."""
        newest, metric = len(self.sources), self.cost.metric
        self.sources.append(source)
        self._keep(newest, source.begin(self.second, self.box, self.best, level))
        self._ask(newest, self.best if self.second else self.motion.last_ideal)
        own = self.rows[self.rows["source"] == newest]
        if (own["g"] @ self.best > own["h"]).any():
            nearest = Subproblem(np.diag(metric), -metric * self.best, held_damping=1e-16)
            self.best = self.solve(nearest._replace(soft_damping=source.damping)).x

    def accept(self, level: Level, solution: Solution) -> None:
        """From now on, the level's rows are held at what this gives them."""
        self.best, self.held = solution.x, np.vstack([self.held, level.J])

    def solve(self, ask: Subproblem) -> Solution:
        """Solves, adds the rows that the solution breaks, and solves again."""
        while True:
            found = self._solve_once(ask)
            if not self._take_broken(found.x):
                for index in range(self.open * len(self.sources)):
                    self._ask(index, found.x)
                if not self._take_broken(found.x):
                    return found

    def _take_broken(self, x: Array) -> bool:
        excess = np.where(self.rows["in_qp"], 0, self.rows["g"] @ x - self.rows["h"])
        worst = np.argsort(-excess)[:ROWS_PER_ROUND]
        self.rows["in_qp"][worst] |= excess[worst] > 0
        return bool((excess > 0).any())

    def _ask(self, index: int, qd: Array) -> None:
        m, source = self.motion, self.sources[index]
        self._keep(index, source.add_violated(qd))
        if self.second and m.jerk_limited:
            # A row matters also if the joints reach it while their acceleration ramps out.
            qdd = (qd - m.qd) / m.elapsed
            ahead = usage(qdd, m.qddd_max) / (2 * ROW_BRAKING)
            self._keep(index, source.add_violated(qd + ahead * qdd, ahead))

    def _keep(self, index: int, rows: Rows | None) -> None:
        if rows is None:
            return
        m, (G, h, curvature, drift) = self.motion, rows
        if self.second and m.jerk_limited and not self.sources[index].limits_acceleration:
            # A row's bound is approached as a velocity is, without overshoot.
            now, jerk = G @ m.qd - drift, row_braking(G, m.qddd_max)
            gap_over_jerk = abs(h - now) / np.where(jerk > 0, jerk, np.inf)
            h = now + (h - now) * landing_share(gap_over_jerk, m.elapsed)
        new = np.zeros(len(h), self.rows.dtype)
        new["g"], new["h"], new["curvature"], new["source"] = G, h, curvature, index
        self.rows = np.concatenate([self.rows, new])

    def _solve_once(self, ask: Subproblem) -> Solution:
        """A row with the damping d gets a slack variable with the coefficient sqrt(d)."""
        n, size, rows = self.motion.n, len(ask.W), self.rows[self.rows["in_qp"]]
        J, b, give = ask.level or (np.zeros((0, n)), np.zeros(0), np.zeros((0, 0)))
        soft = (rows["source"] == len(self.sources) - 1) & (ask.soft_damping > 0)
        attained = rows["g"] @ self.best + (SLACK if len(self.held) else 0.1 * SLACK)
        h = np.where(soft, rows["h"], np.maximum(rows["h"], attained))
        dampings = soft * ask.soft_damping
        slacks = block_diag(
            np.sqrt(ask.held_damping / self.cost.heaviest) * np.eye(len(self.held)),
            give,
            -np.diag(np.sqrt(dampings / self.cost.heaviest))[:, dampings > 0],
        )
        A = np.pad(np.vstack([self.held, J, rows["g"]]), ((0, 0), (0, size - n)))
        A, equalities, count = np.hstack([A, slacks]), len(self.held) + len(J), slacks.shape[1]
        more = np.zeros((0, size)) if ask.objective_rows is None else ask.objective_rows
        box = np.c_[self.box, np.outer([-np.inf, np.inf], np.ones(size + count - n))]
        result = solve(
            block_diag(ask.W, np.eye(count)),
            np.pad(ask.linear, (0, count)),
            A[:equalities],
            np.r_[self.held @ self.best, b],
            box[0],
            box[1],
            np.vstack([A[equalities:], np.pad(more, ((0, 0), (0, count)))]),
            np.pad(h, (0, len(more))),
        )
        if result.status != "solved":
            raise ArithmeticError(f"a QP of the cascade ended as {result.status}")
        u, v = np.split(result.y[size + count :], [equalities])
        x, v = result.x[:n], v[: len(rows)]
        free = (x > self.box[0]) & (x < self.box[1])
        forces = v @ rows["g"], (ask.W @ result.x[:size] + ask.linear)[:n]
        pushed, moved = (np.sum((force * self.cost.scale) ** 2) for force in forces)
        pressed = pushed / (pushed + moved + 1e-300)
        return Solution(x, u, float(v @ rows["curvature"]), pressed, rows["g"][v > 0], free)

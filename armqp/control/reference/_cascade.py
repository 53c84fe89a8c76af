"""Strict levels, as a chain of QPs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from armqp._checks import Array
from armqp.control.reference._constants import HELD, SLACK
from armqp.control.reference._limits import Row
from armqp.core._native import solve


class Solution(NamedTuple):
    x: Array
    u: Array
    """The multipliers of the level's rows."""
    of_held: Array
    stiffness_of_rows: float


class Rows(NamedTuple):
    """J x + give s = b, where the slack s costs |s|^2 / 2."""

    J: Array
    b: Array
    give: Array


class Softness(NamedTuple):
    """Of the held task rows, of the inequality rows that have a curvature, and of the newest."""

    of_held: float = HELD
    of_curved: float = 0.0
    of_newest: float = 0.0
    newest: int = 0


class Cascade:
    """A box, inequality rows, and `best`, which meets the levels so far as well as can be."""

    def __init__(self, box: Array, start: Array, metric: Array) -> None:
        self.box, self.best, self.metric = box, np.clip(start, *box), metric
        self.rows: list[Row] = []
        self.held = np.zeros((0, len(start)))
        self.missing_rows: Callable[[Array], list[Row]] = lambda x: []

    def solve(
        self,
        W: Array,
        linear: Array,
        softness: Softness,
        level: Rows | None = None,
        more: Array | None = None,
    ) -> Solution:
        """Minimise x'Wx / 2 + linear'x + |s|^2 / 2 with the level's rows, keeping the held ones.

        A row g x <= h holds, or stays as near to that as `best` is. W may have more variables than
        there are joints, with the rows `more` y <= 0.
        """
        n, size, count = len(self.best), len(W), len(self.rows)
        J, b, give = level or (np.zeros((0, n)), np.zeros(0), np.zeros((0, 0)))
        G = np.reshape([row.g for row in self.rows], (count, n))
        h, curvatures = np.reshape([(row.h, row.curvature) for row in self.rows], (count, 2)).T
        firm = np.arange(count) < count - softness.newest
        slack = SLACK if len(self.held) else 0.1 * SLACK
        h[firm] = np.maximum(h, G @ self.best + slack)[firm]
        each = np.where(firm, softness.of_curved * (curvatures > 0), softness.of_newest)
        held = np.sqrt(softness.of_held) * np.eye(len(self.held))
        slacks = block_diag(held, give, -np.diag(np.sqrt(each))[:, each > 0])
        A = np.hstack([np.pad(np.vstack([self.held, J, G]), ((0, 0), (0, size - n))), slacks])
        tasks, extra = len(self.held) + len(J), A.shape[1] - n
        more = np.zeros((0, size)) if more is None else more
        result = solve(
            block_diag(W, np.eye(slacks.shape[1])),
            np.pad(linear, (0, slacks.shape[1])),
            A[:tasks],
            np.r_[self.held @ self.best, b],
            np.pad(self.box[0], (0, extra), constant_values=-np.inf),
            np.pad(self.box[1], (0, extra), constant_values=np.inf),
            np.vstack([A[tasks:], np.pad(more, ((0, 0), (0, slacks.shape[1])))]),
            np.pad(h, (0, len(more))),
        )
        u, v = np.split(result.y[n + extra :], [tasks])
        if result.status != "solved":
            raise ArithmeticError(f"a QP of the cascade ended as {result.status}")
        of_held, u = np.split(u, [len(self.held)])
        return Solution(result.x[:n], u, of_held, float(v[:count] @ curvatures))

    def settle(self, find: Callable[[], Solution]) -> Solution:
        """A cap has thousands of faces, so those that a solution breaks are added as they come."""
        while True:
            solution = find()
            self.rows += (missing := self.missing_rows(solution.x))
            if all(row.g @ solution.x <= row.h for row in missing):
                return solution

    def make_room(self, rows: list[Row], softness: float, grow: bool = False) -> None:
        """Move `best` as little as makes these rows hold. With `grow`, missing ones join them."""
        if all(row.g @ self.best <= row.h for row in rows):
            self.rows += rows
            return

        def nearest() -> Solution:
            newest = len(rows) + grow * (len(self.rows) - before)
            self.rows += rows
            soft = Softness(of_newest=softness, newest=newest)
            found = self.solve(np.diag(self.metric), -self.metric * self.best, soft)
            del self.rows[len(self.rows) - len(rows) :]
            return found

        before = len(self.rows)
        self.best = self.settle(nearest).x
        self.rows += rows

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
        J: Array | None = None,
        b: Array | None = None,
        give: Array | None = None,
        soft: tuple[int, float] | None = None,
        more: Array | None = None,
        yielding: float = 0.0,
        held_softness: float = HELD,
    ) -> Solution:
        """Minimise x'Wx / 2 + linear'x + |s|^2 / 2 with J x + give s = b, keeping the held rows.

        A row g x <= h holds, or stays as near to that as `best` is. From the row soft[0] on they
        give way with the softness soft[1], and curved ones before it with `yielding`. W may have more variables, with `more` y <= 0.
        """
        n, size, count = len(self.best), len(W), len(self.rows)
        if J is None or b is None or give is None:
            J, b, give = np.zeros((0, n)), np.zeros(0), np.zeros((0, 0))
        first, softness = soft or (count, 0)
        G = np.reshape([row.g for row in self.rows], (count, n))
        h = np.array([row.h for row in self.rows])
        slack = SLACK if len(self.held) else 0.1 * SLACK
        h[:first] = np.maximum(h, G @ self.best + slack)[:first]
        curvatures = np.array([row.curvature for row in self.rows])
        each = np.where(np.arange(count) < first, yielding * (curvatures > 0), softness)
        slacks = block_diag(
            np.sqrt(held_softness) * np.eye(len(self.held)),
            give,
            -np.diag(np.sqrt(each))[:, each > 0],
        )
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
        return Solution(
            result.x[:n],
            u,
            of_held,
            float(v[:count] @ [row.curvature for row in self.rows]),
        )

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
            firm = len(self.rows) if not grow else before
            self.rows += rows
            found = self.solve(
                np.diag(self.metric), -self.metric * self.best, soft=(firm, softness)
            )
            del self.rows[len(self.rows) - len(rows) :]
            return found

        before = len(self.rows)
        self.best = self.settle(nearest).x
        self.rows += rows

"""A tick's QP, in forms that other solvers take."""

from dataclasses import dataclass

import numpy as np

from armqp._checks import Array


@dataclass(frozen=True, eq=False)
class TickQP:
    """Minimise x'Wx/2 + q'x + sum((Jx - b)^2 / eps) / 2 subject to Gx <= h and lb <= x <= ub.

    x is the joint velocity, then the slow-down mode's shortfall and the bi-criteria peak if those
    are on. While the task is met, eps is about 1e-10 and Jx = b holds to rounding. Where a level is
    missed, this is the last QP of several, and its b, h and box hold what the others achieved. So
    the rows of G can always hold, and `eps_G` is zero.
    """

    W: Array
    q: Array
    J: Array
    b: Array
    lb: Array
    ub: Array
    G: Array
    h: Array
    eps: Array
    eps_G: Array

    def hard(self) -> dict[str, Array]:
        """Arguments for `armqp.solve` with Jx = b exact, so there may be no solution."""
        return {name: getattr(self, name) for name in ("W", "q", "J", "b", "lb", "ub", "G", "h")}

    def with_slacks(self) -> dict[str, Array]:
        """Arguments for `armqp.solve` that state this very QP. Slack variables follow x."""
        softness = np.concatenate([self.eps, self.eps_G])
        slack = np.diag(np.sqrt(softness))[:, softness > 0]
        n, m, slacks = len(self.q), len(self.b), slack.shape[1]
        W = np.eye(n + slacks)
        W[:n, :n] = self.W
        return {
            "W": W,
            "q": np.pad(self.q, (0, slacks)),
            "J": np.hstack([self.J, slack[:m]]),
            "b": self.b,
            "lb": np.pad(self.lb, (0, slacks), constant_values=-np.inf),
            "ub": np.pad(self.ub, (0, slacks), constant_values=np.inf),
            "G": np.hstack([self.G, slack[m:]]),
            "h": self.h,
        }

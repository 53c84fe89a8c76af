"""The warm-started solver."""

from armqp.core._native import SolverCore
from armqp.core._problem import solver_options


class Solver(SolverCore):
    """Solves a stream of QPs, each warm-started from the last.

    The options are those of `armqp.solve`. Sizes come from the problem; a change of size, or any
    outcome but "solved", makes the next solve cold. Use one Solver per thread.
    """

    __slots__ = ()

    def __init__(
        self,
        method: str = "accelerated",
        tol: float = 1e-9,
        max_iter: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        super().__init__(solver_options(method, tol, max_iter, time_limit))

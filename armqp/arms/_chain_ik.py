"""IK for one chain of an arm, which knows nothing of shapes."""

import contextlib
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._axes import Axes, frame_weights
from armqp.arms._ik import answer_rows, as_poses, as_result
from armqp.arms._tree import Frame
from armqp.core._native import IKCore, IKResult, Model
from armqp.core._tables import TASK, Table, table

# Of the solvers that an arm keeps, one for each task and chain.
MOST_KEPT = 64


def chain_solver(
    model: Model, limits: Table, length: float, axes: Axes, ends: tuple[Frame, Frame], freedoms: int
) -> IKCore:
    """`ends` are the tip and the frame of its target, with `freedoms` variables between them."""
    rank = min(freedoms, int((axes.weights > 0).sum()))
    weights = frame_weights(axes, rank, np.repeat([1 / length, 1], 3))
    task = table(TASK, 1, weights=weights, pointing=axes.pointing)
    (task["body"], task["tool"]), (task["reference_body"], task["reference"]) = ends
    return IKCore.for_chain(model, limits, task, length)


def chain_ik(
    solvers: dict[Hashable, Any],
    key: Hashable,
    new_solver: Callable[[], IKCore],
    axes: Axes,
    target: Any,
    seeds_for: Callable[[int | None], Array],
    tol: float,
    threads: int | None,
) -> IKResult:
    """With the solver that `solvers` keeps under `key`. `seeds_for` takes the size of a batch."""
    if (solver := solvers.get(key)) is None:
        if len(solvers) >= MOST_KEPT:
            solvers.clear()
        solver = solvers[key] = new_solver()
    # A batch borrows a solver for each thread, since making one takes as long as many targets.
    spares, lent = solvers.setdefault((key,), []), list[IKCore]()

    def borrow() -> Any:
        try:
            lent.append(spares.pop())
        except IndexError:
            lent.append(new_solver())
        return lent[-1].solve_rows

    def solved(poses: Array, batch: bool) -> IKResult:
        rows, seeds = poses.reshape(-1, 16), seeds_for(len(poses) if batch else None)
        answers = answer_rows(solver.solve_rows, borrow, rows, seeds, [False], tol, threads)
        spares.extend(lent)
        return as_result(answers, batch)

    # The threads check each pose themselves. They are all checked here only if one is refused.
    if type(target) is np.ndarray and target.shape[1:] == (4, 4) and target.dtype == float:
        with contextlib.suppress(InputError):
            return solved(np.require(target, requirements=["C", "ALIGNED", "WRITEABLE"]), True)
    return solved(*as_poses(axes, target))

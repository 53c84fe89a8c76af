"""IK for one chain of an arm, which knows nothing of shapes."""

import contextlib
from functools import partial
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import BASE, Arm, frame_named, joint_positions, joints_above, reach_of
from armqp.arms._axes import Axes, frame_weights, parse_axes
from armqp.arms._ik import answer_rows, as_poses, as_result, as_seeds
from armqp.core._native import IKCore, IKResult

# Of the solvers that an arm keeps, one for each task and chain.
MOST_KEPT = 64


def _solver(arm: Arm, axes: Axes, tip: str | None, relative_to: str | None) -> IKCore:
    ends = frame_named(arm, tip), BASE if relative_to is None else frame_named(arm, relative_to)
    between = set(joints_above(arm, ends[0].body)) ^ set(joints_above(arm, ends[1].body))
    if not between:
        raise InputError(
            f"no joint moves {tip or arm.tips[0]!r} against {relative_to or 'the base'}"
        )
    length, limits = reach_of(arm), np.zeros((arm.n, 8))
    limits[:, 0], limits[:, 1] = arm.q_min, arm.q_max
    rank = min(len({arm.joints[i].variable for i in between}), int((axes.weights > 0).sum()))
    weights = frame_weights(axes, rank, np.repeat([1 / length, 1], 3))
    task = [*(x for body, pose in ends for x in (body, *pose.flat)), *weights, axes.pointing]
    return IKCore.for_chain(arm.kinematics, limits, np.array([[*task, 0, 0, 0]], float), length)


def chain_ik(
    arm: Arm, target: Any, q0: Any, task: Any, tol: Any, tip: Any, relative_to: Any, threads: Any
) -> IKResult:
    axes = parse_axes(task, None)
    new_solver = partial(_solver, arm, axes, tip, relative_to)
    for name in (tip, relative_to):
        frame_named(arm, name)
    key = task if isinstance(task, str) else (*axes.weights, axes.weighted), tip, relative_to
    if (solver := arm._solvers.get(key)) is None:
        if len(arm._solvers) >= MOST_KEPT:
            arm._solvers.clear()
        solver = arm._solvers[key] = new_solver()
    # A batch borrows a solver for each thread, since making one takes as long as many targets.
    spares, lent = arm._solvers.setdefault((key,), []), list[IKCore]()

    def borrow() -> Any:
        try:
            lent.append(spares.pop())
        except IndexError:
            lent.append(new_solver())
        return lent[-1].solve_rows

    def solved(poses: Array, batch: bool) -> IKResult:
        count, rows = len(poses) if batch else None, poses.reshape(-1, 16)
        seeds = as_seeds(q0, partial(joint_positions, arm, "q0"), arm.n, count)
        answers = answer_rows(solver.solve_rows, borrow, rows, seeds, [False], tol, threads)
        spares.extend(lent)
        return as_result(answers, arm.n, batch)

    # The threads check each pose themselves. One core looks at them all only if one is refused.
    if type(target) is np.ndarray and target.shape[1:] == (4, 4) and target.dtype == float:
        with contextlib.suppress(InputError):
            return solved(np.require(target, requirements=["C", "ALIGNED", "WRITEABLE"]), True)
    return solved(*as_poses(axes, target))

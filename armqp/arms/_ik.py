"""IK's arguments and answers, and a large batch spread over threads. The solver is in C."""

import contextlib
import os
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from armqp._checks import Array, as_array, as_number, is_whole, require_finite
from armqp._errors import InputError
from armqp.arms._axes import Axes
from armqp.core._native import IKCore, IKResult, unrigid
from armqp.core._pose import as_matrix, as_pose, point_or_pose
from armqp.core._tables import Table, ik_answer

# The targets that a thread takes at a time. Between two chunks, Ctrl-C is noticed.
CHUNK = 128
# The targets that pay for starting a thread and setting its solver up.
PER_THREAD = 256
# The solvers that an arm caches, one for each task and chain.
MOST_KEPT = 64

RowSolver = Callable[..., int]


def as_poses(widths: tuple[int, ...], target: Any) -> tuple[Array, bool]:
    """A stack of poses, and whether a batch was given. Points of these widths will do."""
    if isinstance(target, list | tuple) and any(hasattr(one, "A") for one in target):
        target = [as_matrix("target", one) for one in target]
    given = as_matrix("target", target)
    if given.ndim == 2 and given.shape[1] in widths:
        poses = np.tile(np.eye(4), (len(given), 1, 1))
        poses[:, : given.shape[1], 3] = require_finite("target", given)
        return poses, True
    if given.ndim < 3:
        return point_or_pose("target", given, widths)[None], False
    if given.shape[1:] != (4, 4):
        raise InputError(f"a batch of poses must have shape (k, 4, 4), not {given.shape}")
    for i in unrigid(given):
        given[i] = as_pose(f"target[{i}]", given[i])
    return given, True


def as_seeds(q0: Any, as_seed: Callable[[Any], Array], n: int, count: int | None) -> Array:
    """One for each target. `count` is None for a single one."""
    if count is not None and not isinstance(q0, str | dict):
        seeds = as_array("q0", q0)
        if seeds.shape == (count, n):
            return require_finite("q0", seeds)
        if seeds.ndim == 2 and seeds.size != n:
            raise InputError(
                f"q0 must hold {n} numbers, or have a row of {n} for each of the {count} targets, "
                f"but has shape {seeds.shape}"
            )
    return np.tile(as_seed(q0), (1 if count is None else count, 1))


def _thread_count(threads: Any, targets: int) -> int:
    if threads is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        threads = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    elif not is_whole(threads) or threads < 1:
        raise InputError(f"threads must be a whole number from 1, or None, not {threads!r:.60}")
    return int(max(min(threads, targets // PER_THREAD), 1))


def answer_rows(
    solver: RowSolver,
    private_solver: Callable[[], RowSolver],
    targets: Array,
    seeds: Array,
    left_out: Sequence[bool],
    tol: Any,
    threads: Any,
) -> Table:
    """The core's table of answers. Without the GIL, only a solver that no one else has is safe."""
    tol, count = as_number("tol", tol), len(targets)
    answers, refused = np.empty(count, ik_answer(seeds.shape[1], len(left_out))), list[int]()
    firsts, stop = iter(range(0, count, CHUNK)), threading.Event()

    def work(solve: RowSolver, release_gil: bool) -> None:
        for first in firsts:
            own = slice(first, first + CHUNK)
            good = solve(targets[own], seeds[own], bytes(left_out), tol, answers[own], release_gil)
            if good < len(targets[own]):
                refused.append(first + good)
                stop.set()
            if stop.is_set():
                break

    helpers = [
        threading.Thread(target=work, args=(private_solver(), True))
        for _ in range(_thread_count(threads, count) - 1)
    ]
    try:
        for helper in helpers:
            helper.start()
        work(*((private_solver(), True) if count > CHUNK else (solver, False)))
    finally:
        stop.set()
        for helper in filter(threading.Thread.is_alive, helpers):
            helper.join()
    if refused:
        place = f"target[{min(refused)}]" if count > 1 else "target"
        raise InputError(f"{place} lies over 1e12 away, which is too far to work with")
    return answers


def as_result(answers: Table, batch: bool, names: Sequence[str] = ()) -> IKResult:
    q, errors, solved = answers["q"].copy(), answers["errors"].copy(), answers["solved"] > 0
    iterations, pairs = answers["iterations"].astype(np.int64), answers["blocking"]
    blocking: list[tuple[str, str] | None] = [None] * len(answers)
    for i in np.flatnonzero(pairs[:, 0] >= 0):
        blocking[i] = names[int(pairs[i, 0])], names[int(pairs[i, 1])]
    if batch:
        return IKResult(q, solved, errors.max(axis=1), iterations, errors, blocking)
    return IKResult(
        q[0], bool(solved[0]), float(errors.max()), int(iterations[0]), errors[0], blocking[0]
    )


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
    return solved(*as_poses(axes.point_sizes, target))

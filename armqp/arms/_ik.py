"""IK's arguments and answers, and a large batch spread over threads. The solver is in C."""

import numbers
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from armqp._checks import Array, as_array, as_number, require_finite
from armqp._errors import InputError
from armqp.arms._axes import Axes
from armqp.core._native import IKResult, unrigid
from armqp.core._pose import as_matrix, as_pose
from armqp.core._tables import Table, ik_answer

# The targets that a thread takes at a time. Between two such shares, Ctrl-C is noticed.
SHARE = 128
# The targets that pay for starting a thread and setting its solver up.
PER_THREAD = 256

RowSolver = Callable[..., int]


def as_poses(axes: Axes | None, target: Any) -> tuple[Array, bool]:
    """A stack of poses, and whether a batch was given. Without axes, points will do."""
    if isinstance(target, list | tuple) and any(hasattr(one, "A") for one in target):
        target = [as_matrix("target", one) for one in target]
    given = as_matrix("target", target)
    axes = axes or Axes(np.array([1.0, 1, 1, 0, 0, 0]), False, False)
    widths = () if axes.weights[3:].any() else (3,) if axes.weights[2] else (2, 3)
    if given.ndim == 2 and given.shape[1] in widths:
        poses = np.tile(np.eye(4), (len(given), 1, 1))
        poses[:, : given.shape[1], 3] = require_finite("target", given)
        return poses, True
    if given.ndim < 3:
        return axes.as_target(given)[None], False
    if given.shape[1:] != (4, 4):
        raise InputError(f"a batch of poses must have shape (k, 4, 4), not {given.shape}")
    for i in unrigid(given):
        given[i] = as_pose(f"target[{i}]", given[i])
    return given, True


def as_seeds(q0: Any, as_seed: Callable[[Any], Array], n: int, count: int | None) -> Array:
    """One for each target. `count` is None for a single one."""
    if (
        count is not None
        and not isinstance(q0, str | dict)
        and (seeds := as_array("q0", q0)).ndim == 2
    ):
        if seeds.shape == (count, n):
            return require_finite("q0", seeds)
        if seeds.size != n:
            raise InputError(
                f"q0 must hold {n} numbers, or have a row of {n} for each of the {count} targets, "
                f"but has shape {seeds.shape}"
            )
    return np.tile(as_seed(q0), (1 if count is None else count, 1))


def _thread_count(threads: Any, targets: int) -> int:
    if threads is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        threads = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    elif isinstance(threads, bool) or not (
        isinstance(threads, numbers.Integral) and int(threads) > 0
    ):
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
    firsts, stop = iter(range(0, count, SHARE)), threading.Event()

    def work(solve: RowSolver, release_gil: bool) -> None:
        for first in firsts:
            own = slice(first, first + SHARE)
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
        work(*((private_solver(), True) if count > SHARE else (solver, False)))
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

"""A controller in closed loop with ideal joints: q(k + 1) = q(k) + dt qd(k).

The simulator has the same loop in C, with servos, noise and a log.
"""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any, NamedTuple

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.core._native import Command


class Linear(NamedTuple):
    """The target J q = values, for a RowTask."""

    J: Array
    values: Array


class Tick(NamedTuple):
    q: Array
    command: Command
    next_q: Array


def rollout(
    controller: Controller,
    q: Array,
    targets: Iterable[Any],
    twists: Iterable[Any] = repeat(None),
    **extras: Any,
) -> Iterator[Tick]:
    """A tick from q for each of `targets`, computed only when the caller asks for it.

    A target is as for `step_toward`, or None to brake. `extras` go to every step. The controller
    goes on from the state that it is in.
    """
    dt = controller.dt
    for target, twist in zip(targets, twists, strict=False):
        if target is None:
            command = controller.stop(q)
        else:
            command = step_toward(controller, q, target, twist, **extras)
        yield Tick(q, command, q := q + dt * command.qd)


def step_toward(
    controller: Controller, q: Array, target: Any, twist: Any = None, **extras: Any
) -> Command:
    """As `Controller.step`. In a list with an entry for each task, None switches the task off, and
    a Linear becomes the rows J qd = gain (values - J q)."""
    if isinstance(target, list):
        if (wanted := tuple(one is not None for one in target)) != controller.enabled:
            for k, on in enumerate(wanted):
                (controller.enable if on else controller.disable)(k)
        target = [
            (one.J, controller.gain * (one.values - one.J @ q)) if isinstance(one, Linear) else one
            for one in target
        ]
    return controller.step(q, target, twist, **extras)

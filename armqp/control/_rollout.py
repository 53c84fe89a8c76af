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

    A target is as for `Controller.step`, or None to brake. In a list with an entry for each task,
    None switches the task off, and a Linear becomes the rows J qd = gain (values - J q). `extras`
    go to every step. The controller goes on from the state that it is in.
    """
    dt, step = controller.dt, controller.step
    for target, twist in zip(targets, twists, strict=False):
        if isinstance(target, list):
            for k, (one, is_on) in enumerate(zip(target, controller.enabled, strict=True)):
                if is_on != (one is not None):
                    (controller.disable if is_on else controller.enable)(k)
            target = [
                (one.J, controller.gain * (one.values - one.J @ q)) if type(one) is Linear else one
                for one in target
            ]
        command = controller.stop(q) if target is None else step(q, target, twist, **extras)
        yield Tick(q, command, q := q + dt * command.qd)

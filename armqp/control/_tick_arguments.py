"""A tick's arguments where the core cannot take them as they are: converted, or refused."""

from typing import Any, NamedTuple

from armqp._checks import Array, as_vector
from armqp._errors import InputError
from armqp.arms._arm import as_joint_vector
from armqp.control._settings import tick_weighting
from armqp.control._setup import Setup
from armqp.control._task_list import for_each_task
from armqp.core._problem import as_rows


class TickArguments(NamedTuple):
    q: Array
    targets: list[Any] | None
    twists: list[Any] | None
    W: Array | None
    linear: Array | None
    G: Array | None
    h: Array | None


def tick_arguments(
    setup: Setup, q: Any, target: Any, twist: Any, W: Any, linear: Any, G: Any, h: Any
) -> TickArguments:
    n = setup.arm.n
    return TickArguments(
        as_joint_vector(setup.arm, "q", q),
        _converted(setup, "target", target, False),
        _converted(setup, "twist", twist, target is None),
        None if W is None else tick_weighting("W", W, n),
        None if linear is None else as_vector("linear", linear, n),
        *((None, None) if G is None and h is None else as_rows(("G", "h"), G, h, n)),
    )


def _converted(setup: Setup, name: str, given: Any, jog: bool) -> list[Any] | None:
    if given is None:
        return None
    listed = for_each_task(name, given, len(setup.tasks)) if setup.takes_lists else [given]
    converted: list[Any] = []
    for i, (task, on, one) in enumerate(zip(setup.tasks, setup.enabled, listed, strict=True)):
        try:
            if not on or (one is None and name == "twist" and not (jog and task.needs_input)):
                converted.append(None)
            elif one is None:
                raise InputError(f"its {name} is None. To do without it, call disable({i})")
            elif name == "target":
                converted.append(task.as_target(setup.arm, one))
            else:
                converted.append(task.as_twist(setup.arm, one, jog))
        except InputError as error:
            raise (InputError(f"task[{i}]: {error}") if setup.takes_lists else error) from None
    return converted

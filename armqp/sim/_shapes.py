"""A scenario whose robot is kept from hitting itself, if its file has collision geometry."""

from collections.abc import Callable, Mapping
from typing import Any

from armqp._errors import InputError
from armqp.sim._scenario import Scenario


def with_shapes_if_any(
    load: Callable[[dict[str, Any]], Scenario], overrides: Mapping[str, Any]
) -> Scenario:
    """Geometry that the file names but that cannot be read is an error."""
    from armqp.geometry._robot import NO_GEOMETRY

    if overrides.keys() & {"collisions", "arm.collisions"}:
        return load({**overrides})
    try:
        return load({"arm.collisions": True, **overrides})
    except InputError as error:
        scenario = load({**overrides})
        is_chosen = scenario.resolved.file.controller.self_collision is not None
        if is_chosen or not scenario.arm.source or NO_GEOMETRY in str(error):
            return scenario
        raise InputError(
            f"{error}. The shapes are needed to keep the robot from hitting itself. "
            "To do without that, add --set collisions=false"
        ) from None

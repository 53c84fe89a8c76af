"""A scenario: an arm, a path, a controller's settings and a plant, checked and ready to run."""

import os
import pathlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from armqp._checks import Array
from armqp._errors import FileError, InputError
from armqp._load import load_arm
from armqp.arms._arm import Arm
from armqp.control._carried import Carried
from armqp.control._controller import Controller
from armqp.control._obstacles import Obstacle
from armqp.files._shipped import locate
from armqp.files._toml import read_toml
from armqp.paths._path import Path
from armqp.sim._migration import migrated
from armqp.sim._objects import plain_values
from armqp.sim._overrides import Values, as_overrides, overridden
from armqp.sim._resolve import resolve
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._source import Source
from armqp.sim._variants import resolve_with, variant

PathSource = Path | Callable[[float], Any] | Mapping[str, Any] | str | os.PathLike[str]


class Scenario:
    """A tracking task, checked and ready for `simulate`.

    Args:
        arm: An Arm, anything that `load_arm` takes, or an `[arm]` table as a dict.
        path: A Path, a CSV file or a bag, a `[path]` table, or a function of time. With several
            tasks it may be a list of those, in which None holds a task still.
        duration: The path's time in seconds. A function needs it.
        start: Joint positions, a pose's name, or positions by joint. The default is `arm.home`.
        name: For reports and run folders.
        dt: The seconds between two ticks.
        controller: The arguments of `Controller`.
        obstacles: Shapes to keep clear of.
        carry: `[[carry]]` tables, or shapes that the first tip carries throughout.
        plant: A `[plant]` table, for joints that lag, sag or are noisy.
        stream: A `[stream]` table, for targets that come at a low rate.
        plan: True or a `[plan]` table, to plan the approach and each move to a target or a goal.
        check: A `[check]` table, with the verdict's tolerances.
    """

    resolved: ResolvedScenario
    """@private What the other packages read."""

    def __init__(
        self,
        arm: object,
        path: PathSource | Sequence[PathSource | None],
        *,
        duration: float | None = None,
        start: object = None,
        name: str = "scenario",
        dt: float = 0.001,
        controller: Mapping[str, Any] | None = None,
        obstacles: Sequence[Obstacle] | None = None,
        carry: Sequence[Carried | Mapping[str, Any]] | None = None,
        plant: Mapping[str, Any] | None = None,
        stream: Mapping[str, Any] | None = None,
        plan: Mapping[str, Any] | bool | None = None,
        check: Mapping[str, Any] | None = None,
    ) -> None:
        given_arm = None if isinstance(arm, Mapping | str | os.PathLike) else load_arm(arm)
        paths: list[Any] = list(path) if isinstance(path, list | tuple) else [path]
        if not paths or paths[0] is None:
            raise InputError("the first task needs a path")
        if duration is None and any(map(callable, paths)):
            raise InputError("a path given as a function needs a duration")
        extra = {"path.duration": None if callable(paths[0]) else duration, "arm.start": start}
        paths = [Path(one, duration or 0) if callable(one) else one for one in paths]
        given_paths = {i: one for i, one in enumerate(paths) if isinstance(one, Path)}
        data = {
            "name": name,
            "dt": dt,
            "arm": given_arm.name if given_arm else arm,
            "path": "function" if 0 in given_paths else paths[0],
            "controller": controller or {},
            "obstacle": list(obstacles or []),
            "carry": list(carry or []),
            "plant": plant or {},
            "stream": stream,
            "plan": plan,
            "check": check or {},
        }
        for i, one in enumerate(paths[1:], 1):
            if i not in given_paths:
                extra[f"controller.task.{i + 1}.path"] = one
        data = overridden(plain_values(data), {k: v for k, v in extra.items() if v is not None})
        self.resolved = resolve(data, Source(arm=given_arm, paths=given_paths))

    @property
    def name(self) -> str:
        """For reports and run folders."""
        return self.resolved.name

    @property
    def dt(self) -> float:
        """The seconds between two ticks."""
        return self.resolved.dt

    @property
    def arm(self) -> Arm:
        """The arm, with the scenario's limits and tool."""
        return self.resolved.arm

    @property
    def start(self) -> Array:
        """The joint positions at time 0."""
        return self.resolved.start

    @property
    def path(self) -> Path:
        """The first task's path."""
        return self.resolved.path

    @property
    def paths(self) -> tuple[Path, ...]:
        """A path for each task. With `speed = "fastest"`, they are timed when first asked for."""
        return self.resolved.paths

    def controller(self) -> Controller:
        """A fresh controller with the scenario's settings, and the tasks and loads of its start."""
        return self.resolved.controller()

    def with_overrides(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with values changed by dotted key, as `--set` does."""
        return self.of(variant(self.resolved, as_overrides(overrides), reread=True))

    @classmethod
    def of(cls, resolved: ResolvedScenario) -> Self:
        """@private The scenario that stands for this one."""
        scenario = cls.__new__(cls)
        scenario.resolved = resolved
        return scenario

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {self.arm!r})"


def load_scenario(
    source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """A shipped scenario by name, a TOML file, or the scenario that a run folder records."""
    file = locate("scenario", source)
    if file.is_dir():
        file /= "scenario.toml"
    if file.suffix.lower() in (".csv", ".urdf", ".xacro", ".xml"):
        raise FileError("this is no scenario. Give a robot as --arm, and waypoints as --path", file)
    data, text = read_toml(file)
    return scenario_from(migrated(data), as_overrides(overrides or {}), file, text)


def scenario_from(
    data: Values, overrides: Values, file: pathlib.Path | None = None, text: str = ""
) -> Scenario:
    return Scenario.of(resolve_with(data, overrides, Source(file, text, tuple(overrides))))


def with_shapes_if_any(load: Callable[[Values], Scenario], overrides: Values) -> Scenario:
    """With self-collision, if the robot's file has geometry. That must then be readable."""
    from armqp.geometry._robot import NO_GEOMETRY

    if overrides.keys() & {"collisions", "arm.collisions"}:
        return load(overrides)
    try:
        return load({"arm.collisions": True, **overrides})
    except InputError as error:
        scenario = load(overrides)
        is_chosen = scenario.resolved.file.controller.self_collision is not None
        if is_chosen or not scenario.arm.source or NO_GEOMETRY in str(error):
            return scenario
        raise InputError(
            f"{error}. The shapes are needed to keep the robot from hitting itself. "
            "To do without that, add --set collisions=false"
        ) from None

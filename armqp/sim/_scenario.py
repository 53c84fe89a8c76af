"""A scenario: an arm, a path, a controller's settings and a plant, checked and ready to run."""

import dataclasses
import os
import pathlib
from collections.abc import Callable, Mapping
from typing import Any, Self

from armqp._checks import Array, as_vector, frozen
from armqp._errors import InputError
from armqp.arms._arm import LIMITS, Arm
from armqp.arms._load import load_arm
from armqp.control._controller import Controller
from armqp.control._obstacles import Plane, Sphere
from armqp.files._shipped import locate
from armqp.files._toml import read_toml, validate
from armqp.paths._path import Path
from armqp.paths._shapes import shape_name, shape_path
from armqp.paths._table import PathTable
from armqp.sim._objects import objective_from, obstacle_from, plain_values
from armqp.sim._overrides import full_key, overridden
from armqp.sim._schema import ScenarioFile
from armqp.sim._source import Source

MAX_TICKS = 10_000_000
EXTRAS = ("linear", "G", "h")


class Scenario:
    """A tracking task. The keywords are the tables of a scenario file, as dicts.

    `arm` is anything that `load_arm` takes, an Arm, or an [arm] table. `path` is a Path, a CSV
    file, a [path] table, or a function of time with a `duration`.
    """

    def __init__(
        self,
        arm: object,
        path: Path | Callable[[float], Any] | Mapping[str, Any] | str | os.PathLike[str],
        *,
        duration: float | None = None,
        start: object = None,
        name: str = "scenario",
        dt: float = 0.001,
        controller: Mapping[str, Any] | None = None,
        obstacles: list[Sphere | Plane] | None = None,
        plant: Mapping[str, Any] | None = None,
    ) -> None:
        given_arm = None if isinstance(arm, Mapping | str | os.PathLike) else load_arm(arm)
        if callable(path):
            if duration is None:
                raise InputError("a path given as a function needs a duration")
            path, duration = Path(path, duration), None
        given_path = path if isinstance(path, Path) else None
        data = {
            "name": name,
            "dt": dt,
            "arm": given_arm.name if given_arm else arm,
            "path": "function" if given_path else path,
            "controller": controller or {},
            "obstacle": list(obstacles or []),
            "plant": plant or {},
        }
        extra = {"path.duration": duration, "arm.start": start}
        data = overridden(plain_values(data), {k: v for k, v in extra.items() if v is not None})
        self._source = Source()
        self._resolve(data, given_arm, given_path)

    @property
    def name(self) -> str:
        return self._file.name or self._source.default_name

    @property
    def dt(self) -> float:
        return self._file.dt

    @property
    def arm(self) -> Arm:
        """With the scenario's limits."""
        return self._arm

    @property
    def start(self) -> Array:
        return self._start

    @property
    def path(self) -> Path:
        return self._path

    def controller(self) -> Controller:
        """A fresh controller with the scenario's settings."""
        return Controller(self._arm, self.dt, **self._options)

    def with_overrides(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with values changed by dotted key, as `--set` does."""
        changed = type(self).__new__(type(self))
        changed._source = dataclasses.replace(self._source, overrides=tuple(overrides))
        keys = [full_key(key) for key in overrides]
        arm = None if ["arm", "model"] in keys else self._given[0]
        path = None if ["path", "file"] in keys or ["path", "shape"] in keys else self._given[1]
        changed._resolve(overridden(self._data, overrides), arm, path)
        return changed

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {self._arm!r})"

    def _resolve(self, data: dict[str, Any], arm: Arm | None, path: Path | None) -> None:
        source = self._source
        self._data, self._given = data, (arm, path)
        self._file = file = validate(ScenarioFile, data, source.label, source.text)
        with source.blame("arm"):
            table = file.arm
            model = locate("model", table.model, source.folder) if arm is None else arm
            arm = load_arm(
                model,
                table.tip,
                table.base,
                **table.model_dump(include={"xacro_args", "soft_limits"}),
            )
            self._arm = arm = arm.with_limits(**{key: getattr(table, key) for key in LIMITS})
            self._start = (
                arm.home if table.start is None else frozen(as_vector("start", table.start, arm.n))
            )
        with source.blame("path"):
            self._shape = shape_name(file.path)
            if path is not None and (file.path.duration or file.path.speed):
                raise InputError("a Path has its own timing, so it takes no duration or speed")
            self._path = path or self._make_path(file.path)
            ticks = (self._path.duration + file.path.hold) / file.dt
            if not ticks <= MAX_TICKS:
                raise InputError(
                    f"the run is too long: {ticks:.3g} ticks, and the limit is {MAX_TICKS:,}"
                )
        obstacles = []
        for i, obstacle in enumerate(file.obstacle):
            with source.blame("obstacle", i):
                obstacles.append(obstacle_from(obstacle))
        with source.blame("controller"):
            self._options: dict[str, Any] = file.controller.model_dump(exclude=set(EXTRAS)) | {
                "task": file.controller.task
                or ("pose" if self._path.has_orientation else "position"),
                "objective": [objective_from(one) for one in file.controller.objective],
                "obstacles": obstacles,
            }
            self._extras_for(self.controller())

    def _make_path(self, table: PathTable) -> Path:
        if self._shape is not None:
            return shape_path(table, self._shape, self._arm.fk(self._start))
        from armqp.paths._reading import parse_reading
        from armqp.paths._waypoint_file import read_waypoints

        file = self._source.folder / os.path.expanduser(table.file or "")
        said = (table.pose, table.columns, table.units, table.orientation, table.smooth)
        return read_waypoints(file, table.duration, table.speed, parse_reading(*said))

    def _extras_for(self, controller: Controller) -> tuple[Any, ...]:
        """The linear term and the rows that every tick is given."""
        extras = (getattr(self._file.controller, name) for name in EXTRAS)
        return controller._convert(self._start, None, None, None, *extras)[4:]


def load_scenario(
    source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """A shipped scenario by name, a TOML file, or the scenario that a run folder records."""
    file = locate("scenario", source)
    if file.is_dir():
        file /= "scenario.toml"
    data, text = read_toml(file)
    return scenario_from(data, overrides or {}, file, text)


def scenario_from(
    data: Mapping[str, Any],
    overrides: Mapping[str, Any],
    file: pathlib.Path | None = None,
    text: str = "",
) -> Scenario:
    scenario = Scenario.__new__(Scenario)
    scenario._source = Source(file, text, tuple(overrides))
    scenario._resolve(overridden(data, overrides), None, None)
    return scenario

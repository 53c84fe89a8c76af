"""A scenario: an arm, a path, a controller's settings and a plant, checked and ready to run."""

import contextlib
import dataclasses
import os
import pathlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

import numpy as np

from armqp._checks import Array, as_vector, frozen
from armqp._errors import FileError, InputError, unknown_name
from armqp.arms._arm import LIMITS, Arm
from armqp.arms._load import load_arm
from armqp.control._controller import Controller
from armqp.control._objectives import OBJECTIVES, objective_named
from armqp.control._obstacles import Plane, Sphere
from armqp.files._shipped import locate
from armqp.files._toml import Key, line_of, read_toml, validate
from armqp.sim._overrides import full_key, overridden
from armqp.sim._path import Path
from armqp.sim._schema import PathTable, ScenarioFile
from armqp.sim._shapes import SHAPES, shape_path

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
        data = overridden(
            plain_values(data), {k: plain_values(v) for k, v in extra.items() if v is not None}
        )
        self._source = _Source()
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
        changed._resolve(_with_overrides(self._data, overrides), arm, path)
        return changed

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {self._arm!r})"

    def _resolve(self, data: dict[str, Any], arm: Arm | None, path: Path | None) -> None:
        source = self._source
        self._data, self._given = data, (arm, path)
        self._file = file = validate(ScenarioFile, data, source.label, source.text)
        with source.blame("arm"):
            table = file.arm
            if arm is None:
                model = locate("model", table.model, source.folder)
                arguments = {key: str(value) for key, value in (table.xacro_args or {}).items()}
                arm = load_arm(model, table.tip, table.base, xacro_args=arguments)
            self._arm = arm = arm.with_limits(**{key: getattr(table, key) for key in LIMITS})
            self._start = (
                arm.home if table.start is None else frozen(as_vector("start", table.start, arm.n))
            )
        with source.blame("path"):
            self._shape = _shape_of(file.path)
            if path is not None and (file.path.duration or file.path.speed):
                raise InputError("a Path has its own timing, so it takes no duration or speed")
            self._path = path or self._make_path(file.path)
            ticks = (self._path.duration + file.path.hold) / file.dt
            if not ticks <= MAX_TICKS:
                raise InputError(
                    f"the run is too long: {ticks:.3g} ticks, and the limit is {MAX_TICKS:,}"
                )
        self._options = file.controller.model_dump(exclude={"objective", *EXTRAS})
        self._options["task"] = file.controller.task or (
            "pose" if self._path.has_orientation else "position"
        )
        self._options["obstacles"] = []
        for i, obstacle in enumerate(file.obstacle):
            with source.blame("obstacle", i):
                keys = obstacle.model_dump(exclude_none=True)
                kind = keys.pop("type", "plane" if keys.keys() & {"point", "normal"} else "sphere")
                self._options["obstacles"].append(
                    _build({"sphere": Sphere, "plane": Plane}[kind], kind, keys)
                )
        with source.blame("controller"):
            objectives = [one.model_dump(exclude_none=True) for one in file.controller.objective]
            self._options["objective"] = [
                _build(objective_named(name := keys.pop("name")), name, keys) for keys in objectives
            ]
            self._extras_for(self.controller())

    def _make_path(self, table: PathTable) -> Path:
        if self._shape is not None:
            return shape_path(table, self._shape, self._arm.fk(self._start))
        from armqp.sim._waypoint_file import load_path

        file = self._source.folder / os.path.expanduser(table.file or "")
        return load_path(file, duration=table.duration, speed=table.speed)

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
    scenario._source = _Source(file, text, tuple(overrides))
    scenario._resolve(_with_overrides(data, overrides), None, None)
    return scenario


@dataclasses.dataclass(frozen=True)
class _Source:
    """Where the values came from, for finding files and for naming the place of a fault."""

    file: pathlib.Path | None = None
    text: str = ""
    overrides: tuple[str, ...] = ()

    @property
    def folder(self) -> pathlib.Path:
        return self.file.parent if self.file else pathlib.Path()

    @property
    def default_name(self) -> str:
        return self.file.stem if self.file else "scenario"

    @property
    def label(self) -> str | None:
        changed = f" with {', '.join(self.overrides)} set" if self.overrides else ""
        return f"{self.file}{changed}" if self.file else None

    @contextlib.contextmanager
    def blame(self, *table: str | int) -> Iterator[None]:
        try:
            yield
        except FileError:
            raise
        except InputError as error:
            # Messages name the argument, which is also the key, among their first words.
            words = str(error).replace("[", " ").replace(":", " ").split()[:3]
            keys: list[Key] = [(*table, word) for word in words]
            line = max(line_of(key, self.text) or 0 for key in keys)
            raise FileError(f"[{table[0]}] {error}", self.label, line) from None


def _with_overrides(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A file named in an override is relative to the working folder, and replaces a shape."""
    values = {".".join(full_key(key)): plain_values(value) for key, value in overrides.items()}
    for key in ("arm.model", "path.file"):
        if isinstance(name := values.get(key), str) and pathlib.Path(name).suffix:
            values[key] = os.path.abspath(os.path.expanduser(name))
    result = overridden(data, {})
    if values.keys() & {"path.file", "path.shape"} and isinstance(result.get("path"), dict):
        shape = SHAPES.get(str(values.get("path.shape")))
        kept = ["hold", *(["duration", *shape.takes.split()] if shape else [])]
        result["path"] = {key: value for key, value in result["path"].items() if key in kept}
    return overridden(result, values)


def _shape_of(table: PathTable) -> str | None:
    """None for waypoints. Refuses keys that the shape would ignore."""
    if (table.shape is None) == (table.file is None):
        raise InputError(f"give either a waypoint file or a shape: {', '.join(SHAPES)}")
    name, takes = None, "file speed"
    if table.shape is not None:
        name = table.shape.lower().replace("_", "-").replace(" ", "-")
        if name not in SHAPES:
            raise InputError(unknown_name("shape", table.shape, SHAPES))
        takes, needs = SHAPES[name].takes, SHAPES[name].needs_one_of.split()
        if needs and sum(getattr(table, key) is not None for key in needs) != 1:
            raise InputError(
                f"a {name} path needs {'either ' * (len(needs) > 1)}{' or '.join(needs)}"
            )
    if unused := sorted(table.model_fields_set - {"shape", "duration", "hold", *takes.split()}):
        raise InputError(
            f"{unused[0]} has no meaning for {name or 'waypoints'}, which takes: {takes}"
        )
    return name


def _build(kind: type, name: str, keys: dict[str, Any]) -> Any:
    fields = dataclasses.fields(kind)
    if unused := keys.keys() - {field.name for field in fields}:
        raise InputError(f"{min(unused)} has no meaning for {name}")
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in keys:
            raise InputError(f"a {name} needs a {field.name}")
    return kind(**keys)


def plain_values(value: Any) -> Any:
    """Python objects as the values that a TOML file would hold."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = {kind: name for name, kind in OBJECTIVES.items()}
        value = vars(value) | {"name": names.get(type(value))}
    if isinstance(value, Mapping):
        return {key: plain_values(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain_values(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value

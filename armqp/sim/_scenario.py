"""A scenario: an arm, a path, a controller's settings and a plant, checked and ready to run."""

import dataclasses
import os
import pathlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from armqp._checks import Array, frozen
from armqp._errors import InputError
from armqp._load import load_arm
from armqp.arms._arm import LIMITS, Arm, is_differential, joint_positions
from armqp.arms.readers._model_file import Frame
from armqp.control._carried import Carried, load_name
from armqp.control._controller import Controller
from armqp.control._obstacles import Obstacle
from armqp.control._shape_tables import with_thickness
from armqp.files._shipped import locate
from armqp.files._toml import read_toml, validate
from armqp.paths._path import Path
from armqp.sim._approach import JointMove, drive_up, plan_approach
from armqp.sim._carrying import carry_from, held_at, stretched_times
from armqp.sim._migration import RECORDED_ARM, migrated
from armqp.sim._objects import objective_from, obstacle_from, plain_values
from armqp.sim._overrides import full_key, overridden, paces_without_loads
from armqp.sim._plant import joint_flaws
from armqp.sim._recorded_arm import require_nothing_lost, tip_offset, without_recorded_tool
from armqp.sim._rerun import arm_keys, changes_tasks, has_recorded_arm, released
from armqp.sim._schema import ArmTable, RecordedTable, ScenarioFile
from armqp.sim._source import Source
from armqp.sim._task_tables import origin_of, own_target
from armqp.sim._tracks import Track, axes_of, make_tracks, require_near, task_tables

MAX_TICKS = 10_000_000
# A run of more ticks takes too long to be made for its verdict alone.
SHORT_RUN = 100_000
# The shortest tick that the limits allow for is a tenth of dt.
MOST_JITTER = 0.9
EXTRAS = ("linear", "G", "h")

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
        self._source = Source()
        self._resolve(data, given_arm, given_paths)

    @property
    def name(self) -> str:
        """For reports and run folders."""
        return self._file.name or self._source.default_name

    @property
    def dt(self) -> float:
        """The seconds between two ticks."""
        return self._file.dt

    @property
    def arm(self) -> Arm:
        """The arm, with the scenario's limits and tool."""
        return self._arm

    @property
    def start(self) -> Array:
        """The joint positions at time 0."""
        return self._start

    @property
    def path(self) -> Path:
        """The first task's path."""
        return self.paths[0]

    @cached_property
    def paths(self) -> tuple[Path, ...]:
        """A path for each task. With `speed = "fastest"`, they are timed when first asked for."""
        given = [track.path for track in self._tracks]
        if self._file.path.speed != "fastest":
            return tuple(given)
        from armqp.planning._retime import Retimer

        q = self._start if self._approach is None else self._approach.goal
        extras = {name: getattr(self._file.controller, name) for name in EXTRAS}
        held = [track.origin[:3, :3] for track in self._tracks]
        with self._source.blame("path"):
            return tuple(Retimer(given, self.controller(), q, held, **extras).paths())

    @cached_property
    def _approach(self) -> JointMove | None:
        plan = self._file.plan
        if self._arm.mobile_base and (plan is None or is_differential(self._arm)):
            return drive_up(self.controller(), self._start, self._tracks)
        return plan_approach(self.controller(), self._start, self._tracks, self._options, plan)

    def controller(self) -> Controller:
        """A fresh controller with the scenario's settings, and the tasks and loads of its start."""
        controller = Controller(self._arm, self.dt, **self._options)
        if loads := held_at(self._carries):
            controller._carry(loads)
        controller.disable(*(k for k, track in enumerate(self._tracks) if track.on > 0))
        return controller

    def _shape_names(self) -> tuple[str, ...]:
        """As the log numbers them: the robot's, the obstacles, and all that is ever carried."""
        own = *(part.link for part in self._probe._robot.parts), *self._probe._obstacles[1]
        return *own, *(load_name(k, one.load) for k, one in enumerate(self._carries, 1))

    def with_overrides(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with values changed by dotted key, as `--set` does."""
        return self._variant(overrides, read={})

    def _variant(self, overrides: Mapping[str, Any], **source: Any) -> Self:
        changed = type(self).__new__(type(self))
        changed._source = dataclasses.replace(self._source, overrides=tuple(overrides), **source)
        keys = [full_key(key) for key in overrides]
        arm = None if ["arm", "model"] in keys else self._given[0]
        paths = dict(self._given[1])
        if ["path", "file"] in keys or ["path", "shape"] in keys:
            paths.pop(0, None)
        changed._resolve_with(self._data, overrides, arm, paths)
        return changed

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {self._arm!r})"

    def _resolve_with(
        self,
        data: Mapping[str, Any],
        overrides: Mapping[str, Any],
        arm: Arm | None,
        paths: dict[int, Path],
    ) -> None:
        if not (overrides and isinstance(data.get("recorded"), dict)):
            return self._resolve_paced(data, overrides, arm, paths)
        source, given = self._source, arm_keys(overrides)
        recorded = validate(RecordedTable, data["recorded"], source.label, source.text)
        if changes_tasks(overrides):
            derived = recorded.derived_axes
            data = released(
                data, overrides, self._guess_derived(data) if derived is None else derived
            )
        replaces = "model" in given and has_recorded_arm(data)
        had_tool = replaces and "tool" in data["arm"]
        if had_tool and "tool" not in given:
            # The new model may have it built in.
            data = overridden(data, {"arm.tool": None})
        if "tool" in given and not (replaces or recorded.tool):
            # No tool is a change too, if one is built in.
            removes = overridden(data, overrides)["arm"].get("tool") is None
            overrides = {**overrides, "arm.tool": {}} if removes else overrides
        self._resolve_paced(data, overrides, arm, paths)
        if replaces and (old := source.folder / RECORDED_ARM).is_file():
            with source.blame("arm"):
                require_nothing_lost(load_arm(old), had_tool, self._arm, self._file.arm, given)

    def _guess_derived(self, data: Mapping[str, Any]) -> list[int]:
        """An older folder does not say which axes were chosen. Those of the path count as not."""
        try:
            self._resolve(overridden(data, {}), None, {})
        except InputError:
            return []
        return [
            k
            for k, track in enumerate(self._tracks, 1)
            if track.is_frame and self._axes(k) == axes_of(track.path)
        ]

    def _axes(self, number: int) -> Any:
        """Of a task, as the scenario gives them."""
        tables = task_tables(self._file)
        return tables[number - 1].axes if tables else self._file.controller.task

    def _resolve_paced(
        self,
        data: Mapping[str, Any],
        overrides: Mapping[str, Any],
        arm: Arm | None,
        paths: dict[int, Path],
    ) -> None:
        """A new pace moves the times of the loads with it, so they are held at the same places."""
        self._resolve(overridden(data, overrides), arm, paths)
        paces = paces_without_loads(overrides)
        if not (paces and any(carry.is_timed for carry in self._carries)):
            return
        paced, duration, speed = self._data, self._tracks[0].path.duration, self._file.path.speed
        others = {key: value for key, value in overrides.items() if key not in paces}
        self._resolve(overridden(data, others), arm, paths)
        with self._source.blame("carry"):
            if len(self._tracks) > 1 or "fastest" in (speed, self._file.path.speed):
                raise InputError(
                    f"{paces[0]} changes where the arm is at the loads' pick_up and put_down, and "
                    "not in proportion. Set those times too, as in carry.1.pick_up"
                )
        times = stretched_times(self._carries, duration / self._tracks[0].path.duration)
        self._resolve(overridden(paced, times), arm, paths)

    def _resolve(self, data: dict[str, Any], arm: Arm | None, paths: dict[int, Path]) -> None:
        source = self._source
        self._data, self._given = data, (arm, paths)
        self._file = file = validate(ScenarioFile, data, source.label, source.text)
        with source.blame("arm"):
            arm = self._make_arm(file.arm, arm)
        with source.blame("controller"):
            self._arm = arm = _with_shapes_if_needed(arm, file)
        with source.blame("arm"):
            start = file.arm.start
            self._start = (
                arm.home if start is None else frozen(joint_positions(arm, "start", start))
            )
        for i, table in enumerate(task_tables(file)):
            with source.blame("controller", "task", i):
                origin_of(table, arm, self._start), own_target(table, arm, self._start)
        with source.blame("path"):
            self._tracks = tracks = make_tracks(file, arm, self._start, paths, source)
            ticks = max(track.end(track.path) for track in tracks) / file.dt
            for track in tracks if ticks > SHORT_RUN else ():
                require_near(track, arm)
            if not ticks <= MAX_TICKS:
                raise InputError(
                    f"the run is too long: {ticks:.3g} ticks, and the limit is {MAX_TICKS:,}"
                )
        with source.blame("plant"):
            if file.plant.jitter > MOST_JITTER * file.dt:
                raise InputError(
                    f"jitter must be at most {MOST_JITTER} dt, {MOST_JITTER * file.dt:g} s"
                )
            joint_flaws(file, arm)
        with source.blame("stream"):
            _check_stream(file, tracks)
        obstacles = []
        for i, obstacle in enumerate(file.obstacle):
            with source.blame("obstacle", i):
                obstacles.append(obstacle_from(obstacle))
        self._carries = []
        for i, carry in enumerate(file.carry):
            with source.blame("carry", i):
                self._carries.append(carry_from(carry, arm))
        with source.blame("controller"):
            self._options: dict[str, Any] = file.controller.model_dump(exclude=set(EXTRAS)) | {
                "task": [track.task for track in tracks]
                if task_tables(file)
                else file.controller.task or tracks[0].task.axes,
                "objective": [objective_from(one) for one in file.controller.objective],
                "obstacles": obstacles,
            }
            if arm.shapes and file.controller.self_collision is None:
                self._options["self_collision"] = True
            # For reading the settings as checked. It is never stepped.
            self._probe = self.controller()
            self._extras_for(self._probe)

    def _make_arm(self, table: ArmTable, given: Arm | None) -> Arm:
        key = repr(table.model_dump(exclude={"start", "tool", "mobile_base", *LIMITS}))
        if key not in self._source.read:
            self._source.read[key] = self._load_arm(table, given)
        arm: Arm = self._source.read[key]
        recorded = self._file.recorded if has_recorded_arm(self._data) else None
        is_built_in = recorded is not None and recorded.tool == table.tool
        if recorded and not is_built_in:
            arm = without_recorded_tool(arm, recorded)
        self._flange = (
            recorded.flange if recorded and is_built_in else Frame(matrix=tip_offset(arm).tolist())
        )
        if table.tool is not None and not is_built_in:
            arm = arm.with_tool(table.tool.pose(1), solid=table.tool.solid)
        if base := table.mobile_base:
            mount = None if base.mount is None else base.mount.pose(1)
            arm = arm.with_mobile_base(**base.model_dump(exclude={"mount"}), mount=mount)
        return arm.with_limits(**{key: getattr(table, key) for key in LIMITS})

    def _load_arm(self, table: ArmTable, given: Arm | None) -> Arm:
        def beside(name: str) -> pathlib.Path:
            return self._source.folder / os.path.expanduser(name)

        return load_arm(
            locate("model", table.model, self._source.folder) if given is None else given,
            srdf=beside(table.srdf) if table.srdf else None,
            limits=beside(table.limits) if table.limits else None,
            packages={name: beside(place) for name, place in (table.packages or {}).items()},
            **table.model_dump(
                include={"tip", "base", "xacro_args", "soft_limits", "collisions", "fixed"}
            ),
        )

    def _extras_for(self, controller: Controller) -> tuple[Any, ...]:
        """The linear term and the rows that every tick is given."""
        extras = (getattr(self._file.controller, name) for name in EXTRAS)
        return controller._convert(self._start, None, None, None, *extras)[4:]


def _with_shapes_if_needed(arm: Arm, file: ScenarioFile) -> Arm:
    needs = {
        "An obstacle": file.obstacle,
        "A load": file.carry,
        "self_collision": file.controller.self_collision,
    }
    for needed_by in filter(needs.get, needs):
        arm = with_thickness(arm, file.controller.link_radius, needed_by)
    return arm


def _check_stream(file: ScenarioFile, tracks: list[Track]) -> None:
    if (stream := file.stream) is None:
        return
    if any(track.shape in ("targets", "jog") for track in tracks) or all(t.own for t in tracks):
        raise InputError(
            "a stream samples a path, so it cannot carry a jog, targets or joint goals"
        )
    if stream.rate * file.dt > 1 + 1e-9:
        raise InputError(f"rate must be at most that of the ticks, {1 / file.dt:g} Hz")
    if stream.jitter >= 0.5 / stream.rate:
        raise InputError(f"jitter must be under half a period, {0.5 / stream.rate:.3g} s")


def load_scenario(
    source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """A shipped scenario by name, a TOML file, or the scenario that a run folder records."""
    file = locate("scenario", source)
    if file.is_dir():
        file /= "scenario.toml"
    data, text = read_toml(file)
    return scenario_from(migrated(data), overrides or {}, file, text)


def scenario_from(
    data: Mapping[str, Any],
    overrides: Mapping[str, Any],
    file: pathlib.Path | None = None,
    text: str = "",
) -> Scenario:
    scenario = Scenario.__new__(Scenario)
    scenario._source = Source(file, text, tuple(overrides))
    scenario._resolve_with(data, overrides, None, {})
    return scenario

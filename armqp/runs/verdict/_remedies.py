"""Settings that might cure a failure, the likeliest and mildest first. None loosens a limit."""

import importlib.util
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from armqp.arms._arm import reach_of
from armqp.paths._waypoints import STILL, WaypointPath, leg_lengths
from armqp.planning._dexterity import Dexterity
from armqp.recordings._headers import METRES
from armqp.runs.verdict import _starts
from armqp.runs.verdict._causes import Cause, Diagnosis
from armqp.runs.verdict._failures import Failure
from armqp.sim._aims import is_held_back
from armqp.sim._carrying import stretched_times
from armqp.sim._resolved import ResolvedScenario

Settings = dict[str, Any]
Options = Iterator[Settings]

SLOWER = (1.5, 2, 3, 5, 10, 30)
SMALLER = (0.7, 0.5, 0.3, 0.2, 0.1)


def _two_digits(value: float, rounded: Callable[[float], int] = round) -> float:
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - 1) if value else 1.0
    return float(f"{rounded(value / unit) * unit:.3g}")


class Remedies:
    def __init__(self, scenario: ResolvedScenario, failure: Failure, diagnosis: Diagnosis) -> None:
        self.scenario, self.failure, self.diagnosis = scenario, failure, diagnosis
        self.options, self.settings = scenario.options, scenario.setup.settings
        self.task = failure.task if diagnosis.task is None else diagnosis.task
        self.track = scenario.tracks[self.task]
        self.given_keys = self.track.table.model_fields_set

    def __iter__(self) -> Options:
        lines, slower, axes = self._lines, self._slower, self._fewer_axes
        branches, moved, smaller = self._other_branches, self._other_starts, self._smaller
        # What the user chose is the last to be changed.
        chosen = self.given_keys & {"radius", "offset", "twist"} or self.scenario.file.arm.start
        refitted = [smaller, moved] if chosen else [moved, smaller]
        last = [self._planning, moved, axes, smaller]
        by_position, for_lag = self.settings.position_drive, [self._stretched, self._servo_lag]
        remedies: dict[Cause, list[Callable[[], Options]]] = {
            Cause.OUT_OF_REACH: [self._units, lines, self._planes, *refitted, axes],
            Cause.JOINT_LIMIT: [lines, branches, self._joint_centering, slower, *last],
            Cause.TOO_FAST: [slower],
            Cause.SINGULARITY: [lines, self._slow_down, slower, branches, *last],
            Cause.BAD_START: [self._into_range, moved, branches],
            Cause.OBSTACLE: [lines, self._margins, self._less_braking, self._planning, branches],
            Cause.LOCKED_JOINT: [self._unlocked],
            Cause.CONSTRAINT: [partial(self._stretched, SLOWER[1:4:2])],
            Cause.OTHER_TASK: [branches],
            Cause.SOLVER_BUDGET: [self._budget],
            Cause.SERVOS: [self._exact_servo_lag] if by_position else for_lag,
            Cause.SAG: [self._margins],
            Cause.STREAM: [self._usual_stream, self._stretched],
            Cause.NOISE: [self._lower_gain, self._margins],
            Cause.LONG_TICKS: [self._shorter_ticks, self._stretched],
            Cause.NOT_AVOIDED: [self._avoiding],
        }
        of_frames = [lines, axes, branches, moved, smaller, self._units, self._planes]
        for remedy in remedies.get(self.diagnosis.cause, []):
            if self.track.is_frame or remedy not in of_frames:
                yield from remedy()

    def _key(self, name: str, task: int | None = None) -> str:
        task = self.task if task is None else task
        return f"controller.task.{task + 1}.path.{name}" if task else f"path.{name}"

    def _planning(self) -> Options:
        scenario = self.scenario
        has_moves = self.track.jumps or scenario.approach is not None
        if has_moves and not scenario.file.plan and importlib.util.find_spec("ompl"):
            yield {"plan": True}

    def _lines(self) -> Options:
        if self.track.path.swing_note:
            yield {self._key("interpolation"): "linear"}

    def _units(self) -> Options:
        far = abs(self.track.path.pose(0)[:3, 3]).max() / reach_of(self.scenario.arm)
        if far > 3 and not self.track.shape and self.task not in self.scenario.source.paths:
            # Too small a unit shrinks the path into the base, where it may well be in reach.
            # So only the one that puts it nearest to half of the arm's length is tried.
            unit = min(("mm", "cm", "in"), key=lambda one: abs(math.log(2 * far * METRES[one])))
            yield {self._key("units"): unit}

    def _planes(self) -> Options:
        """For an arm that moves in an upright plane."""
        is_planar = self.track.shape in ("circle", "figure-eight", "star")
        if is_planar and "plane" not in self.given_keys:
            J = abs(self.scenario.arm.jacobian(self.scenario.start + 0.1, self.track.task.tip))
            for plane, row in zip(("yz", "xz"), J, strict=False):
                if row.max() < 1e-3 * J[:3].max():
                    yield {self._key("plane"): plane}

    def _smaller(self) -> Options:
        table = self.track.table
        for share in SMALLER if self.track.begins_at_the_tip else ():
            if sizes := table.offset or table.twist:
                name = "offset" if table.offset else "twist"
                yield {self._key(name): [_two_digits(share * size) for size in sizes]}
            else:
                yield {self._key("radius"): _two_digits(share * table.radius)}

    def _fewer_axes(self) -> Options:
        setup = self.scenario.setup
        weights = setup.tasks[self.task].axes.weights
        key = f"controller.task.{self.task + 1}.axes" if setup.takes_lists else "controller.task"
        # "xy" is offered only to an arm that cannot move in three directions.
        is_flat = Dexterity(self.scenario.probe, self.task, self.scenario.start).rank < 3
        for name, count in [("pointing", 5), ("position", 3), *[("xy", 2)] * is_flat]:
            if count < np.count_nonzero(weights) and weights[:count].all():
                yield {key: name}

    def _slow_down(self) -> Options:
        if not self.settings.slow_down and not self.track.jumps:
            yield {"controller.slow_down": True}

    def _slower(self) -> Options:
        tracks = self.scenario.tracks
        if self.track.shape == "jog":
            yield from self._smaller()
            return
        timed = any(carry.is_timed for carry in self.scenario.carries)
        may_retime = not (timed or any(one.jumps or not one.is_plain for one in tracks))
        may_retime &= not self.scenario.arm.mobile_base
        fastest = [{"path.speed": "fastest"}] * (may_retime and tracks[0].table.speed != "fastest")
        # Retiming drops pauses, which were put there for a reason.
        paths = [one.path for one in tracks if isinstance(one.path, WaypointPath)]
        pauses = any((leg_lengths(*path.columns()[1:]) < STILL).any() for path in paths)
        yield from [*self._stretched(), *fastest] if pauses else [*fastest, *self._stretched()]

    def _less_braking(self) -> Options:
        """The arm brakes for a shape that the path itself stays clear of."""
        if self.diagnosis.gap is None:
            yield from self._stretched(SLOWER[1:5])

    def _stretched(self, factors: tuple[float, ...] = SLOWER) -> Options:
        """All the paths by one factor, and the times of the loads and the switches with them."""
        scenario, tables = self.scenario, self.scenario.file.controller.task_tables
        if self.track.shape == "jog" or self.failure.kind in ("limit", "contact"):
            return
        for factor in factors:
            factor = (
                _two_digits(factor * scenario.path.duration, math.ceil) / scenario.path.duration
            )
            retimed = scenario.file.path.speed == "fastest"
            settings: Settings = {"path.speed": None} if retimed else {}
            for k, (track, path) in enumerate(zip(scenario.tracks, scenario.paths, strict=True)):
                if isinstance(track.table.speed, float):
                    settings[self._key("speed", k)] = float(f"{track.table.speed / factor:.3g}")
                elif not k or k in scenario.source.paths or tables[k].path or track.on:
                    settings[self._key("duration", k)] = float(f"{factor * path.duration:.6g}")
                for name in ("on", "off"):
                    if 0 < (time := getattr(track, name)) < math.inf:
                        settings[f"controller.task.{k + 1}.{name}"] = float(f"{factor * time:.6g}")
            for key, time in stretched_times(scenario.carries, factor).items():
                settings[key] = float(f"{time:.6g}")
            yield settings

    def _into_range(self) -> Options:
        return ({"arm.start": start} for start in _starts.into_range(self.scenario))

    def _other_branches(self) -> Options:
        if not (self.diagnosis.no_start_helps or self.track.shape == "jog"):
            for q in _starts.at_the_same_pose(self.scenario, self.task):
                yield {"arm.start": q}

    def _other_starts(self) -> Options:
        if self.track.begins_at_the_tip or self.diagnosis.cause == Cause.BAD_START:
            yield from ({"arm.start": q} for q in _starts.anywhere(self.scenario, self.task))

    def _joint_centering(self) -> Options:
        axes = sum(np.count_nonzero(task.axes.weights) for task in self.scenario.setup.tasks)
        plain = [one.name for one in self.scenario.file.controller.objective] == ["least-velocity"]
        if plain and self.scenario.arm.n > axes and not self.diagnosis.no_start_helps:
            yield {"controller.objective": "joint-centering"}

    def _margins(self) -> Options:
        margin = self.settings.margin
        if self.failure.kind == "contact":
            yield from ({"controller.margin": _two_digits(k * margin or 0.01)} for k in (2, 5))
        elif (gap := self.diagnosis.gap or 0) > 0:
            yield {"controller.margin": _two_digits(gap / 2)}

    def _avoiding(self) -> Options:
        yield {self.failure.not_avoided: True}

    def _unlocked(self) -> Options:
        locked = self.options["locked"]
        for joint in locked[:8] if len(locked) > 1 else ():
            yield {"controller.locked": [other for other in locked if other != joint]}
        yield {"controller.locked": []}

    def _defaults(self, *keys: str) -> Settings:
        return {f"controller.{key}": None for key in keys if self.options[key] is not None}

    def _budget(self) -> Options:
        if settings := self._defaults("max_iter", "time_limit"):
            yield settings
        yield settings | {"controller.method": "accelerated"}

    def _servo_lag(self) -> Options:
        if (lag := self.scenario.file.plant.total_lag) > self.settings.servo_lag:
            allowed = {"controller.servo_lag": _two_digits(lag * (1 - 1e-9), math.ceil)}
            yield allowed | self._defaults("gain", "limit_time")

    def _exact_servo_lag(self) -> Options:
        """Position servos get their targets `servo_lag` early, so too high a value harms too."""
        lag, corrected = round(self.scenario.file.plant.total_lag, 6), {}
        if lag != self.settings.servo_lag:
            corrected = {"controller.servo_lag": lag} | self._defaults("gain", "limit_time")
            yield corrected
        yield from (corrected | settings for settings in (*self._margins(), *self._stretched()))

    def _usual_stream(self) -> Options:
        stream = self.scenario.file.stream
        if given := [key for key in ("delay", "smoothing") if getattr(stream, key) is not None]:
            yield {f"stream.{key}": None for key in given}
        if stream and is_held_back(self.scenario):
            yield {"stream.max_source_speed": 10 * max(stream.max_source_speed, 1)}

    def _lower_gain(self) -> Options:
        for share in (0.3, 0.1, 0.03):
            if self.failure.kind == "limit":
                yield {"controller.limit_time": _two_digits(self.settings.limit_time / share)}
            else:
                yield {"controller.gain": _two_digits(share * self.scenario.setup.gain)}

    def _shorter_ticks(self) -> Options:
        if settings := self._defaults("gain"):
            yield settings
        yield from ({"dt": _two_digits(share * self.scenario.dt)} for share in (0.5, 0.2))

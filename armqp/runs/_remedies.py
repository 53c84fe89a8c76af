"""Settings that might cure a failure, the likeliest and mildest first. None loosens a limit."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import reach_of
from armqp.control._task import is_task_list
from armqp.paths._waypoints import STILL, WaypointPath, leg_lengths
from armqp.planning._reach import (
    FROM_AFAR,
    ON_PATH,
    Dexterity,
    pose_solver,
    reach,
    rehearse,
    seeds,
)
from armqp.runs._causes import Cause, Diagnosis, moves_with_the_start, path_outline
from armqp.runs._failures import Failure
from armqp.sim._carrying import held_at
from armqp.sim._scenario import Scenario

Settings = dict[str, Any]
Options = Iterator[Settings]

STARTS_SEARCHED, STARTS_TRIED = 24, 4
SLOWER = (1.5, 2, 3, 5, 10, 30)
SMALLER = (0.7, 0.5, 0.3, 0.2, 0.1)
# What to say when nothing that was tried helps.
HINTS = {
    Cause.OUT_OF_REACH: "Move that part of the path, and check its units, its frame and the tip",
    Cause.JOINT_LIMIT: "Move or turn that part of the path",
    Cause.TOO_FAST: "Slow the path down, and smooth it if it is a noisy record",
    Cause.SINGULARITY: "Move or turn that part of the path",
    Cause.BAD_START: "Choose a start that is bent, clear and inside the ranges",
    Cause.OBSTACLE: "Give the path more room",
    Cause.LOCKED_JOINT: "Lock fewer joints",
    Cause.CONSTRAINT: "Loosen those rows",
    Cause.OTHER_TASK: "Change one of the paths, or let one task fall short",
    Cause.SOLVER_BUDGET: "Give the solver more",
    Cause.SERVOS: "Slow the path down",
    Cause.NOISE: "Leave more room for the noise",
    Cause.LONG_TICKS: "It may take a shorter dt, or a wider tolerance",
    Cause.NOT_AVOIDED: "Give the path more room",
    Cause.LOAD: "Change the load's place, its size, or when it is picked up",
}


def rounded(value: float, way: Callable[[float], int] = round) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - 1) if value else 1.0
    return float(f"{way(value / unit) * unit:.3g}")


class Remedies:
    def __init__(self, scenario: Scenario, failure: Failure, diagnosis: Diagnosis) -> None:
        self.scenario, self.failure, self.diagnosis = scenario, failure, diagnosis
        self.options, self.task = scenario._options, failure.task
        self.track = scenario._tracks[self.task]
        self.moves = moves_with_the_start(scenario, self.task)

    def __iter__(self) -> Options:
        resized, moved = self._resized, self._moving_starts
        # What the user chose is the last to be changed.
        if self.scenario._file.arm.start is None and "radius" not in self._given_keys():
            resized, moved = (
                (moved, resized) if self.track.table.offset is None else (resized, moved)
            )
        straight, slower, starts, axes = (
            self._straight,
            self._slower,
            self._starts,
            self._fewer_axes,
        )
        ways: dict[Cause, list[Callable[[], Options]]] = {
            Cause.OUT_OF_REACH: [self._units, straight, self._planes, resized, moved, axes],
            Cause.JOINT_LIMIT: [straight, starts, self._centred, slower, moved, axes, resized],
            Cause.TOO_FAST: [slower],
            Cause.SINGULARITY: [straight, self._slowing, slower, starts, moved, axes, resized],
            Cause.BAD_START: [self._into_range, self._moving_starts, starts],
            Cause.OBSTACLE: [straight, self._margins, slower, starts],
            Cause.LOCKED_JOINT: [self._unlocked],
            Cause.CONSTRAINT: [slower],
            Cause.OTHER_TASK: [starts],
            Cause.SOLVER_BUDGET: [self._budget],
            Cause.SERVOS: [self._servo_lag, self._stretched],
            Cause.NOISE: [self._calmer, self._margins],
            Cause.LONG_TICKS: [self._shorter_ticks, self._stretched],
            Cause.NOT_AVOIDED: [lambda: iter([{self.failure.not_avoided: True}])],
        }
        for way in ways.get(self.diagnosis.cause, []):
            yield from way()

    def _given_keys(self) -> set[str]:
        return self.track.table.model_fields_set

    def _key(self, name: str, task: int | None = None) -> str:
        task = self.task if task is None else task
        return f"controller.task.{task + 1}.path.{name}" if task else f"path.{name}"

    def _straight(self) -> Options:
        if self.track.path._swing:
            yield {self._key("interpolation"): "linear"}

    def _units(self) -> Options:
        far = abs(self.track.path.pose(0)[:3, 3]).max() > 3 * reach_of(self.scenario.arm)
        if far and not self.track.shape and self.task not in self.scenario._given[1]:
            yield from ({self._key("units"): unit} for unit in ("mm", "cm", "in"))

    def _planes(self) -> Options:
        if (
            self.track.shape in ("circle", "figure-eight", "star")
            and "plane" not in self._given_keys()
        ):
            J = self.scenario.arm.jacobian(self.scenario.start + 0.1, self.track.task.tip)
            still = abs(J[:2]).max(axis=1) < 1e-3 * abs(J[:3]).max()
            yield from (
                {self._key("plane"): p} for p, flat in zip(("yz", "xz"), still, strict=True) if flat
            )

    def _resized(self) -> Options:
        table = self.track.table
        for share in SMALLER if self.moves else ():
            if sizes := table.offset or table.twist:
                name = "offset" if table.offset else "twist"
                yield {self._key(name): [rounded(share * size) for size in sizes]}
            else:
                yield {self._key("radius"): rounded(share * table.radius)}

    def _fewer_axes(self) -> Options:
        weights = self.scenario.controller()._drives[self.task].axes.weights
        several = is_task_list(self.options["task"])
        key = f"controller.task.{self.task + 1}.axes" if several else "controller.task"
        for name, count in (("pointing", 5), ("position", 3), ("xy", 2)):
            # Two axes serve an arm that has no third to give.
            is_fewer = count < np.count_nonzero(weights) and weights[:count].all()
            if is_fewer and (count > 2 or self._dexterity().rank < 3):
                yield {key: name}

    def _slowing(self) -> Options:
        if not self.options["slow_down"] and self.track.shape != "targets":
            yield {"controller.slow_down": True}

    def _slower(self) -> Options:
        tracks = self.scenario._tracks
        if self.track.shape == "jog":
            yield from self._resized() if self.diagnosis.cause == Cause.TOO_FAST else ()
            return
        timed = any(np.isfinite([c.pick_up, c.put_down]).any() for c in self.scenario._carries)
        may_retime = not (timed or any(one.shape == "targets" for one in tracks))
        fastest = [{"path.speed": "fastest"}] * (may_retime and tracks[0].table.speed != "fastest")
        # Retiming drops pauses, which were put there for a reason.
        paths = [one.path for one in tracks if isinstance(one.path, WaypointPath)]
        if any((leg_lengths(*path.columns()[1:]) < STILL).any() for path in paths):
            yield from self._stretched()
            yield from fastest
        else:
            yield from fastest
            yield from self._stretched()

    def _stretched(self) -> Options:
        """All the paths by one factor, and the times of the loads with them."""
        scenario, tables = self.scenario, self.scenario._file.controller.task
        if self.track.shape == "jog":
            return
        for factor in SLOWER:
            factor = rounded(factor * scenario.path.duration, math.ceil) / scenario.path.duration
            settings: Settings = (
                {"path.speed": None} if scenario._file.path.speed == "fastest" else {}
            )
            for k, (track, path) in enumerate(zip(scenario._tracks, scenario.paths, strict=True)):
                if isinstance(track.table.speed, float):
                    settings[self._key("speed", k)] = float(f"{track.table.speed / factor:.3g}")
                elif (
                    not k or k in scenario._given[1] or getattr(tables and tables[k], "path", None)
                ):
                    settings[self._key("duration", k)] = float(f"{factor * path.duration:.6g}")
            for k, carry in enumerate(scenario._carries, 1):
                for name in ("pick_up", "put_down"):
                    if math.isfinite(time := getattr(carry, name)):
                        settings[f"carry.{k}.{name}"] = float(f"{factor * time:.6g}")
            yield settings

    def _dexterity(self) -> Dexterity:
        return Dexterity(self.scenario.controller(), self.task, self.scenario.start)

    def _start(self, q: Array, digits: int) -> Settings:
        arm, step = self.scenario.arm, 10.0**-digits
        inside = np.round(q.clip(arm.q_min + step, arm.q_max - step), digits)
        free = (self.scenario.controller()._free > 0) & (arm.q_max - arm.q_min > 2 * step)
        return {"arm.start": (np.where(free, inside, self.scenario.start) + 0.0).tolist()}

    def _into_range(self) -> Options:
        arm, start = self.scenario.arm, self.scenario.start
        if ((start < arm.q_min) | (start > arm.q_max)).any():
            yield self._start(start, 3)

    def _starts(self) -> Options:
        """Other postures at the same first pose, from which the rehearsal follows the path."""
        scenario = self.scenario
        if self.diagnosis.no_start_helps or self.track.shape in ("targets", "jog"):
            return
        solver, poses = pose_solver(scenario.arm, self.options), path_outline(scenario)[1]
        solver._carry(held_at(scenario._carries))
        dexterity, found = self._dexterity(), list[tuple[float, Array]]()
        for seed in seeds(solver, scenario.start, 2 * STARTS_SEARCHED):
            q, command = reach(solver, seed, poses[0], FROM_AFAR)
            if command.error > ON_PATH or any(abs(q - other).max() < 0.1 for _, other in found):
                continue
            worst, postures = rehearse(solver, q, poses)
            fine = worst <= self.track.check.position_tolerance
            found.append((min(map(dexterity.of, postures[::4])) if fine else 0, q))
            if sum(merit > 0 for merit, _ in found) == 2 * STARTS_TRIED:
                break
        for merit, q in sorted(found, key=lambda one: -one[0])[:STARTS_TRIED]:
            if merit > 0:
                yield self._start(q, 4)

    def _moving_starts(self) -> Options:
        """The arm's named poses, then dexterous postures ever further from the start."""
        if not (self.moves or self.diagnosis.cause == Cause.BAD_START):
            return
        arm, start, dexterity = self.scenario.arm, self.scenario.start, self._dexterity()
        named = [name for name, q in arm.poses.items() if not np.allclose(q, start)]
        named.sort(key=lambda name: -dexterity.of(arm.poses[name]))
        yield from ({"arm.start": name} for name in named[:2])
        controller = self.scenario.controller()
        random = np.array(list(seeds(controller, start, 3 * STARTS_SEARCHED))[1:])
        centre = start.clip(arm.q_min, arm.q_max)
        for share in (0.3, 0.6, 0.85):
            postures = [
                q for q in centre + share * (random - centre) if controller.clearance(q) > 0
            ]
            for q in sorted(postures, key=lambda q: -dexterity.of(q))[:STARTS_TRIED]:
                yield self._start(q, 2)

    def _centred(self) -> Options:
        axes = sum(np.count_nonzero(d.axes.weights) for d in self.scenario.controller()._drives)
        plain = "objective" not in self.scenario._file.controller.model_fields_set
        if plain and self.scenario.arm.n > axes and not self.diagnosis.no_start_helps:
            yield {"controller.objective": "joint-centering"}

    def _margins(self) -> Options:
        margin = self.options["margin"] or 0.005
        factors = {"contact": (2, 5), "miss": (0.5, 0.2), "stall": (0.5, 0.2)}
        for factor in factors.get(self.failure.kind, ()):
            if factor > 1 or self.diagnosis.cause == Cause.OBSTACLE:
                yield {"controller.margin": rounded(factor * margin)}

    def _unlocked(self) -> Options:
        locked = self.options["locked"]
        for joint in locked[:8]:
            yield {"controller.locked": [other for other in locked if other != joint]}
        yield {"controller.locked": []}

    def _budget(self) -> Options:
        given = [key for key in ("max_iter", "time_limit") if self.options[key] is not None]
        settings: Settings = {f"controller.{key}": None for key in given}
        yield from [settings] * bool(settings)
        yield settings | {"controller.method": "accelerated"}

    def _servo_lag(self) -> Options:
        plant = self.scenario._file.plant
        if (lag := plant.lag + plant.delay) > self.options["servo_lag"]:
            given = [key for key in ("gain", "limit_time") if self.options[key] is not None]
            lagging = {"controller.servo_lag": float(f"{lag:.3g}")}
            yield lagging | {f"controller.{key}": None for key in given}

    def _calmer(self) -> Options:
        controller = self.scenario.controller()
        for share in (0.3, 0.1, 0.03):
            if self.failure.kind == "limit":
                limit_time = controller._setup["settings"]["limit_time"]
                yield {"controller.limit_time": rounded(limit_time / share)}
            else:
                yield {"controller.gain": rounded(share * controller.gain)}

    def _shorter_ticks(self) -> Options:
        if self.options["gain"] is not None:
            yield {"controller.gain": None}
        yield from ({"dt": rounded(share * self.scenario.dt)} for share in (0.5, 0.2))

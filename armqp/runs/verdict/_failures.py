"""What failed first in a run."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.arms._mobile_base import BASE_LINK
from armqp.control._controller import Controller
from armqp.runs._limits import KINDS, past_limit, position_margin
from armqp.runs._log import BASE_NAMES, WORDS, Log
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._simulator import STALL_SCALE

# The tool may pass a speed cap by this factor.
CAP_TOLERANCE = 1.01
# A start may lie this far outside a range, since files round both.
START_TOLERANCE = 1e-4
OK, *RAMPING = map(WORDS["status"].index, ("ok", "acceleration_limit", "jerk_limit"))


class Failure(NamedTuple):
    tick: int
    kind: str
    what: str
    subject: str
    task: int = 0
    not_avoided: str = ""
    """For a contact: the setting that would have guarded against it, if that is off."""
    at_pick_up: bool = False
    at_the_start: bool = False


def first_failure(scenario: ResolvedScenario, log: Log) -> Failure | None:
    judge = _Judge(scenario, log)
    failures = [*judge.crossings(), *judge.contacts(), *judge.misses(), *judge.stall()]
    return min(failures, key=lambda failure: failure.tick, default=None)


def _contact(tick: int, pair: tuple[str, str], not_avoided: str) -> Failure:
    what = " touches ".join(pair)
    return Failure(tick, "contact", what, pair[0], not_avoided=not_avoided, at_the_start=tick == 0)


def _first(where: Any) -> list[int]:
    return [int(where.argmax())] if where.any() else []


class _Judge:
    def __init__(self, scenario: ResolvedScenario, log: Log) -> None:
        self.scenario, self.log, self.arm = scenario, log, scenario.arm
        self.settings, self.tracking = scenario.setup.settings, log.values["phase"] == 1
        self.status = log.values["status"].astype(int)

    def crossings(self) -> Iterator[Failure]:
        for j, joint in enumerate(self.arm.joint_names):
            if position_margin(self.arm, self.log, j)[0] < -START_TOLERANCE:
                yield Failure(0, "limit", f"{joint} is outside its range", joint, at_the_start=True)
            for order, kind in enumerate(KINDS):
                for tick in _first(past_limit(self.arm, self.log, j, order)):
                    yield Failure(tick, "limit", f"{joint} crosses its {kind} limit", joint)
        for name, column in (("max_speed", "tool_speed"), ("max_spin", "tool_spin")):
            if (cap := getattr(self.settings, name)) < np.inf:
                for tick in _first(self.log.values[column] > CAP_TOLERANCE * cap):
                    yield Failure(tick, "limit", f"the tool passes {name}", self.arm.tips[0])
        if base := self.arm.mobile_base:
            forward, sideways, spin = (self.log.values[name] for name in BASE_NAMES)
            shares = np.hypot(forward, sideways) / base.max_speed, abs(spin) / base.max_spin
            for name, share in zip(("max_speed", "max_spin"), shares, strict=True):
                for tick in _first(share > 1 + 1e-9):
                    yield Failure(tick, "limit", f"the base passes its {name}", BASE_LINK)

    def contacts(self) -> Iterator[Failure]:
        for tick in _first((self.log.values["clearance"] < 0) & ~self._load_is_resting()):
            pair = self.log.closest_pair(tick, self.scenario.shape_names)
            off = "" if self.settings.avoid_obstacles else "controller.avoid_obstacles"
            contact = _contact(tick, pair or ("the arm", "an obstacle"), off)
            yield contact._replace(at_pick_up=tick in self._pick_ups())
        if self.arm.shapes and not self.scenario.setup.avoids_itself:
            probe = Controller(self.arm, self_collision=True, avoid_obstacles=False)
            for tick, q in enumerate(np.ascontiguousarray(self.log.q)):
                if probe.clearance(q) < 0:
                    pair = probe.step_velocity(q, np.zeros(6)).closest or ("", "")
                    yield _contact(tick, pair, "controller.self_collision")
                    return

    def _pick_ups(self) -> list[int]:
        times = self.log.path_times
        return [int(np.searchsorted(times, one.pick_up - 1e-9)) for one in self.scenario.carries]

    def _load_is_resting(self) -> Any:
        """The ticks on which a load still rests, within the tolerance, where it was picked up."""
        values, found = self.log.values, np.zeros(len(self.log.t), bool)
        carries, tolerance = self.scenario.carries, self.scenario.file.check.position_tolerance
        first_number = len(self.scenario.shape_names) - len(carries) + 1
        resting = (values["clearance"] < 0) & (values["clearance"] > -tolerance)
        resting &= values.get("closest_1", 0) >= first_number
        for tick in self._pick_ups():
            found[tick:] |= np.logical_and.accumulate(resting[tick:])
        return found

    def misses(self) -> Iterator[Failure]:
        tasks = self.scenario.setup.tasks
        for k, (track, task) in enumerate(zip(self.scenario.tracks, tasks, strict=True)):
            who = "the tip" if task.is_frame and len(tasks) == 1 else task.subject
            judged, verb = self._judged_ticks(k)
            each = zip(self.log.errors(k), track.check.tolerances, ("m", "rad"), strict=True)
            for errors, tolerance, unit in each:
                wrong = judged & (errors > tolerance)
                if track.shape == "jog":
                    wrong = self._jog_misses(errors, tolerance, k)
                for tick in _first(wrong):
                    size = f"{tolerance:g}" if track.shape == "rows" else f"{tolerance:g} {unit}"
                    subject = task.tip or task.subject
                    yield Failure(tick, "miss", f"{who} {verb} by more than {size}", subject, k)

    def _judged_ticks(self, k: int) -> tuple[Any, str]:
        """The ticks on which task k must be within its tolerances, and the words for a miss."""
        track, clock, dt = self.scenario.tracks[k], self.log.values["path_time"], self.log.dt
        # Between ticks the reference blends into the next target, up to two ticks ahead.
        ahead = clock + (0 if np.allclose(clock / dt, np.round(clock / dt)) else 2 * dt)
        on = self.tracking & track.is_on(clock) & track.is_on(ahead)
        if "planned" in self.log.values:
            # The joints then follow a plan, and no task is served.
            on &= self.log.values["planned"] == 0
        last_on = on & ~np.append(on[1:], False)
        if track.jumps:
            numbers = track.goal_numbers(ahead)
            deadlines = last_on | (on & (np.diff(numbers, append=numbers[-1]) > 0))
            return deadlines, "miss their goal" if track.own else "misses its target"
        if track.on:
            # It is switched on away from its path, and has until it is switched off to get there.
            there = on.copy()
            for errors, tolerance in zip(self.log.errors(k), track.check.tolerances, strict=True):
                there &= errors <= tolerance
            on = last_on | (on & np.logical_or.accumulate(there))
        verbs = {"jog": "falls behind the jog", "rows": "drift", "point": "misses its point"}
        return on, verbs.get(track.shape or "", "leaves its path")

    def _jog_misses(self, errors: Array, tolerance: float, k: int) -> Any:
        """A jog asks for a speed, so what is lost while it speeds up or stops is no miss."""
        asked = self.log.values["path_time"] < self.scenario.tracks[k].path.duration - self.log.dt
        under_way = asked & np.logical_or.accumulate(~np.isin(self.status, RAMPING))
        if not under_way.any():
            return asked & ~np.roll(asked, -1)
        if self.settings.slow_down:
            return under_way & (self.log.values["scale"] < STALL_SCALE)
        hindered = np.logical_or.accumulate(under_way & (self.status != OK))
        return under_way & hindered & (abs(errors - errors[under_way.argmax()]) > tolerance)

    def stall(self) -> Iterator[Failure]:
        clock = self.log.values["path_time"]
        if clock[-1] < self.scenario.duration - 2 * self.log.dt:
            tick = int(np.searchsorted(clock, clock[-1] - self.log.dt))
            yield Failure(tick, "stall", "the path stalls", self.scenario.setup.tasks[0].subject)

"""Whether a run was good, and if not, what failed first."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.control._hindrance import Hindrance, hindrance
from armqp.runs._limits import KINDS, past_limit
from armqp.runs._log import WORDS, Log
from armqp.sim._loop import STALL_SCALE, duration_of
from armqp.sim._scenario import Scenario

CAP_LEEWAY = 1.01
# A status explains a miss for this many time constants of the feedback.
MEMORY = 3
OK, *RAMPING = map(WORDS["status"].index, ("ok", "acceleration_limit", "jerk_limit"))


class Failure(NamedTuple):
    tick: int
    kind: str
    what: str
    advice: str
    subject: str | None


def verdict_of(scenario: Scenario, log: Log) -> dict[str, Any]:
    judge = _Judge(scenario, log)
    failures = [*judge.crossings(), *judge.contacts(), *judge.misses(), *judge.stall()]
    if not failures:
        shapes = {track.shape for track in scenario._tracks}
        deed = "the jog delivered" if "jog" in shapes else "on the path throughout"
        deed = "each target reached" if "targets" in shapes else deed
        return {"passed": True, "text": f"Passed: {deed}, no limit crossed, nothing touched."}
    tick, kind, what, advice, subject = min(failures, key=lambda failure: failure.tick)
    time = float(log.t[tick])
    text = f"Failed at {time:.4g} s: {what}. Try {advice}."
    return {"passed": False, "text": text, "kind": kind, "time": time, "subject": subject}


def _first(where: Any) -> list[int]:
    return [int(where.argmax())] if where.any() else []


class _Judge:
    def __init__(self, scenario: Scenario, log: Log) -> None:
        self.scenario, self.log, self.arm = scenario, log, scenario.arm
        self.options, self.plant = scenario._options, scenario._file.plant
        self.controller, self.tracking = scenario.controller(), log.values["phase"] == 1
        self.status = log.values["status"].astype(int)

    def crossings(self) -> Iterator[Failure]:
        for j, joint in enumerate(self.arm.joint_names):
            for order, kind in enumerate(KINDS):
                for tick in _first(past_limit(self.arm, self.log, j, order)):
                    advice = self._against_the_plant("a narrower arm.q_min and q_max")
                    yield Failure(tick, "limit", f"{joint} crosses its {kind} limit", advice, joint)
        for name, column in (("max_speed", "tool_speed"), ("max_spin", "tool_spin")):
            if cap := self.options[name]:
                for tick in _first(self.log.values[column] > CAP_LEEWAY * cap):
                    what = f"the tool passes {name}"
                    yield Failure(
                        tick, "limit", what, f"a lower controller.{name}", self.arm.tips[0]
                    )

    def _against_the_plant(self, otherwise: str) -> str:
        lag = self.plant.lag + self.plant.delay
        if lag > self.options["servo_lag"]:
            given = self.options["limit_time"] is not None
            return f"controller.servo_lag = {lag:.3g}" + ", and no limit_time" * given
        return "a longer controller.limit_time" if self.plant.jitter else otherwise

    def contacts(self) -> Iterator[Failure]:
        for tick in _first((self.log.values["clearance"] < 0) & ~self._lifting()):
            link, other = self._closest(tick) or ("the arm", "an obstacle")
            advice = self._against_the_plant("a larger controller.margin")
            if tick == 0 or not self.options["avoid_obstacles"]:
                advice = "controller.avoid_obstacles = true" if tick else "another arm.start"
            if tick in self._pick_ups():
                advice = (
                    "another place, size or pick_up for the load, which overlaps as it is taken"
                )
            yield Failure(tick, "contact", f"{link} touches {other}", advice, link)
        if self.arm._shapes and not self.options["self_collision"]:
            probe = Controller(self.arm, self_collision=True, avoid_obstacles=False)
            for tick, q in enumerate(np.ascontiguousarray(self.log.q)):
                if probe.clearance(q) < 0:
                    link, other = probe.step_velocity(q, np.zeros(6)).closest or ("", "")
                    advice = "controller.self_collision = true" if tick else "another arm.start"
                    yield Failure(tick, "contact", f"{link} touches {other}", advice, link)
                    return

    def _pick_ups(self) -> list[int]:
        times = np.where(self.tracking, self.log.values["path_time"], -np.inf)
        return [int(np.searchsorted(times, one.pick_up - 1e-9)) for one in self.scenario._carries]

    def _lifting(self) -> Any:
        """The ticks on which a load still rests, within the tolerance, where it was picked up."""
        values, found = self.log.values, np.zeros(len(self.log.t), bool)
        carries, tolerance = self.scenario._carries, self.scenario._file.check.position_tolerance
        if not carries or "closest_1" not in values:
            return found
        first_number = len(self.scenario._shape_names()) - len(carries) + 1
        resting = (values["clearance"] < 0) & (values["clearance"] > -tolerance)
        resting &= values["closest_1"] >= first_number
        for tick in self._pick_ups():
            found[tick:] |= np.logical_and.accumulate(resting[tick:])
        return found

    def _closest(self, tick: int) -> tuple[str, str] | None:
        if "closest_1" not in self.log.values:
            return None
        names = self.scenario._shape_names()
        first, second = (names[int(self.log.values[f"closest_{i}"][tick]) - 1] for i in (1, 2))
        return first, second

    def misses(self) -> Iterator[Failure]:
        tracks = self.scenario._tracks
        for k, track in enumerate(tracks):
            who = track.task.tip if len(tracks) > 1 else "the tip"
            for kind, unit in (("position", "m"), ("orientation", "rad")):
                errors = self.log.of_task(f"{kind}_error", k)
                tolerance = getattr(track.check, f"{kind}_tolerance")
                if track.shape == "jog":
                    wrong, deed = self._jog_misses(errors, tolerance, k), "falls behind the jog"
                else:
                    wrong, deed = self.tracking & (errors > tolerance), "leaves its path"
                if track.shape == "targets":
                    wrong, deed = wrong & self._last_chances(k), "misses its target"
                for tick in _first(wrong):
                    cause, advice, subject = self._why(tick, k)
                    what = f"{who} {deed} by more than {tolerance:g} {unit}, as {cause}"
                    yield Failure(tick, "miss", what, advice, subject or track.task.tip)

    def _last_chances(self, k: int) -> Any:
        """The last tick of each target's time."""
        track = self.scenario._tracks[k]
        count, clock = len(track.table.points or ()), self.log.values["path_time"]
        # Between ticks the reference blends into the next target, up to two ticks ahead.
        ahead = 0 if np.allclose(clock / self.log.dt, np.round(clock / self.log.dt)) else 2
        index = np.minimum((clock + ahead * self.log.dt) / track.path.duration * count, count - 1)
        return np.diff(index.astype(int), append=count) > 0

    def _jog_misses(self, errors: Array, tolerance: float, k: int) -> Any:
        """A jog asks for a speed, so what is lost while it speeds up or stops is no miss."""
        asked = self.log.values["path_time"] < self.scenario._tracks[k].path.duration - self.log.dt
        under_way = asked & np.logical_or.accumulate(~np.isin(self.status, RAMPING))
        if not under_way.any():
            return asked & ~np.roll(asked, -1)
        if self.options["slow_down"]:
            return under_way & (self.log.values["scale"] < STALL_SCALE)
        hindered = np.logical_or.accumulate(under_way & (self.status != OK))
        return under_way & hindered & (abs(errors - errors[under_way.argmax()]) > tolerance)

    def _why(self, tick: int, k: int) -> Hindrance:
        track, log = self.scenario._tracks[k], self.log
        since = log.t[tick] - MEMORY / max(self.controller._gains()[k], 1e-9)
        # What hinders most, until the arm is free again, says more than what came first.
        freed = tick + np.append(self.status[tick:] == OK, True).argmax()
        ticks = np.arange(np.searchsorted(log.t, since), freed)
        at = tick
        if len(ticks := ticks[self.status[ticks] != OK]):
            ticks = ticks[self.status[ticks] == np.bincount(self.status[ticks]).argmax()]
            at = int(ticks[abs(ticks - tick).argmin()])
        status, commands = WORDS["status"][self.status[at]], log.qd[max(at - 2, 0) : at + 1]
        found = hindrance(self.arm, status, log.q[at], commands, self._closest(at))
        if self._beyond_reach(tick, k):
            found = Hindrance("that is out of reach", "a path nearer the base")
        elif status == "ok" and (self.plant.lag or self.plant.delay):
            found = Hindrance("the servos lag", self._against_the_plant("a longer path.duration"))
        elif status == "ok" and self.plant.noise:
            found = Hindrance("the encoders are noisy", "a lower controller.gain")
        elif status == "ok" and track.shape == "targets":
            found = Hindrance("it is still on its way", "a longer path.duration")
        if "fastest" in found.advice and track.shape in ("targets", "jog"):
            advice = "a smaller path.twist" if track.shape == "jog" else "a longer path.duration"
            return found._replace(advice=advice)
        if track.task.priority > min(other.task.priority for other in self.scenario._tracks):
            return found._replace(advice=f"{found.advice}, or a higher priority")
        return found

    def _beyond_reach(self, tick: int, k: int) -> bool:
        task, q = self.scenario._tracks[k].task, self.log.q[tick]
        points = self.arm.skeleton(q, task.tip)
        wanted = [self.log.of_task(f"{axis}_ref", k)[tick] for axis in "xyz"]
        length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
        rigid = task.relative_to is None and not any(self.arm.prismatic)
        whole = self.controller._drives[k].axes.weights[:3].all()
        return bool(rigid and whole and np.linalg.norm(wanted - points[0]) > length)

    def stall(self) -> Iterator[Failure]:
        clock = self.log.values["path_time"]
        if clock[-1] < duration_of(self.scenario) - 2 * self.log.dt:
            cause, advice, subject = self._why(len(clock) - 1, 0)
            tick = int(np.searchsorted(clock, clock[-1] - self.log.dt))
            yield Failure(tick, "stall", f"the path stalls, as {cause}", advice, subject)

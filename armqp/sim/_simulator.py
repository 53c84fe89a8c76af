"""The simulated closed loop: Python samples the reference in chunks, and the core runs them."""

import math
import time
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from armqp._errors import InputError
from armqp.arms._arm import base_joint_count
from armqp.core._native import Plant
from armqp.core._tables import Table, log_row
from armqp.sim._aims import Sampler
from armqp.sim._make_tracks import MAX_TICKS
from armqp.sim._resolved import ResolvedScenario

CHUNK, REALTIME_CHUNK = 2048, 32
# The core interpolates between samples, for which it needs this many beyond a chunk's ticks.
SPARE_SAMPLES = 4
MAX_LOG_BYTES = 4 << 30
# In the slow-down mode, a path that runs under this scale for this long has stalled.
STALL_SCALE, STALL_SECONDS = 0.002, 3.0
# Sleep wakes late by about this many seconds, so the last stretch is a busy wait.
SPIN = 3e-4
WRAP_FROM = {"unwrapped": math.nan, "signed": -math.pi, "positive": 0.0}


class Follow(IntEnum):
    """The core's follow_mode."""

    PATH = 0
    TARGETS = 1
    BASE_TWIST = 2
    TOOL_TWIST = 3
    JOINTS = 4


class Reference(NamedTuple):
    """The core's armqp_reference, as functions of time."""

    sample: Sampler
    modes: list[Follow]
    """One for each task, or one for all."""
    aims: Sampler | None = None
    """What the controller is given in place of the samples."""
    early: float = 0.0
    """The ticks by which the aims lead."""


class Pacer:
    """Releases ticks on the wall clock. After a late one it catches up, and skips none."""

    def __init__(self, dt: float) -> None:
        self._dt, self._began, self._released = dt, 0.0, 0.0
        self.lateness: list[tuple[float, float]] = []
        """For each finished tick, the seconds from when it was due to its start and to its end."""

    def wait(self) -> None:
        if not self.lateness:
            self._began = time.perf_counter()
        if (spare := -self._overdue() - SPIN) > 0:
            time.sleep(spare)
        while (overdue := self._overdue()) < 0:
            pass
        self._released = overdue

    def finish_tick(self) -> None:
        self.lateness.append((self._released, self._overdue()))

    def resume(self) -> None:
        """After a pause that is not to count as lateness: the next tick is due now."""
        self._began += self._overdue()

    def _overdue(self) -> float:
        return time.perf_counter() - self._began - len(self.lateness) * self._dt


class Simulator:
    """A scenario's controller and plant, and the log of the ticks that they have run."""

    def __init__(self, scenario: ResolvedScenario, realtime: bool) -> None:
        self._scenario, self.dt, arm = scenario, scenario.dt, scenario.arm
        self.controller = scenario.controller()
        self._extras = scenario.core_extras(self.controller)
        position_drive, has_base = self.controller.drive == "position", bool(arm.mobile_base)
        row = log_row(arm.n, len(scenario.tracks), position_drive, has_base)
        self._rows: Table = np.empty(0, row)
        self.ticks, self.stalled = 0, False
        plant = scenario.file.plant
        state = np.zeros((2 + self._within_limits(round(plant.delay / self.dt)), arm.n))
        state[0] = scenario.start
        if position_drive:
            # A mobile base takes velocities even then.
            own = slice(base_joint_count(arm), None)
            state[2:, own] = scenario.start[own]
        self.plant = Plant(state, scenario.flaws, plant.lag, WRAP_FROM[plant.wrap])
        self._rng = np.random.default_rng(plant.seed)
        self.pacer = Pacer(self.dt) if realtime else None
        self._held = [k for k, one in enumerate(scenario.carries) if one.is_held(-math.inf)]
        self.ever_held = set(self._held)

    @property
    def rows(self) -> Table:
        return self._rows[: self.ticks]

    def ticks_of(self, duration: float) -> int:
        return max(math.ceil(duration / self.dt - 1e-6), 1)

    def follow(self, reference: Reference, duration: float) -> slice:
        """All of a reference off the path, so no load and no task changes. Returns its ticks."""
        first, ticks = self.ticks, range(self.ticks_of(duration) + 1)
        return slice(first, first + sum(map(len, self.rollout(reference, ticks, on_path=False))))

    def rollout(self, reference: Reference, ticks: range, on_path: bool = True) -> Iterator[Table]:
        """The log's rows for these ticks of the reference, a chunk at a time and only when the
        caller asks for it. If the reference's clock stalls, it sets `stalled` and ends early."""
        end, chunk = ticks[-1], REALTIME_CHUNK if self.pacer else CHUNK
        self.plant.restart_clock(ticks[0])
        self.stalled, checked_tick, checked_clock = False, self.ticks, float(ticks[0])
        while self.plant.clock <= end and not self.stalled:
            first, before = int(self.plant.clock), self.ticks
            count = min(chunk, end - first + 1, self.apply_schedule(first) if on_path else chunk)
            self._reserve(end - first + 1)
            self._run(reference, first, count, end)
            yield self.rows[before:]
            if (waited := self.ticks - checked_tick) * self.dt >= STALL_SECONDS:
                self.stalled = self.plant.clock - checked_clock < STALL_SCALE * waited
                checked_tick, checked_clock = self.ticks, self.plant.clock

    def apply_schedule(self, tick: int) -> int:
        """Sets this path tick's loads and tasks. Returns the ticks they last, up to a chunk."""
        carries, tracks, now = self._scenario.carries, self._scenario.tracks, tick * self.dt
        if (held := [k for k, one in enumerate(carries) if one.is_held(now)]) != self._held:
            self.controller.set_loads([carries[k].load for k in held])
            self._held = held
            self.ever_held.update(held)
        for k, track in enumerate(tracks):
            if (on := track.is_on(np.array(now))) != self.controller.enabled[k]:
                (self.controller.enable if on else self.controller.disable)(k)
        changes = [(one.pick_up, one.put_down) for one in carries] + [(t.on, t.off) for t in tracks]
        waits = np.ceil((np.array(changes) - 1e-9) / self.dt) - tick
        return int(waits[waits > 0].min(initial=CHUNK))

    def _run(self, reference: Reference, first: int, count: int, end: int) -> None:
        """Up to `count` ticks from the reference's tick `first`. In real time, one by one."""
        dt, length = self.dt, count + SPARE_SAMPLES
        times = np.arange(first, first + length + math.ceil(reference.early), dtype=float) * dt
        aims = reference.aims and reference.aims(times[:length]).reshape(length, -1)
        samples = reference.sample(times).reshape(len(times), -1)
        modes = np.full(len(self._scenario.tracks), reference.modes, np.intc)
        flaws, rng, n = self._scenario.file.plant, self._rng, self._scenario.arm.n
        noise = rng.normal(0, flaws.noise, (count, n)) if flaws.noise else None
        seconds = dt + rng.uniform(-flaws.jitter, flaws.jitter, count) if flaws.jitter else None
        step = 1 if self.pacer else count
        for k in range(0, count, step):
            if self.pacer:
                self.pacer.wait()
            rows = self._rows[self.ticks : self.ticks + step]
            done = self.plant.run(
                self.controller, samples, aims, reference.early, first, end, modes, self._extras,
                None if noise is None else noise[k : k + step],
                None if seconds is None else seconds[k : k + step],
                rows,
            )  # fmt: skip
            self.ticks += done
            if self._held:
                self._renumber_shapes(rows[:done])
            if self.pacer and done:
                self.pacer.finish_tick()

    def _renumber_shapes(self, rows: Table) -> None:
        """The core numbers held loads before the obstacles, and the log all loads after them."""
        setup = self.controller.setup
        own, obstacles = len(setup.robot.parts), len(setup.obstacles.names)
        loads = (own + obstacles + k for k in self._held)
        numbers = np.array([*range(own), *loads, *range(own, own + obstacles), -1])
        rows["closest"] = numbers[rows["closest"].astype(int)]

    def _reserve(self, more: int) -> None:
        """The log grows, since the slow-down mode needs more ticks than the path has."""
        if self.ticks + more > len(self._rows):
            needed = self._within_limits(self.ticks + more)
            grown = np.empty(max(needed, len(self._rows) * 3 // 2), self._rows.dtype)
            grown[: self.ticks] = self.rows
            self._rows = grown

    def _within_limits(self, ticks: int) -> int:
        if ticks > (most := min(MAX_TICKS + 1, MAX_LOG_BYTES // self._rows.itemsize)):
            raise InputError(
                f"the run is too long: {ticks:,} ticks, and this arm's limit is {most:,}"
            )
        return ticks

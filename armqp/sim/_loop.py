"""The simulation: Python samples the reference in chunks, and the core runs their ticks."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.core._native import Plant
from armqp.sim._approach import ON_PATH, REHEARSED_POSES, plan_approach
from armqp.sim._pacing import Pacer
from armqp.sim._scenario import MAX_TICKS, Scenario

# The core's row, ahead of q and qd.
CORE_NAMES = (
    "path_time", "x", "y", "z", "x_ref", "y_ref", "z_ref", "position_error", "orientation_error",
    "solve_us", "step_us", "iterations", "face_solves", "status", "scale", "clearance",
)  # fmt: skip
CORE_COLUMNS = len(CORE_NAMES)
CHUNK, PACED_CHUNK = 2048, 32
MAX_LOG_BYTES = 4 << 30
SETTLING_SECONDS = 0.5
# In the slow-down mode, a path that runs under this scale for this long has stalled.
STALL_SCALE, STALL_SECONDS = 0.002, 3.0

Progress = Callable[[float], None]


class Trace(NamedTuple):
    rows: Array
    approach_ticks: int
    lateness: list[tuple[float, float]]
    notes: list[str]
    """Remarks for the summary."""


class Follow(IntEnum):
    """The core's follow_mode."""

    PATH = 0
    TARGETS = 1
    BASE_TWIST = 2
    TOOL_TWIST = 3
    JOINTS = 4


def run_scenario(scenario: Scenario, realtime: bool, progress: Progress | None) -> Trace:
    table, path, notes = scenario._file.path, scenario.path, list(scenario.path.notes)
    mode = Follow.TARGETS if scenario._shape == "targets" else Follow.PATH
    if scenario._shape == "jog":
        mode = Follow.TOOL_TWIST if table.frame == "tool" else Follow.BASE_TWIST
    held_rotation = scenario.arm.fk(scenario.start)[:3, :3]

    def poses(times: Array) -> Array:
        sampled = path.poses(times)
        if not path.has_orientation:
            sampled[:, :3, :3] = held_rotation
        return sampled

    move = None
    if mode == Follow.PATH:
        sketch = poses(np.linspace(0, path.duration, REHEARSED_POSES))
        move = plan_approach(scenario.arm, scenario.start, sketch, scenario._options)
    loop = _Loop(scenario, realtime)
    if move is not None:
        loop.follow(move.sample, move.duration, Follow.JOINTS)
        loop.follow(lambda times: poses(0 * times), SETTLING_SECONDS, Follow.TARGETS)
        if move.miss > 100 * ON_PATH:
            notes.append(
                f"No joint positions were found that reach the path's start: the nearest is "
                f"{move.miss:.3g} (m and rad) away. Check the path's units and frame, and the tip."
            )
    approach_ticks = loop.ticks
    if not loop.follow(poses, path.duration + table.hold, mode, progress):
        notes.append(
            f"The path stalled {loop.plant.clock * scenario.dt:.3g} s into its "
            f"{path.duration:.3g} s: the arm cannot follow it further without leaving it."
        )
    return Trace(loop.rows[: loop.ticks], approach_ticks, loop.lateness, notes)


class _Loop:
    def __init__(self, scenario: Scenario, realtime: bool) -> None:
        self.dt, self.n, self.errors = scenario.dt, scenario.arm.n, scenario._file.plant
        self.controller = scenario.controller()
        self.extras = scenario._extras_for(self.controller)
        state = np.zeros((2 + self._within_limits(round(self.errors.delay / self.dt)), self.n))
        state[0] = scenario.start
        self.plant = Plant(state, self.errors.lag)
        self.rng = np.random.default_rng(self.errors.seed)
        self.rows, self.ticks = np.empty((0, CORE_COLUMNS + 2 * self.n)), 0
        self.pacer = Pacer(self.dt) if realtime else None
        self.lateness: list[tuple[float, float]] = []

    def follow(
        self,
        sample: Callable[[Array], Array],
        duration: float,
        mode: Follow,
        progress: Progress | None = None,
    ) -> bool:
        """False if the path stalls."""
        end = max(math.ceil(duration / self.dt - 1e-6), 1)
        chunk = PACED_CHUNK if self.pacer else CHUNK
        self.plant.restart_clock()
        checked_tick, checked_clock = self.ticks, 0.0
        while (clock := self.plant.clock) <= end:
            first = int(clock)
            count = min(chunk, end - first + 1)
            self._reserve(end - first + 1)
            samples = sample(np.arange(first, first + count + 4, dtype=np.float64) * self.dt)
            self._run(samples.reshape(count + 4, -1), first, end, mode, count)
            if progress:
                progress(min(self.plant.clock / end, 1))
            if (waited := self.ticks - checked_tick) * self.dt >= STALL_SECONDS:
                if self.plant.clock - checked_clock < STALL_SCALE * waited:
                    return False
                checked_tick, checked_clock = self.ticks, self.plant.clock
        return True

    def _run(self, samples: Array, first: int, end: int, mode: Follow, count: int) -> None:
        noise = (
            self.rng.normal(0, self.errors.noise, (count, self.n)) if self.errors.noise else None
        )
        step = 1 if self.pacer else count
        for k in range(0, count, step):
            if self.pacer:
                self.pacer.wait()
                began = self.pacer.lateness()
            rows = self.rows[self.ticks : self.ticks + step]
            errors = None if noise is None else noise[k : k + step]
            self.ticks += self.plant.run(
                self.controller, samples, first, end, mode, self.extras, errors, rows
            )
            if self.pacer:
                self.lateness.append((began, self.pacer.lateness()))
                self.pacer.advance()

    def _reserve(self, more: int) -> None:
        """The slow-down mode needs more ticks than the path has."""
        if self.ticks + more > len(self.rows):
            needed = self._within_limits(self.ticks + more)
            grown = np.empty((max(needed, len(self.rows) * 3 // 2), self.rows.shape[1]))
            grown[: self.ticks] = self.rows[: self.ticks]
            self.rows = grown

    def _within_limits(self, ticks: int) -> int:
        most = min(MAX_TICKS + 1, MAX_LOG_BYTES // (8 * (CORE_COLUMNS + 2 * self.n)))
        if ticks > most:
            raise InputError(
                f"the run is too long: {ticks:,} ticks, and this arm's limit is {most:,}"
            )
        return ticks

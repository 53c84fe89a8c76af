"""The simulation: Python samples the reference in chunks, and the core runs their ticks."""

import itertools
import math
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError, PlanError
from armqp.planning._settling import ON_PATH
from armqp.sim._aims import Aims, Sampler
from armqp.sim._pacing import Pacer
from armqp.sim._planned import Planned, as_goal, jump_ticks, planned_motion
from armqp.sim._plant import make_plant
from armqp.sim._remarks import remarks_on
from armqp.sim._resolved import MAX_TICKS, ResolvedScenario
from armqp.sim._targets import samples_of, targets_of
from armqp.sim._tracks import Track, poses_of

# The core's row: these, q, qd, TASK_NAMES for each task, a position drive's set-point, and
# BASE_NAMES for a mobile base.
CORE_NAMES = (
    "path_time", "solve_us", "step_us", "iterations", "scalings", "face_solves", "status",
    "scale", "clearance", "closest_1", "closest_2", "elapsed", "tool_speed", "tool_spin",
)  # fmt: skip
CLOSEST = [CORE_NAMES.index("closest_1"), CORE_NAMES.index("closest_2")]
TASK_NAMES = ("x", "y", "z", "x_ref", "y_ref", "z_ref", "position_error", "orientation_error")
BASE_NAMES = ("base_forward", "base_sideways", "base_spin")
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
    planned: list[Planned] | None = None
    """None without a [plan] table."""


class Follow(IntEnum):
    """The core's follow_mode."""

    PATH = 0
    TARGETS = 1
    BASE_TWIST = 2
    TOOL_TWIST = 3
    JOINTS = 4


def _mode_of(track: Track) -> Follow:
    if track.shape == "jog":
        return Follow.TOOL_TWIST if track.table.frame == "tool" else Follow.BASE_TWIST
    return Follow.TARGETS if track.jumps else Follow.PATH


def run_scenario(
    scenario: ResolvedScenario,
    realtime: bool = False,
    progress: Progress | None = None,
    until_it_misses: bool = False,
) -> Trace:
    with scenario.source.blame("arm"):
        scenario.probe._require_radians("start", scenario.start)
    tracks, move = scenario.tracks, scenario.approach
    notes = [note for path in scenario.paths for note in path.notes]
    poses, modes = partial(poses_of, tracks, scenario.paths), list(map(_mode_of, tracks))
    loop = _Loop(scenario, realtime)

    def waiting_at(given: Sampler) -> Sampler:
        return lambda t: samples_of(tracks, given(t), 0 * t, before_the_start=True)

    def along(given: Sampler) -> Sampler:
        return lambda t: samples_of(tracks, given(t), t)

    if move is not None:
        first = poses(np.zeros(1))
        for k, track in enumerate(tracks):
            first[:, k] = first[:, k] if modes[k] == Follow.PATH else track.origin
        settling = max(SETTLING_SECONDS, 5 * loop.controller._setup["settings"]["limit_time"])
        if move.by_tasks:
            settling += move.duration
        else:
            loop.follow(move.sample, move.duration, [Follow.JOINTS] * len(tracks))
            loop.planned += [Planned(0, loop.ticks)] * bool(move.motion)
        if move.failure:
            notes.append(f"The approach was not planned, and is a straight line: {move.failure}.")
        held = waiting_at(lambda t: first.repeat(len(t), 0))
        loop.follow(held, settling, [Follow.TARGETS] * len(tracks))
        if move.miss > 100 * ON_PATH:
            notes.append(
                f"No joint positions were found that reach the path's start: the nearest is "
                f"{move.miss:.3g} away, in metres and radians together. The verdict says why. "
                "Often the path's units or frame are wrong, or the tip is"
                f"{', or the tasks conflict' * (len(tracks) > 1)}."
            )
    aims = Aims(scenario)
    if aims.head_start:
        lead_in = max(math.ceil(aims.head_start / loop.dt - 1e-6), 2) * loop.dt
        early_aims = waiting_at(lambda t: aims.at(t - lead_in))
        loop.follow(waiting_at(lambda t: poses(0 * t)), lead_in - loop.dt, modes, aims=early_aims)
    approach_ticks = loop.ticks
    if until_it_misses:
        loop.tolerances = [
            (track.check.position_tolerance, track.check.orientation_tolerance)
            if mode == Follow.PATH and not track.on
            else (math.inf, math.inf)
            for track, mode in zip(tracks, modes, strict=True)
        ]
    given, early = along(aims.at) if aims.differ else None, aims.lag / loop.dt
    end = loop.ticks_of(scenario.duration)
    jumps = jump_ticks(tracks, loop.dt, end) if scenario.file.plan else []
    for begin, following in itertools.pairwise(sorted({0, *jumps, end + 1})):
        # The next target must not show before the move to it has been planned.
        until = (following - 1) * loop.dt if following <= end else math.inf
        if begin in jumps:
            now = np.array([begin * loop.dt])
            notes += loop.move_to(scenario, targets_of(tracks, poses(now), now)[0], begin)
        sample, aim = _until(along(poses), until), given and _until(given, until)
        if loop.follow_path(sample, range(begin, following), end, modes, progress, aim, early):
            continue
        notes.append(
            f"The path stalled {loop.plant.clock * scenario.dt:.3g} s into its "
            f"{scenario.path.duration:.3g} s: the arm cannot follow it further without leaving it."
        )
        break
    for k in sorted(set(range(len(loop.carries))) - loop.ever_held):
        notes.append(f"Load {k + 1} was never picked up: the path's time did not reach pick_up.")
    notes += [] if until_it_misses else remarks_on(scenario)
    planned = loop.planned if scenario.file.plan else None
    return Trace(loop.rows[: loop.ticks], approach_ticks, loop.lateness, notes, planned)


def _until(sample: Sampler, time: float) -> Sampler:
    return lambda t: sample(t.clip(max=time))


class _Loop:
    def __init__(self, scenario: ResolvedScenario, realtime: bool) -> None:
        self.dt, self.n, self.errors = scenario.dt, scenario.arm.n, scenario.file.plant
        self.controller = scenario.controller()
        self.extras = scenario.core_extras(self.controller)
        columns = len(CORE_NAMES) + 2 * self.n + len(TASK_NAMES) * len(scenario.tracks)
        self.first_set_point = columns
        columns += self.n * (self.controller.drive == "position")
        columns += len(BASE_NAMES) * bool(scenario.arm.mobile_base)
        self.tracks = scenario.tracks
        self.switches = any(track.on or track.off < math.inf for track in self.tracks)
        self.rows, self.ticks = np.empty((0, columns)), 0
        delay_ticks = self._within_limits(round(self.errors.delay / self.dt))
        self.plant = make_plant(scenario.file, scenario.arm, scenario.start, delay_ticks)
        self.rng = np.random.default_rng(self.errors.seed)
        self.pacer = Pacer(self.dt) if realtime else None
        self.lateness: list[tuple[float, float]] = []
        self.planned: list[Planned] = []
        self.carries = scenario.carries
        self.held = [k for k, one in enumerate(self.carries) if one.is_held(-math.inf)]
        self.ever_held = set(self.held)
        self.tolerances: list[tuple[float, float]] = []
        """For each task, the errors past which the run may end early."""

    def _change_loads(self, tick: int) -> int:
        """To those of this tick of the path. Returns the ticks until the next change."""
        held = [k for k, one in enumerate(self.carries) if one.is_held(tick * self.dt)]
        if held != self.held:
            self.controller._carry([self.carries[k].load for k in held])
            self.held = held
            self.ever_held.update(held)
        return self._ticks_until([(one.pick_up, one.put_down) for one in self.carries], tick)

    def _change_tasks(self, tick: int) -> int:
        """Likewise."""
        for k, track in enumerate(self.tracks):
            if (on := track.is_on(np.array(tick * self.dt))) != self.controller.enabled[k]:
                (self.controller.enable if on else self.controller.disable)(k)
        return self._ticks_until([(track.on, track.off) for track in self.tracks], tick)

    def _ticks_until(self, times: list[tuple[float, float]], tick: int) -> int:
        waits = np.ceil((np.array(times) - 1e-9) / self.dt) - tick
        return int(waits[waits > 0].min(initial=CHUNK))

    def _renumber_shapes(self, rows: Array) -> None:
        """The core has the loads now held before the obstacles. The log has all, after them."""
        own, obstacles = len(self.controller._robot.parts), len(self.controller._obstacles[1])
        loads = (own + obstacles + k for k in self.held)
        numbers = np.array([*range(own), *loads, *range(own, own + obstacles), -1])
        rows[:, CLOSEST] = numbers[rows[:, CLOSEST].astype(int)]

    def ticks_of(self, duration: float) -> int:
        return max(math.ceil(duration / self.dt - 1e-6), 1)

    def move_to(self, scenario: ResolvedScenario, targets: Any, tick: int) -> list[str]:
        """Plans and follows a motion, while the path's clock stands at this tick. Returns notes."""
        assert scenario.file.plan
        self._change_loads(tick)
        self._change_tasks(tick)
        q, first = self.plant.state[0].copy(), self.ticks
        if first and self.controller.drive == "position":
            q = self.rows[first - 1, self.first_set_point :][: self.n].copy()
        try:
            motion = planned_motion(
                self.controller, q, as_goal(self.controller, targets), scenario.file.plan
            )
        except PlanError as error:
            return [
                f"The move at {tick * self.dt:.4g} s of the path was not planned, so the "
                f"controller went on by itself: {error}."
            ]
        finally:
            if self.pacer:
                self.pacer.resume()
        self.follow(motion.q, motion.duration, [Follow.JOINTS] * len(self.tracks))
        self.rows[first : self.ticks, CORE_NAMES.index("path_time")] = tick
        self.planned.append(Planned(first, self.ticks))
        return []

    def follow(
        self, sample: Sampler, duration: float, modes: list[Follow], aims: Sampler | None = None
    ) -> None:
        """Off the path, so no load and no task changes."""
        self.follow_path(sample, range(self.ticks_of(duration) + 1), None, modes, aims=aims)

    def follow_path(
        self,
        sample: Sampler,
        ticks: range,
        whole: int | None,
        modes: list[Follow],
        progress: Progress | None = None,
        aims: Sampler | None = None,
        early: float = 0.0,
    ) -> bool:
        """These ticks of a path that has `whole`. False if it stalls. The controller is given
        `aims`, if they differ. They lead the path by `early` ticks."""
        end, on_path = ticks[-1], whole is not None
        chunk, codes = PACED_CHUNK if self.pacer else CHUNK, np.array(modes, dtype=np.intc)
        self.plant.restart_clock(ticks[0])
        checked_tick, checked_clock = self.ticks, float(ticks[0])
        while (clock := self.plant.clock) <= end:
            first = int(clock)
            count = min(chunk, end - first + 1)
            if on_path:
                count = min(count, self._change_loads(first))
            if on_path and self.switches:
                count = min(count, self._change_tasks(first))
            self._reserve(end - first + 1)
            times = np.arange(first, first + count + 4 + math.ceil(early), dtype=float) * self.dt
            given = aims and aims(times[: count + 4]).reshape(count + 4, -1)
            reference = sample(times).reshape(len(times), -1), given, early
            before = self.ticks
            self._run(reference, first, end, codes, count)
            if on_path and self.tolerances and self._has_missed(self.rows[before : self.ticks]):
                break
            if progress:
                progress(min(self.plant.clock, end) / (whole or end))
            if (waited := self.ticks - checked_tick) * self.dt >= STALL_SECONDS:
                if self.plant.clock - checked_clock < STALL_SCALE * waited:
                    return False
                checked_tick, checked_clock = self.ticks, self.plant.clock
        return True

    def _has_missed(self, rows: Array) -> bool:
        shape = (len(rows), len(self.tolerances), len(TASK_NAMES))
        tasks = rows[:, len(CORE_NAMES) + 2 * self.n :][:, : shape[1] * shape[2]]
        errors = tasks.reshape(shape)[..., -2:]
        return bool((errors > self.tolerances).any())

    def _run(
        self, reference: tuple[Array, Any, float], first: int, end: int, modes: Any, count: int
    ) -> None:
        noise, jitter = self.errors.noise, self.errors.jitter
        errors = self.rng.normal(0, noise, (count, self.n)) if noise else None
        lengths = self.dt + self.rng.uniform(-jitter, jitter, count) if jitter else None
        step = 1 if self.pacer else count
        for k in range(0, count, step):
            if self.pacer:
                self.pacer.wait()
                began = self.pacer.lateness()
            rows = self.rows[self.ticks : self.ticks + step]
            done = self.plant.run(
                self.controller, *reference, first, end, modes, self.extras,
                None if errors is None else errors[k : k + step],
                None if lengths is None else lengths[k : k + step],
                rows,
            )  # fmt: skip
            self.ticks += done
            if self.held:
                self._renumber_shapes(rows[:done])
            if self.pacer and done:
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
        most = min(MAX_TICKS + 1, MAX_LOG_BYTES // (8 * self.rows.shape[1]))
        if ticks > most:
            raise InputError(
                f"the run is too long: {ticks:,} ticks, and this arm's limit is {most:,}"
            )
        return ticks

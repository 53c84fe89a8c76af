"""A scenario's run by phases: the approach, a lead-in, and the path with its planned moves."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from armqp._errors import PlanError, approx
from armqp.core._tables import Table
from armqp.planning._settling import ON_PATH
from armqp.sim._aims import Aims, Sampler
from armqp.sim._approach import JointMove
from armqp.sim._planned import as_goal, jump_ticks, planned_motion
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._simulator import Follow, Reference, Simulator
from armqp.sim._tracks import Track, samples_of, targets_of

SETTLING_SECONDS = 0.5

Progress = Callable[[float], None]


class Trace(NamedTuple):
    rows: Table
    """One for each tick, with the columns of `log_row`."""
    approach_ticks: int
    lateness: list[tuple[float, float]]
    notes: list[str]
    """Remarks for the summary."""
    planned: list[slice] | None
    """The ticks of each planned motion. None without a [plan] table."""


def run_scenario(
    scenario: ResolvedScenario,
    realtime: bool = False,
    progress: Progress | None = None,
    until_it_misses: bool = False,
) -> Trace:
    with scenario.source.blame("arm"):
        scenario.probe.require_radians("start", scenario.start)
    move, run = scenario.approach, _Run(scenario, realtime)
    if move is not None:
        run.approach(move)
    if (aims := Aims(scenario)).head_start:
        run.lead_in(aims)
    simulator, approach_ticks = run.simulator, run.simulator.ticks
    run.track(aims, progress, until_it_misses)
    run.notes += [
        f"Load {k + 1} was never picked up: the path's time did not reach pick_up."
        for k in range(len(scenario.carries))
        if k not in simulator.ever_held
    ]
    if not until_it_misses:
        run.notes += filter(None, [scenario.singular_default(), *scenario.paths_cut_short()])
    lateness = simulator.pacer.lateness if simulator.pacer else []
    planned = run.planned if scenario.file.plan else None
    return Trace(simulator.rows, approach_ticks, lateness, run.notes, planned)


def _mode_of(track: Track) -> Follow:
    if track.shape == "jog":
        return Follow.TOOL_TWIST if track.table.frame == "tool" else Follow.BASE_TWIST
    return Follow.TARGETS if track.jumps else Follow.PATH


class _Run:
    def __init__(self, scenario: ResolvedScenario, realtime: bool) -> None:
        self.scenario, self.tracks, self.dt = scenario, scenario.tracks, scenario.dt
        self.poses, self.modes = scenario.poses, list(map(_mode_of, self.tracks))
        self.simulator = Simulator(scenario, realtime)
        self.notes = [note for path in scenario.paths for note in path.notes]
        self.planned: list[slice] = []

    def approach(self, move: JointMove) -> None:
        """The move, and then a rest at the first poses."""
        first = self.poses(np.zeros(1))
        for k, track in enumerate(self.tracks):
            first[:, k] = first[:, k] if self.modes[k] == Follow.PATH else track.origin
        rest = max(SETTLING_SECONDS, 5 * self.scenario.setup.settings.limit_time)
        if move.by_tasks:
            rest += move.duration
        else:
            ticks = self.simulator.follow(Reference(move.sample, [Follow.JOINTS]), move.duration)
            self.planned += [ticks] * bool(move.motion)
        held = self._before_the_start(lambda t: first.repeat(len(t), 0))
        self.simulator.follow(Reference(held, [Follow.TARGETS]), rest)
        if move.failure:
            self.notes.append(
                f"The approach was not planned, and is a straight line: {move.failure}."
            )
        if move.miss > 100 * ON_PATH:
            self.notes.append(
                f"No joint positions were found that reach the path's start: the nearest is "
                f"{approx(move.miss)} away, in metres and radians together. The verdict says why. "
                "Often the path's units or frame are wrong, or the tip is"
                f"{', or the tasks conflict' * (len(self.tracks) > 1)}."
            )

    def lead_in(self, aims: Aims) -> None:
        """The time before the path's start in which its targets are already being sent."""
        seconds = max(math.ceil(aims.head_start / self.dt - 1e-6), 2) * self.dt
        held = self._before_the_start(lambda t: self.poses(0 * t))
        sent = self._before_the_start(lambda t: aims.at(t - seconds))
        self.simulator.follow(Reference(held, self.modes, sent), seconds - self.dt)

    def track(self, aims: Aims, progress: Progress | None, until_it_misses: bool) -> None:
        """The path. With a [plan] table it is cut where a target jumps, for a planned move."""
        simulator, end = self.simulator, self.simulator.ticks_of(self.scenario.duration)
        jumps = jump_ticks(self.tracks, self.dt, end) if self.scenario.file.plan else []
        for begin, following in itertools.pairwise(sorted({0, *jumps, end + 1})):
            if begin in jumps:
                self._planned_move(begin)
            # The next target must not show before the move to it has been planned.
            until = (following - 1) * self.dt if following <= end else math.inf
            sent = self._along(aims.at, until) if aims.differ_from_path else None
            path = Reference(self._along(self.poses, until), self.modes, sent, aims.lag / self.dt)
            for rows in simulator.rollout(path, range(begin, following)):
                if until_it_misses and self._has_missed(rows):
                    break
                if progress:
                    progress(min(simulator.plant.clock, following - 1) / end)
            if simulator.stalled:
                self.notes.append(
                    f"The path stalled {approx(simulator.plant.clock * self.dt)} s into its "
                    f"{approx(self.scenario.path.duration)} s: the arm cannot follow it further "
                    "without leaving it."
                )
                return

    def _planned_move(self, tick: int) -> None:
        """To the targets of this tick of the path, whose clock stands still meanwhile."""
        simulator, controller = self.simulator, self.simulator.controller
        assert self.scenario.file.plan
        simulator.apply_schedule(tick)
        now, q = np.array([tick * self.dt]), simulator.plant.state[0].copy()
        if simulator.ticks and controller.drive == "position":
            q = simulator.rows["set_point"][-1].copy()
        goal = as_goal(controller, targets_of(self.tracks, self.poses(now), now)[0])
        try:
            motion = planned_motion(controller, q, goal, self.scenario.file.plan)
        except PlanError as error:
            self.notes.append(
                f"The move at {tick * self.dt:.4g} s of the path was not planned, so the "
                f"controller went on by itself: {error}."
            )
            return
        finally:
            if simulator.pacer:
                simulator.pacer.resume()
        ticks = simulator.follow(Reference(motion.q, [Follow.JOINTS]), motion.duration)
        self.planned.append(ticks)
        simulator.rows["path_tick"][ticks] = tick

    def _before_the_start(self, poses: Sampler) -> Sampler:
        return lambda t: samples_of(self.tracks, poses(t), 0 * t, before_the_start=True)

    def _along(self, poses: Sampler, until: float) -> Sampler:
        return lambda t: samples_of(self.tracks, poses(t.clip(max=until)), t.clip(max=until))

    def _has_missed(self, rows: Table) -> bool:
        """Of the tasks that follow a path from its time 0, where any error is a miss."""
        return any(
            (errors["position_error"] > track.check.position_tolerance).any()
            or (errors["orientation_error"] > track.check.orientation_tolerance).any()
            for track, mode, errors in zip(self.tracks, self.modes, rows["tasks"].T, strict=True)
            if mode == Follow.PATH and not track.on
        )

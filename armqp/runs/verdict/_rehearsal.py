"""A scenario's path, followed without rate limits or shapes: what it misses, or would hit."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp._errors import approx
from armqp.arms._arm import Arm, reach_of
from armqp.control._carried import load_name
from armqp.control._controller import Controller
from armqp.control._task_list import is_task_list
from armqp.planning._settling import FROM_AFAR, FROM_NEARBY, settle, settling_controller
from armqp.runs._log import Log
from armqp.runs.verdict._causes import Cause, Diagnosis
from armqp.runs.verdict._failures import OK
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._tracks import targets_of

# In arm lengths or radians, between two samples of the path.
SPACING = 0.02
MOST_POSES, TICKS_PER_POSE, SEARCHED_POSES = 2000, 40, 5
SCHEDULE_SAMPLES = 100
# In metres and radians. A smaller error does not count as out of reach, whatever the tolerance.
LEAST_MISS = 1e-4


class Attempt(NamedTuple):
    """A posture for the sample of the path with this index."""

    sample: int
    q: Array
    miss: float
    """The task error, in tolerances."""

    @property
    def failed(self) -> bool:
        return self.miss > 1


def path_outline(scenario: ResolvedScenario) -> tuple[Array, Array]:
    """Times, and the tasks' poses at them, about SPACING apart."""
    both = zip(scenario.tracks, scenario.paths, strict=True)
    duration = max(track.on + path.duration for track, path in both)
    times = np.linspace(0, duration, int(np.clip(duration / scenario.dt, 2, 10 * MOST_POSES)) + 1)
    poses = scenario.poses(times)
    steps = np.diff(poses[..., :3, :], axis=0) / [1, 1, 1, reach_of(scenario.arm)]
    distance = np.cumsum(np.r_[0, np.linalg.norm(steps, axis=(2, 3)).max(axis=1)])
    cells = np.floor(distance / max(SPACING, distance[-1] / MOST_POSES))
    kept = np.union1d(np.unique(cells, return_index=True)[1], len(times) - 1)
    # A task that stands still may yet be switched, or have another goal.
    if not all(track.is_plain for track in scenario.tracks):
        kept = np.union1d(kept, np.linspace(0, len(times) - 1, SCHEDULE_SAMPLES).astype(int))
    return times[kept], poses[kept]


def without_ranges(arm: Arm) -> Arm:
    """The stroke of a lift or a rail stays, as it is a part of the arm's length."""
    kept = np.array(arm.prismatic) & (not all(arm.prismatic))
    return arm.with_limits(
        q_min=np.where(kept, arm.q_min, -np.inf), q_max=np.where(kept, arm.q_max, np.inf)
    )


class Rehearsal:
    """The controller settles on each sample in turn. All tasks take part, and one is judged."""

    def __init__(self, scenario: ResolvedScenario, task: int, q: Array) -> None:
        self.scenario, self.track = scenario, scenario.tracks[task]
        self.times, poses = path_outline(scenario)
        self.targets, check = np.ascontiguousarray(poses[:, task]), self.track.check
        self.tolerances = np.maximum(check.tolerances, LEAST_MISS)
        self.alone = self.solver(scenario.arm)
        together = settling_controller(scenario.arm, scenario.options, with_shapes=False)
        is_on, attempts = self.track.is_on(self.times), []
        jumps = self.track.jumps or not all(track.is_plain for track in scenario.tracks)
        for k, each in enumerate(targets_of(scenario.tracks, poses, self.times)):
            q = settle(together, q, each, FROM_AFAR if jumps or not k else TICKS_PER_POSE)[0]
            attempts.append(self._judged(k, q) if is_on[k] else Attempt(k, q, 0))
        self.postures = np.array([attempt.q for attempt in attempts])
        self.failures = [attempt for attempt in attempts if attempt.failed]

    def solver(self, arm: Arm, **changes: Any) -> Controller:
        """A settling controller for the judged task alone."""
        options = self.scenario.options
        alone = {"task": [self.track.task]} if is_task_list(options["task"]) else {}
        return settling_controller(arm, options | alone | changes, with_shapes=False)

    def _judged(self, sample: int, q: Array) -> Attempt:
        command = self.alone.step(q, self.targets[sample])
        errors = [command.position_error, command.orientation_error]
        return Attempt(sample, q, float((errors / self.tolerances).max()))

    def continued(self, solver: Controller, attempt: Attempt) -> Attempt:
        """Where the solver settles, from where the attempt ended."""
        q = settle(solver, attempt.q, self.targets[attempt.sample], FROM_AFAR)[0]
        return self._judged(attempt.sample, q)

    def retried(self, solver: Controller, attempt: Attempt) -> Attempt:
        """As `continued`. If that fails, the better of it and of IK's answer."""
        if not (nearby := self.continued(solver, attempt)).failed:
            return nearby
        anywhere = attempt._replace(q=solver.ik(self.targets[attempt.sample], attempt.q).q)
        return min(nearby, self.continued(solver, anywhere), key=lambda one: one.miss)

    def unreached(self) -> list[Attempt]:
        """The worst failure and a few others, of those that IK cannot solve within the ranges."""
        if not self.failures:
            return []
        unlocked = self.solver(self.scenario.arm, locked=[])
        samples, postures, _ = zip(*self.failures, strict=True)
        # With a list of tasks, IK takes a single pose for that task's target and not for a batch.
        solved = np.atleast_1d(unlocked.ik(self.targets[list(samples)], np.array(postures)).solved)
        if not (left := list(itertools.compress(self.failures, ~solved))):
            return []
        worst = max(left, key=lambda one: one.miss)
        spread = np.unique(np.linspace(0, len(left) - 1, SEARCHED_POSES).astype(int))
        searched = [worst, *(left[k] for k in spread if left[k] is not worst)]
        return [best for one in searched if (best := self.retried(unlocked, one)).failed]

    def distance(self, arm: Arm, attempt: Attempt, axes: list[str]) -> float:
        """How near the tip gets on these axes, with its orientation left free."""
        task, target = self.track.task, self.targets[attempt.sample]
        found = arm.ik(target, attempt.q, axes, tip=task.tip, relative_to=task.relative_to)
        return float(found.error)

    def where(self, attempt: Attempt) -> str:
        point = ", ".join(f"{round(x, 3) + 0:g}" for x in self.targets[attempt.sample, :3, 3])
        return f"{approx(self.times[attempt.sample])} s into it, at ({point})"


def blame_pair(scenario: ResolvedScenario, log: Log, tick: int) -> Diagnosis | None:
    """The pair that the path would close in on most, if the arm went on through everything.
    That pair holds the tip back, and is often not the closest one."""
    probe, now = scenario.controller(), log.path_time(tick)
    held = [(k, one.load) for k, one in enumerate(scenario.carries, 1) if one.is_held(now)]
    probe.set_loads([load for _, load in held])
    solver = settling_controller(scenario.arm, scenario.options, with_shapes=False)
    q = log.q[tick].copy()
    pairs = probe.pairs(q, log.t[tick])
    first, margins = pairs["clearance"], pairs["margin"]
    if not len(first):
        return None
    # How much closer each pair may come. One that is inside its margin may stay as it is.
    slack = np.maximum(first - margins, 0.1 * scenario.file.check.position_tolerance)
    least, blocking = first, None
    times = _times_ahead(scenario, log, tick)
    along = targets_of(scenario.tracks, scenario.poses(times), times)
    for time, poses in zip(times, along, strict=True):
        q = settle(solver, q, poses, FROM_NEARBY)[0]
        least = np.minimum(least, probe.pairs(q, log.t[tick] + time - now)["clearance"])
        # The first pair to use up its slack is the cause. Later ones only follow from it.
        if blocking is None and ((first - least) / slack).max() > 1:
            blocking = int(((first - least) / slack).argmax())
    nearest = int(((first - least) / slack).argmax()) if blocking is None else blocking
    numbered = {load_name(i, load): load_name(k, load) for i, (k, load) in enumerate(held, 1)}
    names = (probe.setup.shape_names[int(shape)] for shape in pairs["shapes"][nearest])
    link, other = (numbered.get(name, name) for name in names)
    why, margin = f", as {link} is kept clear of {other}", margins[nearest]
    gap = None if blocking is None else float(least[nearest])
    if gap is not None and gap > 0:
        why += f": the path leaves {approx(1e3 * gap, 2)} mm"
        why += f", and the margin is {approx(1e3 * margin)} mm"
    return Diagnosis(Cause.OBSTACLE, why, link, gap=gap)


def _times_ahead(scenario: ResolvedScenario, log: Log, tick: int) -> Array:
    """On the path, from the miss until the arm is free again. A path that stalls would go on."""
    free = np.flatnonzero(log.values["status"][tick + 1 :] == OK)
    first, last = log.path_time(tick), log.path_time(tick + 1 + free[0]) if len(free) else np.inf
    times = path_outline(scenario)[0]
    return np.append(first, times[(first < times) & (times <= last)])

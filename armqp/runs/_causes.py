"""Why a run failed.

A tick's status names the limit that was felt. That is often a symptom: joints also hit their
velocity limits on the way out of reach, or past a singular pose. So the path is rehearsed without
rate limits, and what the rehearsal cannot follow is searched for from many postures.
"""

import itertools
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm, reach_of
from armqp.control._controller import Controller
from armqp.control._hindrance import RATE_STATUSES, hindrance
from armqp.control._task import is_task_list
from armqp.planning._reach import FROM_AFAR, SINGULAR, Dexterity, pose_solver, reach, seeds
from armqp.runs._failures import OK, Failure, closest_pair
from armqp.runs._limits import room
from armqp.runs._log import WORDS, Log
from armqp.sim._scenario import Scenario
from armqp.sim._tracks import poses_of

# A status explains a miss for this many time constants of the feedback.
MEMORY = 3
# Below this dexterity the joints work four times as hard as in a good posture.
NEARLY_SINGULAR = 0.25
# In arm lengths or radians: between the poses of the rehearsal, and from a joint's range end.
STRIDE, AT_RANGE_END = 0.02, 0.02
MOST_POSES, TICKS_PER_POSE, SEARCHED_POSES, SEEDS = 2000, 40, 5, 24
# In metres and radians. A tighter tolerance is no question of reach.
LEAST_MISS = 1e-4


class Cause(StrEnum):
    OUT_OF_REACH = "out_of_reach"
    JOINT_LIMIT = "joint_limit"
    TOO_FAST = "too_fast"
    SINGULARITY = "singularity"
    BAD_START = "bad_start"
    OBSTACLE = "obstacle"
    LOCKED_JOINT = "locked_joint"
    CONSTRAINT = "constraint"
    OTHER_TASK = "other_task"
    SOLVER_BUDGET = "solver_budget"
    SERVOS = "servos"
    NOISE = "noise"
    LONG_TICKS = "long_ticks"
    NOT_AVOIDED = "not_avoided"
    LOAD = "load"


BY_STATUS = {
    "obstacle": Cause.OBSTACLE,
    "constraint": Cause.CONSTRAINT,
    "solver_budget": Cause.SOLVER_BUDGET,
}


class Diagnosis(NamedTuple):
    cause: Cause
    why: str = ""
    """It carries on the sentence that says what failed."""
    subject: str | None = None
    no_start_helps: bool = False
    """Unless it moves the path."""


class Block(NamedTuple):
    """A pose that the rehearsal missed."""

    place: int
    """In the outline."""
    q: Array
    miss: float
    """In tolerances."""


class Rehearsal(NamedTuple):
    postures: Array
    blocks: list[Block]


def diagnose(scenario: Scenario, log: Log, failure: Failure) -> Diagnosis:
    if failure.kind in ("miss", "stall"):
        tick = failure.tick if failure.kind == "miss" else len(log.t) - 1
        return _Miss(scenario, log, tick, failure.task).diagnosis()
    plant, options = scenario._file.plant, scenario._options
    if failure.kind == "contact" and failure.tick == 0:
        return Diagnosis(Cause.BAD_START, ", as the arm starts there")
    if failure.at_pick_up:
        return Diagnosis(Cause.LOAD, ", as the load overlaps it when it is picked up")
    if failure.not_avoided:
        return Diagnosis(Cause.NOT_AVOIDED, f", as {failure.not_avoided} is off")
    if plant.lag + plant.delay > options["servo_lag"]:
        return Diagnosis(Cause.SERVOS, ", as the servos lag more than the controller allows for")
    if plant.noise or plant.jitter:
        return Diagnosis(Cause.NOISE)
    return Diagnosis(Cause.OBSTACLE if failure.kind == "contact" else Cause.LONG_TICKS)


def moves_with_the_start(scenario: Scenario, task: int) -> bool:
    table, shape = scenario._tracks[task].table, scenario._tracks[task].shape
    return shape not in (None, "targets") and table.center is None and table.to is None


def path_outline(scenario: Scenario) -> tuple[Array, Array]:
    """Times, and the tasks' poses at them, a short stride apart."""
    duration = max(path.duration for path in scenario.paths)
    times = np.linspace(0, duration, int(np.clip(duration / scenario.dt, 2, 10 * MOST_POSES)) + 1)
    poses = poses_of(scenario._tracks, scenario.paths, times)
    steps = np.diff(poses[..., :3, :], axis=0) / [1, 1, 1, reach_of(scenario.arm)]
    way = np.cumsum(np.r_[0, np.linalg.norm(steps, axis=(2, 3)).max(axis=1)])
    strides = np.floor(way / max(STRIDE, way[-1] / MOST_POSES))
    kept = np.union1d(np.unique(strides, return_index=True)[1], len(times) - 1)
    return times[kept], poses[kept]


class _Miss:
    def __init__(self, scenario: Scenario, log: Log, tick: int, task: int) -> None:
        self.scenario, self.log, self.tick, self.task = scenario, log, tick, task
        self.arm, self.track, self.options = scenario.arm, scenario._tracks[task], scenario._options
        self.controller = scenario.controller()
        self.axes = self.controller._drives[task].axes.weights
        self.memory = MEMORY / max(self.controller._gains()[task], 1e-9)
        self.at = self._most_hindered()
        self.status = WORDS["status"][int(log.values["status"][self.at])]
        check = self.track.check
        self.tolerances = np.maximum(
            [check.position_tolerance, check.orientation_tolerance], LEAST_MISS
        )

    def diagnosis(self) -> Diagnosis:
        if outside := self._outside_at_the_start():
            return outside
        if self.status in BY_STATUS:
            return self._felt(BY_STATUS[self.status])
        stuck = self._singular_from_the_start()
        if stuck and moves_with_the_start(self.scenario, self.task):
            return stuck
        blocks = self.rehearsal.blocks
        unreachable = self._unreachable(blocks) if blocks else None
        if unreachable and unreachable.cause == Cause.OUT_OF_REACH:
            return unreachable
        local = stuck or self._near_a_singularity()
        return local or unreachable or (self._blocked(blocks[0]) if blocks else self._hurried())

    def _most_hindered(self) -> int:
        """What hinders most, until the arm is free again, says more than what came first."""
        status, t = self.log.values["status"].astype(int), self.log.t
        freed = self.tick + np.append(status[self.tick :] == OK, True).argmax()
        until = min(freed, np.searchsorted(t, t[self.tick] + self.memory) + 1)
        ticks = np.arange(np.searchsorted(t, t[self.tick] - self.memory), until)
        if not len(ticks := ticks[status[ticks] != OK]):
            return self.tick
        ticks = ticks[status[ticks] == np.bincount(status[ticks]).argmax()]
        return int(ticks[abs(ticks - self.tick).argmin()])

    def _felt(self, cause: Cause, lead: str = "") -> Diagnosis:
        log, at = self.log, self.at
        closest = closest_pair(self.scenario, log, at)
        found = hindrance(
            self.arm, self.status, log.q[at], log.qd[max(at - 2, 0) : at + 1], closest
        )
        return Diagnosis(cause, f", as {lead}{found.cause}", found.subject)

    @cached_property
    def dexterity(self) -> Dexterity:
        return Dexterity(self.controller, self.task, self.scenario.start)

    def _singular_from_the_start(self) -> Diagnosis | None:
        """A path that begins at the tip may also come back to that pose."""
        returns = moves_with_the_start(self.scenario, self.task)
        since = self.log.q[np.linspace(self.tick * returns, self.tick, 20).astype(int)]
        if (
            self.dexterity.of(self.scenario.start) < SINGULAR
            and max(map(self.dexterity.of, since)) < NEARLY_SINGULAR
        ):
            return Diagnosis(Cause.BAD_START, ", as the start is a singular pose")
        return None

    def _outside_at_the_start(self) -> Diagnosis | None:
        for j, joint in enumerate(self.arm.joint_names):
            rooms = room(self.arm, self.log, j)[: self.tick + 1]
            if rooms[0] < 0 and rooms.max() < AT_RANGE_END:
                why = f", as the start puts {joint} outside its range"
                return Diagnosis(Cause.BAD_START, why, joint)
        return None

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        return path_outline(self.scenario)

    def _solver(self, arm: Arm, **changes: Any) -> Controller:
        """For this task alone."""
        alone = {"task": [self.track.task]} if is_task_list(self.options["task"]) else {}
        return pose_solver(arm, self.options | alone | changes, with_shapes=False)

    @cached_property
    def solver(self) -> Controller:
        return self._solver(self.arm)

    def _errors(self, q: Array, index: int) -> Array:
        command = self.solver.step(q, self._target(index))
        return np.array([command.position_error, command.orientation_error])

    def _target(self, index: int) -> Array:
        return np.asarray(self.outline[1][index, self.task])

    @cached_property
    def rehearsal(self) -> Rehearsal:
        solver, blocks, postures = pose_solver(self.arm, self.options, with_shapes=False), [], []
        q = self.log.q[self.log.approach_ticks].copy()
        for index, poses in enumerate(self.outline[1]):
            afar = index == 0 or self.track.shape == "targets"
            targets = poses if is_task_list(self.options["task"]) else poses[0]
            q = reach(solver, q, targets, FROM_AFAR if afar else TICKS_PER_POSE)[0]
            if (miss := (self._errors(q, index) / self.tolerances).max()) > 1:
                blocks.append(Block(index, q, miss))
            postures.append(q)
        return Rehearsal(np.array(postures), blocks)

    def _nearest(self, solver: Controller, block: Block) -> Block:
        """The best of many tries at that pose."""
        best = block._replace(miss=np.inf)
        for seed in seeds(solver, block.q, SEEDS):
            q = reach(solver, seed, self._target(block.place), FROM_AFAR)[0]
            miss = (self._errors(q, block.place) / self.tolerances).max()
            best = min(best, Block(block.place, q, miss), key=lambda one: one.miss)
            if miss <= 1:
                break
        return best

    def _unreachable(self, blocks: list[Block]) -> Diagnosis | None:
        arm, worst = self.arm, max(blocks, key=lambda block: block.miss)
        spread = np.unique(np.linspace(0, len(blocks) - 1, SEARCHED_POSES).astype(int))
        searched = [worst, *(blocks[k] for k in spread if blocks[k] is not worst)]
        bounded = self._solver(arm, locked=[])
        missed = [one for block in searched if (one := self._nearest(bounded, block)).miss > 1]
        if not missed:
            return None
        # The stroke of a lift or a rail is a part of the arm's length.
        kept = np.array(arm.prismatic) & (not all(arm.prismatic))
        ends = {
            "q_min": np.where(kept, arm.q_min, -np.inf),
            "q_max": np.where(kept, arm.q_max, np.inf),
        }
        free = self._solver(arm.with_limits(**ends), locked=[])
        for block in missed:
            if (nearest := self._nearest(free, block)).miss > 1:
                why = f". The path goes out of reach: {self._where(block)}, {self._gap(nearest, free)}"
                if (rank := self.dexterity.rank) < (axes := np.count_nonzero(self.axes)):
                    why += f". The joints can drive only {rank} of the task's {axes} axes"
                return Diagnosis(Cause.OUT_OF_REACH, why, no_start_helps=True)
        joint = self._nearest_to_its_end(missed[0].q, self._nearest(free, missed[0]).q)
        why = (
            f". A joint limit is in the way {self._where(missed[0])}: in the nearest posture that "
            f"was found, {joint} is at the end of its range"
        )
        return Diagnosis(Cause.JOINT_LIMIT, why, joint, no_start_helps=True)

    def _gap(self, nearest: Block, free: Controller) -> str:
        axes = self.axes
        if axes[:3].any() and axes[3:].any():
            point = [axis for axis, weight in zip("xyz", axes, strict=False) if weight]
            task = self.track.task
            alone = type(task)(task.tip, point, relative_to=task.relative_to)
            free = self._solver(free.arm, locked=[], task=[alone], task_weights=None)
        elif not axes[:3].any():
            return "the tool cannot be turned that way"
        target = self._target(nearest.place)
        gap = min(
            reach(free, q, target, FROM_AFAR)[1].error for q in seeds(free, nearest.q, SEEDS // 4)
        )
        if gap <= self.tolerances[0]:
            return "the tip can get there, but not with that orientation"
        return f"the tip stays {gap:.2g} m short"

    def _where(self, block: Block) -> str:
        point = ", ".join(f"{round(x, 3) + 0:g}" for x in self._target(block.place)[:3, 3])
        return f"{self.outline[0][block.place]:.3g} s into it, at ({point})"

    def _nearest_to_its_end(self, q: Array, wanted: Array | None = None) -> str:
        """Of the joints at the end of their range, the one that `wanted` takes furthest past it."""
        rooms = self._rooms(q)
        if wanted is not None:
            rooms = np.where(rooms < AT_RANGE_END, np.minimum(self._rooms(wanted), rooms), rooms)
        return self.arm.joint_names[int(rooms.argmin())]

    def _rooms(self, q: Array) -> Array:
        rooms = np.minimum(self.arm.q_max - q, q - self.arm.q_min) / self.dexterity.joint_units
        return np.where(self.controller._free, rooms, np.inf)

    def _blocked(self, block: Block) -> Diagnosis:
        """The pose can be reached, but not by following the path from where the arm was."""
        if self.options["locked"] and self._nearest(self.solver, block).miss > 1:
            return Diagnosis(Cause.LOCKED_JOINT, ", as a locked joint is needed")
        alone = reach(self.solver, block.q, self._target(block.place), TICKS_PER_POSE)[0]
        if (
            len(self.scenario._tracks) > 1
            and (self._errors(alone, block.place) <= self.tolerances).all()
        ):
            return Diagnosis(Cause.OTHER_TASK, ", as another task needs the same joints")
        if self._rooms(block.q).min() < AT_RANGE_END:
            joint = self._nearest_to_its_end(block.q)
            why = f". A joint limit is in the way {self._where(block)}: {joint}"
            return Diagnosis(Cause.JOINT_LIMIT, f"{why} is at the end of its range", joint)
        return Diagnosis(Cause.SINGULARITY, f". The arm meets a singularity {self._where(block)}")

    def _hurried(self) -> Diagnosis:
        """Given time, the arm would follow the path."""
        plant, q = self.scenario._file.plant, self.log.q[self.at]
        if self.status == "tool_speed":
            return self._felt(Cause.TOO_FAST, "the path is too fast: ")
        if self.status == "ok" and (plant.lag or plant.delay):
            return Diagnosis(Cause.SERVOS, ", as the servos lag: the path is too fast for them")
        if plant.noise and (self.status == "ok" or self._noise_explains()):
            return Diagnosis(Cause.NOISE, ", as the encoders are noisy")
        if self.status != "ok" and self._rooms(q).min() < AT_RANGE_END:
            joint = self._nearest_to_its_end(q)
            return Diagnosis(Cause.JOINT_LIMIT, f", as {joint} is at the end of its range", joint)
        if self.status in RATE_STATUSES:
            return self._felt(Cause.TOO_FAST, "the path is too fast: ")
        if self.status == "position_limit":
            felt = self._felt(Cause.TOO_FAST)
            j = self.arm.joint_names.index(str(felt.subject))
            if min(self._rooms(one)[j] for one in self.rehearsal.postures) < AT_RANGE_END:
                return felt._replace(cause=Cause.JOINT_LIMIT)
            why = f", as the path is too fast: {felt.subject} has to brake before its range ends"
            return felt._replace(why=why)
        if self.status != "ok" or self.track.shape == "targets":
            return Diagnosis(Cause.TOO_FAST, ", as the path is too fast for the arm to follow")
        return self._felt(Cause.LONG_TICKS)

    def _noise_explains(self) -> bool:
        """Feedback on the noise alone would take the joints to their rate limits."""
        swing = self.controller._gains()[self.task] * self.scenario._file.plant.noise
        return bool(swing / self.log.dt > self.arm.qdd_max.min())

    def _near_a_singularity(self) -> Diagnosis | None:
        """Joints at a rate limit count only if the path leads in the weak direction. The rehearsal
        tells that, since the run's own motion is damped there."""
        if (
            self.status in ("ok", "tool_speed")
            or self._rooms(self.log.q[self.at]).min() < AT_RANGE_END
        ):
            return None
        now, postures = self.log.values["path_time"][self.tick], self.rehearsal.postures
        first, last = np.searchsorted(self.outline[0], [now - self.memory, now + self.memory])
        near = postures[max(first - 1, 0) : last + 1]
        gains = [self.dexterity.along(a, b - a) for a, b in itertools.pairwise(near)]
        if self.status not in (*RATE_STATUSES, "position_limit"):
            gains += map(self.dexterity.of, [self.log.q[self.tick], *near])
        if min(gains, default=1) >= NEARLY_SINGULAR:
            return None
        why = ", as it passes close to a singularity, where the joints would have to race"
        return Diagnosis(Cause.SINGULARITY, why)

"""Why a run failed.

A tick's status names the limit that was active. That is often a symptom: joints also hit their
velocity limits on the way out of reach, or past a singular pose. So the path is rehearsed without
rate limits, and IK tells whether any posture reaches what the rehearsal cannot follow.
"""

import itertools
from functools import cached_property

import numpy as np

from armqp._checks import Array
from armqp._errors import approx
from armqp.arms._arm import frame_named, is_differential
from armqp.arms._mobile_base import BASE_JOINTS
from armqp.control._hindrance import RATE_STATUSES
from armqp.control._stream import Stream
from armqp.control._task import task_pose
from armqp.planning._dexterity import Dexterity
from armqp.runs._log import Log
from armqp.runs.verdict import _causes
from armqp.runs.verdict._causes import Cause, Diagnosis, blame_servos, expected_posture, from_status
from armqp.runs.verdict._failures import OK, Failure
from armqp.runs.verdict._other_kinds import diagnose_other_kind
from armqp.runs.verdict._rehearsal import Attempt, Rehearsal, blame_pair, without_ranges
from armqp.sim._aims import is_held_back
from armqp.sim._resolved import ResolvedScenario

# A status can explain a miss that is within this many time constants of the feedback, 1 / gain.
WINDOW = 3
# Below this dexterity the joints work four times as hard as in a good posture.
NEARLY_SINGULAR = 0.25
# In radians or arm lengths. A joint nears the end of its range ever more slowly.
AT_RANGE_END = 0.02
REACHABLE = ". Each pose is reachable, but not from this start"


def diagnose(scenario: ResolvedScenario, log: Log, failure: Failure) -> Diagnosis:
    if failure.kind in ("miss", "stall"):
        tick = failure.tick if failure.kind == "miss" else len(log.t) - 1
        if not scenario.setup.tasks[failure.task].is_frame:
            return diagnose_other_kind(scenario, log, tick, failure.task)
        own = _Miss(scenario, log, tick, failure.task)
        found = own.diagnosis()
        return found if found.cause == Cause.OUT_OF_REACH else own.other_out_of_reach() or found
    plant = scenario.file.plant
    if failure.at_the_start:
        return Diagnosis(Cause.BAD_START, ", as the start puts it there")
    if failure.at_pick_up:
        return Diagnosis(Cause.LOAD, ": the load overlaps as it is taken")
    if failure.not_avoided:
        return Diagnosis(Cause.NOT_AVOIDED, f", as {failure.not_avoided} is off")
    if scenario.probe.drive == "position":
        if servos := blame_servos(scenario, log, failure.tick):
            return servos
    elif plant.total_lag > scenario.setup.settings.servo_lag:
        return _causes.UNEXPECTED_LAG
    if plant.noise or plant.jitter:
        return Diagnosis(Cause.NOISE)
    return Diagnosis(Cause.OBSTACLE if failure.kind == "contact" else Cause.LONG_TICKS)


class _Miss:
    """Of a frame. `tick` is where its error passed the tolerance, and `at` the status to blame."""

    def __init__(self, scenario: ResolvedScenario, log: Log, tick: int, task: int) -> None:
        self.scenario, self.log, self.tick, self.task = scenario, log, tick, task
        self.arm, self.track, self.setup = scenario.arm, scenario.tracks[task], scenario.setup
        self.gain = self.setup.gains[task]
        self.window = WINDOW / max(self.gain, 1e-9)
        self.at = self._dominant_tick()
        self.status = log.status(self.at)
        self.dexterity = Dexterity(scenario.probe, task, scenario.start)

    @cached_property
    def rehearsal(self) -> Rehearsal:
        return Rehearsal(self.scenario, self.task, self.log.q[self.log.approach_ticks].copy())

    def diagnosis(self) -> Diagnosis:
        if self.scenario.file.stream and is_held_back(self.scenario):
            return Diagnosis(Cause.STREAM, ", as the path is quicker than max_source_speed")
        if servos := self._off_set_point() and blame_servos(self.scenario, self.log, self.at):
            return servos
        if pair := self.status == "obstacle" and blame_pair(self.scenario, self.log, self.tick):
            return pair
        if self.status in _causes.ROOT_CAUSES:
            return self._from_status(_causes.ROOT_CAUSES[self.status])
        if self._is_beside_its_target():
            why = ", as a differential base cannot slide sideways to it"
            return Diagnosis(Cause.PARKED, why, hint="Send the base there with a joints task")
        singular = self._singular_from_the_start()
        if singular and self.track.begins_at_the_tip:
            return singular
        unreachable = self.unreachable()
        if unreachable and unreachable.cause == Cause.OUT_OF_REACH:
            return unreachable
        found = singular or self._near_a_singularity() or unreachable
        return found or self._wrong_branch() or self._falling_behind()

    def other_out_of_reach(self) -> Diagnosis | None:
        """Blames another frame of the same or a higher priority, if its path is out of reach."""
        for k, other in enumerate(self.setup.tasks):
            ranks = k != self.task and other.is_frame and other.priority <= self.track.task.priority
            tolerance = self.scenario.tracks[k].check.position_tolerance
            if ranks and self.log.of_task("position_error", k)[self.tick] > tolerance:
                found = _Miss(self.scenario, self.log, self.tick, k).unreachable()
                if found and found.cause == Cause.OUT_OF_REACH:
                    return found._replace(task=k, subject=other.tip)
        return None

    def _is_beside_its_target(self) -> bool:
        on_the_base = frame_named(self.arm, self.track.task.tip).body < len(BASE_JOINTS)
        return is_differential(self.arm) and on_the_base and self.status == "singular"

    def _off_set_point(self) -> bool:
        """By more than half of the task's error, at the miss or soon after."""
        if not self.setup.settings.position_drive:
            return False
        last = np.searchsorted(self.log.t, self.log.t[self.tick] + self.window) - 1
        ticks = np.unique(np.linspace(self.tick, max(last, self.tick), 20).astype(int))
        return self.status == "blocked" or any(map(self._servos_explain, ticks))

    def _servos_explain(self, tick: int) -> bool:
        postures = self.log.q[tick], expected_posture(self.scenario, self.log, tick)
        actual, expected = (task_pose(self.arm, self.setup.tasks[self.task], q) for q in postures)
        apart = actual - expected
        offsets = np.linalg.norm(apart[:3, 3]), np.linalg.norm(apart[:3, :3]) / np.sqrt(2)
        each = zip(self.track.check.tolerances, self.log.errors(self.task), offsets, strict=True)
        return any(tolerance < errors[tick] < 2 * offset for tolerance, errors, offset in each)

    def _dominant_tick(self) -> int:
        """The nearest tick with the status that is most frequent around the miss, "ok" apart."""
        status, t = self.log.values["status"].astype(int), self.log.t
        freed = self.tick + np.append(status[self.tick :] == OK, True).argmax()
        until = min(freed, np.searchsorted(t, t[self.tick] + self.window) + 1)
        ticks = np.arange(np.searchsorted(t, t[self.tick] - self.window), until)
        if not len(ticks := ticks[status[ticks] != OK]):
            return self.tick
        ticks = ticks[status[ticks] == np.bincount(status[ticks]).argmax()]
        return int(ticks[abs(ticks - self.tick).argmin()])

    def _from_status(self, cause: Cause, lead_in: str = "") -> Diagnosis:
        return from_status(self.scenario, self.log, self.at, cause, lead_in)

    def _margins(self, q: Array) -> Array:
        """From each joint that is not locked to the nearer end of its range."""
        margins = np.minimum(self.arm.q_max - q, q - self.arm.q_min) / self.dexterity.joint_units
        return np.where(self.setup.free, margins, np.inf)

    def _joint_at_its_end(self, q: Array) -> str | None:
        margins = self._margins(q)
        return self.arm.joint_names[int(margins.argmin())] if margins.min() < AT_RANGE_END else None

    def _singular_from_the_start(self) -> Diagnosis | None:
        """The arm must have stayed nearly singular up to the miss. If the path begins at the tip,
        only the miss itself counts, since such a path may leave that pose and come back."""
        if not self.dexterity.is_singular(self.scenario.start):
            return None
        first = self.tick if self.track.begins_at_the_tip else 0
        since = self.log.q[np.linspace(first, self.tick, 20).astype(int)]
        if max(map(self.dexterity.of, since)) >= NEARLY_SINGULAR:
            return None
        return Diagnosis(Cause.BAD_START, ", as the start is a singular pose")

    def unreachable(self) -> Diagnosis | None:
        rehearsal = self.rehearsal
        if not (unreached := rehearsal.unreached()):
            return None
        free, postures = rehearsal.solver(without_ranges(self.arm), locked=[]), []
        for attempt in unreached:
            if (best := rehearsal.retried(free, attempt)).failed:
                whose = f" of {self.track.task.tip}" * (len(self.scenario.tracks) > 1)
                why = f". The path{whose} goes out of reach: {rehearsal.where(best)}"
                why += f", {self._gap(best)}"
                return Diagnosis(Cause.OUT_OF_REACH, why, no_start_helps=True)
            postures.append(best.q)
        # Of the joints at the end of their range, the one that would have to go furthest past it.
        margins = self._margins(unreached[0].q)
        needed = np.minimum(self._margins(postures[0]), margins)
        margins = np.where(margins < AT_RANGE_END, needed, margins)
        joint = self.arm.joint_names[int(margins.argmin())]
        why = (
            f". A joint limit is in the way {rehearsal.where(unreached[0])}: in the nearest "
            f"posture that was found, {joint} is at the end of its range"
        )
        return Diagnosis(Cause.JOINT_LIMIT, why, joint, no_start_helps=True)

    def _gap(self, attempt: Attempt) -> str:
        weights, gap = self.setup.tasks[self.task].axes.weights, 0.0
        if axes := [axis for axis, weight in zip("xyz", weights, strict=False) if weight]:
            gap = self.rehearsal.distance(without_ranges(self.arm), attempt, axes)
        words = f"the tip stays {approx(gap, 2 if gap < 10 else 4)} m short"
        if weights[3:].any() and gap <= self.rehearsal.tolerances[0]:
            words = "the tip can get there, but not with that orientation"
        if (rank := self.dexterity.rank) < (count := np.count_nonzero(weights)):
            words += f". The joints can drive only {rank} of the task's {count} axes"
        return words

    def _near_a_singularity(self) -> Diagnosis | None:
        """With a joint on a limit, only the dexterity along the path's direction counts. That is
        taken from the rehearsal, since the run's own motion is damped near a singularity."""
        if self.status in ("ok", "tool_speed") or self._joint_at_its_end(self.log.q[self.at]):
            return None
        now = self.log.values["path_time"][self.tick]
        first, last = np.searchsorted(self.rehearsal.times, [now - self.window, now + self.window])
        near = self.rehearsal.postures[max(first - 1, 0) : last + 1]
        gains = [self.dexterity.along(a, b - a) for a, b in itertools.pairwise(near)]
        if self.status not in (*RATE_STATUSES, "position_limit"):
            gains += map(self.dexterity.of, [self.log.q[self.tick], *near])
        if min(gains, default=1) >= NEARLY_SINGULAR:
            return None
        why = ", as it passes close to a singularity, where the joints would have to race"
        return Diagnosis(Cause.SINGULARITY, why)

    def _wrong_branch(self) -> Diagnosis | None:
        """Each pose can be reached, but not by following the path from where the arm was."""
        rehearsal = self.rehearsal
        if not rehearsal.failures:
            return None
        first, alone = rehearsal.failures[0], rehearsal.alone
        if self.scenario.options["locked"] and rehearsal.retried(alone, first).failed:
            locked = np.array(self.arm.joint_names)[self.setup.free == 0].tolist()
            why = f", as a locked joint is needed ({', '.join(locked)})"
            return Diagnosis(Cause.LOCKED_JOINT, why, locked[0] if len(locked) == 1 else None)
        if len(self.scenario.tracks) > 1 and not rehearsal.continued(alone, first).failed:
            return _causes.COMPETING_TASK
        if joint := self._joint_at_its_end(first.q):
            why = f"{REACHABLE}. A joint limit is in the way {rehearsal.where(first)}: {joint}"
            return Diagnosis(Cause.JOINT_LIMIT, f"{why} is at the end of its range", joint)
        why = f"{REACHABLE}. The path leads into a singularity {rehearsal.where(first)}"
        return Diagnosis(Cause.SINGULARITY, why)

    def _falling_behind(self) -> Diagnosis:
        """Given time, the arm would follow the path."""
        plant, hindered = self.scenario.file.plant, self.status != "ok"
        if self.status == "tool_speed":
            return self._from_status(Cause.TOO_FAST, "the path is too fast: ")
        by_velocity = not self.setup.settings.position_drive
        if not hindered and (stream := self.scenario.file.stream):
            usual = Stream(stream.rate, smoothing=stream.smoothing).delay
            if stream.delay is not None and stream.delay < usual:
                return Diagnosis(Cause.STREAM, ", as the stream's delay is too short for its rate")
            why = ", as the stream's targets are too far apart for the path"
            return Diagnosis(Cause.STREAM, why)
        if by_velocity and not hindered and plant.total_lag:
            return _causes.SLOW_SERVOS
        # Feedback on the noise alone can take the joints to their acceleration limits.
        saturates = self.gain * plant.noise / self.log.dt > self.arm.qdd_max.min()
        if by_velocity and plant.noise and (saturates or not hindered):
            return _causes.NOISY_ENCODERS
        if hindered and (joint := self._joint_at_its_end(self.log.q[self.at])):
            return Diagnosis(Cause.JOINT_LIMIT, f", as {joint} is at the end of its range", joint)
        if self.status in RATE_STATUSES:
            return self._from_status(Cause.TOO_FAST, "the path is too fast: ")
        if self.status == "position_limit":
            named = self._from_status(Cause.JOINT_LIMIT)
            j = self.arm.joint_names.index(str(named.subject))
            if self._margins(self.rehearsal.postures)[:, j].min() < AT_RANGE_END:
                return named
            why = f", as the path is too fast: {named.subject} has to brake before its range ends"
            return Diagnosis(Cause.TOO_FAST, why, named.subject)
        if hindered or self.track.jumps or self.track.on:
            return Diagnosis(Cause.TOO_FAST, ", as the path is too fast for the arm to follow")
        return self._from_status(Cause.LONG_TICKS)

"""Why joints missed their goal, a gaze its point, or the caller's rows their values."""

import numpy as np

from armqp._checks import Array
from armqp.control._hindrance import RATE_STATUSES, hindrance
from armqp.control._joint_task import JointDrive
from armqp.runs._log import WORDS, Log
from armqp.runs.verdict._causes import Cause, Diagnosis
from armqp.runs.verdict._failures import closest_pair
from armqp.runs.verdict._servos import blame_servos
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._targets import goal_numbers
from armqp.sim._task_tables import Goals

BY_STATUS = {
    "obstacle": Cause.OBSTACLE,
    "constraint": Cause.CONSTRAINT,
    "solver_budget": Cause.SOLVER_BUDGET,
    "position_limit": Cause.JOINT_LIMIT,
    "recovering": Cause.JOINT_LIMIT,
    "locked_joint": Cause.LOCKED_JOINT,
    **dict.fromkeys((*RATE_STATUSES, "tool_speed"), Cause.TOO_FAST),
}
# Of its error in a second: a task that gains less has come to rest short of its target.
STALLED = 0.05
# An error under so many times the encoders' noise may be that noise.
NOISES = 3


def diagnose_other_kind(scenario: ResolvedScenario, log: Log, tick: int, task: int) -> Diagnosis:
    if beyond := _goal_beyond_a_joint(scenario, log, tick, task):
        return beyond
    status, track = WORDS["status"][int(log.values["status"][tick])], scenario.tracks[task]
    plant, free = scenario.file.plant, status in ("ok", *RATE_STATUSES, "tool_speed")
    if free and scenario.probe.drive == "velocity":
        if plant.lag + plant.delay > 2 * scenario.options["servo_lag"] and _has_passed(
            log, tick, task
        ):
            return Diagnosis(
                Cause.SERVOS, ", as the servos lag more than the controller allows for"
            )
        if _errors(log, task)[tick] < NOISES * plant.noise:
            return Diagnosis(Cause.NOISE, ", as the encoders are noisy")
    if free and track.shape == "rows" and status != "ok":
        why = ", as b asks for more speed or acceleration than the joints have"
        return Diagnosis(Cause.TOO_FAST, why, hint="Make b smaller, or widen position_tolerance")
    before, error = _errors(log, task)[[max(tick - 1, 0), tick]]
    if free and track.jumps and before - error > STALLED * error * log.dt:
        return Diagnosis(Cause.TOO_FAST, ", as the time is up while they are on their way")
    by_position = scenario.probe.drive == "position" and status in ("ok", "blocked")
    if by_position and (servos := blame_servos(scenario, log, tick)):
        return servos
    now = np.array([log.path_time(tick)])
    others = [one for one in scenario.tracks if one is not track and one.is_on(now)[0]]
    if status == "singular" and others:
        return Diagnosis(Cause.OTHER_TASK, ", as another task needs the same joints")
    if status == "singular":
        return Diagnosis(Cause.OUT_OF_REACH, ", as the joints cannot move that way")
    if status in BY_STATUS:
        commands, closest = log.qd[max(tick - 2, 0) : tick + 1], closest_pair(scenario, log, tick)
        found = hindrance(scenario.arm, status, log.q[tick], commands, closest)
        return Diagnosis(BY_STATUS[status], f", as {found.cause}", found.subject)
    if plant.lag or plant.delay:
        return Diagnosis(Cause.SERVOS, ", as the servos lag: the path is too fast for them")
    if plant.noise or np.any(plant.counts):
        return Diagnosis(Cause.NOISE, ", as the encoders are noisy")
    if track.jumps and scenario.arm.mobile_base:
        why = ", as a differential base does not turn round for a slight offset to its side"
        return Diagnosis(Cause.PARKED, why)
    return Diagnosis(Cause.LONG_TICKS, ", as the ticks are too long for this pace")


def _errors(log: Log, task: int) -> Array:
    return np.hypot(*(log.of_task(f"{kind}_error", task) for kind in ("position", "orientation")))


def _has_passed(log: Log, tick: int, task: int) -> bool:
    """Whether the joints have swung through their target: the error fell, and then grew again."""
    steps = np.diff(_errors(log, task)[log.approach_ticks : tick + 1])
    return bool(((steps[:-1] < 0) & (steps[1:] > 0)).sum() > 1)


def _goal_beyond_a_joint(
    scenario: ResolvedScenario, log: Log, tick: int, task: int
) -> Diagnosis | None:
    arm, track, drive = scenario.arm, scenario.tracks[task], scenario.probe._drives[task]
    if not (isinstance(track.own, Goals) and isinstance(drive, JointDrive)):
        return None
    goal = track.own.each[goal_numbers(track, np.array([log.path_time(tick)]))[0]]
    tolerances = track.check.orientation_tolerance, track.check.position_tolerance
    for j, wanted in zip(drive.joints, goal, strict=True):
        name, slack = arm.joint_names[j], tolerances[arm.prismatic[j]]
        if not scenario.probe._free[j] and abs(wanted - log.q[tick, j]) > slack:
            return Diagnosis(Cause.LOCKED_JOINT, f", as {name} is locked", name)
        if not arm.q_min[j] - slack <= wanted <= arm.q_max[j] + slack:
            ends = f"{arm.q_min[j]:g} to {arm.q_max[j]:g}"
            why = f", as {wanted:g} is outside the range of {name}, {ends}"
            return Diagnosis(
                Cause.JOINT_LIMIT, why, name, no_start_helps=True, hint="Change that goal"
            )
    return None

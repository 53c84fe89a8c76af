"""Why joints missed their goal, a gaze its point, or the caller's rows their values."""

import numpy as np

from armqp.control._hindrance import RATE_STATUSES, hindrance
from armqp.control._joint_task import JointDrive
from armqp.runs._log import WORDS, Log
from armqp.runs.verdict._causes import Cause, Diagnosis
from armqp.runs.verdict._failures import closest_pair
from armqp.runs.verdict._servos import blame_servos
from armqp.sim._scenario import Scenario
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


def diagnose_other_kind(scenario: Scenario, log: Log, tick: int, task: int) -> Diagnosis:
    if beyond := _goal_beyond_a_joint(scenario, log, tick, task):
        return beyond
    status, track = WORDS["status"][int(log.values["status"][tick])], scenario._tracks[task]
    errors = np.hypot(*(log.of_task(f"{kind}_error", task) for kind in ("position", "orientation")))
    rate = (errors[max(tick - 1, 0)] - errors[tick]) / log.dt
    if (
        track.jumps
        and rate > STALLED * errors[tick]
        and status in ("ok", *RATE_STATUSES, "tool_speed")
    ):
        return Diagnosis(Cause.TOO_FAST, ", as it is still on its way when its time is up")
    if scenario._probe.drive == "position" and status in ("ok", "blocked"):
        if servos := blame_servos(scenario, log, tick):
            return servos
    now = np.array([log.path_time(tick)])
    others = [one for one in scenario._tracks if one is not track and one.is_on(now)[0]]
    if status == "singular" and others:
        return Diagnosis(Cause.OTHER_TASK, ", as another task needs the same joints")
    if status == "singular":
        return Diagnosis(Cause.OUT_OF_REACH, ", as the joints cannot move that way")
    if status in BY_STATUS:
        commands, closest = log.qd[max(tick - 2, 0) : tick + 1], closest_pair(scenario, log, tick)
        found = hindrance(scenario.arm, status, log.q[tick], commands, closest)
        return Diagnosis(BY_STATUS[status], f", as {found.cause}", found.subject)
    plant = scenario._file.plant
    if plant.lag or plant.delay:
        return Diagnosis(Cause.SERVOS, ", as the servos lag: the path is too fast for them")
    if plant.noise or np.any(plant.counts):
        return Diagnosis(Cause.NOISE, ", as the encoders are noisy")
    if track.jumps and scenario.arm._base:
        why = ", as a differential base does not turn round for a slight offset to its side"
        return Diagnosis(Cause.PARKED, why)
    return Diagnosis(Cause.LONG_TICKS, ", as the ticks are too long for this pace")


def _goal_beyond_a_joint(scenario: Scenario, log: Log, tick: int, task: int) -> Diagnosis | None:
    arm, track, drive = scenario.arm, scenario._tracks[task], scenario._probe._drives[task]
    if not (isinstance(track.own, Goals) and isinstance(drive, JointDrive)):
        return None
    goal = track.own.each[goal_numbers(track, np.array([log.path_time(tick)]))[0]]
    tolerances = track.check.orientation_tolerance, track.check.position_tolerance
    for j, wanted in zip(drive.joints, goal, strict=True):
        name, slack = arm.joint_names[j], tolerances[arm.prismatic[j]]
        if not scenario._probe._free[j] and abs(wanted - log.q[tick, j]) > slack:
            return Diagnosis(Cause.LOCKED_JOINT, f", as {name} is locked", name)
        if not arm.q_min[j] - slack <= wanted <= arm.q_max[j] + slack:
            why = f", as {wanted:g} is outside the range of {name}, {arm.q_min[j]:g} to {arm.q_max[j]:g}"
            return Diagnosis(Cause.JOINT_LIMIT, why, name, no_start_helps=True)
    return None

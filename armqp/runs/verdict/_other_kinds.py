"""Why a task that is no frame missed its target: a JointTask, a LookAt or a RowTask."""

import numpy as np

from armqp._checks import Array
from armqp.control._hindrance import RATE_STATUSES
from armqp.runs._log import Log
from armqp.runs.verdict import _causes
from armqp.runs.verdict._causes import Cause, Diagnosis, blame_servos, from_status
from armqp.sim._resolved import ResolvedScenario

BY_STATUS = _causes.ROOT_CAUSES | {
    "position_limit": Cause.JOINT_LIMIT,
    "recovering": Cause.JOINT_LIMIT,
    "locked_joint": Cause.LOCKED_JOINT,
    **dict.fromkeys((*RATE_STATUSES, "tool_speed"), Cause.TOO_FAST),
}
# Per second. A task whose error decays more slowly has come to rest short of its target.
LEAST_DECAY = 0.05
# An error under so many standard deviations of the encoders' noise may be that noise.
NOISE_SIGMAS = 3


def diagnose_other_kind(scenario: ResolvedScenario, log: Log, tick: int, task: int) -> Diagnosis:
    if impossible := _impossible_goal(scenario, log, tick, task):
        return impossible
    status, track = log.status(tick), scenario.tracks[task]
    plant, errors = scenario.file.plant, np.hypot(*log.errors(task))
    free = status in ("ok", *RATE_STATUSES, "tool_speed")
    if free and scenario.probe.drive == "velocity":
        lags = plant.total_lag > 2 * scenario.setup.settings.servo_lag
        if lags and _oscillates(errors[log.approach_ticks : tick + 1]):
            return _causes.UNEXPECTED_LAG
        if errors[tick] < NOISE_SIGMAS * plant.noise:
            return _causes.NOISY_ENCODERS
    if free and track.shape == "rows" and status != "ok":
        why = ", as b asks for more speed or acceleration than the joints have"
        return Diagnosis(Cause.TOO_FAST, why, hint="Make b smaller, or widen position_tolerance")
    before, error = errors[[max(tick - 1, 0), tick]]
    if free and track.jumps and before - error > LEAST_DECAY * error * log.dt:
        # A lag that is learned lowers the gain, and the goal is then neared at the servos' pace.
        gain = scenario.setup.gains[task] * (scenario.probe.drive == "velocity" and status == "ok")
        if 2 * (plant.total_lag - scenario.setup.settings.servo_lag) * gain > 1:
            return _causes.SLOW_SERVOS
        return Diagnosis(Cause.TOO_FAST, ", as the time is up while they are on their way")
    by_position = scenario.probe.drive == "position" and status in ("ok", "blocked")
    if by_position and (servos := blame_servos(scenario, log, tick)):
        return servos
    now = np.array([log.path_time(tick)])
    others = [one for one in scenario.tracks if one is not track and one.is_on(now)[0]]
    if status == "singular":
        stuck = Diagnosis(Cause.OUT_OF_REACH, ", as the joints cannot move that way")
        return _causes.COMPETING_TASK if others else stuck
    if status in BY_STATUS:
        return from_status(scenario, log, tick, BY_STATUS[status])
    if plant.total_lag:
        return _causes.SLOW_SERVOS
    if plant.noise or np.any(plant.counts):
        return _causes.NOISY_ENCODERS
    if track.jumps and scenario.arm.mobile_base:
        why = ", as a differential base does not turn round for a slight offset to its side"
        return Diagnosis(Cause.PARKED, why)
    return Diagnosis(Cause.LONG_TICKS, ", as the ticks are too long for this pace")


def _oscillates(errors: Array) -> bool:
    """Whether the error has had more than one local minimum."""
    steps = np.diff(errors)
    return bool(((steps[:-1] < 0) & (steps[1:] > 0)).sum() > 1)


def _impossible_goal(scenario: ResolvedScenario, log: Log, tick: int, k: int) -> Diagnosis | None:
    arm, track, setup = scenario.arm, scenario.tracks[k], scenario.setup
    if not (joints := setup.tasks[k].joints):
        return None
    goal = track.own_samples(log.path_times[[tick]])[0]
    metres, radians = track.check.tolerances
    for j, wanted in zip(joints, goal, strict=True):
        name, slack = arm.joint_names[j], metres if arm.prismatic[j] else radians
        if not setup.free[j] and abs(wanted - log.q[tick, j]) > slack:
            return Diagnosis(Cause.LOCKED_JOINT, f", as {name} is locked", name)
        if not arm.q_min[j] - slack <= wanted <= arm.q_max[j] + slack:
            ends = f"{arm.q_min[j]:g} to {arm.q_max[j]:g}"
            why = f", as {wanted:g} is outside the range of {name}, {ends}"
            return Diagnosis(
                Cause.JOINT_LIMIT, why, name, no_start_helps=True, hint="Change that goal"
            )
    return None

"""A run's motion for a robot, or the reason why it is refused."""

import math

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError, approx, warn
from armqp.arms._arm import Arm, base_joint_count
from armqp.arms._assumed import with_assumed_limits
from armqp.arms._limits import ASSUMABLE
from armqp.control._controller import Controller
from armqp.control._shape_tables import has_thickness
from armqp.recordings._trajectory import ROUNDING, Motion, Spline, Trajectory, tips_apart
from armqp.runs._limits import KINDS
from armqp.runs._log import Log
from armqp.runs._run_folder import Record
from armqp.runs.export._contacts import first_contact
from armqp.runs.export._fitting import Fitter

# A file that takes this much longer than its run gets a warning.
NOTABLY_SLOWER = 1.01
LONGEST_STOP = 60.0
END_AT_REST = "Let the run end at rest, with a longer path.hold"


def judged_trajectory(record: Record, rate: float, unchecked: bool) -> Trajectory:
    scenario, log = record.scenario, record.log

    def refuse(fault: str | None) -> None:
        if fault and unchecked:
            warn(f"the export is unchecked: {fault}")
        elif fault:
            raise InputError(
                f"nothing is exported: {fault}. "
                "To write it all the same, use unchecked=True or --unchecked"
            )

    if not (verdict := record.summary["verdict"])["passed"]:
        refuse(f"the run has failed. {verdict['text']} Run it again so that it passes")
    arm = scenario.arm if unchecked else with_assumed_limits(scenario.arm)
    motion = Motion(arm, _with_stop(arm, _ticks(arm, log), log.dt), log.dt, rate)
    refuse(_past_a_range(motion))
    fitter = Fitter(scenario, motion)
    spline, time_scale = fitter.smoothest()
    refuse(_past_an_assumed_limit(arm, spline))
    spline, time_scale = fitter.closest(arm, time_scale)
    refuse(_touching(record, spline))
    if time_scale > NOTABLY_SLOWER:
        is_uneven = scenario.file.plant.jitter
        cause = "the run's ticks are uneven" if is_uneven else f"{rate:g} Hz is low"
        warn(f"{cause}. To keep the limits, the export takes {time_scale:.3g} times as long")
    tolerance = scenario.file.check.position_tolerance
    if rate * log.dt < 1 and (error := _chord_error(motion, spline)) > tolerance:
        warn(
            f"at {rate:g} Hz, straight moves between the points take the tip up to "
            f"{approx(1e3 * error)} mm from the run's motion. Raise the rate"
        )
    return spline.trajectory


def _ticks(arm: Arm, log: Log) -> Array:
    """The joints' motion, or a position drive's set-points. A mobile base has no set-point."""
    ticks = np.arange(math.ceil(log.t[-1] / log.dt - 1e-6) + 1) * log.dt
    q, own = _on_even_ticks(log.t, log.q, ticks), base_joint_count(arm)
    if log.set_point(0) is None:
        return q
    # A set-point moves on by the time since the tick before, and the joints by that until the next.
    elapsed = np.broadcast_to(log.elapsed, len(log.t))
    sent = _on_even_ticks(np.r_[0, np.cumsum(elapsed[:-1])], log.commanded_q, ticks)
    return np.hstack([q[:, :own], sent[:, own:]])


def _on_even_ticks(times: Array, q: Array, ticks: Array) -> Array:
    """Past the end, the last speed carries on."""
    if len(ticks) == len(times) and abs(ticks - times).max() < 1e-6 * ticks[1]:
        return q
    beyond = q[-1] + (q[-1] - q[-2]) / (times[-1] - times[-2])
    known = np.append(times, times[-1] + 1)
    return np.column_stack([np.interp(ticks, known, one) for one in np.vstack([q, beyond]).T])


def _with_stop(arm: Arm, q: Array, dt: float) -> Array:
    """With the ticks that bring the joints to rest, if the run ends on the move."""
    before, last = np.diff(np.pad(q, ((2, 0), (0, 0)), "edge")[-3:], axis=0) / dt
    controller, ticks = Controller(arm, dt, self_collision=False), [q[-1]]
    controller.reset(last, (last - before) / dt)
    while len(ticks) * dt < LONGEST_STOP:
        # A mobile base brakes along its heading, which it takes from q.
        if not (qd := controller.stop(ticks[-1] if arm.mobile_base else None).qd).any():
            break
        ticks.append(ticks[-1] + dt * qd)
    return np.vstack([q, *ticks[1:]])


def _past_a_range(motion: Motion) -> str | None:
    """After a run that passed, only the added stop can do that. The start may be outside."""
    arm, q = motion.arm, motion.ticks
    low, high = np.minimum(arm.q_min, q[0]), np.maximum(arm.q_max, q[0])
    beyond = np.maximum(q - high, low - q).max(axis=0)
    if beyond.max() <= ROUNDING:
        return None
    return (
        f"{arm.joint_names[beyond.argmax()]} passes the end of its range by {beyond.max():.3g} "
        f"before it is at rest. {END_AT_REST}, and with the robot's qdd_max"
    )


def _past_an_assumed_limit(arm: Arm, spline: Spline) -> str | None:
    for order, name in enumerate(ASSUMABLE, 1):
        if (usage := spline.usage(arm, order)).max() > 1:
            point, joint = np.unravel_index(usage.argmax(), usage.shape)
            return (
                f"at {approx(point * spline.period)} s, {arm.joint_names[joint]} needs "
                f"{approx(usage.max())} times the {KINDS[order]} limit of "
                f"{getattr(arm, name)[joint]:.3g} that is assumed, since the arm has none. Run it "
                f"again with the robot's own {name}, or more slowly"
            )
    return None


def _touching(record: Record, spline: Spline) -> str | None:
    if (contact := first_contact(record.scenario, record.log, spline)) is None:
        return None
    what = f"at {approx(contact.time)} s, {' touches '.join(contact.pair)}"
    if not has_thickness(record.scenario.arm, record.scenario.setup.link_radius):
        return (
            f"{what}. Run it again with --collisions, or collisions=True, which keeps the robot "
            "clear of itself. If those links may touch, give the robot's SRDF too"
        )
    if contact.time > spline.time_of(record.log.t[-1] / record.log.dt):
        return f"{what}, after the run's end, while the arm comes to rest. {END_AT_REST}"
    return f"{what}, as a driver joins the points. Raise the rate, or run with a wider margin"


def _chord_error(motion: Motion, spline: Spline) -> float:
    """How far straight moves between the spline's points take the tips from the run's motion."""
    times = spline.time_of(np.arange(len(motion.ticks), dtype=float))
    knots, q = spline.trajectory[:2]
    joined = np.column_stack([np.interp(times, knots, one) for one in q.T])
    return float(tips_apart(motion.arm, joined, motion.ticks)[0])

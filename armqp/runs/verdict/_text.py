"""A run in a few sentences: what was checked, or what failed first, why, and what cures it."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from armqp._errors import InputError, approx
from armqp.arms._assumed import assumed_joints
from armqp.arms._axes import AXES
from armqp.arms._limits import ASSUMABLE
from armqp.control._shape_tables import radius_of
from armqp.runs._limits import KINDS, rate_limit
from armqp.runs._log import Log
from armqp.runs.verdict._advice import TICKS, Trial, find_advice, try_out
from armqp.runs.verdict._causes import Cause
from armqp.runs.verdict._failures import first_failure
from armqp.runs.verdict._remedies import Settings
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._variants import variant

# In seconds. A path that takes this long seldom fails for its speed.
LONG_DURATION = 30.0
SPEED_DEPENDENT = (Cause.TOO_FAST, Cause.SERVOS, Cause.STREAM, Cause.NOISE, Cause.LONG_TICKS)


def verdict_of(scenario: ResolvedScenario, log: Log, advise: bool) -> dict[str, Any]:
    remarks = [path.swing_note for path in scenario.paths if path.swing_note]
    remarks += scenario.paths_cut_short()
    if (failure := first_failure(scenario, log)) is None:
        done, unchecked = _what_was_checked(scenario, log)
        remarks += filter(None, [scenario.singular_default()])
        remarks += [f"Not checked: {'; '.join(unchecked)}."] * bool(unchecked)
        return {"passed": True, "text": " ".join([f"Passed: {', '.join(done)}.", *remarks])}
    failed = Trial({}, scenario, log, failure)
    why, time = failed.why, float(log.t[failure.tick])
    advice, settings = _advice(scenario, failed) if advise else ("", {})
    if why.cause != Cause.BAD_START and scenario.starts_singular():
        remarks.append(scenario.singular_default() or "The start is also a singular pose.")
    sentences = [f"Failed at {time:.4g} s: {failure.what}{why.why}.", advice, *remarks]
    return {
        "passed": False,
        "text": " ".join(filter(None, sentences)),
        "kind": failure.kind,
        "time": time,
        "subject": why.subject or failure.subject,
        "cause": why.cause.name.lower(),
        "settings": settings,
    }


def require_timing(scenario: ResolvedScenario, advise: bool) -> None:
    """Retimes the paths, if they are to be. Where that fails, a slow run finds the cause."""
    try:
        _ = scenario.paths
    except InputError as error:
        with scenario.source.blame("path"):
            raise _explained(scenario, error, advise) from None


def _explained(scenario: ResolvedScenario, error: InputError, advise: bool) -> InputError:
    as_given: Settings = {"path.speed": None}
    slow = [as_given | {"path.duration": LONG_DURATION}] if len(scenario.tracks) == 1 else []
    for settings in (as_given, *slow):
        if (trial := try_out(scenario, settings, TICKS)) is None:
            continue
        if trial.failure is None:
            return type(error)(f"{error}. Try {_listed(settings)}, with which the run passes.")
        if (why := trial.why).cause in SPEED_DEPENDENT:
            continue
        advice = _advice(scenario, replace(trial, settings={}))[0] if advise else ""
        run = f"In a run of {approx(trial.scenario.path.duration)} s, {trial.failure.what}{why.why}"
        return InputError(f"the path cannot be followed at any speed. {run}. {advice}".strip())
    return error


def _advice(given: ResolvedScenario, failed: Trial) -> tuple[str, Settings]:
    """The sentences, and the settings in them if the run passes with those."""
    assert failed.failure
    why = failed.why
    if (advice := find_advice(given, failed)) is None:
        hint = why.hint or why.cause.hint
        own = given.arm.source and "obstacle" not in why.why + failed.failure.what
        if why.cause == Cause.OBSTACLE and own:
            hint += ", or excuse the pair in an SRDF if it overlaps by design"
        return f"No setting was found that makes it pass. {hint}.", {}
    listed = _listed(advice.settings)
    if advice.failure:
        then = f"{advice.failure.what}{advice.why.why}. {advice.why.hint or advice.why.cause.hint}."
        if why.cause == Cause.TOO_FAST:
            return f"A slower pace is not enough, for then {then}", {}
        return f"{listed} prevents that, but then {then}", {}
    text = f"Try {listed}, with which the run passes."
    track = given.tracks[failed.failure.task]
    if "arm.start" in advice.settings and track.begins_at_the_tip:
        moved = variant(given, advice.settings).tracks[failed.failure.task].origin - track.origin
        if abs(moved[:3, 3]).max() > track.check.position_tolerance:
            text += " The path begins at the tip, so that moves it too."
    return text, advice.settings


def _listed(settings: Settings) -> str:
    """As `--set` takes them."""
    return " and ".join(
        "a longer " * (key == "path.duration")
        + f"{key} = {json.dumps('none' if value is None else value, ensure_ascii=False)}"
        for key, value in settings.items()
    )


def _what_was_checked(scenario: ResolvedScenario, log: Log) -> tuple[list[str], list[str]]:
    """Of a run that passed: what held, and what it cannot tell."""
    arm, shapes = scenario.arm, {track.shape for track in scenario.tracks}
    claim = "the jog delivered" if "jog" in shapes else "on the path throughout"
    done = ["each target reached" if shapes & {"targets", "goals"} else claim]
    unchecked = list(_unchecked_axes(scenario))
    limited = [np.isfinite(arm.q_min) | np.isfinite(arm.q_max)]
    limited += [np.isfinite(rate_limit(arm, order)) for order in (1, 2, 3)]
    if known := [kind for kind, has in zip(KINDS, limited, strict=True) if has.any()]:
        done.append(f"no {_joined(known, 'or')} limit crossed")
    if absent := [kind for kind in KINDS if kind not in known]:
        unchecked.append(f"{_joined(absent, 'and')} limits, as the arm has none")
    for kind, limit in zip(KINDS[1:], ASSUMABLE, strict=False):
        if joints := assumed_joints(arm, limit):
            whose = "" if len(joints) == arm.n else f" of {_joined(joints, 'and')}"
            unchecked.append(f"the maker's {kind} limits{whose}, as they are assumed")
    if arm.mobile_base and not arm.mobile_base.size:
        unchecked.append("the base's own body, as it has no size")
    for kind, has in zip(KINDS[1:], limited[1:], strict=True):
        if has.any() and not has.all():
            lacking = _joined(np.array(arm.joint_names)[~has].tolist(), "and")
            unchecked.append(f"the {kind} of {lacking}, without a limit")
    measured = np.isfinite(log.values["clearance"]).any()
    if arm.shapes:
        done.append("nothing touched")
        if not scenario.setup.obstacles.names:
            unchecked.append("the surroundings, as no obstacles were given")
    elif measured:
        radius = radius_of(arm, scenario.setup.link_radius)
        kind = "capsules around" if radius else "centre lines of"
        done.append(f"the {kind} the links stayed clear")
        unchecked.append("the links' real shapes, which were not read")
    else:
        unchecked.append("collisions, as no shapes were read")
    return done, unchecked


def _unchecked_axes(scenario: ResolvedScenario) -> Iterator[str]:
    """Those that the path gives, but the task or an infinite tolerance leaves out."""
    for track, task in zip(scenario.tracks, scenario.setup.tasks, strict=True):
        if not task.is_frame:
            continue
        checked = (task.axes.weights > 0) & np.isfinite(track.check.tolerances).repeat(3)
        missing = [
            f"the {axis} position" for axis, has in zip(AXES[:3], checked, strict=False) if not has
        ]
        missing = ["the position"] if len(missing) == 3 else missing
        if track.path.has_orientation and not checked[3:].all():
            missing.append("the full orientation" if checked[3:].any() else "the orientation")
        if missing:
            who = task.tip if len(scenario.tracks) > 1 else "the tip"
            yield f"{_joined(missing, 'and')} of {who}"


def _joined(words: list[str], last: str) -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))

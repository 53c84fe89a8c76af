"""A run in a few sentences: what was checked, or what failed first, why, and what cures it."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from armqp.control._axes import AXES
from armqp.runs._advice import find_advice
from armqp.runs._causes import Cause, Diagnosis, diagnose, moves_with_the_start
from armqp.runs._failures import Failure, first_failure
from armqp.runs._limits import KINDS, rate_limit
from armqp.runs._log import Log
from armqp.runs._remedies import HINTS, Settings
from armqp.sim._remarks import singular_start
from armqp.sim._scenario import Scenario


def verdict_of(scenario: Scenario, log: Log, advise: bool = True) -> dict[str, Any]:
    remarks = [path._swing for path in scenario.paths if path._swing]
    singular = [*filter(None, [singular_start(scenario)])]
    if (failure := first_failure(scenario, log)) is None:
        done, unchecked = _what_was_checked(scenario, log)
        gaps = [f"Not checked: {'; '.join(unchecked)}."] * bool(unchecked)
        text = " ".join([f"Passed: {', '.join(done)}.", *remarks, *singular, *gaps])
        return {"passed": True, "text": text}
    why, time = diagnose(scenario, log, failure), float(log.t[failure.tick])
    advice, settings = _advice(scenario, log, failure, why) if advise else ("", {})
    remarks += singular * (why.cause != Cause.BAD_START)
    sentences = [f"Failed at {time:.4g} s: {failure.what}{why.why}.", advice, *remarks]
    return {
        "passed": False,
        "text": " ".join(filter(None, sentences)),
        "kind": failure.kind,
        "time": time,
        "subject": why.subject or failure.subject,
        "cause": str(why.cause),
        "settings": settings,
    }


def _advice(scenario: Scenario, log: Log, failure: Failure, why: Diagnosis) -> tuple[str, Settings]:
    """The sentence, and the settings in it if the run passes with them."""
    if (advice := find_advice(scenario, log, failure, why)) is None:
        hint = HINTS[why.cause]
        links = (
            scenario.arm._source and scenario.arm._shapes and scenario._options["self_collision"]
        )
        if why.cause == Cause.OBSTACLE and links and "obstacle" not in why.why + failure.what:
            hint += ", or excuse the pair in an SRDF if it overlaps by design"
        return f"No setting was found that makes it pass. {hint}.", {}
    listed = " and ".join(_as_typed(*setting) for setting in advice.settings.items())
    if advice.then:
        return f"{listed} prevents that, but the run still fails: {advice.then.what}.", {}
    text = f"Try {listed}, with which the run passes."
    if "arm.start" in advice.settings and moves_with_the_start(scenario, failure.task):
        changed = scenario._variant({"arm.start": advice.settings["arm.start"]})
        before, after = (one._tracks[failure.task].origin for one in (scenario, changed))
        if abs(after - before)[:3, 3].max() > scenario._file.check.position_tolerance:
            text += " The path begins at the tip, so that moves it too."
    return text, advice.settings


def _as_typed(key: str, value: Any) -> str:
    """As `--set` takes it."""
    longer = "a longer " * (key == "path.duration")
    return f"{longer}{key} = {json.dumps('none' if value is None else value, ensure_ascii=False)}"


def _what_was_checked(scenario: Scenario, log: Log) -> tuple[list[str], list[str]]:
    """What held, and what the run cannot tell."""
    arm, shapes = scenario.arm, {track.shape for track in scenario._tracks}
    deed = "the jog delivered" if "jog" in shapes else "on the path throughout"
    done = ["each target reached" if "targets" in shapes else deed]
    unchecked = list(_unchecked_axes(scenario))
    limited = [np.isfinite(arm.q_min) | np.isfinite(arm.q_max)]
    limited += [np.isfinite(rate_limit(arm, order)) for order in (1, 2, 3)]
    if known := [kind for kind, has in zip(KINDS, limited, strict=True) if has.any()]:
        done.append(f"no {_joined(known, 'or')} limit crossed")
    if absent := [kind for kind in KINDS if kind not in known]:
        unchecked.append(f"{_joined(absent, 'and')} limits, as the arm has none")
    for kind, has in zip(KINDS[1:], limited[1:], strict=True):
        if has.any() and not has.all():
            joints = _joined(np.array(arm.joint_names)[~has].tolist(), "and")
            unchecked.append(f"the {kind} of {joints}, without a limit")
    measured = np.isfinite(log.values["clearance"]).any()
    if arm._shapes:
        done.append("nothing touched")
        if not scenario._options["obstacles"]:
            unchecked.append("the surroundings, as no obstacles were given")
    elif measured:
        kind = "capsules around" if scenario._options["link_radius"] else "centre lines of"
        done.append(f"the {kind} the links stayed clear")
        unchecked.append("the links' real shapes, which were not read")
    else:
        unchecked.append("collisions, as no shapes were read")
    return done, unchecked


def _unchecked_axes(scenario: Scenario) -> Iterator[str]:
    """Those that the path gives, but the task or an endless tolerance leaves out."""
    drives = scenario.controller()._drives
    for track, drive in zip(scenario._tracks, drives, strict=True):
        tolerances = [track.check.position_tolerance, track.check.orientation_tolerance]
        checked = (drive.axes.weights > 0) & np.isfinite(tolerances).repeat(3)
        missing = [axis for axis, has in zip(AXES[:3], checked, strict=False) if not has]
        missing = ["position"] if len(missing) == 3 else missing
        if track.path.has_orientation and not checked[3:].all():
            missing.append("full orientation" if checked[3:].any() else "orientation")
        if missing:
            who = track.task.tip if len(drives) > 1 else "the tip"
            yield f"the {_joined(missing, 'and')} of {who}"


def _joined(words: list[str], last: str) -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))

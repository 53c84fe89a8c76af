"""What a run that passed has shown, and what it cannot show."""

from collections.abc import Iterator

import numpy as np

from armqp.arms._assumed import assumed_joints
from armqp.arms._axes import AXES
from armqp.arms._limits import ASSUMABLE
from armqp.control._shape_tables import radius_of
from armqp.runs._limits import KINDS, rate_limit
from armqp.runs._log import Log
from armqp.sim._resolved import ResolvedScenario


def what_was_checked(scenario: ResolvedScenario, log: Log) -> tuple[list[str], list[str]]:
    """What held, and what the run cannot tell."""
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

"""Which pair of shapes holds a tip back. That is often not the closest pair."""

import numpy as np

from armqp._checks import Array
from armqp._errors import approx
from armqp.control._carried import load_name
from armqp.planning._settling import FROM_NEARBY, settle, settling_controller
from armqp.runs._log import Log
from armqp.runs.verdict._causes import Cause, Diagnosis
from armqp.runs.verdict._failures import OK
from armqp.runs.verdict._rehearsal import path_outline
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._tracks import targets_of


def blame_pair(scenario: ResolvedScenario, log: Log, tick: int) -> Diagnosis | None:
    """The pair that the path would close in on most, if the arm went on through everything."""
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

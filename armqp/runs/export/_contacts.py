"""Where an exported motion first touches: on its spline, or on straight moves between its points.

It uses the planner's continuous collision check, so it cannot step over a thin obstacle.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import Arm, with_shapes
from armqp.control._controller import Controller
from armqp.core._native import RouteCore
from armqp.recordings._trajectory import Spline
from armqp.runs._log import Log
from armqp.sim._resolved import ResolvedScenario

# To find the time of contact within a piece that is not clear.
BISECTIONS = 30


class Contact(NamedTuple):
    time: float
    pair: tuple[str, str]


def first_contact(scenario: ResolvedScenario, log: Log, spline: Spline) -> Contact | None:
    times, q = spline.trajectory[:2]
    slopes = np.diff(q, axis=0) / spline.period
    curves = spline.curve, PPoly(np.array([slopes, q[:-1]]), times)
    arm, (held, resting) = _with_known_shapes(scenario), _loads(scenario, log)
    changes = np.flatnonzero(np.diff(np.hstack([held, resting]), axis=0).any(axis=1)) + 1
    ends = [0, *spline.time_of(log.t[changes] / log.dt).clip(max=times[-1]), times[-1]]
    for tick, (begin, end) in zip([0, *changes], itertools.pairwise(ends), strict=True):
        knots = np.r_[begin, times[(begin < times) & (times < end)], end]
        route = _route(scenario, arm, held[tick] & ~resting[tick], q[0])
        found = [contact for curve in curves for contact in _blocked(route, curve, knots)]
        if resting[tick].any():
            route = _route(scenario, arm, held[tick], q[0])
            depth = scenario.file.check.position_tolerance
            moments = np.linspace(begin, end, math.ceil((end - begin) / log.dt) + 1)
            found += [
                one for curve in curves for one in _penetrations(route, curve, moments, depth)
            ]
        if found:
            return min(found)
    return None


def _loads(scenario: ResolvedScenario, log: Log) -> tuple[Any, Any]:
    """For each tick and load: whether it is held, and whether it still rests where it was picked
    up. As in the verdict, it may then touch within the position tolerance."""
    values, carries = log.values, scenario.carries
    clock = log.path_times[:, None] + 1e-9
    held = (clock >= [one.pick_up for one in carries]) & (clock < [one.put_down for one in carries])
    near = values["clearance"] < scenario.file.check.position_tolerance
    near &= values.get("closest_1", 0) > len(scenario.shape_names) - len(carries)
    return held, held & np.logical_and.accumulate(near[:, None] | ~held)


def _with_known_shapes(scenario: ResolvedScenario) -> Arm:
    """The arm with its file's shapes, even if the run did not read them. It stays as it ran if the
    scenario chose self_collision or a link_radius, or if the shapes cannot be read."""
    if scenario.options["self_collision"] is None and scenario.setup.link_radius is None:
        with contextlib.suppress(InputError):
            return with_shapes(scenario.arm)
    return scenario.arm


def _route(scenario: ResolvedScenario, arm: Arm, loads: Any, start: Array) -> RouteCore:
    """With no margin. An arm that has shapes must not touch itself, whatever it avoided."""
    options = dict(scenario.options)
    options.update(margin=0, self_collision=bool(options["self_collision"] or arm.shapes))
    controller = Controller(arm, scenario.dt, **options)
    controller.set_loads([one.load for one in itertools.compress(scenario.carries, loads)])
    return RouteCore(controller, start, range(arm.n), np.ones(arm.n))


def _first_blocked(route: RouteCore, curve: PPoly, knots: Array) -> int | None:
    spans = np.diff(knots)[:, None]
    powers = [curve(knots[:-1], k) * spans**k / math.factorial(k) for k in range(4)]
    return route.first_blocked(np.stack(powers, axis=1), knots)


def _blocked(route: RouteCore, curve: PPoly, knots: Array) -> Iterator[Contact]:
    if (piece := _first_blocked(route, curve, knots)) is None:
        return
    begin, end = knots[piece : piece + 2]
    for _ in range(BISECTIONS):
        middle = (begin + end) / 2
        is_clear = _first_blocked(route, curve, np.array([begin, middle])) is None
        begin, end = (middle, end) if is_clear else (begin, middle)
    nearest = route.worst_pair_at(curve(end), end)
    yield Contact(end, nearest[0] if nearest else ("the arm", "an obstacle"))


def _penetrations(
    route: RouteCore, curve: PPoly, moments: Array, depth: float
) -> Iterator[Contact]:
    for time, q in zip(moments, curve(moments), strict=True):
        if (nearest := route.worst_pair_at(q, time)) and nearest[1] < -depth:
            yield Contact(time, nearest[0])

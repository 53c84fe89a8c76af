"""Folds, contacts, the stop and speed caps, each as rows g x <= h. Lengths are in arm lengths."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from armqp._checks import Array
from armqp.control.reference import _constants as k
from armqp.control.reference._joints import Joints, braking_speed, landing_share, usage
from armqp.control.reference._tasks import FrameTask


class Row(NamedTuple):
    g: Array
    h: float
    curvature: float = 0.0
    """The stiffness that a unit of its multiplier makes."""
    drift: float = 0.0
    """How much g x gains in a tick, as the arm moves on at its last command."""
    is_cap: bool = False


class Contact(NamedTuple):
    """One place where a pair of shapes is near."""

    clearance: float
    margin: float
    lever: float
    """How far it is from a joint that turns it."""
    radii: float
    bend: float
    """The curvature of the shapes there."""
    moves: float
    coming: float
    """How fast an obstacle that moves approaches."""
    closing: Array
    """Each joint's part in the speed at which it closes."""


def landed(row: Row, joints: Joints) -> Row:
    """Under jerk limits, a row's bound is approached without overshoot."""
    moving, now = row.g != 0, row.g @ joints.qd - row.drift
    jerk = k.ROW_BRAKING * abs(row.g[moving]) @ joints.J[moving]
    if not (joints.smooth and jerk > 0):
        return row
    gap = row.h - now
    return row._replace(h=float(now + gap * landing_share(abs(gap) / jerk, joints.elapsed)))


def fold_rows(task: FrameTask, joints: Joints, on_line: bool, lightest: float) -> Iterator[Row]:
    """With a small singular value sigma, the arm folds after sigma / |u' (dJ/dv) v| radians."""
    for sigma, u, v in list(zip(*task.spectrum(joints), strict=False))[: task.rank][-2:]:
        slope = v @ task.curvature(u)
        bend, steepness = slope @ v, norm(slope * joints.unit)
        if abs(bend) <= k.FLAT or sigma >= k.FAR_FOLD * abs(bend):
            continue
        distance, wanted = sigma / abs(bend), u @ (task.error + joints.T * task.twist)
        # A goal that is nearer to the edge shrinks the standoff. A wrist, where sigma falls along
        # another direction than v, is no fold and gets ample room.
        standoff = min(np.sqrt(abs(distance**2 + 2 * wanted / bend)) / 2, k.STANDOFF)
        room = distance - standoff + (k.FOLDING * steepness / bend) ** 4
        if on_line:
            room = max(room, min(distance - k.FLAT, 0))
        a, jerk = k.BRAKING / usage(v, joints.A), k.FOLD_JERK / usage(v, joints.J)
        speed = braking_speed(room, joints.T, a, jerk)
        yield Row(
            -slope / steepness,
            speed * abs(bend) / steepness,
            1 / (lightest * (distance + k.STANDOFF)),
        )


def approach_time(joints: Joints) -> float:
    return joints.T + joints.uneven * k.LONGEST_TICK * joints.dt


def contact_row(at: Contact, joints: Joints, half_step: Array, scale: Array) -> tuple[Row, Any]:
    """For a contact half a step ahead. Also the joint velocity that leads it out of its margin."""
    g, T = at.closing, approach_time(joints)
    movers, clearance = (g != 0) & joints.free, at.clearance + g @ half_step
    a, jerk = (k.ROW_BRAKING * abs(g[movers]) @ limits[movers] for limits in (joints.A, joints.J))
    square, way_out = norm((g * joints.unit)[movers]) ** 2, 0
    h = braking_speed(clearance - at.margin, T, a, jerk)
    if at.moves:
        boost = max(k.LEAST_LEVER / np.sqrt(square), 1)
        fleeing = braking_speed(clearance - at.margin, T, boost * a, boost * jerk)
        h = min(fleeing - at.coming, h - min(at.coming, 0))
    elif h < 0:
        # Inside its margin a pair may not come closer. Only if it touches is it pushed out.
        way_out = h * g * joints.unit**2 / (square + k.LEAST_LEVER**2)
        h = max(h, min(braking_speed(clearance - min(at.margin, k.LEAST_MARGIN), T, a, jerk), 0))
    h = np.clip(h, -min(square / (at.lever + at.radii + 1e-300), k.FARTHEST) / T, k.FARTHEST / T)
    lightness = (scale / joints.unit)[movers].max()
    return Row(
        g, h, np.sqrt(movers.sum()) * at.lever * (1 + at.bend * at.lever) * lightness**2
    ), way_out


def stop_rows(
    contacts_at: Callable[[Array], list[Contact]], joints: Joints, box: Array, command: Array
) -> Iterator[Row]:
    """From one tick to the next, the stop may use up only a share of the room that it has."""
    n, h, T = len(command), joints.elapsed, approach_time(joints)
    braking = np.clip([joints.stopping(j) for j in range(n)], *box)
    least = k.LEAST_SQUARES * joints.unit / T
    change = np.copysign(np.maximum(abs(command - braking), least), command - braking)
    stops, times = zip(*(joints.stop_after(j, braking[j]) for j in range(n)), strict=True)
    others = [joints.stop_after(j, braking[j] + change[j])[0] for j in range(n)]
    end = max(times) + joints.dt
    for time in end * np.arange(1, k.STOP_SAMPLES + 1) / k.STOP_SAMPLES:
        offset, before = (np.array([stop(t) for stop in stops]) for t in (time, time - h))
        effect = (np.array([stop(time) for stop in others]) - offset) / change
        for at in contacts_at(joints.stepped(offset + joints.trailing * joints.qd)):
            allowed = 2 * h / T * max(at.clearance - k.STOP_MARGIN * at.margin, 0)
            allowed = max(allowed - at.closing @ (offset - before), 0)
            if not at.moves:
                yield Row(
                    at.closing * effect / end, (at.closing * effect @ braking + allowed) / end
                )


class Cap(NamedTuple):
    """|J x| <= limit, as a fixed polyhedron around that ball. J is that of the midpoint."""

    J: Array
    J_now: Array
    limit: float

    def faces(self, x: Array, joints: Joints) -> dict[tuple[float, ...], Row]:
        """If x is over the cap, the faces around it, by their normals."""
        velocity, rows = self.J @ x, {}
        if velocity @ velocity > self.limit**2 * (1 + k.LEAST_SQUARES):
            on_cube = velocity / abs(velocity).max() * k.CAP_GRID
            for node in itertools.product(*zip(np.floor(on_cube), np.ceil(on_cube), strict=True)):
                normal = np.divide(node, norm(node))
                drift = 2 * normal @ (self.J - self.J_now) @ joints.qd
                rows[node] = Row(normal @ self.J, self.limit, drift=drift, is_cap=True)
        return rows

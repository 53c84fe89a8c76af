"""The robot in space: the frames of its motion, and what stands around it."""

from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm, capsule_ends, reach_of
from armqp.arms._mobile_base import BASE_LINK, is_chassis
from armqp.arms._shapes import CORNERS
from armqp.arms._transforms import placed, z_onto
from armqp.control._obstacles import Box, Cylinder, Obstacle, Plane, Sphere, unit_normal
from armqp.control._shape_tables import radius_of
from armqp.geometry._capsules import capsules_of
from armqp.runs._run_folder import Record
from armqp.sim._carrying import held_at

FRAMES, TRAIL_POINTS = 240, 1500
CYLINDER_SIDES = 16
# Each face of a box, by the numbers of its corners.
FACES = ((0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5))


class Solid(NamedTuple):
    """An obstacle or a load: flat faces, or else all within `radius` of a segment."""

    points: Array
    radius: float | None
    velocity: Array


class Scene(NamedTuple):
    times: Array
    skeletons: list[Array]
    """For each tip, frames of points from the base to it."""
    shapes: Array
    """Frames of each collision shape's two ends."""
    radii: Array
    traces: list[Array]
    references: list[Array]
    things: list[Solid]
    carried: list[list[Solid]]
    """Frames of what the tips hold."""
    center: Array
    span: float
    flat: bool
    sights: list[Array]
    """Frames of each LookAt's line of sight."""
    chassis: list[Array]
    """Frames of a mobile base's faces."""


def spaced(first: int, end: int, count: int) -> Any:
    return np.unique(np.linspace(first, end - 1, count).round().astype(int))


def _trail(record: Record, task: int, suffix: str, ticks: Any) -> Array:
    """A task's tip, or with "_ref" its reference, in the base frame."""
    log, arm = record.log, record.scenario.arm
    points = np.column_stack([log.of_task(axis + suffix, task)[ticks] for axis in "xyz"])
    if (link := record.scenario.setup.tasks[task].relative_to) is None:
        return points
    poses = np.array([arm.fk(q, link) for q in log.q[ticks]])
    return np.asarray(np.einsum("kij,kj->ki", poses[:, :3, :3], points) + poses[:, :3, 3])


def _skeleton(arm: Arm, q: Array, tip: str) -> Array:
    return np.vstack([np.zeros((int(not arm.mobile_base), 3)), arm.skeleton(q, tip)])


def tip_trails(record: Record) -> list[Array]:
    """Of the frame tasks. Without any, of the first task, whose columns hold the arm's tip."""
    tasks = [k for k, track in enumerate(record.scenario.tracks) if track.is_frame] or [0]
    return [_trail(record, k, "", spaced(0, len(record.log.t), TRAIL_POINTS)) for k in tasks]


def reference_trails(record: Record) -> list[Array]:
    """Of each frame and each LookAt, while it is on."""
    log, trails = record.log, []
    tracked = spaced(log.approach_ticks, len(log.t), TRAIL_POINTS)
    for k, track in enumerate(record.scenario.tracks):
        if not track.own and len(ticks := tracked[track.is_on(log.values["path_time"][tracked])]):
            trails.append(_trail(record, k, "_ref", ticks))
    return trails


def sight_lines(record: Record, tick: int) -> Array:
    """From the link of each LookAt that is on to its point."""
    time, lines = np.array(record.log.path_time(tick)), []
    for k, track in enumerate(record.scenario.tracks):
        if not (track.is_frame or track.own) and track.is_on(time):
            lines.append([_trail(record, k, end, [tick])[0] for end in ("", "_ref")])
    return np.reshape(lines, (-1, 2, 3))


def scene_of(record: Record) -> Scene:
    log, arm, options = record.log, record.scenario.arm, record.scenario.options
    frames = spaced(0, len(log.t), FRAMES)
    skeletons = [np.array([_skeleton(arm, q, tip) for q in log.q[frames]]) for tip in arm.tips]
    capsules = capsules_of(arm, radius_of(arm, options["link_radius"]))
    capsules = [one for one in capsules if one.radius > 0 and not is_chassis(one)]
    shapes = np.array([capsule_ends(arm, capsules, q) if capsules else [] for q in log.q[frames]])
    traces, references = tip_trails(record), reference_trails(record)
    points = np.vstack([one.reshape(-1, 3) for one in skeletons])
    flat = bool(np.ptp(points[:, 2]) < 1e-9)
    # A target far out of reach would shrink the arm to a dot.
    wanted = np.vstack([np.zeros((0, 3)), *references])
    near = np.linalg.norm(wanted, axis=1) < 2 * np.linalg.norm(points, axis=1).max()
    chassis = [_chassis(arm, q) for q in log.q[frames]]
    points = np.vstack([points, wanted[near], shapes.reshape(-1, 3), np.reshape(chassis, (-1, 3))])
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    radii = np.array([one.radius for one in capsules])
    span = max(1.15 * float(np.ptp(points, axis=0).max()) + radii.max(initial=0), 1e-3)
    things = [_solid(one, center, span) for one in options["obstacles"]]
    carried = [_carried(record, tick) for tick in frames]
    sights = [sight_lines(record, tick) for tick in frames]
    robot = log.t[frames], skeletons, shapes, radii
    return Scene(*robot, traces, references, things, carried, center, span, flat, sights, chassis)


def _chassis(arm: Arm, q: Array) -> Array:
    """Its box, and on the floor an arrowhead that shows which way it faces."""
    if not arm.mobile_base:
        return np.zeros((0, 4, 3))
    size = arm.mobile_base.size or np.multiply([0.3, 0.2, 0], reach_of(arm))
    faces = [np.multiply([[0.5, 0, 0], [-0.4, 0.4, 0], [-0.2, 0, 0], [-0.4, -0.4, 0]], size)]
    faces += list(((CORNERS + np.array([0, 0, 0.5])) * size)[np.array(FACES)]) if size[2] else []
    return placed(arm.fk(q, BASE_LINK), np.array(faces))


def _solid(obstacle: Obstacle, center: Array, span: float) -> Solid:
    if isinstance(obstacle, Plane):
        return Solid(_plane_patch(obstacle, center, span)[None], None, np.zeros(3))
    velocity = np.asarray(obstacle.velocity)
    if isinstance(obstacle, Box):
        corners = placed(np.asarray(obstacle.pose), CORNERS * obstacle.size)
        return Solid(corners[np.array(FACES)], None, velocity)
    if isinstance(obstacle, Cylinder):
        return Solid(_cylinder_faces(obstacle), None, velocity)
    ends = [obstacle.center] * 2 if isinstance(obstacle, Sphere) else [obstacle.a, obstacle.b]
    return Solid(np.array(ends), obstacle.radius, velocity)


def _cylinder_faces(cylinder: Cylinder) -> Array:
    """Its sides, each with four corners."""
    span = np.subtract(cylinder.b, cylinder.a)
    angles = np.linspace(0, 2 * np.pi, CYLINDER_SIDES + 1)
    across = z_onto(span / np.linalg.norm(span))[:3, :2]
    circle = cylinder.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    rim = cylinder.a + circle @ across.T
    return np.stack([rim[:-1], rim[1:], rim[1:] + span, rim[:-1] + span], axis=1)


def _carried(record: Record, tick: int) -> list[Solid]:
    log, solids = record.log, []
    for load in held_at(record.scenario.carries, log.path_time(tick)):
        pose = record.scenario.arm.fk(log.q[tick], load.tips[0])
        solid = _solid(load.shape, np.zeros(3), 0)
        solids.append(solid._replace(points=placed(pose, solid.points)))
    return solids


def _plane_patch(plane: Plane, center: Array, span: float) -> Array:
    """The corners of a square piece of the plane, near the arm."""
    normal = unit_normal(plane)
    middle = center - normal * (normal @ (center - np.asarray(plane.point)))
    u = np.cross(normal, [0, 0, 1] if abs(normal[2]) < 0.9 else [1, 0, 0])
    u *= 0.45 * span / np.linalg.norm(u)
    v = np.cross(normal, u)
    return np.asarray(middle + np.array([u + v, u - v, -u - v, -u + v]))


def animation_data(value: Any) -> Any:
    """A Scene, or a part of one, as JSON values."""
    if isinstance(value, list):
        return list(map(animation_data, value))
    if isinstance(value, Solid | Scene):
        return {name: animation_data(part) for name, part in value._asdict().items()}
    return np.round(value, 4).tolist() if isinstance(value, np.ndarray) else value

"""The paths that a scenario can name."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from armqp._checks import Array, as_name
from armqp._errors import InputError, unknown_name
from armqp.paths._path import Path, SampledPath, rest_to_rest, stack_poses
from armqp.paths._table import PathTable

DEFAULT_DURATION = 5.0
PLANE_AXES = dict(zip("xyz", np.eye(3), strict=True))


def circle(share: Array) -> tuple[Array, Array]:
    angle = 2 * np.pi * rest_to_rest(share)
    return np.cos(angle), np.sin(angle)


def figure_eight(share: Array) -> tuple[Array, Array]:
    angle = 2 * np.pi * rest_to_rest(share)
    return np.sin(angle), np.sin(2 * angle) / 2


def star(share: Array) -> tuple[Array, Array]:
    """Five straight strokes, at rest in each corner."""
    stroke = np.minimum(np.floor(5 * share), 4)
    here, there = np.exp(0.8j * np.pi * stroke), np.exp(0.8j * np.pi * (stroke + 1))
    point = here + rest_to_rest(5 * share - stroke) * (there - here)
    return point.real, point.imag


Figure = Callable[[Array], tuple[Array, Array]]


def _closed(figure: Figure, table: PathTable, start: Array, times: Array) -> Array:
    """A figure of unit radius, laid into its plane. `rotate` goes out and comes back."""
    laps = times / _duration(table) * table.laps
    share = np.concatenate([[0], laps - np.minimum(np.floor(laps), table.laps - 1)])
    axes = np.array([PLANE_AXES[name] for name in table.plane])
    offsets = table.radius * np.column_stack(figure(share)) @ axes
    center = start[:3, 3] - offsets[0] if table.center is None else table.center
    turned = rest_to_rest(1 - abs(2 * share[1:] - 1))
    return stack_poses(center + offsets[1:], _turned(start, table.rotate, turned))


def line(table: PathTable, start: Array, times: Array) -> Array:
    """Every second lap leads back."""
    laps = times / _duration(table) * table.laps
    share = rest_to_rest(1 - abs(laps % 2 - 1))
    offset = np.array(table.offset) if table.to is None else table.to - start[:3, 3]
    return stack_poses(start[:3, 3] + np.outer(share, offset), _turned(start, table.rotate, share))


def targets(table: PathTable, start: Array, times: Array) -> Array:
    """Each point is the target for an equal share of the time, without a path between them."""
    points = np.array(table.points)
    index = np.minimum(times / _duration(table) * len(points), len(points) - 1).astype(int)
    return stack_poses(points[index], _turned(start, table.rotate, np.ones(len(times))))


def jog(table: PathTable, start: Array, t: Array) -> Array:
    """Where a steady twist leads."""
    linear, angular = np.reshape(table.twist or [], (2, 3))
    if table.frame == "base":
        return stack_poses(start[:3, 3] + np.outer(t, linear), _turned(start, angular, t))
    rate = float(np.linalg.norm(angular))
    moved = np.outer(t, linear)
    if rate > 1e-9:
        across = np.cross(angular / rate, linear)
        moved += np.outer(1 - np.cos(rate * t), across) / rate
        moved += np.outer(rate * t - np.sin(rate * t), np.cross(angular / rate, across)) / rate
    rotation = start[:3, :3]
    return stack_poses(start[:3, 3] + moved @ rotation.T, _turned(start, rotation @ angular, t))


def _duration(table: PathTable) -> float:
    return table.duration or DEFAULT_DURATION


def _turned(start: Array, rotation_vector: Array | list[float] | None, shares: Array) -> Array:
    angle = 0 if rotation_vector is None else np.linalg.norm(rotation_vector)
    if angle == 0:
        return start[:3, :3]
    skew = np.cross(np.eye(3), np.asarray(rotation_vector) / angle)
    angles, first = (angle * shares)[:, None, None], skew @ start[:3, :3]
    second = skew @ first
    return np.asarray(start[:3, :3] + np.sin(angles) * first + (1 - np.cos(angles)) * second)


class Shape(NamedTuple):
    sample: Callable[[PathTable, Array, Array], Array]
    takes: str
    needs_one_of: str = ""


_FILE_KEYS = "file speed pose columns units orientation same_frame smooth interpolation blend"
_CLOSED_KEYS = "radius plane center laps rotate"
SHAPES = {
    "line": Shape(line, "offset to laps rotate", "offset to"),
    "circle": Shape(partial(_closed, circle), _CLOSED_KEYS),
    "figure-eight": Shape(partial(_closed, figure_eight), _CLOSED_KEYS),
    "star": Shape(partial(_closed, star), _CLOSED_KEYS),
    "targets": Shape(targets, "points rotate", "points"),
    "jog": Shape(jog, "twist frame", "twist"),
}


def shape_name(table: PathTable) -> str | None:
    """None for waypoints. Refuses keys that the shape would ignore."""
    if (table.shape is None) == (table.file is None):
        raise InputError(f"give either a waypoint file or a shape: {', '.join(SHAPES)}")
    name, takes = None, _FILE_KEYS
    if table.shape is not None:
        name = as_name(table.shape)
        if name not in SHAPES:
            raise InputError(unknown_name("shape", table.shape, SHAPES))
        takes, needs = SHAPES[name].takes, SHAPES[name].needs_one_of.split()
        if needs and sum(getattr(table, key) is not None for key in needs) != 1:
            raise InputError(
                f"a {name} path needs {'either ' * (len(needs) > 1)}{' or '.join(needs)}"
            )
    always = ["shape", "duration", "hold"]
    if table.speed == "fastest" and name not in ("targets", "jog"):
        always.append("speed")
    if unused := sorted(table.model_fields_set - {*always, *takes.split()}):
        raise InputError(
            f"{unused[0]} has no meaning for {name or 'waypoints'}, which takes: {takes}"
        )
    return name


def shape_path(table: PathTable, shape: str, start: Array) -> Path:
    """`start` is the tip's pose at the start of the run."""
    oriented = table.rotate is not None or table.twist is not None
    return SampledPath(partial(SHAPES[shape].sample, table, start), _duration(table), oriented)

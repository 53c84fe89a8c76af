"""The arm in space: the frames of its motion, and a picture of them."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from armqp._checks import Array
from armqp.control._obstacles import Plane, Sphere, unit_normal
from armqp.report._drawing import FAINT, LIMIT, SECOND, WIDTH, plain
from armqp.runs._run_folder import Record

FRAMES, TRAIL_POINTS, POSES_DRAWN = 240, 1500, 9


class Scene(NamedTuple):
    times: Array
    arms: Array
    """Frames of points, from the base to the tip."""
    tip: Array
    reference: Array
    spheres: list[tuple[Array, Array, float]]
    walls: list[Array]
    center: Array
    span: float
    flat: bool


def scene_of(record: Record) -> Scene:
    log, arm = record.log, record.scenario.arm
    frames, trail = (_spaced(0, len(log.t), count) for count in (FRAMES, TRAIL_POINTS))
    tracked = _spaced(log.approach_ticks, len(log.t), TRAIL_POINTS)
    arms = np.array([np.vstack([np.zeros(3), arm.skeleton(log.q[k])]) for k in frames])
    tip = np.column_stack([log.values[axis][trail] for axis in "xyz"])
    reference = np.column_stack([log.values[f"{axis}_ref"][tracked] for axis in "xyz"])
    points = arms.reshape(-1, 3)
    # A target far out of reach would shrink the arm to a dot.
    near = np.linalg.norm(reference, axis=1) < 2 * np.linalg.norm(points, axis=1).max()
    points = np.vstack([points, reference[near]])
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    span = max(1.15 * float(np.ptp(points, axis=0).max()), 1e-3)
    obstacles = record.scenario._options["obstacles"]
    spheres = [
        (np.asarray(o.center), np.asarray(o.velocity), o.radius)
        for o in obstacles
        if isinstance(o, Sphere)
    ]
    walls = [_patch(o, center, span) for o in obstacles if isinstance(o, Plane)]
    flat = bool(np.ptp(arms[:, :, 2]) < 1e-9)
    return Scene(log.t[frames], arms, tip, reference, spheres, walls, center, span, flat)


def _spaced(first: int, end: int, count: int) -> Any:
    return np.unique(np.linspace(first, end - 1, count).round().astype(int))


def _patch(plane: Plane, center: Array, span: float) -> Array:
    """The corners of a square piece of the plane, near the arm."""
    normal = unit_normal(plane)
    middle = center - normal * (normal @ (center - np.asarray(plane.point)))
    u = np.cross(normal, [0, 0, 1] if abs(normal[2]) < 0.9 else [1, 0, 0])
    u *= 0.45 * span / np.linalg.norm(u)
    v = np.cross(normal, u)
    corners: Array = middle + np.array([u + v, u - v, -u - v, -u + v, u + v])
    return corners


def draw_arm(figure: Figure, record: Record) -> None:
    scene = scene_of(record)
    figure.set_size_inches(WIDTH, 6)
    title = f"{plain(record.scenario.name)}: the arm along its path, light to dark"
    figure.suptitle(title, x=0.01, ha="left", fontsize=12, weight="bold")
    size = 2 if scene.flat else 3
    axes: Any = figure.add_subplot(projection=None if scene.flat else "3d")
    figure.subplots_adjust(*((0.07, 0.09, 0.98, 0.92) if scene.flat else (0, 0.04, 1, 1)))
    shown = _spaced(0, len(scene.arms), POSES_DRAWN)
    for k, tone in zip(shown, np.linspace(0.3, 0.95, len(shown)), strict=True):
        axes.plot(*scene.arms[k].T[:size], "-o", color=colormaps["Blues"](tone), lw=2.2, ms=4)
    axes.plot(*scene.tip.T[:size], color=SECOND, lw=2, label="tip")
    axes.plot(*scene.reference.T[:size], "k--", lw=0.9, label="reference")
    for corners in scene.walls:
        axes.plot(*corners.T[:size], color=LIMIT, alpha=0.6)
    for center, velocity, radius in scene.spheres:
        for t in np.linspace(0, scene.times[-1], 4 if velocity.any() else 1):
            _draw_ball(axes, center + t * velocity, radius, scene.flat)
    for name, middle in zip("xyz"[:size], scene.center, strict=False):
        limits = (middle - scene.span / 2, middle + scene.span / 2)
        axes.set(**{f"{name}lim": limits, f"{name}label": f"{name} (m)"})
    if scene.flat:
        axes.set_aspect("equal")
        axes.grid(color=FAINT, alpha=0.25)
    else:
        axes.set_box_aspect((1, 1, 1))
        axes.view_init(22, -55)
    axes.tick_params(labelsize=8)
    figure.legend(loc="upper right", frameon=False)


def _draw_ball(axes: Any, center: Array, radius: float, flat: bool) -> None:
    if flat:
        axes.add_patch(Circle((center[0], center[1]), radius, color=LIMIT, alpha=0.25, lw=0))
        return
    around, up = np.meshgrid(np.linspace(0, 2 * np.pi, 17), np.linspace(0, np.pi, 11))
    unit = np.array([np.cos(around) * np.sin(up), np.sin(around) * np.sin(up), np.cos(up)])
    axes.plot_surface(*(center[:, None, None] + radius * unit), color=LIMIT, alpha=0.25, lw=0)


def animation_data(record: Record) -> dict[str, Any]:
    scene = scene_of(record)
    data = {
        name: np.round(getattr(scene, name), 4).tolist()
        for name in ("times", "arms", "tip", "reference", "walls", "center")
    }
    spheres = [
        [center.tolist(), velocity.tolist(), radius] for center, velocity, radius in scene.spheres
    ]
    return data | {"spheres": spheres, "span": scene.span, "flat": scene.flat}

"""A still picture of the robot along its path."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from armqp._checks import Array
from armqp.report._drawing import FAINT, LIMIT, LINE, SECOND, WIDTH, plain
from armqp.report._scene import Scene, scene_of, spaced
from armqp.runs._run_folder import Record

POSES_DRAWN, LOAD, SIGHT = 9, "#2e8b57", "#7d3fb5"
ELEVATION, AZIMUTH = 22, -55


def draw_arm(figure: Figure, record: Record) -> None:
    scene = scene_of(record)
    figure.set_size_inches(WIDTH, 6)
    title = f"{plain(record.scenario.name)}: the arm along its path, light to dark"
    figure.suptitle(title, x=0.01, ha="left", fontsize=12, weight="bold")
    size = 2 if scene.flat else 3
    axes: Any = figure.add_subplot(projection=None if scene.flat else "3d")
    figure.subplots_adjust(*((0.07, 0.09, 0.98, 0.92) if scene.flat else (0, 0.04, 1, 1)))
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=4)
    shown = spaced(0, len(scene.times), POSES_DRAWN)
    for k, tone in zip(shown, np.linspace(0.3, 0.95, len(shown)), strict=True):
        for frames in scene.skeletons:
            axes.plot(*frames[k].T[:size], "-o", color=colormaps["Blues"](tone), lw=2.2, ms=4)
        _fill(axes, scene, list(scene.chassis[k]), LINE, 0.04)
        for ends in scene.sights[k]:
            axes.plot(*ends.T[:size], ":o", color=SIGHT, lw=1, ms=4, markevery=[1])
    if scene.chassis[0].size:
        route = np.array([frames[0] for frames in scene.skeletons[0]])
        axes.plot(*route.T[:size], color=LOAD, lw=2, label="base")
    for k, trace in enumerate(scene.traces):
        axes.plot(*trace.T[:size], color=SECOND, lw=2, label=None if k else "tip")
    for k, reference in enumerate(scene.references):
        axes.plot(*reference.T[:size], "k--", lw=0.9, label=None if k else "reference")
    outlines = [_outline(scene, *one) for one in zip(scene.shapes[-1], scene.radii, strict=True)]
    _fill(axes, scene, outlines, LINE, 0.12)
    for points, radius, velocity in scene.things:
        for t in np.linspace(0, scene.times[-1], 4 if velocity.any() else 1):
            _draw_solid(axes, scene, points + t * velocity, radius, LIMIT)
    for points, radius, _ in (load for k in shown for load in scene.carried[k]):
        _draw_solid(axes, scene, points, radius, LOAD)
    for name, middle in zip("xyz"[:size], scene.center, strict=False):
        limits = (middle - scene.span / 2, middle + scene.span / 2)
        axes.set(**{f"{name}lim": limits, f"{name}label": f"{name} (m)"})
    if scene.flat:
        axes.set_aspect("equal")
        axes.grid(color=FAINT, alpha=0.25)
    else:
        axes.set_box_aspect((1, 1, 1))
        axes.view_init(ELEVATION, AZIMUTH)
    figure.legend(loc="upper right", frameon=False)


def _draw_solid(axes: Any, scene: Scene, points: Array, radius: float | None, colour: str) -> None:
    faces = list(points) if radius is None else [_outline(scene, points, radius)]
    _fill(axes, scene, faces, colour, 0.1 if radius is None else 0.25)


def _outline(scene: Scene, ends: Array, radius: float) -> Array:
    """Of a capsule, as the eye sees it."""
    up, around = np.radians([90, -90] if scene.flat else [ELEVATION, AZIMUTH])
    right = np.array([-np.sin(around), np.cos(around), 0])
    eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    angles = np.linspace(0, 2 * np.pi, 40)
    rim = np.outer(np.cos(angles), right) + np.outer(np.sin(angles), np.cross(eye, right))
    return np.asarray(ends[(rim @ (ends[1] - ends[0]) > 0).astype(int)] + radius * rim)


def _fill(axes: Any, scene: Scene, faces: list[Array], colour: str, alpha: float) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    style: dict[str, Any] = {
        "facecolor": (colour, alpha),
        "edgecolor": (colour, 0.45),
        "linewidth": 0.6,
    }
    if faces and scene.flat:
        axes.add_collection(PolyCollection([face[:, :2] for face in faces], **style))
    elif faces:
        axes.add_collection3d(Poly3DCollection(faces, **style))

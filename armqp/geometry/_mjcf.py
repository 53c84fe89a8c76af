"""An MJCF's collision or visual geometry, and the pairs that MuJoCo's rules excuse."""

import itertools
from collections.abc import Collection
from typing import Any

import numpy as np

from armqp.arms.readers._mjcf import Mjcf, pose_of
from armqp.geometry._solids import Geometry, Solid

# By mjtGeom. MuJoCo collides a mesh as its hull, and a signed distance field as it is.
KINDS = {2: "sphere", 3: "capsule", 4: "ellipsoid", 5: "cylinder", 6: "box", 7: "hull", 8: "mesh"}
SCALES = {"box": (2, 2, 2), "ellipsoid": (1, 1, 1), "sphere": (1, 0)}


def mjcf_geometry(robot: Mjcf, links: Collection[str], visual: bool) -> Geometry:
    """`links` are the robot's. The world's own geoms and its other bodies are the scene."""
    model, found, numbers, scene = robot.model, Geometry(), {}, list[str]()
    wanted = (model.geom_contype | model.geom_conaffinity) != 0
    wanted[model.pair_geom1] = wanted[model.pair_geom2] = True
    if visual:
        has_visuals = np.isin(model.geom_bodyid, model.geom_bodyid[~wanted])
        wanted = (~wanted | ~has_visuals) & (model.geom_rgba[:, 3] > 0)
    for g in np.flatnonzero(wanted).tolist():
        link, name = robot.links[body := model.geom_bodyid[g]], model.geom(g).name or f"#{g}"
        if body == 0 or link not in links:
            scene.append(f"body {link}" if body else f"geom {name}")
        elif model.geom_type[g] in KINDS:
            numbers[g] = len(found.solids)
            found.solids.append(_solid(model, g, link))
        else:
            message = f"geom {name} of body {link!r} is a plane or a height field"
            found.left_out.append(f"{robot.file}: {message}, which armqp does not cover")
    scene += [f"flex #{i}" for i in np.flatnonzero(model.flex_contype | model.flex_conaffinity)]
    if scene:
        found.left_out.append(
            f"{robot.file}: these are no rigid part of the robot, and are not kept clear of: "
            f"{', '.join(dict.fromkeys(scene))}. Give them as obstacles"
        )
    found.excused = {frozenset(robot.links[i] for i in two) for two in _excused_bodies(model)}
    for two in zip(model.pair_geom1, model.pair_geom2, strict=True):
        if all(g in numbers for g in two):
            found.explicit_pairs.add(frozenset(numbers[g] for g in two))
    return found


def _solid(model: Any, g: int, link: str) -> Solid:
    kind, pose = KINDS[model.geom_type[g]], pose_of(model.geom_pos[g], model.geom_quat[g])
    material = model.geom_matid[g]
    colour = tuple((model.geom_rgba[g] if material < 0 else model.mat_rgba[material])[:3].tolist())
    if kind not in ("hull", "mesh"):
        scales = SCALES.get(kind, (1, 2))
        size = model.geom_size[g][: len(scales)] * scales
        return Solid(link, pose, kind, tuple(size.tolist()), None, colour)
    m = model.geom_dataid[g]
    vertices = model.mesh_vert[model.mesh_vertadr[m] :][: model.mesh_vertnum[m]].astype(float)
    faces = model.mesh_face[model.mesh_faceadr[m] :][: model.mesh_facenum[m]]
    # A vertex that is in no face still counts toward the hull.
    spare = np.setdiff1d(np.arange(len(vertices)), faces) if kind == "hull" else faces[:0, 0]
    triangles = vertices[np.vstack([faces, np.repeat(spare[:, None], 3, axis=1)])]
    return Solid(link, pose, kind, (1.0, 1.0, 1.0), triangles, colour)


def _excused_bodies(model: Any) -> list[tuple[int, int]]:
    """Those in an <exclude>, and a parent and its child, unless the parent is welded to the world.
    contype and conaffinity are often set only to speed a simulation up, and excuse nothing."""
    import mujoco

    pairs = [divmod(int(signature), 1 << 16) for signature in model.exclude_signature]
    if model.opt.disableflags & mujoco.mjtDisableBit.mjDSBL_FILTERPARENT.value:
        return pairs
    weld = model.body_weldid.tolist()
    above = model.body_weldid[model.body_parentid[weld]].tolist()
    bodies = itertools.combinations(np.unique(model.geom_bodyid).tolist(), 2)
    return pairs + [
        (i, k)
        for i, k in bodies
        if weld[i] and weld[k] and (above[k] == weld[i] or above[i] == weld[k])
    ]

"""A robot file's geometry, as solids on the bodies of an Arm."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import trimesh

from armqp._checks import Array
from armqp._errors import FileError
from armqp.arms._arm import Frame

MESH_TYPES = (".stl", ".obj", ".dae", ".ply", ".glb")
MAX_MEGABYTES = 200
SIDES = 24


class Solid(NamedTuple):
    link: str
    frame: Frame
    kind: str
    """"mesh", "sphere", "capsule" or "cylinder". The last two lie along z."""
    mesh: trimesh.Trimesh
    """It contains the solid."""
    radius: float = 0.0
    length: float = 0.0
    colour: tuple[float, ...] | None = None


class Geometry(NamedTuple):
    solids: list[Solid]
    assumed_joints: dict[str, float]
    excluded: set[frozenset[str]]
    """Pairs of links whose contact the file itself ignores."""


def primitive(link: str, frame: Frame, kind: str, size: list[float]) -> Solid:
    """`size` is a box's edges, an ellipsoid's radii, or a radius and perhaps a length."""
    if kind == "box":
        return Solid(link, frame, "mesh", trimesh.creation.box(size))
    if kind == "ellipsoid":
        # The faces of this polyhedron lie within 2% of its corners' sphere.
        return Solid(link, frame, "mesh", trimesh.creation.icosphere(2, 1.02).apply_scale(size))
    radius, length = (*size, 0.0)[:2]
    if kind == "cylinder":
        mesh = trimesh.creation.cylinder(radius / np.cos(np.pi / SIDES), length, SIDES)
    else:
        mesh = trimesh.creation.icosphere(2, 1.02 * radius)
        mesh.vertices[:, 2] += np.where(mesh.vertices[:, 2] < 0, -length, length) / 2
    return Solid(link, frame, kind, mesh, radius, length)


def read_mesh(file: Path, scale: list[float]) -> list[trimesh.Trimesh]:
    """Its parts, in metres. As in ROS, a DAE file's unit counts and its up axis does not."""
    if file.suffix.lower() not in MESH_TYPES:
        raise FileError(f"a mesh must end in {', '.join(MESH_TYPES)}", file)
    if file.stat().st_size > MAX_MEGABYTES << 20:
        raise FileError(f"the file is too large: the limit is {MAX_MEGABYTES} MB", file)
    try:
        parts = trimesh.load_scene(file, ignore_broken=True).dump()
    except Exception as error:  # a reader of a damaged mesh can raise anything
        raise FileError(f"this mesh cannot be read: {error!s:.200}", file) from None
    meshes = [part for part in parts if isinstance(part, trimesh.Trimesh) and len(part.faces)]
    if not meshes or not all(np.isfinite(mesh.vertices).all() for mesh in meshes):
        raise FileError("this mesh has no triangles, or is damaged", file)
    unit = re.match(r"([\d.e+-]+) \* meters", meshes[0].units or "")
    factors = np.multiply(scale, float(unit[1]) if unit else 1.0)
    return [mesh.apply_transform(np.diag([*factors, 1])) for mesh in meshes]


def triangles_of(solid: Solid) -> Array:
    """In its body's frame."""
    pose = solid.frame.offset
    return np.asarray(solid.mesh.triangles @ pose[:3, :3].T + pose[:3, 3])

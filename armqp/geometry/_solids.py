"""A robot file's geometry, as solids on its links. A mesh is parsed only when needed."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.arms._transforms import placed
from armqp.geometry._meshes import mesh_bytes, read_triangles

SIDES = 24


class Solid(NamedTuple):
    link: str
    pose: Array
    """In the link's frame."""
    kind: str
    """"box", "ellipsoid", "sphere", "capsule", "cylinder", "mesh", or "hull" for a mesh's hull."""
    size: tuple[float, ...]
    """A box's edges, an ellipsoid's radii, a radius and a length along z, or a mesh's scale."""
    mesh: Path | Array | None = None
    """A file, or triangles."""
    colour: tuple[float, ...] | None = None
    travel: tuple[Array, ...] = ()
    """On a finger: its link's poses, as AllLinks.travel has them."""


@dataclass
class Geometry:
    solids: list[Solid] = field(default_factory=list)
    excused: set[frozenset[str]] = field(default_factory=set)
    """Pairs of links whose contact the file ignores."""
    explicit_pairs: set[frozenset[int]] = field(default_factory=set)
    """Pairs of solids whose contact it checks even so: an MJCF's <pair>."""
    left_out: list[str] = field(default_factory=list)
    """A warning for each part of the file that these solids do not cover."""


def primitive_mesh(kind: str, size: tuple[float, ...]) -> Any:
    """A Trimesh that contains the solid."""
    from trimesh import creation

    if kind == "box":
        return creation.box(size)
    if kind == "ellipsoid":
        # The faces of this polyhedron lie within 2% of its corners' sphere.
        return creation.icosphere(2, 1.02).apply_scale(size)
    radius, length = size
    if kind == "cylinder":
        return creation.cylinder(radius / np.cos(np.pi / SIDES), length, SIDES)
    mesh = creation.icosphere(2, 1.02 * radius)
    mesh.vertices[:, 2] += np.where(mesh.vertices[:, 2] < 0, -length, length) / 2
    return mesh


def triangles_of(solid: Solid) -> Array:
    """In the link's frame."""
    if solid.mesh is None:
        own = primitive_mesh(solid.kind, solid.size).triangles
    else:
        mesh = read_triangles(solid.mesh) if isinstance(solid.mesh, Path) else solid.mesh
        own = mesh * solid.size
    return placed(solid.pose, own)


def content_of(solid: Solid) -> list[Any]:
    """All that its shape depends on."""
    mesh: Any = solid.mesh
    if isinstance(mesh, Path):
        mesh = mesh.suffix.lower(), hashlib.sha256(mesh_bytes(mesh)).hexdigest()
    return [solid.kind, solid.size, solid.pose, mesh, *solid.travel]

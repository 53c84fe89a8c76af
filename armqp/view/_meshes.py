"""What a robot looks like: its own meshes, or else its collision shapes, or else its skeleton."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from armqp._checks import Array
from armqp._errors import InputError, warn
from armqp.arms._arm import Arm, base_joint_count, on_base, reach_of
from armqp.arms._mobile_base import BASE_JOINTS, is_chassis, mounted
from armqp.arms._shapes import LinkCapsule
from armqp.arms._transforms import X, shift, z_onto
from armqp.arms.readers._robot_file import RobotFile
from armqp.control._obstacles import along
from armqp.geometry._capsules import capsules_of
from armqp.geometry._meshes import mesh_bytes
from armqp.geometry._robot import geometry_of
from armqp.geometry._solids import Solid, primitive_mesh

Colour = tuple[int, int, int]
# By body and colour, in the body's frame.
Meshes = dict[tuple[int, Colour], trimesh.Trimesh]
# A body, a colour, and a mesh in that body's frame.
Piece = tuple[int, Colour, trimesh.Trimesh]
STEEL, SLATE = (176, 186, 200), (90, 104, 128)
# Of a skeleton's links, in arm lengths.
STICK_RADIUS = 0.018


def capsule_mesh(ends: Array, radius: float) -> trimesh.Trimesh:
    pose, half = along(*ends)
    return trimesh.creation.capsule(2 * half, radius, [16, 24], pose)


def look_of(arm: Arm, link_radius: float) -> tuple[Meshes, list[LinkCapsule]]:
    """The rigid parts, and the links whose length changes."""
    parts, sliders = defaultdict[tuple[int, Colour], list[Any]](list), []
    for body, colour, mesh in _pieces(arm):
        parts[body, colour].append(mesh)
    drawn, radius = {body for body, _ in parts}, max(link_radius, STICK_RADIUS * reach_of(arm))
    for one in capsules_of(arm, radius):
        if is_chassis(one):
            continue
        if one.bodies[0] != one.bodies[1]:
            sliders += [] if drawn else [one]
        elif one.bodies[0] not in drawn and (arm.shapes or not drawn):
            parts[one.bodies[0], STEEL].append(capsule_mesh(one.ends, one.radius))
    if not (drawn or arm.shapes):
        hub = trimesh.creation.cylinder(1.4 * radius, 2.6 * radius, 48)
        for body, joint in list(enumerate(arm.joints))[base_joint_count(arm) :]:
            parts[body, SLATE].append(trimesh.graph.smooth_shade(hub, 0.5))
            if joint.parent < 0:
                post = np.array([np.zeros(3), joint.placement[:3, 3]])
                parts[-1, STEEL].append(capsule_mesh(post, radius))
    if arm.mobile_base:
        parts[len(BASE_JOINTS) - 1, SLATE].extend(_chassis(arm))
    return {key: trimesh.util.concatenate(some) for key, some in parts.items()}, sliders


def _chassis(arm: Arm) -> list[trimesh.Trimesh]:
    """Its box, or else a plate, with a nose that shows which way it faces."""
    assert arm.mobile_base
    size = np.array(arm.mobile_base.size or np.multiply([0.3, 0.2, 0.01], reach_of(arm)))
    box = trimesh.creation.box(size, shift(size * [0, 0, 0.5]))
    box.unmerge_vertices()
    front = shift(size * [0.5, 0, 0.5]) @ z_onto(X)
    return [box, trimesh.creation.cone(size[1] / 8, size[0] / 6, 24, front)]


def _pieces(arm: Arm) -> list[Piece]:
    """A link without a visual is drawn by its collision geometry."""
    if not arm.source:
        return []
    try:
        robot = RobotFile(**arm.source, soft_limits=False, needs_meshes=True)
        own_joints = len(arm.joints) - base_joint_count(arm)
        whole = robot.all_links(with_followers=own_joints > len(robot.arm.joints))
        read, frames = whole.arm, whole.frames
        if arm.mobile_base:
            read = on_base(read, arm.mobile_base, mount := np.array(arm.mobile_base.mount))
            frames = {link: mounted(frame, mount) for link, frame in frames.items()}
        if not _same_joints(read, arm):
            raise InputError(f"{robot.file} has changed since this arm was read from it")
    except InputError as error:
        warn(f"the robot is drawn without its meshes: {error}")
        return []
    pieces, drawn, faults = [], set[str](), []
    for visual in (True, False):
        try:
            solids = geometry_of(robot, whole.frames, visual).solids
        except InputError as error:
            solids, faults = [], [error]
        for solid in [one for one in solids if one.link not in drawn]:
            body, offset = frames[solid.link]
            for mesh in _meshes(solid):
                plain = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
                plain.apply_transform(offset @ solid.pose)
                pieces.append((body, _colour(solid, mesh), plain))
                drawn.add(solid.link)
    if faults and not pieces:
        warn(f"the robot is drawn without its meshes: {faults[0]}")
    return pieces


def _meshes(solid: Solid) -> list[trimesh.Trimesh]:
    """With their colours, or none if the file cannot be read."""
    if solid.mesh is None:
        return [primitive_mesh(solid.kind, solid.size)]
    if not isinstance(solid.mesh, Path):
        return [trimesh.Trimesh(**trimesh.triangles.to_kwargs(solid.mesh))]
    try:
        mesh_bytes(solid.mesh)  # for its limits
        parts = trimesh.load_scene(solid.mesh, ignore_broken=True).dump()
        meshes = [part for part in parts if isinstance(part, trimesh.Trimesh) and len(part.faces)]
        unit = re.match(r"([\d.e+-]+) \* meters", meshes[0].units or "")
    except Exception:  # a reader of a damaged mesh can raise anything
        return []
    metres = float(unit[1]) if unit else 1.0
    meshes = [mesh for mesh in meshes if np.isfinite(mesh.vertices).all()]
    return [one.apply_transform(np.diag([*np.multiply(solid.size, metres), 1])) for one in meshes]


def _same_joints(a: Arm, b: Arm) -> bool:
    return len(a.joints) == len(b.joints) and all(
        np.allclose(one.placement, other.placement)
        for one, other in zip(a.joints, b.joints, strict=True)
    )


def _colour(solid: Solid, mesh: trimesh.Trimesh) -> Colour:
    own = mesh.visual
    if own.kind == "texture":
        found = own.material.main_color
    elif solid.colour is not None:
        found = 255 * np.clip(solid.colour, 0, 1)
    else:
        found = own.main_color if own.kind else STEEL
    return int(found[0]), int(found[1]), int(found[2])

"""The geometry of a robot file of either kind."""

import dataclasses
from collections.abc import Collection

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError, warn
from armqp.arms._arm import Arm
from armqp.arms._shapes import LinkCapsule, Shapes, with_line
from armqp.arms._tree import with_mimics
from armqp.arms.readers._mjcf import Mjcf
from armqp.arms.readers._off_chain import AllLinks
from armqp.arms.readers._robot_file import RobotFile
from armqp.arms.readers._srdf import Srdf
from armqp.geometry._fit import fit_shapes
from armqp.geometry._mjcf import mjcf_geometry
from armqp.geometry._solids import Geometry
from armqp.geometry._urdf import joined_links, urdf_geometry

NO_GEOMETRY = "no link that moves has collision geometry"
# In metres. A tip that is no further beyond its hand lies on the surface.
ON_SURFACE = 1e-3


def geometry_of(robot: RobotFile, links: Collection[str], visual: bool) -> Geometry:
    if isinstance(robot.reader, Mjcf):
        return mjcf_geometry(robot.reader, links, visual)
    return urdf_geometry(robot.reader.tree, robot.file, robot.packages, links, visual)


def arm_with_shapes(robot: RobotFile, srdf: Srdf | None) -> Arm:
    whole, reader = robot.all_links(with_followers=True), robot.reader
    geometry = geometry_of(robot, whole.frames, visual=False)
    for message in (*whole.doubts, *geometry.left_out):
        warn(message)
    if not any(whole.frames[solid.link].body >= 0 for solid in geometry.solids):
        raise FileError(NO_GEOMETRY, robot.file)
    if srdf is not None:
        geometry.excused |= srdf.excused_pairs(set(reader.links))
    elif not isinstance(reader, Mjcf):
        geometry.excused.update(joined_links(reader.tree, {one.link for one in geometry.solids}))
    _cover_bare_links(robot, whole, geometry)
    geometry.solids = [one._replace(travel=whole.travel(one.link)) for one in geometry.solids]
    shapes = fit_shapes(whole.arm, whole.frames, geometry, whole.assumed_joints)
    return dataclasses.replace(whole.arm, shapes=_with_bare_tips_covered(whole.arm, shapes))


def _cover_bare_links(robot: RobotFile, whole: AllLinks, geometry: Geometry) -> None:
    """A moving body without collision geometry uses its visuals, against obstacles only: the file
    does not say which links it may touch."""
    covered = {-1, *(whole.frames[solid.link].body for solid in geometry.solids)}
    bare = {link for link, frame in whole.frames.items() if frame.body not in covered}
    if bare:
        geometry.solids += geometry_of(robot, bare, visual=True).solids
        geometry.excused |= {frozenset((one, other)) for one in bare for other in whole.frames}


def _with_bare_tips_covered(arm: Arm, shapes: Shapes) -> Shapes:
    """A file often gives a tool as an empty link beyond the flange. It gets a line, from where the
    hand's shapes end as seen from the last joint. A tip between the fingers gets none."""
    for tip in arm.tips:
        body, offset = arm.frames[tip]
        if body < 0 or (length := np.linalg.norm(point := offset[:3, 3])) == 0:
            continue
        hand = with_mimics(arm.joints, {body})
        poses, outward = arm.kinematics.bodies(arm.home), point / length
        covered = 0.0
        for part in (part for part in shapes.parts if part.bodies[0] in hand):
            seen = np.linalg.inv(poses[body]) @ poses[part.bodies[0]]
            covered = max(covered, _extent(part, outward @ seen[:3, :3]) + outward @ seen[:3, 3])
        if length - covered > ON_SURFACE:
            shapes = with_line(shapes, arm.joints, tip, body, np.array([covered * outward, point]))
    return shapes


def _extent(part: LinkCapsule, outward: Array) -> float:
    """How far it reaches along a unit vector."""
    if len(part.hull):
        return float((part.hull @ outward).max() + part.skin)
    axis, radius = part.ends[1] - part.ends[0], part.radius
    if part.flat:
        radius *= float(np.linalg.norm(np.cross(axis, outward)) / (np.linalg.norm(axis) or 1))
    return float((part.ends @ outward).max() + radius)

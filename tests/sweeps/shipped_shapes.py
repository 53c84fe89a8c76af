"""Fits the shipped arms' collision shapes to public meshes, and writes them into models/shapes.

python tests/sweeps/shipped_shapes.py
"""

import dataclasses
import json
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pinocchio as pin
import roboticstoolbox as rtb
import trimesh

import armqp
from armqp.arms._arm import reach_of
from armqp.arms._shapes import LinkCapsule, Shapes
from armqp.geometry._cover import least_capsule
from armqp.geometry._hull import corners_of, simplified_hull
from armqp.geometry._pairs import pairs_of

SKIN = 0.003
HEADS = {
    "panda": "# Hulls round the collision meshes of panda.urdf in example-robot-data, with the "
    "fingers over\n# their whole travel.",
    "puma560": "# Hulls round the Puma560 meshes of roboticstoolbox-python 1.5. Assumed: the tool "
    "is a rod,\n# 5 cm thick.",
}


def package_file(package, ending):
    files = distribution(package).files
    return next(Path(file.locate()) for file in files if str(file).endswith(ending))


def panda_points(q):
    """For each link: the number of the joint that carries it, and its points in the base frame."""
    urdf = package_file("example-robot-data", "urdf/panda.urdf")
    model = pin.buildModelFromUrdf(str(urdf))
    solids = pin.buildGeomFromUrdf(
        model, str(urdf), pin.GeometryType.COLLISION, package_dirs=[str(urdf.parents[4])]
    )
    found, placed = {}, solids.createData()
    for opening in (0, 0.04):
        pin.updateGeometryPlacements(
            model, model.createData(), solids, placed, np.r_[q, opening, opening]
        )
        for one, at in zip(solids.geometryObjects, placed.oMg, strict=True):
            link, is_finger = model.frames[one.parentFrame].name, one.parentJoint > 7
            box = is_finger and trimesh.creation.box(2 * one.geometry.halfSide)
            points = box.vertices if is_finger else one.geometry.vertices()
            key = ("panda_fingers" if is_finger else link, min(one.parentJoint, 7))
            found.setdefault(key, []).append(points @ at.rotation.T + at.translation)
    return {key: np.vstack(points) for key, points in found.items()}


def puma560_points(q):
    frames, found = rtb.models.DH.Puma560().fkine_all(q).A, {}
    names = "base", "turret", "upper_arm", "forearm", "wrist", "flange", "tool"
    for i, (name, frame) in enumerate(zip(names, frames, strict=True)):
        if name == "tool":
            mesh = trimesh.creation.cylinder(
                0.025, segment=[[0, 0, 0.04], [0, 0, 0.1]], sections=12
            )
        else:
            mesh = trimesh.load(package_file("rtb-data", f"UNIMATE/puma560/link{i}.stl"))
        found[name, i] = mesh.vertices @ frame[:3, :3].T + frame[:3, 3]
    return found


POINTS = {"panda": panda_points, "puma560": puma560_points}


def shapes_text(name):
    arm = armqp.load_arm(name)
    places = arm.unread_shapes.read.args[-1]
    bodies, parts, tables = arm.kinematics.bodies(arm.home), [], []
    for (link, joint), points in POINTS[name](arm.home).items():
        body, offset = places[joint]
        frame = bodies[body] @ offset
        hull, skin = simplified_hull(corners_of((points - frame[:3, 3]) @ frame[:3, :3]), SKIN)
        hull, skin = hull.round(4) + 0.0, round(skin + 1.5e-4, 4)
        ends, radius = least_capsule(hull)
        ends, radius = ends.round(4) + 0.0, round(radius + skin + 2e-4, 4)
        ends_there, hull_there = (one @ offset[:3, :3].T + offset[:3, 3] for one in (ends, hull))
        parts.append(LinkCapsule(link, (body, body), ends_there, radius, hull_there, skin))
        tables.append(
            f'[[shape]]\nlink = "{link}"\njoint = {joint}\na = {ends[0].tolist()}\n'
            f"b = {ends[1].tolist()}\nradius = {radius}\nskin = {skin}\n"
            f"hull = {listed(hull.tolist(), 3)}\n"
        )
    shapes = Shapes(parts, parts, {}, {}, reach_of(arm), None, (), {})
    kept, apart, nested = pairs_of(dataclasses.replace(arm, shapes=shapes), ())
    kept = [
        [int(i) + 1, int(k) + 1, *[round(margin, 4)] * bool(np.isfinite(margin))]
        for (i, k), margin in kept.tolist()
    ]
    head = (
        f"{HEADS[name]} tests/sweeps/shipped_shapes.py writes this file.\nformat = 3\n"
        f"pairs = {listed(kept, 9)}\napart_pairs = {(apart + 1).tolist()}\n"
        f"nested_pairs = {(nested + 1).tolist()}\n"
    )
    return "\n".join([head, *tables])


def listed(rows, width):
    lines = (json.dumps(rows[i : i + width])[1:-1] for i in range(0, len(rows), width))
    return "[\n" + "".join(f"    {line},\n" for line in lines) + "]"


if __name__ == "__main__":
    for name in POINTS:
        (Path(__file__).parents[2] / "models/shapes" / f"{name}.toml").write_text(shapes_text(name))

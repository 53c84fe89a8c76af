"""A robot's real meshes among obstacles and with a load, as coal measures them."""

import functools
from pathlib import Path

import coal
import numpy as np
import pinocchio
from rig import FILES, _located

import armqp


def as_coal(shape, pose=None):
    """The geometry and its place. `pose` is that of the frame which the shape is given in."""
    place = np.eye(4)
    if isinstance(shape, armqp.Box):
        geometry, place = coal.Box(*shape.size), shape.pose
    elif isinstance(shape, armqp.Sphere):
        geometry, place[:3, 3] = coal.Sphere(shape.radius), shape.center
    elif isinstance(shape, armqp.Plane):
        geometry = coal.Halfspace(shape.normal, shape.normal @ shape.point)
    else:
        kind, span = getattr(coal, type(shape).__name__), shape.b - shape.a
        geometry, place[:3, 3] = kind(shape.radius, np.linalg.norm(span)), shape.a + span / 2
        place[:3, :3] = pinocchio.Quaternion.FromTwoVectors(np.array([0.0, 0, 1]), span).matrix()
    place = place if pose is None else pose @ place
    return geometry, coal.Transform3s(place[:3, :3], place[:3, 3])


def distance(one, other):
    if isinstance(other[0], coal.Halfspace) and isinstance(one[0], coal.BVHModelBase):
        points = one[0].vertices() @ one[1].getRotation().T + one[1].getTranslation()
        return (points @ other[0].n).min() - other[0].d
    return coal.distance(*one, *other, coal.DistanceRequest(), coal.DistanceResult())


class Meshes:
    def __init__(self, file):
        self.model = pinocchio.buildModelFromUrdf(str(file))
        folders = [str(folder) for folder in Path(file).parents]
        self.shapes = pinocchio.buildGeomFromUrdf(
            self.model, str(file), pinocchio.COLLISION, package_dirs=folders
        )
        self.data = self.model.createData(), pinocchio.GeometryData(self.shapes)
        self.objects = [(one.parentJoint, one.geometry) for one in self.shapes.geometryObjects]

    def placed(self, positions):
        """Each shape's joint number, and the shape. Joints are given by name."""
        q = pinocchio.neutral(self.model)
        for name, value in positions.items():
            q[self.model.idx_qs[self.model.getJointId(name)]] = value
        pinocchio.updateGeometryPlacements(self.model, self.data[0], self.shapes, self.data[1], q)
        return [
            (joint, (geometry, coal.Transform3s(pose.rotation, pose.translation)))
            for (joint, geometry), pose in zip(self.objects, self.data[1].oMg, strict=True)
        ]

    def clearance(self, arm, q, obstacles, loads=()):
        """Of the links that move from the obstacles, and of the loads from both but the hand."""
        links = self.placed(arm.assumed_joints | dict(zip(arm.joint_names, q, strict=True)))
        hand, things = self.model.getJointId(arm.joint_names[-1]), list(map(as_coal, obstacles))
        carried = [as_coal(load, arm.fk(q)) for load in loads]
        pairs = [(link, thing) for joint, link in links if joint for thing in things]
        pairs += [(link, load) for joint, link in links if joint < hand for load in carried]
        pairs += [(load, thing) for load in carried for thing in things]
        return min(distance(*two) for two in pairs)


class Contacts:
    """Whether the real meshes touch an obstacle, a load or each other. Far quicker than distances.

    The pairs of links are those that the robot's SRDF leaves.
    """

    def __init__(self, name, arm, obstacles, loads=(), itself=False, margin=0.0):
        own = meshes_of(name)
        self.model, self.shapes = model, shapes = own.model, own.shapes.copy()
        if itself:
            shapes.addAllCollisionPairs()
            pinocchio.removeCollisionPairs(model, shapes, str(_located(FILES[name][1])))
        self.q = pinocchio.neutral(model)
        for joint, value in arm.assumed_joints.items():
            self.q[model.idx_qs[model.getJointId(joint)]] = value
        self.places = [model.idx_qs[model.getJointId(joint)] for joint in arm.joint_names]
        hand, links = model.getJointId(arm.joint_names[-1]), list(enumerate(own.objects))
        on_hand = model.frames[model.getFrameId(arm.tips[0])].placement.homogeneous
        things = [self._added(0, *as_coal(one)) for one in obstacles]
        carried = [self._added(hand, *as_coal(one, on_hand)) for one in loads]
        pairs = [(k, thing) for k, (joint, _) in links if joint for thing in things]
        pairs += [(k, load) for k, (joint, _) in links if joint < hand for load in carried]
        for two in pairs + [(load, thing) for load in carried for thing in things]:
            shapes.addCollisionPair(pinocchio.CollisionPair(*two))
        self.data = model.createData(), pinocchio.GeometryData(shapes)
        for request in self.data[1].collisionRequests:
            request.security_margin = margin

    def _added(self, joint, geometry, place):
        pose = pinocchio.SE3(place.getRotation(), place.getTranslation())
        name = f"thing {self.shapes.ngeoms}"
        return self.shapes.addGeometryObject(pinocchio.GeometryObject(name, joint, pose, geometry))

    def touch(self, q):
        self.q[self.places] = q
        return pinocchio.computeCollisions(
            self.model, self.data[0], self.shapes, self.data[1], self.q, True
        )


@functools.cache
def meshes_of(name):
    return Meshes(_located(FILES[name][0]))

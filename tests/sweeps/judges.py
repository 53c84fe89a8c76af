"""Whether a robot's real meshes touch an obstacle or each other, by coal or by MuJoCo.

Every two links count, but for those with at most one of the arm's joints between them, and those
that touch in nine postures of ten. Links that no joint moves may stand in an obstacle.
"""

import itertools
import re
from xml.etree import ElementTree

import mujoco
import numpy as np
import pinocchio
from meshes import as_coal
from scipy.spatial.transform import Rotation
from xacrodoc import XacroDoc, packages

import armqp


class Judge:
    def posture(self, rng):
        low = np.maximum(self.arm.q_min, np.minimum(-np.pi, self.arm.q_max - 2 * np.pi))
        return rng.uniform(low, np.minimum(self.arm.q_max, low + 2 * np.pi))

    def _usually_apart(self, pairs, touching):
        rng = np.random.default_rng(0)
        shares = np.mean([touching(self.posture(rng)) for _ in range(40)], axis=0)
        return [pair for pair, share in zip(pairs, shares, strict=True) if share < 0.9]


def far_apart(chains):
    """The pairs of shapes. Each shape's chain is the set of the arm's joints above it."""
    pairs = itertools.combinations(range(len(chains)), 2)
    return [(i, k) for i, k in pairs if len(chains[i] ^ chains[k]) > 1]


def bounded(shape):
    """A floor as a slab, since coal tries a half-space on every triangle."""
    if isinstance(shape, armqp.Plane):
        return armqp.Box(shape.point - [0, 0, 2], [20, 20, 4])
    return shape


class CoalJudge(Judge):
    def __init__(self, file, arm):
        folders = [str(folder) for folder in file.parents[:5]]
        if file.suffix == ".xacro":
            packages.update_package_cache({file.parents[1].name: file.parents[1]})
        text = XacroDoc.from_file(file).to_urdf_string() if file.suffix == ".xacro" else None
        # The toolbox has renamed the folders of these packages.
        text = re.sub(r"package://\w+_support", str(file.parents[1]), text or file.read_text())
        self.arm, self.model = arm, (model := pinocchio.buildModelFromXML(text))
        self.links = pinocchio.buildGeomFromUrdfString(
            model, text, pinocchio.COLLISION, package_dirs=folders
        )
        self.ids = [model.getJointId(name) for name in arm.joint_names]
        self.others = {j: 0.0 for j in range(1, model.njoints) if j not in self.ids}
        joints = ElementTree.fromstring(text).findall("joint")
        self.mimics = {one.get("name"): m.attrib for one in joints for m in one.findall("mimic")}
        chains = [
            {*model.supports[one.parentJoint]} & {*self.ids} for one in self.links.geometryObjects
        ]
        self.moving, pairs = [k for k, chain in enumerate(chains) if chain], far_apart(chains)
        self._pair(self.links.copy(), pairs)
        self.pairs = self._usually_apart(pairs, lambda q: self._collide(q, first_only=False))

    def _pair(self, shapes, pairs):
        for two in pairs:
            shapes.addCollisionPair(pinocchio.CollisionPair(*two))
        self.shapes, self.data = shapes, (self.model.createData(), pinocchio.GeometryData(shapes))

    def arrange(self, obstacles, fingers):
        """The fingers stand at that share of their travel."""
        model, shapes, pairs = self.model, self.links.copy(), list(self.pairs)
        for number, (geometry, place) in enumerate(map(as_coal, map(bounded, obstacles))):
            pose = pinocchio.SE3(place.getRotation(), place.getTranslation())
            thing = pinocchio.GeometryObject(f"obstacle {number}", 0, pose, geometry)
            pairs += itertools.product(self.moving, [shapes.addGeometryObject(thing)])
        self._pair(shapes, pairs)
        for j in self.others:
            at = model.idx_qs[j]
            low, high = model.lowerPositionLimit[at], model.upperPositionLimit[at]
            is_finger = self.ids[-1] in model.supports[j]
            self.others[j] = low + fingers * (high - low) if is_finger else np.clip(0, low, high)
        for name, mimic in self.mimics.items():
            leader = self.others[model.getJointId(mimic["joint"])]
            ratio, offset = float(mimic.get("multiplier", 1)), float(mimic.get("offset", 0))
            self.others[model.getJointId(name)] = ratio * leader + offset

    def _collide(self, q, first_only):
        model, whole = self.model, np.zeros(self.model.nq)
        for j, angle in (*self.others.items(), *zip(self.ids, q, strict=True)):
            at, count = model.idx_qs[j], model.nqs[j]
            whole[at : at + count] = [np.cos(angle), np.sin(angle)] if count == 2 else angle
        if (
            pinocchio.computeCollisions(
                model, self.data[0], self.shapes, self.data[1], whole, first_only
            )
            or not first_only
        ):
            return [result.isCollision() for result in self.data[1].collisionResults]
        return None

    def touching(self, q, margin=0.0):
        """The names of two shapes that touch, or None."""
        for request in self.data[1].collisionRequests if margin else ():
            request.security_margin = margin
        hits = self._collide(q, first_only=True)
        for request in self.data[1].collisionRequests if margin else ():
            request.security_margin = 0
        if hits is None:
            return None
        pair = self.shapes.collisionPairs[hits.index(True)]
        return tuple(self.shapes.geometryObjects[k].name for k in (pair.first, pair.second))


class MujocoJudge(Judge):
    def __init__(self, file, arm):
        self.arm, self.spec = arm, mujoco.MjSpec.from_file(str(file))
        self.spec.compiler.discardvisual = True
        self.model = model = self.spec.compile()
        ids, chains = {model.joint(name).id for name in arm.joint_names}, [set()]
        for body in range(1, model.nbody):
            own = {*np.flatnonzero(model.jnt_bodyid == body)} & ids
            chains.append(chains[model.body_parentid[body]] | own)
        self.moving = {body for body, chain in enumerate(chains) if chain}
        pairs, self.data = far_apart(chains), mujoco.MjData(model)

        def touching(q):
            found = self._contacts(q)
            return [pair in found for pair in pairs]

        self.pairs = set(self._usually_apart(pairs, touching))

    def arrange(self, obstacles, fingers):
        spec = self.spec.copy()
        for one in obstacles:
            spec.worldbody.add_geom(**as_geom(one))
        for geom in spec.geoms:
            geom.contype = geom.conaffinity = int(bool(geom.contype | geom.conaffinity))
            geom.margin = 0.01
        self.model = spec.compile()
        self.data = mujoco.MjData(self.model)

    def _contacts(self, q, margin=0.0):
        model, data = self.model, self.data
        for name, angle in zip(self.arm.joint_names, q, strict=True):
            data.joint(name).qpos = angle
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        near = data.contact.geom[data.contact.dist < margin]
        return {tuple(sorted(model.geom_bodyid[two].tolist())) for two in near}

    def touching(self, q, margin=0.0):
        for bodies in self._contacts(q, margin):
            if bodies in self.pairs or (bodies[0] == 0 and bodies[1] in self.moving):
                return tuple(self.model.body(body).name for body in bodies)
        return None


def as_geom(shape):
    kind = getattr(mujoco.mjtGeom, f"mjGEOM_{type(shape).__name__.upper()}")
    if isinstance(shape, armqp.Box):
        turn = np.roll(Rotation.from_matrix(shape.pose[:3, :3]).as_quat(), 1)
        return {"type": kind, "pos": shape.pose[:3, 3], "quat": turn, "size": shape.size / 2}
    if isinstance(shape, armqp.Sphere):
        return {"type": kind, "pos": shape.center, "size": [shape.radius, 0, 0]}
    if isinstance(shape, armqp.Plane):  # which faces up
        return {"type": kind, "pos": shape.point, "size": [0, 0, 1]}
    return {"type": kind, "fromto": [*shape.a, *shape.b], "size": [shape.radius, 0, 0]}

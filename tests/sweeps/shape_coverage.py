"""Whether the shapes miss anything, as Pinocchio with coal, and MuJoCo, place and collide a robot.

`python tests/sweeps/shape_coverage.py POSTURES [FILE...]` checks the files, or else the arms and
humanoids of example-robot-data. Every other file is loaded to one tip, with its other joints set at
random.
"""

import functools
import multiprocessing
import sys
import warnings
import xml.etree.ElementTree as ElementTree
from collections import Counter
from importlib.metadata import distribution
from pathlib import Path

import coal
import mujoco
import numpy as np
import pinocchio
from mjcf_check import ends_of

import armqp
from armqp.geometry._capsules import distances_from

NEITHER = (
    "a1_", "anymal", "b1_", "bolt", "double_pendulum", "go1", "go2", "hector", "hyq", "iris",
    "laikago", "quadruped", "solo",
)  # fmt: skip
BALL = np.random.default_rng(0).normal(size=(60, 3))
BALL /= np.linalg.norm(BALL, axis=1, keepdims=True)
BOX = np.array(np.meshgrid(*[[-1, 1]] * 3)).reshape(3, -1).T


def capsule_points(radius, half, flat):
    rim = BALL * [1, 1, not flat]
    rim *= radius / np.linalg.norm(rim, axis=1, keepdims=True)
    return np.vstack([rim - [0, 0, half], rim + np.array([0, 0, half])])


class Urdf:
    def __init__(self, file):
        self.file, root = file, ElementTree.parse(file).getroot()
        self.model = model = pinocchio.buildModelFromUrdf(str(file))
        folders = [str(folder) for folder in file.parents]
        self.shapes = pinocchio.buildGeomFromUrdf(
            model, str(file), pinocchio.COLLISION, package_dirs=folders
        )
        self.objects = list(self.shapes.geometryObjects)
        self.links = [model.frames[one.parentFrame].name for one in self.objects]
        joints = [one for one in root.findall("joint") if one.find("child") is not None]
        self.above = {
            one.find("child").get("link"): (one.find("parent").get("link"), one.get("type"))
            for one in joints
        }
        self.mimics = {one.get("name"): one.find("mimic") for one in joints}
        self.ranges = {
            name: (model.lowerPositionLimit[joint.idx_q], model.upperPositionLimit[joint.idx_q])
            for name, joint in zip(model.names[1:], model.joints[1:], strict=True)
            if joint.nq == 1 and self.mimics[name] is None
        }
        parents = {parent for parent, _ in self.above.values()}
        depths = {link: self._moving_above(link) for link in self.above if link not in parents}
        self.ends = sorted(filter(depths.get, depths), key=depths.get, reverse=True)
        srdf = file.parents[1] / "srdf" / f"{file.stem}.srdf"
        self.options, self.excused = {}, set(map(self._joined, self.links))
        if srdf.exists():
            disabled = ElementTree.parse(srdf).getroot().findall("disable_collisions")
            self.excused = {frozenset((one.get("link1"), one.get("link2"))) for one in disabled}
            self.options = {"srdf": srdf}
        self.shapes.addAllCollisionPairs()
        self.data = model.createData(), pinocchio.GeometryData(self.shapes)

    def _moving_above(self, link):
        parent, kind = self.above.get(link, (None, "fixed"))
        return (kind != "fixed") + (self._moving_above(parent) if parent else 0)

    def _joined(self, link):
        parent = self.above.get(link, [None])[0]
        while parent in self.above and parent not in self.links:
            parent = self.above[parent][0]
        near = self._moving_above(link) - self._moving_above(parent) <= 1
        return frozenset((link, parent if near else None))

    def _position(self, name, positions):
        if name in positions or (mimic := self.mimics.get(name)) is None:
            return positions.get(name, 0.0)
        leader = self._position(mimic.get("joint"), positions)
        return float(mimic.get("multiplier", 1)) * leader + float(mimic.get("offset", 0))

    def place(self, positions):
        q, positions = pinocchio.neutral(self.model), dict(positions)
        for name, value in list(positions.items()):  # an arm may command a follower
            while (mimic := self.mimics.get(name)) is not None and float(
                mimic.get("multiplier", 1)
            ):
                value = (value - float(mimic.get("offset", 0))) / float(mimic.get("multiplier", 1))
                positions.setdefault(name := mimic.get("joint"), value)
        for name, joint in zip(self.model.names[1:], self.model.joints[1:], strict=True):
            value = self._position(name, positions)
            if joint.nq <= 2:
                whole = [value] if joint.nq == 1 else [np.cos(value), np.sin(value)]
                q[joint.idx_q : joint.idx_q + joint.nq] = whole
        pinocchio.updateGeometryPlacements(self.model, self.data[0], self.shapes, self.data[1], q)

    def vertices(self):
        for link, one, pose in zip(self.links, self.objects, self.data[1].oMg, strict=True):
            shape = one.geometry
            if isinstance(shape, coal.BVHModelBase):
                points = shape.vertices()
            elif isinstance(shape, coal.Box):
                points = BOX * shape.halfSide
            else:
                half = getattr(shape, "halfLength", 0)
                points = capsule_points(shape.radius, half, isinstance(shape, coal.Cylinder))
            yield link, points @ pose.rotation.T + pose.translation

    def keep_pairs(self, wanted):
        for k, pair in enumerate(self.shapes.collisionPairs):
            if not wanted(frozenset((self.links[pair.first], self.links[pair.second]))):
                self.data[1].deactivateCollisionPair(k)

    def contacts(self):
        if not pinocchio.computeCollisions(self.shapes, self.data[1], False):
            return set()
        results = zip(self.shapes.collisionPairs, self.data[1].collisionResults, strict=True)
        found = (pair for pair, result in results if result.isCollision())
        return {frozenset((self.links[pair.first], self.links[pair.second])) for pair in found}


class Mjcf:
    def __init__(self, file):
        self.model = model = mujoco.MjModel.from_xml_path(str(file))
        self.data, self.options, self.excused = mujoco.MjData(model), {}, set()
        self.names = [model.body(i).name or f"body{i}" for i in range(model.nbody)]
        self.ends = ends_of(model)[::-1]
        tied = {*model.eq_obj1id[model.eq_type == 2], *model.eq_obj2id[model.eq_type == 2]}
        self.ranges = {
            model.joint(j).name: tuple(model.jnt_range[j])
            for j in range(model.njnt)
            if model.jnt_type[j] >= 2 and model.jnt_limited[j] and j not in tied
        }
        self.ranges.pop("", None)
        self.joints = {model.joint(j).name or f"joint{j + 1}": j for j in range(model.njnt)}
        if not self.ends and model.njnt and model.jnt_type[0] == 0:  # on a floating base
            root = model.jnt_bodyid[0]
            leaves = set(np.flatnonzero(model.body_rootid == root)) - set(model.body_parentid)
            self.ends = [self.names[i] for i in sorted(leaves) if model.body_weldid[i] != root]
            self.options = {"base": self.names[root]}

    def place(self, positions):
        model, qpos = self.model, self.data.qpos
        for name, value in positions.items():
            qpos[model.jnt_qposadr[self.joints[name]]] = value
        for i in np.flatnonzero((model.eq_type == 2) & (model.eq_obj2id >= 0)):
            first, second = model.jnt_qposadr[[model.eq_obj1id[i], model.eq_obj2id[i]]]
            if model.joint(model.eq_obj1id[i]).name not in positions:
                moved = np.polyval(model.eq_data[i, 4::-1], qpos[second] - model.qpos0[second])
                qpos[first] = model.qpos0[first] + moved
        if self.options:
            qpos[:7] = [0, 0, 0, 1, 0, 0, 0]
        mujoco.mj_kinematics(model, self.data)

    def vertices(self):
        model, data = self.model, self.data
        for g in np.flatnonzero(model.geom_contype | model.geom_conaffinity):
            kind, size = model.geom_type[g], model.geom_size[g]
            if kind in (7, 8):
                mesh = model.geom_dataid[g]
                points = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
            elif kind in (4, 6):
                points = (BALL if kind == 4 else BOX) * size
            else:
                points = capsule_points(size[0], size[1] * (kind != 2), kind == 5)
            placed = points @ data.geom_xmat[g].reshape(3, 3).T + data.geom_xpos[g]
            yield self.names[model.geom_bodyid[g]], placed

    def keep_pairs(self, wanted):
        self.wanted = wanted

    def contacts(self):
        mujoco.mj_collision(self.model, self.data)
        contact = self.data.contact
        bodies = self.model.geom_bodyid[contact.geom[contact.dist < -1e-6]]
        return set(filter(self.wanted, {frozenset(self.names[i] for i in two) for two in bodies}))


def outside_capsules(points, capsules):
    gaps = [np.full(len(points), np.inf)]
    for _, a, b, radius in capsules:
        part = ((points - a) @ (b - a) / ((b - a) @ (b - a) + 1e-30)).clip(0, 1)
        gaps.append(np.linalg.norm(points - a - np.outer(part, b - a), axis=1) - radius)
    return np.min(gaps, axis=0).max()


def outside_parts(arm, q, link, points):
    gaps, bodies = [np.full(len(points), np.inf)], arm.kinematics.bodies(q)
    for part in (part for part in arm.shapes.parts if part.link == link):
        pose = bodies[part.bodies[0]]
        gaps.append(distances_from(part, (points - pose[:3, 3]) @ pose[:3, :3]))
    return np.min(gaps, axis=0).max()


def check(file, postures, whole=True):
    """`outside` is how far a vertex lies outside the shapes, and `missed` counts the contacts in
    postures that armqp calls clear. Those in pairs that it names as nested are counted apart."""
    oracle, rng = (Urdf if file.suffix == ".urdf" else Mjcf)(file), np.random.default_rng(0)
    load = functools.partial(armqp.load_arm, file, oracle.ends[: None if whole else 1])
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        arm = load(collisions=True, **oracle.options)
        free = [name for name in arm.assumed_joints if name in oracle.ranges]
        fixed = {name: arm.assumed_joints[name] for name in free}
        for name in free:
            low, high = np.clip(oracle.ranges[name], -3, 3)
            fixed[name] += 0.2 * (low + rng.random() * (high - low) - fixed[name])
        arm = load(collisions=True, fixed=fixed, **oracle.options)
    told = " ".join(str(one.message) for one in told)
    controller = armqp.Controller(arm, self_collision=True)
    bodies = {part.link: part.bodies[0] for part in arm.shapes.parts}
    oracle.keep_pairs(
        lambda two: (
            two not in oracle.excused
            and two <= bodies.keys()
            and len({bodies[link] for link in two}) == 2
        )
    )
    nested, found, outside = set(map(frozenset, controller.nested_pairs)), Counter(), 0.0
    low, high = np.maximum(arm.q_min, arm.home - np.pi), np.minimum(arm.q_max, arm.home + np.pi)
    # On a robot of many joints nearly every posture touches, so some lie near one that does not.
    middle = max([arm.home, np.clip(0, low, high)], key=controller.clearance)
    for _ in range(2000):
        other = np.where(rng.random(arm.n) < 0.2, (low + rng.random(arm.n) * (high - low)), middle)
        middle = (
            other
            if controller.clearance(middle) < min(controller.clearance(other), 0.005)
            else middle
        )
    for k in range(postures):
        q = middle + rng.choice([0.1, 0.3, 1, 1]) * (
            (low + rng.random(arm.n) * (high - low)) - middle
        )
        clear = controller.clearance(q) > 0
        if clear or k < 2:
            oracle.place(arm.assumed_joints | dict(zip(arm.joint_names, q, strict=True)))
        for link, points in oracle.vertices() if k < 2 else ():
            if link in bodies or not (link == "world" or f"body {link}" in told):
                own = [one for one in arm.capsules(q) if one[0] == link]
                outside = max(outside, outside_capsules(points, own))
                outside = max(outside, outside_parts(arm, q, link, points))
        touching = oracle.contacts() if clear else set()
        found.update(clear=int(clear), missed=int(bool(touching - nested)))
        found.update(f"{'nested' if two in nested else 'MISSED'} {sorted(two)}" for two in touching)
    return {"n": arm.n, "parts": len(arm.shapes.parts), "outside": float(outside), **found}


def _row(postures, numbered):
    try:
        return numbered[1], check(numbered[1], postures, whole=numbered[0] % 2 == 0)
    except (armqp.InputError, ValueError) as error:
        return numbered[1], {"refused": f"{type(error).__name__}: {error}"[:300]}


if __name__ == "__main__":
    files = list(map(Path, sys.argv[2:])) or [
        Path(one.locate())
        for one in distribution("example-robot-data").files
        if one.suffix == ".urdf" and not one.parts[-3].startswith(NEITHER)
    ]
    with multiprocessing.Pool() as pool:
        for file, row in pool.imap(functools.partial(_row, int(sys.argv[1])), enumerate(files)):
            print(Path(*file.parts[-2:]), row, flush=True)

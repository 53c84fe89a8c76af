"""Random poses that an arm can reach. Pinocchio makes them, and judges the answers of IK."""

from xml.etree import ElementTree

import numpy as np
import pinocchio
from rig import FILES, _located, robot

NAMES = ("franka", "ur5", "xarm7", "puma560")
TOLERANCE = 1e-6


def _puma_urdf():
    """The toolbox's DH model, with the shipped model's tool and limits."""
    import roboticstoolbox

    arm, links = robot("puma560")[0], roboticstoolbox.models.DH.Puma560().links
    origins = ['xyz="0 0 0"'] + [f'xyz="{x.a} 0 {x.d}" rpy="{x.alpha} 0 0"' for x in links[:-1]]
    joints = (
        f'<link name="link{j + 1}"/><joint name="{arm.joint_names[j]}" type="revolute">'
        f'<parent link="link{j}"/><child link="link{j + 1}"/><origin {origin}/><axis xyz="0 0 1"/>'
        f'<limit lower="{arm.q_min[j]}" upper="{arm.q_max[j]}" velocity="1" effort="1"/></joint>'
        for j, origin in enumerate(origins)
    )
    return (
        f'<robot name="puma560"><link name="link0"/>{"".join(joints)}<link name="tool"/>'
        '<joint name="mount" type="fixed"><parent link="link6"/><child link="tool"/>'
        '<origin xyz="0 0 0.1"/></joint></robot>'
    )


def _without_shapes(file):
    root = ElementTree.parse(file).getroot()
    for link in root.findall("link"):
        link[:] = []
    return ElementTree.tostring(root, "unicode")


class Chain:
    def __init__(self, name):
        self.arm = arm = robot(name)[0]
        self.urdf = _without_shapes(_located(FILES[name][0])) if name in FILES else _puma_urdf()
        self.model = model = pinocchio.buildModelFromXML(self.urdf)
        self.data, self.tip = model.createData(), model.getFrameId(arm.tips[0])
        self.joints = [model.getJointId(joint) for joint in arm.joint_names]
        self.places = [model.idx_qs[joint] for joint in self.joints]
        self.low = model.lowerPositionLimit[self.places]
        self.high = model.upperPositionLimit[self.places]

    def pose(self, q):
        whole = pinocchio.neutral(self.model)
        whole[self.places] = q
        pinocchio.forwardKinematics(self.model, self.data, whole)
        return pinocchio.updateFramePlacement(self.model, self.data, self.tip).homogeneous

    def problems(self, count, seed=0):
        """Targets and seeds, from postures that are uniform in the ranges."""
        size = 2, count, self.arm.n
        postures, seeds = np.random.default_rng(seed).uniform(self.low, self.high, size)
        return np.array(list(map(self.pose, postures))), seeds

    def error(self, q, target):
        pose = self.pose(q)
        turn = pinocchio.log3(pose[:3, :3].T @ target[:3, :3])
        return np.linalg.norm([*(pose - target)[:3, 3], *turn])

    def solves(self, q, target):
        inside = q is not None and (self.low <= q).all() and (q <= self.high).all()
        return bool(inside and self.error(q, target) <= TOLERANCE)

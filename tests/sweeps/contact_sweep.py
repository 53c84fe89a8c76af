"""Self-collision, judged on the real meshes by Pinocchio and coal.

`python tests/sweeps/contact_sweep.py 200` drives each robot to that many targets close to its body.
"""

import functools
import sys
import warnings
from collections import Counter
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pinocchio
from rig import CLOSED_FINGERS

import armqp

ROBOTS = {
    "panda": ("panda.urdf", ["panda_hand_tcp"], "panda.srdf"),
    "ur5": ("ur5_robot.urdf", ["tool0"], None),
    "xarm7": ("xarm7.urdf", ["link_eef"], None),
    "baxter": ("baxter.urdf", ["left_gripper", "right_gripper"], "baxter_manipulation.srdf"),
}
DT, SECONDS = 0.01, 6


def data_file(name):
    return next(
        Path(f.locate()) for f in distribution("example-robot-data").files if f.name == name
    )


class Judge:
    """All pairs of links but neighbours, those that the SRDF names, and those that always touch."""

    def __init__(self, name):
        urdf, tips, srdf = ROBOTS[name]
        self.urdf, srdf = data_file(urdf), srdf and data_file(srdf)
        with warnings.catch_warnings(action="ignore"):
            arm = armqp.load_arm(
                self.urdf, tips, collisions=True, srdf=srdf, fixed=CLOSED_FINGERS.get(urdf)
            )
        self.arm = arm = arm.with_limits(qdd_max=10)
        self.model = model = pinocchio.buildModelFromUrdf(str(self.urdf))
        self.folder = next(f for f in self.urdf.parents if f.name == "example-robot-data")
        self.shapes = pinocchio.buildGeomFromUrdf(
            model, str(self.urdf), pinocchio.COLLISION, package_dirs=[str(self.folder.parent)]
        )
        self.shapes.addAllCollisionPairs()
        if srdf:
            pinocchio.removeCollisionPairs(model, self.shapes, str(srdf))
        self.ids = [model.getJointId(joint) for joint in arm.joint_names]
        self._keep([pair for pair in self.shapes.collisionPairs if not self._neighbours(pair)])
        rng = np.random.default_rng(0)
        touching = np.mean([self._each_pair(self.posture(rng)) for _ in range(50)], axis=0)
        self._keep(
            [
                p
                for p, share in zip(self.shapes.collisionPairs, touching, strict=True)
                if share < 0.9
            ]
        )

    def _keep(self, pairs):
        pairs = [pinocchio.CollisionPair(pair.first, pair.second) for pair in pairs]
        self.shapes.removeAllCollisionPairs()
        for pair in pairs:
            self.shapes.addCollisionPair(pair)
        self.data = self.model.createData(), pinocchio.GeometryData(self.shapes)

    def carrier(self, joint):
        while joint and joint not in self.ids:
            joint = self.model.parents[joint]
        return joint

    def _neighbours(self, pair):
        objects = self.shapes.geometryObjects
        above, below = sorted(
            self.carrier(objects[i].parentJoint) for i in (pair.first, pair.second)
        )
        return above in (below, self.carrier(self.model.parents[below]))

    def _each_pair(self, q):
        self.touches(q, first_only=False)
        return [result.isCollision() for result in self.data[1].collisionResults]

    def whole(self, q):
        whole = pinocchio.neutral(self.model)
        whole[[self.model.idx_qs[i] for i in self.ids]] = q
        return whole

    def touches(self, q, first_only=True):
        data, shape_data = self.data
        return pinocchio.computeCollisions(
            self.model, data, self.shapes, shape_data, self.whole(q), first_only
        )

    def posture(self, rng):
        return rng.uniform(np.maximum(self.arm.q_min, -np.pi), np.minimum(self.arm.q_max, np.pi))

    def case(self, seed):
        """A clear start, and of a few random postures the one whose tips lie nearest to the base.
        Two arms go only half of the way there, or they would hardly ever both arrive."""
        rng, arm = np.random.default_rng(seed), self.arm
        probe = armqp.Controller(arm, self_collision=True)
        while probe.step_velocity(
            start := self.posture(rng), np.zeros(6)
        ).clearance < 0 or self.touches(start):
            pass
        goals = [goal for goal in (self.posture(rng) for _ in range(60)) if not self.touches(goal)]
        goals = [start + 0.5 * (goal - start) if len(arm.tips) > 1 else goal for goal in goals[:8]]
        poses = [np.array([arm.fk(q, tip) for tip in arm.tips]) for q in goals]
        return start, list(min(poses, key=lambda T: np.linalg.norm(T[:, :3, 3] - [0, 0, 0.25])))

    def run(self, seed, self_collision=True, **options):
        q, targets = self.case(seed)
        tasks = [armqp.Task(tip, ("position", "pose")[seed % 2]) for tip in self.arm.tips]
        controller = armqp.Controller(self.arm, DT, tasks, self_collision=self_collision, **options)
        touched = False
        for tick in range(round(SECONDS / DT)):
            q = q + DT * (command := controller.step(q, targets)).qd
            touched = touched or (tick % 2 == 0 and self.touches(q))
            if command.error < 1e-4 or (tick > 9 and abs(command.qd).max() < 1e-5):
                break
        return {"touched": touched, "arrived": command.error < 1e-3}


judge_of = functools.cache(Judge)


def contact_sweep(name, count, **options):
    results = [judge_of(name).run(seed, **options) for seed in range(count)]
    return Counter(key for found in results for key in found if found[key])


if __name__ == "__main__":
    for name in sys.argv[2:] or ROBOTS:
        for on in (True, False):
            found = contact_sweep(name, int(sys.argv[1]), self_collision=on)
            print(name, f"self_collision={on}", dict(found), flush=True)

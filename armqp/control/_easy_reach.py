"""Where, seen from a mobile base, an arm reaches with ease."""

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm, frame_named, reach_of
from armqp.arms._mobile_base import BASE_JOINTS
from armqp.arms._tree import joints_above
from armqp.control._any_task import ResolvedTask

POSTURES = 200
# The share of its longest reach from the shoulder that an arm has with ease.
EASY = 2 / 3
# The nearest that a target should come to the shoulder's upright line, as a share of that reach.
NEAREST = 0.5


def easy_reach(arm: Arm, task: ResolvedTask, free: Array) -> tuple[Array, float, float]:
    """The shoulder, `near` and `far` of the core's armqp_task_details."""
    count, body = len(BASE_JOINTS), frame_named(arm, task.tip).body
    half = np.where(arm.prismatic, reach_of(arm), np.pi) * (np.arange(arm.n) >= count) * free
    home = np.r_[np.zeros(count), arm.home[count:]]
    low, high = (np.clip(home + way, arm.q_min, arm.q_max) for way in (-half, half))
    low[:count] = high[:count] = 0
    postures = np.random.default_rng(0).uniform(low, high, (POSTURES, arm.n))
    # With a whole orientation to meet, it is the last joint that has to get there.
    offset = np.eye(4) if task.axes.weights[3:].all() else frame_named(arm, task.tip).offset
    points = np.array([arm.kinematics.pose(q, body, offset)[:3, 3] for q in postures])
    # The shoulder is on the first axis that is not upright. A planar arm has only its first joint.
    joints = arm.kinematics.bodies(home)[joints_above(arm.joints, body)[count:]]
    shoulder = points[0]
    if len(joints):
        tilted = [pose[2, 3] for pose in joints if abs(pose[2, 2]) < 0.5]
        shoulder = np.array([*joints[0, :2, 3], tilted[0] if tilted else points[:, 2].mean()])
    distances = np.linalg.norm(points - shoulder, axis=1)
    if len(arm.tips) > 1:
        # Each of several hands is to stay on its own side.
        shoulder[1] = arm.fk(home, task.tip)[1, 3]
    far = max(EASY * float(distances.max()), 1e-9)
    return shoulder, NEAREST * far, far

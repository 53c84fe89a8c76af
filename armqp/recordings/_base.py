"""A mobile base's share of a trajectory. No joint trajectory controller has its x, y and yaw, so
ROS takes them as one joint of a MultiDOFJointTrajectory."""

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm, base_joint_count
from armqp.recordings._trajectory import Trajectory


def without_base(arm: Arm, trajectory: Trajectory) -> tuple[list[str], Trajectory]:
    """The names of the arm's own joints, and their motion."""
    own = slice(base_joint_count(arm), None)
    rows = (np.ascontiguousarray(one[:, own]) for one in trajectory[1:])
    return list(arm.joint_names[own]), Trajectory(trajectory.times, *rows)


def base_states(trajectory: Trajectory) -> list[list[list[float]]]:
    """For each point, in the world's axes: the translation, the quaternion as xyzw, the linear and
    angular velocity, and the linear and angular acceleration."""
    none, half = 0 * trajectory.times, trajectory.q[:, 2] / 2
    parts: list[list[Array]] = []
    for rows in trajectory[1:]:
        parts += [[rows[:, 0], rows[:, 1], none], [none, none, rows[:, 2]]]
    parts[1] = [none, none, np.sin(half), np.cos(half)]
    return list(map(list, zip(*(np.column_stack(part).tolist() for part in parts), strict=True)))

"""A trajectory as ROS 2 messages in one MCAP file."""

import re
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from scipy.spatial.transform import Rotation

from armqp.arms._arm import Arm, base_name
from armqp.arms._mobile_base import BASE_LINK
from armqp.recordings._bag import typestore
from armqp.recordings._trajectory import Trajectory

TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
BASE_TRAJECTORY = "trajectory_msgs/msg/MultiDOFJointTrajectory"
STATE, POSE = "sensor_msgs/msg/JointState", "geometry_msgs/msg/PoseStamped"
# Of the bag's metadata: the oldest that rosbags writes.
BAG_VERSION: Final = 8


def write_messages(file: Path, arm: Arm, trajectory: Trajectory) -> None:
    """`file` lies in a scratch folder, in which rosbags may make its own."""
    store, none = typestore(is_ros1=False), np.empty(0)
    types = store.types
    names, rows = trajectory.without_base(arm)
    stamps = trajectory.nanoseconds()

    def header(stamp: int) -> Any:
        time = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
        return types["std_msgs/msg/Header"](time, base_name(arm) or "base")

    def since(stamp: int) -> Any:
        return types["builtin_interfaces/msg/Duration"](*divmod(stamp, 10**9))

    def point(stamp: int, *rows: Any) -> Any:
        return types[f"{TRAJECTORY}Point"](*rows, none, since(stamp))

    def base_point(stamp: int, state: list[list[float]]) -> Any:
        parts = [
            types[f"geometry_msgs/msg/{'Quaternion' if v[3:] else 'Vector3'}"](*v) for v in state
        ]
        pose = types["geometry_msgs/msg/Transform"](*parts[:2])
        rates = ([types["geometry_msgs/msg/Twist"](*two)] for two in (parts[2:4], parts[4:]))
        return types[f"{BASE_TRAJECTORY}Point"]([pose], *rates, since(stamp))

    folder = file.parent / "bag"
    with Writer(folder, version=BAG_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
        topics = {"/joint_trajectory": TRAJECTORY, "/joint_states": STATE}
        whole, states, *tips = (
            writer.add_connection(topic, kind, typestore=store)
            for topic, kind in (topics | dict.fromkeys(_pose_topics(arm), POSE)).items()
        )

        def write(connection: Any, stamp: int, *fields: Any) -> None:
            message = types[connection.msgtype](header(stamp), *fields)
            writer.write(connection, stamp, store.serialize_cdr(message, connection.msgtype))

        write(whole, 0, names, list(map(point, stamps, *rows)))
        if arm.mobile_base:
            base = writer.add_connection("/base_trajectory", BASE_TRAJECTORY, typestore=store)
            write(base, 0, [BASE_LINK], list(map(base_point, stamps, trajectory.base_states())))
        poses = [np.array([arm.fk(q, tip) for q in trajectory.q]) for tip in arm.tips]
        turns = [Rotation.from_matrix(one[:, :3, :3]).as_quat() for one in poses]
        for k, stamp in enumerate(stamps):
            write(states, stamp, names, rows[0][k], rows[1][k], none)
            for connection, own, quaternions in zip(tips, poses, turns, strict=True):
                position = types["geometry_msgs/msg/Point"](*own[k, :3, 3].tolist())
                orientation = types["geometry_msgs/msg/Quaternion"](*quaternions[k].tolist())
                write(connection, stamp, types["geometry_msgs/msg/Pose"](position, orientation))
    next(folder.glob("*.mcap")).rename(file)


def _pose_topics(arm: Arm) -> list[str]:
    """A topic's name takes only letters, digits and underscores, and no digit first."""
    if len(arm.tips) == 1:
        return ["/tip_pose"]
    usable = all(re.fullmatch(r"[A-Za-z]\w*", tip, re.ASCII) for tip in arm.tips)
    return [f"/tip_pose/{tip if usable else f'tip_{k}'}" for k, tip in enumerate(arm.tips, 1)]

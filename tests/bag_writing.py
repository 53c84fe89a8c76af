"""Bags of every kind, from messages given as nested dicts."""

import functools

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EPOCH = 1_700_000_000 * 10**9
POSE, TF = "geometry_msgs/msg/PoseStamped", "tf2_msgs/msg/TFMessage"
FORMS = (
    "ros1", "ros1-bz2", "ros1-lz4", "db3", "db3-file", "db3-message", "mcap", "mcap-storage",
    "mcap-file",
)  # fmt: skip


@functools.cache
def store_of(is_ros1):
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    if is_ros1:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return store


def built(store, kind, given):
    """What is not given is zero."""
    fields = {}
    for name, (node, inner) in store.fielddefs[kind][1]:
        if node.name == "BASE":
            fields[name] = given.get(name, "" if inner[0] == "string" else 0)
        elif node.name == "NAME":
            fields[name] = built(store, inner, given.get(name, {}))
        elif inner[0][0].name == "NAME":
            fields[name] = [built(store, inner[0][1], one) for one in given.get(name, [])]
        else:
            fields[name] = given.get(name, np.zeros(inner[1], inner[0][1][0]))
    return store.types[kind](**fields)


def header(seconds, frame="base"):
    sec, nanosec = divmod(0 if seconds is None else EPOCH + round(seconds * 1e9), 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def xyzw(values):
    return dict(zip("xyzw", map(float, values), strict=False))


def pose(point, quaternion=(0, 0, 0, 1)):
    return {"position": xyzw(point), "orientation": xyzw(quaternion)}


def transform(seconds, parent, child, point, quaternion=(0, 0, 0, 1)):
    moved = {"translation": xyzw(point), "rotation": xyzw(quaternion)}
    return {"header": header(seconds, parent), "child_frame_id": child, "transform": moved}


def write_bag(folder, form, messages):
    """`messages` are (topic, type, fields), and arrive 7 ms apart. Returns the file or folder."""
    kind, _, compression = form.partition("-")
    store, path = store_of(kind == "ros1"), folder / (f"{form}.bag" if kind == "ros1" else form)
    if kind == "ros1":
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression.upper()])
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if kind == "mcap" else "SQLITE3"]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    serialize = store.serialize_ros1 if kind == "ros1" else store.serialize_cdr
    with writer:
        connection = functools.cache(functools.partial(writer.add_connection, typestore=store))
        for k, (topic, name, fields) in enumerate(messages):
            data = (
                fields if isinstance(fields, bytes) else serialize(built(store, name, fields), name)
            )
            writer.write(connection(topic, name), EPOCH + 5 * 10**9 + 7 * 10**6 * k, data)
    return path

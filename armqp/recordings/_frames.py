"""A recording's poses, carried from the frame that they name into the one that a task is in."""

from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError
from armqp.arms._arm import Arm, base_name, frame_named
from armqp.arms._tree import BASE
from armqp.paths._joining import rolled_to, transformed
from armqp.paths._path import Path
from armqp.recordings._load_path import Origin, read_path
from armqp.recordings._pose_log import UR_BASE, UR_NOTE
from armqp.recordings._recording import Recording, frame_name

# ROS's names for a robot's base, and for the fixed frames that a mobile one drives in.
BASES, WORLDS = ("base", "base_link"), ("world", "map", "odom")


def placed(
    path: Path,
    arm: Arm,
    relative_to: str | None,
    rotation: Array,
    same_frame: bool = False,
    read: dict[Any, Recording] | None = None,
) -> Path:
    """For a task whose tip begins with that rotation. With a tool axis, it keeps its own roll."""
    if (origin := path.read_from) is None:
        return path
    if "frame" in path.summary_facts and not (same_frame or origin.reading.same_frame):
        path = _carried(path, origin, arm, relative_to, {} if read is None else read)
    return rolled_to(path, rotation) if path.summary_facts.get("tool_axis") else path


def _carried(
    path: Path, origin: Origin, arm: Arm, relative_to: str | None, read: dict[Any, Recording]
) -> Path:
    """By the bag's TF and the arm's own fixed links. Anything else is refused."""
    frame, known = path.summary_facts["frame"], _known_frames(arm, relative_to)
    wanted = relative_to or (None if arm.mobile_base else base_name(arm))
    if frame == UR_BASE:
        if "base" in known and wanted in ("base", None):
            return path
        raise FileError(
            f'{UR_NOTE} Load the arm with base = "base", or set same_frame = true if its base is '
            "that frame already",
            origin.file,
        )
    if arm.mobile_base and relative_to is None and frame in known:
        return path
    for name, pose in known.items():
        if name == frame:
            return transformed(path, pose)
        if name in origin.joined:
            reading = origin.reading._replace(reference=name)
            carried = read_path(origin.file, reading, origin.joining, read)
            carried.summary_facts = path.summary_facts
            return transformed(carried, pose)
    raise FileError(_no_transform(frame, wanted, bool(origin.joined)), origin.file)


def _known_frames(arm: Arm, relative_to: str | None) -> dict[str, Array]:
    """The poses of the frames that are fixed in the task's own. The nearest to the joints comes
    first: if a bag and a model each place the arm in a world, the bag's poses go with the bag's."""
    if arm.mobile_base and relative_to is None:
        return dict.fromkeys(WORLDS, BASE.offset)
    if (wanted := relative_to or base_name(arm)) is None:
        prefix, joint, _ = arm.joint_names[0].rpartition("joint1")
        return dict.fromkeys([*[f"{prefix}link0"] * bool(joint and prefix), *BASES], BASE.offset)
    body, offset = frame_named(arm, wanted)
    # A tool moves a tip away from the link whose name it keeps.
    return {
        frame_name(name): np.linalg.inv(offset) @ frame.offset
        for name, frame in reversed(arm.frames.items())
        if frame.body == body and (name == wanted or name not in arm.tips)
    }


def _no_transform(frame: str, wanted: str | None, has_tf: bool) -> str:
    base = repr(wanted) if wanted else "the arm's base"
    cures = ["If the two are one, set same_frame = true"]
    if has_tf:
        cures.append("If the bag's TF has another name for it, also choose the pose '... in NAME'")
    if wanted:
        cures.append(f'If the robot\'s file has that link, load the arm with base = "{frame}"')
    return (
        f"the poses are in the frame {frame!r}, and the file has no transform from there to "
        f"{base}. {'. '.join(cures)}"
    )

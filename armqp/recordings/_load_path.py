"""Paths from waypoint files, pose logs and bags."""

import os
import pathlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from armqp._errors import InputError, in_file, warn
from armqp.paths._joining import Joining, join, parse_joining
from armqp.paths._path import Path
from armqp.recordings._bag_files import is_bag
from armqp.recordings._pose_log import read_pose_log
from armqp.recordings._reading import Reading, parse_reading
from armqp.recordings._recording import Recording


class Origin(NamedTuple):
    file: pathlib.Path
    reading: Reading
    joining: Joining
    joined: frozenset[str]
    """The frames to which the bag's TF leads from that of the poses."""


def load_path(
    file: str | os.PathLike[str],
    *,
    duration: float | None = None,
    speed: float | None = None,
    pose: str | None = None,
    columns: Mapping[str, str | int] | Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    orientation: str | None = None,
    same_frame: bool = False,
    smooth: float | Sequence[float] | None = None,
    interpolation: str = "auto",
    blend: float | None = None,
) -> Path:
    """Read waypoints. Each of the path's `notes` is also a warning.

    If the file names its frame, a `Scenario` and `retime` carry the poses to the arm's base, or
    refuse them. For a loop of your own, name the base in `pose`.

    Args:
        file: A CSV file of t, x, y, z and perhaps an orientation, or a bag's file or folder.
        duration: In seconds. It times a file without times, or stretches the file's timing.
        speed: The mean speed in m/s, in place of `duration`.
        pose: Which pose, if there are several: a part of its columns' names, a topic, or a TF
            frame. In a bag, `"tool0 in base_link"` also names the frame to express it in.
        columns: The header or number of each role, such as `{"t": "Zeit", "x": 2}`.
        units: For columns that state none, such as `"mm, deg, ms"`.
        orientation: `"xyzw"`, `"wxyz"`, `"rotvec"`, `"kuka"`, `"fanuc"`, an Euler sequence, or
            `"ignore"`.
        same_frame: Take the frame that the file names to be the arm's base.
        smooth: Pass within this many metres of each row instead of through it. A second number
            is the same in radians.
        interpolation: `"auto"` keeps within 1 mm of the straight lines between waypoints, except
            where they are samples of a smooth curve. `"linear"` keeps to the lines everywhere, and
            `"spline"` is one cubic spline, which swings wide of corners.
        blend: With `"linear"`, round each corner within this many metres. Without it, the path
            rests at corners.
    """
    reading = parse_reading(pose, columns, units, orientation, same_frame)
    joining = parse_joining(duration, speed, smooth, interpolation, blend)
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"file must be the path of a CSV file or a bag, not {file!r:.60}")
    path = read_path(pathlib.Path(file), reading, joining, {})
    for note in path.notes:
        warn(f"{file}: {note}")
    return path


def read_path(
    file: pathlib.Path, reading: Reading, joining: Joining, read: dict[Any, Recording]
) -> Path:
    """`read` keeps the recordings, for a caller that joins one in several ways."""
    if (key := (file, repr(reading), joining.needs_time)) not in read:
        if is_bag(file):
            from armqp.recordings._bag_poses import read_bag

            read[key] = read_bag(file, reading, joining.needs_time)
        else:
            read[key] = read_pose_log(file, reading, joining.needs_time)
    recording = read[key]
    with in_file(file, recording.line):
        path = join(recording.times, recording.points, recording.quaternions, joining)
    path.notes, path.summary_facts = (*recording.notes, *path.notes), recording.facts
    path.read_from = Origin(file.absolute(), reading, joining, recording.joined)
    return path

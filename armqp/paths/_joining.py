"""From waypoints to a path: their timing, and the choice of curve."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from armqp._checks import Array, as_list, as_number
from armqp._errors import InputError, unknown_name
from armqp.paths._auto import AutoPath
from armqp.paths._linear import LinearPath
from armqp.paths._path import Path, SampledPath
from armqp.paths._smoothing import corner_rows, smoothed
from armqp.paths._spline import SplinePath
from armqp.paths._waypoints import METRES_PER_RADIAN, WaypointPath, leg_lengths

INTERPOLATIONS = ("auto", "linear", "spline")


class Joining(NamedTuple):
    duration: float | None
    speed: float | None
    smooth: tuple[float, ...]
    """The tolerances in metres and in radians, or empty."""
    interpolation: str
    blend: float

    @property
    def needs_time(self) -> bool:
        return self.duration is None and self.speed is None


def parse_joining(
    duration: Any = None,
    speed: Any = None,
    smooth: Any = None,
    interpolation: Any = "auto",
    blend: Any = None,
) -> Joining:
    if duration is not None and speed is not None:
        raise InputError("give a duration or a speed, not both")
    tolerances = tuple(as_number("smooth", one) for one in as_list(smooth))
    if len(tolerances) > 2:
        raise InputError("smooth must be a tolerance in metres, or that and one in radians")
    if len(tolerances) == 1:
        tolerances += (tolerances[0] / METRES_PER_RADIAN,)
    if (kind := str(interpolation).strip().lower()) not in INTERPOLATIONS:
        raise InputError(unknown_name("interpolation", interpolation, INTERPOLATIONS))
    blend = 0.0 if blend is None else as_number("blend", blend, zero=True, infinite=True)
    if blend and kind != "linear":
        raise InputError('blend rounds the corners of lines, so it needs interpolation = "linear"')
    duration = None if duration is None else as_number("duration", duration)
    speed = None if speed is None else as_number("speed", speed)
    return Joining(duration, speed, tolerances, kind, blend)


def join(
    times: Array | None, points: Array, quaternions: Array | None, joining: Joining
) -> WaypointPath:
    """Times must increase. Without them, the waypoints are timed by distance."""
    duration, speed, smooth, kind, blend = joining
    legs = leg_lengths(points, quaternions)
    if times is None and joining.needs_time:
        raise InputError("there is no time column t, so give the path a duration or a speed")
    if legs.sum() == 0 and (speed is not None or times is None):
        raise InputError("all waypoints are the same, so distance cannot time them")
    rows: Any = slice(None)
    if times is None:
        times, rows = np.cumsum(np.r_[0, legs]), np.r_[True, legs > 1e-12 * legs.sum()]
    times, points, quaternions = _rows(rows, times - times[0], points, quaternions)
    if smooth and kind == "spline":
        times, points, quaternions = smoothed(times, points, quaternions, smooth).columns()
    elif smooth and kind == "auto":
        # The fit only moves the rows. Between rows that lie far apart it would swing wide.
        poses = smoothed(times, points, quaternions, smooth).poses(times)
        points = poses[:, :3, 3]
        if quaternions is not None:
            quaternions = Rotation.from_matrix(poses[:, :3, :3]).as_quat()
    elif smooth:
        rows = corner_rows(points, quaternions, smooth)
        times, points, quaternions = _rows(rows, times, points, quaternions)
    if speed is not None:
        duration = leg_lengths(points, quaternions).sum() / speed
    if duration is not None:
        times = times / times[-1] * duration
    if kind == "auto":
        return AutoPath(times, points, quaternions)
    if kind == "linear":
        return LinearPath(times, points, quaternions, blend)
    path = SplinePath(times, points, quaternions)
    # The knots of a smoothed curve are not the user's waypoints.
    if not smooth and (swing := path.swing()):
        path.notes, path.swing_note = (swing,), swing
    return path


def _rows(
    rows: Any, times: Array, points: Array, quaternions: Array | None
) -> tuple[Array, Array, Array | None]:
    return times[rows], points[rows], None if quaternions is None else quaternions[rows]


def rejoined(path: Path, changes: dict[str, Any]) -> Path:
    """A path with another duration, and one from waypoints also another interpolation or blend."""
    other: Path
    if isinstance(path, WaypointPath):
        wanted = path.joining if changes.get("interpolation") in (None, "linear") else {}
        other = join(*path.columns(), parse_joining(**wanted | changes))
    elif changes.keys() == {"duration"}:
        scale = path.duration / changes["duration"]
        other = SampledPath(lambda t: path.poses(scale * t), changes["duration"], path._oriented)
    else:
        raise InputError("interpolation and blend join waypoints, and this Path has none")
    other.notes += tuple(note for note in path.notes if note != path.swing_note)
    other.summary_facts = {k: v for k, v in path.summary_facts.items() if k != "retimed"}
    return other


def transformed(path: Path, pose: Array) -> Path:
    """A path in a frame that has this pose."""
    if np.allclose(pose, np.eye(4), rtol=0, atol=1e-12):
        return path
    turn = Rotation.from_matrix(pose[:3, :3])
    return _with_poses(path, lambda points: turn.apply(points) + pose[:3, 3], lambda r: turn * r)


def rolled_to(path: Path, rotation: Array) -> Path:
    """Turned about its tool axis, so that it begins as near to that rotation as it can."""
    left = path.pose(0)[:3, :3].T @ rotation
    angle = np.arctan2(left[1, 0] - left[0, 1], left[0, 0] + left[1, 1])
    roll = Rotation.from_rotvec([0, 0, angle])
    return _with_poses(path, lambda points: points, lambda r: r * roll)


def _with_poses(
    path: Path, moved: Callable[[Array], Array], turned: Callable[[Rotation], Rotation]
) -> Path:
    assert isinstance(path, WaypointPath)
    times, points, quaternions = path.columns()
    if quaternions is not None:
        quaternions = turned(Rotation.from_quat(quaternions)).as_quat()
    other = join(times, moved(points), quaternions, parse_joining(**path.joining))
    other.notes, other.swing_note = path.notes, path.swing_note
    other.summary_facts = path.summary_facts
    return other

"""Stamped poses out of ROS messages, kept as plain numbers."""

from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armqp._checks import Array
from armqp._errors import InputError
from armqp.recordings._orientations import ROUNDING
from armqp.recordings._recording import frame_name

MOST_POSES = 10_000_000

Stamps = NDArray[np.int64]


def require_few(count: int, name: str) -> None:
    if count > MOST_POSES:
        raise InputError(f"{name} has too many poses: the limit is {MOST_POSES:,}")


class StampedPoses:
    def __init__(self, name: str) -> None:
        self.name, self.frames = name, dict[str, int]()
        """Each frame's number, in the order in which they appear."""
        self._stamps, self._arrivals, self._in_frame = array("q"), array("q"), array("l")
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._stamps)

    def add(self, header: Any, arrival: int, body: Any, frame: str = "") -> None:
        """`body` is a Point, a Pose or a Transform. `frame` stands in if the header has none."""
        point = getattr(body, "position", None) or getattr(body, "translation", body)
        turn = getattr(body, "orientation", None) or getattr(body, "rotation", None)
        self._values.extend((point.x, point.y, point.z))
        self._values.extend((turn.x, turn.y, turn.z, turn.w) if turn else (0, 0, 0, 0))
        self._stamps.append(int(header.stamp.sec * 10**9 + header.stamp.nanosec))
        self._arrivals.append(arrival)
        name = frame_name(header.frame_id or frame)
        self._in_frame.append(self.frames.setdefault(name, len(self.frames)))
        require_few(len(self), self.name)

    @property
    def stamps(self) -> Stamps:
        return np.array(self._stamps, np.int64)

    @property
    def arrivals(self) -> Stamps:
        return np.array(self._arrivals, np.int64)

    def are_in(self, frame: str) -> NDArray[np.bool_]:
        return np.asarray(np.array(self._in_frame) == self.frames[frame])

    def poses(self, oriented: bool) -> tuple[Array, Array | None]:
        """Points and quaternions. Quaternions that are all zero were never set."""
        values = np.array(self._values).reshape(-1, 7)
        points, quaternions = values[:, :3], values[:, 3:]
        self.refuse(~(abs(points) < 1e30).all(axis=1), "its position is not finite")
        if not (oriented and quaternions.any()):
            return points, None
        lengths = np.linalg.norm(quaternions.clip(-2, 2), axis=1)
        self.refuse(~(abs(lengths - 1) <= ROUNDING), "its quaternion's length is not 1")
        return points, quaternions

    def refuse(self, wrong: Any, cause: str) -> None:
        if wrong.any():
            raise InputError(f"pose {1 + wrong.argmax()} of {self.name}: {cause}")

"""Poses as a reader finds them, before they are joined into a path."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armqp._checks import Array
from armqp._errors import FileError, InputError
from armqp.paths._waypoints import leg_lengths

MOST_LISTED = 40


@dataclass(frozen=True)
class Recording:
    """In SI units. Quaternions are (x, y, z, w)."""

    times: Array | None
    points: Array
    quaternions: Array | None
    notes: tuple[str, ...]
    facts: dict[str, Any]
    """Entries for the summary of a run."""
    line: int | None = None
    """Where to point at a fault of the whole."""
    joined: frozenset[str] = frozenset()
    """The frames to which a bag's TF leads from that of the poses."""

    def rows(self, kept: Any) -> "Recording":
        return replace(
            self,
            times=None if self.times is None else self.times[kept],
            points=self.points[kept],
            quaternions=None if self.quaternions is None else self.quaternions[kept],
        )

    def noting(self, note: str) -> "Recording":
        return replace(self, notes=(*self.notes, note))


def with_rising_times(
    recording: Recording, fault: Callable[[int, str], FileError], place: Callable[[int], str]
) -> Recording:
    """A coarse clock repeats a time now and then. A leap at one time is a slip instead."""

    def refuse(wrong: NDArray[np.bool_], cause: str) -> None:
        if wrong.any():
            raise fault(1 + int(wrong.argmax()), f"{cause}: t must increase from row to row")

    if recording.times is None:
        return recording
    steps, legs = np.diff(recording.times), leg_lengths(recording.points, recording.quaternions)
    refuse(steps < 0, "time goes backward")
    repeats = steps < 1e-12
    refuse(repeats & (legs > 2 * legs[~repeats].max(initial=-1)), "time stands still")
    if not repeats.any():
        return recording
    return recording.rows(np.append(~repeats, True)).noting(
        f"Rows that repeat a time: {repeats.sum():,}, from {place(1 + int(repeats.argmax()))} on. "
        "The last row of each time was used."
    )


def frame_name(text: str) -> str:
    """ROS 1 wrote some frames with a leading slash."""
    return text.strip().lstrip("/")


def listed(names: Collection[str]) -> str:
    more = len(names) - MOST_LISTED
    return ", ".join([*names][:MOST_LISTED]) + f" and {more} more" * (more > 0)


def choice_needed(pose: str | None, names: Collection[str]) -> InputError:
    cause = "the file holds several poses" if pose is None else f"no pose is {pose!r}"
    return InputError(f"{cause}. Choose one with pose: {listed(names)}")

"""Poses as a reader finds them, before they are joined into a path."""

import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armqp._checks import Array
from armqp._errors import FileError, InputError, listed
from armqp.paths._waypoints import METRES_PER_RADIAN, STILL, aligned, leg_lengths

# In metres. Rows may be left out if the path changes by less, as the verdict would not see that.
NEGLIGIBLE = 1e-3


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
    """The line to name in an error about the whole file."""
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
        self, fault: Callable[[int, str], FileError], place: Callable[[int], str]
    ) -> "Recording":
        """A coarse clock repeats a time now and then. A jump within one time is an error."""

        def refuse(wrong: NDArray[np.bool_], cause: str) -> None:
            if wrong.any():
                raise fault(1 + int(wrong.argmax()), f"{cause}: t must increase from row to row")

        if self.times is None:
            return self
        steps, legs = np.diff(self.times), leg_lengths(self.points, self.quaternions)
        refuse(steps < 0, "time goes backward")
        repeats = steps < 1e-12
        refuse(repeats & (legs > 2 * legs[~repeats].max(initial=-1)), "time stands still")
        if not repeats.any():
            return self
        first = place(1 + int(repeats.argmax()))
        note = f"Rows that repeat a time: {repeats.sum():,}, from {first} on."
        distance, last = np.r_[0, legs.cumsum()], np.append(~repeats, True)
        if not _cuts_a_corner(self, np.flatnonzero(last)):
            return self.rows(last).noting(f"{note} The last row of each time was used.")
        # A repeated time stays with its last row, or row 0. The other rows are timed by arc length.
        last[: last.argmax() + 1] = np.arange(last.argmax() + 1) == 0
        before, after = _neighbours(np.flatnonzero(last), len(distance))
        share = (distance - distance[before]) / (distance[after] - distance[before]).clip(STILL)
        times, kept = self.times, last | (np.r_[False, legs > STILL] & (share < 1 - 1e-9))
        times = np.where(last, times, times[before] + share * (times[after] - times[before]))
        return replace(self, times=times).rows(kept).noting(f"{note} They were timed by distance.")


def _neighbours(rows: NDArray[np.intp], count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each k in range(count): the last of `rows` that is < k, and the first that is >= k."""
    following = np.searchsorted(rows, np.arange(count))
    return rows[(following - 1).clip(0)], rows[following]


def _cuts_a_corner(recording: Recording, kept: NDArray[np.intp]) -> bool:
    """Whether a row lies off the line between the kept rows on either side."""
    poses = recording.points
    if recording.quaternions is not None:
        poses = np.hstack([poses, 2 * METRES_PER_RADIAN * aligned(recording.quaternions)])
    before, after = _neighbours(kept, len(poses))
    offsets, chords = poses - poses[before], poses[after] - poses[before]
    shares = ((offsets * chords).sum(axis=1) / (chords**2).sum(axis=1).clip(STILL**2)).clip(0, 1)
    return bool(np.linalg.norm(offsets - shares[:, None] * chords, axis=1).max() > NEGLIGIBLE)


def frame_name(text: str) -> str:
    """ROS 1 wrote some frames with a leading slash."""
    return unicodedata.normalize("NFC", text).strip().lstrip("/")


def choice_needed(pose: str | None, names: Collection[str]) -> InputError:
    cause = "the file holds several poses" if pose is None else f"no pose is {pose!r}"
    return InputError(f"{cause}. Choose one with pose: {listed(names)}")

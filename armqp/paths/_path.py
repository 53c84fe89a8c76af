"""Where the tip should be, as a function of time."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_array, as_number, as_vector, require_finite
from armqp._errors import InputError
from armqp.core._pose import as_matrix, as_pose

# The peaks of rest_to_rest's derivatives, rounded up.
PEAK_SPEED, PEAK_ACCELERATION, PEAK_JERK = 1.875, 5.78, 60.0


class Path:
    """Where the tip should be over time. `load_path` and `retime` also return one.

    `function(t)` gives a 4x4 pose, an SE3 or a point (x, y, z), for t from 0 to `duration`.
    """

    notes: tuple[str, ...] = ()
    """What was inferred or left out in making the path."""
    summary_facts: Mapping[str, Any] = MappingProxyType({})
    """@private Entries for the summary of a run."""
    read_from: Any = None
    """@private The file and how it was read, for reading it again in another frame."""
    swing_note: str | None = None
    """@private The note that a verdict repeats, if a spline swings wide."""

    def __init__(self, function: Callable[[float], Any], duration: float) -> None:
        if not callable(function):
            raise InputError(f"function must be a function of time, not {function!r:.60}")
        self._function, self._duration = function, as_number("duration", duration)
        self._oriented = as_matrix("path(0)", function(0.0)).size > 3

    @property
    def duration(self) -> float:
        """In seconds."""
        return self._duration

    @property
    def has_orientation(self) -> bool:
        """If False, poses hold the identity rotation, and a run keeps the tool's own."""
        return self._oriented

    def pose(self, t: float) -> Array:
        """The 4x4 pose at time t. Before 0 and after `duration`, the path rests at its ends."""
        pose: Array = self.poses(as_vector("t", t, 1))[0]
        return pose

    def poses(self, times: ArrayLike) -> Array:
        """One 4x4 pose for each time."""
        times = require_finite("times", as_array("times", times)).ravel()
        return self._sample(times.clip(0, self._duration))

    def _sample(self, times: Array) -> Array:
        poses = np.tile(np.eye(4), (len(times), 1, 1))
        for pose, t in zip(poses, times.tolist(), strict=True):
            name = f"path({t:g})"
            value = as_matrix(name, self._function(t))
            if self._oriented:
                pose[:] = as_pose(name, value)
            else:
                size = 2 if value.size == 2 else 3
                pose[:size, 3] = as_vector(name, value, size)
        return poses


class SampledPath(Path):
    """A path that can work out many poses at once."""

    def __init__(self, sample: Callable[[Array], Array], duration: float, oriented: bool) -> None:
        self._sampler, self._duration, self._oriented = sample, duration, oriented

    def _sample(self, times: Array) -> Array:
        return self._sampler(times)


def stack_poses(points: Array, rotations: Array) -> Array:
    poses = np.zeros((len(points), 4, 4))
    poses[:, :3, :3], poses[:, :3, 3], poses[:, 3, 3] = rotations, points, 1
    return poses


def rest_to_rest(share: Array) -> Array:
    """The minimum-jerk quintic from 0 to 1: no speed or acceleration at either end."""
    return share * share * share * (10 + share * (6 * share - 15))


def setting_out(share: Array) -> Array:
    """The quintic Hermite basis function of the starting slope. f'(0) = 1, and f(1) = f'(1) = 0."""
    return np.asarray(share * (1 - share) ** 3 * (1 + 3 * share))

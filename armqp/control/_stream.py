"""Targets that come slowly or unevenly: their forms and their checks. The line is in C."""

import threading
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import LATEST_TIME, Array, as_array, as_number, as_time, as_vector, refuse_where
from armqp._errors import InputError
from armqp.control._obstacles import FARTHEST
from armqp.core._native import MAX_SOURCE_SPEED, STREAM_SAMPLES, StreamCore
from armqp.core._pose import as_matrix, point_or_pose

POSE = 16


class Form(NamedTuple):
    sizes: tuple[int, ...]
    """For each task: POSE, or the coordinates of a point."""
    listed: bool

    def __str__(self) -> str:
        kinds = ("a pose" if size == POSE else f"a point of {size}" for size in self.sizes)
        return f"[{', '.join(kinds)}]" if self.listed else next(kinds)


class Stream(StreamCore):
    """Turns stamped targets that come slowly, or unevenly, into a smooth target and twist.

    Any thread may push while another reads. All times are in seconds, on one clock of your choice.

    Args:
        rate: The samples per second. If that varies, give the lowest.
        delay: The seconds by which the target trails the samples' times. The default, 1.4 periods
            and half of `smoothing`, lets the next sample arrive. Samples that lie ahead need none.
        smoothing: The seconds over which the target is averaged. The default is 0.6 periods.
        max_source_speed: In m/s, with a radian as 0.25 m. A sample that needs more, or gains it
            too suddenly, is held back. If the leap lasts, or after a gap, the target goes there
            gently. Infinity believes every sample and every stamp.
    """

    def __init__(
        self,
        rate: float,
        *,
        delay: float | None = None,
        smoothing: float | None = None,
        max_source_speed: float = MAX_SOURCE_SPEED,
    ) -> None:
        self._settings = (
            as_number("rate", rate),
            _seconds("delay", delay),
            _seconds("smoothing", smoothing),
            as_number("max_source_speed", max_source_speed, infinite=True),
        )
        self._form: Form | None = None
        self._choosing_form = threading.Lock()
        self._configure(1, *self._settings, False)

    def _push_converted(self, target: Any, time: Any) -> None:
        if as_array("time", time).ndim == 0:
            times, samples = np.array([as_time("time", time)]), [_sample("target", target)]
        else:
            times = _chunk_times(time)
            if not hasattr(target, "__len__") or len(target) != len(times):
                raise InputError(f"there are {len(times)} times, so target must hold as many")
            samples = [_sample(f"target[{k}]", one) for k, one in enumerate(target)]
        with self._choosing_form:
            form = self._form or samples[0][0]
            if other := next((given for given, _ in samples if given != form), None):
                raise InputError(f"this stream's targets are each {form}, but this is {other}")
            if self._form is None:
                self._configure(len(form.sizes), *self._settings, form == Form((POSE,), False))
                self._form = form
        if not self._push(np.array([poses for _, poses in samples]), times):
            raise InputError("the stream cannot take this target")

    def _as_pushed(self, poses: Array, twists: Array) -> tuple[Any, Array]:
        assert self._form
        (sizes, listed), stacked = self._form, poses.reshape(-1, 4, 4)
        if min(sizes) == POSE:
            return stacked, twists.reshape(-1, 6)
        targets = [T if k == POSE else T[:k, 3] for T, k in zip(stacked, sizes, strict=True)]
        return (targets, twists.reshape(-1, 6)) if listed else (targets[0], twists)

    def __reduce__(self) -> Any:
        raise TypeError("a Stream cannot be copied or pickled. Send its samples instead")

    def __repr__(self) -> str:
        return f"Stream({self._settings[0]:g}, delay={self.delay:.3g})"


def _seconds(name: str, value: Any) -> float:
    """The core takes -1 for its default."""
    return -1.0 if value is None else as_time(name, as_number(name, value, zero=True))


def _chunk_times(time: Any) -> Array:
    count = as_array("time", time).size
    if not 0 < count <= STREAM_SAMPLES:
        raise InputError(f"a chunk has 1 to {STREAM_SAMPLES} samples, not {count}")
    times = as_vector("time", time, count)
    refuse_where("time", times, abs(times) > LATEST_TIME, "times are in seconds")
    refuse_where("time", times, np.diff(times, prepend=-np.inf) <= 0, "a chunk's times must rise")
    return times


def _sample(name: str, target: Any) -> tuple[Form, Array]:
    """Its form, and 16 numbers for each task."""
    listed = _is_list_of_targets(target)
    found = (
        [_one_target(f"{name}[{k}]", one) for k, one in enumerate(target)]
        if listed
        else [_one_target(name, target)]
    )
    return Form(tuple(size for size, _ in found), listed), np.ravel([pose for _, pose in found])


def _is_list_of_targets(target: Any) -> bool:
    """The items of a point are numbers, and those of a pose are rows of four."""
    if not isinstance(target, list | tuple) and np.ndim(getattr(target, "A", target)) == 0:
        return False
    first = np.shape(as_matrix("target", target[0])) if len(target) else ()
    return first in ((2,), (3,), (4, 4)) and (
        isinstance(target, list | tuple | np.ndarray) or len(target) > 1
    )


def _one_target(name: str, target: Any) -> tuple[int, Array]:
    given, pose = as_matrix(name, target), point_or_pose(name, target, (2, 3))
    refuse_where(name, given, abs(given) > FARTHEST, f"must be within {FARTHEST:g}")
    return given.size, pose

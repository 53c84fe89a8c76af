"""The targets that the controller is given: a path, ahead by the servos' lag, maybe as a stream."""

from collections.abc import Callable

import numpy as np

from armqp._checks import Array
from armqp.control._stream import Stream
from armqp.sim._resolved import ResolvedScenario

Sampler = Callable[[Array], Array]


class Aims:
    """Targets by the path's time. They lead it by `head_start` seconds, which is the servos' lag
    plus the stream's delay, so that this known delay does not show as an error in the log."""

    def __init__(self, scenario: ResolvedScenario, **stream: float) -> None:
        self._poses = scenario.poses
        self._table = scenario.file.stream
        on_a_path = [not (one.own or one.jumps or one.shape == "jog") for one in scenario.tracks]
        self._leads = np.array(on_a_path)
        lags = scenario.probe.drive == "position" and self._leads.any()
        self.lag: float = lags * scenario.options["servo_lag"]
        self.head_start = self.lag
        if self._table is not None:
            self._stream = Stream(**self._table.model_dump(exclude={"jitter"}) | stream)
            self._rng = np.random.default_rng([scenario.file.plant.seed, 1])
            self._sent, self._next_stamp = 0, 0.0
            self.head_start += self._stream.delay
            # Chunks of ticks overlap, and a stream cannot be rewound.
            self._known: dict[int, Array] = {}
        self._dt = scenario.dt
        self.differ_from_path = bool(self.head_start) or self._table is not None

    def at(self, times: Array) -> Array:
        """At whole ticks, which may be negative."""
        if self._table is None:
            early = self._poses((times + self.head_start).clip(0))
            return np.where(self._leads[:, None, None], early, self._poses(times.clip(0)))
        ticks = np.rint(times / self._dt).astype(int).tolist()
        self._known = {k: self._known[k] if k in self._known else self._played(k) for k in ticks}
        return np.array(list(self._known.values()))

    def _played(self, tick: int) -> Array:
        assert self._table
        now = tick * self._dt + self.head_start
        rate, jitter = self._table.rate, self._table.jitter
        while self._next_stamp <= max(now, 0):
            self._stream.push(self._poses(np.array([self._next_stamp]))[0], self._next_stamp)
            self._sent += 1
            self._next_stamp = self._sent / rate + self._rng.uniform(-jitter, jitter)
        return np.reshape(self._stream.at(now)[0], (-1, 4, 4))


def is_held_back(scenario: ResolvedScenario) -> bool:
    """Whether the scenario's stream rejects some of the path's samples as outliers."""
    times = np.arange(0, max(path.duration for path in scenario.paths), scenario.dt, dtype=float)
    gated, plain = Aims(scenario), Aims(scenario, max_source_speed=np.inf)
    return not np.allclose(gated.at(times), plain.at(times))

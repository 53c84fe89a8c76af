"""Running ticks on the wall clock."""

import time

# Sleep wakes late by about this many seconds, so the last stretch is a busy wait.
SPIN = 3e-4


class Pacer:
    """Releases ticks on a fixed schedule. After a late one it catches up, and skips none."""

    def __init__(self, dt: float) -> None:
        self._dt, self._began, self._released = dt, 0.0, 0.0
        self.lateness: list[tuple[float, float]] = []
        """For each finished tick, the seconds from when it was due to its start and to its end."""

    def wait(self) -> None:
        if not self.lateness:
            self._began = time.perf_counter()
        if (spare := -self._overdue() - SPIN) > 0:
            time.sleep(spare)
        while (overdue := self._overdue()) < 0:
            pass
        self._released = overdue

    def finish_tick(self) -> None:
        self.lateness.append((self._released, self._overdue()))

    def resume(self) -> None:
        """After a pause that is not to count as lateness: the next tick is due now."""
        self._began += self._overdue()

    def _overdue(self) -> float:
        return time.perf_counter() - self._began - len(self.lateness) * self._dt

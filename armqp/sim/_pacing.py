"""Running ticks on the wall clock."""

import time

# Sleep wakes late by about this many seconds, so the last stretch is a busy wait.
SPIN = 3e-4


class Pacer:
    """Releases ticks on a fixed schedule. After a late one it catches up, and skips none."""

    def __init__(self, dt: float) -> None:
        self._dt, self._ticks, self._began = dt, 0, 0.0

    def wait(self) -> None:
        if self._ticks == 0:
            self._began = time.perf_counter()
        if (spare := -self.lateness() - SPIN) > 0:
            time.sleep(spare)
        while self.lateness() < 0:
            pass

    def lateness(self) -> float:
        """Seconds since the present tick was due."""
        return time.perf_counter() - self._began - self._ticks * self._dt

    def resume(self) -> None:
        """After a pause that is no lateness: the present tick is due now."""
        self._began += self.lateness()

    def advance(self) -> None:
        self._ticks += 1

"""Progress on the terminal: a bar, or plain lines where the output is a file or a pipe."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

BAR_SECONDS, LINE_SECONDS = 0.2, 3.0


class ProgressDisplay:
    """Draws only when called, so that no thread disturbs a paced run."""

    def __init__(self, bar: "Progress") -> None:
        self._bar, self._task = bar, bar.add_task("Simulating", total=1)
        self._stage, self._shown_at = "Simulating", time.monotonic()

    def begin(self, stage: str) -> None:
        self._stage = stage
        self._bar.reset(self._task, description=stage, total=1)

    def __call__(self, share: float) -> None:
        live, now = self._bar.console.is_terminal, time.monotonic()
        if now - self._shown_at < (BAR_SECONDS if live else LINE_SECONDS):
            return
        self._shown_at = now
        if live:
            self._bar.update(self._task, completed=share, refresh=True)
        else:
            print(f"{self._stage}: {share:.0%}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_of(stage: str) -> Iterator[Callable[[float], None]]:
    """For work inside a call of the library: one line on stderr, and nothing if it is quick."""
    live, shown_at, shown = sys.stderr is not None and sys.stderr.isatty(), time.monotonic(), False

    def show(share: float) -> None:
        nonlocal shown_at, shown
        if time.monotonic() - shown_at >= (BAR_SECONDS if live else LINE_SECONDS):
            shown_at, shown = time.monotonic(), True
            print(f"{stage}: {share:.0%}", end="\r" if live else "\n", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown and live:
            print(" " * (len(stage) + 6), end="\r", file=sys.stderr, flush=True)

"""Progress on the terminal: a bar, or plain lines where the output is a file or a pipe."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

BAR_SECONDS, LINE_SECONDS = 0.2, 3.0

Show = Callable[[float], None]


class ProgressDisplay:
    """Draws only when called, so that no thread disturbs a paced run. A terminal is `live`."""

    def __init__(self, stage: str, live: bool, draw_bar: Show | None = None) -> None:
        self.stage, self.has_shown = stage, False
        self._live, self._draw_bar, self._shown_at = live, draw_bar, time.monotonic()

    def __call__(self, share: float) -> None:
        if time.monotonic() - self._shown_at < (BAR_SECONDS if self._live else LINE_SECONDS):
            return
        self._shown_at, self.has_shown = time.monotonic(), True
        if self._live and self._draw_bar:
            self._draw_bar(share)
        else:
            end = "\r" if self._live else "\n"
            print(f"{self.stage}: {share:.0%}", end=end, file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_of(stage: str) -> Iterator[Show]:
    """For work inside a call of the library: one line on stderr, and nothing if it is quick."""
    live = sys.stderr is not None and sys.stderr.isatty()
    display = ProgressDisplay(stage, live)
    try:
        yield display
    finally:
        if display.has_shown and live:
            print(" " * (len(stage) + 6), end="\r", file=sys.stderr, flush=True)

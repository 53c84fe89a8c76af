"""How Ctrl-C and SIGTERM end the command line."""

import _thread
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any, NoReturn

ENDING = (signal.SIGINT, signal.SIGTERM)
# Long enough for the callback that lost an interrupt to return.
RETRY_SECONDS = 0.02

_arrived = threading.Event()


def _interrupt(*_: Any) -> NoReturn:
    _arrived.set()
    raise KeyboardInterrupt


def interrupt_on_signals() -> None:
    """As an exception, a signal lets a half-written folder be cleared away.

    Python drops an exception that is raised in a finalizer, as many are run while it imports. Such
    an interrupt is made again.
    """
    usual = sys.unraisablehook

    def retry(lost: Any) -> None:
        if not isinstance(lost.exc_value, KeyboardInterrupt):
            usual(lost)
            return
        timer = threading.Timer(RETRY_SECONDS, _thread.interrupt_main, [signal.SIGTERM])
        timer.daemon = True
        timer.start()

    sys.unraisablehook = retry
    signal.signal(signal.SIGTERM, _interrupt)
    # A shell has its background jobs ignore Ctrl-C.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)


def _exit(*_: Any) -> NoReturn:
    os._exit(0)


@contextlib.contextmanager
def exit_on_signals() -> Iterator[None]:
    """For a command with nothing to clear away. No library can catch this, or wait for a thread."""
    earlier = {one: signal.signal(one, _exit) for one in ENDING}
    if _arrived.is_set():
        _exit()
    try:
        yield
    finally:
        for one, handler in earlier.items():
            signal.signal(one, handler)

"""Drawing on every core, for the command line alone: a program with threads must not fork."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

_inherited: list[Callable[[str], bytes]] = []


def forked_map(draw: Callable[[str], bytes], names: Sequence[str]) -> list[bytes]:
    """Forked workers inherit the run and the imports, which would take longer than the drawing."""
    if sys.platform == "linux" and (cores := min(len(os.sched_getaffinity(0)), len(names))) > 1:
        try:
            with ProcessPoolExecutor(
                cores, multiprocessing.get_context("fork"), _begin, (draw,)
            ) as pool:
                return list(pool.map(_work, names))
        except (OSError, NotImplementedError, BrokenExecutor):
            pass  # such as a container without shared memory
    return list(map(draw, names))


def _begin(draw: Callable[[str], bytes]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _inherited.append(draw)


def _end_with_parent() -> None:
    """A parent that is killed tells no one, and its workers would wait for work forever."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _work(name: str) -> bytes:
    return _inherited[0](name)

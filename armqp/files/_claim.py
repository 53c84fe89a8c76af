"""A folder that one process at a time may write, so that runs side by side keep their results."""

import contextlib
import fcntl
import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from armqp._errors import FileError, as_file_error
from armqp.files._folder import is_marked, require_replaceable


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """Makes the folder if need be, and refuses one that is claimed already."""
    require_replaceable(folder, (), is_marked)
    with contextlib.ExitStack() as held:
        with as_file_error(folder):
            if not _lock(folder, _made(folder), held):
                raise FileError(
                    "another armqp is writing to this folder, and one result would replace the "
                    "other. Choose another folder, or wait for it to end",
                    folder,
                )
        yield folder


@contextlib.contextmanager
def new_folder(parent: Path, name: str) -> Iterator[Path]:
    """Claims parent/name, or name-2 and so on, so that no earlier result is replaced unasked."""
    stem = "".join(c if c.isalnum() or c in "-_" else "-" for c in name).strip("-")[:60] or "run"
    require_replaceable(parent, (), is_marked)
    for number in itertools.count(1):
        folder = parent / (stem if number == 1 else f"{stem}-{number}")
        with contextlib.ExitStack() as held:
            with as_file_error(folder):
                is_ours = _made(folder) and _lock(folder, True, held) and not os.listdir(folder)
            if is_ours:
                yield folder
                return


def _made(folder: Path) -> bool:
    """Whether this call made the folder. mkdir is atomic, so of several processes one does."""
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        return False
    return True


def _lock(folder: Path, is_new: bool, held: contextlib.ExitStack) -> bool:
    """The system lifts the lock when its process ends, however that happens."""
    descriptor = os.open(folder, os.O_RDONLY)
    held.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    # Its last holder may have removed it between the opening and the lock.
    if not os.path.samestat(os.fstat(descriptor), folder.stat()):
        return False
    if is_new:
        held.callback(_remove_if_empty, folder)
    return True


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()

"""Results that take long to work out, kept on disk under a digest of what they depend on.

A file appears whole or not at all, so processes need no lock. One that is damaged counts as absent.
"""

import contextlib
import functools
import hashlib
import io
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from armqp._errors import FileError
from armqp.files._folder import writing_file

Arrays = list[Any]
DIGEST_BYTES = 32


def cache_folder() -> Path | None:
    if (chosen := os.environ.get("ARMQP_CACHE")) is not None:
        return Path(chosen) if chosen else None
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home, "armqp") if os.path.isabs(home) else None


@functools.cache
def _method() -> bytes:
    """Another version of this code may find other results."""
    files = sorted(Path(__file__).parent.glob("*.py*"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def _key_of(inputs: Iterable[Any]) -> str:
    digest = hashlib.sha256(_method())
    for one in inputs:
        if isinstance(one, np.ndarray):
            digest.update(f"{one.dtype}{one.shape}".encode() + one.tobytes())
        else:
            digest.update(f"<{one!r}>".encode())
    return digest.hexdigest()


def _seal(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()


def _read(file: Path) -> Arrays | None:
    with contextlib.suppress(OSError, ValueError):
        data = file.read_bytes()
        if data[:DIGEST_BYTES] == _seal(file.name, body := data[DIGEST_BYTES:]):
            stream, arrays = io.BytesIO(body), []
            while stream.tell() < len(body):
                arrays.append(np.load(stream))
            return arrays
    return None


def _write(file: Path, arrays: Arrays) -> None:
    """A cache that cannot be written only costs time."""
    stream = io.BytesIO()
    for one in arrays:
        np.save(stream, one)
    with contextlib.suppress(OSError, FileError), writing_file(file, overwrite=True) as staged:
        staged.write_bytes(_seal(file.name, stream.getvalue()) + stream.getvalue())


def remembered(inputs: Iterable[Any], work: Callable[[], Arrays]) -> Arrays:
    """`inputs` are arrays, or values that their repr tells apart."""
    if (folder := cache_folder()) is None:
        return work()
    file = folder / _key_of(inputs)
    if (arrays := _read(file)) is None:
        _write(file, arrays := work())
    return arrays

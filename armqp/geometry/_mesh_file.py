"""What the readers of all mesh formats share: the limits on size, and the text's encoding."""

import codecs
from pathlib import Path

from armqp._errors import FileError

MESH_TYPES = (".stl", ".obj", ".dae", ".ply", ".glb")
MAX_MEGABYTES, MAX_TRIANGLES = 200, 5_000_000
ASCII_ONLY = bytes(range(128)) + b"_" * 128


def mesh_bytes(file: Path) -> bytes:
    if file.suffix.lower() not in MESH_TYPES:
        raise FileError(f"a mesh must end in {', '.join(MESH_TYPES)}", file)
    try:
        if file.stat().st_size > MAX_MEGABYTES << 20:
            raise FileError(f"the file is too large: the limit is {MAX_MEGABYTES} MB", file)
        return file.read_bytes()
    except OSError as error:
        raise FileError(f"cannot be read: {error.strerror}", file) from None


def require_few(triangles: int, file: Path) -> None:
    if triangles > MAX_TRIANGLES:
        message = f"the mesh has {triangles:,} triangles: the limit is {MAX_TRIANGLES:,}"
        raise FileError(message, file)


def as_ascii(text: bytes) -> bytes:
    """Only names and comments hold other letters, in whatever code page."""
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16", "replace").encode()
    text = text.removeprefix(codecs.BOM_UTF8).translate(ASCII_ONLY)
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")

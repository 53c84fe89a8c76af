"""A file's text, however an editor or a spreadsheet has saved it."""

import math
import os
from pathlib import Path
from typing import TextIO

from charset_normalizer import CharsetMatch, from_bytes
from charset_normalizer.utils import any_specified_encoding

from armqp._errors import FileError

MEGABYTE = 1 << 20
MAX_NESTING = 100

# The detector reads short tables in a Western code page as Chinese if it may, which takes the
# bracket after a degree sign with it. Numbers read alike in all of them, and Latin-1 fits any.
ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def read_text(file: Path, megabytes: int) -> str:
    """The text with plain line ends, and without a byte-order mark."""
    try:
        if os.path.exists(file) and not os.path.isfile(file):
            raise FileError("this is not a file", file)
        with open(file, "rb") as stream:
            if (size := os.fstat(stream.fileno()).st_size) > megabytes * MEGABYTE:
                raise FileError(f"the file is too large: the limit is {megabytes} MB", file)
            data = stream.read(size)
    except FileNotFoundError:
        raise FileError("no such file", file) from None
    except OSError as error:
        raise FileError(f"cannot be read: {error.strerror}", file) from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError("this is a workbook or an archive, not text. Export it as text", file)
    text = str(_decoded(data, file)).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise FileError("it holds zero bytes, so it is damaged or not a text file", file)
    if not text.strip():
        raise FileError("the file is empty", file)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def open_text(file: Path) -> TextIO:
    """For a file of numbers that is too long to hold. A UTF-8 byte-order mark is left in."""
    with open(file, "rb") as stream:
        return open(file, encoding=_decoded(stream.read(4096), file).encoding, errors="replace")


def _decoded(data: bytes, file: Path) -> CharsetMatch:
    encodings = [*ENCODINGS, any_specified_encoding(data) or "utf_8"]
    if (best := from_bytes(data, cp_isolation=encodings, threshold=math.inf).best()) is None:
        raise FileError("this is not a text file", file)
    return best

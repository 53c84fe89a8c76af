"""A file's text, however an editor or a spreadsheet has saved it."""

import codecs
import os
import re
from pathlib import Path
from typing import TextIO

from armqp._errors import FileError

MEGABYTE = 1 << 20
MAX_NESTING = 100

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What gives each code page away: a unit's sign or, in Japanese, kana. There a character's second
# byte can be a backslash, which would break a TOML string.
_UNIT = r"[(\[/ ](°|µ[ms])[])\s,;]"
_CODE_PAGES = dict.fromkeys(("cp1252", "cp850", "mac_roman", "gbk"), _UNIT) | {
    "cp932": _UNIT + r"|[\u3041-\u30fc]{2}"
}
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,99}encoding\s*=\s*[\"']([\w.-]+)")


def read_text(file: Path, megabytes: int) -> str:
    """The text with plain line ends, and without a byte-order mark."""
    try:
        if os.path.exists(file) and not os.path.isfile(file):
            raise FileError("this is not a file", file)
        with open(file, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            data = stream.read(size) if size <= megabytes * MEGABYTE else b""
    except FileNotFoundError:
        raise FileError("no such file", file) from None
    except OSError as error:
        raise FileError(f"cannot be read: {error.strerror}", file) from None
    if size > megabytes * MEGABYTE:
        raise FileError(f"the file is too large: the limit is {megabytes} MB", file)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError("this is a workbook or an archive, not text. Export it as text", file)
    try:
        text = _decode(data).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError as error:
        raise FileError(f"the text is damaged or cut short: {error}", file) from None
    if "\0" in text:
        raise FileError("this is not a text file: it holds zero bytes", file)
    if not text.strip():
        raise FileError("the file is empty", file)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def open_text(file: Path) -> TextIO:
    """For a file of numbers that is too long to hold."""
    with open(file, "rb") as stream:
        codec = _wide_codec(stream.read(4096))
    return open(file, encoding=codec or "utf-8-sig", errors="replace")


def _wide_codec(data: bytes) -> str | None:
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return codec
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if 8 * abs(even - odd) > len(data[:4096]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes) -> str:
    if codec := _wide_codec(data):
        return data.decode(codec)
    try:
        return data.decode()
    except UnicodeError:
        return _decode_legacy(data.removeprefix(codecs.BOM_UTF8))


def _decode_legacy(data: bytes) -> str:
    """Numbers read alike in every code page, so only names and units are at stake."""
    if declared := _XML_ENCODING.match(data):
        try:
            if "utf" not in (name := codecs.lookup(declared[1].decode()).name):
                return data.decode(name)
        except (LookupError, UnicodeError):
            pass
    for codec, sign in _CODE_PAGES.items():
        if re.search(sign, data[:65536].decode(codec, "replace")):
            return data.decode(codec, "replace")
    return data.decode("cp1252", "replace")

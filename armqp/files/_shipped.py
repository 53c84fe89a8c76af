"""The models and scenarios that come with the package."""

import os
from pathlib import Path

from armqp._errors import FileError, InputError, unknown_name
from armqp.core import _native


def shipped(kind: str) -> dict[str, Path]:
    """The files of "model" or "scenario" by name. The build puts them beside the compiled core."""
    folder = Path(_native.__file__).parent.parent / f"{kind}s"
    return {file.stem: file for file in sorted(folder.glob("*.toml"))}


def locate(kind: str, source: object, folder: Path = Path()) -> Path:
    """A shipped file by its name, or a user's file, relative to `folder`."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a {kind} must be given by name or by path, not as {source!r:.60}")
    names = shipped(kind)
    if isinstance(source, str) and source.lower() in names:
        return names[source.lower()]
    file = folder / os.path.expanduser(source)
    if os.path.exists(file):
        return file
    if file.suffix or os.sep in str(source):
        raise FileError("no such file", file)
    raise InputError(unknown_name(kind, str(source), names))

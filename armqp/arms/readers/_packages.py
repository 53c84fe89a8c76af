"""Finding a ROS package without ROS."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

# How far below each of the folders around a file to look, and at how many folders in each.
DEPTH, MOST_FOLDERS = 3, 2000


def package_folders(name: str, file: Path) -> Iterator[Path]:
    """The likeliest first: the file's own package, those that ROS's variables name, and those in
    the folders around the file. Failing a package.xml, a folder's own name counts."""
    around = folders_around(file)
    yield from (folder for folder in around if package_name(folder) == name)
    for prefix in _listed("AMENT_PREFIX_PATH"):
        if os.path.isdir(folder := prefix / "share" / name):
            yield folder
    for top in (*_listed("ROS_PACKAGE_PATH"), *around):
        named_so = [top / name] if os.path.isdir(top / name) else []
        for folder in itertools.chain(named_so, itertools.islice(_below(top), MOST_FOLDERS)):
            if (package_name(folder) or folder.name) == name:
                yield folder


def folders_around(file: Path) -> list[Path]:
    """Nearest first. A symbolic link has its own and those of the file that it stands for."""
    both = itertools.zip_longest(file.absolute().parents, file.resolve().parents)
    return list(dict.fromkeys(filter(None, itertools.chain(*both))))


def _listed(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def package_name(folder: Path) -> str | None:
    try:
        if not os.path.isfile(manifest := folder / "package.xml"):
            return None
        with open(manifest, errors="replace") as stream:
            text = re.sub(r"<!--.*?(-->|\Z)", "", stream.read(100_000), flags=re.DOTALL)
    except OSError:
        return None
    found = re.search(r"<name>\s*([\w.-]+)\s*</name>", text)
    return found[1] if found else None


def _below(top: Path) -> Iterator[Path]:
    """Breadth first. The root and the folders directly in it hold other people's things."""
    waiting = [(top, 0 if len(top.parts) > 2 else DEPTH)]
    for folder, depth in waiting:
        yield folder
        if depth < DEPTH:
            with contextlib.suppress(OSError), os.scandir(folder) as entries:
                names = sorted(one.name for one in entries if one.name[0] != "." and one.is_dir())
                waiting += [(folder / name, depth + 1) for name in names]

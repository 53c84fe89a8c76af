"""Which files are bags, and which files a bag is made of."""

import re
from pathlib import Path

from armqp._errors import FileError, as_file_error

ROS1, MCAP, SQLITE, ZSTD = b"#ROSBAG", b"\x89MCAP", b"SQLite format 3", b"\x28\xb5\x2f\xfd"
SUFFIXES = (".bag", ".mcap", ".db3", ".active", ".zstd")
METADATA = "metadata.yaml"


def magic_of(file: Path) -> bytes | None:
    with as_file_error(file, "read"), open(file, "rb") as stream:
        head = stream.read(len(SQLITE))
    return next((magic for magic in (ROS1, MCAP, SQLITE, ZSTD) if head.startswith(magic)), None)


def is_bag(source: Path) -> bool:
    if not source.is_file():
        return source.is_dir()
    return source.name == METADATA or source.suffix.lower() in SUFFIXES or bool(magic_of(source))


def parts_of(source: Path) -> list[Path]:
    """In the order of recording. A recorder that was killed leaves no metadata."""
    if source.is_file() and source.name != METADATA:
        return [source]
    folder = source if source.is_dir() else source.parent
    if (folder / METADATA).exists():
        return _listed_parts(folder / METADATA)
    with as_file_error(folder, "read"):
        files = [file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES]
    if not files:
        raise FileError("this is not a file, nor the folder of a bag", folder)
    numbered = [re.fullmatch(r"(.*)_(\d{1,9})\.[a-z3.]+", file.name) for file in files]
    if len(files) > 1 and (None in numbered or len({one and one[1] for one in numbered}) > 1):
        names = ", ".join(sorted(file.name for file in files)[:20])
        raise FileError(f"the folder holds several bags. Name one: {names}", folder)
    numbers = sorted(int(one[2]) for one in numbered if one)
    if numbers and numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        raise FileError(f"the parts of the bag are numbered {numbers}, with gaps or twice", folder)
    return sorted(files, key=lambda file: (len(file.name), file.name))


def _listed_parts(metadata: Path) -> list[Path]:
    from armqp.files._yaml import YamlFile

    yaml = YamlFile(metadata)
    nodes = [node for found in yaml.find("relative_file_paths") for node in found.value]
    if not nodes or not all(isinstance(getattr(node, "value", None), str) for node in nodes):
        raise FileError("relative_file_paths must list the files of the bag", metadata)
    # Old recorders wrote the folder's name first.
    parts = [metadata.with_name(re.split(r"[/\\]", node.value)[-1] or "?") for node in nodes]
    for node, part in zip(nodes, parts, strict=True):
        if not part.is_file():
            raise yaml.fault(node, f"the bag's file {part.name} is missing")
    return parts

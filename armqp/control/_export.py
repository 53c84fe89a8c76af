"""A controller's set-up as the file that the C library loads. core/file/format.h has the layout."""

import os
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError, InputError
from armqp.arms._arm import Arm, joint_table
from armqp.core._native import SETTINGS, load_error
from armqp.files._folder import writing_file

MAGIC, VERSION = b"\x89ARMQP\r\n", 2
# After the magic and the checksum: the version, the file's length, and twelve counts.
HEADER = struct.Struct("<IQ12i")
OPTIONS = ("method", "tol", "max_iter", "time_limit")
COUNTED = ("tasks", "attractors", "capsules", "outlines", "corners", "pairs")


def setup_bytes(arm: Arm, setup: dict[str, Any], obstacles: Array, shapes: Sequence[str]) -> bytes:
    joints = joint_table(arm)
    tables = [
        [setup["settings"][name] for name in SETTINGS],
        [setup["options"][name] for name in OPTIONS],
        joints,
        *(setup[name] for name in ("limits", "W", *COUNTED)),
        obstacles,
        [setup["base"], len(setup["tips"])],
        *(setup[name] for name in ("details", "task_joints", "tips")),
    ]
    names = b"".join(
        name.replace("\0", " ").encode(errors="replace") + b"\0"
        for name in (*arm.joint_names, *shapes)
    )
    body = b"".join(np.asarray(table, "<f8").tobytes() for table in tables) + names
    counts = [arm.n, len(joints), setup["W"].ndim == 2, *(len(setup[name]) for name in COUNTED)]
    counts += [len(obstacles), setup["extra_rows"], len(names)]
    summed = HEADER.pack(VERSION, len(MAGIC) + 4 + HEADER.size + len(body), *counts) + body
    return MAGIC + struct.pack("<I", zlib.crc32(summed)) + summed


def write_setup(file: Any, content: bytes, overwrite: bool) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"file must be the path of a file, not {file!r:.60}")
    if cause := load_error(content):
        raise InputError(f"the C library could not load this controller: {cause}")
    path = Path(file).expanduser()
    overwrite = overwrite or _is_setup(path)
    if path.is_file() and not overwrite:
        raise FileError("this is no earlier export. To replace it, use overwrite=True", path)
    with writing_file(path, overwrite) as staged:
        staged.write_bytes(content)
    return path


def _is_setup(file: Path) -> bool:
    if not (os.path.isfile(file) and os.access(file, os.R_OK)):
        return False
    with open(file, "rb") as stream:
        return stream.read(len(MAGIC)) == MAGIC

"""A controller's set-up as the file that the C library loads. core/file/format.h has the layout."""

import os
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from armqp._checks import as_file
from armqp._errors import FileError, InputError
from armqp.arms._arm import joint_table
from armqp.control._setup import Setup
from armqp.core._native import load_error
from armqp.core._tables import GENERAL, OPTIONS, SETTINGS, Table, table
from armqp.files._folder import writing_file

MAGIC, VERSION = b"\x89ARMQP\r\n", 3
CHECKSUM, VERSION_AND_LENGTH, SECTION_HEADER = map(struct.Struct, ("<I", "<IQ", "<16sIi"))


def setup_bytes(setup: Setup) -> bytes:
    body = b"".join(_section(tag, rows) for tag, rows in _sections(setup).items() if rows.size)
    length = len(MAGIC) + CHECKSUM.size + VERSION_AND_LENGTH.size + len(body)
    summed = VERSION_AND_LENGTH.pack(VERSION, length) + body
    return MAGIC + CHECKSUM.pack(zlib.crc32(summed)) + summed


def _section(tag: str, rows: Table) -> bytes:
    header = SECTION_HEADER.pack(tag.encode(), rows.nbytes // len(rows), len(rows))
    return header + rows.tobytes() + bytes(-rows.nbytes % 8)


def _sections(setup: Setup) -> dict[str, Table]:
    arm, tasks, shapes = setup.arm, setup.task_tables, setup.shape_tables
    general = table(
        GENERAL, 1, n=arm.n, extra_rows=setup.extra_rows, dense_W=setup.W.ndim == 2, base=setup.base
    )
    names = b"".join(
        name.replace("\0", " ").encode(errors="replace") + b"\0"
        for name in (*arm.joint_names, *setup.shape_names)
    )
    return {
        "general": _trimmed(general),
        "settings": _trimmed(table(SETTINGS, 1, **setup.settings._asdict())),
        "options": _trimmed(table(OPTIONS, 1, **setup.options)),
        "joints": _trimmed(joint_table(arm)),
        "limits": _trimmed(setup.limits),
        "W": np.atleast_2d(setup.W),
        "tasks": _trimmed(tasks.tasks),
        "details": _trimmed(setup.task_details),
        "task_joints": tasks.joints,
        "tips": _trimmed(tasks.tips),
        "attractors": setup.attractors,
        "capsules": shapes.capsules,
        "outlines": shapes.outlines,
        "corners": shapes.corners,
        "pairs": shapes.pairs,
        "obstacles": setup.obstacles.rows,
        "names": np.frombuffer(names, np.uint8),
    }


def _trimmed(rows: Table) -> Table:
    """Without the trailing columns that have their defaults, which an older library may lack."""
    defaults, kept = table(rows.dtype, 1), list(rows.dtype.names or ())
    while kept and (rows[kept[-1]] == defaults[kept[-1]]).all():
        kept.pop()
    return rows[kept].astype([(name, rows.dtype[name]) for name in kept]) if kept else rows[:0]


def write_setup(file: Any, content: bytes, overwrite: bool) -> Path:
    path = as_file("file", file)
    if cause := load_error(content):
        raise InputError(f"the C library could not load this controller: {cause}")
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

"""The ways to get an Arm. Readers are imported when needed, which keeps `import armqp` quick."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import as_array, refuse_where
from armqp._errors import FileError, InputError
from armqp.arms._arm import Arm
from armqp.arms._builder import ChainBuilder, X, shift
from armqp.arms._toolbox import is_toolbox_robot, read_toolbox_robot
from armqp.files._shipped import locate


def load_arm(
    source: str | os.PathLike[str] | object,
    tip: str | None = None,
    base: str | None = None,
    *,
    xacro_args: dict[str, Any] | None = None,
) -> Arm:
    """A shipped model by name, a .toml, .urdf or .xacro file, or a roboticstoolbox robot.

    `tip` and `base` name the links at the ends of a chain in a tree; `base` defaults to the root.
    """
    if is_toolbox_robot(source):
        _refuse_xacro_args(xacro_args)
        return read_toolbox_robot(source, tip, base)
    if isinstance(source, Arm):
        _refuse_xacro_args(xacro_args)
        _refuse_ends(tip, base)
        return source
    file = locate("model", source)
    suffix = file.suffix.lower()
    if suffix != ".xacro":
        _refuse_xacro_args(xacro_args)
    if suffix in (".urdf", ".xacro", ".xml"):
        return _read_xml(file, tip, base, xacro_args or {})
    if suffix != ".toml":
        raise FileError("a model file must end in .toml, .urdf or .xacro", file)
    _refuse_ends(tip, base)
    from armqp.arms._model_file import read_model_file

    return read_model_file(file)


def _refuse_xacro_args(xacro_args: dict[str, Any] | None) -> None:
    if xacro_args:
        raise InputError("xacro_args has no meaning for a model that is not a .xacro file")


def _refuse_ends(tip: str | None, base: str | None) -> None:
    if tip is not None or base is not None:
        raise InputError("tip and base pick a chain out of a URDF; this model has only one")


def _read_xml(file: Path, tip: str | None, base: str | None, xacro_args: dict[str, Any]) -> Arm:
    from armqp.arms._urdf import read_urdf
    from armqp.arms._xacro import expand_xacro, uses_xacro
    from armqp.files._text import read_text
    from armqp.files._xml import MAX_MEGABYTES, parse_xml

    source: object = file
    robot = parse_xml(read_text(file, MAX_MEGABYTES), source)
    if file.suffix.lower() == ".xacro":
        source = f"{file} (as xacro expands it)"
        robot = parse_xml(expand_xacro(file, xacro_args), source)
    elif (macro := uses_xacro(robot)) is not None:
        raise FileError("this file uses xacro, so its name must end in .xacro", file, macro.line)
    return read_urdf(robot, source, file, tip, base)


def planar_arm(lengths: ArrayLike) -> Arm:
    """Links of these lengths on joints about z, lying along x at q = 0, without limits."""
    links = as_array("lengths", lengths)
    if links.ndim != 1 or links.size == 0:
        raise InputError(f"lengths must be a list of link lengths, but has shape {links.shape}")
    refuse_where("lengths", links, ~(np.isfinite(links) & (links > 0)), "must be positive")
    builder = ChainBuilder()
    for j, length in enumerate(links):
        builder.joint(f"joint{j + 1}", prismatic=False)
        builder.fixed(shift(length * X))
    # A quarter circle keeps the home pose clear of the singular straight one.
    return builder.arm(f"planar{len(links)}", np.full(len(links), np.pi / 2 / len(links)))

"""The ways to get an Arm. Readers are imported when needed, which keeps `import armqp` quick."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import as_array, as_list, refuse_where
from armqp._errors import FileError, InputError
from armqp.arms._arm import Arm
from armqp.arms._builder import ChainBuilder, X, shift
from armqp.arms._toolbox import is_toolbox_robot, read_toolbox_robot
from armqp.files._shipped import locate


def load_arm(
    source: str | os.PathLike[str] | object,
    tip: str | Sequence[str] | None = None,
    base: str | None = None,
    *,
    xacro_args: dict[str, Any] | None = None,
    soft_limits: bool = True,
    collisions: bool = False,
    srdf: str | os.PathLike[str] | None = None,
) -> Arm:
    """A shipped model by name, a .toml, URDF, xacro or MJCF file, or a roboticstoolbox robot.

    tip, base: the links at the ends of a chain in a tree. Several tips give all their chains.
    soft_limits: whether a URDF's <safety_controller> narrows the range.
    collisions: cover the file's collision geometry with capsules. Only this needs the meshes.
    srdf: a file that says which pairs of links may touch.
    """
    tips = _tip_names(tip)
    if srdf is not None and not collisions:
        raise InputError("srdf has no meaning without collisions=True")
    file = None if is_toolbox_robot(source) or isinstance(source, Arm) else locate("model", source)
    suffix = file.suffix.lower() if file else ""
    if xacro_args and suffix != ".xacro":
        raise InputError("xacro_args has no meaning for a model that is not a .xacro file")
    if file and suffix in (".urdf", ".xacro", ".xml"):
        from armqp.arms._robot_file import RobotFile

        robot = RobotFile(file, tips, base, xacro_args, soft_limits, collisions)
        return robot.arm_with_shapes(srdf) if collisions else robot.arm
    if is_toolbox_robot(source):
        arm = read_toolbox_robot(source, tips, base)
    else:
        arm = source if isinstance(source, Arm) else _read_toml(file or Path())
        if base is not None or tips not in ([], list(arm.tips)):
            raise InputError("tip and base pick a chain out of a URDF; this model has only one")
    if srdf is not None or (collisions and arm._shapes is None):
        raise InputError("collisions and srdf need a URDF or MJCF file. Here, use link_radius")
    return arm


def _read_toml(file: Path) -> Arm:
    from armqp.arms._model_file import read_model_file

    if file.suffix.lower() != ".toml":
        raise FileError("a model file must end in .toml, .urdf, .xacro or .xml", file)
    return read_model_file(file)


def _tip_names(tip: Any) -> list[str]:
    # The toolbox takes a link for its name.
    tips = [getattr(one, "name", one) for one in as_list(tip)]
    if not all(isinstance(one, str) for one in tips) or (tip is not None and not tips):
        raise InputError(f"tip must be a link's name or a list of them, not {tip!r:.60}")
    if len(set(tips)) < len(tips):
        raise InputError(f"tip names a link twice: {', '.join(tips)}")
    return tips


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

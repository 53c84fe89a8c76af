"""Getting an Arm. Readers are imported when needed, which keeps `import armqp` quick."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Mapping, Sequence
from os.path import expanduser
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from armqp._checks import as_file, as_list
from armqp._errors import FileError, InputError, ModelWarning, unknown_name, warn
from armqp.arms._arm import Arm, joint_table, with_shapes
from armqp.arms._assumed import assumed_joints, with_assumed_limits, without_assumed_limits
from armqp.arms._limits import PLACEHOLDER, SLIDING_SPEED
from armqp.arms._shapes import UnreadShapes
from armqp.arms.readers._toolbox import is_toolbox_robot, read_toolbox_robot
from armqp.files._shipped import locate

if TYPE_CHECKING:
    from armqp.arms.readers._srdf import Srdf

ROBOT_FILES = (".urdf", ".xacro", ".xml")


def load_arm(
    source: str | os.PathLike[str] | object,
    tip: str | Sequence[str] | None = None,
    base: str | None = None,
    *,
    xacro_args: dict[str, Any] | None = None,
    soft_limits: bool = True,
    collisions: bool = False,
    srdf: str | os.PathLike[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    packages: Mapping[str, str | os.PathLike[str]] | None = None,
    limits: str | os.PathLike[str] | None = None,
) -> Arm:
    """Read an arm.

    Args:
        source: A shipped model's name, a URDF, xacro, MJCF or TOML file, or a roboticstoolbox
            robot.
        tip: The link at the end of the chain. Several tips give all their chains.
        base: The link that poses are given in. The default is the root.
        xacro_args: The arguments of a xacro file, and of an SRDF that is one.
        soft_limits: Whether to keep the limits that the robot's controller adds to those of its
            joints: soft limits, ros2_control's, Franka's, and an MJCF's servos' and tendons'.
        collisions: Read the collision geometry now, so that the arm is kept clear of itself even
            without obstacles. Otherwise it is read when a controller first needs it.
        srdf: An SRDF file. Its group states become `arm.poses`, and it says which pairs of links
            may touch.
        fixed: Where joints off the chains stand. Their mimics follow. Fingers that it does not
            name are covered over their whole travel.
        packages: The folder of each ROS package that is not found by itself.
        limits: A MoveIt joint_limits.yaml, whose limits replace those of `source`.
    """
    tips, folders = _tip_names(tip), _package_folders(packages)
    srdf_file = None if srdf is None else as_file("srdf", srdf)
    limits_file = None if limits is None else as_file("limits", limits)
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed must map the names of joints to positions, not {fixed!r:.60}")
    file = None if is_toolbox_robot(source) or isinstance(source, Arm) else locate("model", source)
    suffix, robot = file.suffix.lower() if file else "", None
    if xacro_args and ".xacro" not in (suffix, srdf_file and srdf_file.suffix.lower()):
        raise InputError("xacro_args has no meaning for a model that is not a .xacro file")
    if file and suffix in ROBOT_FILES:
        from armqp.arms.readers._robot_file import RobotFile

        robot = RobotFile(file, tips, base, xacro_args, soft_limits, collisions, fixed, folders)
        arm = robot.arm
    elif fixed or packages:
        raise InputError(
            f"{'fixed' if fixed else 'packages'} needs a URDF, xacro or MJCF file. "
            "A model file, a run folder or an Arm holds shapes that are already in place"
        )
    elif is_toolbox_robot(source):
        arm = read_toolbox_robot(source, tips, base)
    else:
        arm = source if isinstance(source, Arm) else _read_toml(file or Path())
        origin = Path(arm.source["file"] if file and arm.source else "")
        if origin.suffix.lower() in ROBOT_FILES and not (arm.shapes or arm.unread_shapes):
            read = functools.partial(_read_from_source, arm)
            arm = dataclasses.replace(arm, unread_shapes=UnreadShapes(read))
        if base is not None or tips not in ([], list(arm.tips)):
            raise InputError("tip and base pick a chain out of a URDF; this model has only one")
    if collisions and robot is None and (srdf_file or not (arm.shapes or arm.unread_shapes)):
        raise InputError(
            "collisions and srdf need a URDF or MJCF file. Here, use link_radius with "
            "self_collision"
        )
    semantics = None
    if srdf_file:
        from armqp.arms.readers._srdf import Srdf

        semantics = Srdf(srdf_file, xacro_args or {}, folders)
    declared = sorted({name for one in (robot, semantics) if one for name in one.xacro_names})
    for name in xacro_args or {}:  # A misspelt one would give the default robot.
        if not declared:
            raise InputError(f"xacro_args gives {name!r}, but the file has no arguments")
        if name not in declared:
            raise InputError("xacro_args: " + unknown_name("argument", name, declared))
    if collisions and robot:
        from armqp.geometry._robot import arm_with_shapes

        arm = arm_with_shapes(robot, semantics)
    elif collisions:
        arm = with_shapes(arm)
    elif robot:
        read = functools.partial(_read_again, arm, soft_limits, semantics)
        arm = dataclasses.replace(arm, unread_shapes=UnreadShapes(read))
    assumed = None if robot else arm.assumed_limits
    if robot:
        arm = arm.with_limits(qd_max=np.where(arm.qd_max < PLACEHOLDER, arm.qd_max, np.inf))
    if limits_file:
        from armqp.arms.readers._joint_limits import with_limits_from

        known, followers = (robot.reader.joint_names, robot.reader.followers) if robot else ([], {})
        arm = without_assumed_limits(arm)
        arm = with_limits_from(limits_file, arm, known, followers, soft_limits)
    if robot or (limits_file and assumed):
        arm = with_assumed_limits(arm, assumed)
    if robot and (joints := assumed_joints(arm, "qd_max")):
        warn(
            f"{file}: the velocity limit is missing or zero for {', '.join(joints)}, or is 100 or "
            f"more. armqp assumes pi rad/s, or {SLIDING_SPEED} m/s. Give the maker's as qd_max"
        )
    if semantics:
        if not (poses := semantics.poses(arm)) and not robot:
            warn(f"{srdf_file} has no effect: it has no pose of this arm")
        arm = dataclasses.replace(arm, named_poses=arm.named_poses | poses)
    return arm


def reload_arm(source: Mapping[str, Any], collisions: bool = False) -> Arm:
    """From an arm's `source`. The file's warnings were given when it was first loaded."""
    options = dict(source)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        return load_arm(options.pop("file"), options.pop("tips"), **options, collisions=collisions)


def _read_again(arm: Arm, soft_limits: bool, srdf: "Srdf | None") -> Arm:
    """With its shapes."""
    from armqp.arms.readers._robot_file import RobotFile
    from armqp.geometry._robot import arm_with_shapes

    assert arm.source
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # as they were given
        robot = RobotFile(**arm.source, soft_limits=soft_limits, needs_meshes=True)
    if not np.array_equal(joint_table(robot.arm), joint_table(arm)):
        raise FileError("it has changed since this arm was read from it. Load it again", robot.file)
    return arm_with_shapes(robot, srdf)


def _read_from_source(saved: Arm) -> Arm:
    """The shapes of the robot file behind a run folder's model, with the same base and tools."""
    assert saved.source
    arm = reload_arm(saved.source, collisions=True)
    if base := saved.mobile_base:
        arm = arm.with_mobile_base(**base._asdict())
    now, before = (joint_table(one)[: len(saved.joints)].view(float) for one in (arm, saved))
    if arm.n != saved.n or len(now) != len(before) or not np.allclose(now, before):
        raise FileError(
            "it has changed since this model was made from it", Path(saved.source["file"])
        )
    for tip in arm.tips:
        tool = np.linalg.inv(arm.frames[tip].offset) @ saved.frames[tip].offset
        arm = arm if np.allclose(tool, np.eye(4)) else arm.with_tool(tool, tip)
    return arm


def _read_toml(file: Path) -> Arm:
    from armqp.arms.readers._model_file import read_model_file

    if file.suffix.lower() != ".toml":
        raise FileError("a model file must end in .toml, .urdf, .xacro or .xml", file)
    return read_model_file(file)


def _package_folders(packages: Any) -> dict[str, str]:
    if not isinstance(packages, Mapping | None):
        raise InputError(
            f"packages must map the names of packages to folders, not {packages!r:.60}"
        )
    folders = {}
    for name, folder in (packages or {}).items():
        if not isinstance(folder, str | os.PathLike) or not os.path.isdir(expanduser(folder)):
            raise InputError(f"packages: {folder!s:.200}, given for {name}, is not a folder")
        folders[str(name)] = os.path.abspath(expanduser(folder))
    return folders


def _tip_names(tip: Any) -> list[str]:
    # The toolbox takes a link for its name.
    tips = [getattr(one, "name", one) for one in as_list(tip)]
    if not all(isinstance(one, str) for one in tips) or (tip is not None and not tips):
        raise InputError(f"tip must be a link's name or a list of them, not {tip!r:.60}")
    if len(set(tips)) < len(tips):
        raise InputError(f"tip names a link twice: {', '.join(tips)}")
    return tips

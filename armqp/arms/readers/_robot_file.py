"""A URDF, xacro or MJCF file: its Arm, and the links off that arm's chains."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from armqp._errors import FileError
from armqp.arms.readers._franka import with_fr3_curves
from armqp.arms.readers._link_tree import LinkTree
from armqp.arms.readers._mjcf import Mjcf
from armqp.arms.readers._off_chain import AllLinks, place_links
from armqp.arms.readers._urdf import Urdf
from armqp.arms.readers._xacro import read_robot_xml


class RobotFile:
    def __init__(
        self,
        file: str | os.PathLike[str],
        tips: Sequence[str],
        base: str | None = None,
        xacro_args: dict[str, Any] | None = None,
        soft_limits: bool = True,
        needs_meshes: bool = False,
        fixed: Mapping[str, float] | None = None,
        packages: Mapping[str, str] | None = None,
    ) -> None:
        self.file, self.fixed, self.packages = Path(file), dict(fixed or {}), dict(packages or {})
        try:
            self.reader = self._read(self.file, xacro_args or {}, needs_meshes)
        except FileError:
            # What the file refers to may lie beside the link or beside the file itself.
            if not self.file.is_symlink():
                raise
            self.reader = self._read(self.file.resolve(), xacro_args or {}, needs_meshes)
        self.arm = self.reader.arm(tips, base, soft_limits)
        if soft_limits:
            self.arm = with_fr3_curves(self.arm)
        if self.fixed:
            self.all_links(with_followers=False)
        given = {
            "file": os.path.abspath(file),
            "tips": list(self.arm.tips),
            "base": base,
            "xacro_args": {name: str(value) for name, value in (xacro_args or {}).items()},
            "fixed": {name: float(q) for name, q in self.fixed.items()},
            "packages": self.packages,
        }
        self.arm = dataclasses.replace(self.arm, source={key: v for key, v in given.items() if v})

    def _read(self, file: Path, arguments: dict[str, Any], needs_meshes: bool) -> Mjcf | Urdf:
        robot, source, self.xacro_names = read_robot_xml(file, arguments, self.packages)
        if robot.tag == "mujoco":
            return Mjcf(file, needs_meshes)
        return Urdf(LinkTree(robot, source), self.file.stem)

    def all_links(self, with_followers: bool) -> AllLinks:
        branches = self.reader.branches()
        return place_links(self.arm, self.reader.frames, branches, self.fixed, with_followers)

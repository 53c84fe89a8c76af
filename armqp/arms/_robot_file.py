"""A URDF, xacro or MJCF file: its Arm and, when asked for, its geometry."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from armqp._errors import FileError, InputError
from armqp.arms._link_tree import LinkTree
from armqp.arms._mjcf import Mjcf
from armqp.arms._urdf import read_urdf
from armqp.arms._xacro import read_robot_xml

if TYPE_CHECKING:
    from armqp.arms._arm import Arm
    from armqp.arms._solids import Geometry


class RobotFile:
    def __init__(
        self,
        file: str | os.PathLike[str],
        tips: Sequence[str],
        base: str | None = None,
        xacro_args: dict[str, Any] | None = None,
        soft_limits: bool = True,
        needs_meshes: bool = False,
    ) -> None:
        self.file = Path(file)
        robot, source = read_robot_xml(self.file, xacro_args or {})
        self.reader: Mjcf | LinkTree
        if robot.tag == "mujoco":
            self.reader = Mjcf(self.file, needs_meshes)
            arm = self.reader.arm(tips, base)
        else:
            self.reader = LinkTree(robot, source)
            arm = read_urdf(self.reader, self.file.stem, tips, base, soft_limits)
        arguments = {name: str(value) for name, value in (xacro_args or {}).items()}
        given = {
            "file": os.path.abspath(file),
            "tips": list(arm.tips),
            "base": base,
            "xacro_args": arguments,
        }
        self.arm = dataclasses.replace(arm, _source={key: v for key, v in given.items() if v})

    def geometry(self, visual: bool) -> "Geometry":
        from armqp.arms._urdf_geometry import urdf_geometry

        if isinstance(self.reader, Mjcf):
            return self.reader.geometry(visual)
        return urdf_geometry(self.reader, self.file, self.arm, "visual" if visual else "collision")

    def arm_with_shapes(self, srdf: object) -> "Arm":
        from armqp.arms._shapes import shapes_from
        from armqp.arms._urdf_geometry import read_srdf

        geometry = self.geometry(visual=False)
        if not any(solid.frame.body >= 0 for solid in geometry.solids):
            raise FileError("no link that moves has collision geometry", self.file)
        if srdf is not None:
            if not isinstance(srdf, str | os.PathLike):
                raise InputError(f"srdf must be the path of a file, not {srdf!r:.60}")
            links = self.reader.names if isinstance(self.reader, Mjcf) else self.reader.links
            geometry.excluded.update(read_srdf(Path(srdf), set(links)))
        return dataclasses.replace(
            self.arm, _shapes=shapes_from(self.arm, geometry, srdf is not None)
        )

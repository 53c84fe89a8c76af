"""Arms from roboticstoolbox's DH and ETS robots."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError, warn
from armqp.arms._arm import Arm
from armqp.arms._builder import ChainBuilder
from armqp.arms._transforms import X, Y, Z, screw

# A planar robot's rotation names no axis.
AXES = {"x": X, "y": Y, "z": Z, "": Z}


def is_toolbox_robot(source: object) -> bool:
    """Told without importing the toolbox, which takes seconds."""
    return any(kind.__module__.startswith("roboticstoolbox") for kind in type(source).__mro__)


def read_toolbox_robot(robot: Any, tips: Sequence[str], base: str | None) -> Arm:
    import roboticstoolbox as rtb

    if isinstance(robot, rtb.ETS):
        robot = rtb.Robot(robot, name="ets")
    if not isinstance(robot, rtb.DHRobot | rtb.Robot | rtb.Robot2):
        raise InputError(f"a toolbox robot must be a DH or ETS robot, not {type(robot).__name__}")
    reader = _Reader(robot)
    if base is None:
        reader.builder.fixed(_spatial(robot.base.A))
    if isinstance(robot, rtb.DHRobot):
        if tips or base is not None:
            raise InputError("a DH robot has one chain, so it takes no tip or base")
        reader.add_dh_links()
    else:
        reader.add_chains(tips, base)
    order = sorted(reader.indices, key=reader.indices.__getitem__)
    poses = _poses(robot, [reader.indices[name] for name in order])
    if joints := ", ".join(reader.without_speed):
        warn(
            f"{robot.name}: the velocity limit is missing or zero for {joints}. "
            "armqp treats it as unlimited: set qd_max before you drive a real arm"
        )
    arm = reader.builder.arm(robot.name, poses.get("qn", poses.get("qr")), tips, order)
    return dataclasses.replace(arm, named_poses=poses)


class _Reader:
    def __init__(self, robot: Any) -> None:
        self.robot, self.builder = robot, ChainBuilder()
        self.indices: dict[str, float] = {}
        """Each joint's place in the toolbox's q. A gripper's joints have none, and go last."""
        self.without_speed: list[str] = []

    def add_dh_links(self) -> None:
        """From the parameters, since a link's ETS misses changes to them."""
        for index, link in enumerate(self.robot.links):
            d, theta = (link.offset, link.theta) if link.isprismatic else (link.d, link.offset)
            along_x, along_z = screw(X, link.a, link.alpha), screw(Z, d, theta)
            self.builder.fixed(*([along_x, along_z] if link.mdh else []))
            self._add_joint(link, index, bool(link.isprismatic), -Z if link.isflip else Z)
            self.builder.fixed(*([] if link.mdh else [along_z, along_x]))
        self.builder.fixed(self.robot.tool.A)

    def add_chains(self, tips: Sequence[str], base: str | None) -> None:
        robot, builder = self.robot, self.builder
        start, after = builder.here, {}
        for tip in list[str | None](tips) or [None]:
            try:
                steps = list(robot.ets(start=base, end=tip))
                links = _links_between(robot, base, tip)
            except (ValueError, KeyError) as error:
                raise InputError(f"no chain from base {base!r} to tip {tip!r}: {error}") from None
            builder.here = start
            for step in steps:
                builder.fixed(_spatial(step.A(0.0) if step.isjoint else step.A()))
                if not step.isjoint:
                    continue
                # Chains may share joints.
                if id(link := links.pop(0)) not in after:
                    kind = step.kind if hasattr(step, "kind") else step.axis
                    index = step.jindex if any(link is one for one in robot.links) else math.inf
                    axis = AXES[kind[1:]] * (-1 if step.isflip else 1)
                    self._add_joint(link, index, kind[0] == "t", axis)
                    after[id(link)] = builder.here
                builder.here = after[id(link)]
            builder.fixed(_spatial(robot.tool.A))
            if tip is not None:
                builder.mark(tip)

    def _add_joint(self, link: Any, index: float, prismatic: bool, axis: Array) -> None:
        name = link.name if link.name and link.name not in self.indices else None
        name = name or f"joint{len(self.indices) + 1}"
        self.indices[name] = index
        limits: dict[str, float] = {}
        span, speed = link.qlim, getattr(link, "qdlim", None)
        if span is not None and span[0] < span[1]:
            limits |= {"q_min": float(span[0]), "q_max": float(span[1])}
        speeds = getattr(self.robot, "qdlim", None)
        if not speed and speeds is not None and index < len(speeds):
            speed = speeds[index]
        if speed is not None and speed > 0:
            limits["qd_max"] = float(speed)
        elif speed is not None:
            self.without_speed.append(name)
        self.builder.joint(name, prismatic, axis, **limits)


def _links_between(robot: Any, base: str | None, tip: str | None) -> list[Any]:
    """Those with a joint, in the order in which `robot.ets` crosses them."""
    end, start, _ = robot._get_limit_links(end=tip, start=base)
    up, down = _ancestry(start), _ancestry(end)
    shared = [link for link in up if any(link is other for other in down)]
    up, down = up[: len(up) - len(shared)], down[: len(down) - len(shared)]
    return [link for link in (up or [start]) + down[::-1] if link.isjoint]


def _ancestry(link: Any) -> list[Any]:
    return [] if link is None else [link, *_ancestry(link.parent)]


def _spatial(pose: Array) -> Array:
    """A planar robot's 3x3 poses go into the xy plane."""
    places = [0, 1, 3] if len(pose) == 3 else [0, 1, 2, 3]
    lifted = np.eye(4)
    lifted[np.ix_(places, places)] = pose
    return lifted


def _poses(robot: Any, indices: list[float]) -> dict[str, Array]:
    return {
        name: np.array([pose[int(index)] for index in indices], dtype=np.float64)
        for name, pose in robot.configs.items()
        if pose is not None and len(pose) > max(indices, default=0)
    }

"""Arms from roboticstoolbox's DH and ETS robots."""

from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import Arm
from armqp.arms._builder import ChainBuilder, X, Y, Z

AXES = {"x": X, "y": Y, "z": Z}


def is_toolbox_robot(source: object) -> bool:
    """Told without importing the toolbox, which takes seconds."""
    return any(kind.__module__.startswith("roboticstoolbox") for kind in type(source).__mro__)


def read_toolbox_robot(robot: Any, tip: str | None, base: str | None) -> Arm:
    import roboticstoolbox as rtb

    if isinstance(robot, rtb.ETS):
        robot = rtb.Robot(robot, name="ets")
    if not isinstance(robot, rtb.Robot | rtb.DHRobot):
        raise InputError(
            f"a toolbox robot must be a 3-D DH or ETS robot, not {type(robot).__name__}"
        )
    builder = ChainBuilder()
    if base is None:
        builder.fixed(robot.base.A)
    if isinstance(robot, rtb.DHRobot):
        if tip is not None or base is not None:
            raise InputError("a DH robot has one chain, so it takes no tip or base")
        steps = [step for link in robot.links for step in link.ets] + [rtb.ET.SE3(robot.tool.A)]
        links = list(robot.links)
        indices = list(range(robot.n))
    else:
        try:
            steps = list(robot.ets(start=base, end=tip))
        except (ValueError, KeyError) as error:
            raise InputError(f"no chain from base {base!r} to tip {tip!r}: {error}") from None
        steps.append(rtb.ET.SE3(robot.tool.A))
        indices = [step.jindex for step in steps if step.isjoint]
        by_index = {link.jindex: link for link in robot.links if link.isjoint}
        links = [by_index.get(index) for index in indices]
    speeds = getattr(robot, "qdlim", None)
    moving = iter(zip(indices, links, strict=True))
    names: set[str] = set()
    for step in steps:
        if not step.isjoint:
            builder.fixed(np.asarray(step.A(), dtype=float))
            continue
        index, link = next(moving)
        name = getattr(link, "name", None)
        name = name if name and name not in names else f"joint{len(names) + 1}"
        names.add(name)
        kind = step.kind if hasattr(step, "kind") else step.axis
        axis = AXES[kind[1]] * (-1 if step.isflip else 1)
        builder.fixed(np.asarray(step.A(0.0), dtype=float))
        speed = speeds[index] if speeds is not None and index < len(speeds) else None
        builder.joint(name, kind[0] == "t", axis, **_limits(link, speed))
    return builder.arm(robot.name, _home(robot, indices))


def _limits(link: Any, speed: float | None) -> dict[str, float]:
    limits: dict[str, float] = {}
    span = getattr(link, "qlim", None)
    if span is not None and span[0] < span[1]:
        limits |= {"q_min": float(span[0]), "q_max": float(span[1])}
    speed = getattr(link, "qdlim", None) or speed
    return limits | ({"qd_max": float(speed)} if speed is not None and speed > 0 else {})


def _home(robot: Any, indices: list[int]) -> Array | None:
    for name in ("qn", "qr"):
        pose = robot.configs.get(name)
        if pose is not None and len(pose) > max(indices, default=0):
            return np.asarray(pose, dtype=float)[indices]
    return None

"""Arms from roboticstoolbox's DH and ETS robots."""

from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms._arm import Arm
from armqp.arms._builder import ChainBuilder, X, Y, Z

# A planar robot's rotation names no axis.
AXES = {"x": X, "y": Y, "z": Z, "": Z}


def is_toolbox_robot(source: object) -> bool:
    """Told without importing the toolbox, which takes seconds."""
    return any(kind.__module__.startswith("roboticstoolbox") for kind in type(source).__mro__)


def read_toolbox_robot(robot: Any, tip: str | None, base: str | None) -> Arm:
    import roboticstoolbox as rtb

    if isinstance(robot, rtb.ETS):
        robot = rtb.Robot(robot, name="ets")
    if isinstance(robot, rtb.DHRobot):
        if tip is not None or base is not None:
            raise InputError("a DH robot has one chain, so it takes no tip or base")
        steps = [step for link in robot.links for step in link.ets]
        indices, links = list(range(robot.n)), dict(enumerate(robot.links))
    elif isinstance(robot, rtb.Robot | rtb.Robot2):
        try:
            steps = list(robot.ets(start=base, end=tip))
        except (ValueError, KeyError) as error:
            raise InputError(f"no chain from base {base!r} to tip {tip!r}: {error}") from None
        indices = [step.jindex for step in steps if step.isjoint]
        links = {link.jindex: link for link in robot.links if link.isjoint}
    else:
        raise InputError(f"a toolbox robot must be a DH or ETS robot, not {type(robot).__name__}")

    builder, remaining = ChainBuilder(), iter(indices)
    names: set[str] = set()
    if base is None:
        builder.fixed(_spatial(robot.base.A))
    for step in steps:
        builder.fixed(_spatial(step.A(0.0) if step.isjoint else step.A()))
        if step.isjoint:
            index = next(remaining)
            name = getattr(links.get(index), "name", None)
            name = name if name and name not in names else f"joint{len(names) + 1}"
            names.add(name)
            kind = step.kind if hasattr(step, "kind") else step.axis
            axis = AXES[kind[1:]] * (-1 if step.isflip else 1)
            builder.joint(name, kind[0] == "t", axis, **_limits(robot, links.get(index), index))
    builder.fixed(_spatial(robot.tool.A))
    return builder.arm(robot.name, _home(robot, indices))


def _spatial(pose: Array) -> Array:
    """A planar robot's 3x3 poses go into the xy plane."""
    places = [0, 1, 3] if len(pose) == 3 else [0, 1, 2, 3]
    lifted = np.eye(4)
    lifted[np.ix_(places, places)] = pose
    return lifted


def _limits(robot: Any, link: Any, index: int) -> dict[str, float]:
    limits: dict[str, float] = {}
    span, speed = getattr(link, "qlim", None), getattr(link, "qdlim", None)
    if span is not None and span[0] < span[1]:
        limits |= {"q_min": float(span[0]), "q_max": float(span[1])}
    speeds = getattr(robot, "qdlim", None)
    if not speed and speeds is not None and index < len(speeds):
        speed = speeds[index]
    return limits | ({"qd_max": float(speed)} if speed is not None and speed > 0 else {})


def _home(robot: Any, indices: list[int]) -> Array | None:
    for name in ("qn", "qr"):
        pose = robot.configs.get(name)
        if pose is not None and len(pose) > max(indices, default=0):
            return np.asarray(pose, dtype=float)[indices]
    return None

"""Real-time redundancy resolution for robot arms.

The public interface is `__all__`, `armqp.qp.reference` and `armqp.control.reference`. The rest is
private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from armqp._errors import (
    FileError,
    GoalInContact,
    GoalOutOfReach,
    InputError,
    ModelWarning,
    PlanError,
    PlanTimeout,
    StartInContact,
)
from armqp._load import load_arm
from armqp.arms._arm import Arm
from armqp.arms._builder import planar_arm
from armqp.control._controller import Controller
from armqp.control._joint_task import JointTask
from armqp.control._look_at import LookAt
from armqp.control._objectives import (
    BiCriteria,
    DriftFree,
    JointCentering,
    LeastVelocity,
    Manipulability,
    Posture,
)
from armqp.control._obstacles import Box, Capsule, Cylinder, Plane, Sphere
from armqp.control._row_task import RowTask
from armqp.control._stream import Stream
from armqp.control._task import Task
from armqp.control._tick_qp import TickQP
from armqp.core._native import Command, IKResult, Result, solve
from armqp.core._status import CommandStatus, Status
from armqp.qp._qpsolvers import register_qpsolvers
from armqp.qp._solver import Solver

if TYPE_CHECKING:
    from armqp._run import Run, load_run, simulate
    from armqp.paths._path import Path
    from armqp.planning._motion import Motion
    from armqp.planning._plan import plan
    from armqp.planning._retime import retime
    from armqp.recordings._load_path import load_path
    from armqp.sim._scenario import Scenario, load_scenario

__version__ = "0.1.0"
__all__ = [
    "Arm", "BiCriteria", "Box", "Capsule", "Command", "CommandStatus", "Controller", "Cylinder",
    "DriftFree", "FileError", "GoalInContact", "GoalOutOfReach", "IKResult", "InputError",
    "JointCentering", "JointTask", "LeastVelocity", "LookAt", "Manipulability", "ModelWarning",
    "Motion", "Path", "PlanError", "PlanTimeout", "Plane", "Posture", "Result", "RowTask", "Run",
    "Scenario", "Solver", "Sphere", "StartInContact", "Status", "Stream", "Task", "TickQP",
    "load_arm", "load_path", "load_run", "load_scenario", "plan", "planar_arm",
    "register_qpsolvers", "retime", "simulate", "solve",
]  # fmt: skip

# Simulation needs SciPy and pydantic, which a control loop should not wait for.
_LAZY = {
    "Run": "_run",
    "load_run": "_run",
    "simulate": "_run",
    "Path": "paths._path",
    "Scenario": "sim._scenario",
    "load_scenario": "sim._scenario",
    "Motion": "planning._motion",
    "plan": "planning._plan",
    "retime": "planning._retime",
    "load_path": "recordings._load_path",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module 'armqp' has no attribute {name!r}")
        return getattr(importlib.import_module(f"armqp.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

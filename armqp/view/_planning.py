"""The live view's button that plans a way to the handles, and the motion that it starts."""

import copy
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.control._controller import Controller
from armqp.control._joint_task import JointTask
from armqp.control._obstacles import Obstacle
from armqp.sim._planned import as_goal, planned_motion
from armqp.sim._schema import PlanTable
from armqp.view._stage import VIOLET

TRAIL_POINTS = 100


class Planning:
    """The arm first comes to rest, since a plan starts from there."""

    def __init__(self, server: Any, table: PlanTable | None) -> None:
        self._scene, self._table = server.scene, table or PlanTable()
        self.button = server.gui.add_button("Plan to the handle")
        self.button.on_click(self.ask)
        self._trail: Any = None
        self.motion: Any = None
        self._attempts = 0
        self.cancel()

    def ask(self, _: Any = None) -> None:
        # Callbacks come on other threads, and a controller belongs to one.
        self._asked = True

    def cancel(self) -> None:
        self._asked, self.motion, self._time, self.news = False, None, 0.0, ""
        if self._trail is not None:
            self._trail.remove()
            self._trail = None

    def step(
        self, controller: Controller, q: Array, qd: Array, targets: Any, extras: dict[str, Any]
    ) -> Any:
        """The command, or None while the tasks themselves are to be followed."""
        if self._asked and self.motion is None:
            if qd.any():
                return controller.stop(q)
            self._begin(controller, q, targets)
        if (motion := self.motion) is None:
            return None
        ahead = self._time + controller.dt / 2
        command = self._follower.step(q, [motion.q(self._time)], [motion.qd(ahead)], **extras)
        self._time += controller.dt
        if self._time > motion.duration + controller._setup["settings"]["limit_time"]:
            self.cancel()
            controller.reset(command.qd)
        return command

    def set_obstacles(self, obstacles: list[Obstacle]) -> None:
        if self.motion is not None:
            self._follower.set_obstacles(obstacles)

    def _begin(self, controller: Controller, q: Array, targets: Any) -> None:
        self.cancel()
        # Each press tries another way.
        table = self._table.model_copy(update={"seed": self._table.seed + self._attempts})
        self._attempts += 1
        try:
            motion = planned_motion(controller, q, as_goal(controller, targets), table)
        except InputError as error:
            self.news = str(error)
            return
        self._follower = copy.copy(controller)
        self._follower.set_tasks([JointTask()])
        self.motion, self.news = motion, f"a motion of {motion.duration:.2g} s"
        postures, arm = motion.q(np.linspace(0, motion.duration, TRAIL_POINTS)), controller.arm
        points = np.array([[arm.fk(one, tip)[:3, 3] for tip in arm.tips] for one in postures])
        segments = np.stack([points[:-1], points[1:]], axis=2).reshape(-1, 2, 3)
        self._trail = self._scene.add_line_segments(
            "/plan", segments.astype(np.float32), VIOLET, thickness=3, thickness_units="screen"
        )

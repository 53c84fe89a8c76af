"""The live view's button that plans a path to the handles, and the motion that it starts."""

import copy
from collections.abc import Iterator
from itertools import count, repeat
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError, approx
from armqp.control._controller import Controller
from armqp.control._joint_task import JointTask
from armqp.control._obstacles import Obstacle
from armqp.control._rollout import Tick, rollout
from armqp.sim._planned import as_goal, planned_motion
from armqp.sim._schema import PlanTable
from armqp.view._stage import VIOLET, add_lines, segments_of

TRAIL_POINTS = 100


class Planning:
    """The arm brakes first, since a plan starts from rest."""

    def __init__(self, server: Any, table: PlanTable | None) -> None:
        self._scene, self._table = server.scene, table or PlanTable()
        server.gui.add_button("Plan to the handle").on_click(self.ask)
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

    def ticks(
        self, controller: Controller, q: Array, qd: Array, targets: Any, extras: dict[str, Any]
    ) -> Iterator[Tick]:
        """What is left of the braking and the planned motion. A later call takes up from there."""
        if self._asked and self.motion is None:
            braking = rollout(controller, q, repeat(None))
            while qd.any():
                yield (tick := next(braking))
                q, qd = tick.next_q, tick.command.qd
            self._begin(controller, q, targets)
        if (motion := self.motion) is None:
            return
        dt, end = controller.dt, motion.duration + controller.setup.settings.limit_time
        positions = map(motion.q, count(self._time, dt))
        velocities = (motion.qd(time + dt / 2) for time in count(self._time, dt))
        following = rollout(self._follower, q, positions, velocities, **extras)
        while self.motion is not None:
            tick = next(following)
            self._time += dt
            if self._time > end:
                self.cancel()
                controller.reset(tick.command.qd)
            yield tick

    def set_obstacles(self, obstacles: list[Obstacle]) -> None:
        if self.motion is not None:
            self._follower.set_obstacles(obstacles)

    def _begin(self, controller: Controller, q: Array, targets: Any) -> None:
        self.cancel()
        # Each press tries another seed.
        table = self._table.model_copy(update={"seed": self._table.seed + self._attempts})
        self._attempts += 1
        try:
            motion = planned_motion(controller, q, as_goal(controller, targets), table)
        except InputError as error:
            self.news = str(error)
            return
        self._follower = copy.copy(controller)
        self._follower.set_tasks([JointTask()])
        self.motion, self.news = motion, f"a motion of {approx(motion.duration, 2)} s"
        postures, arm = motion.q(np.linspace(0, motion.duration, TRAIL_POINTS)), controller.arm
        trails = [np.array([arm.fk(one, tip)[:3, 3] for one in postures]) for tip in arm.tips]
        segments = np.vstack([segments_of(trail) for trail in trails])
        self._trail = add_lines(self._scene, "/plan", segments, VIOLET, 3)

"""A mobile base as stages of the tick. Its guide, which says where it should go, is the core's."""

import numpy as np
from numpy.linalg import norm

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.control.reference._inputs import Cost
from armqp.control.reference._kinds import FrameTask
from armqp.control.reference._motion import Motion
from armqp.control.reference._tasks import TaskList
from armqp.core._tables import GUIDE, table

ARRIVED = 1e-3  # a leader with a smaller error cannot be stalled
STALL_SHARE = 0.1  # it is stalled as far as it gets less than this share of its demand


class MobileBase:
    """The first three joints. It follows its leader, the first task that has an easy reach."""

    def __init__(self, m: Motion, cost: Cost, tasks: TaskList, controller: Controller) -> None:
        self._motion, self._cost, self._tasks, self._controller = m, cost, tasks, controller
        self._speed = self._stall = 0.0  # filtered

    def weighting_in_base_axes(self, W: Array) -> Array:
        if not self._motion.differential or W.ndim == 1:
            return W
        turn, sideways = np.eye(len(W)), np.arange(len(W)) == 1
        turn[:2, :2] = self._motion.heading
        return np.where(sideways ^ sideways[:, None], 0, turn.T @ W @ turn)

    def stopping_time(self) -> float:
        """The nominal velocity pulls against the leader, and the command is the small difference
        of the two. Both depend on the last command, so they see it filtered."""
        m, cost = self._motion, self._cost
        m.stiffness_share = np.where(m.of_base, cost.lightest * (cost.scale / m.unit) ** 2, 1)
        self._speed = m.filtered(self._speed, float(norm(m.qd[:2])))
        return m.filtered(m.stopping_time, m.braking_time(m.qd))

    def plan(self) -> None:
        """Sets the base's weights, and the leader's least time and direction of rotation."""
        tasks, far = self._tasks, self._controller.setup.task_tables.details["far"]
        leaders = (t for t in tasks.on if isinstance(t, FrameTask) and far[tasks.all.index(t)])
        self._leader = leader = next(leaders, None)
        self._asked = asked = table(GUIDE, 1, speed=self._speed, stall=self._stall)
        if leader:
            rows, asked["angle"] = len(leader.J), leader.angle
            asked["error"][0, :rows], asked["twist"][0, :rows] = leader.error, leader.twist
            leader.error = self._answer("error")[:rows]
            leader.least_time = float(self._answer("least_time"))
        if self._cost.is_vector:
            W = np.append(self._answer("weights"), self._cost.metric[3:])
            self._cost.set_weighting(self._motion, W)

    def guide(self) -> None:
        """Fills the nominal velocity, once the leader has its demand."""
        self._cost.nominal = None
        if self._leader:
            self._demand = self._asked["demand"][0, : len(self._leader.J)] = self._leader.demand
            self._cost.nominal = np.pad(self._answer("nominal"), (0, self._motion.n - 3))

    def _answer(self, column: str) -> Array:
        self._controller._guide(self._motion.q, self._motion.halfway, guide := self._asked.copy())
        return np.asarray(guide[0][column])

    def park(self, steady: Array) -> None:
        """Holds the joints still that no task calls for."""
        steady[:, :3] = np.where(self._answer("parked"), np.clip(0, *steady[:, :3]), steady[:, :3])

    def own_velocity(self, sent: Array) -> Array:
        if not self._motion.differential:
            return sent
        yaw = self._motion.q[2] + self._motion.dt / 2 * sent[2]
        return np.append([sent[:2] @ [np.cos(yaw), np.sin(yaw)], 0], sent[2:])

    def record(self, ideal: Array) -> None:
        """A differential base is stalled as far as the ideal command gives its leader nothing."""
        m, leader, stall = self._motion, self._leader, 0.0
        far_off = leader and norm(leader.error[: leader.linear_rows]) > ARRIVED * m.settings.length
        if m.differential and leader and far_off:
            asked, given = (norm(b * leader.per_unit) for b in (self._demand, leader.J @ ideal))
            stall = max(1 - given / asked / STALL_SHARE, 0) if asked else 0
        self._stall = m.filtered(self._stall, stall)

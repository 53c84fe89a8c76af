"""A mobile base as stages of the tick."""

import numpy as np

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.control.reference._guide import Guide
from armqp.control.reference._inputs import Cost
from armqp.control.reference._kinds import FrameTask, GazeTask
from armqp.control.reference._motion import Motion
from armqp.control.reference._tasks import TaskList


class MobileBase:
    """The first three joints. It follows its leader, the first task that has an easy reach."""

    def __init__(self, m: Motion, cost: Cost, tasks: TaskList, controller: Controller) -> None:
        self._motion, self._cost, self._tasks, self._controller = m, cost, tasks, controller
        self._guide = Guide(m)

    def weighting_in_base_axes(self, W: Array) -> Array:
        if not self._motion.differential or W.ndim == 1:
            return W
        turn, sideways = np.eye(len(W)), np.arange(len(W)) == 1
        turn[:2, :2] = self._motion.heading
        return np.where(sideways ^ sideways[:, None], 0, turn.T @ W @ turn)

    def weigh(self) -> None:
        """Scales each of its joints' braking time by its share of the joint-space stiffness."""
        m, cost = self._motion, self._cost
        m.stiffness_share = np.where(m.of_base, cost.lightest * (cost.scale / m.unit) ** 2, 1)

    def plan(self) -> None:
        """Sets the base's weights, and the leader's error and least time."""
        m, tasks, tables = self._motion, self._tasks, self._controller.setup.task_tables
        reaches = ((t, tables.details[tasks.all.index(t)]) for t in tasks.on)
        leaders = ((t, easy) for t, easy in reaches if isinstance(t, FrameTask) and easy["far"])
        self._leader = next(leaders, None)
        divisor = self._guide.plan(*self._leader) if self._leader else 1
        self._named = np.isin(range(3), [j for task in tasks.on for j in task.joints])
        self._named[2] |= self._named[0] and m.differential
        if self._cost.is_vector:
            # A joint that a task names gets the least weight.
            W = self._cost.metric
            own = np.where(self._named, (W * m.unit**2).min() / m.unit[:3] ** 2, W[:3] / divisor)
            self._cost.set_weighting(m, np.append(own, W[3:]))

    def guide(self, damping: float) -> None:
        """Fills the nominal velocity, once the leader has its demand. The slow-down mode slows it
        by the first level's damping, or more of that would let it drag the arm back."""
        self._cost.nominal = None
        if self._leader:
            nominal = self._guide.nominal_velocity(self._leader[0])
            if self._motion.settings.slow_down:
                nominal = nominal / (1 + damping * self._cost.heaviest / self._cost.lightest)
            self._cost.nominal = np.pad(nominal, (0, self._motion.n - 3))

    def park(self, steady: Array) -> None:
        """Holds the joints still that no task calls for. A pose in the world may need them all, and
        so may rows of unknown meaning. A direction needs only the yaw."""
        needed, rows = self._named.copy(), self._controller.setup.task_tables.tasks
        for task in self._tasks.on:
            if isinstance(task, FrameTask | GazeTask):
                row = rows[self._tasks.all.index(task)]
                in_world = min(row["body"], row["reference_body"]) < 0
                needed[0 if isinstance(task, FrameTask) else 2 :] |= in_world
            else:
                needed |= not task.joints
        steady[:, :3] = np.where(needed, steady[:, :3], np.clip(0, *steady[:, :3]))

    def own_velocity(self, sent: Array) -> Array:
        if not self._motion.differential:
            return sent
        yaw = self._motion.q[2] + self._motion.dt / 2 * sent[2]
        return np.append([sent[:2] @ [np.cos(yaw), np.sin(yaw)], 0], sent[2:])

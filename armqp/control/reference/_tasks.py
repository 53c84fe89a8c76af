"""The stages that turn a tick's targets into the levels' demand, and its objectives into a cost."""

import itertools
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp.control._setup import Setup
from armqp.control.reference._inputs import MISS_DAMPING, Cost, Level, Task, stacked
from armqp.control.reference._kinds import KINDS, FrameTask
from armqp.control.reference._motion import BRAKING, ROW_BRAKING, Motion, braking_speed, usage
from armqp.core._tables import Table

STEP_DAMPING = 0.05  # per unit of error, in the step that tells how far the joints go


class TaskList:
    """`all` is in the order of the targets. `on` has those that are switched on, by priority."""

    def __init__(self, m: Motion) -> None:
        self._motion = m
        self._resolved: object = None
        self.on: list[Task] = []

    def follow(self, setup: Setup) -> bool:
        """Takes the tasks that the controller now has. Returns whether they have changed."""
        if setup.tasks is not self._resolved:
            both = zip(setup.tasks, setup.task_tables.tasks, strict=True)
            self.all = [KINDS[task.kind](self._motion, row, task) for task, row in both]
            self._resolved = setup.tasks
        before = self.on
        self.on = sorted(itertools.compress(self.all, setup.enabled), key=lambda t: t.priority)
        if self.on != before:
            self.end_jog()
        return self.on != before

    @property
    def posed(self) -> list[FrameTask]:
        return [task for task in self.on if type(task) is FrameTask]

    def end_jog(self) -> None:
        for task in self.posed:
            task.strayed = 0.0

    def levels(self) -> list[Level]:
        return [Level(list(same)) for _, same in itertools.groupby(self.on, lambda t: t.priority)]

    def evaluate(self, targets: Any, twists: Any, box: Array) -> None:
        none = [None] * len(self.all)
        for task, target, twist in zip(self.all, targets or none, twists or none, strict=True):
            if task in self.on:
                task.evaluate(target, twist, box)
                task.demand, task.least_time = task.twist, 0

    def form_demand(self, cost: Cost) -> None:
        """twist + gain * error, at a gain from which the joints can brake before the target."""
        m, levels = self._motion, self.levels()
        for index, level in enumerate(levels):
            above = stacked(levels[: index + 1])
            error = np.pad(level.error, (len(above.error) - len(level.error), 0))
            damping = STEP_DAMPING * (level.norm(level.error) + 1e-14) / above.per_unit**2
            step = (
                cost.inverse(above.J, damping / cost.lightest) @ error if error.any() else m.qd * 0
            )
            step = error @ above.J if above.straight else step  # joints alone: their own error
            square = usage(step, m.qdd_max) / BRAKING
            cube = usage(step, m.qddd_max) / ROW_BRAKING * (2 if m.settings.slow_down else 1)
            cube += 2 * m.jerk_limited * m.lag**3
            for task in level.tasks:
                gain = task.tick_gain
                if (excess := square * gain**2) > 1:
                    gain *= np.sqrt(2 * excess - 1) / excess
                gain /= np.cbrt(1 + cube * gain**3)
                gain /= max(gain * max(task.least_time, m.loop_time), 1)
                task.demand = task.twist + gain * task.error

    def drop_unreachable(self, cost: Cost) -> None:
        """The slow-down mode would wait for ever for what too few joints can never give."""
        for task in self.on if self._motion.settings.slow_down else ():
            if task.priority == self.on[0].priority and task.rank < len(task.J):
                inverse = cost.inverse(task.J, MISS_DAMPING / (cost.heaviest * task.weight))
                task.demand = task.J @ inverse @ task.demand

    def fill_cost(self, cost: Cost, attractors: Table, linear: Array | None) -> None:
        """The linear term, from the objectives."""
        m = self._motion
        if m.first_tick:
            self._start = m.q  # where drift-free returns to
        cost.linear, cost.rate = np.zeros(m.n) if linear is None else m.in_base_axes(linear), 0.0
        braking = BRAKING * m.qdd_max, BRAKING * m.qddd_max
        for share, toward_start, goal, gain in attractors:
            error = (self._start if toward_start else goal) - m.q
            cost.pull_toward(share * braking_speed(error, 1 / (gain + 1e-100), *braking))
            cost.rate = max(cost.rate, gain.max())
        for task in self.on:
            if m.settings.manipulability_gain and isinstance(task, FrameTask):
                slope = task.manipulability_slope()
                # Its curvature is about |slope|^2, plus 1 for each joint of the chain.
                square = np.linalg.norm(slope * m.unit) ** 2
                gain = m.settings.manipulability_gain
                cost.linear = cost.linear - gain * cost.lightest * slope
                cost.rate += gain * (square + task.J_of_all.any(axis=0).sum() + m.differential)
        if cost.nominal is not None:
            cost.pull_toward(cost.nominal)
        cost.plain = cost.is_vector and linear is None and not (cost.rate or cost.peak_weight)

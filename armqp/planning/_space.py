"""The space that a plan is searched in: the free joints, counted in radians or arm lengths."""

import copy
import random

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import is_differential, joint_units
from armqp.control._controller import Controller
from armqp.core._native import RouteCore

# In radians or arm lengths: near a position limit, and too short a segment to have a direction.
AT_RANGE_END, LEAST_SEGMENT = 0.02, 1e-8


class Space:
    """It works on a copy of the controller, so the original may tick or change meanwhile."""

    def __init__(self, controller: Controller, start: Array, seed: int) -> None:
        arm, setup, self.controller = controller.arm, controller.setup, copy.copy(controller)
        if is_differential(arm):
            # A straight line in joint space would make such a base slip sideways.
            self.controller.reconfigure(setup := setup.with_locked([0, 1]))
        self.start, self.units, self._random = start, joint_units(arm), random.Random(seed)
        self.length, self.limit_time = setup.settings.length, setup.settings.limit_time
        self.free = np.flatnonzero(setup.free * (arm.q_max > arm.q_min))
        self.route = RouteCore(self.controller, start, self.free, self.units[self.free])

    def draw(self) -> int:
        """The plan's next random number, which is never zero."""
        return self._random.randrange(1, 2**31)

    def state(self, q: Array) -> list[float]:
        state: list[float] = (q / self.units)[self.free].tolist()
        return state

    def postures(self, states: list[list[float]]) -> Array:
        q, arm = np.tile(self.start, (len(states), 1)), self.controller.arm
        q[:, self.free] = states * self.units[self.free]
        return q.clip(arm.q_min, arm.q_max)

    def is_clear(self, q: Array) -> bool:
        return self.route.state_is_clear(self.state(q))

    def distances(self, first: Array, others: Array) -> Array:
        return np.asarray(np.linalg.norm((others - first) / self.units, axis=-1))

    def nearest_first(self, postures: Array) -> Array:
        """Sorted, and without duplicates. IK often ends on a joint's limit, from where the arm is
        less free to go on, so such a posture's distance counts double."""
        arm, distances = self.controller.arm, self.distances(self.start, postures)
        to_limit = np.minimum(arm.q_max - postures, postures - arm.q_min) / self.units
        distances *= 1 + (to_limit[:, self.free] < AT_RANGE_END).any(axis=1)
        return postures[np.unique(distances.round(4), return_index=True)[1]]

    def bounds(self, goals: Array, wider: float = 1.0) -> tuple[list[float], list[float]]:
        """The box to sample in. An unlimited joint may go past the start and the goals: by a turn
        if it is revolute, or by `wider` x (2 arm lengths + their spread) if it is prismatic."""
        arm, ends = self.controller.arm, np.vstack([self.start, goals])
        spread = np.ptp(ends / self.units, axis=0)[list(arm.prismatic)].max(initial=0)
        beyond = self.units * np.where(arm.prismatic, wider * (2 + spread), 2 * np.pi)
        low, high = ends.min(axis=0) - beyond, ends.max(axis=0) + beyond
        # Vendors write ranges like 999999 for "none".
        endless = ~(arm.q_max - arm.q_min < 1e5)
        return (
            self.state(np.maximum(arm.q_min, np.where(endless, low, -np.inf))),
            self.state(np.minimum(arm.q_max, np.where(endless, high, np.inf))),
        )

"""How near a posture is to a singular one."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import joint_units
from armqp.control._controller import Controller
from armqp.control._task import RANK_TOLERANCE, jacobian_units, task_jacobian

# The dexterity below which a posture counts as singular.
SINGULAR = 0.025


def seed_postures(controller: Controller, first: Array, count: int) -> Iterator[Array]:
    """`first`, and then the same random postures every time. Locked joints stay."""
    arm, rng = controller.arm, np.random.default_rng(0)
    low, high = np.maximum(arm.q_min, arm.home - np.pi), np.minimum(arm.q_max, arm.home + np.pi)
    yield first
    for _ in range(count - 1):
        yield np.where(controller.setup.free == 0, first, rng.uniform(low, high))


class Dexterity:
    """A singular value of one task's Jacobian, in arm lengths and radians, relative to the 90th
    percentile of the least one over random postures."""

    def __init__(self, controller: Controller, task: int, start: Array) -> None:
        self.arm, self.task = controller.arm, controller.setup.tasks[task]
        self.joint_units = joint_units(self.arm)
        self.units = jacobian_units(self.arm, controller.setup.free)
        self._postures = seed_postures(controller, start, 32)

    @cached_property
    def _reference_spectrum(self) -> Array:
        spectra = [self._spectrum(q) for q in self._postures][1:]
        return np.asarray(np.quantile(spectra, 0.9, axis=0))

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self._reference_spectrum > RANK_TOLERANCE))

    def is_singular(self, q: Array) -> bool:
        # The reference is at most about 1, so the first test usually saves sampling it.
        return bool(self._spectrum(q)[-1] < SINGULAR and self.of(q) < SINGULAR)

    def of(self, q: Array) -> float:
        """The least singular value. Zero at a singular posture."""
        return self._relative(self._spectrum(q)[self.rank - 1]) if self.rank else 1.0

    def along(self, q: Array, qd: Array) -> float:
        """|J qd| / |qd|, for the part of qd outside the null space."""
        _, gains, directions = np.linalg.svd(self._jacobian(q), full_matrices=False)
        parts = directions[: self.rank] @ (qd / self.joint_units)
        if not parts.any():
            return self.of(q)
        return self._relative(np.linalg.norm(gains[: self.rank] * parts) / np.linalg.norm(parts))

    def _relative(self, gain: np.floating) -> float:
        return float(gain / self._reference_spectrum[self.rank - 1])

    def _jacobian(self, q: Array) -> Array:
        J = task_jacobian(self.arm, self.task, q) * self.units
        return np.asarray(J[self.task.axes.weights > 0])

    def _spectrum(self, q: Array) -> Array:
        return np.asarray(np.linalg.svd(self._jacobian(q), compute_uv=False), np.float64)

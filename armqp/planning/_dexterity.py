"""How near a posture is to a singular one."""

from functools import cached_property

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import reach_of
from armqp.control._controller import Controller
from armqp.control._task import Drive, jacobian_units, task_jacobian
from armqp.planning._reach import seeds

# The dexterity below which a posture counts as singular.
SINGULAR = 0.025


class Dexterity:
    """How well the joints move one task's frame, as a share of how well a good posture does."""

    def __init__(self, controller: Controller, task: int, start: Array) -> None:
        drive = controller._drives[task]
        assert isinstance(drive, Drive)
        self.arm, self.drive = controller.arm, drive
        self.joint_units = np.where(self.arm.prismatic, reach_of(self.arm), 1.0)
        self.units = jacobian_units(self.arm, controller._free)
        self._postures = seeds(controller, start, 32)

    @cached_property
    def _good_spectrum(self) -> Array:
        spectra = [self._spectrum(q) for q in self._postures][1:]
        return np.asarray(np.quantile(spectra, 0.9, axis=0))

    @property
    def rank(self) -> int:
        # Files round their right angles, which leaves a planar arm a hair short of planar.
        return int(np.count_nonzero(self._good_spectrum > 1e-4))

    @property
    def good(self) -> float:
        return float(self._good_spectrum[self.rank - 1])

    def is_singular(self, q: Array) -> bool:
        # In the arm's own length, no posture is better than about 1. That spares most the search.
        return bool(self._spectrum(q)[-1] < SINGULAR and self.of(q) < SINGULAR)

    def of(self, q: Array) -> float:
        """In the weakest direction. Zero at a singular posture."""
        return float(self._spectrum(q)[self.rank - 1] / self.good) if self.rank else 1.0

    def along(self, q: Array, qd: Array) -> float:
        """In the direction in which qd moves the frame."""
        _, gains, directions = np.linalg.svd(self._jacobian(q), full_matrices=False)
        parts = directions[: self.rank] @ (qd / self.joint_units)
        if not parts.any():
            return self.of(q)
        return float(np.linalg.norm(gains[: self.rank] * parts) / np.linalg.norm(parts) / self.good)

    def _jacobian(self, q: Array) -> Array:
        J = task_jacobian(self.arm, self.drive, q) * self.units
        return np.asarray(J[self.drive.axes.weights > 0])

    def _spectrum(self, q: Array) -> Array:
        return np.asarray(np.linalg.svd(self._jacobian(q), compute_uv=False), np.float64)

"""A task as rows: J, an error, a twist, and the curvature that a load on the rows meets."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.arms._arm import Arm, reach_of
from armqp.control._task import ResolvedFrame, task_jacobian, task_pose
from armqp.control.reference._constants import FLATTEST
from armqp.control.reference._joints import Joints

STEP = 1e-5  # of the differences that give dJ/dq


class RowsOfTask:
    """What the law knows of any task. `row` is its row of the core's table."""

    J: Array
    error: Array
    twist: Array
    weight: Array
    per_unit: Array
    highest_gain: float
    turns: Any = None
    """For the speed caps: which of a link's rows are its spin."""

    def __init__(self, arm: Arm, joints: Joints, row: np.void) -> None:
        self.arm, self.joints = arm, joints
        self.gain, self.priority, self.rank = row["gain"], int(row["level"]), int(row["rank"])

    def place(self, q: Array) -> None:
        """Takes J at the middle of the tick."""

    def aim(self, target: Any, twist: Any, box: Array) -> None:
        """Takes the error and the twist. `box` is what the joints' ranges and speeds allow."""
        raise NotImplementedError

    def curvature(self, u: Array) -> Array:
        """The derivative of J'u by q."""
        return np.zeros((self.arm.n, self.arm.n))


class FrameTask(RowsOfTask):
    """Takes a frame to a pose."""

    def __init__(self, arm: Arm, joints: Joints, row: np.void, drive: ResolvedFrame) -> None:
        super().__init__(arm, joints, row)
        self.in_world = min(row["body"], row["reference_body"]) < 0
        self.pointing = drive.axes.pointing
        self.drive = replace(drive, axes=drive.axes._replace(pointing=False))
        self.axes = np.flatnonzero(row["weights"])
        self.weight, self.turns = row["weights"][self.axes] ** 2, self.axes > 2
        self.units = np.repeat([1 / reach_of(arm), 1], 3)
        self.per_unit = self.units[self.axes]
        turning = task_jacobian(arm, self.drive, arm.home)[3:].any(axis=0)
        self.top_spin = arm.qd_max[turning].max() if turning.any() else np.inf

    def place(self, q: Array) -> None:
        """J and its derivative. `rows` picks the task's own out of the frame's six."""
        self.rows = np.eye(6)
        if self.pointing:
            self.rows[3:, 3:] = task_pose(self.arm, self.drive, q)[:3, :3].T
        self.rows = self.rows[self.axes]
        self.whole = self.joints.steered(task_jacobian(self.arm, self.drive, q))
        self.J = self.rows @ self.whole
        ahead, behind = (
            np.array(
                [task_jacobian(self.arm, self.drive, q + step) for step in sense * np.eye(len(q))]
            )
            for sense in (STEP, -STEP)
        )
        self.dJ = self.joints.steered((ahead - behind) / (2 * STEP))

    def aim(self, target: Any, twist: Any, box: Array) -> None:
        pose, error = task_pose(self.arm, self.drive, self.joints.q), np.zeros(6)
        twist = np.zeros(6) if twist is None else twist
        if target is not None:
            error[:3] = target[:3, 3] - pose[:3, 3]
            turn = Rotation.from_matrix(target[:3, :3] @ pose[:3, :3].T)
            if self.pointing:
                turn = Rotation.align_vectors(target[:3, 2], pose[:3, 2])[0]
            error[3:] = turn.as_rotvec()
        self.error, self.twist = self.rows @ error, self.rows @ twist
        self.angle = norm(error[3:] if self.pointing else self.error[self.axes > 2])
        # Asked for more spin than any joint has, all would add to it and drag the tip far off.
        self.highest_gain = min(self.gain, self.top_spin / (self.angle + 1e-300))

    def curvature(self, u: Array) -> Array:
        return np.asarray(np.einsum("ikj,k->ji", self.dJ, u @ self.rows))

    def spectrum(self, joints: Joints, whole: bool = False) -> tuple[Array, Array, Array]:
        """sigma, and the vectors u and v as rows, with J and the joints in their units."""
        J, per_unit = (self.whole, self.units) if whole else (self.J, self.per_unit)
        U, sigma, V = np.linalg.svd(per_unit[:, None] * J * joints.unit * joints.of_arm)
        return sigma, U.T * per_unit, V * joints.unit

    def manipulability_slope(self, joints: Joints) -> Array:
        """The gradient of log sqrt(det JJ'). Rows that turn with the tool have none."""
        rows = np.eye(6) if self.pointing else self.rows
        return np.asarray(
            sum(
                sigma / (sigma**2 + FLATTEST) * np.einsum("ikj,k,j->i", self.dJ, u @ rows, v)
                for sigma, u, v in zip(*self.spectrum(joints, self.pointing), strict=False)
            )
        )

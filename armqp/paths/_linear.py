"""Straight lines and shortest turns between timed waypoints, as an industrial controller makes."""

import numpy as np
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.paths._path import PEAK_ACCELERATION, rest_to_rest, setting_out, stack_poses
from armqp.paths._waypoints import METRES_PER_RADIAN, STILL, WaypointPath, leg_lengths

# In radians. Two legs that differ by less are one line, up to rounding.
STRAIGHT = 1e-9


class LinearPath(WaypointPath):
    """The curve leaves a line `blend` before a corner and joins the next as far after it, or at
    the middle of a leg that is shorter. It does not depend on the timing."""

    def __init__(
        self, times: Array, points: Array, quaternions: Array | None, blend: float
    ) -> None:
        super().__init__(times, points, quaternions)
        self.joining = {"interpolation": "linear", "blend": blend}
        self._rotations = None if quaternions is None else Rotation.from_quat(quaternions)
        turns = np.zeros((len(points) - 1, 3))
        if self._rotations is not None:
            turns = (self._rotations[:-1].inv() * self._rotations[1:]).as_rotvec()
        lengths = leg_lengths(points, quaternions)
        self._lengths = lengths = np.where(lengths > STILL, lengths, 0)
        steps = np.hstack([np.diff(points, axis=0), turns])
        # The twist per metre of each leg. Waypoint k lies between rows k and k + 1.
        rates = steps / np.where(lengths > 0, lengths, np.inf)[:, None]
        self._rates = np.pad(rates, ((1, 1), (0, 0)))
        self._blends = np.minimum(_lesser_side(lengths) / 2, blend)
        self._speeds = self._corner_speeds()

    def _corner_speeds(self) -> Array:
        """The legs' mean speed, unless the corner would then take more acceleration than a leg
        does from rest to rest. So the speed falls to zero as the blend does."""
        seconds = np.diff(self.table[:, 0])
        means = self._lengths / seconds
        changes = np.diff(self._rates, axis=0) * np.repeat([1, METRES_PER_RADIAN], 3)
        sharpness = np.linalg.norm(changes, axis=1)
        # In the middle of a blend the curvature is 3/4 of the sharpness over the blend.
        radii = self._blends / (0.75 * sharpness.clip(STRAIGHT))
        turning = np.sqrt(radii * _lesser_side(PEAK_ACCELERATION * means / seconds))
        return np.asarray(
            np.minimum(_lesser_side(means), np.where(sharpness > STRAIGHT, turning, np.inf))
        )

    def _sample(self, times: Array) -> Array:
        knots = self.table[:, 0]
        leg = np.searchsorted(knots[1:-1], times, side="right")
        seconds, length = knots[leg + 1] - knots[leg], self._lengths[leg]
        share = (times - knots[leg]) / seconds
        along = length * rest_to_rest(share) + seconds * (
            self._speeds[leg] * setting_out(share) - self._speeds[leg + 1] * setting_out(1 - share)
        )
        second_half = along > length / 2
        corner, past = leg + second_half, along - length * second_half
        out = _rounded_ramp(past, self._blends[corner])
        before = self._rates[corner] * (past - out)[:, None]
        after = self._rates[corner + 1] * out[:, None]
        points = self.table[corner, 1:4] + before[:, :3] + after[:, :3]
        if self._rotations is None or not len(times):
            return stack_poses(points, np.eye(3))
        turns = Rotation.from_rotvec(before[:, 3:]) * Rotation.from_rotvec(after[:, 3:])
        return stack_poses(points, (self._rotations[corner] * turns).as_matrix())


def _lesser_side(of_legs: Array) -> Array:
    """For each waypoint, the lesser of its two legs' values. Zero at the ends."""
    return np.pad(np.minimum(of_legs[:-1], of_legs[1:]), 1)


def _rounded_ramp(x: Array, width: Array) -> Array:
    """max(x, 0), with continuous curvature from -width to width."""
    z = x.clip(-width, width) / np.where(width > 0, width, 1)
    return np.where(abs(x) < width, width * (z + 1) ** 3 * (3 - z) / 16, x.clip(min=0))

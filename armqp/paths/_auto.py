"""The default path: a spline through timed waypoints, held to their lines or to their curve.

A leg is a cubic Hermite curve over its share s, and s a quintic in time. Vectors hold a translation
and a rotation vector in the base's axes, both in metres.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded
from scipy.ndimage import binary_dilation, binary_opening, find_objects, label
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.paths._path import rest_to_rest, setting_out, stack_poses
from armqp.paths._waypoints import METRES_PER_RADIAN, STILL, WaypointPath

# In metres. The rest of the promised millimetre is left for tracking.
TOLERANCE = 9e-4
# A corner that leaves less than this share of the speed is made exactly, from rest.
LEAST_SPEED = 0.5
SAMPLE_SHARES = np.linspace(0, 1, 17)[:, None, None]
LEGS_AT_ONCE = 10_000
# The second difference of the curvature vector, as a share of the curvature. For n samples round
# a circle it is 2 - 2 cos(2 pi / n), so ten make a circle, and nine a polygon.
ROUGHNESS = 0.4
# In metres: how far rounding may put a sample from the cubic through its four neighbours.
ROUNDING = 2e-4
# A curve needs this many smooth windows, so seven waypoints. Fewer often fit one by chance.
WINDOWS = 3


class Ends(NamedTuple):
    """The first axis is a leg's start and its end."""

    tangents: Array
    """The derivatives with respect to s, of shape (2, legs, 6)."""
    rates: Array
    """ds/dt, times the leg's duration: (2, legs)."""


class AutoPath(WaypointPath):
    def __init__(self, times: Array, points: Array, quaternions: Array | None) -> None:
        super().__init__(times, points, quaternions)
        self.joining = {"interpolation": "auto"}
        self._rotations = None if quaternions is None else Rotation.from_quat(quaternions)
        turns = np.zeros((len(points) - 1, 3))
        if self._rotations is not None:
            turns = (self._rotations[1:] * self._rotations[:-1].inv()).as_rotvec()
        self._steps = np.hstack([np.diff(points, axis=0), METRES_PER_RADIAN * turns])
        self._ends = _held_spline(self._steps, np.diff(self.table[:, 0]))

    def _sample(self, times: Array) -> Array:
        knots = self.table[:, 0]
        leg = np.searchsorted(knots[1:-1], times, side="right")
        share = ((times - knots[leg]) / (knots[leg + 1] - knots[leg]))[:, None]
        first, last = self._ends.rates[:, leg, None]
        s = rest_to_rest(share) + first * setting_out(share) - last * setting_out(1 - share)
        along = s * self._steps[leg]
        off_chord = _off_chord(s, self._ends.tangents[:, leg] - self._steps[leg])
        points = self.table[leg, 1:4] + along[:, :3] + off_chord[:, :3]
        if self._rotations is None or not len(times):
            return stack_poses(points, np.eye(3))
        aside, turn = (
            Rotation.from_rotvec(one[:, 3:] / METRES_PER_RADIAN) for one in (off_chord, along)
        )
        return stack_poses(points, (aside * turn * self._rotations[leg]).as_matrix())


def _off_chord(s: Array, excess: Array) -> Array:
    """A cubic Hermite curve minus its chord. `excess` is the end tangents minus the chord."""
    return np.asarray(s * (1 - s) * ((1 - s) * excess[0] - s * excess[1]))


def _at_ends(of_waypoints: Array) -> Array:
    return np.stack([of_waypoints[:-1], of_waypoints[1:]])


def _held_spline(steps: Array, seconds: Array) -> Ends:
    """Where a leg strays, its waypoints get fixed tangents, and the spline is solved again."""
    pauses = np.pad(np.linalg.norm(steps, axis=1) <= STILL, 1, constant_values=True)
    rests, held = pauses[:-1] | pauses[1:], np.zeros(len(steps) + 1, bool)
    tangents = _spline_tangents(steps, seconds, rests, np.zeros((len(held), 6)))
    if not _strays(steps, tangents, np.stack([steps, steps])).any():
        return Ends(tangents, np.ones((2, len(steps))))
    wanted = _wanted_tangents(steps)
    safe, velocities = _safe_ends(wanted, seconds, rests)
    while True:
        free = np.flatnonzero(~_at_ends(held).all(axis=0))
        strays = np.zeros(len(held) + 1, bool)
        strays[free + 1] = _strays(steps[free], tangents[:, free], wanted[:, free])
        if not (more := (strays[:-1] | strays[1:]) & ~held).any():
            return Ends(tangents, np.where(_at_ends(held), safe.rates, 1))
        held |= more
        tangents = _spline_tangents(steps, seconds, held | rests, velocities)
        tangents = np.where(_at_ends(held)[..., None], safe.tangents, tangents)


def _spline_tangents(
    steps: Array, seconds: Array, given: NDArray[np.bool_], velocities: Array
) -> Array:
    """The acceleration is continuous at each waypoint whose velocity is not given."""
    means, before = steps / seconds[:, None], seconds[1:] / (seconds[:-1] + seconds[1:])
    inner = 3 * (before[:, None] * means[:-1] + (1 - before[:, None]) * means[1:])
    sides = np.where(given[:, None], 2 * velocities, np.pad(inner, ((1, 1), (0, 0))))
    free = ~given[1:-1]
    bands = np.r_[0, 0, free * (1 - before)], np.full(len(given), 2), np.r_[free * before, 0, 0]
    return np.asarray(_at_ends(solve_banded((1, 1), bands, sides)) * seconds[:, None])


def _strays(steps: Array, tangents: Array, wanted: Array) -> NDArray[np.bool_]:
    """Whether each leg leaves the curve that has the wanted tangents, or runs back along it."""
    # Two Hermite curves are at most a quarter as far apart as their tangents.
    strays: NDArray[np.bool_] = np.linalg.norm(tangents - wanted, axis=2).max(0) > 4 * TOLERANCE
    for legs in np.array_split(np.flatnonzero(strays), 1 + strays.sum() // LEGS_AT_ONCE):
        step = steps[legs]
        per_step = step / (step**2).sum(axis=1, keepdims=True).clip(STILL**2)
        points = SAMPLE_SHARES * step + _off_chord(SAMPLE_SHARES, tangents[:, legs] - step)
        reached = np.maximum.accumulate((points * per_step).sum(2, keepdims=True).clip(0, 1))
        across = wanted[:, legs] - step * (wanted[:, legs] * per_step).sum(2, keepdims=True)
        misses = points - reached * step - _off_chord(reached, across)
        strays[legs] = np.linalg.norm(misses, axis=2).max(axis=0) > TOLERANCE
    return strays


def _safe_ends(wanted: Array, seconds: Array, rests: NDArray[np.bool_]) -> tuple[Ends, Array]:
    """Ends between which no leg strays, and the velocity that they give each waypoint."""
    # From here on, the first axis is the side of an inner waypoint: arriving, then leaving.
    sides, spans = np.stack([wanted[1, :-1], wanted[0, 1:]]), _at_ends(seconds)[..., None]
    lengths = np.linalg.norm(sides, axis=2, keepdims=True).clip(STILL)
    heading = (lengths * sides).sum(axis=0)  # nearer to the longer leg, which would bow more
    heading /= np.linalg.norm(heading, axis=1, keepdims=True).clip(STILL**2)
    turned = np.linalg.norm(lengths * heading - sides, axis=2, keepdims=True).max(axis=0)
    scale = 4 * TOLERANCE / turned.clip(4 * TOLERANCE)
    moving = (scale >= LEAST_SPEED) & ~rests[1:-1, None]
    # The harmonic mean of the legs' speeds keeps each rate under 2, so s is monotonic.
    speed = moving * 2 / (spans / lengths).sum(axis=0)
    safe = Ends(wanted.copy(), np.zeros(wanted.shape[:2]))
    safe.tangents[1, :-1], safe.tangents[0, 1:] = np.where(moving, scale * lengths * heading, sides)
    safe.rates[1, :-1], safe.rates[0, 1:] = (speed * spans / lengths)[..., 0]
    return safe, np.pad(scale * speed * heading, ((1, 1), (0, 0)))


def _wanted_tangents(steps: Array) -> Array:
    """dp/ds at both ends of each leg, for s from 0 to 1: (2, legs, 6). They are those of a smooth
    curve where the waypoints are its samples. A line's is its step."""
    tangents, lengths = np.stack([steps, steps]), np.linalg.norm(steps, axis=1)
    # Curves are sampled at even steps of some parameter, or at any distances.
    spacings = np.stack([np.ones(len(steps)), lengths.clip(min=STILL)])
    roughness = np.stack([_roughness(steps, spacing) for spacing in spacings])
    smooth = np.pad(binary_opening(roughness <= 1, np.ones((1, WINDOWS))).any(axis=0), 2)
    for (inner,) in find_objects(label(binary_dilation(smooth))[0]):
        legs, windows = slice(inner.start - 1, inner.stop), slice(inner.start - 1, inner.stop - 3)
        spacing = spacings[roughness[:, windows].max(axis=1).argmin(), legs]
        knots, points = (np.insert(one.cumsum(0), 0, 0, 0) for one in (spacing, steps[legs]))
        slopes = CubicSpline(knots, points)(knots, 1)
        tangents[:, legs] = np.stack([slopes[:-1], slopes[1:]]) * spacing[:, None]
    return tangents


def _roughness(steps: Array, spacing: Array) -> Array:
    """For each window of five waypoints: the curvature's second difference, over its bound."""
    if len(steps) < 4:
        return np.full(1, np.inf)
    h = spacing[:, None]
    curvature = (2 * np.diff(steps / h, axis=0) / (h[:-1] + h[1:])).reshape(-1, 2, 3)
    share = (h[1:-2] / (h[1:-2] + h[2:-1]))[..., None]
    # The second difference. With uneven steps, a lone corner still counts in full.
    change = curvature[1:-1] - (1 - share) * curvature[:-2] - share * curvature[2:]
    change /= np.minimum(share, 1 - share).clip(STILL)
    windows = np.lib.stride_tricks.sliding_window_view
    largest = windows(np.linalg.norm(curvature, axis=2), 3, axis=0).max(axis=2)
    # The cubic through four neighbours misses the fifth by a sixth of the fourth difference.
    rounding = 6 * ROUNDING / windows(spacing, 4).max(axis=1, keepdims=True) ** 2
    shares = (np.linalg.norm(change, axis=2) / (ROUGHNESS * largest + rounding)).max(axis=1)
    pauses = windows(np.linalg.norm(steps, axis=1) <= STILL, 4).any(axis=1)
    return np.where(pauses, np.inf, shares)

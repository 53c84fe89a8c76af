"""Which waypoints are samples of a smooth curve, and that curve's tangents."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import binary_dilation, binary_opening, find_objects, label

from armqp._checks import Array
from armqp.paths._waypoints import STILL

# The second difference of the curvature vector, as a share of the curvature. For n samples round
# a circle it is 2 - 2 cos(2 pi / n), so ten make a circle, and nine a polygon.
ROUGHNESS = 0.4
# In metres: how far rounding may put a sample from the cubic through its four neighbours.
ROUNDING = 2e-4
# A curve needs this many smooth windows, so seven waypoints. Fewer often fit one by chance.
WINDOWS = 3


def tangents_of(steps: Array) -> Array:
    """dp/ds at both ends of each leg, for s from 0 to 1: (2, legs, 6). A line's is its step."""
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

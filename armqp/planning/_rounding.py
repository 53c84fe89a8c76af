"""A polyline in joint space with its corners blended, as widely as it then stays clear."""

import numpy as np
from scipy.interpolate import PPoly

from armqp._checks import Array
from armqp.planning._space import LEAST_SEGMENT, Space

# In radians or arm lengths: a tighter blend is as good as a stop.
LEAST_RADIUS = 1e-4
SHRINK_FACTOR = 0.6


def _blend(corner: Array, before: Array, after: Array, radius: float) -> Array:
    """Two cubics, each over 0 to 1, whose curvature rises from zero and falls again. They join the
    directions `before` and `after` at `radius` from the corner."""
    turn, step = radius * (after - before), radius * before
    into = [corner - step, step, 0 * turn, turn / 6]
    return np.array([into, [corner + turn / 6, step + turn / 2, turn / 2, -turn / 6]])


def rounded(space: Space, corners: Array, clearance: float) -> PPoly:
    """Joint positions over distance, as a C2 cubic. The widest blends keep an extra `clearance`."""
    lengths = space.distances(corners[:-1], corners[1:])
    directions = np.diff(corners, axis=0) / lengths[:, None]
    # A segment between two corners is shared by their blends.
    shares = lengths * np.r_[0.9, [0.5] * (len(lengths) - 2), 0.9][: len(lengths)]
    pieces, spans, at, used = [], [], corners[0], 0.0
    for k, direction in enumerate(directions):
        radius = 0.0
        if k + 1 < len(lengths):
            radius = widest = min(max(shares[k], 0.9 * (lengths[k] - used)), shares[k + 1])
            bend = corners[k + 1], direction, directions[k + 1]
            while radius > LEAST_RADIUS:
                # A tighter blend is asked for less clearance, since the corner may have little.
                space.route.require_clearance(corners[-1], clearance * radius / widest)
                if space.route.first_blocked(_blend(*bend, radius)) is None:
                    break
                radius *= SHRINK_FACTOR
        if (straight := lengths[k] - used - radius) > LEAST_SEGMENT:
            pieces.append([at, straight * direction, 0 * at, 0 * at])
            spans.append(straight)
        if radius:
            pieces += list(_blend(*bend, radius))
            spans += [radius, radius]
            at, used = corners[k + 1] + radius * directions[k + 1], radius
    cubics = np.array(pieces) / np.power.outer(spans, range(4))[..., None]
    return PPoly(cubics.transpose(1, 0, 2)[::-1], np.r_[0, np.cumsum(spans)])

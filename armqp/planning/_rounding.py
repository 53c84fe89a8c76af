"""A way with its corners rounded, as far as it then stays clear."""

from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from armqp._checks import Array
from armqp.planning._space import Space

# In radians: a shorter leg is none, and a tighter bend is as good as a stop.
TIGHTEST = 1e-4
SHRINKING = 0.6


def _bend(corner: Array, before: Array, after: Array, reach: float) -> Array:
    """Two cubics, each in a time from 0 to 1, whose curvature rises from zero and falls again."""
    turn, step = reach * (after - before), reach * before
    into = [corner - step, step, 0 * turn, turn / 6]
    return np.array([into, [corner + turn / 6, step + turn / 2, turn / 2, -turn / 6]])


def rounded(space: Space, corners: Array, room: float) -> Any:
    """Joint positions over distance, as cubic pieces that join with their first two derivatives."""
    lengths = space.distances(corners[:-1], corners[1:])
    ways = np.diff(corners, axis=0) / lengths[:, None]
    # A leg between two corners is shared by their bends.
    shares = lengths * np.r_[0.9, [0.5] * (len(lengths) - 2), 0.9][: len(lengths)]
    pieces, spans, at, used = [], [], corners[0], 0.0
    for k in range(len(lengths)):
        reach = 0.0
        if k + 1 < len(lengths):
            reach = min(max(shares[k], 0.9 * (lengths[k] - used)), shares[k + 1])
            reach = _clear_reach(space, corners, k + 1, ways, reach, room)
        if (straight := lengths[k] - used - reach) > TIGHTEST**2:
            pieces.append([at, straight * ways[k], 0 * at, 0 * at])
            spans.append(straight)
        if reach:
            pieces += list(_bend(corners[k + 1], ways[k], ways[k + 1], reach))
            spans += [reach, reach]
            at, used = corners[k + 1] + reach * ways[k + 1], reach
    powers = np.array(pieces) / np.power.outer(spans, range(4))[..., None]
    return PPoly(powers.transpose(1, 0, 2)[::-1], np.r_[0, np.cumsum(spans)])


def _clear_reach(
    space: Space, corners: Array, k: int, ways: Array, longest: float, room: float
) -> float:
    """A tighter bend asks for less room, since the corner itself may have little."""
    reach = longest
    while reach > TIGHTEST:
        space.route.keep_room(corners[-1], room * reach / longest)
        if space.route.pieces_are_clear(_bend(corners[k], ways[k - 1], ways[k], reach)):
            break
        reach *= SHRINKING
    return reach

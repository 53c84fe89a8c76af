"""From a clear joint path to a Motion that keeps the limits, and that the controller tracks.

Speeds are passed around as their inverses dt/ds, at the points of a grid over the distance s.
"""

import itertools

import numpy as np
from scipy.interpolate import PPoly
from scipy.ndimage import uniform_filter1d

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.control._joint_task import JointTask
from armqp.control._rollout import rollout
from armqp.paths._timing import SHARE, by_toppra
from armqp.paths._waypoints import edge_padded
from armqp.planning._motion import Motion, coefficients_of
from armqp.planning._space import Space

# In radians or arm lengths a second, for a joint without a velocity limit.
USUAL_SPEED = 1.5
KNOTS_PER_WINDOW, MOST_KNOTS = 4, 20_000
REHEARSALS, TICKS_PER_LIMIT_TIME = 24, 10
# In radians or arm lengths.
TRACKING_TOLERANCE = 1e-3
# The first grid's points, the least on each piece of the path, and the most halvings of a cell.
GRID, PER_PIECE, HALVINGS = 100, 4, 8
# In limit times: the least time constant of a change in speed, so |dv/ds| <= 1 / that.
SPEED_TIME_CONSTANT = 4
# The relative change in speed for which a refined point is kept. Each one costs toppra time.
LEAST_CHANGE = 0.1
SLOW_DOWN_FACTOR = 0.75


def short_motion(space: Space, corners: Array, effort: float) -> Motion:
    """For a path too short for toppra: one smooth step."""
    points, limits = edge_padded(corners[[0, -1]], 2), _rate_limits(space, effort)
    return Motion(points, _least_interval(points, space.controller.dt, limits), corners)


def timed(space: Space, path: PPoly, corners: Array, effort: float) -> Motion | None:
    """The speed limits predict most of the controller's braking. A rehearsal finds the rest, and
    the motion is slowed down there. None if no timing is both clear and tracked."""
    limits = _rate_limits(space, effort)
    grid, inverse_speeds = _speed_limits(space, path, limits[0] / effort, SHARE * effort)
    space.route.require_clearance(corners[-1], 0)
    for _ in range(REHEARSALS):
        if not (found := _jerk_limited(space, path, corners, limits, grid, inverse_speeds)):
            break
        motion, times = found
        if not (untracked := _untracked_intervals(space, motion)):
            return motion
        inverse_speeds = _slowed(space, grid, inverse_speeds, times, untracked)
    return None


def _jerk_limited(
    space: Space, path: PPoly, corners: Array, limits: Array, grid: Array, inverse_speeds: Array
) -> tuple[Motion, Array] | None:
    """A motion, and the times at which it passes the grid. toppra limits velocity and acceleration,
    and a moving average then bounds the jerk. That cuts the bends a little, so the result is
    checked for collisions again, and made with half the acceleration if it fails."""
    for share in 0.5 ** np.arange(8):
        velocity, acceleration, jerk = limits * [[1], [share], [1]]
        timing = by_toppra(grid, path(grid), SHARE * velocity, SHARE * acceleration, inverse_speeds)
        window = max(2 * (acceleration / jerk)[space.free].max(), share * space.limit_time)
        interval = max(window / KNOTS_PER_WINDOW, timing.duration / MOST_KNOTS)
        points = path(timing(interval * np.arange(np.ceil(timing.duration / interval) + 1)))
        points = edge_padded(points, KNOTS_PER_WINDOW // 2)
        points = uniform_filter1d(points, KNOTS_PER_WINDOW, axis=0, mode="nearest")
        points = points.clip(corners.min(axis=0), corners.max(axis=0))
        points[0], points[-1] = corners[0], corners[-1]
        points = edge_padded(points, 2)
        if space.route.first_blocked(coefficients_of(points)) is None:
            stretched = _least_interval(points, interval, limits)
            delay = (interval * (len(points) - 3) - timing.duration) / 2
            times = (timing.pieces.x + delay) * stretched / interval
            return Motion(points, stretched, corners), times
    return None


def _untracked_intervals(space: Space, motion: Motion) -> list[tuple[float, float]]:
    """From when to when a rehearsal leaves the motion. After each, the joints are put back on it.

    The controller also keeps its braking trajectory clear. That one leaves the path, since the
    joints come to rest at different times, so even a clear path may make it slow down.
    """
    own, limit_time = space.controller.setup, space.limit_time
    dt = max(own.settings.dt, limit_time / TICKS_PER_LIMIT_TIME)
    controller = Controller.from_setup(own.idealised(own.arm, still=True, dt=dt, slow_down=False))
    controller.set_tasks(JointTask(gain=min(own.gain, 1 / dt)))
    times = dt * np.arange(motion.duration // dt + 2)
    postures, intervals = motion.q(times), []
    velocities, tolerance = np.diff(postures, axis=0) / dt, TRACKING_TOLERANCE * space.units
    first, last_ok = 0, 0.0
    while first < len(velocities):
        ticks = rollout(controller, postures[first], postures[first:], velocities[first:])
        for k, tick in enumerate(ticks, first):
            if tick.command.status == "ok":
                last_ok = times[k]
            elif (abs(tick.next_q - postures[k + 1]) > tolerance).any():
                intervals.append((last_ok - limit_time, times[k] + limit_time))
                last_ok = times[k]
                controller.reset(velocities[k], motion.qdd(times[k]))
                break
        first = k + 1
    return intervals


def _rate_limits(space: Space, effort: float) -> Array:
    """Rows of velocity v, acceleration a and jerk j. A missing a is v / (2 limit_time)."""
    arm, time = space.controller.arm, space.limit_time
    velocity = effort * np.where(arm.qd_max < 1e5, arm.qd_max, USUAL_SPEED * space.units)
    acceleration = np.where(np.isfinite(arm.qdd_max), effort * arm.qdd_max, velocity / (2 * time))
    jerk = effort * arm.qddd_max
    # Reaching v takes v / a, plus the filter's window of 2 a / j. That is least at sqrt(v j / 2).
    return np.array([velocity, np.minimum(acceleration, np.sqrt(velocity * jerk / 2)), jerk])


def _least_interval(points: Array, interval: float, limits: Array) -> float:
    """The knot interval, or a longer one that keeps the limits. A B-spline's k-th derivative is
    bounded by the k-th differences of its control points, over interval^k."""
    for order, limit in enumerate(limits, 1):
        usage = (abs(np.diff(points, order, axis=0)) / limit).max()
        interval = max(interval, float(usage ** (1 / order)))
    return interval


def _speed_limits(space: Space, path: PPoly, velocity: Array, share: float) -> tuple[Array, Array]:
    """A grid, and dt/ds on it for this share of the speed that the controller allows, as it brakes
    for nearby limits. A cell is halved while it is longer than the distance for which the speeds at
    its ends hold, so no narrow gap is missed."""

    def evaluated(at: Array) -> Array:
        q, slopes = np.ascontiguousarray(path(at)), np.ascontiguousarray(path(at, 1))
        return np.array(
            [at, *space.route.inverse_speeds(q, slopes, (abs(slopes) / velocity).max(axis=1))]
        )

    found = evaluated(first := _even_grid(path.x))
    for _ in range(HALVINGS):
        grid, _, valid_for = found
        wide = np.flatnonzero(np.diff(grid) > np.minimum(valid_for[:-1], valid_for[1:]))
        if not len(wide):
            break
        found = np.insert(found, wide + 1, evaluated((grid[wide] + grid[wide + 1]) / 2), axis=1)
    grid, inverse_speeds, _ = found
    speeds = _slope_limited(space, grid, share / inverse_speeds)
    changes = np.cumsum(abs(np.diff(np.log(speeds)))) // LEAST_CHANGE
    kept = np.isin(grid, first) | np.r_[True, np.diff(changes, prepend=0) > 0]
    return grid[kept], 1 / speeds[kept]


def _slowed(
    space: Space, grid: Array, inverse_speeds: Array, times: Array, spans: list[tuple[float, float]]
) -> Array:
    """dt/ds under which a motion that passed the grid at `times` is slower in these time spans."""
    speeds, cells = 1 / inverse_speeds, np.diff(grid) / np.diff(times)
    actual = np.maximum(np.r_[cells, 0], np.r_[0, cells])
    for span in spans:
        first, last = np.searchsorted(times, span)
        during = slice(max(first - 1, 0), last + 1)
        speeds[during] = np.minimum(speeds[during], SLOW_DOWN_FACTOR * actual[during])
    return 1 / _slope_limited(space, grid, speeds)


def _even_grid(joins: Array) -> Array:
    counts = np.maximum(np.ceil(GRID * np.diff(joins) / joins[-1]), PER_PIECE).astype(int)
    pieces = zip(itertools.pairwise(joins), counts, strict=True)
    return np.concatenate([*(np.linspace(*ends, k, False) for ends, k in pieces), joins[-1:]])


def _slope_limited(space: Space, grid: Array, speeds: Array) -> Array:
    """The highest speeds under these that keep the bound on |dv/ds|."""
    ramp = grid / (SPEED_TIME_CONSTANT * space.limit_time)
    rising = ramp + np.minimum.accumulate(speeds - ramp)
    falling = np.minimum.accumulate((speeds + ramp)[::-1])[::-1] - ramp
    return np.asarray(np.minimum(rising, falling))

"""The same curve, as fast as a controller can follow it.

The controller rehearses the curve without rate limits, which gives the joint path that it will
choose. toppra times that. Then the controller itself follows the result, to verify it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from armqp._checks import Array, as_vector
from armqp._errors import InputError, approx
from armqp.arms._arm import joint_units, reach_of
from armqp.control._controller import Controller
from armqp.control._hindrance import hindrance
from armqp.control._rollout import rollout
from armqp.control._task import task_jacobian, task_pose
from armqp.paths._curve import Stretch, stretches_of
from armqp.paths._path import Path, SampledPath
from armqp.paths._timing import Timing, quickest_timing, steady_timing, usage_of
from armqp.recordings._frames import placed

# In metres and radians: the error that counts as on the path, and as at its start.
TRACKED, AT_START = 5e-5, 1e-3
# Rehearsing and timing are repeated until the joint path changes by less than this, in radians.
PASSES, SAME_JOINT_PATH = 3, 1e-3
# The factors on the duration that are tried in turn, until the controller tracks the result.
TIME_SCALES = (1, 1.01, 1.025, 1.05, 1.1, 1.2, 1.4, 1.7, 2, 3, 5, 10, 30)
# The first rehearsal is slow: this many limit times for each stretch, and for each arm length.
FIRST_DURATION = 100
TICKS_PER_KNOT = 3
RATES = ("velocity", "acceleration", "jerk")


class TimedCurve(NamedTuple):
    """A curve, cut at its corners, with a timing from rest to rest for each stretch."""

    stretches: list[Stretch]
    timings: list[Timing]

    @property
    def starts(self) -> Array:
        return np.cumsum([0.0, *(timing.duration for timing in self.timings)])

    def locate(self, times: Array) -> list[tuple[Any, Stretch, Array]]:
        """For each stretch: which of the times fall on it, and at what distances."""
        starts = self.starts
        which = np.searchsorted(starts[1:-1], times, side="right")
        return [
            (on := which == i, self.stretches[i], self.timings[i](times[on] - starts[i]))
            for i in np.unique(which)
        ]

    def poses(self, times: Array, task: int | slice = slice(None)) -> Array:
        poses = np.empty((len(times), self.stretches[0].spline.c.shape[-1] // 7, 4, 4))
        for on, stretch, distances in self.locate(times):
            poses[on] = stretch.poses(distances)
        return poses[:, task]


class Missed(Exception):
    """The controller left the path."""


@overload
def retime(path: Path, controller: Controller, q: ArrayLike) -> Path: ...
@overload
def retime(path: Sequence[Path], controller: Controller, q: ArrayLike) -> list[Path]: ...
def retime(path: Path | Sequence[Path], controller: Controller, q: ArrayLike) -> Path | list[Path]:
    """The same curve from rest at q, as fast as the arm's limits and the speed caps allow.

    Pauses are dropped, and corners are met at rest. With several tasks, give a path for each.
    The controller's own state is not touched.
    """
    paths: list[Any] = list(path) if isinstance(path, list | tuple) else [path]
    if not isinstance(controller, Controller):
        raise InputError(f"controller must be a Controller, not {controller!r:.60}")
    if not all(isinstance(one, Path) for one in paths):
        raise InputError(
            f"path must be a Path, as from load_path, or one for each task, not {path!r:.60}"
        )
    arm, tasks = controller.setup.tooled, controller.setup.tasks
    if len(paths) != (count := len(tasks)):
        raise InputError(f"there are {count} tasks, so path must hold {count}, one for each")
    if not (all(task.is_frame for task in tasks) and all(controller.enabled)):
        raise InputError("retime times only Tasks, and only if all are switched on")
    start = as_vector("q", q, arm.n)
    held = [task_pose(arm, task, start)[:3, :3] for task in tasks]
    paths = [
        placed(one, arm, task.relative_to, rotation)
        for one, task, rotation in zip(paths, tasks, held, strict=True)
    ]
    timed = Retimer(paths, controller, start, held).paths()
    return timed[0] if isinstance(path, Path) else timed


class Retimer:
    def __init__(
        self, paths: list[Any], controller: Controller, q: Array, held: list[Array], **extras: Any
    ) -> None:
        """`held` has the rotations for paths without one. `extras` go to the verifying ticks."""
        if controller.arm.mobile_base:
            raise InputError(
                "a path cannot be retimed for a mobile base, whose way depends on the pace"
            )
        self.given, self.setup, self.extras = paths, controller.setup, extras
        self.arm, self.settings = self.setup.tooled, self.setup.settings
        self.caps = [self.settings.max_speed, self.settings.max_spin] * len(paths)
        self.limits, self.held = self._limits(), held
        self.start = self._settled(q)

    def paths(self) -> list[Path]:
        try:
            curve, joint_paths = self._quickest()
        except Missed as missed:
            raise InputError(f"the path cannot be followed at any speed: {missed}") from None
        duration = float(curve.starts[-1])
        facts = {"cycle_time": duration, "paced_by": self._binding_limits(curve, joint_paths)}
        timed: list[Path] = []
        for k, given in enumerate(self.given):
            path = SampledPath(partial(curve.poses, task=k), duration, given.has_orientation)
            path.notes, path.summary_facts = given.notes, {**given.summary_facts, "retimed": facts}
            path.swing_note = given.swing_note
            timed.append(path)
        return timed

    def _quickest(self) -> tuple[TimedCurve, list[Any]]:
        """Objectives and braking for limits act over time, so the joint path depends on the timing.
        Hence the two are iterated. Returns the quickest curve, and its joint paths."""
        length, slow = reach_of(self.arm), FIRST_DURATION * self.settings.limit_time
        stretches = stretches_of(self.given, length)
        timings = [steady_timing(s.length, slow * (0.1 + s.length / length)) for s in stretches]
        curve = TimedCurve(stretches, timings)
        verified, last = list[tuple[TimedCurve, list[Any]]](), np.array(np.inf)
        for _ in range(PASSES):
            try:
                joint_paths, postures = self._rehearse(curve)
                if abs(postures - last).max() < SAME_JOINT_PATH:
                    break
                last = postures
                timings = [quickest_timing(p.x, p(p.x), self.limits) for p in joint_paths]
                curve = self._verified(TimedCurve(stretches, timings))
            except Missed:
                if not verified:
                    raise
                break
            verified.append((curve, joint_paths))
        return min(verified, key=lambda one: one[0].starts[-1])

    def _limits(self) -> Array:
        """Rows of velocity, acceleration and jerk. The columns are the joints, and then each tool's
        distance and angle. A joint without limits gets some from dt."""
        arm, dt, caps = self.arm, self.settings.dt, self.caps
        if np.isinf([*arm.qd_max, *arm.qdd_max, *arm.qddd_max, *caps]).all():
            raise InputError("the arm has no velocity or acceleration limit to time the path for")
        velocity, jerk = np.minimum(arm.qd_max, 0.1 * joint_units(arm) / dt), arm.qddd_max
        # Ramping to an acceleration a and back at the jerk j gains a^2 / j of velocity.
        acceleration = np.minimum(arm.qdd_max, velocity / dt).clip(max=np.sqrt(velocity * jerk))
        tools = [np.minimum(caps, 1e6), np.full(len(caps), 1e9), np.full(len(caps), np.inf)]
        return np.hstack([[velocity, acceleration, jerk], tools])

    def _without_rate_limits(self, dt: float) -> Controller:
        free = self.arm.with_limits(qd_max=np.inf, qdd_max=np.inf, qddd_max=np.inf)
        dt = min(dt, self.settings.limit_time, 0.5 / max(*self.setup.gains, 1e-9))
        settings = {"dt": dt, "max_speed": np.inf, "max_spin": np.inf, "slow_down": False}
        return Controller.from_setup(self.setup.idealised(free, still=True, **settings))

    def _targets(self, poses: Array) -> Array:
        for k, path in enumerate(self.given):
            if not path.has_orientation:
                poses[:, k, :3, :3] = self.held[k]
        return poses

    def _settled(self, q: Array) -> Array:
        controller = self._without_rate_limits(self.settings.dt)
        first = self._targets(np.array([[path.pose(0) for path in self.given]]))[0]
        if (error := controller.step(q, first).error) > AT_START:
            raise InputError(f"q leaves the tip {error:.3g} (m and rad) from the start of the path")
        for tick in rollout(controller, q, repeat(first, 5000)):
            if tick.command.error < 1e-5 * TRACKED:
                return tick.q
        return tick.next_q

    def _follow(
        self, controller: Controller, curve: TimedCurve, **extras: Any
    ) -> tuple[Array, Array]:
        """The times and joint positions, to a tick past the end."""
        dt = controller.dt
        times = dt * np.arange(int(curve.starts[-1] / dt) + 4, dtype=np.float64)
        poses = self._targets(curve.poses(times))
        turns = poses[1:, :, :3, :3] @ poses[:-1, :, :3, :3].swapaxes(-1, -2)
        spins = Rotation.from_matrix(turns.reshape(-1, 3, 3)).as_rotvec().reshape(len(turns), -1, 3)
        twists = np.concatenate([np.diff(poses[:, :, :3, 3], axis=0), spins], axis=2) / dt
        q, hindered = np.tile(self.start, (len(times), 1)), None
        for k, tick in enumerate(rollout(controller, self.start, poses, twists, **extras)):
            command, q[k + 1] = tick.command, tick.next_q
            hindered = hindered if command.status == "ok" else (command, k)
            if command.error > TRACKED:
                ((_, stretch, distance),) = curve.locate(times[k : k + 1])
                when = np.interp(distance, stretch.knots, stretch.times)[0]
                place = ", ".join(f"{x:.3f}" for x in poses[k, command.errors.argmax(), :3, 3])
                command, at = hindered or (command, k)
                rates = np.diff(q[max(at - 2, 0) : at + 2], axis=0) / dt
                cause, _ = hindrance(self.arm, command.status, q[at], rates, command.closest)
                raise Missed(f"{approx(when)} s into it, at ({place}), {cause}")
        return times, q

    def _rehearse(self, curve: TimedCurve) -> tuple[list[Any], Array]:
        """For each stretch, the columns of `limits` as a spline over distance. And the
        joint positions on the grids, which show whether the joint path has changed."""
        ticks_per_second = TICKS_PER_KNOT * max(
            len(s.knots) / t.duration for s, t in zip(curve.stretches, curve.timings, strict=True)
        )
        times, q = self._follow(self._without_rate_limits(1 / ticks_per_second), curve)
        motion, splines, postures = CubicSpline(times, q), [], []
        for stretch, timing, start in zip(*curve, curve.starts, strict=False):
            fine = np.linspace(0, timing.duration, 8 * len(stretch.knots))
            when = np.r_[0, np.interp(stretch.grid[1:-1], timing(fine), fine), timing.duration]
            postures.append(passed := motion(start + when))
            splines.append(CubicSpline(timing(when), self._columns(passed)))
        return splines, np.vstack(postures)

    def _columns(self, q: Array) -> Array:
        steps, columns = np.diff(q, axis=0), []
        middles = q[:-1] + steps / 2
        for task in self.setup.tasks:
            moves = np.zeros((len(steps), 6))
            if np.isfinite(self.caps).any():
                J = np.array([self.arm.jacobian(one, task.tip) for one in middles])
                moves = np.einsum("kij,kj->ki", J, steps)
            columns.append(np.linalg.norm(moves.reshape(-1, 2, 3), axis=2))
        # These objectives move the joints even while the targets stand still.
        if len(self.setup.attractors) or self.settings.manipulability_gain:
            steps = np.array(list(map(self._needed, middles, steps)))
        return np.cumsum(np.pad(np.hstack([steps, *columns]), ((1, 0), (0, 0))), axis=0)

    def _needed(self, q: Array, step: Array) -> Array:
        """The least step, in the norm of W, with the same task motion. The rest is the objectives',
        which yield to the limits and so do not bound the speed."""
        tasks, W, free = self.setup.tasks, self.setup.W, np.flatnonzero(self.setup.free)
        J = np.vstack([task_jacobian(self.arm, task, q)[task.axes.weights > 0] for task in tasks])
        J, W = J[:, free], (W if W.ndim == 2 else np.diag(W))[np.ix_(free, free)]
        spread, needed = np.linalg.lstsq(W, J.T)[0], np.zeros(len(q))
        needed[free] = spread @ np.linalg.lstsq(J @ spread, J @ step[free])[0]
        return needed

    def _verified(self, curve: TimedCurve) -> TimedCurve:
        for factor in TIME_SCALES:
            controller = Controller.from_setup(self.setup.idealised(self.arm, slow_down=False))
            timings = [replace(one, time_scale=factor * one.time_scale) for one in curve.timings]
            try:
                self._follow(controller, slower := curve._replace(timings=timings), **self.extras)
                break
            except Missed:
                if factor == TIME_SCALES[-1]:
                    raise
        return slower

    def _binding_limits(self, curve: TimedCurve, joint_paths: list[Any]) -> list[dict[str, Any]]:
        """Which limit is nearest, from when to when. Spans under 1% of the time join the last."""
        names = [*self.arm.joint_names, *["max_speed", "max_spin"] * len(self.given)]
        spans: list[dict[str, Any]] = []
        for timing, path, start in zip(curve.timings, joint_paths, curve.starts, strict=False):
            times, usage = usage_of(timing, path, self.limits)
            nearest = usage.reshape(len(times), -1).argmax(axis=1)
            for run in np.split(np.arange(len(times)), np.flatnonzero(np.diff(nearest)) + 1):
                order, column = divmod(int(nearest[run[0]]), len(names))
                first, last = (start + times[run[[0, -1]]]).tolist()
                binding = {"by": names[column], "limit": RATES[order]}
                brief = last - first < 0.01 * curve.starts[-1]
                if spans and (brief or binding.items() <= spans[-1].items()):
                    spans[-1]["to"] = last
                elif not brief or run[-1] == len(times) - 1:
                    spans.append({"from": spans[-1]["to"] if spans else 0.0, "to": last} | binding)
        return spans

"""What a tick is made of: the tasks' demands, the objectives' pull, and the limits' rows."""

from typing import Any

import numpy as np
from numpy.linalg import norm

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.control.reference import _constants as k
from armqp.control.reference import _limits as limits
from armqp.control.reference._joints import Joints, braking_speed, usage
from armqp.control.reference._limits import Cap, Contact, Row
from armqp.control.reference._set_point import SetPoint
from armqp.control.reference._tasks import FrameTask


class Level:
    """The tasks of one priority, stacked."""

    def __init__(self, tasks: list[FrameTask]) -> None:
        self.tasks, self.J = tasks, np.vstack([task.J for task in tasks])
        self.error, self.weight, self.per_unit = (
            np.concatenate([getattr(task, name) for task in tasks])
            for name in ("error", "weight", "per_unit")
        )
        self.b, self.sigma, self.softness, self.cut = 0 * self.error, np.inf, 0.0, 0.0

    def size(self, rows: Array) -> float:
        return float(norm(rows * self.per_unit))


class Tick:
    """A controller's settings and state, and what follows from them before any QP is solved."""

    def __init__(self, controller: Controller) -> None:
        setup, arm = controller._setup, controller._tooled
        self._controller, self._arm, self._setup = controller, arm, setup
        self._settings = settings = setup["settings"]
        self._length = settings["length"]
        unit = np.where(arm.prismatic, self._length, 1)
        self._joints = Joints(setup["limits"], unit, settings["dt"], settings["limit_time"])
        rows = zip(controller._drives, setup["tasks"], strict=True)
        self._tasks = [FrameTask(arm, drive, row) for drive, row in rows]
        self._slight = max(1e-7 / settings["limit_time"], 10 * setup["options"]["tol"])
        self._start, self._first_tick = np.zeros(arm.n), True
        self._clock = self._restraint = 0.0
        self._set_point: SetPoint | None = None
        # What the last command gave the task rows, what the last ideal did, and the first's rate.
        self._gave = np.zeros((3, sum(len(task.axes) for task in self._tasks)))

    def _look(
        self,
        q: Any,
        target: Any,
        twist: Any,
        W: Any,
        linear: Any,
        G: Any,
        h: Any,
        elapsed: float | None,
    ) -> None:
        joints = self._joints
        measured, targets, twists, W, linear, G, h = self._controller._convert(
            q, target, twist, W, linear, G, h
        )
        if self._first_tick and self._settings["position_drive"]:
            self._set_point = SetPoint(joints, measured, self._settings["servo_lag"])
        joints.q = self._set_point.q if self._set_point else measured
        joints.elapsed, joints.uneven = elapsed or joints.dt, joints.uneven or elapsed is not None
        self._clock += 0 if self._first_tick else joints.elapsed
        self._start = joints.q if self._first_tick else self._start
        self._stopping = joints.braking_time(joints.qd)
        self._halfway = joints.q + joints.dt / 2 * (joints.qd + joints.dt * joints.trend)

        self._weigh(self._setup["W"] if W is None else W)
        self._look_at_tasks(targets, twists)
        self._look_at_objectives(linear)
        self._look_at_limits(measured, G, h)

    def _weigh(self, W: Array) -> None:
        self._W, self._plain = W if W.ndim == 2 else np.diag(W), W.ndim == 1
        diagonal = np.diag(self._W)
        self._metric = np.where(diagonal > 0, diagonal, diagonal.max() or 1)
        self._scale = self._joints.free / np.sqrt(self._metric)
        weights = self._metric * self._joints.unit**2
        self._lightest, self._heaviest = weights.min(), weights.max()

    def _inverse(self, J: Array, damping: Array) -> Array:
        """The damped pseudo-inverse, in the metric."""
        lifted = J * self._scale**2
        return np.asarray(np.linalg.solve(lifted @ J.T + np.diag(damping), lifted).T)

    def _stacked(self, count: int) -> Level:
        return Level([task for level in self._levels[:count] for task in level.tasks])

    def _look_at_tasks(self, targets: Any, twists: Any) -> None:
        joints, count = self._joints, len(self._tasks)
        targets = [None] * count if targets is None else targets
        twists = [np.zeros(6) if one is None else one for one in twists or [None] * count]
        for task, target, twist in zip(self._tasks, targets, twists, strict=True):
            task.place(self._halfway)
            task.aim(joints.q, target, twist)
        priorities = sorted({task.level for task in self._tasks})
        self._levels = [Level([t for t in self._tasks if t.level == one]) for one in priorities]
        for index, level in enumerate(self._levels):
            # The gain is no higher than the joints can brake from, on the way that they have to go.
            above = self._stacked(index + 1)
            error = np.pad(level.error, (len(above.error) - len(level.error), 0))
            damping = k.STEP_DAMPING * (level.size(level.error) + 1e-14) / above.per_unit**2
            way = self._inverse(above.J, damping / self._lightest) @ error
            square = usage(way, joints.A) / k.BRAKING
            cube = usage(way, joints.J) / k.BRAKING + joints.smooth * joints.lag**3
            level.b = np.concatenate(
                [self._demand(level, task, square, cube) for task in level.tasks]
            )
            level.sigma = min(task.spectrum(joints)[0][task.rank - 1] for task in level.tasks)

    def _demand(self, level: Level, task: FrameTask, square: float, cube: float) -> Array:
        gain, settings = task.highest_gain, self._settings
        if (excess := square * gain**2) > 1:
            gain *= np.sqrt(2 * excess - 1) / excess
        b = task.twist + gain / np.cbrt(max(1 - k.FLAT + cube * gain**3, 1)) * task.error
        turns, caps = task.axes > 2, (settings["max_speed"], settings["max_spin"])
        shares = np.minimum(np.divide(caps, np.add([norm(b[~turns]), norm(b[turns])], 1e-300)), 1)
        level.cut = max(level.cut, 1 - shares.min())
        if not settings["slow_down"]:
            return np.asarray(b * shares[turns.astype(int)])
        # The slow-down mode does not wait for what too few joints can never give.
        if task.rank < len(b) and task.level == 0:
            b = task.J @ self._inverse(task.J, k.LEAST_SQUARES / (self._heaviest * task.weight)) @ b
        return np.asarray(shares.min() * b)

    def _look_at_objectives(self, linear: Array | None) -> None:
        joints, n = self._joints, self._arm.n
        self._linear, self._rate = np.zeros(n) if linear is None else linear.copy(), 0.0
        self._settling = joints.T + joints.dt + self._stopping + joints.lag
        for share, to_start, *rest in self._setup["attractors"]:
            way, gain = (self._start if to_start else rest[:n]) - joints.q, np.array(rest[n:])
            speed = braking_speed(
                way, 1 / (gain + 1e-100), k.BRAKING * joints.A, k.BRAKING * joints.J
            )
            self._linear -= share * self._W @ speed
            self._rate = max(self._rate, gain.max())
        for task in self._tasks if self._settings["manipulability_gain"] else []:
            slope = task.manipulability_slope(joints)
            square = norm(slope * joints.unit) ** 2
            gain = min(self._settings["manipulability_gain"], 1 / (self._settling * square))
            self._linear -= gain * self._lightest * slope
            self._rate += gain * (square + np.count_nonzero(task.whole.any(axis=0)))
        self._plain &= linear is None and not self._rate and not self._settings["peak_weight"]

    def _contacts(self, q: Array) -> list[Contact]:
        if not self._settings["avoid_obstacles"]:
            return []
        table = self._controller._contacts(q, self._clock)
        facts, closing = table[:, :7], table[:, 7:]
        closing *= abs(closing * self._joints.unit) > k.FIRM
        found = [Contact._make([*one, row]) for one, row in zip(facts, closing, strict=True)]
        return [one for one in found if (one.closing * self._joints.free).any()]

    def _caps(self, halfway: Array) -> list[Cap]:
        caps = []
        for task in self._tasks:
            J, now = (
                task.units[:, None] * self._arm.jacobian(q, task.drive.tip)
                for q in (halfway, self._joints.q)
            )
            caps.append(Cap(J[:3], now[:3], self._settings["max_speed"] / self._length))
            caps.append(Cap(J[3:], now[3:], self._settings["max_spin"]))
        return [cap for cap in caps if cap.limit < np.inf]

    def _capped(self, box: Array) -> Array:
        """Joints that are led back take at most half of each cap."""
        back = np.clip(0, *box)
        if self._tip_caps and back.any():
            shares = np.max([norm(cap.J, axis=0) / cap.limit for cap in self._tip_caps], axis=0)
            box[np.array([back > 0, back < 0])] /= max(2 * shares @ abs(back), 1)
        return box

    def _look_at_limits(self, measured: Array, G: Array | None, h: Array | None) -> None:
        joints = self._joints
        self._tip_caps = self._caps(self._halfway)
        self._steady = self._capped(joints.steady_box())
        if self._set_point:
            self._lead_box = self._capped(self._set_point.narrowed(self._steady, measured))
        self._contact_rows = []
        for contact in self._contacts(self._halfway):
            row, way_out = limits.contact_row(contact, joints, self._halfway, self._scale)
            self._contact_rows.append(row)
            if np.any(way_out):
                self._linear, self._plain = self._linear - self._W @ way_out, False
        self._caller_rows = []
        for g, bound in zip(() if G is None else G, () if h is None else h, strict=True):
            size = 2 ** np.floor(np.log2(abs(g).max() or 1))
            self._caller_rows.append(Row(g / size, bound / size))

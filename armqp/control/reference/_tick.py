"""What a tick is made of: the tasks' demands, the objectives' pull, and the limits' rows."""

import itertools
from typing import Any

import numpy as np
from numpy.linalg import norm

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.control._task_list import capped_tips
from armqp.control.reference import _constants as k
from armqp.control.reference import _limits as limits
from armqp.control.reference._guide import Journey
from armqp.control.reference._joints import Joints, braking_speed, usage
from armqp.control.reference._kinds import CallerRows, GazeRows, JointRows, task_of
from armqp.control.reference._limits import Cap, Contact, Row
from armqp.control.reference._set_point import SetPoint
from armqp.control.reference._tasks import FrameTask, RowsOfTask
from armqp.core._tables import contact_row, named


class Level:
    """The tasks of one priority, stacked."""

    def __init__(self, tasks: list[RowsOfTask]) -> None:
        self.tasks, self.J = tasks, np.vstack([task.J for task in tasks])
        self.error, self.weight, self.per_unit = (
            np.concatenate([getattr(task, name) for task in tasks])
            for name in ("error", "weight", "per_unit")
        )
        self.weight = self.weight / (self.weight / self.per_unit**2).min()
        self.b, self.sigma, self.softness, self.cut = 0 * self.error, np.inf, 0.0, 0.0

    def size(self, rows: Array) -> float:
        return float(norm(rows * self.per_unit))


class Tick:
    """A controller's settings and state, and what follows from them before any QP is solved."""

    def __init__(self, controller: Controller) -> None:
        setup, arm = controller.setup, controller.setup.tooled
        self._controller, self._arm, self._setup = controller, arm, setup
        self._settings = settings = setup.settings
        self._length = settings.length
        unit = np.where(arm.prismatic, self._length, 1)
        times = settings.dt, settings.limit_time
        self._joints = Joints(setup.limits, unit, *times, setup.base)
        self._joints.trailing = 0 if settings.position_drive else settings.servo_lag
        self._resolved: Any = None
        self._tasks: list[RowsOfTask] = []
        self._slight = max(1e-7 / settings.limit_time, 10 * setup.options["tol"])
        self._start, self._first_tick = np.zeros(arm.n), True
        self._clock = self._restraint = self._stalled = self._stopping = 0.0
        self._set_point: SetPoint | None = None
        # What the last command gave the task rows, what the last ideal did, and the first's rate.
        self._gave, self._knows_rows = np.zeros((3, 0)), False

    def _follow_changes(self) -> None:
        """The tasks are those that the controller has, and has switched on, at each tick."""
        controller, arm = self._controller, self._arm
        if controller.setup.tasks is not self._resolved:
            self._resolved, self._setup = controller.setup.tasks, controller.setup
            both = zip(self._resolved, self._setup.task_tables.tasks, strict=True)
            self._all = [task_of(arm, self._joints, row, task) for task, row in both]
        on = list(itertools.compress(self._all, controller.enabled))
        self._knows_rows &= on == self._tasks
        self._tasks = on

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
        measured, targets, twists, W, linear, G, h = self._controller.convert(
            q, target, twist, W, linear, G, h
        )
        if self._first_tick and self._settings.position_drive:
            self._set_point = SetPoint(joints, measured, self._settings.servo_lag)
        joints.q = self._set_point.posture(measured) if self._set_point else measured
        joints.measured = measured
        self._follow_changes()
        joints.elapsed, joints.uneven = elapsed or joints.dt, joints.uneven or elapsed is not None
        self._clock += 0 if self._first_tick else joints.elapsed
        self._start = joints.q if self._first_tick else self._start
        self._half_step = joints.dt / 2 * (joints.qd + joints.dt * joints.trend)
        self._halfway, W = joints.stepped(self._half_step), self._setup.W if W is None else W
        if joints.differential:
            cosine, sine = np.cos(self._halfway[2]), np.sin(self._halfway[2])
            joints.heading, turn = (
                np.array([[cosine, -sine], [sine, cosine]]),
                np.eye(len(measured)),
            )
            turn[:2, :2] = joints.heading
            if W.ndim == 2:
                W, sideways = turn.T @ W @ turn, np.arange(len(W)) == 1
                W = np.where(sideways ^ sideways[:, None], 0, W)
            linear, G = (rows if rows is None else joints.steered(rows) for rows in (linear, G))

        self._weigh(W)
        # A heavy base feels little of the tasks' curvature, so its slow stop counts as little.
        base = slice(joints.base_joints)
        joints.felt[base] = (self._lightest * (self._scale / joints.unit) ** 2)[base]
        # A base's guide pulls against its task. Both see the last commands smoothed.
        smoothed = joints.base_joints and not self._first_tick
        share = joints.elapsed / (joints.T + joints.elapsed) if smoothed else 1
        self._stopping += share * (joints.braking_time(joints.felt * joints.qd) - self._stopping)
        joints.base_speed += share * (np.hypot.reduce(joints.qd[base][:2]) - joints.base_speed)
        self._tip_caps = self._caps(self._halfway)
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
        joints, none = self._joints, [None] * len(self._all)
        box, self._guide, self._journey = joints.steady_box(), 0 * joints.q, None
        for task, target, twist in zip(self._all, targets or none, twists or none, strict=True):
            if task in self._tasks:
                task.place(self._halfway)
                task.aim(target, twist, box)
        priorities = sorted({task.priority for task in self._tasks})
        ranked = [[task for task in self._tasks if task.priority == one] for one in priorities]
        for task in itertools.chain(*ranked):
            zone = self._setup.task_tables.details[self._all.index(task)]
            if isinstance(task, FrameTask) and zone["far"] and not self._journey:
                self._journey = Journey(task, zone, self._halfway)
        if joints.base_joints and self._plain:
            self._lighten_base()
        self._levels = list(map(Level, ranked))
        for index, level in enumerate(self._levels):
            # The gain is no higher than the joints can brake from, on the way that they have to go.
            above = self._stacked(index + 1)
            error = np.pad(level.error, (len(above.error) - len(level.error), 0))
            damping = k.STEP_DAMPING * (level.size(level.error) + 1e-14) / above.per_unit**2
            way = self._inverse(above.J, damping / self._lightest) @ error
            if len(above.tasks) == 1 and isinstance(level.tasks[0], JointRows):
                way = level.J.T @ error
            square = usage(way, joints.A) / k.BRAKING
            cube = usage(way, joints.J) / k.BRAKING + joints.smooth * joints.lag**3
            level.b = np.concatenate(
                [self._demand(level, task, square, cube) for task in level.tasks]
            )
            frames = [task for task in level.tasks if isinstance(task, FrameTask) and task.rank]
            level.sigma = min((t.spectrum(joints)[0][t.rank - 1] for t in frames), default=np.inf)
        if not self._knows_rows:
            self._gave = np.array([self._rows() @ joints.qd] * 3)

    def _named(self) -> set[int]:
        """The joints of a mobile base that a joint task drives."""
        tasks = [task for task in self._tasks if isinstance(task, JointRows)]
        named = {j for task in tasks for j in task.own if j < self._joints.base_joints}
        return named | ({2} if 0 in named and self._joints.differential else set())

    def _hold_idle_base(self) -> None:
        """A base that no task calls for stands still. A gaze calls only for its turn."""
        box, used = self._steady, self._named()
        for task in self._tasks:
            used |= {2} if isinstance(task, GazeRows) else set()
            in_world = isinstance(task, FrameTask) and task.in_world
            used |= {0, 1, 2} if in_world or isinstance(task, CallerRows) else set()
        for j in set(range(self._joints.base_joints)) - used:
            box[:, j] = np.clip(0, *box[:, j])

    def _lighten_base(self) -> None:
        """Its weight is to leave small moves to the arm. A joint that a task names needs none."""
        W = self._metric.copy()
        W[:3] /= self._journey.lightness if self._journey else 1
        for j in self._named():
            W[j] = self._lightest / self._joints.unit[j] ** 2
        self._weigh(W)

    def _rows(self) -> Array:
        return np.vstack([np.zeros((0, self._arm.n)), *(level.J for level in self._levels)])

    def _demand(self, level: Level, task: RowsOfTask, square: float, cube: float) -> Array:
        gain, settings, journey = task.highest_gain, self._settings, self._journey
        if (excess := square * gain**2) > 1:
            gain *= np.sqrt(2 * excess - 1) / excess
        gain /= np.cbrt(max(1 - k.FLAT + cube * gain**3, 1))
        if journey and journey.task is task:
            gain /= max(gain * journey.time, 1)
        b = task.twist + gain * task.error
        shares = self._shares_under_caps(task, b)
        level.cut = max(level.cut, 1 - shares.min())
        b = b * (shares.min() if settings.slow_down else shares)
        if journey and journey.task is task:
            self._guide = journey.guide(b, self._stalled)
        # The slow-down mode does not wait for what too few joints can never give.
        if settings.slow_down and task.rank < len(b) and level is self._levels[0]:
            b = task.J @ self._inverse(task.J, k.LEAST_SQUARES / (self._heaviest * task.weight)) @ b
        return np.asarray(b)

    def _shares_under_caps(self, task: RowsOfTask, b: Array) -> Array:
        """Of each row's demand. Joints keep their line, so theirs are all alike."""
        if isinstance(task, JointRows):
            qd = task.picked.T @ b
            used = max((norm(cap.J @ qd) / cap.limit for cap in self._tip_caps), default=0)
            return np.full(len(b), 1 / max(used, 1))
        if task.turns is None:
            return np.ones(len(b))
        caps = self._settings.max_speed, self._settings.max_spin
        speeds = np.add([norm(b[~task.turns]), norm(b[task.turns])], 1e-300)
        return np.asarray(np.minimum(np.divide(caps, speeds), 1)[task.turns.astype(int)])

    def _look_at_objectives(self, linear: Array | None) -> None:
        joints, n = self._joints, self._arm.n
        self._linear, self._rate = np.zeros(n) if linear is None else linear.copy(), 0.0
        self._settling = joints.T + joints.dt + self._stopping + joints.lag
        for share, to_start, goal, gain in self._setup.attractors:
            way = (self._start if to_start else goal) - joints.q
            speed = braking_speed(
                way, 1 / (gain + 1e-100), k.BRAKING * joints.A, k.BRAKING * joints.J
            )
            self._linear -= share * self._W @ speed
            self._rate = max(self._rate, gain.max())
        frames = [task for task in self._tasks if type(task) is FrameTask]
        for task in frames if self._settings.manipulability_gain else []:
            slope = task.manipulability_slope(joints)
            square = norm(slope * joints.unit) ** 2
            gain = min(self._settings.manipulability_gain, 1 / (self._settling * square))
            self._linear -= gain * self._lightest * slope
            self._rate += gain * (
                square + np.count_nonzero(task.whole.any(axis=0)) + joints.differential
            )
        self._plain &= linear is None and not self._rate and not self._settings.peak_weight
        self._linear -= self._W @ self._guide

    def _contacts(self, q: Array) -> list[Contact]:
        if not self._settings.avoid_obstacles:
            return []
        table = named(self._controller._contact_rows(q, self._clock), contact_row(self._arm.n))
        table["closing"] *= abs(table["closing"] * self._joints.unit) > k.FIRM
        found = map(Contact._make, table)
        return [one for one in found if (one.closing * self._joints.free).any()]

    def _caps(self, halfway: Array) -> list[Cap]:
        joints, caps = self._joints, []
        units = np.repeat([1 / self._length, 1], 3)[:, None]
        for tip in capped_tips(self._arm, self._resolved):
            J, now = (units * self._jacobian(q, tip) for q in (halfway, joints.q))
            caps.append(Cap(J[:3], now[:3], self._settings.max_speed / self._length))
            caps.append(Cap(J[3:], now[3:], self._settings.max_spin))
        if joints.base_joints and not joints.differential:
            J = np.eye(3, self._arm.n) * [[1], [1], [0]] / self._length
            top = self._setup.limits["qd_max"][0] / (1 + 2 * k.CAP_LEEWAY)
            caps.append(Cap(J, J, top / self._length))
        return [cap for cap in caps if cap.limit < np.inf]

    def _jacobian(self, q: Array, tip: str) -> Array:
        J = self._arm.jacobian(q, tip)
        if self._joints.differential:
            J[:, :2] = J[:, :2] @ [[np.cos(q[2]), 0], [np.sin(q[2]), 0]]
        return J

    def _capped(self, box: Array) -> Array:
        """Joints that are led back take at most half of each cap."""
        back = np.clip(0, *box)
        if self._tip_caps and back.any():
            shares = np.max([norm(cap.J, axis=0) / cap.limit for cap in self._tip_caps], axis=0)
            box[np.array([back > 0, back < 0])] /= max(2 * shares @ abs(back), 1)
        return box

    def _look_at_limits(self, measured: Array, G: Array | None, h: Array | None) -> None:
        joints = self._joints
        self._steady = self._capped(joints.steady_box())
        self._box = joints.tick_box(self._steady)
        self._hold_idle_base()
        self._box = self._box if joints.gradual else self._steady
        if self._set_point:
            self._lead_box = self._capped(self._set_point.narrowed(self._steady, measured))
        self._contact_rows = []
        for contact in self._contacts(self._halfway):
            row, way_out = limits.contact_row(contact, joints, self._half_step, self._scale)
            self._contact_rows.append(row)
            if np.any(way_out):
                self._linear, self._plain = self._linear - self._W @ way_out, False
        self._caller_rows = []
        for g, bound in zip(() if G is None else G, () if h is None else h, strict=True):
            size = 2 ** np.floor(np.log2(abs(g).max() or 1))
            self._caller_rows.append(Row(g / size, bound / size))

"""The tick: a first pass finds the ideal command, and a second follows it within the limits."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.control.reference import _constants as k
from armqp.control.reference import _limits as limits
from armqp.control.reference._cascade import Cascade, Solution
from armqp.control.reference._joints import Joints, braking_speed, landing_share, usage
from armqp.control.reference._limits import Cap, Contact, Row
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


class Law:
    """Computes what `controller` would from rest, with a state of its own."""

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
        # What the last command gave the task rows, what the last ideal did, and the first's rate.
        self._gave = np.zeros((3, sum(len(task.axes) for task in self._tasks)))

    def step(self, q: ArrayLike, target: Any, twist: Any = None, **extras: Any) -> Array:
        """The joint velocities. The arguments are those of `Controller.step`; None is no target."""
        command = self.command(q, target, twist, **extras)
        self.advance(command)
        return command

    def command(
        self,
        q: ArrayLike,
        target: Any,
        twist: Any = None,
        *,
        W: Any = None,
        linear: Any = None,
        G: Any = None,
        h: Any = None,
        elapsed: float | None = None,
    ) -> Array:
        """The first half of `step`."""
        joints = self._joints
        joints.q, targets, twists, W, linear, G, h = self._controller._convert(
            q, target, twist, W, linear, G, h
        )
        joints.elapsed, joints.uneven = elapsed or joints.dt, joints.uneven or elapsed is not None
        self._clock += 0 if self._first_tick else joints.elapsed
        self._start = joints.q if self._first_tick else self._start
        self._stopping = joints.braking_time(joints.qd)
        self._halfway = joints.q + joints.dt / 2 * (joints.qd + joints.dt * joints.trend)

        self._weigh(self._setup["W"] if W is None else W)
        self._look_at_tasks(targets, twists)
        self._look_at_objectives(linear)
        self._look_at_limits(G, h)
        self._ideal = command = self._first_pass()
        box = joints.tick_box(self._steady)
        if joints.gradual:
            command = self._second_pass(box)
        # After a jump of the command, the caps' rows were made for another posture than it meets.
        over = [
            norm(cap.J @ command) / cap.limit
            for cap in self._caps(joints.q + joints.dt / 2 * command)
        ]
        return np.clip(command / max(1, max(over, default=0) / (1 + k.CAP_LEEWAY)), *box)

    def advance(self, sent: ArrayLike) -> None:
        """The second half: takes note of the command that the joints were given."""
        command, J = np.array(sent, np.float64), np.vstack([level.J for level in self._levels])
        rate = (J @ command - self._gave[0]) / self._joints.elapsed
        self._gave = np.array([J @ command, J @ self._ideal, rate])
        self._joints.advance(command, self._ideal)
        self._first_tick = False

    # What the tick is made of.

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
        targets = [None] * count if targets is None else np.reshape(targets, (count, 4, 4))
        twists = np.zeros((count, 6)) if twists is None else np.reshape(twists, (count, 6))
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

    def _look_at_limits(self, G: Array | None, h: Array | None) -> None:
        joints = self._joints
        self._steady, self._tip_caps = joints.steady_box(), self._caps(self._halfway)
        # Joints return into their ranges with at most half of each cap.
        back = np.clip(0, *self._steady)
        if self._tip_caps and back.any():
            taken = (
                2
                * np.max([norm(cap.J, axis=0) / cap.limit for cap in self._tip_caps], axis=0)
                @ abs(back)
            )
            self._steady[np.array([back > 0, back < 0])] /= max(taken, 1)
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

    # The two passes.

    def _begin(self, box: Array, proposal: Array | None = None) -> Cascade:
        """Settles the rows that outrank the tasks: stop, caps, contacts and the caller's."""
        joints, second, firm = self._joints, proposal is not None, k.FIRM / self._heaviest
        cascade = Cascade(box, 0 * joints.q if proposal is None else proposal, self._metric)
        faces: set[Any] = set()

        def prepared(rows: list[Row]) -> list[Row]:
            return [limits.landed(row, joints) for row in rows] if second else rows

        def new_faces(x: Array) -> list[Row]:
            qdd = (x - joints.qd) / joints.elapsed
            ramped_out = x + second * joints.smooth * qdd * usage(qdd, joints.J) / (
                2 * k.ROW_BRAKING
            )
            found = {
                (index, normal): row
                for index, cap in enumerate(self._tip_caps)
                for normal, row in (cap.faces(x, joints) | cap.faces(ramped_out, joints)).items()
                if (index, normal) not in faces
            }
            faces.update(found)
            return prepared(list(found.values()))

        if second:
            cascade.make_room(
                list(limits.stop_rows(self._contacts, joints, box, cascade.best)), firm
            )
        cascade.missing_rows = new_faces
        cascade.make_room(new_faces(cascade.best if second else joints.ideal), firm, grow=True)
        cascade.make_room(prepared(self._contact_rows), firm)
        cascade.make_room(prepared(self._caller_rows), firm)
        return cascade

    def _first_pass(self) -> Array:
        """The ideal command, as if the joints could change speed at once."""
        cascade = self._begin(self._steady)
        for index, level in enumerate(self._levels):
            cascade.make_room(self._folds(level), k.WEAK / self._heaviest)
            cascade.best = self._damped(cascade, index).x
            cascade.held = np.vstack([cascade.held, level.J])
        if self._plain:
            self._restraint *= self._joints.T / (self._joints.T + self._joints.elapsed)
            return cascade.best
        # The objectives are eased, toward no change, until the arm can follow them to rest.
        eased = functools.partial(self._objectives, cascade)
        full, joints = cascade.settle(lambda: eased(1)), self._joints
        stiff = self._stiffness(len(self._levels), full, 0, 1)
        stiff *= self._settling if self._rate else self._damping_time(0)
        stiff = max(stiff, (self._stopping + joints.lag + joints.dt) * self._rate, 1e-300)
        wanted = 1 - np.clip(1 / stiff, k.LEAST_SQUARES, 1)
        share = 1 if self._first_tick else joints.elapsed / (joints.T + joints.elapsed)
        self._restraint += share * (wanted - self._restraint)
        ease = (1 - self._restraint) / (1 - k.FLAT)
        return full.x if ease >= 1 else cascade.settle(lambda: eased(ease)).x

    def _folds(self, level: Level) -> list[Row]:
        joints = self._joints
        if exactly_on := min(one.sigma for one in self._levels) <= k.NUDGE * k.WEAK:
            # There a fold has no side, so it is taken a little toward the middle of the ranges.
            sides = np.where(joints.q - joints.q_min > joints.q_max - joints.q, -1, 1) * joints.free
            nudge = sides * k.NUDGE * joints.unit * (1 + np.sin(np.arange(len(sides))) / 2)
        rows: list[Row] = []
        for task in level.tasks:
            if exactly_on:
                task.place(self._halfway + nudge)
            rows += limits.fold_rows(task, joints, self._settings["slow_down"], self._lightest)
            if exactly_on:
                task.place(self._halfway)
        return rows

    def _lateral(self, level: Level, probing: bool) -> float:
        """The slow-down mode is soft along b alone, but for this share. At a singularity it gives
        up its line, since waiting would be for ever."""
        return float((k.WEAK if probing else k.LATERAL) + max(1 - level.sigma / k.LOST, 0) ** 2)

    def _level(
        self,
        cascade: Cascade,
        level: Level,
        goal: Array,
        b: Array,
        softness: float,
        probing: bool = False,
    ) -> Solution:
        """Minimise |x - goal|^2 + |J x - b|^2 / softness."""
        across, along = softness / self._lightest, np.zeros((len(b), 0))
        if self._settings["slow_down"] and level is self._levels[0]:
            along = b[:, None] * np.sqrt(across / (level.weight @ b**2 + k.HELD * self._slight**2))
            across = k.FIRM / self._heaviest + self._lateral(level, probing) * across
        give = np.hstack([np.diag(np.sqrt(across / level.weight)), along])
        # The multiplier of a hard row can leap, so a probe's rows yield a little.
        yielding, held = np.divide((k.FLAT, k.FIRM) if probing else (0, k.HELD), self._heaviest)
        return cascade.solve(
            np.diag(self._metric),
            -self._metric * goal,
            level.J,
            b,
            give,
            yielding=yielding,
            held_softness=held,
        )

    def _damping_time(self, blocked: float) -> float:
        """The more a task is blocked, the more of the time to stop counts."""
        joints = self._joints
        return float(
            (joints.T + (1 + 2 * blocked) * self._stopping) / k.KAPPA + joints.dt + joints.lag
        )

    def _damped(self, cascade: Cascade, index: int) -> Solution:
        """The level, at the least softness at which the arm can bear its force."""
        level, joints, held = self._levels[index], self._joints, len(cascade.held)

        def solved(softness: float, goal: Array, probing: bool = False) -> Solution:
            return cascade.settle(
                lambda: self._level(cascade, level, goal, level.b, softness, probing)
            )

        def force(found: Solution, probing: bool = False) -> float:
            """The miss over the softness. It falls as the softness rises."""
            square = found.u @ (found.u / level.weight)
            if self._settings["slow_down"] and index == 0:
                demand = level.weight @ level.b**2 + k.HELD * self._slight**2
                square = self._lateral(level, probing) * square + (found.u @ level.b) ** 2 / demand
            return float(np.sqrt(square)) + 1e-300

        # How far the last tick fell short.
        gave = self._gave[0][held:][: len(level.b)]
        blocked, moving = level.size(level.b - gave), k.LEAST_LEVER * usage(joints.qd, joints.unit)
        blocked /= blocked + level.size(gave) + moving + self._slight
        # One solve at a fixed softness tells the direction of the force, and so its stiffness.
        # A lower level counts as twice blocked, to leave acceleration for those above.
        time = self._damping_time(blocked + level.cut + 2 * (index > 0))
        probe = solved(k.WEAK, cascade.best, True)
        bearable = force(probe, True) / (
            time * self._stiffness(index + 1, probe, time, blocked) + 1e-300
        )
        # Where there is no curvature, a plain bound takes its place.
        speed = level.size(level.b) + usage(cascade.best, joints.unit) + self._slight
        bearable = min(bearable, self._heaviest * speed / k.LEAST_SQUARES)

        # The first level has the least norm. A lower one stays near what the higher ones need.
        goal = cascade.best * (index > 0)
        least = np.log10(k.FIRM * self._lightest / self._heaviest)
        power = _root(
            lambda p: np.log(force(solved(10**p, goal)) / bearable), least, -np.log10(k.LATERAL)
        )
        level.softness = 10**power * (power > least)
        return solved(10**power, goal)

    def _stiffness(self, count: int, found: Solution, time: float, share_of_rows: float) -> float:
        """The Newton term that the QP leaves out: the rate at which J'u, as a spring, drives the
        joints in the directions that the rows of the first `count` levels leave free."""
        rows, own = self._stacked(count), self._levels[count - 1]
        ends = np.cumsum([len(task.axes) for task in rows.tasks])[:-1]
        loads = np.split(np.r_[found.of_held, found.u], ends)
        C = sum(task.curvature(u) for task, u in zip(rows.tasks, loads, strict=True))
        # A weak direction counts as free, and so does one that a large miss makes soft.
        damping = k.WEAK / (self._heaviest * rows.per_unit**2)
        load = time / k.KAPPA * norm(own.weight * own.b / own.per_unit)
        damping[-len(own.b) :] += load / (self._lightest * own.weight)
        A = rows.J * self._scale
        free = np.eye(A.shape[1]) - A.T @ np.linalg.solve(A @ A.T + np.diag(damping), A)
        C = free @ (C * np.outer(self._scale, self._scale))
        # Near a singularity, a positive trace pushes the arm out. It buckles, and cannot swing.
        buckling = np.clip(np.trace(C @ free) / (norm(C) + 1e-300), 0, 1)
        relief = 1 + k.BUCKLING * buckling**2 / (1 + (own.sigma / k.SINGULAR) ** 4)
        return float(norm(C) / relief + share_of_rows * found.stiffness_of_rows)

    def _objectives(self, cascade: Cascade, ease: float) -> Solution:
        n, staying = self._arm.n, (1 - ease) * self._metric
        W, linear = ease * self._W + np.diag(staying), ease * self._linear - staying * cascade.best
        if not (weight := self._settings["peak_weight"]):
            return cascade.solve(W, linear)
        # One more variable bounds every joint's speed.
        W, bounds = np.pad(W, (0, 1)), np.c_[np.vstack([np.eye(n), -np.eye(n)]), -np.ones(2 * n)]
        W[n, n] = ease * weight * np.diag(self._W).max()
        return cascade.solve(W, np.append(linear, 0), more=bounds)

    def _second_pass(self, box: Array) -> Array:
        """The same levels in this tick's box, each asked for what the proposal gives it."""
        proposal = self._proposal()
        cascade = self._begin(box, proposal)
        if usage(cascade.best - proposal, self._joints.unit) <= k.FLAT * self._slight:
            return cascade.best
        for level in self._levels:
            softness = k.LEAST_SQUARES + level.softness
            nearest = functools.partial(
                self._level, cascade, level, proposal, level.J @ proposal, softness
            )
            cascade.best = cascade.settle(nearest).x
            cascade.held = np.vstack([cascade.held, level.J])
        return cascade.best

    def _proposal(self) -> Array:
        """The gap to the ideal has a part for each level and one in their null space. Each closes
        on a straight line, so none borrows speed from another that it would have to give back."""
        joints, h = self._joints, self._joints.elapsed
        motion = np.array([self._ideal - joints.qd, (self._ideal - joints.ideal) / h, joints.qdd])
        _, common, _ = self._close_gap(motion, np.zeros(3), 1, 1)
        if common.prod() >= 1:
            return self._ideal
        stacks = [self._stacked(count + 1) for count in range(len(self._levels))]
        damping = k.FIRM / (self._heaviest * stacks[-1].per_unit ** 2)
        damping += (
            np.concatenate([one.softness / one.weight for one in self._levels]) / self._lightest
        )
        inverses = [self._inverse(one.J, damping[: len(one.J)]) for one in stacks]
        proposal, room = joints.qd.copy(), 1.0
        if self._settings["slow_down"] and not self._first_tick:
            # J has turned since the last tick. Make up for that, so that the tool keeps its line.
            J = stacks[0].J
            turned = (
                self._gave[:, : len(J)] - [joints.qd, joints.ideal, joints.qdd] @ J.T
            ) @ inverses[0].T
            used = max(usage(turned[0], joints.A), usage(turned[0] / h + turned[2], joints.J)) / h
            turned *= min(k.RESERVE / used, 1)
            proposal, room = proposal + turned[0], 1 - min(used, k.RESERVE)
            motion += [-turned[0], -turned[1] / h, turned[2]]
        seen = [motion @ (inverse @ one.J).T for one, inverse in zip(stacks, inverses, strict=True)]
        *parts, null = np.diff([0 * motion, *seen, motion], axis=0)
        # While the null space accelerates it keeps some jerk, or it would swing.
        change, _, used = self._close_gap(null, common, room, room, k.RESERVE)
        jerk_room = room - min(used, usage(null[2], joints.J) / h, k.RESERVE)
        changes = [self._close_gap(part, common, room, jerk_room)[0] for part in parts]
        return np.asarray(proposal + change + sum(changes))

    def _close_gap(
        self,
        motion: Array,
        least: Array,
        acceleration_room: float,
        jerk_room: float,
        planned: float = 1,
    ) -> tuple[Array, Array, float]:
        """The change of velocity, the three shares that it took, and how much jerk it uses."""
        (gap, rate, qdd), joints, h = motion, self._joints, self._joints.elapsed
        # The ideal's rate is a trend as far as the joints already follow it. A jump is none.
        trend = joints.smooth * np.clip(rate @ qdd / (rate @ rate + 1e-300), 0, 1) * rate
        rest = usage(gap - h * trend, joints.J)
        landing = max(
            landing_share(rest + max(rest - h * h, 0) * (1 / planned - 1), h), 2 * least[0] - 1
        )
        wanted = trend + landing * (gap / h - trend)
        acceleration = np.clip(acceleration_room / usage(wanted, joints.A), least[1], 1)
        change = acceleration * wanted - qdd
        asked = usage(change, joints.J) / h
        jerk = np.clip(jerk_room / asked, 2 * least[2] - 1, 1)
        return h * (qdd + jerk * change), np.array([landing, acceleration, jerk]), jerk * asked


def _root(falling: Callable[[float], float], low: float, high: float) -> float:
    if falling(low) <= 0:
        return low
    return high if falling(high) > 0 else float(brentq(falling, low, high, xtol=1e-11))

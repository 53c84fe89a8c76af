"""The tick: a first pass finds the ideal command, and a second follows it within the limits."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from armqp._checks import Array
from armqp.control.reference import _constants as k
from armqp.control.reference import _limits as limits
from armqp.control.reference._cascade import Cascade, Rows, Softness, Solution
from armqp.control.reference._joints import landing_share, usage
from armqp.control.reference._kinds import JointRows
from armqp.control.reference._limits import Row
from armqp.control.reference._tasks import FrameTask
from armqp.control.reference._tick import Level, Tick


class Law(Tick):
    """`Law(controller)` computes what the controller would from rest, with a state of its own."""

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
        self._look(q, target, twist, W, linear, G, h, elapsed)
        command = self._first_pass()
        if self._set_point:
            waiting = self._set_point.waiting(command, self._lead_box)
            if not np.array_equal(waiting, command):
                command = self._begin(self._lead_box, waiting).best
        self._ideal = command
        box = self._box
        if joints.gradual:
            command = self._second_pass(box)
        if self._set_point:
            command = np.clip(self._set_point.late_share() * command, *box)
        # After a jump of the command, the caps' rows were made for another posture than it meets.
        over = [
            norm(cap.J @ command) / cap.limit
            for cap in self._caps(joints.stepped(joints.dt / 2 * command))
        ]
        command = np.clip(command / max(1, max(over, default=0) / (1 + k.CAP_LEEWAY)), *box)
        return joints.in_world(command, joints.dt / 2 * command[2] if joints.differential else 0)

    def advance(self, sent: ArrayLike) -> None:
        """The second half: takes note of the command that the joints were given."""
        joints, J = self._joints, self._rows()
        command = np.array(sent, np.float64)
        if joints.differential:
            yaw = joints.q[2] + joints.dt / 2 * command[2]
            command[:2] = command[:2] @ [np.cos(yaw), np.sin(yaw)], 0
        rate = (J @ command - self._gave[0]) / self._joints.elapsed
        self._gave = np.array([J @ command, J @ self._ideal, rate])
        stall = self._journey.stall(self._ideal) if self._journey else 0.0
        self._stalled += (stall - self._stalled) * joints.elapsed / (joints.T + joints.elapsed)
        self._joints.advance(command, self._ideal)
        self._first_tick, self._knows_rows = False, True
        if self._set_point:
            self._set_point.advance(np.array(sent, np.float64))

    @property
    def q(self) -> Array | None:
        """With a position drive, the set-point after the last step."""
        return self._set_point.q if self._set_point else None

    def _begin(self, box: Array, start: Array, second: bool = False) -> Cascade:
        """Settles the rows that outrank the tasks: stop, caps, contacts and the caller's."""
        joints, firm = self._joints, k.FIRM / self._heaviest
        cascade = Cascade(box, start, self._metric)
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
        cascade = self._begin(self._steady, 0 * self._joints.q)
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
        if not self._levels:
            return full.x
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
        for task in (one for one in level.tasks if isinstance(one, FrameTask) and one.rank):
            if exactly_on:
                task.place(self._halfway + nudge)
            rows += limits.fold_rows(task, joints, self._settings.slow_down, self._lightest)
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
        if self._settings.slow_down and level is self._levels[0]:
            along = b[:, None] * np.sqrt(across / (level.weight @ b**2 + k.HELD * self._slight**2))
            across = k.FIRM / self._heaviest + self._lateral(level, probing) * across
        give = np.hstack([np.diag(np.sqrt(across / level.weight)), along])
        # The multiplier of a hard row can leap, so a probe's rows yield a little.
        soft = Softness(k.FIRM / self._heaviest, k.FLAT / self._heaviest) if probing else Softness()
        return cascade.solve(
            np.diag(self._metric), -self._metric * goal, soft, Rows(level.J, b, give)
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
            if self._settings.slow_down and index == 0:
                demand = level.weight @ level.b**2 + k.HELD * self._slight**2
                square = self._lateral(level, probing) * square + (found.u @ level.b) ** 2 / demand
            return float(np.sqrt(square)) + 1e-300

        # The first level has the least norm, but for a mobile base's own motion. A lower one stays
        # near what the higher ones need.
        goal = cascade.best if index else self._guide
        # How far the last tick fell short.
        gave = self._gave[0][held:][: len(level.b)]
        blocked, moving = level.size(level.b - gave), k.LEAST_LEVER * usage(joints.qd, joints.unit)
        blocked /= blocked + level.size(gave) + moving + self._slight
        # One solve at a fixed softness tells the direction of the force, and so its stiffness.
        # A lower level that falls short, or that drives the motion itself, counts as twice blocked,
        # to leave acceleration for those above.
        own = level.size(level.b)
        own /= own + usage(cascade.best[: len(joints.qd)], joints.unit) + self._slight
        wary = 2 * (index > 0) * np.clip(blocked / k.MINOR_PART, own, 1)
        time = self._damping_time(blocked + level.cut + wary)
        probe = solved(k.WEAK, goal if self._journey else cascade.best, True)
        bearable = force(probe, True) / (
            time * self._stiffness(index + 1, probe, time, blocked) + 1e-300
        )
        # Where there is no curvature, a plain bound takes its place.
        speed = level.size(level.b) + usage(cascade.best, joints.unit) + self._slight
        bearable = min(bearable, self._heaviest * speed / k.LEAST_SQUARES)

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
        ends = np.cumsum([len(task.J) for task in rows.tasks])[:-1]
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
        if not (weight := self._settings.peak_weight):
            return cascade.solve(W, linear, Softness())
        # One more variable bounds every joint's speed.
        W, bounds = np.pad(W, (0, 1)), np.c_[np.vstack([np.eye(n), -np.eye(n)]), -np.ones(2 * n)]
        W[n, n] = ease * weight * np.diag(self._W)[self._joints.base_joints :].max()
        return cascade.solve(W, np.append(linear, 0), Softness(), more=bounds)

    def _second_pass(self, box: Array) -> Array:
        """The same levels in this tick's box, each asked for what the proposal gives it."""
        proposal = self._proposal()
        cascade = self._begin(box, proposal, second=True)
        if usage(cascade.best - proposal, self._joints.unit) <= k.FLAT * self._slight:
            return cascade.best
        if len(self._tasks) == 1 and isinstance(self._tasks[0], JointRows):
            # The caps' rows are approached gently, and would bend the joints' line as they are.
            faces = [(max(row.h, 0), row.g @ proposal) for row in cascade.rows if row.is_cap]
            proposal = proposal * min((h / speed for h, speed in faces if speed > h), default=1)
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
        each = [
            k.FIRM / (self._heaviest * one.per_unit**2)
            + one.softness / (self._lightest * one.weight)
            for one in self._levels
        ]
        damping = np.concatenate([np.zeros(0), *each])
        inverses = [self._inverse(one.J, damping[: len(one.J)]) for one in stacks]
        proposal, room = joints.qd.copy(), 1.0
        if self._settings.slow_down and self._knows_rows and stacks:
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
        changes = [self._close_gap(part, common, room, jerk_room, room)[0] for part in parts]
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

"""The sources of rows. Lengths are in arm lengths."""

import copy
import itertools

import numpy as np
from numpy.linalg import norm

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.control.reference._box import stop_after, stopping_command
from armqp.control.reference._inputs import WEAK_DAMPING, Cost, Level, Rows, Source, Task
from armqp.control.reference._kinds import FrameTask
from armqp.control.reference._motion import (
    BRAKING,
    Motion,
    braking_speed,
    row_braking,
    usage,
)
from armqp.control.reference._tasks import TaskList
from armqp.core._tables import Table, contact_row, named

LEAST_MARGIN = 1e-4  # rows are linear and shapes are not
LEAST_LEVER = 0.1  # or a link at the base would flee from any distance
RESTING = 0.01  # this near to its margin, a pair may come to rest
FARTHEST = 1e3  # beside a larger distance, the joints' part is lost in round-off
ROUND_OFF = 1e-10  # a shorter lever counts as none


class Contacts(Source):
    """Closing speed <= the speed from which the arm can still stop at the margin."""

    def __init__(self, m: Motion, cost: Cost, controller: Controller) -> None:
        self._motion, self._cost, self._controller = m, cost, controller

    def find(self, q: Array) -> Table:
        """Each place where two shapes are nearest, if a joint moves it. The core measures them."""
        m = self._motion
        found = named(self._controller._contact_rows(q, m.time), contact_row(m.n))
        found["closing"] *= abs(found["closing"] * m.unit) > ROUND_OFF
        moved = (found["closing"] * m.free).any(axis=1)
        return np.asarray(found[moved & m.settings.avoid_obstacles])

    def begin(self, second: bool, box: Array, best: Array, level: Level | None) -> Rows | None:
        if second:
            return self.rows
        m, T, at = self._motion, self._motion.approach_time, self.find(self._motion.halfway)
        G, lever, margin, coming = at["closing"], at["lever"], at["margin"], at["coming"]
        clearance, movers = at["clearance"] + G @ m.half_step, (G != 0) & m.free
        a, jerk = row_braking(G * movers, m.qdd_max), row_braking(G * movers, m.qddd_max)
        square = norm(G * movers * m.unit, axis=1) ** 2
        h = braking_speed(clearance - margin, T, a, jerk)
        # Inside the margin of a still shape, only the cost leads a pair out, unless it touches.
        escape = np.minimum(h, 0) * (at["moves"] == 0) / (square + LEAST_LEVER**2)
        if escape.any():
            self._cost.pull_toward(escape @ G * m.unit**2)
        touching = braking_speed(clearance - np.minimum(margin, LEAST_MARGIN), T, a, jerk)
        boost = np.maximum(LEAST_LEVER / np.sqrt(square), 1)
        fleeing = braking_speed(clearance - margin, T, boost * a, boost * jerk)
        of_moving = np.minimum(fleeing - coming, h - np.minimum(coming, 0))
        h = np.where(at["moves"], of_moving, np.maximum(h, np.minimum(touching, 0)))
        # On a curve, backing off can gain only about lever^2 / radius.
        h = np.maximum(h, -square / (lever + at["radii"] + 1e-300) / T)
        mobility = (movers * self._cost.scale / m.unit).max(axis=1)
        curvature = np.sqrt(movers.sum(axis=1)) * lever * (1 + at["bend"] * lever) * mobility**2
        curvature *= np.clip(1 - (clearance - margin) / (3 * RESTING), 0, 1)
        self.rows = Rows(G, np.clip(h, -FARTHEST / T, FARTHEST / T), curvature)
        return self.rows


STOP_MARGIN = 0.75  # the share of the margin that a stop is planned to keep


class StopLimit(Source):
    """From one tick to the next, the quickest stop may use up only a share of its clearance."""

    limits_acceleration = True

    def __init__(self, m: Motion, contacts: Contacts) -> None:
        self._motion, self._contacts = m, contacts

    def begin(self, second: bool, box: Array, best: Array, level: Level | None) -> Rows | None:
        m, T = self._motion, self._motion.approach_time
        braking = np.clip([stopping_command(m, j) for j in range(m.n)], *box)
        change = best - braking
        change = np.copysign(np.maximum(abs(change), m.tolerance * m.unit), change)
        stops, times = zip(*(stop_after(m, j, braking[j]) for j in range(m.n)), strict=True)
        others = [stop_after(m, j, braking[j] + change[j])[0] for j in range(m.n)]
        # Lagging joints have some of their travel still to come. A set-point has made it already.
        trailing = 0 if m.settings.position_drive else m.behind
        end = max(times) + m.dt
        offset = np.array([stop(end) for stop in stops])
        advance = offset - [stop(end - m.elapsed) for stop in stops]
        effect = (np.array([stop(end) for stop in others]) - offset) / change
        at = self._contacts.find(m.stepped(offset + trailing))
        at = at[at["moves"] == 0]
        spare = np.maximum(at["clearance"] - STOP_MARGIN * at["margin"], 0)
        allowed = np.maximum(2 * m.elapsed / T * spare - at["closing"] @ advance, 0)
        G = at["closing"] * effect / end
        return Rows(G, G @ braking + allowed / end)


class Trailing(Source):
    """Joints that trail move on the chord to where they would come to rest. Each of its ends has
    rows, and those at the arm count the whole chord as closed already."""

    def __init__(self, m: Motion, cost: Cost, contacts: Contacts) -> None:
        self._motion, self._cost, self._contacts = m, cost, contacts

    def begin(self, second: bool, box: Array, best: Array, level: Level | None) -> Rows | None:
        m = self._motion
        if second or not (m.servo_lag or m.behind.any()):
            self.rows = self.rows if second else None
            return self.rows
        at = self._find(m.measured)
        at["clearance"] -= np.maximum(at["closing"] @ m.owed, 0)
        if not m.settings.position_drive:  # a set-point has the contacts' own rows
            at = np.concatenate([at, self._find(m.stepped(m.behind))])
        G, lever, movers = at["closing"], at["lever"], (at["closing"] != 0) & m.free
        a, jerk = row_braking(G * movers, m.qdd_max), row_braking(G * movers, m.qddd_max)
        # A pair that is too near comes no nearer. Only sag is made up for, up to max_lead.
        spare = at["clearance"] - STOP_MARGIN * at["margin"]
        spare = np.maximum(spare, np.minimum(G @ (m.behind - m.owed), 0))
        sags = 1 - (movers * abs(m.behind - m.owed) / m.limits["max_lead"]).max(axis=1).clip(0, 1)
        h = braking_speed(np.where(spare > 0, 2, sags) * spare, m.approach_time, a, jerk)
        mobility = (movers * self._cost.scale / m.unit).max(axis=1)
        curvature = np.sqrt(movers.sum(axis=1)) * lever * (1 + at["bend"] * lever) * mobility**2
        self.rows = Rows(G, h, curvature * np.clip(1 - spare / at["margin"], 0, 1))
        return self.rows

    def _find(self, q: Array) -> Table:
        """The still contacts for which the chord is long. The others' own rows are tighter."""
        m, at = self._motion, self._contacts.find(q)
        levers = np.maximum(
            abs(at["closing"]), np.outer(at["lever"], np.logical_not(m.arm.prismatic))
        )
        travel = (levers * (at["closing"] != 0)) @ np.maximum(abs(m.behind), abs(m.owed))
        spare = np.maximum(at["clearance"], at["margin"]) - STOP_MARGIN * at["margin"]
        # The other joints must be free to make way for a set-point that is led back.
        wanted = (
            (at["moves"] == 0) & (spare < 2 * travel) & (at["closing"] @ m.led_back <= ROUND_OFF)
        )
        at["closing"] *= m.led_back == 0
        return np.asarray(at[wanted & (at["closing"] * m.free).any(axis=1)])


CAP_GRID = 12  # the faces' normals are a grid of this many steps over half a cube's face
CAP_LEEWAY = 5e-3  # the share that a mispredicted posture may add to a cap


class Caps(Source):
    """On each tip's speed and spin. A cap's ball is taken as a fixed polyhedron around it."""

    limits_speed = True

    def place(self, m: Motion, tips: list[str]) -> None:
        self._motion, self._tips = m, tips
        self._each, self._at_start = self._at(m.halfway), self._at(m.q)

    def _at(self, q: Array) -> list[tuple[Array, float]]:
        """Each (J, cap), for |J qd| <= cap."""
        m, length, caps = self._motion, self._motion.settings.length, []
        for J in (m.arm.jacobian(q, tip) for tip in self._tips):
            if m.differential:
                J[:, :2] = J[:, :2] @ [[np.cos(q[2]), 0], [np.sin(q[2]), 0]]
            caps += [(J[:3] / length, m.settings.max_speed / length), (J[3:], m.settings.max_spin)]
        if m.of_base.any() and not m.differential:
            # The polyhedron's corners stick out, and a base's cap is never to be passed.
            top = m.limits["qd_max"][0] / (1 + 2 * CAP_LEEWAY)
            caps.append((np.eye(2, m.n) / length, top / length))
        return caps

    def _usage(self, qd: Array) -> float:
        return float(max((norm(J @ qd) / cap for J, cap in self._each), default=0))

    def cap_demand(self, tasks: list[Task]) -> None:
        settings = self._motion.settings
        for task in tasks:
            b, used, turning = task.demand, np.zeros(len(task.demand)), task.linear_rows
            if task.joints:  # all are cut alike, so that they stay on their line
                used[:] = self._usage(b @ np.eye(self._motion.n)[list(task.joints)])
            elif task.linear_rows or task.angular_rows:
                used[:turning] = norm(b[:turning]) / settings.max_speed
                used[turning:] = norm(b[turning:]) / settings.max_spin
            task.of_cap = used.max()
            task.demand = b / np.maximum(task.of_cap if settings.slow_down else used, 1)

    def cap_return(self, box: Array) -> Array:
        """Slows the return of joints into the box, so that it takes at most half of each cap."""
        back = np.clip(0, *box)
        used = 2 * sum(map(self._usage, np.diag(back)[back != 0]))
        return np.where([back > 0, back < 0], box / max(used, 1), box)

    def begin(self, second: bool, box: Array, best: Array, level: Level | None) -> None:
        self._listed: set[tuple[float, ...]] = set()

    def add_violated(self, qd: Array, ahead: float = 0.0) -> Rows | None:
        """The faces around each velocity that is over its cap."""
        m, faces = self._motion, []
        for index, ((J, cap), start) in enumerate(zip(self._each, self._at_start, strict=True)):
            drift = 2 * (J - start[0]) @ m.qd  # in a tick, by the change of J alone
            if norm(velocity := J @ qd + drift * ahead / m.dt) <= cap + m.tolerance:
                continue
            on_cube = velocity / abs(velocity).max() * CAP_GRID
            for node in itertools.product(*zip(np.floor(on_cube), np.ceil(on_cube), strict=True)):
                if (index, *node) not in self._listed:
                    self._listed.add((index, *node))
                    normal = np.divide(node, norm(node))
                    faces.append((normal @ J, cap, 0, normal @ drift))
        return Rows(*map(np.array, zip(*faces, strict=True))) if faces else None

    def verify(self, box: Array, command: Array) -> Array:
        """After a jump of the command, the rows were made for a mispredicted posture."""
        self._each = self._at(self._motion.stepped(self._motion.dt / 2 * command))
        return np.asarray(np.clip(command / max(self._usage(command) / (1 + CAP_LEEWAY), 1), *box))


def callers_rows(m: Motion, G: Array | None, h: Array | None) -> Rows | None:
    """Brought to about unit size, so that those in conflict yield alike."""
    if G is None or h is None:
        return None
    G, h = m.in_base_axes(G[h < np.inf]), h[h < np.inf]
    size = 2 ** np.floor(np.log2(abs(G).max(axis=1) + ~G.any(axis=1)))
    return Rows(G / size[:, None], h / size)


STANDOFF = 0.08  # from full stretch, as leverage for the way back
LEAST_STANDOFF = 1e-3  # an arm that is nearer is led back to this, or it could not return
BOUNDARY_SHARE = 0.1  # a singularity is on the boundary once k is this share of dsigma/dq
LONGEST_ESTIMATE = 2.0  # further off, sigma / k says nothing of a real singularity
EDGE_BRAKING = 0.1  # of the jerk: the joints still accelerate as the edge comes near


class Singularities(Source):
    """With sigma, u and v a small singular value of J and its vectors, and k = u' (dJ/dv) v, the
    arm meets a boundary singularity after sigma / k radians. A row brakes the fall of sigma."""

    damping, per_level = WEAK_DAMPING, True

    def __init__(self, m: Motion, tasks: TaskList) -> None:
        self._motion, self._tasks = m, tasks

    def begin(self, second: bool, box: Array, best: Array, level: Level | None) -> Rows | None:
        """Also fills the level's sigma."""
        assert level
        m, rows = self._motion, []
        frames = [task for task in self._tasks.on if isinstance(task, FrameTask) and task.rank]
        on_one = any(task.spectrum()[task.rank - 1][0] <= 1e-8 for task in frames)
        for task in (copy.copy(one) for one in frames if one in level.tasks):
            if on_one:  # each joint a little toward the middle of its range, and no two alike
                sides = np.where(m.q - m.q_min > m.q_max - m.q, -1, 1) * m.free
                task.place(
                    m.halfway + sides * ROUND_OFF**0.5 * m.unit * (1 + np.sin(np.arange(m.n)) / 2)
                )
            sigma, u, v = task.spectrum()[task.rank - 1]
            level.sigma, own = min(sigma, level.sigma), (sigma, u, v, v @ task.curvature(u))
            # A wrist that is straight would hide from the task's own that the elbow is stretched.
            for sigma, u, v, slope in (own, *task.spectrum_of_wrist()):
                if abs(slope @ v) > max(ROUND_OFF, sigma / LONGEST_ESTIMATE):
                    rows.append(self._row(task, sigma, u, v, slope))
        return Rows(*map(np.array, zip(*rows, strict=True))) if rows else None

    def _row(self, task: Task, sigma: float, u: Array, v: Array, slope: Array) -> tuple[Array, ...]:
        m, k = self._motion, slope @ v  # the slope is sigma's gradient
        wanted = u @ (task.error + m.T * task.twist)  # how far the task would move the tip along u
        distance, steepness = sigma / abs(k), norm(slope * m.unit)
        # The tip is k distance^2 / 2 from the edge. A goal nearer to it shrinks the standoff.
        standoff = min(float(np.sqrt(abs(distance**2 + 2 * wanted / k))) / 2, STANDOFF)
        # The fourth power frees a wrist singularity, where sigma falls in another direction than v.
        free = distance - standoff + (BOUNDARY_SHARE * steepness / k) ** 4
        # sigma / k can change much faster than q. A row that led the arm back by it would buzz.
        free = max(free, min(distance - LEAST_STANDOFF, 0))
        a, jerk = BRAKING / usage(v, m.qdd_max), EDGE_BRAKING / usage(v, m.qddd_max)
        h = braking_speed(free, m.T, a, jerk) * abs(k) / steepness
        return -slope / steepness, h

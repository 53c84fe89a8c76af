"""Where a mobile base should go, so that the arm has its target within easy reach."""

import numpy as np
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.arms._tree import joints_above
from armqp.control.reference._kinds import FrameTask
from armqp.control.reference._motion import BRAKING, Motion, braking_speed

SMALL_MOVE = 0.3  # the share of its easy reach that an arm moves alone
MOST_DIVISOR = 10.0  # of the base's weight, in a large move
BASE_LEAD = 1.5  # how much quicker than the tip the base makes its part of a move
BACKING = 0.5  # the cosine of the cone that a differential base backs into
WRIST_LEVER = 0.2  # a joint at this distance from the tip counts as half a wrist
LEVEL = np.array([1.0, 1.0, 0.0])


def _direction(v: Array) -> Array:
    return np.asarray(v / (norm(v) + 1e-300))


def _at_most(v: Array, most: float) -> Array:
    return most * _direction(v) if norm(v) > most else v


def _beyond(length: float, small: float) -> float:
    """0 for a length up to `small`, and 1 from twice that on."""
    return float(np.clip(length / small - 1, 0, 1))


def _linear(task: FrameTask, rows: Array) -> Array:
    return np.asarray(rows @ task.picked[:, :3])


class Guide:
    """Its vectors are level and in the base's axes, but for `_travel`, which is in the world's."""

    def __init__(self, m: Motion) -> None:
        self._motion, self._top = m, m.limits["qd_max"]
        self._travel: Array = np.zeros(3)

    def plan(self, task: FrameTask, easy: np.void) -> float:
        """Sets the task's error and least time. Returns the divisor of the base's weight."""
        m, near, far = self._motion, easy["near"], easy["far"]
        self._small, self._axes = SMALL_MOVE * far, Rotation.from_rotvec([0, 0, m.halfway[2]])
        twist, length = self._path_of(task, far - near)

        error, oriented = _linear(task, task.error), task.angular_rows == 3
        distance = float(norm(error))
        wanted = Rotation.from_rotvec(task.error[-3:] if oriented else np.zeros(3))
        place = (tip := task.pose(m.halfway)[:3, 3]) + error
        if oriented:  # it is the last joint that has to get there
            place += wanted.apply(m.arm.kinematics.bodies(m.halfway)[task.body, :3, 3] - tip)
        place = self._axes.apply(place - LEVEL * m.halfway[:3], inverse=True)
        away = place - easy["shoulder"]
        edge, radius = np.sqrt(max(far**2 - away[2] ** 2, 0)), norm(away[:2])
        self._outward, self._bearing = _direction(LEVEL * away), np.arctan2(away[1], place[0])
        self._distance = radius - np.clip(radius, min(edge, near), max(edge, near))
        # A move counts up to twice if it leaves the arm stretched.
        self._far_off = _beyond(distance + np.clip(self._distance, 0, distance), self._small)

        # An arm that is already stretched has that much less of the path to give.
        stretch = max(self._distance, 0) * (far - near) / self._small
        on_path = bool(length) * _beyond(length + stretch, far - near)
        self._path = on_path * self._axes.apply(twist, inverse=True)
        self._off = np.clip((radius - (near + max(edge, near)) / 2) / (far - near), -1, 1)
        at_limit = self._share_at_limit(task, distance / far)
        self._cornered = (1 - on_path) * (1 - self._far_off) * at_limit

        # The tip comes a little after the base, but on a long drive must not be left behind it.
        turn = m.free[2] * np.clip(self._distance / self._small, 0, 1) * self._bearing
        drive = min(abs(self._distance), distance)
        drive += (BASE_LEAD - 1) * min(drive, far)
        times = drive / self._top[0], BASE_LEAD * abs(turn) / self._top[2]
        task.least_time = self._far_off * sum(times)
        # An arm would circle on that way round below a target that is too high. So the height
        # that is out of reach does not count toward it.
        to_go = max(distance - max(abs(away[2]) - far - self._small, 0), 0)
        share = _beyond(to_go + np.clip(self._distance, 0, to_go), self._small)
        if oriented and share:
            task.error[-3:] = self._rotation_via_base(task, wanted, turn, share)
        return 1 + (MOST_DIVISOR - 1) * max(on_path, self._far_off)

    def nominal_velocity(self, task: FrameTask) -> Array:
        m, path, outward = self._motion, self._path, self._outward
        pull = self._axes.apply(_linear(task, task.demand), inverse=True)
        uncapped = min(norm(pull) / (norm(_linear(task, task.twist)) + 1e-300), 1)
        approach = self._speed_for(0, self._distance, BASE_LEAD * self._far_off * norm(pull))
        # The path's whole velocity, one that restores the stretch, and one into line with the hand.
        leading = _direction(path) @ [abs(outward[0]), outward[1], 0]
        across = path - path @ outward * outward
        following = path + norm(path) * self._off * outward - leading * across
        v = _at_most(uncapped * following + approach * outward, self._top[0])
        if not (m.differential and m.free[0]):
            moving = self._axes.apply(v)[:2] * (not m.differential)
            return np.append(moving, self._spin_toward(self._bearing, float(norm(v))))
        way = _direction(path + approach * outward)
        if way @ outward < -BACKING:  # the hand comes at it
            sense = -1 if way[0] < BACKING else 1
        else:
            sense = -1 if way[0] < -BACKING and norm(path) > approach else 1
        spin = self._spin_toward(np.arctan2(sense * v[1], sense * v[0]), float(norm(v)))
        # It cannot yield to a pull from its side, which an arm at a limit may need. So it turns.
        aside = np.arctan2(-pull[1] if pull[0] < 0 else pull[1], abs(pull[0]))
        level = min(norm(pull[:2]) / (abs(pull[2]) + 1e-300), 1)  # a steep pull has no steady side
        spin += self._cornered * self._spin_toward(aside, level * abs(pull[1]))
        return np.array([sense * max(sense * v[0], 0), 0, spin])

    def _path_of(self, task: FrameTask, width: float) -> tuple[Array, float]:
        """The velocity to follow, and how far the path is known to go. The lag that the base has
        no speed to make up leaves the error."""
        twist, error = LEVEL * _linear(task, task.twist), _linear(task, task.error)
        before = self._travel * (self._travel @ twist > 0)
        gone = _at_most(before + self._motion.elapsed * twist, 2 * width)
        self._travel, along = gone, _direction(twist)
        length = float(norm(gone + _at_most(twist / self._top[2], float(norm(gone)))))
        lag = float(error @ along)
        spare = max(self._top[0] - norm(twist), 0)
        kept = spare / (task.gain + 1e-300)
        deferred = _beyond(length, width) * (lag - np.clip(lag, -kept, kept))
        task.error = task.error - deferred * task.picked[:, :3] @ along
        return twist + self._speed_for(0, deferred, spare) * along, length

    def _arm_joints(self, task: FrameTask) -> list[int]:
        """Those between the base and the tip that are not locked."""
        joints = self._motion.arm.joints
        variables = [joints[i].variable for i in joints_above(joints, task.body)[3:]]
        return [j for j in variables if self._motion.free[j]]

    def _share_at_limit(self, task: FrameTask, angle: float) -> float:
        """From 0 to 1: how much of a move by this angle a limit could cut off."""
        m = self._motion
        left = (np.minimum(m.q - m.q_min, m.q_max - m.q) / m.unit)[self._arm_joints(task)]
        return float(1 - max(left.min(initial=angle), 0) / angle) if angle else 0.0

    def _rotation_via_base(
        self, task: FrameTask, wanted: Rotation, turn: float, share: float
    ) -> Array:
        """The tool's shortest rotation may end at a limit of the wrist, since the base turns too.
        So it is the sum of the base's turn, the wrist's unwinding and the shortest remainder."""
        m, own = self._motion, self._arm_joints(task)
        spare = np.minimum((m.q_max - m.q_min) / 2, np.pi)
        unwinding = (np.clip(m.q, m.q_min + spare, m.q_max - spare) - m.q)[own]
        sweeps, spins = np.split(task.J_of_all[:, own], 2)
        levers = norm(sweeps, axis=0) / (WRIST_LEVER * m.settings.length)
        parts = share * np.array([[0, 0, turn], spins @ (unwinding / (1 + levers**2))])
        of_base, of_wrist = map(Rotation.from_rotvec, parts)
        return np.asarray(parts.sum(axis=0) + (of_base.inv() * wanted * of_wrist.inv()).as_rotvec())

    def _speed_for(self, j: int, distance: float, most: float) -> float:
        m, most = self._motion, min(most, self._top[j])
        speed = braking_speed(distance, m.T, BRAKING * m.qdd_max[j], BRAKING * m.qddd_max[j])
        return float(np.clip(speed, -most, most))

    def _spin_toward(self, angle: float, speed: float) -> float:
        """On a circle no tighter than a small move, so the spin ends with the speed."""
        return self._speed_for(2, angle, speed / self._small)

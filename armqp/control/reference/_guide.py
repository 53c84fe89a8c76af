"""Where a mobile base should go, so that the arm has its target within easy reach."""

import numpy as np
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.arms._arm import frame_named, reach_of
from armqp.arms._mobile_base import BASE_LINK
from armqp.control.reference import _constants as k
from armqp.control.reference._joints import braking_speed
from armqp.control.reference._tasks import FrameTask


class Journey:
    """It may also change the way round that the task's error takes."""

    def __init__(self, task: FrameTask, zone: np.void, halfway: Array) -> None:
        arm, joints, self.length = task.arm, task.joints, reach_of(task.arm)
        self.task, shoulder, near, self.far = task, zone["shoulder"], zone["near"], zone["far"]
        base, tip = arm.fk(halfway, BASE_LINK), arm.fk(halfway, task.drive.tip)[:3, 3]
        error, oriented = self._linear(task.error), task.turns.sum() == 3
        place = tip + error
        if oriented:
            # Then it is the last joint that has to be within reach.
            wrist = arm.kinematics.bodies(halfway)[frame_named(arm, task.drive.tip).body, :3, 3]
            place += Rotation.from_rotvec(task.error[-3:]).apply(wrist - tip)
        place = (place - base[:3, 3]) @ base[:3, :3]
        # A target that moves goes on while the base turns toward it and catches up.
        turning = norm(place[:2] / (norm(place[:2]) + 1e-300) - [1, 0]) / joints.rated[2]
        place += k.CATCHING_UP * turning * self._linear(task.twist) @ base[:3, :3]
        away = place - shoulder
        radius = norm(away[:2]) + k.FIRM * self.length
        outer = np.sqrt(max(self.far**2 - away[2] ** 2, near**2))
        # A small move, or noise, does not set the base off, but under way it finishes a long one.
        # It then parks with room to spare for the next small move.
        swing, under_way = norm(error) / self.far, joints.base_speed / joints.rated[0]
        self.in_earnest = np.clip(swing * (1 + under_way / k.LEAST_LEVER) / k.SMALL_MOVE - 1, 0, 1)
        outer += k.SMALL_MOVE / 2 * self.far * (1 - self.in_earnest)
        self.distance = radius - np.clip(radius, near, outer)
        urge = np.clip(self.distance / (k.LEAST_LEVER * self.length), 0, 1)
        self.turn = urge * np.arctan2(away[1], place[0]) * joints.free[2]
        self.toward = base[:2, :2] @ away[:2] / radius
        if joints.differential:
            # It turns toward what lies behind it, and does not back up to it.
            ahead = away[0] / radius
            self.toward = np.array([max(ahead, 0) if self.distance > 0 else ahead, 0])
        # The tip comes a little after the base, but on a long way must not be left behind it.
        drive = min(abs(self.distance), norm(error))
        self.time = (drive + (k.PATIENCE - 1) * min(drive, self.far)) / joints.rated[0]
        self.time += k.PATIENCE * min(abs(self.turn), swing) / joints.rated[2]
        self.time *= np.clip(swing / k.SMALL_MOVE - 1, 0, 1)
        self.twist = norm(self._linear(task.twist)[:2])
        # Far from the target the base is lighter, and helps more.
        need = ((swing + task.angle / (np.pi / 2)) / k.SMALL_MOVE) ** 2
        need += urge * min(self.twist / joints.rated[0] / k.LEAST_LEVER, 1)
        self.lightness = 1 + (k.EAGER - 1) * min(need**2, 1)
        if oriented and swing >= k.FLAT:
            task.error[-3:] = self._way_round(min(swing, 1))

    def _linear(self, rows: Array) -> Array:
        return np.asarray(rows @ np.eye(6)[self.task.axes, :3])

    def _way_round(self, share: float) -> Array:
        """By way of the base's turn, and of what gives the wrist half a turn of room."""
        task, joints = self.task, self.task.joints
        room = np.minimum((joints.q_max - joints.q_min) / 2, np.pi)
        ways = np.clip(joints.q, joints.q_min + room, joints.q_max - room) - joints.q
        levers = norm(task.whole[:3], axis=0) / (2 * k.LEAST_LEVER * self.length)
        of_wrist = task.whole[3:] @ (ways * joints.of_arm / (1 + levers**2))
        of_wrist *= share / max(norm(of_wrist) / k.UNWINDING, 1)
        of_base = np.array([0, 0, share * self.turn])
        base, wrist, wanted = map(Rotation.from_rotvec, (of_base, of_wrist, task.error[-3:]))
        rest = (base.inv() * wanted * wrist.inv()).as_rotvec()
        one, other = of_wrist + rest, of_wrist + rest * (1 - 2 * np.pi / (norm(rest) + k.FIRM))
        # Where the two ways end about alike, it keeps to the one that it is further along.
        keeps_on = 2 * (np.pi - norm(rest)) < k.COMMITMENT * (norm(one) - norm(other))
        return np.asarray(of_base + (other if keeps_on else one))

    def guide(self, demand: Array, stalled: float) -> Array:
        """The joint velocities to aim at. They are none unless the demand moves the tip."""
        joints, asked = self.task.joints, norm(self._linear(demand))
        self.demand = demand
        pace = k.CATCHING_UP * min(self.twist + self.in_earnest * asked, asked)
        own = [0, 2]
        rates = k.BRAKING * joints.A[own], k.BRAKING * joints.J[own]
        speeds = braking_speed(np.array([self.distance, self.turn]), joints.T, *rates)
        most = np.minimum([pace, pace / self.far], joints.top[own])
        speed, spin = np.clip(speeds, -most, most)
        spin += stalled * self._lining_up(demand)
        return np.concatenate([speed * self.toward, [spin], np.zeros(len(joints.q) - 3)])

    def _lining_up(self, demand: Array) -> float:
        """A differential base cannot give way to a pull from its side, so it turns toward that."""
        joints = self.task.joints
        ahead, aside = pull = self._linear(demand)[:2] @ joints.heading
        way = np.arctan2(-aside if ahead < 0 else aside, abs(ahead))
        spin = braking_speed(way, joints.T, k.BRAKING * joints.A[2], k.BRAKING * joints.J[2])
        most = min(norm(pull) / self.far, joints.top[2])
        return float(np.clip(spin, -most, most))

    def stall(self, ideal: Array) -> float:
        """From 0 to 1: how far that command gives the task nothing, while it is off its target."""
        task = self.task
        if not task.joints.differential or norm(self._linear(task.error)) <= k.FLAT * self.length:
            return 0.0
        asked, given = (norm(rows * task.per_unit) for rows in (self.demand, task.J @ ideal))
        return float(max(1 - given / (asked + 1e-300) / k.MINOR_PART, 0))

"""Random robots, joints that are not ideal, and measures of a motion that need no controller."""

import functools
import warnings
from dataclasses import dataclass
from importlib.metadata import distribution

import numpy as np

import armqp

TALOS_HANDS = ("gripper_left_base_link", "gripper_right_base_link")
# The URDF, the SRDF, the tips and a posture with bent elbows.
FILES = {
    "franka": ("panda.urdf", "panda.srdf", "panda_hand_tcp", [0, -0.3, 0, -2.2, 0, 2, 0.8]),
    "ur5": ("ur5_robot.urdf", "ur5.srdf", "tool0", [0.3, -1.3, 1.6, -1.9, -1.5, 0.2]),
    "xarm7": ("xarm7.urdf", "xarm7.srdf", "link_eef", [0, -0.3, 0, 0.9, 0, 1.2, 0]),
    "so101": ("so101.urdf", None, "gripper_frame_link", [0, -0.4, 0.5, 0.7, 0]),
    "talos": (
        "talos_reduced.urdf",
        None,
        TALOS_HANDS,
        [0, 0.1, 0, 0.5, 0, -1.5, 0, 0, 0, 0, -0.5, 0, -1.5, 0, 0, 0],
    ),
    "baxter": (
        "baxter.urdf",
        None,
        ("left_gripper", "right_gripper"),
        [0, -0.55, 0, 1.3, 0, 0.8, 0] * 2,
    ),
}
# As the oracles have them.
CLOSED_FINGERS = {"panda.urdf": {"panda_finger_joint1": 0.0}}
OBJECTIVES = ("drift-free", "posture", "joint-centering", "manipulability", "bi-criteria")


def _located(name):
    files = distribution("example-robot-data").files
    return next(file for file in files if file.name == name).locate()


@functools.cache
def robot(name, shapes=False):
    """An arm, and a posture of it with bent elbows. The sweeps set their own acceleration
    limits, or none, so none is assumed."""
    if name not in FILES:
        arm = armqp.load_arm(name)
        return arm.with_limits(qdd_max=np.inf) if name == "panda" else arm, arm.home
    urdf, srdf, tips, start = FILES[name]
    options = {"collisions": True, "srdf": srdf and _located(srdf)} if shapes else {}
    options["fixed"] = CLOSED_FINGERS.get(urdf)
    with warnings.catch_warnings(action="ignore"):
        tip = tips if isinstance(tips, str) else list(tips)
        arm = armqp.load_arm(_located(urdf), tip=tip, **options)
    return arm.with_limits(qdd_max=np.inf), np.array(start, float)


def unit(rng, flat=False):
    way = rng.normal(size=3) * [1, 1, not flat]
    return way / np.linalg.norm(way)


def turned(pose, turn):
    x, y, z = turn / (angle := np.linalg.norm(turn) + 1e-300)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    pose = pose.copy()
    pose[:3, :3] += (np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross) @ pose[:3, :3]
    return pose


@dataclass
class Joints:
    """How the joints differ from ideal ones."""

    noise: float = 0.0
    counts: int = 0
    lag: float = 0.0
    jitter: float = 0.0

    @classmethod
    def random(cls, rng):
        sensor = rng.choice(3, p=[0.5, 0.3, 0.2])
        return cls(
            noise=(sensor == 1) * 10 ** rng.uniform(-5, -3.7),
            counts=int((sensor == 2) * rng.choice([2**12, 2**14, 2**17])),
            lag=(rng.random() < 0.3) * rng.uniform(0.005, 0.03),
            jitter=(rng.random() < 0.3) * rng.choice([0.05, 0.3]),
        )

    @property
    def spread(self):
        """From the lowest reading of a still joint to the highest."""
        return 8 * self.noise + (2 * np.pi / self.counts if self.counts else 0)

    def drive(self, controller, q, seconds, step, rng):
        """The true positions, the commands' velocities and the commands.

        `step(t, q, elapsed)` gives a command. Its clock advances by the command's scale.
        """
        dt, ticks = controller.dt, round(seconds / controller.dt)
        errors = self.noise * rng.standard_normal((ticks, len(q)))
        lengths = (dt * (1 + self.jitter * rng.uniform(-1, 1, ticks + 1))).tolist()
        positions, commands, velocity, clock = [], [], 0 * q, 0.0
        self.lengths = np.array(lengths[:ticks])
        count = 2 * np.pi / (self.counts or 1)
        for k in range(ticks):
            read = np.rint(q / count) * count if self.counts else q + errors[k]
            command = step(clock, read, lengths[k] if self.jitter else None)
            positions.append(q), commands.append(command)
            length, qd = lengths[k + 1], command.qd
            q, clock = q + length * qd, clock + length * command.scale
            if self.lag:
                decay = np.exp(-length / self.lag)
                q += (velocity - qd) * (self.lag * (1 - decay))
                velocity = qd + (velocity - qd) * decay
        return np.array(positions), np.array([command.qd for command in commands]), commands


class Line:
    """A minimum-jerk straight move of each tip."""

    def __init__(self, arm, q, moves, seconds, dt):
        self.start = np.array([arm.fk(q, tip) for tip in arm.tips])
        self.moves, self.seconds, self.dt = np.reshape(moves, (-1, 3)), seconds, dt
        self.poses, self.twists = self.start.copy(), np.zeros((len(self.start), 6))
        self.shares = []

    def share(self, t):
        s = min(t / self.seconds, 1)
        return s**3 * (10 - 15 * s + 6 * s * s)

    def at(self, t):
        self.shares.append(share := self.share(t))
        self.poses[:, :3, 3] = self.start[:, :3, 3] + share * self.moves
        self.twists[:, :3] = (self.share(t + self.dt) - share) / self.dt * self.moves
        return self.poses, self.twists


def capsules(arm, q, link_radius):
    """Both ends and the radius of each of the arm's shapes."""
    if own := arm.capsules(q):
        return tuple(np.array([one[k] for one in own]) for k in (1, 2, 3))
    points = [arm.skeleton(q, tip) for tip in arm.tips]
    starts, ends = np.vstack([p[:-1] for p in points]), np.vstack([p[1:] for p in points])
    return starts, ends, np.full(len(starts), link_radius)


def clearances(shapes, obstacle):
    """Of each capsule, from 65 points along it."""
    starts, ends, radii = shapes
    points = np.linspace(starts, ends, 65)
    if isinstance(obstacle, armqp.Plane):
        heights = (points - obstacle.point) @ obstacle.normal
    elif isinstance(obstacle, armqp.Sphere):
        heights = np.linalg.norm(points - obstacle.center, axis=-1) - obstacle.radius
    else:
        outside = abs(points - obstacle.pose[:3, 3]) - np.divide(obstacle.size, 2)
        heights = np.linalg.norm(outside.clip(0), axis=-1) + outside.max(axis=-1).clip(None, 0)
    return heights.min(axis=0) - radii


def reversals(qd, dt, swing):
    """The most turning points, of over `swing` rad/s, that one joint has within a second."""
    most = 0
    for speeds in qd.T:
        moving = np.flatnonzero(steps := np.diff(speeds))
        corners = moving[1:][np.diff(np.sign(steps[moving])) != 0]
        turns, sense, peak = [], 0, speeds[0]
        for k, speed in zip(corners.tolist(), speeds[corners].tolist(), strict=True):
            if (speed - peak) * sense > 0:
                peak = speed
            elif abs(speed - peak) > swing:
                turns += [k * dt] if sense else []
                sense, peak = np.sign(speed - peak), speed
        within = np.searchsorted(turns, np.add(turns, 1)) - np.arange(len(turns))
        most = max(most, within.max(initial=0))
    return int(most)


def speed_after_rest(positions, dt):
    """The highest joint speed after half a second under 0.02 rad/s, once the arm has moved."""
    step = max(round(0.1 / dt), 1)
    speed = abs(np.diff(positions[::step], axis=0)).max(axis=1) / (step * dt)
    speed = speed[np.argmax(speed > 0.05) :]
    quiet = np.convolve(speed < 0.02, np.ones(5), "full")[4:] >= 5
    return speed[np.argmax(quiet) :].max() if quiet.any() else 0.0

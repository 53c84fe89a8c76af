"""The control law's promises, each measured apart from the core over many arms, rates and limits.

`python tests/sweeps/promises.py` runs them at full size;
`python tests/sweeps/promises.py rest 500` runs part of one.

The arms are the shipped single ones, planar ones of 2 to 12 links, a gantry, and the UR5, UR10,
xArm7 and SO-101, at 30 Hz to 1 kHz, with and without acceleration and jerk limits.
"""

import functools
import multiprocessing
import sys
import tempfile
import warnings
from collections import Counter
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

import armqp

VENDORS = {
    "ur5_robot.urdf": "tool0",
    "ur10_robot.urdf": "tool0",
    "xarm7.urdf": "link_eef",
    "so101.urdf": "gripper_frame_link",
}
SHIPPED = ("puma560", "panda", "planar3", "planar6")
OBJECTIVES = (
    "least-velocity",
    "drift-free",
    "posture",
    "joint-centering",
    "manipulability",
    "bi-criteria",
)
RATES, RATE_SHARES = (30, 50, 100, 250, 1000), (0.3, 0.3, 0.25, 0.1, 0.05)


@functools.cache
def named_arm(name):
    if name in SHIPPED:
        return armqp.load_arm(name)
    if name in VENDORS:
        file = next(file for file in distribution("example-robot-data").files if file.name == name)
        with warnings.catch_warnings(action="ignore"):
            return armqp.load_arm(file.locate(), tip=VENDORS[name])
    slide = '[[joint]]\ntype = "prismatic"\nq_min = -1\nq_max = 1\nqd_max = 1\norigin.rpy = {}\n'
    turns = ([0, 0, 0], [0, np.pi / 2, 0], [np.pi / 2, 0, 0])
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "gantry.toml"
        file.write_text('convention = "frames"\n' + "".join(map(slide.format, turns)))
        return armqp.load_arm(file)


class Case:
    """A random arm with its limits, a tick length and a task."""

    def __init__(self, kind, seed, jerk=False):
        self.rng = rng = np.random.default_rng([kind, seed])
        self.name = name = str(rng.choice([*SHIPPED, *VENDORS, "gantry", *["planar"] * 3]))
        if name == "planar":
            arm = armqp.planar_arm(rng.uniform(0.1, 0.6, rng.integers(2, 13)))
            arm = arm.with_limits(qd_max=rng.choice([1, 2, 5, np.inf]))
        else:
            arm = named_arm(name)
        self.arm = arm.with_limits(qdd_max=rng.choice([2, 5, 10, 30, np.inf, np.inf]))
        self.dt = 1 / rng.choice(RATES, p=RATE_SHARES)
        if jerk:
            self.arm = self.arm.with_limits(qddd_max=10 ** (1 + seed * 0.618 % 3))
        self.flat = name.startswith("planar")
        self.task = "xy" if self.flat else "position"
        if not self.flat and name != "gantry" and rng.random() < 0.6:
            self.task = "pose" if arm.n > 5 else "position"
        self.size = np.linalg.norm(np.diff(arm.skeleton(arm.home), axis=0), axis=1).sum() or 1.0

    def posture(self, share=1.0):
        low, high = np.maximum(self.arm.q_min, -np.pi), np.minimum(self.arm.q_max, np.pi)
        return (low + high) / 2 + share * self.rng.uniform(-0.5, 0.5, self.arm.n) * (high - low)

    def nimble_posture(self):
        """One with room at every joint, and well away from singular poses."""
        rows = {"xy": 2, "position": 3, "pose": 6}[self.task]
        scale = np.array([1 / self.size] * 3 + [1] * 3)[:rows, None]
        postures = [self.posture(0.7) for _ in range(8)]
        return max(
            postures, key=lambda q: np.linalg.svd(scale * self.arm.jacobian(q)[:rows])[1][-1]
        )

    def direction(self):
        way = self.rng.normal(size=3) * [1, 1, not self.flat]
        return way / np.linalg.norm(way)

    def drive(self, q, seconds, step, done=None):
        """The positions, the commands' velocities and the last command."""
        positions, velocities, dt = [q], [], self.dt
        for k in range(round(seconds / dt)):
            command = step(k * dt, q)
            q = q + dt * (qd := command.qd)
            positions.append(q), velocities.append(qd)
            if done and k % 8 == 7 and done(command):
                break
        return np.array(positions), np.array(velocities), command

    def reversals(self, qd, speed):
        """The most often that any joint goes from above +speed to below -speed, or back."""
        senses = (np.sign(joint[abs(joint) > speed]) for joint in qd.T)
        return max(np.count_nonzero(np.diff(sense)) for sense in senses)

    def __str__(self):
        arm = self.arm
        limits = f"qd {arm.qd_max[0]:g} qdd {arm.qdd_max[0]:g} qddd {arm.qddd_max[0]:.0f}"
        return f"{arm.name} {self.task} {1 / self.dt:.0f} Hz {limits}"


def skeletons(arm, positions):
    return np.array([arm.skeleton(q) for q in positions])


def clearance(points, moving, obstacles, radius):
    """Of the links that can move, from skeletons of shape (ticks, points, 3)."""
    least = np.inf
    starts, spans = points[:, :-1][:, moving[1:]], np.diff(points, axis=1)[:, moving[1:]]
    for one in obstacles:
        if isinstance(one, armqp.Plane):
            heights = (points[:, moving] - one.point) @ one.normal / np.linalg.norm(one.normal)
        else:
            to_center = one.center - starts
            part = ((to_center * spans).sum(-1) / ((spans**2).sum(-1) + 1e-30)).clip(0, 1)
            heights = np.linalg.norm(to_center - part[..., None] * spans, axis=-1) - one.radius
        least = min(least, heights.min() - radius)
    return least


def among_obstacles(seed, jerk=False):
    case = Case(1, seed, jerk)
    arm, rng, size = case.arm, case.rng, case.size
    start, goal, radius = case.posture(), case.posture(), rng.choice([0, 0.03 * size])
    moving = np.ptp(skeletons(arm, [case.posture() for _ in range(3)]), axis=0).max(axis=1) > 1e-9
    obstacles, wanted = [], rng.integers(1, 5)
    while len(obstacles) < wanted:
        way = arm.skeleton(start + rng.random() * (goal - start))[rng.integers(-arm.n // 2, 0)]
        place = way + 0.15 * size * case.direction()
        one = armqp.Sphere(place, size * rng.uniform(0.01, 0.15))
        if rng.random() < 0.25:
            one = armqp.Plane(place, case.direction())
        if clearance(skeletons(arm, [start]), moving, [one], radius) > 1e-3 * size:
            obstacles.append(one)
        else:
            wanted -= rng.random() < 0.05
    options = {
        "link_radius": radius,
        "margin": rng.choice([0, 0.01, 0.01]),
        "slow_down": rng.random() < 0.1,
    }
    controller, target = (
        armqp.Controller(arm, case.dt, case.task, obstacles=obstacles, **options),
        arm.fk(goal),
    )
    q, _, last = case.drive(
        start,
        8,
        lambda t, q: controller.step(q, target),
        lambda c: c.error < 1e-4 or abs(c.qd).max() < 1e-5,
    )
    # Between ticks too, where those are long.
    q = (
        np.concatenate([q, (q[1:] + q[:-1]) / 2])
        if case.dt > 0.005
        else q[:: 1 + (case.dt < 0.002)]
    )
    depth = -clearance(skeletons(arm, q), moving, obstacles, radius)
    return case, {
        "entered": depth > 0,
        "arrived": last.error < 1e-3,
        "out of budget": last.status == "solver_budget",
    }


def on_a_fixed_target(seed, jerk=False):
    case = Case(2, seed, jerk)
    rng, target = case.rng, case.arm.fk(case.posture())
    if rng.random() < 0.5:
        target[:3, 3] += case.direction() * case.size * rng.choice([0.1, 1, 3])
    objective, slow_down = OBJECTIVES[seed % len(OBJECTIVES)], rng.random() < 0.1
    controller = armqp.Controller(
        case.arm, case.dt, case.task, objective=objective, slow_down=slow_down
    )
    case.name += f" {objective}{' slow' * slow_down}"
    _, qd, _ = case.drive(
        case.posture(),
        22,
        lambda t, q: controller.step(q, target),
        lambda c: abs(c.qd).max() < 1e-7,
    )
    late = qd[round(20 / case.dt) :]
    return case, {
        "shakes": case.reversals(late, 1e-3) > 1,
        "creeps": abs(late).max(initial=0) > 0.02,
    }


def under_a_low_jerk_limit(seed):
    """5 to 20 rad/s^3 and no acceleration limit, toward a target that is mostly out of reach."""
    case, rng = Case(2, seed), np.random.default_rng(seed)
    case.name = ("planar3", "puma560", "planar3", "ur5_robot.urdf")[seed % 4]
    arm = named_arm(case.name).with_limits(qdd_max=np.inf, qddd_max=5 * 4 ** rng.random())
    case.arm, case.dt, case.task = arm, 0.004, "xy" if case.name == "planar3" else "position"
    ranges = np.maximum(arm.q_min, -3), np.minimum(arm.q_max, 3)
    target, way = arm.fk(rng.uniform(*ranges)), rng.normal(size=3) * [1, 1, case.task != "xy"]
    target[:3, 3] += way / np.linalg.norm(way) * rng.choice([1, 1.5, 3])
    objective = OBJECTIVES[seed // 4 % len(OBJECTIVES)]
    controller = armqp.Controller(arm, case.dt, case.task, objective=objective)
    _, qd, _ = case.drive(
        rng.uniform(*ranges),
        30,
        lambda t, q: controller.step(q, target),
        lambda c: abs(c.qd).max() < 1e-4,
    )
    return case, {"swings": case.reversals(qd[round(20 / case.dt) :], 0.1) > 2}


def jog_to_the_edge(seed, jerk=False):
    case = Case(3, seed, jerk)
    speed, way = case.size * case.rng.uniform(0.1, 0.25), case.direction()
    twist, slow_down = np.r_[speed * way, 0, 0, 0], seed % 2 == 0
    case.name += " slow" * slow_down
    controller = armqp.Controller(case.arm, case.dt, case.task, slow_down=slow_down)
    seconds = 2.5 * case.size / speed
    q, qd, _ = case.drive(
        case.nimble_posture(), seconds, lambda t, q: controller.step_velocity(q, twist)
    )
    back, _, _ = case.drive(q[-1], 0.5, lambda t, q: controller.step_velocity(q, -twist))
    retreat = (case.arm.fk(q[-1]) - case.arm.fk(back[-1]))[:3, 3] @ way
    # Passing a singular pose turns a joint round a few times. Chatter does so again and again.
    second = round(1 / case.dt)
    chatter = max(case.reversals(qd[k : k + second], 0.02) for k in range(0, len(qd), second // 2))
    return case, {"chatters": chatter > 4, "locked": retreat < 0.005 * case.size}


def jog_back_under_a_low_jerk_limit(seed):
    """10 to 200 rad/s^3. As the arm leaves the edge of reach, its joints have to slow down."""
    case = Case(6, seed)
    case.arm = case.arm.with_limits(qddd_max=10 * 20 ** (seed * 0.618 % 1))
    case.dt = max(case.dt, 0.01)
    speed, way = case.size * case.rng.uniform(0.1, 0.25), case.direction()
    twist, slow_down = np.r_[speed * way, 0, 0, 0], seed % 4 == 0
    case.name += " slow" * slow_down
    controller = armqp.Controller(case.arm, case.dt, case.task, slow_down=slow_down)
    seconds = 1.5 * case.size / speed

    def step(t, q):
        return controller.step_velocity(q, twist if t < seconds else -twist)

    q, _, _ = case.drive(case.nimble_posture(), seconds + 3, step)
    return case, {"lunges": share_of_caps(case, q, {"max_speed": speed, "max_spin": np.inf}) > 2}


def held_jog(seed, jerk=False):
    """One axis, until the edge of reach, a joint's range or a wall stops it."""
    case = Case(7, seed, jerk)
    arm, rng, start = case.arm, case.rng, case.nimble_posture()
    axis = rng.integers({"xy": 2, "position": 3, "pose": 6}[case.task])
    frame = "tool" if case.task == "pose" and rng.random() < 0.5 else "base"
    pace = rng.choice([-1, 1]) * rng.uniform(0.05, 0.2)
    twist, home = np.eye(6)[axis] * pace * (case.size if axis < 3 else 3), arm.fk(start)
    axes = home[:3, :3] if frame == "tool" else np.eye(3)
    options = {"slow_down": rng.random() < 0.2, "objective": OBJECTIVES[seed % len(OBJECTIVES)]}
    if axis < 3 and rng.random() < 0.3:
        way = np.sign(pace) * axes[:, axis]
        wall = armqp.Plane(home[:3, 3] + 0.2 * case.size * way, 0.7 * case.direction() - way)
        walled = {"obstacles": [wall], "link_radius": 0.02 * case.size}
        if armqp.Controller(arm, task=case.task, **walled).clearance(start) > 0.02:
            options, case.name = options | walled, case.name + " wall"
    case.name += f" {frame} {axis} {options['objective']}{' slow' * options['slow_down']}"
    controller = armqp.Controller(arm, case.dt, case.task, **options)
    q, qd, _ = case.drive(
        start, 1.5 / abs(pace), lambda t, q: controller.step_velocity(q, twist, frame)
    )
    end = arm.fk(q[-1])
    shift = axes.T @ (end - home)[:3, 3] * (np.arange(3) != axis) / case.size
    if case.task != "pose":
        tilt = 0
    elif axis < 3:
        tilt = np.linalg.norm(end[:3, :3] - home[:3, :3]) / 2**0.5
    else:
        tilt = np.linalg.norm((end[:3, :3] @ home[:3, :3].T - np.eye(3)) @ axes[:, axis - 3])
    case.name += f" {np.linalg.norm(shift):.3f} {tilt:.3f}"
    second = round(1 / case.dt)
    chatter = max(case.reversals(qd[k : k + second], 0.02) for k in range(0, len(qd), second // 2))
    return case, {"strays": np.linalg.norm(shift) > 0.03 or tilt > 0.15, "chatters": chatter > 4}


def out_of_reach_and_back(seed, jerk=False):
    case = Case(4, seed, jerk)
    start, way, seconds = case.nimble_posture(), case.direction(), case.rng.uniform(3, 8)
    home = case.arm.fk(start)
    outward = home[:3, 3] - case.arm.skeleton(start)[1 - case.flat]
    way = outward / (np.linalg.norm(outward) or 1) + 0.3 * way
    controller, target = armqp.Controller(case.arm, case.dt, case.task), home.copy()

    def step(t, q):
        target[:3, 3] = home[:3, 3] + way * case.size * max(1 - abs(t / seconds - 1), 0)
        return controller.step(q, target)

    *_, last = case.drive(start, 2 * seconds + 6, step)
    return case, {"trapped": last.error > 1e-4}


def under_speed_caps(seed, jerk=False):
    case = Case(5, seed, jerk)
    arm, rng, start, goal = case.arm, case.rng, case.nimble_posture(), case.nimble_posture()
    caps = {"max_speed": case.size * rng.uniform(0.05, 0.3), "max_spin": rng.uniform(0.3, 1.5)}
    objective, slow_down = OBJECTIVES[seed % len(OBJECTIVES)], rng.random() < 0.2
    case.name += f" {objective}{' slow' * slow_down}"
    # A first q that would fit after a whole turn is refused, so that is no start.
    if rng.random() < 0.2 and (arm.q_max - arm.q_min)[j := rng.integers(arm.n)] < 2 * np.pi - 0.3:
        start[j], case.name = arm.q_max[j] + 0.3, case.name + " outside"
    controller = armqp.Controller(
        arm, case.dt, case.task, objective=objective, slow_down=slow_down, **caps
    )
    target, twist = arm.fk(goal), rng.normal(size=6) * (rng.random() < 0.2)
    with warnings.catch_warnings(action="ignore"):
        q, _, _ = case.drive(start, 5, lambda t, q: controller.step(q, target, twist))
    return case, {"too fast": share_of_caps(case, q, caps) > 1.01}


def capped_jog_to_the_edge(seed, jerk=False):
    """On the way back from the edge J grows fast, and the joints have to slow down as it does."""
    case = Case(6, seed, jerk)
    speed, way = case.size * case.rng.uniform(0.1, 0.25), case.direction()
    caps = {"max_speed": speed * max(case.rng.uniform(0, 4), 0.7), "max_spin": np.inf}
    twist, slow_down = np.r_[speed * way, 0, 0, 0], seed % 4 == 0
    case.name += " slow" * slow_down
    controller = armqp.Controller(case.arm, case.dt, case.task, slow_down=slow_down, **caps)
    seconds = 1.5 * case.size / speed

    def step(t, q):
        return controller.step_velocity(q, twist if t < seconds else -twist)

    q, _, _ = case.drive(case.nimble_posture(), seconds + 3, step)
    retreat = (case.arm.fk(q[round(seconds / case.dt)]) - case.arm.fk(q[-1]))[:3, 3] @ way
    return case, {
        "too fast": share_of_caps(case, q, caps) > 1.01,
        "locked": retreat < 0.05 * case.size,
    }


def share_of_caps(case, q, caps):
    poses = np.array([case.arm.fk(one) for one in q])
    speed = np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1).max() / case.dt
    chord = np.linalg.norm(np.diff(poses[:, :3, :3], axis=0), axis=(1, 2)).max()
    spin = 2 * np.arcsin(chord / 8**0.5) / case.dt
    case.name += f" {(share := max(speed / caps['max_speed'], spin / caps['max_spin'])):.3f}"
    return share


SWEEPS = {
    "obstacles": (among_obstacles, 20_000),
    "rest": (on_a_fixed_target, 5000),
    "jog": (jog_to_the_edge, 1000),
    "held-jog": (held_jog, 1000),
    "return": (out_of_reach_and_back, 1000),
    "speed": (under_speed_caps, 1000),
    "capped-jog": (capped_jog_to_the_edge, 1000),
}
SWEEPS |= {
    f"{name}-jerk": (functools.partial(run, jerk=True), 1000) for name, (run, _) in SWEEPS.items()
}
SWEEPS["low-jerk-jog"] = jog_back_under_a_low_jerk_limit, 1000
SWEEPS["low-jerk"] = under_a_low_jerk_limit, 2000


def _one(name, seed):
    case, found = SWEEPS[name][0](seed)
    return f"{seed}: {case.name} {case}", [key for key, value in found.items() if value]


def sweep(name, count, each=map):
    """How often each outcome came up, and the cases with any but arrival."""
    results = list(each(functools.partial(_one, name), range(count)))
    tally = Counter(key for _, keys in results for key in keys)
    return tally, [(case, keys) for case, keys in results if set(keys) - {"arrived"}]


if __name__ == "__main__":
    with multiprocessing.Pool() as pool:
        for name in sys.argv[1:2] or SWEEPS:
            count = int(sys.argv[2]) if sys.argv[2:] else SWEEPS[name][1]
            tally, cases = sweep(name, count, functools.partial(pool.imap, chunksize=10))
            print(name, count, dict(tally), *cases[:400], sep="\n  ", flush=True)

"""Makers' files with no setting but those of the README, judged on the real meshes.

`python tests/sweeps/by_default.py 2000` runs that many cases. The MJCF files are those of
`pip install --no-deps robosuite`. With `--bare`, the links are lines and no acceleration is
limited, which shows what the judges find without the defaults.

The runs are at 50 Hz to 1 kHz, on ideal joints and both drives, with up to five obstacles and the
fingers anywhere. Targets jump, or come through a stream with glitches and a gap. They lie in reach,
out of reach, in an obstacle, under the table and in the robot's base. coal or MuJoCo looks every 10
ms, or each tick if that is longer, and at the closest tick.
"""

import functools
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from judges import CoalJudge, MujocoJudge
from rig import turned, unit

import armqp

# The package, the end of the file's path, and the tip.
URDFS = {
    "Franka Panda": ("example-robot-data", "panda.urdf", "panda_hand_tcp"),
    "UR10": ("example-robot-data", "ur10_robot.urdf", "tool0"),
    "UFactory xArm7": ("example-robot-data", "xarm7.urdf", "link_eef"),
    "Kinova Jaco": ("example-robot-data", "kinova.urdf", "j2s6s200_end_effector"),
    "TheRobotStudio SO-101": ("example-robot-data", "so101.urdf", "gripper_frame_link"),
    "Unitree Z1": ("example-robot-data", "z1.urdf", "link06"),
    "PAL TIAGo": ("example-robot-data", "tiago_no_hand.urdf", "arm_tool_link"),
    "ABB IRB 140": ("rtb-data", "irb140.urdf", "tool0"),
    "KUKA KR 16": ("rtb-data", "kr16_2.urdf", "tool0"),
    "Trossen WidowX 250": ("rtb-data", "wx250s.urdf.xacro", "/ee_gripper_link"),
}
MJCFS = {
    f"{name}, MJCF": ("robosuite", f"{folder}/robot.xml", "right_hand")
    for name, folder in {
        "KUKA iiwa": "iiwa",
        "Kinova Gen3": "kinova3",
        "Franka Panda": "panda",
        "Rethink Sawyer": "sawyer",
        "UR5e": "ur5e",
        "UFactory xArm7": "xarm7",
    }.items()
}
SHIPPED = "the shipped Panda"
ROBOTS = URDFS | MJCFS | {SHIPPED: URDFS["Franka Panda"]}
SECONDS, JUDGED_EVERY = 4, 0.01


@functools.cache
def loaded(name):
    """The arm, and its judge."""
    package, end, tip = ROBOTS[name]
    file = next(Path(f.locate()) for f in distribution(package).files if f.match(end))
    with warnings.catch_warnings(action="ignore"):
        arm = armqp.load_arm("panda") if name == SHIPPED else armqp.load_arm(file, tip=tip)
    return arm, (MujocoJudge if name in MJCFS else CoalJudge)(file, arm)


def random_obstacle(rng, place, size):
    size, way = size * rng.uniform(0.03, 0.15), unit(rng)
    pose = turned(np.eye(4), rng.normal(size=3))
    pose[:3, 3] = place
    return (
        armqp.Sphere(place, size),
        armqp.Box(pose, size * rng.uniform(0.05, 4, 3)),
        armqp.Cylinder(place - 2 * size * way, place + 2 * size * way, size / 2),
        armqp.Capsule(place - 3 * size * way, place + 3 * size * way, size / 10),
    )[rng.integers(4)]


def scene(rng, arm, judge):
    """A start that the judge finds clear, obstacles in the way, and four targets: in reach, in the
    robot's own base, in an obstacle, and under the table or out of reach."""
    size = max(np.linalg.norm(arm.fk(judge.posture(rng))[:3, 3]) for _ in range(20))
    while True:
        q, *goals = (judge.posture(rng) for _ in range(5))
        targets, tip = [arm.fk(goal) for goal in goals], arm.fk(q)[:3, 3]
        places = [tip + rng.uniform(0.3, 1) * (one[:3, 3] - tip) for one in targets]
        obstacles = [random_obstacle(rng, place, size) for place in places[: rng.integers(1, 5)]]
        if rng.random() < 0.7:
            obstacles.append(armqp.Plane([0, 0, -0.05 * size], [0, 0, 1]))
        # A mesh is only a surface. A ray from each obstacle shows one that lies inside a link.
        rays = [armqp.Capsule(place, place + size * unit(rng), 1e-3) for place in places]
        judge.arrange(obstacles + rays, fingers := rng.random())
        if not judge.touching(q, margin=0.005):
            break
    judge.arrange(obstacles, fingers)
    targets[1][:3, 3] = size * (0.1 * unit(rng) + [0, 0, 0.15])
    targets[2][:3, 3] = places[0]
    targets[3][:3, 3] = size * (
        1.5 * unit(rng) if rng.random() < 0.5 else unit(rng) / 2 - [0, 0, 0.7]
    )
    return q, obstacles, [targets[k] for k in rng.permutation(4)]


def jumping(rng, start, targets):
    times = np.sort(rng.uniform(0, SECONDS, 3))
    return lambda now: (targets[np.searchsorted(times, now)],)


def streamed(rng, start, targets):
    """A hand goes from target to target. Its tracker leaps now and then, and drops out once."""
    rate = rng.choice([10, 30, 72, 90])
    stream, points = armqp.Stream(rate), np.array([pose[:3, 3] for pose in (start, *targets[:3])])
    gap, frames = rng.uniform(0.2, 2.5) + np.array([0, rng.uniform(0.1, 1.2)]), [-1]

    def source(now):
        if (frame := int(now * rate)) != frames[-1] and not gap[0] < now < gap[1]:
            frames.append(frame)
            pose = start.copy()
            pose[:3, 3] = [np.interp(now, np.linspace(0, SECONDS, 4), axis) for axis in points.T]
            if frame and rng.random() < 3 / rate:
                pose = turned(pose, rng.normal(size=3) * (rng.random() < 0.5))
                pose[:3, 3] += rng.uniform(0.2, 2) * unit(rng)
            stream.push(pose, now)
        return stream.at(now)

    return source


def run(name, seed, bare=False):
    """What went wrong, by name, and whether the arm came within 15 mm of something."""
    rng, (arm, judge) = np.random.default_rng([32, seed]), loaded(name)
    q, obstacles, targets = scene(rng, arm, judge)
    dt, task = rng.choice([0.001, 0.002, 0.004, 0.01, 0.02]), rng.choice(["pose", "position"])
    drive = str(rng.choice(["velocity", "position"]))
    source = rng.choice([jumping, streamed])(rng, arm.fk(q), targets)
    driven, options = (arm.with_limits(qdd_max=np.inf), {"link_radius": 0}) if bare else (arm, {})
    controller = armqp.Controller(
        driven, dt, str(task), obstacles=obstacles, drive=drive, **options
    )
    way, clearances = [q, q], []
    for now in np.arange(0, SECONDS, dt):
        command = controller.step(q, *source(now))
        way.append(q := command.q if drive == "position" else q + dt * command.qd)
        clearances.append(command.clearance)
    way = np.array(way)
    judged = [*way[:: max(round(JUDGED_EVERY / dt), 1)], way[1 + np.argmin(clearances)]]
    touching = next(filter(None, map(judge.touching, judged)), None)
    shares = [
        (abs(np.diff(way, order, axis=0)) / dt**order / limit).max()
        for order, limit in enumerate((arm.qd_max, arm.qdd_max), 1)
    ]
    found = {
        "touched": touching,
        "has no limit": not np.isfinite([arm.qd_max, arm.qdd_max]).all(),
        "passed a limit": max(shares) > 1 + 1e-6
        or ((way < arm.q_min - 1e-9) | (way > arm.q_max + 1e-9)).any(),
    }
    return {key: one for key, one in found.items() if one}, min(clearances) < 0.015


def sweep(name, seeds, bare=False):
    counts = Counter(runs=len(seeds))
    for seed in seeds:
        faults, near = run(name, seed, bare)
        counts.update([*faults, *["came near"] * near])
        if faults and not bare:
            print(f"{name}, seed {seed}: {faults}", flush=True)
    return counts


if __name__ == "__main__":
    shares = [range(k, int(sys.argv[1]), len(ROBOTS)) for k in range(len(ROBOTS))]
    total, each = Counter(), functools.partial(sweep, bare="--bare" in sys.argv)
    with ProcessPoolExecutor() as pool:
        for name, counts in zip(ROBOTS, pool.map(each, ROBOTS, shares), strict=True):
            print(name, dict(counts), flush=True)
            total += counts
    print("all", dict(total))

"""What JointTask, LookAt and RowTask promise, measured from the joints' motion alone.

`python tests/sweeps/task_kinds.py` runs all at full size, and `... task_kinds.py line 100` part of
one.
"""

import functools
import multiprocessing
import sys

import numpy as np
from mix import ONE_HAND, TWO_HANDS, Mix
from rig import Joints, reversals, unit

import armqp

SPATIAL = ("franka", "ur5", "xarm7", "panda", "puma560")


def posture_in(arm, rng, inset=0.0):
    """An endless joint stays within half a turn of any other, so that its way is the direct one."""
    low, high = (np.where(np.isinf(end), 1.5 * np.sign(end), end) for end in (arm.q_min, arm.q_max))
    return rng.uniform(low + inset, high - inset)


def off_the_line(q, start, goal):
    way = goal - start
    along = np.clip((q - start) @ way / (way @ way), 0, 1)
    return np.linalg.norm(q - start - np.outer(along, way), axis=1).max()


def over_the_limits(arm, q, qd, dt):
    """The largest share of any limit, with 2 for a joint outside its range."""
    rates = [abs(np.diff(np.pad(qd, ((2, 0), (0, 0))), k, axis=0)) / dt**k for k in range(3)]
    shares = map(np.divide, rates, (arm.qd_max, arm.qdd_max, arm.qddd_max))
    outside = ((q < arm.q_min - 1e-12) | (q > arm.q_max + 1e-12)).any()
    return max(2 * outside, *(share.max() for share in shares))


def run_until(controller, q, targets, seconds, done, **rows):
    """On ideal joints: positions and velocities, until `done(command)` has held for 0.3 s."""
    positions, velocities, held = [], [], 0
    for _ in range(round(seconds / controller.dt)):
        command = controller.step(q, targets(q) if callable(targets) else targets, **rows)
        positions.append(q := q + controller.dt * command.qd), velocities.append(command.qd)
        if (held := held + controller.dt if done(command) else 0) > 0.3:
            break
    return np.array(positions), np.array(velocities)


def joint_goal(capped, seed):
    """From any posture to any other, under acceleration and jerk limits."""
    mix = Mix(21, seed, (*ONE_HAND, *TWO_HANDS))
    rng = mix.rng
    mix.arm = arm = mix.arm.with_limits(
        qdd_max=rng.choice([3, 10, 30]) * rng.uniform(0.5, 1.5, mix.arm.n),
        qddd_max=rng.choice([30, 100, 1000, 5000]) * rng.uniform(0.5, 1.5, mix.arm.n),
    )
    mix.joints, mix.options["servo_lag"], mix.rows = Joints(), 0.0, {}
    mix.options |= (
        {"max_speed": 0.4, "max_spin": 1.5} if capped else {"max_speed": None, "max_spin": None}
    )
    start, goal = posture_in(arm, rng), posture_in(arm, rng)
    if rng.random() < 0.2:
        goal = start + (goal - start) * 10 ** rng.uniform(-2, 0)
    if rng.random() < 0.2 and np.isfinite(arm.q_max[j := rng.integers(arm.n)]):
        goal[j] = arm.q_max[j]
    controller = mix.controller([armqp.JointTask()])
    q, qd = run_until(controller, start, [goal], 90, lambda command: command.error < 1e-8)
    return mix, {
        "miss": (abs(q[-1] - goal).max(), 1e-6),
        "off the line": (off_the_line(q, start, goal), 0.02),
        "limits": (over_the_limits(arm, q, qd, mix.dt), 1 + 1e-6),
    }


def angle_to(arm, q, axis, point, tip=None):
    pose = arm.fk(q, tip)
    way, direction = point - pose[:3, 3], pose[:3, :3] @ axis
    return np.arctan2(np.linalg.norm(np.cross(direction, way)), direction @ way)


def gaze_below_a_position(seed):
    """Both targets are those of a posture close by, so both can be met."""
    mix = Mix(22, seed, SPATIAL)
    arm, rng, tip = mix.arm, mix.rng, mix.arm.tips[0]
    mix.joints, mix.options["servo_lag"], mix.rows = Joints(), 0.0, {}
    other = np.clip(mix.q + rng.uniform(-0.5, 0.5, arm.n), arm.q_min + 0.1, arm.q_max - 0.1)
    axis, pose = (np.eye(3)[2] if seed % 2 else unit(rng)), arm.fk(other)
    point = pose[:3, 3] + rng.uniform(0.1, 2) * pose[:3, :3] @ axis
    controller = mix.controller([armqp.Task(tip, "position"), armqp.LookAt(tip, axis, priority=2)])
    targets = [pose, point]
    q, qd = run_until(controller, mix.q, targets, 20, lambda command: command.error < 1e-7)
    return mix, {
        "angle": (angle_to(arm, q[-1], axis, point), 1e-5),
        "tip": (np.linalg.norm(arm.fk(q[-1])[:3, 3] - pose[:3, 3]), 1e-6),
        "limits": (over_the_limits(arm, q, qd, mix.dt), 1 + 1e-6),
    }


def gaze_behind(seed):
    """A gaze alone, at a point straight behind its axis."""
    mix = Mix(23, seed, SPATIAL)
    arm, rng = mix.arm, mix.rng
    mix.joints, mix.options["servo_lag"], mix.rows = Joints(), 0.0, {}
    axis, pose = np.eye(3)[rng.integers(3)], arm.fk(mix.q)
    point = pose[:3, 3] - rng.uniform(0.1, 2) * pose[:3, :3] @ axis
    controller = mix.controller([armqp.LookAt(arm.tips[0], axis)])
    q, _ = run_until(controller, mix.q, [point], 30, lambda command: command.error < 1e-7)
    return mix, {"angle": (angle_to(arm, q[-1], axis, point), 1e-5)}


def rows_below_a_pose(seed):
    """Rows of any size, that ask for what the pose leaves and for more."""
    mix = Mix(24, seed, (*SPATIAL, "panda", "xarm7"))
    arm, rng, count = mix.arm, mix.rng, mix.rng.integers(1, 4)
    mix.joints, mix.options["servo_lag"], mix.rows = Joints(), 0.0, {}
    J = rng.normal(size=(count, arm.n))
    b, size, pose = rng.normal(size=count), 10 ** rng.uniform(-3, 3), arm.fk(mix.q)
    controller = mix.controller([armqp.Task(arm.tips[0]), armqp.RowTask(count, priority=2)])
    q, qd = run_until(controller, mix.q, [pose, (size * J, size * b)], 3, lambda command: False)
    tips = np.array([arm.fk(one)[:3, 3] for one in q[:: max(round(0.01 / mix.dt), 1)]])
    return mix, {
        "tip": (np.linalg.norm(tips - pose[:3, 3], axis=1).max(), 1e-4),
        "reversals": (reversals(qd, mix.dt, 0.02), 20),
    }


SWEEPS = {
    "line": (functools.partial(joint_goal, False), 1000),
    "capped-line": (functools.partial(joint_goal, True), 500),
    "gaze": (gaze_below_a_position, 1000),
    "behind": (gaze_behind, 500),
    "rows": (rows_below_a_pose, 1000),
}


def measured(sweeps, name, seed):
    mix, figures = sweeps[name][0](seed)
    return f"{seed}: {mix}", figures


def faults(name, seeds, sweeps=SWEEPS):
    """The runs in which a figure is over its bound."""
    return _over([measured(sweeps, name, seed) for seed in seeds])


def _over(runs):
    over = {
        case: {key: float(f"{v:.2g}") for key, (v, bound) in figures.items() if not v <= bound}
        for case, figures in runs
    }
    return {case: found for case, found in over.items() if found}


def main(sweeps):
    for name in sys.argv[1:2] or sweeps:
        count = int(sys.argv[2]) if sys.argv[2:] else sweeps[name][1]
        with multiprocessing.Pool() as pool:
            runs = pool.map(functools.partial(measured, sweeps, name), range(count), 5)
        print(name, count)
        for key, (_, bound) in runs[0][1].items():
            values = np.array([figures[key][0] for _, figures in runs])
            over = sum(not figures[key][0] <= figures[key][1] for _, figures in runs)
            spread = f"median {np.median(values):.3g}, worst {values.max():.3g}"
            print(f"  {key}: {spread}; {over} over {bound:g}")
        print(*list(_over(runs).items())[:12], sep="\n", flush=True)


if __name__ == "__main__":
    main(SWEEPS)

"""Each tick's status against what its command does. `python tests/sweeps/statuses.py 300`"""

import multiprocessing
import sys
from collections import Counter

import numpy as np
from mix import Mix
from rig import unit


def untrue(seed):
    """How often each status came up in one run of random jogs, and how often it was not true."""
    mix = Mix(15, seed, ("panda", "puma560", "ur5", "xarm7", "planar6"), rates=(100, 250))
    arm, rng, dt, rows = mix.arm, mix.rng, mix.dt, 2 if mix.flat else 3
    mix.axes = "xy" if mix.flat else "position"
    controller, caps = (
        mix.controller(),
        [mix.options.get(k, np.inf) for k in ("max_speed", "max_spin")],
    )
    q, (qd, qdd, trend), seen, wrong = mix.q, np.zeros((3, arm.n)), Counter(), Counter()
    for tick in range(round(4 / dt)):
        if tick % round(1 / dt) == 0:
            twist = np.r_[unit(rng, mix.flat) * mix.size * rng.uniform(0.05, 0.6), 0, 0, 0]
            G, h = rng.normal(size=(1, arm.n)), rng.uniform(-0.1, 2, 1)
        command = controller.step_velocity(q, twist, G=G, h=h)
        x, expected = command.qd, qd + dt * trend
        J = arm.jacobian(q + dt / 2 * expected)
        miss = abs(J @ x - twist)[:rows].max()
        if miss > 1e-5 and np.isinf([arm.qdd_max, arm.qddd_max]).all():
            # After a leap, J is taken again, on the way to the true middle of the tick.
            middles = q + dt / 2 * np.linspace(expected, x, 1000 if command.status == "ok" else 1)
            miss = min(abs(arm.jacobian(one) @ x - twist)[:rows].max() for one in middles)
        change, speeds = (x - qd) / dt, np.linalg.norm((J @ x).reshape(2, 3), axis=1)
        excess, room = (G @ x - h)[0], np.where(x > 0, arm.q_max - q, q - arm.q_min)
        room = np.minimum(room, np.minimum(arm.q_max - q, q - arm.q_min))
        # Under a jerk limit, a bound binds from when the acceleration has to be ramped out.
        ramp = abs(change).max() / arm.qddd_max[0]
        coming = x + 5 * ramp * change
        stop = abs(x) / arm.qdd_max + 2 * np.sqrt(abs(x) / arm.qddd_max) + 2 * ramp
        true = {
            "ok": excess < 1e-5 and miss < 1e-5,
            "acceleration_limit": (abs(change) / arm.qdd_max).max() > 0.499,
            "jerk_limit": (abs(change - qdd) / dt / arm.qddd_max).max() > 0.499,
            "velocity_limit": (np.maximum(abs(x), abs(coming)) / arm.qd_max).max() > 0.999,
            "position_limit": (
                room <= np.maximum(abs(x), abs(coming)) * (0.13 + stop) + 1e-6
            ).any(),
            "constraint": max(excess, (G @ coming - h)[0]) > -1e-5,
            "tool_speed": (speeds / caps).max() > 0.99
            or np.linalg.norm(twist) > caps[0]
            or ramp > dt,
        }
        seen[status := str(command.status)] += 1
        wrong[status] += not true.get(status, True)
        trend = np.clip(qdd, -abs(change), abs(change)) / (1 + (change * qdd < 0))
        q, qd, qdd = q + dt * x, x, change
    return seen, +wrong


if __name__ == "__main__":
    with multiprocessing.Pool() as pool:
        runs = pool.map(untrue, range(int(sys.argv[1])))
    print("ticks:", dict(sum((seen for seen, _ in runs), Counter())))
    print("not true:", dict(sum((wrong for _, wrong in runs), Counter())))
    print(*((seed, dict(wrong)) for seed, (_, wrong) in enumerate(runs) if wrong))

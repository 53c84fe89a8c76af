"""The share of ticks that 94LVI finishes alone, on makers' arms that run into their speed limits.

`python tests/sweeps/saturated.py 400` takes that many runs. Each has four targets, to which it
either jumps or moves along a line that is too fast. Half have no acceleration limit.
"""

import sys
from collections import Counter

import numpy as np
from rig import Line, robot, unit

import armqp


def work(seed):
    """A name for the case, and its counts of ticks."""
    rng = np.random.default_rng([31, seed])
    arm, q = robot(name := str(rng.choice(["franka", "ur5", "xarm7", "so101"])))
    arm = arm.with_limits(qdd_max=arm.qd_max / 0.3 if seed % 2 else np.inf)
    axes, dt = str(rng.choice(["pose", "pose", "position"])), 1 / rng.choice([100, 250, 500, 1000])
    controller, home, tally = (
        armqp.Controller(arm, dt, [armqp.Task(arm.tips[0], axes)]),
        q,
        Counter(),
    )
    for _ in range(4):
        goal = arm.fk(np.clip(home + rng.uniform(-1, 1, arm.n), arm.q_min, arm.q_max))
        line = Line(arm, q, goal[:3, 3] - arm.fk(q)[:3, 3] + 0.05 * unit(rng), 0.25, dt)
        for t in np.arange(0, 1, dt):
            command = controller.step(q, *(line.at(t) if seed % 4 > 1 else [[goal]]))
            q = q + dt * command.qd
            tally["ticks"] += 1
            tally["at a speed limit"] += bool((abs(command.qd) > 0.999 * arm.qd_max).any())
            tally["with face solves"] += command.face_solves > 0
            tally["iterations"] += command.iterations
    return f"{name} {axes}{' braked' * (seed % 2)}", tally


if __name__ == "__main__":
    kinds = {"all": Counter()}
    for name, tally in map(work, range(int(sys.argv[1]))):
        for key in (name, "all"):
            kinds[key] = kinds.get(key, Counter()) + tally
    for name, tally in sorted(kinds.items()):
        ticks = tally["ticks"]
        print(
            f"{name}: 94LVI alone {1 - tally['with face solves'] / ticks:.2%},",
            f"at a speed limit {tally['at a speed limit'] / ticks:.0%},",
            f"{tally['iterations'] / ticks:.1f} iterations",
        )

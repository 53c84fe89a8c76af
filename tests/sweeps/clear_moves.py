"""What avoidance costs where nothing is in the way.

One arm passes two balls, or two hands come toward each other. A move counts if it stays 3 cm clear
without avoidance, and its slowdown is its time with avoidance over its time without.
`python tests/sweeps/clear_moves.py 2000` makes that many moves.
"""

import functools
import multiprocessing
import sys
from typing import Any

import numpy as np
from contact_sweep import data_file
from rig import FILES, robot, unit
from robots import quietly

import armqp

ROBOTS = ("franka", "ur5", "xarm7", "duo", "baxter")
CLEAR, ARRIVED, MOST_SLOWDOWN = 0.03, 2e-3, 1.4


@functools.cache
def with_shapes(name: str) -> tuple[armqp.Arm, Any]:
    if name != "baxter":
        return robot(name, name != "duo")
    # Without its SRDF, it is never 3 cm clear of itself.
    urdf, _, tips, start = FILES[name]
    srdf = data_file("baxter_manipulation.srdf")
    return quietly(data_file(urdf), list(tips), collisions=True, srdf=srdf), np.array(start, float)


def travel_time(
    controller: armqp.Controller, q: Any, goals: Any, seconds: float, clear: float = -np.inf
) -> float:
    """On ideal joints. It is infinite if they do not arrive, or come within `clear` of anything."""
    for tick in range(1, round(seconds / controller.dt)):
        command = controller.step(q, goals)
        if command.clearance < clear:
            break
        if command.error < ARRIVED:
            return tick * controller.dt
        q = q + controller.dt * command.qd if command.q is None else command.q
    return np.inf


def some_move(rng: np.random.Generator, hands: Any) -> tuple[Any, list[armqp.Sphere]]:
    goals, places = hands.copy(), hands[:, :3, 3]
    if len(hands) == 2:
        inward = (places.mean(axis=0) - places) * rng.uniform(0.3, 1)
        goals[:, :3, 3] += inward + rng.uniform(-0.12, 0.12, (2, 3))
        return goals, []
    goals[0, :3, 3] += (move := unit(rng) * rng.uniform(0.2, 0.4))
    beside = [rng.uniform(0.3, 1.3) * move + rng.uniform(0.15, 0.3) * unit(rng) for _ in range(2)]
    return goals, [armqp.Sphere(places[0] + offset, 0.06) for offset in beside]


def slowdown_of(arm: armqp.Arm, q: Any, rng: np.random.Generator, **options: Any) -> float:
    tasks = [armqp.Task(tip) for tip in arm.tips]
    hands = np.array([arm.fk(q, tip) for tip in arm.tips])
    while True:
        goals, balls = some_move(rng, hands)
        options |= {"obstacles": balls, "self_collision": not balls}
        heedless = armqp.Controller(arm, 0.004, tasks, avoid_obstacles=False, **options)
        if np.isfinite(free := travel_time(heedless, q, goals, 4, CLEAR)):
            return travel_time(armqp.Controller(arm, 0.004, tasks, **options), q, goals, 12) / free


def slowdown(seed: int) -> tuple[float, str]:
    rng = np.random.default_rng([19, seed])
    name, drive = ROBOTS[seed // 2 % len(ROBOTS)], ("velocity", "position")[seed % 2]
    (arm, q), qdd_max = with_shapes(name), rng.choice([7.5, 15, 15, 30, np.inf])
    found = slowdown_of(arm.with_limits(qdd_max=qdd_max), q, rng, drive=drive)
    return found, f"{seed}: {name}, {drive} drive, qdd {qdd_max:g}"


if __name__ == "__main__":
    with multiprocessing.Pool() as pool:
        cases = sorted(pool.imap(slowdown, range(int(sys.argv[1])), chunksize=10), reverse=True)
    found = np.array([one for one, _ in cases])
    print(f"{len(found)} moves: the median {np.median(found):.2f}, the worst {found[0]:.2f}")
    print(*(f"{one:.2f}  {case}" for one, case in cases if one >= MOST_SLOWDOWN), sep="\n")

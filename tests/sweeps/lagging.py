"""Joints that lag by up to 150 ms among obstacles: both drives, wheels, and features mixed.

`python tests/sweeps/lagging.py 5000` takes that many runs. In one of four, `servo_lag` is left
alone. What is judged is where the joints really are, by coal or by points along the capsules.
`... lagging.py 1000 unlike` gives each joint from half of the lag to all of it.
"""

import functools
import multiprocessing
import sys
from collections import Counter, deque

import numpy as np
from meshes import meshes_of
from mix import ONE_HAND, TWO_HANDS, Mix
from numpy.typing import NDArray
from rig import Line, reversals, unit

import armqp

Array = NDArray[np.float64]
MARGIN, LONGEST_LAG, SECONDS = 0.01, 0.15, 3.0


class Drives:
    """A delay of whole ticks and then a first-order lag, of set-points or of velocities. Wheels
    take velocities, and those of a differential base lag in its own axes."""

    def __init__(self, mix: Mix, lags: Array, delay: int) -> None:
        self.q, self.velocity, self.lags = mix.q, 0 * mix.q, lags
        self.differential = "differential" in mix.notes
        self.takes_velocity = np.arange(mix.arm.n) < 3 * bool(mix.arm.mobile_base)
        self.takes_velocity |= mix.options["drive"] == "velocity"
        self.queue = deque([np.where(self.takes_velocity, 0, mix.q)] * delay)

    def send(self, command: armqp.Command, seconds: float) -> None:
        qd = np.r_[command.base_twist, command.qd[3:]] if self.differential else command.qd
        self.queue.append(qd if command.q is None else np.where(self.takes_velocity, qd, command.q))
        goal, closed = self.queue.popleft(), -np.expm1(-seconds / self.lags)
        travel = goal * seconds + (self.velocity - goal) * self.lags * closed
        step = np.where(self.takes_velocity, travel, (goal - self.q) * closed)
        if self.differential:
            yaw = self.q[2] + step[2] / 2
            step[:2] = step[0] * np.cos(yaw), step[0] * np.sin(yaw)
        self.q, self.velocity = self.q + step, self.velocity + (goal - self.velocity) * closed


def lagging_mix(seed: int, unlike: bool) -> tuple[Mix, Drives]:
    on_wheels = seed % 5 == 0
    mix = Mix(26, seed, (*ONE_HAND, *ONE_HAND, *TWO_HANDS * (not on_wheels)), shapes=not on_wheels)
    rng = mix.rng
    if on_wheels:
        mix.put_on_wheels()
    mix.give_thickness()
    total = mix.joints.lag = rng.uniform(0.005, LONGEST_LAG)
    delay = int(rng.choice([0, 0, 0.3, 0.6]) * total / mix.dt)
    shares = rng.uniform(0.5 if unlike else 1, 1, mix.arm.n)
    mix.options["drive"] = str(rng.choice(["position", "velocity"]))
    mix.options["servo_lag"] = total * (rng.random() < 0.75)
    mix.notes.append(f"lag {total:.3f}, delay {delay * mix.dt:.3f}")
    return mix, Drives(mix, shares * (total - delay * mix.dt), delay)


def lines_past_obstacles(mix: Mix) -> list[Line]:
    """Two moves from the start, each a leap or a quick line, with something in the way of each."""
    arm, rng, lines, obstacles = mix.arm, mix.rng, [], []
    hands = np.array([arm.fk(mix.q, tip) for tip in arm.tips])
    while len(lines) < 2:
        goal = np.clip(mix.q + rng.uniform(-1.8, 1.8, arm.n), arm.q_min, arm.q_max)
        poses = np.array([arm.fk(goal, tip) for tip in arm.tips])
        moves, leaps = (poses - hands)[:, :3, 3], rng.random() < 0.6
        place = hands[0, :3, 3] + rng.uniform(0.3, 0.8) * moves[0]
        if found := mix.obstacle_near(place + 0.03 * mix.size * unit(rng, mix.flat), moves[0]):
            obstacles += found
            lines.append(Line(arm, mix.q, moves, rng.uniform(0.4, 1.5), mix.dt))
            if leaps:
                lines[-1].at = lambda t, poses=poses: (poses, None)
    mix.options["obstacles"] = obstacles
    return lines


def one_run(seed: int, unlike: bool = False) -> tuple[dict[str, float], str]:
    """The least clearance, the most by which a joint passes its range, the most reversals in a
    second, and the share of ticks that are called blocked.

    The target changes halfway, and some runs are stopped for a while."""
    mix, drives = lagging_mix(seed, unlike)
    arm, rng, dt, joints = mix.arm, mix.rng, mix.dt, mix.joints
    tasks = [armqp.Task(tip, mix.axes, priority=k + 1) for k, tip in enumerate(arm.tips)]
    for _ in range(20):
        lines, controller = lines_past_obstacles(mix), mix.controller(tasks)
        if controller.clearance(mix.q) > 0:
            break
    count = 2 * np.pi / (joints.counts or 1)
    stop_at = rng.uniform(0.2, 2.5) if rng.random() < 0.3 else np.inf
    postures, sent, told, blocked, length = [], [], [], 0, dt
    for now in np.arange(0, SECONDS, dt):
        q = drives.q + joints.noise * rng.standard_normal(arm.n)
        q, elapsed = np.rint(q / count) * count if joints.counts else q, joints.jitter and length
        if stop_at < now < stop_at + 0.4:
            command = controller.stop(q, elapsed=elapsed or None)
        else:
            aims = lines[int(2 * now / SECONDS)].at(now % (SECONDS / 2))
            command = controller.step(q, *aims, elapsed=elapsed or None, **mix.rows)
        drives.send(command, length := dt * (1 + joints.jitter * rng.uniform(-1, 1)))
        postures.append(drives.q), told.append(controller.clearance(drives.q))
        sent.append(command.qd)
        blocked += command.status == "blocked"

    mix.run = q = np.array(postures)
    judge = functools.partial(meshes_of(mix.name).clearance, arm) if mix.shapes else mix.clearance
    looked = [*np.argsort(told)[:4], *range(0, len(q), len(q) // 12)]
    found = {
        "clearance": min(judge(q[k], mix.options["obstacles"]) for k in looked),
        # Links that are built close to each other have a lesser margin.
        "own clearance": min(told),
        "outside": np.maximum(q - arm.q_max, arm.q_min - q).max() - joints.spread,
        "turns": reversals(np.array(sent), dt, 0.02 + 2 * controller.gain * joints.spread),
        "blocked": blocked / len(q),
    }
    return found, str(mix)


def faults(found: dict[str, float]) -> list[str]:
    broken = {
        "touches": min(found["clearance"], found["own clearance"]) <= 0,
        "loses half its margin": found["clearance"] < MARGIN / 2,
        "leaves its range": found["outside"] > 1e-3,
    }
    return [name for name, is_broken in broken.items() if is_broken]


if __name__ == "__main__":
    run = functools.partial(one_run, unlike=sys.argv[2:] == ["unlike"])
    seeds, tally, runs = range(int(sys.argv[1])), Counter(), []
    with multiprocessing.Pool() as pool:
        for seed, (found, case) in zip(seeds, pool.imap(run, seeds, 4), strict=True):
            tally.update(failed := faults(found))
            runs.append(found)
            if failed:
                print(seed, {k: float(f"{v:.2g}") for k, v in found.items()}, case, flush=True)
    print(dict(tally), f"least clearance {min(one['clearance'] for one in runs):.2g}")
    print(sum(one["blocked"] > 0 for one in runs), "runs have a tick that is called blocked")
    print(sum(one["turns"] > 20 for one in runs), "runs chatter")

"""Position drives on servos that lag, sag and get blocked, with the other features mixed in.

`python tests/sweeps/servos.py 1000` takes that many runs. Each makes a 10 cm step, and then
another while the arm is held for 3 s.

Overshoot and settling are measured from where the servos' own sag and dead band leave the tip.
"""

import multiprocessing
import sys
from collections import deque
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from rig import OBJECTIVES, robot, unit

import armqp

ARMS = ("panda", "panda-rated", "ur5", "xarm7", "so101", "puma560")
STEP, HELD_FOR = 0.1, 3.0
TARGETS = {"overshoot": 2e-3, "settled": 1e-3, "freed": 10e-3, "settled again": 1e-3}


@dataclass
class Servos:
    """A delay, a dead band, a lag and a load that bends, with an encoder. Apart from armqp's."""

    q: np.ndarray
    lag: float = 0.0
    delay: int = 0
    sag: np.ndarray | float = 0.0
    dead_band: float = 0.0
    counts: int = 0
    noise: float = 0.0
    held: np.ndarray | bool = False

    def __post_init__(self):
        self.queue = deque([self.q - self.sag] * self.delay)
        self.rng = np.random.default_rng(0)

    def read(self):
        q = self.q + self.rng.normal(0, self.noise, len(self.q)) if self.noise else self.q
        count = 2 * np.pi / (self.counts or 1)
        return np.rint(q / count) * count if self.counts else q

    def send(self, set_point, seconds):
        self.queue.append(set_point)
        aim = self.queue.popleft() + self.sag
        goal = (
            np.clip(self.q, aim - self.dead_band, aim + self.dead_band) if self.dead_band else aim
        )
        moved = goal + (self.q - goal) * (np.exp(-seconds / self.lag) if self.lag else 0)
        self.q = moved if self.held is False else np.where(self.held, self.q, moved)


def follow(controller, servos, target, seconds, lengths=None):
    """`target` is a pose or a function of time. `lengths` gives each tick's seconds, if uneven."""
    rows, length = [], controller.dt
    for k in range(round(seconds / controller.dt)):
        pose = target(k * controller.dt) if callable(target) else target
        length = next(lengths) if lengths else length
        command = controller.step(servos.read(), pose, elapsed=length if lengths else None)
        servos.send(command.q, length)
        rows.append((servos.q, command.q, length, command.status))
    q, sent, elapsed, statuses = zip(*rows, strict=True)
    return SimpleNamespace(
        q=np.array(q), sent=np.array(sent), elapsed=np.array(elapsed), statuses=statuses
    )


def limit_shares(arm, first, sent, elapsed):
    """How far the set-points leave the ranges, and the peak shares of the three rate limits."""
    rates, shares = np.vstack([first, sent]), []
    for limit in (arm.qd_max, arm.qdd_max, arm.qddd_max):
        rates = np.diff(rates, axis=0) / np.reshape(elapsed, (-1, 1))
        shares.append((abs(rates) / limit).max())
        rates = np.vstack([0 * first, rates])
    return np.maximum(sent - arm.q_max, arm.q_min - sent).max(), *shares


def overshoot(arm, postures, goal, way):
    """Past the tip's place in the posture `goal`. Looks at no more than 400 of them."""
    looked = postures[:: max(len(postures) // 400, 1)]
    return max((arm.fk(q)[:3, 3] - arm.fk(goal)[:3, 3]) @ way for q in looked)


def reachable_step(arm, q, task, rng):
    """A pose 10 cm away, which ideal joints reach well inside their ranges, and the way there."""
    while True:
        way, target, now = unit(rng), arm.fk(q), q
        target[:3, 3] += STEP * way
        solver = armqp.Controller(arm.with_limits(qdd_max=np.inf, qddd_max=np.inf), 0.02, task)
        for _ in range(60):
            now = now + 0.02 * (command := solver.step(now, target)).qd
        if command.error < 1e-6:
            return target, way


def one_run(seed):
    rng = np.random.default_rng([21, seed])
    name = rng.choice(ARMS)
    arm, q = robot(name)
    if name != "panda-rated" and rng.random() < 0.7:
        arm = arm.with_limits(qdd_max=rng.uniform(3, 30))
        arm = arm.with_limits(qddd_max=rng.uniform(50, 3000)) if rng.random() < 0.5 else arm
    dt, task = 1 / np.exp(rng.uniform(np.log(30), np.log(1000))), "position"
    if arm.n > 5 and rng.random() < 0.7:
        task = "pose"
    servos = Servos(q.copy(), rng.uniform(0.01, 0.1), int(rng.integers(6)))
    if rng.random() < 0.4:
        servos.noise, servos.counts = rng.uniform(0, 5e-4), int(rng.choice([0, 2**14, 2**17]))
    if rng.random() < 0.3:
        sag, band = rng.uniform(-1, 1, arm.n) * np.radians(1.5), rng.uniform(0, np.radians(0.5))
        servos = Servos(q.copy(), servos.lag, servos.delay, sag, band, 2**12)
    lag = servos.lag + servos.delay * dt
    options = {"drive": "position", "servo_lag": lag * rng.uniform(0.8, 1.25)}
    if rng.random() < 0.3:
        options["objective"] = str(rng.choice(OBJECTIVES))
    if rng.random() < 0.3:
        options["max_speed"] = rng.uniform(0.15, 1)
    options["slow_down"] = rng.random() < 0.2
    jitter = 0.3 * (rng.random() < 0.3)
    lengths = iter(lambda: dt * (1 + jitter * rng.uniform(-1, 1)), None) if jitter else None
    controller, first = armqp.Controller(arm, dt, task, **options), q - servos.sag
    controller.reset(q=first)

    seconds, found = 2.5 + 20 * lag, {}
    target, way = reachable_step(arm, first, task, rng)
    there = follow(controller, servos, target, seconds, lengths)
    # Out of step with its set-point, a dead band can leave the tip on either side.
    play = servos.dead_band * abs(way @ arm.jacobian(q)[:3]).sum()
    found["overshoot"] = overshoot(arm, there.q, there.sent[-1] + servos.sag, way) - play
    found["settled"] = _unsettled(arm, there, target, servos)
    found["false alarm"] = "blocked" in there.statuses

    servos.held = np.ones(arm.n, bool)
    held = follow(controller, servos, arm.fk(first), HELD_FOR, lengths)
    servos.held = False
    back = follow(controller, servos, arm.fk(first), seconds, lengths)
    found["freed"] = overshoot(arm, back.q, back.sent[-1] + servos.sag, -way) - play
    found["settled again"] = _unsettled(arm, back, arm.fk(first), servos)
    found["unreported"] = set(held.statuses[len(held.statuses) // 2 :]) != {"blocked"}
    found["lead"] = abs(held.sent[-1] - held.q[-1]).max()

    runs = there, held, back
    sent, elapsed = (np.concatenate([getattr(r, k) for r in runs]) for k in ("sent", "elapsed"))
    outside, *shares = limit_shares(arm, first, sent, elapsed)
    found["past a limit"] = outside > 0 or max(shares) > 1
    case = f"{name} {task} {1 / dt:.0f} Hz, lag {lag:.3f}, jitter {jitter}, {options}"
    return found, f"{case}, A {arm.qdd_max[0]:.3g}, J {arm.qddd_max[0]:.3g}, shares {shares}"


def _unsettled(arm, run, target, servos):
    """The set-point's miss, and the tip's way to where these servos would leave it."""
    aim = run.sent[-1] + servos.sag
    rest = np.clip(run.q[-1], aim - servos.dead_band, aim + servos.dead_band)
    ways = arm.fk(run.sent[-1]) - target, arm.fk(run.q[-1]) - arm.fk(rest)
    return sum(np.linalg.norm(way[:3, 3]) for way in ways)


def sagging_so101(seconds):
    """At 30 Hz, told to hold its tip, with every joint giving way downward: the tip's distances
    from there, and the set-points."""
    arm, q = robot("so101")
    sag = -np.radians(1.5) * np.sign(arm.jacobian(q)[2].round(6))
    servos = Servos(q, 0.06, dead_band=np.radians(0.5), counts=4096)
    servos.sag = sag
    controller = armqp.Controller(arm, 1 / 30, "position", drive="position", servo_lag=0.06)
    controller.reset(q=q)
    run = follow(controller, servos, arm.fk(q), seconds)
    looked = run.q[:: max(len(run.q) // 1000, 1)]
    return np.array([np.linalg.norm((arm.fk(one) - arm.fk(q))[:3, 3]) for one in looked]), run.sent


def faults(found):
    missed = [name for name, bound in TARGETS.items() if not found[name] < bound]
    return missed + [name for name in ("false alarm", "unreported", "past a limit") if found[name]]


if __name__ == "__main__":
    first_seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    seeds = range(first_seed, first_seed + int(sys.argv[1]))
    with multiprocessing.Pool() as pool:
        results = pool.map(one_run, seeds, chunksize=4)
    for seed, (found, case) in zip(seeds, results, strict=True):
        if failed := faults(found):
            print(seed, {name: found[name] for name in failed}, case)
    for name in results[0][0]:
        values = np.array([found[name] for found, _ in results])
        print(name, values.sum() if values.dtype == bool else f"worst {values.max():.3g}")
    print(f"a sagging SO-101 holds its tip for an hour within {sagging_so101(3600)[0].max():.3g}")

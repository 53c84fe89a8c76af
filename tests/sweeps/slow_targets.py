"""A moving target that comes as a slow and uneven stream, and then stops coming.

`python tests/sweeps/slow_targets.py 300` takes that many runs of each kind of jitter.
"""

import multiprocessing
import sys

import numpy as np
from rig import robot, unit
from servos import Servos

import armqp

SPEED, SECONDS, JITTER, CAMERA_LATENCY = 0.08, 2.5, 0.2, 0.1
TARGETS = {"ripple": 0.2, "periods behind": 2, "passed by": 5e-3, "last speed": 1e-5}
KINDS = ("uneven samples", "uneven intervals", "late arrivals", "stamped on arrival", "slow camera")


def schedule(kind, rate, rng):
    """When each sample is taken, how it is stamped, and when it arrives."""
    count = round(SECONDS * rate)
    beats, jitter = np.arange(count) / rate, JITTER / rate * rng.uniform(-1, 1, count)
    return {
        "uneven samples": [beats + jitter] * 3,
        "uneven intervals": [beats + np.cumsum(jitter)] * 3,
        "late arrivals": [beats, beats, beats + JITTER / rate + jitter],
        "stamped on arrival": [beats, beats + jitter, beats + jitter],
        "slow camera": [beats, beats, beats + CAMERA_LATENCY + jitter],
    }[kind]


def one_run(kind, seed, **options):
    rng = np.random.default_rng([22, seed])
    name, rate = rng.choice(["panda", "panda-rated", "ur5", "xarm7"]), rng.choice([10, 30])
    (arm, q), dt = robot(name), rng.choice([0.001, 0.002, 0.008])
    if name != "panda-rated" and rng.random() < 0.6:
        arm = arm.with_limits(qdd_max=10, qddd_max=rng.choice([500, np.inf]))
    by_position, lag = rng.random() < 0.5, rng.choice([0, 0.02, 0.05])
    drive = {"drive": "position", "servo_lag": lag} if by_position else {}
    controller, servos = armqp.Controller(arm, dt, **drive), Servos(q, lag * by_position)
    # Sideways, so that the whole way is in reach.
    start, way = arm.fk(q), unit(rng) * [0.3, 1, 0.3]
    way /= np.linalg.norm(way)

    stream, clock = armqp.Stream(rate, **options), 1.7e9 * (seed % 2)
    samples, along, times = list(zip(*schedule(kind, rate, rng), strict=True)), [], []
    first, last = samples[0], samples[-1]
    for now in np.arange(first[2], last[2] + 1.5, dt).tolist():
        while samples and samples[0][2] <= now:
            taken, stamp, _ = samples.pop(0)
            target = start.copy()
            target[:3, 3] += SPEED * (taken - first[0]) * way
            stream.push(target, clock + stamp)
        times.append(now)
        along.append((arm.fk(servos.q) - start)[:3, 3] @ way)
        command = controller.step(servos.q, *stream.at(clock + now))
        servos.send(command.q if by_position else servos.q + dt * command.qd, dt)

    times, along = np.array(times), np.array(along)
    steady, speeds = (times > first[2] + 1) & (times < last[0]), np.gradient(along, dt) / SPEED
    behind = (times - first[0] - along / SPEED)[steady] - servos.lag
    behind -= CAMERA_LATENCY * (kind == "slow camera")
    found = {
        "ripple": abs(speeds[steady] - 1).max(),
        "peak to peak": np.ptp(speeds[steady]),
        "periods behind": behind.max() * rate,
        "passed by": along.max() - SPEED * (last[0] - first[0]),
        "last speed": abs(speeds[-1]) * SPEED,
    }
    return found, f"{name}, {rate} Hz into {1 / dt:.0f} Hz, {drive}"


def faults(found):
    return [name for name, bound in TARGETS.items() if not found[name] < bound]


if __name__ == "__main__":
    for kind in KINDS:
        with multiprocessing.Pool() as pool:
            results = pool.starmap(one_run, [(kind, seed) for seed in range(int(sys.argv[1]))])
        print(f"{kind}: {sum(bool(faults(found)) for found, _ in results)} runs miss a target")
        for name in results[0][0]:
            values = [found[name] for found, _ in results]
            print(f"  {name}: median {np.median(values):.3g}, worst {max(values):.3g}")

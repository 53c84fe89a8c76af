"""Streams with glitches, leaps, gaps and wrong clocks, and what the gate costs an honest hand.

`python tests/sweeps/glitches.py 300` takes that many runs of each kind. Each draws its rate, its
jitter, its noise, and whether samples come singly or as a policy's chunks.
"""

import sys

import numpy as np
from rig import unit
from scipy.spatial.transform import Rotation

import armqp

RATES = (5, 10, 15, 30, 60, 72, 90, 250, 500, 1000)
DELIVERIES = ("even", "uneven", "stamped on arrival", "late", "chunks")
TICK, LEVER, GENTLE = 0.004, 0.25, 0.25


class Source:
    """Its motion is six numbers: a position, and a rotation vector times LEVER."""

    def __init__(self, kind, seed, seconds, deliveries=DELIVERIES):
        self.rng = rng = np.random.default_rng([32, list(KINDS).index(kind), seed])
        self.rate, self.delivery = int(rng.choice(RATES)), str(rng.choice(deliveries))
        self.noise, self.clock = rng.choice([0, 3e-4, 1e-3, 2e-3]), 1.7e9 * (seed % 2)
        self.seconds, beats = seconds, np.arange(round(seconds * self.rate)) / self.rate
        jittered = beats + rng.uniform(-0.2, 0.2, len(beats)) / self.rate
        self.taken, self.stamps, self.arrivals = {
            "uneven": [jittered] * 3,
            "stamped on arrival": [beats, jittered, jittered],
            "late": [beats, beats, jittered + 0.05],
        }.get(self.delivery, [beats] * 3)
        self.scatter = self.noise * rng.normal(size=(len(beats), 6))

    def __str__(self):
        return f"{self.rate} Hz, {self.delivery}, noise {self.noise:g}"

    def pushes(self, motion, kept):
        poses = np.tile(np.eye(4), (len(motion), 1, 1))
        poses[:, :3, 3] = (noisy := motion + self.scatter)[:, :3]
        poses[:, :3, :3] = Rotation.from_rotvec(noisy[:, 3:] / LEVER).as_matrix()
        poses, stamps, arrivals = poses[kept], self.stamps[kept], self.arrivals[kept]
        if self.delivery != "chunks":
            return list(zip(arrivals, poses, (self.clock + stamps).tolist(), strict=True))
        # Each covers a second, and half of it is replaced. A gap cuts it short.
        pushes, chunk = [], np.floor(2 * stamps + 1e-9)
        run = np.cumsum(np.diff(stamps, prepend=0) > 1.5 / self.rate)
        for first in np.flatnonzero(np.diff(chunk + run, prepend=-1)):
            k = (stamps >= stamps[first]) & (stamps < stamps[first] + 1) & (run == run[first])
            pushes.append((stamps[first], poses[k], self.clock + stamps[k]))
        return pushes

    def play(self, motion, kept=slice(None), after=1.0, **options):
        """The target on each tick."""
        options |= {"delay": 0} if self.delivery == "chunks" else {}
        stream, waiting = armqp.Stream(self.rate, **options), self.pushes(motion, kept)[::-1]
        poses = []
        for now in np.arange(waiting[-1][0], self.seconds + after, TICK).tolist():
            while waiting and waiting[-1][0] <= now:
                stream.push(*waiting.pop()[1:])
            poses.append(stream.at(self.clock + now)[0])
        turns = Rotation.from_matrix(np.array(poses)[:, :3, :3]).as_rotvec()
        return np.hstack([np.array(poses)[:, :3, 3], LEVER * turns])

    def quick_hand(self):
        """Moves of least jerk, at up to 2 m/s, 8 rad/s and 20 m/s^2."""
        motion, start, here = np.zeros((len(self.taken), 6)), 0.1, np.zeros(6)
        while start < self.seconds - 1:
            there = np.append(unit(self.rng), unit(self.rng)) * self.rng.uniform(0.05, 0.3)
            way, top = size(there - here), self.rng.uniform(0.5, 2)
            lasts = max(1.875 * way / top, np.sqrt(5.77 * way / 20))
            s = ((self.taken - start) / lasts).clip(0, 1)[:, None]
            motion += s**3 * (10 - 15 * s + 6 * s**2) * (there - here)
            start, here = start + lasts + self.rng.uniform(0, 0.3), there
        return motion

    def steady_hand(self, top):
        """Along x."""
        self.speed = self.rng.uniform(0, top)
        return np.outer(self.speed * self.taken, np.eye(6)[0])

    def leap(self):
        """Across the hand's way, in position or orientation, and too far for it."""
        least = 1.2 * (0.03 + 1.4 * (1 + 2 * self.speed + 7 / self.rate) / self.rate)
        far, turns = (
            min(least + self.rng.uniform(0, 0.4), 1),
            least < 0.7 and self.rng.random() < 0.5,
        )
        return min(far, 0.75) * np.eye(6)[self.rng.integers(3, 6)] if turns else far * np.eye(6)[2]

    def during(self, start, seconds):
        """The first sample from then on, and those of so many seconds after it."""
        first = np.searchsorted(self.taken, start).clip(1)
        count = np.arange(len(self.taken)) - first
        return (count >= 0) & (count <= seconds * self.rate)


def size(motion):
    return np.linalg.norm(np.reshape(motion, (*np.shape(motion)[:-1], 2, 3)), axis=-1).max(axis=-1)


def honest(kind, seed):
    source = Source(kind, seed, 3, DELIVERIES[: 4 if kind == "lost samples" else 5])
    motion, kept = source.quick_hand(), np.ones(len(source.taken), bool)
    if kind == "lost samples":
        kept[1:] = source.rng.random(len(kept) - 1) > 0.05
    gated, plain = (source.play(motion, kept, max_source_speed=v) for v in (3, np.inf))
    return {"differs by": size(gated - plain).max(), "left": size(gated - plain)[-1]}, source


def glitch(kind, seed):
    source = Source(kind, seed, 3)
    rng, motion = source.rng, source.steady_hand(0.3)
    start, lasts = rng.choice([0, rng.uniform(0.5, 1)]), rng.choice([0, rng.uniform(0, 0.17)])
    wrong, kept = source.during(start, lasts), np.ones(len(motion), bool)
    if kind == "glitch at a gap":
        gap = rng.uniform(0.5, 1)
        if rng.random() < 0.5:
            kept = ~source.during(source.taken[wrong][-1] + 1e-9, gap)
        else:
            kept = ~source.during(start, gap)
            wrong = source.during(source.taken[~kept][-1] + 1e-9, lasts)
    for k, far in enumerate([source.leap()] * wrong.sum()):
        motion[np.flatnonzero(wrong)[k]] += far
    target = source.play(motion, kept, after=3)
    off = size(target * [0, 1, 1, 1, 1, 1]).max() - size(source.scatter).max()
    return {"off its line": off, "left": size(target[-1] - motion[-1] - source.scatter[-1])}, source


def returning(kind, seed):
    source = Source(kind, seed, 7)
    rng, motion = source.rng, source.steady_hand(0.6)
    start, kept = rng.choice([0, rng.uniform(0.3, 1)]), np.ones(len(motion), bool)
    if kind == "lasting leap":
        motion[source.during(start, 7)] += source.leap()
    else:
        missing = source.during(start, rng.uniform(0.5, 1.5))
        if kind == "gap":
            kept = ~missing
        else:  # They are held up, and come all at once.
            source.delivery = rng.choice(["even", "stamped on arrival"])
            source.arrivals = source.arrivals.copy()
            source.arrivals[missing] = source.arrivals[missing][-1] + 1e-7 * np.arange(
                missing.sum()
            )
            source.stamps = source.taken if source.delivery == "even" else source.arrivals
    target, unhindered = (
        source.play(motion, kept, 0),
        source.play(motion, kept, 0, max_source_speed=np.inf),
    )
    noise = size(source.scatter).max()  # The two may be on different samples.
    # Over two periods or 0.2 s, so that neither noise nor jitter is much of it.
    ticks = round(max(0.2, 2 / source.rate) / TICK)
    speed = size(target[ticks:] - target[:-ticks]).max() / (ticks * TICK)
    return {
        "faster than the hand": speed - source.speed,
        "behind at the end": size(target - unhindered)[-1] - noise,
    }, source


def clock_ahead(kind, seed):
    source = Source(kind, seed, 2)
    stream, ahead = armqp.Stream(source.rate), source.rng.choice([2, 5, 60, 3000])
    start, waiting = source.rng.choice([0, 1]), source.pushes(source.steady_hand(0.3), slice(None))
    ends = max(arrival + np.ptp(stamps) for arrival, _, stamps in waiting)
    for now in np.arange(waiting[0][0], ends + 0.5, TICK).tolist():
        while waiting and waiting[0][0] <= now:
            _, poses, stamps = waiting.pop(0)
            stream.push(poses, stamps + ahead * (now >= start - 0.1))
        age = stream.age(source.clock + now)
    return {"too fresh by": now - ends - age}, source


KINDS = {
    "quick hand": honest,
    "lost samples": honest,
    "glitch": glitch,
    "glitch at a gap": glitch,
    "lasting leap": returning,
    "gap": returning,
    "backlog": returning,
    "clock ahead": clock_ahead,
}
BOUNDS = {
    "off its line": 1e-3,
    "left": 1e-9,
    "behind at the end": 5e-3,
    "faster than the hand": GENTLE + 0.15,
    "too fresh by": 0.02,
}


def faults(kind, seed):
    found, source = KINDS[kind](kind, seed)
    # While the delay adapts to late samples the plain target hurries, and the gate evens that out.
    differs = np.inf if kind == "lost samples" else 0.015 if source.delivery == "late" else 1e-9
    bounds = BOUNDS | {"differs by": differs}
    return found, [f"{seed} ({source}): {k} {v:.3g}" for k, v in found.items() if not v < bounds[k]]


if __name__ == "__main__":
    for kind in sys.argv[2:] or KINDS:
        results = [faults(kind, seed) for seed in range(int(sys.argv[1]))]
        print(f"{kind}: {sum(bool(missed) for _, missed in results)} runs miss a bound")
        for name in results[0][0]:
            middle, high, worst = np.quantile([found[name] for found, _ in results], [0.5, 0.95, 1])
            print(f"  {name}: median {middle:.3g}, p95 {high:.3g}, worst {worst:.3g}")
        for line in [line for _, missed in results for line in missed][:10]:
            print("   ", line)

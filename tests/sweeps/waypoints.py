"""Random polylines, sampled curves and mixtures, joined by default, against their true geometry.

`python tests/sweeps/waypoints.py COUNT [FIRST]`
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import armqp

KINDS = ("polyline", "curve", "mixture")
LOOKS = np.linspace(0, 1, 41)


class Figure(NamedTuple):
    points: np.ndarray
    arcs: dict
    """For each leg of a curve, its true points. The other legs are lines."""
    steps: np.ndarray | None = None
    """Of a curve's parameter."""


class Result(NamedTuple):
    off_lines: float
    off_turns: float
    off_curve: float
    """Beyond 1 mm, as a share of how far the chords are from the curve."""
    stops: int
    """At waypoints inside a curve."""
    leap: float
    """Of the velocity at a waypoint, as a share of the top speed."""


def polyline(rng):
    """Sharp corners in space, a raster, a polygon or a zigzag. Some legs have waypoints on them."""
    count, size, form = rng.integers(2, 12), 10 ** rng.uniform(-2, -0.3), rng.integers(5)
    if form == 0:
        corners = rng.uniform(-size, size, (count, 3))
    elif form == 1:
        steps = np.eye(3)[rng.integers(3, size=count)] * rng.uniform(-size, size, (count, 1))
        corners = steps.cumsum(axis=0)
    elif form == 2:
        sides = rng.integers(3, 9)
        corners = size * circle(2 * np.pi * np.arange(sides + 1) / sides)
    else:
        turns = rng.uniform(0.03, 0.6, count) * (-1) ** np.arange(count)
        if form == 4:  # too few for a curve, however regular
            turns = np.full(rng.integers(3, 6), turns[0])
        corners = size * circle(turns.cumsum()).cumsum(axis=0)
    points = [corners[0]]
    for corner in corners[1:]:
        shares = np.sort(rng.uniform(0.05, 0.95, rng.choice([0, 0, 0, 1, 5]) * (form < 3)))
        points += list(points[-1] + np.outer([*shares, 1], corner - points[-1]))
    return Figure(np.array(points), {})


def circle(u):
    return np.column_stack([np.cos(u), np.sin(u), 0 * u])


def sampled(function, u):
    arcs = {k: function(u[k] + LOOKS * (u[k + 1] - u[k])) for k in range(len(u) - 1)}
    return Figure(function(u), arcs, np.diff(u))


def curve(rng):
    """With 12 to 100 samples in its shortest period. Those of a circle may be uneven."""
    size, a, form = 10 ** rng.uniform(-1.7, -0.4), rng.uniform(0.3, 1), rng.integers(6)
    function = [
        circle,
        lambda u: circle(u) * [1, a, 0],
        lambda u: circle(u) + np.outer(u, [0, 0, a / 3]),
        lambda u: np.column_stack([a * u, np.sin(u), 0 * u]),
        lambda u: np.column_stack([np.sin(u / 2), a * np.sin(u), 0 * u]),
        lambda u: circle(u) * (1 + a * u[:, None] / 10),
    ][form]
    step = 2 * np.pi / 10 ** rng.uniform(np.log10(14 if form == 5 else 12), 2)
    steps = step * rng.uniform(0.3 if form == 0 else 1, 1, rng.integers(7, 60))
    return sampled(lambda u: size * function(u), rng.uniform(0, 6) + steps.cumsum())


def mixture(rng):
    """Long sides between finely sampled arcs, which they meet at a tangent or in a corner."""
    points, arcs, heading = [np.zeros(3)], {}, 0.0
    for _ in range(rng.integers(1, 5)):
        points.append(points[-1] + rng.uniform(0.15, 0.5) * circle(np.r_[heading])[0])
        heading += rng.choice([0, 1]) * rng.uniform(1, 2.5)
        radius, sign = 10 ** rng.uniform(-2.5, -1), rng.choice([-1, 1])
        u = (
            heading
            - sign * np.pi / 2
            + sign * rng.uniform(0.1, 0.4) * np.arange(rng.integers(7, 15))
        )
        center = points[-1] - radius * circle(u[:1])[0]
        arc = sampled(lambda u, center=center, radius=radius: center + radius * circle(u), u)
        arcs |= {len(points) - 1 + k: one for k, one in arc.arcs.items()}
        points += list(arc.points[1:])
        heading += u[-1] - u[0]
    return Figure(np.array([*points, points[-1] + 0.3 * circle(np.r_[heading])[0]]), arcs)


def off_the_segment(points, step):
    shares = (points @ step / (step @ step or 1)).clip(0, 1)
    return np.linalg.norm(points - np.outer(shares, step), axis=1).max()


def off_the_arc(points, arc):
    fine = np.linspace(arc[:-1], arc[1:], 50).reshape(-1, 3)
    return KDTree(fine).query(points)[0].max()


def trial(seed, **options):
    rng = np.random.default_rng([32, seed])
    points, arcs, steps = (polyline, curve, mixture)[seed % 3](rng)
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    timing, oriented = rng.choice(["none", "even", "any"]), rng.random() < 0.5
    # Polylines turn at random. Along curves the tool turns steadily, as with their tangent.
    turns = rng.normal(0, 0.5, points.shape)
    if arcs:
        steps = np.ones(len(lengths)) if steps is None else steps / steps.max()
        turns = np.outer(np.r_[0, steps.cumsum()], rng.normal(0, 0.05, 3))
    rotations = Rotation.from_rotvec(turns * oriented) * Rotation.random(random_state=seed)
    if timing == "none":
        angles = (rotations[1:] * rotations[:-1].inv()).magnitude()
        seconds = np.maximum(lengths, 0.1 * angles)
    else:
        seconds = np.ones(len(lengths)) if timing == "even" else rng.uniform(0.2, 3, len(lengths))
    times, placed = np.r_[0, seconds.cumsum()], Rotation.random(random_state=seed + 1)
    table = np.column_stack([times, placed.apply(points), rotations.as_quat()])
    kept = slice(int(timing == "none"), 8 if oriented else 4)
    with tempfile.TemporaryDirectory() as folder:
        header = ",".join(["t", *"xyz", "qx", "qy", "qz", "qw"][kept])
        np.savetxt(file := Path(folder, "a.csv"), table[:, kept], "%.12f", ",", header=header)
        path = armqp.load_path(file, duration=times[-1], **options)
    assert abs(path.poses(times)[:, :3, 3] - table[:, 1:4]).max() < 1e-6
    off_lines = off_turns = off_curve = 0.0
    for k, span in enumerate(seconds):
        poses = path.poses(times[k] + LOOKS * span)
        way, step = placed.inv().apply(poses[:, :3, 3]), points[k + 1] - points[k]
        if k in arcs:
            sagitta = off_the_segment(arcs[k] - points[k], step)
            off_curve = max(off_curve, (off_the_arc(way, arcs[k]) - 1e-3) / sagitta)
        else:
            off_lines = max(off_lines, off_the_segment(way - points[k], step))
        if oriented:
            turned = (Rotation.from_matrix(poses[:, :3, :3]) * rotations[k].inv()).as_rotvec()
            if np.linalg.norm(turned[-1]) < 3:  # further on, a rotation vector wraps round
                off_turns = max(off_turns, off_the_segment(turned, turned[-1]))
    h = 1e-6 * seconds.min()
    before, here, after = (path.poses(times + shift) for shift in (-h, 0, h))
    speeds, means = np.linalg.norm((after - here)[:, :3, 3], axis=1) / h, lengths / seconds
    stops = sum(speeds[k] < 1e-3 * min(means[k - 1 : k + 1]) for k in arcs if k - 1 in arcs)
    leap = abs(after - 2 * here + before).max() / h / max(*means, 1 / seconds.min() * oriented)
    return Result(off_lines, off_turns, off_curve, stops, leap)


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), 0][:2]
    results = {seed: trial(seed) for seed in range(first, first + count)}
    for number, kind in enumerate(KINDS):
        own = {seed: one for seed, one in results.items() if seed % 3 == number}
        print(len(own), kind, "with stops in a curve:", [s for s, one in own.items() if one.stops])
        for name in ("off_lines", "off_turns", "off_curve", "leap"):
            seed = max(own, key=lambda seed: getattr(own[seed], name))
            print(f"  {name}: {getattr(own[seed], name):.3g} (seed {seed})")

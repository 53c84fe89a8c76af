"""Random runs, exported at random rates. SciPy joins each file's points as a driver would, and coal
looks for contact on the makers' meshes.

`python tests/sweeps/exports.py COUNT [FIRST]` mixes arms, limits, drives, plants, obstacles that
stand or move, loads, plans, rates and formats.
"""

import collections
import csv
import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from meshes import Contacts
from rig import OBJECTIVES, robot, unit
from scipy.interpolate import BPoly, CubicSpline
from scipy.spatial import KDTree

import armqp

WITH_MESHES = ("franka", "ur5", "xarm7", "so101")
ARMS = (*WITH_MESHES, "panda", "puma560", "planar6", "rover")
RATES = (None, None, 2, 7.5, 30, 50, 100, 125, 333, 500, 1000, 4000)
KEYS = ("positions", "velocities", "accelerations")
REASONS = {
    "clear of itself": "the robot touches itself",
    "has failed": "the run failed",
    "is assumed": "passes an assumed limit",
    "end of its range": "the stop leaves a range",
    "comes to rest": "the stop touches",
    "joins the points": "touches between the points",
    "rate is too high": "the rate is too high",
}
# In radians, between two postures in which coal looks.
STRIDE = 0.003


def read_mcap(file):
    topics = {}
    with open(file, "rb") as stream:
        reader = make_reader(stream, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, _, message in reader.iter_decoded_messages():
            topics.setdefault(channel.topic, []).append(message)
    return topics


def _as_dict(message):
    if isinstance(message, list):
        return list(map(_as_dict, message))
    slots = getattr(message, "__slots__", None)
    return {key: _as_dict(getattr(message, key)) for key in slots} if slots else message


def _base_rows(points):
    """x, y and yaw of a MultiDOFJointTrajectory, with their two derivatives."""
    rows = []
    for point in points:
        (shift, turn), rates = point["transforms"][0].values(), [point[k][0] for k in KEYS[1:]]
        rows.append([[shift["x"], shift["y"], 2 * np.arctan2(turn["z"], turn["w"])]])
        rows[-1] += [[one["linear"]["x"], one["linear"]["y"], one["angular"]["z"]] for one in rates]
    rows = np.array(rows)
    rows[:, 0, 2] = np.unwrap(rows[:, 0, 2])
    return rows


def read_points(file):
    """The times, and an array (points, 3, joints). A CSV file's rates are its clamped spline's."""
    if file.suffix == ".csv":
        with open(file, newline="") as stream:
            table = np.array(list(csv.reader(stream))[1:], float)
        spline = CubicSpline(times := table[:, 0], table[:, 1:], bc_type="clamped")
        return times, np.stack([table[:, 1:], spline(times, 1), spline(times, 2)], axis=1)
    if file.suffix == ".yaml":
        files = [one for one in (file, file.with_suffix(".base.yaml")) if one.exists()]
        own, *base = (yaml.load(one.read_text(), yaml.CSafeLoader) for one in files)
    else:
        topics = read_mcap(file)
        own, *base = _as_dict(topics["/joint_trajectory"] + topics.get("/base_trajectory", []))
    assert not {"base_x", "base_y", "base_yaw"} & {*own["joint_names"]}
    stamps = [point["time_from_start"] for point in own["points"]]
    rows = np.array([[point[key] for key in KEYS] for point in own["points"]])
    rows = np.concatenate([*(_base_rows(one["points"]) for one in base), rows], axis=2)
    return np.array([one["sec"] + 1e-9 * one["nanosec"] for one in stamps]), rows


def joined(times, rows, degree):
    """As `BPoly.from_derivatives`, which takes seconds for a long file."""
    h, ends = np.diff(times)[:, None], []
    for (q, qd, qdd), sign in zip(
        (rows[:-1].swapaxes(0, 1), rows[1:].swapaxes(0, 1)), (1, -1), strict=True
    ):
        step = sign * h * qd / degree
        ends.append([q, q + step, q + 2 * step + h * h * qdd / 20][: (degree + 1) // 2])
    return BPoly(np.array(ends[0] + ends[1][::-1]), times)


def _between(times, count):
    return np.linspace(times[:-1], times[1:], count, axis=1).ravel()


def limits_of(arm):
    """With the manual's assumed ones: pi rad/s or 0.5 m/s, reached in 0.3 s."""
    speed = np.where(np.isinf(arm.qd_max), np.where(arm.prismatic, 0.5, np.pi), arm.qd_max)
    return speed, np.where(np.isinf(arm.qdd_max), speed / 0.3, arm.qdd_max), arm.qddd_max


def usage(arm, times, rows):
    """The largest share of a rate limit on quintics and cubics. It is infinite out of range."""
    shares, moments = [], _between(times, 9)
    for degree, orders in ((5, 3), (3, 2)):
        curve = joined(times, rows, degree)
        if np.maximum((q := curve(moments)) - arm.q_max, arm.q_min - q).max() > 1e-12:
            return np.inf
        limits = enumerate(limits_of(arm)[:orders], 1)
        shares += [(abs(curve.derivative(k)(moments)) / limit).max() for k, limit in limits]
    return max(shares)


def _arm(name, rng):
    arm, start = robot("panda" if name == "rover" else name, name in WITH_MESHES)
    if name == "rover":
        kind = str(rng.choice(["planar", "differential"]))
        arm, start = arm.with_mobile_base(kind), np.r_[0, 0, rng.uniform(-3, 3), start]
    if rng.random() < 0.75:
        qdd_max = rng.uniform(2, 20)
        arm = arm.with_limits(qdd_max=qdd_max, qddd_max=rng.choice([np.inf, 20, 500]) * qdd_max)
    return arm, start


def _features(name, arm, start, dt, rng):
    """A path, and the rest of a scenario."""
    size, way = 0.4 if name == "so101" else 1, unit(rng, flat := name == "planar6")
    tip, kind = arm.fk(start)[:3, 3], rng.integers(6)
    controller = {"task": "xy" if flat else "position"}
    is_fastest = rng.random() < 0.5 and name != "rover"
    timing = {"speed": "fastest"} if is_fastest else {"duration": rng.uniform(1.5, 3)}
    path, near = [
        ({"shape": "circle", "radius": 0.05 * size} | timing, tip + 0.25 * size * way),
        ({"shape": "line", "offset": 0.12 * size * way} | timing, tip + 0.3 * size * way),
        (
            {"shape": "targets", "points": [tip + 0.2 * size * way, tip], "duration": 3},
            tip + 0.2 * size * unit(rng, flat),
        ),
        (
            {"shape": "jog", "twist": [*(0.25 * size * way), 0, 0, 0], "hold": 0}
            | {"duration": rng.uniform(0.3, 0.7)},
            tip + 0.25 * size * way,
        ),
    ][min(kind, 3)]
    more = {}
    if kind > 3 and name != "rover":
        goal = (start + rng.uniform(-1.2, 1.2, arm.n)).clip(arm.q_min + 0.1, arm.q_max - 0.1)
        controller["task"], near = (
            [{"type": "joints", "goal": goal}],
            arm.fk((start + goal) / 2)[:3, 3],
        )
        path, more["plan"] = {"duration": 0.4}, {"time_limit": 5.0}
    elif rng.random() < 0.3:
        controller["objective"] = str(rng.choice(OBJECTIVES))
    if name in WITH_MESHES and rng.random() < 0.8:
        velocity = (rng.random() < 0.3) * 0.03 * unit(rng)
        plate = armqp.Box(near, size * rng.permutation([0.1, 0.1, 1e-3]), velocity)
        more["obstacles"] = [
            plate if rng.random() < 0.5 else armqp.Sphere(near, 0.05 * size, velocity)
        ]
        controller["margin"] = float(rng.choice([0.002, 0.01]))
        controller["avoid_obstacles"] = bool(kind != 3 or rng.random() < 0.4)
        more["carry"] = [armqp.Box([0, 0, 0.06 * size], [0.04 * size] * 3)] * (rng.random() < 0.2)
    plants = [{}, {}, {}, {"lag": 0.005, "noise": 1e-6}, {"delay": dt}, {"jitter": 0.3 * dt}]
    plant = plants[rng.integers(6)]
    controller["servo_lag"] = plant.get("lag", 0) + plant.get("delay", 0)
    controller["drive"] = str(rng.choice(["velocity", "position"], p=[0.7, 0.3]))
    controller["max_speed"] = rng.choice([None, 0.5], p=[0.85, 0.15])
    return path, more | {"plant": plant, "controller": controller}


def _touches(name, arm, options, times, rows):
    obstacles = options.get("obstacles", [])
    judge = Contacts(name, arm, obstacles, options.get("carry", []), name != "so101")
    things = [one for one in judge.shapes.geometryObjects if one.name.startswith("thing")]
    places = [one.placement.translation.copy() for one in things]
    moments = np.linspace(0, times[-1], int(times[-1] / 5e-4))
    for degree in (1, 3, 5):
        q = joined(times, rows, degree)(moments)
        way = np.cumsum(np.r_[0, abs(np.diff(q, axis=0)).max(axis=1)]) + 0.03 * moments
        for k in np.unique(way // STRIDE, return_index=True)[1]:
            for obstacle, thing, place in zip(obstacles, things, places, strict=False):
                thing.placement.translation = place + moments[k] * np.array(obstacle.velocity)
            if judge.touch(q[k]):
                return True
    return False


def cost(run, times, rows):
    """The seconds that the file takes longer, and how far its points take the tip from the run's
    way. The stop and the two points next to the ends are left out of that."""
    arm, commanded = run.scenario.arm, run._record.log.commanded_q
    tips = np.array([arm.fk(q)[:3, 3] for q in commanded])
    way = np.linspace(tips[:-1], tips[1:], 20).reshape(-1, 3)
    during = rows[2:-2, 0][times[2:-2] < run.t[-1]]
    own = [arm.fk(q)[:3, 3] for q in during[:: len(during) // 500 + 1]]
    return times[-1] - run.t[-1], KDTree(way).query(own or tips[:1])[0].max()


def trial(seed):
    """The outcome, the promises that the file breaks, and its figures."""
    rng = np.random.default_rng([22, seed])
    arm, start = _arm(name := ARMS[seed % len(ARMS)], rng)
    dt, rate = (
        float(rng.choice([0.001, 0.002, 0.004, 0.01, 1 / 60])),
        RATES[rng.integers(len(RATES))],
    )
    path, options = _features(name, arm, start, dt, rng)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        scenario = armqp.Scenario(arm, path, start=start, dt=dt, **options)
        try:
            run = armqp.simulate(scenario, advise=False)
        except armqp.InputError:
            assert path["speed"] == "fastest"
            return "no run, as the path cannot be timed", [], None
        file = Path(folder, f"a.{rng.choice(['csv', 'yaml', 'mcap'])}")
        try:
            times, rows = read_points(run.export(file, rate))
        except armqp.InputError as error:
            reason = REASONS[re.search("|".join(REASONS), str(error))[0]]
            return reason, ["wrote a file"] * any(Path(folder).iterdir()), None
    jacobians = zip(map(arm.jacobian, rows[:, 0]), rows[:, 1], strict=True)
    cap = options["controller"]["max_speed"]
    found = {
        "limit": (share := usage(arm, times, rows)) > 1 + 1e-6,
        "cap": cap and max(np.linalg.norm(J[:3] @ qd) for J, qd in jacobians) > 1.001 * cap,
        "ends": abs(rows[0, 0] - start).max() > 1e-5 or abs(rows[[0, -1], 1]).max() > 1e-12,
        "rate": not np.allclose(np.diff(times), 1 / rate if rate else dt, rtol=0, atol=1.1e-9),
        "contact": name in WITH_MESHES and _touches(name, arm, options, times, rows),
    }
    added, off = cost(run, times, rows)
    # The run's way is known here in twentieths of a tick.
    found["path"] = off > 1e-3 + abs(run.qd).max() * dt / 20
    kind = "jitter" if "jitter" in options["plant"] else "jog" if "twist" in path else "even"
    figures = kind, rate or round(1 / dt), share, run.t[-1], added, off
    return "written", [fault for fault, broken in found.items() if broken], figures


def _print_costs(figures):
    bands = {"2 to 7.5 Hz": (0, 8), "30 to 60 Hz": (8, 61), "100 Hz and more": (61, np.inf)}
    groups = {
        name: [one for one in figures if one[0] == "even" and low < one[1] < high]
        for name, (low, high) in bands.items()
    } | {kind: [one for one in figures if one[0] == kind] for kind in ("jog", "jitter")}
    print("median, 90th percentile and most of: seconds added; % added; mm from the run's way")
    for name, group in filter(lambda item: item[1], groups.items()):
        length, added, off = np.array([one[3:] for one in group]).T
        columns = np.percentile([added, 100 * added / length, 1e3 * off], [50, 90, 100], axis=1).T
        print(
            f"{name} ({len(group)}):", "; ".join(" ".join(f"{x:.3g}" for x in c) for c in columns)
        )


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), 0][:2]
    outcomes, wrong, figures = collections.defaultdict(list), {}, []
    for seed in range(first, first + count):
        outcome, faults, measured = trial(seed)
        outcomes[outcome].append(seed)
        wrong |= {seed: faults} if faults else {}
        figures += [measured] if measured else []
    for outcome, seeds in outcomes.items():
        print(f"{outcome}: {len(seeds)}, seeds {seeds[:12]}")
    print("wrong:", wrong, "most of a limit:", max(one[2] for one in figures))
    _print_costs(figures)

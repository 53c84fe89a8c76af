"""Runs that pass, each spoilt in one known way. Does the verdict name it, and does its advice work?

`python tests/sweeps/spoilt_runs.py COUNT [FIRST]`. The advice is taken from the text.

The verdict's thresholds were chosen on seeds 0 to 799, so measure on others.
"""

import multiprocessing
import re
import sys
import tempfile
import time
import tomllib
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from rig import OBJECTIVES, robot, turned, unit
from scipy.spatial.transform import Rotation

import armqp

DEMO = Path(__file__).parents[2] / "examples" / "robot.urdf"
WORDS = {
    "out_of_reach": "out of reach",
    "joint_limit": "end of its range",
    "too_fast": "too fast",
    "singularity": "singularity",
    "bad_start": "the start (is a|puts)",
}
# Postures with the arm stretched, or the wrist straight.
SINGULAR = {
    "demo": [[0, 0.3, 0.4, 0, 0, 0]],
    "puma560": [[0, 0.78, 3.14, 0, 0, 0], [0, 1.57, -1.524, 0, 0.5, 0]],
    "ur5": [[0, 0, 0, 0, 0, 0], [0, -1.57, 0, -1.57, 0, 0], [0.3, -1.3, 1.6, -1.9, 0, 0]],
    "planar3": [[0.3, 0, 0]],
    "planar6": [[0] * 6],
    "xarm7": [[0] * 7],
}


def write_waypoints(file, times, poses, oriented=True):
    table = np.column_stack([times, poses[:, :3, 3]])
    if oriented:
        table = np.column_stack([table, Rotation.from_matrix(poses[:, :3, :3]).as_quat()])
    header = "t,x,y,z" + ",qx,qy,qz,qw" * oriented
    np.savetxt(file, table, delimiter=",", header=header, comments="")
    return str(file)


class Case:
    def __init__(self, rng, folder, names):
        self.rng, self.file, self.name = rng, Path(folder, "path.csv"), str(rng.choice(names))
        if self.name == "demo":
            self.arm, self.start = armqp.load_arm(DEMO, "tool0"), np.array([0, 0.1, 0.4, 0, 0.9, 0])
        else:
            self.arm, self.start = robot(self.name)
        self.flat = self.name.startswith("planar")
        self.start = (self.start + rng.uniform(-0.2, 0.2, self.arm.n)).clip(
            self.arm.q_min + 0.3, self.arm.q_max - 0.3
        )
        self.length = np.linalg.norm(np.diff(self.arm.skeleton(self.start), axis=0), axis=1).sum()
        self.oriented = self.arm.n >= 6 and not self.flat and rng.random() < 0.7
        self.settings = {"controller": {"task": "pose" if self.oriented else "position"}}
        self.settings["dt"] = float(rng.choice([0.001, 0.002, 0.004]))
        if rng.random() < 0.3:
            self.settings["controller"]["objective"] = str(rng.choice(OBJECTIVES))
        if rng.random() < 0.15:
            self.settings["controller"]["slow_down"] = True
        if rng.random() < 0.2:
            self.settings["plant"] = {"lag": rng.uniform(0.002, 0.01), "noise": 1e-6}
        if rng.random() < 0.5:
            qdd_max = rng.uniform(5, 20)
            self.arm = self.arm.with_limits(
                qdd_max=qdd_max, qddd_max=rng.choice([np.inf, 300 * qdd_max])
            )
        self.duration, self.poses = rng.uniform(2, 4), None
        self.path = self.shape() if rng.random() < 0.4 else self.waypoints()

    def shape(self):
        rng, size = self.rng, self.length * self.rng.uniform(0.04, 0.1)
        if rng.random() < 0.4:
            path = {"shape": "line", "offset": (2 * size * unit(rng, self.flat)).tolist()}
        else:
            path = {"shape": str(rng.choice(["circle", "figure-eight", "star"])), "radius": size}
            path["plane"] = "xy" if self.flat else str(rng.choice(["xy", "xz", "yz"]))
        return path | {"duration": self.duration}

    def waypoints(self, postures=None):
        if postures is None:
            steps = self.rng.uniform(-0.25, 0.25, (self.rng.integers(2, 5), self.arm.n))
            postures = self.start + np.cumsum([0 * self.start, *steps], axis=0)
        self.poses = np.array([self.arm.fk(q) for q in postures])
        path = {"file": str(self.file), "duration": self.duration}
        if len(postures) < 10 and self.rng.random() < 0.6:
            path |= {"interpolation": "linear", "blend": float(self.rng.choice([0, 0.01]))}
        return path

    def scenario(self):
        if "file" in self.path:
            write_waypoints(self.file, np.arange(len(self.poses)), self.poses, self.oriented)
        return armqp.Scenario(self.arm, self.path, start=self.start, **self.settings)

    def out_of_reach(self, _):
        """Further from the first joint than the links are long, or than the arm ever gets."""
        rng, base = self.rng, self.arm.skeleton(self.start)[0]
        way = self.arm.fk(self.start)[:3, 3] - base
        way = way / np.linalg.norm(way) + 0.3 * unit(rng, self.flat)
        point = base + way / np.linalg.norm(way) * self.length * rng.uniform(1.005, 1.3)
        if "file" in self.path:
            self.poses[rng.integers(len(self.poses)), :3, 3] = point
        else:
            offset = point - self.arm.fk(self.start)[:3, 3]
            self.path = {"shape": "line", "offset": offset.tolist(), "duration": self.duration}

    def joint_limit(self, run):
        way = run.q - self.start
        j = self.rng.choice(np.argsort(-abs(way).max(axis=0))[:3])
        furthest = way[abs(way[:, j]).argmax(), j]
        end = {self.arm.joint_names[j]: self.start[j] + self.rng.uniform(0.2, 0.7) * furthest}
        self.arm = self.arm.with_limits(**{"q_max" if furthest > 0 else "q_min": end})

    def too_fast(self, run):
        share, kind = self.rng.uniform(0.15, 0.6), self.rng.integers(4)
        if kind == 0:
            self.path["duration"] *= share * (abs(run.qd) / self.arm.qd_max).max()
        elif kind == 3:
            self.settings["controller"]["max_speed"] = share * run.summary["peak_tool_speed"]
        else:
            peak = abs(np.diff(run.qd, kind - 1, axis=0)).max() / run.scenario.dt ** (kind - 1)
            self.arm = self.arm.with_limits(**{("qd_max", "qdd_max")[kind - 1]: share * peak})

    def singularity(self, run):
        """Past a straight wrist, or over the first joint's axis, by a little."""
        rng = self.rng
        if self.name == "demo" and rng.random() < 0.5:
            ends = self.start + np.zeros((2, 6))
            ends[:, :4] = [[self.start[0], lift, -0.3, 0] for lift in (-0.55, -1.2)]
            self.oriented, self.settings["controller"]["task"] = False, "position"
            self.path, self.start = self.waypoints(ends), ends[0]
            self.poses[:, :2, 3] = np.outer([1, -1], self.poses[0, :2, 3])
            self.poses[1, :2, 3] += 10 ** rng.uniform(-2.5, -1.8) * unit(rng, True)[:2]
            self.settings["controller"]["locked"] = ["roll", "bend", "twist"]
            return
        self.oriented, self.settings["controller"]["task"] = True, "pose"
        self.start[4] = rng.uniform(0.3, 0.6)
        postures = self.start + np.outer(np.linspace(0, 1, 12), rng.uniform(-0.1, 0.1, 6))
        postures[:, 4] = np.linspace(1, -1, 12) * self.start[4]
        self.path = self.waypoints(postures)
        axes = self.arm.jacobian(postures[6])[3:].T
        aside = np.cross(axes[4], axes[5]) * 10 ** rng.uniform(-2.3, -1.4)
        self.poses = np.array([turned(p, aside * min(k / 4, 1)) for k, p in enumerate(self.poses)])

    def bad_start(self, _):
        rng, kind = self.rng, self.rng.integers(3)
        if kind == 0 or self.name not in SINGULAR:
            j = rng.choice(np.flatnonzero(np.isfinite(self.arm.q_max)))
            self.arm = self.arm.with_limits(
                q_max={self.arm.joint_names[j]: self.start[j] - rng.uniform(0.05, 0.2)}
            )
        else:
            self.start = np.array(
                SINGULAR[self.name][rng.integers(len(SINGULAR[self.name]))], float
            )
            self.start = self.start.clip(self.arm.q_min, self.arm.q_max)
            self.oriented = not self.flat
            self.settings["controller"]["task"] = "position" if self.flat else "pose"
        self.path = self.shape()


def advised(text):
    """The settings in a verdict's text."""
    sentence = re.search(r"Try (?:a longer )?(.*), with which", text)
    found = (one.removeprefix("a longer ").split(" = ") for one in sentence[1].split(" and "))
    return {key: tomllib.loads(f"v = {value}")["v"] for key, value in found}


def trial(seed):
    """The planted cause, whether it alone is named, whether the advice works, and the verdict."""
    rng, cause = np.random.default_rng([20, seed]), list(WORDS)[seed % len(WORDS)]
    names = ["demo", "puma560", "ur5"]
    names += ["panda", "xarm7", "so101", "planar3", "planar6"] * (cause != "singularity")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        while True:
            case = Case(rng, folder, names)
            if not (run := armqp.simulate(case.scenario(), advise=False)).summary["verdict"][
                "passed"
            ]:
                continue
            getattr(case, cause)(run)
            scenario, began = case.scenario(), time.perf_counter()
            if not (verdict := armqp.simulate(scenario).summary["verdict"])["passed"]:
                break
        seconds, text, works = time.perf_counter() - began, verdict["text"], None
        named = {one for one, words in WORDS.items() if re.search(words, text)}
        if "Try " in text:
            works = armqp.simulate(scenario, advised(text), advise=False).summary["verdict"][
                "passed"
            ]
    return cause, named == {cause} == {verdict["cause"]}, works, f"{case.name}: {text}", seconds


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), 0][:2]
    with multiprocessing.Pool() as pool:
        results = pool.map(trial, range(first, first + count), 1)
    for seed, (cause, named, works, text, _) in enumerate(results, first):
        if not named or works is False or (works is None and cause in ("too_fast", "bad_start")):
            print(seed, cause, "named" * named, works, text)
    for title, test in (("named", lambda r: r[1]), ("advised", lambda r: r[2] is not None)):
        print(title, sum(map(test, results)), dict(Counter(r[0] for r in results if test(r))))
    print("advice works", sum(r[2] is True for r in results))
    print("seconds, median and most", np.percentile([r[4] for r in results], [50, 100]).round(2))

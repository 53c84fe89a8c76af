"""The tick as a C++ program sees it, through the installed library. It needs CMake and g++.

The program makes the same ticks as every_feature.py, and those of a position drive under the rated
limits, toward a target that jumps every half second. Each pass is a new process. The plain tick's
worst is the first after loading.
"""

import subprocess
import sys
import tempfile
from collections import deque
from functools import partial
from pathlib import Path

import every_feature
import numpy as np
from tick_race import circle
from timing import print_table, race

import armqp

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests" / "c_library"))
from replaying import Recorder, build_clients  # noqa: E402


def build(folder: Path) -> Path:
    for arguments in (
        ["-S", ROOT, "-B", folder / "library", "-DARMQP_PYTHON=OFF"],
        ["--build", folder / "library", "--parallel", "2"],
        ["--install", folder / "library", "--prefix", folder],
    ):
        subprocess.run(["cmake", *arguments], check=True, stdout=subprocess.DEVNULL)
    build_clients(folder, folder / "clients", "-DCMAKE_BUILD_TYPE=Release")
    return folder / "clients" / "replay"


def run(rounds: int) -> None:
    arm = every_feature.panda_with_shapes()
    poses = circle(arm)
    ball = armqp.Sphere(poses[len(poses) // 2, :3, 3], 0.04)
    cases = {
        "Plain": partial(every_feature.plain, arm, poses),
        "Position drive, jumps": partial(every_feature.jumping, arm),
        "Every feature": partial(every_feature.everything, arm, poses, []),
        "The same, into a ball": partial(every_feature.everything, arm, poses, [ball]),
    }
    rows = [
        [
            "Tick",
            "p50 (µs)",
            "p99",
            "Worst",
            "Worst seen",
            "Python over C",
            "Block (kB)",
            "Stack (kB)",
        ]
    ]
    with tempfile.TemporaryDirectory() as folder:
        program, recorders = build(Path(folder)), []

        def recording(controller: armqp.Controller) -> Recorder:
            recorders.append(Recorder(controller, folder))
            return recorders[-1]

        for name, ticks in cases.items():
            deque(ticks(recording), 0)
            passes, python = [], []
            for _ in range(rounds):
                passes.append(recorders[-1].replay(program))
                python.append(race({name: ticks}, 1)[name].microseconds)
            assert np.allclose(passes[0].qd, [one.qd for one in recorders[-1].commands], atol=1e-6)
            times = np.array([one.microseconds for one in passes])
            figures = *np.percentile(times.min(axis=0), [50, 99, 100]), times.max()
            rows.append(
                [
                    name,
                    *(f"{one:.2f}" if one < 10 else f"{one:.0f}" for one in figures),
                    f"{np.median(np.min(python, axis=0)) / figures[0]:.2f}x",
                    *(f"{size / 1000:.0f}" for size in (passes[0].block, passes[0].stack)),
                ]
            )
    print_table("Tick: from C++", rows)

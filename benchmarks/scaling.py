"""How time and memory grow: with the joints, with a run's length, and over many ticks."""

import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from timing import Ticks, print_table, race

import armqp

MEMORY_TICKS = 10_000_000


def _planar_ticks(n: int) -> Ticks:
    arm = armqp.planar_arm(np.full(n, 1.4 / n)).with_limits(q_min=-2, q_max=2, qd_max=2)
    path = armqp.Scenario(arm, {"shape": "circle", "duration": 3.0}).path
    poses, q = path.poses(np.arange(3001) * 0.001), arm.home
    twists = np.pad(np.diff(poses[:, :3, 3], axis=0) / 0.001, ((0, 0), (0, 3)))
    step, clock = armqp.Controller(arm, task="xy").step, time.perf_counter_ns
    for target, twist in zip(poses, twists, strict=False):
        began = clock()
        qd = step(q, target, twist).qd
        yield clock() - began, None
        q = q + 0.001 * qd


def _simulation(seconds: float) -> tuple[float, int, int]:
    """Its time, its peak memory and the size of its report."""
    simulate = partial(
        armqp.simulate, "puma560-circle", {"duration": seconds, "laps": int(seconds / 5)}
    )
    elapsed = min(timeit.repeat(simulate, number=1, repeat=7))
    tracemalloc.start()
    run = simulate()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with tempfile.TemporaryDirectory() as folder:
        return elapsed, peak, (run.save(folder) / "report.html").stat().st_size


def _resident_kilobytes() -> int:
    statm = Path("/proc/self/statm")
    if statm.exists():
        return int(statm.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") // 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def _memory_growth() -> int:
    arm = armqp.load_arm("panda").with_limits(qdd_max=10)
    targets = [arm.fk(q) for q in np.random.default_rng(0).uniform(arm.q_min, arm.q_max, (50, 7))]
    controller, q, before = armqp.Controller(arm), arm.home, 0
    for k in range(-100_000, MEMORY_TICKS):
        if k == 0:
            before = _resident_kilobytes()
        q = q + 0.001 * controller.step(q, targets[k // 2000 % 50]).qd
    return _resident_kilobytes() - before


def _import_milliseconds() -> float:
    code = (
        "import numpy, time; t = time.perf_counter(); import armqp; print(time.perf_counter() - t)"
    )
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(9)]
    return 1e3 * float(np.median(runs))


def run(rounds: int) -> None:
    few, many = race({str(n): partial(_planar_ticks, n) for n in (7, 70)}, rounds).values()
    short, long = _simulation(10.0), _simulation(100.0)
    rows = [
        ["Measure", "Value"],
        [
            "Planar tick, 70 joints over 7",
            f"{many.p50 / few.p50:.1f}x ({many.p50:.2f} over {few.p50:.2f} µs)",
        ],
        ["`simulate`, PUMA560 at 1 kHz, over real time", f"{10 / short[0]:.0f}x"],
        ["100 s over 10 s: time", f"{long[0] / short[0]:.1f}x"],
        ["100 s over 10 s: peak memory", f"{long[1] / short[1]:.1f}x"],
        ["Report size, 10 s and 100 s", f"{short[2] / 1e6:.2f} and {long[2] / 1e6:.2f} MB"],
        [f"Resident memory gained in {MEMORY_TICKS:,} ticks", f"{_memory_growth()} kB"],
        ["`import armqp` after NumPy", f"{_import_milliseconds():.0f} ms"],
    ]
    print_table("Scaling", rows)

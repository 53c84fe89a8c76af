"""This armqp against another build of it, taking turns in one process.

python benchmarks/release_race.py FOLDER

FOLDER holds the other build, as `pip install --no-deps --target FOLDER` leaves it.
"""

import argparse
import importlib
import itertools
import json
import multiprocessing
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from time import perf_counter_ns as clock
from types import ModuleType
from typing import Any

import bare_robots
import numpy as np
import row_race
import solvers  # noqa: F401 (one of OWN_MODULES)
import tick_race
from streams import ARMS, CONDITIONS, Array, record
from timing import Ticks, print_table, race

import armqp

# Each build gets its own copy of the timed loops too, since Python tunes a loop to its types.
OWN_MODULES = ("armqp", "bare_robots", "row_race", "solvers", "tick_race")
ROUNDS = 4
Modules = dict[str, ModuleType]


def _take_modules() -> Modules:
    names = [name for name in sys.modules if name.partition(".")[0] in OWN_MODULES]
    return {name: sys.modules.pop(name) for name in names}


@contextmanager
def _in_use(build: Modules) -> Iterator[None]:
    """What is imported meanwhile joins the build."""
    ours = _take_modules()
    sys.modules.update(build)
    try:
        yield
    finally:
        build.update(_take_modules())
        sys.modules.update(ours)


def _load(folder: Path) -> Modules:
    build: Modules = {}
    with _in_use(build):
        sys.path.insert(0, str(folder))
        for name in OWN_MODULES:
            importlib.import_module(name)
        del sys.path[0]
    return build


def _started(build: Modules, work: Callable[[Modules], Ticks]) -> Ticks:
    """A timed loop takes hold of its solver or controller before its first tick."""
    with _in_use(build):
        ticks = work(build)
        return itertools.chain([next(ticks)], ticks)


def _loop(
    module: str, function: str, *arguments: Any, **options: Any
) -> Callable[[Modules], Ticks]:
    return lambda build: getattr(build[module], function)(*arguments, **options)


def _simulating(build: Modules) -> Ticks:
    scenario = build["armqp"].load_scenario("puma560-circle")
    began = clock()
    build["armqp"].simulate(scenario)
    yield clock() - began, None


def _works(folder: Path) -> Iterator[tuple[str, Callable[[Modules], Ticks]]]:
    starts = {"warm": True, "cold": False}
    for name, condition, W in itertools.product(ARMS, CONDITIONS, ("diagonal", "dense")):
        stream = record(name, condition, W == "dense")
        for start, warm in starts.items():
            yield f"{name} {condition}, {W}, {start}", _loop("solvers", "with_armqp", stream, warm)
    for name, rows in row_race.all_streams().items():
        for start, warm in starts.items():
            yield f"{name}, {start}", _loop("row_race", "with_armqp", rows, warm)
    urdf = bare_robots.write_seven_joint_panda(folder)
    poses = tick_race.circle(armqp.load_arm(urdf, bare_robots.TIP))
    yield "tick", _loop("tick_race", "with_armqp", urdf, poses)
    yield "tick, accelerated", _loop("tick_race", "with_armqp", urdf, poses, method="accelerated")
    yield "tick, hardware settings", _loop("tick_race", "ready_for_hardware", urdf, poses)
    yield "simulate", _simulating


def _measure(other_folder: Path) -> dict[str, Array]:
    """For each round, each build's p50 and p99."""
    builds = {"this": _take_modules(), "other": _load(other_folder)}
    sys.modules.update(builds["this"])
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, work in _works(Path(folder)):
            try:
                _started(builds["other"], work)
            except Exception as error:
                print(f"The other build cannot run {name!r}: {error}")
                continue
            entries = [(side, partial(_started, build, work)) for side, build in builds.items()]
            # Each goes first in half of the rounds.
            races = [race(dict(entries[:: (-1) ** k]), 1) for k in range(ROUNDS)]
            times[name] = np.array([[one[side][:2] for side in builds] for one in races])
    return times


def run(other_folder: Path, processes: int) -> dict[str, float]:
    """This build's median time over the other's: the median of that over all rounds.

    Where a process's memory happens to lie moves a ratio by up to 10%, so several take turns.
    """
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        measured = pool.map(_measure, [other_folder] * processes, chunksize=1)
    table, ratios = [["Work", "Other p50 (µs)", "This over other: p50", "p99"]], {}
    for name in measured[0]:
        times = np.concatenate([one[name] for one in measured])
        ratios[name], at_p99 = np.median(times[:, 0] / times[:, 1], axis=0)
        cells = np.median(times[:, 1, 0]), ratios[name], at_p99
        table.append([name, *(f"{cell:.2f}" for cell in cells)])
    print_table("This build's time over the other's", table)
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--processes", type=int, default=9, help="how many measure, in turn")
    parser.add_argument("--save", type=Path, help="write the ratios at p50 here, as JSON")
    options = parser.parse_args()
    if not (options.folder / "armqp" / "__init__.py").is_file():
        parser.error(f"{options.folder} holds no build of armqp")
    ratios = run(options.folder.resolve(), options.processes)
    if options.save:
        options.save.write_text(json.dumps(ratios))


if __name__ == "__main__":
    main()

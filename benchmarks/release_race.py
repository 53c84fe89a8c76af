"""This armqp against another build of it, taking turns in one process.

python benchmarks/release_race.py FOLDER

FOLDER holds the other build, as `pip install --no-deps --target FOLDER` leaves it.
"""

import argparse
import importlib
import itertools
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from time import perf_counter_ns as clock
from types import ModuleType

import numpy as np
import row_race
import solvers
import streams
import tick_race
from timing import Ticks, print_table, race

import armqp

Contender = Callable[[], Ticks]
USERS = (row_race, solvers, tick_race)


def _take_modules() -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] == "armqp"]
    return {name: sys.modules.pop(name) for name in names}


class Build:
    """One build's modules, which stand in for `armqp` while it is in use."""

    def __init__(self, folder: Path) -> None:
        ours = _take_modules()
        sys.path.insert(0, str(folder))
        package = importlib.import_module("armqp")
        del sys.path[0]
        self.modules = _take_modules()
        sys.modules.update(ours)
        if not Path(package.__file__ or "").is_relative_to(folder):
            raise SystemExit(f"{folder} holds no build of armqp")

    @contextmanager
    def in_use(self) -> Iterator[None]:
        ours = _take_modules()
        sys.modules.update(self.modules)
        for user in USERS:
            user.armqp = self.modules["armqp"]
        try:
            yield
        finally:
            self.modules = _take_modules()
            sys.modules.update(ours)
            for user in USERS:
                user.armqp = armqp

    def running(self, contender: Contender) -> Ticks:
        """A contender takes hold of its solver or controller before its first tick."""
        with self.in_use():
            ticks = contender()
            first = next(ticks)
        return itertools.chain([first], ticks)


def _simulating() -> Ticks:
    simulate = sys.modules["armqp"].simulate
    simulate("puma560-circle", {"duration": 0.1})
    scenario = sys.modules["armqp"].load_scenario("puma560-circle")
    began = clock()
    simulate(scenario)
    yield clock() - began, None


def _contenders(folder: Path) -> Iterator[tuple[str, Contender]]:
    starts = {"warm": True, "cold": False}
    for name, condition, dense in itertools.product(
        streams.ARMS, streams.CONDITIONS, (False, True)
    ):
        stream, W = streams.record(name, condition, dense), "dense" if dense else "diagonal"
        for start, warm in starts.items():
            yield f"{name} {condition}, {W}, {start}", partial(solvers.with_armqp, stream, warm)
    for name, rows in row_race.all_streams().items():
        for start, warm in starts.items():
            yield f"{name}, {start}", partial(row_race.with_armqp, rows, warm)
    urdf = tick_race.write_seven_joint_panda(folder)
    poses = tick_race.circle(armqp.load_arm(urdf, tick_race.TIP))
    yield "tick", partial(tick_race.with_armqp, urdf, poses)
    yield "tick, accelerated", partial(tick_race.with_armqp, urdf, poses, method="accelerated")
    yield "tick, hardware settings", partial(tick_race.ready_for_hardware, urdf, poses)
    yield "simulate", _simulating


def run(other: Build, rounds: int) -> dict[str, float]:
    """This build's median time over the other's: the median of that over the rounds."""
    table, ratios = [["Work", "Other p50 (µs)", "This over other: p50", "p99"]], {}
    with tempfile.TemporaryDirectory() as folder:
        for name, contender in _contenders(Path(folder)):
            try:
                other.running(contender)
            except Exception as error:
                print(f"The other build cannot run {name!r}: {error}")
                continue
            entries = [("this", contender), ("other", partial(other.running, contender))]
            # Each goes first in half of the rounds.
            races = [race(dict(entries[:: (-1) ** k]), 1) for k in range(rounds)]
            times = np.array([[one[side][:2] for side in ("this", "other")] for one in races])
            ratios[name], at_p99 = np.median(times[:, 0] / times[:, 1], axis=0)
            cells = np.median(times[:, 1, 0]), ratios[name], at_p99
            table.append([name, *(f"{cell:.2f}" for cell in cells)])
    print_table("This build's time over the other's", table)
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=20, help="passes over each stream")
    parser.add_argument("--save", type=Path, help="write the ratios at p50 here, as JSON")
    options = parser.parse_args()
    ratios = run(Build(options.folder.resolve()), options.rounds)
    if options.save:
        options.save.write_text(json.dumps(ratios))


if __name__ == "__main__":
    main()

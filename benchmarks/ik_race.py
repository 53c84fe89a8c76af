"""Position IK against the toolbox, OptIK, TRAC-IK and EAIK, and a batch on one core and on two.

Targets and seeds are random postures. An answer must be inside the limits, and within 1e-6 in
metres and radians together. ik_LM gets the best of 14 settings, and OptIK the better of one thread
and two, as tried on other poses. TRAC-IK may take 50 ms. EAIK gives every answer, and choosing one
is not timed.

Two processes with half of the batch each show what the machine's cores gave meanwhile.
"""

import itertools
import multiprocessing
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter_ns as clock
from typing import Any
from xml.etree import ElementTree

import numpy as np
import optik
import pytracik
import roboticstoolbox
from eaik.IK_URDF import UrdfRobot
from scipy.spatial.transform import Rotation
from streams import Array
from timing import Ticks, Timing, print_table, race
from trac_ik import TracIK

sys.path.append(str(Path(__file__).parents[1] / "tests" / "sweeps"))
from poses import NAMES, TOLERANCE, Chain

TITLES = {"franka": "Panda", "ur5": "UR5", "xarm7": "xArm7", "puma560": "PUMA560"}
# The poses on which each peer's settings are chosen.
PILOT, PILOT_PASSES = 300, 5
Contender = Callable[[Array, Array], Ticks]


def by_armqp(chain: Chain, targets: Array, seeds: Array) -> Ticks:
    ik = chain.arm.ik
    for target, seed in zip(targets, seeds, strict=True):
        start = clock()
        q = ik(target, seed).q
        yield clock() - start, q


def toolbox_chain(chain: Chain) -> Any:
    """One constant between two joints, which is the quickest form."""
    ET, model, parts = roboticstoolbox.ET, chain.model, []
    for joint, *span in zip(chain.joints, chain.low, chain.high, strict=True):
        turning = getattr(ET, "R" + model.joints[joint].shortname()[-1].lower())
        parts += [ET.SE3(model.jointPlacements[joint].homogeneous), turning(qlim=span)]
    return roboticstoolbox.ETS([*parts, ET.SE3(model.frames[chain.tip].placement.homogeneous)])


def by_toolbox(ets: Any, method: str, k: float, steps: int, targets: Array, seeds: Array) -> Ticks:
    ik, tol = ets.ik_LM, TOLERANCE**2 / 2
    for target, seed in zip(targets, seeds, strict=True):
        start = clock()
        q = ik(target, seed, steps, 100, tol, None, True, k, method).q
        yield clock() - start, q


def by_optik(file: str, ends: tuple[str, str], threads: int, targets: Array, seeds: Array) -> Ticks:
    robot = optik.Robot.from_urdf_file(file, *ends)
    robot.set_parallelism(threads)
    config, ik = optik.SolverConfig(tol_f=TOLERANCE**2), robot.ik
    for target, seed in zip(targets.tolist(), seeds.tolist(), strict=True):
        start = clock()
        found = ik(config, target, seed)
        yield clock() - start, found and np.array(found[0])


def by_trac_ik(
    file: str, ends: tuple[str, str], chain: Chain, targets: Array, seeds: Array
) -> Ticks:
    """Its tolerance is for each of six axes. It misreads soft limits, and rounds the others."""
    wrapper = TracIK(*ends, file, 0.05, TOLERANCE / np.sqrt(6))
    wrapper.joint_limits = (chain.low + 1e-9).tolist(), (chain.high - 1e-9).tolist()
    solver, ik = wrapper._ik_solver, pytracik.ik
    poses = np.c_[targets[:, :3, 3], Rotation.from_matrix(targets[:, :3, :3]).as_quat()]
    for pose, seed in zip(poses.tolist(), seeds, strict=True):
        start = clock()
        found = ik(solver, seed, *pose)
        yield clock() - start, found[1:] if found[0] >= 0 else None


def by_eaik(file: str, chain: Chain, targets: Array, seeds: Array) -> Ticks:
    """It gives every answer and needs no seed. Choosing among them is not timed."""
    robot, zero = UrdfRobot(file), np.zeros(chain.arm.n)
    ik = robot._robot.calculate_IK
    for target in targets:
        flange = target @ np.linalg.solve(chain.pose(zero), robot.fwdKin(zero))
        start = clock()
        found = ik(flange).Q
        yield clock() - start, min(found, key=partial(chain.error, target=target), default=None)


def solved(chain: Chain, timing: Timing, targets: Array) -> Array:
    answers = (q and np.array(q) for q in timing.answers)
    return np.array(list(map(chain.solves, answers, targets)))


def _least_median(timing: Timing, successes: Array) -> float:
    """Of the passes, so that a busy moment does not choose the settings."""
    passes = timing.microseconds.reshape(PILOT_PASSES, -1)
    return float(np.median(np.where(successes, passes, np.inf), axis=1).min())


def at_its_best(chain: Chain, settings: dict[str, Contender]) -> tuple[str, Contender]:
    """The settings with the least median, in which a failure counts as endless."""
    pilot = chain.problems(PILOT, seed=1)
    timings = race({name: partial(one, *pilot) for name, one in settings.items()}, PILOT_PASSES)
    medians = {
        name: _least_median(timing, solved(chain, timing, pilot[0]))
        for name, timing in timings.items()
    }
    return (best := min(medians, key=medians.__getitem__)), settings[best]


def peers(name: str, chain: Chain, file: str) -> dict[str, Contender]:
    robot = ElementTree.fromstring(chain.urdf)
    first = robot.find(f"joint[@name='{chain.arm.joint_names[0]}']/parent")
    ets, ends = toolbox_chain(chain), (first.get("link"), chain.arm.tips[0])
    dampings = {"chan": (1, 0.1, 0.01), "wampler": (1e-2, 1e-4), "sugihara": (1e-2, 1e-4)}
    toolbox = {
        f"ik_LM, {method} {k:g}, {steps} steps": partial(by_toolbox, ets, method, k, steps)
        for method, steps in itertools.product(dampings, (15, 30))
        for k in dampings[method]
    }
    optiks = {
        f"OptIK, {text}": partial(by_optik, file, ends, threads)
        for threads, text in ((1, "one thread"), (2, "two threads"))
    }
    found = dict(at_its_best(chain, settings) for settings in (toolbox, optiks))
    found["TRAC-IK"] = partial(by_trac_ik, file, ends, chain)
    return found | ({"EAIK": partial(by_eaik, file, chain)} if name == "ur5" else {})


def _solve_when_told(arm: Any, targets: Array, seeds: Array, pipe: Any) -> None:
    while pipe.recv():
        pipe.send(bool(arm.ik(targets, seeds, threads=1)))


def batch_row(chain: Chain, targets: Array, seeds: Array, rounds: int) -> list[str]:
    """Two processes with half each share nothing, and so show what the machine's two cores give."""
    arm, half, (pipe, its_end) = chain.arm, len(targets) // 2, multiprocessing.Pipe()
    share = arm, targets[half:], seeds[half:], its_end
    multiprocessing.Process(target=_solve_when_told, args=share, daemon=True).start()

    def in_two_processes() -> None:
        pipe.send(True)
        arm.ik(targets[:half], seeds[:half], threads=1)
        pipe.recv()

    ways = [*(partial(arm.ik, targets, seeds, threads=k) for k in (1, 2)), in_two_processes]
    seconds = [[timeit.timeit(way, number=1) for way in ways] for _ in range(20 * rounds)]
    pipe.send(False)
    one, two, apart = 1e6 * np.median(seconds, axis=0) / len(targets)
    far = targets[:200] + np.outer([3, 0, 0, 0], [0, 0, 0, 1])
    missed = race({"far": partial(by_armqp, chain, far, seeds[:200])}, 1)["far"]
    return [
        f"{one:.2f}",
        f"{two:.2f}",
        f"{one / two:.2f}x",
        f"{one / apart:.2f}x",
        missed.cells()[0],
    ]


def run(rounds: int, count: int) -> None:
    rows = [["Arm", "Solver", "Solved", "p50 (µs)", "p99", "Over armqp: p50", "p99"]]
    batches = [
        ["Arm", "One core (µs a pose)", "Two", "Gain", "Gain of two processes", "Out of reach (µs)"]
    ]
    for name in NAMES:
        chain = Chain(name)
        problems = chain.problems(count)
        with tempfile.NamedTemporaryFile("w", suffix=".urdf") as file:
            file.write(chain.urdf)
            file.flush()
            contenders = {"armqp": partial(by_armqp, chain)} | peers(name, chain, file.name)
            timings = race({key: partial(one, *problems) for key, one in contenders.items()}, 1)
        own = timings["armqp"]
        for key, timing in timings.items():
            share = solved(chain, timing, problems[0]).mean()
            ratios = f"{timing.p50 / own.p50:.1f}x", f"{timing.p99 / own.p99:.1f}x"
            title = TITLES[name] * (timing is own)
            rows.append([title, key, f"{share:.2%}", *timing.cells()[:2], *ratios])
        batches.append([TITLES[name], *batch_row(chain, *problems, rounds)])
    print_table(f"IK: {count:,} random poses from random seeds", rows)
    print_table("IK: batches", batches)

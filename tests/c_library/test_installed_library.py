"""The installed C library, from a C++ project of its own.

ARMQP_PREFIX names the installation, and ARMQP_SPOILT_FILES how many files the fuzzer tries.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from exported import STORED_FILES, stored_move
from mix import ONE_HAND, TWO_HANDS, Mix
from mixed_kinds import KINDS, Chore
from numpy.testing import assert_allclose, assert_array_equal
from replaying import Recorder, build_clients
from rig import Line, robot, unit

import armqp

PREFIX = os.environ.get("ARMQP_PREFIX")
pytestmark = pytest.mark.skipif(not PREFIX, reason="ARMQP_PREFIX names no installed C library")
CALLS_ALLOWED = re.compile(
    "mem(chr|cmp|cpy|move|set)|bcmp|strlen|clock_gettime|sin|cos|sincos|atan2|cbrt|exp|pow|hypot|sqrt|"
    "log|expm1|fmod|remainder|rint|floor|ceil|fmin|fmax|ilogb|ldexp|_GLOBAL_OFFSET_TABLE_|"
    "__(asan|ubsan|cpu|stack_chk)_.*|__mem.*_chk"
)


def symbols(*options):
    (library,) = (one for one in Path(PREFIX).rglob("libarmqp.*") if one.suffix in (".a", ".so"))
    dynamic = ["-D"] * (library.suffix == ".so")
    lines = subprocess.check_output(["nm", "-P", *dynamic, *options, library], text=True)
    return re.findall(r"^([\w.]+)\S* ([A-Zi])", lines, re.MULTILINE)


@pytest.fixture(scope="module")
def sanitized():
    return any(name.startswith("__asan") for name, _ in symbols("-u"))


@pytest.fixture(scope="module")
def programs(tmp_path_factory, sanitized):
    flags = "-O1 " + "-g1 -fsanitize=address,undefined -fno-sanitize-recover=all" * sanitized
    folder = tmp_path_factory.mktemp("clients")
    build_clients(PREFIX, folder, f"-DCMAKE_C_FLAGS={flags}", f"-DCMAKE_CXX_FLAGS={flags}")
    return folder


def crowded(seed):
    """A controller with most features on, and a move into its obstacles."""
    mix = Mix(24, seed, (*ONE_HAND, *TWO_HANDS), shapes=seed % 4 == 0)
    arm, rng, options = mix.arm, mix.rng, mix.options
    moves = [unit(rng, mix.flat) * mix.size * rng.uniform(0.1, 0.6) for _ in arm.tips]
    hand = arm.fk(mix.q)[:3, 3]
    options |= {"link_radius": 0.02 * mix.size * (not mix.shapes), "self_collision": seed % 3 == 0}
    options["obstacles"] = [
        *mix.obstacle_near(hand + 0.4 * moves[0], moves[0]),
        armqp.Cylinder(hand + 0.5, hand + 0.7, 0.05, velocity=[-0.1] * 3),
    ]
    options["method"] = str(rng.choice(["94lvi-scaled", "accelerated"]))
    # Builds that round otherwise stop 94LVI at other iterates, and a replay adds those errors up.
    options["tol"] = 1e-11
    if seed % 2:
        options |= {"drive": "position", "weights": np.eye(arm.n) + 0.1}
    tasks = [armqp.Task(tip, mix.axes, priority=k + 1) for k, tip in enumerate(arm.tips)]
    controller = mix.controller(tasks)
    if seed % 5 == 0:
        controller.set_carried([armqp.Box([0, 0, 0.03], [0.02, 0.04, 0.02])])
    return mix, controller, Line(arm, mix.q, moves, 0.6, mix.dt)


def of_other_kinds(seed):
    mix = Mix(25, seed, ONE_HAND)
    if seed % 2:
        mix.put_on_wheels(size=[0.3, 0.2, 0.1])
    if seed % 3 == 0:
        mix.options["drive"] = "position"
    move = 0.2 * mix.size * unit(mix.rng, mix.flat)
    mix.options["obstacles"] = mix.obstacle_near(mix.arm.fk(mix.q)[:3, 3] + move, move)
    chores = [Chore(mix, kind, 1 + (seed + k) % 3, 2) for k, kind in enumerate(KINDS)]
    controller = mix.controller([one.task for one in chores])
    controller.disable(seed % 4)
    return mix, controller, chores


def test_the_example_solves_the_papers_qp_and_moves_an_arm(programs, tmp_path):
    arm = armqp.load_arm("panda-rated")
    file = armqp.Controller(arm, drive="position").export(tmp_path / "arm.armqp")
    command = [programs / "example" / "example", file, *map(str, arm.home)]
    answer, outcome = subprocess.check_output(command, text=True).splitlines()
    assert answer == "x = 0.625000 1.125000 0.875000"
    assert outcome.startswith("ok, ") and float(outcome.split()[1]) < 1e-6


@pytest.mark.parametrize("seed", range(24))
def test_the_commands_are_pythons(programs, tmp_path, seed):
    mix, controller, line = crowded(seed)
    recorder = Recorder(controller, tmp_path)

    def step(t, q, elapsed):
        stop = 0.3 < len(recorder.commands) * mix.dt < 0.4
        return recorder.step(q, *line.at(t), elapsed=elapsed, stop=stop, **mix.rows)

    mix.joints.drive(recorder, mix.q, 1.2, step, mix.rng)
    found = recorder.replay(programs / "replay")
    # Two builds with the same options agree to the last bit. Others drift apart at a contact.
    for name in ("qd", "position_error", "clearance", *["q"] * (seed % 2)):
        expected = [getattr(command, name) for command in recorder.commands]
        assert_allclose(getattr(found, name), expected, rtol=0, atol=0, err_msg=name)
    assert found.status == [command.status for command in recorder.commands]
    assert abs(found.qd).max() > 0.05 and "stopping" in found.status
    assert_array_equal(recorder.replay(programs / "replay", "sibling").qd, found.qd)


@pytest.mark.parametrize("seed", range(12))
def test_so_are_those_of_the_other_kinds_as_they_are_switched(programs, tmp_path, seed):
    mix, controller, chores = of_other_kinds(seed)
    recorder = Recorder(controller, tmp_path)

    def step(t, q, elapsed):
        if len(recorder.commands) % 15 == 14:
            (controller.enable, controller.disable)[mix.rng.integers(2)](int(mix.rng.integers(4)))
        targets = [
            one.at(q) if on else None for one, on in zip(chores, controller.enabled, strict=True)
        ]
        return recorder.step(q, targets, None, elapsed=elapsed, **mix.rows)

    mix.joints.drive(recorder, mix.q, 80 * mix.dt, step, mix.rng)
    found, expected = recorder.replay(programs / "replay"), [one.qd for one in recorder.commands]
    assert_allclose(found.qd, expected, rtol=0, atol=0)
    assert abs(found.qd).max() > 0.05
    assert_array_equal(recorder.replay(programs / "replay", "sibling").qd, found.qd)


@pytest.mark.parametrize(("version", "name"), STORED_FILES)
def test_a_stored_file_gives_the_commands_of_its_controller(programs, tmp_path, version, name):
    controller, q, targets, twists = stored_move(name)
    recorder = Recorder(controller, tmp_path)
    (tmp_path / "arm.armqp").write_bytes(STORED_FILES[version, name].read_bytes())
    for _ in range(300):
        command = recorder.step(q, targets, twists)
        q = q + recorder.dt * command.qd if command.q is None else command.q
    found = recorder.replay(programs / "replay")
    assert q[2] > 0.5 if name == "rover" else "obstacle" in found.status
    assert_allclose(found.qd, [command.qd for command in recorder.commands], atol=1e-6)
    if controller.drive == "position":
        assert_allclose(found.q, [command.q for command in recorder.commands], atol=1e-6)
    stored = np.loadtxt(STORED_FILES[3, name].with_suffix(".csv"), delimiter=",")
    assert_allclose(found.qd[::10], stored, atol=1e-6)


def test_a_program_for_the_earlier_header_compiles_and_runs(programs):
    subprocess.run([programs / "earlier_interface", STORED_FILES[2, "arm"]], check=True)


def test_the_interface_from_c(programs, tmp_path):
    panda = armqp.Controller(armqp.load_arm("panda"), drive="position").export(tmp_path / "p.armqp")
    subprocess.run([programs / "interface", STORED_FILES[3, "arm"], panda], check=True)


def test_the_franka_example_ends_at_rest_though_packets_are_lost(programs, tmp_path):
    export, file = Path(__file__).parents[2] / "examples/franka/export.py", tmp_path / "fr3.armqp"
    subprocess.run([sys.executable, export, "fr3", file], check=True)
    for seed in range(30):
        ran = subprocess.run([programs / "franka", file, str(seed)], capture_output=True, text=True)
        assert ran.stderr == "Interrupted.\n" and int(ran.stdout) < 5000, seed


def test_spoilt_files_are_refused_or_harmless(programs, tmp_path):
    files = [crowded(seed)[1].export(tmp_path / f"{seed}.armqp") for seed in range(12)]
    files += [of_other_kinds(seed)[1].export(tmp_path / f"k{seed}.armqp") for seed in range(8)]
    files += 2 * [*STORED_FILES.values()]
    files.append(armqp.Controller(robot("so101")[0]).export(tmp_path / "plain.armqp"))
    count = int(os.environ.get("ARMQP_SPOILT_FILES", 3000))
    ran = subprocess.run(
        [programs / "fuzz", "0", str(count), *files], capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr[ran.stderr.rfind("seed ") :]
    print("loaded, foreign, newer, damaged, invalid:", ran.stdout)
    loaded, _, newer, damaged, invalid, *_ = map(int, ran.stdout.split())
    assert min(loaded, invalid) > count / 10 and damaged and newer


def test_it_can_neither_allocate_nor_lock_nor_call_the_system():
    called = {name for name, _ in symbols("-u")}
    assert "clock_gettime" in called
    assert not {name for name in called if not CALLS_ALLOWED.fullmatch(name)}


def test_it_offers_just_the_functions_of_its_header():
    (header,) = Path(PREFIX).glob("include/*")
    code = re.sub(r"(?s)/\*.*?\*/|#[^\n]*", "", header.read_text())
    declared = set(re.findall(r"\b([a-z]\w*)\(", code))  # Macros are in capitals.
    offered = {name.split(".")[0] for name, _ in symbols("-g", "--defined-only")}
    assert declared <= offered and all(name.startswith("armqp_") for name in offered)

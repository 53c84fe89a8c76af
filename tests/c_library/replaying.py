"""Recording a controller's ticks in Python, and making the same ticks through the C library."""

import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import armqp

STATUSES = list(armqp.CommandStatus)


def build_clients(prefix, folder, *options):
    source = Path(__file__).parent
    for arguments in (
        ["-S", source, "-B", folder, f"-DCMAKE_PREFIX_PATH={prefix}", *options],
        ["--build", folder, "--parallel"],
    ):
        subprocess.run(["cmake", *arguments], check=True, stdout=subprocess.DEVNULL)


class Recorder:
    """Stands in for a fresh controller, and keeps what goes in and what comes out."""

    def __init__(self, controller, folder):
        self.controller, self.dt, self.folder = controller, controller.dt, Path(folder)
        self.inputs, self.commands = [], []
        controller.export(self.folder / "arm.armqp")

    def step(self, q, target, twist, G=None, h=None, elapsed=None, stop=False):
        rows = [] if h is None else [G, h]
        given = [stop, elapsed or 0, len(h) if rows else 0], q, target, twist, *rows
        self.inputs += map(np.ravel, map(np.array, given))
        self.commands.append(
            self.controller.stop(q, elapsed=elapsed)
            if stop
            else self.controller.step(q, target, twist, G=G, h=h, elapsed=elapsed)
        )
        return self.commands[-1]

    def replay(self, program):
        files = [self.folder / name for name in ("arm.armqp", "inputs", "outputs")]
        np.concatenate(self.inputs, dtype=float).tofile(files[1])
        block, stack = map(int, subprocess.check_output([program, *files]).split())
        table = np.fromfile(files[2]).reshape(len(self.commands), -1)
        microseconds, taken, status, position_error, clearance = table.T[:5]
        assert taken.all()
        qd, q = np.hsplit(table[:, 5:], 2)
        return SimpleNamespace(
            qd=qd,
            q=q,
            status=[STATUSES[int(one)] for one in status],
            position_error=position_error,
            clearance=clearance,
            microseconds=microseconds,
            block=block,
            stack=stack,
        )

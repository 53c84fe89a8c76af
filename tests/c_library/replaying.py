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
        head = [stop, elapsed or 0, len(h) if rows else 0, *self.controller.enabled]
        given = head, q, *self._numbers(target, twist), *rows
        self.inputs += map(np.ravel, map(np.array, given))
        self.commands.append(
            self.controller.stop(q, elapsed=elapsed)
            if stop
            else self.controller.step(q, target, twist, G=G, h=h, elapsed=elapsed)
        )
        return self.commands[-1]

    def _numbers(self, targets, twists):
        """As armqp.h lays them out. Those of a task that is off must not be read."""
        tasks, n, found = self.controller.tasks, self.controller.arm.n, ([], [])
        if np.shape(twists) in ((6,), (len(tasks), 6)):
            return targets, twists
        for task, target in zip(tasks, targets, strict=True):
            if isinstance(task, armqp.RowTask):
                off = np.full(task.count * (n + 1), np.nan)
                parts = [], off if target is None else np.append(*target)
            elif isinstance(task, armqp.JointTask):
                parts = (
                    np.full(len(task.joints), np.nan if target is None else target),
                    np.zeros(len(task.joints)),
                )
            else:
                pose = np.full((4, 4), np.nan) if target is None else np.eye(4)
                if target is not None:
                    pose[(slice(3), 3) if np.size(target) == 3 else ...] = target
                parts = pose.ravel(), np.zeros(6)
            for numbers, part in zip(found, parts, strict=True):
                numbers.extend(part)
        return found

    def replay(self, program, *options):
        files = [self.folder / name for name in ("arm.armqp", "inputs", "outputs")]
        np.concatenate(self.inputs, dtype=float).tofile(files[1])
        block, stack = map(int, subprocess.check_output([program, *files, *options]).split())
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

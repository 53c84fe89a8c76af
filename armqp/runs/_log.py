"""A run's log. Row k is the state at t_k and the command sent then."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armqp._checks import Array
from armqp.arms._arm import Arm
from armqp.core._status import CommandStatus
from armqp.core._tables import Table
from armqp.sim._loop import Trace
from armqp.sim._resolved import ResolvedScenario

TASK_NAMES = ("x", "y", "z", "x_ref", "y_ref", "z_ref", "position_error", "orientation_error")
BASE_NAMES = ("base_forward", "base_sideways", "base_spin")
ALWAYS = (
    "t", "phase", "path_time", *TASK_NAMES, "solve_us", "step_us", "iterations", "face_solves",
    "status", "scale", "clearance",
)  # fmt: skip
PACED_NAMES = ("late_us", "finish_us")
CLOSEST_NAMES = ("closest_1", "closest_2")
SOMETIMES = (*PACED_NAMES, "tool_speed", "tool_spin", "elapsed", *CLOSEST_NAMES, *BASE_NAMES)
# Not every log has these. They come last, so that every other column keeps its place.
LAST = ("scalings", "planned")
WORK = ("iterations", "scalings", "face_solves")
# These columns hold words. In memory, each is its index in this list.
WORDS = {"status": [str(status) for status in CommandStatus], "phase": ["approach", "track"]}
COUNTS = (*WORK, *CLOSEST_NAMES, "planned")


@dataclass(frozen=True)
class Log:
    dt: float
    q: Array
    qd: Array
    values: dict[str, Array]
    """Every other column but the accelerations and jerks, which follow from qd."""

    @property
    def t(self) -> Array:
        return self.values["t"]

    @property
    def approach_ticks(self) -> int:
        return int(np.searchsorted(self.values["phase"], 1))

    @property
    def elapsed(self) -> Array | float:
        """The seconds since the tick before."""
        return self.values.get("elapsed", self.dt)

    def planned_moves(self) -> list[Any]:
        """The ticks of each."""
        numbers = self.values.get("planned", np.zeros(0))
        return [np.flatnonzero(numbers == number) for number in np.unique(numbers[numbers > 0])]

    @cached_property
    def path_times(self) -> Array:
        """Minus infinity during the approach."""
        return np.where(self.values["phase"] == 1, self.values["path_time"], -np.inf)

    def path_time(self, tick: int) -> float:
        return float(self.path_times[tick])

    def status(self, tick: int) -> str:
        return WORDS["status"][int(self.values["status"][tick])]

    def closest_pair(self, tick: int, shape_names: Sequence[str]) -> tuple[str, str] | None:
        if "closest_1" not in self.values:
            return None
        first, second = (shape_names[int(self.values[name][tick]) - 1] for name in CLOSEST_NAMES)
        return first, second

    def derivative(self, order: int, joint: int) -> Array:
        """From position, at 0, to jerk. The last two are changes over a tick, from rest."""
        if order < 2:
            return (self.q, self.qd)[order][:, joint]
        return np.asarray(np.diff(self.derivative(order - 1, joint), prepend=0) / self.elapsed)

    def set_point(self, joint: int) -> Array | None:
        """What was sent to a position drive."""
        return self.values.get(f"q_set_{joint + 1}")

    @cached_property
    def commanded_q(self) -> Array:
        """The joints' motion, or with a position drive the set-point that each tick found."""
        if self.set_point(0) is None:
            return self.q
        sent = np.column_stack([self.values[f"q_set_{j + 1}"] for j in range(self.q.shape[1])])
        return np.asarray(sent - np.reshape(self.elapsed, (-1, 1)) * self.qd)

    def of_task(self, name: str, task: int) -> Array:
        return self.values.get(f"{name}_{task + 1}", self.values[name])

    def errors(self, task: int) -> tuple[Array, Array]:
        """Of position and of orientation."""
        return self.of_task("position_error", task), self.of_task("orientation_error", task)

    def columns(self, arm: Arm) -> dict[str, Array]:
        def joints(name: str, order: int) -> dict[str, Array]:
            return {f"{name}_{j + 1}": self.derivative(order, j) for j in range(arm.n)}

        first = {name: c for name, c in self.values.items() if name in ALWAYS + PACED_NAMES}
        jerks = joints("qddd", 3) if np.isfinite(arm.qddd_max).any() else {}
        moves = {"t": self.t} | joints("q", 0) | joints("qd", 1)
        return moves | first | joints("qdd", 2) | jerks | self.values


def as_shown(name: str, column: Array) -> NDArray[Any]:
    if name in WORDS:
        return np.asarray(np.array(WORDS[name], dtype=object)[column.astype(int)])
    return column.astype(int) if name in COUNTS else column


def _task_columns(task: Table) -> dict[str, Array]:
    errors = task["position_error"], task["orientation_error"]
    columns = *task["tip"].T, *task["reference"].T, *errors
    return dict(zip(TASK_NAMES, columns, strict=True))


def log_from_core(trace: Trace, scenario: ResolvedScenario) -> Log:
    rows, approach_ticks, lateness, _, planned = trace
    dt, ticks, tasks = scenario.dt, np.arange(len(rows)), list(map(_task_columns, rows["tasks"].T))
    found = {name: rows[name] for name in rows.dtype.names or ()} | tasks[0]
    found |= zip(BASE_NAMES, rows["base_twist"].T, strict=False)
    found |= {"t": ticks * dt, "phase": (ticks >= approach_ticks).astype(float)}
    for name in ("position_error", "orientation_error"):
        found[name] = rows["tasks"][name].max(axis=1)
    found["path_time"] = rows["path_tick"] * dt * found["phase"]
    if lateness:
        found |= zip(PACED_NAMES, 1e6 * np.array(lateness).T, strict=True)
    if scenario.file.plant.jitter:
        found["t"] = np.cumsum(found["elapsed"]) - found["elapsed"][0]
    else:
        del found["elapsed"]
    for name, numbers in zip(CLOSEST_NAMES, rows["closest"].T, strict=True):
        if numbers.max() >= 0:
            found[name] = numbers + 1
    values = {name: found[name] for name in ALWAYS + SOMETIMES if name in found}
    for k, task in enumerate(tasks if len(tasks) > 1 else (), 1):
        values |= {f"{name}_{k}": column for name, column in task.items()}
    if planned is not None:
        found["planned"] = np.zeros(len(rows))
        for number, during in enumerate(planned, 1):
            found["planned"][during] = number
    values |= {name: found[name] for name in LAST if name in found}
    values |= {f"q_set_{j}": one for j, one in enumerate(rows["set_point"].T, 1)}
    return Log(dt, rows["q"], rows["qd"], values)

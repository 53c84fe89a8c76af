from typing import Any, Final, Literal, TypeAlias, final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from armqp._checks import Array
from armqp.core._problem import Options
from armqp.core._status import CommandStatus, Status

_Table: TypeAlias = NDArray[np.void] | Array
STREAM_SAMPLES: int
MAX_SOURCE_SPEED: float

def declared_tables() -> dict[str, list[tuple[str, tuple[int, ...], float]]]: ...

@final
class Result:
    x: Final[Array]
    y: Final[Array]
    status: Final[Status]
    residual: Final[float]
    iterations: Final[int]
    scalings: Final[int]
    face_solves: Final[int]

def solve(
    W: ArrayLike,
    q: ArrayLike | None,
    J: ArrayLike | None = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    G: ArrayLike | None = None,
    h: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    method: str = "accelerated",
    tol: float = 1e-9,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> Result: ...

class SolverCore:
    def __init__(self, options: Options, only_unique: bool = False) -> None: ...
    def multipliers(self) -> tuple[float, Array, Array, Array]: ...
    def solve(
        self,
        W: ArrayLike,
        q: ArrayLike | None,
        J: ArrayLike | None = None,
        b: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        G: ArrayLike | None = None,
        h: ArrayLike | None = None,
        y0: ArrayLike | None = None,
    ) -> Result: ...
    def reset(self) -> None: ...

def load_error(content: bytes) -> str | None: ...
def is_rigid(pose: Array) -> bool: ...
def hull_distances(first: Array, second: Array, poses: Array) -> Array: ...
def shape_distances(table: _Table, corners: Array, poses: Array) -> Array: ...

@final
class Model:
    def __init__(self, n: int, joints: _Table) -> None: ...
    def pose(self, q: ArrayLike, body: int, offset: Array) -> Array: ...
    def jacobian(self, q: ArrayLike, body: int, offset: Array) -> Array: ...
    def stay_apart(
        self, table: _Table, corners: Array, low: Array, high: Array, floor: float, evaluations: int
    ) -> bool: ...
    def bodies(self, q: ArrayLike) -> Array: ...

@final
class IKResult:
    def __init__(
        self, q: Array, solved: Any, error: Any, iterations: Any, errors: Array, blocking: Any
    ) -> None: ...
    def __bool__(self) -> bool: ...
    q: Final[Array]
    solved: Final[Any]
    error: Final[Any]
    errors: Final[Array]
    blocking: Final[Any]
    iterations: Final[Any]

def unrigid(poses: Array) -> list[int]: ...

@final
class IKCore:
    @staticmethod
    def for_chain(model: Model, limits: _Table, task: _Table, length: float) -> IKCore: ...
    def solve(self, target: object, q0: object, tol: object) -> IKResult | None: ...
    def solve_rows(
        self,
        targets: Array,
        seeds: Array,
        left_out: bytes,
        tol: float,
        answers: _Table,
        release_gil: bool,
        first_draw: int = 0,
        rounds: int = 0,
    ) -> int: ...

@final
class Command:
    qd: Final[Array]
    q: Final[Array | Any]  # None for a velocity drive
    base_twist: Final[Array | Any]  # None without a mobile base
    status: Final[CommandStatus]
    error: Final[float]
    errors: Final[Array]
    closest: Final[tuple[str, str] | None]
    position_error: Final[float]
    orientation_error: Final[float]
    scale: Final[float]
    clearance: Final[float]
    iterations: Final[int]
    scalings: Final[int]
    face_solves: Final[int]

class ControllerCore:
    def step(
        self,
        q: ArrayLike,
        target: ArrayLike | object,
        twist: ArrayLike | object | None = None,
        *,
        W: ArrayLike | None = None,
        linear: ArrayLike | None = None,
        G: ArrayLike | None = None,
        h: ArrayLike | None = None,
        elapsed: float | None = None,
    ) -> Command: ...
    def step_velocity(
        self,
        q: ArrayLike,
        twist: ArrayLike | object,
        frame: Literal["base", "tool"] = "base",
        *,
        W: ArrayLike | None = None,
        linear: ArrayLike | None = None,
        G: ArrayLike | None = None,
        h: ArrayLike | None = None,
        elapsed: float | None = None,
    ) -> Command: ...
    def stop(self, q: ArrayLike | None = None, *, elapsed: float | None = None) -> Command: ...
    def _configure(self, model: Model, setup: object) -> None: ...
    def clearance(self, q: ArrayLike) -> float: ...
    def _place(self, obstacles: _Table, names: tuple[str, ...]) -> None: ...
    def _ik_rows(self, *arguments: Any) -> int: ...
    _is_running: bool
    def require_radians(self, name: str, q: Array) -> None: ...
    def _reset(self, qd: Array | None, qdd: Array | None, q: Array | None) -> None: ...
    def _last_qp(self) -> tuple[Array, ...] | None: ...
    def _pair_rows(self, q: Array, time: float) -> Array: ...
    def _contact_rows(self, q: Array, time: float) -> Array: ...
    def _enable(self, task: int, enabled: bool) -> None: ...
    def _servo_lag(self) -> float: ...
    def _save(self, part: int) -> bytes: ...
    def _restore(self, saved: bytes) -> None: ...

@final
class RouteCore:
    def __init__(
        self, controller: ControllerCore, start: Array, free_joints: Any, units: Array
    ) -> None: ...
    edges: Final[int]
    def state_is_clear(self, state: list[float]) -> bool: ...
    def edge_is_clear(self, first: list[float], last: list[float]) -> bool: ...
    def first_blocked(self, coefficients: Array, times: Array | None = None) -> int | None: ...
    def require_clearance(self, goal: Array, extra: float) -> None: ...
    def worst_pair(self, q: Array, share: float) -> tuple[tuple[str, str], float, float] | None: ...
    def worst_pair_at(
        self, q: Array, time: float
    ) -> tuple[tuple[str, str], float, float] | None: ...
    def inverse_speeds(self, q: Array, tangents: Array, least: Array) -> tuple[Array, Array]: ...

class StreamCore:
    def push(self, target: ArrayLike | object, time: float | ArrayLike) -> None: ...
    def at(self, now: float) -> tuple[Any, Array]: ...
    def age(self, now: float) -> float: ...
    def clear(self) -> None: ...
    delay: Final[float]
    def _configure(
        self,
        tasks: int,
        rate: float,
        delay: float,
        smoothing: float,
        speed: float,
        takes_one_pose: bool,
    ) -> None: ...
    def _push(self, poses: Array, times: Array) -> bool: ...

@final
class Plant:
    def __init__(self, state: Array, flaws: Array, lag: float, wrap_from: float) -> None: ...
    clock: Final[float]
    state: Final[Array]
    def restart_clock(self, tick: int = 0) -> None: ...
    def run(
        self,
        driver: ControllerCore,
        samples: Array,
        aims: Array | None,
        early: float,
        first: int,
        end: int,
        modes: Any,
        extras: tuple[Any, ...],
        noise: Array | None,
        lengths: Array | None,
        log: _Table,
    ) -> int: ...

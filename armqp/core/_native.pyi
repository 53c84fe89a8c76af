from typing import Any, Literal, final

from numpy.typing import ArrayLike

from armqp._checks import Array
from armqp.core._problem import Options
from armqp.core._status import CommandStatus, Status

@final
class Result:
    @property
    def x(self) -> Array: ...
    @property
    def y(self) -> Array: ...
    @property
    def status(self) -> Status: ...
    @property
    def residual(self) -> float: ...
    @property
    def iterations(self) -> int: ...
    @property
    def scalings(self) -> int: ...
    @property
    def face_solves(self) -> int: ...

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
    def _multipliers(self) -> tuple[float, Array, Array, Array]: ...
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

def is_rigid(pose: Array) -> bool: ...
def hull_distances(first: Array, second: Array, poses: Array) -> Array: ...

@final
class Model:
    def __init__(self, n: int, joints: Array) -> None: ...
    def pose(self, q: ArrayLike, body: int, offset: Array) -> Array: ...
    def jacobian(self, q: ArrayLike, body: int, offset: Array) -> Array: ...
    def bodies(self, q: ArrayLike) -> Array: ...

@final
class Command:
    @property
    def qd(self) -> Array: ...
    @property
    def status(self) -> CommandStatus: ...
    @property
    def error(self) -> float: ...
    @property
    def errors(self) -> Array: ...
    @property
    def closest(self) -> tuple[str, str] | None: ...
    @property
    def position_error(self) -> float: ...
    @property
    def orientation_error(self) -> float: ...
    @property
    def scale(self) -> float: ...
    @property
    def clearance(self) -> float: ...
    @property
    def iterations(self) -> int: ...
    @property
    def scalings(self) -> int: ...
    @property
    def face_solves(self) -> int: ...

class ControllerCore:
    def step(
        self,
        q: ArrayLike,
        target: ArrayLike | object,
        twist: ArrayLike | None = None,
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
        twist: ArrayLike,
        frame: Literal["base", "tool"] = "base",
        *,
        W: ArrayLike | None = None,
        linear: ArrayLike | None = None,
        G: ArrayLike | None = None,
        h: ArrayLike | None = None,
        elapsed: float | None = None,
    ) -> Command: ...
    def stop(self, q: ArrayLike | None = None, *, elapsed: float | None = None) -> Command: ...
    def _configure(self, model: Model, setup: dict[str, Any]) -> None: ...
    def _place(self, obstacles: Array, names: tuple[str, ...]) -> None: ...
    def _reset(self, qd: Array, qdd: Array) -> None: ...
    def _last_qp(self) -> tuple[Array, ...] | None: ...
    def _contacts(self, q: Array, time: float) -> Array: ...
    def _save(self, with_hints: bool) -> bytes: ...
    def _restore(self, saved: bytes) -> None: ...

@final
class Plant:
    def __init__(self, state: Array, lag: float, wrap_from: float) -> None: ...
    @property
    def clock(self) -> float: ...
    def restart_clock(self) -> None: ...
    def run(
        self,
        driver: ControllerCore,
        samples: Array,
        first: int,
        end: int,
        modes: Any,
        extras: tuple[Any, ...],
        noise: Array | None,
        lengths: Array | None,
        log: Array,
    ) -> int: ...

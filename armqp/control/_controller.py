"""The controller: its settings, and the conversion of a tick's arguments. The tick is in C."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import as_number, as_vector
from armqp._errors import InputError
from armqp.arms._arm import Arm, reach_of
from armqp.control import _settings
from armqp.control._objectives import Objectives, combine
from armqp.control._obstacles import Plane, Sphere, first_moving_point, sort_obstacles
from armqp.control._task import TaskChoice, parse_task
from armqp.control._tick_qp import TickQP, tick_qp
from armqp.core._native import ControllerCore
from armqp.core._problem import as_rows

# Rows that `step(G=, h=)` can bring before the work space has to grow.
SPARE_ROWS = 8


class Controller(ControllerCore):
    """Turns tool motion into joint velocities inside the arm's limits, once every `dt` seconds.

    task: "pose", "position", "xy", "orientation", "pointing", or axes such as "x y rz".
    objective: a name, an objective, a list of them, or names with weights.
    gain: feedback on the task error, per second. 20, or less where dt is long.
    weights: W, as one weight per joint or a full matrix.
    task_weights: one per task axis; heavier axes give way last.
    slow_down: when the arm cannot keep up, keep the direction and report `command.scale`.
    locked: joints held still, by name or index.
    obstacles: kept `margin` metres clear of capsules of `link_radius` around the links.
    limit_time: the time constant of the approach to a limit; at least 4x the servos' lag.
    method, tol, max_iter, time_limit: as in `armqp.solve`, for each tick.

    Use one Controller per thread.
    """

    def __init__(
        self,
        arm: Arm,
        dt: float = 0.001,
        task: TaskChoice = "pose",
        *,
        objective: Objectives = "least-velocity",
        gain: float | None = None,
        weights: ArrayLike | None = None,
        task_weights: ArrayLike | None = None,
        slow_down: bool = False,
        locked: Iterable[str | int] = (),
        obstacles: Iterable[Sphere | Plane] = (),
        link_radius: float = 0.0,
        margin: float = 0.01,
        avoid_obstacles: bool = True,
        limit_time: float | None = None,
        method: str = _settings.DEFAULT_METHOD,
        tol: float | None = None,
        max_iter: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        if not isinstance(arm, Arm):
            raise InputError(f"arm must be an Arm, as from load_arm, not {arm!r:.60}")
        dt = as_number("dt", dt)
        self._arm, self._task = arm, parse_task(task, task_weights)
        W, cost = _settings.joint_weights(weights, arm.n), combine(objective, arm, dt)
        self._parts = (_settings.joint_limits(arm, locked), W.ravel(), cost.attractors)
        self._obstacles = sort_obstacles(obstacles)
        self._settings: dict[str, Any] = {
            "dt": dt,
            "gain": _settings.feedback_gain(gain, dt),
            "task_weights": self._task.weights,
            "pointing": self._task.pointing,
            "slow_down": bool(slow_down),
            "reach": reach_of(arm),
            "braking": _settings.tip_braking(arm),
            "top_spin": _settings.top_spin(arm),
            "limit_time": _settings.limit_time_of(limit_time, dt),
            "manipulability_gain": cost.manipulability_gain,
            "peak_weight": cost.peak_share / (1 - cost.peak_share),
            "link_radius": as_number("link_radius", link_radius, zero=True),
            "margin": as_number("margin", margin, zero=True),
            "first_moving_point": first_moving_point(arm),
            "avoid": bool(avoid_obstacles),
            "attractors": len(cost.attractors),
            "spheres": len(self._obstacles[0]),
            "planes": len(self._obstacles[1]),
            "max_extra_rows": SPARE_ROWS,
            "dense_W": W.ndim == 2,
            "options": _settings.tick_options(method, tol, max_iter, time_limit, arm.n),
        }
        self._configure(arm._chain, self._settings, *self._parts)
        self._place_obstacles(*self._obstacles)

    @property
    def arm(self) -> Arm:
        return self._arm

    @property
    def dt(self) -> float:
        return float(self._settings["dt"])

    @property
    def gain(self) -> float:
        return float(self._settings["gain"])

    @property
    def qp(self) -> TickQP | None:
        """A copy of the last tick's QP, or None before the first."""
        parts = self._last_qp()
        return None if parts is None else tick_qp(*parts)

    def reset(self, qd: ArrayLike | None = None) -> None:
        """Start afresh, from rest or from the arm's present velocity `qd`.

        The next tick's q becomes the start to which "drift-free" returns. Moving spheres go back
        to where they were last placed, so call `set_obstacles` too if time has run on for them.
        """
        n = self._arm.n
        self._reset(np.zeros(n) if qd is None else as_vector("qd", qd, n))

    def set_obstacles(self, obstacles: Iterable[Sphere | Plane]) -> None:
        """Replace the obstacles. This allocates only if the number of either kind changes."""
        spheres, planes = sort_obstacles(obstacles)
        self._resize(spheres=len(spheres), planes=len(planes))
        self._obstacles = spheres, planes
        self._place_obstacles(spheres, planes)

    def _resize(self, **counts: int) -> None:
        settings = self._settings | counts
        if any(self._settings[name] != count for name, count in counts.items()):
            saved = self._save()
            self._configure(self._arm._chain, settings, *self._parts)
            self._settings = settings
            if "spheres" not in counts:
                self._place_obstacles(*self._obstacles)
            self._restore(saved)

    def _convert(
        self, q: Any, target: Any, twist: Any, W: Any, linear: Any, G: Any, h: Any
    ) -> tuple[Any, ...]:
        """The core calls this for arguments that it cannot take as they are."""
        n = self._arm.n
        converted = (
            as_vector("q", q, n),
            None if target is None else self._task.as_target(target),
            None if twist is None else self._task.as_twist(twist),
            None if W is None else _settings.tick_weighting("W", W, n),
            None if linear is None else as_vector("linear", linear, n),
        )
        if G is None and h is None:
            return *converted, None, None
        G, h = as_rows(("G", "h"), G, h, n)
        self._resize(max_extra_rows=max(len(h), self._settings["max_extra_rows"]))
        return *converted, G, h

    def __getstate__(self) -> tuple[Any, ...]:
        return vars(self), self._save()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        vars(self).update(state[0])
        self._configure(self._arm._chain, self._settings, *self._parts)
        self._place_obstacles(*self._obstacles)
        self._restore(state[1])

    def __repr__(self) -> str:
        return f"Controller({self._arm!r}, dt={self.dt})"

"""The controller: its settings, and the conversion of a tick's arguments. The tick is in C."""

import copy
import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_number, as_vector
from armqp._errors import InputError
from armqp.arms._arm import (
    BASE_KINDS,
    Arm,
    PerJoint,
    as_joint_vector,
    frame_named,
    joint_positions,
    reach_of,
)
from armqp.arms._axes import TaskChoice
from armqp.arms._ik import answer_rows, as_result, as_seeds
from armqp.control import _settings
from armqp.control._carried import Carried, Load, loads_from
from armqp.control._ik import ik_targets
from armqp.control._objectives import Objectives, combine
from armqp.control._obstacles import Obstacle, obstacle_table
from armqp.control._shape_tables import (
    has_thickness,
    radius_of,
    robot_shapes,
    with_loads,
    with_thickness,
)
from armqp.control._start import displaced_error, misread_error
from armqp.control._task_list import (
    ENABLED,
    AnyDrive,
    AnyTask,
    for_each_task,
    is_task_list,
    needs_input,
    parse_tasks,
    task_tables,
)
from armqp.control._tick_qp import TickQP
from armqp.core._native import ControllerCore, IKResult
from armqp.core._pose import as_pose
from armqp.core._problem import as_rows
from armqp.geometry._pairs import with_chosen_pairs

# Rows that `step(G=, h=)` can bring before the work space has to grow.
SPARE_ROWS = 8
# How much of the core's memory to save. Each includes the one before.
MOTION, STATE, WARM_STARTS = range(3)


class Controller(ControllerCore):
    """Turns tool motion into joint commands inside the arm's limits, once every `dt` seconds.

    Use one Controller per thread.

    Args:
        arm: From `load_arm` or `planar_arm`.
        dt: The seconds between two ticks.
        task: "pose", "position", "xy", "orientation", "pointing", axes such as "x y rz", or one or
            more of Task, JointTask, LookAt and RowTask.
        objective: A name, an objective, a list of them, or names with weights.
        gain: Feedback on the task error, per second. The default is 20, or less if dt is long.
        weights: W, as one weight per joint or a full matrix.
        task_weights: One per task axis. Heavier axes give way last.
        slow_down: When the arm cannot keep up, keep the direction and report `command.scale`.
        locked: Joints to hold still, by name or index.
        obstacles: Shapes to keep the arm clear of. The arm's own are read for that, if need be.
        self_collision: Keep the arm's own shapes clear of each other too. By default that is on
            whenever it has read them.
        link_radius: Take the links as capsules of this radius, unless the arm has read its shapes.
        margin: The clearance to keep, in metres.
        avoid_obstacles: If False, the clearance is only measured.
        max_speed: A cap on the tool's speed, in m/s.
        max_spin: A cap on the tool's angular speed, in rad/s.
        drive: "velocity" if the robot takes `command.qd`, or "position" if it takes `command.q`.
        servo_lag: The servos' lag plus delay. It sets the defaults of `gain` and `limit_time`.
        max_lead: How far a position drive's set-point may stay ahead of a joint that is blocked.
            One number, one per joint, or by name. The default is 0.08 rad, and 8% of the arm's
            length for a sliding joint.
        limit_time: The time constant of the approach to a limit. With a velocity drive, keep it
            over four servo lags.
        method: As in `solve`.
        tol: As in `solve`.
        max_iter: As in `solve`, for a whole tick.
        time_limit: As in `solve`, for a whole tick.
    """

    def __init__(
        self,
        arm: Arm,
        dt: float = 0.001,
        task: TaskChoice | AnyTask | Sequence[AnyTask] = "pose",
        *,
        objective: Objectives = "least-velocity",
        gain: float | None = None,
        weights: ArrayLike | None = None,
        task_weights: ArrayLike | None = None,
        slow_down: bool = False,
        locked: Iterable[str | int] = (),
        obstacles: Iterable[Obstacle] = (),
        self_collision: bool | None = None,
        link_radius: float | None = None,
        margin: float = 0.01,
        avoid_obstacles: bool = True,
        max_speed: float | None = None,
        max_spin: float | None = None,
        drive: Literal["velocity", "position"] = "velocity",
        servo_lag: float = 0.0,
        max_lead: ArrayLike | Mapping[str, float] | None = None,
        limit_time: float | None = None,
        method: str = _settings.DEFAULT_METHOD,
        tol: float | None = None,
        max_iter: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        if not isinstance(arm, Arm):
            raise InputError(f"arm must be an Arm, as from load_arm, not {arm!r:.60}")
        dt, lag = as_number("dt", dt), as_number("servo_lag", servo_lag, zero=True)
        self._obstacles = obstacle_table(obstacles)
        if link_radius is not None:
            link_radius = as_number("link_radius", link_radius, zero=True)
        if self._obstacles[1] or self_collision:
            needed_by = "An obstacle" if self._obstacles[1] else "self_collision"
            arm = with_thickness(arm, link_radius, needed_by)
        self._arm = self._tooled = arm
        self._tools: dict[str, tuple[Array, bool]] = {}
        self._tasks, self._drives = parse_tasks(arm, task, task_weights)
        self._takes_lists, self._free = is_task_list(task), _settings.free_joints(arm, locked)
        response = _settings.response_time(drive, dt, lag)
        usual_gain = min(_settings.DEFAULT_GAIN, 1 / response)
        self._gain = usual_gain if gain is None else _settings.feedback_gain(gain, dt)
        self._leads = _settings.joint_leads(max_lead, arm, drive)
        self._link_radius, self._self_collision = link_radius, self_collision
        if self_collision and not (arm.shapes or radius_of(arm, link_radius)):
            raise InputError("self_collision needs shapes, or a link_radius above zero")
        cost = combine(objective, arm, dt)
        self._setup: dict[str, Any] = {
            "settings": {
                "dt": dt,
                "limit_time": _settings.limit_time_of(limit_time, dt, response),
                "max_speed": _settings.speed_cap("max_speed", max_speed),
                "max_spin": _settings.speed_cap("max_spin", max_spin),
                "slow_down": bool(slow_down),
                "margin": as_number("margin", margin, zero=True),
                "avoid_obstacles": bool(avoid_obstacles),
                "manipulability_gain": cost.manipulability_gain,
                "peak_weight": cost.peak_share / (1 - cost.peak_share),
                "position_drive": drive == "position",
                "servo_lag": lag,
            },
            "options": _settings.tick_options(method, tol, max_iter, time_limit, arm.n),
            "W": _settings.joint_weights(weights, arm),
            "base": BASE_KINDS.index(arm.mobile_base.kind) + 1 if arm.mobile_base else 0,
            "attractors": np.reshape(
                [one.as_row() for one in cost.attractors], (-1, 2 + 2 * arm.n)
            ),
            "obstacle_count": len(self._obstacles[1]),
            "extra_rows": SPARE_ROWS,
        }
        self._setup["limits"] = self._limits(arm, self._setup["settings"])
        self._loads: list[Load] = []
        self._setup |= self._geometry(arm, [True] * len(self._drives))
        self._rebuild(self._setup)

    def _limits(self, arm: Arm, settings: dict[str, Any]) -> Array:
        return _settings.limit_table(arm, self._free, self._leads, settings)

    def _gains(self, drives: Sequence[AnyDrive] = ()) -> list[float]:
        return [
            self._gain if drive.gain is None else _settings.feedback_gain(drive.gain, self.dt)
            for drive in drives or self._drives
        ]

    def _pulls(self) -> bool:
        """Whether an objective moves the joints while the targets stand still."""
        return bool(
            len(self._setup["attractors"]) or self._setup["settings"]["manipulability_gain"]
        )

    def _geometry(self, arm: Arm, enabled: Sequence[bool]) -> dict[str, Any]:
        """The parts of the set-up that depend on where the tools are."""
        radius = radius_of(arm, self._link_radius)
        self._robot = robot_shapes(arm, radius, self._avoids_itself)
        return with_loads(self._arm, self._robot, self._loads) | {
            "settings": self._setup["settings"] | {"length": reach_of(arm)},
            **task_tables(arm, self._drives, self._gains(), self._free, enabled),
        }

    @property
    def _avoids_itself(self) -> bool:
        return bool(self._arm.shapes if self._self_collision is None else self._self_collision)

    def _require_thickness(self, needed_by: str) -> None:
        if has_thickness(self._arm, self._link_radius):
            return
        if self._arm.unread_shapes and self._is_running:
            raise InputError(
                f"{needed_by} needs the arm's shapes, and reading them would stall the loop for "
                "seconds. Load the arm with collisions=True, or give the Controller its obstacles "
                "or a link_radius from the start"
            )
        self._arm = with_thickness(self._arm, None, needed_by)
        self._fit_tools(self._tools)

    def _rebuild(self, setup: dict[str, Any], saved: bytes | None = None) -> None:
        self._configure(self._arm.kinematics, setup)
        self._setup = setup
        self._place_obstacles()
        if saved is not None:
            self._restore(saved)

    def _place_obstacles(self) -> None:
        self._place(self._obstacles[0], self._shape_names())

    def _shape_names(self) -> tuple[str, ...]:
        return (*self._setup["links"], *self._obstacles[1])

    @property
    def arm(self) -> Arm:
        """The arm that was given, with any shapes that were read for it. It has no tool of
        `set_tool`."""
        return self._arm

    @property
    def dt(self) -> float:
        """The seconds between two ticks."""
        return float(self._setup["settings"]["dt"])

    @property
    def drive(self) -> str:
        """The kind of command that the robot takes: "velocity" or "position"."""
        return "position" if self._setup["settings"]["position_drive"] else "velocity"

    @property
    def gain(self) -> float:
        """The feedback gain in use, per second."""
        return self._gain

    @property
    def tasks(self) -> tuple[AnyTask, ...]:
        """The tasks, in the order of their targets."""
        return tuple(self._tasks)

    @property
    def enabled(self) -> tuple[bool, ...]:
        """For each task, whether it is switched on."""
        return tuple(map(bool, self._setup["details"][:, ENABLED]))

    @property
    def nested_pairs(self) -> tuple[tuple[str, str], ...]:
        """With self_collision: the links that overlap by design, and are not kept apart there."""
        return self._robot.nested

    @property
    def qp(self) -> TickQP | None:
        """A copy of the last tick's QP, or None before the first."""
        parts = self._last_qp()
        if parts is None:
            return None
        W, q, J, b, lb, ub, G, h, eps = parts
        return TickQP(W, q, J, b, lb, ub, G, h, eps, np.zeros(len(h)))

    def reset(
        self,
        qd: ArrayLike | None = None,
        qdd: ArrayLike | None = None,
        *,
        q: ArrayLike | None = None,
    ) -> None:
        """Start afresh, from rest or from the arm's present velocity and acceleration.

        A position drive goes on from the set-point `q`, or else from the next tick's measured q.
        That tick's posture becomes the start to which "drift-free" returns. Moving spheres go back
        to where they were last placed, so call `set_obstacles` too if time has run on for them.
        """
        if q is not None and self.drive != "position":
            raise InputError('q is a set-point, so it has no meaning unless drive is "position"')
        given = {"qd": qd, "qdd": qdd, "q": q}.items()
        motion = [one if one is None else as_vector(k, one, self._arm.n) for k, one in given]
        self._reset(*motion)
        self._is_running = motion[0] is not None and bool(motion[0].any())

    def ik(
        self,
        targets: Any,
        q0: PerJoint | None = None,
        tol: float = 1e-6,
        *,
        threads: int | None = None,
    ) -> IKResult:
        """Joint positions that meet the tasks and keep the margin. This changes nothing.

        `targets` are as for `step`, and None leaves a task out. A list of k such is a batch. Locked
        joints stay as in `q0`. The other arguments are as for `Arm.ik`.
        """
        arm = self._arm
        rows, left_out, batch = ik_targets(
            arm, self._drives, self.enabled, self._takes_lists, targets
        )
        as_seed, count = partial(joint_positions, arm, "q0"), len(rows) if batch else None
        seeds = as_seeds(arm.home if q0 is None else q0, as_seed, arm.n, count)
        answers = answer_rows(
            self._ik_rows, lambda: copy.copy(self)._ik_rows, rows, seeds, left_out, tol, threads
        )
        return as_result(answers, arm.n, batch, self._shape_names())

    def export(self, file: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the whole set-up for the C library: the arm, its shapes, the tasks, the settings,
        and the present tool, load and obstacles. The motion is not a part of it.

        An earlier export is replaced. Any other file is left alone, unless `overwrite` is set.
        """
        from armqp.control._export import setup_bytes, write_setup

        content = setup_bytes(self._arm, self._setup, self._obstacles[0], self._shape_names())
        return write_setup(file, content, overwrite)

    def set_tasks(self, task: TaskChoice | AnyTask | Sequence[AnyTask]) -> None:
        """Replace the tasks with these, all switched on. The motion carries on. This allocates."""
        tasks, drives = parse_tasks(self._arm, task, None)
        enabled = [True] * len(drives)
        tables = task_tables(self._tooled, drives, self._gains(drives), self._free, enabled)
        self._rebuild(self._setup | tables, self._save(MOTION))
        self._tasks, self._drives, self._takes_lists = tasks, drives, is_task_list(task)

    def enable(self, *tasks: AnyTask | int) -> None:
        """Switch these tasks on, each given as itself or by its index. The motion carries on."""
        self._switch(self._indices(tasks), True)

    def disable(self, *tasks: AnyTask | int) -> None:
        """Switch these tasks off. Their targets are then not read, and may be None."""
        self._switch(self._indices(tasks), False)

    def _indices(self, tasks: Sequence[Any]) -> list[int]:
        indices, count = [], len(self._tasks)
        for task in tasks:
            if isinstance(task, int | np.integer) and not isinstance(task, bool):
                found = [int(task)] * (0 <= int(task) < count)
            else:
                found = [i for i, own in enumerate(self._tasks) if own is task]
            if not found:
                raise InputError(
                    f"{task!r:.80} is not in controller.tasks, nor an index from 0 to {count - 1}"
                )
            indices += found
        return indices

    def _switch(self, indices: list[int], on: bool) -> None:
        # Copies of this controller share its tables.
        details = self._setup["details"].copy()
        for i in indices:
            self._enable(i, on)
            details[i, ENABLED] = on
        self._setup = self._setup | {"details": details}

    def set_tool(
        self, pose: ArrayLike | object, tip: str | None = None, *, solid: bool = True
    ) -> None:
        """Drive a tool at this pose in the frame of `arm`'s tip, in place of any earlier one.

        The motion carries on. Targets are the tool's from the next tick. This allocates. `solid` is
        as for `Arm.with_tool`.
        """
        frame_named(self._arm, name := self._arm.tips[0] if tip is None else tip)
        self._fit_tools(self._tools | {name: (as_pose("the tool's pose", pose).copy(), solid)})

    def _fit_tools(self, tools: dict[str, tuple[Array, bool]]) -> None:
        tooled = with_chosen_pairs(self._arm) if self._avoids_itself else self._arm
        for tip, (pose, solid) in tools.items():
            tooled = tooled.with_tool(pose, tip, solid=solid)
        self._rebuild(self._setup | self._geometry(tooled, self.enabled), self._save(STATE))
        self._tooled, self._tools = tooled, tools

    def set_carried(
        self, shapes: Iterable[Carried], tip: str | Sequence[str] | None = None
    ) -> None:
        """Attach these shapes to a tip of `arm`, in its frame, in place of what it carried.

        They are kept clear of the obstacles and of the robot, but not of the hand that holds them.
        Of several tips the first carries, and all hold. The motion carries on. This allocates.
        """
        tips, loads = loads_from(self._arm, shapes, tip)
        self._carry([load for load in self._loads if load.tips[0] != tips[0]] + loads)

    def _carry(self, loads: list[Load]) -> None:
        if loads:
            self._require_thickness("A load")
        self._rebuild(self._setup | with_loads(self._arm, self._robot, loads), self._save(STATE))
        self._loads = loads

    def _misread(self, name: str, q: Array, joint: int, in_degrees: bool) -> InputError:
        return misread_error(self._arm, name, q, joint, in_degrees)

    def _displaced(self, q: Array, joint: int) -> InputError:
        return displaced_error(self._arm, q, joint)

    def _variant(self, arm: Arm, still: bool = False, **settings: float) -> "Controller":
        """A fresh one for ideal joints, with the limits of `arm` and other settings, and maybe no
        moving obstacle."""
        other, (table, names) = copy.copy(self), self._obstacles
        kept = np.asarray(~(still & table[:, -3:].any(axis=1)))
        other._obstacles = table[kept], tuple(itertools.compress(names, kept))
        settings = self._setup["settings"] | settings | {"position_drive": False}
        changes = {
            "limits": self._limits(arm, settings),
            "settings": settings,
            "obstacle_count": int(kept.sum()),
        }
        other._takes_lists = True
        other._rebuild(self._setup | changes)
        return other

    def _locking(self, joints: Iterable[int]) -> "Controller":
        """A copy with these locked too."""
        other = copy.copy(self)
        other._free = self._free * ~np.isin(range(self._arm.n), list(joints))
        limits = other._limits(self._arm, self._setup["settings"])
        other._rebuild(self._setup | {"limits": limits}, self._save(STATE))
        return other

    def set_obstacles(self, obstacles: Iterable[Obstacle]) -> None:
        """Replace the obstacles. The core allocates only if their number changes.

        The first obstacle needs the arm's shapes, which are read only before the first tick.
        """
        if (table := obstacle_table(obstacles))[1]:
            self._require_thickness("An obstacle")
        self._obstacles = table
        if (count := len(self._obstacles[1])) != self._setup["obstacle_count"]:
            self._rebuild(self._setup | {"obstacle_count": count}, self._save(STATE))
        self._place_obstacles()

    def _for_each_task(self, name: str, given: Any, jog: bool) -> Any:
        if given is None:
            return None
        listed = for_each_task(name, given, len(self._drives)) if self._takes_lists else [given]
        converted: list[Any] = []
        for i, (drive, on, one) in enumerate(zip(self._drives, self.enabled, listed, strict=True)):
            try:
                if not on or (one is None and name == "twist" and not (jog and needs_input(drive))):
                    converted.append(None)
                elif one is None:
                    raise InputError(f"its {name} is None. To do without it, call disable({i})")
                elif name == "target":
                    converted.append(drive.as_target(self._arm, one))
                else:
                    converted.append(drive.as_twist(self._arm, one, jog))
            except InputError as error:
                raise (InputError(f"task[{i}]: {error}") if self._takes_lists else error) from None
        return converted

    def _convert(
        self, q: Any, target: Any, twist: Any, W: Any, linear: Any, G: Any, h: Any
    ) -> tuple[Any, ...]:
        """The core calls this for arguments that it cannot take as they are."""
        n = self._arm.n
        converted = (
            as_joint_vector(self._arm, "q", q),
            self._for_each_task("target", target, False),
            self._for_each_task("twist", twist, target is None),
            None if W is None else _settings.tick_weighting("W", W, n),
            None if linear is None else as_vector("linear", linear, n),
        )
        if G is None and h is None:
            return *converted, None, None
        G, h = as_rows(("G", "h"), G, h, n)
        if len(h) > self._setup["extra_rows"]:
            self._rebuild(self._setup | {"extra_rows": len(h)}, self._save(STATE))
        return *converted, G, h

    def __getstate__(self) -> tuple[Any, ...]:
        return vars(self), self._save(WARM_STARTS)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        vars(self).update(state[0])
        self._rebuild(self._setup, state[1])

    def __repr__(self) -> str:
        return f"Controller({self._arm!r}, dt={self.dt})"

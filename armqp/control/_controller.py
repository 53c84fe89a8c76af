"""The controller: its arguments as a set-up, and the changes between ticks. The tick is in C."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import Array, as_number, as_vector
from armqp._errors import InputError
from armqp.arms._arm import Arm, PerJoint, frame_named, joint_positions, reach_of
from armqp.arms._axes import TaskChoice
from armqp.arms._ik import answer_rows, as_result, as_seeds
from armqp.control import _settings
from armqp.control._any_task import AnyTask
from armqp.control._carried import Carried, Load, loads_from
from armqp.control._objectives import Objectives, combine
from armqp.control._obstacles import Obstacle, obstacle_table
from armqp.control._setup import Setup
from armqp.control._shape_tables import (
    avoids_itself,
    has_thickness,
    radius_of,
    robot_shapes,
    shape_tables,
    with_thickness,
)
from armqp.control._targets import IKTargets, TickArguments, ik_targets, tick_arguments
from armqp.control._task_list import indices_of, is_task_list, parse_tasks, task_tables
from armqp.control._tick_qp import TickQP
from armqp.core._native import ControllerCore, IKResult
from armqp.core._pose import as_pose
from armqp.core._tables import PAIR_CLEARANCE, Table, attractor, ik_answer, named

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
            If it is 0, the lag is learned from the readings, and `gain` stays as it is.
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
        placed = obstacle_table(obstacles)
        if link_radius is not None:
            link_radius = as_number("link_radius", link_radius, zero=True)
        if placed.names or self_collision:
            needed_by = "An obstacle" if placed.names else "self_collision"
            arm = with_thickness(arm, link_radius, needed_by)
        given_tasks, tasks = parse_tasks(arm, task, task_weights)
        free = _settings.free_joints(arm, locked)
        response = _settings.response_time(drive, dt, lag)
        usual_gain = min(_settings.DEFAULT_GAIN, 1 / response)
        gain = usual_gain if gain is None else _settings.feedback_gain(gain, dt)
        length = reach_of(arm)
        leads = _settings.joint_leads(max_lead, arm, length, drive)
        if self_collision and not (arm.shapes or radius_of(arm, link_radius)):
            raise InputError("self_collision needs shapes, or a link_radius above zero")
        cost = combine(objective, arm, dt)
        settings = _settings.Settings(
            dt=dt,
            limit_time=_settings.limit_time_of(limit_time, dt, response),
            length=length,
            max_speed=_settings.speed_cap("max_speed", max_speed),
            max_spin=_settings.speed_cap("max_spin", max_spin),
            slow_down=bool(slow_down),
            margin=as_number("margin", margin, zero=True),
            avoid_obstacles=bool(avoid_obstacles),
            manipulability_gain=cost.manipulability_gain,
            peak_weight=cost.peak_share / (1 - cost.peak_share),
            position_drive=drive == "position",
            servo_lag=lag,
        )
        options = _settings.tick_options(method, tol, max_iter, time_limit, arm.n)
        W = _settings.joint_weights(weights, arm)
        robot = robot_shapes(arm, link_radius, avoids_itself(arm, self_collision))
        setup = Setup(
            arm=arm,
            tools={},
            tooled=arm,
            settings=settings,
            options=options,
            W=W,
            attractors=np.array(cost.attractors, attractor(arm.n)),
            free=free,
            limits=_settings.limit_table(arm, free, leads, settings),
            gain=gain,
            given_tasks=given_tasks,
            tasks=tasks,
            takes_lists=is_task_list(task),
            enabled=(True,) * len(tasks),
            task_tables=task_tables(arm, tasks, _settings.task_gains(tasks, gain, dt), free),
            link_radius=link_radius,
            self_collision=self_collision,
            robot=robot,
            shape_tables=shape_tables(arm, robot, ()),
            obstacles=placed,
        )
        self._build(setup)

    @classmethod
    def from_setup(cls, setup: Setup) -> "Controller":
        """@private A new one, at rest."""
        controller = cls.__new__(cls)
        controller._build(setup)
        return controller

    def reconfigure(self, setup: Setup) -> None:
        """@private Go on with a changed set-up. The motion carries on. This allocates."""
        self._build(setup, self._save(STATE if setup.tasks is self._setup.tasks else MOTION))

    def _build(self, setup: Setup, saved: bytes | None = None) -> None:
        self._configure(setup.arm.kinematics, setup)
        self._setup = setup
        self._place(setup.obstacles.rows, setup.shape_names)
        if saved is not None:
            self._restore(saved)

    @property
    def setup(self) -> Setup:
        """@private All but the motion, as a frozen value."""
        return self._setup

    @property
    def arm(self) -> Arm:
        """The arm that was given, with any shapes that were read for it. It has no tool of
        `set_tool`."""
        return self._setup.arm

    @property
    def dt(self) -> float:
        """The seconds between two ticks."""
        return self._setup.settings.dt

    @property
    def drive(self) -> str:
        """The kind of command that the robot takes: "velocity" or "position"."""
        return "position" if self._setup.settings.position_drive else "velocity"

    @property
    def gain(self) -> float:
        """The feedback gain in use, per second."""
        return self._setup.gain

    @property
    def servo_lag(self) -> float:
        """The servos' lag plus delay: as given, or else as learned from the readings so far."""
        return self._servo_lag()

    @property
    def tasks(self) -> tuple[AnyTask, ...]:
        """The tasks, in the order of their targets."""
        return self._setup.given_tasks

    @property
    def enabled(self) -> tuple[bool, ...]:
        """For each task, whether it is switched on."""
        return self._setup.enabled

    @property
    def nested_pairs(self) -> tuple[tuple[str, str], ...]:
        """With self_collision: the links that overlap by design, and are not kept apart there."""
        return self._setup.robot.nested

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
        That tick's posture becomes the start to which "drift-free" returns. Moving obstacles go
        back to where they were placed, so call `set_obstacles` too if time has run on for them.
        """
        if q is not None and self.drive != "position":
            raise InputError('q is a set-point, so it has no meaning unless drive is "position"')
        given = {"qd": qd, "qdd": qdd, "q": q}.items()
        motion = [one if one is None else as_vector(k, one, self.arm.n) for k, one in given]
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
        arm, (rows, left_out, batch) = self.arm, ik_targets(self._setup, targets)
        as_seed, count = partial(joint_positions, arm, "q0"), len(rows) if batch else None
        seeds = as_seeds(arm.home if q0 is None else q0, as_seed, arm.n, count)
        answers = answer_rows(
            self._ik_rows, lambda: copy.copy(self)._ik_rows, rows, seeds, left_out, tol, threads
        )
        return as_result(answers, batch, self._setup.shape_names)

    def ik_once(
        self, targets: IKTargets, q0: Array, tol: float, first_draw: int, rounds: int
    ) -> IKResult:
        """@private One solve. The core's armqp_ik_request explains the last two arguments."""
        n, left_out = self.arm.n, bytes(targets.left_out)
        answer = np.empty(1, ik_answer(n, len(left_out)))
        self._ik_rows(targets.rows, q0[None], left_out, tol, answer, False, first_draw, rounds)
        return as_result(answer, False, self._setup.shape_names)

    def pairs(self, q: Array, time: float) -> Table:
        """@private Each pair's `shapes`, `clearance` and `margin`, on the obstacles' clock."""
        return named(self._pair_rows(q, time), PAIR_CLEARANCE)

    def export(self, file: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the whole set-up for the C library: the arm, its shapes, the tasks, the settings,
        and the present tool, load and obstacles. The motion is not a part of it.

        An earlier export is replaced. Any other file is left alone, unless `overwrite` is set.
        """
        from armqp.control._export import setup_bytes, write_setup

        return write_setup(file, setup_bytes(self._setup), overwrite)

    def set_tasks(self, task: TaskChoice | AnyTask | Sequence[AnyTask]) -> None:
        """Replace the tasks with these, all switched on. The motion carries on. This allocates."""
        self.reconfigure(self._setup.with_tasks(task))

    def enable(self, *tasks: AnyTask | int) -> None:
        """Switch these tasks on, each given as itself or by its index. The motion carries on."""
        self._switch(tasks, True)

    def disable(self, *tasks: AnyTask | int) -> None:
        """Switch these tasks off. Their targets are then not read, and may be None."""
        self._switch(tasks, False)

    def _switch(self, tasks: Sequence[Any], on: bool) -> None:
        indices = [i for task in tasks for i in indices_of(task, self._setup.given_tasks)]
        enabled = list(self._setup.enabled)
        for i in indices:
            self._enable(i, on)
            enabled[i] = on
        self._setup = self._setup._replace(enabled=tuple(enabled))

    def set_tool(
        self, pose: ArrayLike | object, tip: str | None = None, *, solid: bool = True
    ) -> None:
        """Drive a tool at this pose in the frame of `arm`'s tip, in place of any earlier one.

        The motion carries on. Targets are the tool's from the next tick. This allocates. `solid` is
        as for `Arm.with_tool`.
        """
        frame_named(self.arm, name := self.arm.tips[0] if tip is None else tip)
        tool = as_pose("the tool's pose", pose).copy(), solid
        self.reconfigure(self._setup.with_tools({**self._setup.tools, name: tool}))

    def set_carried(
        self, shapes: Iterable[Carried], tip: str | Sequence[str] | None = None
    ) -> None:
        """Attach these shapes to a tip of `arm`, in its frame, in place of what it carried.

        They are kept clear of the obstacles and of the robot, but not of the hand that holds them.
        Of several tips the first carries, and all hold. The motion carries on. This allocates.
        """
        tips, loads = loads_from(self.arm, shapes, tip)
        self.set_loads([load for load in self._setup.loads if load.tips[0] != tips[0]] + loads)

    def set_loads(self, loads: Sequence[Load]) -> None:
        """@private As `set_carried`, for all tips at once."""
        if loads:
            self._require_thickness("A load")
        self.reconfigure(self._setup.with_loads(loads))

    def set_obstacles(self, obstacles: Iterable[Obstacle]) -> None:
        """Replace the obstacles. The core allocates only if their number changes.

        The first obstacle needs the arm's shapes, which are read only before the first tick.
        """
        if (placed := obstacle_table(obstacles)).names:
            self._require_thickness("An obstacle")
        setup = self._setup._replace(obstacles=placed)
        if len(placed.names) != len(self._setup.obstacles.names):
            self.reconfigure(setup)
        self._setup = setup
        self._place(placed.rows, setup.shape_names)  # which starts their clock anew

    def _require_thickness(self, needed_by: str) -> None:
        setup = self._setup
        if has_thickness(setup.arm, setup.link_radius):
            return
        if setup.arm.unread_shapes and self._is_running:
            raise InputError(
                f"{needed_by} needs the arm's shapes, and reading them would stall the loop for "
                "seconds. Load the arm with collisions=True, or give the Controller its obstacles "
                "or a link_radius from the start"
            )
        arm = with_thickness(setup.arm, None, needed_by)
        self.reconfigure(setup._replace(arm=arm).with_tools(setup.tools))

    def convert(
        self, q: Any, target: Any, twist: Any, W: Any, linear: Any, G: Any, h: Any
    ) -> TickArguments:
        """@private A tick's arguments as the core takes them. This makes room for the rows of G."""
        converted = tick_arguments(self._setup, q, target, twist, W, linear, G, h)
        if converted.h is not None and len(converted.h) > self._setup.extra_rows:
            self.reconfigure(self._setup._replace(extra_rows=len(converted.h)))
        return converted

    def _misread(self, name: str, q: Array, j: int, in_degrees: bool) -> InputError:
        cure = (
            "It would fit as degrees, but armqp takes radians: use np.radians"
            if in_degrees
            else "It would fit after a turn of 2 pi: if the angles are wrapped, unwrap them"
        )
        return InputError(
            f"{name} has joint {self.arm.joint_names[j]!r} at {q[j]:.4g}, far outside its range of "
            f"{self.arm.q_min[j]:.4g} to {self.arm.q_max[j]:.4g}. {cure}. If the joint is really "
            "there, widen its range with q_min and q_max"
        )

    def _displaced(self, q: Array, j: int) -> InputError:
        return InputError(
            f"q has joint {self.arm.joint_names[j]!r} at {q[j]:.4g}, far from its set-point, so "
            "the servo would jump. If something else has moved the arm, call reset(q=q) to go on "
            "from there"
        )

    def __getstate__(self) -> tuple[Any, ...]:
        return vars(self), self._save(WARM_STARTS)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        vars(self).update(state[0])
        self._build(self._setup, state[1])

    def __repr__(self) -> str:
        return f"Controller({self.arm!r}, dt={self.dt})"

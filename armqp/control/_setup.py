"""All that a controller is apart from its motion, as one frozen value.

The tables for the core are part of it, since some take milliseconds to make. Each `with_` method
makes anew only those that its change affects.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import Arm, reach_of
from armqp.arms._mobile_base import BASE_KINDS
from armqp.control._any_task import AnyTask, ResolvedTask
from armqp.control._carried import Load
from armqp.control._obstacles import Obstacles
from armqp.control._settings import Settings, limit_table, task_gains
from armqp.control._shape_tables import (
    RobotShapes,
    ShapeTables,
    avoids_itself,
    robot_shapes,
    shape_tables,
)
from armqp.control._task_list import TaskTables, is_task_list, parse_tasks, swung_tips, task_tables
from armqp.core._problem import Options
from armqp.core._tables import Table
from armqp.geometry._pairs import with_chosen_pairs

# Rows that `step(G=, h=)` can bring before the work space has to grow.
SPARE_ROWS = 8


class Setup(NamedTuple):
    """Controllers share their set-ups' arrays, so never write to one."""

    arm: Arm
    tools: Mapping[str, tuple[Array, bool]]
    """By the name of the tip: the tool's pose, and whether it is solid."""
    tooled: Arm
    """The arm with those tools."""

    settings: Settings
    options: Options
    W: Array
    """n weights, or n by n."""
    attractors: Table

    free: Array
    """1 for a joint that may move, and 0 for a locked one."""
    limits: Table

    gain: float
    """Of the tasks that have none of their own."""
    given_tasks: tuple[AnyTask, ...]
    tasks: tuple[ResolvedTask, ...]
    takes_lists: bool
    """Whether a tick's targets come in a list, with one for each task."""
    enabled: tuple[bool, ...]
    task_tables: TaskTables

    link_radius: float | None
    self_collision: bool | None
    robot: RobotShapes
    shape_tables: ShapeTables
    obstacles: Obstacles
    loads: tuple[Load, ...] = ()
    extra_rows: int = SPARE_ROWS

    @property
    def base(self) -> int:
        """The core's number for the kind of base. 0 is a fixed one."""
        return BASE_KINDS.index(self.arm.mobile_base.kind) + 1 if self.arm.mobile_base else 0

    @property
    def gains(self) -> list[float]:
        return task_gains(self.tasks, self.gain, self.settings.dt)

    @property
    def task_details(self) -> Table:
        details = self.task_tables.details.copy()
        details["enabled"] = self.enabled
        return details

    @property
    def capped_tips(self) -> list[Any]:
        """The links whose speed the caps apply to."""
        return [task.tip for task in self.tasks if task.has_tip] + swung_tips(self.arm, self.tasks)

    @property
    def avoids_itself(self) -> bool:
        return avoids_itself(self.arm, self.self_collision)

    @property
    def shape_names(self) -> tuple[str, ...]:
        """As the core numbers them: the robot's parts, the loads, and the obstacles."""
        return self.shape_tables.names + self.obstacles.names

    def with_tasks(self, task: Any) -> "Setup":
        given, tasks = parse_tasks(self.arm, task, None)
        gains = task_gains(tasks, self.gain, self.settings.dt)
        return self._replace(
            given_tasks=given,
            tasks=tasks,
            takes_lists=is_task_list(task),
            enabled=(True,) * len(tasks),
            task_tables=task_tables(self.tooled, tasks, gains, self.free),
        )

    def with_tools(self, tools: Mapping[str, tuple[Array, bool]]) -> "Setup":
        tooled = with_chosen_pairs(self.arm) if self.avoids_itself else self.arm
        for tip, (pose, solid) in tools.items():
            tooled = tooled.with_tool(pose, tip, solid=solid)
        robot = robot_shapes(tooled, self.link_radius, self.avoids_itself)
        return self._replace(
            tools=tools,
            tooled=tooled,
            robot=robot,
            shape_tables=shape_tables(self.arm, robot, self.loads),
            settings=self.settings._replace(length=reach_of(tooled)),
            task_tables=task_tables(tooled, self.tasks, self.gains, self.free),
        )

    def with_loads(self, loads: Sequence[Load]) -> "Setup":
        tables = shape_tables(self.arm, self.robot, loads)
        return self._replace(loads=tuple(loads), shape_tables=tables)

    def with_locked(self, joints: Iterable[int]) -> "Setup":
        """With these locked too. The tasks keep their ranks and weights."""
        free = self.free * ~np.isin(range(self.arm.n), list(joints))
        limits = limit_table(self.arm, free, self.limits["max_lead"], self.settings)
        return self._replace(free=free, limits=limits)

    def idealised(self, arm: Arm, still: bool = False, **settings: Any) -> "Setup":
        """For a rehearsal: a velocity drive with the limits of `arm` and these other settings,
        which takes lists. With `still`, the obstacles that move are left out."""
        changed = self.settings._replace(**settings, position_drive=False)
        rows, names = self.obstacles
        kept = np.asarray(~(still & rows["velocity"].any(axis=1)))
        return self._replace(
            settings=changed,
            limits=limit_table(arm, self.free, self.limits["max_lead"], changed),
            obstacles=Obstacles(rows[kept], tuple(itertools.compress(names, kept))),
            takes_lists=True,
        )

"""A controller that runs while the user drags its targets and obstacles."""

from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp.control._controller import Controller
from armqp.control._objectives import OBJECTIVES
from armqp.control._obstacles import Box, Capsule, Obstacle, Plane, Sphere
from armqp.control._rollout import Tick, rollout
from armqp.sim._carrying import held_at
from armqp.sim._resolved import ResolvedScenario
from armqp.view._planning import Planning
from armqp.view._stage import WORK_TITLES, Stage, facts_of, place, pose_of
from armqp.view._task_controls import TaskControls

AS_GIVEN = "as given"
# For each rate limit: its checkbox's label, and its value on an arm that has none.
RATES = {"qd_max": ("Velocity", 2), "qdd_max": ("Acceleration", 10), "qddd_max": ("Jerk", 200)}
SWITCHES = {
    "avoid_obstacles": "Avoid obstacles",
    "self_collision": "Avoid itself",
    "slow_down": "Slow down",
}
# The handles' size, in arm lengths.
HANDLE = 0.16
MEASURES = ("position_error", "orientation_error", "clearance")


class Live:
    def __init__(self, server: Any, scenario: ResolvedScenario) -> None:
        self._scenario, scene = scenario, server.scene
        self.stage = stage = Stage(server, scenario, "Drag a target or an obstacle by its handles.")
        size = {"scale": HANDLE * stage.length, "depth_test": False}
        self.tasks = TaskControls(server, scenario, size)
        self.targets = list(self.tasks.handles.values())
        self.handles = [
            scene.add_transform_controls(f"/handle{k}", disable_rotations=_is_ball(one), **size)
            for k, one in enumerate(scenario.options["obstacles"])
        ]
        self._add_controls(server.gui)
        self.planning = Planning(server, scenario.file.plan)
        stage.panel = server.gui.add_html("")
        self._restart()
        self.advance(scenario.dt)

    def _add_controls(self, gui: Any) -> None:
        arm, options = self._scenario.arm, self._scenario.options
        self.controls = {"objective": gui.add_dropdown("Objective", [AS_GIVEN, *OBJECTIVES])}
        ranged = bool(np.isfinite([arm.q_min, arm.q_max]).any())
        with gui.add_folder("Limits"):
            self.controls["range"] = gui.add_checkbox("Position", ranged, disabled=not ranged)
            for key, (label, fallback) in RATES.items():
                own = bool(np.isfinite(getattr(arm, key)).any())
                hint = None if own else f"The arm has none, so this sets {fallback}."
                self.controls[key] = gui.add_checkbox(label, own, hint=hint)
        has_shapes = bool(arm.shapes or options["link_radius"])
        shown = {"avoid_obstacles": bool(self.handles), "self_collision": has_shapes}
        for key, label in SWITCHES.items():
            is_shown = shown.get(key, True)
            self.controls[key] = gui.add_checkbox(label, bool(options[key]), visible=is_shown)
        gui.add_button("Back to the start").on_click(self._ask_to_restart)

    def _ask_to_restart(self, _: Any) -> None:
        # Callbacks come on other threads, and a controller belongs to one.
        self._restart_asked = True

    def _restart(self) -> None:
        self._restart_asked, self._unspent_time = False, 0.0
        self._chosen: dict[str, Any] = {}
        self.q, self.qd = self._scenario.start.copy(), np.zeros(self._scenario.arm.n)
        self.tasks.restart()
        for handle, pose in zip(self.handles, self.stage.obstacle_poses(0), strict=True):
            place(handle, pose)

    def _rebuild(self, chosen: dict[str, Any]) -> None:
        arm, options = self._scenario.arm, self._scenario.options
        limits = {} if chosen["range"] else {"q_min": -np.inf, "q_max": np.inf}
        for key, (_, fallback) in RATES.items():
            if not chosen[key] or np.isinf(getattr(arm, key)).all():
                limits[key] = fallback if chosen[key] else np.inf
        options = options | {key: chosen[key] for key in SWITCHES}
        if chosen["objective"] != AS_GIVEN:
            options["objective"] = chosen["objective"]
        self.controller = Controller(arm.with_limits(**limits), self._scenario.dt, **options)
        self.controller.set_loads(held_at(self._scenario.carries))
        self.controller.reset(self.qd)
        self._chosen = chosen
        self.planning.cancel()

    def _ticks(self) -> Iterator[Tick]:
        """A planned motion, if there is one, and then the tasks from wherever `q` then is."""
        targets, extras = self.tasks.targets(), self._scenario.extras
        yield from self.planning.ticks(self.controller, self.q, self.qd, targets, extras)
        yield from rollout(self.controller, self.q, repeat(targets), **extras)

    def advance(self, seconds: float) -> None:
        if self._restart_asked:
            self._restart()
        if (chosen := {key: one.value for key, one in self.controls.items()}) != self._chosen:
            self._rebuild(chosen)
        controller, stage = self.controller, self.stage
        ticks, self._unspent_time = divmod(self._unspent_time + seconds, controller.dt)
        if not ticks:
            return
        poses = list(map(pose_of, self.handles))
        obstacles = list(map(_moved, self._scenario.options["obstacles"], poses))
        controller.set_obstacles(obstacles)
        self.planning.set_obstacles(obstacles)
        commands = []
        for tick in islice(self._ticks(), int(ticks)):
            self.q, self.qd = tick.next_q, tick.command.qd
            commands.append(tick.command)
        work = {name: max(getattr(one, name) for one in commands) for name in WORK_TITLES}
        self.command = command = commands[-1]
        closest = command.closest or ()
        last = {name: getattr(command, name) for name in MEASURES}
        facts = facts_of(str(command.status), last | work, closest)
        if self.planning.news:
            facts["Plan"] = self.planning.news
        stage.place_obstacles(poses)
        stage.show(controller.arm, self.q, self.qd, closest, facts)
        stage.show_sights(self.tasks.follow(self.q))


def _is_ball(one: Obstacle) -> bool:
    return isinstance(one, Sphere) or (isinstance(one, Capsule) and np.array_equal(one.a, one.b))


def _moved(one: Obstacle, pose: Array) -> Obstacle:
    """The same shape, at rest with its centre and its axis z in that pose."""
    center, axis = pose[:3, 3], pose[:3, 2]
    if isinstance(one, Box | Plane):
        return Box(pose, one.size) if isinstance(one, Box) else Plane(center, axis)
    if isinstance(one, Sphere) or _is_ball(one):
        return Sphere(center, one.radius)
    half = np.linalg.norm(np.subtract(one.b, one.a)) / 2 * axis
    return type(one)(center - half, center + half, one.radius)

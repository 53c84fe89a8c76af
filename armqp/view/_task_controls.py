"""What the user moves each task by: a handle or sliders, and a switch."""

from typing import Any

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import reach_of
from armqp.control._rollout import Linear
from armqp.report._tables import printable
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._task_tables import Coupling, Goals
from armqp.view._stage import place, pose_of


class TaskControls:
    def __init__(self, server: Any, scenario: ResolvedScenario, size: dict[str, Any]) -> None:
        self._arm, self._tracks, self._tasks = scenario.arm, scenario.tracks, scenario.setup.tasks
        scene, gui = server.scene, server.gui
        self._references, self.handles = {}, dict[int, Any]()
        self.switches, self.sliders = [], dict[int, list[Any]]()
        for k, (track, task) in enumerate(zip(self._tracks, self._tasks, strict=True)):
            if len(self._tracks) > 1:
                label = f"Task {k + 1}: {printable(task.subject)}"
                self.switches.append(gui.add_checkbox(label, True))
            if task.joints:
                with gui.add_folder(f"Goal of task {k + 1}"):
                    self.sliders[k] = [self._slider(gui, j, scenario.start[j]) for j in task.joints]
            elif not track.own:
                self._references[k] = scene.add_frame(f"/task{k}", show_axes=False)
                turns = task.axes.weights[3:].any()
                self.handles[k] = scene.add_transform_controls(
                    f"/task{k}/target", disable_rotations=not turns, **size
                )

    def _slider(self, gui: Any, j: int, start: float) -> Any:
        arm = self._arm
        half = 3 * reach_of(arm) if arm.prismatic[j] else 2 * np.pi
        low, high = max(arm.q_min[j], start - half), min(arm.q_max[j], start + half)
        low, high = float(min(low, start)), float(max(high, start))
        return gui.add_slider(printable(arm.joint_names[j]), low, high, 1e-3, float(start))

    def restart(self) -> None:
        for k, track in enumerate(self._tracks):
            if self.switches:
                self.switches[k].value = not track.on
            if isinstance(track.own, Goals):
                for slider, start in zip(self.sliders[k], track.own.start, strict=True):
                    slider.value = float(start)
            elif not track.own:
                place(self.handles[k], track.origin)

    def targets(self) -> list[Any]:
        """As `rollout` takes them."""
        return [
            self._target(k) if not self.switches or self.switches[k].value else None
            for k in range(len(self._tracks))
        ]

    def _target(self, k: int) -> Any:
        if isinstance(own := self._tracks[k].own, Coupling):
            return Linear(own.J, own.start)
        if own:
            return np.array([one.value for one in self.sliders[k]], float)
        return pose_of(self.handles[k])

    def follow(self, q: Array) -> Array:
        """Moves relative targets along with their links. Returns each LookAt's line of sight."""
        lines = []
        for k, (task, target) in enumerate(zip(self._tasks, self.targets(), strict=True)):
            if task.relative_to is not None:
                place(self._references[k], self._arm.fk(q, task.relative_to))
            if task.has_tip and not task.is_frame and target is not None:
                lines.append([self._arm.fk(q, task.tip)[:3, 3], target[:3, 3]])
        return np.reshape(lines, (-1, 2, 3))

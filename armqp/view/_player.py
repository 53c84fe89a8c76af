"""A saved run, played back."""

from typing import Any

import numpy as np

from armqp.report._scene import TRAIL_POINTS, reference_trails, sight_lines, spaced, tip_trails
from armqp.runs._run_folder import Record
from armqp.view._stage import Stage, add_lines, facts_of, segments_of

SPEEDS = {"1x": 1.0, "0.1x": 0.1, "0.25x": 0.25, "4x": 4.0, "16x": 16.0}


class Player:
    def __init__(self, server: Any, record: Record) -> None:
        self._record, log, gui = record, record.log, server.gui
        self.stage = Stage(server, record.scenario, record.summary["verdict"]["text"])
        self._names = record.scenario.shape_names
        self._ticks = spaced(0, len(log.t), TRAIL_POINTS)
        for k, points in enumerate(reference_trails(record)):
            add_lines(server.scene, f"/path{k}", segments_of(points), (29, 35, 48), 1.5)
        self._traces = []
        for k, trace in enumerate(map(segments_of, tip_trails(record))):
            node = add_lines(server.scene, f"/trace{k}", trace, (217, 130, 43), 4)
            self._traces.append((trace, node))
        self._end = max(float(log.t[-1]), log.dt)
        self.playing = gui.add_checkbox("Play", True)
        self.slider = gui.add_slider("Time (s)", 0.0, self._end, log.dt, 0.0)
        self._speed = gui.add_dropdown("Pace", list(SPEEDS))
        self.stage.panel = gui.add_html("")
        self.time, self.tick = 0.0, -1
        self.slider.on_update(self._scrubbed)
        self.advance(0)

    async def _scrubbed(self, event: Any) -> None:
        if event.client is not None:
            self.playing.value, self.time = False, event.target.value

    def advance(self, seconds: float) -> None:
        log = self._record.log
        if self.playing.value:
            later = self.time + seconds * SPEEDS[self._speed.value]
            self.time = 0.0 if self.time >= self._end else min(later, self._end)
            self.slider.value = round(self.time, 3)
        tick = min(int(np.searchsorted(log.t, self.time - log.dt / 2)), len(log.t) - 1)
        if tick != self.tick:
            self._show(tick)
            self.tick = tick

    def _show(self, tick: int) -> None:
        log = self._record.log
        now = {name: column[tick] for name, column in log.values.items()}
        numbers = [int(now.get(f"closest_{i}", 0)) for i in (1, 2)]
        closest = [self._names[i - 1] for i in numbers if 0 < i <= len(self._names)]
        facts = facts_of(log.status(tick), now, closest)
        if move := int(now.get("planned", 0)):
            facts["Plan"] = f"move {move}"
        self.stage.show_sights(sight_lines(self._record, tick))
        self.stage.show_loads(log.path_time(tick))
        self.stage.place_obstacles(self.stage.obstacle_poses(now["t"]))
        self.stage.show(self.stage.arm, log.q[tick], log.qd[tick], closest, facts)
        for trace, node in self._traces:
            node.points = trace[: max(1, np.searchsorted(self._ticks, tick))]

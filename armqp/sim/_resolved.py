"""What a scenario resolves to. The simulator, the verdict, the report and the viewer read this."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from armqp._checks import Array
from armqp._errors import approx
from armqp.arms._arm import Arm, is_differential
from armqp.arms.readers._model_file import Frame
from armqp.control._carried import load_name
from armqp.control._controller import Controller
from armqp.control._setup import Setup
from armqp.paths._path import Path
from armqp.planning._dexterity import Dexterity
from armqp.sim._approach import JointMove, drive_up, plan_approach
from armqp.sim._carrying import Carry, held_at
from armqp.sim._schema import STEP_ARGUMENTS, ScenarioFile
from armqp.sim._source import Source
from armqp.sim._tracks import Track, poses_of


@dataclass(frozen=True, eq=False, repr=False)
class ResolvedScenario:
    """Made by `resolve`. What takes a search or a retiming is computed when first asked for."""

    source: Source
    data: dict[str, Any]
    """The values as they were given, to which overrides apply."""
    file: ScenarioFile
    """The same values, checked and with their defaults."""
    arm: Arm
    """With the scenario's limits, tool and base, and the shapes that it needs."""
    flange: Frame | None
    """The first tip's offset without the tool. An older run folder does not say."""
    start: Array
    tracks: list[Track]
    carries: list[Carry]
    options: dict[str, Any]
    """The arguments of `Controller`, after the arm and dt."""
    flaws: Array
    """Rows of the simulated joints' sag, dead band and resolution."""

    @property
    def name(self) -> str:
        return self.file.name or (self.source.file.stem if self.source.file else "scenario")

    @property
    def dt(self) -> float:
        return self.file.dt

    def controller(self) -> Controller:
        """A fresh one, with the tasks and the loads of the start."""
        controller = Controller(self.arm, self.dt, **self.options)
        if loads := held_at(self.carries):
            controller.set_loads(loads)
        controller.disable(*(k for k, track in enumerate(self.tracks) if track.on > 0))
        return controller

    @cached_property
    def probe(self) -> Controller:
        """A controller that is only read, and never stepped."""
        return self.controller()

    @property
    def setup(self) -> Setup:
        """The resolved tasks, and the settings with their defaults filled in."""
        return self.probe.setup

    @property
    def extras(self) -> dict[str, Any]:
        """The linear term and the rows that `Controller.step` is given on every tick."""
        return {name: getattr(self.file.controller, name) for name in STEP_ARGUMENTS}

    def core_extras(self, controller: Controller) -> tuple[Any, ...]:
        """The same, checked and as arrays. The controller makes room for the rows."""
        converted = controller.convert(self.start, None, None, None, **self.extras)
        return converted.linear, converted.G, converted.h

    @property
    def shape_names(self) -> tuple[str, ...]:
        """As the log numbers them: the robot's, the obstacles, and all that is ever carried."""
        own = *(part.link for part in self.setup.robot.parts), *self.setup.obstacles.names
        return *own, *(load_name(k, one.load) for k, one in enumerate(self.carries, 1))

    @cached_property
    def approach(self) -> JointMove | None:
        """The move to where the paths begin. None if the tips start there."""
        plan = self.file.plan
        if self.arm.mobile_base and (plan is None or is_differential(self.arm)):
            return drive_up(self.controller(), self.start, self.tracks)
        return plan_approach(self.controller(), self.start, self.tracks, self.options, plan)

    @cached_property
    def paths(self) -> tuple[Path, ...]:
        """Each track's path, retimed if the speed is "fastest"."""
        given = [track.path for track in self.tracks]
        if self.file.path.speed != "fastest":
            return tuple(given)
        from armqp.planning._retime import Retimer

        q = self.start if self.approach is None else self.approach.goal
        held = [track.origin[:3, :3] for track in self.tracks]
        with self.source.blame("path"):
            return tuple(Retimer(given, self.controller(), q, held, **self.extras).paths())

    @property
    def path(self) -> Path:
        return self.paths[0]

    def poses(self, times: Array) -> Array:
        """Of shape (times, tasks, 4, 4)."""
        return poses_of(self.tracks, self.paths, times)

    @property
    def duration(self) -> float:
        """In the path's time, which leaves out the approach."""
        return max(map(Track.end, self.tracks, self.paths))

    def starts_singular(self) -> bool:
        tasks = [k for k, track in enumerate(self.tracks) if track.is_frame and not track.on]
        return any(Dexterity(self.probe, k, self.start).is_singular(self.start) for k in tasks)

    def singular_default(self) -> str | None:
        """A remark on the default start. One that was chosen may be singular on purpose."""
        if self.file.arm.start is not None or not self.starts_singular():
            return None
        poses = ", ".join(list(self.arm.poses)[:12])
        return (
            "The default start, the arm's home, is a singular pose. "
            f"Set arm.start to a bent one{f' (the named poses are {poses})' if poses else ''}."
        )

    def paths_cut_short(self) -> list[str]:
        return [
            f"Task {k} is switched off {approx(left)} s before its path ends, "
            "so the rest was not tried."
            for k, track in enumerate(self.tracks, 1)
            if (left := track.on + track.path.duration - track.off) > self.dt
        ]

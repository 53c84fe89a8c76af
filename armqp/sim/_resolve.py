"""From a scenario's values to its arm, paths and settings. A fault is blamed on its table."""

from typing import Any

import numpy as np

from armqp._checks import Array, frozen, one_or_each
from armqp._errors import InputError
from armqp._load import load_arm
from armqp.arms._arm import Arm, joint_positions
from armqp.arms._limits import LIMITS
from armqp.arms.readers._model_file import Frame
from armqp.control._shape_tables import with_thickness
from armqp.files._shipped import locate
from armqp.files._toml import validate
from armqp.sim._carrying import carry_from
from armqp.sim._make_tracks import make_tracks
from armqp.sim._migration import RECORDED_ARM
from armqp.sim._objects import objective_from, obstacle_from
from armqp.sim._recorded_arm import tip_offset, without_recorded_tool
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._schema import STEP_ARGUMENTS, ArmTable, ScenarioFile
from armqp.sim._source import Source
from armqp.sim._tracks import Track

# The shortest tick that the limits allow for is a tenth of dt.
MOST_JITTER = 0.9


def resolve(data: dict[str, Any], source: Source) -> ResolvedScenario:
    file = validate(ScenarioFile, data, source.label, source.text)
    with source.blame("arm"):
        arm, flange = _equipped(_read_arm(file.arm, source), file)
    with source.blame("controller"):
        arm = _with_shapes_if_needed(arm, file)
    with source.blame("arm"):
        given = file.arm.start
        start = arm.home if given is None else frozen(joint_positions(arm, "start", given))
    tracks = make_tracks(file, arm, start, source)
    with source.blame("plant"):
        if file.plant.jitter > (most := MOST_JITTER * file.dt):
            raise InputError(f"jitter must be at most {MOST_JITTER} dt, {most:g} s")
        flaws = _joint_flaws(file, arm)
    with source.blame("stream"):
        _check_stream(file, tracks)
    obstacles, loads = [], []
    for i, obstacle in enumerate(file.obstacle):
        with source.blame("obstacle", i):
            obstacles.append(obstacle_from(obstacle))
    for i, carry in enumerate(file.carry):
        with source.blame("carry", i):
            loads.append(carry_from(carry, arm))
    with source.blame("controller"):
        options = _controller_options(file, arm, tracks) | {"obstacles": obstacles}
        resolved = ResolvedScenario(
            source, data, file, arm, flange, start, tracks, loads, options, flaws
        )
        # Building a controller checks its settings.
        resolved.core_extras(resolved.probe)
    return resolved


def _read_arm(table: ArmTable, source: Source) -> Arm:
    key = repr(table.model_dump(exclude={"start", "tool", "mobile_base", *LIMITS}))
    if key not in source.read:
        source.read[key] = load_arm(
            source.arm or locate("model", table.model, source.folder),
            srdf=source.beside(table.srdf) if table.srdf else None,
            limits=source.beside(table.limits) if table.limits else None,
            packages={name: source.beside(place) for name, place in (table.packages or {}).items()},
            **table.model_dump(
                include={"tip", "base", "xacro_args", "soft_limits", "collisions", "fixed"}
            ),
        )
    arm: Arm = source.read[key]
    return arm


def _equipped(arm: Arm, file: ScenarioFile) -> tuple[Arm, Frame | None]:
    """The arm with the tool, the base and the limits of [arm], and its flange."""
    table = file.arm
    recorded = file.recorded if table.model == RECORDED_ARM else None
    if recorded and recorded.tool == table.tool:
        # A run folder's arm has that tool built in.
        flange = recorded.flange
    else:
        arm = without_recorded_tool(arm, recorded) if recorded else arm
        flange = Frame(matrix=tip_offset(arm).tolist())
        if table.tool is not None:
            arm = arm.with_tool(table.tool.pose(1), solid=table.tool.solid)
    if base := table.mobile_base:
        mount = None if base.mount is None else base.mount.pose(1)
        arm = arm.with_mobile_base(**base.model_dump(exclude={"mount"}), mount=mount)
    return arm.with_limits(**{key: getattr(table, key) for key in LIMITS}), flange


def _with_shapes_if_needed(arm: Arm, file: ScenarioFile) -> Arm:
    needs = {
        "An obstacle": file.obstacle,
        "A load": file.carry,
        "self_collision": file.controller.self_collision,
    }
    for needed_by in filter(needs.get, needs):
        arm = with_thickness(arm, file.controller.link_radius, needed_by)
    return arm


def _joint_flaws(file: ScenarioFile, arm: Arm) -> Array:
    plant, names = file.plant, ("sag", "dead_band", "counts")
    sag, dead_band, counts = (one_or_each(name, getattr(plant, name), arm.n) for name in names)
    if (sag.any() or dead_band.any()) and file.controller.drive != "position":
        name = "sag" if sag.any() else "dead_band"
        raise InputError(f'{name} is of position servos, so it needs controller.drive = "position"')
    counted = np.where(arm.prismatic, 1, 2 * np.pi) * (counts > 0)
    return np.array([sag, dead_band, counted / counts.clip(1)])


def _check_stream(file: ScenarioFile, tracks: list[Track]) -> None:
    if (stream := file.stream) is None:
        return
    if any(track.shape in ("targets", "jog") for track in tracks) or all(t.own for t in tracks):
        raise InputError(
            "a stream samples a path, so it cannot carry a jog, targets or joint goals"
        )
    if stream.rate * file.dt > 1 + 1e-9:
        raise InputError(f"rate must be at most that of the ticks, {1 / file.dt:g} Hz")
    if stream.jitter >= 0.5 / stream.rate:
        raise InputError(f"jitter must be under half a period, {0.5 / stream.rate:.3g} s")


def _controller_options(file: ScenarioFile, arm: Arm, tracks: list[Track]) -> dict[str, Any]:
    table = file.controller
    options: dict[str, Any] = table.model_dump(exclude=set(STEP_ARGUMENTS))
    if table.task_tables:
        options["task"] = [track.task for track in tracks]
    else:
        options["task"] = table.task or tracks[0].task.axes
    options["objective"] = [objective_from(one) for one in table.objective]
    if arm.shapes and table.self_collision is None:
        options["self_collision"] = True
    return options

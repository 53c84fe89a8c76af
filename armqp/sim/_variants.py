"""A scenario with overrides, and with the other changes that those bring with them."""

import copy
from dataclasses import replace

from armqp._errors import InputError
from armqp._load import load_arm
from armqp.files._toml import validate
from armqp.sim._carrying import stretched_times
from armqp.sim._make_tracks import axes_of
from armqp.sim._migration import RECORDED_ARM
from armqp.sim._overrides import Values, full_key, overridden, retiming_keys
from armqp.sim._recorded_arm import require_nothing_lost
from armqp.sim._resolve import resolve
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._schema import RecordedTable
from armqp.sim._source import Source

# The keys of a path's table that replace the path. The empty one is the whole table.
NEW_PATH: tuple[list[str], ...] = (["file"], ["shape"], [])


def variant(old: ResolvedScenario, overrides: Values, reread: bool = False) -> ResolvedScenario:
    """It shares what the old one has read from files, unless it is to `reread` them."""
    source, keys = old.source, [full_key(key) for key in overrides]
    paths = dict(source.paths)
    if ["path", "file"] in keys or ["path", "shape"] in keys:
        paths.pop(0, None)
    source = replace(
        source,
        overrides=tuple(overrides),
        arm=None if ["arm", "model"] in keys else source.arm,
        paths=paths,
        read={} if reread else source.read,
    )
    return resolve_with(old.data, overrides, source)


def resolve_with(data: Values, overrides: Values, source: Source) -> ResolvedScenario:
    if not (overrides and isinstance(data.get("recorded"), dict)):
        return _with_loads_in_step(data, overrides, source)
    # What a run folder recorded for its old path or arm must not outlive that.
    recorded = validate(RecordedTable, data["recorded"], source.label, source.text)
    keys = [full_key(key) for key in overrides]
    if any(key[0] == "path" or key[:2] == ["controller", "task"] for key in keys):
        derived = recorded.derived_axes
        derived = _guess_derived_axes(data, source) if derived is None else derived
        data = _without_outdated(data, keys, derived)
    given = {key[1].replace("-", "_") for key in keys if key[0] == "arm" and key[1:]}
    arm = data.get("arm")
    replaces_arm = "model" in given and isinstance(arm, dict) and arm.get("model") == RECORDED_ARM
    had_tool = replaces_arm and "tool" in data["arm"]
    if had_tool and "tool" not in given:
        # The new model may have it built in.
        data = overridden(data, {"arm.tool": None})
    if "tool" in given and not (replaces_arm or recorded.tool):
        # The folder's arm may have a tool that it does not name. An empty one takes that off.
        removes = overridden(data, overrides)["arm"].get("tool") is None
        overrides = {**overrides, "arm.tool": {}} if removes else overrides
    scenario = _with_loads_in_step(data, overrides, source)
    if replaces_arm and (old := source.folder / RECORDED_ARM).is_file():
        with source.blame("arm"):
            require_nothing_lost(load_arm(old), had_tool, scenario.arm, scenario.file.arm, given)
    return scenario


def _without_outdated(data: Values, keys: list[list[str]], derived: list[int]) -> Values:
    """A new path drops the old one's joining and frame, and the axes that came from it. `derived`
    has the tasks, from 1, whose axes did."""
    data = copy.deepcopy(dict(data))
    controller = data.get("controller", {})
    tasks = controller.get("task")
    tables = [one for one in tasks if isinstance(one, dict)] if isinstance(tasks, list) else []
    derived = [] if ["controller", "task"] in keys else derived
    data["recorded"]["derived_axes"] = still_derived = []
    for number, table in enumerate(tables or [controller], 1):
        own = ["controller", "task", str(number)]
        prefix, owner = (["path"], data) if number == 1 else ([*own, "path"], table)
        changed = [key[len(prefix) :] for key in keys if key[: len(prefix)] == prefix]
        is_new, path = any(key in NEW_PATH for key in changed), owner.get("path")
        if is_new and isinstance(path, dict):
            for key in ("interpolation", "blend", "same_frame"):
                path.pop(key, None)
        if number not in derived or own in keys or [*own, "axes"] in keys:
            continue
        if is_new or (changed and isinstance(path, dict) and "shape" in path):
            table.pop("axes" if tables else "task", None)
        else:
            still_derived.append(number)
    return data


def _guess_derived_axes(data: Values, source: Source) -> list[int]:
    """An older folder does not say. Axes that equal a path's own are taken to come from it."""
    try:
        scenario = resolve(overridden(data, {}), source)
    except InputError:
        return []
    return [
        k + 1
        for k, track in enumerate(scenario.tracks)
        if track.is_frame and scenario.file.controller.axes_of(k) == axes_of(track.path)
    ]


def _with_loads_in_step(data: Values, overrides: Values, source: Source) -> ResolvedScenario:
    """A new duration or speed scales the loads' times, so they are held at the same places."""
    new, keys = resolve(overridden(data, overrides), source), retiming_keys(overrides)
    if not (keys and any(carry.is_timed for carry in new.carries)):
        return new
    others = {key: value for key, value in overrides.items() if key not in keys}
    old = resolve(overridden(data, others), source)
    with source.blame("carry"):
        if len(old.tracks) > 1 or "fastest" in (new.file.path.speed, old.file.path.speed):
            raise InputError(
                f"{keys[0]} changes where the arm is at the loads' pick_up and put_down, and "
                "not in proportion. Set those times too, as in carry.1.pick_up"
            )
    factor = new.tracks[0].path.duration / old.tracks[0].path.duration
    return resolve(overridden(new.data, stretched_times(old.carries, factor)), source)

"""Overrides on a run folder's scenario. What was recorded for an old value must not outlive it."""

import copy
from collections.abc import Collection, Mapping
from typing import Any

from armqp.sim._migration import RECORDED_ARM
from armqp.sim._overrides import full_key

NEW_PATH: tuple[list[str], ...] = (["file"], ["shape"], [])


def has_recorded_arm(data: Mapping[str, Any]) -> bool:
    arm = data.get("arm")
    return "recorded" in data and isinstance(arm, dict) and arm.get("model") == RECORDED_ARM


def arm_keys(overrides: Collection[str]) -> set[str]:
    keys = (full_key(key) for key in overrides)
    return {parts[1].replace("-", "_") for parts in keys if parts[0] == "arm" and parts[1:]}


def changes_tasks(overrides: Collection[str]) -> bool:
    keys = map(full_key, overrides)
    return any(parts[0] == "path" or parts[:2] == ["controller", "task"] for parts in keys)


def without_outdated(
    data: Mapping[str, Any], overrides: Collection[str], derived: list[int]
) -> dict[str, Any]:
    """A new path drops the old one's joining and frame, and the axes that came from it. `derived`
    has the tasks, from 1, whose axes did."""
    data, keys = copy.deepcopy(dict(data)), [full_key(key) for key in overrides]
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

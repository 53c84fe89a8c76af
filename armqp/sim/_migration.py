"""The scenario of an older run folder, with the settings written out that it ran with.

A user's own scenario is left alone, whatever its format, and gets today's defaults.
"""

import copy
import math
from typing import Any

# These tell a run folder from a user's file: every release has written them all out.
WRITTEN_OUT = {"slow_down", "locked", "avoid_obstacles", "method", "limit_time"}
RECORDED_ARM = "arm.toml"


def migrated(data: dict[str, Any]) -> dict[str, Any]:
    if not _is_recorded(data):
        return data
    data = copy.deepcopy(data)
    if "tool" not in data["arm"]:
        data.setdefault("recorded", {})
    if data.get("format") not in (1, 2):
        return data
    controller = data["controller"]
    tasks = controller["task"] if isinstance(controller.get("task"), list) else []
    for owner in (data, *tasks):
        path = owner.get("path") if isinstance(owner, dict) else None
        if isinstance(path, dict) and "file" in path:
            _set_defaults(path, interpolation="spline", same_frame=True)
    _set_defaults(controller, self_collision=False)
    needs_links = data.get("obstacle") or data.get("carry") or controller["self_collision"]
    if controller.get("link_radius") == 0 and not needs_links:
        # It had no effect, and must not make lines of the links if an obstacle is added.
        del controller["link_radius"]
    _set_defaults(data.get("stream"), max_source_speed=math.inf)
    return data


def _is_recorded(data: dict[str, Any]) -> bool:
    arm, controller = data.get("arm"), data.get("controller")
    return (
        isinstance(arm, dict)
        and isinstance(controller, dict)
        and arm.get("model") == RECORDED_ARM
        and controller.keys() >= WRITTEN_OUT
    )


def _set_defaults(table: Any, **values: Any) -> None:
    if isinstance(table, dict):
        table.update(values | table)

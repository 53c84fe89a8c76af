"""What `armqp view` is to show, and the server that shows it."""

import contextlib
import io
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from armqp._errors import InputError
from armqp.arms._arm import frame_named
from armqp.arms._tree import joints_above
from armqp.runs._run_folder import Record, read_record
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._scenario import load_scenario, scenario_from, with_shapes_if_any
from armqp.view._live import Live
from armqp.view._player import Player

FRAME_SECONDS = 1 / 30
# A slow machine lets time run slow, and does not fall ever further behind.
LONGEST_FRAME = 0.1

Shown = Record | ResolvedScenario


def open_view(source: str | None, overrides: Mapping[str, Any]) -> Shown:
    if source is None:
        if "arm.model" not in overrides:
            raise InputError("name a run folder or a scenario (see armqp list), or give --arm")
        return _arm_alone(overrides)
    if not Path(source).is_dir():
        return load_scenario(source, overrides).resolved
    if overrides:
        raise InputError(
            "a run is played as it was recorded. "
            f"To drive its arm with other settings, view {Path(source) / 'scenario.toml'}"
        )
    return read_record(Path(source))


def _arm_alone(overrides: Mapping[str, Any]) -> ResolvedScenario:
    """A task on each tip, and self-collision if the robot's file has the shapes for it."""
    model = Path(overrides["arm.model"])
    data = {"name": model.stem, "path": {"shape": "line", "offset": [0.0] * 3}}
    scenario = scenario_from(data, overrides).resolved
    arm, defaults = scenario.arm, dict[str, Any]()
    if scenario.file.controller.task is None:
        depths = {
            tip: len(joints_above(arm.joints, frame_named(arm, tip).body)) for tip in arm.tips
        }
        flat = not arm.jacobian(arm.home)[[2, 3, 4]].any()
        defaults["controller.task"] = [
            {"tip": tip, "axes": "pose" if depth >= 6 and not flat else "position"}
            for tip, depth in depths.items()
        ]
    if not arm.unread_shapes:
        return scenario_from(data, defaults | dict(overrides)).resolved
    return with_shapes_if_any(partial(scenario_from, data), defaults | dict(overrides)).resolved


@contextlib.contextmanager
def viewer(shown: Shown, host: str, port: int) -> Iterator[tuple[Any, Live | Player]]:
    try:
        from armqp.view._guard import GuardedServer
    except ImportError:
        raise InputError("the viewer needs viser: pip install 'armqp[view]'") from None
    _require_address(host)
    with contextlib.redirect_stdout(io.StringIO()):
        server = GuardedServer(host, port)
    try:
        server.gui.configure_theme(show_logo=False, show_share_button=False)
        server.gui.main_panel.dock_right()
        yield server, Player(server, shown) if isinstance(shown, Record) else Live(server, shown)
    finally:
        with contextlib.redirect_stdout(io.StringIO()):
            server.stop()


def _require_address(host: str) -> None:
    """viser would try a thousand ports on an address that this machine does not have."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, 0)[0]
        socket.create_server(address, family=family).close()
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {host!r}: {error}") from None


def animate(server: Any, view: Live | Player, stopped: Callable[[], bool] = lambda: False) -> None:
    before = time.monotonic()
    while not stopped():
        time.sleep(max(before + FRAME_SECONDS - time.monotonic(), 0.001))
        now = time.monotonic()
        with server.atomic():
            view.advance(min(now - before, LONGEST_FRAME))
        before = now


def serve(shown: Shown, host: str, port: int, say: Callable[[str], None]) -> None:
    with viewer(shown, host, port) as (server, view):
        address = f"[{host}]" if ":" in host else host
        say(f"Open http://{address}:{server.get_port()} in a browser. Ctrl-C ends the viewer.")
        animate(server, view)

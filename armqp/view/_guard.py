"""A viser server that answers only its own page, and opens no tunnel.

A browser lets any site open a websocket to this machine, and viser has no setting against that.
"""

import ipaddress
import socket
from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from unittest import mock
from urllib.parse import parse_qs, urlsplit

import viser
import websockets.asyncio.server
from websockets.http11 import Request

from armqp._errors import InputError

# With these, a link makes viser's page run the scripts of another server, or of a recording.
FOREIGN_SOURCES = {"websocket", "playbackPath"}


class GuardedServer(viser.ViserServer):  # type: ignore[misc]
    def __init__(self, host: str, port: int) -> None:
        serve, names = websockets.asyncio.server.serve, own_names(host)

        def guarded(*arguments: Any, process_request: Callable[..., Any], **options: Any) -> Any:
            def answer(connection: Any, request: Request) -> Any:
                if reason := refusal(request, names):
                    return connection.respond(HTTPStatus.FORBIDDEN, f"{reason}\n")
                return process_request(connection, request)

            return serve(*arguments, process_request=answer, **options)

        with mock.patch.object(websockets.asyncio.server, "serve", side_effect=guarded) as used:
            super().__init__(host, port, label="armqp", verbose=False)
        if not used.called:
            self.stop()
            raise InputError(
                f"viser {viser.__version__} cannot be closed to other sites. Install viser 1.1.1"
            )

    def request_share_url(self, verbose: bool = True) -> None:
        """Any client may send the message that calls this, whether or not it has the button."""


def own_names(host: str) -> set[str]:
    """The names that a page may know the viewer by. Any other site could point its own name at
    this machine, which is DNS rebinding."""
    names = {"localhost", host}
    if host in ("0.0.0.0", "::"):
        names |= {own := socket.gethostname(), f"{own}.local", socket.getfqdn()}
    return {name.lower().rstrip(".") for name in names}


def refusal(request: Request, names: set[str]) -> str | None:
    """The port is free, since ssh may forward another. Only browsers must send an Origin."""
    host = ",".join(request.headers.get_all("Host")).lower()
    if not _is_own(host, names):
        return "Open the viewer by its IP address or as localhost, or start it with --host NAME."
    own = {f"http://{host}", f"https://{host}"}
    if not {origin.lower() for origin in request.headers.get_all("Origin")} <= own:
        return "The viewer answers only its own page."
    if FOREIGN_SOURCES & parse_qs(request.path.partition("?")[2], keep_blank_values=True).keys():
        return "The viewer shows only its own scene. Open its address without the part from the ?."
    return None


def _is_own(host: str, names: set[str]) -> bool:
    try:
        name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
        return name in names or bool(ipaddress.ip_address(name))
    except ValueError:
        return False

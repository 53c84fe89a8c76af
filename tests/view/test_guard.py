"""Whom the viewer answers. Every connection is to a viewer of the test's own, on loopback."""

import http.client
import socket
import threading

import msgspec
import pytest
import viser
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from armqp.view._guard import own_names
from armqp.view._serve import open_view, viewer


@pytest.fixture(scope="module")
def tunnels():
    """The requests that reach viser's own function, which is never run."""
    asked = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(viser.ViserServer, "request_share_url", lambda *_: asked.append(True))
        yield asked


@pytest.fixture(scope="module")
def server(tunnels):
    with viewer(open_view("planar6-circle", {}), "127.0.0.1", 0) as (server, _):
        yield server


def websocket(server, host, origin):
    """`host` is only the header's text."""
    own = socket.create_connection(("127.0.0.1", server.get_port()))
    protocols = [f"viser-v{viser.__version__}"]
    return connect(f"ws://{host}", sock=own, origin=origin, subprotocols=protocols, max_size=None)


@pytest.mark.parametrize("host", ["127.0.0.1:8080", "localhost:9000", "[::1]:1", "192.0.2.7:8080"])
def test_its_own_page_gets_the_scene_through_any_forwarded_port(server, host):
    with websocket(server, host, f"http://{host}") as opened:
        assert opened.recv(60)


@pytest.mark.parametrize(
    ("host", "origin"),
    [
        ("127.0.0.1:8080", "https://other.example"),
        ("127.0.0.1:8080", "http://127.0.0.1:8081"),
        ("127.0.0.1:8080", "http://127.0.0.1:8080.other.example"),
        ("127.0.0.1:8080", "null"),
        ("rebound.example:8080", "http://rebound.example:8080"),
        ("localhost.rebound.example", "http://localhost.rebound.example"),
    ],
)
def test_another_sites_page_is_refused(server, host, origin):
    with pytest.raises(InvalidStatus, match="403"):
        websocket(server, host, origin)


@pytest.mark.parametrize(
    ("path", "host", "status"),
    [
        ("/?darkMode", "localhost", 200),
        ("/", "rebound.example", 403),
        ("/?websocket=ws://other.example", "localhost", 403),
        ("/index.html?a=1&%77ebsocket=x", "localhost", 403),
        ("/?playbackPath=x", "localhost", 403),
    ],
)
def test_the_page_is_served_only_for_its_own_scene(server, path, host, status):
    connection = http.client.HTTPConnection("127.0.0.1", server.get_port())
    connection.request("GET", path, headers={"Host": host})
    assert connection.getresponse().status == status
    connection.close()


def test_the_name_of_host_is_its_own(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Cell")
    monkeypatch.setattr(socket, "getfqdn", lambda: "cell.example")
    assert own_names("Robot.example") == {"localhost", "robot.example"}
    assert own_names("0.0.0.0") >= {"cell", "cell.local", "cell.example"}


def ask_for_a_tunnel(server, monkeypatch):
    handled, usual = threading.Event(), type(server).request_share_url
    monkeypatch.setattr(server, "request_share_url", lambda: (usual(server), handled.set()))
    with websocket(server, "localhost", "http://localhost") as opened:
        opened.send(msgspec.msgpack.encode({"type": "ShareUrlRequest"}))
        assert handled.wait(60)


def test_no_client_gets_a_tunnel(server, tunnels, monkeypatch):
    ask_for_a_tunnel(server, monkeypatch)
    assert not tunnels
    plain = viser.ViserServer("127.0.0.1", 0, verbose=False)
    try:
        ask_for_a_tunnel(plain, monkeypatch)
    finally:
        plain.stop()
    assert tunnels

import json
import socket
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from live_rig import PATIENCE, command, get, parked_radio, stop, view, wait

from sdstwr_localization.cli.main import main
from sdstwr_localization.view import server
from sdstwr_localization.view.address import Address
from sdstwr_localization.view.board import Board
from sdstwr_localization.view.settings import PageSettings


@pytest.fixture
def address():
    with server.serving(Address("127.0.0.1", 0), Board("radio", "radio"), None) as address:
        yield address


def ask(address, path="/frame", method="GET", **headers):
    connection = HTTPConnection(*address, timeout=PATIENCE)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        response.body = response.read()
    connection.close()
    return response


def test_it_answers_only_requests_that_are_addressed_to_it(address):
    assert Address.parse(PageSettings().listen).host == "127.0.0.1"
    for host in ("127.0.0.1", f"localhost:{address.port}", "[::1]:9000"):
        assert json.loads(ask(address, Host=host).body)["tags"] == []
    for path in ("/", "/site", "/frame"):
        for host in ("other.example", "127.0.0.1.example", "localhost@other.example", ""):
            assert ask(address, path, Host=host).status in (400, 403)
        assert ask(address, path, Origin="http://other.example").status == 403
    headers = ask(address).headers
    assert headers["Cross-Origin-Resource-Policy"] == "same-origin"
    assert "Access-Control-Allow-Origin" not in headers


def test_on_every_interface_it_goes_by_the_address_that_was_reached_and_its_own_name():
    everywhere = Address.parse("0.0.0.0:8750")
    for host in ("192.0.2.7:8750", socket.gethostname()):
        assert everywhere.is_meant_by(host, arrived_at="192.0.2.7")
    for host in ("192.0.2.8:8750", "other.example:8750"):
        assert not everywhere.is_meant_by(host, arrived_at="192.0.2.7")
    assert Address.parse("Robot.example:80").is_meant_by("robot.example", arrived_at="192.0.2.7")


def test_it_is_read_only_and_serves_only_the_page(address):
    assert {ask(address, method=method).status for method in ("POST", "PUT", "DELETE")} == {405}
    assert ask(address, "/../server.py").status == ask(address, "/map.png").status == 404
    assert ask(address, "/frame?since=soon").status == ask(address, "/frame?at=nan").status == 400


def test_idle_connections_make_way(address, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 3)
    with ExitStack() as cleanup:
        idle = [
            cleanup.enter_context(socket.create_connection(address, PATIENCE)) for _ in range(3)
        ]
        assert ask(address).status == 200
        assert idle[0].recv(1) == b""


def test_a_browser_that_has_stopped_reading_holds_nothing_up():
    site = ("--anchors", "anchors.csv", "--height", 0.3)
    with (
        parked_radio() as radio,
        view("--port", radio.port, *site) as process,
        socket.socket() as stalled,
    ):
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", urlsplit(process.url).port))
        stalled.setblocking(False)
        with suppress(BlockingIOError):  # their answers are far more than the buffers hold
            stalled.sendall(b"GET /panel.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 3000)
        since = get(process.url + "frame")["time"] + 1
        frames = f"{process.url}frame?since={since}"
        wait(lambda: any(len(tag["trail"]) > 2 for tag in get(frames)["tags"]))
        status, said = stop(process)
    assert status == 0 and "Traceback" not in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--port", "radio", "--listen", "8750"], "listen must be HOST:PORT"),
        (["--port", "radio", "--listen", "localhost:70000"], "listen must be HOST:PORT"),
        (["--port", "radio", "--anchors", "missing.csv"], "missing.csv"),
        (["--port", "radio", "--odom", "odom.csv"], "goes with a recording"),
        (["--port", "radio", "--map-scale", "0.1"], "give it with --map"),
        (["--anchors", "anchors.csv"], "--anchors needs --port or a recording"),
        (["--max-range", "50"], "--max-range needs --port or a recording"),
    ],
)
def test_what_is_refused(capsys, words, cause):
    assert main(["view", *words]) == 2
    assert cause in capsys.readouterr().err


def test_a_busy_address_is_refused(address, capsys):
    assert main(["view", "--port", "radio", "--listen", f"127.0.0.1:{address.port}"]) == 2
    assert "choose another address with --listen" in capsys.readouterr().err


def test_without_ros_it_asks_for_a_source():
    with command("view") as process:
        assert process.wait(PATIENCE) == 2
        assert "give --port or a recording" in process.stderr.read()


@pytest.mark.parametrize(
    ("options", "tags", "words"),
    [
        ([], ["100", "101", "102"], ""),
        (["--tag", "0x101"], ["101"], ""),
        (["--tag", "7"], [], "but not '7'"),
        (["--max-tags", "2"], ["100", "101"], "max_tags is 2"),
    ],
)
def test_which_of_a_radios_tags_are_shown(options, tags, words):
    def is_so():
        frame = get(process.url + "frame")
        said = frame["fault"] + "".join(frame["warnings"])
        return [tag["id"] for tag in frame["tags"] if tag["pose"]] == tags and words in said

    with (
        parked_radio(tags=3, dropouts=0) as radio,
        view("--port", radio.port, "--anchors", "anchors.csv", *options) as process,
    ):
        wait(is_so)

"""Serves the page and the board, read-only, on a thread of its own.

A browser asks for each frame, and nothing is queued for it. So a slow one only sees fewer frames.
"""

import asyncio
import io
import json
import math
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.iostream import IOStream
from tornado.netutil import bind_sockets
from tornado.web import Application, HTTPError, RequestHandler

from sdstwr_localization.files.maps.backdrop import Backdrop
from sdstwr_localization.problems import InputError
from sdstwr_localization.view.address import Address
from sdstwr_localization.view.board import Board
from sdstwr_localization.view.frame import Json, describe_frame, describe_site
from sdstwr_localization.view.timeline import describe_lanes

PAGE = Path(__file__).with_name("page")
TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".png": "image/png",
}
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
MAX_CONNECTIONS = 128  # one more, and the oldest is closed; a browser that is alive opens another
MAX_REQUEST = 65_536  # bytes of the headers, and of a body
REST = 2.0  # times the CPU time of each frame, for which the estimator has Python to itself


@contextmanager
def serving(address: Address, board: Board, backdrop: Backdrop | None) -> Iterator[Address]:
    """Gives the address with the port that it got."""
    try:
        sockets = bind_sockets(address.port, address.host)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"cannot listen on {address.host}:{address.port}"
            f" ({getattr(error, 'strerror', error)}); choose another address with --listen"
        ) from None
    address = address._replace(port=sockets[0].getsockname()[1])
    content = {"address": address, "content": _Content(board, backdrop)}
    application = Application([("/(.*)", _Handler, content)], log_function=lambda _handler: None)
    loop = asyncio.new_event_loop()
    stopped = loop.create_future()
    work = _serve(application, sockets, stopped)
    thread = threading.Thread(target=loop.run_until_complete, args=[work], name="page", daemon=True)
    thread.start()
    try:
        yield address
    finally:
        loop.call_soon_threadsafe(stopped.set_result, None)
        thread.join()
        loop.close()


async def _serve(
    application: Application, sockets: list[socket.socket], stopped: "asyncio.Future[None]"
) -> None:
    limits = dict(max_header_size=MAX_REQUEST, max_body_size=MAX_REQUEST)
    server = _BoundedServer(application, max_buffer_size=4 * MAX_REQUEST, **limits)
    server.add_sockets(sockets)
    await stopped
    server.stop()
    await server.close_all_connections()


class _BoundedServer(HTTPServer):
    _streams: tuple[IOStream, ...] = ()

    def handle_stream(self, stream: IOStream, address: tuple[Any, ...]) -> None:
        self._streams = (*(other for other in self._streams if not other.closed()), stream)
        if len(self._streams) > MAX_CONNECTIONS:
            self._streams[0].close()
        super().handle_stream(stream, address)


class _Content:
    """What there is to get. The page asks for the site again when a frame has a new `site`."""

    def __init__(self, board: Board, backdrop: Backdrop | None) -> None:
        self.files = {file.name: file.read_bytes() for file in PAGE.iterdir() if file.is_file()}
        if backdrop:
            png = io.BytesIO()
            backdrop.picture.save(png, "PNG", compress_level=3)
            self.files["map.png"] = png.getvalue()
        self._board, self._backdrop = board, backdrop
        self._anchors, self._version = board.anchors, uuid.uuid4().hex

    def site(self) -> Json:
        version = self._site_version()
        return describe_site(self._board, self._anchors, self._backdrop) | {"version": version}

    def frame(self, at: float, trail_since: float, tag: str | None) -> Json:
        span = self._board.span
        at = min(max(at, span[0]), span[1]) if span else time.monotonic()
        return describe_frame(self._board, at, trail_since, tag) | {"site": self._site_version()}

    def lanes(self, tag: str) -> Json:
        board = self._board
        if board.span is None or tag not in board.chronicles:
            return {}
        return describe_lanes(board.chronicles[tag], board.span)

    @property
    def is_live(self) -> bool:
        return self._board.span is None

    def _site_version(self) -> str:
        if self._anchors is not self._board.anchors:
            self._anchors, self._version = self._board.anchors, uuid.uuid4().hex
        return self._version


class _Handler(RequestHandler):
    def initialize(self, address: Address, content: _Content) -> None:
        self._address, self._content = address, content

    def set_default_headers(self) -> None:
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def compute_etag(self) -> None:
        """Nothing is cached."""

    def prepare(self) -> None:
        connection: Any = self.request.connection
        host, origin = (self.request.headers.get(name, "") for name in ("Host", "Origin"))
        is_ours = not connection.stream.closed() and self._address.is_meant_by(
            host, connection.stream.socket.getsockname()[0]
        )
        if not is_ours or (origin and origin.partition("://")[2] != host):
            self.set_status(403)
            self.set_header("Content-Type", "text/plain")
            self.finish("Open this page by the address that it listens on, or name it in --listen.")

    def get(self, name: str) -> None:
        name = name or "index.html"
        if name == "frame":
            begun = time.thread_time()
            tag = self.get_query_argument("tag", None, strip=False)
            self._send(self._content.frame(self._time("at"), self._time("since"), tag))
            time.sleep(REST * (time.thread_time() - begun) * self._content.is_live)
        elif name == "lanes":
            self._send(self._content.lanes(self.get_query_argument("tag", "", strip=False)))
        elif name == "site":
            self._send(self._content.site())
        elif name in self._content.files:
            self.set_header("Content-Type", TYPES.get(Path(name).suffix, "text/plain"))
            self.finish(self._content.files[name])
        else:
            raise HTTPError(404)

    def _time(self, name: str) -> float:
        try:
            seconds = float(self.get_query_argument(name, "-inf"))
        except ValueError:
            seconds = math.nan
        if math.isnan(seconds):
            raise HTTPError(400)
        return seconds

    def _send(self, content: Json) -> None:
        self.set_header("Content-Type", "application/json")
        self.finish(json.dumps(content, separators=(",", ":")))

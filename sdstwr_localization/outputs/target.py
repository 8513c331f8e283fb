"""Sends bytes to a serial port or a socket, without ever holding up the caller."""

import os
import re
import select
import socket
import threading
from collections import deque
from urllib.parse import urlsplit

from sdstwr_localization.problems import InputError
from sdstwr_localization.radios.link.port import (
    MAX_READ,
    WRITE_TIMEOUT,
    Link,
    LinkError,
    SerialLink,
)
from sdstwr_localization.radios.radio import USUAL_BAUD

REOPEN_PAUSE = 0.25  # s
MAX_WAITING = 4  # pieces; an older pose is of no use to anybody
SEND_BUFFER = 4096  # bytes, for the same reason
PROOF = 3  # writes in a row; a datagram's refusal comes back only at the next
BITS_A_BYTE = 10
FORMS = "a device, udp://HOST:PORT or tcp://HOST:PORT"


class Target:
    """Writes on a thread of its own. `fault` says why the bytes do not arrive, or is empty."""

    def __init__(self, address: str, bytes_a_second: float) -> None:
        """Raises InputError for an address that can never work."""
        self.address, self.fault = address, ""
        self._link, self._baud = _link_to(address)
        if self._link.has_baud and self._baud < (needed := BITS_A_BYTE * bytes_a_second):
            raise InputError(
                f"{self._baud} baud is too slow for this rate, which needs {needed:.0f}: lower the"
                " rate, or give a higher speed as DEVICE:BAUD"
            )
        self._waiting: deque[bytes] = deque(maxlen=MAX_WAITING)
        self._news, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, name="output", daemon=True)

    def send(self, data: bytes) -> None:
        if self._thread.ident is None:
            self._thread.start()
        self._waiting.append(data)
        self._news.set()

    def close(self) -> None:
        self._closing.set()
        self._news.set()
        if self._thread.is_alive():
            self._thread.join(2 * WRITE_TIMEOUT)

    def _keep_writing(self) -> None:
        while not self._closing.is_set():
            try:
                self._link.open(self._baud)
                self._write_until_closed()
            except LinkError as error:
                self.fault = str(error)
            self._link.close()
            self._closing.wait(REOPEN_PAUSE)
            self._waiting.clear()

    def _write_until_closed(self) -> None:
        written = 0
        while not self._closing.is_set():
            self._news.wait()
            self._news.clear()
            while self._waiting:
                self._link.read(0.0)  # an autopilot talks back, and must not be blocked by us
                self._link.write(self._waiting.popleft())
                if (written := written + 1) == PROOF:
                    self.fault = ""


class _Connection(Link):
    """To a program that listens for UDP or TCP."""

    def __init__(self, address: str, is_udp: bool) -> None:
        try:
            url = urlsplit(address)
            self._place = url.hostname, url.port
        except ValueError:
            self._place = None, None
        if not all(self._place):
            raise InputError(f"{address} is not {FORMS}")
        self._address, self._kind = address, socket.SOCK_DGRAM if is_udp else socket.SOCK_STREAM
        self._socket: socket.socket | None = None

    def open(self, baud: int) -> None:
        try:
            # IPv4 first, since that is where most programs listen on localhost.
            family, *_, place = min(socket.getaddrinfo(*self._place, type=self._kind))
            self._socket = made = socket.socket(family, self._kind)
            made.settimeout(WRITE_TIMEOUT)
            made.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
            if self._kind == socket.SOCK_STREAM:
                made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            else:
                made.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            made.connect(place)
        except (OSError, UnicodeError) as error:
            raise self._failure(error) from None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def read(self, timeout: float) -> bytes:
        try:
            if self._socket and select.select([self._socket], [], [], timeout)[0]:
                return self._socket.recv(MAX_READ)
        except OSError as error:
            raise self._failure(error) from None
        return b""

    def write(self, data: bytes) -> None:
        assert self._socket
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: Exception) -> LinkError:
        cause = getattr(error, "strerror", None) or error
        return LinkError(f"{self._address} does not take the data ({cause}); trying again")


def _link_to(address: str) -> tuple[Link, int]:
    # MAVLink's own tools write udpout:HOST:PORT.
    if found := re.fullmatch(r"(udp|tcp)(?:out)?:(?://)?(.*)", address, re.IGNORECASE):
        scheme = found[1].lower()
        return _Connection(f"{scheme}://{found[2]}", scheme == "udp"), 0
    if "://" in address:
        return SerialLink(address), USUAL_BAUD
    found = re.fullmatch(r"(.+)[:,](\d{1,8})", address)
    device, baud = (found[1], int(found[2])) if found else (address, USUAL_BAUD)
    is_host = found and not ("/" in device or os.path.exists(device) or device.startswith("COM"))
    if is_host or os.path.isfile(device) or os.path.isdir(device) or device == "-":
        raise InputError(f"{address} is not {FORMS}")
    return SerialLink(device), baud

"""The port that carries a radio's bytes, or those of an output."""

import errno
import glob
import io
import os
import re
import select
import socket
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import serial

from sdstwr_localization.pipeline.robot.mounts import MAX_TAGS
from sdstwr_localization.problems import InputError

MAX_READ = 65_536  # bytes at a time
WRITE_TIMEOUT = 1.0  # s
CONTROL_MODES = 2  # their place among a terminal's attributes
_TEXT = re.compile(rb"([\t\r\n\x1b -\xff]*)\0*")  # perhaps sent with the rest of its C buffer
_NAME = r"([\w.-]+)\s*=\s*"
_START = r"(?=/|\w+://)"  # of a device's path or a URL, either of which may hold a comma


class LinkError(Exception):
    """The port cannot be used just now. The text says why, and what to do."""


class Link(ABC):
    """It can be opened again after it has failed. Whatever fails raises LinkError."""

    has_baud = False
    can_hang = False  # whether it can die without an error, as a TCP connection does
    has_ended = False  # for good

    @abstractmethod
    def open(self, baud: int) -> None:
        """Open it, or if it is open, set its speed."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def read(self, timeout: float) -> bytes:
        """All that has arrived. It returns with the first byte, or empty after the timeout."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...


def make_link(port: str, keep_dtr: bool = False) -> Link:
    """Raises InputError for a port that can never work."""
    if port == "-":
        return PipeLink()
    return UdpLink(port) if port.lower().startswith("udp:") else SerialLink(port, keep_dtr)


class PipeLink(Link):
    """Standard input, as it comes. It sends nothing."""

    def open(self, baud: int) -> None:
        if self.has_ended or sys.stdin is None:
            self.has_ended = True
            raise LinkError("standard input has ended")

    def close(self) -> None:
        pass

    def read(self, timeout: float) -> bytes:
        self.open(0)
        if not select.select([sys.stdin], [], [], timeout)[0]:
            return b""
        data = os.read(sys.stdin.fileno(), MAX_READ)
        self.has_ended = not data
        return data

    def write(self, data: bytes) -> None:
        pass


class UdpLink(Link):
    """Datagrams from any sender, each a whole message. It sends nothing."""

    def __init__(self, port: str) -> None:
        try:
            url = urlsplit(port)
            self._address = url.hostname, url.port
        except ValueError:
            self._address = None, None
        if not all(self._address):
            raise InputError(
                f"port {port}: give this computer's address on the radio's network and a port, as"
                " in udp://192.168.4.2:5000"
            )
        self._port = port
        self._socket: socket.socket | None = None

    def open(self, baud: int) -> None:
        if self._socket:
            return
        try:
            family, kind, _, _, address = socket.getaddrinfo(
                *self._address, type=socket.SOCK_DGRAM
            )[0]
            self._socket = socket.socket(family, kind)
            self._socket.setblocking(False)
            self._socket.bind(address)
        except (OSError, UnicodeError) as error:
            raise LinkError(
                f"cannot listen on {self._port} ({error}); trying again. The address must be this"
                " computer's own, not the radio's, and the port must be free"
            ) from None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def read(self, timeout: float) -> bytes:
        if self._socket and select.select([self._socket], [], [], timeout)[0]:
            with suppress(OSError):
                return _ended(self._socket.recv(MAX_READ))
        return b""

    def write(self, data: bytes) -> None:
        pass


def _ended(datagram: bytes) -> bytes:
    """Text gets the line end that a sketch may leave out. A binary frame has its own length."""
    text = _TEXT.fullmatch(datagram)
    if not (text and text[1]):
        return datagram
    return text[1] if text[1].endswith((b"\r", b"\n")) else text[1] + b"\n"


class SerialLink(Link):
    """A device or a pyserial URL."""

    def __init__(self, port: str, keep_dtr: bool = False) -> None:
        if not port:
            raise InputError("port is empty: give a device such as /dev/ttyUSB0")
        try:
            self._serial = serial.serial_for_url(port, do_not_open=True, timeout=0, exclusive=True)
        except (ValueError, OSError) as error:
            raise InputError(f"port {port}: {error}") from None
        self._port, self._keep_dtr = port, keep_dtr
        self.has_baud = not port.startswith("socket:")
        self.can_hang = port.startswith(("socket:", "rfc2217:"))
        if not port.startswith("rfc2217:"):  # which refuses one
            self._serial.write_timeout = WRITE_TIMEOUT
        # pyserial discards what is waiting when it opens a port: a radio's first lines.
        self._serial.reset_input_buffer = self._serial._reset_input_buffer = lambda: None

    def open(self, baud: int) -> None:
        try:
            self._serial.baudrate = baud
            if not self._serial.is_open:
                self._serial.open()
                if self._keep_dtr and isinstance(self._serial, serial.Serial):
                    _stop_hanging_up(self._serial.fileno())
        except Exception as error:  # pyserial lets through whatever its back ends raise
            if self._serial.is_open and isinstance(error, ValueError):
                return  # an adapter that lacks this speed keeps the one that it has
            raise LinkError(self._advice(error)) from None

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def read(self, timeout: float) -> bytes:
        with self._in_use():
            try:
                select.select([self._serial.fileno()], [], [], timeout)
            except io.UnsupportedOperation:
                return self._read_without_descriptor(timeout)
            return bytes(self._serial.read(MAX_READ))

    def write(self, data: bytes) -> None:
        with self._in_use():
            try:
                self._serial.write(data)
            except serial.SerialTimeoutException:
                with suppress(Exception):
                    self._serial.reset_output_buffer()  # which would come out stale
                raise LinkError(f"nothing reads from {self._port}; trying again") from None

    def _read_without_descriptor(self, timeout: float) -> bytes:
        if not self._serial.in_waiting:
            time.sleep(timeout)
        return b"".join(self._serial.read(1) for _ in range(min(self._serial.in_waiting, MAX_READ)))

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or "unplugged, hung, or read by another program too"
            raise LinkError(f"lost {self._port} ({cause}); waiting for it to return") from None

    def _advice(self, error: Exception) -> str:
        number = getattr(error, "errno", None)
        if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
            present = ", ".join(sorted(glob.glob("/dev/ttyUSB*") + glob.glob("/dev/ttyACM*")))
            advice = f"The USB ports now are {present}" if present else "Plug it in"
            return f"{self._port} does not exist; waiting for it. {advice}"
        if number in (errno.EACCES, errno.EPERM):
            return (
                f"no permission to open {self._port}: run `sudo usermod -aG dialout $USER` and log"
                " in again"
            )
        if number in (errno.EBUSY, errno.EAGAIN):
            return (
                f"{self._port} is busy: close the program that has it (`fuser -v {self._port}`"
                " names it), such as a serial monitor, another bridge or ModemManager"
            )
        if "Inappropriate ioctl" in str(error):
            return f"{self._port} is no serial port; `sdstwr decode` reads a saved capture"
        return f"cannot open {self._port} ({error}); trying again"


def _stop_hanging_up(descriptor: int) -> None:
    """Linux raises DTR and RTS at each opening, whatever is asked, so they must never fall."""
    import termios  # which Windows lacks

    modes = termios.tcgetattr(descriptor)
    modes[CONTROL_MODES] &= ~termios.HUPCL
    termios.tcsetattr(descriptor, termios.TCSANOW, modes)


def named_ports(text: str) -> dict[str, str]:
    """By the tag on each. The name is empty where the radio's own ids hold."""
    parts = re.split(rf",\s*(?=(?:[\w.-]+\s*=\s*)?{_START})", text.strip())
    ports = {}
    for part in parts:
        found = re.match(_NAME + _START, part)
        if not found and len(parts) > 1:
            raise InputError(
                f"port: name the tag on each of several ports, as in front={part.strip()}"
            )
        ports[found[1] if found else ""] = part[found.end() if found else 0 :].strip()
    if len(set(ports.values())) < len(parts):
        raise InputError(f"port: a tag or a port is listed twice in {text}")
    if len(ports) > MAX_TAGS:
        raise InputError(f"port: one bridge takes at most {MAX_TAGS} ports")
    return ports

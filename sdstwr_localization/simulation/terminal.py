"""Plays a simulated radio on a pseudo-terminal, which a program opens like any serial port."""

import fcntl
import os
import select
import sys
import termios
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path

from sdstwr_localization.problems import InputError
from sdstwr_localization.simulation.devices import DEVICES
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World

STEP = 0.002  # s
SETTLE = 0.1  # s; most programs discard their input just after they have opened a port
MAX_UNSENT = 1 << 20  # bytes held for a slow reader; past this they are lost, as on a real port
OUTPUT_SPEED = 5  # its place among a terminal's attributes
TCGETS2 = 0x802C542A  # Linux's request for the attributes that end in any speed, in baud

_NOISE = bytes(0x80 | (37 * byte) % 128 for byte in range(256))


class Player:
    """Runs on a thread of its own until it is closed. The world starts when the port is opened."""

    def __init__(self, world: World, settings: DeviceSettings, link: str = "") -> None:
        """`link` is where to put a symbolic link to the terminal, whose own name varies."""
        self.device = DEVICES[settings.protocol](world, settings)
        self._baud = settings.baud
        if self._baud and not (hasattr(termios, f"B{self._baud}") or sys.platform == "linux"):
            raise InputError(f"a pseudo-terminal cannot run at {settings.baud} baud")
        if link and os.path.lexists(link) and not _is_terminal_link(link):
            raise InputError(f"{link} exists already; the simulator's port must be a new name")
        self._master, slave = os.openpty()
        self._name = os.ttyname(slave)
        tty.setraw(slave)
        os.close(slave)  # from now on the master hangs up whenever nobody has the port open
        os.set_blocking(self._master, False)
        self.port = link or self._name
        self._start: float | None = None
        self._stop = threading.Event()
        if link:
            self._make_link(link)
        self._thread = threading.Thread(target=self._play, name="simulated radio", daemon=True)
        self._thread.start()

    def __enter__(self) -> "Player":
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def elapsed(self) -> float | None:
        """The world's time, or None if it has not begun."""
        return None if self._start is None else time.monotonic() - self._start

    def close(self) -> None:
        """Pull the plug."""
        if self._stop.is_set():
            return
        self._stop.set()
        self._thread.join()
        with suppress(OSError):
            if os.readlink(self.port) == self._name:
                os.unlink(self.port)
        os.close(self._master)

    def _make_link(self, link: str) -> None:
        try:
            Path(link).unlink(missing_ok=True)
            os.symlink(self._name, link)
        except OSError as error:
            os.close(self._master)
            raise InputError(f"cannot make the port {link}: {error.strerror}") from None

    def _play(self) -> None:
        poller = select.poll()
        poller.register(self._master, select.POLLIN)
        while any(flags & select.POLLHUP for _, flags in poller.poll(0)):
            if self._stop.wait(0.01):
                return
        self._stop.wait(SETTLE)
        self._start = time.monotonic()
        unsent = b""
        while not self._stop.is_set():
            flags = sum(flags for _, flags in poller.poll(1000 * STEP))
            unsent += self._exchange_bytes(time.monotonic() - self._start)
            if flags & select.POLLHUP or len(unsent) > MAX_UNSENT:
                unsent = b""
                self._stop.wait(STEP)
            elif unsent:
                with suppress(OSError):
                    unsent = unsent[os.write(self._master, unsent) :]
        self._exchange_bytes(time.monotonic() - self._start)

    def _exchange_bytes(self, now: float) -> bytes:
        output = self.device.advance(now)
        try:
            request = os.read(self._master, 4096)
        except OSError:  # nothing to read, or nobody there
            request = b""
        if self._baud and not _runs_at(self._master, self._baud):
            return output.translate(_NOISE)
        return output + self.device.receive(request, now) if request else output


def _runs_at(terminal: int, baud: int) -> bool:
    if code := getattr(termios, f"B{baud}", None):
        return bool(termios.tcgetattr(terminal)[OUTPUT_SPEED] == code)
    return baud == int.from_bytes(fcntl.ioctl(terminal, TCGETS2, bytes(44))[-4:], sys.byteorder)


def _is_terminal_link(path: str) -> bool:
    """Whether it is what a killed simulator leaves behind."""
    return os.path.islink(path) and os.readlink(path).startswith(("/dev/pts/", "/dev/ttys"))

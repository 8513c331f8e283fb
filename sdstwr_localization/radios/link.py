"""The port that carries a radio's bytes."""

import errno
import io
import select
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from sdstwr_localization.problems import InputError

MAX_READ = 65_536  # bytes at a time
WRITE_TIMEOUT = 1.0  # s


class LinkError(Exception):
    """The port cannot be used just now. The text says why, and what to do."""


class SerialLink:
    """A device or a pyserial URL. It can be opened again after it has failed."""

    def __init__(self, port: str) -> None:
        if not port:
            raise InputError("port is empty: give a device such as /dev/ttyUSB0")
        try:
            self._serial = serial.serial_for_url(port, do_not_open=True, timeout=0, exclusive=True)
        except (ValueError, OSError) as error:
            raise InputError(f"port {port}: {error}") from None
        self._port = port
        if not port.startswith("rfc2217:"):  # which refuses one
            self._serial.write_timeout = WRITE_TIMEOUT
        # pyserial discards what is waiting when it opens a port: a radio's first lines.
        self._serial.reset_input_buffer = self._serial._reset_input_buffer = lambda: None

    def open(self, baud: int) -> None:
        try:
            self._serial.baudrate = baud
            self._serial.open()
        except (OSError, ValueError, TypeError) as error:
            raise LinkError(self._advice(error)) from None

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def read(self, timeout: float) -> bytes:
        """All that has arrived. It returns with the first byte, or empty after the timeout."""
        with self._in_use():
            try:
                select.select([self._serial.fileno()], [], [], timeout)
            except io.UnsupportedOperation:
                return self._read_without_descriptor(timeout)
            return bytes(self._serial.read(MAX_READ))

    def write(self, data: bytes) -> None:
        with self._in_use():
            self._serial.write(data)

    def _read_without_descriptor(self, timeout: float) -> bytes:
        if not self._serial.in_waiting:
            time.sleep(timeout)
        return b"".join(self._serial.read(1) for _ in range(min(self._serial.in_waiting, MAX_READ)))

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkError(f"lost {self._port} ({error}); waiting for it to return") from None

    def _advice(self, error: Exception) -> str:
        number = getattr(error, "errno", None)
        if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
            return (
                f"{self._port} does not exist; waiting for it. Plug the radio in, or look for its"
                " name in /dev/serial/by-id"
            )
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
        return f"cannot open {self._port} ({error}); trying again"

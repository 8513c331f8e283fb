"""Where the server listens, and which requests are addressed to it."""

import re
import socket
from typing import NamedTuple

from sdstwr_localization.problems import InputError

EVERY_INTERFACE = ("0.0.0.0", "::")
LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HOST_AND_PORT = re.compile(r"(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?", re.ASCII)


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        found = _HOST_AND_PORT.fullmatch(text.lower())
        if not (found and found[3] and int(found[3]) < 2**16):
            raise InputError(f"listen must be HOST:PORT, such as 0.0.0.0:8750, not {text!r}")
        return cls(found[1] or found[2], int(found[3]))

    @property
    def url(self) -> str:
        """For a browser on this computer."""
        host = "localhost" if self.host in EVERY_INTERFACE else self.host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/"

    def is_meant_by(self, host_header: str, arrived_at: str) -> bool:
        """Whether a request that came to the IP address `arrived_at` names this server.

        Another site can point a name of its own at us, and its scripts could then read the page.
        The port is not compared, since a tunnel changes it.
        """
        names = {*LOOPBACK, self.host, arrived_at}
        if self.host not in LOOPBACK:
            own = socket.gethostname().lower()
            names |= {own, own.split(".")[0] + ".local"}
        found = _HOST_AND_PORT.fullmatch(host_header.lower())
        return bool(found and (found[1] or found[2]) in names)

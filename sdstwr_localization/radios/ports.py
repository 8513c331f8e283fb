"""The bridge's `port`, which may list one for each tag of a body."""

import re

from sdstwr_localization.engine.mounts import MAX_TAGS
from sdstwr_localization.problems import InputError

_NAME = r"([\w.-]+)\s*=\s*"
_START = r"(?=/|\w+://)"  # of a device's path or a URL, either of which may hold a comma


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

"""The command that starts a DWM3001 with other peers, and otherwise as the user has saved it.

Any argument of INITF resets all the others, so each is repeated from the list of parameters that
the firmware prints when a session starts.
"""

import re
from collections.abc import Sequence

MAX_PEERS = 8
MAX_PEER_TEXT = 29  # characters; SDK 1.1 copies the list into a buffer of 30 without a check

# Each argument's default, and its names in the lists of SDK 1.1 and SDK 1.0.
_PARAMETERS = {
    "CHAN": ("9", "CHANNEL_NUMBER"),
    "PCODE": ("10", "PREAMBLE_CODE_INDEX"),
    "SLOT": ("2400", "SLOT_DURATION [rstu]", "SLOT, rstu"),
    "BLOCK": ("200", "RANGING_DURATION [ms]", "Ranging Period, ms"),
    "ROUND": ("25", "SLOTS_PER_RR", "Ranging round, slots"),
    "ID": ("42", "SESSION_ID", "Session_ID"),
    "RRU": ("2", "RANGING_ROUND_USAGE", "Ranging round usage (Unicast,SS,DS)"),
    "HOP": ("0", "HOPPING_MODE", "Round hopping"),
    "ADDR": ("0x0", "DEVICE_MAC_ADDRESS", "Initiator Addr"),
    "RFRAME": ("3", "RFRAME_CONFIG", "RFRAME"),
    "SFD": ("2", "SFD_ID", "SFD ID"),
    "VUPPER": ("0102030405060708", "STATIC_STS_IV", "Vupper64"),
    "VENDOR": ("", "VENDOR_ID"),
}
_KEYS = {name: key for key, (_, *names) in _PARAMETERS.items() for name in names}
_LINE = re.compile(r'"?([^":]{1,40})"?: *"?([\w:]{1,30})"?,?', re.ASCII)


class Session:
    """The parameters of the newest session that the firmware has listed."""

    def __init__(self) -> None:
        self._values = {key: default for key, (default, *_) in _PARAMETERS.items()}

    def read(self, line: str) -> bool:
        """Whether the line was one of the list's."""
        found = _LINE.fullmatch(line)
        if found and found[1] in _KEYS:
            self._values[_KEYS[found[1]]] = found[2]
            return True
        return False

    def command(self, peers: Sequence[int], is_positional: bool) -> str:
        """SDK 1.0 takes the arguments by position, and its channel from elsewhere."""
        values = self._values
        address = re.fullmatch("0x([0-9a-fA-F]{1,4})", values["ADDR"])
        own = int(address[1], 16) if address else 0
        digits = (values["VUPPER"] + values["VENDOR"]).replace(":", "")
        vupper = ":".join(re.findall("..", digits))
        # FiRa's parameter sets 3 to 6: SP1 or SP3 frames, with the delimiter 2 or 0.
        prf_set = 3 + values["RFRAME"].endswith("3") + 2 * (values["SFD"] == "0")
        hops = values["HOP"] not in ("0", "Disabled")
        if is_positional:
            timing = (values[key] for key in ("SLOT", "BLOCK", "ROUND", "RRU", "ID"))
            words = ("INITF", prf_set, *timing, vupper, 1, int(hops), own, *peers)
            return " ".join(map(str, words))
        usage = "SSTWR" if values["RRU"].startswith("SS") else "DSTWR"
        options = [
            *(f"-{key}={values[key]}" for key in ("CHAN", "PCODE", "SLOT", "BLOCK", "ROUND", "ID")),
            f"-PRFSET=BPRF{prf_set}",
            f"-RRU={usage}{'NDEF' * ('NON' in values['RRU'])}",
            f"-VUPPER={vupper}",
            *["-HOP"] * hops,
        ]
        changed = [option for option in options if option not in _DEFAULT_OPTIONS]
        return " ".join(["INITF", "-MULTI", f"-ADDR={own}", f"-PADDR={_listed(peers)}", *changed])


# They are left out, to keep the line short for the firmware's buffer.
_DEFAULT_OPTIONS = {
    *(f"-{key}={default}" for key, (default, *_) in _PARAMETERS.items()),
    "-PRFSET=BPRF4",
    "-RRU=DSTWR",
    "-VUPPER=01:02:03:04:05:06:07:08",
}


def fitting(peers: Sequence[int], is_positional: bool) -> list[int]:
    """The first of the peers, as many as one command can hold."""
    kept = list(peers[:MAX_PEERS])
    while not is_positional and len(_listed(kept)) > MAX_PEER_TEXT:
        kept.pop()
    return kept


def _listed(peers: Sequence[int]) -> str:
    return f"[{','.join(map(str, peers))}]"

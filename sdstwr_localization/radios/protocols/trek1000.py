"""Decawave TREK1000 firmware and its clones. It streams unasked."""

import re

from sdstwr_localization.measurements import Range
from sdstwr_localization.radios.framing.lines import BrokenLine, LineRadio
from sdstwr_localization.radios.radio import Event

NEGATIVE = 1 << 31  # clones print ffffffff for no range

_LINE = re.compile(
    r"m([cra])\s+([0-9a-f]{2})((?:\s+[0-9a-f]{8}){4}|(?:\s+[0-9a-f]{8}){8})"
    r"\s+[0-9a-f]{1,4}\s+[0-9a-f]{1,2}\s+[0-9a-f]{1,8}"  # count, sequence and debug
    r"\s+[ta](\d{1,5}):\d{1,5}(\s.*)?",
    re.IGNORECASE | re.ASCII,
)


class Trek1000(LineRadio):
    name = "trek1000"
    start = re.compile(r"m[cra] +[0-9a-fA-F]{2} ")
    chatter = re.compile(r"me |\$N?K|\$RANGE_ERROR")

    def _parse(self, line: str, time: float) -> list[Event]:
        found = _LINE.fullmatch(line)
        if not found:
            raise BrokenLine("it is no whole mc, mr or ma line")
        kind, flags, slots, tag, power = found.groups()
        if kind.lower() != "c":  # mr is the same round uncorrected, and ma is between anchors
            return []
        # HaoruTech's clones have an alarm flag in the mask's place, and add the received power.
        # Decawave's own mask is 00 only where every slot reads 0.
        mask = 0xFF if flags == "00" or (flags == "01" and power) else int(flags, 16)
        millimetres = (int(slot, 16) for slot in slots.split())
        return [
            Range(time, str(slot), value / 1000, tag)
            for slot, value in enumerate(millimetres)
            if mask >> slot & 1 and 0 < value < NEGATIVE
        ]

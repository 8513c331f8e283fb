"""One module a protocol. docs/reference/radios.md describes them."""

from sdstwr_localization.radios.protocols.bu03 import Bu03
from sdstwr_localization.radios.protocols.dw1000_arduino import Dw1000Arduino
from sdstwr_localization.radios.protocols.dwm1001 import Dwm1001
from sdstwr_localization.radios.protocols.dwm3001 import Dwm3001
from sdstwr_localization.radios.protocols.links import Links
from sdstwr_localization.radios.protocols.mauwb import MaUwb
from sdstwr_localization.radios.protocols.nlink import NLink
from sdstwr_localization.radios.protocols.pattern import Pattern
from sdstwr_localization.radios.protocols.ryuw122 import Ryuw122
from sdstwr_localization.radios.protocols.sdstwr import Sdstwr
from sdstwr_localization.radios.protocols.swarmbee import SwarmBee
from sdstwr_localization.radios.protocols.trek1000 import Trek1000
from sdstwr_localization.radios.radio import Radio

# Probes are sent in this order.
PROTOCOLS: dict[str, type[Radio]] = {
    radio.name: radio
    for radio in (
        Sdstwr,
        Dwm1001,
        SwarmBee,
        Dwm3001,
        MaUwb,
        Ryuw122,
        NLink,
        Trek1000,
        Dw1000Arduino,
        Bu03,
        Links,
        Pattern,
    )
}

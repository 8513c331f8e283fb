"""One module a protocol. docs/radios.md describes them."""

from sdstwr_localization.radios.protocols.sdstwr import Sdstwr
from sdstwr_localization.radios.protocols.swarmbee import SwarmBee
from sdstwr_localization.radios.radio import Radio

PROTOCOLS: dict[str, type[Radio]] = {radio.name: radio for radio in (Sdstwr, SwarmBee)}

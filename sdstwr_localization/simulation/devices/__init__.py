"""Simulated radios, one module a protocol. They take and give bytes, and do no I/O."""

from sdstwr_localization.simulation.devices.bu03 import Bu03Device
from sdstwr_localization.simulation.devices.device import Device
from sdstwr_localization.simulation.devices.dw1000_arduino import Dw1000ArduinoDevice
from sdstwr_localization.simulation.devices.dwm1001 import Dwm1001Device
from sdstwr_localization.simulation.devices.dwm3001 import Dwm3001Device
from sdstwr_localization.simulation.devices.links import LinksDevice
from sdstwr_localization.simulation.devices.mauwb import MaUwbDevice
from sdstwr_localization.simulation.devices.nlink import NLinkDevice
from sdstwr_localization.simulation.devices.ryuw122 import Ryuw122Device
from sdstwr_localization.simulation.devices.sdstwr import SdstwrDevice
from sdstwr_localization.simulation.devices.swarmbee import SwarmBeeDevice
from sdstwr_localization.simulation.devices.trek1000 import Trek1000Device

DEVICES: dict[str, type[Device]] = {
    "auto": SdstwrDevice,
    "sdstwr": SdstwrDevice,
    "swarmbee": SwarmBeeDevice,
    "dwm1001": Dwm1001Device,
    "nlink": NLinkDevice,
    "trek1000": Trek1000Device,
    "mauwb": MaUwbDevice,
    "dw1000-arduino": Dw1000ArduinoDevice,
    "dwm3001": Dwm3001Device,
    "bu03": Bu03Device,
    "ryuw122": Ryuw122Device,
    "links": LinksDevice,
}

"""Simulated radios, one module a protocol. They take and give bytes, and do no I/O."""

from sdstwr_localization.simulation.devices.device import Device
from sdstwr_localization.simulation.devices.sdstwr import SdstwrDevice
from sdstwr_localization.simulation.devices.swarmbee import SwarmBeeDevice

DEVICES: dict[str, type[Device]] = {"sdstwr": SdstwrDevice, "swarmbee": SwarmBeeDevice}

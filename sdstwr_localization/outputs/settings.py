"""Settings of the outputs for equipment that knows no ROS."""

from dataclasses import dataclass

from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class TargetSettings(Settings):
    """Where else the pose is sent."""

    nmea: str = setting(
        "",
        "Send NMEA sentences to DEVICE[:BAUD], udp://HOST:PORT or tcp://HOST:PORT. The site must be"
        " on the globe.",
    )
    nmea_rate: float = setting(5.0, "NMEA fixes a second.", unit="Hz", limits=(0.1, 50))
    mavlink: str = setting("", "Send VISION_POSITION_ESTIMATE to an autopilot at such a target.")
    mavlink_rate: float = setting(30.0, "MAVLink poses a second.", unit="Hz", limits=(10, 100))
    mavlink_system: int = setting(1, "The vehicle's MAVLink system id.", limits=(1, 255))

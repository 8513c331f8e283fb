"""Keeps DDS off the network, so that a demo or a test can never move a real robot."""

import os
from pathlib import Path

PROFILE = Path(__file__).with_name("loopback.xml")
_DOMAINS = 100  # the ports of higher domains are among Linux's ephemeral ones


def loopback_environment(domain: int | None = None) -> dict[str, str]:
    """The variables to set before `rclpy.init`. By default the domain is this process's own.

    ROS's own setting LOCALHOST sends only to 127.0.0.1, but it listens on every interface.
    """
    return {
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(PROFILE),
        "FASTDDS_DEFAULT_PROFILES_FILE": str(PROFILE),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_DISCOVERY_SERVER": "",
        "ROS_STATIC_PEERS": "",
        "ROS_DOMAIN_ID": str(1 + os.getpid() % _DOMAINS if domain is None else domain),
    }

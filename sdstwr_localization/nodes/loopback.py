"""Keeps DDS off the network, so that a demo or a test can never move a real robot."""

import os
import socket
from pathlib import Path

PROFILE = Path(__file__).with_name("loopback.xml")
_DOMAINS = 100  # the ports of higher domains are among Linux's ephemeral ones


def loopback_environment(domain: int | None = None) -> dict[str, str]:
    """The variables to set before `rclpy.init`. By default the domain is one not in use.

    ROS's own setting LOCALHOST sends only to 127.0.0.1, but it listens on every interface.
    """
    return {
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(PROFILE),
        "FASTDDS_DEFAULT_PROFILES_FILE": str(PROFILE),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_DISCOVERY_SERVER": "",
        "ROS_STATIC_PEERS": "",
        "ROS_DOMAIN_ID": str(_unused_domain() if domain is None else domain),
    }


def _unused_domain() -> int:
    """A domain with no node on this machine. Processes that start together look at others first."""
    domains = [1 + (os.getpid() + step) % _DOMAINS for step in range(_DOMAINS)]
    return next(filter(_is_unused, domains), domains[0])


def _is_unused(domain: int) -> bool:
    first_port = 7410 + 250 * domain  # where RTPS puts a domain's first participant
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", first_port))
        except OSError:
            return False
    return True

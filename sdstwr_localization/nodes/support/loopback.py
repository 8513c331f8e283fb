"""Keeps DDS off the network, so that a demo or a test can never move a real robot."""

import os
import socket
import sys
from collections.abc import Sequence
from pathlib import Path

FAST_DDS_PROFILE = Path(__file__).with_name("loopback.xml")
CYCLONE_DDS_PROFILE = Path(__file__).with_name("loopback_cyclone.xml")
# The ports of the domains from 102 to 214 are among Linux's ephemeral ones. Few use those above.
PRIVATE_DOMAINS = (227, 228)  # the second is for whoever has the first as their own
DEMO_DOMAINS = range(215, 227)


def loopback_environment(domain: int | None = None) -> dict[str, str]:
    """The variables to set before `rclpy.init`. By default the domain is one not in use.

    ROS's own setting LOCALHOST sends only to 127.0.0.1, but it listens on every interface. It is
    all that there is for any other middleware.
    """
    middleware = os.environ.get("RMW_IMPLEMENTATION") or "rmw_fastrtps_cpp"
    has_profile = "fastrtps" in middleware or "cyclonedds" in middleware
    # Fast DDS 3 warns of the old name, which is the only one that Fast DDS 2 reads.
    old_name = (
        {} if _has_fast_dds_3() else {"FASTRTPS_DEFAULT_PROFILES_FILE": str(FAST_DDS_PROFILE)}
    )
    return old_name | {
        "FASTDDS_DEFAULT_PROFILES_FILE": str(FAST_DDS_PROFILE),
        "CYCLONEDDS_URI": f"file://{CYCLONE_DDS_PROFILE}",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT" if has_profile else "LOCALHOST",
        **({} if has_profile else {"ROS_LOCALHOST_ONLY": "1"}),
        "ROS_DISCOVERY_SERVER": "",
        "ROS_STATIC_PEERS": "",
        "SKIP_DEFAULT_XML_FILE": "1",  # a profile in the working folder would add to ours
        "FASTDDS_ENVIRONMENT_FILE": "",
        "ROS_DOMAIN_ID": str(unused_domain(range(1, 101)) if domain is None else domain),
    }


def _has_fast_dds_3() -> bool:
    """By its library's name. The wheels install into Python's prefix."""
    prefixes = [
        *filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)),
        sys.prefix,
    ]

    def has(name: str) -> bool:
        patterns = f"lib*/{name}.so*", f"lib/*/{name}.so*"
        return any(any(Path(prefix).glob(pattern)) for prefix in prefixes for pattern in patterns)

    return has("libfastdds") and not has("libfastrtps")


def users_domain() -> int:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip()
    return int(text) if text.isdecimal() else 0


def unused_domain(among: Sequence[int]) -> int:
    """One with no node on this machine. Processes that start together look at others first."""
    first = os.getpid() % len(among)
    domains = [domain for domain in (*among[first:], *among[:first]) if domain != users_domain()]
    return next(filter(_is_unused, domains), domains[0])


def _is_unused(domain: int) -> bool:
    first_port = 7410 + 250 * domain  # where RTPS puts a domain's first participant
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", first_port))
        except OSError:
            return False
    return True

"""Settings of the link to a radio, and of its protocol."""

from dataclasses import dataclass

from sdstwr_localization.settings import Settings, setting

PROTOCOL_NAMES = ("sdstwr", "swarmbee")


@dataclass(frozen=True)
class LinkSettings(Settings):
    """Where the radio is."""

    port: str = setting(
        "/dev/ttyUSB0", "A device path, or a pyserial URL such as socket://HOST:PORT."
    )
    baud: int | None = setting(
        None, "The port's speed, if not the protocol's usual one.", limits=(50, 12_000_000)
    )


@dataclass(frozen=True)
class RadioSettings(Settings):
    """What the radio speaks, and how it is driven."""

    protocol: str = setting("sdstwr", "The radio's protocol.", choices=PROTOCOL_NAMES)
    poll_rate: float = setting(
        10.0, "Rounds a second, for a radio that must be asked.", unit="Hz", limits=(0.01, 1000)
    )
    swarmbee_mode: str = setting(
        "auto",
        "Whether a swarm bee is asked for each range. auto asks unless it reports by itself or"
        " there is nobody to ask.",
        choices=("auto", "polled", "streaming"),
    )
    swarmbee_tags: tuple[str, ...] = setting(
        (), "The ids of the tags that a swarm bee asks for when it is itself an anchor."
    )

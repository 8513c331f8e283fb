"""Settings of the link to a radio, and of its protocol."""

from dataclasses import dataclass

from sdstwr_localization.settings import Settings, setting

RADIO_NAMES = (
    "sdstwr",
    "swarmbee",
    "dwm1001",
    "nlink",
    "trek1000",
    "mauwb",
    "dw1000-arduino",
    "dwm3001",
    "bu03",
    "ryuw122",
    "links",
)
UNITS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}


@dataclass(frozen=True)
class LinkSettings(Settings):
    """Where the radio is."""

    port: str = setting(
        "/dev/ttyUSB0",
        "A device path, a pyserial URL such as socket://HOST:PORT, udp://ADDRESS:PORT to listen"
        " on, or - for standard input. The bridge also takes topic://serial, to decode a recording"
        " anew, and NAME=PORT,NAME=PORT for the tags of one body.",
    )
    baud: int | None = setting(
        None,
        "The port's speed. Without it, auto finds it and a named protocol uses its usual one.",
        limits=(50, 12_000_000),
    )
    keep_dtr: bool = setting(
        False, "Leave DTR and RTS up on closing, so that the next opening resets no Arduino."
    )


@dataclass(frozen=True)
class RadioSettings(Settings):
    """What the radio speaks, and how it is driven."""

    protocol: str = setting(
        "auto", "The radio's protocol.", choices=("auto", *RADIO_NAMES, "pattern")
    )
    pattern: str = setting(
        "",
        "The line that home-made firmware prints, such as 'to {anchor}: {range} cm', or a regular"
        " expression with those named groups. With it, auto means pattern.",
    )
    pattern_unit: str = setting("m", "The unit of a pattern's ranges.", choices=tuple(UNITS))
    start_command: str = setting(
        "", "The line that starts a silent dwm3001 or pattern radio, in place of the usual one."
    )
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


@dataclass(frozen=True)
class ListenSettings(Settings):
    duration: float | None = setting(
        None, "How long to listen, if not until Ctrl-C.", unit="s", limits=(0.01, 1e9)
    )

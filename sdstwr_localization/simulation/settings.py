"""Settings of the simulator."""

from dataclasses import dataclass

from sdstwr_localization.radios.settings import RADIO_NAMES
from sdstwr_localization.settings import Settings, setting
from sdstwr_localization.simulation.channel import CHANNELS
from sdstwr_localization.simulation.paths import SHAPES


@dataclass(frozen=True)
class SimulationSettings(Settings):
    """The tags, their motion and the air between them and the anchors."""

    seed: int = setting(0, "The same seed gives the same run.", limits=(0, 2**32))
    tags: int = setting(1, "How many tags there are.", limits=(1, 1000))
    tag_spacing: float = setting(
        0.0, "Above 0, the tags ride on one body, this far apart.", unit="m", limits=(0, 20)
    )
    path: str = setting(
        "eight", "The shape that a tag drives, or a flight.", choices=(*SHAPES, "still", "flight")
    )
    centre: tuple[float, ...] = setting(
        (),
        "The x and y of the path's middle, if not the middle of the anchors.",
        unit="m",
        limits=(-1e8, 1e8),
        length=2,
    )
    speed: float = setting(0.5, "A tag's speed.", unit="m/s", limits=(0, 100))
    height: float | None = setting(
        None, "A tag's z, or where a flight starts, if not 0.", unit="m", limits=(-1e8, 1e8)
    )
    tag_offset: tuple[float, ...] = setting(
        (),
        "The tag's x, y and z on the robot, if it is off centre.",
        unit="m",
        limits=(-100, 100),
        length=3,
    )
    odometry_drift: float = setting(
        1.0, "Scales the odometry's errors. 0 is perfect odometry.", limits=(0, 20)
    )
    imu_rate: float = setting(200.0, "The IMU's rate.", unit="Hz", limits=(1, 2000))
    rate: float = setting(
        10.0, "Rounds a second. A round ranges to each anchor.", unit="Hz", limits=(0.01, 1000)
    )
    slot: float = setting(
        0.003,
        "From one exchange of a round to the next, if the round has room. 0 is all at once.",
        unit="s",
        limits=(0, 100),
    )
    reach: float = setting(300.0, "No anchor is heard beyond this.", unit="m", limits=(0.1, 1e6))
    channel: str = setting("uwb", "The kind of radio and place.", choices=tuple(CHANNELS))
    noise: tuple[float, ...] = setting(
        (),
        "The ranges' deviation, if not the channel's: one value, or one for each anchor.",
        unit="m",
        limits=(0, 100),
    )
    bias: float | None = setting(
        None, "Added to every range, if not the channel's.", unit="m", limits=(-100, 100)
    )
    dip: float | None = setting(
        None, "Taken off ranges near 60 m, if not the channel's.", unit="m", limits=(-100, 100)
    )
    blocked: float | None = setting(
        None, "The share of the time that a path is blocked, if not the channel's.", limits=(0, 1)
    )
    dropouts: float | None = setting(
        None, "The share of exchanges that fail, if not the channel's.", limits=(0, 1)
    )
    outage: tuple[float, ...] = setting(
        (), "From when to when every exchange fails.", unit="s", limits=(0, 1e9), length=2
    )
    clock_error: float = setting(
        20.0, "Each radio's clock is off by up to this.", unit="ppm", limits=(0, 1000)
    )
    reply_delays: tuple[float, ...] = setting(
        (0.001, 0.001),
        "How long the anchor and then the tag take to reply.",
        unit="s",
        limits=(1e-5, 5),
        length=2,
    )


@dataclass(frozen=True)
class DeviceSettings(Settings):
    """The simulated radio at the end of the cable."""

    protocol: str = setting(
        "sdstwr", "What the radio speaks. For auto it is sdstwr.", choices=("auto", *RADIO_NAMES)
    )
    other_format: bool = setting(False, "Print the radio's second format, if it has one.")
    baud: int | None = setting(
        None,
        "The radio's speed: at any other the port gives noise. Without it, every speed works.",
        limits=(50, 12_000_000),
    )
    cable: str = setting(
        "tag", "Whether the cable hangs on the first tag or anchor.", choices=("tag", "anchor")
    )
    streaming: bool = setting(
        False, "The radio reports unasked from the start, as if an earlier run had left it so."
    )


@dataclass(frozen=True)
class TerminalSettings(Settings):
    """Where the simulated radio appears."""

    port: str = setting("", "Where to put a symbolic link to the pseudo-terminal.")


@dataclass(frozen=True)
class RobotSettings(Settings):
    """What the simulator tells of the robot that carries the first tag."""

    publish_odometry: bool = setting(
        False, "Publish `odom`, its transform, and the tag's static transform."
    )
    publish_sensors: bool = setting(False, "Publish `imu`, `rangefinder` and the tags' transforms.")


@dataclass(frozen=True)
class RecordingSettings(Settings):
    """What `sdstwr simulate` writes."""

    duration: float | None = setting(
        None,
        "How long it runs, if not 60 s for a recording and for ever on a port.",
        unit="s",
        limits=(0.001, 1e6),
    )
    form: str = setting(
        "ranges",
        "A table of ranges, of their differences or of timestamps, or the radio's bytes.",
        choices=("ranges", "differences", "exchanges", "bytes"),
    )

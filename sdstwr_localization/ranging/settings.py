"""Settings of the ranging stage."""

from dataclasses import dataclass

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.columns import SPEED_OF_LIGHT
from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, setting

DW1000_TICK = 1 / (128 * 499.2e6)  # s
LONGEST_RANGE = 1000.0  # m; on a small site a longer one is in the wrong unit
SITE_WIDTHS = 20  # that a tag may be away from a large one

# The tick in seconds and the counter's width in bits.
RADIO_CLOCKS = {"dw1000": (DW1000_TICK, 40), "dw3000": (DW1000_TICK, 40)}


@dataclass(frozen=True)
class TimingSettings(Settings):
    """How an exchange becomes a raw range."""

    formula: str = setting(
        "asymmetric",
        "The two-way-ranging formula. An exchange without a final message is always single-sided.",
        choices=("asymmetric", "symmetric", "single-sided"),
    )
    radio: str = setting(
        "dw1000", "The chip whose tick and counter width apply.", choices=tuple(RADIO_CLOCKS)
    )
    tick: float | None = setting(
        None, "One count of the timestamps, if not the chip's.", unit="s", limits=(1e-16, 1e-3)
    )
    counter_bits: int | None = setting(
        None, "The timestamps' width, if not the chip's.", unit="bits", limits=(8, 64)
    )
    speed_of_light: float = setting(
        SPEED_OF_LIGHT, "Use 299702547 for air.", unit="m/s", limits=(1e8, 3e8)
    )
    clock_tolerance: float = setting(
        20.0,
        "How far each radio's clock may be off; it sets the bound on the clock error.",
        unit="ppm",
        limits=(0, 1000),
    )
    nanoloc_k: float = setting(
        122.492363,
        "The constant K that is taken off a nanoLOC flight time. Calibrate it.",
        unit="us",
        limits=(0, 1000),
    )


@dataclass(frozen=True)
class CorrectionSettings(Settings):
    """How a raw range is checked, averaged and given a variance."""

    min_range: float = setting(
        -3.0,
        "A calibrated range below this is a failed reading. Close chirp radios read well under 0.",
        unit="m",
        limits=(-100, 1e5),
    )
    max_range: float | None = setting(
        None,
        "A calibrated range above this is a failed reading. By default it is 20 times the width of"
        " the site, and at least 1000 m.",
        unit="m",
        limits=(0.1, 1e6),
    )
    average: int = setting(
        1, "Give the mean of this many ranges of a pair as one.", limits=(1, 10_000)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_range is not None and self.min_range >= self.max_range:
            raise InputError(
                f"min_range, {self.min_range:g} m, must be under max_range, {self.max_range:g} m"
            )

    def longest(self, anchors: Anchors) -> float:
        """The longest range that is believed on this site."""
        return self.max_range or max(LONGEST_RANGE, SITE_WIDTHS * anchors.width)

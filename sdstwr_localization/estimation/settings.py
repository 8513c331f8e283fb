"""Settings of the estimation stage."""

from dataclasses import dataclass

from sdstwr_localization.settings import Settings, setting

METHODS = ("mle", "wmle", "wmle-kf")


@dataclass(frozen=True)
class EstimatorSettings(Settings):
    """How corrected ranges become a pose."""

    method: str = setting("wmle-kf", "The estimator.", choices=METHODS)
    height: float | None = setting(
        None,
        "The tag's z, if it is known and constant. Without it the position is solved in 3D.",
        unit="m",
        limits=(-1e8, 1e8),
    )
    max_age: float = setting(
        1.0,
        "A fix uses each anchor's newest range if it is no older than this, or than one round"
        " if rounds are slower.",
        unit="s",
        limits=(0.001, 600),
    )
    acceleration: float = setting(
        2.0,
        "For wmle-kf: the deviation of the tag's acceleration over a step of 0.1 s.",
        unit="m/s^2",
        limits=(1e-4, 1000),
    )

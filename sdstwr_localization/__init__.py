"""Position from radio ranges, with or without ROS 2. The names here are the whole public API."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdstwr_localization.anchors import Anchor as Anchor
    from sdstwr_localization.api import evaluate as evaluate
    from sdstwr_localization.api import locate as locate
    from sdstwr_localization.api import plot_track as plot_track
    from sdstwr_localization.api import read_anchors as read_anchors
    from sdstwr_localization.api import read_recording as read_recording
    from sdstwr_localization.api import read_track as read_track
    from sdstwr_localization.estimation.estimate import Estimate as Estimate
    from sdstwr_localization.estimation.models.custom import MeasurementModel as MeasurementModel
    from sdstwr_localization.estimation.models.custom import SensorState as SensorState
    from sdstwr_localization.locator import Locator as Locator
    from sdstwr_localization.measurements import Height as Height
    from sdstwr_localization.measurements import Imu as Imu
    from sdstwr_localization.measurements import Odometry as Odometry
    from sdstwr_localization.measurements import Range as Range
    from sdstwr_localization.measurements import RangeDifference as RangeDifference
    from sdstwr_localization.pipeline.recording import Recording as Recording
    from sdstwr_localization.pipeline.sensors import SensorKind as SensorKind
    from sdstwr_localization.problems import InputError as InputError
    from sdstwr_localization.track import Track as Track

_EXPORTS = {
    "anchors": "Anchor",
    "api": "evaluate locate plot_track read_anchors read_recording read_track",
    "estimation.estimate": "Estimate",
    "estimation.models.custom": "MeasurementModel SensorState",
    "locator": "Locator",
    "measurements": "Height Imu Odometry Range RangeDifference",
    "pipeline.recording": "Recording",
    "pipeline.sensors": "SensorKind",
    "problems": "InputError",
    "track": "Track",
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = sorted(_MODULES)

# Run from the source folder, this copy shadows the built one, which alone has `msg` and `kernel`.
__path__ = extend_path(__path__, __name__)


def __getattr__(name: str) -> Any:
    """Imports on first use, so that a program that wants only `msg` loads no estimator."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__

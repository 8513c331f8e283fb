"""Position from radio ranges, with or without ROS 2. The names here are the whole public API."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdstwr_localization.anchors import Anchor
    from sdstwr_localization.estimation.estimate import Estimate
    from sdstwr_localization.locator import Locator
    from sdstwr_localization.measurements import Height, Imu, Odometry, Range
    from sdstwr_localization.problems import InputError

__all__ = ["Anchor", "Estimate", "Height", "Imu", "InputError", "Locator", "Odometry", "Range"]

# Run from the source folder, this copy shadows the built one, which alone has `msg` and `kernel`.
__path__ = extend_path(__path__, __name__)


def __getattr__(name: str) -> Any:
    """Imports on first use, so that a program that wants only `msg` loads no estimator."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(
        import_module(".problems" if name == "InputError" else ".locator", __name__), name
    )

"""Settings of the live page."""

from dataclasses import dataclass

from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class PageSettings(Settings):
    """Where the live page is served."""

    listen: str = setting(
        "127.0.0.1:8750", "HOST:PORT. The host 0.0.0.0 opens it to the network; port 0 is any."
    )

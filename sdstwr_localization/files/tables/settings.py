"""What a user can say about a table that does not explain itself."""

from dataclasses import dataclass

from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class TableSettings(Settings):
    """How a table is read."""

    columns: str = setting(
        "",
        "The columns in order, with _ for one to skip, as in 'time,_,anchor,range (mm)'. Or new"
        " names for some in the header, as in 'anchor=Node,range=Raw'.",
    )
    time_unit: str | None = setting(
        None,
        "The unit of the times, or the order of day and month in dates, where the file is silent.",
        choices=("s", "ms", "us", "ns", "day", "dmy", "mdy"),
    )
    range_unit: str | None = setting(
        None,
        "The unit of the ranges, where the file does not state one. Otherwise they are metres.",
        choices=("m", "cm", "mm", "ft", "in"),
    )
    rate: float | None = setting(
        None, "Rounds a second where there are no times, if not 10.", unit="Hz", limits=(0.001, 1e4)
    )

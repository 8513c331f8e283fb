"""Tables of raw timestamps."""

import math
from collections.abc import Iterator

from sdstwr_localization.columns import ANCHOR, TAG, Column
from sdstwr_localization.files.tables.table import Cells, Table
from sdstwr_localization.measurements import Exchange, ExchangeKind

_STAMPS = (
    Column("poll_tx", "pollsent polltxts timepollsent", "t1"),
    Column("poll_rx", "pollreceived pollrxts timepollreceived", "t2"),
    Column("resp_tx", "responsetx respsent resptxts timepollacksent", "t3"),
    Column("resp_rx", "responserx respreceived resprxts timepollackreceived", "t4"),
    Column("final_tx", "finalsent finaltxts timerangesent", "t5"),
    Column("final_rx", "finalreceived finalrxts timerangereceived", "t6"),
)
_INTERVALS = (
    Column("round_a"),
    Column("reply_a"),
    Column("round_b"),
    Column("reply_b"),
)
EXCHANGE_COLUMNS = (*_STAMPS, *_INTERVALS, ANCHOR, TAG)


def exchanges_in(table: Table) -> Iterator[tuple[Cells, Exchange | None]]:
    """Each row with its exchange, which is None if a count is missing. It has no time."""
    kind, columns = ExchangeKind.TIMESTAMPS, list(_STAMPS)
    if table.has(_INTERVALS[0]) and not table.has(_STAMPS[0]):
        kind, columns = ExchangeKind.INTERVALS, list(_INTERVALS)
    elif not any(map(table.has, _STAMPS[4:])):
        columns = columns[:4]
    readers = [table.counts(column) for column in columns]
    read_anchor, read_tag = table.optional_ids(ANCHOR), table.optional_ids(TAG)

    def exchange(cells: Cells) -> Exchange | None:
        values = [read(cells) for read in readers]
        if values[4:] == [None, None]:
            del values[4:]
        counts = tuple(value for value in values if value is not None)
        if len(counts) < len(values):
            table.skip_failed()
            return None
        return Exchange(math.nan, read_anchor(cells), kind, counts, read_tag(cells))

    return ((cells, exchange(cells)) for cells in table)

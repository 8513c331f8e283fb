import pytest

from sdstwr_localization.columns import SPEED_OF_LIGHT
from sdstwr_localization.ranging.settings import DW1000_TICK

HEADER = "anchor,poll_tx,poll_rx,resp_tx,resp_rx,final_tx,final_rx\n"
METRES = 1001 * DW1000_TICK * SPEED_OF_LIGHT


def exchange(start=0, bits=40, form=str):
    """A flight of 1001 ticks, with replies after a million."""
    stamps = (0, 1001, 1_001_001, 1_002_002, 2_002_002, 2_003_003)
    return ",".join(["0010", *(form((start + stamp) % 2**bits) for stamp in stamps)]) + "\n"


def test_real_exchanges_match_the_firmware_within_2_mm(sdstwr, real_data):
    outcome = sdstwr("ranges", real_data / "data/twr/double-sided.csv")
    assert (outcome.status, outcome.err, len(outcome.rows)) == (0, "", 3925)
    assert max(abs(float(r["range"]) - float(r["firmware_distance"])) for r in outcome.rows) < 0.002


def test_the_symmetric_formula_warns_of_the_real_reply_delays(sdstwr, real_data):
    outcome = sdstwr("ranges", real_data / "data/twr/double-sided.csv", "--formula", "symmetric")
    assert outcome.status == 0
    assert "reply delays are unequal" in outcome.err


def test_real_signed_single_sided_stamps(sdstwr, real_data):
    rows = sdstwr("ranges", real_data / "data/twr/single-sided.csv", "--counter-bits", 32).rows
    assert len(rows) == 2686
    assert max(abs(float(r["range"]) - float(r["firmware_distance"])) for r in rows) < 0.5


@pytest.mark.parametrize("form", [str, hex, "{}.0".format, '"{:,}"'.format])
def test_64_bit_stamps_stay_exact_across_the_wrap(sdstwr, save, form):
    path = save(HEADER + exchange(2**64 - 1_500_000, 64, form))
    (row,) = sdstwr("ranges", path, "--counter-bits", 64).rows
    assert (row["anchor"], float(row["range"])) == ("0010", pytest.approx(METRES, abs=1e-6))


def test_rows_stay_in_step_when_an_exchange_is_bad(sdstwr, save):
    outcome = sdstwr("ranges", save(HEADER + "A,1,,3,4,5,6\nA,0,0,0,0,0,0\n" + exchange()))
    assert [bool(row["range"]) for row in outcome.rows] == [False, False, True]
    assert "line 2: skipped" in outcome.err
    assert "line 3: exchange with A" in outcome.err


def test_stamps_rounded_by_a_spreadsheet_are_refused(sdstwr, save):
    old = save("old", "out.csv")
    path = save(HEADER + exchange() + exchange(10**11, form="{:.5E}".format))
    outcome = sdstwr("ranges", path, "--out", old)
    assert (outcome.status, old.read_text()) == (2, "old")
    assert "line 3: column poll_tx: '1.00000E+11' has lost its last digits" in outcome.err

import gzip
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.api import read_recording
from sdstwr_localization.files.recording import RecordingReader
from sdstwr_localization.measurements import Range
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.problems import InputError, Problems

ANCHORS = Anchors([Anchor("7", 0, 0), Anchor("0E15", 5, 0), Anchor("door", 0, 5)])
CLEAN = "time,anchor,range\n0.5,7,1.234\n0.5,0E15,12.5\n1.25,7,1.25\n1.25,0E15,12.75\n"
EXPECTED = [(0.5, "7", 1.234), (0.5, "0E15", 12.5), (1.25, "7", 1.25), (1.25, "0E15", 12.75)]
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAME_AS_CLEAN = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "quoted decimal commas": "".join(f'"{r}"\n'.replace(";", '","') for r in GERMAN.split()),
    "aligned": CLEAN.replace(",", "    "),
    "aligned long names": "Time stamp  Beacon ID  Raw range (m)\n" + BODY.replace(",", " "),
    "spaced names of several words": "Time stamp Anchor ID Range (m)\n" + BODY.replace(",", " "),
    "spaced with an empty last column": "time anchor range rssi note\n" + BODY.replace(",", " "),
    "spaced and wide": "time Anchor 7 0E15\n0.5 1.234 12.5\n1.25 1.25 12.75\n",
    "dates with spaces": CLEAN.replace("0.5,", "1 Jan 1970 0:00:00.5,").replace(
        "\n1.25,", "\n1 Jan 1970 0:00:01.25,"
    ),
    "ids kept from a spreadsheet": CLEAN.replace("0E15", '="0E15"'),
    "slots": "t,id6,range6,id7,range7\n0.5,7,1.234,0E15,12.5\n1.25,7,1.25,0E15,12.75\n",
    "slots with units": "t,an0_id,an0_dist_mm,an1_id,an1_dist_cm\n0.5,7,1234,0E15,1250\n"
    "1.25,7,1250,0E15,1275\n",
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "bars": "".join(f"|{r}|\n" for r in ["t,id,r", "--,:-:,--", *BODY.split()]).replace(",", "|"),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no BOM": CLEAN.encode("utf-16-be"),
    "Windows-1252": ("Büro, süd\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "padding after a power cut": CLEAN + "\0" * 500,
    "title": "Time and range, hall 2\n\nrate,10\n" + CLEAN,
    "comments": "# time,range\n" + HEADER + "# 0.1,7,9\n" + BODY + "// end\n,,\n  \n",
    "header in a comment": "# " + CLEAN.replace(",", " "),
    "remark": CLEAN.replace("1.25\n", "1.25 # moved, a little\n"),
    "rules": HEADER + "-,,-\n=======\n" + BODY,
    "Excel's hint": "sep=;\n" + GERMAN,
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "synonyms": "Timestamp [s], Anchor ID, Distance (m)\n" + BODY,
    "joined files": HEADER + ROWS[0] + "\ufeff" + HEADER + "".join(ROWS[1:]),
    "rows out of order": HEADER + "".join(reversed(ROWS)),
    "ids from pandas": CLEAN.replace(",7,", ",7.0,"),
    "note on two lines": CLEAN.replace("range", "range,note").replace("12.5", '12.5,"a\nb"'),
    "row of units": "t,id,r\nms,,cm\n500,7,123.4\n500,0E15,1250\n1250,7,125\n1250,0E15,1275",
    "units in cells": CLEAN.replace("1.234", "1234 mm").replace("12.5", "12.5m"),
    "wide": "t,0E15,7\n0.5,12.5,1.234\n1.25,12.75,1.25\n",
    "wide with units": "millis d7 (mm) range_0e15_cm\n500 1234 1250\n1250 1250 1275\n",
    "wide with words": "Time,Anchor 7,Distance to 0E15 (m),x\n0.5,1.234,12.5,1\n1.25,1.25,12.75,1",
}  # fmt: skip


def read(*paths, problems=None, **options):
    log = RecordingReader(paths, options, problems or Problems()).read_ranges(ANCHORS).ranges
    return [(r.time, r.anchor, round(r.range, 12)) for r in log]


@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_a_file_as_people_save_it_reads_as_the_clean_one(save, name):
    assert read(save(SAME_AS_CLEAN[name])) == EXPECTED


def test_a_gap_between_spaces_does_not_shift_ranges_to_another_anchor(save):
    assert read(save("time 7 door\n1 2.5 3.5\n2     3.5\n")) == [(1, "7", 2.5), (1, "door", 3.5)]


def test_anchors_may_be_called_like_columns(save):
    anchors = Anchors(Anchor(name, 0, 0) for name in "DRT")
    ranges = read_recording(save("time,D,R,T\n1,2,3,4\n"), anchors=anchors).ranges
    assert [(r.anchor, r.range) for r in ranges] == [("D", 2), ("R", 3), ("T", 4)]


def test_a_log_reads_as_the_list_that_it_was_made_of():
    ranges = [Range(n, "AB"[n % 2], n / 7, "t", None, n or None) for n in range(25_000)]
    log = RangeLog.of(ranges)
    assert (list(log), list(reversed(log))) == (ranges, ranges[::-1])
    assert (log[-1], list(log[3:5])) == (ranges[-1], ranges[3:5])


def test_a_file_per_anchor_takes_the_id_from_its_name(save):
    first = save("time,range\n0.5,1.234\n1.25,1.25\n", "A7.csv")
    second = save("time,range\n0.5,12.5\n1.25,12.75\n", "run2_0e15.txt")
    assert read(second, first) == EXPECTED


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (BODY, {"columns": "time,anchor,range"}),
        ("Hall two\n" + BODY.replace(",", ",x,"), {"columns": "time,_,anchor,,range"}),
        ("Zeit,Anker,Weite\n" + BODY, {"columns": "time,anchor,range"}),
        ("Zeit,Anker,Weite\n" + BODY, {"columns": "time=Zeit,anchor=anker,range=Weite"}),
        ("500,1234,12500\n1250,1250,12750", {"columns": "time (ms),7,0E15", "range_unit": "mm"}),
        ("time,7,0E15\n500,1.234,12.5\n1250,1.25,12.75", {"time_unit": "ms"}),
    ],
)
def test_options_say_what_the_file_does_not(save, text, options):
    assert read(save(text), **options) == EXPECTED


@pytest.mark.parametrize("row", ["1;7;1.234", "1;7;1,234", "1\t7\t1,234", "1 7 1,234"])
def test_three_decimals_alone_are_a_fraction_of_metres_but_in_doubt_as_millimetres(save, row):
    header = row[1].join(["time", "anchor", "range"]) + "\n"
    assert read(save(header + row)) == [(1, "7", 1.234)]
    with pytest.raises(InputError, match=r"could be 1\.234 or 1234"):
        read(save(header + row), range_unit="mm")


@pytest.mark.parametrize(
    "cell",
    [
        "1706693400.25",
        "1706693400250",
        "1706693400250000",
        "1706693400250000000",
        "1.70669340025e+18",
        "2024-01-31T09:30:00.25Z",
        "2024-01-31 9:30:00.250",
        "2024-01-31T04:00:00.25-05:30",
        "2024/01/31 09:30:00:250",
        "31.01.2024 09:30:00,25",
        "31/01/24 09:30:00.25",
        "1/31/2024 9:30:00.25 AM",
        "31 Jan 2024 09:30:00.25",
    ],
)
def test_one_instant_in_every_notation(save, cell):
    ((time, _, _),) = read(save(f"time;anchor;range\n{cell};7;1\n"))
    assert time == pytest.approx(1706693400.25, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("time,7\n23:59:59.5,1\n00:00:00.5,1", [86399.5, 86400.5]),
        ("Date,Time,7\n1970-01-02,00:00:01,1", [86401]),
        ("time 7\n1970-01-02 00:00:01 1.5", [86401]),
        ("time,7\n500000000,1\n600000000,1", [0.5, 0.6]),
        ("sec,nanosec,7\n3,500000000,1", [3.5]),
        ("%time,field.header.stamp,7\n2600000000,2500000000,1", [2.5]),
        ("time (days),7\n45322.5,1", [1706702400]),
    ],
)
def test_times_that_need_their_context(save, text, times):
    assert [time for time, _, _ in read(save(text))] == pytest.approx(times, abs=1e-5)


@pytest.mark.parametrize("cell", ["", "NaN", "-nan", "inf", "n/a", "#DIV/0!", "-", "timeout"])
def test_a_failed_reading_is_skipped_and_counted(save, cell):
    problems = Problems()
    assert read(save(CLEAN + f"2,7,{cell}\n{cell},7,1\n3,"), problems=problems) == EXPECTED
    assert problems.counts == {"failed reading": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        (b"PK\x03\x04...", "save it as CSV"),
        (bytes(range(256)), "found no header"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged"),
        ("x" * 1_000_001, "longer than"),
        (BODY, "line 1: found no header.*--columns"),
        (CLEAN + "2,7,about 3", "line 6: column range: 'about 3' is not a number"),
        (CLEAN + "2,7,1_0", "line 6: .*not a number"),
        (CLEAN + "2,7,1,5", "line 6: 4 cells under 3 columns"),
        (CLEAN + '2,7,"1,234"', "line 6: .*could be 1.234 or 1234"),
        (GERMAN + "2;7;1.234", "line 6: .*could be 1.234 or 1234"),
        (CLEAN + '2,"7,1\n3,7,1\n', "quotation on line 6"),
        (CLEAN + "09:30:00,7,1", "line 6: .*unlike those above"),
        ("time,anchor,dist,distance\n1,7,1,2", "range could be 'dist' or 'distance'"),
        ("time,anchor,range (yd)\n1,7,1", "'yd' does not suit the column range"),
        ("time,anchor,value\n1,7,1", "no column is called range"),
        ("time,range\n1,1", "no column is called anchor"),
        ("Zeit,anchor,range\n1,7,1\n2,7,1", "no column time.*time=Zeit.*--rate"),
        ("time,d7,d8\n1,1,1", "'d8' has no anchor"),
        ("time,7\n01/02/2024 09:30:00,1", "line 2: .*--time-unit dmy or mdy"),
        ("time,7\n2024-02-30 09:30:00,1", "line 2: .*not a time"),
        ("time,7\n0,1\n100,1\n200,1", "100 apart.*--time-unit"),
        ("time,7\n45322.500001,1\n45322.500002,1\n45322.500003,1", "spreadsheet's days"),
        ("time,anchor,poll_tx\n1,7,5", "sdstwr ranges"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(save, text, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(save(text))


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([text for text in SAME_AS_CLEAN.values() if isinstance(text, str)]),
    st.lists(st.tuples(st.integers(0, 90), st.text('09.,;:-e"# \t\n\r/(é\u0663', max_size=4))),
)
def test_a_damaged_file_gives_ranges_or_an_input_error(save, text, insertions):
    for place, insertion in insertions:
        text = text[:place] + insertion + text[place:]
    with suppress(InputError):
        times = [time for time, _, _ in read(save(text))]
        assert times == sorted(times)


def test_the_anchor_may_be_either_end_of_a_pair(save):
    path = save("time,src,dst,distance\n0.5,T,7,1.5\n0.6,door,T,2.5\n")
    ranges = read_recording(path, anchors=ANCHORS).ranges
    assert [(r.tag, r.anchor, r.range) for r in ranges] == [("T", "7", 1.5), ("T", "door", 2.5)]

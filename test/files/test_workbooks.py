import io
import zipfile

import pytest

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.anchors import read_anchors, write_anchors
from sdstwr_localization.files.distances import read_distances
from sdstwr_localization.files.tables import workbook
from sdstwr_localization.problems import InputError, Problems

openpyxl = pytest.importorskip("openpyxl")

ANCHORS = [["ID", "x (mm)", "y (mm)", "z (mm)"], ["0E15", 0, 1234.5, 2000], [7, "3250", 0, 2000]]
EXPECTED = Anchors([Anchor("0E15", 0, 1.2345, 2), Anchor("7", 3.25, 0, 2)])
MATRIX = [[None, "A", "B", "C"], ["A", 0, 4, 3], ["B", None, 0, "5,0"], ["C", None, None, 0]]


def book(**sheets):
    made = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return made


def saved(made):
    data = io.BytesIO()
    made.save(data)
    return data.getvalue()


def test_a_table_anywhere_on_a_sheet(save):
    rows = [[], [None, 'Hall "2"'], [], *([None, *row] for row in ANCHORS)]
    assert read_anchors(save(saved(book(site=rows)), "site.xlsx")) == EXPECTED


def test_each_reader_finds_its_own_sheet_and_says_so(save):
    path = save(saved(book(notes=[["measured", "today"]], tape=MATRIX, site=ANCHORS)), "all.xlsx")
    problems = Problems()
    assert read_anchors(path, problems) == EXPECTED
    assert read_distances(path, problems) == [("A", "B", 4), ("A", "C", 3), ("B", "C", 5)]
    assert [note.split(": ")[1] for note in problems.notes if "sheet" in note] == [
        "read the sheet 'site'",
        "read the sheet 'tape'",
    ]
    with pytest.raises(InputError, match="other sheets, which would be lost"):
        write_anchors(path, EXPECTED)


def test_two_sheets_that_fit_are_refused_until_one_is_hidden(save):
    made = book(old=ANCHORS[:2], new=ANCHORS)
    with pytest.raises(InputError, match="sheet 'old' or 'new'; hide"):
        read_anchors(save(saved(made), "site.xlsx"))
    made["old"].sheet_state = "hidden"
    assert read_anchors(save(saved(made), "site.xlsx")) == EXPECTED


def test_a_formula_that_was_never_computed_is_no_empty_cell(save):
    rows = [["anchor", "x", "y", "z"], ["A", 0, 0, "=1+1"]]
    with pytest.raises(InputError, match=r"line 2: column z: 'uncomputed =1\+1'"):
        read_anchors(save(saved(book(site=rows)), "site.xlsx"))


def test_what_is_written_reads_back_with_ids_as_text(tmp_path):
    anchors = Anchors(
        [Anchor("0010", 1e-5, -2, sigma=0.1), Anchor("=1+1", 3, 0), Anchor("#4", 1, 1)]
    )
    write_anchors(tmp_path / "site.xlsx", anchors)
    assert read_anchors(tmp_path / "site.xlsx") == anchors
    assert openpyxl.load_workbook(tmp_path / "site.xlsx").active["A2"].value == "0010"


def test_a_workbook_that_is_cut_or_too_large_is_refused(save, monkeypatch):
    whole = saved(book(site=ANCHORS))
    with pytest.raises(InputError, match=r"no whole \.xlsx"):
        read_anchors(save(whole[:-100], "site.xlsx"))
    padded = io.BytesIO(whole)
    with zipfile.ZipFile(padded, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("padding", bytes(workbook.MAX_UNPACKED))
    with pytest.raises(InputError, match="30 MB unpacked"):
        read_anchors(save(padded.getvalue(), "site.xlsx"))
    monkeypatch.setattr(workbook, "MAX_CELLS", 1000)
    sparse = book(site=ANCHORS)
    sparse["site"]["XFD9"] = 1
    with pytest.raises(InputError, match="1,000 cells"):
        read_anchors(save(saved(sparse), "site.xlsx"))

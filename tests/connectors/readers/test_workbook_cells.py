"""Cells of a workbook that are not what they seem: merged, in error, never calculated, drifting."""

import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from tests.command import read_json
from tests.workbooks import CASES, workbook

HEADER = "time", "from", "to", "ratio"


def log(*rows, **layout):
    return workbook("log.xlsx", {"log": [HEADER, *rows]}, **layout)


def edited(path, *changes):
    """Replace bytes in the XML, to have what other programs write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


def test_a_time_that_has_drifted_counts_as_it_shows(tmatch):
    tmatch("replay", CASES / "drift.xlsx", "--delta=1h", "--gamma=4", "--summary=s")
    assert [read_json("s")[n] for n in ("timed_edges", "gamma_edges", "matches")] == [4, 1, 1]


def test_a_time_of_day_that_has_drifted_counts_as_it_shows(tmatch):
    day = datetime(1970, 1, 1)
    rows = [(day, time(0, 59, 59, 996000), "a", "b"), (day, time(23, 59, 59, 996000), "a", "b")]
    path = workbook("log.xlsx", {"log": [("date", "time", "from", "to"), *rows]})
    matches = tmatch("replay", path, "--delta=1h", "--gamma=1").matches()
    assert matches == [(1, "a", "b"), (24, "a", "b")]


def test_parts_of_a_second_count_if_they_show_or_if_delta_has_them(tmatch):
    path = log((datetime(1970, 1, 1) + timedelta(seconds=1.7), "a", "b"))
    assert tmatch("replay", path, "--gamma=1").matches() == [(2, "a", "b")]
    assert tmatch("replay", path, "--gamma=1", "--delta=100ms").matches() == [(17, "a", "b")]
    book = openpyxl.load_workbook(path)
    book.active["A2"].number_format = "yyyy-mm-dd hh:mm:ss.000"
    book.save(path)
    assert tmatch("replay", path, "--gamma=1").matches() == [(1, "a", "b")]


def test_a_merged_cell_holds_its_value_in_each_row(tmatch):
    path = log(
        (0, "a", "b"), (1, None, "b"), (None, "c", "d"), (2, "c", "d"), merged=["B2:B3", "A3:A4"]
    )
    assert tmatch("replay", path).matches() == [(0, "a", "b"), (1, "c", "d")]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ((1, "#N/A", "b"), "B3 holds the error #N/A"),
        (("#DIV/0!", "a", "b"), "A3 holds the error #DIV/0!"),
        ((1, "a", "=C2"), "C3 has a formula with no saved value"),
        (("=A2+1", "=B2", "=C2"), "A3 has a formula with no saved value"),
    ],
)
def test_a_cell_with_no_value_is_named(tmatch, row, words):
    outcome = tmatch("replay", log((0, "a", "b"), row, (2, "a", "b")), code=1)
    assert words in outcome.err
    assert not outcome.out


def test_a_whole_column_of_formulas_is_named_by_its_first(tmatch):
    assert "A2 has a formula" in tmatch("replay", log(*[("=ROW()", "a", "b")] * 3), code=1).err


def test_a_cell_with_no_value_matters_only_in_a_column_that_is_read(tmatch):
    path = log((0, "a", "b", "#DIV/0!"), (1, "a", "b", "=1/0"))
    assert tmatch("replay", path).matches() == [(0, "a", "b")]
    assert "D2" in tmatch("replay", path, "--weight=ratio", code=1).err


def test_a_saved_zero_counts_unless_the_workbook_asks_to_be_calculated(tmatch):
    path = edited(log(("=1-1", "a", "b"), (1, "a", "b")), (b"<v />", b"<v>0</v>"))
    assert "A2 has a formula" in tmatch("replay", path, code=1).err
    edited(path, (b'fullCalcOnLoad="1"', b""))
    assert tmatch("replay", path).matches() == [(0, "a", "b")]


def test_a_formula_may_have_saved_an_empty_text(tmatch):
    path = workbook("limits.xlsx", {"v": [("name", "capacity"), ("a", '=""'), ("b", 2)]})
    call = "replay", log((0, "a", "b"), (1, "a", "b")), f"--vertices={path}"
    assert "B2 has a formula" in tmatch(*call, code=1).err
    edited(path, (b'fullCalcOnLoad="1"', b""), (b'<c r="B2">', b'<c r="B2" t="str">'))
    assert tmatch(*call).matches() == [(0, "a", "b")]


def test_long_integers_keep_all_their_digits(tmatch):
    u, v = "1234567890123456788", "1234567890123456789"
    ids = (b"<v>77</v>", f"<v>{u}</v>".encode()), (b"<v>88</v>", f"<v>{v}</v>".encode())
    assert tmatch("replay", edited(log((0, 77, 88), (1, 77, 88)), *ids)).matches() == [(0, u, v)]


def test_a_stray_cell_in_the_far_corner_is_refused(tmatch):
    book = openpyxl.load_workbook(path := log((0, "a", "b")))
    book.active["XFD1048576"] = 1
    book.save(path)
    assert "limit" in tmatch("replay", path, code=1).err

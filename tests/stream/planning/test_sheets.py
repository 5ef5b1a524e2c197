"""Sheets as people type them, and the errors that name a row."""

import unicodedata
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pytest

import stream

PEOPLE = 'name,skills,capacity\nZoé,"sql, go",2\nBo,SQL,\nChen,go,\n'
ABSENCES = "name,from,to\nBo,2027-01-05,2027-01-13\n"
PERIOD = "--from=2027-01-04", "--to=2027-01-22", "--gamma=5"


@pytest.fixture
def plan(tmatch):
    def run(people=PEOPLE, absences=ABSENCES, *options, encoding="utf-8", code=0):
        Path("people.csv").write_bytes(people.encode(encoding))
        Path("away.csv").write_bytes(absences.encode(encoding))
        return tmatch("plan", "people.csv", "--absences=away.csv", *PERIOD, *options, code=code)

    return run


@pytest.mark.parametrize(
    ("people", "absences", "encoding"),
    [
        (PEOPLE, ABSENCES, "utf-8-sig"),
        (PEOPLE.replace(",2", ",2E+00"), ABSENCES, "utf-16"),
        (PEOPLE.replace("\n", "\r\n"), ABSENCES, "utf-8"),
        (PEOPLE.replace("go,\n", "go.,\n"), ABSENCES, "utf-8"),
        (unicodedata.normalize("NFD", PEOPLE), ABSENCES, "utf-8"),
        (PEOPLE + "Total,,2\n", ABSENCES, "utf-8"),
        (PEOPLE.replace("\n", "\r"), ABSENCES, "utf-8"),
        ("Name;Skills;Capacity\nZoé;sql, go;2,0\nBo;SQL;\nChen;go\n;;\n", ABSENCES, "utf-8"),
        (
            "Our team\n\ncapacity\tname\tskills\n2\tZoé\tsql;go\n\tBo\tSQL\n\tChen\tgo",
            ABSENCES,
            "utf-8",
        ),
        (PEOPLE, "Who,Start date,End date,Why\n bo ,5 Jan 2027,January 13 2027,flu\n", "utf-8"),
        (PEOPLE, "name,from,to\nBo,05/01/2027,13/01/2027\n", "utf-8"),
        (PEOPLE, "name,from,to\nBo,1/5/2027,1/13/2027\n", "utf-8"),
        (PEOPLE, "name;from;to\nBo;5.1.2027;13.1.2027\n", "utf-8"),
        (PEOPLE, "name,from,to\nBo,2027-01-05 00:00:00,2027-01-13T17:00+01:00\n", "utf-8"),
    ],
)
def test_sheets_that_are_saved_another_way_give_the_same_plan(plan, people, absences, encoding):
    expected = plan().records()
    assert len(expected) == 4
    assert plan(people, absences, encoding=encoding).records() == expected


def test_a_firm_can_be_called_total(plan):
    assert "Total" in plan(PEOPLE + "Total,go,1\n").out


def test_a_legacy_code_page_is_read_once_it_is_named(plan):
    expected = plan().records()
    assert "--encoding" in plan(encoding="cp1252", code=1).err
    assert plan(PEOPLE, ABSENCES, "--encoding=cp1252", encoding="cp1252").records() == expected


def test_a_name_is_the_same_in_either_unicode_form(plan):
    absences = "name,from,to\nZoé,2027-01-04,2027-01-22\n"
    assert plan(PEOPLE, unicodedata.normalize("NFD", absences)).records() == []
    assert plan(unicodedata.normalize("NFD", PEOPLE), absences).records() == []


def test_one_workbook_can_hold_all_sheets(plan, tmatch):
    book = openpyxl.Workbook()
    sheets = {
        "People": [
            ("Name", "Skills", "Capacity"),
            ("Zoé", "sql\ngo", 2),
            ("Bo", "SQL"),
            ("Chen", "go"),
        ],
        "Absences": [("Name", "From", "To"), ("Bo", datetime(2027, 1, 5), datetime(2027, 1, 13))],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("team.xlsx")
    assert tmatch("plan", "team.xlsx", *PERIOD).records() == plan().records()
    book["Absences"].append(("Cheng", datetime(2027, 1, 5), datetime(2027, 1, 6)))
    book.save("team.xlsx")
    assert "team.xlsx:Absences:3: nobody" in tmatch("plan", "team.xlsx", *PERIOD, code=1).err


def test_the_library_takes_paths_and_data_frames(plan):
    expected = [(r["u"], r["v"], r["first_day"]) for r in plan().records()]
    frames = pd.read_csv("people.csv"), pd.read_csv("away.csv", parse_dates=["from", "to"])
    polars = pl.read_csv("people.csv"), pl.read_csv("away.csv", try_parse_dates=True)
    for people, absences in (Path("people.csv"), "away.csv"), frames, polars:
        found = stream.plan(people, datetime(2027, 1, 4), "2027-01-22", 5, absences=absences)
        assert [(task.u, task.v, str(task.first_day)) for task in found.tasks] == expected


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("Chenn,2027-01-05,2027-01-06", "nobody is called 'Chenn'. Did you mean 'Chen'?"),
        ("all,2027-01-05,2027-01-06", "nobody is called 'all'. Spell the name as in the sheet"),
        ("Bo,03/04/2027,05/04/2027", "'03/04/2027' can be read in two ways; pass --date-order"),
        ("Bo,2027-01-08,2027-01-06", "the absence ends on 2027-01-06, before it starts"),
        ("Bo,2027-02-30,2027-03-01", "'2027-02-30' is not a date"),
        ("Bo,5 Jan,6 Jan", "'5 Jan' is not a date"),
        ("Bo,,2027-01-06", "the first day is empty"),
    ],
)
def test_a_wrong_absence_is_an_error_with_its_row(plan, row, words):
    outcome = plan(PEOPLE, f"{ABSENCES}{row}\n", code=1)
    assert f"away.csv:3: {words}" in outcome.err
    assert not outcome.out


def test_dates_in_both_orders_settle_nothing(plan):
    absences = "name,from\nBo,13/01/2027\nBo,01/14/2027\nBo,02/01/2027\n"
    assert "away.csv:4: '02/01/2027' can be" in plan(PEOPLE, absences, code=1).err
    assert "away.csv:3" in plan(PEOPLE, absences, "--date-order=dmy", code=1).err


@pytest.mark.parametrize(
    ("people", "words"),
    [
        ("name\nBo\nChen\nbo\n", "people.csv:4: 'bo' is listed at people.csv:2 too"),
        ("name,skills\nBo,go\n,sql\n", "people.csv:3: the name is empty"),
        ("name,skills\nBo,go,sql\nChen,go\n", "people.csv:2: this row has more cells"),
        ("name,skills\nBo,go sql\nChen,go\n", "people.csv:2: 'go sql' can be one skill or several"),
        ("name,skils\nBo,go\nChen,go\n", "'skils' looks like 'skills'"),
        ("name,capacity\nBo,1.5\nChen,1\n", "people.csv:2: the capacity is '1.5'"),
        ("name,quota\nBo,1.000\nChen,1\n", "people.csv:2: the quota is '1.000'"),
        ("name,side\nBo,mentor\nChen,\n", "people.csv:3: the side is empty"),
        ("name,side\nBo,mentor\nA,mentor\nB,mentors\nC,mentee\n", "people.csv:4: the side"),
        ("```\nname\nBo\nChen\n```\n", "people.csv:5: '```' is no name"),
        ("name\nBo\n", "List from 2 to"),
        ("Bo,go\nChen,go\n", "has no header"),
    ],
)
def test_a_wrong_sheet_of_people_is_an_error(plan, people, words):
    assert words in plan(people, code=1).err


@pytest.mark.parametrize(
    ("people", "absences", "words"),
    [
        (f"{PEOPLE}A,python\nB,python\nC,pyhton\n", ABSENCES, "Is it 'python'?"),
        (PEOPLE, "name,from,to\nBo,2027-01-05,\n", "away.csv:2: an absence with no last day"),
        (PEOPLE, "name,from,to\nBo,2026-01-05,2026-01-13\n", "No absence falls on"),
        (PEOPLE, "name,from,to\n", "away.csv has no row below its header"),
        (PEOPLE, "name,from,to\n,2027-01-05,2027-01-05\n", "Holidays for all: 2027-01-05."),
    ],
)
def test_what_may_be_a_slip_gets_a_remark(plan, people, absences, words):
    assert words in plan(people, absences).err


@pytest.mark.parametrize(
    ("rows", "code", "words"),
    [
        ("Bo;Zoé;2,5\nChen;Zoé;1,250", 0, "total score of 6.25"),
        ("Bo;Zoé;1,250", 1, "scores.csv:2: the score '1,250' can be read two ways"),
        ("Bo;Zoé;high", 1, "scores.csv:2: the score 'high' is not a number"),
        ("Bo;Zoé;2\nZoé;Bo;3", 1, "scores.csv:3: this pair has another score at scores.csv:2"),
        ("Bo;Zoe;2", 1, "scores.csv:2: nobody is called 'Zoe'"),
        ("Bo;Chen;2", 0, "are not used: 1, the first at scores.csv:2"),
    ],
)
def test_scores_are_read_exactly_or_refused(plan, rows, code, words):
    Path("scores.csv").write_text(f"u;v;score\n{rows}\n")
    assert words in plan(PEOPLE, ABSENCES, "--scores=scores.csv", code=code).err


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--from=2027-02-01", "not before --from"),
        ("--from=04/01/2027", "--from: '04/01/2027' can be"),
        ("--days=weekdays", "--days is 'weekdays'"),
        ("--gamma=16", "the plan has 15"),
        ("--output=plan.xlsx", "Cannot write plan.xlsx"),
        ("--output=away.csv", "an input as well"),
        ("--plot=plan.csv", ".png or .svg"),
    ],
)
def test_a_wrong_call_says_what_to_give(plan, option, words):
    assert words in plan(PEOPLE, ABSENCES, option, code=2).err

"""Leave and holidays in the forms that people have them, and what stops a run."""

import re
import shlex
from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import stream
from tests.workbooks import CASES, workbook

FEBRUARY = "--from=2027-02-01", "--to=2027-02-19"
DAYS = [*range(1, 6), *range(8, 13), *range(15, 20)]
TEAM = [("name",), ("Ida",), ("Jo",)]
PEOPLE = [{"name": "Ida"}, {"name": "Jo"}]


@pytest.fixture
def lost(tmatch):
    """Returns the days on which Ida and Jo have no task, and the holidays; or else the error."""

    def run(absences, *options, name="away.csv", people=CASES / "people.csv", code=0):
        if absences is not None:
            Path(name).write_text(absences)
            options = f"--absences={name}", *options
        outcome = tmatch("plan", people, *FEBRUARY, "--gamma=1", *options, code=code)
        if code:
            assert not outcome.out
            return outcome.err
        worked = {int(task["first_day"][-2:]) for task in outcome.records()}
        holidays = re.findall(r"2027-02-(\d\d)", outcome.err.partition("Holidays for all")[2])
        return [day for day in DAYS if day not in worked], list(map(int, holidays))

    return run


def advice(error, option):
    """The last such option that a message offers, as a shell would pass it."""
    return shlex.split(re.findall(rf"{option} (?:'[^']*'|\S*[^\s.,])", error)[-1])


@pytest.mark.parametrize(
    ("name", "tasks"),
    [
        *((f"leave_{form}", 1) for form in ("return", "days", "employee_name", "spaces")),
        ("leave_status", 2),
        ("holidays", 2),
    ],
)
def test_exports_of_leave(tmatch, name, tasks):
    call = "plan", CASES / "people.csv", *FEBRUARY, "--gamma=5", f"--absences={CASES / name}.csv"
    assert len(tmatch(*call).records()) == tasks


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("holidays_sheet", 7),
        ("hidden_sheet", 2),
        ("merged_name", 6),
        ("merged_end", 2),
        ("formula", "people:2: the cell B2 has a formula with no saved value"),
        ("error_cells", "the cell B2 holds the error #N/A"),
    ],
)
def test_workbooks_of_teams(tmatch, name, expected):
    call = "plan", CASES / f"{name}.xlsx", "--from=2027-01-04", "--to=2027-01-29", "--gamma=5"
    if isinstance(expected, int):
        assert len(tmatch(*call).records()) == expected
    else:
        assert expected in tmatch(*call, code=1).err


def test_an_end_at_midnight_stops_until_its_meaning_is_given(lost):
    leave = (CASES / "leave_midnight.csv").read_text()
    assert "midnight" in lost(leave, code=1)
    assert lost(leave, "--rename=end=return") == ([1, 2, 3, 4, 5], [])
    assert lost(leave, *advice(lost(leave, code=1), "--rename")) == ([1, 2, 3, 4, 5, 8], [])


@pytest.mark.parametrize(
    ("absences", "days"),
    [
        ("Employee,StartDate,Return to work\nJo,2027-02-04,2027-02-09", [4, 5, 8]),
        ("name,from,return\nJo,2027-02-04,2027-02-04", [4]),
        ("name,from,return\nJo,2027-02-04,2027-02-05 13:00", [4, 5]),
        ("name,from,to,return\nJo,2027-02-04,2027-02-04,2027-02-08", [4, 5]),
        ("name,start,End (exclusive)\nJo,2027-02-04,2027-02-05", [4]),
        ("name,start,end\nJo,2027-02-04 00:00,2027-02-04 00:00", [4]),
        ("name,from,No. of days\nJo,2027-02-04,3", [4, 5, 8]),
        ("name;from;Duration (days)\nJo;2027-02-04;1,5", [4, 5]),
        ("name,from,calendar days\nJo,2027-02-04,4 days\nIda,2027-02-10,0", [4, 5]),
        ("name,from,days\nJo,2027-01-28,3\nIda,2027-02-10,0", [1]),
        (
            "Staff ID,Full Name,Leave Type,From,To,Days\n7,Jo,Sick leave,4 Feb 2027,8 Feb 2027,3",
            [4, 5, 8],
        ),
        ("name,from,status\nJo,2027-02-04,PENDING\nJo,2027-02-05,\nZed,soon,Withdrawn", [4, 5]),
        ("Report date,2027-01-02\n\nFirst name,Last name,Start date\nJo,,2027-02-04", [4]),
        ("name from to\nJo 2027-02-04 2027-02-05", [4, 5]),
    ],
)
def test_leave_takes_its_days_and_no_others(lost, absences, days):
    assert lost(absences) == (days, [])


@pytest.mark.parametrize(
    ("absences", "words"),
    [
        ("Mitarbeiter,date\nJo,2027-02-04", "no column name"),
        ("Staff no,date\nE17,2027-02-04", "no column name"),
        ("date,description\n2027-02-04,Jo at the dentist", "no column name"),
        ("date,name\n2027-02-04,Jo Ng", "nobody is called"),
        ("date,name\n2027-02-04,Idda", "nobody is called"),
        ("Employee,Jo\nfrom,to\n2027-02-04,2027-02-04", "not clear who is away"),
    ],
)
def test_what_may_be_someones_leave_is_a_holiday_only_if_it_is_called_so(lost, absences, words):
    error = lost(absences, name="holidays.csv", code=1)
    assert words in error
    assert lost(absences, *advice(error, "--rename"), name="holidays.csv") == ([4], [4])


def test_a_holiday_uses_up_no_leave(lost):
    Path("holidays.txt").write_text("2027-02-05\n")
    leave = "name,from,days\nJo,2027-02-04,2"
    assert lost(leave, "--absences=holidays.txt") == ([4, 5, 8], [5])


def test_days_are_not_counted_out_in_a_short_week(lost):
    leave = "name,from,days\nJo,2027-02-01,2"
    assert "short" in lost(leave, "--days=mon", code=1)
    assert 15 not in lost(leave, "--days=mon", "--rename=days=working days")[0]
    assert 8 in lost(leave, "--days=mon", "--rename=days=working days")[0]


def test_a_name_can_be_in_two_columns_or_turned_round(lost):
    Path("team.csv").write_text("name\nIda Berg\nJo Ng\n")
    for leave in 'name,from\n"Ng, Jo",2027-02-04', "Surname,First Name,Date\nNg,Jo,2027-02-04":
        assert lost(leave, people="team.csv") == ([4], [])


@pytest.mark.parametrize(
    "holidays",
    [
        "2027-02-03\n2027-02-04\n",
        "Public holidays 2027\n3 February 2027\n4 February 2027\n",
        "# ours\n2027-02-03 Founders Day\n2027-02-04 - Carnival\n",
        "2027-02-03;Founders Day\n2027-02-04;Carnival\n",
        "2027-02-03,2027-02-04\n",
        "Date,Day,Holiday\n2027-02-03,Wednesday,Founders Day\n2027-02-04,Thursday,Carnival\n",
        "date,name\n2027-02-03,Founders Day\n2027-02-04,Carnival\n",
        "Description,From,To\nCarnival,2027-02-03,2027-02-04\n",
    ],
)
def test_a_list_of_holidays(lost, holidays):
    assert lost(holidays, name="holidays.csv") == ([3, 4], [3, 4])


@pytest.mark.parametrize(
    ("absences", "words"),
    [
        ("name,from,Resumes\nJo,2027-02-04,2027-02-09", "'Resumes' is not understood"),
        ("name,from,Duration\nJo,2027-02-04,3", "'Duration' is not understood"),
        ("name,from,to,Amount\nJo,2027-02-04,,3", "'Amount' is not understood"),
        ("name,from,Length\nJo,2027-02-04,a fortnight", "'Length' is not understood"),
        ("name,from,Rückkehr\nJo,2027-02-04,1. März 2027", "a date"),
        ("name,from,Span\nJo,2027-02-04,2 weeks", "a length"),
        ("name,from,Repeats\nJo,2027-02-04,weekly", "'Repeats' is not understood"),
        ("name,from,Notes\nJo,2027-02-04,back on 9 Feb", "a date"),
        ("name,from,\nJo,2027-02-04,2027-02-09", "'column C' is not understood"),
        ("name,from,to,Decision\nJo,2027-02-04,2027-02-04,Denied", "a status"),
        ("name,from,to,Cancelled\nJo,2027-02-04,2027-02-04,1", "'Cancelled' is not understood"),
        ("name,from,Until when\nJo,2027-02-04,#REF!", "C2 holds the error"),
    ],
)
def test_what_is_not_understood_stops_and_can_be_left_out(lost, absences, words):
    error = lost(absences, name="holidays.csv", code=1)
    assert words in error
    assert lost(absences, *advice(error, "--ignore"), name="holidays.csv")[0] == [4]


@pytest.mark.parametrize(
    ("absences", "words"),
    [
        ("name,from,End date\nJo,2027-02-04,", "away.csv:2: the absence has no end"),
        ("name,from,return\nJo,2027-02-04,", "away.csv:2: the absence has no end"),
        ("name,from,return\nJo,2027-02-04,2027-02-03", "before it starts"),
        ("name,from,days\nJo,2027-02-04,-1", "the number of days is '-1'"),
        ("name,from,to,days\nJo,2027-02-04,2027-02-04,5", "5 days do not fit"),
        ("name,from,status\nJo,2027-02-04,Escalated", "the status 'Escalated' is not known"),
        ("Ida,2027-02-01\nname,from\nJo,2027-02-04", "away.csv:1: this row is above the header"),
        ("from,to\n2027-02-04,2027-02-05", "not clear who is away"),
        ("name,from,status\nJo,2027-02-04,Approved\n,2027-02-08,Approved", "the name is empty"),
        ("name,from\nJo,46422", "day number"),
        ("Jo,2027-02-04,2027-02-05", "no header"),
        ("Jo\n2027-02-04", "no header"),
    ],
)
def test_doubtful_leave_stops(lost, absences, words):
    assert words in lost(absences, code=1)


def test_headings_and_statuses_can_be_named_without_editing_the_file(lost):
    leave = "Wer;Erster Tag;Zurück am;Stand\nJo;4.2.2027;8.2.2027;gut\nIda;15.2.2027;17.2.2027;nein"
    assert "--rename" in lost(leave, code=1)
    words = {"Wer": "name", "Erster Tag": "from", "Zurück am": "return", "Stand": "status"}
    words |= {"gut": "approved", "nein": "rejected", "offen": "pending"}
    assert lost(leave, *(f"--rename={old}={new}" for old, new in words.items())) == ([4, 5], [])
    found = stream.plan(PEOPLE, "2027-02-04", "2027-02-08", 1, absences="away.csv", rename=words)
    assert [task.first_day for task in found.tasks] == [date(2027, 2, 8)]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--rename=Tipe=status", "has 'Tipe', and no sheet does"),
        ("--ignore=Tipe", "has 'Tipe', and no sheet does"),
        ("--rename=Type=statos", "no column, sheet, status or person"),
        ("--rename=Type", "no new name"),
    ],
)
def test_a_slip_in_a_new_name_is_refused(lost, option, words):
    assert words in lost("name,from,Type\nJo,2027-02-04,flu", option, code=2)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Start date", "2027-02-08"),
        ("Notes", "on parental leave"),
        ("Free", "Fridays"),
        ("Days per week", "3"),
        ("Status", "Gone"),
        ("Vacation", "x"),
    ],
)
def test_a_column_of_the_people_that_could_be_an_absence_stops(lost, heading, cell):
    Path("team.csv").write_text(
        f"name,Age,E-mail,{heading}\nIda,31,ida@example.org,\nJo,45,,{cell}"
    )
    leave = "name,Start date\nJo,2027-02-04"
    error = lost(leave, people="team.csv", code=1)
    assert heading in error
    assert "Age" not in error
    assert lost(leave, *advice(error, "--ignore"), people="team.csv") == ([4], [])


def test_all_sheets_of_leave_and_holidays_are_read(lost):
    sheets = {
        "Cover": [("Our plan",)],
        "Team": TEAM,
        "Annual leave 2027": [("Who", "From", "To"), ("Jo", date(2027, 2, 1), date(2027, 2, 2))],
        "Bank Holidays": [(date(2027, 2, 8), "Founders Day")],
        "Empty": [],
    }
    team = workbook("team.xlsx", sheets, hidden=["Bank Holidays"])
    assert lost("name,from\nIda,2027-02-19", people=team) == ([1, 2, 8, 19], [8])
    assert lost(None, f"--absences={team}", people=team) == ([1, 2, 8], [8])
    assert lost(None, "--ignore=bank holidays", people=team) == ([1, 2], [])


@pytest.mark.parametrize(
    "rows",
    [
        [("name", "from"), ("Jo", date(2027, 2, 4))],
        [("Wer", "Wann"), ("Jo", "4.2.2027")],
        [("", 1, 2, 3), ("Jo", "x", "", "x")],
        [("Jo is away next week",)],
        [("=people!A2",)],
    ],
)
def test_a_sheet_that_is_not_understood_stops_and_can_be_left_out(lost, rows):
    team = workbook("team.xlsx", {"people": TEAM, "Urlaub, neu": rows}, hidden=["Urlaub, neu"])
    error = lost(None, people=team, code=1)
    assert "team.xlsx:Urlaub, neu: this sheet is not understood" in error
    assert lost(None, *advice(error, "--ignore"), people=team) == ([], [])


def test_someone_who_is_left_out_is_out_of_every_sheet(lost):
    Path("team.csv").write_text("name\nIda\nJo\nKim\n")
    leave = "name,from\nKim,2027-02-01\nZed,2027-02-02\nJo,2027-02-03"
    assert "--ignore Zed" in lost(leave, people="team.csv", code=1)
    assert lost(leave, "--ignore=zed,kim", people="team.csv") == ([3], [])


def test_sheets_can_be_named(lost):
    months = {
        title: [("name", "from"), ("Jo", date(2027, 2, n))] for title, n in (("A", 1), ("B", 2))
    }
    leave = f"--absences={workbook('leave.xlsx', months)}"
    assert "could each be the absences" in lost(None, leave, code=1)
    assert "leave.xlsx:B: this sheet" in lost(None, leave, "--rename=A=absences", code=1)
    assert lost(None, leave, "--rename=A=absences,B=absences") == ([1, 2], [])


def calendar(*events, name=""):
    bodies = [f"BEGIN:VEVENT\nUID:{n}\n{event}\nEND:VEVENT\n" for n, event in enumerate(events)]
    return f"BEGIN:VCALENDAR\nVERSION:2.0\nX-WR-CALNAME:{name}\n{''.join(bodies)}END:VCALENDAR\n"


def day(title, first="20270203", *more):
    return "\n".join([f"SUMMARY:{title}", f"DTSTART;VALUE=DATE:{first}", *more])


@pytest.mark.parametrize(
    ("events", "days", "holidays"),
    [
        ([day("Founders Day")], [3], [3]),
        ([day("Carnival", "20270203", "DTEND;VALUE=DATE:20270205")], [3, 4], [3, 4]),
        ([day("Carnival", "20270129", "DURATION:P4D")], [1], [1]),
        ([day("Presidents Day", "19710215", "RRULE:FREQ=YEARLY;BYMONTH=2;BYDAY=3MO")], [15], [15]),
        (
            [day("Last", "20270219"), day("After", "20270222"), day("Before", "20270129")],
            [19],
            [19],
        ),
        ([day("Gone", "20270203", "STATUS:CANCELLED")], [], []),
        ([day("Groundhog Day", "20270202", "DESCRIPTION:Observance")], [], []),
        (
            [day("Jo off", "20270101", "RRULE:FREQ=WEEKLY", "EXDATE;VALUE=DATE:20270212")],
            [5, 19],
            [],
        ),
        ([day("Vacation: Ida"), day("Bank holiday", "20270208")], [3, 8], [8]),
        ([day("Out of office", "20270203", "ATTENDEE;CN=Jo:mailto:jo@example.org")], [3], []),
        (["SUMMARY:Jo\nDTSTART;TZID=Asia/Tokyo:20270203T080000\nDURATION:PT1H"], [3], []),
        (
            ["SUMMARY:Closed\nDTSTART;TZID=Asia/Tokyo:20270203T000000\nDURATION:P1D"],
            [3],
            [3],
        ),
    ],
)
def test_a_calendar(lost, events, days, holidays):
    assert lost(calendar(*events), name="days.ics") == (days, holidays)


@pytest.mark.parametrize(
    "text",
    [
        calendar(day("Zed on leave")),
        calendar(day("Jo's birthday")),
        calendar(day("Dentist"), name="Jo"),
        calendar(day("Conference"), day("Ida sick", "20260203")),
        calendar("SUMMARY:Stand-up\nDTSTART:20270203T090000Z\nDURATION:PT15M"),
    ],
)
def test_an_event_that_is_not_clearly_anyones_stops(lost, text):
    error = lost(text, name="days.ics", code=1)
    assert "not clear who is away" in error
    assert lost(text, *advice(error, "--ignore"), name="days.ics") == ([], [])
    for_all = advice(error, "--rename")
    assert lost(text, *for_all, name="days.ics") == ([3], [3])
    assert lost(text, "--rename", for_all[1].replace("=holiday", "=Jo"), name="days.ics") == (
        [3],
        [],
    )


@pytest.mark.parametrize(
    "text",
    [
        calendar(day("Cut off"))[:-15],
        calendar(day("No such day", "20270230")),
        calendar(day("No such rule", "20270203", "RRULE:FREQ=SOMETIMES")),
        calendar("SUMMARY:No day"),
    ],
)
def test_a_damaged_calendar_stops(lost, text):
    assert "Cannot read days.ics as a calendar" in lost(text, name="days.ics", code=1)


def test_the_library_takes_lists_of_sheets_and_of_holidays(tmp_path):
    def worked(absences):
        found = stream.plan(PEOPLE, "2027-02-01", "2027-02-05", 1, absences=absences)
        return [task.first_day.day for task in found.tasks]

    (tmp_path / "days.ics").write_text(calendar(day("Founders Day")))
    leave = [{"name": "Jo", "from": "2027-02-01", "return": date(2027, 2, 3)}]
    assert worked([leave, tmp_path / "days.ics", [date(2027, 2, 5)]]) == [4]
    assert worked(["2027-02-01", datetime(2027, 2, 2)]) == [3, 4, 5]
    assert worked({date(2027, 2, 2): "Carnival"}) == [1, 3, 4, 5]
    assert worked([("Jo", "2027-02-01", "2027-02-04")]) == [5]
    assert worked([["Jo", "2027-02-01", "2027-02-04"]]) == [5]
    assert worked([]) == [1, 2, 3, 4, 5]
    frame = pd.DataFrame({"name": ["Jo"], "from": [pd.Timestamp("2027-02-02", tz="Asia/Tokyo")]})
    frame["to"] = frame["from"] + timedelta(1)
    assert worked(frame) == worked(pl.from_pandas(frame)) == [1, 4, 5]
    assert worked(frame.to_dict("records")) == [1, 4, 5]

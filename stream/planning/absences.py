"""Leave and holidays, as people type them and as HR systems export them."""

import math
import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple, cast

import numpy as np

from connectors.logger import logger
from connectors.readers.sheet import Sheet
from connectors.timestamps.parse_text import date_candidates, read_number
from stream.config.sheet_form import FilledForm, SheetRow, folded, letters
from stream.planning.dates import MAX_DAYS, Period, read_dates
from stream.planning.forms import ABSENCES, GRANTED, HOLIDAY_LABELS, PENDING, REFUSED, is_for_all
from stream.planning.naming import Naming, to_ignore, to_rename
from stream.planning.people import People
from stream.planning.sheets import Sheets, name_in
from stream.planning.signs import sign_in
from tm_core.errors import DataError

_DAY = timedelta(1)
_COUNTS = "days", "working days", "calendar days"


class Absence(NamedTuple):
    person: int | None  # None for a holiday for all
    first: date
    last: date


class _Counted(NamedTuple):
    """Leave that ends after a number of working days, which depends on all the holidays."""

    person: int | None
    first: date
    days: int


def read_absences(sheets: Sheets, people: People, period: Period) -> list[Absence]:
    found: list[Absence | _Counted] = []
    calendars = [sheet for sheet in sheets.of(ABSENCES) if sheet.calendar]
    for sheet in sheets.of(ABSENCES):
        if not sheet.calendar:
            filled = sheets.filled(_with_header(sheet, sheets.naming), ABSENCES)
            found += _Leave(filled, sheets.naming, people, period).absences()
    counted = [each for each in found if isinstance(each, _Counted)]
    absences = [each for each in found if isinstance(each, Absence)]
    for sheet in calendars if period.days else ():
        from stream.planning.calendars import read_calendar  # its libraries are slow to load

        since = min([period.days[0], *(each.first for each in counted)])
        events = read_calendar(sheet, since, period.days[-1], people, sheets.naming)
        absences += map(Absence._make, events)
    return absences + list(_counted_out(counted, absences, period))


def _counted_out(
    counted: list[_Counted], others: list[Absence], period: Period
) -> Iterator[Absence]:
    """Weekends and holidays use up no leave."""
    holidays = [
        first + n * _DAY
        for person, first, last in (others if counted else ())
        for n in range(min((last - first).days + 1, MAX_DAYS) if person is None else 0)
    ]
    week = np.busdaycalendar([n in period.weekdays for n in range(7)], holidays)
    for person, first, days in counted:
        last = np.busday_offset(first, days - 1, "forward", busdaycal=week)
        yield Absence(person, first, cast(date, min(last, np.datetime64(date.max)).item()))


def _with_header(sheet: Sheet, naming: Naming) -> Sheet:
    """Give a header to a plain list: a date in each line, and perhaps a name after it."""
    if ABSENCES.header_of(sheet, lambda heading: naming.meaning(heading, sheet)) is not None:
        return sheet
    lines, above = sheet.lines, []
    if lines and "holiday" in folded(lines[0][1][0]) and not any(lines[0][1][1:]):
        lines, above = lines[1:], lines[:1]
    lines = [(place, _date_and_rest(cells[0]) + cells[1:]) for place, cells in lines]
    if not lines or not date_candidates(lines[0][1][0]):
        return sheet
    width = max(len(cells) for _, cells in lines)
    has_ends = any(date_candidates(cell) for _, cells in lines for cell in cells[1:2])
    header = ["date", *(["to"] if has_ends else []), "name", *[""] * width][:width]
    return sheet._replace(lines=[*above, (sheet.place, header), *lines])


def _date_and_rest(cell: str) -> list[str]:
    """Part a line such as "2027-05-01 Labour Day"."""
    found = re.fullmatch(r"([\d./-]{8,10})\s[\s#:–-]*(\D.*)", cell)
    return list(found.groups()) if found else [cell]


class _Leave:
    """The rows of one sheet."""

    def __init__(self, filled: FilledForm, naming: Naming, people: People, period: Period) -> None:
        self._filled, self._sheet, self._headings = filled, filled.sheet, filled.headings
        self._naming, self._people, self._period = naming, people, period
        self._has_warned = False

    def absences(self) -> Iterator[Absence | _Counted]:
        self._check_above_header()
        has_holidays = self._is_list_of_holidays()
        self._filled.warn_of_unused()
        rows = [row for row in self._filled.rows if self._holds(row)]
        if dropped := len(self._filled.rows) - len(rows):
            logger.info(
                "%s: requests that were refused or withdrawn: %d.", self._sheet.place, dropped
            )
        for row in rows:
            if not row.cells["from"]:
                raise row.error("the first day is empty", "Give a date, or remove the row.")
        cells = [(r, c) for r in rows for c in ("from", "to", "return") if r.cells.get(c)]
        moments = read_dates([(r.place, r.cells[c]) for r, c in cells], self._period.date_order)
        dates = {(row.place, column): m for (row, column), m in zip(cells, moments, strict=True)}
        for row in rows:
            person = None if has_holidays else self._person(row)
            start, end, back = (dates.get((row.place, c)) for c in ("from", "to", "return"))
            assert start
            last = self._last_day(row, start, end, back)
            yield from self._absence(row, person, start.date(), last)

    def _check_above_header(self) -> None:
        """Sorting a sheet can move its header below some rows."""
        for place, cells in self._filled.above:
            texts = [cell for cell in cells if cell and not date_candidates(cell)]
            has_date = len(texts) < sum(map(bool, cells))
            if has_date and (not texts or {*map(self._people.find, texts)} != {None}):
                raise DataError(f"{place}: this row is above the header. Move it, or remove it.")

    def _is_list_of_holidays(self) -> bool:
        """A sheet is one if its title says so, or if nothing in it could say who is away."""
        sheet, filled, people = self._sheet, self._filled, self._people
        title = self._naming.renamed(sheet.title)
        around = [title, *(cell for _, cells in filled.above for cell in cells)]
        names = {self._naming.renamed(name_in(row), sheet) for row in filled.rows} - {""}
        if is_for_all(title) and (self._is_renamed(sheet.title) or not names):
            return all(people.find(name) is None for name in names)
        if self._headings.keys() & {"name", "first name", "last name"}:
            # "Holidays" can be people's leave too. The other kind is a list of date and name.
            columns = {"name", "from", "to"} if is_for_all(title) else {"name", "from"}
            is_such_a_list = self._headings.keys() <= columns
            is_such_a_list &= letters(self._headings.get("name", "")) == "name"
            doubts = (people.may_be_meant_by(n) or sign_in(n, is_about_leave=True) for n in names)
            return "holiday" in folded(" ".join(around)) and is_such_a_list and not any(doubts)
        for position, heading in filled.unused.items():
            cells = {"".join(row[position : position + 1]) for _, row in filled.below}
            if letters(heading) not in HOLIDAY_LABELS or any(map(people.named_in, cells)):
                raise DataError(
                    f"{sheet.place} has no column name, and {heading[:40]!r} is not understood. If "
                    f"it says who is away, pass {to_rename(heading, 'name', sheet)}. "
                    + self._if_for_all()
                )
        texts = [*around, *filled.unused.values(), self._headings["from"]]
        is_plain = self._headings.keys() == {"from"} or "holiday" in folded(" ".join(texts))
        if not is_plain or any(map(people.named_in, around)):
            raise DataError(
                f"{sheet.place} has no column name, so it is not clear who is away. Add one. "
                + self._if_for_all()
            )
        return True

    def _if_for_all(self) -> str:
        option = to_rename(self._sheet.title, "public holidays")
        return f"If all rows are holidays for all, pass {option}."

    def _person(self, row: SheetRow) -> int | None:
        if not (name := name_in(row)):
            # An export has no holidays among its requests. A name was merged, or is left out.
            if any(row.cells.get(column) for column in ("return", "status", *_COUNTS)):
                raise row.error(
                    "the name is empty", "Give one. A holiday for all has only from and to."
                )
            return None
        otherwise = f"For someone outside the team, pass {to_ignore(name)}."
        if "status" not in self._headings:
            otherwise += f" {self._if_for_all()}"
        return self._people.number(row, self._naming.renamed(name, self._sheet), otherwise)

    def _holds(self, row: SheetRow) -> bool:
        """A request that is still open holds, since it may yet be granted."""
        written = row.cells.get("status", "")
        status = self._naming.renamed(written, self._sheet)
        if not written or letters(status) in GRANTED | PENDING:
            return True
        if letters(status) in REFUSED:
            return False
        raise row.error(
            f"the status {written[:40]!r} is not known",
            f"Pass {to_rename(written, 'approved')} or {to_rename(written, 'rejected')}.",
        )

    def _last_day(
        self, row: SheetRow, start: datetime, end: datetime | None, back: datetime | None
    ) -> date | None:
        """The later of the last day and the day before the return, if the row has either."""
        first, heading = start.date(), self._headings.get("to", "")
        for moment in filter(None, (end, back)):
            if moment.date() < first:
                cause = f"the absence ends on {moment.date()}, before it starts on {first}"
                raise row.error(cause, "Mend one of the dates.")
        at_midnight = end and end.time() == time() and re.search(r":|T\d", row.cells["to"])
        if end and at_midnight and end.date() > first and not self._is_renamed(heading):
            raise row.error(
                f"the end {row.cells['to']!r} is at midnight, so that day may be away or not",
                f"Pass {to_rename(heading, 'return', self._sheet)} if it is the first day back, or "
                f"{to_rename(heading, 'to', self._sheet)} if it is the last day away.",
            )
        days = [end.date()] if end else []
        if back:  # whoever returns in the course of a day misses a part of it
            is_whole = back.time() == time() and back.date() > first
            days.append(back.date() - _DAY if is_whole else back.date())
        return max(days, default=None)

    def _is_renamed(self, heading: str) -> bool:
        return self._naming.meaning(heading, self._sheet) is not None

    def _absence(
        self, row: SheetRow, person: int | None, first: date, last: date | None
    ) -> Iterator[Absence | _Counted]:
        column = next((column for column in _COUNTS[::-1] if row.cells.get(column)), None)
        days = _count(row, column) if column else None
        if last:
            if days and days > (last - first).days + 1:
                cause = f"{days} days do not fit from {first} to {last}"
                ignored = to_ignore(self._headings[str(column)], sheet=self._sheet)
                raise row.error(cause, f"Mend the row, or pass {ignored}.")
            yield Absence(person, first, last)
        elif days is None:
            self._check_one_day(row, person)
            yield Absence(person, first, first)
        elif column == "calendar days":
            yield Absence(person, first, first + min(days - 1, (date.max - first).days) * _DAY)
        elif column == "days" and len(self._period.weekdays) < 5:
            kinds = (to_rename(self._headings[column], kind, self._sheet) for kind in _COUNTS[1:])
            cause = "the plan's week is short, so it is not clear which days are counted"
            raise row.error(cause, f"Give a last day, or pass {' or '.join(kinds)}.")
        elif days:
            yield _Counted(person, first, days)

    def _check_one_day(self, row: SheetRow, person: int | None) -> None:
        """Only our own `to` is left empty for one day. In an export, such leave is still open."""
        ends = [self._headings[c] for c in ("to", "return", *_COUNTS) if c in self._headings]
        if person is None or not ends:
            return
        if letters(self._naming.renamed(ends[0], self._sheet)) != "to":
            remedy = "Give its last day, or the plan's if it is open."
            if "to" in self._headings:
                remedy += f" For one day, pass {to_rename(ends[0], 'to', self._sheet)}."
            raise row.error("the absence has no end", remedy)
        if not self._has_warned:
            logger.warning("%s: an absence with no last day counts as one day.", row.place)
        self._has_warned = True


def _count(row: SheetRow, column: str) -> int:
    """A part of a day counts as a whole one."""
    text = row.cells[column]
    number = read_number(re.sub(" ?d(ays?)?$", "", folded(text)).replace(",", "."))
    if number is None or not 0 <= number <= MAX_DAYS:
        raise row.error(f"the number of days is {text[:40]!r}", f"Give one from 0 to {MAX_DAYS:,}.")
    return math.ceil(number)

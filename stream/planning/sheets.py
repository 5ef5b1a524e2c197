"""Finding a team's sheets in the files that are given, and stopping at what is not understood."""

import os
import re
from collections.abc import Mapping, Set
from datetime import date
from functools import partial
from typing import Any

from connectors.formats.spreadsheet import error_in
from connectors.logger import logger
from connectors.readers.sheet import Sheet
from connectors.timestamps.parse_text import date_candidates
from stream.config.settings import PlanSettings
from stream.config.sheet_form import LEFT_OUT, FilledForm, SheetForm, SheetRow, letters
from stream.planning.forms import ABSENCES, HOLIDAY_LABELS, PEOPLE, SCORES, form_titled
from stream.planning.naming import Naming, to_ignore, to_rename
from stream.planning.people import People
from stream.planning.signs import is_about_time, is_number, sign_in
from tm_core.errors import DataError

_LENGTHS = {"to", "return", "days", "working days", "calendar days"}
_IDENTIFIER = re.compile(r"(?i:(\b|_)(id|no|nr|number|code)\W*|#)$|I[dD]$")


class Sheets:
    """Each sheet of each file is read by a form, is left out by the user, or shows no absence."""

    def __init__(self, settings: PlanSettings) -> None:
        self.naming = Naming(settings.rename or {}, settings.ignore or ())
        sources = [(PEOPLE, settings.people)]
        sources += [(ABSENCES, source) for source in _sources(settings.absences)]
        sources += [] if settings.scores is None else [(SCORES, settings.scores)]
        self._chosen: list[tuple[SheetForm, Sheet]] = []
        found: list[tuple[SheetForm, Sheet]] = []
        for given_as, source in sources:
            sheets = given_as.sheets_of(source, settings.encoding)
            self._chosen += [(given_as, sheet) for sheet in self._choose(sheets, given_as)]
            found += [(given_as, sheet) for sheet in sheets if len(sheets) > 1]
        self._others = []
        for given_as, sheet in found:
            title = self.naming.renamed(sheet.title)
            if title == LEFT_OUT or not sheet.lines or any(sheet == s for _, s in self._chosen):
                continue
            form = form_titled(title)
            is_wanted = form is SCORES and given_as is PEOPLE and settings.scores is None
            if form and (form is ABSENCES or is_wanted):
                logger.info("%s: reading this sheet too, as %s.", sheet.place, form.title)
                self._chosen.append((form, sheet))
            elif not form:
                self._others.append(sheet)

    def of(self, form: SheetForm) -> list[Sheet]:
        return [sheet for its_form, sheet in self._chosen if its_form is form]

    def filled(self, sheet: Sheet, form: SheetForm) -> FilledForm:
        """Read a sheet. A column that is not understood must show no sign of an absence."""
        remedy = f", or pass {to_rename('HEADING', 'COLUMN')} or {to_ignore('HEADING')}"
        filled = form.fill(sheet, partial(self.naming.meaning, sheet=sheet), remedy)
        signs = {h: _sign_in_column(filled, n, form) for n, h in filled.unused.items()}
        if headings := [heading for heading, sign in signs.items() if sign]:
            causes = "".join(f"{signs[heading]}\n" for heading in headings[:20])
            raise DataError(
                f"{causes}That could tell of an absence. To read such a column, pass "
                f"{to_rename(headings[0], 'COLUMN', sheet)} with one of: "
                f"{', '.join(form.columns)}. To leave {'them' if headings[1:] else 'it'} out, pass "
                f"{to_ignore(*headings, sheet=sheet)}."
            )
        if form is not ABSENCES:
            form.check_spelling(filled)
            filled.warn_of_unused()
        return filled._replace(rows=[row for row in filled.rows if self._is_kept(row, sheet)])

    def _is_kept(self, row: SheetRow, sheet: Sheet) -> bool:
        """Whoever is left out is no longer in the team either, and so is not planned on leave."""
        words = [name_in(row), *(row.cells.get(column) for column in ("u", "v", "status"))]
        return LEFT_OUT not in (self.naming.renamed(word, sheet) for word in words if word)

    def check_others(self, people: People) -> None:
        """Stop at a sheet that no form reads, if it shows a sign of an absence."""
        for sheet in self._others:
            cells = [cell for _, row in sheet.lines for cell in row if cell]
            # Beside people's names, a number can be a day of the month or a count of days.
            has_names = any(people.named_in(text) for text in {sheet.title, *cells})
            for cell in dict.fromkeys((*cells, sheet.title)):
                sign = "a number" if has_names and is_number(cell) else sign_in(cell)
                if sign := "a cell with no value" if error_in(cell, "", 0) else sign:
                    raise DataError(
                        f"{sheet.place}: this sheet is not understood, and has {sign}, "
                        f"{cell[:40]!r}, which could tell of an absence. To read it, pass "
                        f"{to_rename(sheet.title, 'absences')}. To leave it out, pass "
                        f"{to_ignore(sheet.title)}."
                    )
            logger.warning("%s: this sheet is not used.", sheet.place)

    def _choose(self, sheets: list[Sheet], form: SheetForm) -> list[Sheet]:
        """Take the sheets that have the form's title, or else the only one with its columns."""
        if len(sheets) == 1:
            self.naming.meaning(sheets[0].title)  # to call it what it is anyway is no slip
            return sheets
        titles = [(sheet, self.naming.renamed(sheet.title)) for sheet in sheets if sheet.lines]
        titled = [sheet for sheet, title in titles if form_titled(title) is form]
        untitled = [sheet for sheet, title in titles if title and not form_titled(title)]
        fitting = titled or self._with_header(untitled, form)
        if form is PEOPLE and not titled:  # absences have names too
            fitting = [s for s in fitting if not self._with_header([s], ABSENCES)] or fitting
        if len(fitting) > 1 and not (titled and form is ABSENCES):
            raise DataError(
                f"{' and '.join(sheet.place for sheet in fitting[:20])} could each be the "
                f"{form.title}. Pass {to_rename(fitting[0].title, form.title)} to read one, "
                f"or {to_ignore(fitting[1].title)} to leave one out."
            )
        if not (fitting or untitled):
            raise DataError(
                f"No sheet in the workbook of {sheets[0].place} is the {form.title}. Name one, as "
                f"in {to_rename(sheets[0].title, form.title)}."
            )
        return fitting or untitled[:1]

    def _with_header(self, sheets: list[Sheet], form: SheetForm) -> list[Sheet]:
        meaning = self.naming.meaning
        return [s for s in sheets if form.header_of(s, partial(meaning, sheet=s)) is not None]


def name_in(row: SheetRow) -> str:
    parts = (row.cells.get(column, "") for column in ("first name", "last name"))
    return row.cells.get("name") or " ".join(parts).strip()


def _sign_in_column(filled: FilledForm, position: int, form: SheetForm) -> str | None:
    """Say where a column that is not used shows a sign of an absence, if it does."""
    heading, of_leave = filled.unused[position], form is ABSENCES
    cells = {row[position]: place for place, row in filled.below[::-1] if any(row[position:][:1])}
    # Where no known column says how long an absence is, any number could.
    lacks_lengths = of_leave and not all(any(map(r.cells.get, _LENGTHS)) for r in filled.rows)
    counts = is_about_time(heading) or (lacks_lengths and not _IDENTIFIER.search(heading))
    subject = f"the column {heading[:40]!r} is not understood, and has"
    for cell, place in reversed(cells.items()):
        if error := error_in(cell, place, position):
            return f"{error} Its column {heading[:40]!r} is not understood."
        if sign := "a number" if counts and is_number(cell) else sign_in(cell, of_leave):
            return f"{place}: {subject} {sign}, {cell[:40]!r}."
    is_telling = not of_leave or (lacks_lengths and letters(heading) not in HOLIDAY_LABELS)
    if sign_in(heading, of_leave) or (is_telling and is_about_time(heading)):
        return f"{filled.sheet.place}: {subject} a heading about time or leave."
    return None


def _sources(absences: Any) -> list[Any]:
    """In Python, the absences are one sheet, or the dates of holidays, or a list of these."""
    if absences is None or (isinstance(absences, list | tuple) and not absences):
        return []
    if _is_date(absences):
        absences = [absences]
    if isinstance(absences, list | tuple | Set | Mapping) and all(map(_is_date, absences)):
        return [[{"date": day} for day in absences]]
    if isinstance(absences, list | tuple) and all(map(_is_sheet, absences)):
        return [source for item in absences for source in _sources(item)]
    return [absences]


def _is_date(item: Any) -> bool:
    return isinstance(item, date) or (isinstance(item, str) and bool(date_candidates(item)))


def _is_sheet(item: Any) -> bool:
    """Tell a sheet in a list from a row, which has a name among its values or as a key."""
    if isinstance(item, list | Set | Mapping):
        return all(isinstance(row, Mapping | tuple | list) or _is_date(row) for row in item)
    return isinstance(item, str | os.PathLike | date) or hasattr(item, "columns")

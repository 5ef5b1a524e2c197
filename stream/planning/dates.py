"""Dates as people type them, and the working days between two of them."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from connectors.config import TextFormat
from connectors.decode.conventions import chosen, shown_by
from connectors.formats.fields import MalformedError
from connectors.logger import logger
from connectors.readers.in_memory import text_of
from connectors.timestamps.parse_text import Candidates, date_candidates
from connectors.timestamps.timezones import EPOCH, SECOND
from stream.config.settings import PlanSettings
from stream.config.values import listed
from tm_core.errors import DataError, SettingsError, setting

MAX_DAYS = 3_660
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Period(NamedTuple):
    """The calendar of a plan, before any holiday."""

    days: list[date]  # the working days
    weekdays: set[int]  # on which they fall; Monday is 0
    date_order: str | None

    @classmethod
    def of(cls, settings: PlanSettings) -> Period:
        order = TextFormat(date_order=settings.date_order).date_order
        weekdays = _weekdays(settings.days or PlanSettings.days)
        texts = [
            (setting("from_"), _as_text(settings.from_)),
            (setting("to"), _as_text(settings.to)),
        ]
        try:
            first, last = (moment.date() for moment in read_dates(texts, order))
        except DataError as error:
            raise SettingsError(str(error)) from None
        if not 0 <= (last - first).days < MAX_DAYS:
            raise SettingsError(
                f"The plan would run from {first} to {last}. Give a {setting('to')} that is not "
                f"before {setting('from_')}, and within ten years of it."
            )
        days = (first + timedelta(n) for n in range((last - first).days + 1))
        return cls([day for day in days if day.weekday() in weekdays], weekdays, order)

    def days_within(self, spans: Iterable[Sequence[date]]) -> list[date]:
        """The working days in any of the spans, each given by its first and its last day."""
        days = self.days
        found = (days[bisect_left(days, first) : bisect_right(days, last)] for first, last in spans)
        return sorted(set().union(*found))


def _as_text(day: Any) -> str:
    return day.isoformat() if isinstance(day, date) else text_of(day)


def _weekdays(given: Any) -> set[int]:
    """Parse names and ranges of weekdays. Monday is 0.

    >>> sorted(_weekdays("Sun-Tue, thursday"))
    [0, 1, 3, 6]
    """
    found = set()
    for part in listed(given) or [""]:
        ends = [
            [n for n, name in enumerate(_WEEKDAYS) if len(end) > 1 and name.startswith(end)]
            for end in re.split(" *[-–] *", part.lower())
        ]
        if len(ends) > 2 or not all(ends):
            raise SettingsError(
                f"{setting('days')} is {given!r}. Give weekdays, as in mon-fri or mon,wed,sat."
            )
        first, last = ends[0][0], ends[-1][0]
        found |= {(first + n) % 7 for n in range((last - first) % 7 + 1)}
    return found


def read_dates(cells: list[tuple[str, str]], order: str | None) -> list[datetime]:
    """Read the dates of one sheet, each given as its place and its text.

    A date such as 3/4/2027 follows `order`, or else the only order that fits all the others.

    >>> [str(day.date()) for day in read_dates([("A1", "3/4/2027"), ("B1", "13/4/2027")], None)]
    ['2027-04-03', '2027-04-13']
    """
    places = {text: place for place, text in reversed(cells)}  # where each is first
    candidates = {
        text: _candidates(places[text], text) for text in dict.fromkeys(t for _, t in cells)
    }
    shown, moments = shown_by(candidates.values()), {}
    for text, each in candidates.items():
        try:
            seconds = chosen("date_order", each, repr(text), order, shown).value
        except MalformedError as error:
            raise DataError(f"{places[text]}: {error}. Or write it as in 2027-01-31.") from None
        moments[text] = EPOCH + min(int(seconds), (datetime.max - EPOCH) // SECOND) * SECOND
    if shown and not order and any(len(each) > 1 for each in candidates.values()):
        logger.info("%s: the dates show %s.", cells[0][0], setting("date_order", shown))
    return [moments[text] for _, text in cells]


def _candidates(place: str, text: str) -> Candidates:
    if not (candidates := date_candidates(text)):
        remedy = "Write it as in 2027-01-31."
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            remedy = "If it is a spreadsheet's day number, format its column as dates."
        raise DataError(f"{place}: {text[:40]!r} is not a date. {remedy}")
    return candidates

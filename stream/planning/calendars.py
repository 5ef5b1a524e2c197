"""Holidays and leave from an iCalendar file (RFC 5545), with recurring events."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

import icalendar
import recurring_ical_events

from connectors.logger import logger
from connectors.readers.sheet import Sheet
from stream.config.sheet_form import LEFT_OUT, folded
from stream.planning.forms import ABSENCES, form_titled, is_for_all
from stream.planning.naming import Naming, to_ignore, to_rename
from stream.planning.people import People
from stream.planning.signs import LEAVE
from tm_core.errors import DataError


def read_calendar(
    sheet: Sheet, first: date, last: date, people: People, naming: Naming
) -> Iterator[tuple[int | None, date, date]]:
    """Yield who is away, or None for all, with the first and the last day of each event.

    Where no event is anyone's own, a whole day that does not speak of leave is a holiday for all.
    """
    name, events, occurrences = _parsed(sheet, first, last)
    is_personal = any(_owners(event, _title(event), people) for event in events)
    is_personal |= bool(people.named_in(f"{sheet.title}, {name}"))
    if not events:
        logger.warning("%s has no event.", sheet.place)
    for event in occurrences:
        title, (start, end) = _title(event), (event["DTSTART"].dt, event["DTEND"].dt)
        meaning = naming.meaning(title, sheet)
        if meaning == LEFT_OUT or (meaning is None and _is_void(event)):
            continue
        is_holiday = _is_midnight(start) and _is_midnight(end) and not LEAVE.search(folded(title))
        is_holiday &= is_for_all(title) or not (is_personal or people.named_in(title))
        owners = people.named_in(meaning) if meaning else _owners(event, title, people)
        if not (owners or (form_titled(meaning) is ABSENCES if meaning else is_holiday)):
            raise DataError(
                f"{sheet.place}: it is not clear who is away for {title[:60]!r} on {_day(start)}. "
                f"Pass {to_rename(title, 'NAME')} for one person, {to_rename(title, 'holiday')} "
                f"for all, or {to_ignore(title)}."
            )
        last_day = _day(end) - timedelta(_is_midnight(end))  # the format leaves the end out
        for owner in owners or [None]:
            yield owner, _day(start), max(_day(start), last_day)


def _parsed(sheet: Sheet, first: date, last: date) -> tuple[str, list[Any], list[Any]]:
    """Return the calendar's name, its events, and their occurrences from `first` to `last`."""
    try:
        calendars: list[Any] = icalendar.Calendar.from_ical(sheet.calendar.strip(), multiple=True)
        if len(calendars) != sheet.calendar.upper().count("BEGIN:VCALENDAR"):
            raise ValueError("it does not end with END:VCALENDAR")
        for part in (part for calendar in calendars for part in calendar.walk()):
            if part.errors:
                raise ValueError(part.errors[0][1])
            if part.name in ("VFREEBUSY", "VAVAILABILITY"):
                raise ValueError(f"it has a {part.name}, and only events are read")
        return (
            ", ".join(str(calendar.get("X-WR-CALNAME", "")) for calendar in calendars),
            [event for calendar in calendars for event in calendar.walk("VEVENT")],
            [
                event
                for calendar in calendars
                for event in recurring_ical_events.of(calendar).between(first, last + timedelta(1))
            ],
        )
    except Exception as error:  # the libraries raise built-in errors of many kinds
        raise DataError(
            f"Cannot read {sheet.place} as a calendar: {str(error)[:200].rstrip('.')}. Export it "
            "again, or list the days in a sheet."
        ) from None


def _title(event: Any) -> str:
    return str(event.get("SUMMARY", "")).strip() or "untitled"


def _owners(event: Any, title: str, people: People) -> set[int]:
    """Those whom an event's title names, alone or with a word for leave, or else its attendees."""
    if (alone := people.find(title)) is not None:
        return {alone}
    if is_for_all(title) or not (LEAVE.search(folded(title)) or "holiday" in folded(title)):
        return set()
    attendees = (people.find(each.params.get("CN", "")) for each in event.attendees)
    return people.named_in(title) or {each for each in attendees if each is not None}


def _is_void(event: Any) -> bool:
    """Google's calendars of holidays mark the days on which people work as observances."""
    is_observance = str(event.get("DESCRIPTION", "")).startswith("Observance")
    return is_observance or str(event.get("STATUS", "")).upper() == "CANCELLED"


def _day(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def _is_midnight(moment: date) -> bool:
    return not isinstance(moment, datetime) or moment.time() == time()

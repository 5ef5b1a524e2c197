"""Signs that a sheet or a column which `plan` does not understand could tell of an absence.

A sign only ever stops a run, so a doubtful one costs the user an option, and never a wrong plan.
"""

import re

from connectors.timestamps.parse_text import date_candidates, number_candidates
from stream.config.sheet_form import folded, letters
from stream.planning.forms import GRANTED, PENDING, REFUSED

_MONTH = (
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t?ember|t|ober)?"
)
_DATE = re.compile(
    r"(?<![\d.-])(\d{1,4}([-/.])\d\d?\2\d{1,4}|\d\d?/\d\d?|\d\d?\.\d\d?\.|20\d\d[01]\d[0-3]\d)(?!\d)"
    rf"|\b\d\d?(st|nd|rd|th)?( of|\.)?[ -]?{_MONTH}\b|\b{_MONTH}\.?[ -]?\d|\b(week|cw) ?\d\d?\b"
    r"|\b\d\d?\.? [^\d,]{3,20} 20\d\d\b|\d ?[月월]"  # in other languages
)
_LENGTH = re.compile(
    r"^[\d.,]+ ?[dwh]$|\d ?(day|week|month|hour|hr)s?\b|\b(weekly|monthly|yearly|annually|every)\b"
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)((s|nes|rs|ur)?days?|s|rs)?\b")
LEAVE = re.compile(
    r"(?<![a-z])(absen|vacation|unavailab|(leaves?|away|off|pto|ooo|sick|ill|maternity|paternity"
    r"|sabbatical|out of office)(?![a-z]))"
)
_TIME_HEADING = re.compile(
    r"\b(dates?|days?|weeks?|hours?|from|until|status|statut|duration|length|(in)?active)\b|availab"
)


def sign_in(cell: str, is_about_leave: bool = False) -> str | None:
    """What a cell may hold. Weekdays and words for leave are no news in a row that is about leave.

    >>> [sign_in(cell) for cell in ("back 8 Feb", "2 weeks", "Declined", "Fridays", "Sales")]
    ['a date', 'a length', 'a status', 'a weekday', None]
    """
    text = folded(cell[:1000])
    if _DATE.search(text) or date_candidates(cell):
        return "a date"
    if _LENGTH.search(text):
        return "a length"
    if letters(text) in PENDING | REFUSED | {"approved", "inactive", "terminated"}:
        return "a status"
    if is_about_leave:
        return "a status" if letters(text) in GRANTED | {"no", "false"} else None
    if _WEEKDAY.search(text):
        return "a weekday"
    return "a word for leave" if LEAVE.search(text) or "holiday" in text else None


def is_about_time(heading: str) -> bool:
    """Whether a heading announces dates, lengths or a status, in whatever form they come."""
    return bool(_TIME_HEADING.search(folded(heading).replace("_", " ")))


def is_number(cell: str) -> bool:
    return bool(number_candidates(cell[:100]))

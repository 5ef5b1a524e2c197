"""Choosing among the meanings of a date or a number, in logs and in sheets alike.

A *convention* is the order of day and month, or the decimal mark. The user gives it, or the values
show it.
"""

from collections.abc import Iterable

from connectors.formats.fields import AmbiguousError, MalformedError
from connectors.timestamps.parse_text import Candidates, ParsedTime
from tm_core.errors import setting

_CHOICES = {
    "date_order": {"dmy": "day first", "mdy": "month first"},
    "decimal": {"comma": "1,5", "point": "1,500.5"},
}


def shown_by(values: Iterable[Candidates]) -> str | None:
    """The one convention that fits all values, if any of them depends on it.

    >>> from connectors.timestamps.parse_text import date_candidates
    >>> shown_by(map(date_candidates, ["3/4/2027", "2027-04-05", "13/4/2027"]))
    'dmy'
    """
    open_ones = [set(candidates) for candidates in values if None not in candidates]
    fitting = set.intersection(*open_ones) if open_ones else set()
    return fitting.pop() if len(fitting) == 1 else None


def chosen(
    name: str, candidates: Candidates, subject: str, given: str | None, shown: str | None
) -> ParsedTime:
    """Pick the meaning that fits the convention `name`, as it is `given` or else `shown`."""
    known = given or shown or shown_by([candidates])
    if parsed := candidates.get(None) or candidates.get(known):
        return parsed
    if given:
        raise MalformedError(f"{subject} does not fit {setting(name, given)}")
    problem = "is written unlike other rows" if known else "can be read in two ways"
    choices = (f"{setting(name, choice)} ({hint})" for choice, hint in _CHOICES[name].items())
    raise AmbiguousError(f"{subject} {problem}; pass {' or '.join(choices)}")

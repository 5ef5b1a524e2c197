"""The call that plans who works with whom."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

from stream.config.settings import Length
from stream.planning.result import Load, Plan, best_plan
from stream.planning.task import Task

__all__ = ["Load", "Plan", "Task", "plan"]


def plan(
    people: Any,
    from_: date | str,
    to: date | str,
    gamma: int,
    *,
    absences: Any = None,
    scores: Any = None,
    rename: Mapping[str, str] | str | None = None,
    ignore: Sequence[str] | str | None = None,
    days: str | Sequence[str] = "mon-fri",
    capacity: int = 1,
    rest: int = 0,
    time_limit: Length = 60,
    date_order: str | None = None,
    encoding: str | None = None,
    on_bounds: Callable[[Any, Any], None] | None = None,
) -> Plan:
    """Plan the most tasks for pairs of people, and prove how far the plan can be from the best.

    This is the opening example of Baste, Bui-Xuan and Roux, *Temporal Matching*. Each sheet is the
    path of a CSV file or a workbook, a data frame, or a list of dictionaries. See docs/plan.md.

    Args:
        people: A sheet of `name`, and any of `skills`, `side`, `capacity` and `quota`.
        from_: The plan's first day.
        to: Its last day.
        gamma: How many working days in a row a task takes.
        absences: A sheet of `name`, `from` and `to`. A row with no name is a holiday for all.
            It can also be an .ics calendar, the dates of holidays, or a list of any of these.
        scores: A sheet of `u`, `v` and `score`: what a task of that pair counts, in place of 1.
        rename: What the sheets' own titles, headings and statuses mean, as in {"Von": "from"}.
        ignore: The sheets, columns, people and events to leave out.
        days: The weekdays that are working days.
        capacity: How many tasks someone can have at once, if their row does not say.
        rest: For how many more working days a task keeps its two people busy.
        time_limit: Return the best so far after this long. A bare number counts seconds.
        date_order: How a date such as 01/02/2027 reads: "dmy" or "mdy".
        encoding: The code page of text files, if it is a legacy one.
        on_bounds: Called with `lower` and `upper` whenever either improves.

    Returns:
        The `tasks`, their value `lower`, and an `upper` bound that no plan exceeds, with the
        deliveries of the `weeks` and the `loads` of the people. `save` writes it to a file.

    Raises:
        SettingsError: An argument is wrong.
        DataError: A sheet cannot be read, or one of its rows is wrong.

    Example:
        >>> people = [{"name": "ana", "skills": "sql, go"}, {"name": "bo", "skills": "sql"}]
        >>> found = plan(people, "2027-01-07", "2027-01-13", gamma=5)
        >>> [(task.u, task.v, str(task.last_day), task.skills) for task in found.tasks]
        [('ana', 'bo', '2027-01-13', ['sql'])]
        >>> found.optimal, found.alone
        (True, 2)
    """
    return best_plan(locals(), on_bounds or (lambda *_: None))

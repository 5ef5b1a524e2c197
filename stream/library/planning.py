"""The call that plans who works with whom."""

from collections.abc import Callable
from typing import Any

from stream.config.settings import PlanSettings
from stream.library.keywords import takes
from stream.planning.result import Load, Plan, best_plan
from stream.planning.task import Task

__all__ = ["Load", "Plan", "Task", "plan"]


class _PlanCall(PlanSettings):
    on_bounds: Callable[[Any, Any], None] | None = None


@takes(_PlanCall)
def plan(call: _PlanCall) -> Plan:
    """Plan the most tasks for pairs of people, and prove how far the plan can be from the best.

    This is the opening example of Baste, Bui-Xuan and Roux, *Temporal Matching*. Each sheet is the
    path of a CSV file or a workbook, a data frame, or a list of dictionaries. See docs/plan.md.

    Args:
        people: A sheet of `name`, and any of `skills`, `side`, `capacity` and `quota`.
        absences: A sheet of `name`, `from` and `to`. A row with no name is a holiday for all.
            It can also be an .ics calendar, the dates of holidays, or a list of any of these.
        scores: A sheet of `u`, `v` and `score`: what a task of that pair counts, in place of 1.
        rename: What the sheets' own titles, headings and statuses mean, as in {"Von": "from"}.
        ignore: The sheets, columns, people and events to leave out.
        time_limit: A bare number counts seconds.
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
    return best_plan(call, call.on_bounds or (lambda *_: None))

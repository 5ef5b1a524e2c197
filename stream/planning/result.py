"""A finished plan, and the figures that describe it."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from stream.analysis.time_limit import counting_down
from stream.config.settings import PlanSettings
from stream.planning.formats import encoder_for
from stream.planning.search import Found, search
from stream.planning.task import Task
from stream.planning.team import Team
from stream.runtime.outputs import save
from tm_core.weights import Weight, value_of


class Load(NamedTuple):
    """What one person got. For someone with no task, `reason` says why."""

    name: str
    tasks: int
    partners: int
    reason: str | None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`lower` is the number of tasks, or their total score. No plan exceeds `upper`."""

    tasks: list[Task] = field(repr=False)
    lower: Weight
    upper: Weight
    optimal: bool
    alone: int  # how many tasks the same people would finish if each worked alone
    longest_wait: int  # in working days, between deliveries and the two ends of the plan
    weeks: dict[date, int] = field(repr=False)  # the deliveries of each week, by its Monday
    loads: list[Load] = field(repr=False)
    holidays: list[date] = field(repr=False)
    skipped: tuple[str, ...] = ()
    _team: Team = field(repr=False, compare=False)

    def save(self, path: Any) -> None:
        """Write the tasks as .jsonl, .csv, .tsv, .txt or .ics, or draw them as .png or .svg."""
        save(os.fspath(path), encoder_for(os.fspath(path))(self.tasks, self._team))


def best_plan(
    settings: PlanSettings,
    report: Callable[[Any, Any], None],
    stop: Callable[[], bool] = lambda: False,
) -> Plan:
    """Read the sheets and search. `report` is called with each better `lower` and `upper`."""
    with counting_down(settings.time_limit) as remaining:
        team = Team.of(settings)
        found = search(
            team,
            lambda: 0.0 if stop() else remaining(),
            lambda *bounds: report(*map(team.shown, bounds)),
        )
    return _plan_of(team, found)


def _plan_of(team: Team, found: Found) -> Plan:
    names, days, gamma = [person.name for person in team.people.all], team.days, team.problem.gamma
    rows, lower = found.tasks.rows(), value_of(found.tasks)
    shown = team.shown
    tasks = [
        Task(names[u], names[v], days[t], days[t + gamma - 1], team.people.shared_skills(u, v))
        for t, u, v in rows
    ]
    if (weights := found.tasks.weight) is not None:
        tasks = [t._replace(weight=shown(w)) for t, w in zip(tasks, weights.tolist(), strict=True)]
    deliveries = Counter(_monday(task.last_day) for task in tasks)
    return Plan(
        tasks=tasks,
        lower=shown(lower),
        upper=shown(found.upper),
        optimal=lower == found.upper,
        alone=_alone(team),
        longest_wait=int(np.diff([0, *(found.tasks.t + gamma), len(days)]).max()),
        weeks={week: deliveries[week] for week in map(_monday, sorted(days + team.holidays))},
        loads=list(_loads(team, rows)),
        holidays=team.holidays,
        skipped=found.skipped,
        _team=team,
    )


def _monday(day: date) -> date:
    return day - timedelta(day.weekday())


def _alone(team: Team) -> int:
    """Starting each task as early as possible is best, at each of a person's places."""
    free_from, tasks = np.zeros((2, len(team.can_start)), np.int64)
    for t, can_start in enumerate(team.can_start.T):
        starts = can_start & (free_from <= t)
        free_from[starts], tasks = t + team.problem.busy_for, tasks + starts
    return int(np.minimum(tasks * team.limits.capacity, team.limits.quota).sum())


def _loads(team: Team, rows: list[tuple[int, int, int]]) -> Iterator[Load]:
    partners = defaultdict(list)
    for _, u, v in rows:
        partners[u].append(v)
        partners[v].append(u)
    sides, skills = team.people.on_other_sides(), team.people.sharing_a_skill()
    for number, person in enumerate(team.people.all):
        can_start, worth = team.can_start[number], team.worth[number]
        own = partners[number]
        reasons = {
            "capacity 0": not person.capacity,
            "quota 0": not person.quota,
            "nobody on another side": not sides[number].any(),
            "no skill is listed": person.skills == {},
            "no shared skill": not (sides[number] & skills[number]).any(),
            "never free for a whole task": not can_start.any(),
            "every partner has a score, a capacity or a quota of 0": not worth.any(),
            "never free together with a partner": not team.can_start[worth > 0][:, can_start].any(),
            "every partner is taken": True,
        }
        reason = None if own else next(reason for reason, holds in reasons.items() if holds)
        yield Load(person.name, len(own), len(set(own)), reason)

"""A team's sheets, read into the tables that the search needs."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from connectors.logger import logger
from stream.config.capacities import default_capacity
from stream.config.engine import Problem
from stream.config.settings import PlanSettings
from stream.planning.absences import read_absences
from stream.planning.dates import Period
from stream.planning.forms import PEOPLE, SCORES
from stream.planning.people import People
from stream.planning.scores import read_scores
from stream.planning.sheets import Sheets
from tm_core.errors import SettingsError, setting
from tm_core.matching.limits import Limits
from tm_core.native.compiled import Flags, Int64s
from tm_core.weights import Weight, as_number


@dataclass(frozen=True)
class Team:
    """An instant is a working day: an index into `days`."""

    people: People
    days: list[date]
    holidays: list[date]
    present: Flags  # by person and day
    scores: Int64s | None  # by person and person, in millionths
    problem: Problem

    @classmethod
    def of(cls, settings: PlanSettings) -> Team:
        problem, period = Problem(settings.gamma, settings.rest), Period.of(settings)
        sheets, capacity = Sheets(settings), default_capacity(settings.capacity, False)[0]
        people = People(sheets.filled(sheets.of(PEOPLE)[0], PEOPLE), capacity)
        sheets.check_others(people)
        absences = read_absences(sheets, people, period)
        scored = [sheets.filled(sheet, SCORES) for sheet in sheets.of(SCORES)]
        scores = (
            read_scores([row for each in scored for row in each.rows], people) if scored else None
        )
        sheets.naming.check_applied(lambda name: people.find(name) is not None)
        # A holiday is no working day, so a task goes on after it as it does after a weekend.
        holidays = period.days_within([span for person, *span in absences if person is None])
        days = sorted({*period.days} - {*holidays})
        if len(days) < problem.gamma:
            raise SettingsError(
                f"A task takes {problem.gamma:,} working days, and the plan has {len(days):,}. "
                f"Check the holidays, {', '.join(map(setting, ('gamma', 'from_', 'to', 'days')))}."
            )
        present = np.ones((len(people.all), len(days)), np.bool_)
        for person, first, last in absences:
            if person is not None:
                present[person, bisect_left(days, first) : bisect_right(days, last)] = False
        if absences and present.all() and not holidays:
            logger.warning("No absence falls on a working day of the plan. Check their dates.")
        return cls(people, days, holidays, present, scores, problem)

    def shown(self, worth: int) -> Weight:
        return worth if self.scores is None else as_number(worth)

    @cached_property
    def limits(self) -> Limits:
        return self.people.limits()

    @cached_property
    def can_start(self) -> Flags:
        """Whether each person is present for a whole task from each day on."""
        so_far, gamma = np.pad(self.present, ((0, 0), (1, 0))).cumsum(axis=1), self.problem.gamma
        whole: Flags = so_far[:, gamma:] - so_far[:, :-gamma] == gamma
        return whole

    @cached_property
    def worth(self) -> Int64s:
        """What a task of each pair adds to the objective. It is 0 if the two cannot pair."""
        able = np.minimum(*self.limits) > 0
        can_pair = self.people.on_other_sides() & self.people.sharing_a_skill()
        can_pair &= able[:, None] & able
        return np.where(can_pair, 1 if self.scores is None else np.maximum(self.scores, 0), 0)

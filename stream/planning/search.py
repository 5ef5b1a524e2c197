"""The search for a team's best plan, by the solver that `solve` uses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stream.analysis.bounds import ALWAYS_SKIPPED
from stream.analysis.time_limit import Remaining
from stream.planning.roster import Roster
from stream.planning.team import Team
from tm_core.edges import Edges
from tm_core.errors import DataError, setting
from tm_core.matching.resources import Rules
from tm_core.solver import driver

MAX_GAMMA_EDGES = 50_000_000


class Found(NamedTuple):
    tasks: Edges  # in the order ≺
    upper: int  # a count, or a total score in millionths
    skipped: tuple[str, ...]


def search(team: Team, remaining: Remaining, report: Callable[[int, int], object]) -> Found:
    """`report` is called with each better pair of bounds."""
    rules = Rules(team.problem.gamma, team.problem.rest, team.limits)
    found = driver.solve(_gamma_edges(team), rules, remaining=remaining, report=report)
    roster = Roster(team, found.matching)
    roster.improve()
    skipped = tuple(step for step in found.skipped if step not in ALWAYS_SKIPPED)
    return Found(roster.tasks(), found.upper, skipped)


def _gamma_edges(team: Team) -> Edges:
    """Every task that could be given, in the order ≺."""
    u, v = np.array(np.nonzero(np.triu(team.worth)), np.int32)
    counts = [np.count_nonzero(can[u] & can[v]) for can in team.can_start.T]
    if sum(counts) > MAX_GAMMA_EDGES:
        raise DataError(
            f"There are {sum(counts):,} possible tasks, and a plan can choose from "
            f"{MAX_GAMMA_EDGES:,}. Give an earlier {setting('to')}, or plan smaller teams."
        )
    pairs = np.concatenate([np.flatnonzero(can[u] & can[v]) for can in team.can_start.T])
    weight = None if team.scores is None else team.worth[u, v][pairs]
    return Edges(np.arange(len(counts)).repeat(counts), u[pairs], v[pairs], weight=weight)

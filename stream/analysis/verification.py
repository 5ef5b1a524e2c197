"""Checking a matching against a log, with the first violation put into words."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from connectors.readers.in_memory import columns_of, decode_columns
from connectors.readers.match_files import match_decoder, read_matches
from connectors.timestamps.formatting import plain, start_of
from connectors.timestamps.timeline import Timeline
from stream.config.engine import Problem
from tm_core import verify as checker
from tm_core.edges import Edges
from tm_core.errors import DataError, setting
from tm_core.strings.capacities import Capacities
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names
from tm_core.strings.sides import are_in_v, without_sides

_Why = Callable[[str, int, str], str]
"""Words a broken rule, given a vertex of the match, the limit, and where an earlier match is."""


class ListedMatches(NamedTuple):
    """Matches, and two ways to say where a row of them is: to start a message, and within one."""

    matches: NamedEdges
    place: Callable[[int], str]
    phrase: Callable[[int], str]

    @classmethod
    def from_file(cls, path: str, shown_as: str | None = None) -> ListedMatches:
        batches = list(read_matches(path))
        ends = np.cumsum([batch.events.edges.size for batch in batches])

        def place(row: int) -> str:
            n = int(ends.searchsorted(row, "right"))
            provenance = batches[n].provenance
            assert provenance is not None
            file, _, line = provenance.describe(provenance.rows[row - ends[n]])[0].rpartition(":")
            return f"{shown_as or file}:{line}"

        def phrase(row: int) -> str:
            file, _, line = place(row).rpartition(":")
            return f"on line {line}" if file == (shown_as or path) else f"at {place(row)}"

        return cls(Names().join(batch.events for batch in batches), place, phrase)

    @classmethod
    def from_memory(cls, matches: Any) -> ListedMatches:
        """`matches` is a table with the columns t, u and v, or rows of those three."""
        decoder = match_decoder()
        batch = decode_columns(columns_of(matches, ("t", "u", "v")), decoder)
        for reject in batch.rejects:
            raise DataError(f"matches[{reject.row}]: {reject.cause}. Give rows of t, u and v.")
        if decoder.timeline and (decoder.timeline.dates or decoder.timeline.places):
            raise DataError(
                "In the matches, t is not a whole number. It counts instants, not time."
            )
        return cls(batch.events, lambda n: f"matches[{n}]", lambda n: f"at matches[{n}]")


class Checked(NamedTuple):
    totals: dict[str, Any]  # as the summary has them
    violation: str | None = None
    addable: tuple[int, str, str] | None = None  # one more match that would fit
    matches: Edges | None = None  # if they are valid, with the vertex numbers of the log


def _numbered(listed: ListedMatches, names: Names, bipartite: bool) -> Edges:
    """Number the vertices of the matches in the log's `names`, and add those that it lacks."""
    edges, texts = listed.matches.compact()
    matches = edges.renumbered(names.add(texts if bipartite else without_sides(texts)))
    if len(loops := np.flatnonzero(matches.u == matches.v)):
        raise DataError(
            f"{listed.place(int(loops[0]))}: both ends are the same vertex. If u and v are "
            f"separate sets of names, pass {setting('bipartite', True)}."
        )
    return matches


def check_matching(
    timed_edges: NamedEdges, timeline: Timeline, listed: ListedMatches, problem: Problem
) -> Checked:
    names = Names.of(timed_edges.names)
    bipartite = bool(are_in_v(timed_edges.names).any())
    matches = _numbered(listed, names, bipartite)
    checks = _checks(problem, names.texts)
    found = checker.verify(timed_edges.edges, matches, problem.gamma, list(checks))
    problem.warn_of_unseen_vertices()
    totals: dict[str, Any] = {"valid": isinstance(found, checker.Valid), "matches": matches.size}
    if isinstance(found, checker.Valid):
        addable = NamedEdges(found.addable.take(slice(1)), names.texts).rows()
        totals |= {"weight": problem.shown(found.weight)} if problem.weighted else {}
        return Checked(totals | {"maximal": not addable}, None, next(iter(addable), None), matches)
    [(t, u, v)] = NamedEdges(matches.take(slice(found.row, found.row + 1)), names.texts).rows()
    if isinstance(found, checker.Absent):
        cause = _why_absent(found.instant, timeline, problem)
        if bipartite:
            cause += f" With {setting('bipartite', True)}, u must be from U and v from V."
    elif isinstance(found, checker.Weightless):
        cause = f"has no positive weight. Drop it, or check {setting('weight')}."
    else:
        name = u if found.thing == matches.u[found.row] else v
        limit = int(found.check.limit(np.array([found.thing]))[0])
        cause = checks[found.check](name, limit, listed.phrase(found.earlier))
    violation = f"{listed.place(found.row)}: the match of {u!r} and {v!r} from instant {t} {cause}"
    return Checked(totals | {"offence": violation}, violation)


def _why_absent(instant: int, timeline: Timeline, problem: Problem) -> str:
    light = problem.weighting is not None and problem.weighting.has_minimum
    return (
        f"is no γ-edge: they have no event{', or too little weight,' * light} in instant "
        f"{instant}, which starts at {plain(start_of(instant, timeline))}. "
        f"Check {setting('delta')}, {setting('gamma')} and {setting('origin')}."
    )


def _checks(problem: Problem, names: StringColumn) -> dict[checker.Check, _Why]:
    """Each rule of the problem, stated afresh, and how to say that a match breaks it."""
    capacity, quota = (problem.capacities or Capacities()).of(names)
    checks: dict[checker.Check, _Why] = {
        checker.Check(checker.vertices, capacity.take, problem.busy_for): _why_full
    }
    if problem.capacities:  # or else no vertex has a quota, or room for the same pair twice
        checks[checker.Check(checker.vertices, quota.take, None)] = _why_over_quota
        checks[checker.Check(checker.pairs, np.ones_like, problem.busy_for)] = _why_same_pair
    return checks


def _why_full(name: str, capacity: int, other: str) -> str:
    if capacity == 0:
        return f"needs {name!r}, whose capacity is 0. Drop it."
    if capacity == 1:
        return f"needs {name!r} while the match {other} holds it. Drop one of the two."
    return (
        f"needs {name!r} while {capacity} matches hold it, which is its capacity. One of them is "
        f"{other}. Drop one."
    )


def _why_over_quota(name: str, quota: int, other: str) -> str:
    return f"exceeds the quota of {name!r}, which is {quota}. Drop it."


def _why_same_pair(name: str, limit: int, other: str) -> str:
    return f"overlaps their match {other}. Drop one of the two."

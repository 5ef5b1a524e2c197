"""Checks a matching by sorting and searching. It shares no logic with the matching algorithms."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tm_core.edges import Edges
from tm_core.native.compiled import Flags, Int64s


class Check(NamedTuple):
    """A rule, stated afresh: at most `limit(thing)` matches hold a thing at any one instant."""

    things: Callable[[Edges], list[Int64s]]  # columns of what each match holds
    limit: Callable[[Int64s], Any]
    instants: int | None  # for how long from its start a match holds them, or None for good


class Absent(NamedTuple):
    """The match in `row` is not a γ-edge: its pair has no timed edge at `instant`."""

    row: int
    instant: int


class Weightless(NamedTuple):
    """The match in `row` is a γ-edge whose weight is not positive."""

    row: int


class Excess(NamedTuple):
    """The match in `row` is one too many for `thing`, which the row `earlier` holds too."""

    row: int
    earlier: int
    thing: int
    check: Check


class Valid(NamedTuple):
    """The matching is valid. It is maximal if `addable` is empty."""

    addable: Edges  # the γ-edges that would each fit
    weight: int = 0


def vertices(edges: Edges) -> list[Int64s]:
    return [edges.u.astype(np.int64), edges.v.astype(np.int64)]


def pairs(edges: Edges) -> list[Int64s]:
    """Pack each unordered pair of vertices into one integer."""
    u, v = vertices(edges)
    return [np.minimum(u, v) << 32 | np.maximum(u, v)]


def verify(
    events: Edges, matches: Edges, gamma: int, checks: Sequence[Check]
) -> Absent | Weightless | Excess | Valid:
    """Return the violation in the first row of `matches` that has one, or else `Valid`.

    The times of `events` are instants. With weights, they must be distinct timed edges. The cost is
    O(n log n) for n events and matches.

    >>> log = Edges.of([(0, 1, 2), (1, 2, 1), (1, 2, 3), (2, 2, 3)])
    >>> verify(log, Edges.of([(0, 1, 2), (1, 3, 2)]), 2, [Check(vertices, np.ones_like, 2)])[:3]
    (1, 0, 2)
    >>> verify(log, Edges.of([(1, 1, 2)]), 2, [])
    Absent(row=0, instant=2)
    """
    instants = np.unique(np.concatenate([events.t, matches.t]))
    known = np.unique(np.concatenate(pairs(events) + pairs(matches)))

    def keys(edges: Edges) -> Int64s:
        return known.searchsorted(pairs(edges)[0]) * len(instants) + instants.searchsorted(edges.t)

    # With the timed edges sorted by pair and then by time, a γ-edge is γ consecutive rows.
    timed, rows = np.unique(keys(events), return_index=True)
    edges = events.take(rows)
    starts = np.arange(max(0, edges.size - gamma + 1))
    ends, [pair] = starts + gamma - 1, pairs(edges)
    starts = starts[(pair[starts] == pair[ends]) & (edges.t[starts] + gamma - 1 == edges.t[ends])]
    weights = np.ones(len(starts), object)
    if edges.weight is not None:
        sums = np.append(0, edges.weight).astype(object).cumsum()  # Python's integers are exact
        weights = sums[starts + gamma] - sums[starts]
    positive = weights > 0

    unfit = np.flatnonzero(~np.isin(keys(matches), timed[starts[positive]]))
    fit = int(unfit[0]) if len(unfit) else matches.size
    if excess := _first_excess(matches.take(slice(fit)), checks):
        return excess
    if len(unfit):
        seen, first = set(edges.t[pair == pairs(matches)[0][fit]].tolist()), int(matches.t[fit])
        absent = (Absent(fit, t) for t in range(first, first + gamma) if t not in seen)
        return next(absent, None) or Weightless(fit)
    weight = 0 if edges.weight is None else weights[timed[starts].searchsorted(keys(matches))].sum()
    addable = edges.take(starts[positive]).without_weights()
    for check in checks:
        addable = addable.take(~_blocked(addable, matches, check))
    return Valid(addable.in_order(), int(weight))


def _holds(edges: Edges, check: Check) -> tuple[Int64s, Int64s, Int64s]:
    """What `edges` hold, from when and until when. What is held for good is held at instant 0."""
    columns = check.things(edges)
    start = np.tile(edges.t if check.instants else np.zeros_like(edges.t), len(columns))
    return np.concatenate(columns), start, start + (check.instants or 1)


def _crowds(matches: Edges, check: Check, beyond: int) -> tuple[Int64s, Int64s]:
    """Find where as many holds as a thing's limit, and `beyond` more, share an instant.

    Return the first and the last of each such crowd, as places in `_holds`, by thing and time.
    """
    held, start, end = _holds(matches, check)
    order = np.lexsort((start, held))
    last = np.arange(len(held)) + np.maximum(check.limit(held[order]), 1 - beyond) + beyond - 1
    first, last = order[last < len(held)], order[last[last < len(held)]]
    found = (held[first] == held[last]) & (end[first] > start[last])
    return first[found], last[found]


def _first_excess(matches: Edges, checks: Sequence[Check]) -> Excess | None:
    """Find the first match that does not fit beside the earlier rows, by binary search."""

    def in_prefix(count: int) -> Excess | None:
        prefix = matches.take(slice(count))
        for check in checks:
            first, last = _crowds(prefix, check, beyond=1)
            if len(first):
                held, _, _ = _holds(prefix, check)
                earlier = min(first[0] % count, last[0] % count)
                return Excess(count - 1, int(earlier), int(held[first[0]]), check)
        return None

    if not in_prefix(matches.size):
        return None
    return in_prefix(bisect_left(range(matches.size), True, key=lambda n: bool(in_prefix(n))))


def _blocked(candidates: Edges, matches: Edges, check: Check) -> Flags:
    """Flag the candidates that want a thing at an instant at which it is full.

    A crowd's shared instants start with its last hold and end with its first. Only the last crowd
    that starts before the want ends needs a test.
    """
    wanted, since, until = _holds(candidates, check)
    blocked = check.limit(wanted) == 0
    (first, last), (held, starts, ends) = _crowds(matches, check, beyond=0), _holds(matches, check)
    if len(first):
        held, starts, ends = held[last], starts[last], ends[first]
        things, times = np.unique(held), np.unique(starts)
        keys = things.searchsorted(held) * (len(times) + 1) + times.searchsorted(starts)
        sought = things.searchsorted(wanted) * (len(times) + 1) + times.searchsorted(until)
        near = keys.searchsorted(sought) - 1
        blocked |= (near >= 0) & (held[near] == wanted) & (ends[near] > since)
    meeting: Flags = blocked.reshape(-1, max(candidates.size, 1)).any(axis=0)[: candidates.size]
    return meeting

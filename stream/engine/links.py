"""From switches, which open and close links, to the spans for which the links last.

A pair's switches are taken in order of their exact times. An up opens the link and a down closes
it. An up of an open link is *repeated*, and a down of a closed one is *unpaired*: both are counted,
and change nothing. Ups and downs at one and the same time alternate, starting with the kind that
changes the link. So they are a brief contact if the link was closed, and no break if it was open.
"""

from typing import NamedTuple

import numpy as np

from stream.checkpoint.trees import State
from stream.engine.stream_table import StreamTable
from stream.engine.time_index import TimeIndex
from tm_core.edges import MAX_TIME, Edges, switch_column
from tm_core.native.compiled import Flags, Int64s
from tm_core.weights import MAX_WEIGHT

COUNTS = ("repeated_ups", "unpaired_downs")
"""The fields that switches add to a summary."""


class Pairing(NamedTuple):
    spans: Edges  # the links that have closed; a brief contact can have the length zero
    still_open: Edges  # each at the time of its up
    counts: dict[str, int]


def pair_switches(switches: Edges, already_open: Edges) -> Pairing:
    """Pair `switches`, which may be in any order, in O(n log n) time.

    >>> t, ups = np.array([0, 2, 5, 7]), np.array([True, True, False, True])
    >>> switches = Edges.of((time, 0, 1) for time in t)._replace(end=switch_column(t, 0, ups))
    >>> spans, still_open, counts = pair_switches(switches, Edges.of())
    >>> spans.t.tolist(), spans.end.tolist(), still_open.rows(), counts["repeated_ups"]
    ([0], [5], [(7, 0, 1)], 1)
    """
    rows = Edges.join([already_open._replace(end=switch_column(already_open.t, 0, True)), switches])
    moments, phases, ups, downs = _moments(rows)
    pairs, balance = moments.pairs(), ups - downs
    is_first = np.diff(pairs, prepend=-1) != 0
    # As many ups as downs leave the link as the last moment with a surplus left it.
    deciding = np.where(is_first | (balance != 0), np.arange(moments.size), 0)
    open_after = balance[np.maximum.accumulate(deciding)] > 0
    open_before = np.roll(open_after, 1) & ~is_first
    stays_open = open_after & np.roll(is_first, -1)
    # Each link has one moment at which it starts, and one at which it closes or is last seen.
    links = moments.take(open_after & ~open_before)
    lasts = np.flatnonzero(stays_open | (open_before & ~open_after))
    rounded_up = moments.t + (phases > 0)
    closed = links._replace(end=rounded_up[lasts]).take(~stays_open[lasts])
    brief = moments._replace(end=rounded_up).take((ups > 0) & ~open_after)
    surplus = open_before + balance
    counts = int(np.maximum(surplus - 1, 0).sum()), int(np.maximum(-surplus, 0).sum())
    spans, still_open = Edges.join([closed, brief]), links.take(stays_open[lasts])
    return Pairing(spans, still_open, dict(zip(COUNTS, counts, strict=True)))


def spans_of_whole_input(switches: Edges) -> tuple[Edges, dict[str, int]]:
    """Return the links of a finished input as spans, and the `COUNTS`.

    A link that is never closed lasts up to and including the last tick.
    """
    spans, still_open, counts = pair_switches(switches, Edges.of())
    unclosed = still_open._replace(end=np.full(still_open.size, switches.t.max() + 1))
    return Edges.join([spans, unclosed]), counts


def _moments(switches: Edges) -> tuple[Edges, Int64s, Int64s, Int64s]:
    """Group switches by pair and exact time, in that order.

    Return one row for each group, with its phase and its numbers of ups and of downs. The row has
    the weight of the group's heaviest up.
    """
    (phases, ups), pairs = switches.switches(), switches.pairs()
    order = np.lexsort((phases, switches.t, pairs))
    is_new = np.arange(switches.size) == 0
    for column in (pairs[order], switches.t[order], phases[order]):
        is_new[1:] |= column[1:] != column[:-1]
    starts = np.flatnonzero(is_new)
    up_counts = np.add.reduceat(ups[order].astype(np.int64), starts)
    down_counts = np.diff(starts, append=switches.size) - up_counts
    firsts = order[starts]
    moments = switches._replace(end=None).take(firsts)
    if switches.weight is not None:
        of_ups = np.where(ups, switches.weight, -MAX_WEIGHT)[order]
        moments = moments._replace(weight=np.maximum.reduceat(of_ups, starts))
    return moments, phases[firsts], up_counts, down_counts


class Links:
    """Holds switches until their instants close, and then gives out the links as spans.

    An open link is one row. The column `paired` says up to which instant each stream's links have
    been given out.
    """

    def __init__(self, streams: StreamTable) -> None:
        self._streams = streams
        streams.add_columns(paired=-MAX_TIME)
        self._waiting = TimeIndex(streams)
        self._open = Edges.of()
        self.counts = dict.fromkeys(COUNTS, 0)

    @property
    def size(self) -> int:
        """The number of rows held."""
        return self._waiting.size + self._open.size

    def add(self, switches: Edges) -> None:
        """Hold `switches`, and note each stream's last instant in the column `latest`."""
        edges, streams, _, stops = self._waiting.add(switches)
        latest = self._streams["latest"]
        latest[streams] = np.maximum(latest[streams], edges.t[stops - 1])

    def streams_in_use(self) -> Flags:
        """Which streams have an open link, or a switch that waits."""
        in_use = self._waiting.streams_in_use()
        in_use[self._streams.of_vertex[self._open.u]] = True
        return in_use

    def waiting_from(self, instants: Int64s) -> int:
        """How many switches wait at or after their stream's instant."""
        return self._waiting.size - sum(part.size for part in self._waiting.before(instants))

    def rewind(self, instant: int) -> None:
        """Give the open links out again from `instant` on, but not those that opened later."""
        np.minimum(self._streams["paired"], instant, out=self._streams["paired"])
        self._open = self._open.take(self._open.t < instant)

    def spans_before(self, watermarks: Int64s, lasts: Int64s | None = None) -> Edges:
        """Return the parts of links that are before `watermarks`, and were not given out yet.

        If the input has ended, `lasts` holds each stream's last instant. No link outlasts it, and
        a later up, which is a stray, counts for its own instant only.
        """
        of_vertex, paired = self._streams.of_vertex, self._streams["paired"]
        switches, moving = self._waiting.take_before(watermarks), watermarks > paired
        spans = Edges.of()
        if switches.size:
            spans, self._open, counts = pair_switches(switches, self._open)
            self.counts = {name: self.counts[name] + counts[name] for name in COUNTS}
        going_on = self._open.take(moving[of_vertex[self._open.u]])
        going_on = going_on._replace(end=watermarks[of_vertex[going_on.u]])
        spans = Edges.join([going_on, spans]).at_instants(1)
        assert spans.end is not None
        streams, ends = of_vertex[spans.u], spans.end
        if lasts is not None:
            ends = np.minimum(ends, np.maximum(lasts[streams], spans.t) + 1)
        starts = np.maximum(spans.t, np.maximum(paired, self._streams["closed"])[streams])
        np.maximum(paired, watermarks, out=paired)
        return spans._replace(t=starts, end=ends).take(starts < ends)

    def contents(self) -> dict[str, Edges]:
        return {"switches": self._waiting.edges(), "open_links": self._open}

    def replace(self, contents: dict[str, Edges]) -> None:
        """Hold what `contents()` returned, perhaps with other vertex numbers."""
        self._waiting.replace(contents["switches"])
        self._open = contents["open_links"]

    def state(self) -> State:
        return dict(self.counts)

    def restore(self, state: State) -> None:
        self.counts = dict(state)

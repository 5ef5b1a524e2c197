"""Refusing a finished input in which links last up to a far-off date."""

from collections.abc import Iterable, Iterator

import numpy as np

from connectors.sources.far_off import Gap
from stream.engine.links import pair_switches
from stream.engine.open_spans import StreamEnds
from tm_core.edges import NEVER, Edges
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names


def check_gaps(gaps: Iterable[Gap], ranges: Iterable[Iterable[NamedEdges]], step: int) -> None:
    """Count the timed edges in each gap, and raise `DataError` if they are most of all.

    `ranges` are the input's spans or switches in ticks, a range of times after another. They are
    read only if there is a gap.
    """
    if not (gaps := list(gaps)):
        return
    within, total = np.zeros(len(gaps)), 0.0
    for spans in (spans for spans in _closed_spans(ranges) if spans.size):
        starts, _, _, ends, _ = spans.at_instants(step)
        assert ends is not None
        total += (ends.astype(float) - starts).sum()
        for n, gap in enumerate(gaps):
            within[n] += (ends.clip(*gap[:2]).astype(float) - starts.clip(*gap[:2])).sum()
    for gap, timed_edges in zip(gaps, within, strict=True):
        gap.check(timed_edges, total)


def _closed_spans(ranges: Iterable[Iterable[NamedEdges]]) -> Iterator[Edges]:
    names, stream_ends, open_spans, open_links = Names(), StreamEnds(), [], Edges.of()
    for batches in ranges:
        rows = names.join(batches)
        stream_ends.add(rows)
        if rows.edges.are_switches:
            spans, open_links, _ = pair_switches(rows.edges, open_links)
            yield spans
        elif rows.edges.end is not None:
            open_spans.append(rows.edges.take(rows.edges.end == NEVER))
            yield rows.edges.take(rows.edges.end != NEVER)
    unclosed = Edges.join([*open_spans, open_links._replace(end=np.full(open_links.size, NEVER))])
    yield stream_ends.closing(NamedEdges(unclosed, names.texts)).edges

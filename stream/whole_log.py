"""A whole link stream in memory, for the questions that need all of it at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from connectors.events import Reject, Source
from tm_core.edges import Edges
from tm_core.names import Names
from tm_core.runs import timed_edges
from tm_core.texts import Links


def gather(batches: Iterable[Links]) -> Links:
    """The timed edges of events at their instants, with vertex numbers in the order of names."""
    names = Names()
    parts = [timed_edges(edges.renumbered(names.add(texts))).copy() for edges, texts in batches]
    return names.in_order(timed_edges(Edges.join(parts)))


def load(source: Source, on_rejects: Callable[[Sequence[Reject]], None]) -> Links:
    """The timed edges of a finite source."""

    def batches() -> Iterator[Links]:
        while not source.progress().ended:
            for (edges, names), rejects, *_ in source.read(timeout=0):
                on_rejects(rejects)
                if source.timeline:
                    yield Links(edges._replace(t=edges.t // source.timeline.step), names)

    return gather(batches())

"""Closing the spans that are still open, where a finished input is read apart from the engine."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from tm_core.edges import NEVER, NO_TIME
from tm_core.native.compiled import Int32s
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names
from tm_core.strings.qualified_names import are_qualified, numbered_streams


class StreamEnds:
    """The last time that a row of each stream touches. An open span lasts through that time."""

    def __init__(self) -> None:
        self.has_open_spans = False
        self._lasts: dict[bytes, int] = {}

    @classmethod
    def join(cls, parts: Iterable[StreamEnds]) -> StreamEnds:
        whole = cls()
        for part in parts:
            whole.has_open_spans |= part.has_open_spans
            whole._note(part._lasts.items())
        return whole

    def add(self, rows: NamedEdges) -> None:
        """Take spans or switches. Events have no open ends, and are passed over."""
        if (ends := rows.edges.end) is not None and len(ends):
            self.has_open_spans |= bool((ends == NEVER).any())
            streams, of_row = _streams_of(rows)
            lasts = np.full(len(streams), NO_TIME)
            np.maximum.at(lasts, of_row, rows.edges.lasts())
            self._note(zip(streams, lasts.tolist(), strict=True))

    def closing(self, spans: NamedEdges) -> NamedEdges:
        """Give each open span the end of its stream."""
        if (ends := spans.edges.end) is None or not (ends == NEVER).any():
            return spans
        streams, of_row = _streams_of(spans)
        lasts = np.array([self._lasts.get(stream, NO_TIME) for stream in streams])
        ends = np.where(ends == NEVER, lasts[of_row] + 1, ends)
        return spans._replace(edges=spans.edges._replace(end=ends))

    def _note(self, lasts: Iterable[tuple[bytes, int]]) -> None:
        for stream, last in lasts:
            self._lasts[stream] = max(last, self._lasts.get(stream, NO_TIME))


def _streams_of(rows: NamedEdges) -> tuple[list[bytes], Int32s]:
    """Return the names of the streams, and each row's index among them."""
    if not are_qualified(rows.names):
        return [b""], np.zeros(rows.edges.size, np.int32)
    of_vertex = numbered_streams(rows.names, streams := Names())
    return streams.texts.tobytes(), of_vertex[rows.edges.u]

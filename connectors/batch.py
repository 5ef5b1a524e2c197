"""The batches of events and rejected rows that every source returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from tm_core.errors import DataError, Placeholder, setting
from tm_core.native.compiled import Flags, Int64s
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.qualified_names import stream_of

Reason = Literal["malformed", "self_loop", "late", "tombstone", "missing", "ahead", "delete"]
USUAL_REASONS: tuple[Reason, ...] = ("malformed", "self_loop", "late", "tombstone")
"""The reasons that a summary lists even if their count is zero."""

Position = dict[str, Any]
"""How far a source has read or a sink has written, as JSON values."""


def main_reason(rows: Mapping[str, int]) -> str | None:
    """If most rows are rejected, return the commonest reason. `rows` also counts the "accepted".

    Names that the user has said are missing, and a database's deletes, are left out on purpose.
    They count only if nothing is left.

    >>> main_reason({"accepted": 2, "self_loop": 2, "malformed": 1, "missing": 9})
    'self_loop'
    """
    accepted = rows.get("accepted", 0)
    meant = ("accepted", "missing", "delete", "tombstone") if accepted else ()
    rejected = {reason: count for reason, count in rows.items() if reason not in meant}
    return max(rejected, key=rejected.__getitem__) if sum(rejected.values()) > accepted else None


class RejectedRow(NamedTuple):
    """A row that was rejected, or one pair of a row that lists names.

    `where` is its location and `raw` its text. `cause` explains `reason` to the user, and `row` is
    the row's number within its batch.
    """

    reason: Reason
    where: str
    raw: str
    cause: str
    row: int = 0
    stream: str | None = None

    def __str__(self) -> str:
        raw = self.raw if len(self.raw) <= 100 else self.raw[:100] + "…"
        return f"{self.where}: {self.cause}: {raw}" if raw else f"{self.where}: {self.cause}"

    def remedy(self) -> str:
        """Return what to do about an input in which most rows are rejected like this one."""
        columns = setting("columns", Placeholder("TIME,U,V"))
        if self.reason == "self_loop":
            return (
                f"Check {columns}. If a name takes several cells, join them as in house+member. "
                f"If u and v are separate sets of names, pass {setting('bipartite', True)}."
            )
        if self.reason == "malformed":
            options = map(setting, ("time_format", "separator", "encoding", "pattern"))
            return f"Check {columns}, or say how the rows are written: {', '.join(options)}."
        return f"Check {columns} and {setting('missing')}, and that this is the right input."

    def refusal(self) -> DataError:
        """Return the error that ends a strict run at this row."""
        strict = setting("strict", True)
        return DataError(f"{self}\nMend that row, or leave out {strict} to skip and count it.")


class Provenance(NamedTuple):
    """The row number of each event, and a function that returns a row's location and text.

    The pairs of a row that lists names are consecutive events with the same row number.
    """

    rows: Int64s
    describe: Callable[[int], tuple[str, str]]


class EventBatch(NamedTuple):
    """Events from one partition, with times in ticks of the source's timeline.

    The ends of spans are rounded up to a tick. A source that guarantees order through
    `SourceProgress.floor` leaves `provenance` out, since none of its events can be late.
    """

    events: NamedEdges
    rejects: Sequence[RejectedRow] = ()
    provenance: Provenance | None = None
    partition: int = 0

    def rejecting(self, which: Flags, reason: Reason, cause: str) -> EventBatch:
        """Return a copy in which the events in `which` are rejected. Rejects stay in row order."""
        if not which.any():
            return self
        assert self.provenance is not None
        rows, describe = self.provenance.rows, lru_cache(1)(self.provenance.describe)
        edges, names = self.events
        new = [
            RejectedRow(reason, *describe(row), cause, row, stream_of(names, u))
            for row, u in zip(rows[which].tolist(), edges.u[which].tolist(), strict=True)
        ]
        rejects = sorted([*self.rejects, *new], key=lambda reject: reject.row)
        return self._keeping(~which, rejects)

    def refuse_malformed(self) -> None:
        """Raise `DataError` for the first malformed row, if there is one."""
        for reject in self.rejects:
            if reject.reason == "malformed":
                raise reject.refusal()

    def without_self_loops(self) -> EventBatch:
        edges = self.events.edges
        return self.rejecting(edges.u == edges.v, "self_loop", "both ends are the same vertex")

    def up_to(self, row: int) -> EventBatch:
        """Return the events and rejects up to and including `row`."""
        assert self.provenance is not None
        rejects = [reject for reject in self.rejects if reject.row <= row]
        return self._keeping(self.provenance.rows <= row, rejects)

    def _keeping(self, which: Flags, rejects: Sequence[RejectedRow]) -> EventBatch:
        assert self.provenance is not None
        provenance = self.provenance._replace(rows=self.provenance.rows[which])
        events = self.events._replace(edges=self.events.edges.take(which))
        return EventBatch(events, rejects, provenance, self.partition)

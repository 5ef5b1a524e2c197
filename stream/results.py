"""What the library's calls give back. The fields are those of the JSON records."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from connectors.notation import start_of
from connectors.timeline import Timeline
from tm_core.texts import Links

Time = int | Decimal | str
"""A number in the input's unit, or ISO 8601 text in UTC where the input held dates."""


class Match(NamedTuple):
    """`u` and `v` are matched from instant `t`, that is, for the times `[start, end)`."""

    t: int
    u: str
    v: str
    start: Time
    end: Time


@dataclass(frozen=True)
class Reject:
    """An event that was not taken. `cause` is for people, and its wording can change."""

    reason: str
    where: str
    raw: str
    cause: str


@dataclass(frozen=True, kw_only=True)
class Figures:
    vertices: int
    timed_edges: int
    gamma_edges: int
    greedy: int
    k: int
    verdict: Literal["yes", "no", "open"]
    kernel_gamma_edges: int
    kernel_timed_edges: int


@dataclass(frozen=True, kw_only=True)
class Kernel(Figures):
    """Theorem 2 on a whole stream. `events` is the pruned stream, if the verdict is open."""

    events: list[tuple[Time, str, str]]


@dataclass(frozen=True, kw_only=True)
class Snapshot(Kernel):
    """Theorem 2 on the instants `[from_, to)`, that is, the times `[start, end)`."""

    from_: int
    to: int
    start: Time
    end: Time


class Matching(Sequence[Match]):
    """Matches in the order ≺, and `upper_bound`, which no matching of the stream exceeds."""

    def __init__(self, links: Links, gamma: int, timeline: Timeline, upper_bound: int) -> None:
        self._links, self._gamma, self._timeline = links, gamma, timeline
        self.upper_bound = upper_bound

    @property
    def optimal(self) -> bool:
        """Whether the bound proves that no matching is larger."""
        return len(self) == self.upper_bound

    def columns(self) -> dict[str, NDArray[Any]]:
        """An array for each field of `Match`, as pandas, Polars and Arrow take them."""
        edges, texts = self._links.compact()
        names = np.array(texts.tolist(), object)
        instants, rows = np.unique(edges.t, return_inverse=True)
        start, end = (
            _column([start_of(t + offset, self._timeline) for t in instants.tolist()])[rows]
            for offset in (0, self._gamma)
        )
        u, v = names[edges.u], names[edges.v]
        return {"t": edges.t.copy(), "u": u, "v": v, "start": start, "end": end}

    def __len__(self) -> int:
        return self._links.edges.size

    def __iter__(self) -> Iterator[Match]:
        return iter(matches_of(self._links, self._gamma, self._timeline))

    @overload
    def __getitem__(self, index: int) -> Match: ...
    @overload
    def __getitem__(self, index: slice) -> list[Match]: ...
    def __getitem__(self, index: int | slice) -> Match | list[Match]:
        if not isinstance(index, slice):
            row = range(len(self))[index]
            return self[row : row + 1][0]
        edges, names = self._links
        return matches_of(Links(edges.take(index), names), self._gamma, self._timeline)

    def __repr__(self) -> str:
        return f"<Matching of {len(self)} matches, upper bound {self.upper_bound}>"


def matches_of(links: Links, gamma: int, timeline: Timeline) -> list[Match]:
    spans = {
        t: (start_of(t, timeline), start_of(t + gamma, timeline))
        for t in np.unique(links.edges.t).tolist()
    }
    return [Match(t, u, v, *spans[t]) for t, u, v in links.rows()]


def events_of(links: Links, timeline: Timeline) -> list[tuple[Time, str, str]]:
    starts = {t: start_of(t, timeline) for t in np.unique(links.edges.t).tolist()}
    return [(starts[t], u, v) for t, u, v in links.rows()]


def _column(times: list[Time]) -> NDArray[Any]:
    if all(isinstance(time, int) and abs(time) < 2**63 for time in times):
        return np.array(times, np.int64)
    return np.array([time if isinstance(time, str) else Decimal(time) for time in times], object)

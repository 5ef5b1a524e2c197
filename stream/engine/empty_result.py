"""Saying why an input has no γ-edge, and which δ would give one."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from connectors.timestamps.formatting import plain
from connectors.timestamps.round_lengths import clock_lengths, round_numbers
from connectors.timestamps.timeline import TIME_UNITS, Duration, Timeline
from stream.config.engine import Problem
from stream.engine.links import spans_of_whole_input
from tm_core.edges import MAX_TIME, Edges
from tm_core.errors import setting
from tm_core.native.compiled import Int64s
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names

_SAMPLE_ROWS = 50_000
_SAMPLE_NAME_BYTES = 1 << 22
_MAX_PARTS = 64
_PROBE_ROWS = 1024
_SURE_EVENTS, _SURE_STEPS = 1000, 20
_CLOCK_UNITS: dict[str, int | Fraction] = {"d": 86400, "h": 3600, "m": 60, **TIME_UNITS}


class InputProfile:
    """The range and the step of an input's times, and a sample: its first events.

    It takes bounded memory. It chooses the δ to suggest by trying lengths on the sample.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.events = 0
        self._first, self._last = MAX_TIME, -MAX_TIME
        self._step = 0  # divides all gaps between times; given up once it is no more than δ
        self._has_points = True  # as opposed to spans or switches
        self._sampled = self._name_bytes = 0
        self._parts: list[NamedEdges] = []  # joined only when needed, since few results are empty

    def add(self, events: NamedEdges) -> None:
        """Take events, spans or switches, with times in ticks."""
        edges = events.edges.without_weights()
        if not edges.size:
            return
        self._has_points = edges.end is None
        known_time = self._first if self.events else int(edges.t[0])
        for times in (edges.t[:_PROBE_ROWS], edges.t[_PROBE_ROWS:]):
            if self._has_points and not 0 < self._step <= self._timeline.step:
                gaps = np.maximum(times, known_time) - np.minimum(times, known_time)
                self._step = math.gcd(self._step, int(np.gcd.reduce(gaps.view(np.uint64))))
        last = edges.lasts().max()
        self._first, self._last = min(self._first, int(edges.t.min())), max(self._last, int(last))
        self.events += edges.size
        if self._sampled < _SAMPLE_ROWS and self._name_bytes < _SAMPLE_NAME_BYTES:
            head = edges.take(slice(_SAMPLE_ROWS - self._sampled)).copy()
            self._parts.append(NamedEdges(head, events.names).compact())
            self._sampled += head.size
            self._name_bytes += len(self._parts[-1].names.data)
            if len(self._parts) > _MAX_PARTS:
                self._parts = [Names().join(self._parts)]
                self._name_bytes = len(self._parts[0].names.data)

    def skips_instants(self) -> bool:
        """Whether many times have shown that no two instants in a row will have events."""
        sure = self.events >= _SURE_EVENTS and self._last - self._first >= _SURE_STEPS * self._step
        return sure and self._step >= 2 * self._timeline.step

    def why_empty(self, problem: Problem, ended: bool = True, resumed: bool = False) -> str | None:
        """Explain why no γ-edge was found, and say what to try.

        `resumed` means that a restart has hidden earlier events from the profile. If the input has
        not `ended`, return None for a γ-edge that only waits for its instants to close.
        """
        sample, gamma = Names().join(self._parts).edges, problem.gamma
        if sample.are_switches:
            sample, _ = spans_of_whole_input(sample)
        longest = int(_run_lengths(sample, self._timeline.step).max()) if sample.size else 0
        if longest >= gamma and not ended:
            return None
        found = "No γ-edge was found" + ("" if ended else " so far")
        if not self.events and not resumed:
            return f"{found}: the input has no valid event."
        if longest >= gamma and problem.weighting and problem.weighting.has_minimum:
            return f"{found}: too few timed edges are heavy enough. Lower {setting('min_weight')}."
        if longest >= gamma or (resumed and self.events < _SURE_EVENTS):
            return (
                f"{found}: no pair stayed in touch for γ = {gamma} instants in a row. "
                f"Run sweep to choose {setting('delta')} and {setting('gamma')}."
            )
        since = " in the events since the restart" if resumed else ""
        return f"{found}{since}: {self._cause_and_remedy(sample, gamma, longest)}"

    def _cause_and_remedy(self, sample: Edges, gamma: int, longest: int) -> str:
        step, delta = self._timeline.step, self._length(self._timeline.step)
        instants = self._last // step - self._first // step + 1
        among = f"among the first {self._sampled:,} events, " if self._sampled < self.events else ""
        steps_over = self._step > step
        if not sample.size:
            return f"{among}no link ever goes up. Check {setting('up_down')}."
        if instants < gamma:
            cause = f"all times fall in {_instants(instants)} of δ = {delta}, and γ is {gamma}"
        elif steps_over:
            cause = f"the times step by {self._length(self._step)} and δ is {delta}"
        else:
            cause = (
                f"{among}no pair stays in touch for more than {_instants(longest)} "
                f"of δ = {delta}, and γ is {gamma}"
            )
        if self._has_points and len(set(sample.pairs().tolist())) == sample.size > 1:
            if among and steps_over:  # the sample may not reach the second time
                return f"{cause}. Try {setting('delta', self._length(self._step))}, or run sweep."
            also = f", and {cause}" if instants < gamma else ""
            return (
                f"{among}no pair occurs twice{also}. Check that {setting('columns')} names the "
                f"time and the two vertices. If a row lasts for a while, pass {setting('end')} or "
                f"{setting('duration')}."
            )
        remedies = [setting("gamma", longest)] if longest > 1 else []
        if better := self._better_delta(sample, gamma):
            remedies.insert(0, setting("delta", self._length(better)))
        elif instants < gamma:
            remedies.insert(0, f"a smaller {setting('delta')}")
        tries = " or ".join(remedies) or setting("gamma", 1)
        return f"{cause}. Try {tries}, or run sweep to compare many values."

    def _better_delta(self, sample: Edges, gamma: int) -> int | None:
        """Return a δ in ticks that gives γ-edges: the times' step, or else a round length.

        One chance γ-edge is of no use. So a length must give at least half as many runs of γ
        instants as the best one does. Of those, the nearest to the present δ is chosen.
        """
        step, extent = self._timeline.step, min(self._last - self._first + 1, MAX_TIME)
        if step < self._step <= MAX_TIME and _run_lengths(sample, self._step).max() >= gamma:
            return self._step
        fitting = takewhile(lambda n: n * max(1, gamma - 1) <= extent, self._round_lengths())
        runs = {n: int((_run_lengths(sample, n) >= gamma).sum()) for n in fitting}
        enough = max(1, max(runs.values(), default=0) / 2)
        useful = (length for length, count in runs.items() if count >= enough)
        return min(useful, key=lambda length: abs(math.log(length / step)), default=None)

    @property
    def _on_clock(self) -> bool:
        """Whether the times are known to count real time. Bare numbers may count anything."""
        return self._timeline.timing.calendar is not None or self._timeline.unit != "s"

    def _round_lengths(self) -> Iterator[int]:
        if not self._on_clock:
            return round_numbers()
        unit, scale = self._timeline.unit, self._timeline.scale
        ticks = (Duration.parse(text, "delta").in_unit(unit) * scale for text in clock_lengths())
        return (int(length) for length in ticks if length.denominator == 1)

    def _length(self, ticks: int) -> int | str:
        """Spell a length as a user would give it."""
        timeline = self._timeline
        seconds = ticks * TIME_UNITS[timeline.unit] / timeline.scale
        for symbol, size in _CLOCK_UNITS.items() if self._on_clock else ():
            if seconds % size == 0:
                return f"{seconds // size}{symbol}"
        number = timeline.number(ticks)
        return number if isinstance(number, int) else plain(number)


def _instants(count: int) -> str:
    return "1 instant" if count == 1 else f"{count:,} instants"


def _run_lengths(edges: Edges, step: int) -> NDArray[np.uint64]:
    """The length of each unbroken run of a pair's events or spans, in instants of `step` ticks."""
    edges = edges.at_instants(step)
    if edges.end is not None:
        edges = edges._replace(end=np.minimum(edges.end, edges.lasts().max() + 1))
    times = np.concatenate([edges.t, edges.t + 1 if edges.end is None else edges.end])
    order = np.lexsort((times, np.tile(edges.pairs(), 2)))  # stable: starts precede equal ends
    run_ends = np.flatnonzero(np.where(order < edges.size, 1, -1).cumsum() == 0)
    run_starts = np.concatenate([[0], run_ends[:-1] + 1])
    lengths: Int64s = times[order[run_ends]] - times[order[run_starts]]
    return lengths.view(np.uint64)

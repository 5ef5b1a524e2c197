"""The figures of a log for each pair of δ and γ."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from decimal import Decimal
from threading import Event
from typing import NamedTuple

from connectors.io.cores import core_count
from connectors.logger import logger
from connectors.timestamps.round_lengths import spelled
from connectors.timestamps.timeline import Duration, Timeline
from stream.analysis.bounds import ALWAYS_SKIPPED, analyse
from stream.analysis.sweep.axes import parse_deltas, parse_gammas
from stream.analysis.sweep.recording import Recording, extent_of
from stream.analysis.sweep.scales import Scales
from stream.config.engine import AnalysisConfig, Problem
from stream.config.settings import GridSettings, Settings
from stream.monitoring.observer import Observer
from tm_core.strings.named_edges import NamedEdges
from tm_core.weights import Weight

_MAX_THREADS = 8


class Row(NamedTuple):
    delta: int | Decimal  # in the input's unit
    gamma: int
    instants: int
    timed_edges: int
    gamma_edges: int
    greedy: Weight  # this and the bounds are weights, if matches have any
    kernel_gamma_edges: int
    kernel_timed_edges: int
    reduced_gamma_edges: int | None
    lower: Weight
    upper: Weight
    matches: int  # this and the shares describe the best matching found
    vertices: int
    matched_vertices: int
    vertex_share: float
    contact_share: float  # of the timed edges, those that lie within a match
    delta_unit: str | None  # None if the log's times are numbers of an unknown unit


class Cell(NamedTuple):
    label: str  # δ, as it was spelled or else with its unit
    row: Row


@dataclass(frozen=True)
class Grid:
    """The settings to try. An axis that is empty gets values that suit the log."""

    deltas: Mapping[str, Duration]
    gammas: Sequence[int]
    problem: Problem  # with any γ
    analysis: AnalysisConfig
    unit_is_given: bool = False

    @classmethod
    def of(cls, axes: GridSettings, settings: Settings) -> Grid:
        deltas, gammas = parse_deltas(axes.deltas), parse_gammas(axes.gammas)
        problem, has_unit = Problem.of(settings), bool(settings.time_unit)
        return cls(deltas, gammas, problem, AnalysisConfig.of(settings), has_unit)

    def measure(self, recording: Recording, observer: Observer) -> list[Cell]:
        """The cells by rising δ and then γ."""
        scales, unit = Scales(recording), recording.timeline.unit
        deltas = self.deltas or parse_deltas(scales.for_sweep())
        distinct = {}  # one length can give other instants, as `7d` and `1w` do
        for text, delta in deltas.items():
            timeline = recording.timeline_at(delta)
            distinct[delta.in_unit(unit), timeline.origin, bool(timeline.days)] = text
        has_unit = self.unit_is_given or recording.has_clock_times
        known_unit = unit if has_unit or any(d.in_seconds for d in deltas.values()) else None
        deltas = {
            text if deltas[text].in_seconds else spelled(length, known_unit): deltas[text]
            for (length, *_), text in sorted(distinct.items())
        }
        gammas = self.gammas or scales.gammas(min(distinct)[0])
        problems = [replace(self.problem, gamma=gamma) for gamma in gammas]
        cells: list[Cell] = []
        with observer.progress("Sweeping", len(deltas) * len(problems)) as show:
            for cell in _on_all_cores(recording, deltas, known_unit, problems, self.analysis):
                cells.append(cell)
                show(len(cells), f"δ = {cell.label}, γ = {cell.row.gamma}")
        self.problem.warn_of_unseen_vertices()
        return cells


def _on_all_cores(
    recording: Recording,
    deltas: Mapping[str, Duration],
    unit: str | None,
    problems: Sequence[Problem],
    config: AnalysisConfig,
) -> Iterator[Cell]:
    abandoned = Event()

    def measure(label: str, log: NamedEdges, timeline: Timeline, problem: Problem) -> Cell:
        (figures, _, best), extent = analyse(log, problem, config, abandoned.is_set), extent_of(log)
        figures["delta"] = timeline.number(timeline.step)
        figures |= {"gamma": problem.gamma, "instants": extent.stop - extent.start}
        figures |= _usage(best, recording.events.names.size, log.edges.size, problem.gamma)
        figures["delta_unit"] = unit
        skipped = () if figures["optimal"] else figures.get("skipped", ())
        for step in (step for step in skipped if step not in ALWAYS_SKIPPED):
            logger.warning(
                "Skipped at δ = %s, γ = %s: %s. The bounds hold.", label, problem.gamma, step
            )
        return Cell(label, Row(*(figures[name] for name in Row._fields)))

    threads = min(core_count(), _MAX_THREADS)
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Cell]] = deque()
    try:
        for label, delta in deltas.items():
            log, timeline = recording.at(delta, problems[0].weighting)
            pending += [pool.submit(measure, label, log, timeline, each) for each in problems]
            while len(pending) > 2 * threads:  # each δ that waits holds a copy of the log
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def _usage(best: NamedEdges, vertices: int, timed_edges: int, gamma: int) -> dict[str, float]:
    matches, matched = best.edges.size, int(best.used().sum())
    return {
        "matches": matches,
        "vertices": vertices,
        "matched_vertices": matched,
        "vertex_share": matched / vertices,
        "contact_share": matches * gamma / (timed_edges or 1),
    }

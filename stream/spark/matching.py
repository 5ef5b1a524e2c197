"""Finding γ-edges in parallel, and choosing the matches among them.

Both steps run the one `Engine`: the first without its matcher, and the second without its finder.
"""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import groupby, takewhile
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from connectors.io.prefetch import prefetched
from stream.config.engine import EngineConfig
from stream.config.job import Job
from stream.engine.engine import Engine, Result, matcher_for
from stream.spark.blocks import Block, gathered, instants_in
from stream.spark.reading import Decoded
from stream.spark.shards import Load, Shards, by_pair, by_stream
from stream.spark.tasks import Executors
from tm_core.edges import Edges
from tm_core.gamma_edges import GammaEdgeFinder
from tm_core.native.compiled import Int32s, Int64s
from tm_core.online.plain_matcher import PlainMatcher
from tm_core.online.policies import Policy
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names

_MAX_SHARDS_HELD = 4
"""With no more than these to a range, one task can read the γ-edges where they are, unsorted."""

_first_instant = attrgetter("first")


class Matched(NamedTuple):
    matches: Any  # a DataFrame of blocks
    load: Load
    totals: dict[str, Any]


class _Report(NamedTuple):
    counts: dict[str, int]
    load: Load
    covered: Int64s  # rows of a first and a last instant, between which all results lie


class _NoMatcher(PlainMatcher):
    """Passes every γ-edge on."""

    def match(
        self, gamma_edges: Edges, names: Names, stream_of: Int32s, known_before: Int64s
    ) -> Edges:
        return gamma_edges


class _TwoThreadMatcher(PlainMatcher):
    """Counts for the upper bound on a second thread, since the choice of matches never reads it."""

    def match(
        self, gamma_edges: Edges, names: Names, stream_of: Int32s, known_before: Int64s
    ) -> Edges:
        with ThreadPoolExecutor(1) as self._thread:
            matches = super().match(gamma_edges, names, stream_of, known_before)
        self._counting.result()
        return matches

    def _count_alone(self, gamma_edges: Edges) -> None:
        self._counting = self._thread.submit(super()._count_alone, gamma_edges)


class _NoFinder(GammaEdgeFinder):
    """Takes every row for a γ-edge."""

    def close(self, events: Edges, closed: Int64s, stream_of: Int32s) -> tuple[Edges, Edges]:
        return events, events


def match(job: Job, decoded: Decoded, executors: Executors) -> Matched:
    config, keyed = replace(job.engine, schedule=None), job.input.stream_by is not None
    sizes, load, overlap = executors.sizes, decoded.load, config.problem.gamma - 1

    rows = executors.share_of(load.total, sizes.shard_rows)
    shards = Shards.of(load, _apart(load.cuts(rows), 4 * overlap), rows, overlap, by_pair)
    find = partial(_find, config, keyed, shards, sizes.block_rows)
    gamma_edges, found = executors.run_shards("Finding γ-edges", decoded.events, shards, find)
    executors.release(decoded.stored)

    load = Load.join(report.load for report in found.values())
    rows = max(load.total / (2 * executors.cores), executors.share_of(load.total, sizes.shard_rows))
    reach = max(config.reach, config.problem.rules().longest_hold())
    cuts = _nearest(_independent_from(found.values(), reach), load.cuts(rows))
    independent = Shards.of(load, cuts, rows, hash=by_stream if keyed else None)
    title, details, chosen = "Choosing matches", (config, keyed, sizes.block_rows), None
    if independent.size == 1 and np.diff(shards.firsts).max() <= _MAX_SHARDS_HELD:
        in_turn = partial(_choose_in_turn, *details, shards)
        matches, chosen = executors.run_in_turn(title, gamma_edges, in_turn)
    if chosen is None or None in chosen.values():
        choose = partial(_choose, *details, _first_instant)
        matches, chosen = executors.run_shards(title, gamma_edges, independent, choose)
    executors.release(gamma_edges)

    whole = Engine(config, keyed)
    for report in chosen.values():
        whole.matcher.add_counts(report.counts)
    names = "timed_edges", "gamma_edges"
    sums = {name: sum(report.counts[name] for report in found.values()) for name in names}
    return Matched(matches, Load.join(r.load for r in chosen.values()), whole.totals() | sums)


def engine_without_matcher(config: EngineConfig, keyed: bool) -> Engine:
    return Engine(config, keyed, matcher=_NoMatcher(Policy(), config.problem.rules()))


def feed(
    engine: Engine,
    blocks: Iterable[Block],
    rows: int,
    floor: Callable[[Block], int] = _first_instant,
) -> Iterator[Result]:
    """Add blocks, and close instants every so many `rows`.

    `floor` gives an instant before which neither a block nor any later one has an edge.
    """
    waiting = 0
    for instant, named in prefetched((floor(block), block.named_edges()) for block in blocks):
        if waiting >= rows // 4:
            yield from close_before(engine, instant)
            waiting = 0
        engine.add(named)
        waiting += named.edges.size


def close_before(engine: Engine, instant: int) -> Iterator[Result]:
    yield from engine.advance(np.full(engine.streams.size, instant))


def _find(
    config: EngineConfig,
    keyed: bool,
    shards: Shards,
    rows: int,
    shard: int,
    blocks: Iterator[Block],
) -> Generator[Block, None, _Report]:
    """Find the γ-edges that end in a shard's range. Its overlap is too short to hold one."""
    engine = engine_without_matcher(config, keyed)
    start, in_overlap = shards.instants_of(shard)[0], 0

    def results() -> Iterator[Result]:
        nonlocal in_overlap
        for is_overlap, group in groupby(blocks, lambda block: block.first < start):
            yield from feed(engine, group, rows)
            if is_overlap:
                yield from close_before(engine, start)
                in_overlap = engine.totals()["timed_edges"]
        yield from engine.finish()

    report = yield from _sent(results(), shard, rows, _in_order)
    totals = engine.totals()
    counts = {
        "timed_edges": totals["timed_edges"] - in_overlap,
        "gamma_edges": totals["gamma_edges"],
    }
    return report._replace(counts=counts)


def _choose_in_turn(
    config: EngineConfig,
    keyed: bool,
    rows: int,
    source: Shards,
    shard: int,
    blocks: Iterator[Block],
) -> Generator[Block, None, _Report | None]:
    """Choose among the γ-edges of one `source` shard after another, which needs no shuffle.

    Spark keeps that order unless it has just lost a shard. If it does not, report None.
    """
    latest, is_ordered = 0, True

    def in_order(block: Block) -> bool:
        nonlocal latest, is_ordered
        latest, is_ordered = block.shard, block.shard >= latest
        return is_ordered

    def floor(block: Block) -> int:
        start = source.instants_of(block.shard)[0] - source.overlap
        return start if source.is_shared(block.shard) else block.first

    report = yield from _choose(config, keyed, rows, floor, shard, takewhile(in_order, blocks))
    return report if is_ordered else None


def _choose(
    config: EngineConfig,
    keyed: bool,
    rows: int,
    floor: Callable[[Block], int],
    shard: int,
    blocks: Iterator[Block],
) -> Generator[Block, None, _Report]:
    """These rows are already γ-edges. So the engine runs with γ = 1, and only the matcher has γ."""
    problem = replace(config.problem, gamma=1, rest=config.problem.busy_for - 1)
    matcher = matcher_for(config, _TwoThreadMatcher)
    engine = Engine(replace(config, problem=problem), keyed, finder=_NoFinder(1), matcher=matcher)

    def results() -> Iterator[Result]:
        yield from feed(engine, blocks, rows, floor)
        yield from engine.finish()

    report = yield from _sent(prefetched(results()), shard, rows, NamedEdges.by_time)
    return report._replace(counts=engine.matcher.counts)


def _in_order(gamma_edges: NamedEdges) -> NamedEdges:
    """Sorting here, in parallel, spares the serial step the same work and most cache misses."""
    edges, names = Names.of(gamma_edges.names).in_order(gamma_edges.edges)
    return NamedEdges(edges.in_order(), names)


def _sent(
    results: Iterator[Result], shard: int, rows: int, sort: Callable[[NamedEdges], NamedEdges]
) -> Generator[Block, None, _Report]:
    """Yield results as blocks, and note where they lie. The widest gap in each block is kept."""
    loads, covered = [], []
    edges_only = (result for result in results if isinstance(result, NamedEdges))
    for sequence, unsorted in enumerate(gathered(edges_only, rows)):
        named = sort(unsorted)
        yield Block.of(named, shard, sequence)
        loads.append(Load.of(named.edges))
        t, _ = instants_in(named.edges)
        after_gap = int(np.diff(t, prepend=t[0]).argmax())
        covered += [(t[0], t[max(0, after_gap - 1)]), (t[after_gap], t[-1])]
    return _Report({}, Load.join(loads).thinned(), np.array(covered, np.int64).reshape(-1, 2))


def _independent_from(reports: Iterable[_Report], reach: int) -> Int64s:
    """Return instants from which on no match depends on an earlier γ-edge, in rising order."""
    covered = np.concatenate([np.empty((0, 2), np.int64), *(r.covered for r in reports)])
    firsts, lasts = covered[covered[:, 0].argsort()].T
    free: Int64s = firsts[1:][firsts[1:] - np.maximum.accumulate(lasts)[:-1] >= reach]
    return free


def _nearest(allowed: Int64s, wanted: Int64s) -> Int64s:
    """Return the `allowed` instants just before and after each one that is `wanted`."""
    if not len(allowed):
        return allowed
    after = allowed.searchsorted(wanted)
    return np.unique(allowed.take(np.concatenate([after - 1, after]), mode="clip"))


def _apart(cuts: Int64s, least: int) -> Int64s:
    """Drop the cuts that are too near the one before, so that an overlap repeats few edges."""
    kept: list[int] = []
    for cut in cuts.tolist():
        if not kept or cut - kept[-1] >= least:
            kept.append(cut)
    return np.array(kept, np.int64)

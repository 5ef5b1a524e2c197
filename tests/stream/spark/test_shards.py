"""However the edges are divided, the steps give the matches and totals of one engine.

The tasks run in this process here, which allows many more cases than the tests on a cluster.
"""

from collections import defaultdict
from itertools import pairwise
from operator import attrgetter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream.config.job import Job
from stream.config.settings import Settings
from stream.engine.engine import Engine
from stream.spark import matching
from stream.spark.blocks import Block, as_batches, blocks_in
from stream.spark.reading import Decoded
from stream.spark.shards import Load
from stream.spark.tasks import Executors, Sizes
from tests.lakes import NAMES
from tm_core.edges import MAX_TIME, Edges
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.qualified_names import qualified
from tm_core.weights import ONE

VARIANTS = [
    {},
    {"bipartite": True, "rest": 2},
    {"stream_by": "s", "duration": "d"},
    {"policy": "maximum"},
    {"policy": "lookahead", "lookahead": 2, "stream_by": "s"},
    {"capacity": 2, "rest": 1, "duration": "d"},
    {"weight": "w", "min_weight": 2, "stream_by": "s"},
    {"weight": "w", "combine": "max", "capacity": 2, "policy": "lookahead", "duration": "d"},
]


class Blocks(list):
    def where(self, _):
        return self


class InThisProcess(Executors):
    cores = 8

    def __init__(self, sizes, keeps_order):
        self.sizes, self._keeps_order, self.rows_by_step = sizes, keeps_order, []

    def release(self, *_):
        pass

    def run_in_turn(self, title, frame, task):
        first = 0 if self._keeps_order else frame[-1].shard
        return self._run({0: sorted(frame, key=lambda b: b.shard != first)} if frame else {}, task)

    def run_shards(self, title, frame, shards, task):
        received = defaultdict(list)
        for block in blocks_in(as_batches(share for b in frame for share in shards.divide(b))):
            received[block.shard].append(block)
        order = attrgetter("first", "sequence")
        return self._run({n: sorted(blocks, key=order) for n, blocks in received.items()}, task)

    def _run(self, received, task):
        results, reports = [], {}

        def run(shard, blocks):
            reports[shard] = yield from task(shard, iter(blocks))

        for shard, blocks in sorted(received.items()):
            results += run(shard, blocks)
        sizes = [sum(b.named_edges().edges.size for b in blocks) for blocks in received.values()]
        self.rows_by_step.append(sizes)
        return results, reports


def events_of(rows, variant, names=NAMES):
    """`rows` are a time, two vertices, a stream, a length and a weight."""
    t, u, v, stream, length, weight = np.array(rows, np.int64).reshape(-1, 6).T
    ends = t + length if "duration" in variant else None
    weights = weight * ONE if "weight" in variant else None
    edges = Edges(t.copy(), u.astype(np.int32), v.astype(np.int32), ends, weights)
    named = NamedEdges(edges, StringColumn.of(names))
    named = named.with_sides() if "bipartite" in variant else named
    if "stream_by" in variant:
        return qualified(named, StringColumn.of("xyz"), stream.astype(np.int32))
    return named


def listed(parts):
    found = []
    for edges, names in parts:
        texts = names.tobytes()
        weights = [None] * edges.size if edges.weight is None else edges.weight.tolist()
        found += [
            (t, texts[u], texts[v], w) for (t, u, v), w in zip(edges.rows(), weights, strict=True)
        ]
    return found


def check(parts, whole, variant, gamma, sizes, keeps_order=True):
    job = Job.on_files([], Settings(gamma=gamma, **variant))
    engine = Engine(job.engine, "stream_by" in variant)
    engine.add(whole)
    expected = listed(engine.finish())
    parts, executors = [part.by_time() for part in parts], InThisProcess(sizes, keeps_order)
    load = Load.join(Load.of(part.edges) for part in parts)
    found = matching.match(job, Decoded(Blocks(map(Block.of, parts)), None, load, 0, {}), executors)
    matches = listed(block.named_edges() for block in found.matches)
    assert found.totals == engine.totals()
    assert sorted(matches) == sorted(expected)
    assert "stream_by" in variant or matches == expected
    return executors.rows_by_step


@st.composite
def rows_in_parts(draw):
    rng, rows = draw(st.randoms(use_true_random=True)), []
    starts = [rng.choice([0, -40, 10**6]) + rng.randrange(25) for _ in range(rng.randint(1, 6))]
    for _ in range(rng.randint(1, 50)):
        start, pair = rng.choice(starts) + rng.randrange(4), rng.sample(range(len(NAMES)), 2)
        stream = rng.randrange(3)
        for t in range(start, start + rng.randint(1, 5)):
            rows.append((t, *pair, stream, rng.choice([1, 1, 2, 9]), rng.randint(-1, 4)))
    rng.shuffle(rows)
    places = sorted({0, len(rows), *(rng.randrange(len(rows)) for _ in range(rng.randrange(4)))})
    return [rows[a:b] for a, b in pairwise(places)]


@pytest.mark.parametrize("variant", VARIANTS, ids=lambda variant: "+".join(variant))
@settings(max_examples=25)
@given(rows_in_parts(), st.integers(1, 4), st.sampled_from([2, 9, 99]), st.sampled_from([8, 40]))
def test_any_division_gives_the_result_of_one_engine(variant, parts, gamma, block_rows, shard_rows):
    whole = events_of([row for part in parts for row in part], variant)
    sizes = Sizes(block_rows=block_rows, shard_rows=shard_rows)
    check([events_of(part, variant) for part in parts], whole, variant, gamma, sizes)


def rows_by_shard(rows, variant=None, keeps_order=True):
    events = events_of(rows, variant or {}, list(map(str, range(4000))))
    return check(
        [events], events, variant or {}, 2, Sizes(block_rows=50, shard_rows=200), keeps_order
    )


def test_a_busy_instant_is_shared_among_shards():
    rows = [(5, u, u + 1, 0, 1, 1) for u in range(3000)] + [(t, 0, 1, 0, 1, 1) for t in range(99)]
    assert max(rows_by_shard(rows)[0]) < 400


@pytest.mark.parametrize("as_one_span", [False, True])
def test_a_busy_pair_is_shared_among_shards(as_one_span):
    rows = [(0, 0, 1, 0, 3000, 1)] if as_one_span else [(t, 0, 1, 0, 1, 1) for t in range(3000)]
    finding, choosing = rows_by_shard(rows, {"duration": "d"} if as_one_span else {})
    assert len(finding) >= 15
    assert len(choosing) == 1


@pytest.mark.parametrize("keeps_order", [True, False])
def test_one_task_reads_the_shards_in_turn_or_else_they_are_sorted(keeps_order):
    rows = [(t, u, u + 1, 0, 1, 1) for t in range(60) for u in range(200 if t in (9, 10) else 30)]
    _, *attempts = rows_by_shard(rows, keeps_order=keeps_order)
    assert len(attempts) == 2 - keeps_order


def test_the_choice_of_matches_is_cut_at_gaps_and_by_stream():
    days = [(100 * day + t, 0, 1, 0, 1, 1) for day in range(9) for t in range(90)]
    assert len(rows_by_shard(days)[1]) == 9
    sites = [(t, 0, 1, site, 1, 1) for site in range(3) for t in range(300)]
    assert len(rows_by_shard(sites, {"stream_by": "s"})[1]) > 1


def test_times_as_far_apart_as_can_be():
    times = [-MAX_TIME, 1 - MAX_TIME, 0, 1, MAX_TIME - 2, MAX_TIME - 1]
    rows = [(t, u, u + 1, 0, 1, 1) for t in times for u in range(200)]
    assert sum(rows_by_shard(rows)[1]) == 600

"""Lists, missing names, sides and float ids agree with the oracle, however the input is cut."""

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from stream import (
    DataError,
    Processor,
    Snapshot,
    StreamMatch,
    greedy_matching,
    kernel,
    solve,
    verify,
)
from tests import oracle
from tests.connectors.decode.inputs import list_cell
from tests.strategies import cuts, gammas, link_streams

brief = settings(settings.get_profile("brief"))
NAMES = ["9", "10", "é", "NA", "j@example.org", "k@example.org", "n" * 130]
VERTICES = [(side, name) for side in (0, 1) for name in sorted(NAMES, key=oracle.name_key)]

options = st.fixed_dictionaries(
    {"bipartite": st.booleans(), "missing": st.sampled_from([(), ("NA", "10")])}
)


@st.composite
def rows_of_lists(draw):
    """Rows `(time, u names, v names)` in order of time, in runs so that γ-edges are common."""
    names = st.lists(st.sampled_from(NAMES), max_size=3, unique=True)
    runs = draw(st.lists(st.tuples(names, names, st.integers(0, 6), st.integers(1, 4)), max_size=6))
    return sorted((start + step, us, vs) for us, vs, start, count in runs for step in range(count))


def written(draw, rows):
    ways = st.sampled_from([", ".join, lambda names: ";".join([*names, ""]), repr, list_cell])
    return [(time, draw(ways)(us), draw(ways)(vs)) for time, us, vs in rows]


def numbered(rows, bipartite, missing):
    """The rows' events. A vertex is its place in `VERTICES`, so numbers follow the order ≺."""
    return [
        (time, VERTICES.index((0, u)), VERTICES.index((int(bipartite), v)))
        for time, us, vs in rows
        for u in us
        for v in vs
        if u not in missing and v not in missing
    ]


def named(edges):
    return [(t, VERTICES[u][1], VERTICES[v][1]) for t, u, v in edges]


def through_restarts(batches, gamma, **given):
    records, processor = [], Processor(gamma, **given)
    for batch in batches:
        records += processor.feed(batch)
        saved, processor = processor.checkpoint(), Processor(gamma, **given)
        processor.restore(saved)
    return records + processor.finish(), processor.summary()


@brief
@given(rows_of_lists(), gammas, options, st.booleans(), st.data())
def test_streams_and_snapshots_at_any_batch_size_across_restarts(rows, gamma, given, spans, data):
    cells = [(*row, *[2] * spans, s) for row in written(data.draw, rows) for s in "xy"]
    more = {"split": ",;", "stream_by": "s", "horizon": 4, "duration": "d" if spans else None}
    records, summary = through_restarts(data.draw(cuts(cells)), gamma, **given, **more)
    events = numbered(rows, **given)
    edges = oracle.timed_edges((t + i, u, v) for t, u, v in events for i in range(1 + spans))
    for stream in "xy":
        own = [record for record in records if record.stream == stream]
        assert [r[1:4] for r in own if isinstance(r, StreamMatch)] == named(
            oracle.greedy(oracle.gamma_edges(edges, gamma), gamma)
        )
        assert [set(r.events) for r in own if isinstance(r, Snapshot)] == [
            set(named(oracle.kernel(window, gamma)[2]))
            for *_, window in oracle.windows(edges, 4, 4)
        ]
    assert summary["accepted"] == 2 * sum(u != v for _, u, v in events)
    assert summary["events"] == 2 * sum(max(len(us), 1) * max(len(vs), 1) for _, us, vs in rows)


@brief
@given(rows_of_lists(), gammas, st.sampled_from(["maximum", "lookahead"]), st.data())
def test_each_policy_treats_sides_as_it_treats_ordered_numbers(rows, gamma, policy, data):
    batches = data.draw(cuts(written(data.draw, rows)))
    records, _ = through_restarts(batches, gamma, policy=policy, split=",;", bipartite=True)
    expected, _ = through_restarts([numbered(rows, True, ())], gamma, policy=policy)
    matches = [record[:3] for record in records if isinstance(record, tuple)]
    assert matches == named((m.t, int(m.u), int(m.v)) for m in expected)


@brief
@given(rows_of_lists(), gammas, options, st.data())
def test_whole_stream_calls(rows, gamma, given, data):
    rows = rows[:8]  # the oracle's optimum takes exponential time
    cells, edges = written(data.draw, rows), oracle.timed_edges(numbered(rows, **given))
    candidates, given = oracle.gamma_edges(edges, gamma), given | {"split": ",;"}
    try:
        found = greedy_matching(cells[::-1], gamma, **given)
    except DataError as error:
        assume("Most rows" not in str(error))
        raise
    assert [match[:3] for match in found] == named(oracle.greedy(candidates, gamma))
    pruned = kernel(cells, gamma, **given).events
    assert sorted(pruned) == sorted(named(oracle.kernel(edges, gamma)[2]))
    best = solve(cells, gamma, **given).matching
    assert {match[:3] for match in best} <= set(named(candidates))
    assert len(best) == oracle.optimum(candidates, gamma)
    assert verify(cells, best, gamma, **given).valid


@brief
@given(link_streams(), gammas, st.randoms(use_true_random=False))
def test_ids_in_two_spellings(events, gamma, random):
    spelled = [(t, *(f"{n}{random.choice(['', '.0'])}" for n in pair)) for t, *pair in events]
    found = greedy_matching([*spelled, (50, "20", "21"), (60, "20.0", "21")], gamma)
    expected = oracle.greedy(oracle.gamma_edges(oracle.timed_edges(events), gamma), gamma)
    assert [m[:3] for m in found if m.t < 50] == [(t, str(u), str(v)) for t, u, v in expected]

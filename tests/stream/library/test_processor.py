"""The processor against the oracle, however its input is cut, shuffled or interrupted."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream import Match, Processor, Reject, SettingsError, Snapshot, kernel
from tests import oracle
from tests.strategies import NAMES, cuts, gammas, link_streams

streams = link_streams(NAMES)
schedules = st.fixed_dictionaries({"horizon": st.integers(1, 6), "every": st.integers(1, 6)})


def run(batches, lateness=0, **settings):
    processor = Processor(lateness=lateness, **settings)
    records = [record for batch in batches for record in processor.feed(batch)]
    return records + processor.finish(), processor.summary()


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def triples(records):
    return [match[:3] for match in only(Match, records)]


@given(streams, gammas, st.integers(1, 3), st.integers(-2, 2), st.data())
def test_matches_and_totals_are_the_oracles(events, gamma, delta, origin, data):
    batches = data.draw(cuts(sorted(events)))
    records, summary = run(batches, gamma=gamma, delta=delta, origin=origin)
    edges = oracle.timed_edges(events, delta, origin)
    candidates = oracle.gamma_edges(edges, gamma)
    assert triples(records) == oracle.greedy(candidates, gamma)
    assert all(m[3:] == (origin + m.t * delta, origin + (m.t + gamma) * delta) for m in records)
    assert (summary["timed_edges"], summary["gamma_edges"]) == (len(edges), len(candidates))
    assert summary["upper_bound"] == oracle.upper_bound(candidates, gamma)
    assert summary["upper_bound"] >= oracle.optimum(candidates, gamma)


@given(streams, gammas, schedules, st.none() | st.integers(1, 4), st.data())
def test_each_snapshot_is_the_batch_result_on_its_window(events, gamma, schedule, k, data):
    records, _ = run(data.draw(cuts(sorted(events))), gamma=gamma, k=k, **schedule)
    windows = oracle.windows(oracle.timed_edges(events), **schedule)
    snapshots = only(Snapshot, records)
    assert [(s.from_, s.to) for s in snapshots] == [window[:2] for window in windows]
    for snapshot, (_, _, edges) in zip(snapshots, windows, strict=True):
        assert all(
            getattr(snapshot, name) == value
            for name, value in vars(kernel(edges, gamma, k, effort="bounds")).items()
        )
        assert (snapshot.k, snapshot.verdict, set(snapshot.events)) == oracle.kernel(
            edges, gamma, k
        )
        assert snapshot.greedy == len(oracle.greedy(oracle.gamma_edges(edges, gamma), gamma))


@given(streams, gammas, schedules, st.integers(0, 4), st.data())
def test_cuts_and_shuffles_within_the_lateness_change_nothing(events, gamma, schedule, slack, data):
    arrivals = [(event[0] + data.draw(st.integers(0, slack)), event) for event in events]
    shuffled = [event for _, event in sorted(arrivals, key=lambda arrival: arrival[0])]
    expected = run([sorted(events)], gamma=gamma, **schedule)
    assert run(data.draw(cuts(shuffled)), gamma=gamma, lateness=slack, **schedule) == expected


@pytest.mark.parametrize("max_jump", [1, 10**6])
@given(streams, gammas, schedules, st.data())
def test_a_checkpoint_after_every_batch_changes_nothing(max_jump, events, gamma, schedule, data):
    settings = {"gamma": gamma, "lateness": 3, "max_jump": max_jump, **schedule}
    processor, records, batches = Processor(**settings), [], data.draw(cuts(events))
    for batch in batches:
        records += processor.feed(batch)
        saved, processor = processor.checkpoint(), Processor(**settings)
        processor.restore(saved)
    records += processor.finish()
    # A jump can be contradicted only by events that come before it has closed their instants.
    expected, summary = run(batches if max_jump == 1 else [events], **settings)
    assert processor.summary() == summary
    for kind in (Match, Snapshot, Reject):
        assert only(kind, records) == only(kind, expected)


@given(streams, gammas, st.data())
def test_results_are_those_of_the_accepted_events(events, gamma, data):
    records, summary = run(data.draw(cuts(events)), gamma=gamma, lateness=2)
    late = {reject.where for reject in only(Reject, records)}
    accepted = [event for row, event in enumerate(events) if f"events[{row}]" not in late]
    assert triples(records) == triples(run([sorted(accepted)], gamma=gamma)[0])
    assert summary["events"] == len(events) == summary["accepted"] + summary["rejected"]["late"]


def test_a_match_goes_out_as_soon_as_its_last_instant_closes():
    processor = Processor(gamma=2, delta=10, lateness=5)
    assert processor.feed([(0, 1, 2), (19, 1, 2), (24, 3, 4)]) == []
    assert processor.feed([(25, 3, 4)]) == [Match(0, "1", "2", 0, 20)]
    assert [r.reason for r in processor.feed([(19, 5, 6), (20, 5, 6)])] == ["late"]


def test_advance_closes_instants_without_an_event():
    processor = Processor(gamma=1, delta=10)
    assert processor.feed([(3, 1, 2)]) + processor.advance(9) == []
    assert triples(processor.advance(10)) == [(0, "1", "2")]
    assert [r.reason for r in processor.feed([(9, 3, 4)])] == ["late"]


@pytest.mark.parametrize("place", range(7))
def test_a_stray_time_makes_no_event_late(place):
    events = [(t, "a", "b") for t in range(6)]
    events.insert(place, (10**15, "x", "y"))
    processor = Processor(gamma=2, lateness=0)
    records = [record for event in events for record in processor.feed([event])]
    assert records == [Match(0, "a", "b", 0, 2), Match(2, "a", "b", 2, 4)]


def test_a_real_gap_is_believed_at_its_second_event():
    processor = Processor(gamma=2, lateness=0)
    assert processor.feed([(0, 1, 2), (1, 1, 2), (10**6, 1, 2)]) == []
    assert triples(processor.feed([(10**6, 3, 4)])) == [(0, "1", "2")]


@pytest.mark.parametrize("first", [-(9 * 10**18), -7, 1_700_000_000_123_456_789])
@pytest.mark.parametrize("gamma", [1, 2])
def test_extreme_times_and_a_vast_gap(first, gamma):
    starts = [first, first + 10**12, 9 * 10**18 - gamma]
    events = [(start + i, "a", "b") for start in starts for i in range(gamma)]
    records, summary = run([events], gamma=gamma, time_unit="ns", horizon=4, every=2)
    assert [match.t for match in only(Match, records)] == starts
    assert 5 <= summary["snapshots"] <= 9


def test_decimal_times_are_never_rounded():
    records, _ = run(
        [[(0.3, "a", "b"), ("0.6999999999999999999999", "a", "b")]], gamma=1, delta=0.1
    )
    assert [(m.t, m.start) for m in records] == [(3, Decimal("0.3")), (6, Decimal("0.6"))]


def test_dates_come_back_as_dates():
    noon = datetime(2024, 2, 28, 12, tzinfo=UTC)
    events = [(noon + timedelta(days=day), "a", "b") for day in range(2)]
    [match], _ = run([events], gamma=2, delta=timedelta(days=1))
    assert (match.start, match.end) == ("2024-02-28T00:00:00Z", "2024-03-01T00:00:00Z")


def test_bad_events_are_rejected_by_reason():
    records, summary = run([[(0, 1, 1), ("soon", 1, 2)], [(0, None, 2), (0, 1, 2)]], gamma=1)
    assert [(r.reason, r.where) for r in only(Reject, records)] == [
        ("self_loop", "events[0]"),
        ("malformed", "events[1]"),
        ("malformed", "events[2]"),
    ]
    assert (summary["events"], summary["accepted"], summary["matches"]) == (4, 1, 1)


def test_the_state_does_not_grow_with_names_that_never_come_back():
    processor, sizes = Processor(gamma=2, horizon=4, lateness=0), []
    for instant in range(400):
        names = np.arange(200) + 200 * (instant // 2) + 10**6
        processor.feed((np.full(100, instant), names[:100], names[100:]))
        sizes += [len(processor.checkpoint())] if instant % 40 == 39 else []
    assert processor.summary()["matches"] == 199 * 100
    assert max(sizes) < 1.01 * min(sizes)


def test_a_checkpoint_is_refused_under_other_settings():
    with pytest.raises(SettingsError, match="made with --gamma 2, but this run has --gamma 3"):
        Processor(gamma=3).restore(Processor(gamma=2).checkpoint())

"""Wrong clocks cost no honest match. With a lateness, a healthy feed does not wait for proof."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream import DataError, Match, Processor, Reject, pipeline
from tests import oracle
from tests.command import PATIENCE, records, started
from tests.stream.watermarks.live import Live, batches
from tests.wrong_clocks import (
    DAY,
    FEEDS,
    HOUR,
    MINUTE,
    NOW,
    SETTINGS,
    START,
    expected,
    honest,
    honest_matches,
    inserted,
    with_device,
)


@pytest.mark.parametrize(("size", "many"), [(10_000, False), (1, False), (10_000, True), (7, True)])
@pytest.mark.parametrize("name", FEEDS)
def test_every_honest_match_comes_out_while_the_feed_runs(name, size, many):
    run = Live(many=many, lateness=0)
    for batch in batches(FEEDS[name], size):
        run.feed(batch, after=0.01)
    assert honest_matches(run.records) == expected(range(0, 198, 2))
    assert run.finish() == expected()
    assert not [reject for reject in run.rejects if ",x,y" not in reject.raw]


@pytest.mark.parametrize("name", [n for n in FEEDS if "slow" not in n and "scattered" not in n])
def test_by_default_every_honest_match_comes_out_in_the_next_pause(name):
    run = Live()
    for batch in batches(FEEDS[name], 7):
        run.feed(batch, after=0.01)
    run.feed([], after=21)
    assert honest_matches(run.records) == expected(range(0, 198, 2))


@pytest.mark.parametrize("name", FEEDS)
def test_a_processor_that_has_the_next_events_at_hand_loses_nothing(name):
    processor = Processor(2, delta="1m", lateness=0)
    found = [record for batch in batches(FEEDS[name], 97) for record in processor.feed(batch)]
    matches = [r[:3] for r in found + processor.finish() if isinstance(r, Match) and r.u != "x"]
    assert matches == expected()


@pytest.mark.parametrize("name", ["a device two hours fast", "time 0 before milliseconds"])
def test_a_pipe_loses_nothing_and_warns(name):
    rows = "".join(f"{t},{u},{v}\n" for t, u, v in FEEDS[name])
    with started("replay", "-", "--columns=1,2,3", *SETTINGS) as process:
        out, errors = process.communicate(rows.encode(), PATIENCE)
    assert (process.returncode, honest_matches(records(out.decode()))) == (0, expected())
    assert (b"far ahead" if "device" in name else b"most are in milliseconds") in errors


@pytest.mark.parametrize("lateness", [None, 0])
def test_strays_that_stand_alone_for_long_leave_the_gap_open(lateness):
    run = Live(lateness=lateness)
    run.feed(honest(range(20)))
    run.feed([(NOW + DAY, "x", "y"), (NOW + DAY + MINUTE, "x", "z")])
    for _ in range(3):
        run.feed([], after=600)
    run.feed(honest(range(20, 200)))
    assert (run.finish(), run.rejects) == (expected(), [])


@pytest.mark.parametrize("gamma", [1, 2])
@pytest.mark.parametrize("many", [False, True])
def test_in_real_time_a_match_goes_out_with_the_first_event_after_it(gamma, many):
    minutes = [0, 1, 2, 3, 9, 10, 11, 700, 701, 702, 750, 4000, 4001, 4002]
    events, run, before = honest(minutes), Live(gamma, many=many, lateness=0), START
    matches = oracle.greedy(oracle.gamma_edges(oracle.timed_edges(events, MINUTE), gamma), gamma)
    for event in events:
        count, before = run.feed([event], after=event[0] - before), event[0]
        assert count == sum(t + gamma <= event[0] // MINUTE for t, _, _ in matches)


@pytest.mark.parametrize("settings", [{}, {"policy": "lookahead"}, {"horizon": 6, "every": 3}])
@given(st.lists(st.sampled_from([0, 0, 1, 1, 1, 2, 3, 8, 99]), max_size=25))
def test_a_processor_is_as_prompt_as_if_it_were_told_each_time(settings, steps):
    plain, told, time = *(Processor(2, lateness=0, **settings) for _ in range(2)), 0
    for step in steps:
        event = (time := time + step, "a", "b")
        assert plain.feed([event]) == told.advance(time) + told.feed([event])


def test_in_a_fast_replay_a_gap_is_believed_once_nothing_has_contradicted_it_for_a_while():
    run = Live(lateness=0)
    for minute in range(100):
        run.feed(honest([minute]), after=0.1)
    assert run.feed(honest(range(900, 903)), after=0.1) == 245
    assert run.feed([], after=0.9) == 245
    assert run.feed([], after=0.2) == 255


def test_a_real_gap_passes_beside_a_wrong_clock():
    night = [
        (time + DAY // 2 * (row > 700), u, v)
        for row, (time, u, v) in enumerate(with_device(HOUR, 2))
    ]
    run = Live(lateness=0)
    for batch in batches(night, 7):
        run.feed(batch, after=0.01)
    assert len(honest_matches(run.records)) >= 490
    assert run.rejects == []


@st.composite
def feeds_with_strays(draw):
    """Honest events in order, dense or sparse and with real gaps, and wrong clocks among them."""
    rng = random.Random(draw(st.integers(0, 10**9)))
    steps = draw(st.sampled_from([(0, 0, 0, 1), (0, 1, 2), (0, 0, 1, 1, 7, 40)]))
    share, bursts = draw(st.sampled_from([0.01, 0.1, 1 / 3])), draw(st.booleans())
    offsets = draw(st.sampled_from([[120], [60, 10**6], [-300, 2000], range(50, 10**5)]))
    time, events = 0, []
    for _ in range(rng.randrange(900)):
        while rng.random() < share:
            events.append((time + rng.choice(offsets), "x", "y"))
        if bursts and len(events) % 300 == 0:
            events += [(time + 10**7 + n, "x", "y") for n in range(rng.randrange(40))]
        time += rng.choice(steps) + 5000 * (rng.random() < 0.003)
        events.append((time, *rng.sample("abcde", 2)))
    return events


@pytest.mark.parametrize("lateness", [None, 0])
@settings(max_examples=60)
@given(feeds_with_strays(), st.integers(1, 3), st.integers(5, 400), st.booleans())
def test_the_honest_matches_of_a_random_feed_are_the_oracles(lateness, events, gamma, size, many):
    run = Live(gamma, delta=1, many=many, lateness=lateness)
    for number, batch in enumerate(batches(events, size)):
        run.feed(batch)
        if number % 3 == 0:
            run.restart()
    edges = oracle.timed_edges(event for event in events if event[1] != "x")
    assert run.finish() == oracle.greedy(oracle.gamma_edges(edges, gamma), gamma)


@pytest.mark.parametrize("many", [False, True], ids=["one stream", "many"])
@pytest.mark.parametrize("name", [name for name in FEEDS if "before milli" not in name])
def test_the_end_of_a_run_leaves_the_state_fit_for_the_next(name, many):
    run = Live(many=many, resumable=True)
    run.feed(FEEDS[name])
    assert run.finish() == expected()
    run.restart()
    run.feed(honest(range(200, 210)))
    assert run.finish() == expected(range(0, 210, 2))


def test_events_in_doubt_are_counted_and_bounded(monkeypatch):
    monkeypatch.setattr(pipeline, "MAX_IN_DOUBT", 50)
    run = Live()
    for batch in batches(with_device(3650 * DAY, every=5), 6):
        run.feed(batch)
    assert 50 <= run.pipeline.in_doubt <= 55
    assert {(r.reason, r.raw[-3:]) for r in run.rejects} == {("ahead", "x,y")}
    assert run.pipeline.summary()["rejected"]["ahead"] == len(run.rejects) > 120
    assert run.finish() == expected()


def test_a_feed_that_changes_its_unit_after_results_is_an_error():
    processor = Processor(2, delta="1m", lateness=0)
    processor.feed(honest(range(20)))
    with pytest.raises(DataError, match="read as seconds, but most that follow look like milli"):
        processor.feed(honest(range(20, 200), scale=1000))


@pytest.mark.parametrize(
    ("settings", "behind", "lateness"),
    [
        ({"delta": "1m"}, 7 * MINUTE, "7m"),
        ({"delta": "1m"}, 100, "100s"),
        ({"delta": 60}, 400, 400),
    ],
)
def test_late_events_are_answered_with_the_lateness_that_keeps_them(
    settings, behind, lateness, caplog
):
    events = inserted([NOW + 1 - behind])
    assert [type(r) for r in Processor(2, lateness=0, **settings).feed(events)].count(Reject) == 1
    assert f"lateness={lateness!r} would have kept them" in caplog.text
    assert Reject not in map(type, Processor(2, lateness=lateness, **settings).feed(events))


@pytest.mark.parametrize("many", [False, True])
def test_a_runaway_watermark_is_moved_back_once(many):
    run = Live(many=many, lateness=0)
    run.feed([*honest(range(20)), *honest(range(5000, 5200))])
    for minutes in range(20, 30), range(30, 200):
        run.restart()
        run.pipeline.rewind(str(NOW))
        run.feed(honest(minutes))
        run.feed([(START + 21 * MINUTE, "x", "y")])
    assert [match for match in run.finish() if match[0] < START // MINUTE + 200] == expected()
    assert [",x,y" in reject.raw for reject in run.rejects] == [True, True]


def test_a_stray_mail_to_many_is_the_word_of_one_clock():
    processor = Processor(1, delta="1m", split=";", lateness=0)
    stray = (NOW + DAY, "x", ";".join(map(str, range(400))))
    found = [*processor.feed([*honest(range(20)), stray]), *processor.feed(honest(range(20, 30)))]
    assert not [record for record in found if isinstance(record, Reject)]
    assert len(found) == 5 * 29


def test_an_open_link_goes_on_after_a_rewind_and_a_stray_switch_is_in_doubt():
    processor = Processor(2, up_down="state", lateness=0)
    processor.feed([(0, "a", "b", "up"), (40, "c", "d", "up"), (41, "e", "f", "down")])
    processor._pipeline.rewind("10")
    found = processor.feed(
        [(10, "e", "f", "down"), (900, "e", "f", "up"), *((t, "e", "f", "down") for t in (12, 14))]
    )
    assert [(match.t, match.u) for match in found] == [(10, "a"), (12, "a")]
    assert processor._pipeline.in_doubt == 2  # at 41 and at 900

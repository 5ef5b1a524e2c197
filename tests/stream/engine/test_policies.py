"""Policies in the processor: deterministic, checkpointed, and within the running bound."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream import Match, Processor
from tests import oracle, public_data
from tests.command import read_json
from tests.strategies import NAMES, cuts, gammas, link_streams

policies = st.sampled_from(
    [{"policy": "maximum"}, *({"policy": "lookahead", "lookahead": n} for n in (1, 4))]
)


@given(link_streams(NAMES), gammas, st.integers(0, 2), policies, st.data())
def test_cuts_and_checkpoints_change_nothing_and_the_bound_always_holds(
    events, gamma, rest, policy, data
):
    settings = {"gamma": gamma, "rest": rest, "horizon": 3, "effort": "kernel", **policy}
    settings["lateness"] = 0
    whole = Processor(**settings)
    expected = whole.feed(sorted(events)) + whole.finish()
    processor, records, seen = Processor(**settings), [], []
    for batch in data.draw(cuts(sorted(events, key=lambda event: event[0]))):
        records += processor.feed(batch)
        saved, processor = processor.checkpoint(), Processor(**settings)
        processor.restore(saved)
        seen += batch
        closed = oracle.timed_edges(event for event in seen if event[0] < seen[-1][0])
        best = oracle.optimum(oracle.gamma_edges(closed, gamma), gamma + rest)
        assert processor.summary()["upper_bound"] >= best
    assert records + processor.finish() == expected

    candidates = oracle.gamma_edges(oracle.timed_edges(events), gamma)
    matches = [record[:3] for record in expected if isinstance(record, Match)]
    assert oracle.is_matching(matches, candidates, gamma + rest)
    assert matches == sorted(matches, key=oracle.order_key)
    best = oracle.optimum(candidates, gamma + rest)
    assert best <= processor.summary()["upper_bound"] <= 2 * len(matches)


def test_lookahead_holds_a_decision_back_for_just_that_many_instants():
    processor = Processor(gamma=1, policy="lookahead", lookahead=3)
    assert processor.feed([(0, "a", "b")]) + processor.advance(3) == []
    assert processor.advance(4) == [Match(0, "a", "b", 0, 1)]


@pytest.mark.parametrize("policy", ["maximum", "lookahead"])
def test_a_policy_beats_greedy_on_enron_with_a_maximal_matching(tmatch, policy):
    enron = [public_data.path("paper/enron.txt"), "--delta=1d"]
    tmatch("replay", *enron, "--policy", policy, "--output=m", "--summary=s")
    tmatch("verify", *enron, "m", "--summary=checked")
    assert read_json("checked") == {
        "valid": True,
        "matches": read_json("s")["matches"],
        "maximal": True,
    }
    assert 1462 < read_json("s")["matches"] <= 1521 <= read_json("s")["upper_bound"]

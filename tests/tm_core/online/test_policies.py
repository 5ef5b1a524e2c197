"""The policies of the running matching: their guarantees, and what they must not depend on."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import oracle
from tests.tm_core.instances import instances, is_maximal, paper_edges, paper_rows, scattered
from tm_core.edges import MAX_LENGTH, MAX_TIME, NEVER, Edges
from tm_core.errors import SettingsError
from tm_core.matching.resources import Rules
from tm_core.online.plain_matcher import PlainMatcher
from tm_core.online.policies import Policy
from tm_core.strings.column import StringColumn
from tm_core.strings.names import Names

ALL = [Policy(), Policy("maximum"), *(Policy("lookahead", n) for n in (1, 2, 4))]
policies = st.sampled_from(ALL)
larger_instances = instances() | st.tuples(
    st.builds(scattered, st.integers(0, 999), st.just(90), st.integers(8, 30), st.just(12)),
    st.integers(2, 5),
)


def at_once(policy, edges, busy_for):
    [matches] = in_pieces(policy, edges, busy_for, [], np.random.default_rng(0))
    return matches


def in_pieces(policy, edges, busy_for, cuts, rng):
    """Feed the γ-edges to a matcher in pieces, and return the matches of each call.

    The names get random numbers, and the γ-edges a random direction and order within each instant.
    """
    name_of = rng.permutation(edges.vertex_count + 3).astype(np.int32)
    names, one_stream = Names.of(StringColumn.of(map(str, name_of))), np.zeros_like(name_of)
    t, u, v, *_ = edges.take(rng.permutation(edges.size)).by_time().renumbered(name_of.argsort())
    flip = rng.random(edges.size) < 0.5
    edges = Edges(t, np.where(flip, v, u), np.where(flip, u, v))
    matcher, pieces = PlainMatcher(policy, Rules(busy_for)), []
    for known_before in [*sorted(cuts), NEVER]:
        new, edges = edges.split(known_before)
        matches = matcher.match(new, names, one_stream, np.array([known_before]))
        pieces.append(matches.renumbered(name_of).rows())
    return pieces


@given(larger_instances, policies)
def test_every_policy_returns_a_maximal_matching_in_order(instance, policy):
    edges, busy_for = instance
    matching = at_once(policy, edges, busy_for)
    assert matching == sorted(matching)
    assert oracle.is_matching(matching, edges.rows(), busy_for)
    assert is_maximal(matching, edges.rows(), busy_for)


@pytest.mark.parametrize("policy", ALL, ids=str)
@given(larger_instances, st.lists(st.integers(-5, 16), max_size=12), st.integers(0, 999))
def test_matches_come_when_due_and_depend_on_names_alone(policy, instance, cuts, seed):
    edges, busy_for = instance
    expected = at_once(policy, edges, busy_for)
    pieces = in_pieces(policy, edges, busy_for, cuts, np.random.default_rng(seed))
    so_far = []
    for known_before, piece in zip([*sorted(cuts), MAX_TIME], pieces, strict=True):
        so_far += piece
        assert so_far == [match for match in expected if match[0] + policy.lookahead < known_before]


@given(instances())
def test_the_greedy_policy_is_the_papers(instance):
    edges, busy_for = instance
    assert at_once(Policy(), edges, busy_for) == oracle.greedy(edges.rows(), busy_for)


@given(larger_instances)
def test_maximum_agrees_with_networkx_on_the_free_vertices_of_each_instant(instance):
    edges, busy_for = instance
    matching = at_once(Policy("maximum"), edges, busy_for)
    for instant in set(edges.t.tolist()):
        busy = {x for t, *pair in matching if instant - busy_for < t < instant for x in pair}
        graph = nx.Graph((u, v) for t, u, v in edges.rows() if t == instant and not {u, v} & busy)
        assert sum(t == instant for t, _, _ in matching) == len(nx.max_weight_matching(graph))


@given(instances(), st.sampled_from(ALL[1:]))
def test_maximum_and_lookahead_are_exact_when_a_match_lasts_one_instant(instance, policy):
    edges, _ = instance
    assert len(at_once(policy, edges, 1)) == oracle.optimum(edges.rows(), 1)


def test_lookahead_passes_over_one_match_for_two():
    edges = Edges.of([(0, 1, 2), (1, 0, 1), (1, 2, 3)])
    assert at_once(Policy("lookahead", 1), edges, 2) == [(1, 0, 1), (1, 2, 3)]


@pytest.mark.parametrize("first", [-MAX_TIME, MAX_TIME - 6 * MAX_LENGTH])
def test_lookahead_works_at_extreme_instants_and_lengths(first):
    edges, step = scattered(3, 80, 12, 12), MAX_LENGTH // 2
    stretched = edges._replace(t=first + edges.t * step)
    policy, cuts = Policy("lookahead", MAX_LENGTH), [first, first + 5 * step]
    pieces = in_pieces(policy, stretched, MAX_LENGTH, cuts, np.random.default_rng(0))
    matching = [((t - first) // step, u, v) for piece in pieces for t, u, v in piece]
    assert oracle.is_matching(matching, edges.rows(), 2)
    assert is_maximal(matching, edges.rows(), 2)


@pytest.mark.parametrize(
    "settings",
    [("best", 0), ("greedy", 2), ("lookahead", 0), ("lookahead", 1.5), ("lookahead", 10**17)],
)
def test_wrong_settings_are_refused(settings):
    with pytest.raises(SettingsError):
        Policy(*settings)


@pytest.mark.parametrize("file", ["enron.txt", "rollernet.dyn.gz"])
def test_a_lookahead_of_four_wins_back_most_of_what_greedy_loses(file):
    rows = [row.values[0] for row in paper_rows() if row.id and row.id.startswith(file)]
    if not rows:
        pytest.skip("../shared/data is missing")
    policy = Policy("lookahead", 4)
    matches = sum(len(at_once(policy, paper_edges(row), int(row["gamma"]))) for row in rows)
    greedy, best = (sum(int(row[name]) for row in rows) for name in ("matches", "best_lower"))
    assert matches - greedy >= 0.7 * (best - greedy)

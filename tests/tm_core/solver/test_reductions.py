"""The conflict graph and the reductions, against their definitions and brute force."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from tests import oracle
from tests.tm_core.instances import instances, is_maximal, paper_edges, paper_rows
from tm_core.matching.resources import Rules
from tm_core.solver.conflicts import cliques_of, components
from tm_core.solver.reductions import reduce

ENRON_PERCENT = {3600: 1, 10800: 2, 86400: 3, 259200: 10, 604800: 30, 2592000: 42, 7776000: 46}


def never():
    return False


def conflict_graph(edges, busy_for):
    held = [oracle.temporal_vertices(edge, busy_for) for edge in edges.rows()]
    graph = nx.empty_graph(edges.size)
    graph.add_edges_from((e, f) for e, f in combinations(graph, 2) if held[e] & held[f])
    return graph


@given(instances())
def test_the_cliques_hold_every_conflict_and_no_other(instance):
    edges, busy_for = instance
    ranges, members, start, stop, _ = cliques_of(Rules(busy_for).resources(edges))
    cliques = [sorted(members[a:b].tolist()) for a, b in zip(start, stop, strict=True)]
    pairs = {pair for clique in cliques for pair in combinations(clique, 2)}
    assert pairs == set(conflict_graph(edges, busy_for).edges)
    for edge, (a, b, c, d) in enumerate(ranges.tolist()):
        holding = [number for number, clique in enumerate(cliques) if edge in clique]
        assert holding == [*range(a, b + 1), *range(c, d + 1)]


@given(instances())
def test_components_are_those_of_the_conflict_graph_in_order(instance):
    edges, busy_for = instance
    expected = sorted(nx.connected_components(conflict_graph(edges, busy_for)), key=min)
    numbers = {edge: number for number, component in enumerate(expected) for edge in component}
    found = components(cliques_of(Rules(busy_for).resources(edges)), np.zeros(edges.size, bool))
    assert dict(enumerate(found.tolist())) == numbers


@given(instances())
def test_the_reductions_keep_the_optimum_and_matchings_lift(instance):
    edges, busy_for = instance
    reduction = reduce(edges, busy_for, never)
    taken, left = edges.take(reduction.taken).rows(), edges.take(reduction.undecided).rows()
    assert len(taken) + oracle.optimum(left, busy_for) == oracle.optimum(edges.rows(), busy_for)
    lifted = taken + oracle.greedy(left, busy_for)
    assert oracle.is_matching(lifted, edges.rows(), busy_for)
    assert is_maximal(lifted, edges.rows(), busy_for)


@given(instances())
def test_no_rule_applies_to_what_is_left(instance):
    edges, busy_for = instance
    reduction = reduce(edges, busy_for, never)
    graph = conflict_graph(edges.take(reduction.undecided), busy_for)
    closed = {edge: {edge, *graph[edge]} for edge in graph}
    assert reduction.complete
    assert not list(nx.isolates(graph))
    assert not any(closed[e] <= closed[f] or closed[f] <= closed[e] for e, f in graph.edges)


@pytest.mark.parametrize("row", [row for row in paper_rows() if "enron" in (row.id or "enron")])
def test_the_reductions_leave_little_of_enron(row):
    edges = paper_edges(row)
    left = len(reduce(edges, int(row["gamma"]), never).undecided)
    assert 100 * left <= ENRON_PERCENT[int(row["delta"])] * edges.size

"""Each step of the solver on its own, on instances that have not been reduced."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests import oracle
from tests.tm_core.instances import instances, is_maximal
from tm_core.edges import Edges
from tm_core.matching.resources import Rules
from tm_core.solver.conflicts import NONE, components
from tm_core.solver.instance import Instance
from tm_core.solver.local_search import LocalSearch
from tm_core.solver.lp_bound import ONE, Relaxation
from tm_core.solver.mip import Budget, reach, solve_exactly
from tm_core.solver.moves import anneal, crossover, fill
from tm_core.solver.odd_sets import Cuts, violated_cuts

some_instances = instances().filter(lambda instance: instance[0].size)
rngs = st.integers(0, 999).map(np.random.default_rng)


def instance_of(edges, busy_for):
    return Instance.of(edges, Rules(busy_for))


def graph_of(edges, busy_for):
    return instance_of(edges, busy_for).cliques()


def exactly(edges, busy_for, budget):
    ones, nothing = np.ones(edges.size, np.int64), np.zeros(edges.size, np.bool_)
    return solve_exactly(graph_of(edges, busy_for), Cuts.none(), ones, nothing, budget)


def random_owner(graph, rng):
    owner = np.full(len(graph.start), NONE, np.int32)
    fill(graph.ranges, owner, rng.permutation(len(graph.ranges)))
    return owner


def matches(edges, owner):
    return edges.take(np.unique(owner[owner != NONE])).rows()


def relaxation_of(edges, busy_for):
    graph = graph_of(edges, busy_for)
    component = components(graph, np.zeros(edges.size, np.bool_)).astype(np.int64)
    return Relaxation(graph, component, np.ones_like(component)), component


@given(some_instances, rngs, st.sampled_from([0, 30_000]))
def test_annealing_keeps_a_matching_and_loses_nothing_without_heat(instance, rng, heat):
    edges, busy_for = instance
    graph = graph_of(edges, busy_for)
    owner = random_owner(graph, rng)
    before = len(matches(edges, owner))
    anneal(graph, owner, 500, heat, int(rng.integers(2**62)) | 1)
    assert oracle.is_matching(matches(edges, owner), edges.rows(), busy_for)
    assert heat or len(matches(edges, owner)) >= before


@given(some_instances, rngs)
def test_a_crossover_is_the_best_matching_within_its_parents(instance, rng):
    edges, busy_for = instance
    graph = graph_of(edges, busy_for)
    owner, donor = random_owner(graph, rng), random_owner(graph, rng)
    parents = {*matches(edges, owner), *matches(edges, donor)}
    crossover(graph.ranges, owner, donor)
    assert oracle.is_matching(matches(edges, owner), parents, busy_for)
    assert len(matches(edges, owner)) == oracle.optimum(parents, busy_for)


@given(some_instances)
def test_local_search_stays_maximal_and_never_shrinks(instance):
    edges, busy_for = instance
    nothing = np.zeros(edges.size, np.bool_)
    graph = graph_of(edges, busy_for)
    search, size = LocalSearch(instance_of(edges, busy_for), graph, nothing), 0
    for _ in range(5):
        search.search_round()
        matching = edges.take(search.chosen).rows()
        assert is_maximal(matching, edges.rows(), busy_for)
        assert len(matching) >= size
        size = len(matching)


@given(some_instances, rngs)
def test_a_cut_is_violated_by_the_fractional_point_and_by_no_matching(instance, rng):
    edges, busy_for = instance
    x = rng.random(edges.size)
    cuts = violated_cuts(instance_of(edges, busy_for), x)
    assert cuts.sizes.sum() == len(cuts.members)
    for first, size, limit in zip(cuts.firsts(), cuts.sizes, cuts.limit, strict=True):
        members = cuts.members[first : first + size]
        assert len(set(members)) == size
        assert oracle.optimum(edges.take(members).rows(), busy_for) <= limit < x[members].sum()


@given(some_instances, rngs)
def test_any_proposal_is_repaired_into_prices_that_cover_every_gamma_edge(instance, rng):
    edges, busy_for = instance
    graph = graph_of(edges, busy_for)
    cuts = violated_cuts(instance_of(edges, busy_for), rng.random(edges.size))
    proposal = rng.choice([np.nan, -np.inf, -1, 0, 0.1, 1 / 3], len(graph.start) + len(cuts.limit))
    relaxation, _ = relaxation_of(edges, busy_for)
    relaxation.renew_cuts(cuts)
    relaxation._y[0] = proposal
    prices = relaxation._prices()
    rows = [graph.members[a:b] for a, b in zip(graph.start, graph.stop, strict=True)]
    rows += np.split(cuts.members, cuts.sizes.cumsum())[:-1]
    assert prices.min() >= 0
    for edge in range(edges.size):
        assert sum(price for price, row in zip(prices, rows, strict=True) if edge in row) >= ONE


@given(some_instances, st.sampled_from([1, 5, 200]))
def test_each_components_bound_holds_however_far_the_iteration_got(instance, steps):
    edges, busy_for = instance
    relaxation, component = relaxation_of(edges, busy_for)
    parts = [edges.take(component == number) for number in range(component.max() + 1)]
    optima = [oracle.optimum(part.rows(), busy_for) for part in parts]
    for _ in range(3):
        assert (relaxation.iterate(steps) >= optima).all()
        relaxation.renew_cuts(violated_cuts(instance_of(edges, busy_for), relaxation.x))


def test_odd_sets_close_the_gap_on_three_triangles_around_one_vertex():
    triangles = [(0, a + 3 * i, b + 3 * i) for i in range(3) for a, b in [(0, 1), (0, 2), (1, 2)]]
    edges = Edges.of(sorted([*triangles, (0, 0, 9), (0, 3, 9), (0, 6, 9)]))
    relaxation, _ = relaxation_of(edges, 1)
    assert relaxation.iterate(500).tolist() == [5]
    relaxation.renew_cuts(violated_cuts(instance_of(edges, 1), relaxation.x))
    assert relaxation.iterate(500).tolist() == [4]


@given(some_instances)
def test_the_integer_program_finds_and_proves_the_optimum(instance):
    edges, busy_for = instance
    chosen, upper = exactly(edges, busy_for, Budget(lambda: False))
    assert oracle.is_matching(edges.take(chosen).rows(), edges.rows(), busy_for)
    assert chosen.sum() == upper == oracle.optimum(edges.rows(), busy_for)


@given(some_instances, st.sampled_from([Budget(lambda: True), Budget(lambda: False, seconds=0)]))
def test_an_interrupted_integer_program_claims_nothing_false(instance, budget):
    edges, busy_for = instance
    chosen, upper = exactly(edges, busy_for, budget)
    assert oracle.is_matching(edges.take(chosen).rows(), edges.rows(), busy_for)
    assert upper >= oracle.optimum(edges.rows(), busy_for)


@given(some_instances, st.sampled_from([1, 20, 400]))
def test_what_the_prices_force_excludes_no_best_matching(instance, steps):
    edges, busy_for = instance
    (relaxation, component), graph = relaxation_of(edges, busy_for), graph_of(edges, busy_for)
    relaxation.iterate(steps)
    cuts = violated_cuts(instance_of(edges, busy_for), relaxation.x)
    relaxation.renew_cuts(cuts)
    relaxation.iterate(steps)
    rows = np.flatnonzero(component == (largest := np.bincount(component).argmax()))
    best = oracle.optimum(edges.take(rows).rows(), busy_for)

    def reaching(target):
        forced = relaxation.forced(largest, target)
        return reach(graph, relaxation.cuts, rows, forced, target, Budget(lambda: False))

    found = edges.take(reaching(best)).rows()
    assert oracle.is_matching(found, edges.rows(), busy_for)
    assert (len(found), reaching(best + 1)) == (best, False)

"""The paper's definitions, lemma and theorem, against the oracle and brute force."""

from hypothesis import given
from hypothesis import strategies as st

from tests import oracle
from tests.strategies import gammas, link_streams
from tests.tm_core.instances import greedy
from tm_core.edges import Edges
from tm_core.gamma_edges import gamma_edges, timed_edges
from tm_core.kernel import kernelize
from tm_core.matching.greedy import count_alone
from tm_core.matching.occupancy import Occupancy


def kernel_of(events, gamma, k=None, rest=0):
    edges = gamma_edges(Edges.of(events), gamma)
    return kernelize(edges, greedy(edges, gamma + rest), gamma, gamma + rest, k)


@st.composite
def stars(draw):
    """Draw many leaves around few centres, so that the limit of 2k-1 γ-edges prunes some."""
    runs = st.tuples(st.integers(0, 1), st.integers(2, 16), st.integers(0, 1), st.integers(2, 3))
    drawn = draw(st.lists(runs, min_size=12, max_size=24))
    return [(start + i, u, v) for u, v, start, length in drawn for i in range(length)]


@given(link_streams(), gammas)
def test_timed_edges_and_gamma_edges_are_the_oracles(events, gamma):
    expected = oracle.timed_edges(events)
    assert sorted(timed_edges(Edges.of(events)).rows()) == sorted(expected)
    assert gamma_edges(Edges.of(events), gamma).rows() == oracle.gamma_edges(expected, gamma)


@given(link_streams(), gammas)
def test_greedy_is_valid_and_at_least_half_the_optimum(events, gamma):
    edges = gamma_edges(Edges.of(events), gamma)
    matching = greedy(edges, gamma).rows()
    assert matching == oracle.greedy(edges.rows(), gamma)
    assert oracle.is_matching(matching, edges.rows(), gamma)
    assert 2 * len(matching) >= oracle.optimum(edges.rows(), gamma)


@given(link_streams(), gammas)
def test_every_gamma_edge_holds_a_bottom_vertex(events, gamma):
    edges = gamma_edges(Edges.of(events), gamma)
    bottom = oracle.bottom_vertices(greedy(edges, gamma).rows(), gamma)
    assert all(bottom & oracle.temporal_vertices(edge, gamma) for edge in edges.rows())


@given(link_streams(), gammas)
def test_half_of_what_vertices_could_take_alone_bounds_the_optimum(events, gamma):
    edges = gamma_edges(Edges.of(events), gamma)
    alone = count_alone(edges, Occupancy.empty(edges.vertex_count, gamma))
    assert alone // 2 >= oracle.optimum(edges.rows(), gamma)


@given(link_streams() | stars(), gammas, st.integers(0, 2))
def test_the_kernel_keeps_the_answer_for_every_k_within_its_size(events, gamma, rest):
    stream, busy_for = oracle.timed_edges(events), gamma + rest
    best = oracle.optimum(oracle.gamma_edges(stream, gamma), busy_for)
    for k in range(1, 2 * best + 2):
        kernel = kernel_of(events, gamma, k, rest)
        kept = kernel.timed_edges.rows()
        assert (k, kernel.verdict, set(kept)) == oracle.kernel(stream, gamma, k, rest)
        assert len(set(kept)) == len(kept) <= 2 * (k - 1) * (2 * k - 1) * gamma * busy_for
        assert kernel.gamma_edges.rows() == oracle.gamma_edges(set(kept), gamma)
        if kernel.verdict == "open":
            assert (oracle.optimum(kernel.gamma_edges.rows(), busy_for) >= k) == (best >= k)
        else:
            assert (kernel.verdict == "yes") == (best >= k)


def test_the_kernel_prunes_a_star_to_2k_minus_1_leaves():
    kernel = kernel_of([(t, 0, leaf) for t in range(3) for leaf in range(1, 100)], gamma=3)
    assert kernel.gamma_edges.rows() == [(0, 0, 1), (0, 0, 2), (0, 0, 3)]
    assert kernel.timed_edges.size == 9

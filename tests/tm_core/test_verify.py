import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests import oracle
from tests.strategies import gammas, link_streams
from tm_core.edges import Edges
from tm_core.verify import Check, Valid, verify, vertices


@given(link_streams(), gammas, st.integers(0, 2), st.data())
def test_verify_finds_the_first_violation_or_all_that_could_be_added(events, gamma, rest, data):
    edges, busy_for = oracle.timed_edges(events), gamma + rest
    candidates = oracle.gamma_edges(edges, gamma)
    pool = [*candidates * 4, *sorted(edges), (0, 0, 9)]
    matches = data.draw(st.lists(st.sampled_from(pool), max_size=4))
    checks = [Check(vertices, np.ones_like, busy_for)]
    result = verify(Edges.of(events), Edges.of(matches), gamma, checks)
    valid = [
        oracle.is_matching(matches[: n + 1], candidates, busy_for) for n in range(len(matches))
    ]
    if all(valid):
        fits = [
            edge
            for edge in candidates
            if oracle.is_matching([*matches, edge], candidates, busy_for)
        ]
        assert isinstance(result, Valid)
        assert result.addable.rows() == fits
    else:
        assert result.row == valid.index(False)

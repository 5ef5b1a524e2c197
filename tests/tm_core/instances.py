"""Instances for the solver and the policies."""

import random
from functools import cache

import numpy as np
from hypothesis import strategies as st

from tests import oracle, public_data
from tests.strategies import gammas, link_streams
from tm_core.edges import Edges
from tm_core.gamma_edges import gamma_edges
from tm_core.matching.greedy import extend_greedily
from tm_core.matching.occupancy import Occupancy


def scattered(seed, count, vertices, instants):
    """Return about `count` random γ-edges in the order ≺. The reductions decide few of them."""
    rng = random.Random(seed)
    rows = {
        (rng.randrange(instants), *sorted(rng.sample(range(vertices), 2))) for _ in range(count)
    }
    return Edges.of(sorted(rows))


@st.composite
def instances(draw):
    """Draw γ-edges, few enough for brute force, and a `busy_for`."""
    if draw(st.booleans()):
        gamma = draw(gammas)
        return gamma_edges(Edges.of(draw(link_streams())), gamma), gamma + draw(st.integers(0, 2))
    shape = st.tuples(st.integers(0, 999), st.integers(12, 34), st.integers(5, 11))
    return scattered(*draw(shape), draw(st.integers(1, 6))), draw(st.integers(1, 4))


def greedy(edges, busy_for):
    ranks = np.arange(edges.vertex_count, dtype=np.int32)
    return extend_greedily(edges, Occupancy.empty(len(ranks), busy_for), ranks, ranks)


def is_maximal(matching, candidates, busy_for):
    return oracle.greedy([*matching, *candidates], busy_for) == list(matching)


def paper_rows():
    """The rows of the paper's tables that have known bounds."""
    rows = public_data.expected("paper")
    return [row for row in rows if row.values[0] is None or row.values[0]["best_lower"]]


def paper_edges(row):
    time, u, v = _events(row["file"], row["columns"])
    events = Edges(time // int(row["delta"]), u.astype(np.int32), v.astype(np.int32))
    return gamma_edges(events.take(u != v), int(row["gamma"]))


@cache
def _events(file, columns):
    places = [int(column) - 1 for column in columns.split(",")]
    return np.loadtxt(public_data.path(f"paper/{file}"), np.int64, usecols=places).T

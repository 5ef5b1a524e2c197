"""The reduction from 3-SAT, against the paper's definition and truth tables."""

import random
from itertools import product

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests import oracle
from tm_core.errors import DataError, SettingsError
from tm_core.gamma_edges import gamma_edges
from tm_core.generators.sat import link_stream
from tm_core.matching.resources import Rules
from tm_core.solver.driver import bound, solve


@st.composite
def formulas(draw):
    """Short clauses on few variables, so that many formulas cannot be satisfied."""
    variables = draw(st.integers(1, 4))
    literals = st.sampled_from([sign * x for x in range(1, variables + 1) for sign in (1, -1)])
    size = draw(st.integers(0, 8))
    clauses = st.lists(st.lists(literals, min_size=1, max_size=3), min_size=size, max_size=size)
    return variables, draw(clauses)


def satisfiable(variables, clauses):
    assignments = product(*([x, -x] for x in range(1, variables + 1)))
    return any(all(set(true) & set(clause) for clause in clauses) for true in assignments)


@given(formulas(), st.integers(2, 3))
@example((0, []), 2)
@example((0, [[]]), 2)
@example((2, [[1], []]), 2)
@example((3, [[a, 2 * b, 3 * c] for a, b, c in product([1, -1], repeat=3)]), 2)
def test_a_formula_is_satisfiable_exactly_when_its_stream_reaches_the_target(formula, gamma):
    variables, clauses = formula
    stream, _, target = link_stream(variables, clauses, gamma)
    edges = gamma_edges(stream, gamma)
    best = bound(edges, Rules(gamma), "exact", lambda: False)
    assert target == (2 * len(clauses) + 1) * variables + len(clauses)
    assert oracle.is_matching(best.matching.rows(), edges.rows(), gamma)
    assert best.matching.size == best.upper <= target
    assert (best.upper == target) == satisfiable(variables, clauses)


@pytest.mark.parametrize(("seed", "expected"), [(0, False), (1, True)])
def test_solve_decides_a_formula_of_twenty_variables(seed, expected):
    rng, left = random.Random(seed), np.arange(1 << 20)
    clauses = [[x * rng.choice([1, -1]) for x in rng.sample(range(1, 21), 3)] for _ in range(91)]
    for clause in clauses:  # a truth table
        left = left[np.any([(left >> abs(x) - 1 & 1) == (x > 0) for x in clause], axis=0)]
    assert bool(len(left)) == expected
    stream, _, target = link_stream(20, clauses, 2)
    edges, polls = gamma_edges(stream, 2).in_order(), iter(range(100_000, 0, -1))
    best = solve(
        edges, Rules(2), remaining=lambda: next(polls, 0), report=lambda *_: None, k=target
    )
    assert oracle.is_matching(best.matching.rows(), edges.rows(), 2)
    assert (best.matching.size >= target, best.upper >= target) == (expected, expected)


@given(formulas(), st.integers(2, 4))
def test_the_stream_is_the_papers_in_order_of_time(formula, gamma):
    variables, clauses = formula
    stream, names, _ = link_stream(variables, clauses, gamma)
    expected = set()
    for x, sign in product(range(1, variables + 1), "+-"):
        expected |= {(t, f"x{x}=", f"x{x}{sign}") for t in range((len(clauses) + 1) * gamma)}
        for (i, clause), step in product(enumerate(clauses), range(1, gamma + 1)):
            expected.add((i * gamma + step, f"x{x}{sign}", f"x{x}{sign}{sign}{i}"))
            if int(f"{sign}{x}") in clause:
                expected.add((i * gamma + step, "c", f"x{x}{sign}{sign}{i}"))
    assert sorted((t, names[u], names[v]) for t, u, v in stream.rows()) == sorted(expected)
    assert stream.t.tolist() == sorted(stream.t.tolist())


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((1, [[1]], 1), SettingsError, "gamma of 2 or more"),
        ((-1, [], 2), DataError, "-1 variables"),
        ((2, [[1], [-3]], 2), DataError, "Clause 2 has the literal -3"),
        ((2, [[0]], 2), DataError, "Clause 1 has the literal 0"),
        ((10**9, [[1]], 2), DataError, "smaller formula"),
    ],
)
def test_what_cannot_be_reduced_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        link_stream(*arguments)

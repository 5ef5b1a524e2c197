"""`bound` and `solve`, against brute force and the known bounds of the paper's data."""

import math
import subprocess
import sys
from itertools import count, pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import oracle
from tests.tm_core.instances import (
    greedy,
    instances,
    is_maximal,
    paper_edges,
    paper_rows,
    scattered,
)
from tm_core.edges import MAX_LENGTH, MAX_TIME, Edges
from tm_core.matching.resources import Rules
from tm_core.solver import EFFORTS, bounds, driver, mip, reductions


def never():
    return False


def bound(edges, busy_for, effort, stop):
    return driver.bound(edges, Rules(busy_for), effort, stop)


def solved(edges, busy_for, *, k=None, polls=math.inf):
    """Return the solution and the reported bounds. Time runs out after `polls` clock readings."""
    reports, clock = [], count()
    solution = driver.solve(
        edges,
        Rules(busy_for),
        remaining=lambda: math.inf if next(clock) < polls else 0,
        report=lambda *bounds: reports.append(bounds),
        k=k,
    )
    return solution, reports


def assert_sound(solution, edges, busy_for):
    matching = solution.matching.rows()
    assert matching == sorted(matching)
    assert oracle.is_matching(matching, edges.rows(), busy_for)
    assert is_maximal(matching, edges.rows(), busy_for)
    assert greedy(edges, busy_for).size <= len(matching) <= solution.upper
    assert solution.upper <= oracle.upper_bound(edges.rows(), busy_for)


@given(instances())
def test_each_effort_narrows_the_bounds_and_exact_reaches_it(instance):
    edges, busy_for = instance
    best = oracle.optimum(edges.rows(), busy_for)
    solutions = [bound(edges, busy_for, effort, never) for effort in EFFORTS]
    for solution in solutions:
        assert_sound(solution, edges, busy_for)
        assert solution.skipped == ()
    for less, more in pairwise(solutions):
        assert less.matching.size <= more.matching.size <= best <= more.upper <= less.upper
    assert [solution.reduced is None for solution in solutions] == [True, False, False, False]
    assert solutions[-1].matching.size == solutions[-1].upper


@given(instances())
def test_solve_reports_each_gain_on_its_way_to_the_optimum(instance):
    edges, busy_for = instance
    solution, reports = solved(edges, busy_for)
    assert_sound(solution, edges, busy_for)
    best = oracle.optimum(edges.rows(), busy_for)
    assert reports[-1] == (solution.matching.size, solution.upper) == (best, best)
    assert all(a != b and a[0] <= b[0] and a[1] >= b[1] for a, b in pairwise(reports))


@given(instances(), st.integers(-1, 2))
def test_solve_decides_k_and_then_stops(instance, excess):
    edges, busy_for = instance
    k = oracle.optimum(edges.rows(), busy_for) + excess
    solution, reports = solved(edges, busy_for, k=k)
    assert solution.upper < k if excess > 0 else solution.matching.size >= k
    assert all(lower < k <= upper for lower, upper in reports[:-1])


@pytest.mark.parametrize("polls", [0, 1, 2, 3, 5, 8, 13, 40, 335])
def test_an_interrupted_solve_keeps_the_best_so_far(polls):
    edges = scattered(1, 500, 30, 14)
    solution, reports = solved(edges, 3, polls=polls)
    assert_sound(solution, edges, 3)
    assert reports[-1] == (solution.matching.size, solution.upper)
    assert solution.upper >= bound(edges, 3, "bounds", never).matching.size


def test_the_same_work_gives_the_same_matching():
    edges = scattered(2, 1500, 30, 30)
    first, second = (bound(edges, 2, "bounds", never) for _ in range(2))
    assert first.matching.rows() == second.matching.rows()
    assert first.matching.size > bound(edges, 2, "reduce", never).matching.size


def test_many_component_groups_reach_the_optimum(monkeypatch):
    parts = [scattered(seed, 15 + seed, 9, 4) for seed in range(20)]
    edges = Edges.join([part._replace(t=part.t + 10 * i) for i, part in enumerate(parts)])
    monkeypatch.setattr(bounds, "GROUP_EDGES", 25)
    solution, _ = solved(edges, 2)
    assert_sound(solution, edges, 2)
    assert solution.matching.size == sum(oracle.optimum(part.rows(), 2) for part in parts)
    assert solution.upper == solution.matching.size


@pytest.mark.parametrize("first", [-MAX_TIME, MAX_TIME - 3 * MAX_LENGTH])
def test_extreme_instants_and_lengths_change_nothing(first):
    edges = scattered(3, 80, 12, 7)
    stretched = edges._replace(t=first + edges.t * (MAX_LENGTH // 2))
    plain, extreme = bound(edges, 2, "exact", never), bound(stretched, MAX_LENGTH, "exact", never)
    assert plain.reduced == extreme.reduced > 0
    assert plain.upper == extreme.upper == extreme.matching.size
    assert set(extreme.matching.rows()) <= set(stretched.rows())


@pytest.mark.parametrize(
    ("module", "limit", "phrase"),
    [
        (bounds, "MAX_EDGES_TO_REDUCE", "all steps after greedy"),
        (bounds, "MAX_COMPONENT_EDGES", "local search and the linear program"),
        (mip, "MAX_CLIQUES", "the exact solver"),
        (mip, "MAX_ENTRIES", "the exact solver"),
    ],
)
def test_a_step_that_is_too_large_is_skipped_and_named(monkeypatch, module, limit, phrase):
    edges = scattered(1, 500, 30, 14)
    reachable = bound(edges, 3, "bounds", never).matching.size
    monkeypatch.setattr(module, limit, 10)
    solution = bound(edges, 3, "exact", never)
    assert_sound(solution, edges, 3)
    assert solution.upper >= reachable
    assert [skipped.startswith(phrase) for skipped in solution.skipped] == [True]


def test_an_exact_search_that_runs_out_of_nodes_says_so(monkeypatch):
    edges = scattered(1, 500, 30, 14)
    monkeypatch.setattr(driver, "MAX_NODES", 0)
    solution = bound(edges, 3, "exact", never)
    assert_sound(solution, edges, 3)
    assert solution.matching.size < solution.upper
    assert solution.skipped == ("the exact solver's search beyond 0 nodes",)


def test_solve_ends_when_no_step_is_left_to_try(monkeypatch):
    monkeypatch.setattr(bounds, "MAX_COMPONENT_EDGES", 10)
    solution, _ = solved(scattered(1, 500, 30, 14), 3)
    assert solution.matching.size < solution.upper
    assert len(solution.skipped) == 1


def test_the_reductions_give_up_on_a_dense_window_and_say_so(monkeypatch):
    monkeypatch.setattr(reductions, "WORK", 0)
    u, v = np.triu_indices(150, 1)
    edges = Edges(np.zeros(len(u), np.int64), u.astype(np.int32), v.astype(np.int32))
    solution = bound(edges, 2, "reduce", never)
    assert solution.matching.size == solution.upper == 75
    assert "reductions" in solution.skipped[0]


def test_importing_the_solver_does_not_import_highs():
    code = "import sys, tm_core.solver, tm_core.online.policies; print('highspy' in sys.modules)"
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"False"


@pytest.mark.parametrize("row", paper_rows())
def test_solve_reaches_the_known_bounds_of_the_papers_data(row):
    edges, busy_for, reached, polls = paper_edges(row), int(row["gamma"]), [], count()
    lower, upper = int(row["best_lower"]), int(row["best_upper"])
    solution = driver.solve(
        edges,
        Rules(busy_for),
        remaining=lambda: 0 if any(reached) or next(polls) > 10_000 else math.inf,
        report=lambda found, proven: reached.append(found >= lower and proven <= upper),
    )
    assert oracle.is_matching(solution.matching.rows(), edges.rows(), busy_for)
    assert lower <= solution.matching.size <= solution.upper <= upper

"""The searches of windows: on their own, and in a thread beside HiGHS."""

import random
import threading
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from tests import oracle
from tests.tm_core.instances import instances
from tm_core.edges import Edges
from tm_core.matching.limits import UNLIMITED, Limits
from tm_core.matching.resources import Rules
from tm_core.solver import component_group, driver, neighbourhoods
from tm_core.solver.component_group import ComponentGroup
from tm_core.solver.instance import Instance
from tm_core.solver.mip import Budget
from tm_core.solver.neighbourhoods import rechoose_window
from tm_core.solver.odd_sets import Cuts


@given(instances(), st.integers(0, 999), st.sampled_from([5, 1000]))
def test_a_dive_gives_a_matching_and_improves_on_an_empty_one(instance, seed, size):
    edges, busy_for = instance
    assume(edges.size)
    whole, x = Instance.of(edges, Rules(busy_for)), np.zeros(edges.size)
    budget = Budget(lambda: False, seed=seed)
    chosen, _ = whole.greedy_and_bound(None)
    with patch.object(neighbourhoods, "_WINDOW_EDGES", [size]):
        for start in chosen, np.zeros_like(chosen):
            found = edges.take(rechoose_window(whole, start, x, Cuts.none(), budget)).rows()
            assert oracle.is_matching(found, edges.rows(), busy_for)
    assert found


@pytest.mark.parametrize("by_highs", [False, True])
def test_a_window_with_limits_and_weights_mostly_gets_the_best_matching(by_highs):
    rules, wins = oracle.Rules(2, capacities={(0, 0): 2, (0, 1): 2}, quotas={(0, 2): 1}), 0
    limits = Limits(np.int32([2, 2, 1, 1, 1]), np.int32([UNLIMITED] * 2 + [1] + [UNLIMITED] * 2))
    for seed in range(20):
        rng = random.Random(seed)
        rows = sorted({(rng.randrange(6), *sorted(rng.sample(range(5), 2))) for _ in range(25)})
        weights = {row: rng.randint(1, 9) for row in rows}
        edges = Edges.of(rows)._replace(weight=np.array([*weights.values()]))
        instance = Instance.of(edges, Rules(2, limits=limits))
        known = np.zeros(len(rows), bool), np.zeros(len(rows)), Cuts.none()
        budget = Budget(lambda: False, seed=2 * seed + by_highs)
        found = instance.edges.take(rechoose_window(instance, *known, budget)).rows()
        assert rules.is_matching(found, weights)
        wins += sum(map(weights.get, found)) == rules.optimum(weights)
    assert wins >= 15


def test_cuts_keep_their_limits_among_fewer_gamma_edges():
    cuts = Cuts(np.array([0, 2, 5, 1, 3, 4, 5]), np.array([3, 2, 2]), np.array([1, 1, 2]))
    among = cuts.among(np.array([2, 4, 5]))
    assert [column.tolist() for column in among] == [[0, 2, 1, 2], [2, 2], [1, 2]]


def solved_team(seed):
    rng = random.Random(seed)
    rows = sorted({(rng.randrange(12), *sorted(rng.sample(range(7), 2))) for _ in range(120)})
    weights = {row: rng.randint(1, 9) for row in rows}
    edges = Edges.of(rows)._replace(weight=np.array([*weights.values()]))
    limits = Limits(np.int32([2, 2, 1, 1, 1, 1, 1]), np.int32([UNLIMITED] * 7))
    found = driver.solve(edges, Rules(3, 0, limits), remaining=lambda: 60.0, report=lambda *_: None)
    rules = oracle.Rules(3, capacities={(0, 0): 2, (0, 1): 2})
    assert rules.is_matching(found.matching.rows(), weights)
    return int(found.matching.weight.sum()), found.upper


def leave_all_to_the_threads(monkeypatch):
    for step in "relax", "search_round":
        monkeypatch.setattr(ComponentGroup, step, lambda *_: None)
    monkeypatch.setattr(driver._Run, "run_highs", lambda *_: None)


@pytest.mark.parametrize("seed", range(5))
def test_the_threads_alone_prove_the_optimum(seed, monkeypatch):
    optimum, _ = solved_team(seed)
    leave_all_to_the_threads(monkeypatch)
    assert solved_team(seed) == (optimum, optimum)


def test_an_error_in_one_thread_is_raised_and_ends_the_other(monkeypatch):
    def fail(*_):
        raise MemoryError

    leave_all_to_the_threads(monkeypatch)
    monkeypatch.setattr(component_group, "rechoose_window", fail)
    before = set(threading.enumerate())
    with pytest.raises(MemoryError):
        solved_team(0)
    assert set(threading.enumerate()) <= before

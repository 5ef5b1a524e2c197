"""Any list of rules, and γ-edges of their own lengths, in the matcher, the solver and `verify`.

`PairRule` is no part of the product. It shows that a new rule needs nothing but its own class.
"""

import random
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

from tests import oracle
from tests.tm_core.instances import scattered
from tm_core import verify
from tm_core.edges import NEVER, Edges
from tm_core.matching.limits import UNLIMITED, Limits
from tm_core.matching.resources import Rules
from tm_core.matching.rules import FOR_GOOD, Claim
from tm_core.online.matcher import Matcher
from tm_core.online.policies import Policy
from tm_core.solver import EFFORTS, driver, first_bounds
from tm_core.strings.capacities import Capacities
from tm_core.strings.column import StringColumn
from tm_core.strings.names import Names

VERTICES = 6


class PairRule(NamedTuple):
    limit: int
    held_after: int

    def claim(self, edges, limits):
        pairs, keys = np.unique(edges.pairs(), return_inverse=True)
        return Claim([keys.astype(np.int32)], np.full(len(pairs), self.limit, np.int32))


@dataclass
class WithPairRule(oracle.Rules):
    gamma: int = 1
    rule: PairRule = None

    def needs(self, edge):
        t, u, v = edge
        until = t + self.gamma + self.longer.get(edge, 0) + self.rule.held_after
        instants = ["for good"] if self.rule.held_after == FOR_GOOD else range(t, until)
        return super().needs(edge) | {("rule", at, u, v): self.rule.limit for at in instants}


def case(seed, own_lengths=False, count=16):
    """Return γ-edges, their values, the rules, and the oracle's rules."""
    rng, edges = random.Random(seed), scattered(seed, count, VERTICES, 7)
    gamma, rest, rows = rng.randint(1, 3), rng.choice([0, 0, 1]), edges.rows()
    capacity = [rng.choice([1, 1, 2, 3]) for _ in range(VERTICES)]
    quota = [rng.choice([UNLIMITED] * 4 + [0, 1, 2]) for _ in range(VERTICES)]
    rule = PairRule(rng.choice([1, 1, 2]), rng.choice([FOR_GOOD, 0, 3]))
    by_vertex = ({(0, x): n for x, n in enumerate(each)} for each in (capacity, quota))
    expected = WithPairRule(gamma + rest, (1, 1), *by_vertex, gamma=gamma, rule=rule)
    values = dict.fromkeys(rows, 1)
    if seed % 2:
        values = {row: rng.randint(1, 9) for row in rows}
        edges = edges._replace(weight=np.array([*values.values()]))
    if own_lengths:
        expected.longer = {row: rng.choice([0, 0, 1, 4]) for row in rows}
        edges = edges._replace(end=edges.t + gamma + [*expected.longer.values()])
    rules = Rules(gamma, rest, Limits(np.int32(capacity), np.int32(quota)), (rule,))
    return edges, values, rules, expected


def running(policy, edges, rules, cuts):
    """The matches and the upper bound, from a matcher that is restarted at each cut."""
    names = Names.of(StringColumn.of(map(str, range(VERTICES))))
    listed = {b"%d" % x: both for x, both in enumerate(np.array(rules.limits).T.tolist())}
    settings = policy, rules._replace(limits=None), Capacities(listed=listed)
    matches, state, weighted = [], None, edges.weight is not None
    for cut in [*cuts, NEVER]:
        matcher, (new, edges) = Matcher(*settings, weighted), edges.split(cut)
        if state:
            matcher.restore(state)
        matches += matcher.match(new, names, np.zeros(VERTICES, np.int32), np.array([cut])).rows()
        matcher.live_at(np.full(VERTICES, cut))
        state = matcher.state()
    return matches, matcher.upper_bound


@pytest.mark.parametrize("policy", [Policy(), Policy("maximum"), Policy("lookahead", 2)], ids=str)
def test_each_policy_keeps_all_rules_across_restarts(policy):
    for seed in range(120):
        edges, values, rules, expected = case(seed, count=30 if seed % 3 else 16)
        matches, upper = running(policy, edges, rules, [])
        assert running(policy, edges, rules, range(8)) == (matches, upper), seed
        assert expected.is_matching(matches, values), seed
        assert expected.is_maximal(matches, values), seed
        assert policy != Policy() or matches == expected.greedy(values), seed
        assert seed % 3 or upper >= expected.optimum(values), seed


@pytest.mark.parametrize("own_lengths", [False, True], ids=["length γ", "own lengths"])
@pytest.mark.parametrize("tiny_edges", [40, 0], ids=["exact search", "other steps"])
def test_the_solver_finds_the_optimum_under_all_rules(own_lengths, tiny_edges, monkeypatch):
    monkeypatch.setattr(first_bounds, "_TINY_EDGES", tiny_edges)
    for seed in range(80):
        edges, values, rules, expected = case(seed, own_lengths)
        best = expected.optimum(values)
        for effort in EFFORTS:
            found = driver.bound(edges, rules, effort, lambda: False)
            assert expected.is_matching(found.matching.rows(), values), seed
            assert found.greedy.rows() == expected.greedy(values), seed
            assert found.upper >= best, seed
        assert sum(map(values.get, found.matching.rows())) == found.upper == best, seed


def test_a_long_gamma_edge_blocks_more_than_a_short_one():
    edges = Edges.of([(0, 0, 1), (1, 1, 2), (3, 1, 3)])._replace(end=np.array([5, 2, 4]))
    found = driver.bound(edges, Rules(1), "exact", lambda: False)
    assert (found.greedy.rows(), found.matching.end.tolist()) == ([(0, 0, 1)], [2, 4])


def test_verify_takes_a_check_for_each_rule():
    for seed in range(0, 300, 2):
        edges, _, rules, expected = case(seed)
        timed = {(t + i, u, v) for t, u, v in edges.rows() for i in range(rules.gamma)}
        candidates = dict.fromkeys(oracle.gamma_edges(timed, rules.gamma), 1)
        listed, [(limit, after)] = random.Random(seed).sample(edges.rows(), 3), rules.further
        instants = None if after == FOR_GOOD else rules.gamma + after
        checks = [
            verify.Check(verify.vertices, rules.limits.capacity.take, rules.busy_for),
            verify.Check(verify.vertices, rules.limits.quota.take, None),
            verify.Check(verify.pairs, np.ones_like, rules.busy_for),
            verify.Check(verify.pairs, lambda things, n=limit: np.full_like(things, n), instants),
        ]
        found = verify.verify(Edges.of(timed), Edges.of(listed), rules.gamma, checks)
        valid = [expected.is_matching(listed[: n + 1], candidates) for n in range(len(listed))]
        if all(valid):
            fitting = [e for e in candidates if expected.is_matching([*listed, e], candidates)]
            assert found.addable.rows() == fitting, seed
        else:
            assert found.row == valid.index(False), seed

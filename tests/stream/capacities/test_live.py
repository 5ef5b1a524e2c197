"""The running matching with capacities and weights: policies, batches, restarts and streams."""

import random

import pytest

from stream import Processor, Reject, Snapshot
from tests import oracle
from tests.stream.capacities.instances import case, matched

POLICIES = ["greedy", "maximum", "lookahead"]


def run(rows, settings, batch=10**6):
    """Feed `rows` in batches, each to a new processor that resumes from the one before."""
    found, saved = [], None
    for first in range(0, len(rows) + 1, batch):
        processor = Processor(**settings, max_jump=100)
        if saved:
            processor.restore(saved)
        found += processor.feed(rows[first : first + batch])
        saved = processor.checkpoint()
    found += processor.finish()
    assert not any(isinstance(record, Reject) for record in found)
    return found, processor.summary()


@pytest.mark.parametrize("policy", POLICIES)
def test_each_policy_is_maximal_with_a_true_bound(policy):
    for seed in range(120):
        c = case(seed)
        found, totals = run(c.rows, c.settings | {"policy": policy})
        assert c.rules.is_matching(matched(found), c.candidates), seed
        assert c.rules.is_maximal(matched(found), c.candidates), seed
        assert totals.get("weight", totals["matches"]) == c.value(found), seed
        assert totals["upper_bound"] >= c.rules.optimum(c.candidates), seed
        assert policy != "greedy" or matched(found) == c.rules.greedy(c.candidates), seed


def test_maximum_takes_the_heaviest_matching_of_each_instant():
    for seed in range(40):
        c = case(seed, runs=30, vertices=6, instants=3)
        found = matched(run(c.rows, c.settings | {"policy": "maximum"})[0])
        for t in {edge[0] for edge in c.candidates}:
            earlier = [match for match in found if match[0] < t]
            used = c.rules.used_by(earlier)
            choices = {e: w for e, w in c.candidates.items() if e[0] == t}
            assert c.value(m for m in found if m[0] == t) == c.rules.optimum(choices, used), seed


def test_maximum_is_exact_on_a_dense_instant():
    rng = random.Random(3)
    rows = [(0, f"{u}", f"{v}", rng.randint(1, 50)) for u in range(8) for v in range(u)]
    found, totals = run(rows, {"gamma": 1, "policy": "maximum", "weight": "w", "capacity": 2})
    candidates, rules = oracle.weighted_timed_edges(rows), oracle.Rules(1, (2, 2))
    assert rules.is_matching(matched(found), candidates)
    assert totals["weight"] == totals["upper_bound"] == rules.optimum(candidates)


@pytest.mark.parametrize("policy", POLICIES)
def test_results_do_not_depend_on_order_batches_or_restarts(policy):
    for seed in range(25):
        c, rng = case(seed, runs=40, vertices=7, instants=14), random.Random(seed)
        settings = c.settings | {"policy": policy, "lateness": c.settings["delta"]}
        rows = sorted(rng.sample(c.rows, len(c.rows)), key=lambda r: r[0] // c.settings["delta"])
        assert run(rows, settings, rng.randint(3, 12)) == run(c.rows, settings), seed


@pytest.mark.parametrize("policy", POLICIES)
def test_each_of_many_streams_gives_what_it_gives_alone(policy):
    for seed in range(15):
        c = case(seed, runs=20)
        settings = c.settings | {"policy": policy}
        own = {"p": c.rows, "q": c.rows[::2], "r": c.rows[3:]}
        rows = sorted(((*row, name) for name in own for row in own[name]), key=lambda row: row[0])
        found, _ = run(rows, settings | {"stream_by": "site"}, batch=17)
        for name, rows in own.items():
            alone = matched(run(rows, settings)[0])
            assert [(m.t, m.u, m.v) for m in found if m.stream == name] == alone, seed


def test_a_snapshot_brackets_the_optimum_of_its_window():
    for seed in range(40):
        c = case(seed)
        gamma, delta = c.settings["gamma"], c.settings["delta"]
        found, _ = run(c.rows, c.settings | {"horizon": 4 * delta, "every": 2 * delta}, batch=9)
        snapshots = [record for record in found if isinstance(record, Snapshot)]
        assert snapshots or not c.timed_edges
        for record in snapshots:
            starts = range(record.from_, record.to - gamma + 1)
            inside = {edge: w for edge, w in c.candidates.items() if edge[0] in starts}
            assert record.greedy == c.value(c.rules.greedy(inside)), seed
            assert record.lower <= c.rules.optimum(inside) <= record.upper, seed


def test_greedy_is_within_its_stated_ratio():
    for seed in range(150):
        c = case(seed, runs=12)
        if "weight" not in c.settings and "weight_by_count" not in c.settings:
            most = max([*c.rules.default, *c.rules.capacities.values()])
            greedy = len(c.rules.greedy(c.candidates))
            assert most * c.rules.optimum(c.candidates) <= max(2 * most, 3 * most - 2) * greedy

"""Seeded small instances, with every mix of the options for capacities and weights."""

import random
from decimal import Decimal
from math import inf
from typing import NamedTuple

from tests import oracle
from tests.oracle import Rules

NAMES = ["9", "10", "é", "ab", "a long name", "x", "y", "z"]
_WEIGHTS = [
    [1, 2, 3],
    [-2, 0, 1, 4, 9],
    [Decimal(text) for text in ("0.1", "0.2", "0.3", "1.000001", "7.25")],
    [1, 1000, 1_000_000],
]


class Case(NamedTuple):
    rows: list  # as the library takes them, in order of time
    settings: dict
    timed_edges: dict
    candidates: dict
    rules: Rules

    def value(self, matching):
        return sum(self.candidates[match[:3]] for match in matching)


def case(seed, quotas=False, runs=8, vertices=5, instants=6):
    rng = random.Random(seed)
    bipartite, spans = rng.random() < 0.25, rng.random() < 0.25
    settings = {"gamma": rng.randint(1, 3), "rest": rng.choice([0, 0, 1, 2])}
    settings |= {"delta": rng.choice([1, 1, 2]), "bipartite": bipartite}
    rules = _limits(rng, settings, NAMES[:vertices], quotas)
    weighting = rng.choice([None, "weight", "weight", "weight_by_count"])
    weights, delta = rng.choice(_WEIGHTS) if weighting == "weight" else [1], settings["delta"]
    rows, events = [], []
    for _ in range(rng.randint(runs // 2, runs)):
        (u, v), first = rng.sample(NAMES[:vertices], 2), rng.randrange(instants)
        weight, run = rng.choice(weights), range(first, first + rng.randint(1, 4))
        if spans:
            rows.append((first * delta, u, v, run.stop * delta, weight))
            events += [(t * delta, u, v, weight) for t in run]
        else:
            new = [(t * delta + rng.randrange(delta), u, v, rng.choice(weights)) for t in run]
            rows, events = rows + new, events + new
    settings |= {"end": "end"} if spans else {}
    combine, least = sum, -inf
    if weighting:
        settings[weighting] = "w" if weighting == "weight" else True
        if rng.random() < 0.3:
            combine, settings["combine"] = max, "max"
        if rng.random() < 0.2:
            least = settings["min_weight"] = rng.choice(weights)
    rows = sorted((row if weighting == "weight" else row[:-1] for row in rows), key=lambda r: r[0])
    edges = oracle.weighted_timed_edges(events, delta, combine, least, bipartite)
    candidates = oracle.weighted_gamma_edges(edges, settings["gamma"], bool(weighting))
    return Case(rows, settings, edges, candidates, rules)


def _limits(rng, settings, names, quotas):
    bipartite, first = settings["bipartite"], rng.choice([1, 2, 2, 3])
    default = first, rng.randint(1, 3) if bipartite else first
    rules = Rules(settings["gamma"] + settings["rest"], default, bipartite=bipartite)
    settings["capacity"], table = default if bipartite else first, []
    for name in rng.sample(names, rng.choice([0, 2, len(names)])):
        side = rng.randint(0, bipartite)
        rules.capacities[side, name] = rng.choice([0, 1, 1, 1, 2, 2, 4])
        table.append({"name": name, "side": "uv"[side], "capacity": rules.capacities[side, name]})
        if quotas:
            table[-1]["quota"] = quota = rng.choice([None, None, 0, 1, 1, 2, 3])
            rules.quotas |= {} if quota is None else {(side, name): quota}
    settings |= {"vertices": table} if table else {}
    return rules


def matched(found):
    return [match[:3] for match in found]

"""The slow, obvious version of each algorithm, on sets of `(t, u, v)` tuples.

With weights, edges come as a dictionary to their weights. `Rules` defines a matching, and the
functions that take a `span` are its plain case.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache
from math import inf


def name_key(name):
    return (len(name.encode()), name.encode()) if isinstance(name, str) else name


def order_key(edge):
    return edge[0], name_key(edge[1]), name_key(edge[2])


def timed_edges(events, delta=1, origin=0):
    return {
        ((time - origin) // delta, *sorted((u, v), key=name_key)) for time, u, v in events if u != v
    }


def gamma_edges(edges, gamma):
    whole = (e for e in edges if all((e[0] + i, e[1], e[2]) in edges for i in range(gamma)))
    return sorted(whole, key=order_key)


def weighted_timed_edges(events, delta=1, combine=sum, least=-inf, bipartite=False):
    """`events` are `(time, u, v, weight)`."""
    weights = defaultdict(list)
    for time, u, v, weight in events:
        pair = (u, v) if bipartite else sorted((u, v), key=name_key)
        weights[time // delta, *pair].append(weight)
    return {edge: combine(each) for edge, each in weights.items() if combine(each) >= least}


def weighted_gamma_edges(edges, gamma, weighted=True):
    runs = {(t, u, v): [edges.get((t + i, u, v)) for i in range(gamma)] for t, u, v in edges}
    return {edge: sum(run) if weighted else 1 for edge, run in runs.items() if None not in run}


@dataclass
class Rules:
    """With `bipartite`, a vertex is its side, 0 or 1, and its name. Otherwise its side is 0."""

    busy_for: int
    default: tuple = (1, 1)
    capacities: dict = field(default_factory=dict)
    quotas: dict = field(default_factory=dict)
    bipartite: bool = False
    longer: dict = field(default_factory=dict)  # by how many instants some γ-edges exceed γ

    def needs(self, edge):
        """Each thing that a match uses one of, and how many there are."""
        t, u, v = edge
        ends = (0, u), (int(self.bipartite), v)
        needs = {("quota", end): self.quotas.get(end, inf) for end in ends}
        for instant in range(t, t + self.busy_for + self.longer.get(edge, 0)):
            needs[instant, u, v] = 1
            needs |= {(instant, e): self.capacities.get(e, self.default[e[0]]) for e in ends}
        return needs

    def fits(self, edge, used):
        return all(used[thing] < limit for thing, limit in self.needs(edge).items())

    def used_by(self, matching):
        return Counter(thing for edge in matching for thing in self.needs(edge))

    def first_fit(self, edges):
        matching, used = [], Counter()
        for edge in edges:
            if self.fits(edge, used):
                matching.append(edge)
                used.update(self.needs(edge).keys())
        return matching

    def greedy(self, candidates):
        order = sorted(candidates, key=lambda e: (e[0], -candidates[e], order_key(e)))
        return sorted(self.first_fit(e for e in order if candidates[e] > 0), key=order_key)

    def is_matching(self, matching, candidates):
        used = self.used_by(matching)
        within = all(used[x] <= limit for e in matching for x, limit in self.needs(e).items())
        return within and all(candidates.get(edge, 0) > 0 for edge in matching)

    def is_maximal(self, matching, candidates):
        used = self.used_by(matching)
        return not any(weight > 0 and self.fits(e, used) for e, weight in candidates.items())

    def optimum(self, candidates, in_use=()):
        """The best total weight, by trying both fates of every γ-edge in order of time."""
        edges = sorted(edge for edge in candidates if candidates[edge] > 0)
        needs = [self.needs(edge) for edge in edges]
        limits = {thing: limit for each in needs for thing, limit in each.items() if limit < inf}
        users = {thing: {n for n, each in enumerate(needs) if thing in each} for thing in limits}

        def settled(left, room):
            """Drop the γ-edges that need a thing with no room, and the things that are plenty."""
            left = left.difference(*(users[thing] for thing in room if room[thing] <= 0))
            return left, frozenset((x, n) for x, n in room.items() if n < len(users[x] & left))

        @cache
        def best(left, scarce):
            if not left:
                return 0
            first, room = min(left), dict(scarce)
            after = {thing: n - (thing in needs[first]) for thing, n in scarce}
            taken = candidates[edges[first]] + best(*settled(left - {first}, after))
            return max(taken, best(*settled(left - {first}, room)))

        room = {thing: limit - dict(in_use).get(thing, 0) for thing, limit in limits.items()}
        return best(*settled(frozenset(range(len(edges))), room))


def temporal_vertices(edge, span):
    return {(edge[0] + i, vertex) for i in range(span) for vertex in edge[1:]}


def greedy(candidates, span):
    return Rules(span).first_fit(candidates)


def is_matching(matching, candidates, span):
    return Rules(span).is_matching(matching, dict.fromkeys(candidates, 1))


def optimum(candidates, span):
    return Rules(span).optimum(dict.fromkeys(candidates, 1))


def bottom_vertices(matching, span):
    return {(t + span - 1, vertex) for t, u, v in matching for vertex in (u, v)}


def upper_bound(candidates, span):
    alone = 0
    for vertex in {vertex for edge in candidates for vertex in edge[1:]}:
        own = [(t, vertex, None) for t, u, v in candidates if vertex in (u, v)]
        alone += len(greedy(own, span))
    return min(2 * len(greedy(candidates, span)), alone // 2)


def kernel(edges, gamma, k=None, rest=0):
    """Theorem 2 as the paper words it: `(k, verdict, timed edges kept)`."""
    span = gamma + rest
    candidates = gamma_edges(edges, gamma)
    matching = greedy(candidates, span)
    k = len(matching) + 1 if k is None else k
    if len(matching) >= k:
        return k, "yes", set()
    if 2 * len(matching) < k:
        return k, "no", set()
    starting = defaultdict(list)
    for edge in candidates:
        for vertex in edge[1:]:
            starting[edge[0], vertex].append(edge)
    kept = {
        edge
        for t, vertex in bottom_vertices(matching, span)
        for start in range(t - span + 1, t + 1)
        for edge in starting[start, vertex][: 2 * k - 1]
    }
    return k, "open", {(t + i, u, v) for t, u, v in kept for i in range(gamma)}


def windows(edges, horizon, every):
    """`(from, to, timed edges)` of each snapshot."""
    if not edges:
        return []
    first, last = min(edges)[0] // every + 1, max(edges)[0] // every + 1
    ends = range(first * every, last * every + 1, every)
    spans = [(b - horizon, b, {e for e in edges if b - horizon <= e[0] < b}) for b in ends]
    return [span for span in spans if span[2]]

"""The slow, obvious version of each algorithm, on sets of `(t, u, v)` tuples."""

from collections import defaultdict
from functools import cache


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


def temporal_vertices(edge, span):
    return {(edge[0] + i, vertex) for i in range(span) for vertex in edge[1:]}


def greedy(candidates, span):
    taken, matching = set(), []
    for edge in candidates:
        if taken.isdisjoint(temporal_vertices(edge, span)):
            taken |= temporal_vertices(edge, span)
            matching.append(edge)
    return matching


def is_matching(matching, candidates, span):
    held = [vertex for edge in matching for vertex in temporal_vertices(edge, span)]
    return set(matching) <= set(candidates) and len(held) == len(set(held))


def optimum(candidates, span):
    """The size of the largest matching, by trying both fates of every γ-edge."""
    held = [temporal_vertices(edge, span) for edge in sorted(candidates)]

    @cache
    def best(left):
        if not left:
            return 0
        compatible = tuple(i for i in left[1:] if held[i].isdisjoint(held[left[0]]))
        return max(best(left[1:]), 1 + best(compatible))

    return best(tuple(range(len(held))))


def bottom_vertices(matching, span):
    return {(t + span - 1, vertex) for t, u, v in matching for vertex in (u, v)}


def upper_bound(candidates, span):
    alone = 0
    for vertex in {vertex for edge in candidates for vertex in edge[1:]}:
        alone += len(greedy([(t, vertex) for t, u, v in candidates if vertex in (u, v)], span))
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

"""The conflict graph, stored as its cliques, in O(m) space for m γ-edges however dense it is.

The γ-edges that hold one resource at one instant form a *clique*, of which only as many can be
matches as the resource's limit. A clique that is contained in that of a neighbouring instant adds
nothing, and is not stored. The cliques are numbered resource by resource, in order of time. So each
γ-edge belongs to one range of consecutive cliques for each of its resources.

At one resource, this is the consecutive order of the maximal cliques of an interval graph. Source:
Fulkerson and Gross, *Incidence Matrices and Interval Graphs* (1965).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tm_core.edges import Edges
from tm_core.matching.blossom import find_root, i64
from tm_core.matching.resources import Resources, held_until
from tm_core.matching.rules import NO_RESOURCE
from tm_core.native.compiled import Flags, Int32s, Int64s, compiled, tight

NONE = -1

Indices = NDArray[np.uint32]
"""Indexes are unsigned, so that compiled loops skip the test for a negative index."""


class Conflicts(NamedTuple):
    """The cliques of each γ-edge, and the γ-edges of each clique.

    Row e of `ranges` is the first and last clique of γ-edge e at each of its resources in turn. An
    empty range is (1, 0). Clique c has `stop[c] - start[c]` γ-edges, of which at most `limit[c]`
    are matches. The latest is `members[stop[c] - 1]`. If all γ-edges are equally long, the whole
    clique is `members[start[c]:stop[c]]`.
    """

    ranges: Indices
    members: Indices
    start: Int32s
    stop: Int32s
    limit: Int32s


@compiled
def filled(length: int, value: int) -> Int32s:
    """Return the same as `np.full`, which takes Numba much longer to compile."""
    array = np.empty(length, np.int32)
    for i in range(length):
        array[i] = value
    return array


@compiled
def chain_ends(edges: Edges, vertices: int) -> tuple[Int32s, Int32s]:
    """Link the ends at each vertex into a list, in the order of the rows.

    γ-edge e has the *ends* 2e, at its vertex u, and 2e+1.
    Return the first end of each vertex, and the next end after each end. `NONE` ends a list.
    """
    head, later = filled(vertices, i64(NONE)), np.empty(2 * len(edges.t), np.int32)
    for end in range(len(later) - 1, -1, -1):
        vertex = edges.v[end >> 1] if end & 1 else edges.u[end >> 1]
        later[end], head[vertex] = head[vertex], end
    return head, later


@compiled
def cliques_of(resources: Resources) -> Conflicts:
    """Build the cliques of m γ-edges, in O(m log m).

    A clique that cannot exceed its limit is left out, unless that limit is one. So every γ-edge is
    in some clique of limit one: that of a vertex, or else of its pair.

    >>> from tm_core.matching.resources import Rules
    >>> cliques_of(Rules(2).resources(Edges.of([(0, 0, 1), (1, 0, 1), (2, 0, 1)]))).ranges.tolist()
    [[0, 0, 2, 2], [0, 1, 2, 3], [1, 1, 3, 3]]
    """
    t, _, uses, _, limit = resources
    members, columns, stops = _by_resource(uses, len(limit))
    ranges = np.empty((len(t), 2 * uses.shape[1]), np.uint32)
    for edge in range(len(t)):
        for column in range(ranges.shape[1]):
            ranges[edge, column] = 1 - column % 2
    start, stop = np.empty(len(members), np.int32), np.empty(len(members), np.int32)
    limits = np.empty(len(members), np.int32)
    # For each place in `members`, a list of the places whose holds end before the next one starts.
    ending, also_ending = filled(len(members), i64(NONE)), np.empty(len(members), np.int32)
    clique = size = first = last = until = 0
    for resource in range(len(limit)):
        for place in range(first, stops[resource]):
            before, until = until, held_until(resources, members[place], columns[place])
            if place == first or until != before:
                last = _last_before(t, members, place, i64(stops[resource]), until)
            also_ending[place], ending[last] = ending[last], place
            ranges[members[place], 2 * columns[place]], size = clique, size + 1
            ended = ending[place]  # a clique is maximal just before a member ends
            if ended != NONE and (limit[resource] == 1 or size > limit[resource]):
                start[clique], stop[clique] = place + 1 - size, place + 1
                limits[clique], clique = limit[resource], clique + 1
            while ended != NONE:
                edge, column = members[ended], 2 * columns[ended]
                if ranges[edge, column] < clique:
                    ranges[edge, column + 1] = clique - 1
                else:
                    ranges[edge, column] = 1
                ended, size = also_ending[ended], size - 1
        first = stops[resource]
    return Conflicts(ranges, members, start[:clique], stop[:clique], limits[:clique])


@tight
def _last_before(t: Int64s, members: Indices, low: int, high: int, instant: int) -> int:
    """The last place in `members[low:high]` that starts before `instant`, by binary search."""
    while low + 1 < high:
        middle = (low + high) >> 1
        low, high = (middle, high) if t[members[middle]] < instant else (low, middle)
    return low


@compiled
def _by_resource(uses: Int32s, resources: int) -> tuple[Indices, NDArray[np.uint8], Int32s]:
    """List the rows and columns of `uses` by resource. Also return where each list stops."""
    places = filled(resources + 1, i64(0))
    for edge in range(len(uses)):
        for column in range(uses.shape[1]):
            places[uses[edge, column] + 1] += uses[edge, column] != NO_RESOURCE
    for resource in range(resources):
        places[resource + 1] += places[resource]
    members, columns = np.empty(places[-1], np.uint32), np.empty(places[-1], np.uint8)
    for edge in range(len(uses)):
        for column in range(uses.shape[1]):
            resource = uses[edge, column]
            if resource != NO_RESOURCE:
                members[places[resource]], columns[places[resource]] = edge, column
                places[resource] += 1
    return members, columns, places


@compiled
def components(graph: Conflicts, fixed: Flags) -> Int32s:
    """Number the connected components from 0, in the order of their first γ-edges.

    γ-edges that are `fixed` connect nothing, and each is a component of its own.
    """
    ranges, parent = graph.ranges, np.empty(len(fixed), np.int32)
    # Of the γ-edges whose range starts at each clique, one whose range reaches furthest.
    longest, reach = filled(len(graph.limit), i64(NONE)), filled(len(graph.limit), i64(NONE))
    for edge in range(len(fixed)):
        parent[edge] = edge
        for side in range(0, 0 if fixed[edge] else ranges.shape[1], 2):
            first, last = ranges[edge, side], ranges[edge, side + 1]
            if first <= last:
                _join(parent, edge, i64(longest[first]))
                if last > reach[first]:
                    longest[first], reach[first] = edge, last
    for clique in range(1, len(reach)):
        if reach[clique - 1] >= clique:
            _join(parent, i64(longest[clique - 1]), i64(longest[clique]))
            if reach[clique - 1] > reach[clique]:
                longest[clique], reach[clique] = longest[clique - 1], reach[clique - 1]
    count = 0
    for edge in range(len(parent)):  # a parent precedes its children, so it is already numbered
        is_root = parent[edge] == edge
        parent[edge] = count if is_root else parent[parent[edge]]
        count += is_root
    return parent


@compiled
def _join(parent: Int32s, one: int, other: int) -> None:
    if other != NONE:
        a, b = find_root(parent, one), find_root(parent, other)
        parent[max(a, b)] = min(a, b)

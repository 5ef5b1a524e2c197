"""Maximum matching in a graph by the blossom algorithm, applied to each instant of a link stream.

A vertex is *exposed* if it is unmatched. The algorithm grows an alternating tree from each exposed
vertex, and shrinks each odd cycle (a *blossom*) into its base, until it finds an augmenting path.

Sources: Edmonds, *Paths, Trees, and Flowers* (1965). Blossoms are kept in a union-find forest, as
in Tarjan, *Data Structures and Network Algorithms* (1983), chapter 9.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from tm_core.edges import Edges
from tm_core.matching.occupancy import Occupancy, can_match, match_if_free
from tm_core.native.compiled import Flags, Int32s, Int64s, compiled

NO_LIMIT = 2**62  # a work budget that never runs out

i64 = cast(Callable[[int], int], np.int64)
"""Cast an argument, since Numba compiles a callee again for each constant and each integer type."""

_NONE = -1
_UNSEEN, _EVEN, _ODD, _EXHAUSTED = 0, 1, 2, 3


class _Graph(NamedTuple):
    """Adjacency lists, and the matching so far.

    Edge e has the two *ends* 2e and 2e+1, and `vertex_of` is the vertex at each end. The ends at
    vertex x form a linked list that starts at `head[x]` and continues through `next_end`. `mate` is
    the vertex that each vertex is matched to, or `_NONE`.
    """

    vertex_of: Int32s
    next_end: Int32s
    head: Int32s
    mate: Int32s


class _Tree(NamedTuple):
    """The alternating tree of one search. All arrays but `queue` are indexed by vertex."""

    label: Int32s  # _EVEN or _ODD depth; _UNSEEN; or _EXHAUSTED, if it was in a failed search
    parent: Int32s  # the next vertex on the way to the root, over an unmatched edge
    base: Int32s  # a union-find forest, whose roots are the bases of the blossoms
    mark: Int64s  # the last call of `_common_base` to visit the vertex; one more item counts calls
    queue: Int32s  # the even vertices, in the order in which they are scanned


@compiled
def match_each_instant(
    edges: Edges, occupancy: Occupancy, local: Int32s, work: int
) -> tuple[Flags, bool]:
    """At each instant in turn, choose a maximum matching of the γ-edges whose vertices are free.

    Return a flag for each chosen γ-edge, and whether all the matchings are maximum. Once the
    searches have taken `work` steps, the remaining matchings are only maximal. The choice depends
    on the order of the rows, and not on the vertex numbers.

    `occupancy` is updated. `local` is scratch space with one item for each vertex. An instant with
    m γ-edges on n vertices costs O(n²m) at worst, and O(m) if greedy leaves nothing to gain.

    >>> path = Edges.of([(0, 1, 2), (0, 0, 1), (0, 2, 3)])
    >>> match_each_instant(path, Occupancy.empty(4, 1), np.empty(4, np.int32), NO_LIMIT)
    (array([False,  True,  True]), True)
    """
    t, u, v = edges.t, edges.u, edges.v
    chosen = np.empty(len(t), np.bool_)
    rows, vertex_of = np.empty(len(t), np.int32), np.empty(2 * len(t), np.int32)
    i = 0
    while i < len(t):
        instant, count = t[i], 0
        while i < len(t) and t[i] == instant:
            chosen[i], rows[count] = False, i
            vertex_of[2 * count], vertex_of[2 * count + 1] = u[i], v[i]
            count += can_match(occupancy, u[i], v[i], instant)
            i += 1
        if count > 1:
            work = _match_instant(vertex_of[: 2 * count], local, rows, chosen, work)
        for j in range(count):
            if count == 1 or chosen[rows[j]]:
                chosen[rows[j]] = match_if_free(occupancy, u[rows[j]], v[rows[j]], instant)
    return chosen, work > 0


@compiled
def renumber(vertices: Int32s, local: Int32s) -> int:
    """Renumber `vertices` in place from 0, in order of first appearance, and return their number.

    `local` is scratch space with one item for each old number.
    """
    for i in range(len(vertices)):
        local[vertices[i]] = _NONE
    count = 0
    for i in range(len(vertices)):
        if local[vertices[i]] == _NONE:
            local[vertices[i]] = count
            count += 1
        vertices[i] = local[vertices[i]]
    return count


@compiled
def _match_instant(vertex_of: Int32s, local: Int32s, rows: Int32s, chosen: Flags, work: int) -> int:
    """Match greedily, then augment to a maximum matching, and flag its `rows` in `chosen`.

    Return what is left of the `work` budget.
    """
    n = renumber(vertex_of, local)
    next_end = np.empty(len(vertex_of), np.int32)
    head, mate = np.empty(n, np.int32), np.empty(n, np.int32)
    for x in range(n):
        head[x] = mate[x] = _NONE
    for end in range(len(vertex_of) - 1, -1, -1):
        next_end[end], head[vertex_of[end]] = head[vertex_of[end]], end
    exposed = n
    for end in range(0, len(vertex_of), 2):
        if mate[vertex_of[end]] == _NONE and mate[vertex_of[end + 1]] == _NONE:
            mate[vertex_of[end]], mate[vertex_of[end + 1]] = vertex_of[end + 1], vertex_of[end]
            exposed -= 2
    if exposed > 1:
        work = _augment_all(_Graph(vertex_of, next_end, head, mate), work)
    for edge in range(len(vertex_of) // 2):
        chosen[rows[edge]] = mate[vertex_of[2 * edge]] == vertex_of[2 * edge + 1]
    return work


@compiled
def _augment_all(graph: _Graph, work: int) -> int:
    """Search once for an augmenting path from each exposed vertex, and return the work left.

    If a search fails, no later augmenting path passes through its tree, so later searches skip it.
    """
    n = len(graph.mate)
    label, parent, base = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    tree = _Tree(label, parent, base, np.empty(n + 1, np.int64), np.empty(n, np.int32))
    tree.mark[n] = 0
    for x in range(n):
        label[x], base[x], tree.mark[x] = _UNSEEN, x, 0
    for root in range(n):
        if graph.mate[root] != _NONE or work <= 0:
            continue
        queued, y, steps = _grow_tree(graph, tree, root)
        work -= steps
        new_label = _EXHAUSTED if y == _NONE else _UNSEEN
        for i in range(queued):  # the tree consists of the queued vertices and their mates
            x = tree.queue[i]
            mate = graph.mate[x] if i else x
            label[x], label[mate], base[x], base[mate] = new_label, new_label, x, mate
        while y != _NONE:  # flip the augmenting path, from its exposed end back to the root
            x = parent[y]
            old_mate = graph.mate[x]
            graph.mate[x], graph.mate[y] = y, x
            y = old_mate
    return work


@compiled
def _grow_tree(graph: _Graph, tree: _Tree, root: int) -> tuple[int, int, int]:
    """Grow an alternating tree from `root`, breadth first, until it reaches an exposed vertex.

    Return the number of vertices queued, the exposed vertex or `_NONE`, and the steps taken.
    """
    label, parent, base, _, queue = tree
    label[root], queue[0] = _EVEN, root
    done, queued, steps = 0, i64(1), 0
    while done < queued:
        x = i64(queue[done])
        done += 1
        end = graph.head[x]
        while end != _NONE:
            y, end, steps = i64(graph.vertex_of[end ^ 1]), graph.next_end[end], steps + 1
            if label[y] == _UNSEEN:
                parent[y] = x
                if graph.mate[y] == _NONE:
                    return queued, y, steps
                label[y], label[graph.mate[y]], queue[queued] = _ODD, _EVEN, graph.mate[y]
                queued += 1
            elif label[y] == _EVEN and find_root(base, x) != find_root(base, y):
                top = _common_base(graph.mate, tree, x, y)
                queued = _shrink_blossom(graph.mate, tree, x, y, top, queued)
                queued = _shrink_blossom(graph.mate, tree, y, x, top, queued)
    return queued, _NONE, steps


@compiled
def find_root(base: Int32s, x: int) -> int:
    """Return the root of x in a union-find forest, with path halving."""
    while base[x] != x:
        base[x] = base[base[x]]
        x = base[x]
    return x


@compiled
def _common_base(mate: Int32s, tree: _Tree, x: int, y: int) -> int:
    """Return the base of the blossom that the edge from x to y closes.

    That is their lowest common ancestor. Climb from x and y in turn until the two paths meet.
    """
    tree.mark[-1] += 1
    while True:
        if x != _NONE:
            x = find_root(tree.base, x)
            if tree.mark[x] == tree.mark[-1]:
                return x
            tree.mark[x] = tree.mark[-1]
            x = _NONE if mate[x] == _NONE else tree.parent[mate[x]]
        x, y = y, x


@compiled
def _shrink_blossom(mate: Int32s, tree: _Tree, x: int, y: int, top: int, queued: int) -> int:
    """Merge the path from x up to the base `top` into the blossom that the edge from y closes.

    Odd vertices on the path become even, and are queued. Return the queue's new length.
    """
    first = x
    while find_root(tree.base, x) != top:
        tree.parent[x], y = y, mate[x]
        if tree.label[y] == _ODD:
            tree.label[y], tree.queue[queued] = _EVEN, y
            queued += 1
        x = tree.parent[y]
    # Merge in a second pass. Otherwise the loop above would stop inside a nested blossom.
    while first != x:
        y = i64(mate[first])
        tree.base[find_root(tree.base, first)] = tree.base[find_root(tree.base, y)] = top
        first = tree.parent[y]
    return queued

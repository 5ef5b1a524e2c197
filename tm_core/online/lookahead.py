"""The policies `lookahead` and `maximum`: plan for the instants in sight, and decide the first.

At each instant, the undecided γ-edges in sight fall into components. One that lies within the
instant gets its heaviest matching, and any other a plan by annealing. A plan may pass over a free
γ-edge in favour of later ones. If the next plan then dropped those, the matching would not be
maximal. So the matches that block it are *promised*: they are decided right away.
"""

from typing import NamedTuple

import numpy as np

from tm_core.edges import NO_TIME
from tm_core.matching.b_matching import heaviest_b_matching
from tm_core.matching.blossom import NO_LIMIT, i64, match_each_instant
from tm_core.matching.ledger import MATCHED, UNDECIDED, UNSENT, Ledger
from tm_core.matching.limits import UNLIMITED
from tm_core.matching.occupancy import Occupancy, can_match, match_if_free
from tm_core.matching.resources import Resources, held_until, part_of
from tm_core.matching.rules import NO_RESOURCE
from tm_core.native.compiled import Bytes, Flags, Int32s, Int64s, compiled
from tm_core.native.sorting import COUNTERS, sort
from tm_core.solver.conflicts import NONE, Conflicts, cliques_of, components, filled
from tm_core.solver.moves import MULTIPLIER
from tm_core.solver.packing import (
    Packing,
    branch_and_bound,
    clear,
    empty_packing,
    fill,
    first_full,
    fits,
    improve,
    insert,
)


class _Effort(NamedTuple):
    """How a component is planned. A tiny one is searched exactly, and any other is annealed."""

    tiny_edges: int
    tiny_nodes: int
    runs: int
    steps_per_edge: int
    heat: float
    # How much less a match counts for its part beyond the window, where it blocks unknown γ-edges.
    overhang_penalty: float


_EFFORT = _Effort(24, 5_000, runs=5, steps_per_edge=80, heat=0.14, overhang_penalty=0.7)
_PLAIN_EFFORT = _Effort(16, 2_000, runs=2, steps_per_edge=40, heat=0.12, overhang_penalty=0.9)
"""The paper's case needs less, since it starts from a maximum matching at each instant."""


class _Table(NamedTuple):
    """A ledger, and a linked list of the matches at each resource."""

    resources: Resources
    flags: Bytes
    busy_for: int
    weight: Int64s
    due: Flags  # the rows that can be decided now
    lookahead: int
    is_plain: bool
    occupancy: Occupancy  # in the paper's case, this stands in for the lists
    effort: _Effort
    head: Int32s  # a match at each resource, as a flat index into `resources.uses`
    following: Int32s  # the next match after each one in its list
    local: Int32s  # scratch, with an item for each resource


class _Window(NamedTuple):
    """Some undecided rows, and the matches that can be in their way, the `fixed` ones."""

    rows: Int64s
    fixed: Flags
    graph: Conflicts
    packing: Packing
    hard: Int32s  # for rows that are left to `_match_heaviest`, their component; or else `NONE`


def decide(
    ledger: Ledger, weight: Int64s | None, due: Flags, lookahead: int, plain: Occupancy | None
) -> None:
    """Decide the rows that are `due`, and change their flags. Every weight must be positive.

    In the paper's case, `plain` has the earlier matches in place of the ledger, and is updated.
    """
    head, local = np.full((2, len(ledger.resources.limit)), NONE, np.int32)
    lists = head, np.empty(ledger.resources.uses.size, np.int32)
    case = (True, plain, _PLAIN_EFFORT) if plain else (False, Occupancy.empty(0, 0), _EFFORT)
    weight = np.ones(len(due), np.int64) if weight is None else weight
    table, first = _Table(*ledger, weight, due, lookahead, *case, *lists, local), 0
    _link(table, np.flatnonzero(ledger.flags & MATCHED))
    while first < len(due):
        first, window = _decide_until_hard(table, first)
        if len(hard := np.flatnonzero(window.hard != NONE)):
            hard = hard[np.argsort(window.hard[hard], kind="stable")]
            for places in np.split(hard, np.flatnonzero(np.diff(window.hard[hard])) + 1):
                _match_heaviest(table, window, places)
            _carry_out(table, window, int(ledger.resources.t[first - 1]))


def _match_heaviest(table: _Table, window: _Window, places: Int64s) -> None:
    """Plan the heaviest matching within the room at the vertices, less what other rules forbid."""
    packing, rows = window.packing, window.rows[places]
    pairs, ranges = table.resources.uses[rows, :2], packing.ranges[places, :4].reshape(-1, 2)
    room = {}
    for vertex, (a, b) in dict(zip(pairs.ravel().tolist(), ranges.tolist(), strict=True)).items():
        room[vertex] = (packing.limit[a : b + 1] - packing.load[a : b + 1]).min(initial=UNLIMITED)
    edges = list(zip(*pairs.T.tolist(), table.weight[rows].tolist(), strict=True))
    fill(packing, np.concatenate([places[heaviest_b_matching(edges, room)], places]))


@compiled
def _link(table: _Table, matches: Int64s) -> None:
    uses = table.resources.uses
    for row in matches:
        if table.is_plain:
            match_if_free(table.occupancy, uses[row, 0], uses[row, 1], table.resources.t[row])
            continue
        for column in range(uses.shape[1]):
            use, resource = row * uses.shape[1] + column, uses[row, column]
            if resource != NO_RESOURCE:
                table.following[use], table.head[resource] = table.head[resource], use


@compiled
def _decide_until_hard(table: _Table, first: int) -> tuple[int, _Window]:
    """Decide one instant after another from the row `first`, until one has hard components.

    Return the first row of the next instant, and the last window. If it has hard components, its
    plan is not carried out yet.
    """
    t, uses, flags = table.resources.t, table.resources.uses, table.flags
    in_sight = np.empty(len(t), np.int64)
    window = _window_of(table, in_sight[:0], i64(NO_TIME))
    while first < len(t):
        instant, row, seen, is_due = t[first], first, 0, False
        while row < len(t) and t[row] <= instant + (table.lookahead if is_due else 0):
            u, v = uses[row, 0], uses[row, 1]
            if table.is_plain and not can_match(table.occupancy, u, v, t[row]):
                flags[row] &= 0xFF ^ UNDECIDED
            in_sight[seen] = row
            seen += flags[row] & UNDECIDED
            if t[row] == instant:
                first, is_due = row + 1, is_due or (table.due[row] and flags[row] & UNDECIDED > 0)
            row += 1
        if is_due:
            window = _unblocked_window(table, in_sight[:seen], instant)
            if not _plan_each(table, window, instant):
                break
            _carry_out(table, window, instant)
    return first, window


@compiled
def _unblocked_window(table: _Table, rows: Int64s, instant: int) -> _Window:
    """Drop the `rows` that are blocked. A plan must not depend on when that was done."""
    window, left = _window_of(table, rows, instant), 0
    for place, row in enumerate(window.rows):
        if not window.fixed[place] and fits(window.packing, place):
            rows[left], left = row, left + 1
        else:
            table.flags[row] &= 0xFF ^ UNDECIDED
    return window if left == len(rows) else _window_of(table, rows[:left], instant)


@compiled
def _window_of(table: _Table, undecided: Int64s, instant: int) -> _Window:
    rows = _with_matches(table, undecided, instant)
    value, fixed = np.empty(len(rows), np.int64), np.empty(len(rows), np.bool_)
    graph = cliques_of(part_of(table.resources, rows, table.local)[0])
    packing = empty_packing(graph, value)
    for place, row in enumerate(rows):
        value[place], fixed[place] = table.weight[row], table.flags[row] & MATCHED > 0
        if fixed[place]:
            insert(packing, place)
    return _Window(rows, fixed, graph, packing, filled(len(rows), i64(NONE)))


@compiled
def _with_matches(table: _Table, undecided: Int64s, instant: int) -> Int64s:
    """Add the matches that hold a resource of these rows at `instant` or later, and sort all."""
    uses = table.resources.uses
    found = [row for row in undecided]  # noqa: C416, Numba types a comprehension by its items
    for row in undecided:
        for column in range(uses.shape[1]):
            table.local[uses[row, column]] = NONE
    for i in range(len(undecided) * uses.shape[1]):
        resource = uses[undecided[i // uses.shape[1]], i % uses.shape[1]]
        if table.local[resource] == NONE:
            use, table.head[resource], table.local[resource] = table.head[resource], NONE, 0
            while use != NONE:  # the list is linked anew, without the matches that have ended
                match, next_use = use // uses.shape[1], table.following[use]
                if held_until(table.resources, match, use % uses.shape[1]) > instant:
                    table.following[use], table.head[resource] = table.head[resource], use
                    found.append(match)
                use = next_use
    rows, bits, count = np.empty(len(found), np.int64), 1, 0
    for place, row in enumerate(found):
        rows[place] = row
    while len(uses) >> bits:
        bits += 1
    sort(rows, len(rows), bits, np.empty(len(rows) + COUNTERS, np.int64))
    for row in rows:
        if not count or rows[count - 1] != row:
            rows[count], count = row, count + 1
    return rows[:count]


@compiled
def _plan_each(table: _Table, window: _Window, instant: int) -> bool:
    """Plan each component with a row that is due now. Return False if one of them is hard."""
    component, places = components(window.graph, window.fixed), np.empty(len(window.rows), np.int64)
    head, later = filled(len(component), i64(NONE)), filled(len(component), i64(NONE))
    for place in range(len(component) - 1, -1, -1):
        later[place], head[component[place]] = head[component[place]], place
    all_planned = True
    for first in head:
        if first != NONE and _is_due(table, window.rows[first], instant):
            size, place = 0, first
            while place != NONE:
                places[size], size, place = place, size + 1, later[place]
            if not _plan(table, window, places[:size], instant):
                all_planned = False
                for place in places[:size]:
                    window.hard[place] = first
    return all_planned


@compiled
def _is_due(table: _Table, row: int, instant: int) -> bool:
    is_now = table.resources.t[row] == instant
    return bool(is_now and table.due[row] and table.flags[row] & UNDECIDED)


@compiled
def _plan(table: _Table, window: _Window, places: Int64s, instant: int) -> bool:
    """Choose a maximal matching of one component, unless it is hard.

    It is *hard* if it lies within the instant, and no search here is sure to find its heaviest one.
    """
    packing, t, effort, heaviest = window.packing, table.resources.t, table.effort, 1
    is_one_instant = t[window.rows[places[-1]]] == instant
    for place in places:
        heaviest = max(heaviest, packing.value[place])
    if not is_one_instant:
        for place in places:
            overhang = t[window.rows[place]] - (instant + table.lookahead) + table.busy_for - 1
            counted = 1 - effort.overhang_penalty * max(0, overhang) / table.busy_for
            packing.value[place] = 1 + int(packing.value[place] * counted / heaviest * 2**30)
        heaviest = 2**30
    is_tiny = len(places) <= effort.tiny_edges and heaviest <= 2**62 // len(places)
    if is_tiny and branch_and_bound(packing, places, effort.tiny_nodes):
        return True
    if is_one_instant or table.is_plain:
        clear(packing, places)
    if table.is_plain:
        _match_each_instant(table, window, places)
    if is_one_instant:
        return table.is_plain
    seed = i64(MULTIPLIER)
    for _ in range(effort.runs):
        seed = seed * MULTIPLIER ^ 2
        improve(packing, places, places, effort.steps_per_edge * len(places), effort.heat, seed)
    return True


@compiled
def _match_each_instant(table: _Table, window: _Window, places: Int64s) -> None:
    """In the paper's case, plan a maximum matching at each instant in turn."""
    rows = np.empty(len(places), np.int64)
    for i, place in enumerate(places):
        rows[i] = window.rows[place]
    part, edges = part_of(table.resources, rows, table.local)
    free_from = np.empty(len(part.limit), np.int64)
    for vertex in range(len(free_from)):
        free_from[vertex] = NO_TIME
    occupancy = Occupancy(free_from, table.busy_for)
    chosen, _ = match_each_instant(edges, occupancy, table.local, i64(NO_LIMIT))
    for i, place in enumerate(places):
        if chosen[i]:
            insert(window.packing, place)


@compiled
def _carry_out(table: _Table, window: _Window, instant: int) -> None:
    """Decide the rows that are due as planned, and promise the matches that block the others."""
    packing = window.packing
    for place, row in enumerate(window.rows):
        if packing.chosen[place] and _is_due(table, row, instant):
            _decide_match(table, window, place)
    for place, row in enumerate(window.rows):
        if _is_due(table, row, instant):
            table.flags[row] ^= UNDECIDED
            for blocker in _blockers(table, window, place):
                _decide_match(table, window, i64(blocker))


@compiled
def _decide_match(table: _Table, window: _Window, place: int) -> None:
    if table.flags[window.rows[place]] & UNDECIDED:
        table.flags[window.rows[place]] ^= UNDECIDED | MATCHED | UNSENT
        _link(table, window.rows[place : place + 1])


@compiled
def _blockers(table: _Table, window: _Window, place: int) -> Int32s:
    """The planned matches that fill a clique of a γ-edge, with as few promises as can be."""
    packing = window.packing
    best, fewest = packing.slots[:0], UNLIMITED
    for side in range(0, packing.ranges.shape[1], 2):
        clique = first_full(packing, place, side)
        if clique != NONE:
            matches, promises = packing.slots[packing.first[clique] :][: packing.load[clique]], 0
            for match in matches:
                promises += table.flags[window.rows[match]] & UNDECIDED
            if promises < fewest:
                best, fewest = matches, promises
    return best

"""The moves of local search, and a small exact search, under any rules and weights.

moves.py has faster and stronger moves for the paper's case, where a clique holds one match and all
matches count the same. Here a clique has as many *slots* as its limit. Random numbers come from a
seed, and temperatures need only basic arithmetic, so every machine gives the same result.
"""

from typing import NamedTuple

import numpy as np

from tm_core.matching.blossom import i64
from tm_core.native.compiled import Flags, Int32s, Int64s, compiled, tight
from tm_core.solver.conflicts import NONE, Conflicts, Indices
from tm_core.solver.moves import MULTIPLIER, random_below

_MAX_EVICTED = 12
_STUCK = -2


class Packing(NamedTuple):
    """A matching. The matches in clique c are `slots[first[c]:][:load[c]]`."""

    ranges: Indices
    limit: Int32s
    first: Int64s
    slots: Int32s
    load: Int32s
    value: Int64s  # what each γ-edge adds to the objective
    chosen: Flags
    movable: Flags  # the matches that a move may evict


@compiled
def empty_packing(graph: Conflicts, value: Int64s) -> Packing:
    first, load = np.empty(len(graph.limit), np.int64), np.empty(len(graph.limit), np.int32)
    slots = 0
    for clique in range(len(first)):
        first[clique], load[clique], slots = slots, 0, slots + graph.limit[clique]
    chosen, movable = np.empty(len(value), np.bool_), np.empty(len(value), np.bool_)
    for edge in range(len(value)):
        chosen[edge] = movable[edge] = False
    room = np.empty(slots, np.int32)
    return Packing(graph.ranges, graph.limit, first, room, load, value, chosen, movable)


@tight
def first_full(packing: Packing, edge: int, side: int) -> int:
    """The first clique with no room in the range that starts at column `side`, or else `NONE`."""
    for clique in range(packing.ranges[edge, side], packing.ranges[edge, side + 1] + 1):
        if packing.load[clique] == packing.limit[clique]:
            return i64(clique)
    return NONE


@tight
def fits(packing: Packing, edge: int) -> bool:
    for side in range(0, packing.ranges.shape[1], 2):
        if first_full(packing, edge, side) != NONE:
            return False
    return True


@tight
def insert(packing: Packing, edge: int) -> None:
    ranges, load = packing.ranges, packing.load
    packing.chosen[edge] = True
    for side in range(0, ranges.shape[1], 2):
        for clique in range(ranges[edge, side], ranges[edge, side + 1] + 1):
            packing.slots[packing.first[clique] + load[clique]] = edge
            load[clique] += 1


@tight
def remove(packing: Packing, edge: int) -> None:
    ranges, slots, load = packing.ranges, packing.slots, packing.load
    packing.chosen[edge] = False
    for side in range(0, ranges.shape[1], 2):
        for clique in range(ranges[edge, side], ranges[edge, side + 1] + 1):
            slot = packing.first[clique]
            while slots[slot] != edge:
                slot += 1
            load[clique] -= 1
            slots[slot] = slots[packing.first[clique] + load[clique]]


@compiled
def fill(packing: Packing, rows: Int64s) -> int:
    """Go through `rows`, and add each γ-edge that fits. Return the value of their matches."""
    value = 0
    for edge in rows:
        if not packing.chosen[edge] and fits(packing, edge):
            insert(packing, edge)
        value += packing.chosen[edge] * packing.value[edge]
    return value


@compiled
def clear(packing: Packing, rows: Int64s) -> None:
    for edge in rows:
        if packing.chosen[edge]:
            remove(packing, edge)


@compiled
def improve(
    packing: Packing, rows: Int64s, proposals: Int64s, steps: int, heat: float, seed: int
) -> None:
    """Anneal the matches among `rows`, and keep the result unless it is worse. Others stay fixed.

    Each step tries to insert one of `proposals`, which are among `rows` and may repeat. The first
    temperature is `heat` times the mean value of a match. `rows` end up maximal.
    """
    before, count = np.empty(len(rows), np.int64), 0
    value = fill(packing, rows)
    for edge in rows:
        before[count], packing.movable[edge] = edge, True
        count += packing.chosen[edge]
    evicted, steps = np.empty(_MAX_EVICTED, np.int64), steps if len(proposals) else 0
    _anneal(packing, proposals, steps, heat * value / max(count, 1), seed, evicted)
    if fill(packing, rows) < value:
        clear(packing, rows)
        fill(packing, before[:count])
    for edge in rows:
        packing.movable[edge] = False


@tight
def _anneal(
    packing: Packing, proposals: Int64s, steps: int, temperature: float, seed: int, evicted: Int64s
) -> None:
    """Insert random γ-edges and evict what is in their way, as the temperature falls to zero."""
    for step in range(steps):
        seed *= MULTIPLIER
        edge = proposals[random_below(seed, len(proposals))]
        if not packing.chosen[edge]:
            left = 1 - step / steps
            allowed = packing.value[edge] + int(temperature * left * _exponential(seed >> 12))
            count = _in_the_way(packing, edge, allowed, seed, evicted)
            if count != _STUCK:
                for i in range(count):
                    remove(packing, evicted[i])
                insert(packing, edge)


@tight
def _exponential(bits: int) -> float:
    """Turn 28 random bits into about −log₂ of a uniform number: its leading zeros, interpolated."""
    number, zeros = (bits & 0xFFFFFFF) | 1, 0
    while number < 0x8000000:
        number, zeros = 2 * number, zeros + 1
    return zeros + 2 - number / 0x8000000


@tight
def _in_the_way(packing: Packing, edge: int, allowed: int, seed: int, evicted: Int64s) -> int:
    """List matches whose eviction makes room for `edge`, and return their number.

    Return `_STUCK` if they are worth more than `allowed`, or cannot be moved.
    """
    ranges, count = packing.ranges, 0
    for side in range(0, ranges.shape[1], 2):
        for clique in range(ranges[edge, side], ranges[edge, side + 1] + 1):
            if packing.load[clique] == packing.limit[clique]:
                seed = seed * MULTIPLIER + 2
                match = _to_evict(packing, clique, evicted, count, seed)
                if match == _STUCK or count == len(evicted):
                    return _STUCK
                if match != NONE:
                    evicted[count], count = match, count + 1
                    allowed -= packing.value[match]
                    if allowed < 0:
                        return _STUCK
    return count


@tight
def _to_evict(packing: Packing, clique: int, evicted: Int64s, count: int, seed: int) -> int:
    """A random movable match of a full clique, or `NONE` if `evicted[:count]` has one already."""
    found, load = _STUCK, i64(packing.load[clique])
    lucky = random_below(seed, load)
    for slot in range(load):
        match = i64(packing.slots[packing.first[clique] + slot])
        for i in range(count):
            if evicted[i] == match:
                return NONE
        if packing.movable[match] and (found == _STUCK or slot <= lucky):
            found = match
    return found


@compiled
def branch_and_bound(packing: Packing, rows: Int64s, nodes: int) -> bool:
    """Choose the best matches among `rows`, in exact arithmetic. Others stay fixed.

    Return False if the search ends after that many `nodes`, with the best choice so far. The result
    is maximal, and among equals it is the first in the order of `rows`.
    """
    clear(packing, rows)
    best, best_value = np.empty(len(rows), np.bool_), -1
    value = hope = depth = 0  # `hope` is the value of the rows from `depth` on
    for edge in rows:
        hope += packing.value[edge]
    while depth >= 0 and nodes > 0:
        while depth < len(rows) and value + hope > best_value:
            if fits(packing, rows[depth]):
                insert(packing, rows[depth])
                value += packing.value[rows[depth]]
            hope, depth, nodes = hope - packing.value[rows[depth]], depth + 1, nodes - 1
        if value > best_value and depth == len(rows):
            best_value = value
            for i in range(len(rows)):
                best[i] = packing.chosen[rows[i]]
        depth -= 1
        while depth >= 0 and not packing.chosen[rows[depth]]:  # back to the last match
            hope, depth = hope + packing.value[rows[depth]], depth - 1
        if depth >= 0:
            remove(packing, rows[depth])
            value, depth = value - packing.value[rows[depth]], depth + 1
    clear(packing, rows)
    for i in range(len(rows)):
        if best[i]:
            insert(packing, rows[i])
    fill(packing, rows)
    return depth < 0

"""What to tell a user whose columns are unclear: the readings that work, or what the rows are."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from connectors.inference import columns_by_name as words
from connectors.inference.columns_by_name import says, time_rank
from connectors.inference.known_shapes import named_pairs
from connectors.inference.sample import CALENDAR_TIMES, ENOUGH_ROWS, Roles, Sample
from tm_core.errors import setting

_POSITIONS = "these are positions: each row says where one individual is, and names no pair"
_STAYS = "these are stays in places: each row says where one individual is, and names no pair"
_MAX_OFFERS = 3
_MAX_COLUMNS = 40
"""Only this many of a table's first columns are compared with each other."""


class Offer(NamedTuple):
    roles: Roles
    end: int | None = None
    up_down: int | None = None

    def settings(self, table: Sample) -> str:
        """Spell the offer as the user would pass it."""
        parts = [setting("columns", table.labels(self.roles))]
        for name, column in (("end", self.end), ("up_down", self.up_down)):
            if column is not None:
                parts.append(setting(name, table.label(column)))
        if words.are_two_sides(table.names[self.roles.u], table.names[self.roles.v]):
            parts.append(setting("bipartite", True))
        return (" " if parts[0].startswith("-") else ", ").join(parts)


def offers(table: Sample, free: list[int], has_extent: bool) -> list[Offer]:
    """Return the readings that work on the sample, unless so many do that none means much.

    `has_extent` means that the user has said how long links last.
    """
    free = free[:_MAX_COLUMNS]
    switch = None if has_extent else next(filter(table.holds_switches, free), None)
    found = []
    for u, v in named_pairs(table, free, False) or _pairs_by_value(table, free):
        for time, end in _times(table, [n for n in free if n not in (u, v)]):
            if _works(table, time, u, v, lasts=has_extent or (end, switch) != (None, None)):
                end = None if has_extent or switch is not None else end
                found.append(Offer(Roles(table.whole_time(time), u, v), end, switch))
    return found if len(found) <= _MAX_OFFERS else []


def why_no_pair(table: Sample, free: list[int], pair: tuple[int, int] | None) -> str | None:
    """If the rows are about one individual each, or `pair` is only part of the names, say so.

    A log of pairs can say where they met. So beside a `pair`, it takes a third name that recurs.
    """
    others = [n for n in free[:_MAX_COLUMNS] if n not in (pair or ())]
    ids = [n for n in others if table.holds_names(n)]
    places = [n for n in ids if says(table.names[n], words.PLACES)]
    fractional = [n for n in others if table.has_fractions(n) and time_rank(table.names[n]) != 0]
    points = sum(says(table.names[n], words.LATITUDES | {"y"}) for n in fractional)
    if pair:
        who = [n for n in ids if says(table.names[n], words.INDIVIDUALS)]
        has_one = any(1 < len(table.distinct(n)) < table.size for n in who)
        is_route = says(table.names[pair[0]], words.PLACES | {"origin"})
        if points == 1 and (has_one or is_route):
            return _POSITIONS
        is_stay = has_one and says(table.names[pair[0]], words.PLACES)
        return _STAYS if is_stay else _part_of_a_name(table, ids, *pair)
    if _pairs_by_value(table, [n for n in ids if n not in places], text_only=True):
        return None
    if points == 1 or (not table.named and len(fractional) > 1 and 0 < len(ids) < 3):
        return _POSITIONS
    return _STAYS if places and len(ids) > 1 and not points else None


def _part_of_a_name(table: Sample, ids: list[int], u: int, v: int) -> str | None:
    """Look for a second numbered pair. A detail of a vertex, such as its class, never varies."""
    for one, other in combinations(ids, 2):
        is_numbered = [table.names[n][-1:] for n in (u, v, one, other)] == list("1212")
        if is_numbered and table.count_pairs(u, one) > 1.2 * len(table.distinct(u)):
            first, second = (
                f"{table.label(a)}+{table.label(b)}" for a, b in ((u, one), (v, other))
            )
            return f"a name may take several cells; if so, join them, as in {first},{second}"
    return None


def _pairs_by_value(
    table: Sample, free: list[int], text_only: bool = False
) -> list[tuple[int, int]]:
    """Return the pairs of columns that draw on one set of names, or else name two sides.

    Small numbers coincide by chance, so the first two columns of them must do it. Under a header,
    they must be called ids.
    """
    ids = [n for n in free[:_MAX_COLUMNS] if table.holds_names(n)]
    texts = [n for n in ids if table.kinds[n] == "text" and len(table.distinct(n)) > 1]
    numbers = [n for n in ids if table.kinds[n] != "text" and not text_only]
    numbers = [n for n in numbers if says(table.names[n], words.INDIVIDUALS) or not table.named]
    neighbours = [(n, n + 1) for n in numbers if n + 1 in numbers and table.are_alike(n, n + 1)]
    shared = [p for p in (*combinations(texts, 2), *neighbours) if table.overlap(*p) >= 0.3]
    if sided := None if shared or text_only else named_pairs(table, free, bipartite=True):
        return sided
    # Details of the vertices, such as their classes, are shared too, but have fewer values.
    return sorted(shared, key=lambda pair: table.kinds[pair[0]] != "text")[:1]


def _times(table: Sample, free: list[int]) -> Iterator[tuple[int, int | None]]:
    """Yield each column that can be the time, with the column of its spans' ends if it has one."""
    dated = [n for n in free if table.kinds[n] in CALENDAR_TIMES]
    times = dated or [n for n in free if table.kinds[n] == "number"]
    times = [n for n in times if not says(table.names[n], words.AMOUNTS | words.AXES | {"id"})]
    ends = [n for n in times if says(table.names[n], words.ENDS)]
    starts = [n for n in times if says(table.names[n], words.STARTS)]
    if len(ends) == len(starts) == 1:
        times = [*starts, *ends]
    elif table.named and not dated:
        times = [n for n in times if time_rank(table.names[n]) is not None or n in ends]
    elif not dated:
        times = times[:2]
    last = table.names[times[-1]] if times else ""
    could_end = says(last, words.ENDS | {"to", "out"}) or not last
    if len(times) == 2 and could_end and table.are_spans(*times):
        yield times[0], times[1]
    elif len(times) <= 2:
        varied = [n for n in times if len(table.distinct(n)) > 1]
        yield from ((n, None) for n in varied or times if n not in ends)


def _works(table: Sample, time: int, u: int, v: int, lasts: bool) -> bool:
    """Whether most rows would be accepted, and pairs recur, as they must unless a row `lasts`."""
    rows = zip(table.numbers(time), table.values(u), table.values(v), strict=False)
    accepted = [at is not None and "" not in ends and len(set(ends)) == 2 for at, *ends in rows]
    is_too_short = table.size < ENOUGH_ROWS // 2 and (table.named or table.kinds[time] != "number")
    recurs = table.count_pairs(u, v) < table.size or is_too_short
    is_bare = table.kinds[time] == "number" and not table.named
    is_timed = table.is_sorted(time) or not is_bare
    return 2 * sum(accepted) > len(accepted) and (lasts or (recurs and is_timed))

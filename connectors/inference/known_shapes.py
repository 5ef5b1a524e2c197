"""The tables whose columns are plain: by their header, or by the shape of a known family of logs.

Nothing here picks the likeliest of several readings. Without positive evidence, it raises.
"""

from connectors.formats.fields import AmbiguousError, UnclearError
from connectors.inference import columns_by_name as words
from connectors.inference.columns_by_name import says, time_rank
from connectors.inference.sample import CALENDAR_TIMES, ENOUGH_ROWS, TIMES, Roles, Sample
from tm_core.errors import setting


def plain_roles(table: Sample, free: list[int], bipartite: bool, final: bool) -> Roles:
    """Return the roles among the `free` columns, or raise `UnclearError`.

    Unless `final`, more rows may come, so a few rows of small numbers decide nothing.
    """
    pairs = named_pairs(table, free, bipartite)
    if len(pairs) > 1:
        raise UnclearError("several pairs could be u and v")
    time = _plain_time(table, [n for n in free if not (pairs and n in pairs[0])])
    if pairs and not time:
        raise UnclearError("no column is plainly the time")
    if pairs:
        return Roles(time, *pairs[0])
    free = [n for n in free if table.kinds[n] != "empty"]
    if len(free) > 3 and not table.names[free[0]] and table.is_index(free[0]):
        free = free[1:] if table.named or time else free
    if len(free) < 3:
        raise UnclearError("there are fewer than three columns")
    time = time or _time_among_numbers(table, free, final)
    others = [n for n in free if n not in time]
    is_own_form = time == (0,) and table.kinds[0] == "number"  # the paper's `t u v`
    if len(others) < 2 or not _are_a_pair(table, others, bipartite or is_own_form):
        raise UnclearError("neither the header nor the values show which two columns are a pair")
    return Roles(time, others[0], others[1])


def named_pairs(table: Sample, free: list[int], bipartite: bool) -> list[tuple[int, int]]:
    """Return the pairs of `free` columns that the header names as u and v, and that hold names."""
    names = [name if n in free else "" for n, name in enumerate(table.names)]
    names = ["" if table.kinds[n] in ("date", "clock") else name for n, name in enumerate(names)]
    pairs = words.vertex_pairs(names)
    if bipartite and not pairs:
        ids = [n for n in free if table.holds_names(n)]
        return [(u, v) for u in ids for v in ids if words.are_two_sides(names[u], names[v])]
    # Ids such as arXiv's have fractions, as measurements do, but they recur in the other column.
    return [
        (u, v)
        for u, v in pairs
        if not (table.has_fractions(u) or table.has_fractions(v)) or table.overlap(u, v) > 0.3
    ]


def _plain_time(table: Sample, free: list[int]) -> tuple[int, ...]:
    """Return the time's columns if the header names them, or if only one holds dates. Else ()."""
    ranks = {n: rank for n in free if (rank := time_rank(table.names[n])) is not None}
    dated = [n for n in free if table.kinds[n] in CALENDAR_TIMES]
    clocks = [n for n in ranks if table.kinds[n] == "clock"]
    starts = [n for n in dated if not says(table.names[n], words.ENDS)]
    if len(starts) == len(clocks) == 1 and table.is_day(starts[0]):
        return starts[0], clocks[0]
    usable = [n for n in ranks if table.kinds[n] in (*TIMES, "clock")]
    usable = usable or [n for n in ranks if any(map(str.isdigit, "".join(table.values(n, 5))))]
    if not usable:
        unnamed = [n for n in dated if not says(table.names[n], words.AMOUNTS | {"id"})]
        unnamed = [n for n in unnamed if table.kinds[n] == "date"] or unnamed
        if len(unnamed) > 1:
            raise UnclearError("several columns could be the time")
        return table.whole_time(unnamed[0]) if unnamed else ()
    best, *others = sorted(usable, key=ranks.__getitem__)
    has_end = any(says(table.names[n], words.ENDS) for n in dated)
    for other in others:
        is_better = other in dated and (best not in dated or (has_end and ranks[other] == 1))
        if ranks[other] == ranks[best] or is_better:
            raise UnclearError("several columns could be the time")
    return table.whole_time(best)


def _time_among_numbers(table: Sample, free: list[int], final: bool) -> tuple[int, ...]:
    """Choose between `t u v` and `u v t`, where the times are small numbers."""
    first, middle, last, *details = free
    kinds = [table.kinds[n] for n in free]
    if kinds.count("number") == 1 and not details and kinds[2] != "number":
        return (free[kinds.index("number")],)
    if "number" not in kinds:
        raise UnclearError("no column holds times in a known form")
    if not final and table.size < ENOUGH_ROWS and kinds[:2] != ["number", "text"]:
        raise UnclearError("there are too few rows")
    # Pairs recur, so there are fewer of them than of other combinations of two cells.
    early, late = table.count_pairs(first, middle), table.count_pairs(middle, last)
    could_be_last = table.is_sorted(last) and len(table.distinct(last)) > 1
    has_rival = could_be_last and table.are_alike(first, middle)
    is_like_a_pair = table.are_alike(middle, last) and 2 * late < 3 * early and not has_rival
    time_first = (
        kinds[0] == "number"
        and all(kind == "text" for kind in kinds[3:])
        and (table.is_sorted(first) or not table.are_alike(first, middle))
        and (3 * late <= 2 * early or is_like_a_pair)
    )
    # A last column of numbers can be a weight, but then each pair has one row, or one each way.
    recurs = (could_be_last and early < table.size) or 3 * early <= table.size
    time_last = (
        kinds[2:] == ["number"]
        and (recurs or (table.size < 3 and kinds[0] == "text"))
        and (3 * early <= 2 * late or (table.are_alike(first, middle) and 2 * early < 3 * late))
        and (len(table.distinct(last)) > 1 or table.size < 3)
    )
    if time_first == time_last or says(table.names[first if time_first else last], words.AMOUNTS):
        raise UnclearError("no column is plainly the time")
    if time_first and _could_be_weighted(table, first, middle, pairs_recur=3 * late <= 2 * early):
        columns = setting("columns", table.labels(Roles((first,), middle, last)))
        raise AmbiguousError(
            "the rows could be `u v weight`, with no time at all; "
            f"if the time does come first, pass {columns}"
        )
    return (first if time_first else last,)


def _could_be_weighted(table: Sample, first: int, middle: int, pairs_recur: bool) -> bool:
    """Whether rows that look like `t u v` could be a list of weighted edges, in order of u.

    Where the first column lies among the ids, its order proves nothing. It is the time only if
    the `pairs_recur`, and the first two cells are not simply another edge in each row.
    """
    if table.kinds[middle] != "number" or table.has_fractions(first):
        return False
    highest = [max(filter(None, table.numbers(n)), default=0) for n in (first, middle)]
    rows = zip(table.values(first), table.values(middle), strict=True)
    edges = len({(u, v) for u, v in rows if u != v})
    is_edge_list = table.size >= ENOUGH_ROWS and 10 * edges > 9 * table.size
    is_among_ids = table.are_alike(first, middle) or highest[0] <= highest[1]
    return is_among_ids and (is_edge_list or not pairs_recur)


def _are_a_pair(table: Sample, columns: list[int], may_be_apart: bool) -> bool:
    """Whether the first two `columns` are a pair, though no header says so."""
    u, v, *details = columns
    if not (table.holds_names(u) and table.holds_names(v)):
        return False
    is_text = table.kinds[u] == table.kinds[v] == "text"
    if table.named:
        is_shared = table.overlap(u, v) > 0.2 or says(table.names[v], words.PARTNERS)
        return is_text and is_shared and not details and not table.are_apart(u, v)
    if details:  # such as a weight, a duration, or the class of each vertex
        is_plain = len(details) <= 2 and sum(map(table.has_fractions, details)) < 2
        is_shared = table.are_alike(u, v) or table.overlap(u, v) > 0.3
        return is_plain and v == u + 1 and is_shared and not table.are_apart(u, v)
    return may_be_apart or not table.are_apart(u, v)

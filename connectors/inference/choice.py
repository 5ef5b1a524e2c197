"""Choosing a table's columns, and checking the choice against what the table shows."""

from collections.abc import Iterator
from typing import NamedTuple

from connectors.config import InputConfig
from connectors.formats.fields import UnclearError
from connectors.inference import columns_by_name as words
from connectors.inference.column_lookup import check_distinct, is_position, position_of, roles_of
from connectors.inference.columns_by_name import says, time_rank
from connectors.inference.known_shapes import named_pairs, plain_roles
from connectors.inference.offers import Offer, offers, why_no_pair
from connectors.inference.sample import CALENDAR_TIMES, TIMES, Roles, Sample
from connectors.timestamps.duration_units import stated_unit
from connectors.timestamps.unit_inference import UNIT_NAMES, epoch_unit
from tm_core.errors import Placeholder, setting

_ANY_COLUMNS = Placeholder("TIME,U,V")


class ColumnsError(UnclearError):
    """The columns cannot be read as they are. `remedy` is a sentence that says what to pass.

    If the error is `certain`, more rows would not change it.
    """

    def __init__(self, cause: str, remedy: str, certain: bool = False) -> None:
        super().__init__(cause)
        self.remedy, self.certain = remedy, certain


class Choice(NamedTuple):
    roles: Roles
    extras: list[int]  # the positions of `InputConfig.extras`
    remarks: list[str]
    warnings: list[str]

    @property
    def by_role(self) -> list[tuple[int, ...]]:
        """The positions of the cells that make up each role."""
        return [*self.roles.cells, *((n,) for n in self.extras)]


def advice(error: Exception) -> str:
    """Return the sentence that says what to do about a table whose columns were not found."""
    if isinstance(error, ColumnsError):
        return error.remedy
    return f"If each row has a time and two vertices, pass {setting('columns', _ANY_COLUMNS)}."


def choose(
    table: Sample, config: InputConfig, final: bool = True, known: Roles | None = None
) -> Choice:
    """Find the columns that `config` names, and the others if they are plain or `known`.

    Unless `final`, the caller can try again with more rows.
    """
    extras = [position_of(column, table.names) for column in config.extras]
    if config.columns:
        return checked(table, roles_of(config.columns, table.names), extras, config)
    free = [n for n in range(table.width) if n not in extras]
    try:
        roles = known or plain_roles(table, free, config.bipartite, final)
    except UnclearError as error:
        if not final:
            raise
        pair = next(iter(named_pairs(table, free, config.bipartite)), None)
        if nature := why_no_pair(table, free, pair):
            raise UnclearError(nature) from None
        if found := offers(table, free, bool(config.extent)):
            choices = " or ".join(offer.settings(table) for offer in found)
            raise ColumnsError(str(error), f"Say which are TIME,U,V: pass {choices}.") from None
        raise
    if not (final or config.extent) and any(map(table.holds_switches, free)):
        checked(table, roles, extras, config, inferred=True)
        raise UnclearError("a later row may close a link")
    choice = checked(table, roles, extras, config, inferred=True)
    choice.remarks.insert(0, f"reading TIME,U,V from the columns {table.labels(roles)}")
    return choice


def checked(
    table: Sample, roles: Roles, extras: list[int], config: InputConfig, inferred: bool = False
) -> Choice:
    """Check columns that the user gave, or that were `inferred`, and say what else they need."""
    choice = Choice(roles, extras, [], [])
    check_distinct(used := [n for cells in choice.by_role for n in cells])
    if max(used) >= table.width or not table.size:
        return choice
    spare, time = [n for n in range(table.width) if n not in used], roles.time[0]
    if not inferred:
        choice.warnings.extend(_check_order(table, roles))
    elif nature := why_no_pair(table, spare, (roles.u, roles.v)):
        raise ColumnsError(nature, advice(UnclearError()))
    choice.warnings.extend(_check_units(table, time, extras, config))
    for cause, offer in _missing_settings(table, roles, spare, config):
        if inferred and table.size > 1:
            alone = setting("columns", table.labels(roles))
            remedy = f"Pass {offer.settings(table)}. If that is not so, pass {alone} alone."
            raise ColumnsError(cause, remedy, certain=True)
        choice.warnings.append(f"{cause}; if so, pass {offer.settings(table)}")
    choice.remarks.extend(_unused_columns(table, time, spare, config))
    return choice


def _check_order(table: Sample, roles: Roles) -> Iterator[str]:
    """Object if the time seems to have been given in the place of u or v."""
    [first, *parts], u, v = roles.time, roles.u, roles.v
    if parts or time_rank(table.names[first]) is not None or table.kinds[first] == "date":
        return
    for time, other in ((v, u), (u, v)):
        is_lone = table.kinds[first] == table.kinds[other] != table.kinds[time] in CALENDAR_TIMES
        has_no_digit = not any(map(str.isdigit, "".join(table.values(first, 100))))
        right = setting("columns", table.labels(Roles((time,), first, other)))
        cause = (
            f"the time comes first in {setting('columns')}, but {table.label(time)} looks like it"
        )
        if table.kinds[time] in TIMES and (has_no_digit or time_rank(table.names[time]) == 0):
            raise ColumnsError(cause, f"Pass {right}.")
        if is_lone:
            yield f"{cause}; if so, pass {right}"


def _check_units(table: Sample, time: int, extras: list[int], config: InputConfig) -> Iterator[str]:
    """Object to numbers whose header states another unit than they would be read in."""
    timing, of_times = config.timing, stated_unit(table.names[time])
    is_assumed = timing.unit_open and timing.depends_on_unit and table.kinds[time] == "number"
    if is_assumed and of_times and of_times.symbol != "s":
        remedy = f"give {setting('delta')} and other lengths as bare numbers of {of_times.name}"
        if of_times.symbol in UNIT_NAMES:
            remedy = f"pass {setting('time_unit', of_times.symbol)}"
        yield f"{table.names[time]!r} is read as seconds; if it counts {of_times.name}, {remedy}"
    # The decoder takes the unit from a name that the user gives, but cannot see that of a position.
    if config.duration_unit or not is_position(config.duration or ""):
        return
    unit, assumed = stated_unit(name := table.names[extras[0]]), timing.unit
    if table.kinds[time] == "epoch" and timing.unit_open:
        assumed = epoch_unit(max(filter(None, table.numbers(time)))) or assumed
    if unit and unit != of_times and unit.symbol != assumed and table.kinds[extras[0]] == "number":
        cause = f"{name!r} counts {unit.name}, but would be read in the unit of the times"
        option = setting("duration_unit", unit.symbol)
        if table.kinds[time] in CALENDAR_TIMES:
            raise ColumnsError(cause, f"Pass {option}.", certain=True)
        yield f"{cause}; if those count seconds, pass {option}"


def _missing_settings(
    table: Sample, roles: Roles, spare: list[int], config: InputConfig
) -> Iterator[tuple[str, Offer]]:
    """Yield what would change the meaning of the rows, and the settings that say so."""
    u, v = table.names[roles.u], table.names[roles.v]
    may_share_ids = table.overlap(roles.u, roles.v) or table.kinds[roles.v] == "number"
    if may_share_ids and not config.bipartite and words.are_two_sides(u, v):
        yield f"the same id seems to mean different things in {u!r} and {v!r}", Offer(roles)
    for n in () if config.extent else spare:
        if table.holds_switches(n, both_ways=True):
            held = " and ".join(map(repr, sorted(table.distinct(n))[:4]))
            cause = f"the column {table.label(n)} holds nothing but {held}"
            yield f"{cause}, so rows seem to open and close links", Offer(roles, up_down=n)


def _unused_columns(
    table: Sample, time: int, spare: list[int], config: InputConfig
) -> Iterator[str]:
    """Name the settings that would read a column of ends, lengths or weights."""
    is_unweighted = config.weight is None and not (config.counted or config.verbatim)
    has_other_start = any(says(table.names[n], words.STARTS) for n in spare)
    for n in spare:
        name, label = table.names[n], table.label(n)
        if is_unweighted and says(name, words.WEIGHTS) and len(table.distinct(n)) > 1:
            yield f"every match counts the same; {setting('weight', label)} seeks the largest total"
        if config.extent or has_other_start:
            continue
        is_next_time = n == time + 1 and not name and table.kinds[n] in CALENDAR_TIMES
        if says(name, words.ENDS) or (is_next_time and table.are_spans(time, n)):
            yield f"each row counts at its start only; {setting('end', label)} makes it a span"
        elif says(name, words.LENGTHS):
            yield f"each row counts at its start only; {setting('duration', label)} makes it a span"

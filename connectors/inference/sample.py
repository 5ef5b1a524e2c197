"""A sample of a table's first rows, and what each of its columns looks like."""

import re
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import islice, pairwise
from typing import Literal, NamedTuple

from connectors.formats.list_cells import is_list_cell, names_in
from connectors.formats.switch_words import opens_link
from connectors.inference.columns_by_name import ATTRIBUTES, says
from connectors.timestamps import parse_text
from connectors.timestamps.unit_inference import epoch_unit

Kind = Literal["date", "epoch", "number", "clock", "suffix", "text", "empty"]
"""What a cell looks like.

An "epoch" is a number in the range of Unix times, a "clock" is a time of day, and a "suffix" is
what may follow one: AM, PM or a zone.
"""

TIMES = ("date", "epoch", "number")
CALENDAR_TIMES = ("date", "epoch")

ENOUGH_ROWS = 16
"""Fewer rows than this cannot show that something never happens."""

_ROWS_FOR_KINDS = 100
_COLUMNS_SHOWN = 30
_HUGE = Fraction(10**30)
_SUFFIX = re.compile(r"(?i)[ap]m|utc|gmt|z|[+-](0[0-9]|1[0-4]):?[03]0")


class Roles(NamedTuple):
    """The 0-based positions of the columns. Further `parts` of u and v are joined to them."""

    time: tuple[int, ...]
    u: int
    v: int
    u_parts: tuple[int, ...] = ()
    v_parts: tuple[int, ...] = ()

    @property
    def cells(self) -> list[tuple[int, ...]]:
        return [self.time, (self.u, *self.u_parts), (self.v, *self.v_parts)]


@lru_cache(1 << 14)
def kind_of(cell: str, time_format: str | None) -> Kind:
    cell = cell.strip()
    if _SUFFIX.fullmatch(cell):
        return "suffix"
    if len(cell) > 500 or is_list_cell(cell) or not re.search("[0-9]", cell):
        return "text" if cell else "empty"
    if time_format and parse_text.format_reader(time_format)(cell):
        return "date"
    if re.fullmatch(parse_text.NUMBER, cell):
        return "epoch" if epoch_unit(float(cell)) else "number"
    if numbers := parse_text.number_candidates(cell):
        return "epoch" if any(epoch_unit(n.value) for n in numbers.values()) else "number"
    if parse_text.date_candidates(cell):
        return "date"
    return "clock" if parse_text.is_time_of_day(cell) else "text"


class Sample:
    """The first rows of a table, and its column names if it has a header."""

    def __init__(
        self, names: Sequence[str], rows: Sequence[Sequence[str]], time_format: str | None = None
    ) -> None:
        widths = Counter(map(len, rows))
        self.width = max(len(names), widths.most_common(1)[0][0] if rows else 0)
        self.names = [*names, *[""] * (self.width - len(names))]
        self.named, self.size, self._rows = any(names), len(rows), rows
        self._distinct: dict[int, set[str]] = {}
        self._numbers: dict[int, list[float | None]] = {}
        self.kinds = [self._kind(position, time_format) for position in range(self.width)]

    def values(self, position: int, limit: int | None = None) -> list[str]:
        return [row[position] if position < len(row) else "" for row in self._rows[:limit]]

    def is_index(self, position: int) -> bool:
        """Whether a column numbers the rows."""
        values = self.values(position)
        counts = ([str(n) for n in range(first, first + len(values))] for first in (0, 1))
        return self.size > 2 and values in counts

    def is_day(self, position: int) -> bool:
        """Whether a column has dates with no time of day."""
        return self.kinds[position] == "date" and ":" not in self.values(position, 1)[0]

    def whole_time(self, position: int) -> tuple[int, ...]:
        """Return `position`, and if it is a date, those of the time of day and zone after it."""
        parts = [position]
        if self.kinds[position : position + 2] == ["date", "clock"]:
            parts.append(position + 1)
            while self.kinds[parts[-1] + 1 : parts[-1] + 2] == ["suffix"]:
                parts.append(parts[-1] + 1)
        return tuple(parts)

    def distinct(self, position: int) -> set[str]:
        """Return a column's distinct values. Each name in a list is one."""
        if position not in self._distinct:
            cells = set(self.values(position))
            self._distinct[position] = {name for cell in cells for name in names_in(cell)} - {""}
        return self._distinct[position]

    def overlap(self, one: int, other: int) -> float:
        """Return the fraction of the poorer column's distinct values that the other has too."""
        first, second = self.distinct(one), self.distinct(other)
        return len(first & second) / max(1, min(len(first), len(second)))

    def count_pairs(self, one: int, other: int) -> int:
        return len(set(map(frozenset, zip(self.values(one), self.values(other), strict=True))))

    def holds_names(self, position: int) -> bool:
        """Whether a column has text or whole numbers, and is not called a measure or a status."""
        is_plain = self.kinds[position] in ("text", "number", "epoch")
        is_measure = self.has_fractions(position) or says(self.names[position], ATTRIBUTES)
        return is_plain and not is_measure and not self.holds_switches(position)

    def holds_switches(self, position: int, both_ways: bool = False) -> bool:
        """Whether a column has only words for up and down. At a trace's start, it says only up."""
        values = {value.lower() for value in self.distinct(position)}
        if not values or any(
            opens_link(x) is None or re.search("[0-9]|true|false", x) for x in values
        ):
            return False
        only_ups = len(values) == 1 and min(values).startswith(("up", "co", "+"))
        return len(set(map(opens_link, values))) == 2 or (only_ups and not both_ways)

    def has_fractions(self, position: int) -> bool:
        numbers = self._known_numbers(position) if self.kinds[position] != "date" else []
        return 4 * sum(number % 1 != 0 for number in numbers) > len(numbers)

    def is_sorted(self, position: int) -> bool:
        """Whether a column is nearly in order, either way."""
        steps = [b - a for a, b in pairwise(self._known_numbers(position))]
        rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
        return 20 * min(rises, falls) <= max(rises, falls)

    def are_alike(self, one: int, other: int) -> bool:
        """Whether two columns are both text, or both whole numbers from about the same range."""
        if "text" in (self.kinds[one], self.kinds[other]):
            return self.kinds[one] == self.kinds[other]
        first, second = self._known_numbers(one), self._known_numbers(other)
        if not (first and second) or self.has_fractions(one) or self.has_fractions(other):
            return False
        common = min(max(first), max(second)) - max(min(first), min(second))
        return 4 * common + 10 >= max(*first, *second) - min(*first, *second)

    def are_apart(self, one: int, other: int) -> bool:
        """Whether two columns hold different things, such as people and rooms or messages."""
        fewer, more = sorted(len(self.distinct(n)) for n in (one, other))
        recur, mix = 2 * fewer <= self.size, self.count_pairs(one, other) > more
        is_free_text = recur and self.kinds[other] == "text" and 10 * more > 9 * self.size
        differ = mix and not self.overlap(one, other) and (recur or not self.are_alike(one, other))
        return self.size >= ENOUGH_ROWS and (is_free_text or differ)

    def are_spans(self, start: int, end: int) -> bool:
        """Whether the times of one column follow those of another, as ends follow starts."""
        rows = zip(self.numbers(start), self.numbers(end), strict=True)
        lengths = [last - first for first, last in rows if first is not None and last is not None]
        backwards = sum(length < 0 for length in lengths)
        is_alike = self.kinds[start] == self.kinds[end]
        return is_alike and any(lengths) and 50 * backwards <= len(lengths)

    def _known_numbers(self, position: int) -> list[float]:
        numbers = self.numbers(position) if self.kinds[position] in TIMES else []
        return [number for number in numbers if number is not None]

    def numbers(self, position: int) -> list[float | None]:
        """Return a column's first values as numbers, dates as seconds, and None for the others."""
        if position not in self._numbers:
            is_dated = self.kinds[position] == "date"
            cells = self.values(position, _ROWS_FOR_KINDS if is_dated else None)
            self._numbers[position] = [_as_number(cell, is_dated) for cell in cells]
        return self._numbers[position]

    def label(self, position: int) -> str:
        """Spell a column as a setting takes it: by name if unambiguous, else by position."""
        name = self.names[position] if position < self.width else ""
        plain = re.fullmatch(r"[^,+]*[^\d,+][^,+]*", name) and self.names.count(name) == 1
        return name if plain else str(position + 1)

    def labels(self, roles: Roles) -> str:
        """Spell roles as the `columns` setting takes them."""
        return ",".join("+".join(map(self.label, cells)) for cells in roles.cells)

    def shown(self) -> str:
        """List each column's position, its name and its first values."""
        lines = ["Its columns are:"]
        for n, name in enumerate(self.names[:_COLUMNS_SHOWN]):
            cells = (",".join(names_in(cell))[:30] for cell in dict.fromkeys(self.values(n)))
            heading = f"{n + 1} {name[:40]!r}" if name else n + 1
            lines.append(f"    {heading}: {', '.join(map(repr, islice(cells, 3)))}")
        return "\n".join(lines)

    def _kind(self, position: int, time_format: str | None) -> Kind:
        kinds = Counter(kind_of(x, time_format) for x in self.values(position, _ROWS_FOR_KINDS))
        filled = kinds.total() - kinds["empty"]
        numbers = kinds["epoch"] + kinds["number"]
        if 2 * numbers > filled:
            return "epoch" if kinds["epoch"] >= 0.75 * numbers else "number"
        common = (kind for kind, count in kinds.items() if kind != "empty" and 2 * count > filled)
        return next(common, "text" if filled else "empty")


def _as_number(cell: str, is_date: bool) -> float | None:
    """Read a cell roughly. Of several ways, take the first: they differ by under a year."""
    if len(cell) < 16 and cell.isascii() and cell.isdigit() and not is_date:
        return float(cell)
    read = parse_text.date_candidates if is_date else parse_text.number_candidates
    ways = read(cell.strip()).values() if len(cell) < 100 else ()
    return next((float(max(-_HUGE, min(way.value, _HUGE))) for way in ways), None)

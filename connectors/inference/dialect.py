"""Inferring a log's format, separator, header and columns from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from connectors.config import SEPARATORS, InputConfig, parts_of
from connectors.formats import jsonl
from connectors.formats.csv import BLANKS, Delimited, cells
from connectors.formats.fields import AmbiguousError, MalformedError, UnclearError
from connectors.formats.row_block import is_comment
from connectors.inference import column_lookup
from connectors.inference.choice import ColumnsError, checked, choose
from connectors.inference.columns_by_name import names_a_time, says, time_rank, vertex_pairs
from connectors.inference.sample import CALENDAR_TIMES, TIMES, Roles, Sample, kind_of
from tm_core.errors import setting

_HEADER_ROWS = 50
_PROBE_ROWS = 100
_KONECT = re.compile(r"% ?(sym|asym|bip)\b")
_NOT_JSON_LINES = (
    "this is JSON, but not one object a line, nor a finished file that is an array of objects; "
    "jq -c '.[]' converts an array, and jq -c '.links[]' one under the key links"
)

Paths = tuple[str, ...]
"""The layout of a JSON Lines log: the dotted path of each role."""


class SniffResult(NamedTuple):
    layout: Delimited | Paths
    skipped: int  # how many of the lines are titles, comments or the header
    remarks: list[str]  # messages that tell the user what was inferred
    warnings: list[str]  # messages that name a setting which the log may need


class Sniffer:
    """Infers a log's layout. `earlier` is the layout of the previous log, if there was one.

    `separator` is given for text that was made from another format.

    >>> lines = ["Calls", "To;From;When", "a;b;7"]
    >>> Sniffer(InputConfig()).sniff(lines, final=True).layout.positions
    (2, 1, 0)
    """

    def __init__(
        self,
        config: InputConfig,
        earlier: Delimited | Paths | None = None,
        separator: str | None = None,
    ) -> None:
        self._config, self._given_separator = config, separator or config.form.separator
        self._earlier = earlier if isinstance(earlier, Delimited) else None
        self._earlier_paths = earlier if isinstance(earlier, tuple) else ()
        self._format = config.form.time_format
        wanted = (*(config.columns or ()), *config.extras)
        self._named = [c for c in wanted if not all(map(column_lookup.is_position, c.split("+")))]
        self.table = Sample((), ())  # what the last attempt found

    def sniff(self, lines: Sequence[str], final: bool) -> SniffResult:
        """Infer the layout from a log's first non-blank lines, or raise `MalformedError`.

        Unless `final`, the caller can try again with more lines.
        """
        body = [n for n, line in enumerate(lines) if not is_comment(line)]
        body = body or [n for n, line in enumerate(lines) if line.strip()[1:2].strip()]
        if not body:
            raise UnclearError("there is no row")
        if 2 * sum(bool(re.match(r'\s*\{\s*("|$)', lines[n])) for n in body) >= len(body):
            return self._sniff_json([lines[n] for n in body], final)
        if re.match(r'\s*(\[\s*(\{|\[|$)|\{\s*("|$))', lines[body[0]]):
            raise AmbiguousError(_NOT_JSON_LINES)
        if re.match(r"\s*<(\?xml|gexf)", lines[body[0]]):
            raise AmbiguousError("this is XML, of which only a finished GEXF file can be read")
        return self._sniff_delimited(lines, body, final)

    def _sniff_json(self, lines: list[str], final: bool) -> SniffResult:
        records = []
        for line in lines if self._config.columns else lines[:_PROBE_ROWS]:
            with suppress(MalformedError):
                records.append(jsonl.parse(line))
        if not records:
            if lines[0].rstrip().endswith("}"):
                jsonl.parse(lines[0])  # raises an error with the precise cause
            raise AmbiguousError(_NOT_JSON_LINES)
        flat = [jsonl.leaves(record) for record in records[:_PROBE_ROWS]]
        names = list({path: None for record in flat for path in record})[:1000]
        rows = [[record.get(path, "") for path in names] for record in flat]
        self.table, config = Sample(names, rows, self._format), self._config
        if config.columns:
            paths = column_lookup.json_paths(max(records[:_PROBE_ROWS], key=len), config)
            for path in set(paths) - set(names) if final else ():
                if all(jsonl.look_up(record, path) is None for record in records):
                    raise MalformedError(f"no field is named {path!r}")
            if not set(paths) <= set(names) or config.stamped:
                return SniffResult(paths, 0, [], [])
            time, u, v, *extras = map(names.index, paths[: config.roles])
            choice = checked(self.table, Roles((time,), u, v), extras, config)
            return SniffResult(paths, 0, choice.remarks, choice.warnings)
        if len(self._earlier_paths) == config.roles and set(self._earlier_paths) <= set(names):
            return SniffResult(self._earlier_paths, 0, [], [])
        choice = choose(self.table, config, final)
        if len(choice.roles.time) > 1:
            raise UnclearError("the date and the time of day are in separate fields")
        if (last := max(choice.extras, default=0)) >= len(names):
            raise UnclearError(f"there is no field {last + 1}")
        paths = tuple(names[position] for position, *_ in choice.by_role)
        return SniffResult(paths, 0, choice.remarks, choice.warnings)

    def _sniff_delimited(self, lines: Sequence[str], body: list[int], final: bool) -> SniffResult:
        config, separator = self._config, self._separator([lines[n] for n in body[:_PROBE_ROWS]])
        rows = {n: _trimmed(cells(lines[n], separator)) for n in body}
        at = self._header_line(rows)
        below = [row for n, row in rows.items() if at is None or n > at]
        data = list(filter(self._is_data, below))
        if not data and not final:
            raise UnclearError("there is no row")
        data = data or [row for row in below if len(row) > 2]
        bare, comments = Sample((), data, self._format), lines[: body[0] if at is None else at]
        written = () if at is None else tuple(rows[at])
        header = _aligned(written, bare, separator) if written else []
        names = header
        if not self._is_header(header):
            names = self._comment_header(comments, separator, bare) or header
        earlier = self._earlier if self._earlier and self._earlier.separator == separator else None
        if earlier and self._named and not names:
            names = list(earlier.header)
        self.table = table = Sample(names, data, self._format)
        known = None if config.columns else self._known_roles(earlier, written, comments)
        roles, extras, remarks, warnings = choose(table, config, final, known)
        time, *parts = roles.time
        if separator == BLANKS and not parts:  # a date and its time of day are one column
            parts = [n for n in table.whole_time(time)[1:] if n not in extras]
        positions = (time, roles.u, roles.v, *extras)
        by_position = config.columns and not self._named
        open_ended = separator != BLANKS and max(positions) < len(header) - 1
        width = table.width if header and (by_position or open_ended) else len(header)
        skipped = self._count_title_lines(rows, time) if at is None else at + 1
        self._check_decimal_mark(separator, table.values(time))
        if titles := [lines[n] for n in body if n < skipped and not (n == at and names == header)]:
            count, first = len(titles), titles[0][:60]
            remarks.insert(0, f"lines above the table are passed over: {count}, from {first!r}")
        if not width and (wider := [row for row in data if len(row) > table.width]):
            remarks.append(f"some rows have more cells than most, such as {wider[0][:9]}")
        layout = Delimited(separator, positions, tuple(parts), written, width, *roles[3:])
        column_lookup.check_distinct(layout.fields)
        return SniffResult(layout, skipped, remarks, warnings)

    def starts_another_table(self, line: str, layout: Delimited | Paths | None) -> bool:
        """Whether a line that is no event is a header which has the roles in other columns."""
        if not isinstance(layout, Delimited):
            return False
        row = _trimmed(cells(line, layout.separator))
        if len(row) < 3 or self._is_data(row):
            return False
        if layout.header and set(row) == set(layout.header):
            return tuple(row) != layout.header
        time, u, v = layout.positions[:3]
        is_alike = time < len(row) and time_rank(row[time]) is not None
        is_alike = is_alike and vertex_pairs(row) in ([(u, v)], [(v, u)], [])
        return not is_alike and names_a_time(row) and self._is_header(row)

    def _is_data(self, row: Sequence[str]) -> bool:
        return len(row) > 2 and any(kind_of(cell, self._format) in TIMES for cell in row)

    def _is_header(self, row: Sequence[str]) -> bool:
        """Whether a row holds the column names that the user set, or commonly used ones."""
        if len(row) < 3 or len(row) > 1000:
            return False
        if self._named:
            with suppress(MalformedError):
                parts = [part for column in self._named for part in parts_of(column, row)]
                return min(column_lookup.position_of(part, row) for part in parts) >= 0
        return not self._is_data(row) and (bool(vertex_pairs(row)) or 0 in map(time_rank, row))

    def _separator(self, lines: list[str]) -> str:
        """Choose the separator that splits the most lines into data rows.

        Among those that come close, prefer one that reveals a header, then follow `SEPARATORS`.
        """
        if self._given_separator:
            return self._given_separator
        rows = {mark: [_trimmed(cells(x, mark)) for x in lines] for mark in SEPARATORS.values()}
        widths = {
            mark: Counter(len(row) for row in split if self._is_data(row))
            for mark, split in rows.items()
        }
        most = max(counts.total() for counts in widths.values())
        if not most:
            widths = {m: Counter(len(r) for r in split if len(r) > 2) for m, split in rows.items()}
            most = max(counts.total() for counts in widths.values())
        fit = [mark for mark, counts in widths.items() if 2 * counts.total() >= most]
        headed = [mark for mark in fit if any(map(self._is_header, rows[mark][:_HEADER_ROWS]))]
        best = ([mark for mark in headed if mark != BLANKS] or fit)[0]
        regular = {mark: max(counts.values(), default=0) for mark, counts in widths.items()}
        dated = any(
            " " in c and kind_of(c, self._format) == "date" for row in rows["\t"] for c in row
        )
        return BLANKS if best == "\t" and regular[BLANKS] > regular["\t"] and not dated else best

    def _header_line(self, rows: dict[int, list[str]]) -> int | None:
        """Return the header's line number, or None.

        The header is the line with known column names, or else the last line above the data that
        could hold names.
        """
        top = list(rows)[:_HEADER_ROWS]
        first = next((n for n in top if self._is_data(rows[n])), None)
        above = [n for n in top if (first is None or n < first) and not self._is_bad_data(n, rows)]
        known = [n for n in top if self._is_header(rows[n])]
        paired = [n for n in known if names_a_time(rows[n]) and vertex_pairs(rows[n])]
        if paired and any(_lists_nodes(rows[n]) for n in above):
            return paired[0]
        if close := [n for n in known if n in above]:
            ranked = [n for n in close if 0 in map(time_rank, rows[n])] or close
            return ranked[0] if first is None else ranked[-1]
        # An export's preamble can look like data, so the header may come after it. But a header
        # that follows data of the same width is only a repeat.
        if known and known[0] > (first or 0):
            widths = {len(rows[n]) for n in top if n < known[0] and self._is_data(rows[n])}
            if len(rows[known[0]]) not in widths:
                return known[0]
        wide = [n for n in above if len(rows[n]) > 2 and not re.match(r"[-+.]*\d", rows[n][0])]
        if first is None:
            return wide[0] if wide and not re.search(r"\d\d", "".join(rows[wide[0]])) else None
        return wide[-1] if wide else None

    def _is_bad_data(self, at: int, rows: dict[int, list[str]]) -> bool:
        """Whether a row is data with a malformed time: two of its cells also occur in the data."""
        row = rows[at]
        if names_a_time(row) or (self._named and self._is_header(row)):
            return False
        data = filter(self._is_data, islice(rows.values(), _PROBE_ROWS))
        return len({*row} & {cell for other in data for cell in other} - {""}) > 1

    def _count_title_lines(self, rows: dict[int, list[str]], time: int) -> int:
        """Count the lines before the first data row, in a log that has no header."""
        skipped = 0
        for n, row in islice(rows.items(), _HEADER_ROWS):
            cell = row[time] if time < len(row) else "".join(row)
            like_time = re.match(r"[-+.\[]*\d", cell) or kind_of(cell, self._format) in TIMES
            if (like_time and (len(row) > 2 or not skipped)) or self._is_bad_data(n, rows):
                return skipped
            skipped = n + 1
        return 0

    def _check_decimal_mark(self, separator: str, times: list[str]) -> None:
        """Refuse times such as 1.234 in a semicolon-separated log, unless `decimal` is set.

        Spreadsheets that separate cells with semicolons use the point as a thousands separator.
        """
        marked = [time for time in times if "." in time or "," in time]
        grouped = marked and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", time) for time in marked)
        if separator == ";" and grouped and not self._config.form.decimal:
            raise AmbiguousError(
                f"a time such as {marked[0]} can be read in two ways; "
                f"pass {setting('decimal', 'point')}, or "
                f"{setting('decimal', 'comma')} if its point marks thousands"
            )

    def _comment_header(self, comments: Sequence[str], separator: str, table: Sample) -> list[str]:
        """Return the column names from a comment that fits the table's width, or an empty list."""
        found = []
        for comment in reversed(comments):
            text = re.sub(r"(?i)^\s*[#%]+\s*(fields|columns|format)?(?(1)[:\s]+)", "", comment)
            for mark in (separator, ",", BLANKS):
                names = _trimmed(cells(text, mark))
                fits = len(names) == table.width or (
                    mark == separator != BLANKS and len(names) > table.width
                )
                if fits and self._is_header(names):
                    found.append(names)
        return max(found, key=lambda names: bool(vertex_pairs(names)), default=[])

    def _known_roles(
        self, earlier: Delimited | None, header: tuple[str, ...], comments: Sequence[str]
    ) -> Roles | None:
        """Return the roles that the KONECT format or the previous log gives, if any."""
        table = self.table
        if comments and (konect := _KONECT.match(comments[0])) and not table.named:
            if konect[1] == "bip" and not self._config.bipartite:
                remedy = f"Pass {setting('bipartite', True)}."
                raise ColumnsError("KONECT marks this network as two-sided", remedy, certain=True)
            if table.width < 4 and "epoch" not in table.kinds:
                raise UnclearError("this KONECT network has no fourth column, for the times")
            return Roles((min(table.width - 1, 3),), 0, 1)
        if not earlier:
            return None
        time, u, v = earlier.positions[:3]
        times = [n for n, kind in enumerate(table.kinds) if kind in CALENDAR_TIMES]
        times = times or [n for n, kind in enumerate(table.kinds) if kind == "number"]
        fits = header == earlier.header if table.named else time in times and v < table.width
        return Roles((time, *earlier.time_parts), u, v) if fits else None


def _lists_nodes(header: Sequence[str]) -> bool:
    """Whether a header is that of a table of nodes, which can come with the table of edges."""
    return len(header) > 2 and says(header[0], frozenset({"id"})) and not vertex_pairs(header)


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row


def _aligned(written: Sequence[str], data: Sample, separator: str) -> list[str]:
    """Insert empty names into a header that is shorter than the rows.

    R writes no name for its index column. With blanks as separators, a date and its time of day are
    two cells under one name. Return an empty list if a blank-separated header is too wide.
    """
    header = list(written)
    if len(header) == data.width - 1 and data.is_index(0):
        timed_first = time_rank(header[0]) is not None
        if not timed_first or data.kinds[1] in TIMES:
            return ["", *header]
    for position in range(data.width if separator == BLANKS else 0):
        for part in data.whole_time(position)[1:] if len(header) < data.width else ():
            header.insert(part, "")
    return [] if separator == BLANKS and len(header) > data.width > 0 else header

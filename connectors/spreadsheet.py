"""Records as CSV or TSV, in which no name is a formula or a control code."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass

from connectors.records import (
    COLUMNS,
    UNPRINTABLE,
    MatchRecords,
    Records,
    around_names,
    cell_text,
    columns_of,
    json_value,
)
from tm_core.streams import are_qualified
from tm_core.texts import Texts

MATCH_COLUMNS = tuple(COLUMNS["matches"])

_ACTIVE = re.compile(rf"^'*[=+\-@\uff1d\uff0b\uff0d\uff20\s]|\s\Z|^'.*\\|{UNPRINTABLE.pattern}")
_PLAIN = re.compile(rb"[0-9A-Za-z_.:]*")


def guarded(text: str) -> str:
    r"""Text that could act, or be trimmed, goes behind an apostrophe, with the escapes of JSON.

    >>> print(guarded("=1+1"), guarded("a\nb "), guarded("'t Hooft"))
    '=1+1 'a\nb\u0020 't Hooft
    """
    if not _ACTIVE.search(text):
        return text
    return "'" + re.sub(r" \Z", r"\\u0020", json_value(text)[1:-1])


def unguarded(cell: str) -> str:
    """The text that `guarded` turns into `cell`, or else `cell`."""
    try:
        text: str = json.loads(f'"{cell[1:]}"') if cell.startswith("'") else cell
        text.encode()
    except ValueError:
        return cell
    return text if guarded(text) == cell else cell


@dataclass(frozen=True)
class Spreadsheet:
    separator: str

    def header(self, columns: Iterable[str]) -> Texts:
        return Texts.of([self.separator.join(columns) + "\n"])

    def lines(self, records: Records) -> Texts:
        if isinstance(records, list):
            return Texts.of(map(self._line, records))
        match = isinstance(records, MatchRecords)
        form = "{t},{u},{v},{start},{end}\n" if match else "{start},{u},{v}\n"
        form = "{stream}," * are_qualified(records.links.names) + form
        return around_names(records, _names, form.replace(",", self.separator))

    def _line(self, record: dict[str, object]) -> str:
        columns = columns_of(f"{record['type']}s", "stream" in record).items()
        texts = ((cell_text(record.get(name)) or "", holds) for name, holds in columns)
        return self.separator.join(_cell(t) if holds == "text" else t for t, holds in texts) + "\n"


def _names(names: Texts) -> Texts:
    plain = _PLAIN.fullmatch(names.data[: names.offsets[-1]].tobytes())
    return names if plain else Texts.of(map(_cell, names.tolist()))


def _cell(text: str) -> str:
    cell = guarded(text)
    return '"' + cell.replace('"', '""') + '"' if re.search('[",;|]', cell) else cell

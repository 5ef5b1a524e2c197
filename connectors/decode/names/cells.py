"""Reading the names in one cell, for the cells that cannot be taken as they are."""

import re
import unicodedata

import numpy as np

from connectors.decode.names import lists
from connectors.decode.reading import Reading
from connectors.formats.escaping import unguarded
from connectors.formats.fields import AmbiguousError, MalformedError, list_items
from connectors.formats.row_block import not_utf8
from tm_core.errors import setting
from tm_core.native.compiled import Bytes, Flags, Int64s
from tm_core.strings.column import StringColumn
from tm_core.strings.digests import keys_of

MAX_NAME_BYTES = 1 << 14
"""With this limit, a match of two names fits in a Kafka message however they are escaped."""

NOBODY = ""
"""What is read for a missing name, and for an empty list."""

_NON_ASCII = bytes(range(0x80, 0x100))
_AROUND_ITEMS = b"\"'<([{" + bytes(range(ord(" ")))
_WHOLE_FLOAT = re.compile(r"-?[0-9]+\.0")
_ROUNDED = re.compile(r"[1-9]([.,][0-9]{1,9})?[Ee]\+(1[1-9]|[2-9][0-9])")
"""How a spreadsheet shows, and then saves, an id of twelve digits or more."""


def usual_spelling(name: str, accents: bool = True, floats: bool = True) -> str:
    """Return a name with its accents composed, and a whole number without the ".0" of a float.

    >>> usual_spelling("Zoe\\u0308") == "Zoë", usual_spelling("8.0"), usual_spelling("v8.0")
    (True, '8', 'v8.0')
    """
    if floats and _WHOLE_FLOAT.fullmatch(name):
        return name.removesuffix(".0")
    return unicodedata.normalize("NFC", name) if accents else name


class CellReader:
    """Reads each cell as one name. `noun` is what error messages call it.

    `guarded` means that the input is tmatch's own CSV, whose formula escaping is undone.
    """

    def __init__(self, reading: Reading, guarded: bool, noun: str = "a name") -> None:
        self.guarded = guarded
        self._reading, self._config, self._noun = reading, reading.config, noun

    def unusual(self, cells: StringColumn) -> Flags:
        """Flag the cells for which `read` may do anything but return the cell as its one name."""
        marks = b"'" if self.guarded else b""
        marks += b"" if _is_plain_text(cells) else _NON_ASCII
        lengths = np.diff(cells.offsets)
        unusual: Flags = (_count(cells, marks) > 0) | (lengths == 0) | (lengths > MAX_NAME_BYTES)
        return unusual

    def read(self, cell: bytes) -> list[str]:
        """Return the one or more names in a cell, or raise `MalformedError`."""
        if list_items(cell) is not None:
            raise MalformedError(f"{self._noun} is a list")
        # Kafka assigns a key's partition by its bytes, so each spelling stays a stream of its own.
        joins_accents = self._reading.joins_accents and not self._config.keyed
        return [self._checked(usual_spelling(self._text(cell), joins_accents, floats=False))]

    def _text(self, cell: bytes) -> str:
        try:
            return unguarded(cell.decode()) if self.guarded else cell.decode()
        except UnicodeDecodeError:
            error = MalformedError if self._config.form.encoding else AmbiguousError
            raise error(not_utf8()) from None

    def _checked(self, name: str) -> str:
        if not name:
            raise MalformedError(f"{self._noun} is empty")
        if len(name.encode()) > MAX_NAME_BYTES:
            raise MalformedError(f"{self._noun} is longer than {MAX_NAME_BYTES:,} bytes")
        return name


class VertexCellReader(CellReader):
    """Also reads lists and missing names. A cell that needs a setting is an `AmbiguousError`."""

    def __init__(self, reading: Reading, guarded: bool) -> None:
        super().__init__(reading, guarded)
        config = reading.config
        self._separators, self._whole = config.separators, config.split == "none"
        self._splitter = lists.Splitter(self._separators) if self._separators else None
        missing = {*config.missing, *map(usual_spelling, config.missing)}
        missing |= {f"{name}.0" for name in missing if name.lstrip("-").isdigit()}
        self._missing = missing | {lists.bare_name(name) for name in missing if self._splitter}

    def unusual(self, cells: StringColumn) -> Flags:
        unusual: Flags = super().unusual(cells)
        unusual |= (_byte_from_end(cells, 2) == ord(".")) & (_byte_from_end(cells, 1) == ord("0"))
        if self._missing:
            missing = StringColumn.of_bytes([x.encode(errors="replace") for x in self._missing])
            unusual |= np.isin(_keys(cells), _keys(missing))
        if not self._whole:
            unusual |= (_count(cells, b"@") > 1) | (_count(cells, b"[") > 0)
            unusual |= _byte_from_end(cells, 3) == ord("+")
        if self._splitter:
            unusual |= _count(cells, self._separators.encode() + _AROUND_ITEMS + _NON_ASCII) > 0
            unusual |= (_count(cells, b" ") > 0) & (_count(cells, b"@") > 0)
            for distance in (1, np.diff(cells.offsets)):
                unusual |= _byte_from_end(cells, distance) == ord(" ")
        return unusual

    def read(self, cell: bytes) -> list[str]:
        if (items := list_items(cell)) is not None:
            names = self._from_items([self._text(item) for item in items])
        elif (text := self._text(cell)) in self._missing:
            names = []
        elif self._splitter:
            names = self._split(text, self._splitter)
        elif not self._whole and text.startswith("[") and lists.quoted_items(text):
            raise _objection(text, "a list written as text", ",")
        else:
            names = [self._checked(text)]
        accents, floats = self._reading.joins_accents, self._reading.joins_floats
        distinct = dict.fromkeys(usual_spelling(name, accents, floats) for name in names)
        return [self._vertex(name) for name in distinct] or [NOBODY]

    def _split(self, text: str, splitter: lists.Splitter) -> list[str]:
        if (items := lists.printed_items(text.strip())) is not None:
            return self._from_items(items)
        names = splitter.split(text)
        if '"' in text:  # quotes around several addresses do not make them one name
            names = self._from_items(names)
        return names

    def _from_items(self, items: list[str]) -> list[str]:
        """The items of a list are names already, unless one is plainly a list of addresses."""
        if not self._splitter:
            return items
        names = []
        for item in items:
            if lists.separators_of_addresses(item):
                names += self._splitter.split(item)
            else:
                names.append(lists.bare_name(item.strip()))
        return names

    def _vertex(self, name: str) -> str:
        if not name or name in self._missing:
            return NOBODY
        if not self._whole and (separators := lists.separators_of_addresses(name)):
            more = "".join(mark for mark in self._separators if mark not in separators)
            raise _objection(name, "a list of addresses", separators + more)
        if not self._whole and _ROUNDED.fullmatch(name):
            raise AmbiguousError(
                f"a spreadsheet has rounded the id {name}, so different ids look the same. Export "
                f"them again as text, or pass {setting('split', 'none')} to take cells as they are"
            )
        return self._checked(name)


def _objection(text: str, what: str, separators: str) -> AmbiguousError:
    return AmbiguousError(f"the cell {text[:60]!r} is {what}. {lists.advice(separators)}")


def _count(cells: StringColumn, marks: bytes) -> Int64s:
    """Count the bytes of each cell that are among `marks`."""
    if len(marks) > 1:
        places = np.flatnonzero(np.isin(np.arange(256), list(marks)).take(cells.data))
    else:
        places = np.flatnonzero(cells.data == marks[0] if marks else ())
    return np.diff(places.searchsorted(cells.offsets)) if len(places) else np.zeros(1, np.int64)


def _byte_from_end(cells: StringColumn, distance: int | Int64s) -> Bytes:
    """A cell that is too short gives any byte."""
    data = cells.data if len(cells.data) else np.zeros(1, np.uint8)
    return data.take(cells.offsets[1:] - distance, mode="clip")


def _keys(texts: StringColumn) -> Int64s:
    return keys_of(texts.data, texts.offsets[:-1], texts.offsets[1:])


def _is_plain_text(cells: StringColumn) -> bool:
    """Whether all cells are valid UTF-8, with their accents composed."""
    if cells.data.max(initial=0) < 0x80:
        return True
    # A cell that starts with a UTF-8 continuation byte could pass the joint decoding below.
    if (cells.data.take(cells.offsets[:-1], mode="clip") >> 6 == 2).any():
        return False
    try:
        return unicodedata.is_normalized("NFC", cells.data.tobytes().decode())
    except UnicodeDecodeError:
        return False

"""Noticing names that programs write in place of a missing value."""

import numpy as np

from connectors.decode.names.traits import INTEGER, MINUS, WHOLE_FLOAT
from tm_core.errors import setting
from tm_core.native.compiled import Flags, Int32s
from tm_core.strings.column import StringColumn
from tm_core.strings.digests import keys_of

WORDS_FOR_NOTHING = (
    *("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "Null", "null", "(null)"),
    *("\\N", "None", "none", "NONE", "nil", "<nil>", "undefined", "-", "--", "?", "(empty)"),
    *("unknown", "Unknown", "UNKNOWN", "(unknown)", "(blank)", "[deleted]", "missing"),
    "undisclosed-recipients:;",
)
_SENTINELS = ("-1", "-9", "-99", "-999", "-9999", "-99999")
_MAX_SENTINELS = 3
"""With more negative ids than this, they are taken to be ordinary ones."""


class NameSet:
    """A few names, which can be looked for among many at once."""

    def __init__(self, names: tuple[str, ...]) -> None:
        texts = StringColumn.of_bytes([name.encode(errors="replace") for name in names if name])
        self._keys = keys_of(texts.data, texts.offsets[:-1], texts.offsets[1:])
        self._starts_one = np.zeros(256, np.bool_)
        self._starts_one[texts.data[texts.offsets[:-1]]] = True

    def among(self, texts: StringColumn) -> Flags:
        """Flag the texts that are in the set."""
        if not (len(self._keys) and len(texts.data)):
            return np.zeros(texts.size, np.bool_)
        found: Flags = self._starts_one.take(texts.data.take(texts.offsets[:-1], mode="clip"))
        if len(rows := np.flatnonzero(found)):
            keys = keys_of(texts.data, texts.offsets[rows], texts.offsets[rows + 1])
            found[rows] = np.isin(keys, self._keys)
        return found


class StandIns:
    """Collects the usual stand-ins that occur as names, other than those in `declared`."""

    def __init__(self, declared: tuple[str, ...]) -> None:
        self._declared, self._usual = declared, NameSet(WORDS_FOR_NOTHING)
        self._words: set[str] = set()
        self._negatives: set[str] = set()
        self._has_other_ids = False

    def add(self, names: StringColumn, traits: Int32s) -> None:
        if (usual := self._usual.among(names)).any():
            self._words.update(names.take(np.flatnonzero(usual)).tolist())
        ids, signed = traits & (INTEGER | WHOLE_FLOAT) > 0, traits & MINUS > 0
        self._has_other_ids = self._has_other_ids or bool((ids & ~signed).any())
        if len(self._negatives) <= _MAX_SENTINELS and len(rows := np.flatnonzero(ids & signed)):
            some = names.take(rows[: 2 * _MAX_SENTINELS + 2]).tolist()
            self._negatives.update(name.removesuffix(".0") for name in some)

    def warning(self) -> str | None:
        """Return a warning about the stand-ins so far, if there are any."""
        found = sorted(self._words)
        few = self._has_other_ids and len(self._negatives) <= _MAX_SENTINELS
        if few and not {*self._negatives, *self._declared}.isdisjoint(_SENTINELS):
            found += sorted(self._negatives)
        if not (found := [name for name in found if name not in self._declared]):
            return None
        option = setting("missing", ",".join([*self._declared, *found]))
        return (
            f"Names that often stand for a missing value are read as vertices: {', '.join(found)}. "
            f"If they stand for nobody, pass {option} to leave out their rows."
        )

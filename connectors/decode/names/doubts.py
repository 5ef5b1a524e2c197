"""Pointing out names that may not mean what they are read as. This changes no reading."""

import re
from collections.abc import Iterator

import numpy as np

from connectors.config import InputConfig
from connectors.decode.log_once import LogOnce
from connectors.decode.names import lists
from connectors.logger import logger
from tm_core.errors import setting
from tm_core.strings.column import StringColumn

WORDS_FOR_NOTHING = (
    *("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "Null", "null", "(null)"),
    *("\\N", "None", "none", "NONE", "nil", "<nil>", "undefined", "-", "--", "?", "(empty)"),
    *("unknown", "Unknown", "UNKNOWN", "(unknown)", "(blank)", "[deleted]", "missing"),
    "undisclosed-recipients:;",
)
_SENTINELS = {"-1", "-9", "-99", "-999", "-9999", "-99999"}
_MAX_SENTINELS = 3
"""With more negative ids than this, they are taken to be ordinary ones."""

_SAMPLE_NAMES = 5000
_UNSEEN = re.compile("^ | $|[\x00\x1b\xa0\u200b\u202f\ufeff]")
_PUNCTUATION = re.compile(r"[,;|<(\[{]|^[0-9.]+ ")


class Doubts:
    """Looks at an input's first names, and logs each kind of doubt once."""

    def __init__(self, config: InputConfig) -> None:
        self._config, self._left = config, 0 if config.verbatim else _SAMPLE_NAMES
        self._names: set[str] = set()
        self._by_case: dict[str, str] = {}
        self._negatives: set[str] = set()
        self._remark_once, self._warn_once = LogOnce(), LogOnce(logger.warning)

    def add(self, names: StringColumn) -> None:
        if not self._left:
            return
        first = names.take(np.arange(min(names.size, self._left))).tolist()
        self._names.update(new := [name for name in first if name not in self._names])
        self._left -= len(new)
        self._negatives.update(name for name in new if name[:1] == "-" and name[1:].isdigit())
        self._check_stand_ins()
        separators = self._config.separators
        for name in (name for name in new if not name.isdigit()):
            if any(mark in name for mark in separators):
                self._remark_once(
                    f"The name {name[:60]!r} is kept whole, though it holds a separator. Read the "
                    f"events that kernel or publish writes with {setting('split', 'none')}.",
                    "separator",
                )
            if self._by_case.setdefault(name.casefold(), name) != name:
                self._remark(name, "also occurs in another letter case")
            if _UNSEEN.search(name):
                self._remark(name, "has a stray space, colour codes or an unseen character")
            if self._config.split != "none" and _PUNCTUATION.search(name):
                for warning in self._about_lists(name):
                    self._warn_once(warning, "lists")

    def _remark(self, name: str, what: str) -> None:
        self._remark_once(f"The name {name[:60]!r} {what}. Each spelling is a vertex.", what)

    def _check_stand_ins(self) -> None:
        found, declared = sorted(self._names.intersection(WORDS_FOR_NOTHING)), self._config.missing
        few = 0 < len(self._negatives) <= _MAX_SENTINELS and any(map(str.isdigit, self._names))
        if few and _SENTINELS & {*self._negatives, *declared}:
            found += sorted(self._negatives)
        if found:
            option = setting("missing", ",".join([*declared, *found]))
            self._warn_once(
                "Names that often stand for a missing value are read as vertices: "
                f"{', '.join(found)}. If they stand for nobody, pass {option} to leave out their "
                "rows.",
                "missing",
            )

    def _about_lists(self, name: str) -> Iterator[str]:
        separators = self._config.separators
        if (address := lists.address_in(name)) != name and address in self._names:
            yield (
                f"{name[:60]!r} and its address are read as two vertices. "
                f"Pass {setting('split', ',;')} to read each mailbox as its address."
            )
        elif (mark := lists.likely_separator(name, self._names)) and mark not in separators:
            advice = lists.advice(separators + mark)
            yield f"The cell {name[:60]!r} is read as one name, but may be a list. {advice}."

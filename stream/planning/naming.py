"""What the user says that the words in their sheets mean, and which to leave out."""

import re
from collections.abc import Callable, Mapping, Sequence

from connectors.readers.sheet import Sheet
from stream.config.sheet_form import LEFT_OUT, letters
from stream.config.values import listed
from stream.planning.forms import FORMS, GRANTED, PENDING, REFUSED, form_titled
from tm_core.errors import SettingsError, setting

_STATUSES = GRANTED | PENDING | REFUSED


class Naming:
    """A word is a title, a heading, a status, a name or an event. `SHEET:WORD` is one sheet's.

    >>> naming = Naming("Von=from", ["Team:Start date"])
    >>> [naming.meaning(word, Sheet("", "Team", [])) for word in ("von", "Start Date", "Bis")]
    ['from', '', None]
    """

    def __init__(self, renamed: Mapping[str, str] | Sequence[str], ignored: Sequence[str]) -> None:
        if not isinstance(renamed, Mapping):
            pairs = [item.rpartition("=") for item in listed(renamed) or ()]
            renamed = {word or meaning: word and meaning for word, _, meaning in pairs}
        for word, meaning in renamed.items():
            if not letters(str(meaning or "")):
                raise SettingsError(
                    f"{setting('rename')} gives no new name for {word!r}. Give pairs, as in "
                    f"{setting('rename', 'Von=from,Bis=to')}."
                )
        self._given = {str(word): str(meaning).strip() for word, meaning in renamed.items()}
        self._given |= dict.fromkeys(filter(None, listed(ignored) or ()), LEFT_OUT)
        self._words = {letters(word): word for word in self._given}
        self._applied: set[str] = set()

    def meaning(self, word: str, sheet: Sheet | None = None) -> str | None:
        """The new name, or `LEFT_OUT`, or None if the user has not said."""
        for key in (letters(sheet.title + word) if sheet and word else "", letters(word)):
            if key and (given := self._words.get(key)):
                self._applied.add(given)
                return self._given[given]
        return None

    def renamed(self, word: str, sheet: Sheet | None = None) -> str:
        meaning = self.meaning(word, sheet) if self._words else None
        return word if meaning is None else meaning

    def check_applied(self, is_person: Callable[[str], bool]) -> None:
        """A slip in either option would leave a column as it was. A status need not occur."""
        for word, meaning in self._given.items():
            option = setting("rename" if meaning else "ignore")
            if word not in self._applied and letters(meaning) not in _STATUSES:
                raise SettingsError(
                    f"{option} has {word!r}, and no sheet does. Check its spelling."
                )
            is_known = any(form.column_of(meaning) for form in FORMS) or form_titled(meaning)
            if meaning and not (is_known or letters(meaning) in _STATUSES or is_person(meaning)):
                raise SettingsError(
                    f"{option} calls {word!r} {meaning!r}, which is no column, sheet, status or "
                    "person. Check its spelling."
                )


def to_rename(word: str, meaning: str, sheet: Sheet | None = None) -> str:
    """Spell the option that renames a word, for a message."""
    return setting("rename", f"{_typed(word, sheet)}={meaning}")


def to_ignore(*words: str, sheet: Sheet | None = None) -> str:
    return setting("ignore", ",".join(_typed(word, sheet) for word in words))


def _typed(word: str, sheet: Sheet | None) -> str:
    """Punctuation does not count, so that which would get in the way is dropped."""
    return " ".join(re.sub("[,='\"]", "", f"{sheet.title}:{word}" if sheet else word).split())

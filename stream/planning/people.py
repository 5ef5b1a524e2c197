"""The sheet of people: who there is, and who can pair with whom."""

import difflib
import re
import string
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from connectors.logger import logger
from stream.config.sheet_form import FilledForm, SheetRow, folded
from tm_core.errors import DataError
from tm_core.matching.limits import UNLIMITED, Limits
from tm_core.native.compiled import Flags
from tm_core.strings.capacities import MAX_CAPACITY

MAX_PEOPLE = 5_000
_SKILL_MARKS = re.compile(r"[,;|\r\n、，]|\s[/&+]\s")  # noqa: RUF001, the marks of CJK text


class Person(NamedTuple):
    name: str
    skills: dict[str, str] | None  # by their folded spellings; None if the sheet has no skills
    side: str | None  # folded
    capacity: int
    quota: int


class People:
    """People are numbered in the order of their names. With sides, one side comes after another."""

    def __init__(self, filled: FilledForm, capacity: int) -> None:
        rows = filled.rows
        if not 2 <= len(rows) <= MAX_PEOPLE:
            raise DataError(
                f"The number of people in {filled.sheet.place} is {len(rows):,}. "
                f"List from 2 to {MAX_PEOPLE:,}, one in each row."
            )
        _check_names(rows)
        _check_sides(rows)
        _check_skills(rows)
        found = [_person(row, capacity) for row in rows]
        sides = {side: n for n, side in enumerate(dict.fromkeys(p.side for p in found))}
        self.all = sorted(found, key=lambda p: (sides[p.side], folded(p.name)))
        self._numbers = {folded(person.name): number for number, person in enumerate(self.all)}

    def find(self, name: str) -> int | None:
        """Look up a name, which can be turned round as in "Ng, Jo", whatever its case."""
        last, _, first = name.partition(",")
        return self._numbers.get(folded(name), self._numbers.get(folded(f"{first} {last}")))

    def may_be_meant_by(self, name: str) -> bool:
        """Whether a name is close to someone's, or shares a word with it."""
        words = {word for known in self._numbers for word in re.findall(r"\w+", known)}
        return bool(self._closest(name) or words.intersection(re.findall(r"\w+", folded(name))))

    def _closest(self, name: str) -> str | None:
        close = difflib.get_close_matches(folded(name)[:100], self._numbers, 1)
        return self.all[self._numbers[close[0]]].name if close else None

    def number(self, row: SheetRow, name: str, otherwise: str = "") -> int:
        """Like `find`, for a name that must be there. `otherwise` is a further remedy."""
        if (number := self.find(name)) is not None:
            return number
        close = self._closest(name)
        remedy = (
            f"Did you mean {close[:60]!r}?"
            if close
            else "Spell the name as in the sheet of people."
        )
        raise row.error(f"nobody is called {name[:60]!r}", f"{remedy} {otherwise}".strip())

    def named_in(self, text: str) -> set[int]:
        """Those whose whole names are among the words of a text."""
        return {self._numbers[name] for name in self._any_name.findall(folded(text))}

    @cached_property
    def _any_name(self) -> re.Pattern[str]:
        longest_first = sorted(self._numbers, key=len, reverse=True)
        return re.compile(rf"(?<![^\W_])(?:{'|'.join(map(re.escape, longest_first))})(?![^\W_])")

    def limits(self) -> Limits:
        return Limits(*np.array([(p.capacity, p.quota) for p in self.all], np.int32).T.copy())

    def on_other_sides(self) -> Flags:
        """A square table. Without sides, it is true for any two people."""
        sides = [number if p.side is None else p.side for number, p in enumerate(self.all)]
        numbers = np.unique(np.array(sides, object), return_inverse=True)[1]
        differ: Flags = numbers[:, None] != numbers
        return differ

    def sharing_a_skill(self) -> Flags:
        """A square table. Without skills, it is true throughout."""
        holders = defaultdict(list)
        for number, person in enumerate(self.all):
            for skill in [""] if person.skills is None else person.skills:
                holders[skill].append(number)
        shared = np.zeros((len(self.all), len(self.all)), np.bool_)
        for numbers in holders.values():
            shared[np.ix_(numbers, numbers)] = True
        return shared

    def shared_skills(self, u: int, v: int) -> list[str]:
        ours, theirs = self.all[u].skills or {}, self.all[v].skills or {}
        return [ours[skill] for skill in sorted(ours.keys() & theirs.keys())]


def _person(row: SheetRow, default_capacity: int) -> Person:
    capacity, quota = (row.whole_number(column, MAX_CAPACITY) for column in ("capacity", "quota"))
    return Person(
        unicodedata.normalize("NFC", row.cells["name"]),
        _skills(row) if "skills" in row.cells else None,
        folded(row.cells["side"]) if "side" in row.cells else None,
        default_capacity if capacity is None else capacity,
        UNLIMITED if quota is None else quota,
    )


def _skills(row: SheetRow) -> dict[str, str]:
    """Split a cell. A list that a program has printed, as in ['sql', 'go'], is a list too."""
    cell, wrapping = row.cells.get("skills", ""), " \t"
    if cell[:1] + cell[-1:] in ("[]", "{}"):
        cell, wrapping = cell[1:-1], " \t'\""
    skills = (skill.strip(wrapping).rstrip(".") for skill in _SKILL_MARKS.split(cell))
    return {folded(skill): skill for skill in skills if folded(skill) not in ("", "-", "n/a")}


def _check_names(rows: Sequence[SheetRow]) -> None:
    places: dict[str, str] = {}
    for row in rows:
        name = folded(row.cells["name"])
        if not name.strip(string.punctuation):
            cause = f"{name[:40]!r} is no name" if name else "the name is empty"
            raise row.error(cause, "Give a name, or remove the row.")
        if places.setdefault(name, row.place) != row.place:
            cause = f"{row.cells['name'][:60]!r} is listed at {places[name]} too"
            raise row.error(cause, "Keep one row for each person, with a name of their own.")


def _check_sides(rows: Sequence[SheetRow]) -> None:
    """A misspelt side would let two people of one side pair."""
    if "side" not in rows[0].cells:
        return
    sizes = Counter(folded(row.cells["side"]) for row in rows)
    for row in rows:
        if not (side := folded(row.cells["side"])):
            raise row.error("the side is empty", "Give everyone a side, or remove that column.")
        larger = [other for other, size in sizes.items() if size > sizes[side] == 1]
        if len(sizes) > 2 and (close := _close_match(side, larger)):
            cause = f"the side {side[:40]!r} looks like {close[:40]!r}"
            raise row.error(cause, "Spell it so, or give it a quite different name.")
    if len(sizes) > 2:
        shown = ", ".join(f"{side[:40]!r} ({size:,})" for side, size in sizes.most_common(10))
        logger.warning("Any two of these %s sides can pair: %s.", f"{len(sizes):,}", shown)


def _check_skills(rows: Sequence[SheetRow]) -> None:
    """Find lists that are parted by spaces or slashes, and skills that look misspelt."""
    listed = [(row, skill) for row in rows for skill in _skills(row)]
    holders = Counter(skill for _, skill in listed)
    if not any(_SKILL_MARKS.search(row.cells.get("skills", "")) for row in rows):
        words = Counter(word for skill in holders for word in _words(skill))
        for row, skill in listed:
            if len(_words(skill)) > 1 and any(words[word] > 1 for word in _words(skill)):
                raise row.error(
                    f"{skill[:60]!r} can be one skill or several",
                    "Part several skills with commas or semicolons, or end one with a semicolon.",
                )
    shared = [skill for skill, count in holders.items() if count > 1]
    for row, skill in listed:
        if holders[skill] > 1:
            continue
        if close := _close_match(skill, shared):
            logger.warning("%s: nobody else has the skill %r. Is it %r?", row.place, skill, close)
        elif (_words(skill) - {skill}) & holders.keys():
            logger.warning(
                "%s: nobody else has the skill %r. If it is several, put commas between them.",
                row.place,
                skill,
            )


def _words(skill: str) -> set[str]:
    return set(re.findall("[^ /]+", skill))


def _close_match(text: str, others: Iterable[str]) -> str | None:
    """Texts that differ in their digits alone, as in "team 1" and "team 2", are meant to differ."""
    letters = re.sub("[0-9]", "", text)
    others = [other for other in others if re.sub("[0-9]", "", other) != letters]
    return next(iter(difflib.get_close_matches(text[:100], others, 1, 0.8)), None)

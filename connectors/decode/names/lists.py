"""Lists of names that are written as text: splitting them, and recognising them unasked.

Every repetition in these patterns is possessive or bounded, so no cell takes quadratic time.
"""

import re
from ast import literal_eval
from collections.abc import Container
from contextlib import suppress
from warnings import catch_warnings

from tm_core.errors import setting

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*+[mK]")

_DOUBLE = r'(?<!\\)"(?:[^"\\]|\\.){0,500}+"'
_SINGLE = r"'(?:[^'\\]|\\.){0,500}+'"
_QUOTED = re.compile(f"{_DOUBLE}|{_SINGLE}")
_BRACKETED = re.compile(r"\[([^\[\]]*+)\]|\{([^{}]*+)\}")
_ITEM = rf"{_DOUBLE}|{_SINGLE}|[^\s,'\"\[\](){{}}]++"
_LITERAL = re.compile(rf"(?:\[|\{{|c?\()((?:[\s,]*+(?:{_ITEM}))*+)[\s,]*+[\]}})]")

_PART = r"""[^\s,;|<>@"()\[\]]"""
_ADDRESS = re.compile(rf"(?<!{_PART}){_PART}++@{_PART}++")
_MAILBOX = re.compile(
    rf"(?P<display>(?:{_DOUBLE}|[^<>])*+)<\s*+(?:mailto:)?(?P<angled>[^\s<>@]++@[^\s<>@]++)\s*+>"
    rf"|(?:[^:@]++:\s++)?(?P<bare>{_ADDRESS.pattern})(?:\s*+\([^()]*+\))?"
)
_NO_RECIPIENTS = re.compile(r"(?i)[\"<]?undisclosed[- ]recipients?\W*+")
_NUMBERS = re.compile(r"\d++(?:\.0)?(?:[\s,]++\d++(?:\.0)?)++|@\w++(?:[\s,]++@\w++)++")


class Splitter:
    """Splits text at any of `separators`, other than within quotes and brackets.

    >>> Splitter(",;").split('"Doe, J." <j@x.org>, a@x.org; Roe, K. <k@x.org>; "Poe, E.";')
    ['j@x.org', 'a@x.org', 'k@x.org', 'Poe, E.']
    """

    def __init__(self, separators: str) -> None:
        marks = re.escape(separators)
        whole = rf"{_DOUBLE}|<[^<>]*+>|\([^()]*+\)|{_COLOUR_CODE.pattern}"
        # An apostrophe is a quote only if it opens an item and its partner closes one.
        opening = rf"[^\S{marks}]*+{_SINGLE}(?=\s*+(?:<|\Z)|\s*[{marks}])"
        part = rf"(?:{whole}|[^{marks}])"
        # A mailbox ends with its angle brackets, even if no separator follows.
        mailbox_end = r"(?<=>)(?=\s[^<>]{0,200}+<[^<>@]*+@)"
        self._piece = re.compile(rf"(?:{opening}|{part})(?:(?!{mailbox_end}){part})*+")

    def split(self, text: str) -> list[str]:
        names: list[str] = []
        surname_end = None  # where the previous piece ended, if it can be the "Doe" of "Doe, J."
        for found in self._piece.finditer(_without_brackets(text.strip())):
            piece = found[0].strip()
            if not piece or _NO_RECIPIENTS.fullmatch(piece):
                continue
            name = bare_name(piece)
            after_surname = surname_end and found.string[surname_end : found.start()] == ","
            if after_surname and piece[0].isalpha() and piece[-1] == ">" and name != piece:
                names.pop()
            names.append(name)
            surname_end = found.end() if piece[0].isupper() and "@" not in piece else None
        return names


def bare_name(item: str) -> str:
    """Return an item of a list without its quotes or brackets, and a mailbox as its address."""
    if _QUOTED.fullmatch(item):
        item = re.sub(r"""\\(["'\\])""", r"\1", item[1:-1]).strip()
    return address_in(item) or address_in(item.strip('"')) or _without_brackets(item)


def address_in(text: str) -> str | None:
    """Return the address, if the text is one mailbox such as `Jo <j@x.org>` or `j@x.org (Jo)`."""
    if "@" not in text or not (found := _MAILBOX.fullmatch(text)):
        return None
    after_an_address = re.sub(_DOUBLE, "", found["display"] or "").partition("@")[2]
    return None if re.search("[,;|]", after_an_address) else found["angled"] or found["bare"]


def quoted_items(text: str) -> list[str] | None:
    """Return the items of a list of strings as Python, JSON, NumPy or R prints it, or else None.

    >>> quoted_items("['a', \\"O'Neil\\", None]"), quoted_items("[]"), quoted_items("[deleted]")
    (['a', "O'Neil", ''], [], None)
    """
    if not (found := _LITERAL.fullmatch(text)):
        return None
    items = re.findall(_ITEM, found[1])
    if items and not any(item[0] in "'\"" for item in items):
        return None
    return [_value(item) for item in items]


def printed_items(text: str) -> list[str] | None:
    """Like `quoted_items`, but also for a list of numbers, such as `[1, 2]` or `[1 2]`."""
    if (found := _LITERAL.fullmatch(text)) and re.fullmatch(r"[-\d.,\s]++", found[1]):
        return found[1].replace(",", " ").split()
    return quoted_items(text)


def separators_of_addresses(text: str) -> str | None:
    """If the text is plainly a list of mail addresses, return the characters that would split it.

    >>> [separators_of_addresses(t) for t in ("a@x; b@x", "a@x b@x", '"a@x, Jo" <b@x>', "Doe, J.")]
    [',;', ' ', None, None]
    """
    if text.count("@") < 2 or address_in(text) or len(_ADDRESS.findall(text)) < 2:
        return None
    if rare := "|" * ("|" in text) + r"\n" * ("\n" in text) + r"\t" * ("\t" in text):
        return ",;" if re.search("[,;]", text) and "|" not in text else rare
    if re.search("[,;]", text):
        return ",;"
    return " " if all(map(address_in, text.split())) else ",;" if text.count(">") > 1 else None


def likely_separator(text: str, names: Container[str]) -> str | None:
    """If the text may well be a list, return its separator. `names` are other cells of the input.

    A comma is also how people write one name, so it takes more evidence than other separators.

    >>> cells = "Doe, J.", "Doe, John, Jr.", "Ann, Bo", "ann,cy", "Doe, J.; Roe, K.", "4 7"
    >>> [likely_separator(cell, {"Ann", "Bo"}) for cell in cells]
    [None, None, ',', ',', ';', ' ']
    """
    text = _COLOUR_CODE.sub("", text).strip()
    if printed_items(text) is not None:
        return ","
    if mark := next((mark for mark in ";|" if mark in text), None):
        return mark
    if _NUMBERS.fullmatch(text):
        return "," if "," in text else " "
    parts = [part.strip() for part in text.split(",")]
    if len(parts) == 1 or address_in(text):
        return None
    like_one_name = len(parts) <= 3 and not any(part.islower() for part in parts[1:])
    if len(parts) == 3:  # as in "Doe, John, Jr."
        like_one_name &= bool(re.fullmatch(r"[A-Z]+|\S+\.|[JS]r|PhD", parts[2]))
    full_names = all(" " in part and "." not in part for part in parts)
    return "," if not like_one_name or full_names or all(p in names for p in parts) else None


def advice(separators: str) -> str:
    return (
        f"Pass {setting('split', separators)} to read an event for each name in it, "
        f"or {setting('split', 'none')} to take cells whole"
    )


def _without_brackets(text: str) -> str:
    found = _BRACKETED.fullmatch(text)
    return (found[1] or found[2] or "").strip() if found else text


def _value(item: str) -> str:
    """The text of one item of a printed list. A null is empty."""
    if item[0] not in "'\"":
        return "" if item in ("None", "null", "NULL", "nan", "NA") else item
    if "\\" in item:
        with suppress(SyntaxError, ValueError), catch_warnings(action="ignore"):
            text: str = literal_eval(item.replace("\\/", "/"))
            return text.encode("utf-16", "surrogatepass").decode("utf-16")  # joins JSON's pairs
    return item[1:-1]

"""Converting text in any encoding and with any line endings to UTF-8 with LF line endings."""

import codecs
import json

from tm_core.errors import DataError, SettingsError, setting


def canonical(encoding: str) -> str:
    """Return Python's canonical name for an encoding, or raise `SettingsError`."""
    try:
        "a".encode(encoding)
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise SettingsError(
            f"{setting('encoding')} is {encoding!r}. "
            "Give one such as utf-8, cp1252, cp1251, gbk or cp932."
        ) from None


def encoding_of(head: bytes, given: str | None) -> str:
    """Choose the encoding of a text that starts with `head`.

    A byte-order mark, or the zero bytes of UTF-16 or UTF-32, override the `given` encoding. The
    result states the byte order, so that a text can be decoded from its middle.

    >>> encoding_of("time".encode("utf-16-be"), None), encoding_of(b"time", "cp1251")
    ('utf-16-be', 'cp1251')
    """
    found = json.detect_encoding(head.lstrip(b"\0") if head.startswith(bytes(4)) else head)
    order = "-le" if head.startswith(codecs.BOM_LE) else "-be"
    marked = {"utf-8": given or found, "utf-8-sig": "utf-8", "utf-16": found + order}
    return (marked | {"utf-32": found + order}).get(found, found)


class Transcoder:
    """Converts one text to UTF-8 with LF line endings, in pieces that may be cut at any byte.

    UTF-8 input is not validated here, so that an invalid byte rejects only its own row.
    """

    def __init__(self, encoding: str, name: str) -> None:
        self._encoding, self._name = encoding, name
        utf8 = encoding in ("utf-8", "utf-8-sig")
        self._decoder = None if utf8 else codecs.getincrementaldecoder(encoding)()
        self._after_return = False
        self._lines = 0

    def convert(self, piece: bytes, final: bool = False) -> bytes:
        if self._decoder:
            try:
                piece = self._decoder.decode(piece, final).encode()
            except UnicodeError as error:
                before = piece[: getattr(error, "start", 0)].count(b"\n")
                raise DataError(
                    f"{self._name}:{self._lines + before + 1}: this is not {self._encoding} text. "
                    f"Check that the file is whole, or pass its {setting('encoding')}."
                ) from None
            self._lines += piece.count(b"\n")
        if piece:
            rest = piece.removeprefix(b"\n") if self._after_return else piece
            self._after_return = piece.endswith(b"\r")
            piece = rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in rest else rest
        return piece

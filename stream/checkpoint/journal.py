"""Format 5, for large states: a journal, to which a commit appends only what is new.

Each entry has a whole JSON tree, but that can refer to the arrays of earlier entries. So the last
complete entry is the state. docs/checkpoints.md has the layout.
"""

import struct
from typing import Any, NamedTuple

from connectors.io.checksum import crc32c
from stream.checkpoint.trees import CHECKSUM, MAGIC, Arrays, State, Unchanging, as_json

FORMAT = 5
_FORMATS = 3, FORMAT

_HEADER = struct.Struct("<8sIIQ")  # magic, format, and the lengths of the JSON and of the arrays
_HEADER_BYTES = _HEADER.size + CHECKSUM.size
_MAX_ENTRIES = 10_000  # each is at least one record of a state topic


class Entry(NamedTuple):
    content: bytes
    appends: bool  # or else it replaces all that is stored


class Journal:
    """Encodes one state after another. Each entry must be stored before the next is asked for."""

    def __init__(self) -> None:
        self.size = self._entries = self._checksum = 0
        self._stored: dict[int, tuple[Any, dict[str, Any]]] = {}  # each array and its place, by id

    def entry(self, state: State) -> Entry:
        """Start afresh if most of the journal is no longer in use."""
        appends = 0 < self._entries < _MAX_ENTRIES
        if appends:
            parts, reused = self._parts(state)
            appends = self.size <= 2 * reused
        if not appends:
            self.size = self._entries = self._checksum = 0
            self._stored = {}
            parts, _ = self._parts(state)
        for part in parts:
            self._checksum = crc32c(part, self._checksum)
        parts.append(ending := CHECKSUM.pack(self._checksum))
        self._checksum = crc32c(ending, self._checksum)
        content = b"".join(parts)
        self.size, self._entries = self.size + len(content), self._entries + 1
        return Entry(content, appends)

    def _parts(self, state: State) -> tuple[list[Any], int]:
        """Return an entry less its checksum, and how many bytes of earlier entries it uses."""
        arrays, earlier, self._stored = Arrays(self.size + _HEADER_BYTES), self._stored, {}

        def refer(value: Any) -> dict[str, Any]:
            if not isinstance(value, Unchanging):
                return arrays.add(value)
            key = id(array := value.array)
            known = self._stored.get(key) or earlier.get(key) or (array, arrays.add(array))
            self._stored[key] = known
            return known[1]

        tree = as_json(state, refer)
        header = _HEADER.pack(MAGIC, FORMAT, len(tree), arrays.size)
        reused = sum(earlier[key][0].nbytes for key in earlier.keys() & self._stored.keys())
        return [header, CHECKSUM.pack(crc32c(header)), *arrays.parts, tree], reused


def is_journal(content: bytes) -> bool:
    return content.startswith(tuple(_HEADER.pack(MAGIC, n, 0, 0)[:12] for n in _FORMATS))


def last_entry(content: bytes) -> tuple[int, int]:
    """Return where the JSON of the last complete entry starts, and where that entry ends.

    A crash can leave part of a further one, or zeros in its place. Any other flaw gives (0, 0).
    """
    tree = end = 0
    while len(header := content[end : end + _HEADER_BYTES]) == _HEADER_BYTES:
        if header[_HEADER.size :] != CHECKSUM.pack(crc32c(header[: _HEADER.size])):
            return (tree, end) if content.count(0, end) == len(content) - end else (0, 0)
        _, _, tree_bytes, array_bytes = _HEADER.unpack_from(header)
        start = end + _HEADER_BYTES + array_bytes
        if start + tree_bytes + CHECKSUM.size > len(content):
            break
        tree, end = start, start + tree_bytes + CHECKSUM.size
    return tree, end

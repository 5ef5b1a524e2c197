"""State as bytes: a prefix, a JSON tree, the tree's arrays, and a checksum of all three."""

import json
import struct
from typing import Any

import numpy as np

from connectors.io.checksum import crc32c
from stream.checkpoint import format_1
from tm_core.errors import DataError, SettingsError, setting

State = dict[str, Any]
"""Nested dictionaries and lists of JSON values and NumPy arrays."""

FORMAT = 2

_MAGIC = b"TMATCHCP"
_PREFIX = struct.Struct("<8sII")  # magic, format, length of the JSON
_CHECKSUM = struct.Struct("<I")
_ALIGNMENT = 8
_TYPES = ("<i8", "<i4", "|u1")


def encode(state: State) -> bytes:
    """Serialise a state.

    >>> decode(encode({"closed": 7, "runs": np.array([1, 2])}), "memory")
    {'closed': 7, 'runs': array([1, 2])}
    """
    arrays = bytearray()

    def refer(array: Any) -> dict[str, Any]:
        array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        assert array.dtype.str in _TYPES
        reference = {"$array": array.dtype.str, "shape": array.shape, "offset": len(arrays)}
        arrays.extend(array.tobytes() + bytes(-array.nbytes % _ALIGNMENT))
        return reference

    tree = json.dumps(state, default=refer, separators=(",", ":")).encode()
    tree += b" " * (-len(tree) % _ALIGNMENT)
    content = _PREFIX.pack(_MAGIC, FORMAT, len(tree)) + tree + arrays
    return content + _CHECKSUM.pack(crc32c(content))


def decode(content: bytes, where: str) -> State:
    """Deserialise a state, and migrate it to the current format. `where` is for messages."""
    body, checksum = memoryview(content)[: -_CHECKSUM.size], content[-_CHECKSUM.size :]
    whole = len(body) >= _PREFIX.size and checksum == _CHECKSUM.pack(crc32c(body))
    if not (whole and content.startswith(_MAGIC)):
        raise DataError(
            f"The checkpoint in {where} is damaged: its checksum is wrong. "
            f"Restore it from a backup, or start again with a new {setting('state')}."
        )
    _, version, length = _PREFIX.unpack_from(body)
    if version > FORMAT:
        raise DataError(
            f"The checkpoint in {where} has format {version}, from a newer tmatch; "
            f"this one reads up to format {FORMAT}. Upgrade tmatch."
        )
    arrays = body[_PREFIX.size + length :]

    def resolve(node: dict[str, Any]) -> Any:
        if "$array" not in node:
            return node
        stored = np.frombuffer(arrays, node["$array"], np.prod(node["shape"]), node["offset"])
        return stored.astype(stored.dtype.newbyteorder("=")).reshape(node["shape"])

    state: State = json.loads(bytes(body[_PREFIX.size :][:length]), object_hook=resolve)
    if version == 1:
        format_1.to_format_2(state)
    return state


def resume(content: bytes, where: str, settings: dict[str, Any]) -> State:
    """Decode a state, and refuse it if it was made with other settings. Absent means unset."""
    state = decode(content, where)
    saved = state["settings"]
    if not saved.get("rejects"):  # a run may start to keep its rejects
        saved["rejects"] = settings.get("rejects")
    for name in {**settings, **saved}:
        if saved.get(name) != settings.get(name):
            then, now = (_described(name, s.get(name)) for s in (saved, settings))
            raise SettingsError(
                f"The checkpoint in {where} was made with {then}, but this run has {now}. Give "
                f"{setting(name.replace('-', '_'))} as it was, or start again with a new "
                f"{setting('state')}."
            )
    return state


def resume_job(content: bytes | None, where: str, settings: dict[str, Any]) -> State | None:
    """As `resume`, but under other settings, a state that has accepted nothing counts as none."""
    if content is None:
        return None
    try:
        return resume(content, where, settings)
    except SettingsError:
        if decode(content, where)["pipeline"]["accepted"]:
            raise
        return None


def _described(name: str, value: Any) -> str:
    """A stored setting. Checkpoints name settings by their flags, whoever wrote them."""
    if value is None:
        return f"no --{name}"
    return f"--{name}" if value is True else f"--{name} {value}"

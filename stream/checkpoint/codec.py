"""State as bytes: a prefix, a JSON tree, the tree's arrays, and a checksum of all three."""

import struct
from typing import Any

from connectors.io.checksum import crc32c
from stream.checkpoint import format_1, format_3, journal
from stream.checkpoint.trees import CHECKSUM, MAGIC, Arrays, State, as_json, from_json
from tm_core.errors import DataError, SettingsError, setting

FORMAT = 4

_PREFIX = struct.Struct("<8sII")  # magic, format, length of the JSON


def encode(state: State) -> bytes:
    """Serialise a state.

    >>> import numpy as np
    >>> decode(encode({"closed": 7, "runs": np.array([1, 2])}), "memory")
    {'closed': 7, 'runs': array([1, 2])}
    """
    tree = as_json(state, (arrays := Arrays()).add)
    content = b"".join([_PREFIX.pack(MAGIC, FORMAT, len(tree)), tree, *arrays.parts])
    return content + CHECKSUM.pack(crc32c(content))


def decode(content: bytes, where: str) -> State:
    """Deserialise a state of any format, and migrate it. `where` is for messages."""
    tree, end = journal.last_entry(content) if journal.is_journal(content) else (0, len(content))
    body, checksum = memoryview(content)[:end][: -CHECKSUM.size], content[end - CHECKSUM.size : end]
    whole = len(body) >= _PREFIX.size and checksum == CHECKSUM.pack(crc32c(body))
    if not (whole and content.startswith(MAGIC)):
        raise DataError(
            f"The checkpoint in {where} is damaged: its checksum is wrong. "
            f"Restore it from a backup, or start again with a new {setting('state')}."
        )
    _, version, length = _PREFIX.unpack_from(body)
    if version > journal.FORMAT:
        raise DataError(
            f"The checkpoint in {where} has format {version}, from a newer tmatch; "
            f"this one reads up to format {journal.FORMAT}. Upgrade tmatch."
        )
    if journal.is_journal(content):
        state = from_json(body[tree:], body)
    else:
        state = from_json(body[_PREFIX.size :][:length], body[_PREFIX.size + length :])
    if version == 1:
        format_1.to_format_2(state)
    if version <= 3:
        format_3.to_format_4(state)
    return state


def resume(content: bytes, where: str, settings: dict[str, Any]) -> State:
    """Decode a state, and refuse it if it was made with other settings. Absent means unset."""
    state = decode(content, where)
    saved = state["settings"]
    addable = ["rejects", "encoding"]  # a run may start to keep its rejects, or to need this
    if state.get("may_need_columns"):
        addable.append("columns")
    for name in addable:
        saved[name] = saved.get(name) or settings.get(name)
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

"""Migrating formats 2 and 3, whose watermarks kept other facts about each partition or stream."""

from typing import Any

import numpy as np

from tm_core.edges import NO_TIME

_RENAMED = {"trusted": "settled", "landing": "first", "stepped_at": "noted_at"}
_DROPPED = "takeoff", "candidate", "waiting", "votes", "stepped", "pause", "deadline"
_FULL_SUPPORT = 256


def to_format_4(state: dict[str, Any]) -> None:
    """Rewrite a decoded checkpoint in place. Columns that it lacks get their defaults later."""
    pipeline = state["pipeline"]
    state["may_need_columns"] = True  # it may have guessed some that must now be given
    of_streams = pipeline["engine"]["streams"]["columns"]
    columns = (pipeline["watermarks"] or {}).get("partitions", of_streams)
    if "trusted" not in columns:
        return
    for name in _DROPPED:
        columns.pop(name, None)
    for old, new in _RENAMED.items():
        if old in columns:
            columns[new] = columns.pop(old)
    newest, suspect = columns.pop("newest"), columns.pop("suspect")
    has_suspect, front = suspect != NO_TIME, columns["believed"]
    columns["first"] = np.where(has_suspect, suspect, columns["first"])
    columns["last"] = np.where(has_suspect, suspect, newest)
    columns |= {"front": front, "agreed": newest, "peak": front, "noted": front}
    columns["support"] = np.where(front != NO_TIME, _FULL_SUPPORT, 0)

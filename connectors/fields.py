"""Where the time and the two names stand in each line of a block."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from tm_core.compiled import Bytes, Int64s


class MalformedError(Exception):
    """One row cannot be read. The message is the cause alone."""


class Fields(NamedTuple):
    """Line i is `data[lines[i]:lines[i + 1]]`; `starts` and `ends` have rows for time, u and v.

    A field that the fast path could not find is empty.
    """

    lines: Int64s
    starts: Int64s
    ends: Int64s

    @classmethod
    def for_block(cls, data: Bytes) -> Fields:
        """Room for the fields of whole lines, the last of which ends with a newline too."""
        lines = np.concatenate([[0], np.flatnonzero(data == ord("\n")) + 1])
        starts, ends = np.zeros((2, 3, len(lines) - 1), np.int64)
        return cls(lines, starts, ends)


class Layout(Protocol):
    """One way to write an event on a line."""

    def scan(self, data: Bytes, fields: Fields) -> None:
        """Fill in the fields of the plainly written lines, in compiled code."""

    def split(self, line: str) -> tuple[str, str, str]:
        """The time and names of any line, or `MalformedError`. Agrees with `scan`."""

"""What the rules know about each vertex."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tm_core.native.compiled import Int32s

UNLIMITED = 2**31 - 1


class Limits(NamedTuple):
    """How many matches each vertex can hold at one instant, and how many it can have in all."""

    capacity: Int32s
    quota: Int32s

    @classmethod
    def plain(cls, vertices: int) -> Limits:
        """The limits of the paper's problem."""
        return cls(np.ones(vertices, np.int32), np.full(vertices, UNLIMITED, np.int32))

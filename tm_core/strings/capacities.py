"""The capacities and quotas of vertices, by name."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tm_core.matching.limits import UNLIMITED, Limits
from tm_core.strings.column import StringColumn
from tm_core.strings.qualified_names import are_qualified, parted
from tm_core.strings.sides import are_in_v, without_sides

MAX_CAPACITY = 10**9


@dataclass(frozen=True)
class Capacities:
    """`default` is the capacity on the side U, or of all if there are no sides, and on the side V.

    `listed` has the capacity and the quota of the vertices that differ, in every stream. Its keys
    are names as the engine holds them, with the mark of the side V.
    """

    default: tuple[int, int] = (1, 1)
    listed: Mapping[bytes, tuple[int, int]] = field(default_factory=dict)
    seen: set[bytes] = field(default_factory=set, compare=False)  # of those, in an input so far
    respelled: Mapping[bytes, bytes] = field(default_factory=dict)  # from a name to its listed form

    @cached_property
    def largest(self) -> int:
        return max([*self.default, *(capacity for capacity, _ in self.listed.values())])

    @cached_property
    def has_quotas(self) -> bool:
        return any(quota < UNLIMITED for _, quota in self.listed.values())

    def identity(self) -> dict[str, object]:
        """What a checkpoint depends on. The order and the format of the table do not matter."""
        digest = hashlib.sha256(repr(sorted(self.listed.items())).encode()).hexdigest()[:12]
        default = ",".join(map(str, dict.fromkeys(self.default)))
        return {
            "capacity": None if default == "1" else default,
            "vertices": f"(content {digest})" if self.listed else None,
        }

    def unseen(self) -> list[str]:
        """The listed names that no input has had so far."""
        names = [name for name in self.listed if name not in self.seen]
        return without_sides(StringColumn.of_bytes(names)).tolist()

    def of(self, names: StringColumn) -> Limits:
        """Return the limits of each vertex in `names`.

        >>> Capacities((2, 2), {b"b": (3, 1)}).of(StringColumn.of("ab")).capacity.tolist()
        [2, 3]
        """
        limits = Limits.plain(names.size)
        limits.capacity[:] = np.where(are_in_v(names), self.default[1], self.default[0])
        if self.listed:
            own = parted(names)[1] if are_qualified(names) else names
            for vertex, spelling in enumerate(own.tobytes()):
                name = spelling if spelling in self.listed else self.respelled.get(spelling, b"")
                if found := self.listed.get(name):
                    limits.capacity[vertex], limits.quota[vertex] = found
                    self.seen.add(name)
        return limits

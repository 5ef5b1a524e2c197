"""What all formats share: a state is a JSON tree that refers to arrays beside it."""

import json
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

State = dict[str, Any]
"""Nested dictionaries and lists of JSON values and NumPy arrays."""

MAGIC = b"TMATCHCP"
CHECKSUM = struct.Struct("<I")

_ALIGNMENT = 8
_TYPES = ("<i8", "<i4", "|u1")


@dataclass(frozen=True)
class Unchanging:
    """Marks an array of a state that is never changed in place, so a journal stores it once."""

    array: Any


def unchanging(arrays: dict[str, Any]) -> State:
    return {name: Unchanging(array) for name, array in arrays.items()}


class Arrays:
    """Lays arrays end to end, from the offset `start`."""

    def __init__(self, start: int = 0) -> None:
        self._start, self.size = start, 0
        self.parts: list[Any] = []

    def add(self, array: Any) -> dict[str, Any]:
        """Return what stands for `array` in the tree."""
        array = array.array if isinstance(array, Unchanging) else array
        array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        assert array.dtype.str in _TYPES
        offset, padding = self._start + self.size, bytes(-array.nbytes % _ALIGNMENT)
        self.parts += [array.reshape(-1).view(np.uint8).data, padding]
        self.size += array.nbytes + len(padding)
        return {"$array": array.dtype.str, "shape": array.shape, "offset": offset}


def as_json(state: State, refer: Callable[[Any], dict[str, Any]]) -> bytes:
    tree = json.dumps(state, default=refer, separators=(",", ":")).encode()
    return tree + b" " * (-len(tree) % _ALIGNMENT)


def from_json(tree: memoryview, arrays: memoryview) -> State:
    def resolve(node: dict[str, Any]) -> Any:
        if "$array" not in node:
            return node
        stored = np.frombuffer(arrays, node["$array"], np.prod(node["shape"]), node["offset"])
        return stored.astype(stored.dtype.newbyteorder("=")).reshape(node["shape"])

    state: State = json.loads(bytes(tree), object_hook=resolve)
    return state

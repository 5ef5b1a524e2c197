"""Calling a compiled function from Python without Numba, through ctypes and LLVM's loader.

The function gets the address of its flattened arguments, which are 64-bit words, and that of room
for its results. It returns null, or the address of an exception. compiler.py builds its side.
"""

import ctypes
import os
import pickle
import struct
from collections.abc import Hashable
from functools import cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

_C_ORDER, _FORTRAN_ORDER, _ALIGNED_AND_WRITEABLE = 0x1, 0x2, 0x500  # among NumPy's flags
_SAME_AS = {np.int64: int, np.float64: float, np.bool_: bool}  # to Numba
_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_OPT")
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
_linking = Lock()


class MachineCode(NamedTuple):
    object_file: bytes
    symbol: str
    arguments: str  # the `struct` format of the flattened arguments
    results: str  # and that of the results
    returns_tuple: bool


class _PickledException(ctypes.Structure):
    """The start of the record by which Numba's code reports an exception."""

    _fields_ = (("address", ctypes.c_void_p), ("size", ctypes.c_int32))


def flatten(values: tuple[Any, ...], words: list[Any]) -> Hashable:
    """Append a word for each number and array in `values`, and return all that types depend on.

    An array's word is the address of its Python object, which `values` must keep alive.
    """
    kinds: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            words.append(id(value))
            flags = value.flags.num
            order = flags & _C_ORDER or flags & _FORTRAN_ORDER  # a single row is in both
            kinds.append((value.dtype, value.ndim, order | flags & _ALIGNED_AND_WRITEABLE))
        elif isinstance(value, tuple):
            kinds.append(flatten(value, words))
        else:
            kinds.append(_SAME_AS.get(type(value), type(value)))
            if value is not None:
                words.append(value)
    return tuple(kinds)


class Entry:
    """A function that is linked into this process. A call releases the GIL."""

    def __init__(self, code: MachineCode) -> None:
        from llvmlite.binding import ObjectFileRef

        with _linking:
            engine = _engine()
            engine.add_object_file(ObjectFileRef.from_data(code.object_file))
            engine.finalize_object()
            self._function = _PROTOTYPE(engine.get_function_address(code.symbol))
        self._arguments, self._results = struct.Struct(code.arguments), struct.Struct(code.results)
        self._room = ctypes.c_int64 * (self._results.size // 8)
        self._returns_tuple = code.returns_tuple

    def __call__(self, words: list[Any]) -> Any:
        if failure := self._function(self._arguments.pack(*words), room := self._room()):
            record = _PickledException.from_address(failure)
            kind, arguments, _ = pickle.loads(ctypes.string_at(record.address, record.size))
            raise kind(*arguments or ())
        results = self._results.unpack(room)
        return results if self._returns_tuple else results[0] if results else None


@cache
def target() -> tuple[str | None, ...]:
    """The processor that Numba compiles for, and the settings that change its code."""
    from llvmlite import binding as llvm

    if (features := os.environ.get("NUMBA_CPU_FEATURES")) is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on some systems
            features = ""
        features += os.environ.get("NUMBA_ENABLE_AVX", "")
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    return llvm.get_process_triple(), name, features, *map(os.environ.get, _SETTINGS)


@cache
def _engine() -> Any:
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)

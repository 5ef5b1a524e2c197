"""The two decorators that compile a function with Numba, and the array types of compiled code.

Importing Numba and starting its runtime take longer than a small job does. So nothing here imports
it until it is needed, and a `tight` function that is in the cache runs without it.

Compiled code does not check its indexes, except in the run that tests/test_bounds_checks.py makes.
Indexes in hot loops are often cast to an unsigned type, which removes Numba's test for a negative
index.
"""

from collections.abc import Callable, Hashable
from functools import cached_property, update_wrapper
from threading import Lock
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from tm_core.native.code_cache import CodeCache
from tm_core.native.machine_code import Entry, flatten

Int64s = NDArray[np.int64]
Int32s = NDArray[np.int32]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile `function` on first use, and cache the machine code on disk. It releases the GIL."""
    return cast(_Function, _Compiled(function))


def tight(function: _Function) -> _Function:
    """Like `compiled`, but without reference counting, and always inlined into compiled callers.

    The function must neither allocate nor return an array, so callers pass in its output arrays.
    Python can pass it arrays, numbers, None and tuples of those, and get back numbers.
    """
    return cast(_Function, _Tight(function))


class _Compiled:
    """Python calls this through Numba's dispatcher. Compiled callers get a version of their own."""

    options: dict[str, bool] = {}  # noqa: RUF012

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def dispatcher(self) -> Any:
        from tm_core.native.compiler import caching_dispatcher

        return caching_dispatcher(self.py_func, self.options)

    @cached_property
    def _numba_type_(self) -> Any:
        from tm_core.native.compiler import callee_type

        self._callee, found = callee_type(self.py_func, self.options)  # the type's link is weak
        return found


class _Tight(_Compiled):
    """Python calls this as plain machine code, of which there is a version for each signature."""

    options = {"_nrt": False, "forceinline": True}  # noqa: RUF012

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._entries: dict[Hashable, Entry] = {}
        self._loading = Lock()

    def __call__(self, *arguments: Any) -> Any:
        words: list[Any] = []
        signature = flatten(arguments, words)
        return (self._entries.get(signature) or self._load(signature, arguments))(words)

    def _load(self, signature: Hashable, arguments: tuple[Any, ...]) -> Entry:
        with self._loading:
            if signature not in self._entries:
                cache = CodeCache(self.py_func)
                if (code := cache.load(signature)) is None:
                    from tm_core.native.compiler import machine_code

                    code = machine_code(self._numba_type_, arguments, cache.file_name(signature))
                    cache.save(signature, code)
                self._entries[signature] = Entry(code)
            return self._entries[signature]


class Instruction:
    """Stands for the step of that name in instructions.py, which only compiled code can call."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"Only compiled code can call {self._name}.")

    @cached_property
    def _numba_type_(self) -> Any:
        from tm_core.native import compiler, instructions

        return compiler.type_of(getattr(instructions, self._name))

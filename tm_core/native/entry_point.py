"""The code through which machine_code.py calls a compiled function, in LLVM's instructions."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

_WORD, _ADDRESS = ir.IntType(64), cgutils.voidptr_t
_WORDS = _WORD.as_pointer()

_ARRAY_OBJECT = ir.LiteralStructType(
    [ir.ArrayType(ir.IntType(8), object.__basicsize__), _ADDRESS, ir.IntType(32), _WORDS, _WORDS]
)
"""The start of a NumPy array, as NumPy's C interface fixes it."""
_DATA, _SHAPE, _STRIDES = 1, 3, 4


class EntryPoint:
    """Emits a function that unpacks its arguments, calls `compiled`, and stores the results."""

    def __init__(self, compiled: Any, symbol: str) -> None:
        self._context = context = compiled.target_context
        self.module = context.create_module(symbol)
        entry = ir.Function(self.module, ir.FunctionType(_ADDRESS, [_WORDS, _WORDS]), symbol)
        self._builder = builder = ir.IRBuilder(entry.append_basic_block())
        self._words, self._room = entry.args
        self._arguments: list[str] = []
        self._results: list[str] = []
        returned, kinds = compiled.signature.return_type, compiled.signature.args
        callee = context.declare_function(self.module, compiled.fndesc)
        values = [self._load(kind) for kind in kinds]
        status, result = context.call_conv.call_function(builder, callee, returned, kinds, values)
        with builder.if_then(status.is_error, likely=False):
            builder.ret(builder.bitcast(status.excinfoptr, _ADDRESS))
        self._returns_tuple = isinstance(returned, types.BaseTuple)
        if self._returns_tuple:
            for kind, item in zip(returned, cgutils.unpack_tuple(builder, result), strict=True):
                self._store(kind, item)
        elif returned != types.none:
            self._store(returned, result)
        builder.ret(_ADDRESS(None))

    @property
    def formats(self) -> tuple[str, str, bool]:
        """The last three fields of `MachineCode`."""
        return "=" + "".join(self._arguments), "=" + "".join(self._results), self._returns_tuple

    def _load(self, kind: Any) -> Any:
        context, builder = self._context, self._builder
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, [self._load(item) for item in kind])
        if kind == types.none:
            return context.get_dummy_value()
        wide, code = (types.uint64, "Q") if isinstance(kind, types.Array) else _widened(kind)
        word = builder.load(self._slot(self._words, self._arguments, wide, code), align=1)
        if isinstance(kind, types.Array):
            return self._array(kind, builder.inttoptr(word, _ARRAY_OBJECT.as_pointer()))
        return context.cast(builder, word, wide, kind)

    def _array(self, kind: Any, address: Any) -> Any:
        context, builder = self._context, self._builder

        def field(number: int) -> Any:
            return builder.load(cgutils.gep_inbounds(builder, address, 0, number))

        shape, strides = (
            [builder.load(cgutils.gep(builder, field(number), axis)) for axis in range(kind.ndim)]
            for number in (_SHAPE, _STRIDES)
        )
        array = context.make_array(kind)(context, builder)
        size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        data = builder.bitcast(field(_DATA), array.data.type)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()

    def _store(self, kind: Any, value: Any) -> None:
        wide, code = _widened(kind)
        slot = self._slot(self._room, self._results, wide, code)
        self._builder.store(self._context.cast(self._builder, value, kind, wide), slot)

    def _slot(self, words: Any, codes: list[str], wide: Any, code: str) -> Any:
        """Return the address of the next word, and note its format."""
        address = cgutils.gep(self._builder, words, len(codes))
        codes.append(code)
        return self._builder.bitcast(address, self._context.get_value_type(wide).as_pointer())


def _widened(kind: Any) -> tuple[Any, str]:
    """The type that holds a number in a word, and its `struct` format."""
    if isinstance(kind, types.Boolean):
        return types.uint8, "?7x"
    if isinstance(kind, types.Float):
        return types.float64, "d"
    if isinstance(kind, types.Integer):
        return (types.int64, "q") if kind.signed else (types.uint64, "Q")
    raise TypeError(f"Python and a tight function cannot exchange a {kind}.")

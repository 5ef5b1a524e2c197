"""Steps for compiled code that Numba lacks, in LLVM's portable instructions. See simd.py."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tm_core.native.simd import LANES, WORD

_INT = types.int64
_BYTE, _I32, _I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_BYTE, LANES)


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def byte_of(_: Any, character: Any) -> Any:
    if isinstance(character, types.StringLiteral):
        return _INT(character), lambda *_: _I64(ord(character.literal_value))
    return None


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any, count: Any = None) -> Any:
    """Emit the address of `array[at]`, for an access to `count` items.

    Numba does not check raw loads and stores. So when its bounds checks are on, this emits a check
    of the whole range, unless `count` is None. When they are off, it emits the address alone.
    """
    array = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck and count is not None:
        # Compared as unsigned numbers, a negative start or count is too large.
        bad_start = builder.icmp_unsigned(">", at, array.nitems)
        bad_count = builder.icmp_unsigned(">", count, builder.sub(array.nitems, at))
        with cgutils.if_unlikely(builder, builder.or_(bad_start, bad_count)):
            context.call_conv.return_user_exc(builder, IndexError, ("range is out of bounds",))
    return builder.gep(array.data, [at])


def _instruction(reads: int) -> Callable[[Callable[..., Any]], Any]:
    """Make a Numba intrinsic `(array, at, number) -> int` that reads `reads` bytes from `at`.

    The decorated function emits its code, from LLVM's builder, the address and the number.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def typed(_: Any, array: Any, at: Any, number: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                address = _address(context, builder, array, values[0], values[1], _I64(reads))
                return emit(builder, address, values[2])

            return (_INT(array, _INT, _INT), generate) if array.layout == "C" else None

        return intrinsic(typed)

    return define


def _load(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=1)


def _compare_lanes(builder: Any, test: str, address: Any, byte: Any) -> Any:
    """Emit a comparison of `LANES` bytes with `byte`. Bit i of the result is that of byte i."""
    one = builder.insert_element(_VECTOR(None), builder.trunc(byte, _BYTE), _I32(0))
    every = builder.shuffle_vector(one, one, ir.VectorType(_I32, LANES)(None))
    return _as_bits(builder, builder.icmp_unsigned(test, _load(builder, address, _VECTOR), every))


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), _I64)


@_instruction(reads=WORD)
def whole_word(builder: Any, address: Any, _: Any) -> Any:
    return _load(builder, address, _I64)


@_instruction(reads=WORD)
def big_endian_word(builder: Any, address: Any, _: Any) -> Any:
    return builder.bswap(_load(builder, address, _I64))


@_instruction(reads=LANES)
def equal(builder: Any, address: Any, byte: Any) -> Any:
    return _compare_lanes(builder, "==", address, byte)


@_instruction(reads=LANES)
def below(builder: Any, address: Any, byte: Any) -> Any:
    return _compare_lanes(builder, "<", address, byte)


@intrinsic  # type: ignore[untyped-decorator]
def word(_: Any, data: Any, at: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, at, count = values
        count = builder.select(builder.icmp_signed("<", count, _I64(WORD)), count, _I64(WORD))
        address = _address(context, builder, data, array, at, count)
        left = builder.sub(context.make_array(data)(context, builder, array).nitems, at)
        value, spare = cgutils.alloca_once(builder, _I64), cgutils.alloca_once(builder, _I64)
        with builder.if_else(builder.icmp_signed(">=", left, _I64(WORD)), True) as (inside, at_end):
            with inside:
                builder.store(_load(builder, address, _I64), value)
            with at_end:
                cgutils.raw_memcpy(builder, spare, address, count, 1)
                builder.store(builder.load(spare), value)
        half = builder.mul(count, _I64(4))  # in two steps, since a shift by 64 is undefined
        unwanted = builder.shl(builder.shl(_I64(-1), half), half)
        return builder.and_(builder.load(value), builder.not_(unwanted))

    return (_INT(data, _INT, _INT), generate) if data.layout == "C" else None


@intrinsic  # type: ignore[untyped-decorator]
def differences(_: Any, a: Any, a_at: Any, b: Any, b_at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = _address(context, builder, a, values[0], values[1], _I64(LANES))
        other = _address(context, builder, b, values[2], values[3], _I64(LANES))
        vectors = (_load(builder, address, _VECTOR) for address in (one, other))
        return _as_bits(builder, builder.icmp_unsigned("!=", *vectors))

    return (_INT(a, _INT, b, _INT), generate) if a.layout == b.layout == "C" else None


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, _I32(0), _I32(3), _I32(1)])  # read, all cache levels, data

    return types.void(array, _INT), generate


@intrinsic  # type: ignore[untyped-decorator]
def copy(_: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        here = _address(context, builder, target, values[0], values[1], values[4])
        there = _address(context, builder, source, values[2], values[3], values[4])
        cgutils.raw_memcpy(builder, here, there, values[4], 1)

    return types.void(target, _INT, source, _INT, _INT), generate


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return _INT(_INT), generate


@intrinsic  # type: ignore[untyped-decorator]
def count_ones(_: Any, bits: Any) -> Any:
    return _INT(_INT), lambda context, builder, signature, values: builder.ctpop(values[0])

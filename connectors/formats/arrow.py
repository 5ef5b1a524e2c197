"""Importing the optional pyarrow package, and converting Arrow arrays to text."""

from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from connectors.extras import from_extra
from connectors.formats.fields import LIST_MARK
from tm_core.strings.column import StringColumn, offsets_of

_UUID_DASHES = [8, 12, 16, 20]


def pyarrow(part: str = "") -> Any:
    """Import pyarrow or its submodule `part`, or raise an error that says how to install it."""
    return from_extra(f"pyarrow.{part}".rstrip("."), "parquet", "Parquet or Arrow")


def integers_of(array: Any) -> Any:
    """View integers with no nulls as a NumPy array. `to_numpy` would import pandas, slowly."""
    return np.frombuffer(array.buffers()[1] or b"", str(array.type))[array.offset :][: len(array)]


def python_type(kind: Any) -> type:
    """Return the type in which a name of this Arrow type is given back to a program."""
    pa = pyarrow()
    if hasattr(kind, "value_type"):  # a dictionary or a list
        return python_type(kind.value_type)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return int
    return Decimal if pa.types.is_decimal(kind) else UUID if kind == pa.uuid() else str


def distinct_texts_of(array: Any) -> tuple[StringColumn, Any]:
    """Like `texts_of`, but format a dictionary only once, and return each row's index too."""
    pa = pyarrow()
    if not pa.types.is_dictionary(array.type):
        return texts_of(array), None
    values, indices = array.dictionary, array.indices
    if indices.null_count:
        indices = indices.cast(pa.int64()).fill_null(len(values))
        values = pa.concat_arrays([values, pa.nulls(1, values.type)])
    return texts_of(values), integers_of(indices)


def texts_of(array: Any) -> StringColumn:
    """Format each value as it would appear in a text log. A null becomes an empty string."""
    pa = pyarrow()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if _is_flat_list(array.type):
        return _list_fields(array)
    if array.type == pa.uuid():
        array = _uuids(array.storage)
    elif pa.types.is_timestamp(array.type) or pa.types.is_date(array.type):
        array = _dates(array)
    elif pa.types.is_duration(array.type):
        array = _suffixed(array.cast(pa.int64()), array.type.unit)
    elif pa.types.is_decimal(array.type):
        array = _decimals(array)
    elif pa.types.is_floating(array.type):
        array = _floats(array)
    is_text = "binary" in str(array.type) or "string" in str(array.type)
    array = (array if is_text else array.cast(pa.large_string())).cast(pa.large_binary())
    array = array.fill_null(b"") if array.null_count else array
    _, offsets, data = array.buffers()
    offsets = np.frombuffer(offsets, np.int64)[array.offset :][: len(array) + 1]
    return StringColumn(np.frombuffer(data or b"", np.uint8), offsets)


def _dates(array: Any) -> Any:
    """Databases store infinity as the largest value of the type. It becomes a null."""
    pa, bits = pyarrow(), array.type.bit_width
    is_infinite = integers_of(array.view(f"int{bits}")) == 2 ** (bits - 1) - 1
    if is_infinite.any():
        array = pyarrow("compute").if_else(is_infinite, None, array)
    if getattr(array.type, "tz", None):
        return _suffixed(array.cast(pa.timestamp(array.type.unit)), "Z")
    return array


def _floats(array: Any) -> Any:
    pa, compute = pyarrow(), pyarrow("compute")
    whole = compute.and_(
        compute.equal(compute.floor(array), array), compute.less(compute.abs(array), 2.0**63)
    )
    digits = compute.if_else(whole, array, None).cast(pa.int64(), safe=False).cast(pa.string())
    numbers = compute.if_else(compute.is_nan(array), None, array).cast(pa.string())
    return compute.coalesce(digits, numbers)


def _decimals(array: Any) -> Any:
    """Leave out the zeros that the scale adds, so that a number has one spelling in any type."""
    pa, compute = pyarrow(), pyarrow("compute")
    texts = array.cast(pa.string())
    has_exponent = compute.match_substring(texts, "E").fill_null(False)
    if has_exponent.true_count:
        odd = texts.filter(has_exponent).dictionary_encode()
        plain = pa.array(f"{Decimal(text):f}" for text in odd.dictionary.to_pylist())
        texts = compute.replace_with_mask(texts, has_exponent, plain.take(odd.indices))
    return (
        compute.ascii_rtrim(compute.ascii_rtrim(texts, "0"), ".") if array.type.scale > 0 else texts
    )


def _uuids(storage: Any) -> Any:
    raw = storage.buffers()[1][16 * storage.offset :][: 16 * len(storage)]
    digits = np.frombuffer(raw.hex().lower(), np.uint8).reshape(-1, 32)
    texts = np.insert(digits, _UUID_DASHES, ord("-"), axis=1)
    pa = pyarrow()
    array = pa.Array.from_buffers(pa.binary(36), len(texts), [None, pa.py_buffer(texts.tobytes())])
    return pyarrow("compute").if_else(storage.is_valid(), array, None)


def _is_flat_list(kind: Any) -> bool:
    types = pyarrow().types
    is_list = types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)
    return bool(is_list and not types.is_nested(kind.value_type))


def _list_fields(array: Any) -> StringColumn:
    """Format each list as `LIST_MARK` describes. A null is an empty list."""
    data, offsets = texts_of(array.flatten())
    data, offsets = data[offsets[0] : offsets[-1]], offsets - offsets[0]
    sizes = pyarrow("compute").list_value_length(array).fill_null(0).to_numpy()
    first_items = offsets_of(sizes.astype(np.int64))
    marks = np.concatenate([offsets[first_items[:-1]], offsets[1:]])
    starts = offsets[first_items] + first_items + np.arange(len(first_items))
    return StringColumn(np.insert(data, marks, LIST_MARK[0]), starts)


def _suffixed(array: Any, suffix: str) -> Any:
    return pyarrow("compute").binary_join_element_wise(array.cast(pyarrow().string()), suffix, "")

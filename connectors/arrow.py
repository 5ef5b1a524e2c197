"""Columns of text and records, to and from Apache Arrow, which is an extra."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

from connectors.notation import date_unit, starts_of
from connectors.records import MatchRecords, Records, cell_text, distinct_instants
from connectors.timeline import Timeline
from tm_core.errors import DataError, SettingsError
from tm_core.streams import parted
from tm_core.texts import Texts


def pyarrow(part: str = "") -> Any:
    try:
        return import_module(f"pyarrow.{part}".rstrip("."))
    except ImportError:
        raise SettingsError(
            "Parquet and Arrow need an extra: pip install 'temporal-matching[parquet]'"
        ) from None


def texts_of(array: Any) -> Texts:
    """Each value as a log would hold it, and a missing one as empty text."""
    pa = pyarrow()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_timestamp(array.type) and array.type.tz:
        array = _suffixed(array.cast(pa.timestamp(array.type.unit)), "Z")
    elif pa.types.is_duration(array.type):
        array = _suffixed(array.cast(pa.int64()), array.type.unit)
    elif pa.types.is_floating(array.type):
        compute = pyarrow("compute")
        whole = compute.and_(
            compute.equal(compute.floor(array), array), compute.less(compute.abs(array), 2.0**63)
        )
        digits = compute.if_else(whole, array, None).cast(pa.int64(), safe=False).cast(pa.string())
        numbers = compute.if_else(compute.is_nan(array), None, array).cast(pa.string())
        array = compute.coalesce(digits, numbers)
    raw = pa.types.is_binary(array.type) or pa.types.is_large_binary(array.type)
    array = (array if raw else array.cast(pa.large_string())).cast(pa.large_binary()).fill_null(b"")
    _, offsets, data = array.buffers()
    offsets = np.frombuffer(offsets, np.int64)[array.offset :][: len(array) + 1]
    return Texts(np.frombuffer(data or b"", np.uint8), offsets)


def schema_of(columns: dict[str, str], timeline: Timeline | None) -> Any:
    pa = pyarrow()
    time = pa.int64()
    if timeline and timeline.dates:
        time = pa.timestamp("ns" if date_unit(timeline) == "ns" else "us", "UTC")
    elif timeline and (timeline.step % timeline.scale or timeline.origin % timeline.scale):
        time = pa.decimal128(38, timeline.places)
    types = {"count": pa.int64(), "text": pa.large_string(), "flag": pa.bool_(), "time": time}
    return pa.schema({name: types[holds] for name, holds in columns.items()})


def table_of(records: Records, schema: Any) -> Any:
    pa = pyarrow()
    if isinstance(records, list):
        texts = ([cell_text(record.get(name)) for record in records] for name in schema.names)
        columns = [pa.array(column, pa.large_string()) for column in texts]
    else:
        (edges, names), timeline = records.links, records.timeline
        instants, of_row = distinct_instants(edges.t)
        u, v, streams = names.take(edges.u), names.take(edges.v), []
        if "stream" in schema.names:
            (stream, u), v = parted(u), parted(v)[1]
            streams.append(_strings(stream))
        columns = [_strings(starts_of(instants, timeline)).take(of_row), _strings(u), _strings(v)]
        if isinstance(records, MatchRecords):
            end = _strings(starts_of(instants + records.length, timeline)).take(of_row)
            columns = [pa.array(edges.t), *columns[1:], columns[0], end]
        columns = streams + columns
    try:
        return pa.table(columns, schema.names).cast(schema)
    except pa.ArrowInvalid as error:
        raise DataError(
            f"A time does not fit a column: {error}. Write JSON Lines or CSV."
        ) from None


def _strings(texts: Texts) -> Any:
    pa = pyarrow()
    offsets, data = (
        pa.py_buffer(np.ascontiguousarray(part)) for part in (texts.offsets, texts.data)
    )
    return pa.LargeStringArray.from_buffers(texts.size, offsets, data)


def _suffixed(array: Any, suffix: str) -> Any:
    return pyarrow("compute").binary_join_element_wise(array.cast(pyarrow().string()), suffix, "")

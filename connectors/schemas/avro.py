"""Avro messages and container files as JSON, through fastavro."""

import io
import json
import math
from collections.abc import Callable
from functools import cache
from typing import IO, Any

from connectors.extras import from_extra
from connectors.formats.fields import MalformedError
from connectors.formats.jsonl import MAX_DEPTH
from connectors.schemas.connect import TIME_TYPES
from connectors.schemas.fast.from_avro import avro_program
from connectors.schemas.schema import Schema, SchemaDecoder, SchemaError
from connectors.schemas.values import NANOS_PER_SECOND, json_writer, moment, short_float

_DAY = 86_400 * NANOS_PER_SECOND
_UNITS = {"millis": 10**6, "micros": 10**3, "nanos": 1}


def _time_reader(nanos_per_unit: int, local: bool) -> Callable[..., Any]:
    return lambda count, *_: moment(count * nanos_per_unit, local)


def _no_item(*_: object) -> None:
    raise ValueError("a list of nulls takes no bytes, and so could have any length")


# fastavro's own readers know no nanoseconds, and fail the whole message for a time out of range.
_READERS: dict[tuple[str, str], Callable[..., Any]] = {
    **{("long", f"timestamp-{unit}"): _time_reader(n, False) for unit, n in _UNITS.items()},
    **{("long", f"local-timestamp-{unit}"): _time_reader(n, True) for unit, n in _UNITS.items()},
    ("int", "date"): lambda days, *_: str(moment(days * _DAY)).split(" 00:")[0],
    ("float", "short"): lambda value, *_: short_float(value),
    ("null", "item"): _no_item,
}
_OWN = "tmatch-"
"""The prefix of our logical types, so that other users of fastavro in this process see none."""


@cache
def fastavro() -> Any:
    library = from_extra("fastavro", "avro", "Avro")
    own = {f"{kind}-{_OWN}{logical}": read for (kind, logical), read in _READERS.items()}
    library.read.LOGICAL_READERS.update(own)
    return library


def message_decoder(schema: Schema) -> SchemaDecoder:
    read, write = record_reader(schema), json_writer("avro")

    def to_json(message: bytes) -> bytes:
        try:
            text = write(read(buffer := io.BytesIO(message)))
        except Exception:  # fastavro raises whatever the wrong bytes lead to
            raise MalformedError("this is not Avro of its schema, or is nested too deep") from None
        if buffer.tell() != len(message):
            raise MalformedError("this is longer than a record of its Avro schema")
        return text

    return SchemaDecoder(to_json, avro_program(*_parsed(schema)))


def record_reader(schema: Schema) -> Callable[[IO[bytes]], Any]:
    """Return a function that reads the next record of a buffer."""
    parsed, named = _parsed(schema)
    # Only a record keeps its named types, and is not parsed anew for each message.
    holder = fastavro().parse_schema({"type": "record", "name": "_", "fields": []}, named)
    holder["fields"] = [{"name": "value", "type": parsed}]
    # The compiled reader would overflow the stack on a deeply nested record of a recursive type.
    is_shallow = _depth(parsed, named, {}) < MAX_DEPTH
    module = fastavro() if is_shallow else from_extra("fastavro._read_py", "avro", "Avro")
    return lambda buffer: module.schemaless_reader(buffer, holder)["value"]


def _parsed(schema: Schema) -> tuple[Any, dict[str, Any]]:
    """Return the schema in fastavro's form, and the named types."""
    library, named = fastavro(), dict[str, Any]()
    try:
        for part in schema.with_references():
            parsed = library.parse_schema(_with_own_types(json.loads(part.text)), named)
    except Exception as error:  # fastavro does not check a schema's shape before it uses it
        raise SchemaError(f"it is no valid Avro schema ({error!r:.200})") from None
    return parsed, named


def _with_own_types(schema: Any) -> Any:
    """Return a schema of the same bytes, in which times and floats go through `_READERS`.

    A logical type that is unknown or invalid is dropped, as Avro's specification says.
    """
    if isinstance(schema, list):
        return list(map(_with_own_types, schema))
    if not isinstance(schema, dict):
        return _with_own_types({"type": schema}) if schema == "float" else schema
    schema, kind = dict(schema), schema["type"]
    if "fields" in schema:  # a default is never read, and so need not be valid
        fields = schema["fields"]
        schema["fields"] = [{"name": f["name"], "type": _with_own_types(f["type"])} for f in fields]
    for key in schema.keys() & {"items", "values"}:
        schema[key] = _with_own_types(schema[key])
    if schema.get("items") == "null":
        schema["items"] = {"type": "null", "logicalType": _OWN + "item"}
    logical = schema.pop("logicalType", None) or TIME_TYPES.get(str(schema.get("connect.name")))
    logical = "short" if kind == "float" else str(logical)
    if (str(kind), logical) in _READERS:
        schema["logicalType"] = f"{_OWN}{logical}"
    elif logical == "decimal" and _is_valid_decimal(schema):
        schema["logicalType"] = logical
    return schema


def _is_valid_decimal(schema: dict[str, Any]) -> bool:
    precision, scale = schema.get("precision", 0), schema.get("scale", 0)
    if schema["type"] not in ("bytes", "fixed") or {type(precision), type(scale)} != {int}:
        return False
    digits = math.log10(2) * (8 * schema["size"] - 1) if schema["type"] == "fixed" else 2**31 - 1
    return bool(scale >= 0 and max(scale, 1) <= precision <= digits)


def _depth(schema: Any, named: dict[str, Any], known: dict[str, int]) -> int:
    """Return how deep a value can be nested, or at least `MAX_DEPTH` if there is no limit."""
    if isinstance(schema, str):
        if schema in named and schema not in known:
            known[schema] = MAX_DEPTH  # for any reference to it from within
            known[schema] = _depth(named[schema], named, known)
        return known.get(schema, 0)
    if isinstance(schema, dict):
        fields = [field["type"] for field in schema.get("fields", ())]
        schema = [*fields, *(schema[key] for key in ("items", "values") if key in schema)]
    return 1 + max((_depth(part, named, known) for part in schema), default=0)

"""Protobuf messages as JSON.

The library's own conversion leaves out zeros, renames the fields, and writes bytes in base64.
"""

from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from operator import attrgetter
from typing import Any

from connectors.formats.fields import MalformedError
from connectors.schemas.fast.from_protobuf import framed_program, protobuf_program
from connectors.schemas.proto_files import declares_map_entries, file_descriptor, protobuf
from connectors.schemas.schema import Schema, SchemaDecoder, SchemaError, ToJson
from connectors.schemas.values import NANOS_PER_SECOND, json_writer, moment, short_float

Convert = Callable[[Any], Any]

_WRAPPERS = "Double", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes"
_WELL_KNOWN: dict[str, Convert] = {
    "google.protobuf.Timestamp": lambda m: moment(m.seconds * NANOS_PER_SECOND + m.nanos),
    "google.protobuf.Duration": lambda m: f"{m.seconds + Decimal(m.nanos).scaleb(-9):f}s",
    "google.protobuf.FloatValue": lambda m: short_float(m.value),
    **{f"google.protobuf.{name}Value": attrgetter("value") for name in _WRAPPERS},
    **dict.fromkeys(
        (f"google.protobuf.{name}" for name in ("Struct", "Value", "ListValue")),
        lambda m: protobuf("json_format").MessageToDict(m),
    ),
    "google.type.Date": lambda m: f"{m.year:04}-{m.month:02}-{m.day:02}",
    "confluent.type.Decimal": lambda m: Decimal(
        f"{int.from_bytes(m.value, signed=True)}e{max(-100, min(-m.scale, 100))}"
    ),
}


def framed_decoder(schema: Schema) -> SchemaDecoder:
    """Decode messages that start with Confluent's indexes of their type within the schema."""
    file = file_descriptor(schema)

    @lru_cache(256)
    def decoder_at(indexes: tuple[int, ...]) -> ToJson:
        # Java counts the types that the schema's text declares. Other serializers count those of
        # its descriptor, which has one more for each map.
        ways = (True, False) if declares_map_entries(schema) else (False, True)
        found = [_type_at(file, indexes, count_map_entries) for count_map_entries in ways]
        if not (types := list(dict.fromkeys(filter(None, found)))):
            raise MalformedError("its Protobuf schema has no message type at its index")
        if len(types) == 1:
            return _decoder(types[0])
        usual, other = map(_decoder, types)

        def whichever_fits(message: bytes) -> bytes:
            is_other = not _fits(types[0], message) and _fits(types[1], message)
            return other(message) if is_other else usual(message)

        return whichever_fits

    def to_json(message: bytes) -> bytes:
        if message[:1] == b"\0":  # short for the schema's first type
            return decoder_at((0,))(message[1:])
        indexes, length = _indexes(message)
        return decoder_at(indexes)(message[length:])

    outermost = list(file.message_types_by_name.values())
    return SchemaDecoder(to_json, framed_program(outermost, _WELL_KNOWN))


def message_decoder(schema: Schema, type_name: str | None) -> SchemaDecoder:
    """Decode messages of one type, which must be named if the schema has several."""
    types = file_descriptor(schema).message_types_by_name
    used = {f.message_type for t in types.values() for f in t.fields if f.message_type is not t}
    found = [t for t in types.values() if type_name in (t.name, t.full_name)]
    found = found if type_name else [t for t in types.values() if t not in used]
    if len(found) != 1:
        names = ", ".join(types) or "none"
        raise SchemaError(f"say which message type is meant, as FILE#TYPE; it has {names}")
    return SchemaDecoder(_decoder(found[0]), protobuf_program(found[0], _WELL_KNOWN))


def _type_at(file: Any, indexes: tuple[int, ...], count_map_entries: bool) -> Any:
    """Return the type that the indexes lead to, or None if that is no type to send."""
    types = list(file.message_types_by_name.values())
    for index in indexes:
        if not 0 <= index < len(types) or _is_map_entry(found := types[index]):
            return None
        types = [t for t in found.nested_types if count_map_entries or not _is_map_entry(t)]
    return found


def _is_map_entry(descriptor: Any) -> bool:
    return bool(descriptor and descriptor.GetOptions().map_entry)


def _fits(descriptor: Any, message: bytes) -> bool:
    """Whether a type has all the fields of a message."""
    try:
        parsed = protobuf("message_factory").GetMessageClass(descriptor).FromString(message)
    except protobuf("message").DecodeError:
        return False
    return not len(protobuf("unknown_fields").UnknownFieldSet(parsed))


def _indexes(message: bytes) -> tuple[tuple[int, ...], int]:
    r"""Read a count and as many indexes, all as zigzag varints. Also return their length in bytes.

    >>> _indexes(b"\x04\x02\x80\x01 and so on")
    ((1, 64), 4)
    """
    numbers, number, shift = [], 0, 0
    for length, byte in enumerate(message[:100], 1):
        number, shift = number | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            numbers.append(number >> 1 ^ -(number & 1))
            number = shift = 0
            if 0 < numbers[0] == len(numbers) - 1:
                return tuple(numbers[1:]), length
    raise MalformedError("this has no valid index of a Protobuf message type")


def _decoder(descriptor: Any) -> ToJson:
    parse = protobuf("message_factory").GetMessageClass(descriptor).FromString
    convert, write = _converter(descriptor, {}), json_writer("protobuf")
    failures = protobuf("message").DecodeError, TypeError, ValueError

    def to_json(message: bytes) -> bytes:
        try:
            return write(convert(parse(message)))
        except failures:
            raise MalformedError(f"this is not Protobuf of the type {descriptor.name}") from None

    return to_json


def _converter(descriptor: Any, made: dict[str, Convert]) -> Convert:
    """Return a function from a message to a dict, in which a field that is not set is None.

    A plain proto3 field is always set, since 0 and "" are sent as nothing.
    """
    if known := _WELL_KNOWN.get(descriptor.full_name) or made.get(descriptor.full_name):
        return known
    fields: list[tuple[str, bool, Convert | None]] = []

    def convert(message: Any) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for name, optional, convert_value in fields:
            if optional and not message.HasField(name):
                record[name] = None
            elif convert_value:
                record[name] = convert_value(getattr(message, name))
            else:
                record[name] = getattr(message, name)
        return record

    made[descriptor.full_name] = convert  # before its fields, which may refer back to it
    in_order = sorted(descriptor.fields, key=attrgetter("number"))
    fields += [
        (field.name, field.has_presence, _field_converter(field, made)) for field in in_order
    ]
    return convert


def _field_converter(field: Any, made: dict[str, Convert]) -> Convert | None:
    """Return None for a field whose value needs no conversion."""
    if _is_map_entry(field.message_type):
        each = _field_converter(field.message_type.fields_by_name["value"], made)
        return lambda entries: {str(k): each(v) if each else v for k, v in sorted(entries.items())}
    convert: Convert | None = short_float if field.type == field.TYPE_FLOAT else None
    if field.message_type:
        convert = _converter(field.message_type, made)
    elif field.enum_type:
        names = {value.number: value.name for value in reversed(field.enum_type.values)}
        convert = lambda number: names.get(number, number)  # noqa: E731
    if not field.is_repeated:
        return convert
    return (lambda items: list(map(convert, items))) if convert else list

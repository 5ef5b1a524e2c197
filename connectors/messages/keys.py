"""Naming a message's stream after its key, which can be text, a number, or have a schema."""

import json
import re
from collections.abc import Iterable

import numpy as np

from connectors.formats.fields import MalformedError
from connectors.messages.batch import Messages
from connectors.messages.binary import DecodersById, with_causes
from connectors.messages.framing import MAX_USUAL_ID, schema_ids
from connectors.messages.protocol import MessageFormat, MessageRows
from connectors.schemas.registry import Registry
from connectors.schemas.schema import FRAME_BYTES
from tm_core.native.compiled import Int64s
from tm_core.strings.column import StringColumn

_NUMBER_BYTES = {"ShortDeserializer": 2, "IntegerDeserializer": 4, "LongDeserializer": 8}
_FRAMED_TYPE = re.compile("Kafka(Avro|Protobuf|JsonSchema)Deserializer")
_CONTROL = re.compile(rb"[\0-\x08\x0b\x0c\x0e-\x1f\x7f]")


class StreamKeys:
    """The `MessageFormat` that adds each message's stream to the rows of another.

    `key_type` is the Java class that reads the keys, if the user has named one. `text_first` is
    for a checkpoint that was made before keys could be numbers, whose streams keep their names.
    """

    def __init__(
        self, values: MessageFormat, registry: Registry | None, key_type: str, text_first: bool
    ) -> None:
        self._values, self._text_first = values, text_first
        self._number_bytes = _NUMBER_BYTES.get(key_type)
        self._registry = None if self._number_bytes else registry
        self._decoders = DecodersById(registry)
        self._expects_frames = text_first or bool(_FRAMED_TYPE.fullmatch(key_type))

    def prepare(self, batches: Iterable[Messages]) -> None:
        self._values.prepare(batches := list(batches))
        if not self._registry:
            return
        if like_frames := [each for each in batches if schema_ids(each.keys, 0).any()]:
            subject = f"{like_frames[0].topic}-key"
            self._expects_frames = self._expects_frames or self._registry.has_subject(subject)
        for messages in like_frames:
            self._decoders.fetch({*np.unique(self._schema_ids(messages.keys)).tolist()} - {0})

    def parse(self, messages: Messages) -> MessageRows:
        data = messages.keys.data
        is_ascii_text = data.min(initial=0x20) >= 0x20 and data.max(initial=0) < 0x7F
        if is_ascii_text and not self._number_bytes:
            return self._values.parse(messages)
        keys, names, failures = messages.keys.tobytes(), {}, {}
        ids = self._schema_ids(messages.keys).tolist()
        for key, schema_id in dict(zip(keys, ids, strict=True)).items():
            try:
                names[key] = self._name(key, schema_id)
            except MalformedError as error:
                names[key], failures[key] = b"", f"its key cannot be read: {error}"
        causes = {n: failures[k] for n, k in enumerate(keys) if k in failures} if failures else {}
        if causes:
            values = [b"" if n in causes else messages.value(n) for n in range(len(keys))]
            messages = messages._replace(values=StringColumn.of_bytes(values, b"\n"))
        rows = with_causes(self._values.parse(messages), causes)
        return rows._replace(keys=StringColumn.of_bytes([names[key] for key in keys]))

    def _schema_ids(self, keys: StringColumn) -> Int64s:
        """Return 0 for a key that has none.

        A 64-bit number or a binary UUID can start like a frame. So a key of 8 bytes, or with an
        unlikely id, is framed only if the topic is known to have schemas for its keys.
        """
        ids = schema_ids(keys, 0)
        if not self._registry:
            ids[:] = 0
        elif not self._expects_frames:
            ids[(np.diff(keys.offsets) == 8) | (ids >= MAX_USUAL_ID)] = 0
        return ids

    def _name(self, key: bytes, schema_id: int) -> bytes:
        if schema_id:
            return _name_of_json(self._decoders[schema_id].to_json(key[FRAME_BYTES:]))
        if self._text_first and _is_utf8(key):
            return key
        if len(key) == self._number_bytes:
            return b"%d" % int.from_bytes(key, signed=True)
        return _name_of_bytes(key)


def _name_of_bytes(key: bytes) -> bytes:
    r"""Four or eight bytes that are no text are a number, as Java's serializers write it.

    >>> [_name_of_bytes(key) for key in (b"east", b"\0\0\1\0", b"\xff" * 8, b"\xff\1")]
    [b'east', b'256', b'-1', b'0xff01']
    """
    is_utf8 = _is_utf8(key)
    if len(key) in (4, 8) and (not is_utf8 or _CONTROL.search(key)):
        return b"%d" % int.from_bytes(key, signed=True)
    return key if is_utf8 else b"0x" + key.hex().encode()


def _is_utf8(key: bytes) -> bool:
    return key.decode(errors="ignore").encode() == key


def _name_of_json(text: bytes) -> bytes:
    """A key of one value is named by that value, and one of several by its JSON.

    >>> _name_of_json(b'{"site": {"id": 7}}'), _name_of_json(b'{"a": "x", "b": 7}')
    (b'7', b'{"a":"x","b":7}')
    """
    try:
        key = json.loads(text)
        while isinstance(key, dict) and len(key) == 1:
            [key] = key.values()
        if key is None or isinstance(key, str):
            return (key or "").encode()
        return json.dumps(key, ensure_ascii=False, separators=(",", ":"), sort_keys=True).encode()
    except (ValueError, RecursionError):
        raise MalformedError("this is not valid JSON") from None

"""Messages that a schema describes. Each becomes JSON, and is then read as a text message is."""

from collections.abc import Iterable

import numpy as np

from connectors.formats.fields import MalformedError
from connectors.messages.batch import Messages
from connectors.messages.framing import MAX_USUAL_ID, schema_ids
from connectors.messages.protocol import MessageRows
from connectors.messages.text import TextMessages
from connectors.schemas.registry import Registry
from connectors.schemas.schema import FRAME_BYTES, SchemaDecoder, SchemaError
from tm_core.errors import BrokerError, DataError, Placeholder, setting
from tm_core.native.compiled import Int64s
from tm_core.strings.column import StringColumn

Causes = dict[int, str]
"""Why a message cannot be decoded, by its index."""


class UnframedMessages:
    """The `MessageFormat` in which all values have one schema, and do not name it."""

    def __init__(self, text: TextMessages, decoder: SchemaDecoder) -> None:
        self._text, self._decoder = text, decoder

    def prepare(self, batches: Iterable[Messages]) -> None:
        """Do nothing: the schema is known."""

    def parse(self, messages: Messages) -> MessageRows:
        parts, causes = [(self._decoder, np.flatnonzero(~messages.tombstones))], Causes()
        rows = self._text.parse(_as_json(messages, parts, 0, causes))
        for n in causes.keys() & np.flatnonzero(schema_ids(messages.values, 1)).tolist():
            causes[n] += f"; if it starts with a schema's id, pass {setting('schema_registry')}"
        return with_causes(rows, causes)


class FramedMessages:
    """The `MessageFormat` in which a value can start with the id of its schema."""

    def __init__(self, text: TextMessages, registry: Registry | None, keep_going: bool) -> None:
        self._text, self._decoders = text, DecodersById(registry)
        self._refuses_frames = not (registry or keep_going)
        self._is_all_text = False  # of the messages that were last prepared

    def prepare(self, batches: Iterable[Messages]) -> None:
        ids = set[int]()
        for messages in batches:
            has_zero_byte = not messages.values.data.min(initial=1)  # as each frame has
            if has_zero_byte and (value_ids := schema_ids(messages.values, 1)).any():
                ids.update(np.unique(value_ids).tolist())
                if self._refuses_frames:
                    _refuse_framed(messages, value_ids)
        self._is_all_text = ids <= {0}
        self._decoders.fetch(ids - {0})

    def parse(self, messages: Messages) -> MessageRows:
        if self._is_all_text or not (value_ids := schema_ids(messages.values, 1)).any():
            return self._text.parse(messages)
        ids, causes = np.unique(value_ids[value_ids > 0]).tolist(), Causes()
        parts = [(self._decoders[n], np.flatnonzero(value_ids == n)) for n in ids]
        rows = self._text.parse(_as_json(messages, parts, FRAME_BYTES, causes))
        return with_causes(rows, causes)


class DecodersById:
    """The decoders of a registry's schemas. That of an unknown id rejects every message."""

    def __init__(self, registry: Registry | None) -> None:
        self._registry = registry
        self._decoders: dict[int, SchemaDecoder] = {}

    def fetch(self, ids: set[int]) -> None:
        """Fetch the new schemas. An unknown id is asked for again, since a registry can lag."""
        for schema_id in sorted(ids - self._decoders.keys()):
            if self._registry and (decoder := _fetch_decoder(self._registry, schema_id)):
                self._decoders[schema_id] = decoder

    def __getitem__(self, schema_id: int) -> SchemaDecoder:
        def unknown(_: bytes) -> bytes:
            if not self._registry:
                raise MalformedError(f"this has a schema's id (see {setting('schema_registry')})")
            raise MalformedError(f"{self._registry.name} has no schema with the id {schema_id}")

        return self._decoders.get(schema_id) or SchemaDecoder(unknown)


def _fetch_decoder(registry: Registry, schema_id: int) -> SchemaDecoder | None:
    from connectors.schemas.decoders import framed_decoder  # a feed of text never loads this

    try:
        return framed_decoder(schema) if (schema := registry.schema(schema_id)) else None
    except SchemaError as error:
        raise BrokerError(
            f"Cannot use schema {schema_id} of {registry.name}: {error}. "
            "Check that this is the registry which the producers use."
        ) from None


def _refuse_framed(messages: Messages, ids: Int64s) -> None:
    """Other binary junk can start with a zero byte too, so only a likely id counts."""
    for n in np.flatnonzero((ids > 0) & (ids < MAX_USUAL_ID))[:1].tolist():
        raise DataError(
            f"{messages.topic}[{messages.partition}]@{messages.offsets[n]} is Avro, Protobuf or "
            f"JSON Schema in Confluent's framing, with the schema id {ids[n]}. Pass "
            f"{setting('schema_registry', Placeholder('URL'))} to read it, or "
            f"{setting('keep_going', True)} to count such messages as rejects."
        )


def _as_json(
    messages: Messages, parts: list[tuple[SchemaDecoder, Int64s]], skipped: int, causes: Causes
) -> Messages:
    """Decode the values at each part's indexes, and add to `causes`. Those become empty."""
    column = messages.values
    results = [
        program.run(column, which, skipped) if program and len(which) else None
        for (_, program), which in parts
    ]
    for done in filter(None, results):
        if not causes and np.count_nonzero(np.diff(done.offsets) > 1) == column.size:
            return messages._replace(values=done)  # one program has decoded them all
    values = column.tobytes(less=1)
    for ((to_json, _), which), lines in zip(parts, results, strict=True):
        texts = lines.tobytes(less=1) if lines else [b""] * len(which)
        for n, text in zip(which.tolist(), texts, strict=True):
            try:
                values[n] = text or to_json(values[n][skipped:])
            except MalformedError as error:
                causes[n] = str(error)
    for n in causes:
        values[n] = b""
    return messages._replace(values=StringColumn.of_bytes(values, b"\n"))


def with_causes(rows: MessageRows, causes: Causes) -> MessageRows:
    return rows._replace(why_no_rows=lambda n: causes.get(n) or rows.why_no_rows(n))

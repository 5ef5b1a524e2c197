"""Choose the message format, and do the steps of decoding that are the same for every format."""

from collections.abc import Iterator, Sequence

import numpy as np

from connectors.batch import EventBatch, RejectedRow
from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.formats.row_block import FieldColumn
from connectors.io.cores import on_a_core
from connectors.io.prefetch import prefetched
from connectors.messages.batch import Messages
from connectors.messages.binary import FramedMessages, UnframedMessages
from connectors.messages.protocol import MessageFormat, MessageRows
from connectors.messages.text import TextMessages
from connectors.schemas.registry import Registry
from connectors.timestamps.formatting import decimals

_BYTES_WORTH_A_THREAD = 1 << 18


def choose_format(
    config: InputConfig, registry: Registry | None = None, keep_going: bool = False
) -> MessageFormat:
    """Without a `registry`, a message that needs one is an error, or with `keep_going` a reject."""
    text = TextMessages(config)
    if config.schema:
        from connectors.schemas.decoders import file_decoder

        return UnframedMessages(text, file_decoder(config.schema))
    if config.form.encoding not in (None, "utf-8"):  # UTF-16 can start with a zero byte too
        return text
    return FramedMessages(text, registry, keep_going)


def decode_messages(
    messages: Messages, decoder: Decoder, message_format: MessageFormat | None = None
) -> EventBatch:
    """Decode messages into events and rejects. A message that has no row becomes one reject.

    A reject's place is `topic[partition]@offset`, and then `:row` if the message has several rows.
    The format is by default the one that the decoder's settings choose.
    """
    parsed = (message_format or choose_format(decoder.config)).parse(messages)
    return _decode_rows(messages, parsed, decoder)


def decode_in_turn(
    batches: Sequence[Messages], decoder: Decoder, message_format: MessageFormat
) -> Iterator[EventBatch]:
    """Like `decode_messages` for each batch. If they are large, a thread parses ahead."""
    parsed: Iterator[MessageRows] = map(on_a_core()(message_format.parse), batches)
    if sum(len(messages.values.data) for messages in batches[1:]) >= _BYTES_WORTH_A_THREAD:
        parsed = prefetched(parsed)
    for messages, rows in zip(batches, parsed, strict=True):
        yield _decode_rows(messages, rows, decoder)


@on_a_core()
def _decode_rows(messages: Messages, parsed: MessageRows, decoder: Decoder) -> EventBatch:
    config = decoder.config
    block, first_rows, why_no_rows, keys = parsed
    messages = messages if keys is None else messages._replace(keys=keys)

    def message_of(row: int) -> int:
        return int(first_rows.searchsorted(row, "right")) - 1

    def where(row: int) -> str:
        n = message_of(row)
        first, end = first_rows[n : n + 2]
        within = f":{row - first + 1}" if end - first > 1 else ""
        return f"{messages.topic}[{messages.partition}]@{messages.offsets[n]}{within}"

    describe = block.describe
    block.describe = lambda row: (where(row), describe(row)[1])
    if config.stamped or config.keyed:
        owners = block.rows  # the message of each row
        if first_rows[-1] > len(messages.offsets):
            owners = np.arange(len(messages.offsets)).repeat(np.diff(first_rows))[block.rows]
        if config.stamped:
            block.put(0, slice(None), decimals(messages.timestamps[owners]))
        if config.keyed:
            block.keys = FieldColumn(messages.keys, owners)
    batch = decoder.decode(block)
    rejects = list(batch.rejects)
    for n in _messages_without_rows(parsed):
        row = int(first_rows[n])
        rejects.append(
            RejectedRow("tombstone", where(row), "", "the message has no value", row)
            if messages.tombstones[n]
            else RejectedRow("malformed", where(row), "", why_no_rows(n), row)
        )
    if config.keyed:
        rejects = [r._replace(stream=messages.stream(message_of(r.row))) for r in rejects]
    rejects.sort(key=lambda reject: reject.row)
    return batch._replace(rejects=rejects, partition=messages.partition)


def _messages_without_rows(parsed: MessageRows) -> list[int]:
    """Return the indexes of the messages that have neither a readable nor a malformed row."""
    block, first_rows = parsed.block, parsed.first_rows
    if len(block.rows) + len(block.errors) == first_rows[-1]:
        return []
    present = np.zeros(first_rows[-1], np.bool_)
    present[block.rows] = present[list(block.errors)] = True
    return list(np.flatnonzero(~np.logical_or.reduceat(present, first_rows[:-1])).tolist())

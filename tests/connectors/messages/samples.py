"""Decoding made-up messages as a source does."""

import json

import numpy as np

from connectors.decode.decoder import Decoder
from connectors.messages.batch import Messages
from connectors.messages.decode import choose_format, decode_messages
from stream.config.input import input_config
from stream.config.settings import Settings
from tm_core.strings.column import StringColumn


def decoded(values, **settings):
    """Return the events as (ticks, u, v), and the rejects. A value is bytes, or goes as JSON."""
    values = [v if isinstance(v, bytes) else json.dumps(v, indent=1).encode() for v in values]
    config, offsets = input_config(Settings(**settings)), np.arange(len(values))
    messages = Messages("t", 0, offsets, offsets, offsets < 0, StringColumn.of_bytes(values, b"\n"))
    (message_format := choose_format(config)).prepare([messages])
    batch = decode_messages(messages, Decoder(config), message_format)
    edges, names = batch.events.edges, batch.events.names.tolist()
    events = [(t, names[u], names[v]) for t, u, v in zip(edges.t, edges.u, edges.v, strict=True)]
    return [(t, *sorted(pair)) for t, *pair in events], list(batch.rejects)

#!/usr/bin/env python3
"""Fills the cache of compiled code, by running `tmatch` on small inputs. Needs no broker."""

import json
import os
import random
import subprocess
import sys
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from kafka.record.default_records import DefaultRecordBatchBuilder

from connectors.config import RECORD_TIMESTAMP, InputConfig
from connectors.decode.decoder import Decoder
from connectors.encoders.records import EventRecords
from connectors.formats.integers import plain_integers
from connectors.kafka.clients.kafka_python.bulk_send import encoded_batches
from connectors.kafka.clients.kafka_python.record_batches import RecordBatch, unpack
from connectors.kafka.packing import pack_messages
from connectors.messages.decode import decode_messages
from connectors.schemas.fast.from_avro import avro_program
from connectors.timestamps.timeline import TimeConfig
from tm_core.edges import Edges
from tm_core.strings.column import StringColumn
from tm_core.strings.name_order import sorted_names
from tm_core.strings.named_edges import NamedEdges

RUNS = [
    "generate particles --instants 3 --output bare.csv",
    "replay bare.csv",
    "replay unquoted.csv",
    "replay numbers.csv --horizon 20 --effort exact --kernels kernels --matchings matchings",
    "replay dates.jsonl --policy lookahead --output matches.csv",
    "replay numbers.csv --policy maximum --duration length",
    "replay numbers.csv --bipartite --split - --missing 0",
    "replay - --lateness 1 --duration length < numbers.csv",
    "replay - --stream-by site --lateness 1 --forget-after 5 --horizon 20 < dates.jsonl",
    "replay numbers.csv --stream-by site --duration length --policy lookahead",
    *["replay numbers.csv --stream-by site --horizon 20 --state state"] * 2,  # saves, and resumes
    "solve numbers.csv --output best.csv",
    "kernel numbers.csv",
    "replay numbers.csv --capacity 2 --weight length --policy lookahead --horizon 20",
    "replay dates.jsonl --capacity 2",
]


def events() -> list[dict[str, object]]:
    """Dense enough that the solver needs all its steps. Names are both short and long."""
    rng = random.Random(0)
    names = [*map(str, range(7)), *(f"a-name-of-some-length-{n}" for n in range(7))]
    return [
        {"time": time, "u": u, "v": v, "site": f"site-{rng.randrange(2)}", "length": 2}
        for time in range(40)
        for u, v in (rng.sample(names, 2) for _ in range(40))
    ]


def as_row(event: dict[str, object]) -> str:
    return ",".join(map(str, event.values()))


def as_dated_json(event: dict[str, object]) -> str:
    return json.dumps(event | {"time": datetime.fromtimestamp(event["time"], UTC).isoformat()})


def run_commands(folder: Path) -> None:
    table = "\n".join([",".join(events()[0]), *map(as_row, events())]) + "\n"
    (folder / "unquoted.csv").write_text(table)
    (folder / "numbers.csv").write_text(table + '40,"two\nlines",0,site-0,2\n')
    (folder / "dates.jsonl").write_text("\n".join(map(as_dated_json, events())) + "\n")
    environment = {k: v for k, v in os.environ.items() if not k.startswith("TMATCH_")}
    for run in RUNS:
        arguments, _, piped = run.partition(" < ")
        done = subprocess.run(
            [sys.executable, "-m", "stream", *arguments.split()],
            input=(folder / piped).read_bytes() if piped else b"",
            cwd=folder,
            env=environment,
            capture_output=True,
        )
        if done.returncode:
            sys.exit(f"tmatch {run} failed:\n{done.stderr.decode()}")


def read_messages() -> None:
    """What `consume` does with a fetch, which no command does without a broker."""
    for form, unusual in product((as_row, as_dated_json), ([], [b"malformed", None])):
        builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, batch_size=1 << 20)
        values = [form(event).encode() for event in events()[:50]] + unusual
        for offset, value in enumerate(values):
            builder.append(offset, 0, b"site", value, [])
        batch = RecordBatch(builder.build()[builder.HEADER_STRUCT.size :], 0, 0, True)
        for reading in (
            InputConfig(),
            InputConfig(stream_by="key", keyed=True),
            InputConfig(columns=(RECORD_TIMESTAMP, "2", "3")),
        ):
            decode_messages(unpack("topic", 0, [batch], range(len(values))), Decoder(reading))


def read_schema_messages() -> None:
    """One loop serves all Avro and Protobuf schemas, and needs no extra."""
    values = StringColumn.of_bytes([b"\2"], b"\n")
    avro_program("long", {}).run(values, np.arange(1), 0)


def number_many_ids() -> None:
    """Only a large batch takes the shortcut for ids of a few digits."""
    data, offsets = StringColumn.of("12")
    plain_integers(data, offsets[:-1], offsets[1:])


def sort_later_names() -> None:
    """Names that come in a later batch, and that differ only after their first seven bytes."""
    sorted_names(StringColumn.of(["a" * 9, "b" * 9, "b" * 8 + "c"]), np.zeros(1, np.int32))


def write_messages() -> None:
    """What `publish` and an output topic do before they send."""
    edges = NamedEdges(Edges.of([(time, 0, 1) for time in range(9)]), StringColumn.of("ab"))
    messages = pack_messages(EventRecords(edges, TimeConfig().timeline(dates=False)), 2, 1000)
    list(encoded_batches(messages.keys, messages.values))


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        run_commands(Path(temporary))
    read_messages()
    read_schema_messages()
    number_many_ids()
    sort_later_names()
    write_messages()

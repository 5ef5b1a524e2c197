"""Turning an Avro container file into JSON Lines."""

import io
from collections.abc import Iterator
from types import SimpleNamespace
from typing import IO, Any

from connectors.io.input_file import MAX_LINE_BYTES, InputFile, too_long
from connectors.schemas import avro
from connectors.schemas.schema import Schema, SchemaError
from connectors.schemas.values import json_writer
from tm_core.errors import DataError

_CHUNK_BYTES = 1 << 20


def as_lines(log: InputFile) -> Iterator[bytearray]:
    """Yield chunks with one line for each record, so that a line's number is its record's."""
    avro.fastavro()  # a missing extra is no fault of the file
    write, chunk, count = json_writer("avro"), bytearray(), 0
    with log.opened() as raw:
        try:
            for record in _records(io.BufferedReader(raw)):  # type: ignore[type-var]
                if len(line := write(record)) > MAX_LINE_BYTES:
                    raise too_long(log.name)
                chunk += line + b"\n"
                count += 1
                if len(chunk) >= _CHUNK_BYTES:
                    yield chunk
                    chunk = bytearray()
        except DataError:
            raise
        except SchemaError as error:
            raise DataError(f"Cannot use the schema of {log.name}: {error}.") from None
        except Exception as error:  # fastavro raises whatever the wrong bytes lead to
            raise DataError(
                f"Cannot read {log.name} as Avro after {count:,} records ({error!r:.200}). "
                "Check that the file is whole."
            ) from None
    yield chunk


def _records(file: IO[bytes]) -> Iterator[Any]:
    library = avro.fastavro()
    header = library.schemaless_reader(file, library.read.HEADER_SCHEMA)
    read = avro.record_reader(Schema("AVRO", header["meta"]["avro.schema"].decode()))
    # fastavro only unpacks the blocks. It gets no schema, since it refuses some that are usable.
    header["meta"]["avro.schema"] = b'"null"'
    library.schemaless_writer(start := io.BytesIO(), library.read.HEADER_SCHEMA, header)
    start.seek(0)
    joined = SimpleNamespace(read=lambda size: start.read(size) or file.read(size), tell=file.tell)
    for block in library.block_reader(joined):
        if block.num_records > len(block.bytes_.getbuffer()):
            raise EOFError("a block has more records than bytes")
        for _ in range(block.num_records):
            yield read(block.bytes_)
        if block.bytes_.read(1):
            raise ValueError("a block has bytes beyond its records")

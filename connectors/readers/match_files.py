"""Reading a matching from a file: tmatch's own records in any format, or rows of `t u v`."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from connectors.batch import EventBatch, RejectedRow
from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.encoders.terminal import as_json_lines
from connectors.formats import jsonl
from connectors.formats.fields import MalformedError
from connectors.formats.row_block import is_comment
from connectors.inference.dialect import Sniffer
from connectors.io import archives
from connectors.io.input_file import InputFile
from connectors.io.lake import parts_of
from connectors.readers.arrow_tables import TableReader
from connectors.readers.parquet import read_parquet
from connectors.readers.text_log import LogReader
from connectors.timestamps.timeline import Timeline
from tm_core.errors import DataError

_SAMPLE_BYTES = 1 << 16


def read_matches(path: str) -> Iterator[EventBatch]:
    """Yield the matches in each part of `path`, as `match_decoder` reads them."""
    for part in parts_of([path]):
        with closing(InputFile(part)) as file:
            for batch, timeline in _batches(file.keep()):
                for reject in filterfalse(_is_other_record, batch.rejects):
                    raise DataError(f"{reject}\nEach line should be a match, with t, u and v.")
                if not (batch.provenance and timeline and batch.events.edges.size):
                    continue
                if timeline.dates or timeline.places:
                    rows, describe = batch.provenance
                    where, _ = describe(rows[np.argmax(batch.events.edges.t % timeline.scale > 0)])
                    raise DataError(
                        f"{where}: t is not a whole number. It counts instants, not time."
                    )
                yield batch


def _batches(file: InputFile) -> Iterator[tuple[EventBatch, Timeline | None]]:
    if file.starts_with(archives.PARQUET):
        decoder = match_decoder(("t", "u", "v"))
        yield from (
            (batch, decoder.timeline) for batch in read_parquet(file, TableReader(decoder, []))
        )
        return
    text = as_json_lines(bytearray().join(file.chunks()))
    decoder = match_decoder(_columns(text))
    yield LogReader(file.name, decoder, live=False).decode(text, final=True), decoder.timeline


def match_decoder(columns: tuple[str, ...] | None = None) -> Decoder:
    """Return a decoder that takes names as they are, with each u in U and each v in V.

    A matching does not say whether its stream is bipartite, so the caller drops the sides if not.
    """
    config = InputConfig(columns=columns, strict=True, exact=True)
    return Decoder(replace(config, split="none", bipartite=True, verbatim=True))


def _columns(text: bytearray) -> tuple[str, ...] | None:
    """Choose the columns by name if the file has known names, or else by position as `t u v`."""
    sample = text[:_SAMPLE_BYTES].decode(errors="replace").split("\n")
    lines = [line for line in sample if line.strip()]
    if any(line.lstrip().startswith("{") for line in lines if not is_comment(line)):
        return "t", "u", "v"
    for columns in (("t", "u", "v"), None):
        sniffer = Sniffer(InputConfig(columns=columns))
        with suppress(MalformedError):
            sniffer.sniff(lines, final=True)
            if sniffer.table.named:
                return columns
    return "1", "2", "3"


def _is_other_record(reject: RejectedRow) -> bool:
    try:
        return bool(jsonl.parse(reject.raw).get("type", "match") != "match")
    except MalformedError:
        return False

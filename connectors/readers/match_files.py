"""Reading a matching from a file: tmatch's own records in any format, or rows of `t u v`."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from connectors.batch import EventBatch, Provenance, RejectedRow
from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.encoders.terminal import as_json_lines
from connectors.formats import jsonl
from connectors.formats.fields import MalformedError
from connectors.formats.row_block import is_comment
from connectors.inference.dialect import Sniffer
from connectors.io import archives
from connectors.io.input_file import InputFile
from connectors.io.lake import Part, parts_of
from connectors.readers.arrow_tables import TableReader
from connectors.readers.parquet import read_parquet
from connectors.readers.text_log import LogReader
from connectors.timestamps.timeline import Timeline
from tm_core.edges import Edges
from tm_core.errors import DataError
from tm_core.native.compiled import Int64s
from tm_core.strings.names import Names

_REMEDY = "Each line should be a match, with t, u and v."
_SAMPLE_BYTES = 1 << 16


class ListedMatches(NamedTuple):
    """The matches in a file, and the line number of each."""

    file: str
    matches: Edges
    lines: Int64s


def read_matches(path: str, names: Names) -> list[ListedMatches]:
    """Read the matches in each part of `path`, and number their vertices in `names`.

    Other records are skipped. Names are read as `match_decoder` says.
    """
    return [_read_part(part, names) for part in parts_of([path])]


def _read_part(part: Part, names: Names) -> ListedMatches:
    parts, lines = [Edges.of()], [np.empty(0, np.int64)]
    with closing(InputFile(part)) as file:
        for batch, timeline in _batches(file.keep()):
            for reject in batch.rejects:
                if not _is_other_record(reject):
                    raise DataError(f"{reject}\n{_REMEDY}")
            (edges, texts), provenance = batch.events, batch.provenance
            if not (provenance and timeline and edges.size):
                continue
            numbers = _lines(provenance)
            if timeline.dates or timeline.places:
                line = numbers[np.argmax(edges.t % timeline.scale > 0)]
                raise DataError(
                    f"{file.name}:{line}: t is not a whole number. It counts instants, not time."
                )
            parts.append(edges.renumbered(names.add(texts)))
            lines.append(numbers)
    return ListedMatches(file.name, Edges.join(parts), np.concatenate(lines))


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


def _lines(provenance: Provenance) -> Int64s:
    """Return each row's line number. They are consecutive unless a quoted name has a newline."""
    rows, describe = provenance

    def line(row: int) -> int:
        return int(describe(row)[0].rpartition(":")[2])

    first, last = int(rows[0]), int(rows[-1])
    if line(last) - line(first) == last - first:
        return rows + (line(first) - first)
    return np.array([line(row) for row in rows.tolist()])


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

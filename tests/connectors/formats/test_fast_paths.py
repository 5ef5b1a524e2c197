"""The compiled parsers agree with the standard library, wherever the input is cut into chunks."""

import csv
import io
import json
import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock
from zoneinfo import ZoneInfo

from hypothesis import example, given, settings
from hypothesis import strategies as st

from connectors.config import InputConfig, TextFormat
from connectors.decode.decoder import Decoder
from connectors.decode.reading import UnforeseenError
from connectors.io import input_file
from connectors.messages.decode import decode_messages
from connectors.readers.text_log import LogReader
from connectors.sources.file import FinishedLogReader
from connectors.timestamps.timeline import Duration, TimeConfig
from tests.connectors.samples import as_messages
from tm_core.errors import TmatchError, settings_as_flags
from tm_core.strings import digests
from tm_core.strings.column import StringColumn

MILLISECOND = Duration(Fraction(1, 1000))
letters = st.one_of(
    st.sampled_from('ab1 ,;|"\\\n#%\té{'), st.characters(min_codepoint=32, codec="utf-8")
)
names = st.text(letters, min_size=1, max_size=12).filter(lambda name: name == name.strip())
decimals = st.builds(
    lambda n, e: Decimal(n).scaleb(e), st.integers(-(10**12), 10**12), st.integers(-12, 2)
)
rows = st.lists(
    st.tuples(decimals, names, names).filter(lambda r: r[1] != r[2]), min_size=1, max_size=12
)
chunks = st.integers(1, 200)


def batches_of(content, chunk, config):
    decoder = Decoder(config, "all")
    sizes = mock.patch.multiple(input_file, CHUNK_BYTES=chunk, _HEAD_BYTES=chunk)
    with (
        TemporaryDirectory() as folder,
        sizes,
        mock.patch("connectors.readers.text_log._SAMPLE_ROWS", 2),
    ):
        (path := Path(folder, "log")).write_bytes(content)
        while True:
            with suppress(UnforeseenError):
                batches = list(FinishedLogReader(decoder).read(input_file.InputFile(str(path))))
                if decoder.settled():
                    return batches


def events_of(text, chunk, zone=None, **form):
    timing = TimeConfig(MILLISECOND, timezone=zone)
    config = InputConfig(timing, ("at", "u", "v"), form=TextFormat(**form))
    batches = batches_of(text.encode(), chunk, config)
    assert [reject for batch in batches for reject in batch.rejects] == []
    return [row for batch in batches for row in batch.events.rows()]


def thousandths(time):
    return math.floor(Fraction(time) * 1000)


@given(
    rows,
    chunks,
    st.sampled_from(",;|\t "),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_delimited_rows_agree_with_csv_and_decimal(rows, chunk, separator, quoting, ending):
    quoting = csv.QUOTE_ALL if separator == " " else quoting
    writer = csv.writer(
        text := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator=ending
    )
    writer.writerows([("at", "note", "u", "v"), *((time, v, u, v) for time, u, v in rows)])
    read = csv.DictReader(io.StringIO(text.getvalue(), newline=""), delimiter=separator)
    expected = [(thousandths(Decimal(row["at"])), row["u"], row["v"]) for row in read]
    assert events_of(text.getvalue(), chunk, separator=separator, decimal="point") == expected


scalars = st.none() | st.booleans() | st.integers() | names
values = (
    scalars | st.lists(scalars, max_size=2) | st.dictionaries(st.sampled_from(["u", "at"]), scalars)
)


@given(rows, chunks, st.data())
def test_objects_agree_with_json(rows, chunk, data):
    text = ""
    for time, u, v in rows:
        rest = json.dumps(
            {"x": data.draw(values), "u": u, "v": v}, ensure_ascii=data.draw(st.booleans())
        )
        text += f'{{"at": {time}, {rest[1:]}\n'
    read = (json.loads(line, parse_float=Decimal) for line in text.split("\n")[:-1])
    assert events_of(text, chunk) == [(thousandths(r["at"]), r["u"], r["v"]) for r in read]


offsets = st.none() | st.integers(-1439, 1439).map(lambda n: timezone(timedelta(minutes=n)))
changes = st.sampled_from([datetime(2024, 3, 31), datetime(2024, 10, 27), datetime(2024, 4, 7)])
near_changes = st.builds(lambda day, s: day + timedelta(seconds=s), changes, st.integers(0, 14400))
moments = st.datetimes(datetime(2, 1, 1), datetime(9998, 1, 1)) | near_changes


@given(
    st.lists(st.tuples(moments, offsets, st.sampled_from("T "), st.booleans()), min_size=1),
    chunks,
    st.sampled_from(["UTC", "Europe/Paris", "Australia/Lord_Howe"]),
)
def test_dates_agree_with_datetime(dates, chunk, zone):
    text, expected = "at,u,v\n", []
    for moment, offset, mark, short in dates:
        written = moment.replace(tzinfo=offset).isoformat(mark)
        text += f"{written[:-3] + written[-2:] if short and offset else written},a,b\n"
        since = moment.replace(tzinfo=offset or ZoneInfo(zone), fold=0) - datetime(
            1970, 1, 1, tzinfo=UTC
        )
        expected.append((since // timedelta(milliseconds=1), "a", "b"))
    assert events_of(text, chunk, zone) == expected


@given(
    st.lists(st.text("ab\0", max_size=20), min_size=1).map(lambda names: names * 2), st.booleans()
)
def test_names_are_numbered_correctly_even_if_their_digests_collide(names, collide):
    data, offsets = StringColumn.of(names)
    digest = (lambda *columns: columns[-1].fill(7)) if collide else digests._digest
    with mock.patch.object(digests, "_digest", digest):
        numbers, texts = digests.numbered(data, offsets[:-1], offsets[1:], 0)
    assert texts.tolist() == list(dict.fromkeys(names))
    assert texts.take(numbers).tolist() == names


PIECES = [
    *(bytes([byte]) for byte in b'\n\n\n,,;\t |"#%{}[]:\\-+.\r\0\xff\xe9'),
    *(
        b"1",
        b"25",
        b"1e999",
        b"9" * 19,
        b"a",
        b"b",
        b"1,a,b,2\n",
        b"time,u,v,end\n",
        b"\xef\xbb\xbf",
    ),
    *(b"2024-02-03", b"T10:00:00", b"+01", b"01/02/2024", b'{"time":1,"u":"a","v":', b"\xff\xfe"),
    *(b"\x1f\x8b\x08", b"PK\x03\x04", b"PAR1", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ\x00", b"BZh91AY&SY"),
]
noise = st.lists(st.sampled_from(PIECES) | st.binary(max_size=4), max_size=40).map(b"".join)
configs = st.sampled_from(
    [
        InputConfig(TimeConfig(unit_open=True)),
        InputConfig(columns=("1", "2", "3"), exact=True),
        InputConfig(columns=("1", "2", "3"), end="4"),
        InputConfig(TimeConfig(MILLISECOND, "-5", timezone="Europe/Paris"), duration="4"),
    ]
)


def outcome_of(read):
    """Return the events and rejects, or the error's message."""
    try:
        batches = read()
    except TmatchError as error:
        return str(error)
    rejects = [reject[:4] for batch in batches for reject in batch.rejects]
    return [row[1:] for batch in batches for row in batch.events.rows()], rejects


@settings(max_examples=400)
@given(noise, chunks, configs)
@example(b'{"time":1,"u":"a","v":"b"}', 1, InputConfig(end="4"))
@example(b"end u v\n1 a b", 1, InputConfig(columns=("1", "2", "3"), end="end"))
@example(b"\t\t\t\0", 1, InputConfig())
def test_any_bytes_give_records_or_a_clear_error(content, chunk, config):
    with settings_as_flags():
        outcome = outcome_of(lambda: batches_of(content, chunk, config))
    if isinstance(outcome, str):
        assert re.search("log|--", outcome)  # it names the place, or the option to pass
    else:
        assert all(u and v and u != v for u, v in outcome[0])


@settings(max_examples=400)
@given(noise, configs, st.data())
def test_a_live_log_reads_the_same_however_its_lines_arrive(content, config, data):
    lines = [line + b"\n" for line in content.replace(b"\r", b"").split(b"\n")]
    cuts = sorted(data.draw(st.sets(st.integers(0, len(lines)))) | {0, len(lines)})

    def read(cuts):
        reader = LogReader("log", Decoder(config, "earlier"), live=True)
        parts = [reader.decode(bytearray().join(lines[a:b])) for a, b in pairwise(cuts)]
        return [*parts, reader.decode(bytearray(), final=True)]

    assert outcome_of(lambda: read(cuts)) == outcome_of(lambda: read([0, len(lines)]))


@given(st.lists(noise, min_size=1, max_size=5), configs)
def test_no_message_is_lost_or_stops_the_run(values, config):
    messages = as_messages([value.replace(b"\n", b"") for value in values])
    batch = decode_messages(messages, Decoder(config))
    assert batch.events.edges.size + len(batch.rejects) == len(values)

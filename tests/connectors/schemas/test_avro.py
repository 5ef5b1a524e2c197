"""Avro from a schema in a file, and Avro container files."""

import json
import sys
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import fastavro
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.formats.fields import MalformedError
from connectors.schemas import avro
from connectors.schemas.schema import Schema
from stream import SettingsError
from tests.command import write_log
from tests.connectors.messages.samples import decoded
from tests.connectors.schemas.producers import avro_bytes, avro_record
from tests.integration.feeds import busy_stream

PLAIN = avro_record(time="long", u="int", v="int")
SECOND = 1_700_000_000


def as_json(schema, value):
    decode = avro.message_decoder(Schema("AVRO", json.dumps(schema))).to_json
    return json.loads(decode(value if isinstance(value, bytes) else avro_bytes(schema, value)))


def logical(name, kind="long"):
    return {"type": kind, "logicalType": name}


@pytest.fixture
def read(tmp_path):
    def from_messages(schema, values, **settings):
        (path := tmp_path / "event.avsc").write_text(json.dumps(schema))
        values = [v if isinstance(v, bytes) else avro_bytes(schema, v) for v in values]
        return decoded(values, schema=path, **settings)

    return from_messages


@pytest.mark.parametrize(
    ("kind", "count", "nanos"),
    [
        (logical("timestamp-millis"), -1, -(10**6)),
        (["null", logical("timestamp-micros")], 7, 7000),
        (logical("timestamp-nanos"), SECOND * 10**9 + 1, SECOND * 10**9 + 1),
        (logical("local-timestamp-millis"), 3_600_000, 0),
        (logical("local-timestamp-nanos"), 3600 * 10**9 + 5, 5),
        ({"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}, 3600 * 10**6, 0),
        (logical("date", "int"), 1, 23 * 3600 * 10**9),
    ],
)
def test_a_timestamp_needs_no_unit_and_a_local_one_takes_the_zone(read, kind, count, nanos):
    schema = avro_record(time=kind, u="string", v="string")
    event = {"time": count, "u": "a", "v": "b"}
    assert read(schema, [event], delta="1ns", timezone="Europe/Paris") == ([(nanos, "a", "b")], [])


def test_a_time_out_of_range_spoils_a_row_only_as_its_time(read):
    kind = logical("timestamp-micros")
    schema = avro_record(time=kind, expires=kind, u="int", v="int")
    times = [(0, 2**63 - 1), (2**63 - 1, 0)]
    events, rejects = read(schema, [{"time": t, "expires": e, "u": 1, "v": 2} for t, e in times])
    assert (events, [reject.where for reject in rejects]) == ([(0, "1", "2")], ["t[0]@1"])


def test_values_that_json_lacks():
    number = logical("decimal", "bytes") | {"precision": 30, "scale": 20}
    colour = {"type": "enum", "name": "Colour", "symbols": ["RED"]}
    schema = avro_record(a=["null", "float"], b=number, c="bytes", d="bytes", e=colour)
    record = {"a": 0.7, "b": Decimal("1.00000000000000000001"), "c": b"ann", "d": b"\0\xff"}
    assert as_json(schema, record | {"e": "RED"}) == {
        "a": 0.7,
        "b": "1.00000000000000000001",
        "c": "ann",
        "d": "0x00ff",
        "e": "RED",
    }


def test_an_array_of_records_and_a_union_of_records(read):
    events = [{"time": t, "u": 1, "v": 2} for t in range(2)]
    expected = [(0, "1", "2"), (1, "1", "2")], []
    assert read({"type": "array", "items": PLAIN}, [events]) == expected
    assert read([avro_record(other="string") | {"name": "Other"}, PLAIN], events) == expected


@pytest.mark.parametrize(
    ("schema", "message"),
    [
        (avro_record(next=["null", "Event"]), b"\2" * 1_000_000 + b"\0"),
        (avro_record(nothing={"type": "array", "items": "null"}), b"\xfe" * 8 + b"\1\0"),
        (avro_record(text="string"), b"\xfe" * 8 + b"\1"),
    ],
    ids=["deep", "endless", "huge"],
)
def test_a_message_cannot_exhaust_the_stack_or_the_memory(schema, message):
    with pytest.raises(MalformedError):
        as_json(schema, message)


def test_a_recursive_type_is_read():
    record = {"next": {"next": None}}
    assert as_json(avro_record(next=["null", "Event"]), record) == record


@given(st.binary(max_size=12))
def test_any_bytes_are_one_record_or_malformed(message):
    try:
        record = as_json(PLAIN, message)
    except MalformedError:
        return
    assert list(record) == ["time", "u", "v"]
    assert len(avro_bytes(avro_record(time="long", u="long", v="long"), record)) <= len(message)


def test_a_framed_message_and_a_bad_schema_name_the_remedy(read):
    framed = b"\0\0\0\0\1" + avro_bytes(PLAIN, {"time": 1, "u": 1, "v": 2})
    assert "schema_registry" in read(PLAIN, [framed])[1][0].cause
    with pytest.raises(SettingsError, match="no valid Avro schema"):
        read(avro_record(time="moment"), [])


def container(path, events, **options):
    schema = avro_record(at=logical("timestamp-millis"), source="int", target=["null", "int"])
    records = [{"at": 1000 * (SECOND + t), "source": u, "target": v} for t, u, v in events]
    with open(path, "wb") as file:
        fastavro.writer(file, schema, records, sync_interval=100, **options)
    return path


@pytest.mark.parametrize("codec", ["null", "deflate", "snappy", "zstandard", "bzip2", "xz"])
def test_a_container_file_gives_the_matches_of_text(tmatch, codec):
    events = busy_stream(10)
    rows = [(datetime.fromtimestamp(SECOND + t, UTC).isoformat(), u, v) for t, u, v in events]
    expected = tmatch("replay", write_log("text", rows)).records()
    outcome = tmatch("replay", container("log", [*events, (9, 1, None)], codec=codec))
    assert outcome.records() == expected != []
    assert f"log:{len(events) + 1}: the field 'target' is missing" in outcome.err


def test_a_container_file_that_is_cut_short_is_refused(tmatch):
    whole = Path(container("log", busy_stream(10))).read_bytes()
    for length in 10, len(whole) - 30, len(whole) - 1:
        Path("log").write_bytes(whole[:length])
        assert "Check that the file is whole" in tmatch("replay", "log", code=1).err


def test_without_the_extra_the_install_command_is_given(tmatch, monkeypatch):
    log = container("log", busy_stream(1))
    monkeypatch.setitem(sys.modules, "fastavro", None)
    avro.fastavro.cache_clear()
    assert "temporal-matching[avro]" in tmatch("replay", log, code=2).err


@pytest.mark.parametrize(
    "kind",
    [
        logical("decimal", "bytes"),
        logical("decimal", "bytes") | {"precision": 2, "scale": 5},
        logical("decimal", "bytes") | {"precision": "9"},
        logical("decimal", "bytes") | {"precision": 9, "scale": -1},
        logical("decimal", "fixed") | {"precision": 9, "name": "Price", "size": 1},
        logical("decimal", "string") | {"precision": 0},
        logical("timestamp-millis", "string"),
        logical({"name": "uuid"}, "string"),
    ],
)
def test_an_invalid_logical_type_is_passed_over(tmatch, kind):
    bare = {key: kind[key] for key in kind.keys() & {"type", "name", "size"}}
    value = "x" if kind["type"] == "string" else b"x"
    assert as_json(kind, avro_bytes(bare, value)) == "x"
    schemas = [avro_record(time="long", u="int", v="int", price=each) for each in (kind, bare)]
    records = [avro_bytes(schemas[1], {"time": t, "u": 1, "v": 2, "price": value}) for t in (0, 1)]
    header = {"magic": b"Obj\1", "meta": {"avro.schema": json.dumps(schemas[0]).encode()}}
    start = avro_bytes(fastavro.read.HEADER_SCHEMA, header | {"sync": bytes(16)})
    Path("log").write_bytes(start + b"\4" + avro_bytes("bytes", b"".join(records)) + bytes(16))
    assert tmatch("replay", "log").matches() == [(0, "1", "2")]

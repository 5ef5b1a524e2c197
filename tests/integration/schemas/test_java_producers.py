"""Keys and schemas as Java's serializers write them."""

import json
import uuid
from pathlib import Path

import pytest
from confluent_kafka.schema_registry import Schema

from connectors.kafka.source import TopicSource
from tests.command import read_json
from tests.connectors.schemas.producers import avro_bytes, avro_record, protobuf_classes
from tests.integration.feeds import Feed, busy_stream, replayed
from tests.integration.registry import client_of, serializer

CASES = Path(__file__).parents[2] / "connectors/schemas/cases"
EVENTS = busy_stream(4)
MODES = pytest.mark.parametrize("mode", [[], ["--stream-by=key"]], ids=["alone", "workers"])


def registered(registry, subject, text, kind):
    return client_of(registry).register_schema(subject, Schema(text, kind)).to_bytes(5)


def streams_of(tmatch, feed, keys, *options):
    """Send the events under each key, and return the streams that have their matches."""
    with feed.producer() as producer:
        for key in keys:
            producer.send(feed.topic, b"\n".join(b"%d,%d,%d" % event for event in EVENTS), key)
    found = {}
    command = [*feed.consume, "--stream-by=key", "--until-end", "--strict", *options]
    for record in tmatch(*command).records():
        found.setdefault(record.pop("stream"), []).append(record)
    assert list(found.values()) == [replayed(tmatch, EVENTS)] * len(found)
    return set(found)


@pytest.mark.parametrize("state", [[], ["--state=folder"]], ids=["workers", "alone"])
def test_each_number_and_each_binary_key_is_a_stream(broker, registry, tmatch, client, state):
    feed = Feed(broker, 2)
    known = int.from_bytes(registered(registry, "other-key", '"string"', "AVRO"))
    like_a_frame = known << 24 | int.from_bytes(b"\4ab")
    longs = [0, 7, 200, 2**24, like_a_frame, 1_700_000_000_000, 2**63 - 1, -1]
    integers, binary = [8, 201, 2**24 + 1, -(2**31)], uuid.UUID(int=0x0012 << 112 | 0xFF)
    keys = [n.to_bytes(8, signed=True) for n in longs]
    keys += [*(n.to_bytes(4, signed=True) for n in integers), binary.bytes, b"east", b"12345678"]
    names = {*map(str, longs + integers), f"0x{binary.hex}", "east", "12345678"}
    assert streams_of(tmatch, feed, keys, f"--schema-registry={registry}", *state) == names


def test_a_framed_key_of_eight_bytes_is_no_number(broker, registry, tmatch):
    feed = Feed(broker)
    key = serializer(registry, feed.topic, "string", "key")("ab")
    assert len(key) == 8
    assert streams_of(tmatch, feed, [key], f"--schema-registry={registry}") == {"ab"}


def test_a_checkpoint_from_before_numeric_keys_keeps_its_streams_names(broker, tmatch, monkeypatch):
    feed, position = Feed(broker), TopicSource.position

    def as_in_format_3(source):
        return {key: value for key, value in position(source).items() if key != "text_keys"}

    with monkeypatch.context() as patch:
        patch.setattr(TopicSource, "position", as_in_format_3)
        tmatch(*feed.consume, "--stream-by=key", "--until-end", "--keep-open")
    assert streams_of(tmatch, feed, [(7).to_bytes(4), (200).to_bytes(4)]) == {"\0\0\0\7", "200"}


def test_the_deserializer_settles_what_a_key_is(broker, registry, tmatch):
    framed = registered(registry, "by.RecordName", '"string"', "AVRO") + b"\4ab"
    for java_class, keys, names in [
        ("IntegerDeserializer", [b"1234", (1234).to_bytes(4)], {"825373492", "1234"}),
        ("KafkaAvroDeserializer", [framed], {"ab"}),
    ]:
        Path("client").write_text(f"key.deserializer=some.package.{java_class}")
        options = "--client-config=client", f"--schema-registry={registry}"
        assert streams_of(tmatch, Feed(broker), keys, *options) == names


SPELT_OUT = (CASES / "java_map.proto").read_text()
NESTED = """
    syntax = "proto3";
    message Log {
        map<string, string> tags = 1;
        message Note { string text = 1; }
        message Call { int64 time = 1; string u = 2; string v = 3; }
    }
"""


def rows(**more):
    return [{"time": t, "u": str(u), "v": str(v), **more} for t, u, v in EVENTS]


@pytest.fixture(scope="module")
def unusual_schemas(broker, registry):
    """A topic with the events once for each of four schemas."""
    feed, call = Feed(broker), protobuf_classes(NESTED)("Log.Call")
    flat = 'syntax = "proto3"; message Call { %s map<string, string> tags = 4; }'
    tagged = protobuf_classes(flat % "int64 time = 1; string u = 2; string v = 3;")("Call")
    start = registered(registry, "spelt-out", SPELT_OUT, "PROTOBUF") + b"\0"
    messages = [start + tagged(**row).SerializeToString() for row in rows(tags={"a": "b"})]
    start = registered(registry, "nested", NESTED, "PROTOBUF") + b"\4\0\2"  # the indexes 0 and 1
    messages += [start + call(**row).SerializeToString() for row in rows()]
    messages += map(serializer(registry, "from-python", call), (call(**row) for row in rows()))
    plain = avro_record(time="long", u="string", v="string", price="bytes")
    invalid = {"type": "bytes", "logicalType": "decimal", "precision": 2, "scale": 5}
    schema = avro_record(time="long", u="string", v="string", price=invalid)
    start = registered(registry, "invalid-decimal", json.dumps(schema), "AVRO")
    messages += [start + avro_bytes(plain, row) for row in rows(price=b"\1")]
    feed.send([messages[n * len(EVENTS) + row] for row in range(len(EVENTS)) for n in range(4)])
    return feed


@MODES
def test_maps_nested_types_and_invalid_logical_types_are_read(
    broker, registry, unusual_schemas, tmatch, client, mode
):
    options = f"--group={Feed(broker).group}", f"--schema-registry={registry}", "--strict"
    found = tmatch(*unusual_schemas.consume, *options, *mode, "--until-end", "--summary=s")
    assert read_json("s")["accepted"] == 4 * len(EVENTS)
    assert found.matches() == [(r["t"], r["u"], r["v"]) for r in replayed(tmatch, EVENTS)] != []


@MODES
@pytest.mark.parametrize(("case", "delta"), [("dbz_date", "1d"), ("dbz_micro", "1m")])
def test_debeziums_times_in_json_give_what_their_file_gives(broker, tmatch, mode, case, delta):
    feed, file = Feed(broker), CASES / f"{case}.jsonl"
    feed.send(file.read_bytes().splitlines())
    options = "--columns=after.at,after.u,after.v", f"--delta={delta}"
    [found] = tmatch(*feed.consume, *options, *mode, "--until-end").records()
    assert found.items() >= tmatch("replay", file, *options).records()[0].items()
    assert found["start"].startswith("2024-01-01T")

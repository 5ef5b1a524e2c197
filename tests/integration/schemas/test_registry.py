"""Avro, Protobuf and JSON Schema topics, with a real registry and its client's serializers."""

import json
import ssl
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import pytest
import requests
from confluent_kafka.schema_registry import Schema, SchemaReference
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import SerializationContext

import stream
from connectors.io.web import basic_authorization
from tests import crashes
from tests.command import PATIENCE, read_json, started, wait_for_line
from tests.connectors.schemas.producers import protobuf_classes
from tests.integration.broker import make_certificates
from tests.integration.feeds import Feed, busy_stream, replayed, running
from tests.integration.registry import (
    AVRO,
    FORMATS,
    calls,
    client_of,
    date_of,
    serializer,
)
from tests.web_server import serving

EVENTS = busy_stream(20)


def expected(tmatch, events, *settings):
    """What the same events give as plain text."""
    found = replayed(tmatch, [(date_of(t).isoformat(), u, v) for t, u, v in events], *settings)
    assert found
    return found


def consumed(tmatch, feed, registry, *options, code=0):
    return tmatch(
        *feed.consume, f"--schema-registry={registry}", "--until-end", *options, code=code
    )


@pytest.fixture
def feed(broker, registry):
    feed = Feed(broker)
    feed.send(calls(registry, feed.topic, "avro", EVENTS))
    return feed


@contextmanager
def gateway(registry, authorization=None, context=None):
    """The registry behind a server that can be down, and can ask for a login or speak TLS."""
    state = SimpleNamespace(is_down=False)

    def answer(request, body):
        if state.is_down:
            return 503, {}
        if authorization not in (None, request.headers["Authorization"]):
            return 401, {}
        headers = {"Content-Type": request.headers["Content-Type"]}
        found = requests.request(
            request.command, registry + request.path, data=body, headers=headers
        )
        return found.status_code, found.json()

    with serving(answer, context) as state.url:
        yield state


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_gives_the_matches_of_text_across_a_kill(
    broker, registry, tmatch, form, client
):
    feed, events = Feed(broker), busy_stream(40)
    messages = calls(registry, feed.topic, form, events)
    command = [*feed.to_kafka, f"--schema-registry={registry}"]
    feed.send(messages[:200])
    tmatch(*command, "--until-end", "--keep-open")
    assert feed.committed()
    feed.send(messages[200:400])
    crashes.crash(command, "stage_offsets", commit=2)
    feed.send(messages[400:])
    tmatch(*command, "--until-end", "--summary=s")
    assert feed.committed() == expected(tmatch, events)
    assert read_json("s")["accepted"] == len(events)


def test_the_schema_and_even_the_format_can_change_within_a_topic(broker, registry, tmatch):
    feed, (time, caller, callee) = Feed(broker), AVRO["fields"]
    time = time | {"type": ["null", {"type": "long", "logicalType": "timestamp-micros"}]}
    note = {"name": "note", "type": "string", "default": "added later"}
    later = serializer(registry, feed.topic, AVRO | {"fields": [note, callee, caller, time]})
    parts = [EVENTS[n::5] for n in range(5)]
    columns = [calls(registry, f"{feed.topic}-{f}", f, parts[n]) for n, f in enumerate(FORMATS)]
    columns.append([later({"time": date_of(t), "caller": u, "callee": v}) for t, u, v in parts[3]])
    columns.append([f"{date_of(t).isoformat()},{u},{v}".encode() for t, u, v in parts[4]])
    feed.send([message for row in zip(*columns, strict=True) for message in row])
    assert consumed(tmatch, feed, registry, "--strict").records() == expected(tmatch, EVENTS)


def test_an_avro_schema_with_references_and_nested_fields(broker, registry, tmatch):
    feed, person = Feed(broker), {"type": "record", "name": "a.Person"}
    person["fields"] = [{"name": "id", "type": "int"}]
    client_of(registry).register_schema("person", Schema(json.dumps(person), "AVRO"))
    fields = [{"name": "a", "type": "a.Person"}, {"name": "b", "type": ["null", "a.Person"]}]
    text = json.dumps(AVRO | {"fields": [AVRO["fields"][0], *fields]})
    schema = Schema(text, "AVRO", [SchemaReference("a.Person", "person", 1)])
    write = serializer(registry, feed.topic, schema)
    feed.send([write({"time": date_of(t), "a": {"id": u}, "b": {"id": v}}) for t, u, v in EVENTS])
    feed.send([write({"time": date_of(20), "a": {"id": 1}, "b": None})])
    outcome = consumed(tmatch, feed, registry, "--columns=time,a.id,b.id")
    assert outcome.records() == expected(tmatch, EVENTS)
    assert "the field 'b.id' is missing" in outcome.err


@pytest.mark.parametrize("as_text", [False, True])
def test_a_protobuf_schema_with_references_and_an_inner_type(broker, registry, tmatch, as_text):
    """Java's serializer registers a schema as text, and Python's as a descriptor."""
    feed, stem = Feed(broker), f"person_{as_text}".lower()
    person = 'syntax = "proto3"; package a; message Person { int32 id = 1; }'
    text = f"""
        syntax = "proto3";
        import "{stem}.proto";
        import "google/protobuf/timestamp.proto";
        message Other {{ string text = 1; }}
        message Outer {{
            message Call {{ a.Person a = 1; a.Person b = 2; google.protobuf.Timestamp time = 3; }}
        }}
    """
    call = protobuf_classes(text, **{stem: person})("Outer.Call")
    write = serializer(registry, feed.topic, call)
    messages = [write(call(time=date_of(t), a={"id": u}, b={"id": v})) for t, u, v in EVENTS]
    if as_text:
        client_of(registry).register_schema(stem, Schema(person, "PROTOBUF"))
        schema = Schema(text, "PROTOBUF", [SchemaReference(f"{stem}.proto", stem, 1)])
        schema_id = client_of(registry).register_schema(f"{feed.topic}-text", schema)
        messages = [schema_id.to_bytes(5) + message[5:] for message in messages]
    feed.send(messages)
    outcome = consumed(tmatch, feed, registry, "--columns=time,a.id,b.id", "--strict")
    assert outcome.records() == expected(tmatch, EVENTS)


def test_a_key_with_a_schema_names_the_stream(broker, registry, tmatch, client):
    feed, site = Feed(broker), {"type": "record", "name": "Site"}
    site["fields"] = [{"name": "id", "type": "long"}]
    keys = {
        "7": serializer(registry, feed.topic, site, "key")({"id": 7}),
        "nörth": serializer(registry, f"{feed.topic}-text", "string", "key")("nörth"),
        "plain": b"plain",
    }
    messages = calls(registry, feed.topic, "avro", EVENTS)
    with feed.producer() as producer:
        producer.send(feed.topic, messages[0], (999_999).to_bytes(5) + b"x")
        for message in messages:
            for key in keys.values():
                producer.send(feed.topic, message, key)
    outcome = consumed(tmatch, feed, registry, "--stream-by=key", "--output=out")
    assert "its key cannot be read" in outcome.err
    found, alone = (
        list(map(json.loads, Path("out").read_text().splitlines())),
        expected(tmatch, EVENTS),
    )
    for name in keys:
        assert [r for r in found if r["stream"] == name] == [r | {"stream": name} for r in alone]


def test_a_framed_message_without_a_registry_names_the_option(feed, tmatch):
    errors = tmatch(*feed.to_kafka, "--until-end", "--rejects=kafka:unused", code=1).err
    assert f"{feed.topic}[0]@0" in errors
    assert "Pass --schema-registry URL" in errors
    errors = tmatch(*feed.consume, "--until-end", "--keep-going", "--summary=s").err
    assert "see --schema-registry" in errors
    assert read_json("s")["rejected"]["malformed"] == len(EVENTS)


def test_an_unknown_id_and_a_damaged_message_are_rejects(feed, registry, tmatch):
    [whole] = calls(registry, feed.topic, "avro", [(20, 1, 2)])
    feed.send([(999_999).to_bytes(5) + whole[5:], whole[:-1], whole + b"more", None])
    outcome = consumed(tmatch, feed, registry, "--summary=s")
    assert outcome.records() == expected(tmatch, EVENTS)
    assert f"@{len(EVENTS)}: the schema registry at {registry} has no schema" in outcome.err
    assert read_json("s")["rejected"].items() >= {"malformed": 3, "tombstone": 1}.items()


def test_a_wrong_address_rejects_no_message(feed, registry, tmatch):
    errors = consumed(tmatch, feed, registry.removesuffix("/apis/ccompat/v6"), code=1).err
    assert "unlike a schema registry" in errors
    assert "Rejected" not in errors


def test_a_registry_that_is_down_is_waited_for(feed, registry, tmatch, client):
    with gateway(registry) as front:
        command = [*feed.to_kafka, f"--schema-registry={front.url}", "--summary=s"]
        front.is_down = True
        with running(*command) as process:
            wait_for_line(process.stderr, "Waiting for the schema registry")
        assert (read_json("s")["events"], feed.group_offsets()) == (0, {0: 0})
        with started(*command, "--until-end") as process:
            wait_for_line(process.stderr, "Waiting for the schema registry")
            front.is_down = False
            assert process.wait(PATIENCE) == 0
    assert read_json("s")["accepted"] == len(EVENTS)
    assert feed.committed() == expected(tmatch, EVENTS)


@pytest.mark.parametrize(
    ("properties", "header"),
    [
        (
            "basic.auth.credentials.source=USER_INFO\nbasic.auth.user.info=me:hunter2",
            basic_authorization("me:hunter2"),
        ),
        ("schema.registry.basic.auth.user.info=me:hunter2", basic_authorization("me:hunter2")),
        (
            "bearer.auth.credentials.source=STATIC_TOKEN\nbearer.auth.token=hunter2",
            "Bearer hunter2",
        ),
    ],
)
def test_the_registry_takes_a_login_over_tls(feed, registry, tmatch, tmp_path, properties, header):
    authority, key, certificate = make_certificates(tmp_path)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)
    trust = f"schema.registry.ssl.truststore.location={authority}"

    def run(*lines, code):
        Path("client").write_text("\n".join([f"schema.registry.url={front.url}", *lines]))
        outcome = tmatch(*feed.consume, "--until-end", "--client-config=client", code=code)
        assert "hunter2" not in outcome.err
        return outcome

    with gateway(registry, header, context) as front:
        assert "schema.registry.ssl.truststore.location" in run(properties, code=1).err
        assert "HTTP status 401" in run(trust, code=1).err
        assert run(trust, properties, code=0).records() == expected(tmatch, EVENTS)


def test_a_password_in_the_address_is_used_and_not_shown(feed, registry, tmatch):
    with gateway(registry, basic_authorization("me:hunter/2")) as front:
        url = front.url.replace("//", "//me:hunter%2F2@")
        assert consumed(tmatch, feed, url).records() == expected(tmatch, EVENTS)
        assert "hunter" not in consumed(tmatch, feed, url.replace("me:", "you:"), code=1).err


def read_avro(broker, registry, topic):
    read = AvroDeserializer(client_of(registry), conf={"subject.name.strategy.type": "TOPIC"})
    return [read(m.value, SerializationContext(topic, "value")) for m in broker.read(topic)]


def test_all_kinds_of_records_can_be_written_as_avro(broker, feed, registry, tmatch, client):
    feed.send([b"nonsense"])
    topics = {kind: f"{feed.topic}-{kind}" for kind in ("output", "snapshots", "rejects")}
    outputs = [f"--{kind}=kafka:{topic}" for kind, topic in topics.items()]
    consumed(tmatch, feed, registry, *outputs, "--horizon=10s", "--output-format=avro")
    found = {kind: read_avro(broker, registry, topic) for kind, topic in topics.items()}
    for record in found["output"] + found["snapshots"]:
        record |= {key: f"{record[key]:%Y-%m-%dT%H:%M:%SZ}" for key in ("start", "end")}
    records = expected(tmatch, EVENTS, "--horizon=10s")
    for kind, role in ("match", "output"), ("snapshot", "snapshots"):
        written = [{k: v for k, v in r.items() if v is not None} for r in found[role]]
        assert [{"type": kind} | r for r in written] == [r for r in records if r["type"] == kind]
    assert [(r["reason"], r["raw"]) for r in found["rejects"]] == [("malformed", "nonsense")]
    assert f"{topics['output']}-value" in client_of(registry).get_subjects()


def test_avro_output_keeps_decimal_times_weights_and_streams(broker, registry, tmp_path):
    topic, log = broker.create_topic(), tmp_path / "log"
    log.write_text("time,u,v,w,site\n0.1,a,b,0.25,x\n0.2,a,b,1,x\n")
    kafka = {"bootstrap_servers": broker.address, "schema_registry": registry}
    how = {"delta": "0.1", "weight": "w", "stream_by": "site", "output_format": "avro"}
    stream.replay(log, 2, output=f"kafka:{topic}", **kafka, **how)
    numbers = dict(
        zip(("start", "end", "weight"), map(Decimal, ("0.1", "0.3", "1.25")), strict=True)
    )
    pair = {"stream": "x", "t": 1, "u": "a", "v": "b"}
    assert read_avro(broker, registry, topic) == [pair | numbers]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--output=kafka:one"], "Pass --schema-registry URL"),
        (["--horizon=5", "--output=kafka:both", "--snapshots=kafka:both"], "of their own"),
    ],
)
def test_avro_output_needs_a_registry_and_a_topic_for_each_kind(feed, tmatch, options, message):
    assert message in tmatch(*feed.consume, "--output-format=avro", *options, code=2).err


def test_the_check_shows_the_first_events_of_an_avro_topic(feed, registry, tmatch):
    assert "--schema-registry" in tmatch(*feed.consume, "--check", code=1).err
    shown = consumed(tmatch, feed, registry, "--check").records()
    start = "2023-11-14T22:13:20Z"
    assert [(r["time"], {r["u"], r["v"]}) for r in shown] == [
        (start, {str(u), str(v)}) for _, u, v in EVENTS[:10]
    ]

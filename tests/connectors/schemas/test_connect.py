"""Debezium's and Connect's times mean in JSON what they mean in Avro."""

import json
from pathlib import Path

import pytest

from tests.connectors.messages.samples import decoded
from tests.connectors.schemas.producers import avro_bytes, avro_record

CASES = Path(__file__).parent / "cases"
COLUMNS = "after.at,after.u,after.v"
DEBEZIUM, CONNECT = "io.debezium.time", "org.apache.kafka.connect.data"


def wrapped(**typed):
    """Each keyword is a field's type name and value."""
    fields = [{"type": "int64", "name": name, "field": key} for key, (name, _) in typed.items()]
    row = {key: value for key, (_, value) in typed.items()} | {"u": "a", "v": "b"}
    return {"schema": {"type": "struct", "fields": fields}, "payload": row}


@pytest.mark.parametrize(
    ("case", "delta", "start", "end"),
    [
        ("dbz_date", "1d", "2024-01-01T00:00:00Z", "2024-01-03T00:00:00Z"),
        ("dbz_micro", "1m", "2024-01-01T10:00:00Z", "2024-01-01T10:02:00Z"),
    ],
)
def test_a_file_of_change_events(tmatch, case, delta, start, end):
    found = tmatch("replay", CASES / f"{case}.jsonl", f"--columns={COLUMNS}", f"--delta={delta}")
    assert [(record["start"], record["end"]) for record in found.records()] == [(start, end)]


@pytest.mark.parametrize(
    ("name", "count", "seconds"),
    [
        (f"{DEBEZIUM}.Date", 1, 23 * 3600),
        (f"{DEBEZIUM}.Timestamp", 7_200_000, 3600),
        (f"{DEBEZIUM}.MicroTimestamp", -1, -3601),
        (f"{DEBEZIUM}.NanoTimestamp", 1_700_003_600 * 10**9, 1_700_000_000),
        (f"{CONNECT}.Date", 1, 23 * 3600),
        (f"{CONNECT}.Timestamp", 7_200_000, 7200),
    ],
)
def test_a_message_has_the_time_that_it_has_in_avro(tmp_path, name, count, seconds):
    kind = {"type": "int" if name.endswith("Date") else "long", "connect.name": name}
    schema, message = avro_record(time=kind, u="string", v="string"), wrapped(time=(name, count))
    (path := tmp_path / "event.avsc").write_text(json.dumps(schema))
    settings = {"delta": "1s", "timezone": "Europe/Paris", "columns": "time,u,v"}
    expected = [(seconds, "a", "b")], []
    assert decoded([avro_bytes(schema, message["payload"])], schema=path, **settings) == expected
    assert decoded([message], **settings) == expected
    assert decoded([dict(reversed(message.items()))], **settings) == expected


def test_each_message_has_its_own_schema_and_a_bad_one_spoils_no_other():
    days, millis = wrapped(time=(f"{DEBEZIUM}.Date", 2)), wrapped(time=(f"{DEBEZIUM}.Timestamp", 2))
    never = wrapped(time=(f"{DEBEZIUM}.Timestamp", 2**63 - 1))
    odd = days | {"schema": {"fields": [7]}, "payload": days["payload"] | {"time": "1970-01-04"}}
    messages = [days, millis, b"1970-01-02,a,b", never, odd, days]
    events, rejects = decoded(messages, delta="1s", columns="time,u,v")
    assert [t // 86400 for t, _, _ in events] == [2, 0, 3, 2]
    assert [reject.where for reject in rejects] == ["t[0]@2", "t[0]@3"]


def test_the_end_of_a_span_is_a_date_too(tmatch):
    span = wrapped(time=(f"{DEBEZIUM}.Date", 1), until=(f"{DEBEZIUM}.Timestamp", 3 * 86_400_000))
    Path("log.jsonl").write_text(json.dumps(span))
    found = tmatch("replay", "log.jsonl", "--columns=time,u,v", "--end=until", "--delta=1d")
    assert [(r["start"][:10], r["end"][:10]) for r in found.records()] == [
        ("1970-01-02", "1970-01-04")
    ]


def test_times_with_a_given_unit_stay_numbers():
    message = wrapped(time=(f"{DEBEZIUM}.MicroTimestamp", 70))
    assert decoded([message], columns="time,u,v", time_unit="us") == ([(70, "a", "b")], [])

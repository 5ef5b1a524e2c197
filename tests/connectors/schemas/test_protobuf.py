"""Protobuf from a schema in a file, and the conversion of its values."""

import json
from pathlib import Path

import pytest

from connectors.formats.fields import MalformedError
from connectors.schemas import protobuf
from connectors.schemas.schema import Schema, SchemaError
from stream import SettingsError
from tests.connectors.messages.samples import decoded
from tests.connectors.schemas.producers import protobuf_classes

PERSON = 'syntax = "proto3"; message Person { int64 id = 1; }'
CALL = """
    syntax = "proto3";
    // import "commented/out.proto";
    import "person.proto";
    message Call { int64 time = 1; Person caller = 2; repeated Person callees = 3; }
    message Other { string text = 1; }
"""
COLUMNS = "time,caller.id,callees.id"


@pytest.fixture
def call_file(tmp_path):
    (tmp_path / "person.proto").write_text(PERSON)
    (tmp_path / "calls").mkdir()
    (path := tmp_path / "calls" / "call.proto").write_text(CALL)
    return path


def test_zeros_are_values_and_a_repeated_field_is_a_list(call_file):
    call = protobuf_classes(CALL, person=PERSON)("Call")
    calls = call(caller={"id": 0}, callees=[{"id": 2**62}, {"id": 5}]), call(callees=[{"id": 5}])
    values = [*(each.SerializeToString() for each in calls), b"\xff"]
    events, rejects = decoded(values, schema=f"{call_file}#Call", columns=COLUMNS)
    assert sorted(events) == [(0, "0", str(2**62)), (0, "0", "5")]
    assert [reject.cause for reject in rejects] == [
        "the field 'caller.id' is missing",
        "this is not Protobuf of the type Call",
    ]


def test_a_file_of_several_types_or_with_a_fault_is_refused(call_file):
    with pytest.raises(SettingsError, match="as FILE#TYPE; it has Call, Other"):
        decoded([], schema=call_file)
    call_file.write_text(CALL.replace("int64", "moment"))
    with pytest.raises(SettingsError, match=r'line 5.*"moment" is not defined'):
        decoded([], schema=call_file)


def test_the_values_of_all_kinds_of_fields():
    imports = "".join(
        f'import "google/protobuf/{name}.proto";'
        for name in ("timestamp", "duration", "wrappers", "struct")
    )
    text = f"""
        syntax = "proto3"; {imports}
        message All {{
            enum Link {{ DOWN = 0; UP = 1; }}
            google.protobuf.Timestamp at = 1; google.protobuf.Duration length = 2;
            google.protobuf.StringValue name = 3; google.protobuf.Struct more = 4;
            Link link = 5; repeated Link links = 6; float weight = 7; map<int32, All> parts = 8;
            optional int32 absent = 9; oneof either {{ string left = 10; bytes right = 11; }}
        }}
    """
    message = protobuf_classes(text)("All")(
        at={"seconds": -1, "nanos": 5},
        length={"seconds": 90, "nanos": 500_000_000},
        name={"value": "ann"},
        more={"a": "b"},
        links=[1, 7],
        weight=0.7,
        parts={3: {"link": 1}},
        right=b"\1",
    )
    decode = protobuf.message_decoder(Schema("PROTOBUF", text), None).to_json
    record = json.loads(decode(message.SerializeToString()))
    assert record.pop("parts")["3"]["link"] == "UP"
    assert record == {
        "at": "1969-12-31T23:59:59.000000005Z",
        "length": "90.500000000s",
        "name": "ann",
        "more": {"a": "b"},
        "link": "DOWN",
        "links": ["UP", 7],
        "weight": 0.7,
        "absent": None,
        "left": None,
        "right": "0x01",
    }


def test_the_imports_that_a_registry_takes_for_granted():
    text = """
        syntax = "proto3"; import "confluent/meta.proto"; import "confluent/type/decimal.proto";
        import "google/type/date.proto";
        message Row {
            confluent.type.Decimal price = 1 [(confluent.field_meta) = { doc: "in euros" }];
            google.type.Date day = 2;
        }
    """
    decode = protobuf.framed_decoder(Schema("PROTOBUF", text)).to_json
    price, day = (
        b"\x0a\x05" + b"\x0a\x01\xf1\x18\x01",
        b"\x12\x07" + b"\x08\xe8\x0f\x10\x02\x18\x1d",
    )
    assert json.loads(decode(b"\0" + price + day)) == {"price": "-1.5", "day": "2024-02-29"}
    for wrong_index in b"", b"\2\2", b"\1", b"\xff" * 200:
        with pytest.raises(MalformedError, match="index"):
            decode(wrong_index)


def test_a_schema_from_a_registry_reads_no_local_file(tmp_path):
    (local := tmp_path / "person.proto").write_text(PERSON)
    with pytest.raises(SchemaError, match="none of its references"):
        protobuf.framed_decoder(Schema("PROTOBUF", CALL.replace("person.proto", str(local))))


def test_a_map_that_is_spelt_out_as_a_message_is_a_map():
    fields = "int64 time = 1; string u = 2; string v = 3; map<string, string> tags = 4;"
    call = protobuf_classes(f'syntax = "proto3"; message Call {{ {fields} }}')("Call")
    message = call(time=3, u="a", tags={"to": "b"}).SerializeToString()
    schema = Path(__file__).parent / "cases" / "java_map.proto"
    assert decoded([message], schema=schema, columns="time,u,tags.to") == ([(3, "a", "b")], [])


@pytest.mark.parametrize(
    ("index", "message", "record"),
    [
        (0, b"\x08\1", {"a": 1}),  # Java's count
        (1, b"\x10\2", {"b": 2}),
        (1, b"", {"b": 0}),
        (1, b"\x08\1", {"a": 1}),  # a count that includes the map's entry
        (2, b"\x10\2", {"b": 2}),
    ],
)
def test_a_type_after_a_map_is_found_by_either_count(index, message, record):
    text = """
        syntax = "proto3";
        message Outer {
            map<string, string> tags = 1; message A { int32 a = 1; } message B { int32 b = 2; }
        }
    """
    decode = protobuf.framed_decoder(Schema("PROTOBUF", text)).to_json
    assert json.loads(decode(bytes([4, 0, 2 * index]) + message)) == record

"""Compiling Protobuf schemas into descriptors, with protoc."""

import base64
import re
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

from connectors.extras import from_extra
from connectors.schemas.schema import Schema, SchemaError

_IMPORT = re.compile(r"""(?:^|;)\s*import\s+(?:public\s+|weak\s+)?["']([^"'\n]+)["']""", re.M)
_MAP_ENTRY = re.compile(r"\boption\s+map_entry\s*=\s*true\s*;")
_MAP_MARK = "tmatch_map_entry"
"""Java's serializer can spell a map out as a message with the option `map_entry`, which protoc
refuses. So the option goes through protoc as this reserved name, and is then set again."""

_GOOGLE = re.compile(r"google/(protobuf|type)/\w+\.proto")
_META_OPTIONS = {"File": "file", "Message": "message", "Field": "field", "Enum": "enum"}
_META_OPTIONS["EnumValue"] = "enum_value"
# A registry knows these by heart, and Google's too, so a schema lists none among its references.
_CONFLUENT = {
    "confluent/meta.proto": (
        'syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";'
        "message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }"
        + "".join(
            f"extend google.protobuf.{target}Options {{ Meta {name}_meta = 1088; }}"
            for target, name in _META_OPTIONS.items()
        )
    ),
    "confluent/type/decimal.proto": (
        'syntax = "proto3"; package confluent.type;'
        "message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }"
    ),
}


def protobuf(module: str) -> Any:
    return from_extra(f"google.protobuf.{module}", "protobuf", "Protobuf")


def imports_of(text: str) -> list[str]:
    """Return the files that a schema imports."""
    return _IMPORT.findall(re.sub(r'(?s)("(?:[^"\\\n]|\\.)*")|//[^\n]*|/\*.*?\*/', r"\1", text))


def is_built_in(name: str) -> bool:
    return name in _CONFLUENT or bool(_GOOGLE.fullmatch(name))


def file_descriptor(schema: Schema) -> Any:
    files: dict[str, Any] = {}  # each after those that it imports
    for part in schema.with_references():
        _add(part.name or "tmatch/schema.proto", part.text, files)
    for file in files.values():
        _restore_map_entries(file.message_type)
    pool = protobuf("descriptor_pool").DescriptorPool()
    try:
        return [pool.AddSerializedFile(file.SerializeToString()) for file in files.values()][-1]
    except TypeError as error:
        raise SchemaError(f"it is no valid Protobuf schema ({error})") from None


def declares_map_entries(schema: Schema) -> bool:
    """Whether the schema lists the entries of its maps among its types."""
    return _is_descriptor(schema.text) or bool(_MAP_ENTRY.search(schema.text))


def _is_descriptor(text: str) -> bool:
    return bool(re.fullmatch("[A-Za-z0-9+/]+=*", text))


def _restore_map_entries(types: Any) -> None:
    for message in types:
        if _MAP_MARK in message.reserved_name:
            message.options.map_entry = True
        _restore_map_entries(message.nested_type)


def _add(name: str, text: str, files: dict[str, Any]) -> None:
    """`text` is a .proto file, or a descriptor in base64, as some serializers register it."""
    if name in files:
        return
    file = None
    if _is_descriptor(text):
        try:
            file = protobuf("descriptor_pb2").FileDescriptorProto.FromString(base64.b64decode(text))
        except (ValueError, protobuf("message").DecodeError):
            raise SchemaError("it is no valid Protobuf schema") from None
    for imported in imports_of(text) if file is None else file.dependency:
        if imported not in files:
            _add(imported, _built_in(imported), files)
    files[name] = _compiled(text, files) if file is None else file
    files[name].name = name


def _built_in(name: str) -> str:
    if name in _CONFLUENT:
        return _CONFLUENT[name]
    try:
        if _GOOGLE.fullmatch(name):
            module = import_module(name.removesuffix(".proto").replace("/", ".") + "_pb2")
            return base64.b64encode(module.DESCRIPTOR.serialized_pb).decode()
    except ImportError:
        protobuf("descriptor_pb2")  # raises if the whole extra is missing
    raise SchemaError(f"it imports {name!r}, which is none of its references")


def _compiled(text: str, files: dict[str, Any]) -> Any:
    """Run protoc as a process, since it prints its errors. It reads no file but these two."""
    from_extra("grpc_tools", "protobuf", "Protobuf")
    file_set = protobuf("descriptor_pb2").FileDescriptorSet
    text = _MAP_ENTRY.sub(f'reserved "{_MAP_MARK}";', text)
    with tempfile.TemporaryDirectory(prefix="tmatch-") as folder:
        Path(folder, "tmatch.proto").write_text(text, "utf-8")
        Path(folder, "imports").write_bytes(file_set(file=files.values()).SerializeToString())
        call = "import sys, grpc_tools.protoc as p; sys.exit(p.main(sys.argv))"
        options = "-I.", "--descriptor_set_in=imports", "-ocompiled", "tmatch.proto"
        done = subprocess.run(
            [sys.executable, "-c", call, *options], cwd=folder, capture_output=True, check=False
        )
        if done.returncode:
            said = done.stderr.decode(errors="replace").replace("tmatch.proto:", "line ")
            cause = next((x for x in said.splitlines() if "warning" not in x.lower()), "")
            raise SchemaError(f"it is no valid Protobuf schema ({cause[:200].rstrip('.')})")
        return file_set.FromString(Path(folder, "compiled").read_bytes()).file[-1]
